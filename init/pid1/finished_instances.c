#include "init/pid1/finished_instances.h"

#include "init/pid1/reload.h"

#define BATCH_MIN 256
#define RETRY_NS SECOND

static void on_time(struct timer *timer)
{
    struct init *init = CONTAINER_OF(timer, struct init, finished_instances.timer);
    struct finished_instances *finished = &init->finished_instances;
    int64_t oldest_kept_ns = finished->latest_ns[finished->count % FINISHED_INSTANCES_KEPT];
    size_t due = 0;
    if (init->supervisor.closing)
        return;
    vector_each(struct service, service, &init->supervisor.services)
        due += instance_has_finished(service, oldest_kept_ns);
    if (due >= FINISHED_INSTANCES_KEPT &&
        (init->maintenance.phase != MAINTENANCE_NONE || reload_obstacle(init) ||
         config_forget_instances(init, oldest_kept_ns) < 0))
        loop_set_timer(&init->loop, timer, now_ns() + RETRY_NS);
    else
        finished->count %= FINISHED_INSTANCES_KEPT;
}

void finished_instances_count(struct init *init)
{
    struct finished_instances *finished = &init->finished_instances;
    finished->latest_ns[finished->count++ % FINISHED_INSTANCES_KEPT] =
        init->supervisor.system->now();
    finished->timer.on_expiry = on_time;
    if (init->keeps_sources && !finished->timer.deadline_ns &&
        finished->count >= MAX(BATCH_MIN, init->supervisor.services.count / 2))
        loop_set_timer(&init->loop, &finished->timer, NEXT_TURN);
}

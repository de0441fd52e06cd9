#include "init/pid1/recorder.h"

#include <sys/timerfd.h>

#include "init/pid1/init.h"
#include "init/power/boot_history.h"
#include "init/setup/continuity.h"

/* Without a boot check, the services that are about to start come first. */
#define DELAY_NS (500 * MILLISECOND)

static struct this_boot describe(struct init *init)
{
    const struct boot_check *check = &init->boot_checker.check;
    const struct service *culprit = map_get(&init->supervisor.by_name, check->culprit);
    return (struct this_boot){ &init->store,
                               init->timeline.began_ns,
                               init->in_container,
                               .verdict = verdict_name(check->verdict),
                               .problem = *check->problem ? check->problem : NULL,
                               .service = culprit ? culprit->def->name : NULL,
                               .output = culprit ? &culprit->log.ring : NULL };
}

static void on_recorded(struct helper *helper, int undecided_boots)
{
    if (undecided_boots > 0)
        CONTAINER_OF(helper, struct init, recorder.helper)->boot_checker.undecided_boots =
            undecided_boots;
}

static const struct helper_kind recorder_kind = { "init-record", .on_end = on_recorded };

void recorder_ask(struct init *init)
{
    init->recorder.is_due = true;
}

static void on_delay(struct timer *timer)
{
    CONTAINER_OF(timer, struct recorder, delay)->is_due = true;
}

static void on_clock_step(struct watch *watch)
{
    uint64_t unused;
    if (read(watch->fd, &unused, sizeof(unused)) < 0 && errno == ECANCELED)
        CONTAINER_OF(watch, struct recorder, clock_steps)->is_due = true;
}

/* The timer never expires. It only tells when the clock is set, as by an NTP client. */
static void watch_clock_steps(struct init *init)
{
    struct watch *watch = &init->recorder.clock_steps;
    if (watch->events || init->in_container || !saved_clock_is_in_use())
        return;
    watch->on_ready = on_clock_step;
    watch->fd = timerfd_create(CLOCK_REALTIME, TFD_NONBLOCK | TFD_CLOEXEC);
    if (timerfd_settime(watch->fd, TFD_TIMER_ABSTIME | TFD_TIMER_CANCEL_ON_SET,
                        &(struct itimerspec){ 0 }, NULL) < 0 ||
        loop_watch(&init->loop, watch, EPOLLIN) < 0)
        close_fd(&watch->fd);
}

void recorder_turn(struct init *init)
{
    struct recorder *recorder = &init->recorder;
    bool is_early = init->config->boot_check && !recorder->has_tried;
    recorder->delay.on_expiry = on_delay;
    if (init->store.persist.folder && !recorder->has_seen_store && init->config->boot_check)
        recorder->is_due = true;
    else if (init->store.persist.folder && !recorder->has_seen_store)
        loop_set_timer(&init->loop, &recorder->delay, now_ns() + DELAY_NS);
    recorder->has_seen_store = init->store.persist.folder;
    if (!(recorder->is_due || is_early) || recorder->helper.pid || init->supervisor.closing)
        return;
    loop_set_timer(&init->loop, &recorder->delay, 0);
    watch_clock_steps(init);
    pid_t pid = helper_start(&recorder->helper, &recorder_kind, &init->loop, NULL, 0);
    if (pid == 0) {
        struct this_boot boot = describe(init);
        int undecided =
            recorder->is_due || boot_history_is_apart(&boot) ? boot_history_update(&boot) : 0;
        if (!init->in_container)
            saved_clock_refresh();
        helper_exit(&recorder->helper, undecided);
    }
    recorder->is_due &= pid < 0;
    recorder->has_tried = true;
}

void recorder_write_end(struct init *init, const char *ending, const char *request,
                        const char *cause)
{
    struct this_boot boot = describe(init);
    const struct service *culprit = init->shutdown.culprit;
    boot.ending = ending;
    boot.request = request;
    boot.cause = cause;
    if (culprit) {
        boot.service = culprit->def->name;
        boot.output = &culprit->log.ring;
    }
    boot_history_close(&boot);
}

#include "init/service/boot_check.h"

#include "init/rc/check_section.h"
#include "init/service/supervisor.h"
#include "lib/strings.h"

const char *verdict_name(enum verdict verdict)
{
    static const char *const names[VERDICT_COUNT] = {
        [VERDICT_PENDING] = "pending", [VERDICT_GOOD] = "good", [VERDICT_FAILED] = "failed"
    };
    return names[verdict];
}

int64_t boot_check_deadline_ns(const struct boot_check *check, const struct supervisor *supervisor)
{
    return check->from_ns + supervisor->config->boot_check->deadline_ns;
}

int64_t boot_check_good_at_ns(const struct boot_check *check, const struct supervisor *supervisor)
{
    return check->held_since_ns ? check->held_since_ns + supervisor->config->boot_check->stable_ns
                                : 0;
}

/* Its sockets are open, which is enough for its clients, but its last run has failed. */
static bool awaits_a_restart(const struct node *node)
{
    const struct service *service = node->service;
    return service && service->goal != GOAL_AWAIT_CLIENT && service_is_returning(service) &&
           service_has_failed(service);
}

/* A client has started it, and it has yet to show that it works. */
static bool is_getting_ready(const struct node *node)
{
    const struct service *service = node->service;
    return service && service->goal == GOAL_RUN && !service_is_ready(service) && !service->oneshot;
}

enum verdict boot_check_weigh(struct boot_check *check, const struct supervisor *supervisor,
                              int64_t now)
{
    struct node *node = supervisor->graph.check;
    bool lacks = supervisor->config->boot_check->needs.dropped_line, is_unsure = false;
    /* After a re-exec, paths and mounts are unknown for a moment. That is no loss. */
    check_each(edge, supervisor)
        *(edge->other->is_known ? &lacks : &is_unsure) |= !edge->other->holds;
    for (struct node *need = supervisor->graph.checked_on_demand; need;
         need = need->next_on_demand) {
        is_unsure |= is_getting_ready(need);
        if (awaits_a_restart(need) || is_getting_ready(need))
            COPY(check->last_lost, need->name);
        lacks |= awaits_a_restart(need);
    }
    if (lacks || (node && node->lost))
        check->held_since_ns = 0;
    if (node && node->lost) {
        COPY(check->last_lost, node->lost->name);
        node->lost = NULL;
    }
    if (!lacks && !is_unsure && !check->held_since_ns)
        check->held_since_ns = now;
    int64_t good_at_ns = boot_check_good_at_ns(check, supervisor),
            deadline_ns = boot_check_deadline_ns(check, supervisor);
    if (good_at_ns && !is_unsure && good_at_ns <= MIN(now, deadline_ns))
        return VERDICT_GOOD;
    return now >= deadline_ns ? VERDICT_FAILED : VERDICT_PENDING;
}

static const struct node *first_missing(const struct node *node)
{
    list_each(edge, node ? node->needs : NULL)
        if (edge->kind == EDGE_REQUIRES && !edge->other->holds)
            return edge->other;
    return NULL;
}

const struct node *boot_check_obstacle(const struct boot_check *check,
                                       const struct supervisor *supervisor)
{
    return first_missing(supervisor->graph.check)
               ?: map_get(&supervisor->graph.nodes, check->last_lost);
}

const struct node *requirement_at_the_root(const struct node *need)
{
    while (need && need->service && need->service->goal == GOAL_AWAIT_NEEDS && first_missing(need))
        need = first_missing(need);
    return need;
}

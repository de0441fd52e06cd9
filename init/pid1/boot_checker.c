#include "init/pid1/boot_checker.h"

#include "init/action/events.h"
#include "init/action/side_queue.h"
#include "init/pid1/init.h"
#include "init/pid1/saving.h"
#include "init/query/verdict.h"
#include "init/rc/check_section.h"
#include "init/storage/factory_reset.h"
#include "lib/strings.h"

/* A release that reboots by itself each time, however cleanly, has to use up its tries too. */
#define UNDECIDED_BOOTS_MAX 3

const char *boot_checker_event(const struct boot_checker *checker)
{
    return checker->check.verdict == VERDICT_GOOD     ? EVENT_BOOT_GOOD
           : checker->check.verdict == VERDICT_FAILED ? EVENT_BOOT_FAILED
                                                      : EVENT_BOOT_UNDECIDED;
}

static void publish(struct init *init, const char *name, const char *value)
{
    if (!equal(store_get(&init->store, name) ?: "", value))
        store_publish(&init->store, name, value);
}

static void show(struct init *init)
{
    const struct boot_check *check = &init->boot_checker.check;
    char reason[PROPERTY_VALUE_SIZE] = "";
    if (check->verdict == VERDICT_PENDING)
        verdict_name_obstacles(check, &init->supervisor, reason, sizeof(reason));
    /* A failure keeps the last that was shown. */
    if (check->verdict != VERDICT_FAILED)
        publish(init, VERDICT_REASON_PROPERTY, reason);
    publish(init, VERDICT_PROPERTY, verdict_name(check->verdict) ?: "");
}

static void give_verdict(struct init *init, enum verdict verdict)
{
    struct boot_checker *checker = &init->boot_checker;
    checker->check.verdict = verdict;
    side_queue_start(&init->runners, boot_checker_event(checker));
    state_note_the_rest(init);
    loop_set_timer(&init->loop, &checker->timer, 0);
    show(init);
    if (verdict == VERDICT_GOOD)
        log_notice("the boot is good");
    else
        log_fatal("the boot has failed its check: %s", checker->check.problem);
}

static void name_the_problem(struct init *init)
{
    struct boot_check *check = &init->boot_checker.check;
    const struct node *root =
        requirement_at_the_root(boot_check_obstacle(check, &init->supervisor));
    const struct runner *queue = &init->runners.main;
    char words[96];
    verdict_describe_obstacle(check, &init->supervisor, check->problem, sizeof(check->problem));
    COPY(check->culprit, root && root->service ? root->name : "");
    size_t length = strlen(check->problem);
    if (queue->command && !init->timeline.booted_ns)
        string_format(check->problem + length, sizeof(check->problem) - length,
                      "; the boot is stuck on '%s' at %s:%u",
                      command_text(queue->command->words, words, sizeof(words)),
                      queue->command->origin.file, queue->command->origin.line);
}

/* The turn that it causes does the work. */
static void on_time(struct timer *timer)
{
    (void)timer;
}

/* A reload may add the section, or take it away. */
static void follow_config(struct init *init, int64_t now)
{
    struct boot_check *check = &init->boot_checker.check;
    if (check->verdict == VERDICT_NONE && init->config->boot_check) {
        *check = (struct boot_check){ VERDICT_PENDING,
                                      init->timeline.booted_ns ? now : init->timeline.began_ns };
    } else if (check->verdict == VERDICT_PENDING && !init->config->boot_check) {
        check->verdict = VERDICT_NONE;
        loop_set_timer(&init->loop, &init->boot_checker.timer, 0);
        show(init);
    }
}

/* The time that a person or an erasure takes is not the boot's. */
static bool is_paused(struct init *init, int64_t now)
{
    struct boot_checker *checker = &init->boot_checker;
    bool was_paused = checker->is_paused;
    checker->is_paused = init->rescue.stage == RESCUE_ACTIVE ||
                         store_equals(&init->store, FACTORY_RESET_PROPERTY, "erasing");
    if (was_paused || checker->is_paused) {
        checker->check.from_ns = now;
        checker->check.held_since_ns = 0;
    }
    return checker->is_paused;
}

void boot_checker_turn(struct init *init)
{
    struct boot_checker *checker = &init->boot_checker;
    struct boot_check *check = &checker->check;
    if (check->verdict == VERDICT_NONE && !init->config->boot_check)
        return;
    int64_t now = init->supervisor.system->now();
    follow_config(init, now);
    /* A crash may have come between a verdict and its property. */
    if (!checker->has_shown)
        show(init);
    checker->has_shown = true;
    if (check->verdict != VERDICT_PENDING || init->supervisor.closing || is_paused(init, now))
        return;
    enum verdict verdict = boot_check_weigh(check, &init->supervisor, now);
    show(init);
    if (verdict == VERDICT_PENDING) {
        int64_t good_at_ns = boot_check_good_at_ns(check, &init->supervisor),
                deadline_ns = boot_check_deadline_ns(check, &init->supervisor);
        checker->timer.on_expiry = on_time;
        loop_set_timer(&init->loop, &checker->timer,
                       good_at_ns > now ? MIN(good_at_ns, deadline_ns) : deadline_ns);
        return;
    }
    if (verdict == VERDICT_FAILED)
        name_the_problem(init);
    give_verdict(init, verdict);
    recorder_ask(init);
}

void boot_checker_at_shutdown(struct init *init)
{
    struct boot_checker *checker = &init->boot_checker;
    const struct service *culprit = init->shutdown.culprit;
    if (checker->check.verdict != VERDICT_PENDING || init->runners.side_queue.event)
        return;
    if (culprit) {
        COPY(checker->check.problem, init->shutdown.cause);
        COPY(checker->check.culprit, culprit->def->name);
        give_verdict(init, VERDICT_FAILED);
    } else if (checker->undecided_boots > 0 && checker->undecided_boots <= UNDECIDED_BOOTS_MAX) {
        side_queue_start(&init->runners, EVENT_BOOT_UNDECIDED);
    } else {
        init->runners.side_queue.event = EVENT_BOOT_UNDECIDED;
        log_notice("'" EVENT_BOOT_UNDECIDED "' is not raised: %s",
                   checker->undecided_boots
                       ? "too many boots in a row have ended before their verdict"
                       : "there is no record of boots to count it in");
    }
}

#include "init/backend/calendar_clock.h"

#include <sys/random.h>
#include <sys/socket.h>
#include <sys/timerfd.h>

#include "init/rc/calendar.h"
#include "init/service/machine.h"
#include "lib/files.h"
#include "lib/safe_paths.h"
#include "lib/strings.h"

#define STAMP_FOLDER "/var/lib/ainit/calendar"
/* time(2) lags by up to a tick, and a job at midnight must not see yesterday's date. */
#define MARGIN_NS (50 * MILLISECOND)
#define RETRY_NS (5 * SECOND)
#define HELPER_LIMIT_NS (60 * SECOND)
/* A time that a step of the clock has passed by no more than this still counts. */
#define LATE_SECONDS_MAX 60
/* A last run that lies further ahead than this was by a clock that was wrong. */
#define AHEAD_SECONDS_MAX 86400

struct calendar_report {
    uint32_t fingerprint;
    int64_t last, next;
    char name[SERVICE_NAME_MAX + 1];
};

static bool follows_a_calendar(const struct service *service)
{
    return service->def->calendars && !goal_is_rest(service->goal);
}

static int64_t wall_seconds(void)
{
    return (clock_read_ns(CLOCK_REALTIME) - MARGIN_NS) / SECOND;
}

/* Gives the later of `last` and the saved time of the last run, and saves that. */
static int64_t merge_stamp(const char *name, int64_t last)
{
    char path[PATH_MAX], text[DECIMAL_SIZE + 1];
    int64_t saved;
    FORMAT(path, STAMP_FOLDER "/%s", name);
    bool is_saved =
        attribute_read(path, text) > 0 && parse_integer(text, 10, 0, CALENDAR_NEVER, &saved);
    if (is_saved && saved >= last && (!last || saved <= last + AHEAD_SECONDS_MAX))
        return saved;
    last = last ?: wall_seconds();
    FORMAT(text, "%lld\n", (long long)last);
    int error = make_parents(path, 0755) ?: file_replace(path, text, strlen(text), 0644);
    if (error < 0)
        log_warning("service '%s' cannot catch up after the next boot: %s: %s", name, path,
                    strerror(-error));
    return last;
}

static int64_t work_out_next(const struct service *service)
{
    const struct service_def *def = service->def;
    int64_t now = wall_seconds(), next = CALENDAR_NEVER, last = service->calendar_last;
    if (def->catches_up)
        last = merge_stamp(def->name, last);
    bool counts = last <= now + AHEAD_SECONDS_MAX && (def->catches_up || last > now);
    list_each(calendar, def->calendars) {
        int64_t own = calendar_next(calendar, counts ? last : now);
        if (own < 0)
            log_error("service '%s': there is no time zone %s, so that calendar never comes",
                      def->name, calendar->zone);
        else
            next = MIN(next, own);
    }
    uint32_t chance = (uint32_t)now_ns();
    if (def->random_delay_ns < SECOND || next == CALENDAR_NEVER)
        return next;
    (void)!getrandom(&chance, sizeof(chance), GRND_NONBLOCK);
    return MAX(next, now) + chance % (def->random_delay_ns / SECOND);
}

static _Noreturn void report_all(const struct calendar_clock *clock)
{
    vector_each(struct service, service, &clock->supervisor->services) {
        if (!follows_a_calendar(service) || service->calendar_next)
            continue;
        struct calendar_report report = { service->def->fingerprint, service->calendar_last,
                                          work_out_next(service) };
        COPY(report.name, service->def->name);
        send(clock->helper.channel.fd, &report, sizeof(report), MSG_NOSIGNAL);
    }
    helper_exit(&clock->helper, 0);
}

static void on_report(struct helper *helper, void *bytes, size_t size)
{
    struct calendar_clock *clock = CONTAINER_OF(helper, struct calendar_clock, helper);
    struct calendar_report report;
    if (size != sizeof(report))
        return;
    memcpy(&report, bytes, size);
    struct service *service = map_get(&clock->supervisor->by_name, report.name);
    if (!service || !follows_a_calendar(service) || service->calendar_next ||
        service->def->fingerprint != report.fingerprint || service->calendar_last != report.last)
        return;
    service->calendar_next = report.next;
    service_changed(service);
    calendar_clock_refresh(clock);
}

static void update_at(struct calendar_clock *clock, int64_t deadline_ns);

static void on_helper_end(struct helper *helper, int result)
{
    update_at(CONTAINER_OF(helper, struct calendar_clock, helper),
              result < 0 ? now_ns() + RETRY_NS : NEXT_TURN);
}

static void on_alarm(struct watch *alarm)
{
    uint64_t unused;
    (void)!read(alarm->fd, &unused, sizeof(unused));
    calendar_clock_refresh(CONTAINER_OF(alarm, struct calendar_clock, alarm));
}

/* It also goes off when the clock is set. */
static bool set_alarm(struct calendar_clock *clock, int64_t time)
{
    if (!clock->alarm.events) {
        clock->alarm = (struct watch){ timerfd_create(CLOCK_REALTIME, TFD_CLOEXEC | TFD_NONBLOCK),
                                       .on_ready = on_alarm };
        if (loop_watch(clock->supervisor->loop, &clock->alarm, EPOLLIN) < 0) {
            close_fd(&clock->alarm.fd);
            return false;
        }
    }
    /* A kernel with 32 bits for the time takes none beyond 2038. */
    struct itimerspec setting = { .it_value = {
                                      .tv_sec = (time_t)MIN(time, wall_seconds() + 366 * 86400LL),
                                      .tv_nsec = MARGIN_NS } };
    return timerfd_settime(clock->alarm.fd, TFD_TIMER_ABSTIME | TFD_TIMER_CANCEL_ON_SET, &setting,
                           NULL) == 0;
}

/* In seconds; 0 if the clock has not been set since the last call. */
static int64_t take_step(struct calendar_clock *clock)
{
    int64_t offset_ns = clock_read_ns(CLOCK_REALTIME) - clock_read_ns(CLOCK_BOOTTIME),
            step = clock->alarm.events ? (offset_ns - clock->offset_ns) / SECOND : 0;
    clock->offset_ns = offset_ns;
    return step;
}

static void follow_clock(struct service *service, int64_t now, int64_t step)
{
    int64_t next = service->calendar_next;
    bool is_passed_over =
        next > now - step && next < now - LATE_SECONDS_MAX && !service->def->catches_up;
    /* The clock was wrong then, and has been put right. */
    if (service->calendar_last > now + AHEAD_SECONDS_MAX)
        service->calendar_last = now;
    if (!next || (step >= 0 && next > now))
        return;
    service->calendar_next = 0;
    if (next > now || is_passed_over) {
        service_changed(service);
        return;
    }
    service->calendar_last = now;
    service_handle(service, SERVICE_CALENDAR);
}

static void on_update(struct timer *timer)
{
    static const struct helper_kind kind = { "init-calendar", on_report, on_helper_end,
                                             .is_killed_by_a_crash = true };
    struct calendar_clock *clock = CONTAINER_OF(timer, struct calendar_clock, update);
    struct supervisor *supervisor = clock->supervisor;
    int64_t step = take_step(clock), now = wall_seconds(), earliest = CALENDAR_NEVER;
    bool has_any = false, lacks_a_time = false;
    /* What it is working out was by the clock before the step. */
    if (step)
        helper_kill(&clock->helper);
    vector_each(struct service, service, &supervisor->services) {
        if (!follows_a_calendar(service) || supervisor->closing)
            continue;
        follow_clock(service, now, step);
        has_any = true;
        lacks_a_time |= !service->calendar_next;
        earliest = MIN(earliest, service->calendar_next ?: CALENDAR_NEVER);
    }
    if (!has_any && clock->alarm.events)
        loop_close_watch(supervisor->loop, &clock->alarm);
    pid_t pid = lacks_a_time && !clock->helper.pid
                    ? helper_start(&clock->helper, &kind, supervisor->loop, NULL, 0)
                    : 1;
    if (pid == 0)
        report_all(clock);
    if (pid > 1)
        helper_set_deadline(&clock->helper, now_ns() + HELPER_LIMIT_NS);
    if ((has_any && !set_alarm(clock, earliest)) || pid < 0)
        update_at(clock, now_ns() + RETRY_NS);
}

static void update_at(struct calendar_clock *clock, int64_t deadline_ns)
{
    clock->update.on_expiry = on_update;
    loop_set_timer(clock->supervisor->loop, &clock->update, deadline_ns);
}

void calendar_clock_refresh(struct calendar_clock *clock)
{
    update_at(clock, NEXT_TURN);
}

#include "init/pid1/state_1.h"

#include "init/service/saving.h"
#include "lib/sockets.h"

/* What the new record may have beyond the old one's strings. */
#define ROOM (2 * KIB)

enum state_1 {
    IDLE,
    DISABLED,
    WANTED,
    RUNNING,
    RESETTING,
    STOPPING,
    STOPPING_WANTED,
    CYCLING,
    CLEANING,
    RESTARTING,
    WAITING,
    STARTING,
    BLOCKED,
    LISTENING,
    SCHEDULED,
};

enum stop_1 {
    STOP_UNSAID, /* by e3571ff: it follows from the state and the deadline */
    STOP_NONE,
    STOP_HELD,
    STOP_ASKED,
    STOP_SIGNALLED,
    STOP_KILLED,
    STOP_STUCK,
    STOP_ENDING,
};

enum stage_1 {
    NO_STAGE,
    BEFORE_START,
    READY_FD,
    NOTIFY,
    BUS_NAME,
    PROBE,
    AFTER_START,
    HEALTH,
    RELOAD,
    TO_STOP,
    AFTER_STOP,
};

enum reason_1 {
    NEVER_STARTED,
    REQUESTED,
    EXITED,
    RESPAWNED,
    CANNOT_START,
    TIMED_OUT,
    SILENT,
    NOT_READY,
    FAILED,
    LOST,
};

/* clang-format off */
#define SERVICE_1_FIELDS(F, PART, DESCRIPTOR)                                                      \
    F(char *, name) F(enum state_1, state) F(enum reason_1, reason) F(enum reason_1, killed_for)   \
    F(int32_t, pid) F(int32_t, last_status) F(uint32_t, starts) F(uint32_t, exits)                 \
    F(uint32_t, short_runs) F(uint32_t, restart_generation) F(uint32_t, fingerprint)               \
    F(uint32_t, window_exits) F(int64_t, window_began_ns) F(int64_t, started_ns)                   \
    F(int64_t, ended_ns) F(int64_t, restart_at_ns) F(int64_t, alive_ns)                            \
    F(int64_t, first_started_ns) F(int64_t, first_ready_ns) F(struct cause, started_by)            \
    F(struct cause, stopped_by) F(bool, declared_disabled) F(bool, oneshot) F(bool, sigstop)       \
    F(bool, ready) F(bool, post_data) F(bool, resumes_post_data) F(int64_t, deadline_ns)           \
    F(int64_t, drain_until_ns) F(bool, leader_lives) F(bool, cgroup_was_killed)                    \
    F(int32_t, failed_errno) F(int32_t, output_fd) F(uint32_t, ring_slot) F(char *, fault)         \
    F(char *, status_text) F(char *, extra_args) F(enum stop_1, stop) F(int32_t, main_pid)         \
    F(int32_t, output_write_fd) F(int64_t, backoff_ns) F(bool, has_started) F(bool, has_worked)    \
    F(bool, has_forked) F(bool, is_guarded) F(bool, listens) F(bool, has_lost)                     \
    F(bool, must_start_requirements) F(char *, listeners) F(enum stage_1, stage)                   \
    F(uint32_t, program) F(uint32_t, failures) F(uint32_t, reloads) F(int32_t, side_pid)           \
    F(int64_t, side_deadline_ns) F(bool, side_is_done) F(bool, side_has_failed)                    \
    F(bool, side_is_cancelled) F(bool, side_was_killed) F(bool, has_heard_ready)                   \
    F(bool, reloads_again) F(bool, reload_failed) F(bool, is_tied) F(int64_t, first_wanted_ns)

struct service_1 { RECORD_MEMBERS(SERVICE_1_FIELDS) };

static RECORD_TABLE(service_1_fields, struct service_1, SERVICE_1_FIELDS)

static const enum service_goal goals[] = {
    [IDLE] = GOAL_IDLE,               [RESETTING] = GOAL_IDLE,
    [DISABLED] = GOAL_DISABLED,       [STOPPING] = GOAL_DISABLED,
    [WANTED] = GOAL_WANTED,           [STOPPING_WANTED] = GOAL_WANTED,
    [RUNNING] = GOAL_RUN,             [STARTING] = GOAL_RUN,
    [CYCLING] = GOAL_RESTART,         [RESTARTING] = GOAL_RESTART,
    [CLEANING] = GOAL_AWAIT_ONRESTART, [WAITING] = GOAL_AWAIT_ORDER,
    [BLOCKED] = GOAL_AWAIT_NEEDS,     [LISTENING] = GOAL_AWAIT_CLIENT,
    [SCHEDULED] = GOAL_AWAIT_TIME,
};
/* clang-format on */

static bool has_run(const struct service_1 *old)
{
    return (old->state >= RUNNING && old->state <= CYCLING) || old->state == STARTING;
}

static enum run_result result_for(const struct service_1 *old, const struct service_def *def,
                                  enum reason_1 reason, bool has_exited)
{
    static const enum run_result results[] = {
        [CANNOT_START] = RESULT_CANNOT_START,
        [TIMED_OUT] = RESULT_TIMED_OUT,
        [SILENT] = RESULT_WATCHDOG,
        [NOT_READY] = RESULT_NOT_READY,
        [FAILED] = RESULT_PROGRAM,
        [LOST] = RESULT_LOST,
    };
    if (reason >= CANNOT_START && reason <= LOST)
        return results[reason];
    if (!has_exited)
        return RESULT_NONE;
    if (old->has_forked)
        return RESULT_FORKED;
    return service_def_takes_as_success(def, old->last_status) ? RESULT_SUCCESS : RESULT_EXIT;
}

static enum run_phase phase_for(const struct service_1 *old, const struct service_def *def)
{
    if (old->stage == AFTER_STOP || old->stage == TO_STOP)
        return old->stage == TO_STOP ? PHASE_TO_STOP : PHASE_AFTER_STOP;
    if (old->stop == STOP_SIGNALLED || old->stop == STOP_KILLED || old->stop == STOP_STUCK)
        return old->stop == STOP_SIGNALLED ? PHASE_TERM : PHASE_KILL;
    bool has_no_main =
        old->stage == BEFORE_START || (!old->pid && (old->stage != NO_STAGE || def->remains));
    if (old->drain_until_ns || (!old->leader_lives && !has_no_main))
        return PHASE_DRAINING;
    if (old->stop != STOP_NONE)
        return PHASE_HELD;
    if (old->stage == BEFORE_START)
        return PHASE_BEFORE_START;
    if (!old->has_started && old->stage != READY_FD)
        return PHASE_FORKING;
    if (old->stage >= READY_FD && old->stage <= PROBE)
        return PHASE_GETTING_READY;
    if (old->stage == AFTER_START || old->stage == RELOAD)
        return old->stage == RELOAD ? PHASE_RELOADING : PHASE_AFTER_START;
    /* e3571ff waits for READY=1 without a stage. */
    return !old->ready && def->notify ? PHASE_GETTING_READY : PHASE_UP;
}

static uint32_t waits_for(const struct service_1 *old, const struct service_def *def,
                          enum run_phase phase)
{
    enum stage_1 stage = old->stage + (old->side_is_done && old->stage != BEFORE_START);
    bool is_a_job = old->oneshot && !def->forking && !service_def_tells_readiness(def);
    if (is_a_job)
        return phase == PHASE_BEFORE_START || old->leader_lives ? AWAITS_SUCCESS : 0;
    if (phase > PHASE_GETTING_READY)
        return 0;
    return (def->ready_fd && stage <= READY_FD ? AWAITS_LINE : 0) |
           (def->notify && !old->has_heard_ready ? AWAITS_MESSAGE : 0) |
           (def->bus_name && stage <= BUS_NAME ? AWAITS_BUS_NAME : 0) |
           (def->programs[PROGRAM_PROBE] && stage <= PROBE ? AWAITS_PROBE : 0);
}

static void convert_run(const struct service_1 *old, const struct service_def *def, struct run *run)
{
    enum run_phase phase = phase_for(old, def);
    bool is_own_end =
        goals[old->state] == GOAL_RUN && (phase == PHASE_DRAINING || old->stop == STOP_ENDING);
    bool runs_programs =
        old->stage == BEFORE_START || old->stage == AFTER_START || old->stage >= RELOAD;
    *run = (struct run){
        .fingerprint = old->fingerprint,
        .phase = phase,
        .result =
            old->stop == STOP_NONE && !is_own_end
                ? RESULT_NONE
                : result_for(old, def, old->failed_errno ? CANNOT_START : old->reason, is_own_end),
        .awaits = waits_for(old, def, phase),
        .group = old->pid,
        .main_pid = old->leader_lives ? old->main_pid : 0,
        .status = old->last_status,
        .start_error = old->failed_errno,
        .program = runs_programs ? old->program + (old->side_is_done || old->side_has_failed) : 0,
        .reloads = old->reloads,
        .deadline_ns = phase == PHASE_TERM ? MAX(old->deadline_ns, NEXT_TURN)
                       : phase == PHASE_KILL || phase == PHASE_DRAINING ? now_ns() + SECOND
                                                                        : 0,
        .side_due_ns = old->side_deadline_ns,
        .watchdog_ns = def->watchdog_ns,
        .alive_ns = old->alive_ns,
        .has_started = old->has_started,
        .is_guarded = old->is_guarded,
        .requirement_lost = old->has_lost,
        .reloads_again = old->reloads_again,
        .reload_failed = old->reload_failed,
        .fault = old->fault,
        .leader.pid = old->leader_lives ? old->pid : 0,
        .side.pid = old->side_is_cancelled && phase != PHASE_TERM ? 0 : old->side_pid,
        .output = { .pipe.fd = MAX(old->output_fd, 0), .write_end = MAX(old->output_write_fd, 0) },
    };
    run->is_ready = (phase == PHASE_UP || phase == PHASE_RELOADING) && !run->awaits;
    if (old->side_has_failed && (phase == PHASE_BEFORE_START || phase == PHASE_AFTER_START))
        run->result = RESULT_PROGRAM;
    for (size_t i = 0; i < SERVICE_DESCRIPTORS_MAX; i++)
        run->socket_inodes[i] = SOCKET_ANY_INODE;
}

static struct service convert_service(const struct service_1 *old, const struct service_def *def)
{
    enum service_goal goal = goals[old->state];
    enum reason_1 last = has_run(old) || old->reason <= REQUESTED ? old->killed_for : old->reason;
    bool needs_deadline = goal == GOAL_RESTART || goal == GOAL_AWAIT_ONRESTART ||
                          goal == GOAL_AWAIT_ORDER || goal == GOAL_AWAIT_TIME;
    enum service_reason reason = old->reason == RESPAWNED ? REASON_RESPAWNED : REASON_ENDED;
    return (struct service){
        .goal = goal,
        .reason = old->reason <= REQUESTED ? (enum service_reason)old->reason : reason,
        .result = result_for(old, def, last, old->exits > 0 && old->reason != REQUESTED),
        .status = old->last_status,
        .starts = old->starts,
        .exits = old->exits,
        .short_runs = old->short_runs,
        .restart_generation = old->restart_generation,
        .deadline_ns = needs_deadline && !has_run(old) ? MAX(old->deadline_ns, NEXT_TURN) : 0,
        .restart_at_ns = old->restart_at_ns,
        .backoff_ns = old->backoff_ns,
        .started_ns = old->started_ns,
        .ended_ns = old->ended_ns,
        .first_wanted_ns = old->first_wanted_ns,
        .first_started_ns = old->first_started_ns,
        .first_ready_ns = old->first_ready_ns,
        .declared_disabled = old->declared_disabled,
        .oneshot = old->oneshot,
        .sigstop = old->sigstop,
        .has_succeeded = old->ready && old->oneshot && (!has_run(old) || def->period_ns),
        .has_worked = old->has_worked,
        .has_waited = !goal_is_rest(goal),
        .must_start_requirements = old->must_start_requirements,
        .post_data = old->post_data,
        .resumes_post_data = old->resumes_post_data,
        .is_tied = old->is_tied,
        .needs_new_cgroup = old->cgroup_was_killed,
        .fault = old->fault,
        .status_text = old->status_text,
        .extra_args = old->extra_args,
        .critical_exits = { old->window_began_ns, old->window_exits },
        .started_by = { old->started_by },
        .stopped_by = { old->stopped_by },
        .log.slot = old->ring_slot,
    };
}

/* The text has "FD:KEY " for each. */
static struct listener *convert_listeners(const char *text, struct listener *room)
{
    struct listener *first = NULL;
    char *end;
    for (size_t i = 0; text && *text && i < SERVICE_LISTENS_MAX; i++, text = end + (*end != '\0')) {
        int fd = (int)strtol(text, &end, 10);
        uint32_t key = (uint32_t)strtoul(end + (*end == ':'), &end, 10);
        room[i] = (struct listener){
            .key = key, .inode = SOCKET_ANY_INODE, .socket.fd = fd, .next = first
        };
        first = &room[i];
    }
    return first;
}

int state_1_convert_service(struct codec *record, const struct config *config, struct arena *arena)
{
    static const struct service_def removed;
    struct service_1 old;
    struct listener listeners[SERVICE_LISTENS_MAX];
    size_t size = 2 * (size_t)(record->end - record->at) + ROOM;
    codec_fields(record, &old, service_1_fields());
    if (record->failed || !old.name || (unsigned)old.state > SCHEDULED)
        return -EBADMSG;
    if (old.stop == STOP_UNSAID) {
        old.has_started = old.starts > 0;
        old.has_worked = old.exits > 0 && old.state > WANTED;
        old.stop = old.deadline_ns ? STOP_SIGNALLED : STOP_KILLED;
        old.stop = old.state >= RESETTING && old.state <= CYCLING ? old.stop : STOP_NONE;
    }
    const struct service_def *def = map_get(&config->services_by_name, old.name) ?: &removed;
    struct service service = convert_service(&old, def);
    service.listeners = convert_listeners(old.listeners, listeners);
    char *bytes = arena_alloc(arena, size);
    if (!bytes || (has_run(&old) &&
                   !(service.run = arena_alloc(arena, sizeof(struct run) + SERVICE_DESCRIPTORS_MAX *
                                                                               sizeof(uint32_t)))))
        return -ENOMEM;
    if (service.run)
        convert_run(&old, def, service.run);
    struct codec out = { bytes, bytes + size };
    service_save_parts(&out, old.name, &service, def->descriptor_count, &(int){ 0 });
    *record = (struct codec){ bytes, out.at, .reading = true };
    return out.failed ? -EBADMSG : 0;
}

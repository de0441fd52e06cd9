#include "init/process/spawn.h"

#include <linux/futex.h>
#include <sched.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "init/process/child.h"
#include "lib/files.h"
#include "lib/process.h"

#ifndef SYS_clone3
#define SYS_clone3 435
#endif
#define CLONE_INTO_CGROUP_FLAG 0x200000000ULL
#define CLONE_CLEAR_SIGHAND_FLAG 0x100000000ULL
#define SHARING_FLAGS (CLONE_VM | CLONE_CHILD_CLEARTID | CLONE_PARENT_SETTID)
/* A child that holds its slot for longer than this is stuck, not just waiting for its turn. */
#define SLOT_TIMEOUT_NS (10 * MILLISECOND)

struct clone3_arguments {
    uint64_t flags, pidfd, child_tid, parent_tid, exit_signal, stack, stack_size, tls;
    uint64_t set_tid, set_tid_size, cgroup;
};

/* Root has no use for them, and they would outlast the exec of a child whose saved uid is 0. */
static bool drop_ambient_capabilities(void)
{
    return prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_CLEAR_ALL, 0, 0, 0) == 0;
}

/*
 * Before Linux 5.16 such a dump would kill PID 1. The signal handlers see to that too, but not for
 * a child without a stack. In a user namespace this would take /proc/self from init's helpers.
 */
void spawner_start(struct spawner *spawner, struct loop *loop, bool in_container)
{
    spawner->loop = loop;
    spawner->in_container = in_container;
    spawner->is_modern = HAVE_RAW_SYSCALLS && !in_container && prctl(PR_SET_DUMPABLE, 0) == 0 &&
                         drop_ambient_capabilities() &&
                         raw_syscall(SYS_close_range, ~0U, ~0U, 0) == 0;
}

/* A change of user sets the memory's flag for dumps to this setting. */
bool spawner_can_change_identity(struct spawner *spawner)
{
    char setting[8];
    if (!spawner->is_modern || spawner->lacks_clone3)
        return false;
    if (spawner->asked_turn != spawner->loop->turns + 1)
        spawner->allows_dumps =
            attribute_read("/proc/sys/fs/suid_dumpable", setting) < 0 || !equal(setting, "0");
    spawner->asked_turn = spawner->loop->turns + 1;
    return !spawner->allows_dumps;
}

void spawner_confirm(struct spawner *spawner, pid_t pid)
{
    if (spawner->unconfirmed_child == pid)
        spawner->unconfirmed_child = 0;
}

/* clone3 can start a child in its cgroup, which is far cheaper than moving it there. */
static bool tries_clone3(const struct spawner *spawner, const struct child_setup *setup)
{
    return setup->cgroup_fd >= 0 && !setup->joins_cgroup_itself && !spawner->lacks_clone3;
}

static bool clone3_has_answered(struct spawner *spawner, struct child_setup *setup, long result)
{
    if (!setup->joins_cgroup_itself)
        spawner->lacks_clone3 = result == -ENOSYS || result == -E2BIG || result == -EPERM;
    if (result < 0)
        setup->joins_cgroup_itself = true;
    return result >= 0;
}

#if HAVE_RAW_SYSCALLS

static SPARSE _Alignas(4096) char stacks[SPAWN_SLOTS][SPAWN_STACK_SIZE];

static void enter_child(struct raw_entry *entry)
{
    child_run(&CONTAINER_OF(entry, struct spawn_slot, entry)->setup);
}

/* A free one, or else the one that was taken last. */
static struct spawn_slot *best_slot(struct spawner *spawner)
{
    struct spawn_slot *newest = spawner->slots;
    for (struct spawn_slot *slot = spawner->slots; slot < spawner->slots + SPAWN_SLOTS; slot++) {
        if (!slot->entry.in_use)
            return slot;
        if (slot->taken_ns > newest->taken_ns)
            newest = slot;
    }
    return newest;
}

static struct spawn_slot *take_slot(struct spawner *spawner)
{
    struct spawn_slot *slot = best_slot(spawner);
    if (!slot->entry.in_use)
        return slot;
    /* Most likely the children have not had the processor yet. Once the last has, most are free. */
    long timeout[2] = { 0, (long)MAX(slot->taken_ns + SLOT_TIMEOUT_NS - now_ns(), 0) };
    if (timeout[1] > 0)
        raw_syscall(SYS_futex, &slot->entry.in_use, FUTEX_WAIT, 1, timeout);
    slot = best_slot(spawner);
    return slot->entry.in_use ? NULL : slot;
}

static void let_go_of_output(struct spawner *spawner, struct spawn_slot *slot)
{
    if (slot->held_fd && !slot->may_be_last)
        close(slot->held_fd);
    else
        loop_dispose(spawner->loop, slot->held_fd ?: -1);
    slot->held_fd = 0;
}

/* A child that is stuck is looked at ever more rarely. */
static void on_sweep(struct timer *timer)
{
    struct spawner *spawner = CONTAINER_OF(timer, struct spawner, sweep);
    int64_t now = now_ns(), wait_ns = INT64_MAX;
    for (struct spawn_slot *slot = spawner->slots; slot < spawner->slots + SPAWN_SLOTS; slot++) {
        if (!slot->entry.in_use)
            let_go_of_output(spawner, slot);
        if (slot->held_fd)
            wait_ns = MIN(wait_ns, MAX(now - slot->taken_ns, SLOT_TIMEOUT_NS));
    }
    loop_set_timer(spawner->loop, timer, wait_ns == INT64_MAX ? 0 : now + wait_ns);
}

static void hold_output(struct spawner *spawner, struct spawn_slot *slot, int fd)
{
    slot->may_be_last = !slot->setup.owns_output;
    int64_t due_ns = slot->taken_ns + SLOT_TIMEOUT_NS;
    slot->held_fd = fd;
    spawner->sweep.on_expiry = on_sweep;
    if (!spawner->sweep.deadline_ns || spawner->sweep.deadline_ns > due_ns)
        loop_set_timer(spawner->loop, &spawner->sweep, due_ns);
}

/* Init closes any other as soon as the child is made. Where there are no logs, a copy is cheap. */
static bool needs_only_its_output(const struct child_setup *setup)
{
    return setup->output_fd >= 0 && setup->passed_count == 0 && !setup->ready_target &&
           !setup->joins_cgroup_itself;
}

static long clone_sharing(struct spawner *spawner, struct spawn_slot *slot)
{
    char *stack = stacks[slot - spawner->slots];
    struct child_setup *setup = &slot->setup;
    bool into_cgroup = tries_clone3(spawner, setup);
    setup->joins_cgroup_itself = setup->cgroup_fd >= 0 && !into_cgroup;
    setup->shares_descriptors = spawner->is_modern && needs_only_its_output(setup);
    long flags = SHARING_FLAGS | (setup->shares_descriptors ? CLONE_FILES : 0);
    if (!into_cgroup && !setup->changes_identity)
        return raw_clone(flags | SIGCHLD, (long)(stack + SPAWN_STACK_SIZE),
                         &spawner->unconfirmed_child, &slot->entry, SYS_clone);
    struct clone3_arguments arguments = {
        .flags = (uint64_t)flags | (into_cgroup ? CLONE_INTO_CGROUP_FLAG : 0) |
                 (setup->changes_identity ? CLONE_CLEAR_SIGHAND_FLAG : 0),
        .parent_tid = (uintptr_t)&spawner->unconfirmed_child,
        .child_tid = (uintptr_t)&slot->entry.in_use,
        .exit_signal = SIGCHLD,
        .stack = (uintptr_t)stack,
        .stack_size = SPAWN_STACK_SIZE,
        .cgroup = into_cgroup ? (uint64_t)setup->cgroup_fd : 0,
    };
    long pid = raw_clone((long)&arguments, sizeof(arguments), 0, &slot->entry, SYS_clone3);
    return pid >= 0 || !into_cgroup || clone3_has_answered(spawner, setup, pid)
               ? pid
               : clone_sharing(spawner, slot);
}

/* On failure the setup is still the caller's. */
static pid_t spawn_sharing(struct spawner *spawner, struct spawn_slot *slot,
                           struct child_setup *setup)
{
    arena_free(&slot->setup.arena);
    let_go_of_output(spawner, slot);
    *slot = (struct spawn_slot){ { enter_child, 1 }, *setup, spawner->limits, now_ns() };
    slot->setup.limits = &slot->limits;
    long pid = clone_sharing(spawner, slot);
    if (pid < 0) {
        slot->entry.in_use = 0;
        slot->setup.arena = (struct arena){ 0 };
    } else if (slot->setup.shares_descriptors) {
        hold_output(spawner, slot, take_fd(&setup->output_fd));
    }
    return (pid_t)pid;
}
#endif

static pid_t spawn_copying(struct spawner *spawner, struct child_setup *setup)
{
    /* It makes its mount namespace itself, as it has to prepare init's first. */
    int namespaces = setup->def ? setup->def->namespaces & ~CLONE_NEWNS : 0;
    /* In a pid namespace of its own, the child would take itself for PID 1 in our handlers. */
    sigset_t all, old;
    sigfillset(&all);
    sigprocmask(SIG_SETMASK, &all, &old);

    long pid = -ENOSYS;
    setup->joins_cgroup_itself |= setup->cgroup_fd >= 0 && spawner->lacks_clone3;
    if (tries_clone3(spawner, setup)) {
        struct clone3_arguments arguments = {
            .flags = (uint64_t)namespaces | CLONE_PARENT_SETTID | CLONE_INTO_CGROUP_FLAG,
            .parent_tid = (uintptr_t)&spawner->unconfirmed_child,
            .exit_signal = SIGCHLD,
            .cgroup = (uint64_t)setup->cgroup_fd,
        };
        pid = raw_syscall(SYS_clone3, &arguments, sizeof(arguments));
    }
    if (setup->cgroup_fd < 0 || !clone3_has_answered(spawner, setup, pid))
        pid = raw_syscall(SYS_clone, namespaces | CLONE_PARENT_SETTID | SIGCHLD, 0,
                          &spawner->unconfirmed_child);
    if (pid == 0) {
        signals_reset();
        child_run(setup);
    }
    sigprocmask(SIG_SETMASK, &old, NULL);
    arena_free(&setup->arena);
    return (pid_t)pid;
}

pid_t spawn(struct spawner *spawner, struct child_setup *setup)
{
    pid_t pid = -ENOSYS;
    setup->limits = &spawner->limits;
#if HAVE_RAW_SYSCALLS
    struct spawn_slot *slot = setup->def ? NULL : take_slot(spawner);
    if (slot)
        pid = spawn_sharing(spawner, slot, setup);
#endif
    if (pid < 0)
        pid = spawn_copying(spawner, setup);
    if (setup->owns_output)
        close_fd(&setup->output_fd);
    loop_dispose(spawner->loop, take_fd(&setup->output_fd));
    return pid;
}

void spawner_note_lost_output(struct spawner *spawner)
{
    for (size_t i = 0; i < SPAWN_SLOTS; i++)
        spawner->slots[i].may_be_last = true;
}

void spawner_trim(struct spawner *spawner)
{
#if HAVE_RAW_SYSCALLS
    on_sweep(&spawner->sweep);
    for (size_t i = 0; i < SPAWN_SLOTS; i++) {
        if (spawner->slots[i].entry.in_use)
            continue;
        arena_free(&spawner->slots[i].setup.arena);
        memory_release(stacks[i], SPAWN_STACK_SIZE);
    }
#else
    (void)spawner;
#endif
}

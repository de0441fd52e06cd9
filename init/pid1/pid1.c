#include "init/pid1/pid1.h"

#include <stdio.h>
#include <sys/prctl.h>

#include "init/action/events.h"
#include "init/action/worker.h"
#include "init/android/mount_properties.h"
#include "init/commands/tables.h"
#include "init/pid1/crash.h"
#include "init/pid1/dev_guard.h"
#include "init/pid1/restore.h"
#include "init/pid1/saving.h"
#include "init/pid1/stages.h"
#include "init/pid1/stall_guard.h"
#include "init/power/power.h"
#include "lib/android.h"
#include "lib/process.h"
#include "lib/security.h"
#include "lib/strings.h"

#define BOOT_STACK_SIZE (96 * KIB)
#define TRIM_DELAY_NS (50 * MILLISECOND)

/* Not inlined, like resume: the loop would keep their buffers on the stack for ever. */
static __attribute__((noinline)) void boot(struct init *init, const struct handover *handover,
                                           char **argv)
{
    stages_run(init, handover, argv);
    retry_forever("read the rc files", init_read_config(init));
    retry_forever("set up the services", init_bind_config(init));
    if (init->config->actions.count == init->config->own_action_count) {
        log_fatal("no rc file has a valid action, so nothing will start; 'initctl check --root' "
                  "tries an image");
        if (init->in_container)
            _exit(EXIT_FAILURE);
    }
    rescue_prepare(init);
    boot_queue_events(&init->queue, &init->store);
    retry_forever("save the state", state_snapshot(init, false));
}

static __attribute__((noinline)) void resume(struct init *init, const struct handover *handover)
{
    struct failure failure;
    journal_hold(&init->journal, handover->journal_fd, handover->highest_fd);
    crash_recovery_start(init, handover);
    if (state_resume(init, handover->journal_fd, &failure) < 0) {
        log_to_kmsg("init");
        boot_fail(NULL, failure.text);
    }
    crash_recovery_configure(init);
    log_notice("ainit %s has taken over", AINIT_VERSION);
}

/* The trial before a re-exec. */
static int verify_state(const char *descriptor)
{
    struct failure failure;
    int fd;
    if (!parse_int(descriptor, 0, INT32_MAX, &fd))
        return usage_error("'%s' is no descriptor", descriptor);
    return state_verify(fd, &failure) < 0 ? program_error("%s", failure.text)
                                          : EXIT_STATE_IS_READABLE;
}

/* A boot goes much deeper into the stack, and starts more at once, than anything after it. */
static void trim_after_boot(struct timer *timer)
{
    struct init *init = CONTAINER_OF(timer, struct init, trim);
    spawner_trim(&init->launcher.spawner);
    recorder_ask(init);
    memory_release((char *)__builtin_frame_address(0) - BOOT_STACK_SIZE, BOOT_STACK_SIZE - 4 * KIB);
}

static int init_main(int argc, char **argv)
{
    static struct init init;
    struct handover handover;
    if (getpid() != 1 && argc == 3 && equal(argv[1], STAGE_VERIFY))
        return verify_state(argv[2]);
    if (getpid() != 1 && argc == 2 && equal(argv[1], VENDOR_WORKER_ARGUMENT))
        worker_serve_as_vendor(&all_commands);
    if (getpid() != 1) {
        fputs(init_program.help, stderr);
        return EXIT_USAGE;
    }
    handover_parse(&handover, argc, argv);
    if (argc > 1)
        prctl(PR_SET_NAME, "init");
    if (equal(handover.stage, STAGE_RESUME))
        resume(&init, &handover);
    else
        boot(&init, &handover, argv);
    stall_guard_start(&init.loop);
    if (!init.in_container && !security_is_active() && !init.store.android_release)
        dev_guard_start(&init.loop);
    if (init.store.android_release >= ANDROID_10)
        mount_properties_start(&init.mount_properties, &init.store, &init.loop);
    syslog_feed_start(&init.syslog_feed, &init.loop, &init.outputs.own,
                      equal(handover.stage, STAGE_RESUME));
    maintenance_answer(&init, "", EXIT_SUCCESS, "");

    /* From here on nothing exits, and every failure is handled where it happens. */
    for (;;) {
        runners_advance(&init.runners);
        boot_checker_turn(&init);
        recorder_turn(&init);
        state_end_turn(&init);
        area_writer_beat(&init.store.writer);
        syslog_feed_turn(&init.syslog_feed, &init.store.source);
        if (init.timeline.booted_ns && !init.trim.on_expiry) {
            init.trim.on_expiry = trim_after_boot;
            loop_set_timer(&init.loop, &init.trim, now_ns() + TRIM_DELAY_NS);
        }
        loop_turn(&init.loop, !runners_can_go_on(&init.runners));
    }
}

const struct program init_program = {
    "init",
    "Usage: init\n"
    "ainit boots the system from /init.rc and supervises its services. It does so only as PID 1;\n"
    "started any other way, it prints this and changes nothing.\n"
    "\n"
    "Under other names it is also: ueventd watchdogd initctl getprop setprop watchprops\n"
    "start stop restart reboot poweroff halt shutdown. Each has --help.\n",
    init_main,
};

/* Samples /proc into the log files that Android's bootchart tools read. */
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <sys/stat.h>
#include <sys/utsname.h>

#include "init/commands/context.h"
#include "init/commands/tables.h"
#include "lib/files.h"
#include "lib/strings.h"

#define FOLDER "/data/bootchart"
#define PERIOD_MS 200
#define SECONDS_MAX 600

enum {
    LOG_STAT,
    LOG_DISKS,
    LOG_PROCESSES,
    LOG_COUNT
};

static int create(const char *name)
{
    char path[64];
    FORMAT(path, FOLDER "/%s", name);
    return open(path, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0644);
}

static void write_header(void)
{
    struct utsname kernel = { 0 };
    char options[4 * KIB];
    AUTO_BUFFER struct buffer text = { 0 };
    AUTO_CLOSE int fd = create("header");
    uname(&kernel);
    attribute_read("/proc/cmdline", options);
    buffer_printf(&text,
                  "version = Android init 0.8\ntitle = Boot chart for %s\nsystem.uname = %s %s %s "
                  "%s\nsystem.release = %s\nsystem.cpu = %s\nsystem.kernel.options = %s\n",
                  kernel.nodename, kernel.sysname, kernel.release, kernel.version, kernel.machine,
                  kernel.release, kernel.machine, options);
    fd_write_all(fd, text.data, text.length);
}

/* Each stat line, with argv[0] in place of the short name. */
static void add_processes(struct buffer *sample)
{
    AUTO_FOLDER struct folder proc;
    folder_open(&proc, AT_FDCWD, "/proc");
    for (const char *pid; (pid = folder_next(&proc));) {
        char path[64], status[KIB], program[256];
        FORMAT(path, "%s/stat", pid);
        if (*pid < '1' || *pid > '9' ||
            attribute_read_at(proc.fd, path, status, sizeof(status)) < 0)
            continue;
        FORMAT(path, "%s/cmdline", pid);
        const char *after_name = strrchr(status, ')');
        if (after_name && attribute_read_at(proc.fd, path, program, sizeof(program)) > 0)
            buffer_printf(sample, "%s (%s%s\n", pid, program, after_name);
        else
            buffer_printf(sample, "%s\n", status);
    }
}

static void take_samples(const int logs[LOG_COUNT])
{
    for (int kind = 0; kind < LOG_COUNT; kind++) {
        AUTO_BUFFER struct buffer sample = { 0 };
        buffer_printf(&sample, "%lld\n",
                      (long long)(clock_read_ns(CLOCK_BOOTTIME) / (10 * MILLISECOND)));
        if (kind == LOG_PROCESSES)
            add_processes(&sample);
        else
            file_read(kind == LOG_STAT ? "/proc/stat" : "/proc/diskstats", MIB, &sample, NULL);
        buffer_add_char(&sample, '\n');
        fd_write_all(logs[kind], sample.data, sample.length);
    }
}

/* Until init hangs up; with `seconds`, also until they are over or the file "stop" says 1. */
static void record(int channel, int seconds)
{
    int logs[] = { create("proc_stat.log"), create("proc_diskstats.log"), create("proc_ps.log") };
    int64_t end_ns = now_ns() + seconds * SECOND;
    char stop[4];
    log_info("recording a bootchart in " FOLDER);
    write_header();
    do
        take_samples(logs);
    while (poll(&(struct pollfd){ .fd = channel, .events = POLLIN }, 1, PERIOD_MS) == 0 &&
           (seconds == 0 ||
            (now_ns() < end_ns && (attribute_read(FOLDER "/stop", stop) < 0 || stop[0] != '1'))));
}

static void record_for_a_time(int channel, const char *from_command_line)
{
    char text[32];
    int seconds;
    if (!parse_int(attribute_read(FOLDER "/start", text) > 0 ? trim(text) : from_command_line, 1,
                   INT_MAX, &seconds))
        return;
    mkdir(FOLDER, 0755);
    unlink(FOLDER "/stop");
    close(create("kernel_pacct"));
    acct(FOLDER "/kernel_pacct");
    record(channel, MIN(seconds, SECONDS_MAX));
    acct(NULL);
}

static int start_recorder(struct command_call *call, bool timed)
{
    struct command_context *context = call->context;
    static const struct helper_kind kind = { "init-bootchart" };
    if (context->bootchart.pid)
        return 0;
    pid_t pid = helper_start(&context->bootchart, &kind, context->loop, NULL, 0);
    if (pid != 0)
        return explain(call->failure, pid, "cannot start a process for it");
    int channel = context->bootchart.channel.fd;
    if (timed)
        record_for_a_time(channel, store_get(context->store, "ro.boot.bootchart") ?: "");
    else if (path_exists(FOLDER "/enabled"))
        record(channel, 0);
    _exit(EXIT_SUCCESS);
}

static int run_bootchart(struct command_call *call)
{
    if (equal(call->args[0], "start"))
        return start_recorder(call, false);
    helper_dismiss(&call->context->bootchart);
    return 0;
}

static int run_bootchart_init(struct command_call *call)
{
    return start_recorder(call, true);
}

const struct command_spec bootchart_commands[] = {
    { "bootchart", 1, 1, .run = run_bootchart },
    { "bootchart_init", 0, 0, .run = run_bootchart_init },
    { NULL },
};

/*
 * The guest's first process. It gives each contender the same start, and reports to the console.
 *   shim init N COMMAND...    becomes COMMAND, which is to start N services
 *   shim start N COMMAND...   the same, but measures only the start
 *   shim run FILE COMMAND...  times COMMAND in an empty /dev, until it exits or FILE appears there
 */
#include <dirent.h>
#include <ftw.h>
#include <signal.h>
#include <sys/inotify.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/reboot.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <termios.h>

#include "bench.h"

#define SETTLE_SECONDS 2
#define IDLE_SECONDS 7
#define TIMEOUT_SECONDS 120
#define RESPAWNS 5

static int console;
static struct start starts[2000];
static char text[8192];

static const char *read_text(const char *path)
{
    int fd = open(path, O_RDONLY);
    ssize_t length = read(fd, text, sizeof(text) - 1);
    close(fd);
    text[length < 0 ? 0 : length] = '\0';
    return text;
}

static _Noreturn void finish(void)
{
    dprintf(console, "\n%s", read_text("/bench/results"));
    tcdrain(console);
    reboot(RB_POWER_OFF);
    exit(1);
}

static void await_starts(long count)
{
    int fd = open(STARTS_PATH, O_RDONLY);
    for (int waited = 0; pread(fd, starts, sizeof(starts), 0) < count * (long)sizeof(*starts);
         sleep(1))
        if (++waited > TIMEOUT_SECONDS)
            finish();
    close(fd);
}

/* Over the init and its helpers: every process but the kernel's, the services and this one. */
static long sum(const char *file, const char *field)
{
    long total = 0;
    DIR *processes = opendir("/proc");
    for (struct dirent *entry; (entry = readdir(processes));) {
        char path[300], program[64] = "";
        snprintf(path, sizeof(path), "/proc/%s/exe", entry->d_name);
        if (readlink(path, program, sizeof(program) - 1) < 0 ||
            strcmp(program, "/bench/service") == 0 || strcmp(program, "/bench/shim") == 0)
            continue;
        snprintf(path, sizeof(path), "/proc/%s/%s", entry->d_name, file);
        const char *found = strstr(read_text(path), field);
        total += found ? strtol(found + strlen(field), NULL, 10) : 0;
    }
    closedir(processes);
    return total;
}

static int compare(const void *a, const void *b)
{
    return (*(const int64_t *)a > *(const int64_t *)b) -
           (*(const int64_t *)a < *(const int64_t *)b);
}

static void observe(long count, const int64_t *began_ns, int only_start)
{
    sleep(SETTLE_SECONDS + 1);
    await_starts(count);
    report("start_ns", starts[count - 1].ns - *began_ns);
    if (only_start)
        return;
    sleep(IDLE_SECONDS);

    if (count <= 100) {
        long switches = sum("status", "\nvoluntary_ctxt_switches:");
        sleep(IDLE_SECONDS);
        report("wakeups", sum("status", "\nvoluntary_ctxt_switches:") - switches);
    }
    int64_t respawns[RESPAWNS];
    for (int i = 0; i < RESPAWNS && count == 100; i++) {
        int64_t killed_ns = now_ns();
        kill((pid_t)starts[count / RESPAWNS * i].pid, SIGKILL);
        sleep(2);
        await_starts(count + i + 1);
        respawns[i] = starts[count + i].ns - killed_ns;
    }
    if (count == 100) {
        qsort(respawns, RESPAWNS, sizeof(*respawns), compare);
        report("respawn_ns", respawns[RESPAWNS / 2]);
    }
    report("pss_kib", sum("smaps_rollup", "\nPss:"));
    report("anonymous_kib", sum("smaps_rollup", "\nPss_Anon:"));
}

static long node_count;

static int count_node(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)path, (void)kind, (void)place;
    node_count += S_ISCHR(status->st_mode) || S_ISBLK(status->st_mode);
    return 0;
}

static void time_command(const char *awaited, char **command)
{
    int changes = inotify_init1(IN_CLOEXEC);
    inotify_add_watch(changes, "/dev", IN_CLOSE_WRITE);
    mknod("/dev/null", S_IFCHR | 0666, makedev(1, 3));
    dup2(open("/dev/null", O_WRONLY), STDOUT_FILENO);
    sleep(SETTLE_SECONDS);
    int64_t began_ns = now_ns();
    if (fork() == 0)
        _exit(execv(command[0], command));
    if (strcmp(awaited, "-") == 0)
        wait(NULL);
    else
        while (read(changes, text, sizeof(text)) > 0 && access(awaited, F_OK) < 0)
            continue;
    report("run_ns", now_ns() - began_ns);
    nftw("/dev", count_node, 8, FTW_PHYS);
    report("nodes", node_count);
}

int main(int argc, char **argv)
{
    if (argc < 4 || getpid() != 1)
        return 2;
    mount("proc", "/proc", "proc", 0, NULL);
    mount("sysfs", "/sys", "sysfs", 0, NULL);
    mount("devtmpfs", "/dev", "devtmpfs", 0, NULL);
    seed_random_numbers();
    console = open("/dev/console", O_WRONLY | O_CLOEXEC | O_NOCTTY);
    ioctl(console, TIOCSWINSZ, &(struct winsize){ 24, 80 });
    if (strcmp(argv[1], "run") == 0) {
        /* For more devices. */
        syscall(SYS_finit_module, open("/bench/module", O_RDONLY | O_CLOEXEC),
                read_text("/bench/options"), 0);
        mount("tmpfs", "/dev", "tmpfs", 0, "mode=0755");
        time_command(argv[2], argv + 3);
        finish();
    }
    int64_t *began_ns =
        mmap(NULL, sizeof(*began_ns), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (fork() == 0) {
        signal(SIGHUP, SIG_IGN);
        observe(strtol(argv[2], NULL, 10), began_ns, strcmp(argv[1], "start") == 0);
        finish();
    }
    sleep(SETTLE_SECONDS);
    *began_ns = now_ns();
    return execv(argv[3], argv + 3);
}

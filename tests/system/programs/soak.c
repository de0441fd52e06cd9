/*
 * soak SEED SERVICES: one round. At the same time it sets a property 1,000 times, kills one of the
 * services s0... 100 times, re-executes init, crashes it, and runs the machine out of memory.
 */
#include <cutils/properties.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define ROUND_US 100000

static long service_count;

static long number_in(const char *name)
{
    char value[PROPERTY_VALUE_MAX];
    property_get(name, value, "0");
    return strtol(value, NULL, 10);
}

/* A crash may cut a set off. One that is acknowledged must have happened. */
static int set_properties(void)
{
    for (long count = 1; count <= 1000; count++) {
        const char *name = count % 100 ? "count" : "persist.count";
        char value[24];
        snprintf(value, sizeof(value), "%ld", count);
        while (property_set(name, value) < 0)
            usleep(1000);
        if (number_in(name) != count)
            return 1;
    }
    return 0;
}

static int kill_services(void)
{
    for (int kills = 0; kills < 100; usleep(500)) {
        char name[64];
        snprintf(name, sizeof(name), "init.svc_debug_pid.s%ld", random() % service_count);
        long pid = number_in(name);
        kills += pid > 1 && kill((pid_t)pid, SIGKILL) == 0;
    }
    return 0;
}

static int reexec(void)
{
    usleep((useconds_t)random() % ROUND_US);
    return execl("/bin/sh", "sh", "-c", "until initctl reexec; do sleep 0.1; done", NULL);
}

static int crash(void)
{
    static const int signals[] = { SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT };
    usleep((useconds_t)random() % ROUND_US);
    return kill(1, signals[random() % 5]);
}

static int use_up_memory(void)
{
    usleep((useconds_t)random() % ROUND_US);
    if (fork() > 0)
        return wait(NULL) < 0;
    if (write(open("/proc/self/oom_score_adj", O_WRONLY), "1000", 4) < 0)
        return 1;
    for (;;)
        (void)!mmap(NULL, 1 << 16, PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
}

int main(int argc, char **argv)
{
    static int (*const parts[])(void) = { set_properties, kill_services, reexec, crash,
                                          use_up_memory };
    if (argc != 3)
        return 2;
    service_count = strtol(argv[2], NULL, 10);
    for (unsigned i = 0; i < 5; i++) {
        srandom((unsigned)strtol(argv[1], NULL, 10) * 5 + i);
        if (fork() == 0)
            return parts[i]();
    }
    int failed = 0;
    for (int status; wait(&status) > 0;)
        failed |= status != 0;
    return failed;
}

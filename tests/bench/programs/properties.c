/* Times gets of the names in /bench/names, and sets beside a server that does nothing. */
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/system_properties.h>
#include <sys/un.h>

#include "bench.h"

#define NAMES_MAX 1000
#define GET_PASSES 100
#define SETS 2000

static char names[NAMES_MAX][128];
static int name_count;
static const struct sockaddr_un bare_address = { AF_UNIX, "/dev/socket/bare" };

static int64_t time_gets(int passes)
{
    char value[PROP_VALUE_MAX];
    int64_t began_ns = now_ns();
    for (int pass = 0; pass < passes; pass++)
        for (int i = 0; i < name_count; i++)
            if (__system_property_get(names[i], value) == 0)
                exit(1);
    return (now_ns() - began_ns) / passes / name_count;
}

/* Strict seccomp kills a process for any system call but read, write and exit. */
static int gets_make_a_system_call(void)
{
    char value[PROP_VALUE_MAX];
    int status;
    if (fork() == 0) {
        int refused = prctl(PR_SET_SECCOMP, SECCOMP_MODE_STRICT);
        for (int i = 0; i < name_count; i++)
            __system_property_get(names[i], value);
        syscall(SYS_exit, refused);
    }
    return wait(&status) < 0 || status != 0;
}

static void start_bare_server(void)
{
    char request[256];
    int listener = socket(AF_UNIX, SOCK_STREAM, 0);
    if (bind(listener, (const struct sockaddr *)&bare_address, sizeof(bare_address)) < 0 ||
        listen(listener, 8) < 0)
        exit(1);
    if (fork() > 0)
        return;
    for (int fd; (fd = accept(listener, NULL, NULL)) >= 0; close(fd)) {
        recv(fd, request, sizeof(request), 0);
        send(fd, "\0\0\0", 4, 0);
    }
}

static int set_bare(const char *name, const char *value)
{
    char reply[4];
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    (void)value;
    return connect(fd, (const struct sockaddr *)&bare_address, sizeof(bare_address)) < 0 ||
           send(fd, name, strlen(name), 0) < 0 || recv(fd, reply, sizeof(reply), 0) < 0 ||
           close(fd);
}

static int64_t time_sets(int (*set)(const char *name, const char *value))
{
    int64_t began_ns = now_ns();
    for (int i = 0; i < SETS; i++)
        if (set("vendor.bench.value", i % 2 ? "odd" : "even") != 0)
            exit(1);
    return (now_ns() - began_ns) / SETS;
}

int main(void)
{
    FILE *list = fopen("/bench/names", "r");
    while (name_count < NAMES_MAX && fscanf(list, "%127s", names[name_count]) == 1)
        if (__system_property_set(names[name_count++], "a value") != 0)
            return 1;
    if (name_count == 0)
        return 1;
    report("first_get_ns", time_gets(1));
    report("get_ns", time_gets(GET_PASSES));
    report("get_calls", gets_make_a_system_call());
    start_bare_server();
    report("bare_set_ns", time_sets(set_bare));
    report("set_ns", time_sets(__system_property_set));
    return 0;
}

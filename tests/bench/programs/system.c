/*
 * system SIGNAL INIT...: becomes INIT, and times until nine daemons answer and the network is up.
 * It then lists the memory of each process, and asks for a power-off with that signal. Results go
 * to the kernel's log.
 */
#include <arpa/inet.h>
#include <dirent.h>
#include <signal.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "bench.h"

#define POLL_US 2000
#define TIMEOUT_NS 60000000000LL
#define IDLE_SECONDS 10
#define BYTES(literal) literal, sizeof(literal) - 1

static char text[65536];

static const struct daemon {
    const char *name;
    int type, port;
    const char *path;
    const char *question;
    size_t length;
    const char *answer;
    const char *file; /* in which the answer is to appear, rather than on the socket */
} daemons[] = {
    { "rsyslog", SOCK_DGRAM, 0, "/dev/log", BYTES("<14>probe: anyone there"), "anyone there",
      "/var/log/syslog" },
    { "cron", .answer = "\n", .file = "/run/crond.pid" },
    { "dbus", SOCK_STREAM, 0, "/run/dbus/system_bus_socket", BYTES("\0AUTH EXTERNAL 30\r\n"),
      "OK " },
    { "mosquitto", SOCK_STREAM, 1883, NULL, BYTES("\x10\x0d\0\4MQTT\4\2\0\x3c\0\1p"), "\x20\2" },
    { "chrony", SOCK_DGRAM, 323, NULL, (const char[104]){ 6, 1, 0, 0, 0, 33 }, 104, "\6\2" },
    { "redis", SOCK_STREAM, 6379, NULL, BYTES("PING\r\n"), "+PONG" },
    { "avahi", SOCK_STREAM, 0, "/run/avahi-daemon/socket", BYTES("HELP\n"), "+ " },
    { "nginx", SOCK_STREAM, 80, NULL, BYTES("GET / HTTP/1.0\r\n\r\n"), "200 OK" },
    { "ssh", SOCK_STREAM, 22, NULL, BYTES("SSH-2.0-probe\r\n"), "SSH-2.0" },
    { "dhcp", .answer = "\neth0\t", .file = "/proc/net/route" },
};

static void say(const char *kind, const char *name, long long value)
{
    int fd = open("/dev/kmsg", O_WRONLY | O_CLOEXEC);
    dprintf(fd, "<0>%s %s %lld\n", kind, name, value);
    close(fd);
}

static bool has(int fd, const char *wanted)
{
    ssize_t length = read(fd, text, sizeof(text) - 1);
    close(fd);
    text[length < 0 ? 0 : length] = '\0';
    return length > 0 && memmem(text, (size_t)length, wanted, strlen(wanted));
}

static int ask(const struct daemon *daemon)
{
    struct sockaddr_un local = { AF_UNIX };
    struct sockaddr_in inet = { AF_INET,
                                htons((uint16_t)daemon->port),
                                { htonl(INADDR_LOOPBACK) } };
    int fd = socket(daemon->path ? AF_UNIX : AF_INET, daemon->type, 0);
    snprintf(local.sun_path, sizeof(local.sun_path), "%s", daemon->path ?: "");
    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){ 5, 0 }, sizeof(struct timeval));
    if ((daemon->path ? connect(fd, (void *)&local, sizeof(local))
                      : connect(fd, (void *)&inet, sizeof(inet))) == 0 &&
        send(fd, daemon->question, daemon->length, MSG_NOSIGNAL) > 0)
        return fd;
    close(fd);
    return -1;
}

static bool answers(const struct daemon *daemon, unsigned *waits)
{
    if (!daemon->file)
        return has(ask(daemon), daemon->answer);
    /* A message may be lost while the logger starts. */
    if (daemon->question && (*waits % 50 != 0 || close(ask(daemon)) == 0))
        ++*waits;
    return has(open(daemon->file, O_RDONLY), daemon->answer);
}

static void list_memory(void)
{
    DIR *processes = opendir("/proc");
    for (struct dirent *entry; (entry = readdir(processes));) {
        char path[300], program[128] = "";
        snprintf(path, sizeof(path), "/proc/%s/exe", entry->d_name);
        if (readlink(path, program, sizeof(program) - 1) < 0)
            continue;
        snprintf(path, sizeof(path), "/proc/%s/smaps_rollup", entry->d_name);
        if (has(open(path, O_RDONLY), "\nPss:"))
            say(strcmp(entry->d_name, "1") == 0 ? "first" : "process", program,
                strtol(strstr(text, "\nPss:") + 5, NULL, 10));
    }
    closedir(processes);
}

static void observe(int64_t began_ns, int number)
{
    int64_t answered_ns[sizeof(daemons) / sizeof(*daemons)];
    size_t count = sizeof(daemons) / sizeof(*daemons);
    for (size_t i = 0; i < count; i++) {
        for (unsigned waits = 0; !answers(&daemons[i], &waits) && now_ns() - began_ns < TIMEOUT_NS;)
            usleep(POLL_US);
        answered_ns[i] = now_ns() - began_ns;
    }
    sleep(IDLE_SECONDS);
    for (size_t i = 0; i < count; i++)
        say(answered_ns[i] < TIMEOUT_NS ? "answered" : "silent", daemons[i].name, answered_ns[i]);
    list_memory();
    say("asking", "init", number);
    kill(1, number);
}

int main(int argc, char **argv)
{
    if (argc < 3 || getpid() != 1)
        return 2;
    seed_random_numbers();
    sleep(2);
    int64_t began_ns = now_ns();
    if (fork() != 0)
        return execv(argv[2], argv + 2);
    setsid();
    observe(began_ns, (int)strtol(argv[1], NULL, 10));
    return 0;
}

/*
 * actor ROLE SERVICE GENERATION [fork]: each program of the services that test_random_steps.py
 * makes. What must never happen goes to /run/faults, and who was alive at each TERM to /run/terms.
 *   daemon, job, server   main programs. A server exits once it has answered.
 *   hook                  fails while /run/fail.SERVICE exists, and hangs with /run/hang.SERVICE
 */
#include <fcntl.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#define SERVICES_MAX 10
#define READY_FD 9

static const char *service, *generation;
static volatile sig_atomic_t has_term;

static int open_in_run(const char *prefix, const char *name, int flags)
{
    char path[64];
    snprintf(path, sizeof(path), "/run/%s%s", prefix, name);
    return open(path, flags | O_CLOEXEC, 0666);
}

static void note(const char *file, const char *text)
{
    dprintf(open_in_run(file, "", O_WRONLY | O_APPEND | O_CREAT), "%s %s %s\n", service, generation,
            text);
}

static int obey_marks(void)
{
    while (open_in_run("hang.", service, O_RDONLY) >= 0)
        pause();
    return open_in_run("fail.", service, O_RDONLY) >= 0;
}

static int hook(void)
{
    char path[64], words[128] = "";
    snprintf(path, sizeof(path), "/proc/%s/cmdline", getenv("MAINPID") ?: "none");
    const char *word = read(open(path, O_RDONLY), words, sizeof(words) - 4) > 0 ? words : "";
    bool is_an_actor = strcmp(word, "/test/actor") == 0;
    for (int i = 0; is_an_actor && i < 3; i++)
        word += strlen(word) + 1;
    if (is_an_actor && strcmp(word, generation) != 0)
        note("faults", "has a hook of another definition");
    return obey_marks();
}

static void notify(const char *message)
{
    struct sockaddr_un address = { AF_UNIX };
    int fd = socket(AF_UNIX, SOCK_DGRAM, 0);
    snprintf(address.sun_path, sizeof(address.sun_path), "%s", getenv("NOTIFY_SOCKET") ?: "");
    sendto(fd, message, strlen(message), 0, (struct sockaddr *)&address, sizeof(address));
    close(fd);
}

/* Each main process holds a lock on its service's file, which has its generation. */
static void note_the_living(void)
{
    char text[128] = "";
    for (int i = 0; i < SERVICES_MAX; i++) {
        char name[] = { 's', (char)('0' + i), '\0' }, other[16] = "";
        int fd = open_in_run("lock.", name, O_RDONLY);
        struct flock lock = { .l_type = F_WRLCK };
        if (fd >= 0 && strcmp(name, service) != 0 && fcntl(fd, F_OFD_GETLK, &lock) == 0 &&
            lock.l_type != F_UNLCK && read(fd, other, sizeof(other) - 1) > 0)
            snprintf(text + strlen(text), sizeof(text) - strlen(text), " %s", other);
    }
    note("terms", text);
}

static void on_term(int number)
{
    has_term = number;
}

static int run_as_daemon(bool forks)
{
    signal(SIGTERM, on_term);
    signal(SIGHUP, SIG_IGN);
    if (forks && fork() != 0)
        return 0;
    if (forks)
        setsid();
    if (obey_marks())
        return 1;
    (void)!write(READY_FD, "\n", 1);
    for (notify("READY=1"); !has_term; sleep(2))
        notify("WATCHDOG=1");
    note_the_living();
    /* Long enough for a stop that is out of order to show. */
    return usleep(200000);
}

int main(int argc, char **argv)
{
    if (argc < 4)
        return 2;
    service = argv[2];
    generation = argv[3];
    if (strcmp(argv[1], "hook") == 0)
        return hook();
    int fd = fcntl(open_in_run("lock.", service, O_RDWR | O_CREAT), F_DUPFD, 2 * READY_FD);
    /* A process that has been killed may need a moment to go. */
    for (int tries = 0; fcntl(fd, F_OFD_SETLK, &(struct flock){ .l_type = F_WRLCK }) < 0; tries++) {
        if (tries == 5)
            note("faults", "runs twice");
        usleep(10000);
    }
    dprintf(fd, "%-8s", generation);
    dprintf(STDOUT_FILENO, "%s has started\n", service);
    if (strcmp(argv[1], "server") == 0)
        return accept(3, NULL, NULL) < 0 || obey_marks();
    return strcmp(argv[1], "job") == 0 ? obey_marks() : run_as_daemon(argc > 4);
}

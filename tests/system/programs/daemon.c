/*
 * daemon fork [PIDFILE]: forks twice, slowly, and leaves a worker in a session of its own.
 * daemon answer: answers one client of each socket that it was passed with its pid, and exits.
 * daemon ask tcp|udp|unix ADDRESS: prints such an answer.
 * daemon hand-over: sends init a descriptor, names a successor, and exits at once.
 * daemon print: prints a line through stdio, and waits.
 */
#include <arpa/inet.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/un.h>
#include <unistd.h>

static int fork_away(const char *pid_file)
{
    if (fork() != 0)
        return 0;
    setsid();
    usleep(300000);
    if (fork() != 0)
        return 0;
    if (fork() == 0) {
        setsid();
        return execl("/test/idle", "worker", NULL);
    }
    FILE *file = pid_file ? fopen(pid_file, "w") : NULL;
    if (file) {
        fprintf(file, "%d\n", getpid());
        fclose(file);
    }
    return execl("/test/idle", "forked", NULL);
}

/* Each process forks and exits while its guardian looks for it. */
static int relay(void)
{
    for (int i = 0; i < 20; i++)
        if (fork() != 0)
            return 0;
    return execl("/test/idle", "relayed", NULL);
}

static int hand_over(void)
{
    struct sockaddr_un init = { AF_UNIX };
    /* The descriptor in it is 0. */
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))] = { 0 };
    *(struct cmsghdr *)control = (struct cmsghdr){ .cmsg_len = CMSG_LEN(sizeof(int)),
                                                   .cmsg_level = SOL_SOCKET,
                                                   .cmsg_type = SCM_RIGHTS };
    struct msghdr store = { .msg_iov = &(struct iovec){ "FDSTORE=1", 9 },
                            .msg_iovlen = 1,
                            .msg_control = control,
                            .msg_controllen = sizeof(control) };
    int fd = socket(AF_UNIX, SOCK_DGRAM, 0);
    snprintf(init.sun_path, sizeof(init.sun_path), "%s", getenv("NOTIFY_SOCKET") ?: "");
    pid_t successor = fork();
    if (successor == 0)
        return execl("/test/idle", "successor", NULL);
    return connect(fd, (void *)&init, sizeof(init)) < 0 || sendmsg(fd, &store, 0) < 0 ||
           sendmsg(fd, &store, 0) < 0 || dprintf(fd, "MAINPID=%d\nREADY=1", successor) < 0;
}

static int answer(void)
{
    struct pollfd sockets[16];
    char text[128];
    int count = (int)strtol(getenv("LISTEN_FDS") ?: "0", NULL, 10);
    for (int i = 0; i < count; i++)
        sockets[i] = (struct pollfd){ 3 + i, POLLIN, 0 };
    poll(sockets, (nfds_t)count, -1);
    for (int i = 0; i < count; i++) {
        struct sockaddr_storage peer;
        socklen_t size = 0;
        if (!sockets[i].revents)
            continue;
        int fd = accept(sockets[i].fd, NULL, NULL);
        if (fd < 0) {
            size = sizeof(peer);
            recvfrom(fd = sockets[i].fd, text, sizeof(text), 0, (void *)&peer, &size);
        }
        int length = snprintf(text, sizeof(text), "%d %s", getpid(), getenv("LISTEN_FDNAMES"));
        sendto(fd, text, (size_t)length, 0, size ? (void *)&peer : NULL, size);
    }
    return 0;
}

static int ask(const char *kind, const char *where)
{
    struct sockaddr_in port = { AF_INET,
                                htons((uint16_t)strtol(where, NULL, 10)),
                                { htonl(INADDR_LOOPBACK) } };
    struct sockaddr_un path = { AF_UNIX };
    char text[128] = "";
    int is_unix = strcmp(kind, "unix") == 0, is_udp = strcmp(kind, "udp") == 0;
    int fd = socket(is_unix ? AF_UNIX : AF_INET, is_udp ? SOCK_DGRAM : SOCK_STREAM, 0);
    snprintf(path.sun_path, sizeof(path.sun_path), "%s", where);
    if ((is_unix ? connect(fd, (void *)&path, sizeof(path))
                 : connect(fd, (void *)&port, sizeof(port))) < 0 ||
        (is_udp && write(fd, "?", 1) < 0) || read(fd, text, sizeof(text) - 1) <= 0)
        return 1;
    puts(text);
    return 0;
}

int main(int argc, char **argv)
{
    if (argc >= 2 && strcmp(argv[1], "fork") == 0)
        return fork_away(argv[2]);
    if (argc == 2 && strcmp(argv[1], "relay") == 0)
        return relay();
    if (argc == 2 && strcmp(argv[1], "hand-over") == 0)
        return hand_over();
    if (argc == 2 && strcmp(argv[1], "answer") == 0)
        return answer();
    if (argc == 4 && strcmp(argv[1], "ask") == 0)
        return ask(argv[2], argv[3]);
    /* musl looks at its output only with the first line. */
    puts("first");
    puts("second");
    return pause();
}

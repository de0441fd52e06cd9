/*
 * Puts others in a tight spot.
 *   limit PID nofile|data VALUE   sets a process's soft limit; -1 lifts it
 *   limit TTY                     suspends a terminal's output
 */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <termios.h>

int main(int argc, char **argv)
{
    if (argc != 4)
        return argc != 2 || tcflow(open(argv[1], O_RDWR | O_NOCTTY), TCOOFF) < 0;
    pid_t pid = (pid_t)strtol(argv[1], NULL, 10);
    int resource = strcmp(argv[2], "data") == 0 ? RLIMIT_DATA : RLIMIT_NOFILE;
    struct rlimit limit;
    if (prlimit(pid, resource, NULL, &limit) < 0)
        return 1;
    limit.rlim_cur = (rlim_t)strtoll(argv[3], NULL, 10);
    return prlimit(pid, resource, &limit, NULL) < 0;
}

/* as UID GID PROGRAM [ARGUMENT]...: runs a program as another user. */
#include <grp.h>
#include <stdlib.h>
#include <unistd.h>

int main(int argc, char **argv)
{
    if (argc < 4 || setgroups(0, NULL) < 0 || setgid(strtoul(argv[2], NULL, 10)) < 0 ||
        setuid(strtoul(argv[1], NULL, 10)) < 0)
        return 126;
    execvp(argv[3], argv + 3);
    return 127;
}

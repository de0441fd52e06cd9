/* orphans N: leaves N processes behind, which all exit at the same moment. */
#include <stdlib.h>
#include <unistd.h>

int main(int argc, char **argv)
{
    int gate[2];
    char byte;
    if (argc != 2 || pipe(gate) < 0)
        return 2;
    for (long left = strtol(argv[1], NULL, 10); left > 0; left--) {
        pid_t pid = fork();
        if (pid < 0)
            return 1;
        if (pid == 0) {
            close(gate[1]);
            _exit(read(gate[0], &byte, 1) != 0);
        }
    }
    return 0;
}

/* Every service of every init. */
#include "bench.h"

#define S6_NOTIFICATION_FD 3

int main(void)
{
    struct start start = { now_ns(), getpid() };
    (void)!write(S6_NOTIFICATION_FD, "\n", 1);
    if (write(open(STARTS_PATH, O_WRONLY | O_APPEND), &start, sizeof(start)) < 0)
        return 1;
    for (;;)
        pause();
}

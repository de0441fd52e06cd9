/* A daemon that does nothing, so that tests can look at it through /proc. */
#include <unistd.h>

int main(void)
{
    for (;;)
        pause();
}

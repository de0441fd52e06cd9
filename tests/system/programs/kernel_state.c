/* Prints the kernel's time zone, and what key 30 of the plain key map gives. */
#include <fcntl.h>
#include <linux/kd.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

int main(void)
{
    int zone[2] = { 0 };
    struct kbentry entry = { .kb_index = 30 };
#ifdef SYS_gettimeofday_time32
    syscall(SYS_gettimeofday_time32, NULL, zone);
#else
    syscall(SYS_gettimeofday, NULL, zone);
#endif
    ioctl(open("/dev/tty0", O_RDONLY), KDGKBENT, &entry);
    return printf("%d 0x%04x\n", zone[0], entry.kb_value) < 0;
}

/* hung_disk /dev/nbdN: makes it a disk of 4 MiB whose reads never return. */
#include <fcntl.h>
#include <linux/nbd.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

int main(int argc, char **argv)
{
    int server[2], device = argc == 2 ? open(argv[1], O_RDWR) : -1;
    return socketpair(AF_UNIX, SOCK_STREAM, 0, server) < 0 ||
           ioctl(device, NBD_SET_SIZE, 4UL << 20) < 0 ||
           ioctl(device, NBD_SET_SOCK, (unsigned long)server[0]) < 0 ||
           ioctl(device, NBD_DO_IT) < 0;
}

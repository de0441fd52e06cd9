/*
 * The least that could be done.
 *   floor N        keeps N services running
 *   floor nodes    makes a node for each device
 */
#include <dirent.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "bench.h"

static void start_service(void)
{
    /* NOLINTNEXTLINE(clang-analyzer-security.insecureAPI.vfork): that is what is measured */
    if (vfork() == 0) {
        execl("/bench/service", "service", NULL);
        _exit(1);
    }
}

static void make_nodes(const char *path, mode_t kind)
{
    DIR *folder = opendir(path);
    for (struct dirent *entry; (entry = readdir(folder));) {
        char text[1024] = "", *minor;
        snprintf(text, sizeof(text), "%s/uevent", entry->d_name);
        int fd = entry->d_name[0] == '.' ? -1 : openat(dirfd(folder), text, O_RDONLY);
        ssize_t length = read(fd, text, sizeof(text) - 1);
        close(fd);
        text[length < 0 ? 0 : length] = '\0';
        char *name = strstr(text, "DEVNAME=");
        if (!name)
            continue;
        *strchrnul(name, '\n') = '\0';
        unsigned long major = strtoul(entry->d_name, &minor, 10);
        mknod(strrchr(name, '/') ? strrchr(name, '/') + 1 : name + strlen("DEVNAME="), kind | 0600,
              makedev(major, strtoul(minor + 1, NULL, 10)));
    }
    closedir(folder);
}

int main(int argc, char **argv)
{
    if (argc != 2 || chdir("/dev") < 0)
        return 2;
    if (strcmp(argv[1], "nodes") == 0) {
        make_nodes("/sys/dev/char", S_IFCHR);
        make_nodes("/sys/dev/block", S_IFBLK);
        return 0;
    }
    for (long count = strtol(argv[1], NULL, 10); count > 0; count--)
        start_service();
    while (wait(NULL) > 0)
        start_service();
    return 1;
}

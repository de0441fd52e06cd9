#include "init/boot/own_binary.h"

#include <sys/mman.h>

#include "lib/files.h"
#include "lib/security.h"

static const char signature[] = "ainit: a static init that speaks Android's init language";

bool binary_is_ainit(const char *path)
{
    struct stat status;
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0 || fstat(fd, &status) < 0 || !S_ISREG(status.st_mode) || status.st_size > INT32_MAX)
        return false;
    size_t size = (size_t)status.st_size;
    void *content = mmap(NULL, size, PROT_READ, MAP_PRIVATE, fd, 0);
    if (content == MAP_FAILED)
        return false;
    bool found = memmem(content, size, signature, sizeof(signature));
    munmap(content, size);
    return found;
}

int open_next_stage_binary(void)
{
    /* The root's copy lets the ramdisk's go. But it is the running one that has got init's label.
     */
    static const char *const paths[] = { "/init", "/sbin/init", "/system/bin/init" };
    for (size_t i = 0; i < ARRAY_SIZE(paths); i++)
        if (binary_is_ainit(paths[i]) && !security_is_active())
            return open(paths[i], O_PATH | O_CLOEXEC);
    return -1;
}

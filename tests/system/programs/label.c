/* label PATH: prints a file's SELinux label. */
#include <stdio.h>
#include <sys/xattr.h>

int main(int argc, char **argv)
{
    char label[256] = "";
    return argc != 2 || lgetxattr(argv[1], "security.selinux", label, sizeof(label) - 1) < 0 ||
           puts(label) < 0;
}

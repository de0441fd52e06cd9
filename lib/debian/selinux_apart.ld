/*
 * The kernel maps a program 64 KiB at a time. With these two libraries out of the way, a system
 * without SELinux maps little of them.
 */
SECTIONS
{
    .text.selinux : { *libselinux.a:*(.text .text.*) *libpcre2-8.a:*(.text .text.*) }
    .rodata.selinux : { *libpcre2-8.a:*(.rodata .rodata.*) *libselinux.a:*(.rodata .rodata.*) }
}
INSERT AFTER .eh_frame;

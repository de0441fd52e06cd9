#include "lib/raw_syscall.h"

#define FUNCTION(name, body)                                                                       \
    __asm__(".pushsection .text." #name ", \"ax\", %progbits\n"                                    \
            ".balign 4\n.globl " #name "\n.hidden " #name "\n.type " #name ", %function\n" #name   \
            ":\n" body ".size " #name ", . - " #name "\n.popsection\n")

/*
 * In raw_clone the child wakes on its new stack with nothing but registers, so `entry` waits in
 * one that the kernel keeps. clone takes the address to clear, which follows the entry's function,
 * as its fourth argument on x86, and as its fifth on ARM.
 */

/* clang-format off */
#if defined(__x86_64__)

FUNCTION(raw_syscall5,
    "mov %r9, %rax\n"
    "mov %rcx, %r10\n"
    "syscall\n"
    "ret\n");

FUNCTION(raw_clone,
    "mov %r8, %rax\n"
    "lea 8(%rcx), %r10\n"
    "mov %rcx, %r9\n"
    "syscall\n"
    "test %rax, %rax\n"
    "jz 1f\n"
    "ret\n"
    "1: xor %ebp, %ebp\n"
    "mov %r9, %rdi\n"
    "call *(%rdi)\n"
    "ud2\n");

#elif defined(__aarch64__)

FUNCTION(raw_syscall5,
    "mov x8, x5\n"
    "svc #0\n"
    "ret\n");

FUNCTION(raw_clone,
    "mov x8, x4\n"
    "add x4, x3, #8\n"
    "svc #0\n"
    "cbz x0, 1f\n"
    "ret\n"
    "1: mov x29, xzr\n"
    "mov x0, x3\n"
    "ldr x1, [x0]\n"
    "blr x1\n"
    "brk #0\n");

#elif HAVE_RAW_SYSCALLS

FUNCTION(raw_syscall5,
    "push {r4, r7}\n"
    "ldr r4, [sp, #8]\n"
    "ldr r7, [sp, #12]\n"
    "svc #0\n"
    "pop {r4, r7}\n"
    "bx lr\n");

FUNCTION(raw_clone,
    "push {r4, r7}\n"
    "ldr r7, [sp, #8]\n"
    "add r4, r3, #4\n"
    "svc #0\n"
    "cmp r0, #0\n"
    "beq 1f\n"
    "pop {r4, r7}\n"
    "bx lr\n"
    "1: mov r0, r3\n"
    "ldr r1, [r0]\n"
    "blx r1\n"
    "udf #0\n");

#endif
/* clang-format on */

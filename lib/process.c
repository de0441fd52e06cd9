#include "lib/process.h"

#include <fcntl.h>
#include <link.h>
#include <signal.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include "lib/files.h"
#include "lib/log.h"
#include "lib/security.h"
#include "lib/strings.h"

void signals_reset(void)
{
    sigset_t none;
    sigemptyset(&none);
    for (int number = 1; number < NSIG; number++)
        sigaction(number, &(struct sigaction){ .sa_handler = SIG_DFL }, NULL);
    sigprocmask(SIG_SETMASK, &none, NULL);
}

const char *describe_exit(char text[64], int status)
{
    if (WIFSIGNALED(status))
        string_format(text, 64, "was killed by signal %d (%s)", WTERMSIG(status),
                      strsignal(WTERMSIG(status)));
    else
        string_format(text, 64, "exited with status %d", WEXITSTATUS(status));
    return text;
}

void memory_release(void *start, size_t size)
{
    size_t page = (size_t)getpagesize(), skipped = -(uintptr_t)start % page;
    if (size > skipped)
        madvise((char *)start + skipped, (size - skipped) / page * page, MADV_DONTNEED);
}

bool process_inspect(pid_t pid, struct process_facts *facts)
{
    char path[32], text[2 * KIB];
    FORMAT(path, "/proc/%d/status", pid);
    const char *name = attribute_read(path, text) > 0 ? after_prefix(text, "Name:\t") : NULL;
    if (!name)
        return false;
    FORMAT(facts->name, "%.*s", (int)strcspn(name, "\n"), name);
    facts->parent = (pid_t)number_after(text, "PPid:");
    facts->uid = (uid_t)number_after(text, "Uid:");
    facts->threads = number_after(text, "Threads:");
    bool has_exited = strstr(text, "\nState:\tZ") && facts->threads == 1;
    bool is_kernels =
        number_after(text, "VmSize:") < 0 && (facts->parent == 0 || facts->parent == 2);
    facts->is_alive = !has_exited && !is_kernels;
    return true;
}

pid_t process_session_of(pid_t pid)
{
    static int may_ask = -1;
    if (may_ask < 0)
        may_ask = !security_forbids(NULL, UEVENTD_DOMAIN, "process", "getsession");
    return may_ask ? getsid(pid) : -1;
}

/* Before Linux 4.7 waitid refuses __WALL. */
static int all_kinds = __WALL;

bool process_peek_sees_threads(void)
{
    return all_kinds;
}

int process_peek(idtype_t kind, pid_t pid, siginfo_t *info)
{
    for (;; all_kinds = 0) {
        *info = (siginfo_t){ 0 };
        if (waitid(kind, (id_t)pid, info, WEXITED | WNOHANG | WNOWAIT | all_kinds) == 0)
            return info->si_pid != 0;
        if (errno != EINVAL || !all_kinds)
            return -errno;
    }
}

#define segment_each(segment)                                                                      \
    for (const ElfW(Phdr) *segment = (const void *)getauxval(AT_PHDR),                             \
                          *end = segment + getauxval(AT_PHNUM);                                    \
         segment < end; segment++)

/* The program headers follow the ELF header, at the start of the first segment. */
uintptr_t program_load_offset(void)
{
    segment_each(segment)
        if (segment->p_type == PT_LOAD)
            return getauxval(AT_PHDR) - sizeof(ElfW(Ehdr)) - segment->p_vaddr;
    return 0;
}

void memory_lock_program(void)
{
    segment_each(segment)
        if (segment->p_type == PT_LOAD)
            mlock((void *)(program_load_offset() + segment->p_vaddr), segment->p_filesz);
}

void memory_seal_program(void)
{
    uintptr_t page_mask = ~((uintptr_t)getpagesize() - 1);
    segment_each(segment) {
        if (segment->p_type != PT_GNU_RELRO)
            continue;
        uintptr_t start = program_load_offset() + segment->p_vaddr;
        mprotect((void *)(start & page_mask),
                 ((start + segment->p_memsz) & page_mask) - (start & page_mask), PROT_READ);
    }
}

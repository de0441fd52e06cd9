#include "init/process/terminal.h"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/ttydefaults.h>
#include <termios.h>

/* As `stty sane`. Speed, framing and flow control belong to the wire, and stay. */
static void make_sane(int fd)
{
    struct termios modes;
    if (tcgetattr(fd, &modes) < 0)
        return;
    modes.c_iflag = (modes.c_iflag & (IXON | IXOFF | IUTF8 | INPCK | IGNPAR)) | ICRNL;
    modes.c_oflag = OPOST | ONLCR;
    modes.c_cflag |= CREAD;
    modes.c_lflag = ISIG | ICANON | IEXTEN | ECHO | ECHOE | ECHOK | ECHOCTL | ECHOKE;
    static const cc_t characters[NCCS] = {
        [VINTR] = CINTR,       [VQUIT] = CQUIT,       [VERASE] = CERASE, [VKILL] = CKILL,
        [VEOF] = CEOF,         [VMIN] = CMIN,         [VSTART] = CSTART, [VSTOP] = CSTOP,
        [VSUSP] = CSUSP,       [VREPRINT] = CREPRINT, [VLNEXT] = CLNEXT, [VWERASE] = CWERASE,
        [VDISCARD] = CDISCARD,
    };
    memcpy(modes.c_cc, characters, sizeof(characters));
    tcsetattr(fd, TCSANOW, &modes);
    tcflow(fd, TCOON);
}

void terminal_open(const struct child_setup *setup)
{
    static const char message[] = "cannot open its console";
    AUTO_CLOSE int fd = open(setup->console, O_RDWR | O_CLOEXEC);
    setup_require(setup, or_errno(fd), message);
    /* Else the settings are those of the session that has it. */
    if (ioctl(fd, TIOCSCTTY, 0) == 0)
        make_sane(fd);
    for (int target = 0; target <= STDERR_FILENO; target++)
        setup_require(setup, or_errno(dup2(fd, target)), message);
}

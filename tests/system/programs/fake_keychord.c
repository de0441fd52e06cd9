/*
 * No stock kernel has /dev/keychord, so this puts a raw terminal there. It writes the registration
 * that it gets to /dev/registered, and reports the last chord as pressed.
 */
#include <fcntl.h>
#include <pty.h>
#include <stdint.h>
#include <stdio.h>
#include <unistd.h>

int main(void)
{
    struct termios raw = { 0 };
    uint16_t words[64], last_id = 0;
    int driver, device;
    cfmakeraw(&raw);
    if (openpty(&driver, &device, NULL, &raw, NULL) < 0 ||
        symlink(ttyname(device), "/dev/keychord") < 0)
        return 1;
    ssize_t count = read(driver, words, sizeof(words)) / 2;
    FILE *registered = fopen("/dev/registered", "w");
    for (ssize_t i = 0; i < count; i++)
        fprintf(registered, "%u ", words[i]);
    for (ssize_t i = 0; i + 2 < count; i += 3 + words[i + 2])
        last_id = words[i + 1];
    fclose(registered);
    return write(driver, &last_id, sizeof(last_id)) < 0 ? 1 : pause();
}

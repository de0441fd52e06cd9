/* The kernel's fallback firmware loader. */
#include "lib/files.h"
#include "lib/helper.h"
#include "lib/log.h"
#include "lib/process.h"
#include "lib/strings.h"
#include "manager.h"

#define RETRY_NS (100 * MILLISECOND)
#define HANDLER_ARGS_MAX 32

static const char *const usual_folders[] = { "/etc/firmware", "/odm/firmware", "/vendor/firmware",
                                             "/firmware/image", "/lib/firmware" };

/* A handler may name another file to load. */
static void ask_handler(const struct firmware_handler *handler, const struct uevent *event,
                        char name[PATH_MAX])
{
    char command[PATH_MAX], devpath[PATH_MAX], firmware[PATH_MAX],
        *argv[HANDLER_ARGS_MAX + 1] = { 0 };
    AUTO_BUFFER struct buffer output = { 0 };
    struct failure failure = { "the command is empty or too long" };
    size_t count =
        COPY(command, handler->program) ? split_words(command, argv, HANDLER_ARGS_MAX) : 0;
    FORMAT(devpath, "DEVPATH=%s", event->devpath);
    FORMAT(firmware, "FIRMWARE=%s", event->firmware);
    struct tool tool = { argv, (char *[]){ devpath, firmware, NULL }, handler->user, handler->group,
                         &output };
    int status = count == 0 || count > HANDLER_ARGS_MAX ? -EINVAL : tool_run(&tool, &failure);
    const char *answer = output.data ? trim(output.data) : "";
    if (status == 0 && *answer && !path_stays_inside(answer))
        status = fail(&failure, "its answer '%s' leads out of the firmware folders", answer);
    if (status != 0)
        log_error("%s:%u: the handler for %s failed: %s", handler->origin.file,
                  handler->origin.line, name, failure.text);
    else if (*answer)
        string_copy(name, PATH_MAX, answer);
}

static int open_in(const char *folder, const char *name)
{
    char path[PATH_MAX];
    return FORMAT(path, "%s/%s", folder, name) ? open(path, O_RDONLY | O_CLOEXEC) : -1;
}

static int open_firmware(const struct manager *manager, const char *name)
{
    int fd = -1;
    vector_each(char, folder, &manager->rules.firmware_folders)
        fd = fd >= 0 ? fd : open_in(folder, name);
    for (size_t i = 0; fd < 0 && i < ARRAY_SIZE(usual_folders); i++)
        fd = open_in(usual_folders[i], name);
    return fd;
}

/* While the system boots, the partition with the file may be yet to come. */
static int await_firmware(const struct manager *manager, const char *name, int request)
{
    for (;; sleep_ns(RETRY_NS)) {
        bool booting = path_exists("/dev/.booting") && faccessat(request, "loading", F_OK, 0) == 0;
        int fd = open_firmware(manager, name);
        if (fd >= 0 || !booting)
            return fd >= 0 ? fd : -ENOENT;
    }
}

static int transfer(int file, int request)
{
    static SPARSE char chunk[64 * KIB];
    int error = attribute_write_at(request, "loading", "1");
    AUTO_CLOSE int data = openat(request, "data", O_WRONLY | O_CLOEXEC);
    for (ssize_t count; error == 0 && (count = read(file, chunk, sizeof(chunk))) != 0;)
        error = count < 0 ? -errno : fd_write_all(data, chunk, (size_t)count);
    return error;
}

static void answer(const struct manager *manager, const struct uevent *event)
{
    char path[PATH_MAX], name[PATH_MAX];
    FORMAT(path, "/sys%s", event->devpath);
    COPY(name, event->firmware);
    AUTO_CLOSE int request = open(path, O_PATH | O_CLOEXEC);
    vector_each(struct firmware_handler, handler, &manager->rules.firmware_handlers) {
        if (pattern_matches(&handler->devpath, event->devpath)) {
            ask_handler(handler, event, name);
            break;
        }
    }
    AUTO_CLOSE int file =
        path_stays_inside(name) ? await_firmware(manager, name, request) : -EINVAL;
    int error = file < 0 ? file : transfer(file, request);
    if (error < 0)
        log_error("cannot load the firmware %s for %s: %s", name, event->devpath, strerror(-error));
    else
        log_info("loaded the firmware %s", name);
    attribute_write_at(request, "loading", error < 0 ? "-1" : "0");
}

void firmware_serve(const struct manager *manager, const struct uevent *event)
{
    pid_t pid = helper_fork("ueventd-fw", NULL, 0);
    if (pid < 0)
        log_error("cannot start a process to load %s: %s", event->firmware, strerror(-pid));
    if (pid != 0)
        return;
    answer(manager, event);
    _exit(EXIT_SUCCESS);
}

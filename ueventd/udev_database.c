#include "udev_database.h"

#include <fcntl.h>
#include <limits.h>
#include <net/if.h>
#include <stdio.h>
#include <sys/stat.h>

#include "lib/clock.h"
#include "lib/files.h"
#include "lib/log.h"
#include "lib/strings.h"

#define FOLDER "/run/udev"
#define ID_SIZE 320

static const char *id_of(const struct description *device, char id[ID_SIZE])
{
    const struct uevent *event = device->event;
    if (event->major >= 0)
        string_format(id, ID_SIZE, "%c%d:%d", equal(event->subsystem, "block") ? 'b' : 'c',
                      event->major, event->minor);
    else if (equal(event->subsystem, "net"))
        string_format(id, ID_SIZE, "n%s", described(device, "IFINDEX"));
    else
        string_format(id, ID_SIZE, "+%s:%s", event->subsystem, base_name(event->devpath));
    return id;
}

static const char *record_path(const struct description *device, char path[PATH_MAX])
{
    char id[ID_SIZE];
    JOIN_INTO(path, PATH_MAX, FOLDER "/data/", id_of(device, id));
    return path;
}

static const char *tag_path(const struct description *device, const char *tag, char path[PATH_MAX])
{
    char id[ID_SIZE];
    string_format(path, PATH_MAX, FOLDER "/tags/%s/%s", tag, id_of(device, id));
    return path;
}

bool udev_database_exists(void)
{
    return path_exists(FOLDER "/data");
}

/* libudev listens for events only if the last of these is there. */
int udev_database_open(void)
{
    int error = make_parents(FOLDER "/data/", 0755);
    return error == 0 && mknod(FOLDER "/control", S_IFREG | 0600, 0) < 0 && errno != EEXIST ? -errno
                                                                                            : error;
}

int64_t udev_database_read(struct description *device)
{
    char path[PATH_MAX];
    int64_t first_seen = 0;
    AUTO_BUFFER struct buffer text = { 0 };
    file_read(record_path(device, path), MIB, &text, NULL);
    for (char *rest = text.data, *line; (line = strsep(&rest, "\n")) && strlen(line) > 2;) {
        char *copy = strchr("EG", line[0]) ? arena_string(&device->arena, line + 2) : NULL;
        if (copy)
            vector_push(line[0] == 'E' ? &device->properties : &device->tags, copy);
        else if (line[0] == 'S')
            describe_link(device, "/dev/%s", line + 2);
        else if (line[0] == 'I')
            parse_integer(line + 2, 10, 0, INT64_MAX, &first_seen);
    }
    return first_seen;
}

static int put_in_place(const char *path, const struct buffer *text, bool is_new)
{
    AUTO_CLOSE int first =
        is_new && !text->failed ? open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0644) : -1;
    if (first >= 0)
        return fd_write_all(first, text->data, text->length);
    char draft[PATH_MAX];
    FORMAT(draft, FOLDER "/data/.%s", base_name(path));
    AUTO_CLOSE int fd = open(draft, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644);
    return fd < 0 ? -errno : text->failed ? -ENOMEM : fd_write_all(fd, text->data, text->length) ?: or_errno(rename(draft, path));
}

int64_t udev_database_write(const struct description *device, bool is_new)
{
    static struct log_limit limit;
    char path[PATH_MAX];
    AUTO_BUFFER struct buffer text = { 0 };
    struct description old = { device->event };
    int64_t first_seen = (is_new ? 0 : udev_database_read(&old)) ?: now_ns() / 1000;
    description_free(&old);
    vector_each(char, link, &device->links)
        buffer_printf(&text, "S:%s\n", link + strlen("/dev/"));
    buffer_printf(&text, "I:%lld\n", (long long)first_seen);
    vector_each(char, property, &device->properties)
        buffer_printf(&text, "E:%s\n", property);
    vector_each(char, tag, &device->tags) {
        buffer_printf(&text, "G:%s\nQ:%s\n", tag, tag);
        make_parents(tag_path(device, tag, path), 0755);
        mknod(path, S_IFREG | 0444, 0);
    }
    buffer_add(&text, "V:1\n");
    int error = put_in_place(record_path(device, path), &text, is_new);
    if (error == -ENOENT && udev_database_open() == 0)
        error = put_in_place(path, &text, is_new);
    if (error < 0 && log_limit_allows(&limit))
        log_error("cannot write %s: %s", path, strerror(-error));
    return first_seen;
}

void udev_database_remove(const struct description *device)
{
    char path[PATH_MAX];
    vector_each(char, tag, &device->tags)
        unlink(tag_path(device, tag, path));
    unlink(record_path(device, path));
}

static bool is_missing(const char *path)
{
    return !path_exists(path) && errno == ENOENT;
}

/* For an id of the form "+SUBSYSTEM:NAME". What has neither a class nor a bus is taken to exist. */
static bool named_device_has_gone(const char *id)
{
    char path[PATH_MAX];
    int length = (int)strcspn(id + 1, ":");
    FORMAT(path, "/sys/class/%.*s", length, id + 1);
    if (!path_exists(path))
        FORMAT(path, "/sys/bus/%.*s/devices", length, id + 1);
    size_t end = strlen(path);
    return id[length + 1] && path_exists(path) &&
           string_format(path + end, sizeof(path) - end, "/%s", id + length + 2) &&
           is_missing(path);
}

static bool has_gone(const char *id)
{
    char path[PATH_MAX], name[IF_NAMESIZE];
    int index;
    if (*id == 'n')
        return parse_int(id + 1, 1, INT_MAX, &index) && !if_indextoname((unsigned)index, name) &&
               errno == ENXIO;
    if (*id == '+')
        return named_device_has_gone(id);
    return strchr("bc", *id) &&
           FORMAT(path, "/sys/dev/%s/%s", *id == 'b' ? "block" : "char", id + 1) &&
           is_missing(path);
}

static void prune_folder(int parent, const char *name)
{
    AUTO_FOLDER struct folder folder;
    folder_open(&folder, parent, name);
    for (const char *id; (id = folder_next(&folder));)
        if (has_gone(id))
            unlinkat(folder.fd, id, 0);
}

void udev_database_prune(void)
{
    AUTO_FOLDER struct folder tags;
    prune_folder(AT_FDCWD, FOLDER "/data");
    folder_open(&tags, AT_FDCWD, FOLDER "/tags");
    for (const char *tag; (tag = folder_next(&tags));)
        prune_folder(tags.fd, tag);
}

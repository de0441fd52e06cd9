#include "property/context_areas.h"

#include <fcntl.h>
#include <limits.h>
#include <sys/stat.h>

#include "lib/files.h"
#include "lib/log.h"
#include "lib/security.h"
#include "lib/strings.h"
#include "lib/trees.h"
#include "property/view.h"

#define SERIAL_LABEL "u:object_r:properties_serial:s0"
#define INFO_LABEL "u:object_r:property_info:s0"

static int open_member(const char *folder, const char *name, int flags)
{
    char path[PATH_MAX];
    if (strchr(name, '/') || !FORMAT(path, "%s/%s", folder, name))
        return -EINVAL;
    return or_errno(open(path, flags | O_NOFOLLOW | O_CLOEXEC, 0444));
}

/* Android's policy lets init give a file these labels, but not create or fill one with them. */
static void label_member(int fd, const char *name, const char *label)
{
    static struct log_limit limit;
    int error = label ? security_set_label(fd, label) : 0;
    if (error < 0 && log_limit_allows(&limit))
        log_error("cannot label the property file %s: %s", name, strerror(-error));
}

static int create_area(const char *folder, const char *name, const char *label)
{
    AUTO_CLOSE int fd = open_member(folder, name, O_RDWR | O_CREAT | O_EXCL);
    int error = fd < 0 ? fd : area_format(fd, CONTEXT_AREA_SIZE);
    if (error < 0)
        return error;
    label_member(fd, name, label);
    return take_fd(&fd);
}

static int map_info(struct context_areas *areas, const char *folder, struct area_writer *serial)
{
    char path[PATH_MAX];
    void *info = NULL;
    *areas = (struct context_areas){ folder, .serial = serial };
    FORMAT(path, "%s/property_info", folder);
    int error = map_trusted_file(path, &info, &areas->info_size);
    if (error < 0)
        return error;
    areas->info = info;
    uint32_t count = info_context_count(info, areas->info_size);
    if (count == 0 || !(areas->writers = calloc(count, sizeof(void *))))
        return count == 0 ? -EBADMSG : -ENOMEM;
    areas->count = count;
    return 0;
}

static const char *name_of(const struct context_areas *areas, uint32_t index)
{
    return info_context_name(areas->info, areas->info_size, index);
}

/* Android 7 and 8 have no label for the index, which only ainit's own tools read there. */
static int create_files(struct context_areas *areas, const char *path, const struct buffer *info,
                        struct area_writer *serial)
{
    const char *serial_label = security_lacks_label(SERIAL_LABEL) ? NULL : SERIAL_LABEL;
    AUTO_CLOSE int info_fd = open_member(path, "property_info", O_WRONLY | O_CREAT | O_EXCL);
    int error = info_fd < 0 ? info_fd : fd_write_all(info_fd, info->data, info->length);
    if (error < 0)
        return error;
    label_member(info_fd, "property_info",
                 security_lacks_label(INFO_LABEL) ? serial_label : INFO_LABEL);
    error = map_info(areas, path, serial);
    for (uint32_t i = 0; error == 0 && i < areas->count; i++) {
        AUTO_CLOSE int fd = create_area(path, name_of(areas, i), name_of(areas, i));
        error = MIN(fd, 0);
    }
    int fd = error < 0 ? error : create_area(path, "properties_serial", serial_label);
    return fd < 0 ? fd : area_writer_adopt(serial, fd);
}

int context_areas_create(struct context_areas *areas, const char *path,
                         const struct property_rules *rules, struct area_writer *serial)
{
    AUTO_BUFFER struct buffer info = { 0 };
    tree_remove(AT_FDCWD, path);
    int error = property_info_encode(rules, &info)
                    ?: or_errno(mkdir(path, 0711)) ?: create_files(areas, path, &info, serial);
    if (error < 0) {
        context_areas_close(areas);
        tree_remove(AT_FDCWD, path);
    }
    return error;
}

static int open_writer(struct context_areas *areas, uint32_t index, bool even_if_empty)
{
    uint32_t used = 0;
    AUTO_CLOSE int fd = open_member(areas->path, name_of(areas, index), O_RDWR);
    if (fd < 0)
        return fd;
    if (!even_if_empty && read(fd, &used, sizeof(used)) > 0 && used == AREA_FIRST_OBJECT)
        return 0;
    struct area_writer *writer = malloc(sizeof(*writer));
    int error = writer ? area_writer_adopt(writer, take_fd(&fd)) : -ENOMEM;
    if (error < 0) {
        free(writer);
        return error;
    }
    writer->announcer = areas->serial;
    areas->writers[index] = writer;
    return 0;
}

int context_areas_adopt(struct context_areas *areas, const char *path, struct area_writer *serial)
{
    int error = map_info(areas, path, serial);
    for (uint32_t i = 0; error == 0 && i < areas->count; i++)
        if (!error_is_transient(error = open_writer(areas, i, false)))
            error = 0;
    if (error < 0)
        context_areas_close(areas);
    return error;
}

void context_areas_close(struct context_areas *areas)
{
    for (uint32_t i = 0; i < areas->count; i++) {
        if (areas->writers[i])
            area_writer_close(areas->writers[i]);
        free(areas->writers[i]);
    }
    free((void *)areas->writers);
    unmap_with_guard((void *)areas->info, areas->info_size);
    *areas = (struct context_areas){ 0 };
}

struct area_writer *context_areas_find(const struct context_areas *areas, const char *name)
{
    uint32_t index = info_context_of(areas->info, areas->info_size, name);
    return index < areas->count ? areas->writers[index] : NULL;
}

int context_areas_open(struct context_areas *areas, const char *name, struct area_writer **writer)
{
    uint32_t index = info_context_of(areas->info, areas->info_size, name);
    if (index >= areas->count)
        return -EBADMSG;
    int error = areas->writers[index] ? 0 : open_writer(areas, index, true);
    *writer = areas->writers[index];
    return error;
}

const char *context_areas_label(const struct context_areas *areas, const char *name)
{
    return name_of(areas, info_context_of(areas->info, areas->info_size, name));
}

bool context_areas_mend(const struct context_areas *areas, const void *address)
{
    for (uint32_t i = 0; i < areas->count; i++)
        if (areas->writers[i] && area_writer_mend(areas->writers[i], address))
            return true;
    return false;
}

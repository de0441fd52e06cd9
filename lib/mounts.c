#include "lib/mounts.h"

#include <limits.h>
#include <sys/sysinfo.h>

#include "lib/clock.h"
#include "lib/files.h"
#include "lib/strings.h"

#define TABLE_PATH "/proc/self/mountinfo"
#define TABLE_SIZE_MAX (64 * MIB)
#define TABLE_LIFETIME_NS (20 * MILLISECOND)

/* ID PARENT MAJOR:MINOR ROOT PATH OPTIONS [TAG...] - TYPE SOURCE OPTIONS. SOURCE may be empty. */
static bool parse_line(char *line, struct mount_entry *entry)
{
    char *fields[6], *tail = strstr(line, " - ");
    if (!tail)
        return false;
    *tail = '\0';
    tail += strlen(" - ");
    /* A blank in a path is escaped, so these can only be tags. */
    entry->is_shared = strstr(line, " shared:");
    entry->is_unbindable = ends_with(line, " unbindable");
    entry->type = strsep(&tail, " ");
    char *source = strsep(&tail, " ");
    if (!tail || split_words(line, fields, ARRAY_SIZE(fields)) < ARRAY_SIZE(fields))
        return false;
    entry->source = unescape_octal(source);
    entry->super_options = tail;
    entry->root = unescape_octal(fields[3]);
    entry->path = unescape_octal(fields[4]);
    entry->options = fields[5];
    return parse_int(fields[0], 0, INT_MAX, &entry->id) &&
           parse_int(fields[1], 0, INT_MAX, &entry->parent_id) &&
           parse_device_number(fields[2], &entry->device);
}

int mount_table_read(struct mount_table *table)
{
    mount_table_free(table);
    int error = file_read(TABLE_PATH, TABLE_SIZE_MAX, &table->text, NULL);
    if (error < 0)
        return error;
    size_t lines = 1;
    for (const char *at = table->text.data; (at = strchr(at, '\n')); at++)
        lines++;
    if (!(table->entries = calloc(lines, sizeof(*table->entries))))
        return -ENOMEM;
    for (char *rest = table->text.data, *line; (line = strsep(&rest, "\n"));)
        table->count += parse_line(line, &table->entries[table->count]);
    return 0;
}

void mount_table_free(struct mount_table *table)
{
    buffer_free(&table->text);
    free(table->entries);
    *table = (struct mount_table){ 0 };
}

/* With a NULL parent: whether it has none that this process can see. */
static bool is_child_of(const struct mount_table *table, const struct mount_entry *entry,
                        const struct mount_entry *parent)
{
    if (parent)
        return entry != parent && entry->parent_id == parent->id;
    mount_each(other, table)
        if (other != entry && other->id == entry->parent_id)
            return false;
    return true;
}

/* The longest match will not do: a later mount on /a hides one on /a/b. */
const struct mount_entry *mount_holding(const struct mount_table *table, const char *path)
{
    const struct mount_entry *holder = NULL;
    for (size_t depth = 0; depth < table->count; depth++) {
        const struct mount_entry *next = NULL;
        mount_each(entry, table)
            if (path_is_within(path, entry->path) && is_child_of(table, entry, holder) &&
                (!next || strlen(entry->path) <= strlen(next->path)))
                next = entry;
        if (!next)
            break;
        holder = next;
    }
    return holder;
}

const struct mount_entry *mount_at(const struct mount_table *table, const char *path)
{
    const struct mount_entry *holder = mount_holding(table, path);
    return holder && equal(holder->path, path) ? holder : NULL;
}

unsigned long mount_flags_of(const struct mount_entry *entry)
{
    static const struct {
        char name[12];
        uint32_t flag;
    } shown[] = { { "ro", MS_RDONLY },
                  { "nosuid", MS_NOSUID },
                  { "nodev", MS_NODEV },
                  { "noexec", MS_NOEXEC },
                  { "nosymfollow", MS_NOSYMFOLLOW },
                  { "noatime", MS_NOATIME },
                  { "nodiratime", MS_NODIRATIME },
                  { "relatime", MS_RELATIME } };
    unsigned long flags = 0;
    for (size_t i = 0; i < ARRAY_SIZE(shown); i++)
        if (list_has(entry->options, shown[i].name))
            flags |= shown[i].flag;
    return flags & (MS_NOATIME | MS_RELATIME) ? flags : flags | MS_STRICTATIME;
}

void tmpfs_options_resolve(const char *options, struct buffer *out)
{
    for (size_t length; *options; options += length + (options[length] == ',')) {
        char word[32];
        int percent;
        struct sysinfo system;
        length = strcspn(options, ",");
        bool is_share = after_prefix(options, "nr_inodes=") && options[length - 1] == '%' &&
                        FORMAT(word, "%.*s", (int)length - 1, options) &&
                        parse_int(strchr(word, '=') + 1, 1, 100, &percent) && sysinfo(&system) == 0;
        if (is_share)
            buffer_printf(out, "nr_inodes=%llu",
                          (unsigned long long)system.totalram * system.mem_unit / (4 * KIB) *
                              (unsigned)percent / 100);
        else
            buffer_append(out, options, length);
        buffer_add(out, options[length] ? "," : "");
    }
}

bool mount_is_served(const struct mount_entry *entry)
{
    return after_prefix(entry->type, "fuse.") || after_prefix(entry->type, "fuseblk") ||
           IS_ONE_OF(entry->type, "fuse", "nfs", "nfs4", "cifs", "smb3", "ceph", "9p", "afs",
                     "coda", "autofs");
}

bool mount_is_in_memory(const struct mount_entry *entry)
{
    return IS_ONE_OF(entry->type, "rootfs", "tmpfs", "ramfs", "devtmpfs");
}

bool overlay_has_layer(const struct mount_entry *overlay,
                       bool (*test)(const char *path, const void *context), const void *context)
{
    AUTO_BUFFER struct buffer options = { 0 };
    if (equal(overlay->type, "overlay"))
        buffer_add(&options, overlay->super_options);
    for (char *rest = options.data, *word; (word = strsep(&rest, ",=:"));)
        if (word[0] == '/' && test(unescape_octal(word), context))
            return true;
    return false;
}

static bool is_on_served_mount(const char *path, const void *table)
{
    mount_each(entry, (const struct mount_table *)table)
        if (mount_is_served(entry) && !equal(entry->path, "/") && path_is_within(path, entry->path))
            return true;
    return false;
}

bool path_is_served(const char *path)
{
    /* So that a burst of starts reads the table once. */
    static int64_t none_until_ns;
    struct mount_table table = { 0 };
    char resolved[PATH_MAX];
    if (now_ns() < none_until_ns)
        return false;
    bool has_any = mount_table_read(&table) < 0;
    mount_each(entry, &table)
        has_any |= mount_is_served(entry);
    none_until_ns = has_any ? 0 : now_ns() + TABLE_LIFETIME_NS;
    bool is_served =
        has_any && path_resolve_until("", path, resolved, is_on_served_mount, &table) > 0;
    mount_table_free(&table);
    return is_served;
}

#include "init/storage/linux_options.h"

#include <sys/mount.h>

#include "init/storage/mount.h"
#include "lib/files.h"
#include "lib/id_files.h"
#include "lib/ids.h"
#include "lib/strings.h"

#define X_MOUNT "X-mount."
#define FIELD(field) offsetof(struct fstab_entry, field)

enum x_mount_kind {
    TEXT,
    MODE,
    OPTIONAL_MODE,
    FOLDER,
    NO_LOOP,
    IGNORED,
    REFUSED,
};

static const struct x_mount_option {
    const char *name;
    enum x_mount_kind kind;
    size_t offset;
} x_mount_options[] = {
    { X_MOUNT "subdir", FOLDER, FIELD(subdir) },
    { X_MOUNT "owner", TEXT, FIELD(owner) },
    { X_MOUNT "group", TEXT, FIELD(group) },
    { X_MOUNT "mode", MODE, FIELD(mode) },
    { X_MOUNT "mkdir", OPTIONAL_MODE, FIELD(mkdir_mode) },
    { "x-mount.mkdir", OPTIONAL_MODE, FIELD(mkdir_mode) },
    { X_MOUNT "auto-fstypes", TEXT, FIELD(auto_types) },
    { X_MOUNT "noloop", NO_LOOP },
    { X_MOUNT "nocanonicalize", IGNORED },
    { X_MOUNT "idmap", REFUSED },
};

char *option_next(char **rest)
{
    char *word = *rest, *end = word;
    if (!word)
        return NULL;
    for (bool quoted = false; *end && (quoted || *end != ','); end++)
        quoted ^= *end == '"';
    *rest = *end ? end + 1 : NULL;
    *end = '\0';
    return word;
}

static char *unquote(char *value)
{
    if (value[0] != '"' || !ends_with(value + 1, "\""))
        return value;
    value[strlen(value) - 1] = '\0';
    return value + 1;
}

/* Drops "." and spare slashes, in place. The top of the file system becomes NULL. */
static int parse_folder(char *value, const char **folder, struct failure *failure)
{
    char *out = value;
    for (char *rest = value, *name; (name = strsep(&rest, "/"));) {
        size_t length = strlen(name);
        if (equal(name, ".."))
            return fail(failure, "'" X_MOUNT "subdir=' cannot have '..' in it");
        if (length == 0 || equal(name, "."))
            continue;
        if (out != value)
            *out++ = '/';
        out = (char *)memmove(out, name, length) + length;
    }
    *out = '\0';
    *folder = *value ? value : NULL;
    return 0;
}

/* `value` is NULL if there is none. */
static int apply_x_mount(struct fstab_entry *entry, const struct x_mount_option *option,
                         char *value, struct failure *failure)
{
    const char **field = (const char **)((char *)entry + option->offset);
    mode_t mode;
    if (option->kind == REFUSED)
        return fail(failure, "ainit cannot carry out '%s'", option->name);
    entry->no_loop |= option->kind == NO_LOOP;
    if (option->kind == NO_LOOP || (option->kind == OPTIONAL_MODE && !value))
        return 0;
    if (!value)
        return fail(failure, "'%s=' needs a value", option->name);
    if (option->kind == FOLDER)
        return parse_folder(value, field, failure);
    if (option->kind != TEXT && !parse_mode(value, &mode))
        return fail(failure, "'%s=' needs an octal mode", option->name);
    *field = value;
    return 0;
}

static int parse_x_mount(struct fstab_entry *entry, char *word, struct diagnostics *diagnostics,
                         struct failure *failure)
{
    char *value = word, *name = strsep(&value, "=");
    struct suggestion suggestion = { .word = name };
    const struct x_mount_option *meant = NULL;
    value = value ? unescape_octal(unquote(value)) : "";
    for (size_t i = 0; i < ARRAY_SIZE(x_mount_options); i++) {
        const struct x_mount_option *option = &x_mount_options[i];
        if (equal(name, option->name) && option->kind != IGNORED)
            return apply_x_mount(entry, option, *value ? value : NULL, failure);
        suggestion_consider(&suggestion, option->name);
        meant = suggestion.best == option->name ? option : meant;
    }
    const char *hint = meant && meant->kind != IGNORED ? suggestion_text(&suggestion) : "";
    /* Without the limit that was meant, the line must not count. */
    if (meant && (meant->kind == FOLDER || meant->kind == REFUSED))
        return fail(failure, "unknown option '%.80s'%s", name, hint);
    diagnose(diagnostics, SEVERITY_WARNING, entry->origin, "'%.80s' is ignored%s", name, hint);
    return 0;
}

/* As in ro=recursive. Such a flag applies everywhere, so only one that adds to the flags counts. */
static bool parse_flag_with_scope(struct fstab_entry *entry, const char *word,
                                  struct diagnostics *diagnostics)
{
    char name[16];
    unsigned long flag = 0;
    const char *scope = strchr(word, '=');
    if (!scope || !IS_ONE_OF(scope + 1, "recursive", "vfs", "fs") ||
        !FORMAT(name, "%.*s", (int)(scope - word), word) || !mount_flag_apply(name, &flag))
        return false;
    entry->flags |= flag;
    if (!flag)
        diagnose(diagnostics, SEVERITY_WARNING, entry->origin, "'%s' is ignored", word);
    return true;
}

int linux_option_parse(struct fstab_entry *entry, char *word, struct diagnostics *diagnostics,
                       struct failure *failure)
{
    if (after_prefix(word, X_MOUNT) || after_prefix(word, "x-mount."))
        return parse_x_mount(entry, word, diagnostics, failure);
    /* Some file systems pass over what they do not know, and would be mounted unprotected. */
    if (after_prefix(word, "verity."))
        return fail(failure, "ainit cannot carry out '%.*s'; use x-ainit.verity=",
                    (int)MIN(strcspn(word, "="), 80), word);
    if (after_prefix(word, "encryption="))
        return fail(failure, "ainit cannot carry out 'encryption='");
    bool is_comment = after_prefix(word, "x-") || after_prefix(word, "X-") ||
                      after_prefix(word, "comment=") || after_prefix(word, "helper=") ||
                      after_prefix(word, "uhelper=");
    return is_comment || parse_flag_with_scope(entry, word, diagnostics) ? 0 : 1;
}

int linux_options_check(struct fstab_entry *entry, struct diagnostics *diagnostics,
                        struct failure *failure)
{
    bool shows_a_path = entry->flags & (MS_BIND | MS_MOVE);
    if (entry->subdir && (shows_a_path || (entry->flags & MS_REMOUNT)))
        return fail(failure, "'" X_MOUNT "subdir=' does not go with bind, move or remount");
    if (shows_a_path && *entry->data)
        diagnose(diagnostics, SEVERITY_WARNING, entry->origin,
                 "'%.80s' is ignored: a bind or move takes no options of a file system",
                 entry->data);
    if (entry->subdir && entry->formattable) {
        diagnose(diagnostics, SEVERITY_WARNING, entry->origin,
                 "'formattable' is ignored: the line is about one folder of the device");
        entry->formattable = false;
    }
    return 0;
}

int linux_option_id(const char *root, const char *value, bool is_group, uint32_t *id,
                    struct failure *failure)
{
    int64_t number;
    if (!parse_integer(value, 10, 0, ID_MAX, &number))
        return (is_group ? ids_find_group : ids_find_user)(root, value, id, failure);
    *id = (uint32_t)number;
    return 0;
}

/* The name in a uid= or gid= option, or NULL. "useruid" is whoever mounts. */
static const char *name_in(const struct fstab_entry *entry, char *word)
{
    if (!entry->linux_style || !(after_prefix(word, "uid=") || after_prefix(word, "gid=")))
        return NULL;
    char *value = word + strlen("uid=");
    /* udf has those two words of its own. */
    if (strchr("-0123456789", *value) || IS_ONE_OF(value, "forget", "ignore"))
        return NULL;
    value = unquote(value);
    return equal(value, word[0] == 'u' ? "useruid" : "usergid") ? "root" : value;
}

static void check_name(const struct fstab_entry *entry, const struct reader *reader,
                       const char *name, bool is_group)
{
    struct failure failure;
    uint32_t id;
    if (name && linux_option_id(reader->root, name, is_group, &id, &failure) < 0)
        diagnose(reader->diagnostics, SEVERITY_WARNING, entry->origin, "%s", failure.text);
}

void linux_options_check_names(const struct fstab_entry *entry, const struct reader *reader)
{
    AUTO_BUFFER struct buffer data = { 0 };
    buffer_add(&data, entry->data);
    for (char *rest = data.data, *word; (word = option_next(&rest));)
        check_name(entry, reader, name_in(entry, word), word[0] == 'g');
    check_name(entry, reader, entry->owner, false);
    check_name(entry, reader, entry->group, true);
}

/* A kernel without the security module refuses its options. */
static bool is_for_an_absent_module(const char *word)
{
    char name[16];
    FORMAT(name, "%.*s", (int)strcspn(word, "="), word);
    if (IS_ONE_OF(name, "context", "fscontext", "defcontext", "rootcontext", "seclabel"))
        return path_exists("/sys/fs") && !path_exists("/sys/fs/selinux");
    return after_prefix(name, "smackfs") && path_exists("/sys/fs") &&
           !path_exists("/sys/fs/smackfs");
}

static bool is_left_out(const struct fstab_entry *entry, enum options_reader reader,
                        const char *word)
{
    /* To all but cifs and helpers, user= only tells who has mounted it. */
    if (after_prefix(word, "user="))
        return reader == FOR_KERNEL && !IS_ONE_OF(entry->type, "cifs", "smb3");
    return is_for_an_absent_module(word);
}

int linux_options_resolve(const struct fstab_entry *entry, enum options_reader reader,
                          struct buffer *options, struct failure *failure)
{
    AUTO_BUFFER struct buffer data = { 0 };
    buffer_add(&data, entry->data);
    for (char *rest = data.data, *word; (word = option_next(&rest));) {
        if (!*word || (entry->linux_style && is_left_out(entry, reader, word)))
            continue;
        const char *name = name_in(entry, word);
        uint32_t id;
        if (options->length > 0)
            buffer_add_char(options, ',');
        if (!name)
            buffer_add(options, word);
        else if (linux_option_id(NULL, name, word[0] == 'g', &id, failure) == 0)
            buffer_printf(options, "%.4s%u", word, id);
        else if (reader == FOR_HELPER)
            buffer_printf(options, "%.4s%s", word, name);
        else
            return -ESRCH;
    }
    return data.failed || options->failed ? fail_no_memory(failure) : 0;
}

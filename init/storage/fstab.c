#include "init/storage/fstab.h"

#include <ctype.h>
#include <fcntl.h>
#include <limits.h>
#include <sys/mount.h>

#include "init/storage/linux_options.h"
#include "init/storage/mount.h"
#include "lib/files.h"
#include "lib/strings.h"
#include "ueventd/block.h"

#define DEVICE_TREE_FSTAB "/proc/device-tree/firmware/android/fstab"

enum {
    SOURCE,
    MOUNT_POINT,
    TYPE,
    OPTIONS,
    MANAGER_FLAGS,
    PASS,
    FIELD_COUNT
};

enum flag_kind {
    IGNORED,
    SWITCH,
    TEXT,
    SIZE,
    NUMBER,
    CLAIM,
    VERITY
};

#define FIELD(kind, field) kind, offsetof(struct fstab_entry, field)

/* clang-format off */
static const struct flag {
    const char *name;
    uint16_t kind, offset;
} known_flags[] = {
    { "wait", FIELD(SWITCH, wait) },
    { "check", FIELD(SWITCH, check) },
    { "nofail", FIELD(SWITCH, nofail) },
    { "formattable", FIELD(SWITCH, formattable) },
    { "factory_reset", FIELD(SWITCH, factory_reset) },
    { "latemount", FIELD(SWITCH, late) },
    { "first_stage_mount", FIELD(SWITCH, first_stage) },
    { "recoveryonly", FIELD(SWITCH, skipped) },
    { "voldmanaged", FIELD(SWITCH, skipped) },
    { "slotselect", FIELD(SWITCH, slot) },
    { "slotselect_other", FIELD(SWITCH, other_slot) },
    { "logical", FIELD(SWITCH, logical) },
    { "encryptable", FIELD(SWITCH, encryptable) },
    { "length", FIELD(NUMBER, length) },
    { "readahead_size_kb", FIELD(TEXT, readahead_kb) },
    { "swapprio", FIELD(NUMBER, swap_priority) },
    { "zramsize", FIELD(TEXT, zram_size) },
    { "max_comp_streams", FIELD(TEXT, zram_streams) },
    { "zram_backingdev_size", FIELD(SIZE, zram_backing_size) },
    { "zram_loopback_size", FIELD(SIZE, zram_backing_size) },
    { "zram_backing_dev_path", FIELD(TEXT, zram_backing_device) },
    { "verity", VERITY },
    { "verity_offset", FIELD(SIZE, verity_offset) },
    { "avb", FIELD(CLAIM, verity_claim) },
    { "avb_keys", FIELD(CLAIM, verity_claim) },
    { "avb_hashtree_digest", FIELD(CLAIM, verity_claim) },
    { "verify", FIELD(CLAIM, verity_claim) },
    { "verifyatboot", FIELD(CLAIM, verity_claim) },
    { "forceencrypt", FIELD(CLAIM, encryption_claim) },
    { "forcefdeorfbe", FIELD(CLAIM, encryption_claim) },
    { "fileencryption", FIELD(CLAIM, encryption_claim) },
    { "keydirectory", FIELD(CLAIM, encryption_claim) },
    { "metadata_encryption", FIELD(CLAIM, encryption_claim) },
    { "defaults" }, { "nonremovable" }, { "noemulatedsd" }, { "notrim" }, { "eraseblk" },
    { "logicalblk" }, { "sysfs_path" }, { "checkpoint" }, { "reservedsize" }, { "quota" },
    { "fsverity" }, { "metadata_csum" }, { "fscompress" }, { "zoned_device" }, { "device" },
    { "overlayfs_remove_missing_lowerdir" }, { "zram_loopback_path" },
};
/* clang-format on */

struct line {
    struct fstab *fstab;
    struct diagnostics *diagnostics;
    struct fstab_entry entry;
    struct failure failure;
};

/* The device may have colons of its own; the hash has none. */
static int parse_verity(struct line *line, char *value)
{
    char *colon = value ? strrchr(value, ':') : NULL;
    size_t digits = colon ? strlen(colon + 1) : 0;
    if (colon == value || digits < 32 || digits > 128 || digits % 2 ||
        strspn(colon + 1, "0123456789abcdefABCDEF") != digits)
        return fail(&line->failure, "expected verity=HASH_DEVICE:ROOT_HASH, with the hash in hex");
    *colon = '\0';
    line->entry.verity_device = value;
    line->entry.verity_root = colon + 1;
    return 0;
}

static int apply_flag(struct line *line, const struct flag *flag, char *value)
{
    void *field = (char *)&line->entry + flag->offset;
    if (flag->kind == SWITCH)
        *(bool *)field = true;
    else if (flag->kind == CLAIM)
        *(const char **)field = flag->name;
    else if (flag->kind == VERITY)
        return parse_verity(line, value);
    else if (flag->kind == TEXT && value)
        *(const char **)field = value;
    else if (flag->kind != IGNORED &&
             !(value &&
               (flag->kind == SIZE ? parse_size(value, field)
                                   : parse_integer(value, 0, INT64_MIN / 2, INT64_MAX / 2, field))))
        return fail(&line->failure, "'%s=' needs a %s", flag->name,
                    flag->kind == TEXT ? "value" : "number");
    return 0;
}

static int parse_flag(struct line *line, char *word)
{
    char *value = word, *name = strsep(&value, "=");
    struct suggestion suggestion = { .word = name };
    const struct flag *meant = NULL;
    for (const struct flag *flag = known_flags; flag < known_flags + ARRAY_SIZE(known_flags);
         flag++) {
        if (equal(name, flag->name))
            return apply_flag(line, flag, value);
        suggestion_consider(&suggestion, flag->name);
        meant = suggestion.best == flag->name ? flag : meant;
    }
    /* Without the protection that was meant, the line must not count. */
    if (meant && (meant->kind == CLAIM || meant->kind == VERITY))
        return fail(&line->failure, "unknown flag '%.80s'%s", name, suggestion_text(&suggestion));
    if (*name)
        diagnose(line->diagnostics, SEVERITY_WARNING, line->entry.origin,
                 "unknown flag '%.80s' is ignored%s", name, suggestion_text(&suggestion));
    return 0;
}

static int use_loop_device(struct line *line)
{
    struct fstab_entry *entry = &line->entry;
    if (!after_prefix(entry->source, "loop@"))
        entry->source = arena_format(&line->fstab->arena, "loop@%s", entry->source);
    return entry->source ? 0 : -ENOMEM;
}

/* Options that mount(8) takes for itself. Gives 1 if `word` is not one of them. */
static int parse_linux_option(struct line *line, char *word)
{
    struct fstab_entry *entry = &line->entry;
    if (after_prefix(word, "x-ainit."))
        return parse_flag(line, word + strlen("x-ainit."));
    if (after_prefix(word, "pri=") && equal(entry->type, "swap"))
        return parse_integer(word + 4, 10, -1, INT16_MAX, &entry->swap_priority)
                   ? 0
                   : fail(&line->failure, "'pri=' needs a number");
    if (after_prefix(word, "offset=") || after_prefix(word, "sizelimit="))
        return parse_size(strchr(word, '=') + 1,
                          word[0] == 'o' ? &entry->loop_offset : &entry->loop_size)
                   ? 0
                   : fail(&line->failure, "'%.80s' needs a number of bytes", word);
    if (IS_ONE_OF(word, "user", "users", "owner", "group"))
        entry->flags |= MS_NOSUID | MS_NODEV | (word[0] == 'u' ? MS_NOEXEC : 0);
    else if (equal(word, "noauto"))
        entry->skipped = true;
    else if (equal(word, "_netdev"))
        entry->needs_network = true;
    else if (equal(word, "nofail"))
        entry->nofail = true;
    else if (equal(word, "loop") || after_prefix(word, "loop="))
        return use_loop_device(line);
    else if (!IS_ONE_OF(word, "auto", "nouser", "nousers", "noowner", "nogroup", "sw"))
        return linux_option_parse(entry, word, line->diagnostics, &line->failure);
    return 0;
}

static bool apply_mount_flag(struct fstab_entry *entry, const char *word)
{
    unsigned long uncleared = ~0UL, alone = 0;
    if (!mount_flag_apply(word, &alone))
        return false;
    mount_flag_apply(word, &uncleared);
    entry->cleared_flags |= ~uncleared;
    /* The kernel takes these only in a call of their own. */
    if (entry->linux_style && (alone & MOUNT_PROPAGATION))
        entry->propagation = alone;
    else if (entry->linux_style && equal(word, "rw"))
        entry->flags &= ~MS_RDONLY;
    else
        mount_flag_apply(word, &entry->flags);
    return true;
}

/* Keeps in `options` what is for the file system. */
static int parse_options(struct line *line, char *options)
{
    char *out = options;
    line->entry.data = options;
    char *rest = arena_string(&line->fstab->arena, options);
    if (!rest || !(line->entry.options = arena_string(&line->fstab->arena, options)))
        return -ENOMEM;
    for (char *word; (word = option_next(&rest));) {
        int result = !*word || apply_mount_flag(&line->entry, word) ? 0
                     : line->entry.linux_style                      ? parse_linux_option(line, word)
                                                                    : 1;
        if (result < 0)
            return result;
        if (result > 0)
            out = stpcpy(out == options ? out : stpcpy(out, ","), word);
        if (equal(word, "default"))
            diagnose(line->diagnostics, SEVERITY_WARNING, line->entry.origin,
                     "'default' goes to the file system as an option; did you mean 'defaults'?");
    }
    *out = '\0';
    return 0;
}

int fstab_add_options(struct fstab *fstab, struct fstab_entry *entry, const char *options)
{
    struct line line = { fstab, &(struct diagnostics){ .emit = diagnostics_ignore }, *entry };
    char *all = arena_format(&fstab->arena, "%s,%s", entry->data, options);
    int error = all ? parse_options(&line, all) : -ENOMEM;
    *entry = line.entry;
    return error;
}

/* LABEL="my disk" has to be written with \040, but may keep its quotes. */
static char *unquote_tag(char *source)
{
    char *quote = strstr(source, "=\"");
    if (quote && block_is_tag(source) && ends_with(quote + 2, "\"")) {
        source[strlen(source) - 1] = '\0';
        memmove(quote + 1, quote + 2, strlen(quote + 1));
    }
    return source;
}

static void check_factory_reset(struct line *line)
{
    struct fstab_entry *entry = &line->entry;
    if (!entry->factory_reset)
        return;
    const char *kind =
        equal(entry->mount_point, "/")                     ? "the root"
        : (entry->flags & MS_RDONLY) || entry->verity_root ? "what is read-only"
        : entry->skipped || entry->needs_network           ? "what the boot does not mount"
        : (entry->flags & (MS_REC | MS_MOVE | MS_REMOUNT)) ||
                IS_ONE_OF(entry->type, "swap", "emmc", "mtd", "overlay", "tmpfs", "ramfs")
            ? "what is no volume of files"
            : NULL;
    if (kind)
        diagnose(line->diagnostics, SEVERITY_WARNING, entry->origin,
                 "'factory_reset' is ignored: it does not erase %s", kind);
    entry->factory_reset = !kind;
}

static int parse_fields(struct line *line, char **fields, size_t count)
{
    struct fstab_entry *entry = &line->entry;
    entry->linux_style = count <= MANAGER_FLAGS || isdigit((unsigned char)fields[MANAGER_FLAGS][0]);
    entry->source =
        entry->linux_style ? unquote_tag(unescape_octal(fields[SOURCE])) : fields[SOURCE];
    entry->mount_point =
        entry->linux_style ? unescape_octal(fields[MOUNT_POINT]) : fields[MOUNT_POINT];
    entry->type = fields[TYPE];
    entry->wait = entry->linux_style;
    entry->check = entry->linux_style && count > PASS && isdigit((unsigned char)fields[PASS][0]) &&
                   !equal(fields[PASS], "0");
    int error = parse_options(line, fields[OPTIONS]);
    for (char *flag;
         error == 0 && !entry->linux_style && (flag = strsep(&fields[MANAGER_FLAGS], ","));)
        error = parse_flag(line, flag);
    if (error == 0 && entry->linux_style)
        error = linux_options_check(entry, line->diagnostics, &line->failure);
    if (error == 0 && (entry->loop_offset || entry->loop_size))
        error = use_loop_device(line);
    if (error < 0)
        return error;
    entry->needs_network |=
        entry->linux_style && IS_ONE_OF(entry->type, "nfs", "nfs4", "cifs", "smb3", "fuse.sshfs",
                                        "ceph", "glusterfs", "davfs");
    entry->skipped |= entry->linux_style && equal(entry->type, "ignore");
    if (count > PASS && !entry->linux_style && fields[PASS][0] != '#')
        diagnose(line->diagnostics, SEVERITY_WARNING, entry->origin,
                 "'%.80s' is ignored: the flags must have no blanks between them", fields[PASS]);
    check_factory_reset(line);
    if (entry->verity_root)
        entry->verity_claim = NULL;
    const char *claim = entry->verity_claim ?: entry->encryption_claim;
    if (claim && !entry->skipped)
        diagnose(line->diagnostics, SEVERITY_NOTE, entry->origin,
                 "ainit cannot give the protection of '%s', and will refuse to mount %s", claim,
                 entry->mount_point);
    return 0;
}

/* Android's recovery and vold have files of the same name in other formats. */
static bool is_foreign(char *const *fields, size_t count)
{
    return equal(fields[0], "dev_mount") ||
           (count >= 3 && fields[0][0] == '/' && fields[1][0] != '/' &&
            after_prefix(fields[2], "/dev/"));
}

static int parse_line(struct line *line, char *text)
{
    char *fields[FIELD_COUNT];
    char *comment = strstr(text, " #") ?: strstr(text, "\t#");
    if (comment)
        *comment = '\0';
    const char *lookalike = text_find_lookalike(text);
    if (lookalike)
        return fail(&line->failure, "found %s", lookalike);
    size_t count = split_words(text, fields, FIELD_COUNT);
    if (is_foreign(fields, count)) {
        failure_set(&line->failure,
                    "this is the format of Android's recovery or vold, which init does not read");
        return -EPROTO;
    }
    if (count < OPTIONS ||
        (count <= MANAGER_FLAGS && fields[MOUNT_POINT][0] != '/' && !equal(fields[TYPE], "swap")))
        return fail(&line->failure,
                    "expected SOURCE MOUNT_POINT TYPE OPTIONS, and then FLAGS (Android) or DUMP "
                    "PASS (Linux); found %zu fields",
                    count);
    if (count == OPTIONS)
        fields[count++] = "defaults";
    char **kept = arena_words(&line->fstab->arena, fields, MIN(count, FIELD_COUNT));
    int error = kept ? parse_fields(line, kept, count) : -ENOMEM;
    if (error < 0)
        return error;
    struct fstab_entry *entry = arena_alloc(&line->fstab->arena, sizeof(*entry));
    if (!entry || !vector_push(&line->fstab->entries, entry))
        return -ENOMEM;
    *entry = line->entry;
    return 0;
}

int fstab_parse(struct fstab *fstab, const struct reader *reader, char *text, const char *file)
{
    struct line_cursor cursor = { text, { arena_string(&fstab->arena, file), 0 } };
    if (!cursor.origin.file)
        return -ENOMEM;
    for (char *content; (content = text_next_line(&cursor, reader->diagnostics));) {
        struct line line = { fstab,
                             reader->diagnostics,
                             { .origin = cursor.origin, .swap_priority = -1 } };
        int error = parse_line(&line, content);
        if (error == -ENOMEM)
            return error;
        /* Such a file is only at fault where a boot is told to read it. */
        bool is_not_ours = error == -EPROTO && reader->standalone && fstab->entries.count == 0;
        if (error < 0)
            diagnose(reader->diagnostics, is_not_ours ? SEVERITY_WARNING : SEVERITY_ERROR,
                     cursor.origin, "%s", line.failure.text);
        if (is_not_ours)
            break;
    }
    return 0;
}

/* Each node of the tree becomes a line of text. */
static int read_device_tree(struct fstab *fstab, const struct reader *reader)
{
    static const char *const fields[] = { "dev", "mnt_point", "type", "mnt_flags", "fsmgr_flags" };
    char folder[PATH_MAX], path[PATH_MAX], value[512];
    AUTO_STRINGS struct vector nodes = { 0 };
    AUTO_BUFFER struct buffer text = { 0 };
    if (path_in_root(reader->root, DEVICE_TREE_FSTAB, folder) < 0 ||
        folder_list(folder, &nodes) < 0)
        return 0;
    vector_each(char, node, &nodes) {
        FORMAT(path, "%s/%s", folder, node);
        AUTO_CLOSE int fd = open(path, O_PATH | O_DIRECTORY | O_CLOEXEC);
        if (fd < 0 || (attribute_read_at(fd, "status", value, sizeof(value)) >= 0 &&
                       !IS_ONE_OF(value, "ok", "okay")))
            continue;
        for (size_t i = 0; i < ARRAY_SIZE(fields); i++) {
            if (attribute_read_at(fd, fields[i], value, sizeof(value)) < 0 && i == MOUNT_POINT)
                FORMAT(value, "/%s", node);
            buffer_printf(&text, i < MANAGER_FLAGS ? "%s " : "%s,first_stage_mount\n", value);
        }
    }
    return text.failed ? -ENOMEM : fstab_parse(fstab, reader, text.data, DEVICE_TREE_FSTAB);
}

int fstab_read(struct fstab *fstab, const struct reader *reader, const char *path,
               struct failure *failure)
{
    char default_path[PATH_MAX];
    AUTO_BUFFER struct buffer text = { 0 };
    if (!path && read_device_tree(fstab, reader) < 0)
        return fail_no_memory(failure);
    if (!path && !default_fstab_path(reader, default_path, sizeof(default_path)))
        return fstab->entries.count > 0
                   ? 0
                   : fail_with(failure, -ENOENT,
                               "cannot find fstab.${ro.hardware}, /fstab or /etc/fstab");
    path = path ?: default_path;
    int error = text_load(reader, path, &text, NULL);
    if (error == 0)
        error = fstab_parse(fstab, reader, text.data, path);
    return explain(failure, error, "cannot read %s", path);
}

void fstab_free(struct fstab *fstab)
{
    vector_free(&fstab->entries);
    arena_free(&fstab->arena);
}

const char *fstab_entry_name(const struct fstab_entry *entry)
{
    return equal(entry->mount_point, "/") ? "system" : base_name(entry->mount_point);
}

#include "init/power/boot_history.h"

#include <sys/file.h>

#include "init/power/evidence.h"
#include "init/power/reserve.h"
#include "lib/cmdline.h"
#include "lib/disk_location.h"
#include "lib/files.h"
#include "lib/safe_paths.h"
#include "lib/security.h"
#include "lib/strings.h"

/* After this line, each record has a line with its length in front. */
#define HEADER "ainit boots 1\n"
#define LINES_KEPT 20
/* In this boot's record: hashes of what has been taken in already, and is still there. */
#define SEEN_RECORD "seen_record"
#define SEEN_PANIC "seen_panic"
#define POWER_CUT "power-cut"
/* A full disk may cost older records. With fewer, boots without a verdict could not be counted. */
#define RECORDS_NEEDED 5

bool boot_history_key_is_internal(const char *key)
{
    return equal(key, "boot") || after_prefix(key, "seen_");
}

static const char *folder_of(const struct this_boot *boot)
{
    const char *folder =
        boot->store->persist.folder ?: store_get(boot->store, "ro.init.persist_dir");
    return folder && *folder ? folder : PERSIST_DEFAULT_FOLDER;
}

static const char *path_of(const struct this_boot *boot, const char *name, char path[PATH_MAX])
{
    string_format(path, PATH_MAX, "%s/%s", folder_of(boot), name);
    return path;
}

bool boot_history_is_apart(const struct this_boot *boot)
{
    char path[PATH_MAX];
    return path_file_system(path_of(boot, "boots", path)) != path_file_system("/");
}

void boot_history_parse(struct boot_history *history, char *text, size_t length)
{
    const char *end = text + length;
    char *rest = after_prefix(text, HEADER) ? text + strlen(HEADER) : NULL;
    int size;
    for (history->count = 0; rest && history->count < ARRAY_SIZE(history->records);
         rest += size + 1) {
        if (!parse_int(strsep(&rest, "\n"), 0, INT_MAX, &size) || !rest || size >= end - rest)
            return;
        rest[size] = '\0';
        boot_record_parse(&history->records[history->count++], rest, (size_t)size);
    }
}

/* A missing file is an empty one. */
static int read_text(struct boot_history *history, const char *path, char **text, size_t *length)
{
    AUTO_BUFFER struct buffer content = { 0 };
    int error = file_read(path, 4 * MIB, &content, NULL);
    if (error < 0 && error != -ENOENT)
        return error;
    *length = content.length;
    *text = arena_alloc(&history->arena, content.length + 1);
    return *text && memcpy(*text, buffer_text(&content), content.length) ? 0 : -ENOMEM;
}

static struct boot_record *insert(struct boot_history *history, size_t index)
{
    struct boot_record *record = &history->records[index];
    history->count = MIN(history->count + 1, ARRAY_SIZE(history->records));
    memmove(record + 1, record, (history->count - 1 - index) * sizeof(*record));
    *record = (struct boot_record){ .output = "" };
    history->has_changed = true;
    return record;
}

static void set(struct boot_history *history, struct boot_record *record, const char *key,
                const char *value)
{
    if (!value || equal(boot_record_get(record, key), value))
        return;
    boot_record_set(record, key, arena_string(&history->arena, value));
    history->has_changed = true;
}

static void set_output(struct boot_history *history, struct boot_record *record, const char *bytes,
                       size_t length)
{
    char *copy = arena_alloc(&history->arena, length + 1);
    record->output = copy ? memcpy(copy, bytes, length) : "";
    record->output_length = copy ? length : 0;
}

static void set_ending(struct boot_history *history, struct boot_record *record, const char *ending,
                       const char *request, const char *cause)
{
    set(history, record, "request", request);
    set(history, record, "cause", cause);
    set(history, record, "ended", ending);
}

/* Android's policy keeps init from all that, and a container has only the host's. */
static bool may_look_around(const struct this_boot *boot)
{
    return !boot->in_container && !(boot->store->android_release && security_is_active());
}

static void enter_this_boot(struct boot_history *history, const struct this_boot *boot)
{
    AUTO_STRINGS struct vector words = { 0 };
    char kernels[64] = "", id[96];
    if (may_look_around(boot)) {
        attribute_read("/proc/sys/kernel/random/boot_id", kernels);
        cmdline_read(&words);
    }
    FORMAT(id, "%s+%lld", kernels, (long long)boot->began_ns);
    if (history->count > 0 && equal(boot_record_get(history->records, "boot"), id))
        return;
    struct boot_record *record = insert(history, 0);
    /* In the order of 0.1.0. */
    for (const char *const *key =
             (const char *const[]){ "request", "cause", "time", "uptime", "ended", NULL };
         *key; key++)
        boot_record_set(record, *key, "");
    set(history, record, "boot", id);
    set(history, record, "slot", cmdline_value(&words, "rauc.slot") ?: store_get(boot->store, "ro.boot.slot_suffix") ?: cmdline_value(&words, "root"));
    for (size_t i = 0; history->count > 1 && i < record[1].count; i++)
        if (after_prefix(record[1].fields[i].key, "seen_"))
            boot_record_set(record, record[1].fields[i].key, record[1].fields[i].value);
}

static void describe_this_boot(struct boot_history *history, const struct this_boot *boot)
{
    struct boot_record *record = history->records;
    AUTO_BUFFER struct buffer output = { 0 };
    char digits[DECIMAL_SIZE];
    set(history, record, "check", boot->verdict);
    set(history, record, "problem", boot->problem);
    /* What it printed before the verdict counts, not what it has since. */
    if (boot->service &&
        (!equal(boot_record_get(record, "service"), boot->service) || record->output_length == 0)) {
        set(history, record, "service", boot->service);
        ring_read(boot->output, &(uint64_t){ 0 }, &output);
        size_t start = last_lines_offset(output.data, output.length, LINES_KEPT);
        set_output(history, record, buffer_text(&output) + start, output.length - start);
    }
    set_ending(history, record, boot->ending, boot->request, boot->cause);
    if (history->has_changed) {
        set(history, record, "time", format_decimal(digits, (uint64_t)time(NULL)));
        set(history, record, "uptime", format_decimal(digits, (uint64_t)(now_ns() / SECOND)));
    }
}

static void take_in_orderly_end(struct boot_history *history, char *text, size_t length)
{
    struct boot_record record;
    char digits[DECIMAL_SIZE];
    const char *hash = format_decimal(digits, hash_bytes(HASH_SEED, text, length));
    boot_record_parse(&record, text, length);
    const char *id = boot_record_get(&record, "boot");
    if (!*boot_record_get(&record, "request") ||
        (*id && equal(id, boot_record_get(history->records, "boot"))) ||
        equal(hash, boot_record_get(history->records, SEEN_RECORD)))
        return;
    set(history, history->records, SEEN_RECORD, hash);
    if (!*boot_record_get(&record, "ended"))
        boot_record_set(&record, "ended", "shutdown");
    bool has_entered_itself =
        history->count > 1 && *id && equal(id, boot_record_get(&history->records[1], "boot"));
    *(has_entered_itself ? &history->records[1] : insert(history, 1)) = record;
}

static bool ended_in_order(const struct boot_record *record)
{
    return IS_ONE_OF(boot_record_get(record, "ended"), "shutdown", "crash");
}

static void take_in_panic(struct boot_history *history, bool knows_earlier_ones)
{
    struct panic panic = { 0 };
    char cause[320], digits[DECIMAL_SIZE];
    int64_t last_time = 0;
    struct boot_record *last = &history->records[1];
    if (history->count > 1 && !knows_earlier_ones)
        parse_integer(boot_record_get(last, "time"), 10, 0, INT64_MAX, &last_time);
    AUTO_BUFFER struct buffer present = { 0 };
    bool is_found =
        evidence_of_panic(&panic, boot_record_get(history->records, SEEN_PANIC), &present);
    set(history, history->records, SEEN_PANIC, present.data);
    if (is_found && panic.time >= last_time) {
        bool is_unrecorded = history->count == 1 || ended_in_order(last);
        if (is_unrecorded)
            insert(history, 1);
        FORMAT(cause, "a kernel panic%s: %s",
               is_unrecorded ? ", before that boot was on record" : "", panic.message);
        set_ending(history, last, "panic", "none", cause);
        set(history, last, "time", format_decimal(digits, (uint64_t)panic.time));
        set(history, last, "uptime", is_unrecorded ? "0" : NULL);
        boot_record_set(last, "service", NULL);
        set_output(history, last, buffer_text(&panic.lines), panic.lines.length);
    }
    buffer_free(&panic.lines);
}

/* A driver that is loaded late may yet turn a power cut into something else. */
static void conclude_last_boot(struct boot_history *history, const struct this_boot *boot)
{
    struct boot_record *last = &history->records[1];
    char cause[160];
    if (history->count > 1 && ended_in_order(last) && may_look_around(boot) &&
        evidence_of_watchdog(&boot->store->source))
        set(history, last, "later",
            "a watchdog reset: this board reboots so, or a boot hung before it was on record");
    if (history->count == 1 || !IS_ONE_OF(boot_record_get(last, "ended"), "", POWER_CUT))
        return;
    const char *reason =
        boot->in_container ? "" : property_text(&boot->store->source, "ro.boot.bootreason");
    bool says_panic = strstr(reason, "panic"), says_watchdog = strstr(reason, "watchdog") ||
                                                               strstr(reason, "wdog") ||
                                                               strstr(reason, "wdt");
    FORMAT(cause, "the boot loader says '%s'", reason);
    if (says_panic || says_watchdog)
        set_ending(history, last, says_panic ? "panic" : "watchdog", "none", cause);
    else if (may_look_around(boot) && evidence_of_watchdog(&boot->store->source))
        set_ending(history, last, "watchdog", "none",
                   "the watchdog reset it: PID 1 or the kernel had stopped answering");
    else
        set_ending(history, last, POWER_CUT, "none", "a power cut, or a reset that left no trace");
}

int boot_history_load(struct boot_history *history, const struct this_boot *boot)
{
    char path[PATH_MAX], *boots, *last;
    size_t boots_length, last_length;
    uint32_t location = boot->store->persist.location;
    if (location && disk_location_of(folder_of(boot)) != location)
        return -ENOMEDIUM;
    int error = read_text(history, path_of(boot, "boots", path), &boots, &boots_length)
                    ?: read_text(history, path_of(boot, "last_reboot", path), &last, &last_length);
    if (error < 0)
        return error;
    boot_history_parse(history, boots, boots_length);
    bool knows_earlier_ones = history->count > 0;
    enter_this_boot(history, boot);
    take_in_orderly_end(history, last, last_length);
    if (may_look_around(boot))
        take_in_panic(history, knows_earlier_ones);
    conclude_last_boot(history, boot);
    /* One that an older release has followed. */
    for (size_t i = 2; i < history->count; i++)
        if (!*boot_record_get(&history->records[i], "ended"))
            set_ending(history, &history->records[i], "unknown", "none",
                       "it left no record of its end");
    describe_this_boot(history, boot);
    return 0;
}

/* Two children may be at it. */
static int lock_folder(const struct this_boot *boot)
{
    const struct persist *persist = &boot->store->persist;
    /* Not before its disk is there, or the mount would hide it. */
    bool makes = (persist->folder || path_is_mount_point("/data")) &&
                 !path_is_in_memory(folder_of(boot)) && !path_exists(folder_of(boot));
    int fd =
        disk_location_open(folder_of(boot), persist->location, makes ? persist_make_folder : NULL);
    if (fd >= 0 && may_look_around(boot))
        flock(fd, LOCK_EX);
    return fd;
}

/* Writes the newest `count` records, with one of the functions of lib/safe_paths.h. */
static int write_records(const struct boot_history *history, size_t count, int folder,
                         typeof(file_replace_at) *write_file)
{
    AUTO_BUFFER struct buffer text = { 0 };
    buffer_add(&text, HEADER);
    for (size_t i = 0; i < count; i++) {
        AUTO_BUFFER struct buffer record = { 0 };
        boot_record_format(&history->records[i], &record);
        buffer_printf(&text, "%zu\n", record.length);
        buffer_append(&text, buffer_text(&record), record.length);
        buffer_add_char(&text, '\n');
        text.failed |= record.failed;
    }
    return text.failed ? -ENOMEM : write_file(folder, "boots", text.data, text.length, 0600);
}

/* The reserve is for the end alone: until then, whatever has filled the disk would take it. */
static int save(const struct boot_history *history, const struct this_boot *boot, int folder)
{
    size_t count = history->count, fewest = boot->ending ? 1 : MIN(count, RECORDS_NEEDED);
    int error = write_records(history, count, folder, file_replace_at);
    if (error_is_disk_full(error) && boot->ending) {
        reserve_release(folder);
        error = write_records(history, count, folder, file_replace_at);
    }
    for (; error_is_disk_full(error) && count >= fewest; count--)
        error = write_records(history, count, folder, file_overwrite_at);
    return error ?: or_errno(fsync(folder));
}

static void save_last_reboot(struct boot_record *record, int folder)
{
    AUTO_BUFFER struct buffer text = { 0 };
    boot_record_set(record, SEEN_RECORD, NULL);
    boot_record_set(record, SEEN_PANIC, NULL);
    boot_record_format(record, &text);
    if (text.failed ||
        !error_is_disk_full(file_overwrite_at(folder, "last_reboot", text.data, text.length, 0600)))
        return;
    reserve_release(folder);
    if (file_overwrite_at(folder, "last_reboot", text.data, text.length, 0600) == 0)
        return;
    /* The cause matters more than the output. */
    record->output_length = 0;
    buffer_truncate(&text, 0);
    boot_record_format(record, &text);
    file_overwrite_at(folder, "last_reboot", text.data, text.length, 0600);
}

static void keep_reserve(const struct this_boot *boot, int folder)
{
    if (!path_is_in_memory(folder_of(boot)))
        reserve_fill(folder);
}

int boot_history_update(const struct this_boot *boot)
{
    struct boot_history history = { 0 };
    AUTO_CLOSE int folder = lock_folder(boot);
    int error = folder < 0 ? folder : boot_history_load(&history, boot);
    if (error == 0 && history.has_changed)
        error = save(&history, boot, folder);
    if (error == 0)
        keep_reserve(boot, folder);
    size_t undecided = 0;
    while (undecided < history.count &&
           equal(boot_record_get(&history.records[undecided], "check"), "pending"))
        undecided++;
    arena_free(&history.arena);
    return error ?: (int)undecided;
}

void boot_history_close(const struct this_boot *boot)
{
    struct boot_history history = { 0 };
    AUTO_CLOSE int folder = lock_folder(boot);
    if (folder < 0)
        return;
    /* In the history too, since 0.1.0 would replace last_reboot without keeping it. */
    if (boot_history_load(&history, boot) < 0) {
        enter_this_boot(&history, boot);
        describe_this_boot(&history, boot);
    } else {
        save(&history, boot, folder);
    }
    save_last_reboot(history.records, folder);
    keep_reserve(boot, folder);
    arena_free(&history.arena);
}

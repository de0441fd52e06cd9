/* Settings on who a service is, and what it may do. */
#include <sys/capability.h>

#include "init/import/conversion.h"
#include "init/rc/values.h"
#include "lib/clock.h"
#include "lib/id_files.h"
#include "lib/ids.h"
#include "lib/strings.h"
#include "lib/unit_words.h"

/* Those that every kernel since 3.10 has. */
#define ALL_CAPABILITIES ((1ULL << (CAP_BLOCK_SUSPEND + 1)) - 1)

static bool is_root(const char *user)
{
    return IS_ONE_OF(user, "", "root", "0");
}

/* For a user whom /etc/passwd does not list, it is the group that has that name by custom. */
static const char *own_group(const char *root, const char *user, char digits[DECIMAL_SIZE])
{
    enum {
        UID_FIELD = 2,
        GID_FIELD
    };
    AUTO_ID_FILE struct id_file users;
    struct failure unused;
    uint32_t id, own, namesake;
    id_file_open(&users, root, "/etc/passwd");
    const char *account = id_file_find(&users, user);
    if (!account && ids_find_user(root, user, &id, &unused) == 0)
        id_line_each(line, users.text)
            if (!account && id_line_number(line, UID_FIELD, &own) && own == id)
                account = line;
    if (!account || !id_line_number(account, GID_FIELD, &own))
        return equal(user, "nobody") ? "65534" : user;
    bool is_namesake = ids_find_group(root, user, &namesake, &unused) == 0 && namesake == own;
    return is_namesake ? user : format_decimal(digits, own);
}

/* Returns whether it runs as root. */
static bool convert_identity(struct conversion *conversion)
{
    const struct unit *unit = conversion->unit;
    const char *user = unit_value(unit, "User"), *group = unit_value(unit, "Group");
    struct failure unused;
    uid_t uid;
    bool has_more = unit_next(unit, "SupplementaryGroups", NULL);
    if (unit_says_yes(unit, "DynamicUser")) {
        bool has_account =
            *user && ids_find_user(conversion->reader->root, user, &uid, &unused) == 0;
        if (has_account) {
            lose(conversion, unit_last(unit, "DynamicUser"), "it runs as a fixed user");
        } else {
            hold(conversion, unit_last(unit, "DynamicUser"), "it would run as nobody");
            user = "nobody";
            group = "";
        }
    }
    if (*user) {
        line_begin(conversion, "user");
        line_add(conversion, user);
        line_end(conversion, unit_last(unit, "User"));
        line_put(conversion, "full_account");
    }
    if (!*group && !has_more)
        return is_root(user);
    /* A first group must be named. */
    char digits[DECIMAL_SIZE];
    line_begin(conversion, "group");
    line_add(conversion, *group  ? group
                         : *user ? own_group(conversion->reader->root, user, digits)
                                 : "root");
    unit_each(line, unit, "SupplementaryGroups")
        line_add_each(conversion, line->value);
    line_end(conversion, unit_last(unit, *group ? "Group" : "SupplementaryGroups"));
    return is_root(user);
}

/* Returns whether the unit says anything of it. */
static bool read_capabilities(struct conversion *conversion, const char *key, uint64_t *set)
{
    AUTO_BUFFER struct buffer word = { 0 };
    bool is_given = false;
    vector_each(struct setting_line, line, &conversion->unit->lines) {
        if (!equal(line->key, key))
            continue;
        bool inverts = line->value[0] == '~';
        uint64_t named = 0;
        for (const char *rest = line->value + inverts; unit_word_next(&rest, &word);) {
            int number = word.length > 4 ? capability_number(word.data + strlen("CAP_")) : -1;
            named |= number >= 0 && number < 64 ? 1ULL << number : 0;
        }
        *set = inverts ? (is_given && named ? *set : ALL_CAPABILITIES) & ~named
                       : (is_given && *line->value ? *set : 0) | named;
        line->is_handled = is_given = true;
    }
    return is_given;
}

static void put_capabilities(struct conversion *conversion, const char *keyword, uint64_t set)
{
    line_begin(conversion, keyword);
    for (cap_value_t number = 0; number < 64; number++) {
        char *name = set >> number & 1 ? cap_to_name(number) : NULL;
        for (char *at = name; at && *at; at++)
            *at = (char)(*at >= 'a' && *at <= 'z' ? *at - 'a' + 'A' : *at);
        if (name && after_prefix(name, "CAP_"))
            line_add(conversion, name + strlen("CAP_"));
        cap_free(name);
    }
    line_end(conversion, unit_last(conversion->unit, "CapabilityBoundingSet"));
}

/* For any other user than root, `capabilities` grants, so only the ambient ones are named. */
static void convert_capabilities(struct conversion *conversion, bool runs_as_root)
{
    uint64_t bound = UINT64_MAX, ambient = 0;
    bool is_bounded = read_capabilities(conversion, "CapabilityBoundingSet", &bound);
    read_capabilities(conversion, "AmbientCapabilities", &ambient);
    if (is_bounded || (!runs_as_root && ambient))
        put_capabilities(conversion, "capabilities", runs_as_root ? bound : bound & ambient);
    if (is_bounded && conversion->has_root_command)
        put_capabilities(conversion, "bounding_set", bound);
}

static void convert_paths(struct conversion *conversion, const char *kind, const char *keyword)
{
    char key[40];
    AUTO_BUFFER struct buffer word = { 0 };
    for (int is_old = 0; is_old < 2; is_old++) {
        FORMAT(key, "%s%s", kind, is_old ? "Directories" : "Paths");
        unit_each(line, conversion->unit, key) {
            line_begin(conversion, keyword);
            for (const char *rest = line->value; unit_word_next(&rest, &word);)
                line_add(conversion, buffer_text(&word) + (*buffer_text(&word) == '+'));
            line_end(conversion, line);
        }
    }
}

static void convert_sandbox(struct conversion *conversion)
{
    const struct unit *unit = conversion->unit;
    const char *system = unit_value(unit, "ProtectSystem"), *home = unit_value(unit, "ProtectHome");
    bool guards_kernel = unit_says_yes(unit, "ProtectKernelTunables"),
         is_strict = equal(system, "strict");
    if (is_strict) {
        line_put(conversion, "read_only");
        line_put(conversion, guards_kernel ? "writable /dev" : "writable /dev /sys -/proc/sys");
    } else if (equal(system, "full") || unit_says_yes(unit, "ProtectSystem")) {
        line_put(conversion,
                 equal(system, "full") ? "read_only /usr -/boot /etc" : "read_only /usr -/boot");
    }
    if (guards_kernel && !is_strict)
        line_put(conversion, "read_only /sys -/proc/sys -/proc/sysrq-trigger");
    if (unit_says_yes(unit, "ProtectControlGroups") && !guards_kernel)
        line_put(conversion, "read_only -/sys/fs/cgroup");
    if (equal(home, "read-only"))
        line_put(conversion, "read_only -/home -/root");
    else if (equal(home, "tmpfs") || unit_says_yes(unit, "ProtectHome"))
        line_put(conversion, "hidden -/home -/root");
    convert_paths(conversion, "ReadOnly", "read_only");
    convert_paths(conversion, "ReadWrite", "writable");
    convert_paths(conversion, "Inaccessible", "hidden");
    if (unit_says_yes(unit, "PrivateTmp"))
        line_put(conversion, "private_tmp");
    if (unit_says_yes(unit, "PrivateDevices"))
        line_put(conversion, "private_dev");
    if (unit_says_yes(unit, "PrivateMounts"))
        line_put(conversion, "namespace mnt");
    if (unit_says_yes(unit, "NoNewPrivileges"))
        line_put(conversion, "no_new_privs");
}

static void add_limit(struct conversion *conversion, const char *resource, const char *text,
                      size_t length)
{
    char value[32], digits[DECIMAL_SIZE];
    int64_t number;
    FORMAT(value, "%.*s", (int)length, text);
    if (equal(resource, "CPU") && unit_parse_time(value, &number) && number != INT64_MAX)
        COPY(value, format_decimal(digits, (uint64_t)((number + SECOND - 1) / SECOND)));
    line_add(conversion, equal(value, "infinity")     ? "unlimited"
                         : parse_size(value, &number) ? format_decimal(digits, (uint64_t)number)
                                                      : value);
}

static void convert_limits(struct conversion *conversion)
{
    static const char *const attributes[][2] = {
        { "MemoryMax", "memory.max" },   { "MemoryLimit", "memory.max" },
        { "MemoryHigh", "memory.high" }, { "TasksMax", "pids.max" },
        { "CPUWeight", "cpu.weight" },   { "CPUQuota", "cpu.max" }
    };
    vector_each(struct setting_line, line, &conversion->unit->lines) {
        const char *resource = after_prefix(line->key, "Limit"), *hard = strchr(line->value, ':');
        if (!resource || unit_last(conversion->unit, line->key) != line)
            continue;
        line_begin(conversion, "rlimit");
        line_add(conversion, resource);
        add_limit(conversion, resource, line->value, strcspn(line->value, ":"));
        add_limit(conversion, resource, hard ? hard + 1 : line->value,
                  strlen(hard ? hard + 1 : line->value));
        line_end(conversion, line);
    }
    for (size_t i = 0; i < ARRAY_SIZE(attributes); i++) {
        const struct setting_line *line = unit_last(conversion->unit, attributes[i][0]);
        char quota[40];
        int64_t number;
        if (!line || equal(line->value, "infinity"))
            continue;
        bool is_quota = equal(attributes[i][0], "CPUQuota") &&
                        strspn(line->value, "0123456789") < 7 && strtol(line->value, NULL, 10) > 0;
        if (!is_quota && !parse_size(line->value, &number)) {
            lose(conversion, line, NULL);
            continue;
        }
        FORMAT(quota, "%ld 100000", is_quota ? strtol(line->value, NULL, 10) * 1000 : 0);
        line_begin(conversion, "cgroup");
        line_add(conversion, attributes[i][1]);
        line_add(conversion, is_quota ? quota : line->value);
        line_end(conversion, line);
    }
}

void convert_restrictions(struct conversion *conversion)
{
    convert_capabilities(conversion, convert_identity(conversion));
    convert_sandbox(conversion);
    convert_limits(conversion);
}

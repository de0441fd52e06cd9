#include "lib/sysctl.h"

#include <fnmatch.h>
#include <glob.h>

#include "lib/config_folders.h"
#include "lib/files.h"
#include "lib/log.h"
#include "lib/strings.h"
#include "lib/text.h"

#define LOADED_MARK "/dev/.sysctl_loaded"

struct setting {
    const char *path;  /* or a pattern */
    const char *value; /* NULL if the line only keeps patterns away from the path */
    bool is_optional;
    struct origin origin;
};

struct settings {
    struct arena arena;
    struct vector files, in_order;
    struct map by_path; /* of several lines for one path, the one that counts */
};

/* With a dot for the first separator, dots and slashes have each other's meaning. */
static void key_to_path(char *key)
{
    bool swaps = key[strcspn(key, "./")] == '.';
    char *out = key;
    for (const char *in = key; *in; in++) {
        char character = *in;
        if (swaps && (character == '.' || character == '/'))
            character = character == '.' ? '/' : '.';
        if (character != '/' || (out > key && out[-1] != '/'))
            *out++ = character;
    }
    *out = '\0';
}

static bool add_setting(struct settings *settings, const char *key, const char *value,
                        bool is_optional, struct origin origin)
{
    struct setting *setting = arena_alloc(&settings->arena, sizeof(*setting));
    char *path = arena_format(&settings->arena, "/proc/sys/%s", key);
    if (!setting || !path || (value && !(value = arena_string(&settings->arena, value))))
        return false;
    /* A repeated line keeps its first place in the order, which matters among patterns. */
    const struct setting *earlier = map_get(&settings->by_path, path);
    if (earlier && earlier->value && value && equal(earlier->value, value))
        return true;
    *setting = (struct setting){ path, value, is_optional, origin };
    return vector_push(&settings->in_order, setting) && map_put(&settings->by_path, path, setting);
}

static void read_file(struct settings *settings, const char *path, struct diagnostics *diagnostics)
{
    AUTO_BUFFER struct buffer text = { 0 };
    struct stat status;
    /* A link to /dev/null stands for an empty file. */
    if ((stat(path, &status) == 0 && S_ISCHR(status.st_mode)) ||
        text_load(&(struct reader){ .diagnostics = diagnostics }, path, &text, NULL) < 0)
        return;
    struct line_cursor cursor = { text.data, { path, 0 } };
    for (char *line; (line = text_next_line(&cursor, diagnostics));) {
        if (*line == ';')
            continue;
        bool is_optional = *line == '-';
        char *value = line + is_optional, *key = trim(strsep(&value, "="));
        key_to_path(key);
        bool is_valid = (value || is_optional) && !strstr(key, "..");
        if (!is_valid && !is_optional)
            diagnose(diagnostics, SEVERITY_WARNING, cursor.origin, "expected KEY = VALUE");
        if (is_valid &&
            !add_setting(settings, key, value ? trim(value) : NULL, is_optional, cursor.origin))
            diagnose(diagnostics, SEVERITY_ERROR, cursor.origin, "out of memory");
    }
}

static void settings_read(struct settings *settings, struct diagnostics *diagnostics)
{
    config_folders_list("sysctl.d", &settings->files);
    vector_each(char, path, &settings->files)
        read_file(settings, path, diagnostics);
    read_file(settings, "/etc/sysctl.conf", diagnostics);
}

static void settings_free(struct settings *settings)
{
    map_free(&settings->by_path);
    vector_free(&settings->in_order);
    vector_free_items(&settings->files);
    arena_free(&settings->arena);
}

static bool takes_effect(const struct settings *settings, const struct setting *setting)
{
    return setting->value && map_get(&settings->by_path, setting->path) == setting;
}

static bool is_pattern(const struct setting *setting)
{
    return strpbrk(setting->path, "*?[");
}

/* `limit` may be NULL. */
static void apply(const struct settings *settings, const struct setting *setting, const char *path,
                  struct log_limit *limit)
{
    if (is_pattern(setting) && map_get(&settings->by_path, path))
        return;
    int error = attribute_write(path, *setting->value ? setting->value : "\n");
    if (error == 0 || setting->is_optional || (limit && !log_limit_allows(limit)))
        return;
    struct origin origin = setting->origin;
    if (error == -ENOENT)
        log_info("%s:%u: this kernel has no %s", origin.file, origin.line, path);
    else
        log_warning("%s:%u: cannot set %s: %s", origin.file, origin.line, path, strerror(-error));
}

void sysctl_load(void)
{
    struct settings settings = { 0 };
    /* The mark comes first, so that no interface falls between this load and ueventd's. */
    if (mknod(LOADED_MARK, S_IFREG, 0) < 0 && errno != EEXIST)
        log_warning("later interfaces will not get their settings: cannot make " LOADED_MARK ": %s",
                    strerror(errno));
    settings_read(&settings, &(struct diagnostics){ .emit = diagnostics_log });
    vector_each(struct setting, setting, &settings.in_order) {
        glob_t found = { 0 };
        if (!takes_effect(&settings, setting))
            continue;
        if (!is_pattern(setting)) {
            apply(&settings, setting, setting->path, NULL);
        } else if (glob(setting->path, 0, NULL, &found) == 0) {
            for (size_t i = 0; i < found.gl_pathc; i++)
                apply(&settings, setting, found.gl_pathv[i], NULL);
            globfree(&found);
        }
    }
    settings_free(&settings);
}

static void list_parameters(const char *interface, struct arena *arena, struct vector *paths)
{
    static const char *const groups[] = { "ipv4/conf", "ipv4/neigh", "ipv6/conf", "ipv6/neigh" };
    for (size_t i = 0; i < ARRAY_SIZE(groups); i++) {
        char place[128], *path;
        AUTO_STRINGS struct vector names = { 0 };
        FORMAT(place, "/proc/sys/net/%s/%s", groups[i], interface);
        folder_list(place, &names);
        vector_each(char, name, &names)
            if ((path = arena_format(arena, "%s/%s", place, name)))
                vector_push(paths, path);
    }
}

/* A glob would walk all interfaces for each new one, so patterns are tried on this one's paths. */
void sysctl_load_for_interface(const char *name)
{
    static struct log_limit limit;
    struct settings settings = { 0 };
    struct vector paths = { 0 };
    if (!path_exists(LOADED_MARK))
        return;
    /* sysctl_load has reported the faulty lines. */
    settings_read(&settings, &(struct diagnostics){ .emit = diagnostics_ignore });
    if (settings.in_order.count > 0)
        list_parameters(name, &settings.arena, &paths);
    vector_each(struct setting, setting, &settings.in_order) {
        if (!takes_effect(&settings, setting))
            continue;
        bool is_glob = is_pattern(setting);
        vector_each(char, path, &paths)
            if (is_glob ? fnmatch(setting->path, path, FNM_PATHNAME | FNM_PERIOD) == 0
                        : equal(setting->path, path))
                apply(&settings, setting, path, &limit);
    }
    vector_free(&paths);
    settings_free(&settings);
}

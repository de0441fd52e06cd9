/* getprop and watchprops: the tools that read. */
#include <stdio.h>

#include "lib/clock.h"
#include "lib/escape.h"
#include "lib/files.h"
#include "lib/strings.h"
#include "property/link_files.h"
#include "property/tools.h"
#include "property/view.h"

static const char *get_system_property(const struct property_source *source, const char *name)
{
    static char scratch[PROPERTY_VALUE_SIZE];
    struct view *view = view_shared();
    (void)source;
    return view ? view_get(view, name, scratch) : NULL;
}

const struct property_source system_properties = { get_system_property };

bool system_spares_host(void)
{
    return equal(get_system_property(NULL, SPARE_HOST_PROPERTY) ?: "", "1");
}

static struct view *open_view(void)
{
    struct view *view = view_shared();
    if (!view)
        program_error("cannot read %s: %s; is ainit running?", PROPERTY_AREA_PATH, strerror(errno));
    return view;
}

static void collect(const struct area_record *record, void *names)
{
    char *name = strdup(record->name);
    if (!name || !vector_push(names, name))
        exit(program_error("out of memory"));
}

static int compare_names(const void *a, const void *b)
{
    return strcmp(*(char *const *)a, *(char *const *)b);
}

int system_properties_list(struct vector *names)
{
    struct view *view = view_shared();
    folder_list(LINK_FILES_FOLDER, names);
    int error = view ? view_each(view, collect, names) : -errno;
    if (names->count > 1)
        qsort(names->items, names->count, sizeof(void *), compare_names);
    return error;
}

/* Any user may be able to set a value. It must neither add a line nor drive a terminal. */
static void print_text(const char *text, bool json)
{
    AUTO_BUFFER struct buffer escaped = { 0 };
    escape_text(&escaped, json ? ESCAPE_JSON : ESCAPE_TERMINAL, text);
    fputs(buffer_text(&escaped), stdout);
}

static void print_pair(const char *name, const char *value, bool json)
{
    fputs(json ? "" : "[", stdout);
    print_text(name, json);
    fputs(json ? ": " : "]: [", stdout);
    if (value)
        print_text(value, json);
    fputs(!value ? "null" : json ? "" : "]\n", stdout);
}

static void print_json_object(const char *name, const char *value)
{
    fputs("{", stdout);
    print_pair(name, value, true);
    fputs("}\n", stdout);
}

/* `facet` is 'Z' for its context, and 'T' for its type. */
static const char *facet_of(const struct view *view, const char *name, char facet)
{
    if (facet == 'T')
        return info_type_of(view->info, view->info_size, name);
    return info_context_name(view->info, view->info_size,
                             info_context_of(view->info, view->info_size, name));
}

static int list(struct view *view, bool json, char facet)
{
    AUTO_STRINGS struct vector names = { 0 };
    int error = system_properties_list(&names);
    const char *separator = "\n  ";
    fputs(json ? "{" : "", stdout);
    vector_each(char, name, &names) {
        fputs(json ? separator : "", stdout);
        print_pair(name,
                   facet ? facet_of(view, name, facet) : property_text(&system_properties, name),
                   json);
        separator = ",\n  ";
    }
    fputs(json ? "\n}\n" : "", stdout);
    return error < 0 ? program_error("cannot list all properties: %s", strerror(-error)) : 0;
}

static int getprop_main(int argc, char **argv)
{
    const char *operands[2] = { 0 };
    size_t count = 0;
    bool json = false, wait = false, options_ended = false;
    char facet = '\0';
    int64_t timeout_ns = -1;
    for (int i = 1; i < argc; i++) {
        if (options_ended ||
            (count == 0 ? argv[i][0] != '-'
                        : !IS_ONE_OF(argv[i], "--json", "--wait", "--timeout", "--"))) {
            if (count == ARRAY_SIZE(operands))
                return usage_error("too many arguments");
            operands[count++] = argv[i];
        } else if (equal(argv[i], "--timeout")) {
            if (++i == argc || !parse_seconds(argv[i], &timeout_ns))
                return usage_error("--timeout needs a number of seconds");
        } else if (IS_ONE_OF(argv[i], "-Z", "-T")) {
            facet = argv[i][1];
        } else if (IS_ONE_OF(argv[i], "--json", "--wait", "--")) {
            *(argv[i][2] == 'j' ? &json : argv[i][2] == 'w' ? &wait : &options_ended) = true;
        } else {
            return usage_error("unknown option '%s'", argv[i]);
        }
    }
    if (wait ? count == 0 : timeout_ns >= 0)
        return usage_error(wait ? "--wait needs a name" : "--timeout goes with --wait");

    struct view *view = open_view();
    if (!view)
        return EXIT_FAILURE;
    if (facet && !view->info)
        return program_error("-%c needs the property folder of an Android root with a policy",
                             facet);
    const char *name = operands[0];
    if (!name)
        return list(view, json, facet);
    if (wait &&
        !view_wait_for(view, name, operands[1], timeout_ns < 0 ? 0 : now_ns() + timeout_ns)) {
        AUTO_BUFFER struct buffer found = { 0 };
        escape_text(&found, ESCAPE_TERMINAL, get_system_property(NULL, name) ?: "");
        return program_error("timed out waiting for %s; it is '%s'", name, buffer_text(&found));
    }

    const char *value = facet ? facet_of(view, name, facet) : get_system_property(NULL, name);
    if (operands[1] && (wait || !value || !*value))
        value = operands[1];
    if (json) {
        print_json_object(name, value);
    } else if (isatty(STDOUT_FILENO)) {
        print_text(value ?: "", false);
        putchar('\n');
    } else {
        puts(value ?: "");
    }
    return EXIT_SUCCESS;
}

const struct program getprop_program = {
    "getprop",
    "Usage: getprop [--json] [-Z | -T] [NAME [DEFAULT]]\n"
    "       getprop --wait [--timeout SECONDS] NAME [VALUE]\n"
    "Print one property, or all. DEFAULT stands in for an unset or empty one.\n"
    "On Android, -Z prints its SELinux context and -T its type.\n"
    "With --wait, first wait until it has VALUE, or any value; exit 1 on a timeout.\n",
    getprop_main,
};

struct watcher {
    struct view *view;
    const char *prefix;
    bool json, report;
    struct map serials; /* name -> the serial last seen */
    struct arena arena;
    struct map link_values; /* name -> value, for what was in a file at the last look */
    struct arena link_arena;
};

static void report_change(const struct watcher *watcher, const char *name, const char *value)
{
    if (watcher->report && watcher->json)
        print_json_object(name, value);
    else if (watcher->report)
        print_pair(name, value, false);
}

static void look_at(const struct area_record *record, void *context)
{
    struct watcher *watcher = context;
    if (!after_prefix(record->name, watcher->prefix))
        return;
    char scratch[PROPERTY_VALUE_SIZE];
    uint32_t serial, *known = map_get(&watcher->serials, record->name);
    const char *value = area_value(view_area_of(watcher->view, record), record, scratch, &serial);
    if (known && (*known == serial || (serial & SERIAL_DIRTY)))
        return;
    if (!known && (!(known = arena_alloc(&watcher->arena, sizeof(*known))) ||
                   !map_put(&watcher->serials, record->name, known)))
        exit(program_error("out of memory"));
    *known = serial;
    report_change(watcher, record->name, value);
}

static void look_at_link_files(struct watcher *watcher)
{
    struct map values = { 0 }, *before = &watcher->link_values;
    struct arena arena = { 0 };
    AUTO_FOLDER struct folder folder;
    folder_open(&folder, AT_FDCWD, LINK_FILES_FOLDER);
    for (const char *name; (name = folder_next(&folder));) {
        char value[PROPERTY_VALUE_SIZE];
        if (!after_prefix(name, watcher->prefix) || !link_file_read(name, value))
            continue;
        char *key = arena_string(&arena, name), *copy = arena_string(&arena, value);
        if (!key || !copy || !map_put(&values, key, copy))
            exit(program_error("out of memory"));
        if (!equal(map_get(before, name) ?: "", value))
            report_change(watcher, name, value);
    }
    for (size_t i = 0; i < before->capacity; i++)
        if (before->slots[i].key && !map_get(&values, before->slots[i].key))
            report_change(watcher, before->slots[i].key, "");
    map_free(before);
    arena_free(&watcher->link_arena);
    watcher->link_values = values;
    watcher->link_arena = arena;
}

static bool look_at_all(struct watcher *watcher)
{
    look_at_link_files(watcher);
    return view_each(watcher->view, look_at, watcher) == 0 && fflush(stdout) == 0;
}

static int watchprops_main(int argc, char **argv)
{
    struct watcher watcher = { .prefix = "" };
    for (int i = 1; i < argc; i++) {
        if (equal(argv[i], "--json"))
            watcher.json = true;
        else if (argv[i][0] == '-' || *watcher.prefix)
            return usage_error("unexpected argument '%s'", argv[i]);
        else
            watcher.prefix = argv[i];
    }
    watcher.view = open_view();
    if (!watcher.view)
        return EXIT_FAILURE;
    const _Atomic uint32_t *serial = &watcher.view->main.header->serial;
    for (uint32_t seen = *serial; look_at_all(&watcher); watcher.report = true)
        serial_wait(serial, &seen, 0);
    return program_error("cannot go on listing properties");
}

const struct program watchprops_program = {
    "watchprops",
    "Usage: watchprops [--json] [PREFIX]\n"
    "Print each property that is set from now on. Of sets in quick succession, the last shows.\n",
    watchprops_main,
};

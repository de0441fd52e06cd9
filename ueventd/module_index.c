/* depmod's and modprobe's text files. They share one line format, so one parser reads them all. */
#include <sys/utsname.h>

#include "lib/files.h"
#include "lib/strings.h"
#include "ueventd/modules.h"

#define INDEX_SIZE_MAX (32 * MIB)
#define NAME_SIZE 128
#define FOLDERS_MAX 5

static const char *const index_files[] = { "modules.dep", "modules.alias", "modules.softdep",
                                           "modules.options", "modules.blocklist" };

static void name_of(const char *path, char name[NAME_SIZE])
{
    string_copy(name, NAME_SIZE, base_name(path));
    char *suffix = strstr(name, ".ko");
    if (suffix)
        *suffix = '\0';
    for (char *dash; (dash = strchr(name, '-'));)
        *dash = '_';
}

struct module *module_find(const struct module_index *index, const char *path)
{
    char name[NAME_SIZE];
    name_of(path, name);
    return map_get(&index->modules, name);
}

static struct module *find_or_add(struct module_index *index, const char *path)
{
    char name[NAME_SIZE];
    name_of(path, name);
    struct module *module = map_get(&index->modules, name);
    if (module)
        return module;
    module = arena_alloc(&index->arena, sizeof(*module));
    if (!module || !(module->name = arena_string(&index->arena, name)) ||
        !map_put(&index->modules, module->name, module))
        return NULL;
    return module;
}

static char *next_word(char **rest)
{
    *rest += strspn(*rest, " \t");
    char *word = *rest;
    *rest += strcspn(word, " \t");
    if (**rest)
        *(*rest)++ = '\0';
    return word;
}

static int add_alias(struct module_index *index, const char *pattern, const char *module)
{
    struct module_alias *alias = arena_alloc(&index->arena, sizeof(*alias));
    if (!alias)
        return -ENOMEM;
    *alias = (struct module_alias){ pattern, module, strcspn(pattern, "*?[\\") };
    return vector_push(&index->aliases, alias) ? 0 : -ENOMEM;
}

static int parse_line(struct module_index *index, const char *folder, char *rest)
{
    char *keyword = next_word(&rest);
    if (equal(keyword, "alias")) {
        const char *pattern = next_word(&rest);
        return add_alias(index, pattern, next_word(&rest));
    }
    bool is_dependency = ends_with(keyword, ":");
    if (!is_dependency &&
        !IS_ONE_OF(keyword, "softdep", "options", "dyn_options", "blocklist", "blacklist"))
        return 0;
    if (is_dependency)
        keyword[strlen(keyword) - 1] = '\0';
    struct module *module = find_or_add(index, is_dependency ? keyword : next_word(&rest));
    if (!module)
        return -ENOMEM;
    if (is_dependency && !module->path) {
        module->folder = folder;
        module->path = keyword;
        module->dependencies = rest;
    } else if (equal(keyword, "softdep")) {
        /* depmod writes a line for each MODULE_SOFTDEP. */
        size_t size = strlen(module->soft_dependencies ?: "") + strlen(rest) + 2;
        char *all = size < 4 * KIB ? arena_alloc(&index->arena, size) : NULL;
        if (all && string_format(all, size, "%s %s", module->soft_dependencies ?: "", rest))
            module->soft_dependencies = all;
    } else if (equal(keyword, "options")) {
        module->options = module->options ?: rest;
    } else if (equal(keyword, "dyn_options")) {
        module->options_program = module->options_program ?: rest;
    } else if (!is_dependency) {
        module->blocked = true;
    }
    return 0;
}

int module_index_parse(struct module_index *index, const char *folder, char *text)
{
    int error = 0;
    for (char *line; error == 0 && (line = text);) {
        text = strchr(line, '\n');
        if (text)
            *text++ = '\0';
        if (*line != '#')
            error = parse_line(index, folder, trim(line));
    }
    return error;
}

static int add_file(struct module_index *index, const char *folder, const char *name)
{
    char path[PATH_MAX];
    struct buffer text = { 0 };
    FORMAT(path, "%s/%s", folder, name);
    int error = file_read(path, INDEX_SIZE_MAX, &text, NULL);
    if (error == 0 && vector_push(&index->texts, text.data))
        return module_index_parse(index, folder, text.data);
    buffer_free(&text);
    return error == 0 || error == -ENOMEM ? -ENOMEM : 0;
}

int module_index_add_folder(struct module_index *index, const char *folder)
{
    int error = (folder = arena_string(&index->arena, folder)) ? 0 : -ENOMEM;
    for (size_t i = 0; error == 0 && i < ARRAY_SIZE(index_files); i++)
        error = add_file(index, folder, index_files[i]);
    return error;
}

static const char *system_folder(size_t number, char path[PATH_MAX])
{
    static const char *const android_folders[FOLDERS_MAX - 1] = {
        "/odm/lib/modules", "/vendor/lib/modules", "/system/lib/modules", "/lib/modules"
    };
    struct utsname kernel = { 0 };
    if (number > 0)
        return android_folders[number - 1];
    uname(&kernel);
    string_format(path, PATH_MAX, "/lib/modules/%s", kernel.release);
    return path;
}

int module_index_add_system_folders(struct module_index *index)
{
    static const char settings[] = "/etc/modprobe.d";
    char path[PATH_MAX];
    AUTO_STRINGS struct vector names = { 0 };
    int error = 0;
    folder_list(settings, &names);
    vector_each(char, name, &names)
        if (error == 0 && ends_with(name, ".conf"))
            error = add_file(index, settings, name);
    for (size_t i = 0; error == 0 && i < FOLDERS_MAX; i++)
        error = module_index_add_folder(index, system_folder(i, path));
    return error;
}

bool modules_are_installed(void)
{
    char folder[PATH_MAX], path[PATH_MAX];
    for (size_t i = 0; i < FOLDERS_MAX; i++)
        if (FORMAT(path, "%s/modules.alias", system_folder(i, folder)) && path_exists(path))
            return true;
    return false;
}

void module_index_free(struct module_index *index)
{
    vector_free_items(&index->texts);
    vector_free(&index->aliases);
    map_free(&index->modules);
    arena_free(&index->arena);
}

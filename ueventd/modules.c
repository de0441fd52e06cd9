/* Loading modules in the right order, with the right options. */
#include "ueventd/modules.h"

#include <fcntl.h>
#include <fnmatch.h>
#include <limits.h>
#include <sys/syscall.h>

#include "lib/files.h"
#include "lib/log.h"
#include "lib/process.h"
#include "lib/strings.h"

#define INIT_COMPRESSED_FILE 4
#define WORDS_MAX 256
#define DEPTH_MAX 32
#define MODULE_SIZE_MAX (512 * MIB)
#define TOOL_PATH "/usr/sbin:/usr/bin:/sbin:/bin"

static int load_matching(struct module_index *index, const char *name, unsigned depth,
                         struct failure *failure);

/* The root's own tool for that format, or else busybox. */
static int insert_unpacked(const char *path, const char *options, struct failure *failure)
{
    char *name = ends_with(path, ".xz") ? "xz" : ends_with(path, ".gz") ? "gzip" : "zstd";
    char *argv[] = { "busybox", name, "-dc", (char *)path, NULL };
    AUTO_BUFFER struct buffer image = { 0 };
    struct tool tool = { argv + 1, (char *[]){ "PATH=" TOOL_PATH, NULL }, .output = &image,
                         .output_max = MODULE_SIZE_MAX };
    int status = tool_run(&tool, failure);
    if (status == -ENOENT) {
        tool.argv = argv;
        status = tool_run(&tool, failure);
    }
    if (status == 0 && !image.failed)
        return syscall(SYS_init_module, image.data, image.length, options) == 0 || errno == EEXIST
                   ? 0
                   : fail_errno(failure, "cannot load %s", path);
    /* kmod unpacks by itself. */
    tool.argv = (char *[]){ "/sbin/insmod", (char *)path, (char *)options, NULL };
    return tool_run(&tool, failure) == 0
               ? 0
               : fail(failure,
                      "cannot load %s: the kernel does not unpack this format "
                      "(CONFIG_MODULE_DECOMPRESS), and no %s here does",
                      path, name);
}

int module_insert(const char *path, const char *options, int flags, struct failure *failure)
{
    bool compressed = ends_with(path, ".xz") || ends_with(path, ".gz") || ends_with(path, ".zst");
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return fail_errno(failure, "cannot open %s", path);
    if (syscall(SYS_finit_module, fd, options, flags | (compressed ? INIT_COMPRESSED_FILE : 0)) ==
            0 ||
        errno == EEXIST)
        return 0;
    if (compressed && (errno == EOPNOTSUPP || errno == EINVAL || errno == ENOEXEC))
        return insert_unpacked(path, options, failure);
    if (errno == ENOENT)
        return fail(failure, "cannot load %s: it needs a symbol of a module that is not loaded",
                    path);
    return fail_errno(failure, "cannot load %s", path);
}

/* Each "module.key=value" on the kernel's command line. */
static void add_command_line_options(const struct module_index *index, const struct module *module,
                                     struct buffer *options)
{
    char line[8 * KIB];
    attribute_read("/proc/cmdline", line);
    bool quoted = false;
    for (char *word = line, *at = line; *word; at++) {
        quoted ^= *at == '"';
        if (*at && (quoted || *at != ' '))
            continue;
        char *next = *at ? at + 1 : at, *dot = word + strcspn(word, ".= /");
        *at = '\0';
        if (dot < at && *dot == '.') {
            *dot = '\0';
            if (module_find(index, word) == module)
                buffer_printf(options, " %s", dot + 1);
        }
        word = next;
    }
}

static void add_program_options(const struct module *module, struct buffer *options)
{
    char command[KIB], *words[34] = { 0 };
    AUTO_BUFFER struct buffer output = { 0 };
    struct failure failure = { "expected a user and a program" };
    COPY(command, module->options_program);
    size_t count = split_words(command, words, ARRAY_SIZE(words) - 1);
    struct tool tool = { words + 1, (char *[]){ NULL }, words[0], NULL, &output };
    if (count < 2 || tool_run(&tool, &failure) != 0)
        log_error("no dyn_options for %s: %s", module->name, failure.text);
    else if (output.data)
        buffer_printf(options, " %s", trim(output.data));
}

static int run_install_command(const struct module *module, const char *options,
                               struct failure *failure)
{
    AUTO_BUFFER struct buffer variable = { 0 };
    buffer_printf(&variable, "CMDLINE_OPTS=%s", options);
    struct tool tool = { (char *[]){ "/bin/sh", "-c", (char *)module->install_command, NULL },
                         (char *[]){ "PATH=" TOOL_PATH, variable.data, NULL } };
    if (tool_run(&tool, failure) == 0)
        return 0;
    failure_set(failure, "the install command of %s has kept it out: %s", module->name,
                failure->text);
    return -EPERM;
}

static bool is_in_the_kernel(const struct module_index *index, const struct module *module)
{
    char path[PATH_MAX], state[16];
    FORMAT(path, "/sys/module/%s/initstate", module->name);
    if (!index->has_other_loaders)
        return path_exists(path);
    /* If another loader is still at it, a second insert makes the kernel wait for that one. */
    return attribute_read(path, state) >= 0 && equal(state, "live");
}

static int insert(const struct module_index *index, const struct module *module, bool is_asked_for,
                  struct failure *failure)
{
    char path[PATH_MAX];
    AUTO_BUFFER struct buffer options = { 0 };
    if (is_in_the_kernel(index, module))
        return 0;
    buffer_add(&options, module->options ?: "");
    if (module->options_program)
        add_program_options(module, &options);
    add_command_line_options(index, module, &options);
    if (is_asked_for && index->extra_options)
        buffer_printf(&options, " %s", index->extra_options);
    if (module->install_command && !(is_asked_for && index->ignores_install))
        return run_install_command(module, buffer_text(&options), failure);
    if (!module->path)
        return fail_with(failure, -ENOENT, "no module is known as %s", module->name);
    FORMAT(path, "%s/%s", module->path[0] == '/' ? "" : module->folder, module->path);
    int error = module_insert(path, buffer_text(&options), 0, failure);
    if (error == 0)
        log_info("loaded the module %s", module->name);
    return error;
}

static void load_soft_dependencies(struct module_index *index, const struct module *module,
                                   const char *stage, unsigned depth)
{
    AUTO_BUFFER struct buffer list = { 0 };
    buffer_add(&list, module->soft_dependencies ?: "");
    bool wanted = false;
    for (char *rest = list.data, *word; (word = strsep(&rest, " \t"));) {
        struct failure ignored;
        if (IS_ONE_OF(word, "pre:", "post:"))
            wanted = equal(word, stage);
        else if (wanted && *word)
            load_matching(index, word, depth + 1, &ignored);
    }
}

static int load(struct module_index *index, struct module *module, unsigned depth,
                struct failure *failure);

static int load_dependencies(struct module_index *index, const struct module *module,
                             unsigned depth, struct failure *failure)
{
    char *paths[WORDS_MAX];
    size_t count = module->dependencies ? split_words(module->dependencies, paths, WORDS_MAX) : 0;
    int error = 0;
    for (size_t i = MIN(count, WORDS_MAX); error == 0 && i-- > 0;) {
        struct module *needed = module_find(index, paths[i]);
        error = needed && needed->path ? load(index, needed, depth + 1, failure)
                                       : fail(failure, "%s needs %s, which is not in modules.dep",
                                              module->name, paths[i]);
    }
    return error;
}

static int load(struct module_index *index, struct module *module, unsigned depth,
                struct failure *failure)
{
    if (module->blocked) {
        failure_set(failure, "the module %s is on the blocklist", module->name);
        return -EPERM;
    }
    if (module->state == MODULE_FAILED || depth > DEPTH_MAX) {
        failure_set(failure, "the module %s cannot be loaded", module->name);
        return -EALREADY;
    }
    if (module->state != MODULE_UNTRIED)
        return 0;
    module->state = MODULE_LOADING;
    int error = load_dependencies(index, module, depth, failure);
    if (error == 0) {
        load_soft_dependencies(index, module, "pre:", depth);
        error = insert(index, module, depth == 0, failure);
    }
    module->state = error < 0 ? MODULE_FAILED : MODULE_LOADED;
    module->blocked = error == -EPERM && ends_with(failure->text, "blocklist");
    if (error == 0)
        load_soft_dependencies(index, module, "post:", depth);
    return error == -ENOENT ? -EINVAL : error;
}

static bool can_be_loaded(const struct module *module)
{
    return module && (module->path || module->install_command);
}

static int refuse_blacklisted(const struct module *module, struct failure *failure)
{
    failure_set(failure, "the module %s is on the blacklist", module->name);
    return -EPERM;
}

/* Of the first `count` aliases. */
static int load_by_alias(struct module_index *index, const char *name, size_t count, unsigned depth,
                         struct failure *failure)
{
    int result = -ENOENT;
    for (size_t i = 0; i < count; i++) {
        const struct module_alias *alias = index->aliases.items[i];
        if (strncmp(alias->pattern, name, alias->literal_length) != 0 ||
            fnmatch(alias->pattern, name, 0) != 0)
            continue;
        struct module *module = module_find(index, alias->module);
        int error = !can_be_loaded(module)
                        ? alias->is_setting
                              ? fail(failure, "%s is an alias of %s, which is no module", name,
                                     alias->module)
                              : result
                    : module->blacklisted ? refuse_blacklisted(module, failure)
                                          : load(index, module, depth, failure);
        result = result == 0 ? 0 : error;
    }
    return result;
}

static int load_matching(struct module_index *index, const char *name, unsigned depth,
                         struct failure *failure)
{
    char alias[2 * KIB];
    struct module *module = strchr(name, ':') ? NULL : module_find(index, name);
    COPY(alias, name);
    module_alias_normalize(alias);
    int result = load_by_alias(index, alias, index->setting_alias_count, depth, failure);
    if (result == -ENOENT && module && can_be_loaded(module))
        return module->blacklisted && index->obeys_blacklist && depth == 0
                   ? refuse_blacklisted(module, failure)
                   : load(index, module, depth, failure);
    if (result == -ENOENT)
        result = module && module->is_built_in
                     ? 0
                     : load_by_alias(index, alias, index->aliases.count, depth, failure);
    return result == -ENOENT ? fail_with(failure, -ENOENT, "no module is known as %s", name)
                             : result;
}

int module_load(struct module_index *index, const char *name, struct failure *failure)
{
    return load_matching(index, name, 0, failure);
}

bool module_request(const char *name)
{
    struct module_index index = { 0 };
    struct failure failure;
    int error =
        module_index_add_system_folders(&index) < 0 ? -ENOENT : module_load(&index, name, &failure);
    if (error < 0 && error != -ENOENT)
        log_error("%s", failure.text);
    module_index_free(&index);
    return error == 0;
}

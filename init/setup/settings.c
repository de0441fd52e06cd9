#include "init/setup/settings.h"

#include <limits.h>

#include "lib/config_folders.h"
#include "lib/files.h"
#include "lib/log.h"
#include "lib/strings.h"
#include "ueventd/modules.h"

void settings_each_line(const char *path, line_handler *handle, void *context)
{
    AUTO_BUFFER struct buffer text = { 0 };
    struct diagnostics diagnostics = { .emit = diagnostics_log };
    int error =
        file_read(path, TEXT_FILE_MAX, &text, NULL) ?: text_normalize(&text, path, &diagnostics);
    /* A link to /dev/null stands for an empty file. */
    if (error < 0 && error != -ENOENT && error != -ESPIPE)
        log_error("cannot read %s: %s", path, strerror(-error));
    struct line_cursor cursor = { error < 0 ? NULL : text.data, { path, 0 } };
    for (char *line; (line = text_next_line(&cursor, &diagnostics));) {
        struct failure failure;
        if (*line != ';' && (error = handle(line, context, &failure)) < 0)
            log_message(error == -ENOTSUP ? LOG_LEVEL_INFO : LOG_LEVEL_WARNING, "%s:%u: %s", path,
                        cursor.origin.line, failure.text);
    }
}

static int keep_first(char *line, void *name, struct failure *failure)
{
    if (!*(char *)name && !string_copy(name, HOST_NAME_MAX + 1, line))
        return fail(failure, "the name is too long");
    return 0;
}

int settings_load_hostname(struct failure *failure)
{
    char name[HOST_NAME_MAX + 1] = "";
    settings_each_line("/etc/hostname", keep_first, name);
    return *name ? explain_call(failure, sethostname(name, strlen(name)),
                                "cannot set the host's name")
                 : 0;
}

static int load_module(char *line, void *context, struct failure *failure)
{
    struct module_index *index = context;
    /* Only now, as most systems list none. */
    if (index->modules.count == 0 && module_index_add_system_folders(index) < 0)
        return fail_no_memory(failure);
    line[strcspn(line, "#")] = '\0';
    const char *name = strsep(&line, " \t");
    index->extra_options = line;
    int error = module_load(index, name, failure);
    return error == -EPERM ? -ENOTSUP : error;
}

void settings_load_modules(void)
{
    AUTO_STRINGS struct vector paths = { 0 };
    struct module_index index = { .obeys_blacklist = true };
    config_folders_list("modules-load.d", &paths);
    vector_each(char, path, &paths)
        settings_each_line(path, load_module, &index);
    settings_each_line("/etc/modules", load_module, &index);
    module_index_free(&index);
}

#include "init/import/rc_writer.h"

#include <ctype.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/stat.h>

#include "init/rc/parser.h"
#include "lib/files.h"
#include "lib/safe_paths.h"
#include "lib/strings.h"

#define CHECKSUM_MARK " Checksum "

static bool is_plain(unsigned char character)
{
    return character > ' ' && character < 0x7f && !strchr("\"\\#", character);
}

/* Nothing can be escaped between quotes, so they close for a quote or a line end. */
void rc_add_word(struct buffer *out, const char *word)
{
    bool needs_quotes = !*word, is_quoted = false;
    for (const char *at = word; *at; at++)
        needs_quotes |= !is_plain((unsigned char)*at) && !strchr("\"\n\r", *at);
    buffer_add(out, *word ? " " : " \"\"");
    for (; *word; word++) {
        const char *escape = *word == '"'    ? "\\\""
                             : *word == '\n' ? "\\n"
                             : *word == '\r' ? "\\r"
                                             : NULL;
        if (is_quoted != (needs_quotes && !escape)) {
            buffer_add_char(out, '"');
            is_quoted = !is_quoted;
        }
        if (escape)
            buffer_add(out, escape);
        else
            buffer_add_char(out, *word);
    }
    buffer_add(out, is_quoted ? "\"" : "");
}

void rc_add_comment(struct buffer *out, const char *indent, const char *format, ...)
{
    AUTO_BUFFER struct buffer text = { 0 };
    va_list args;
    va_start(args, format);
    buffer_vprintf(&text, format, args);
    va_end(args);
    for (size_t i = 0; i < text.length; i++)
        text.data[i] = (char)((unsigned char)text.data[i] < ' ' ? ' ' : text.data[i]);
    out->failed |= text.failed;
    buffer_printf(out, "%s# %s%s\n", indent, buffer_text(&text),
                  ends_with(buffer_text(&text), "\\") ? " ." : "");
}

struct trial {
    struct diagnostics diagnostics;
    struct failure *failure;
};

static void keep_error(struct diagnostics *self, const struct finding *finding)
{
    if (finding->severity == SEVERITY_ERROR)
        failure_set(CONTAINER_OF(self, struct trial, diagnostics)->failure, "%s", finding->text);
}

static const char *no_property(const struct property_source *self, const char *name)
{
    (void)self, (void)name;
    return NULL;
}

int rc_check_line(const char *line, bool is_option, struct failure *failure)
{
    static const struct command_spec *const no_tables[] = { NULL };
    static const struct command_set no_commands = { no_tables };
    struct trial trial = { { keep_error }, failure };
    struct reader reader = { .standalone = true,
                             .diagnostics = &trial.diagnostics,
                             .properties = &(struct property_source){ no_property } };
    AUTO_BUFFER struct buffer text = { 0 };
    struct config *config = config_create(&no_commands);
    buffer_printf(&text, "%s%s\n",
                  !is_option           ? ""
                  : strstr(line, "%i") ? "service trial@ /\n"
                                       : "service trial /\n",
                  line);
    int error = config && !text.failed ? config_parse(config, &reader, "", text.data) : -ENOMEM;
    config_free(config);
    return error < 0                                  ? fail_no_memory(failure)
           : trial.diagnostics.counts[SEVERITY_ERROR] ? -EINVAL
                                                      : 0;
}

char *rc_service_name(char *name)
{
    for (char *at = name; *at; at++)
        if ((!isalnum((unsigned char)*at) && !strchr("_-.@:", *at)) ||
            (*at == '.' && (at == name || !at[1] || at[1] == '.')))
            *at = '_';
    return name;
}

bool rc_is_as_written(const struct buffer *file)
{
    char expected[32];
    const char *end = strchr(buffer_text(file), '\n');
    if (!end)
        return false;
    FORMAT(expected, CHECKSUM_MARK "%08x\n",
           crc32_bytes(0, end + 1, file->length - (size_t)(end + 1 - file->data)));
    const char *mark = strstr(file->data, expected);
    return mark && mark < end;
}

int rc_save(const struct reader *reader, const char *name, const char *source,
            const struct buffer *text)
{
    char shown[PATH_MAX], folder[PATH_MAX], path[PATH_MAX];
    AUTO_BUFFER struct buffer old = { 0 };
    AUTO_BUFFER struct buffer whole = { 0 };
    struct stat status;
    FORMAT(shown, "/etc/init/%s.rc", name);
    rc_add_comment(&whole, "",
                   IMPORT_HEADING "%s. " IMPORT_FORMAT
                                  " No import overwrites your changes." CHECKSUM_MARK "%08x",
                   source, crc32_bytes(0, buffer_text(text), text->length));
    buffer_append(&whole, buffer_text(text), text->length);
    int error =
        whole.failed || text->failed ? -ENOMEM : path_in_root(reader->root, "/etc/init", folder);
    if (error == 0 && FORMAT(path, "%s/%s.rc.disabled", folder, name) && path_exists(path)) {
        printf("left out %s, as %s.disabled is there\n", shown, shown);
        return 0;
    }
    if (error == 0 && !FORMAT(path, "%s/%s.rc", folder, name))
        error = -ENAMETOOLONG;
    if (error == 0 && lstat(path, &status) == 0 &&
        (!S_ISREG(status.st_mode) || file_read(path, TEXT_FILE_MAX, &old, NULL) < 0 ||
         !rc_is_as_written(&old))) {
        diagnose(reader->diagnostics, SEVERITY_WARNING, (struct origin){ shown, 1 },
                 "kept as it is: it has been edited, or was not imported");
        return 0;
    }
    /* An import by name knows neither what is enabled nor what comes first. */
    if (strstr(buffer_text(&old), FOLLOWS_THE_ROOT) &&
        !strstr(buffer_text(text), FOLLOWS_THE_ROOT)) {
        printf("kept %s, which an import without names renews\n", shown);
        return 0;
    }
    error = error ?: make_parents(path, 0755) ?: file_replace(path, whole.data, whole.length, 0644);
    if (error < 0)
        diagnose(reader->diagnostics, SEVERITY_ERROR, (struct origin){ shown, 1 },
                 "cannot write it: %s", strerror(-error));
    else
        printf("wrote %s\n", shown);
    return error;
}

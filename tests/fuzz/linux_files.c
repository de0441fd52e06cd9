/* Files that were written for other programs. */
#include "fuzz.h"
#include "init/commands/tables.h"
#include "init/import/inittab.h"
#include "init/import/rc_writer.h"
#include "init/import/units.h"
#include "init/rc/parser.h"
#include "init/setup/tmpfile_lines.h"
#include "lib/assignments.h"
#include "lib/strings.h"
#include "ueventd/block.h"
#include "ueventd/on_disk.h"

#include <stdio.h>

static void count_only(struct diagnostics *self, const struct finding *finding)
{
    (void)self, (void)finding;
}

/* Whatever the input, it must come out as sound lines, and as no more sections than were meant. */
static void require_sound(const struct buffer *text, size_t services_max, size_t actions_max)
{
    struct diagnostics diagnostics = { .emit = count_only };
    struct reader reader = fuzz_reader;
    struct config *config = config_create(&all_commands);
    reader.diagnostics = &diagnostics;
    require(config_parse(config, &reader, "f", buffer_text(text)) == 0);
    bool is_sound = diagnostics.counts[SEVERITY_ERROR] == 0 &&
                    config->services.count <= services_max && config->actions.count <= actions_max;
    if (!is_sound)
        fputs(buffer_text(text), stderr);
    require(is_sound);
    config_free(config);
}

FUZZ(unit)
{
    struct catalog catalog = { &fuzz_reader };
    bool is_template = input->length % 2;
    struct entry entry = { { is_template ? "a@.service" : "a@b\\x2dc.service", "f" },
                           is_template ? "a@" : "a@b",
                           true };
    AUTO_BUFFER struct buffer text = { 0 };
    require(unit_parse(&entry.unit, &catalog.arena, as_text(input), "f", fuzz_reader.diagnostics) ==
            0);
    entry.timer = input->length % 3 ? NULL : &entry.unit;
    vector_push(&entry.sockets, &entry.unit);
    entry_convert(&catalog, &entry, &text);
    require_sound(&text, 1, 0);
    vector_free(&entry.sockets);
    vector_free(&entry.unit.lines);
    catalog_free(&catalog);
}

FUZZ(inittab)
{
    AUTO_BUFFER struct buffer text = { 0 };
    inittab_convert(&fuzz_reader, as_text(input), "f", &text);
    require_sound(&text, SIZE_MAX, 3);
}

FUZZ(rc_word)
{
    AUTO_BUFFER struct buffer line = { 0 };
    struct tokenizer tokenizer;
    struct statement statement;
    rc_add_word(&line, input->data);
    tokenizer_start(&tokenizer, line.data, "f", fuzz_reader.diagnostics);
    require(tokenizer_next(&tokenizer, &statement) == 1 && !statement.damaged &&
            statement.count == 1 && equal(statement.words[0], input->data));
    tokenizer_free(&tokenizer);
}

FUZZ(settings)
{
    struct arena arena = { 0 };
    struct tmpfile_line line;
    struct failure failure;
    AUTO_BUFFER struct buffer assignment = { 0 };
    if (tmpfile_line_parse(input->data, &arena, &line, &failure) == 0)
        require(line.path[0] == '/' && !strstr(line.path, "//") && !strstr(line.path, "/../") &&
                (!line.path[1] || !IS_ONE_OF(base_name(line.path), "", ".", "..")));
    for (const char *text = input->data; assignment_next(&text, &assignment);)
        require(strchr(assignment.data, '='));
    arena_free(&arena);
}

FUZZ(fat)
{
    unsigned char boot[512] = { 0 };
    struct block_identity identity = { input->length % 2 ? "exfat" : "vfat" };
    AUTO_CLOSE int fd = as_file(input);
    memcpy(boot, input->data, MIN(input->length, sizeof(boot)));
    fat_read_label(fd, boot, &identity);
}

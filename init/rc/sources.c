#include "init/rc/sources.h"

#include "init/rc/boot_files.h"
#include "init/rc/completion.h"
#include "init/rc/instances.h"
#include "init/rc/kept_definitions.h"
#include "init/rc/parser.h"
#include "lib/files.h"
#include "lib/records.h"

#define FIELD_OVERHEAD 12

static void transfer(struct codec *codec, struct source *source)
{
    codec_string(codec, &source->name);
    codec_string(codec, &source->detail);
    codec_string(codec, &source->text);
    codec_integer(codec, &source->number, sizeof(source->number));
}

int sources_add(const struct config *config, struct source source)
{
    AUTO_BUFFER struct buffer record = { 0 };
    if (config->sources_fd < 0)
        return 0;
    size_t size = RECORD_HEADER_SIZE + 4 * FIELD_OVERHEAD + strlen(source.name) +
                  strlen(source.detail ?: "") + strlen(source.text ?: "");
    for (size_t i = 0; source.words && source.words[i]; i++)
        size += FIELD_OVERHEAD + strlen(source.words[i]);
    if (!buffer_reserve(&record, size))
        return -ENOMEM;
    struct codec codec = record_begin(record.data, record.capacity);
    transfer(&codec, &source);
    for (size_t i = 0; source.words && source.words[i]; i++)
        codec_string(&codec, (const char **)&source.words[i]);
    off_t end = lseek(config->sources_fd, 0, SEEK_END);
    if (fd_write_all(config->sources_fd, record.data,
                     record_end(record.data, &codec, source.kind)) == 0)
        return 0;
    (void)!ftruncate(config->sources_fd, end);
    return -ENOMEM;
}

int sources_each(int fd, int (*visit)(const struct source *source, void *context), void *context)
{
    AUTO_BUFFER struct buffer content = { 0 };
    struct vector words = { 0 };
    int error = fd_read_whole(fd, &content);
    struct codec stream = { content.data, content.data + content.length }, record;
    for (struct source source; error == 0 && record_next(&stream, &source.kind, &record);) {
        transfer(&record, &source);
        const char *word;
        words.count = 0;
        do {
            codec_string(&record, &word);
            error = vector_push(&words, (void *)word) ? 0 : -ENOMEM;
        } while (word && error == 0);
        source.words = (char **)words.items;
        if (error == 0)
            error = record.failed || !source.name ? -EBADMSG : visit(&source, context);
    }
    vector_free(&words);
    return error;
}

struct rebuilding {
    struct config *config;
    struct reader reader;
};

static int parse_source(const struct source *source, void *context)
{
    struct rebuilding *rebuilding = context;
    struct config *config = rebuilding->config;
    struct failure failure;
    if (source->kind == SOURCE_INSTANCE &&
        config_add_instance(config, &rebuilding->reader, source->name, &failure) == -ENOMEM)
        return -ENOMEM;
    if (source->kind >= SOURCE_KEPT_SERVICE && source->kind <= SOURCE_KEPT_END)
        return config_read_kept(config, &rebuilding->reader, source);
    if (source->kind != SOURCE_FILE)
        return 0;
    char *identity = arena_string(&config->arena, source->detail ?: "");
    if (!identity || !map_put(&config->files_read, identity, identity))
        return -ENOMEM;
    /* The parser would note the file without what tells it from others. */
    int sources_fd = take_fd(&config->sources_fd);
    int error = config_parse(config, &rebuilding->reader, source->name, source->text ?: "");
    config->sources_fd = sources_fd;
    return error;
}

static int copy_source(const struct source *source, void *context)
{
    if (source->kind >= SOURCE_INSTANCE)
        return 0;
    return sources_add(((struct rebuilding *)context)->config, *source)
               ?: parse_source(source, context);
}

static int rebuild(struct config *config, const struct reader *reader, int fd,
                   int (*visit)(const struct source *source, void *context))
{
    struct rebuilding rebuilding = { config,
                                     { .diagnostics =
                                           &(struct diagnostics){ .emit = diagnostics_ignore },
                                       .properties = reader->properties } };
    int error = sources_each(fd, visit, &rebuilding);
    if (error == 0)
        error = config_expect_folders(config);
    if (error == 0)
        error = config_complete(config, &rebuilding.reader);
    return error;
}

int config_rebuild(struct config *config, const struct reader *reader, int fd)
{
    int error = rebuild(config, reader, fd, parse_source);
    if (error == 0)
        config->sources_fd = fd;
    return error;
}

int config_rebuild_from_files(struct config *config, const struct reader *reader, int fd)
{
    return rebuild(config, reader, fd, copy_source);
}

static void record_error(struct diagnostics *self, const struct finding *finding)
{
    struct error_recorder *recorder = CONTAINER_OF(self, struct error_recorder, diagnostics);
    if (finding->severity == SEVERITY_ERROR)
        sources_add(recorder->config,
                    (struct source){ SOURCE_ERROR, finding->origin.file, finding->text });
    recorder->next->counts[finding->severity]++;
    recorder->next->emit(recorder->next, finding);
}

const struct reader *error_recorder_start(struct error_recorder *recorder,
                                          const struct config *config, const struct reader *reader)
{
    *recorder =
        (struct error_recorder){ { .emit = record_error }, reader->diagnostics, config, *reader };
    recorder->reader.diagnostics = &recorder->diagnostics;
    return &recorder->reader;
}

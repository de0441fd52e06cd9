#include "init/tools/apex_contents.h"

#include <fcntl.h>
#include <limits.h>
#include <sys/stat.h>

#include "init/android/apex.h"
#include "lib/failure.h"
#include "lib/files.h"
#include "lib/log.h"
#include "lib/process.h"
#include "lib/strings.h"
#include "lib/trees.h"

#define ZIP_ENTRIES_MAX 4096

enum {
    ZIP_END_SIZE = 22,
    ZIP_END_DIRECTORY = 16,
    ZIP_LISTED_SIZE = 46,
    ZIP_LISTED_METHOD = 10,
    ZIP_LISTED_LENGTHS = 28,
    ZIP_LISTED_OFFSET = 42,
    ZIP_LOCAL_SIZE = 30,
    ZIP_LOCAL_LENGTHS = 26,
};

static uint32_t number_at(int fd, off_t offset, size_t size)
{
    unsigned char bytes[4] = { 0 };
    (void)!pread(fd, bytes, size, offset);
    return (uint32_t)bytes[3] << 24 | bytes[2] << 16 | bytes[1] << 8 | bytes[0];
}

/* An image is a zip file without a comment, in which the file system is stored as it is. */
static off_t payload_offset(const char *path)
{
    static const char wanted[] = "apex_payload.img";
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    off_t at = number_at(fd, lseek(fd, -ZIP_END_SIZE, SEEK_END) + ZIP_END_DIRECTORY, 4);
    for (int i = 0; i < ZIP_ENTRIES_MAX && number_at(fd, at, 4) == 0x02014b50; i++) {
        char name[sizeof(wanted)] = "";
        off_t lengths = at + ZIP_LISTED_LENGTHS, local = number_at(fd, at + ZIP_LISTED_OFFSET, 4);
        if (number_at(fd, lengths, 2) == strlen(wanted) &&
            pread(fd, name, strlen(wanted), at + ZIP_LISTED_SIZE) > 0 && equal(name, wanted) &&
            number_at(fd, at + ZIP_LISTED_METHOD, 2) == 0)
            return local + ZIP_LOCAL_SIZE + number_at(fd, local + ZIP_LOCAL_LENGTHS, 2) +
                   number_at(fd, local + ZIP_LOCAL_LENGTHS + 2, 2);
        at += ZIP_LISTED_SIZE + number_at(fd, lengths, 2) + number_at(fd, lengths + 2, 2) +
              number_at(fd, lengths + 4, 2);
    }
    return 0;
}

/* Gives a folder with its manifest, rc files and programs, or NULL. */
static const char *unpack(struct apex_contents *contents, const char *real_path)
{
    char image[PATH_MAX], request[PATH_MAX];
    struct failure failure;
    off_t offset = payload_offset(real_path);
    if (!offset || !FORMAT(image, "%s?offset=%lld", real_path, (long long)offset))
        return NULL;
    if (!*contents->scratch &&
        (!FORMAT(contents->scratch, "%s/initctl-XXXXXX", getenv("TMPDIR") ?: "/tmp") ||
         !mkdtemp(contents->scratch))) {
        contents->scratch[0] = '\0';
        return NULL;
    }
    char *folder = arena_format(&contents->arena, "%s/%u", contents->scratch, contents->unpacked++);
    if (!folder || mkdir(folder, 0700) < 0)
        return NULL;
    FORMAT(request, "rdump apex_manifest.pb apex_manifest.json etc bin \"%s\"", folder);
    /* It complains of each name that this image does not have. */
    int level = log_get_level();
    log_set_level(LOG_LEVEL_ERROR);
    tool_run(&(struct tool){ (char *[]){ "debugfs", "-R", request, image, NULL }, environ },
             &failure);
    log_set_level(level);
    return folder;
}

static void take_in(const char *path, const char *real_path, void *context)
{
    struct apex_contents *contents = context;
    struct apex_manifest manifest;
    bool is_image = ends_with(path, ".apex") || ends_with(path, ".capex");
    const char *folder =
        is_image ? unpack(contents, real_path) : arena_string(&contents->arena, real_path);
    if (folder && apex_manifest_read(folder, &manifest)) {
        char *place = arena_format(&contents->arena, "/apex/%s", manifest.name);
        if (place && !map_get(&contents->grafts.places, place))
            map_put(&contents->grafts.places, place, (void *)folder);
    } else if (is_image) {
        contents->grafts.unknown_below = "/apex/";
        diagnose(contents->reader->diagnostics, SEVERITY_NOTE, (struct origin){ path, 0 },
                 "its content is taken on trust: only an uncompressed ext4 image can be looked "
                 "into, and that needs debugfs");
    }
}

void apex_contents_gather(struct apex_contents *contents, const struct reader *reader)
{
    contents->reader = reader;
    apex_each_source(reader, take_in, contents);
}

void apex_contents_free(struct apex_contents *contents)
{
    if (*contents->scratch)
        tree_remove(AT_FDCWD, contents->scratch);
    map_free(&contents->grafts.places);
    arena_free(&contents->arena);
}

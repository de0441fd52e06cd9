#include <stdio.h>
#include <sys/mman.h>

#include "fuzz.h"
#include "lib/files.h"
#include "lib/log.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static fuzz_target *chosen;

void fuzz_register(const char *name, fuzz_target *target)
{
    if (equal(name, getenv("FUZZ_TARGET") ?: ""))
        chosen = target;
}

static void drop(struct diagnostics *self, const struct finding *finding)
{
    (void)self;
    require(!strchr(finding->message, '\n'));
}

static const char *get_property(const struct property_source *self, const char *name)
{
    (void)self;
    return name[0] == 'a' ? name + 1 : NULL;
}

static struct diagnostics diagnostics = { .emit = drop };
static const struct property_source properties = { get_property };
const struct reader fuzz_reader = { "/nonexistent", true, &diagnostics, &properties };

char *as_text(struct buffer *input)
{
    require(text_normalize(input, "f", &diagnostics) == 0);
    return input->data;
}

int as_file(const struct buffer *input)
{
    int fd = memfd_create("input", MFD_CLOEXEC);
    require(fd >= 0 && fd_write_all(fd, input->data, input->length) == 0);
    return fd;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!chosen) {
        fputs("Set FUZZ_TARGET to a name in FUZZ().\n", stderr);
        exit(2);
    }
    /* Of the exact size, so that a read past the end is seen. */
    AUTO_BUFFER struct buffer input = { malloc(size + 1), 0, size + 1, false };
    log_to_stream("fuzz", -1);
    buffer_append(&input, data, size);
    chosen(&input);
    return 0;
}

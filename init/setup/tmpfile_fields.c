#include "init/setup/tmpfile_fields.h"

#include <ctype.h>
#include <sys/utsname.h>

#include "lib/assignments.h"
#include "lib/files.h"
#include "lib/strings.h"
#include "lib/unit_words.h"

#define VALUE_SIZE 256
#define DIGITS "0123456789"

static bool read_os_release(const char *key, char value[VALUE_SIZE])
{
    AUTO_BUFFER struct buffer text = { 0 }, assignment = { 0 };
    int error = file_read("/etc/os-release", MIB, &text, NULL);
    if (error == -ENOENT)
        error = file_read("/usr/lib/os-release", MIB, &text, NULL);
    for (const char *rest = buffer_text(&text); assignment_next(&rest, &assignment);) {
        const char *found = after_prefix(buffer_text(&assignment), key);
        if (found && !string_copy(value, VALUE_SIZE, found))
            return false;
    }
    return error == 0;
}

/* 32 digits. A boot's id has dashes between them. */
static bool read_id(const char *path, char value[VALUE_SIZE])
{
    char text[64];
    size_t length = 0;
    attribute_read(path, text);
    for (const char *at = text; *at; at++)
        if (*at != '-')
            value[length++] = *at;
    value[length] = '\0';
    return length == 32 && strspn(value, DIGITS "abcdef") == length;
}

static const char *architecture(const char *machine)
{
    if (equal(machine, "x86_64"))
        return "x86-64";
    if (equal(machine, "aarch64"))
        return "arm64";
    if (after_prefix(machine, "arm") && ends_with(machine, "l"))
        return "arm";
    return NULL;
}

/* NULL if it is not known. */
static const char *specifier_value(char letter, char value[VALUE_SIZE])
{
    static const char release_letters[] = "BowW";
    static const char *const release_keys[] = { "BUILD_ID=", "ID=", "VERSION_ID=", "VARIANT_ID=" };
    const char *in_release = strchr(release_letters, letter);
    struct utsname system;
    *value = '\0';
    if (in_release)
        return read_os_release(release_keys[in_release - release_letters], value) ? value : NULL;
    uname(&system);
    switch (letter) {
    case 'a':
        return architecture(system.machine);
    case 'b':
        return read_id("/proc/sys/kernel/random/boot_id", value) ? value : NULL;
    case 'm':
        return read_id("/etc/machine-id", value) ? value : NULL;
    case 'H':
    case 'l':
        string_copy(value, VALUE_SIZE, system.nodename);
        value[strcspn(value, letter == 'l' ? "." : "")] = '\0';
        return IS_ONE_OF(value, "", "(none)") ? "localhost" : value;
    case 'v':
        string_copy(value, VALUE_SIZE, system.release);
        return value;
    default:
        return strchr("%tSCLTVhuUgG", letter) ? fixed_specifier(letter) : NULL;
    }
}

int tmpfile_resolve_specifiers(const char *text, struct buffer *out, struct failure *failure)
{
    for (; *text; text++) {
        char room[VALUE_SIZE];
        if (*text != '%' || !(isalnum((unsigned char)text[1]) || text[1] == '%')) {
            buffer_add_char(out, *text);
            continue;
        }
        const char *value = specifier_value(*++text, room);
        if (!value)
            return fail(failure, "%%%c is not known here", *text);
        buffer_add(out, value);
    }
    return out->failed ? fail_no_memory(failure) : 0;
}

/* In microseconds, or 0. */
static double time_unit(const char *name)
{
    static const struct {
        const char *names;
        double microseconds;
    } units[] = {
        { "us,usec,\u00b5s", 1 },        { "ms,msec", 1e3 },
        { "s,sec,second,seconds", 1e6 }, { "m,min,minute,minutes", 60e6 },
        { "h,hr,hour,hours", 3600e6 },   { "d,day,days", 86400e6 },
        { "w,week,weeks", 604800e6 },    { "M,month,months", 2629800e6 },
        { "y,year,years", 31557600e6 },
    };
    for (size_t i = 0; i < ARRAY_SIZE(units); i++)
        if (list_has(units[i].names, *name ? name : "s"))
            return units[i].microseconds;
    return 0;
}

/* Such as "1d 12h" or "1.5d". */
static bool parse_time_span(const char *text, double *microseconds)
{
    if (equal(text, "infinity")) {
        *microseconds = -1;
        return true;
    }
    do {
        char unit[16];
        double number = 0, scale = 1;
        if (!isdigit((unsigned char)text[*text == '.']))
            return false;
        for (; isdigit((unsigned char)*text); text++)
            number = number * 10 + (*text - '0');
        for (text += *text == '.'; isdigit((unsigned char)*text); text++) {
            number = number * 10 + (*text - '0');
            scale *= 10;
        }
        text += strspn(text, " ");
        size_t length = strcspn(text, DIGITS " ");
        if (!FORMAT(unit, "%.*s", (int)length, text) || time_unit(unit) == 0)
            return false;
        *microseconds += number * time_unit(unit) / scale;
        text += length + strspn(text + length, " ");
    } while (*text);
    return true;
}

static unsigned timestamp_bits(const char *text, size_t length)
{
    static const char letters[] = "abcmABCM";
    unsigned bits = 0;
    for (size_t i = 0; i < length; i++) {
        const char *letter = strchr(letters, text[i]);
        if (!letter)
            return 0;
        bits |= 1U << (letter - letters);
    }
    return bits;
}

bool tmpfile_parse_age(const char *text, struct tmpfile_age *age)
{
    *age = (struct tmpfile_age){ true, *text == '~', timestamp_bits("abcmABM", 7) };
    text += age->spares_first_level;
    const char *colon = strchr(text, ':');
    if (colon)
        age->timestamps = timestamp_bits(text, (size_t)(colon - text));
    return age->timestamps && parse_time_span(colon ? colon + 1 : text, &age->microseconds);
}

bool tmpfile_decode_base64(const char *text, struct buffer *out)
{
    static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz" DIGITS "+/";
    unsigned pending = 0, bits = 0, padding = 0;
    for (; *text; text++) {
        const char *digit = strchr(digits, *text);
        if (isspace((unsigned char)*text))
            continue;
        if (*text == '=') {
            padding++;
            continue;
        }
        if (!digit || padding > 0)
            return false;
        pending = pending << 6 | (unsigned)(digit - digits);
        if ((bits += 6) >= 8) {
            bits -= 8;
            buffer_add_char(out, (char)(pending >> bits));
            pending &= (1U << bits) - 1;
        }
    }
    return pending == 0 && padding <= 2 && bits == 2 * padding;
}

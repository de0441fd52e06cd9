#include "init/backend/dbus.h"

#include <endian.h>

#include "lib/containers.h"
#include "lib/sockets.h"
#include "lib/strings.h"

#define BUS "org.freedesktop.DBus"
#define FIXED_HEADER_SIZE 16
#define MESSAGE_SIZE_MAX (64 * KIB)

enum message_type {
    METHOD_CALL = 1,
    METHOD_RETURN = 2,
    SIGNAL = 4,
};

enum field_code {
    FIELD_PATH = 1,
    FIELD_INTERFACE = 2,
    FIELD_MEMBER = 3,
    FIELD_DESTINATION = 6,
    FIELD_SIGNATURE = 8,
};

static void pad(struct buffer *out, size_t alignment)
{
    while (!out->failed && out->length % alignment)
        buffer_append(out, "", 1);
}

static void add_number(struct buffer *out, size_t number)
{
    pad(out, 4);
    buffer_append(out, &(uint32_t){ htole32((uint32_t)number) }, 4);
}

static void add_string(struct buffer *out, const char *text)
{
    add_number(out, strlen(text));
    buffer_append(out, text, strlen(text) + 1);
}

static void add_field(struct buffer *out, enum field_code code, char type, const char *text)
{
    pad(out, 8);
    buffer_append(out, (char[]){ (char)code, 1, type, 0, (char)strlen(text) }, type == 'g' ? 5 : 4);
    if (type == 'g')
        buffer_append(out, text, strlen(text) + 1);
    else
        add_string(out, text);
}

/* Calls a method of the bus itself, with one string or none. */
static int call(int fd, const char *member, const char *argument)
{
    static uint32_t serial;
    AUTO_BUFFER struct buffer fields = { 0 };
    AUTO_BUFFER struct buffer out = { 0 };
    add_field(&fields, FIELD_PATH, 'o', "/org/freedesktop/DBus");
    add_field(&fields, FIELD_INTERFACE, 's', BUS);
    add_field(&fields, FIELD_MEMBER, 's', member);
    add_field(&fields, FIELD_DESTINATION, 's', BUS);
    if (argument)
        add_field(&fields, FIELD_SIGNATURE, 'g', "s");
    buffer_append(&out, (char[]){ 'l', METHOD_CALL, 0, 1 }, 4);
    add_number(&out, argument ? 4 + strlen(argument) + 1 : 0);
    add_number(&out, ++serial);
    add_number(&out, fields.length);
    buffer_append(&out, buffer_text(&fields), fields.length);
    pad(&out, 8);
    if (argument)
        add_string(&out, argument);
    return out.failed || fields.failed ? -ENOMEM : socket_send_all(fd, out.data, out.length);
}

static int authenticate(int fd)
{
    char uid[DECIMAL_SIZE], line[256] = "";
    AUTO_BUFFER struct buffer request = { 0 };
    buffer_printf(&request, "%cAUTH EXTERNAL ", '\0');
    for (const char *digit = format_decimal(uid, geteuid()); *digit; digit++)
        buffer_printf(&request, "%02x", *digit);
    buffer_add(&request, "\r\n");
    int error = socket_send_all(fd, buffer_text(&request), request.length);
    for (size_t i = 0; error == 0 && i < sizeof(line) - 1 && !strchr(line, '\n'); i++)
        error = socket_receive_all(fd, line + i, 1);
    return error
               ?: after_prefix(line, "OK ") ? socket_send_all(fd, "BEGIN\r\n", strlen("BEGIN\r\n"))
                                            : -EACCES;
}

static uint32_t number_at(const char *header, size_t offset)
{
    uint32_t number;
    memcpy(&number, header + offset, sizeof(number));
    return header[0] == 'l' ? le32toh(number) : be32toh(number);
}

/* Gives its type. Of the answers to our calls, only a boolean has four bytes. */
static int receive(int fd, bool *is_true)
{
    static char rest[MESSAGE_SIZE_MAX] SPARSE;
    char header[FIXED_HEADER_SIZE];
    int error = socket_receive_all(fd, header, sizeof(header));
    if (error < 0)
        return error;
    uint64_t body_size = number_at(header, 4), body_at = (number_at(header, 12) + 7ULL) / 8 * 8;
    if (body_at + body_size > sizeof(rest))
        return -EMSGSIZE;
    if ((error = socket_receive_all(fd, rest, (size_t)(body_at + body_size))) < 0)
        return error;
    *is_true = header[1] == METHOD_RETURN && body_size == 4 && (rest[body_at] || rest[body_at + 3]);
    return (unsigned char)header[1];
}

/* A signal is only a cue to ask again, so no one can forge the answer. */
int dbus_await_name(const char *path, const char *name)
{
    char rule[512];
    bool has_owner = false;
    AUTO_CLOSE int fd = socket_connect(path);
    FORMAT(rule, "type='signal',sender='" BUS "',member='NameOwnerChanged',arg0='%s'", name);
    int result = fd < 0 ? fd : authenticate(fd) ?: call(fd, "Hello", NULL) ?: call(fd, "AddMatch", rule) ?: SIGNAL;
    while (result >= 0 && !has_owner)
        result = (result == SIGNAL ? call(fd, "NameHasOwner", name) : 0) ?: receive(fd, &has_owner);
    return MIN(result, 0);
}

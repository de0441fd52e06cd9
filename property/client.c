#include "lib/sockets.h"
#include "property/protocol.h"

static char *put_word(char *at, size_t word)
{
    return mempcpy(at, &(uint32_t){ (uint32_t)word }, sizeof(uint32_t));
}

static int exchange(const char *request, size_t size)
{
    AUTO_CLOSE int fd = socket_connect(PROPERTY_SOCKET_PATH);
    uint32_t answer = 0;
    int error = fd < 0 ? fd : socket_send_all(fd, request, size);
    if (error == 0)
        error = socket_receive_all(fd, &answer, sizeof(answer));
    return error < 0 ? error : (int)(answer & INT32_MAX);
}

int property_send(const char *name, const char *value)
{
    size_t name_length = strlen(name), value_length = strlen(value);
    if (name_length > PROTOCOL_STRING_MAX || value_length > PROTOCOL_STRING_MAX)
        return PROPERTY_BAD_BODY;

    /* Sent in one piece, so that init finds it whole. */
    char small[256];
    size_t size = 12 + name_length + value_length;
    char *request = size > sizeof(small) ? malloc(size) : small;
    if (!request)
        return -ENOMEM;
    char *at = put_word(put_word(request, PROTOCOL_SET_V2), name_length);
    mempcpy(put_word(mempcpy(at, name, name_length), value_length), value, value_length);
    int result = exchange(request, size);
    if (request != small)
        free(request);
    return result;
}

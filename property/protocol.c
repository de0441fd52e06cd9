#include "property/protocol.h"

#include <ctype.h>

#include "lib/strings.h"

const char *property_name_fault(const char *name)
{
    const char *at = name;
    for (char previous = '.';; previous = *at++) {
        if (previous == '.' && (*at == '.' || !*at))
            return "illegal name: it is empty, or has a dot at an end or two in a row";
        if (!*at)
            break;
        if (!isalnum((unsigned char)*at) && *at != '.' && !strchr("_-@:", *at))
            return "illegal name: only letters, digits and . _ - @ : are allowed";
    }
    return at - name > PROPERTY_NAME_MAX ? "the name is too long: the limit is 1024 bytes" : NULL;
}

const char *property_value_fault(const char *name, const char *value)
{
    size_t length = strlen(value);
    if (length >= PROPERTY_VALUE_SIZE && !after_prefix(name, "ro."))
        return "the value is too long: the limit is 91 bytes";
    if (length > PROPERTY_LONG_VALUE_MAX)
        return "the value is too long: the limit for ro. names is 65535 bytes";
    return utf8_is_valid(value, length) ? NULL : "the value is not valid UTF-8";
}

const char *property_result_text(enum property_result result, const char *name, const char *value)
{
    switch (result) {
    case PROPERTY_OK:
        return "done";
    case PROPERTY_READ_ONLY:
        return "it is read-only: an ro. property can be set only once";
    case PROPERTY_DENIED:
        return "permission denied";
    case PROPERTY_CONTROL_FAILED:
        return "the request was denied or failed; init's log says why";
    case PROPERTY_NOT_STORED:
        return after_prefix(name, "persist.") || after_prefix(name, "next_boot.")
                   ? "it could not be saved; init's log says why"
                   : "there is no room for more properties";
    case PROPERTY_BAD_NAME:
    case PROPERTY_BAD_VALUE:
    case PROPERTY_BAD_BODY:
        return property_name_fault(name) ?: property_value_fault(name, value) ?: result == PROPERTY_BAD_VALUE ? "the value has the wrong type for this property" : "the request was incomplete or malformed";
    default:
        return "the request was not understood";
    }
}

static uint32_t word_at(const char *bytes)
{
    uint32_t word;
    memcpy(&word, bytes, sizeof(word));
    return word;
}

static int decode_v1(char *bytes, size_t length, struct property_request *request)
{
    if (length < PROTOCOL_V1_SIZE)
        return -EAGAIN;
    request->name = bytes + 4;
    request->value = bytes + 4 + PROTOCOL_V1_NAME_SIZE;
    bytes[4 + PROTOCOL_V1_NAME_SIZE - 1] = bytes[PROTOCOL_V1_SIZE - 1] = '\0';
    return PROPERTY_OK;
}

static int decode_v2(char *bytes, size_t length, struct property_request *request)
{
    size_t starts[2], lengths[2], end = 4;
    for (int i = 0; i < 2; i++) {
        if (length < end + 4)
            return -EAGAIN;
        starts[i] = end + 4;
        lengths[i] = word_at(bytes + end);
        if (lengths[i] > PROTOCOL_STRING_MAX)
            return PROPERTY_BAD_BODY;
        end = starts[i] + lengths[i];
    }
    if (length < end)
        return -EAGAIN;
    bytes[starts[0] + lengths[0]] = bytes[end] = '\0';
    request->name = bytes + starts[0];
    request->value = bytes + starts[1];
    if (strlen(request->name) != lengths[0])
        return PROPERTY_BAD_NAME;
    return strlen(request->value) == lengths[1] ? PROPERTY_OK : PROPERTY_BAD_VALUE;
}

int property_request_decode(char *bytes, size_t length, struct property_request *request)
{
    uint32_t command = length >= 4 ? word_at(bytes) : 0;
    *request = (struct property_request){ "", "" };
    if (length < 4)
        return -EAGAIN;
    if (command == PROTOCOL_SET_V1)
        return decode_v1(bytes, length, request);
    return command == PROTOCOL_SET_V2 ? decode_v2(bytes, length, request) : PROPERTY_BAD_COMMAND;
}

/* The property socket's messages, and the rules for names and values. */
#pragma once

#include "property/area.h"

#define PROPERTY_SOCKET_PATH "/dev/socket/property_service"
#define PROTOCOL_SET_V1 1U
#define PROTOCOL_SET_V2 0x00020001U
#define PROTOCOL_V1_NAME_SIZE 32
#define PROTOCOL_V1_SIZE (4 + PROTOCOL_V1_NAME_SIZE + PROPERTY_VALUE_SIZE)
#define PROTOCOL_STRING_MAX 65535
#define PROTOCOL_REQUEST_MAX (12 + 2 * PROTOCOL_STRING_MAX)

enum property_result {
    PROPERTY_OK = 0,
    PROPERTY_NO_COMMAND = 0x04,
    PROPERTY_BAD_BODY = 0x08,
    PROPERTY_READ_ONLY = 0x0b,
    PROPERTY_BAD_NAME = 0x10,
    PROPERTY_BAD_VALUE = 0x14,
    PROPERTY_DENIED = 0x18,
    PROPERTY_BAD_COMMAND = 0x1b,
    PROPERTY_CONTROL_FAILED = 0x20,
    PROPERTY_NOT_STORED = 0x24,
};

/* Each gives NULL for what is legal, else the reason. */
const char *property_name_fault(const char *name);
const char *property_value_fault(const char *name, const char *value);
/* A result in words, as exact as the request allows. */
const char *property_result_text(enum property_result result, const char *name, const char *value);

struct property_request {
    const char *name, *value;
};

/*
 * Decodes a request in place; `bytes` needs room for one more. Returns -EAGAIN while it is
 * incomplete, else a property_result.
 */
int property_request_decode(char *bytes, size_t length, struct property_request *request);

/* Asks init. Returns a property_result, or -errno if there was no answer. */
int property_send(const char *name, const char *value);

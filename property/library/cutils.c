#include "public.h"

#include "lib/strings.h"

int property_get(const char *key, char *value, const char *default_value)
{
    int length = __system_property_get(key, value);
    if (length > 0 || !default_value)
        return length;
    string_copy(value, PROPERTY_VALUE_MAX, default_value);
    return (int)strlen(value);
}

int8_t property_get_bool(const char *key, int8_t default_value)
{
    char value[PROPERTY_VALUE_MAX];
    __system_property_get(key, value);
    if (IS_ONE_OF(value, "1", "y", "yes", "true", "on"))
        return 1;
    return IS_ONE_OF(value, "0", "n", "no", "false", "off") ? 0 : default_value;
}

static int64_t get_integer(const char *key, int64_t min, int64_t max, int64_t default_value)
{
    char value[PROPERTY_VALUE_MAX], *end;
    int saved_errno = errno;
    __system_property_get(key, value);
    errno = 0;
    long long number = strtoll(value, &end, 0);
    bool usable = errno == 0 && end != value && number >= min && number <= max;
    errno = saved_errno;
    return usable ? number : default_value;
}

int32_t property_get_int32(const char *key, int32_t default_value)
{
    return (int32_t)get_integer(key, INT32_MIN, INT32_MAX, default_value);
}

int64_t property_get_int64(const char *key, int64_t default_value)
{
    return get_integer(key, INT64_MIN, INT64_MAX, default_value);
}

int property_set(const char *key, const char *value)
{
    return __system_property_set(key, value);
}

struct listing {
    void (*callback)(const char *key, const char *value, void *cookie);
    void *cookie;
};

static void list_value(void *cookie, const char *name, const char *value, uint32_t serial)
{
    const struct listing *listing = cookie;
    (void)serial;
    listing->callback(name, value, listing->cookie);
}

static void list_property(const prop_info *pi, void *listing)
{
    __system_property_read_callback(pi, list_value, listing);
}

int property_list(void (*callback)(const char *key, const char *value, void *cookie), void *cookie)
{
    return __system_property_foreach(list_property, &(struct listing){ callback, cookie });
}

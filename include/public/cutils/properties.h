/* Android's everyday property interface. Every call is thread-safe. Link with -lainit. */
#ifndef AINIT_CUTILS_PROPERTIES_H
#define AINIT_CUTILS_PROPERTIES_H

#include <sys/system_properties.h>

#ifdef __cplusplus
extern "C" {
#endif

#define PROPERTY_KEY_MAX PROP_NAME_MAX
#define PROPERTY_VALUE_MAX PROP_VALUE_MAX

/*
 * Fills `value`, which has PROPERTY_VALUE_MAX bytes, and gives its length. `default_value`, if not
 * NULL, stands in for a property that is unset or empty.
 */
int property_get(const char *key, char *value, const char *default_value);
/* 1 for 1, y, yes, true or on; 0 for 0, n, no, false or off; else the default. */
int8_t property_get_bool(const char *key, int8_t default_value);
/* Decimal, 0x hex or 0 octal. The default stands in for what is no number or out of range. */
int32_t property_get_int32(const char *key, int32_t default_value);
int64_t property_get_int64(const char *key, int64_t default_value);

/*
 * Gives 0, or -1 with errno: EROFS, EACCES, EINVAL (name, value or type), ENOSPC (no room, or not
 * saved), EIO (a ctl. request failed), or whatever kept it from reaching init.
 */
int property_set(const char *key, const char *value);

/* Calls back for every property. Gives 0, or -1 if the properties cannot be read. */
int property_list(void (*callback)(const char *key, const char *value, void *cookie), void *cookie);

#ifdef __cplusplus
}
#endif

#endif

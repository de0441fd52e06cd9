/* Android's low-level property interface. Every call is thread-safe. Link with -lainit. */
#ifndef AINIT_SYS_SYSTEM_PROPERTIES_H
#define AINIT_SYS_SYSTEM_PROPERTIES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Both count the NUL. Names may be longer, but __system_property_read cuts them. */
#define PROP_VALUE_MAX 92
#define PROP_NAME_MAX 32

/* A property. Pointers to one stay valid for the life of the process. */
typedef struct prop_info prop_info;
struct timespec;

/* NOLINTBEGIN(bugprone-reserved-identifier): Android chose the names */

/* Gives the value's length: 0, and "", if the property is not set. */
int __system_property_get(const char *name, char *value);
/* Gives 0, or -1 with errno set. A NULL value is "". */
int __system_property_set(const char *name, const char *value);

/* Both give NULL if there is no such property. */
const prop_info *__system_property_find(const char *name);
const prop_info *__system_property_find_nth(unsigned n);

/* Gives the value's length. `name` may be NULL. */
int __system_property_read(const prop_info *pi, char *name, char *value);
/* Calls back once. This is the only way to a value of 92 bytes or more. */
void __system_property_read_callback(const prop_info *pi,
                                     void (*callback)(void *cookie, const char *name,
                                                      const char *value, uint32_t serial),
                                     void *cookie);
/* Gives 0, or -1 if the properties cannot be read. */
int __system_property_foreach(void (*callback)(const prop_info *pi, void *cookie), void *cookie);

/* A number that changes with each set of this property, or of any. */
uint32_t __system_property_serial(const prop_info *pi);
uint32_t __system_property_area_serial(void);
/* Waits until the serial differs from `old_serial`. A NULL `pi` is any; a NULL timeout is none. */
bool __system_property_wait(const prop_info *pi, uint32_t old_serial, uint32_t *new_serial,
                            const struct timespec *relative_timeout);
uint32_t __system_property_wait_any(uint32_t old_serial);

/* NOLINTEND(bugprone-reserved-identifier) */

#ifdef __cplusplus
}
#endif

#endif

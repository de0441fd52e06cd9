#include "public.h"

#include "lib/clock.h"
#include "lib/strings.h"
#include "property/link_files.h"
#include "property/protocol.h"
#include "property/view.h"

/* NOLINTBEGIN(bugprone-reserved-identifier): Android chose the names */

static const struct area_record *record_of(const prop_info *pi)
{
    return (const struct area_record *)pi;
}

static const struct area *area_of(const prop_info *pi)
{
    return view_area_of(view_shared(), record_of(pi));
}

const prop_info *__system_property_find(const char *name)
{
    struct view *view = view_shared();
    return view && name ? (const prop_info *)view_find(view, name) : NULL;
}

int __system_property_read(const prop_info *pi, char *name, char *value)
{
    if (name)
        string_copy(name, PROP_NAME_MAX, record_of(pi)->name);
    return (int)(area_read(area_of(pi), record_of(pi), value) >> SERIAL_LENGTH_SHIFT);
}

int __system_property_get(const char *name, char *value)
{
    const prop_info *pi = __system_property_find(name);
    if (pi)
        return __system_property_read(pi, NULL, value);
    value[0] = '\0';
    return name && link_file_read(name, value) ? (int)strlen(value) : 0;
}

void __system_property_read_callback(const prop_info *pi,
                                     void (*callback)(void *cookie, const char *name,
                                                      const char *value, uint32_t serial),
                                     void *cookie)
{
    char scratch[PROPERTY_VALUE_SIZE];
    uint32_t serial;
    const char *value = area_value(area_of(pi), record_of(pi), scratch, &serial);
    callback(cookie, record_of(pi)->name, value, serial);
}

static int errno_of(int result)
{
    switch (result) {
    case PROPERTY_READ_ONLY:
        return EROFS;
    case PROPERTY_DENIED:
        return EACCES;
    case PROPERTY_NOT_STORED:
        return ENOSPC;
    case PROPERTY_CONTROL_FAILED:
        return EIO;
    default:
        return result < 0 ? -result : EINVAL;
    }
}

int __system_property_set(const char *name, const char *value)
{
    int result = name ? property_send(name, value ?: "") : PROPERTY_BAD_NAME;
    if (result == PROPERTY_OK)
        return 0;
    errno = errno_of(result);
    return -1;
}

struct visit {
    void (*callback)(const prop_info *pi, void *cookie);
    void *cookie;
};

static void visit_record(const struct area_record *record, void *context)
{
    const struct visit *visit = context;
    visit->callback((const prop_info *)record, visit->cookie);
}

int __system_property_foreach(void (*callback)(const prop_info *pi, void *cookie), void *cookie)
{
    struct view *view = view_shared();
    return view && view_each(view, visit_record, &(struct visit){ callback, cookie }) == 0 ? 0 : -1;
}

struct countdown {
    int64_t left;
    const prop_info *found;
};

static void count_down(const prop_info *pi, void *cookie)
{
    struct countdown *countdown = cookie;
    if (countdown->left-- == 0)
        countdown->found = pi;
}

const prop_info *__system_property_find_nth(unsigned n)
{
    struct countdown countdown = { n, NULL };
    __system_property_foreach(count_down, &countdown);
    return countdown.found;
}

uint32_t __system_property_serial(const prop_info *pi)
{
    return atomic_load_explicit(&record_of(pi)->serial, memory_order_acquire);
}

uint32_t __system_property_area_serial(void)
{
    struct view *view = view_shared();
    return view ? atomic_load_explicit(&view->main.header->serial, memory_order_acquire)
                : UINT32_MAX;
}

bool __system_property_wait(const prop_info *pi, uint32_t old_serial, uint32_t *new_serial,
                            const struct timespec *relative_timeout)
{
    struct view *view = view_shared();
    int64_t deadline_ns = 0;
    if (relative_timeout)
        deadline_ns = now_ns() + MIN(MAX(relative_timeout->tv_sec, 0), INT32_MAX) * SECOND +
                      relative_timeout->tv_nsec;
    if (!view || !serial_wait(pi ? &record_of(pi)->serial : &view->main.header->serial, &old_serial,
                              deadline_ns))
        return false;
    if (new_serial)
        *new_serial = old_serial;
    return true;
}

uint32_t __system_property_wait_any(uint32_t old_serial)
{
    uint32_t new_serial = UINT32_MAX;
    __system_property_wait(NULL, old_serial, &new_serial, NULL);
    return new_serial;
}

/* NOLINTEND(bugprone-reserved-identifier) */

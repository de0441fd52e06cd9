/* Uses every call of the library, as a service with a socket and a file. It is C and C++. */
#include <cutils/android_get_control_file.h>
#include <cutils/properties.h>
#include <cutils/sockets.h>
#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define THREADS 4
#define CHECK(condition) check(condition, #condition)

static void check(bool holds, const char *condition)
{
    char report[PROPERTY_VALUE_MAX];
    if (holds)
        return;
    snprintf(report, sizeof(report), "failed: %.80s", condition);
    property_set("api.result", report);
    exit(1);
}

/* All threads make the process's first call at once. */
static void *set_and_get(void *number)
{
    char name[32], value[PROPERTY_VALUE_MAX];
    snprintf(name, sizeof(name), "api.thread%d", *(int *)number);
    for (int i = 0; i < 50; i++) {
        CHECK(property_get("ro.property_service.version", value, NULL) == 1);
        snprintf(value, sizeof(value), "%d", i);
        CHECK(property_set(name, value) == 0 && property_get_int32(name, -1) == i);
    }
    return NULL;
}

static void check_values(void)
{
    char value[PROPERTY_VALUE_MAX];
    CHECK(property_get("api.unset", value, "default") == 7 && strcmp(value, "default") == 0);
    CHECK(property_set("api.value", NULL) == 0 && property_get("api.value", value, "x") == 1);
    CHECK(property_set("api.value", "on") == 0 && property_get_bool("api.value", 5) == 1);
    CHECK(property_set("api.value", "Off") == 0 && property_get_bool("api.value", 5) == 5);
    CHECK(property_set("api.value", "0x100000000 z") == 0);
    errno = EDOM;
    CHECK(property_get_int64("api.value", 1) == 0x100000000 &&
          property_get_int32("api.value", 1) == 1);
    CHECK(property_get_int32(NULL, 3) == 3 && errno == EDOM);
    CHECK(property_set("ro.hardware", "x") == -1 && errno == EROFS);
    CHECK(__system_property_set("bad..name", "x") == -1 && errno == EINVAL);
}

static void note_length(void *length, const char *name, const char *value, uint32_t serial)
{
    (void)serial;
    if (strcmp(name, "ro.api.a.name.of.more.than.31.bytes") == 0)
        *(size_t *)length = strlen(value);
}

static void note_listed_length(const char *name, const char *value, void *length)
{
    note_length(length, name, value, 0);
}

static void count(const prop_info *pi, void *total)
{
    CHECK(pi == __system_property_find_nth((*(unsigned *)total)++));
}

static void check_listing(void)
{
    char name[PROP_NAME_MAX], value[PROP_VALUE_MAX];
    size_t direct = 0, listed = 0;
    unsigned total = 0;
    const prop_info *pi = __system_property_find("ro.api.a.name.of.more.than.31.bytes");
    CHECK(pi && __system_property_read(pi, name, value) == 50 && strlen(name) == 31);
    __system_property_read_callback(pi, note_length, &direct);
    CHECK(property_list(note_listed_length, &listed) == 0 && direct == 200 && listed == 200);
    CHECK(__system_property_foreach(count, &total) == 0 && !__system_property_find_nth(total));
}

static void check_waiting(void)
{
    const prop_info *pi = __system_property_find("api.value");
    uint32_t old = __system_property_serial(pi), any = __system_property_area_serial(), fresh = old;
    struct timespec briefly = { 0, 20000000 };
    CHECK(!__system_property_wait(pi, old, &fresh, &briefly));
    if (fork() == 0)
        _exit(nanosleep(&briefly, NULL) + property_set("api.value", "changed"));
    CHECK(__system_property_wait(pi, old, &fresh, NULL) && fresh != old);
    CHECK(__system_property_wait_any(any) != any);
}

int main(void)
{
    pthread_t threads[THREADS];
    int numbers[THREADS];
    for (int i = 0; i < THREADS; i++) {
        numbers[i] = i;
        CHECK(pthread_create(&threads[i], NULL, set_and_get, &numbers[i]) == 0);
    }
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    check_values();
    check_listing();
    check_waiting();
    CHECK(android_get_control_socket("api-socket") == 3 &&
          android_get_control_socket("api.socket") == -1);
    CHECK(android_get_control_file("/dev/kmsg") == 4 &&
          android_get_control_file("/dev/null") == -1);
    return property_set("api.result", "passed");
}

#include "init/keychords/key_reader.h"

#include <fcntl.h>
#include <linux/input.h>
#include <poll.h>
#include <sys/inotify.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "init/rc/definition.h"
#include "lib/files.h"
#include "lib/log.h"

#define INPUT_FOLDER "/dev/input"
#define KEYBOARDS_MAX 64
#define WORD_BITS (8 * sizeof(long))

enum {
    CHANNEL,
    SOURCE,
    FIRST_KEYBOARD
};

struct key_set {
    unsigned long words[KEY_CNT / WORD_BITS + 1];
};

struct key_reader {
    const struct vector *services;
    bool *fired; /* for each service: its chord is down */
    struct pollfd polled[FIRST_KEYBOARD + KEYBOARDS_MAX];
    struct keyboard {
        dev_t device;
        struct key_set down;
    } keyboards[KEYBOARDS_MAX];
};

static bool has_key(const struct key_set *set, unsigned code)
{
    return set->words[code / WORD_BITS] >> code % WORD_BITS & 1;
}

static void fire(const struct key_reader *reader, const struct service_def *def)
{
    send(reader->polled[CHANNEL].fd, def->name, strlen(def->name), MSG_NOSIGNAL);
}

/* Returns when there is input. Exits when init hangs up. */
static void await_input(struct key_reader *reader)
{
    if (poll(reader->polled, ARRAY_SIZE(reader->polled), -1) < 0 || reader->polled[CHANNEL].revents)
        _exit(EXIT_SUCCESS);
}

/* One write registers all chords, each as: version, id, count, key codes. A read gives an id. */
static void listen_to_driver(struct key_reader *reader, int driver)
{
    AUTO_BUFFER struct buffer chords = { 0 };
    uint16_t id = 0;
    vector_each(struct service_def, def, reader->services) {
        uint16_t header[] = { 1, ++id, (uint16_t)def->keycode_count };
        buffer_append(&chords, header, sizeof(header));
        buffer_append(&chords, def->keycodes, def->keycode_count * sizeof(*def->keycodes));
    }
    reader->polled[SOURCE].fd = driver;
    if (write(driver, chords.data, chords.length) == (ssize_t)chords.length)
        while (await_input(reader), read(driver, &id, sizeof(id)) == sizeof(id))
            if (id >= 1 && id <= reader->services->count)
                fire(reader, reader->services->items[id - 1]);
    log_error("cannot use /dev/keychord: %s; using evdev", strerror(errno));
}

static bool offers_a_wanted_key(const struct key_reader *reader, int fd)
{
    struct key_set offered = { 0 };
    ioctl(fd, (int)EVIOCGBIT(EV_KEY, sizeof(offered)), &offered);
    vector_each(struct service_def, def, reader->services)
        for (size_t i = 0; i < def->keycode_count; i++)
            if (has_key(&offered, def->keycodes[i]))
                return true;
    return false;
}

/* The keys of a chord may be on different devices. */
static void look_for_chords(struct key_reader *reader)
{
    struct key_set down = { 0 };
    for (size_t i = 0; i < KEYBOARDS_MAX; i++)
        for (size_t word = 0; word < ARRAY_SIZE(down.words); word++)
            down.words[word] |= reader->keyboards[i].down.words[word];
    bool *fired = reader->fired;
    vector_each(struct service_def, def, reader->services) {
        bool complete = true;
        for (size_t i = 0; i < def->keycode_count; i++)
            complete &= has_key(&down, def->keycodes[i]);
        if (complete && !*fired)
            fire(reader, def);
        *fired++ = complete;
    }
}

static void open_keyboard(struct key_reader *reader, int folder, const char *name)
{
    struct stat status;
    size_t slot = KEYBOARDS_MAX;
    if (!after_prefix(name, "event") || fstatat(folder, name, &status, 0) < 0)
        return;
    for (size_t i = 0; i < KEYBOARDS_MAX; i++) {
        if (reader->polled[FIRST_KEYBOARD + i].fd < 0)
            slot = i;
        else if (reader->keyboards[i].device == status.st_rdev)
            return;
    }
    AUTO_CLOSE int fd = openat(folder, name, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (slot == KEYBOARDS_MAX || fd < 0 || !offers_a_wanted_key(reader, fd))
        return;
    reader->keyboards[slot].device = status.st_rdev;
    ioctl(fd, (int)EVIOCGKEY(sizeof(struct key_set)), &reader->keyboards[slot].down);
    reader->polled[FIRST_KEYBOARD + slot].fd = take_fd(&fd);
}

/* What the kernel sends, whatever the C library takes time_t to be. */
struct key_event {
    long time[2];
    uint16_t type, code;
    int32_t value;
};

static void read_keyboard(struct key_reader *reader, size_t slot)
{
    struct key_set *down = &reader->keyboards[slot].down;
    int *fd = &reader->polled[FIRST_KEYBOARD + slot].fd;
    struct key_event event;
    while (read(*fd, &event, sizeof(event)) == sizeof(event)) {
        unsigned long bit = 1UL << event.code % WORD_BITS,
                      *word = &down->words[MIN(event.code, KEY_MAX) / WORD_BITS];
        if (event.type == EV_KEY)
            *word = event.value ? *word | bit : *word & ~bit;
        else if (event.type == EV_SYN && event.code == SYN_DROPPED)
            ioctl(*fd, (int)EVIOCGKEY(sizeof(*down)), down);
        look_for_chords(reader);
    }
    if (errno != EAGAIN) {
        close_fd(fd);
        *down = (struct key_set){ 0 };
    }
}

static _Noreturn void listen_to_evdev(struct key_reader *reader)
{
    int changes = reader->polled[SOURCE].fd = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
    mkdir(INPUT_FOLDER, 0755);
    if (inotify_add_watch(changes, INPUT_FOLDER, IN_CREATE | IN_MOVED_TO) < 0)
        log_warning("keychords will miss keyboards that are plugged in later: %s", strerror(errno));
    for (bool changed = true;; changed = reader->polled[SOURCE].revents) {
        for (size_t slot = 0; slot < KEYBOARDS_MAX; slot++)
            if (reader->polled[FIRST_KEYBOARD + slot].revents)
                read_keyboard(reader, slot);
        if (changed) {
            AUTO_FOLDER struct folder folder;
            (void)!read(changes, folder.entries, sizeof(folder.entries));
            folder_open(&folder, AT_FDCWD, INPUT_FOLDER);
            for (const char *name; (name = folder_next(&folder));)
                open_keyboard(reader, folder.fd, name);
        }
        look_for_chords(reader);
        await_input(reader);
    }
}

void keychords_read(const struct vector *services, int channel, bool may_use_evdev)
{
    struct key_reader reader = { services, calloc(services->count, sizeof(bool)) };
    if (!reader.fired)
        _exit(EXIT_FAILURE);
    for (size_t i = 0; i < ARRAY_SIZE(reader.polled); i++)
        reader.polled[i] = (struct pollfd){ .fd = i == CHANNEL ? channel : -1, .events = POLLIN };
    int driver = open("/dev/keychord", O_RDWR | O_NOCTTY | O_CLOEXEC);
    if (driver >= 0)
        listen_to_driver(&reader, driver);
    close_fd(&driver);
    if (may_use_evdev)
        listen_to_evdev(&reader);
    log_notice("there are no keychords: this Android's policy allows only /dev/keychord for them");
    poll(&reader.polled[CHANNEL], 1, -1);
    _exit(EXIT_SUCCESS);
}

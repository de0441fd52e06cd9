#include "init/keychords/keychords.h"

#include "init/keychords/key_reader.h"
#include "lib/strings.h"

#define RETRY_NS (5 * SECOND)

static void on_retry(struct timer *timer)
{
    keychords_refresh(CONTAINER_OF(timer, struct keychords, retry));
}

static void on_chord(struct helper *watcher, void *bytes, size_t size)
{
    struct keychords *keychords = CONTAINER_OF(watcher, struct keychords, watcher);
    char name[SERVICE_NAME_MAX + 1];
    FORMAT(name, "%.*s", (int)size, (const char *)bytes);
    keychords->on_chord(keychords, name);
}

static void on_watcher_end(struct helper *watcher, int result)
{
    struct keychords *keychords = CONTAINER_OF(watcher, struct keychords, watcher);
    (void)result;
    loop_set_timer(keychords->loop, &keychords->retry, now_ns() + RETRY_NS);
}

static const struct helper_kind watcher_kind = { "init-keychords", on_chord, on_watcher_end };

void keychords_refresh(struct keychords *keychords)
{
    struct vector services = { 0 };
    int result = 0;
    if (!keychords->enabled)
        return;
    helper_dismiss(&keychords->watcher);
    vector_each(struct service_def, def, &keychords->config->services)
        if (def->keycode_count > 0 && service_def_counts(keychords->config, def) &&
            !vector_push(&services, def))
            result = -ENOMEM;

    keychords->retry.on_expiry = on_retry;
    if (result == 0 && services.count > 0 &&
        (result = helper_start(&keychords->watcher, &watcher_kind, keychords->loop, NULL, 0)) == 0)
        keychords_read(&services, keychords->watcher.channel.fd, !keychords->needs_driver);
    loop_set_timer(keychords->loop, &keychords->retry, result < 0 ? now_ns() + RETRY_NS : 0);
    vector_free(&services);
}

#include "init/init.h"
#include "lib/process.h"

#define RETRY_NS (5 * SECOND)

static void on_retry(struct timer *timer)
{
    keychords_refresh(CONTAINER_OF(timer, struct init, keychords.retry));
}

static void on_chord(struct watch *listener)
{
    struct init *init = CONTAINER_OF(listener, struct init, keychords.listener);
    struct property_store *store = &init->store;
    struct failure failure;
    char name[128];
    ssize_t length = recv(listener->fd, name, sizeof(name) - 1, MSG_DONTWAIT);
    if (length <= 0) {
        loop_close_watch(&init->loop, listener);
        loop_set_timer(&init->loop, &init->keychords.retry, now_ns() + RETRY_NS);
        return;
    }
    name[length] = '\0';
    if (!store_equals(store, "init.svc.adbd", "running") &&
        !store_equals(store, "ro.debuggable", "1") &&
        !store_equals(store, "ro.init.keychords", "1")) {
        log_notice("the keychord of '%s' is ignored: it needs ro.init.keychords=1, ro.debuggable=1 "
                   "or adbd",
                   name);
        return;
    }
    init->queue.cause.kind = CAUSE_KEYCHORD;
    if (!init->supervisor.closing && service_control(init, "start", name, NULL, &failure) < 0)
        log_error("keychord: %s", failure.text);
    init->queue.cause.kind = CAUSE_INIT;
}

void keychords_refresh(struct init *init)
{
    struct keychords *keychords = &init->keychords;
    struct vector services = { 0 };
    int result = 0, channel = -1;
    if (keychords->listener.events)
        loop_close_watch(&init->loop, &keychords->listener);
    vector_each(struct service, service, &init->supervisor.services)
        if (service->def->keycode_count > 0 && !vector_push(&services, (void *)service->def))
            result = -ENOMEM;
    keychords->listener.on_ready = on_chord;
    keychords->retry.on_expiry = on_retry;
    if (result == 0 && services.count > 0 && !init->supervisor.closing &&
        (result = helper_start("init-keychords", &init->loop, &keychords->listener, &channel)) == 0)
        keychords_listen(&services, channel);
    loop_set_timer(&init->loop, &keychords->retry, result < 0 ? now_ns() + RETRY_NS : 0);
    vector_free(&services);
}

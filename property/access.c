/* Whether a caller may set a property. */
#include <sys/socket.h>

#include "lib/security.h"
#include "lib/strings.h"
#include "property/store.h"

static enum security_answer ask_policy(struct property_store *store, const struct ucred *caller,
                                       const char *label, const char *name, bool audits)
{
    char details[256];
    FORMAT(details, "property=%.160s pid=%d uid=%u gid=%u", name, caller->pid, caller->uid,
           caller->gid);
    return security_check_set(label, rules_lookup(&store->rules, name).context,
                              audits ? details : NULL);
}

/* A request is looked up as ctl.VERB$SERVICE. Older policies know it as ctl.SERVICE. */
static enum security_answer ask_policy_about_control(struct property_store *store,
                                                     const struct ucred *caller, const char *label,
                                                     const char *name, const char *service)
{
    char key[PROPERTY_NAME_MAX + 1];
    FORMAT(key, "ctl.%s", service);
    if (IS_ONE_OF(name, "ctl.start", "ctl.stop", "ctl.restart") && !strchr(service, '$') &&
        ask_policy(store, caller, label, key, false) == SECURITY_ALLOWED)
        return SECURITY_ALLOWED;
    FORMAT(key, "%s$%s", name, service);
    return ask_policy(store, caller, label, key, true);
}

static bool permits_name(struct property_store *store, const struct ucred *caller,
                         const char *label, const char *name, const char *value)
{
    enum security_answer answer = SECURITY_NO_OPINION;
    if (security_is_active())
        answer = after_prefix(name, "ctl.")
                     ? ask_policy_about_control(store, caller, label, name, value)
                     : ask_policy(store, caller, label, name, true);
    if (answer == SECURITY_ALLOWED || answer == SECURITY_DENIED)
        return answer == SECURITY_ALLOWED;
    if (store->android_release && security_is_active() &&
        (answer == SECURITY_TOLERATED || !security_is_enforcing()))
        return true;
    return caller->uid == 0 || caller->uid == geteuid() ||
           rules_grant(&store->rules, name, value, caller->uid, caller->gid);
}

bool store_permits(struct property_store *store, const struct ucred *caller, const char *label,
                   const char *name, const char *value)
{
    for (; name; name = after_prefix(name, STAGED_PREFIX))
        if (!permits_name(store, caller, label, name, value))
            return false;
    return true;
}

bool store_permits_peer(struct property_store *store, const struct connection *connection,
                        const char *name, const char *value)
{
    /* No policy knows this label, so a peer whose own cannot be had is denied. */
    char label[LABEL_SIZE];
    if (!security_is_active() || security_label_of_peer(connection->watch.fd, label) < 0)
        COPY(label, "unknown");
    return store_permits(store, &connection->peer, label, name, value);
}

bool store_lets_read(const struct property_store *store, const char *label, const char *name)
{
    return !store->contexts.info ||
           !security_forbids(label, context_areas_label(&store->contexts, name), "file", "read");
}

const char *store_get_for_asker(struct property_store *store, const char *name)
{
    return !store->asker || store_lets_read(store, store->asker, name) ? store_get(store, name)
                                                                       : "(hidden)";
}

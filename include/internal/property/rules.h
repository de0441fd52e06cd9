/* Who may set which property, and to what: /property_perms and property_contexts. */
#pragma once

#include <sys/types.h>

#include "lib/text.h"

struct context_rule {
    const char *context;
    char **type; /* the type's words, or NULL */
};

struct property_rules {
    struct arena arena;
    struct vector grants;
    struct map exact, prefixes;
    uint64_t prefix_lengths; /* bit n: some prefix has a length of n modulo 64 */
};

/* Both add to `rules` and cut `text` up. They fail only for lack of memory. */
int rules_parse_grants(struct property_rules *rules, char *text, const char *file,
                       struct diagnostics *diagnostics);
int rules_parse_contexts(struct property_rules *rules, char *text, const char *file,
                         struct diagnostics *diagnostics);
/* Reads the files of a boot. */
int rules_load(struct property_rules *rules, const struct reader *reader);
void rules_free(struct property_rules *rules);

/* For a ctl.* request, `value` names the service. */
bool rules_grant(const struct property_rules *rules, const char *name, const char *value, uid_t uid,
                 gid_t gid);

/* Context and type, with Android's defaults filled in. */
struct context_rule rules_lookup(const struct property_rules *rules, const char *name);
bool type_accepts(char *const *type, const char *value);

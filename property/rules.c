#include "property/rules.h"

static const struct {
    const char *path;
    int (*parse)(struct property_rules *rules, char *text, const char *file,
                 struct diagnostics *diagnostics);
} rule_files[] = {
    { "/property_perms", rules_parse_grants },
    { "/property_contexts", rules_parse_contexts },
    { "/plat_property_contexts", rules_parse_contexts },
    { "/vendor_property_contexts", rules_parse_contexts },
    { "/system/etc/selinux/plat_property_contexts", rules_parse_contexts },
    { "/system_ext/etc/selinux/system_ext_property_contexts", rules_parse_contexts },
    { "/vendor/etc/selinux/vendor_property_contexts", rules_parse_contexts },
    { "/product/etc/selinux/product_property_contexts", rules_parse_contexts },
    { "/odm/etc/selinux/odm_property_contexts", rules_parse_contexts },
};

int rules_load(struct property_rules *rules, const struct reader *reader)
{
    struct root_listing root;
    root_listing_read(&root, reader);
    for (size_t i = 0; i < ARRAY_SIZE(rule_files); i++) {
        if (root_listing_rules_out(&root, rule_files[i].path))
            continue;
        AUTO_BUFFER struct buffer text = { 0 };
        int error = text_load(reader, rule_files[i].path, &text, NULL);
        if (error == 0)
            error = rule_files[i].parse(rules, text.data, rule_files[i].path, reader->diagnostics);
        if (error == -ENOMEM)
            return error;
    }
    return 0;
}

void rules_free(struct property_rules *rules)
{
    vector_free(&rules->grants);
    map_free(&rules->exact);
    map_free(&rules->prefixes);
    arena_free(&rules->arena);
    rules->prefix_lengths = 0;
}

#include "lib/ids.h"

#include <ctype.h>

#include "lib/files.h"
#include "lib/strings.h"
#include "lib/text.h"

/* All ones means "unchanged" to chown and setresuid, so it must never pass as an id. */
#define ID_MAX (UINT32_MAX - 1)

/* A partition's file counts only for names with its prefix. */
static const struct {
    const char *folder;
    const char *prefix;
} databases[] = {
    { "/etc", "" },         { "/system/etc", "system_" },   { "/vendor/etc", "vendor_" },
    { "/odm/etc", "odm_" }, { "/product/etc", "product_" }, { "/system_ext/etc", "system_ext_" },
};

static int find_in_file(const char *root, const char *path, const char *name, int64_t *id)
{
    char real_path[PATH_MAX];
    AUTO_BUFFER struct buffer content = { 0 };
    int error = path_in_root(root, path, real_path);
    if (error == 0)
        error = file_read(real_path, TEXT_FILE_MAX, &content, NULL);
    if (error < 0)
        return error == -ENOTDIR ? -ENOENT : error;
    for (char *rest = content.data, *line; (line = strsep(&rest, "\n"));) {
        if (!equal(strsep(&line, ":"), name))
            continue;
        strsep(&line, ":");
        char *number = strsep(&line, ":");
        return number && parse_integer(trim(number), 10, 0, ID_MAX, id) ? 0 : -EBADMSG;
    }
    return -ENOENT;
}

static int find(const char *root, const char *name, bool is_group, uint32_t *id,
                struct failure *failure)
{
    const char *kind = is_group ? "group" : "user", *file = is_group ? "group" : "passwd";
    int64_t number = 0;
    if (equal(name, "root") ||
        (isdigit((unsigned char)*name) && parse_integer(name, 0, 0, ID_MAX, &number))) {
        *id = (uint32_t)number;
        return 0;
    }
    for (size_t i = 0; i < ARRAY_SIZE(databases) && *name; i++) {
        char path[64];
        if (!after_prefix(name, databases[i].prefix))
            continue;
        FORMAT(path, "%s/%s", databases[i].folder, file);
        int error = find_in_file(root, path, name, &number);
        *id = (uint32_t)number;
        /* If a file cannot be read, a later source might give the name another id. */
        if (error != -ENOENT)
            return explain(failure, error, "cannot look up %s '%s' in %s", kind, name, path);
    }
    if (android_id_find(name, is_group, id))
        return 0;
    return fail(failure, "no %s '%s' in /etc/%s or Android's table", kind, name, file);
}

int ids_find_user(const char *root, const char *name, uid_t *uid, struct failure *failure)
{
    return find(root, name, false, uid, failure);
}

int ids_find_group(const char *root, const char *name, gid_t *gid, struct failure *failure)
{
    return find(root, name, true, gid, failure);
}

/* Each S?? script becomes a service that follows whatever daemon it leaves behind. */
#include <ctype.h>
#include <limits.h>
#include <sys/stat.h>

#include "init/import/inittab.h"
#include "init/import/rc_writer.h"
#include "lib/config_folders.h"
#include "lib/files.h"
#include "lib/strings.h"

#define NAME_SIZE 80

static bool is_a_script(const struct reader *reader, const char *path)
{
    char real_path[PATH_MAX];
    struct stat status;
    const char *file = base_name(path);
    return file[0] == 'S' && isdigit((unsigned char)file[1]) && isdigit((unsigned char)file[2]) &&
           file[3] && !name_is_a_leftover(file) &&
           path_in_root(reader->root, path, real_path) == 0 && stat(real_path, &status) == 0 &&
           S_ISREG(status.st_mode) && ((status.st_mode & 0111) || ends_with(file, ".sh"));
}

static void add_call(struct buffer *text, const char *path, const char *verb)
{
    buffer_add(text, ends_with(path, ".sh") ? " /bin/sh" : "");
    rc_add_word(text, path);
    buffer_printf(text, " %s\n", verb);
}

static int import_script(const struct reader *reader, const char *path, const char *name,
                         const char *previous)
{
    AUTO_BUFFER struct buffer text = { 0 };
    buffer_printf(&text, "service %s", name);
    add_call(&text, path, "start");
    if (*previous)
        buffer_printf(&text, "    after timeout=none %s\n", previous);
    buffer_add(&text, "    forking\n    remain\n    start_timeout 0\n    to_stop");
    add_call(&text, path, "stop");
    /* Only a crash of its daemon runs it again, and not its own `stop`, typed by hand. */
    buffer_add(&text, "    restart_policy on-abnormal\n    restart_backoff 300\n"
                      "    success_status HUP INT TERM\n    umask 022\n");
    return rc_save(reader, name, path, &text);
}

/* `previous` has the name of the last script so far, and `taken` those of all. */
static int import_folder(const struct reader *reader, const char *folder, char previous[NAME_SIZE],
                         struct buffer *taken)
{
    char path[PATH_MAX], name[NAME_SIZE];
    AUTO_STRINGS struct vector files = { 0 };
    int count = 0;
    if (path_in_root(reader->root, folder, path) < 0 || folder_list(path, &files) < 0)
        return 0;
    vector_each(char, file, &files) {
        if (!FORMAT(path, "%s/%s", folder, file) || !is_a_script(reader, path))
            continue;
        if (IS_ONE_OF(file + 3, "udev", "udevd", "mdev")) {
            diagnose(reader->diagnostics, SEVERITY_WARNING, (struct origin){ path, 1 },
                     "not carried over: ueventd manages the devices");
            continue;
        }
        /* Two with one name keep their numbers. */
        bool is_unique = !IS_ONE_OF(file + 3, "inittab", "ueventd", "console") &&
                         !list_has(buffer_text(taken), file + 3);
        vector_each(char, other, &files)
            is_unique &= other == file || strlen(other) < 3 || !equal(other + 3, file + 3) ||
                         other[0] != 'S';
        COPY(name, is_unique ? file + 3 : file);
        for (char *at = rc_service_name(name); (at = strchr(at, '@'));)
            *at = '_';
        int error = import_script(reader, path, name, previous);
        if (error < 0)
            return error;
        string_copy(previous, NAME_SIZE, name);
        buffer_printf(taken, ",%s", name);
        count++;
    }
    return count;
}

int start_scripts_import(const struct reader *reader, char level)
{
    char previous[NAME_SIZE] = "", folder[32];
    AUTO_BUFFER struct buffer taken = { 0 };
    int count = import_folder(reader, "/etc/init.d", previous, &taken);
    if (count != 0)
        return count;
    int early = import_folder(reader, "/etc/rcS.d", previous, &taken);
    /* Without a default, it is that of Debian or else of Yocto. */
    for (const char *at = level ? (char[]){ level, '\0' } : "25"; early >= 0 && count == 0 && *at;
         at++)
        if (FORMAT(folder, "/etc/rc%c.d", *at))
            count = import_folder(reader, folder, previous, &taken);
    return early < 0 || count < 0 ? MIN(early, count) : early + count;
}

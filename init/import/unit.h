/* A systemd unit, with its drop-ins, as a list of settings. */
#pragma once

#include "lib/text.h"

struct setting_line {
    struct origin origin;
    const char *key, *value;
    bool is_handled;
};

struct unit {
    const char *name; /* of the file that it really is, with any instance: "getty@tty1.service" */
    const char *path;
    bool is_from_template; /* and nothing is said of this instance alone */
    struct vector lines;
    struct origin unread; /* of a line or file that had to be passed over; no file if none */
};

/* Appends the settings in `text`, which is cut up and must last. */
int unit_parse(struct unit *unit, struct arena *arena, char *text, const char *file,
               struct diagnostics *diagnostics);
/* Gives -ENOENT if there is none of that name, and -EPERM if it is masked. */
int unit_load(struct unit *unit, struct arena *arena, const struct reader *reader,
              const char *name);
/* Where units are looked for, in order. */
extern const char *const unit_folders[];

/* Each marks all lines with that key as handled. An empty value undoes those before it. */
struct setting_line *unit_last(const struct unit *unit, const char *key);
/* "" if it is not set. */
const char *unit_value(const struct unit *unit, const char *key);
bool unit_says_yes(const struct unit *unit, const char *key);
bool unit_says_no(const struct unit *unit, const char *key);
struct setting_line *unit_next(const struct unit *unit, const char *key,
                               const struct setting_line *after);
#define unit_each(line, unit, key)                                                                 \
    for (struct setting_line *line = NULL; (line = unit_next(unit, key, line));)

/* 1, 0, or -1 if it is neither. */
int unit_parse_boolean(const char *text);
/* As in "1min 30s". "infinity" gives INT64_MAX. */
bool unit_parse_time(const char *text, int64_t *ns);
/* From a name such as dev-disk-by\x2dlabel to what it stands for. */
void unit_name_unescape(const char *text, size_t length, struct buffer *out);

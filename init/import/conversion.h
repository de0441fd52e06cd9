/* One service unit on its way to an rc file. */
#pragma once

#include "init/import/unit.h"

struct conversion {
    const struct reader *reader;
    const struct unit *unit;
    struct buffer head, options, remarks;
    struct buffer line; /* the one that is being made */
    bool line_is_faulty;
    bool uses_variables;
    bool is_held; /* it could run where, when or as whom its unit would not */
    bool is_oneshot;
    bool requires_services;
    bool has_root_command; /* one with the prefix '!' */
};

#define HOLD_LINE "requires property:import.reviewed=1"

/* conversion.c */
void line_begin(struct conversion *conversion, const char *keyword);
/* Resolves the word's specifiers. */
void line_add(struct conversion *conversion, const char *word);
void line_add_each(struct conversion *conversion, const char *words);
void line_add_seconds(struct conversion *conversion, const char *prefix, int64_t ns);
/* Adds it to the options if the parser takes it. Else `source`, which may be NULL, is lost. */
bool line_end(struct conversion *conversion, const struct setting_line *source);
/* For a line that needs nothing of the unit's text. */
void line_put(struct conversion *conversion, const char *text);
bool expand_specifiers(const struct conversion *conversion, const char *word, struct buffer *out);
/* A comment in the file, and a warning. `why` may be NULL. */
void lose(struct conversion *conversion, const struct setting_line *line, const char *why);
/* The same for a line that bears on whether, when or as whom it runs. It then does not run. */
void hold(struct conversion *conversion, const struct setting_line *line, const char *why);
/* Whether the loss of this setting holds a unit. */
bool setting_decides_on_a_run(const char *key);
/* Each line of that unit which nothing has handled. */
void lose_the_rest(struct conversion *conversion, const struct unit *unit);
void conversion_free(struct conversion *conversion);

/* exec_lines.c. False if it has no program to run. */
bool convert_programs(struct conversion *conversion, const char *name);
/* conditions.c */
void convert_conditions(struct conversion *conversion);
/* settings.c */
void convert_life(struct conversion *conversion, bool is_periodic);
void convert_surroundings(struct conversion *conversion);
/* restrictions.c */
void convert_restrictions(struct conversion *conversion);
/* triggers.c. The first returns whether there is anything to listen at. */
bool convert_socket(struct conversion *conversion, const struct unit *socket);
bool convert_timer(struct conversion *conversion, const struct unit *timer, bool is_enabled);

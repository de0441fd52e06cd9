/* Applies the settings that a Linux root keeps in files. Each logs what fails, and goes on. */
#pragma once

#include "lib/failure.h"
#include "lib/text.h"

typedef int line_handler(char *line, void *context, struct failure *failure);

/* Hands over each line of a file that is no comment. A missing file has none. */
void settings_each_line(const char *path, line_handler *handle, void *context);

int settings_load_hostname(struct failure *failure);
void settings_load_modules(void);

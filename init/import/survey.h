/* What an import of a whole root has to say beside the files that it writes. */
#pragma once

#include "init/import/catalog.h"

/* Warns of generators, udev rules and settings through which systemd would start or do more. */
void survey_unfollowed(const struct reader *reader);
/* Sets aside the files of earlier imports whose unit is masked, disabled or gone. */
void survey_earlier_files(const struct catalog *catalog);

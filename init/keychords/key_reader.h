/* The child that watches the keys: through Android's /dev/keychord, or else through evdev. */
#pragma once

#include "lib/containers.h"

/* `services` holds the definitions with key codes. */
_Noreturn void keychords_read(const struct vector *services, int channel, bool may_use_evdev);

/* The library exports what its public headers declare, and nothing else. */
#pragma once

#pragma GCC visibility push(default)
#include <cutils/android_get_control_file.h>
#include <cutils/properties.h>
#include <cutils/sockets.h>
#pragma GCC visibility pop

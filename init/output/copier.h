/* Copies services' output to files, kmsg and syslog. What it cannot take at once is dropped. */
#pragma once

#include "init/output/order.h"

struct copy_request {
    struct log_order order;
    char bytes[4 * KIB]; /* as many as the message has; none at the end of a pipe */
};

/* Serves until the channel ends, and then ends the process. */
_Noreturn void output_copier_run(int channel, int ring_file);

/* The child that reads services' pipes, and copies what they say. It is free to block. */
#pragma once

#include "init/output/order.h"
#include "lib/ring.h"

/* Ends once `channel` is hung up, and what had been said by then is written. */
_Noreturn void logger_run(int channel, int ring_file, const struct ring *syslog_backlog);

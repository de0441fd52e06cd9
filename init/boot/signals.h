/* PID 1's signals. A handler only notes its signal and wakes the loop, through a socket pair. */
#pragma once

struct init;

int signals_start(struct init *init);
/* Makes the loop look for exited children, as a SIGCHLD would. */
void signals_request_reaping(void);

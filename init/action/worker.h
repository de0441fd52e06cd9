/*
 * A forked copy of init that runs the commands which may block. It stays for as long as its
 * runner has work, so a boot pays for one fork, not for one a command.
 */
#pragma once

#include "init/action/runner.h"

/* Sends the call to the worker, and makes the runner wait for it. */
int worker_delegate(struct command_call *call, const struct command_spec *spec);
/* The worker exits once it has finished what it is doing. The next command gets a fresh one. */
void worker_dismiss(struct runner *runner);
void worker_kill(struct runner *runner);
/* The one that has last been given a command. */
struct helper *worker_in_use(struct runner *runner);
/* Takes over one that an earlier image of this same binary has set to work. */
void worker_adopt(struct runner *runner, int channel, pid_t pid, bool for_vendor);

/* Android's policy admits to the vendor's domain only by an exec: `init` with this argument. */
#define VENDOR_WORKER_ARGUMENT "--vendor-worker"
/* Returns at once, unless PID 1 has started this process for that. */
void worker_serve_as_vendor(const struct command_set *commands);

/* For handlers in the worker. */
const struct property_source *worker_properties(const struct command_call *call);
void worker_publish(const char *name, const char *value);
void worker_trigger(const char *event);
void worker_request_reboot(const char *request);

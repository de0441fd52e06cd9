/* An init whose services only pretend to run, on a clock that the test moves. */
#pragma once

#include "init/pid1/init.h"
#include "processes.h"
#include "unit.h"

#define EXPECT(trace) assert_string_equal(pretend_trace(), trace)

extern struct init pretend;

/* Makes `rc` its /init.rc, without queueing any event. */
void pretend_start(const char *rc);
/* So that there can be another start. */
void pretend_end(void);
/* These three do not settle. The last goes on from the journal as it is, without a snapshot. */
void pretend_reload(const char *rc);
void pretend_reexec(void);
void pretend_crash(void);

/* Runs commands and timers until there are none left to run now. */
void pretend_settle(void);
void pretend_trigger(const char *event);
void pretend_set(const char *name, const char *value);
/* For its main process, and for its side process. */
void pretend_exit(const char *name, int status);
void pretend_side_exit(const char *name, int status);
/* In the protocol of sd_notify. */
void pretend_say(const char *name, const char *message);
/* Returns whether init was watching for one. */
bool pretend_client(struct service *service);
void pretend_pass_time(int64_t ns);

struct service *pretend_service(const char *name);
const char *pretend_property(const char *name);
/* What has happened since the last call: "+name" for a start, "/program", "TERM name", ... */
const char *pretend_trace(void);

/*
 * Services' lines on their way to /dev/log. Those that it does not take at once wait in a ring,
 * which outlasts the logger, and a thread sends them from there. Only the logger calls these.
 */
#pragma once

#include "lib/ring.h"

#define SYSLOG_BACKLOG_SIZE (256 * KIB)

/* In this ring, the header's second number says how much has been sent. */
static inline bool syslog_backlog_is_empty(const struct ring *ring)
{
    return !ring->header || ring->header->dropped == ring->header->written;
}

/* `ring_file` holds the ring. */
void syslog_backlog_start(const struct ring *ring, int ring_file);
/* Never waits. `message` has no line end. False if there is no room for it. */
bool syslog_backlog_send(const char *message, size_t length);
/* Gives a syslog daemon that is there a moment to take the rest. */
void syslog_backlog_finish(void);

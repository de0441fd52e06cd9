/* A kernel's message about a device. */
#pragma once

#include "lib/base.h"

#define UEVENT_SIZE_MAX (8 * KIB)
#define DISK_NAME_SIZE 64

/* A key that is absent is "", or -1. */
struct uevent {
    const char *action, *devpath, *subsystem, *devname, *partname, *firmware, *modalias, *driver;
    int major, minor, partition;
    /* All that the kernel has said: KEY=value, each with a NUL. */
    const char *fields;
    size_t length;
};

/*
 * Reads KEY=value fields that end in NUL or LF, in place. `text` needs room for one more byte.
 * Names that could lead out of their folder are dropped.
 */
void uevent_parse(struct uevent *event, char *text, size_t length, char separator);

/* The kernel's name for a block device, or for its disk if it is a partition. */
void uevent_disk_name(const struct uevent *event, char name[DISK_NAME_SIZE]);

/* Whether a relative path stays below where it starts. */
bool path_stays_inside(const char *path);

int uevent_socket_open(int64_t buffer_size);
/* 1: an event from the kernel; 0: something to ignore; -EAGAIN: no more; -ENOBUFS: events were
 * lost. */
int uevent_receive(int fd, char text[UEVENT_SIZE_MAX], struct uevent *event);

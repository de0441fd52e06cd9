/*
 * What services print. PID 1 reads it into a ring for each. Copies to a file, kmsg or syslog are
 * made by a child; what that cannot take at once is dropped and counted, so nothing backs up.
 */
#pragma once

#include "init/rc/config.h"
#include "lib/loop.h"
#include "lib/ring.h"

/* Multiples of every page size. Only the pages that are written take memory. */
#define RING_SLOT_SIZE (64 * KIB)
#define INIT_RING_SIZE (64 * KIB)
#define SERVICE_RING_SIZE (16 * KIB)
#define OUTPUT_CHUNK_SIZE (4 * KIB)

struct init;
struct service;

struct output {
    struct watch pipe;
    struct ring ring;
    uint32_t slot; /* of the ring in the file; 0 before it has one */
};

struct outputs {
    int ring_file; /* slot 0 is init's own log */
    uint32_t slots_used;
    struct ring own;
    struct watch copier;
    pid_t copier_pid;
    bool captures_all;
};

/* Takes `ring_file`, or makes one if that is -1. */
int outputs_start(struct outputs *outputs, int ring_file);
/* The copier writes out what it has, and exits. */
void outputs_stop_copying(struct init *init);

bool output_is_wanted(const struct init *init, const struct service_def *def);
/* Returns the end of a new pipe for the service to write to, or -errno. */
int output_open(struct service *service, uid_t owner);
/* Goes on reading from `fd`. */
int output_watch(struct service *service, int fd);
int output_map_ring(struct service *service);
/* Reads what the service has left in its pipe, and closes that. */
void output_close(struct service *service);

/* To the copier: this, the service's name, NUL, the file's path, NUL, and the bytes. */
struct copy_request {
    uint32_t slot;
    bool to_kmsg, to_syslog;
    int64_t file_size_max;
    char text[];
};

_Noreturn void output_copier_run(int channel, int ring_file);

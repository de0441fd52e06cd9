/*
 * A Unix stream server for one request a connection. It never waits for a client. Each has a
 * deadline, and each uid a share of the slots, so nobody can lock root out.
 */
#pragma once

#include <sys/socket.h>

#include "lib/containers.h"
#include "lib/loop.h"

#define SERVER_SLOTS_ROOT 256
#define SERVER_SLOTS_PER_USER 32
#define SERVER_SLOTS_ALL_USERS 256
#define SERVER_DEADLINE_NS (5 * SECOND)

enum connection_state {
    CONNECTION_READING,
    CONNECTION_PARKED, /* its request is taken; the answer comes later */
    CONNECTION_WRITING,
    CONNECTION_DONE,
};

struct connection {
    struct server *server;
    struct connection *next; /* oldest first */
    enum connection_state state;
    bool listed;
    struct watch watch;
    struct timer deadline;
    struct ucred peer;
    struct buffer data; /* the request, then what is left of the answer */
    uint64_t ticket;    /* the owner's note of what a parked client waits for */
};

struct server {
    /* Called as bytes arrive, until it answers or parks. */
    void (*on_data)(struct connection *connection);
    /* Optional: a request will stay incomplete. It may answer. */
    void (*on_incomplete)(struct connection *connection);
    size_t request_max;

    struct loop *loop;
    struct watch listener;
    struct timer retry;
    struct connection *connections;
    struct connection *spare; /* so that a prompt client is served even when memory is out */
    struct connection *current;
};

/* Serves on a bound, non-blocking socket, and owns it from now on. */
int server_start(struct server *server, struct loop *loop, int fd);
void server_stop(struct server *server);
/* While it is paused, new clients wait in the backlog. */
void server_pause(struct server *server, bool paused);
/* Takes over a client of an earlier server, with what it has sent so far. */
void server_adopt(struct server *server, int fd, const char *bytes, size_t length, bool is_parked,
                  uint64_t ticket);

/* Sends the answer and hangs up. The connection is gone afterwards. */
void connection_answer(struct connection *connection, const void *bytes, size_t length);
/* Whether connection_park would work. Ask before doing what cannot be undone. */
bool connection_can_park(const struct connection *connection);
/* Keeps the client waiting, until it is answered or hangs up. */
void connection_park(struct connection *connection, uint64_t ticket);

/*
 * The control socket. A request is words that each end in NUL, and then an empty word. The first
 * holds flags after a '-'; the second is the command. The answer is text for standard output, a
 * NUL, the exit status as a digit, and any message for standard error.
 */
#pragma once

#include "lib/server.h"

#define CONTROL_SOCKET_PATH "/dev/socket/initctl"
#define CONTROL_WORDS_MAX 3

struct init;
struct service;

struct control_request {
    const char *command;
    const char *operand; /* NULL if there is none */
    bool json, colour, follow, wait, force;
};

/* Gives -EAGAIN while the request is incomplete, -EINVAL if it is malformed. */
int control_request_decode(const char *bytes, size_t length, struct control_request *request);
int control_serve(struct init *init, int fd);
PRINTF_LIKE(3)
void control_answer(struct connection *connection, int status, const char *format, ...);

/* waiters.c: keeps a client of start, stop or restart waiting for the outcome. */
void waiter_add(struct init *init, struct connection *connection, const struct service *service);

void waiters_poll(struct init *init);

/* client.c: sends a request and prints the answer. Gives the exit status, or -errno if nobody
 * listens. */
int control_call(const struct control_request *request, int64_t timeout_ns);

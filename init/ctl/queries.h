/* The questions that initctl can ask. Each is answered by a forked copy of init, and may block. */
#pragma once

#include "init/ctl/report.h"
#include "init/ctl/server.h"
#include "lib/failure.h"

struct query {
    struct init *init;
    struct control_request request;
    int fd;
    bool may_see_output;
    struct report report;
    struct failure failure;
};

int query_status(struct query *query);
int query_why(struct query *query);
int query_blame(struct query *query);
int query_chart(struct query *query);
int query_log(struct query *query);
int query_last_reboot(struct query *query);

/* Sends what the report has so far. Exits if the client has gone. */
void query_flush(struct query *query);

/* Why a service is in its state. This one does not block. */
const char *service_reason(const struct service *service, char *text, size_t size);

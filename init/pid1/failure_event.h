/*
 * The event `service-failed`. Each carries the facts of its failure through the queue, so that its
 * actions find them in properties however many other services have failed meanwhile.
 */
#pragma once

#include "init/action/queue.h"
#include "init/service/supervisor.h"

void failure_event_raise(struct queue *queue, struct service *service);
/* As such an event is taken from the queue. */
void failure_event_show(struct property_store *store, const char *value);

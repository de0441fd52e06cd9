/* The child that reads block devices for ueventd, and the messages to and from it. */
#pragma once

#include "manager.h"

/* Answers requests until the channel is closed. */
_Noreturn void prober_run(struct manager *manager, int channel);

/* A child that cannot be asked shows as one that has died when its answer is read. */
void prober_ask(int channel, const struct uevent *event, bool was_written);
/* Fills `facts`, whose description has its event already. */
int prober_parse_answer(const void *bytes, size_t size, struct block_facts *facts);

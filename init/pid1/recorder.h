/* Keeps this boot's record and the saved clock up to date, through a helper. */
#pragma once

#include "lib/helper.h"

struct init;

struct recorder {
    struct helper helper;
    struct timer delay;
    struct watch clock_steps;
    bool is_due, has_tried, has_seen_store;
};

void recorder_ask(struct init *init);
/* Call after each turn's work. */
void recorder_turn(struct init *init);
/* This one blocks. */
void recorder_write_end(struct init *init, const char *ending, const char *request,
                        const char *cause);

/* Gives the verdict of the boot check: its properties, its event and its record. */
#pragma once

#include "init/service/boot_check.h"

struct init;

struct boot_checker {
    struct boot_check check;
    struct timer timer;
    int undecided_boots; /* in a row, this one included; 0 if that is not known */
    bool is_paused, has_shown;
};

/* Call after each turn's work. */
void boot_checker_turn(struct init *init);
/* Call as a shutdown begins. */
void boot_checker_at_shutdown(struct init *init);
/* The event that goes with the verdict, as it stands. */
const char *boot_checker_event(const struct boot_checker *boot_checker);

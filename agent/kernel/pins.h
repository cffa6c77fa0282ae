/* SPDX-License-Identifier: GPL-2.0-only */
/* What pins.c and loader.c share. */
#ifndef BGPSIEVE_KERNEL_PINS_H
#define BGPSIEVE_KERNEL_PINS_H

#include "kernel/kernel.h"

#define PIN_IN_PROGRESS "replacement"

extern const char *const pin_names[PINS];

int pins_check_layout(const char *pin_dir, struct error *error);

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/* One reset as JSON and as text, the same for `resets` and `audit`. */
#ifndef BGPSIEVE_REPORT_RESET_H
#define BGPSIEVE_REPORT_RESET_H

#include "report/json.h"
#include "resets/words.h"

json_t *notification_json(const struct notification *n);
json_t *reset_json(const struct reset *r);
void reset_print(json_t *reset);

/* As a line of `events` has it. */
json_t *reset_event(const struct reset *r);
/* Adds to an event what says that it is a reset. */
void reset_event_add(json_t *event, enum reset_kind kind, enum direction direction,
		     const struct notification *n);

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * What came of a `reload` or a `rule`: the object that --json prints. It has "ok", "changed" and
 * "dry_run", the lists "warnings", "changes", "discarded", "refreshes" and "owed", and perhaps an
 * "error".
 */
#ifndef BGPSIEVE_CONTROL_OUTCOME_H
#define BGPSIEVE_CONTROL_OUTCOME_H

#include <jansson.h>

#include "util/util.h"

#define OUTCOME_WARNING "warning: "

json_t *outcome_new(bool dry_run);
PRINTF(3, 4) void outcome_add(json_t *outcome, const char *list, const char *format, ...);
/* Adds each line of the text that is not empty. */
void outcome_add_lines(json_t *outcome, const char *list, const char *text);
void outcome_fail(json_t *outcome, const char *why);
/* All but the error, as lines in a string to free. */
char *outcome_text(const json_t *outcome);

#endif

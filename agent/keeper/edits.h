/* SPDX-License-Identifier: GPL-2.0-only */
/* The live edits in the run directory, and making them in a config that they were not made for. */
#ifndef BGPSIEVE_KEEPER_EDITS_H
#define BGPSIEVE_KEEPER_EDITS_H

#include <jansson.h>

#include "config/edit.h"

#define EDITS_FILE "edits"

int edits_store(const char *run_dir, const struct edits *edits, struct error *error);
/* Fails, with no edits, if there is a file that this release cannot read. */
int edits_read(const char *run_dir, struct edits *edits);
/* Logs that, and keeps the file under another name. */
void edits_set_aside(const char *run_dir);

/* Such as "add edge drop attribute 40", in a string to free. */
char *edit_describe(const struct edit *edit);
/* When the first one ends, or zero. */
uint64_t edits_next_expiry(const struct edits *edits);
/* Takes out those whose time is up, and appends a line for each to `lost`. */
void edits_expire(struct edits *edits, json_t *lost);
/*
 * As config_edited(), but takes out the edits that cannot be made, and appends a line for each to
 * `lost`. Fails only if the config is faulty without any.
 */
struct config *edits_replay(const char *name, const char *text, struct edits *edits, json_t *lost,
			    struct error *error);

#endif

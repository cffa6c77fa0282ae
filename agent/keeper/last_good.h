/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The config that was last put in force, for a start at which the file does not load. It is config
 * text with the includes and passwords written out, behind two comment lines: the format's version,
 * and the file that it stands in for. One copy is in the run directory, and one outlasts a reboot.
 */
#ifndef BGPSIEVE_KEEPER_LAST_GOOD_H
#define BGPSIEVE_KEEPER_LAST_GOOD_H

#include "keeper/edits.h"
#include "util/files.h"

#define LAST_GOOD_FILE "last-good.conf"

/* Leaves out the live edits. Logs what it cannot write, which is no reason to refuse a config. */
void last_good_store(const struct paths *paths, const struct config *config);
/*
 * Returns NULL if there is none. Unless sessions wait for this start (`adopted`), only a copy of
 * the file that was asked for will do.
 */
struct config *last_good_load(const struct paths *paths, bool adopted);
/* The same with the edits made, as by edits_replay(). */
struct config *last_good_edited(const struct paths *paths, bool adopted, struct edits *edits,
				json_t *lost);

#endif

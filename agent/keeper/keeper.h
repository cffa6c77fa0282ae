/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The privileged process. It reads the config, attaches programs, fills the policy maps and serves
 * the control socket. It never sees a peer's bytes.
 */
#ifndef BGPSIEVE_KEEPER_KEEPER_H
#define BGPSIEVE_KEEPER_KEEPER_H

#include "engine/common.h"
#include "keeper/edits.h"
#include "util/files.h"

#define KEEPER_LOCK "keeper.lock"

struct keeper_start {
	const struct paths *paths;
	struct config *config; /* with the edits made; the keeper takes it */
	struct edits edits;
	bool edits_unreadable;
	json_t *lost_edits;
	bool stale;	      /* `config` is the last good one */
	struct error refused; /* why the file was */
	struct common common;
	int engine; /* the channel */
	int lock;
	bool adopted; /* the maps were pinned before this start */
};

/* Reads the config, or else the last good one, with the live edits. Fails with `refused` set. */
int keeper_first_config(struct keeper_start *start);
void keeper_start_free(struct keeper_start *start);
/* Returns the exit status. */
int keeper_run(struct keeper_start *start);

struct engine_client;
/*
 * Removes an instance's programs, pins and run state. Returns the number of links, or -1. `engine`
 * is NULL unless one runs, which then keeps systemd waiting.
 */
int keeper_tear_down(const struct paths *paths, struct engine_client *engine, struct error *error);

#endif

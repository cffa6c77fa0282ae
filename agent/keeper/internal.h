/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The keeper's parts, for the four files that set them to work: keeper.c, start.c, change.c and
 * server.c. Every other file is handed only the part that it owns.
 */
#ifndef BGPSIEVE_KEEPER_INTERNAL_H
#define BGPSIEVE_KEEPER_INTERNAL_H

#include "control/health.h"
#include "keeper/keeper.h"
#include "keeper/metrics.h"
#include "keeper/on_change.h"
#include "keeper/planner.h"
#include "keeper/waiters.h"

/* A `reload` or a `rule`, and who waits for it. */
struct job {
	struct order order;
	struct client client;
};

/* They are done in turn: each is planned, and then offered to the engine. */
struct changes {
	struct job *queue;
	size_t count;
	struct planner planner; /* for the first */
	bool offered;
	int listener; /* for the metrics of the config that is offered, or -1 */
	uint64_t expiry_retry_ns;
};

struct keeper {
	const struct paths *paths;
	struct common common;
	struct kernel kernel;
	struct plan running; /* what is in force */
	struct changes changes;
	struct waiters waiters;
	struct engine_client engine;
	struct links links;
	struct unseen unseen;
	struct ledger ledger;
	struct on_change on_change;
	struct metrics metrics;
	struct health health;
	/* What the files for the commands and the metrics hold. */
	struct health published_health;
	uint64_t status_hash;
	json_t *peers;
	uint64_t peers_digest;
	int detaching; /* a client that waits for that, or -1 */
};

/* keeper.c */
/* Compares what is with what should be, and publishes the result. */
void keeper_look(struct keeper *k);
void keeper_publish(struct keeper *k);
/* Notes why the config file was refused, or with NULL that it is in force. */
void keeper_set_stale(struct keeper *k, const char *why);

/* start.c */
int start_first_config(struct keeper *k, struct keeper_start *start, struct error *error);

/* change.c */
/* Takes the job. */
void change_submit(struct keeper *k, struct job job);
/* Takes each step that needs no waiting. */
void change_advance(struct keeper *k);
/* Submits the end of the live edits whose time is up. */
void change_expire_edits(struct keeper *k);
/* Does all that can fail, and offers the config to the engine. `strict` is for links_prepare(). */
int change_offer(struct keeper *k, struct plan *plan, unsigned int strict, struct error *error);
/* Once the engine has answered: puts the plan in force and empties it, or undoes the offer. */
int change_conclude(struct keeper *k, struct plan *plan, struct error *error);

/* server.c */
void server_serve(struct keeper *k, int listener);
/* Tells a client that asked to detach why that takes long, if it does. */
void server_explain_wait(const struct keeper *k);
/* Refuses that client if the engine hangs. */
void server_end_wait(struct keeper *k);

#endif

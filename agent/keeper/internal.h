/* SPDX-License-Identifier: GPL-2.0-only */
/* What the files of the keeper share. Functions return 0, or -1 with the error set. */
#ifndef BGPSIEVE_KEEPER_INTERNAL_H
#define BGPSIEVE_KEEPER_INTERNAL_H

#include <jansson.h>

#include "control/health.h"
#include "engine/channel.h"
#include "keeper/hook.h"
#include "keeper/keeper.h"
#include "keeper/links.h"
#include "keeper/plan.h"

struct metrics {
	int listener;
	int parent_fd; /* the child exits when this closes */
	pid_t pid;
	uint64_t started_ns;
};

enum ending {
	ENDING_NONE,
	ENDING_DETACH,
	ENDING_HANDOVER,
	ENDING_CRASH,
};

struct keeper {
	const struct paths *paths;
	struct config *config; /* in force */
	struct common common;
	int image; /* of that config */
	struct kernel kernel;
	struct owner owner;
	int engine;
	pid_t engine_pid;
	int lock;
	int detaching; /* a client that waits for that */
	bool reload_wanted;
	bool lingering;		   /* the engine still needs the links that are leaving */
	bool links_kept;	   /* for that reason */
	unsigned int silent_ticks; /* since a ping that the engine has yet to answer */
	enum ending ending;
	struct managed *links;
	size_t link_count;
	struct relay_hook relay;
	struct metrics metrics;
	struct health health;
	uint64_t status_hash; /* of what that file holds */
	struct hook hook;
	struct edits edits;
	uint64_t expiry_retry_ns;
};

/* keeper.c. Sends a message and waits for the engine to have dealt with it. */
int keeper_call(struct keeper *k, enum message_type type, uint32_t value, const int *fds,
		struct error *error);

/* Notes why the config file was refused, or with NULL that it is in force. */
void keeper_set_stale(struct keeper *k, const char *why);
void keeper_publish_health(struct keeper *k);
void status_publish(struct keeper *k);

/* start.c */
int start_first_config(struct keeper *k, struct keeper_start *start, struct error *error);

/* preview.c */
int preview_plan(const struct keeper *k, const struct plan *plan, struct error *error);

/* trust.c */
/* False if the engine says that it was told to stop, and the kernel says otherwise. */
bool trust_stop(void);

/* apply.c */
enum apply_cause {
	APPLY_START,
	APPLY_RELOAD,
	APPLY_EDIT,
};

/* Takes `next` if it succeeds. `before` is what the sessions last had, or NULL. */
int apply_config(struct keeper *k, struct config **next, const struct config *before,
		 enum apply_cause cause, struct error *error);
/* Returns the outcome. */
json_t *apply_order(struct keeper *k, const struct order *order);
void apply_expiry(struct keeper *k);

/* policy_maps.c */
int policy_install(struct keeper *k, const struct config *config, struct error *error);
int policy_sync_peers(struct keeper *k, const struct config *config, bool prune,
		      struct error *error);

/* server.c */
void server_serve(struct keeper *k, int listener);
void server_reply(int client, int status, const char *text);
/* Tells a client that asked to detach why that takes long, if it does. */
void server_explain_wait(const struct keeper *k);

/* metrics.c */
bool metrics_are_same(const struct config *a, const struct config *b);
bool metrics_on_any_address(const struct config *config);
/* Binds the address of `next`. Leaves *listener at -1 if there is none, or ours must close first.
 */
int metrics_prepare(const struct keeper *k, const struct config *next, int *listener,
		    struct error *error);
void metrics_start(struct keeper *k, int listener);
/* Starts the server if it should be running and is not. A failure is only reported. */
void metrics_revive(struct keeper *k);
void metrics_stop(struct metrics *m);
void metrics_child_ended(struct keeper *k);

#endif

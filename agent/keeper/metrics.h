/* SPDX-License-Identifier: GPL-2.0-only */
/* The metrics endpoint: a third process, since it too reads bytes from the network. */
#ifndef BGPSIEVE_KEEPER_METRICS_H
#define BGPSIEVE_KEEPER_METRICS_H

#include "config/config.h"
#include "util/files.h"

struct metrics {
	const struct paths *paths;
	int lock; /* the keeper's, which the child holds too */
	/* Called in the child, to give up all that it could write to, and every password. */
	void (*forget)(void *context);
	void *context;
	struct address address;
	uint16_t port; /* zero for no metrics */
	int listener;
	int parent_fd; /* the child exits when this closes */
	pid_t pid;
	uint64_t started_ns;
	char why[256]; /* empty unless they should be served, and are not */
};

bool metrics_on_any_address(const struct address *address);
/* Binds a new address of `next`. Leaves *listener at -1 if there is none, or ours must close first.
 */
int metrics_prepare(const struct metrics *m, const struct config *next, int *listener,
		    struct error *error);
/* Takes the listener, which may be -1. */
void metrics_switch(struct metrics *m, const struct config *config, int listener);
/* Starts the server if it should be running and is not. A failure is only reported. */
void metrics_revive(struct metrics *m);
/* Returns false if it died at once, so that starting the next at once would spin. */
bool metrics_child_ended(struct metrics *m);
void metrics_stop(struct metrics *m);

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/* Runs the `on-change` command for what the ledger has as due: one at a time, in the background. */
#ifndef BGPSIEVE_KEEPER_ON_CHANGE_H
#define BGPSIEVE_KEEPER_ON_CHANGE_H

#include <sys/types.h>

#include "keeper/ledger.h"

struct on_change {
	struct ledger *ledger;
	pid_t pid; /* or zero */
	uint64_t deadline_ns;
	uint32_t limit_secs;
};

/* Ends a command whose time is up, and starts the next unless one is running. */
void on_change_advance(struct on_change *o, const struct config *config,
		       const struct kernel *kernel);
void on_change_ended(struct on_change *o, int status);
/* A command that is cut short stays due, and the next agent runs it. */
void on_change_stop(struct on_change *o);

#endif

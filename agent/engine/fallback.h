/* SPDX-License-Identifier: GPL-2.0-only */
/* `fallback import` and `fallback export`. Which are on is kept in the file of resets. */
#ifndef BGPSIEVE_ENGINE_FALLBACK_H
#define BGPSIEVE_ENGINE_FALLBACK_H

#include "config/fallback.h"
#include "resets/reset.h"

struct engine;
struct flow;

struct fallback_watch {
	uint64_t look_ns; /* when to look for a clearing next; zero while no fallback is on */
	uint32_t generation;
	bool reviewed; /* under the config of that generation */
};

/* The peer with the policies that the flow is to have. The flow must have its name. */
struct peer fallback_apply(const struct flow *f, const struct peer *peer);
/* Begins a fallback if the reset calls for one, and notes that in the reset. */
void fallback_consider(struct flow *f, size_t row, struct reset *r);
/* Ends those that were cleared, or have left the config. Returns when to call again, or zero. */
uint64_t fallback_review(struct engine *e);

#endif

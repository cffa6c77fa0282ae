/* SPDX-License-Identifier: GPL-2.0-only */
/* From overlapping claims on a number space to sorted, disjoint intervals. */
#ifndef BGPSIEVE_CONFIG_SWEEP_H
#define BGPSIEVE_CONFIG_SWEEP_H

#include "config/choices.h"

struct claims {
	struct claim *claim;
	size_t count;
};

struct sweeper {
	struct ruleset *set;
	struct choices choices;
	size_t work;	 /* claims looked at for branches and choices */
	bool wide;	 /* in such a space, the values of each field are hashed */
	bool incidental; /* this sweep says nothing about which rules can match */
};

/* Adds a claim of rank zero. */
struct claim *claims_add(struct claims *all, uint64_t first, uint64_t last, uint32_t verdict);

/* Each of these appends intervals to the set, with their branches before them, and frees the
 * claims. */
struct slice sweep(struct sweeper *s, struct claims *all);
struct index sweep_space(struct sweeper *s, enum space space, struct claims *all);
/* For claims of no rule. Returns the cell that has their index. */
uint32_t sweep_to_cell(struct ruleset *set, struct claims *all);
/* True once the policies have proved too large. The intervals are then incomplete. */
bool sweep_gave_up(const struct sweeper *s);

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/* The tests that choose among the rules that name one value; see struct test. */
#ifndef BGPSIEVE_CONFIG_CHOICES_H
#define BGPSIEVE_CONFIG_CHOICES_H

#include "config/config.h"

/* A span of a rule. Where claims overlap, the one of lowest rank whose tests pass wins. */
struct claim {
	struct interval interval;
	uint32_t rank;
	const struct span *box;	  /* if it also bounds further fields */
	const struct rule *guard; /* its rule if that has tests, or the condition that it is of */
};

struct choice {
	struct test test;
	struct claim claim; /* that the test was made for */
};

struct choices {
	struct choice *choice; /* a VERDICT_TEST indexes these */
	size_t count;
	uint16_t *bits; /* for each condition, its number in the policy being compiled */
	void *known;	/* a search tree of that policy's choices */
};

/* The verdict that tries the guarded claim first, and comes to `rest` if its tests fail. */
uint32_t choices_prepend(struct choices *all, const struct claim *claim, uint32_t rest);
/* Whether the second claim's tests can pass only if those of the first do too. */
bool claim_hides(const struct claim *first, const struct claim *second);
/* Call between two policies, since each has its own numbers for the conditions. */
void choices_forget(struct choices *all);
/* Puts the tests behind the intervals, and frees the rest. */
void choices_finish(struct choices *all, struct ruleset *set);

#endif

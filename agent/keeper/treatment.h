/* SPDX-License-Identifier: GPL-2.0-only */
/* Digests of all in a config that decides what happens to one peer's routes in one direction. */
#ifndef BGPSIEVE_KEEPER_TREATMENT_H
#define BGPSIEVE_KEEPER_TREATMENT_H

#include "config/config.h"

#define BOTH_DIRECTIONS (1U << import | 1U << export)

/* Two values that are no digest. */
#define TREATMENT_MIXED 0 /* of routes that were not all treated alike */
#define TREATMENT_NONE 1  /* routes pass as they are */

struct treatments {
	const struct config *config;
	uint64_t (*peer)[2]; /* as in the config, and by direction */
	uint64_t whole;	     /* of every statement, whether it bears on routes or not */
};

struct treatments treatments_of(const struct config *config);
void treatments_free(struct treatments *t);
#define AUTO_TREATMENTS __attribute__((cleanup(treatments_free)))
/* `peer` is one of that config's, or NULL. */
uint64_t treatment_of(const struct treatments *t, const struct peer *peer,
		      enum direction direction);
/* Mixes in another digest, such as that of the overrides. Zero stands for nothing. */
uint64_t treatment_with(uint64_t treatment, uint64_t more);
/* For a set of directions: import, export or both. */
const char *directions_name(unsigned int directions);

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Each peer's share of a lane. Half of the lane is divided among the peers that have entries in it.
 * When a block is reused, the entries of a peer that is within its share stay in the block.
 */
#ifndef BGPSIEVE_HISTORY_SHARES_H
#define BGPSIEVE_HISTORY_SHARES_H

#include "history/format.h"

#define SHARE_BITS 15

struct shares {
	uint32_t peers;
	uint32_t
		bytes[1 << SHARE_BITS]; /* by a hash of the name; two that collide have one share */
};

/* Adds a block's entries to their peers' accounts, or with a `sign` of -1 takes them off. */
void shares_count(struct shares *s, const uint8_t *block, uint32_t used, int sign);
/* Copies to `out` the entries that are to stay, and returns their size. */
uint32_t shares_select(const struct shares *s, size_t lane_bytes, const uint8_t *block,
		       uint32_t used, uint8_t *out);

#endif

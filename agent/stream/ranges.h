/* SPDX-License-Identifier: GPL-2.0-only */
/* A small sorted set of disjoint sequence ranges. */
#ifndef BGPSIEVE_STREAM_RANGES_H
#define BGPSIEVE_STREAM_RANGES_H

#include "util/util.h"
#include "wire.h"

#define MAX_RANGES 48

/* Part of the run state. */
struct ranges {
	uint32_t count;
	struct seq_range range[MAX_RANGES];
};

/* Merges with what it touches. Fails, changing nothing, if it needs a place and there is none. */
bool ranges_add(struct ranges *set, uint32_t start, uint32_t end);
/* Keeps only what lies within `len` bytes from `start`. */
void ranges_clip(struct ranges *set, uint32_t start, uint32_t len);
/* The first range that overlaps, or NULL. */
const struct seq_range *ranges_find(const struct ranges *set, uint32_t start, uint32_t end);

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A perfect hash table of single values. A value's hash picks a pilot, and the two together pick
 * the only slot that may hold it. So a lookup has no loop, and reads one line of a large table.
 *
 * A table lies among the intervals, in cells of their size: `count` cells of keys, then the rules'
 * numbers, then the pilots.
 */
#ifndef BGPSIEVE_POINTS_H
#define BGPSIEVE_POINTS_H

#include "policy.h"

/*
 * Set in a table's `start`. Pinned maps may still hold a chained table, which lacks it, and
 * programs that know only those find no interval this far out. Either way the agent is asked.
 */
#define POINTS_PERFECT (1U << 31)

#define CELL_KEYS 3
#define CELL_PILOTS 6
#define KEY_CELLS_PER_PILOT_CELL 8
#define POINT_ACTION 7ULL
#define POINT_MIX_1 0x9e3779b97f4a7c15ULL
#define POINT_MIX_2 0xd6e8feb86659fd93ULL

struct pilot {
	__u16 seed;
	__u16 marks; /* a Bloom filter of its values, which keeps most others from the keys */
};

union __attribute__((may_alias)) point_cell {
	struct interval interval;
	__u64 keys[CELL_KEYS]; /* a hash with the action in place of its low bits, or zero */
	__u32 rules[2][CELL_KEYS];
	struct pilot pilots[CELL_PILOTS];
};

_Static_assert(sizeof(union point_cell) == sizeof(struct interval), "they share a map");

struct point_slot {
	__u32 cell; /* from the table's start */
	__u32 lane;
};

/* Every step can be undone, so no two values have the same hash. */
INLINE __u64 point_hash(__u64 value)
{
	value = (value ^ value >> 29) * POINT_MIX_1;
	value = (value ^ value >> 32) * POINT_MIX_2;
	return value ^ value >> 32;
}

INLINE __u32 point_marks(__u64 hash)
{
	return 1U << (hash & 15) | 1U << (hash >> 4 & 15) | 1U << (hash >> 8 & 15);
}

INLINE __u32 points_first_pilot_cell(__u32 key_cells)
{
	return key_cells + (key_cells + 1) / 2;
}

INLINE __u32 points_pilot_cells(__u32 key_cells)
{
	return key_cells / KEY_CELLS_PER_PILOT_CELL + 1;
}

/* Lanes come of a multiplication, because the verifier knows no bound on a remainder. */
INLINE __u32 point_lane(__u64 hash, __u32 lanes)
{
	return (hash >> 16 & 0xffff) * lanes >> 16;
}

INLINE struct point_slot point_pilot_slot(__u32 key_cells, __u64 hash)
{
	__u32 cell = (hash >> 32) * points_pilot_cells(key_cells) >> 32;

	return (struct point_slot){ points_first_pilot_cell(key_cells) + cell,
				    point_lane(hash, CELL_PILOTS) };
}

/* The bits under POINT_ACTION only shift the cell, so a key's place implies them. */
INLINE struct point_slot point_key_slot(__u32 key_cells, __u64 hash, __u64 seed)
{
	__u64 mixed = ((hash & ~POINT_ACTION) ^ seed * POINT_MIX_1) * POINT_MIX_2;
	__u32 cell = (mixed >> 32) * (key_cells - POINT_ACTION) >> 32;

	return (struct point_slot){ cell + (hash & POINT_ACTION), point_lane(mixed, CELL_KEYS) };
}

INLINE __u32 point_rule_cell(__u32 key_cells, struct point_slot key)
{
	return key_cells + key.cell / 2;
}

#endif

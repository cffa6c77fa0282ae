/* SPDX-License-Identifier: GPL-2.0-only */
/* Makes one number space quick to search. */
#ifndef BGPSIEVE_CONFIG_INDEX_H
#define BGPSIEVE_CONFIG_INDEX_H

#include "bgp/ruleset.h"

/* Fewer single values than this are searched with the ranges. */
#define MIN_HASHED 16

/*
 * Moves the single values of `ranges`, the last thing in the ruleset, into a hash table behind it.
 * They stay where they are if they are few, or if no table will hold them.
 */
struct index index_make(struct ruleset *set, struct slice ranges);
/* The same for SPACE_AS. Sets rule_table.as_bitmap, unless room among the intervals is short. */
struct index index_make_with_bitmap(struct ruleset *set, struct slice ranges, uint32_t *bitmap);
/* Stores the index among the intervals, and returns the number of its cell. */
uint32_t index_to_cell(struct ruleset *set, struct index index);

#endif

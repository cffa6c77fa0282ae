/* SPDX-License-Identifier: GPL-2.0-only */
/* Hits on rules, gathered so that each row of the `rule_counters` map is written once for many. */
#ifndef BGPSIEVE_ENGINE_TALLY_H
#define BGPSIEVE_ENGINE_TALLY_H

#include "counters.h"
#include "util/util.h"

#define TALLY_SLOT_BITS 13
#define MAX_TALLIES (1U << (TALLY_SLOT_BITS - 1))

/* Hits on one rule that have yet to reach the map. */
struct tally {
	uint64_t identity;
	uint64_t last_update; /* so that an UPDATE counts once, however many elements match */
	uint32_t stream;
	uint8_t parts; /* of that UPDATE, whose routes have been counted */
	uint16_t slot;
	struct rule_counter hits;
	struct rule_counter_key key;
};

struct tallies {
	size_t count;
	size_t rows; /* of the map, once they have been counted */
	bool counted;
	uint16_t slot[1U << TALLY_SLOT_BITS]; /* a hash table of places in `tally`, from 1 */
	struct tally tally[MAX_TALLIES];
};

/* A tally that is new has no key yet. To make room for it, all may be written to `map`. */
struct tally *tally_find(struct tallies *all, int map, uint64_t identity, uint32_t stream);
/* Rows are keyed by the rule's text, so they keep their meaning across reloads. */
void tally_name(struct tally *t, struct counter_key session, const char *basis, const char *rule);
void tallies_flush(struct tallies *all, int map);

#endif

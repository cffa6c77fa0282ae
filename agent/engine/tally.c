// SPDX-License-Identifier: GPL-2.0-only
#include <bpf/bpf.h>
#include <stdlib.h>
#include <string.h>

#include "engine/tally.h"
#include "kernel/kernel.h"
#include "points.h"
#include "util/log.h"

/* A long allow-list must leave rows for the rules that cost routes. */
#define MAX_ROWS_FOR_PERMITS (MAX_RULE_COUNTER_ROWS / 2)

struct tally *tally_find(struct tallies *all, int map, uint64_t identity, uint32_t stream)
{
	size_t slot = point_hash(identity + POINT_MIX_1 * stream) >> (64 - TALLY_SLOT_BITS);
	struct tally *t;

	if (all->count == MAX_TALLIES)
		tallies_flush(all, map);
	for (; all->slot[slot]; slot = (slot + 1) % COUNT(all->slot)) {
		t = &all->tally[all->slot[slot] - 1];
		if (t->identity == identity && t->stream == stream)
			return t;
	}
	t = &all->tally[all->count++];
	*t = (struct tally){ .identity = identity, .stream = stream, .slot = slot };
	all->slot[slot] = all->count;
	return t;
}

void tally_name(struct tally *t, struct counter_key session, const char *basis, const char *rule)
{
	static const size_t mark_len = sizeof("... 01234567");
	size_t room = sizeof(t->key.rule);

	t->key.session = session;
	snprintf(t->key.rule, room, "%.*s", (int)room - 1, basis);
	/* Two rules with long lists may differ only past the end of the key. */
	if (rule && strlen(basis) >= room)
		snprintf(t->key.rule + room - mark_len, mark_len, "... %08x",
			 (uint32_t)hash_text(HASH_START, rule));
}

static bool may_add_row(struct tallies *all, int map, const struct tally *t)
{
	if (!all->counted)
		free(map_keys(map, sizeof(t->key), &all->rows));
	all->counted = true;
	if (VERDICT_ACTION(t->identity >> 32) != ACTION_PERMIT || all->rows < MAX_ROWS_FOR_PERMITS)
		return true;
	log_limited(LOG_NOTICE, "%d rules have counts; further permit rules get none",
		    MAX_ROWS_FOR_PERMITS);
	return false;
}

void tallies_flush(struct tallies *all, int map)
{
	for (const struct tally *t = all->tally; t < all->tally + all->count; t++) {
		struct rule_counter row = { 0 };
		bool added = bpf_map_lookup_elem(map, &t->key, &row);

		all->slot[t->slot] = 0;
		if (added && !may_add_row(all, map, t))
			continue;
		all->rows += added;
		row.updates += t->hits.updates;
#define ADD_ROUTES(name, help) row.name += t->hits.name;
		ROUTE_COUNTER_LIST(ADD_ROUTES)
		bpf_map_update_elem(map, &t->key, &row, BPF_ANY);
	}
	all->count = 0;
}

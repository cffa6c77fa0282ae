// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>

#include "config/config.h"
#include "config/index.h"
#include "points.h"

/* The fuller a table, the longer the search for its last seeds. */
#define PERCENT_FULL 90

struct point {
	uint64_t hash;
	uint32_t verdict;
	uint32_t next; /* with the same pilot, counted from 1 */
};

struct group {
	uint32_t first;
	uint32_t size;
};

struct builder {
	struct point *points; /* from 1 */
	union point_cell *cells;
	uint32_t key_cells;
};

static __u64 *key_of(const struct builder *b, const struct point *p, uint16_t seed)
{
	struct point_slot slot = point_key_slot(b->key_cells, p->hash, seed);

	return &b->cells[slot.cell].keys[slot.lane];
}

/* Takes the slots that this seed gives the group, if all are free. */
static bool try_seed(const struct builder *b, uint32_t first, uint16_t seed)
{
	uint32_t at = first;

	for (; at; at = b->points[at].next) {
		const struct point *p = &b->points[at];
		__u64 *key = key_of(b, p, seed);

		if (*key)
			break;
		*key = (p->hash & ~POINT_ACTION) | VERDICT_ACTION(p->verdict);
	}
	for (uint32_t taken = first; at && taken != at; taken = b->points[taken].next)
		*key_of(b, &b->points[taken], seed) = 0;
	return !at;
}

static bool place_group(const struct builder *b, uint32_t first)
{
	struct point_slot slot = point_pilot_slot(b->key_cells, b->points[first].hash);
	struct pilot *pilot = &b->cells[slot.cell].pilots[slot.lane];

	while (!try_seed(b, first, pilot->seed))
		if (!++pilot->seed)
			return false;
	for (uint32_t at = first; at; at = b->points[at].next) {
		pilot->marks |= point_marks(b->points[at].hash);
		slot = point_key_slot(b->key_cells, b->points[at].hash, pilot->seed);
		b->cells[point_rule_cell(b->key_cells, slot)].rules[slot.cell % 2][slot.lane] =
			VERDICT_RULE(b->points[at].verdict);
	}
	return true;
}

/* The largest first, while there is room. No ties, as keeper and engine must build the same. */
static int group_order(const void *left, const void *right)
{
	const struct group *a = left, *b = right;

	if (a->size != b->size)
		return a->size < b->size ? 1 : -1;
	return (a->first > b->first) - (a->first < b->first);
}

static bool place_all(const struct builder *b, uint32_t count)
{
	size_t group_count = (size_t)points_pilot_cells(b->key_cells) * CELL_PILOTS;
	AUTO_FREE struct group *groups = xcalloc(group_count, sizeof(*groups));

	for (uint32_t at = 1; at <= count; at++) {
		struct point_slot slot = point_pilot_slot(b->key_cells, b->points[at].hash);
		uint32_t cell = slot.cell - points_first_pilot_cell(b->key_cells);
		struct group *group = &groups[cell * CELL_PILOTS + slot.lane];

		b->points[at].next = group->first;
		*group = (struct group){ at, group->size + 1 };
	}
	qsort(groups, group_count, sizeof(*groups), group_order);
	for (size_t i = 0; i < group_count && groups[i].size; i++)
		if (!place_group(b, groups[i].first))
			return false;
	return true;
}

static bool is_point(const struct interval *interval)
{
	return interval->first == interval->last && !interval->children;
}

/* Takes the single values out, and lets a range close over the holes that they made in it. */
static void drop_points(struct ruleset *set, struct slice *ranges)
{
	struct interval *all = set->intervals + ranges->start;
	uint64_t covered = 0; /* without a gap, from the last range that was kept */
	uint32_t kept = 0;

	for (const struct interval *i = all; i < all + ranges->count; i++) {
		bool adjoins = kept && i->first == covered + 1;

		if (adjoins || !is_point(i))
			covered = i->last;
		if (is_point(i))
			continue;
		if (adjoins && all[kept - 1].verdict == i->verdict &&
		    all[kept - 1].children == i->children)
			all[kept - 1].last = i->last;
		else
			all[kept++] = *i;
	}
	ranges->count = kept;
	set->interval_count = ranges->start + kept;
}

struct index index_make(struct ruleset *set, struct slice ranges)
{
	AUTO_FREE struct point *points = xcalloc(ranges.count + 1, sizeof(*points));
	AUTO_FREE union point_cell *cells = NULL;
	struct index index = { .ranges = ranges };
	struct builder b = { .points = points };
	uint32_t count = 0, cell_count;

	for (uint32_t i = ranges.start; i < ranges.start + ranges.count; i++) {
		const struct interval *one = &set->intervals[i];

		if (is_point(one))
			points[++count] = (struct point){ point_hash(one->first), one->verdict, 0 };
	}
	if (count < MIN_HASHED)
		return index;
	b.key_cells = count * 100 / (CELL_KEYS * PERCENT_FULL) + 1 + POINT_ACTION;
	cell_count = points_first_pilot_cell(b.key_cells) + points_pilot_cells(b.key_cells);
	b.cells = cells = xcalloc(cell_count, sizeof(*cells));
	if (!place_all(&b, count))
		return index;

	drop_points(set, &index.ranges);
	index.points = (struct slice){ POINTS_PERFECT | set->interval_count, b.key_cells };
	for (uint32_t i = 0; i < cell_count; i++)
		*APPEND(set->intervals, set->interval_count) = cells[i].interval;
	return index;
}

struct index index_make_with_bitmap(struct ruleset *set, struct slice ranges, uint32_t *bitmap)
{
	AUTO_FREE union cell *cells = NULL;
	struct index index;

	*bitmap = 0;
	if (!ranges.count || set->interval_count > CONFIG_MAX_INTERVALS / 4)
		return index_make(set, ranges);
	cells = xcalloc(AS_BITMAP_CELLS, sizeof(*cells));
	for (uint32_t i = ranges.start; i < ranges.start + ranges.count; i++)
		for (uint64_t as = set->intervals[i].first;
		     as <= set->intervals[i].last && as < (uint64_t)AS_BITMAP_BITS; as++)
			cells[as / (uint64_t)CELL_BITS].bits[as / 64 % CELL_WORDS] |= 1ULL
										      << as % 64;
	index = index_make(set, ranges);
	*bitmap = set->interval_count + 1;
	for (uint32_t i = 0; i < AS_BITMAP_CELLS; i++)
		*APPEND(set->intervals, set->interval_count) = cells[i].interval;
	return index;
}

uint32_t index_to_cell(struct ruleset *set, struct index index)
{
	((union cell *)APPEND(set->intervals, set->interval_count))->index = index;
	return set->interval_count - 1;
}

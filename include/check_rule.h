/* SPDX-License-Identifier: GPL-2.0-only */
/* The part of the checker that finds the rule for a value. It needs check.h. */
#ifndef BGPSIEVE_CHECK_RULE_H
#define BGPSIEVE_CHECK_RULE_H

#include <stddef.h>

#include "points.h"

/* Halves c->search. A function of its own, since a branch inside a loop exhausts the verifier. */
SUBPROGRAM int check_narrow(struct check *c, __u64 value)
{
	const struct interval *middle;
	__u32 half;

	if (UNPROVEN(c))
		return 0;
	half = c->search.count / 2;
	middle = env_interval(c, c->search.start + half);
	if (middle && middle->first <= value)
		c->search.start += half;
	c->search.count -= half;
	return 0;
}

/* The interval of c->search that holds `value`, or NULL. */
INLINE const struct interval *check_search(struct check *c, __u64 value)
{
	const struct interval *found;

	for (int i = 0; WITHIN(i, BOUND_SEARCH) && c->search.count > 1; i++)
		check_narrow(c, value);
	found = env_interval(c, c->search.start);
	if (!found || c->search.count > 1) {
		env_undecided(c);
		return NULL;
	}
	return found->first <= value && value <= found->last ? found : NULL;
}

INLINE const struct interval *check_ranges(struct check *c, const struct slice *slice, __u64 value)
{
	if (!slice->count)
		return NULL;
	c->search = *slice;
	return check_search(c, value);
}

INLINE const union point_cell *check_cell(struct check *c, __u32 start, __u32 cell)
{
	const struct interval *found =
		start & POINTS_PERFECT ? env_interval(c, (start & ~POINTS_PERFECT) + cell) : NULL;

	if (!found)
		env_undecided(c);
	return (const union point_cell *)found;
}

/* The verdict on `value` in the table at `start`, or zero. */
SUBPROGRAM int check_points(struct check *c, __u32 start, __u32 key_cells, __u64 value)
{
	__u64 hash = point_hash(value), key;
	struct point_slot slot = point_pilot_slot(key_cells, hash);
	const union point_cell *cell;
	__u32 action;

	if (UNPROVEN(c))
		return 0;
	cell = check_cell(c, start, slot.cell);
	if (!cell || (point_marks(hash) & ~cell->pilots[slot.lane].marks))
		return 0;
	slot = point_key_slot(key_cells, hash, cell->pilots[slot.lane].seed);
	cell = check_cell(c, start, slot.cell);
	if (!cell)
		return 0;
	key = cell->keys[slot.lane];
	if ((key ^ hash) & ~POINT_ACTION)
		return 0;
	action = key & POINT_ACTION;
	/* The rule's number costs another cache miss. */
	if (!action || (action < ACTIONS && !env_names_rule(c, action)))
		return (int)action;
	cell = check_cell(c, start, point_rule_cell(key_cells, slot));
	return cell ? (int)VERDICT(cell->rules[slot.cell % 2][slot.lane], action) : 0;
}

INLINE const union cell *check_cell_at(struct check *c, __u32 index)
{
	const struct interval *found = env_interval(c, index);

	if (!found)
		env_undecided(c);
	return (const union cell *)found;
}

/* Makes the index in that cell the one for check_field(). */
INLINE void check_enter(struct check *c, __u32 index)
{
	const union cell *cell = check_cell_at(c, index);

	c->next = cell ? cell->index : (struct index){ 0 };
}

/* Looks up one field in c->next, and leaves there what divides the next. Returns the verdict. */
RARE_SUBPROGRAM int check_field(struct check *c, __u64 field)
{
	const struct interval *found = NULL;
	__u32 verdict = 0;

	if (UNPROVEN(c))
		return 0;
	if (c->next.points.count)
		verdict = check_points(c, c->next.points.start, c->next.points.count, field);
	if (!verdict)
		found = check_ranges(c, &c->next.ranges, field);
	c->next = (struct index){ 0 };
	if (found && found->children) {
		c->next.ranges = (struct slice){ found->verdict, found->children };
		return 0;
	}
	if (found)
		verdict = found->verdict;
	if (VERDICT_ACTION(verdict) != VERDICT_BRANCH)
		return (int)verdict;
	check_enter(c, VERDICT_RULE(verdict));
	return 0;
}

/* The verdict of the first rule that names `value`, or zero. It may be a VERDICT_TEST. */
INLINE __u32 check_rule(struct check *c, const struct rule_table *table, enum space space,
			__u64 value)
{
	const struct index *index = &table->space[space];
	const struct interval *found;
	__u32 verdict = 0;

	if (index->points.count)
		verdict = check_points(c, index->points.start, index->points.count, value);
	if (verdict)
		return verdict;
	found = check_ranges(c, &index->ranges, value);
	if (!found || !found->children)
		return found ? found->verdict : 0;
	c->next = (struct index){ .ranges = { found->verdict, found->children } };
	return check_field(c, space_local_part(space, value));
}

/* The same in a wide space, for a value whose first field is `first` and whose others are at `at`.
 */
INLINE __u32 check_wide_rule(struct check *c, const struct index *index, __u64 first, __u32 at)
{
	__u32 verdict;

	c->next = *index;
	verdict = check_field(c, first);
	for (__u32 field = 0; field < 8 && !index_is_empty(&c->next); field += 4)
		verdict = check_field(c, get32(check_at(c, at + field)));
	return verdict;
}

#endif

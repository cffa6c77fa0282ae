/* SPDX-License-Identifier: GPL-2.0-only */
/* The part of the checker that finds the rule for a value. It needs check.h. */
#ifndef BGPSIEVE_CHECK_RULE_H
#define BGPSIEVE_CHECK_RULE_H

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

/* The verdict of the interval that holds `value`, or zero. */
INLINE __u32 check_ranges(struct check *c, const struct slice *slice, __u64 value)
{
	const struct interval *found;

	if (!slice->count)
		return 0;
	c->search = *slice;
	for (int i = 0; WITHIN(i, BOUND_SEARCH) && c->search.count > 1; i++)
		check_narrow(c, value);
	found = env_interval(c, c->search.start);
	if (!found || c->search.count > 1) {
		env_undecided(c);
		return 0;
	}
	return found->first <= value && value <= found->last ? found->verdict : 0;
}

SUBPROGRAM int check_points(struct check *c, __u32 at, __u64 value)
{
	if (UNPROVEN(c))
		return 0;
	for (int i = 0; WITHIN(i, BOUND_CHAIN); i++) {
		const struct interval *point = env_interval(c, at);

		if (!point)
			break;
		if (point->first == value)
			return (int)point->verdict;
		at = point->next;
		if (!at)
			return 0;
	}
	env_undecided(c);
	return 0;
}

/* The verdict of the first rule that matches `value`, or zero. */
INLINE __u32 check_rule(struct check *c, const struct index *index, __u64 value)
{
	__u32 verdict = 0;

	if (index->points.count)
		verdict = check_points(c, point_bucket(&index->points, value), value);
	return verdict ? verdict : check_ranges(c, &index->ranges, value);
}

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The part of the checker that judges what only an announcement has: its next hop, the AS numbers
 * of its path, and the route as a whole. It needs check.h.
 */
#ifndef BGPSIEVE_CHECK_ANNOUNCEMENT_H
#define BGPSIEVE_CHECK_ANNOUNCEMENT_H

#include "check_test.h"

/*
 * Judges the next hop of `len` bytes at `at`. In a VPN family a route distinguisher comes first
 * (RFC 4364 section 4.3.2). Of a global and a link-local address (RFC 2545 section 3) the global
 * one counts, unless it is unspecified. An IPv4-mapped address (RFC 4798 section 2) counts as IPv4.
 */
RARE_SUBPROGRAM int check_hop(struct check *c, struct rule_table *table, __u32 at, __u32 len)
{
	__u32 rd = len == 12 || len == 24 || len == 48 ? 8 : 0, verdict;

	if (UNPROVEN(c) || UNPROVEN(table))
		return 0;
	at += rd;
	if (len == 2 * (rd + 16)) {
		len /= 2;
		if (!(get64(check_at(c, at)) | get64(check_at(c, at + 8))))
			at += len;
	}
	len = check_forget(c, len - rd);
	if (len == 16 && !get64(check_at(c, at)) && get32(check_at(c, at + 8)) == 0xffff) {
		at += 12;
		len = 4;
	}
	at = check_forget(c, at);
	if (len == 4)
		verdict = check_rule(c, table, SPACE_HOP4, get32(check_at(c, at)));
	else if (len == 16)
		verdict = check_wide_rule(c, &table->space[SPACE_HOP6], get64(check_at(c, at)),
					  at + 8);
	else
		return 0;
	verdict = check_chosen(c, verdict);
	if (verdict || c->collecting)
		check_report(c, CAUSE_NEXT_HOP, verdict, at, len);
	return 0;
}

/* False if no rule names `as` in SPACE_AS. */
SUBPROGRAM int check_may_name(struct check *c, __u32 bitmap, __u32 as)
{
	const union cell *cell;
	__u64 word;

	if (UNPROVEN(c) || !bitmap || as >= AS_BITMAP_BITS)
		return true;
	cell = check_cell_at(c, bitmap - 1 + as / CELL_BITS);
	word = check_forget(c, as % CELL_BITS / 64);
	return !cell || word >= CELL_WORDS || (cell->bits[word] >> as % 64 & 1);
}

/* Judges an AS number in one of the three spaces for them. */
RARE_SUBPROGRAM int check_as(struct check *c, struct rule_table *table, __u32 which, __u32 as)
{
	__u64 space;
	__u32 verdict;

	if (UNPROVEN(c) || UNPROVEN(table))
		return 0;
	space = check_forget(c, which);
	if (space < SPACE_AS || space > SPACE_ORIGIN_AS)
		return 0;
	c->as = as;
	verdict = check_chosen(c, check_rule(c, table, space, as));
	if (verdict || c->collecting)
		check_flag(c, CAUSE_AS + which - SPACE_AS, verdict);
	return 0;
}

/* Judges the AS numbers that fill [at, end), each once however often it is prepended. */
SUBPROGRAM int check_segment_numbers(struct check *c, struct rule_table *table, __u32 at, __u32 end,
				     __u32 width)
{
	__u32 mask = ~0U >> (32 - 8 * width);

	if (UNPROVEN(c) || UNPROVEN(table))
		return 0;
	for (int i = 0; WITHIN(i, BOUND_PATH_STEPS) && at < end; i++) {
		__u32 as;

		at = check_forget(c, at + width);
		as = get32(check_at(c, at - 4)) & mask;
		if (as != c->as && check_may_name(c, table->as_bitmap, as))
			check_as(c, table, SPACE_AS, as);
	}
	if (at < end)
		env_undecided(c);
	return 0;
}

/*
 * Judges the well-formed path in [at, end), less its confederation segments. A path that starts or
 * ends with a set has no first or no origin AS (RFC 6811 section 2).
 */
INLINE void check_numbers(struct check *c, struct rule_table *table, __u32 at, __u32 end,
			  __u32 width)
{
	__u32 mask = ~0U >> (32 - 8 * width), first = 0, last = 0;

	c->as = 0;
	for (int i = 0; WITHIN(i, BOUND_SEGMENTS) && at < end; i++) {
		__u32 next = check_forget(c, at + 2 + check_at(c, at)[1] * width);

		if (*check_at(c, at) < AS_CONFED_SEQUENCE) {
			first = check_forget(c, first ? first : at);
			last = at;
			if (!index_is_empty(&table->space[SPACE_AS]))
				check_segment_numbers(c, table, at + 2, next, width);
		}
		last = check_forget(c, last);
		first = check_forget(c, first);
		at = check_forget(c, next);
	}
	if (at < end)
		env_undecided(c);
	if (first && !index_is_empty(&table->space[SPACE_FIRST_AS]) &&
	    *check_at(c, first) == AS_SEQUENCE)
		check_as(c, table, SPACE_FIRST_AS, get32(check_at(c, first + width - 2)) & mask);
	if (last && !index_is_empty(&table->space[SPACE_ORIGIN_AS]) &&
	    *check_at(c, last) == AS_SEQUENCE)
		check_as(c, table, SPACE_ORIGIN_AS,
			 get32(check_at(c, last + check_at(c, last)[1] * width - 2)) & mask);
}

/* Comes after the attributes, since it takes up to four of them to tell what the path is. */
RARE_SUBPROGRAM int check_announcement(struct check *c, struct rule_table *table)
{
	__u32 verdict;

	if (UNPROVEN(c) || UNPROVEN(table))
		return 0;
	c->attr = (struct attr){ c->attrs_end, c->attrs_end, c->attrs_end, 0, ATTR_AS_PATH };
	verdict = check_chosen(c, table->element[ELEMENT_ROUTE]);
	if (verdict)
		check_flag(c, CAUSE_ROUTE, verdict);
	if (!table->judges_numbers || (c->path ? c->path == c->path_end : !c->bgpsec))
		return 0;
	if (c->path && (c->as_width == 4 || (c->as_width == 2 && !c->merges)))
		check_numbers(c, table, c->path, c->path_end, c->as_width);
	else
		env_deep(c, table);
	return 0;
}

#endif

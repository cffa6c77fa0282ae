/* SPDX-License-Identifier: GPL-2.0-only */
/* The part of the checker that reads AS_PATH and AS4_PATH. It needs check.h. */
#ifndef BGPSIEVE_CHECK_PATH_H
#define BGPSIEVE_CHECK_PATH_H

#include "check_rule.h"

#define PLAIN_PATH_MAX 16

enum path_trait {
	PATH_MALFORMED = 1,
	PATH_HAS_CONFED = 2,
	PATH_LOOPS = 4,
	PATH_LEAKS = 8,
	PATH_NOT_FROM_MEMBER = 16,
};

/* What one AS number means to a confederation (RFC 3065 section 6). */
SUBPROGRAM int check_confed_as(struct check *c, __u32 type, __u32 as)
{
	if (UNPROVEN(c))
		return 0;
	if (type >= AS_CONFED_SEQUENCE)
		return as == c->session.local_as ? PATH_LOOPS : 0;
	if (as == c->session.confed_id)
		return PATH_LOOPS;
	if (check_default(c, ELEMENT_MEMBER_LEAK) && check_ranges(c, &c->session.members, as))
		return PATH_LEAKS;
	return 0;
}

/* The traits of the segment whose AS numbers fill [at, end). */
SUBPROGRAM int check_segment(struct check *c, __u32 type, __u32 at, __u32 end, __u32 width)
{
	/* Each number is the low end of the four bytes that end with it, which needs no branch. */
	__u32 mask = ~0U >> (32 - 8 * width), next = at;
	int traits = 0;

	if (UNPROVEN(c))
		return 0;
	for (int i = 0; WITHIN(i, BOUND_PATH_STEPS) && next < end; i++) {
		next += width;
		if (!(get32(check_at(c, next - 4)) & mask)) /* RFC 7607 section 2 */
			return PATH_MALFORMED;
	}
	if (next < end)
		env_undecided(c);
	if (!c->session.confed_id)
		return 0;
	next = check_forget(c, at);
	for (int i = 0; WITHIN(i, BOUND_PATH_STEPS) && next < end; i++) {
		next += width;
		traits |= check_confed_as(c, type, get32(check_at(c, next - 4)) & mask);
	}
	return traits;
}

/* The traits of the path in [at, end), read with AS numbers of `width` (RFC 7606 section 7.2). */
SUBPROGRAM int check_path_traits(struct check *c, __u32 at, __u32 end, __u32 width)
{
	int traits = 0;

	if (UNPROVEN(c))
		return 0;
	for (int i = 0; WITHIN(i, BOUND_SEGMENTS) && at < end; i++) {
		const __u8 *segment = check_at(c, at);
		__u32 type = segment[0], next;

		if (at + 2 > end || type < AS_SET || type > AS_CONFED_SET || !segment[1])
			return PATH_MALFORMED;
		next = at + 2 + segment[1] * width;
		if (next > end)
			return PATH_MALFORMED;
		if (type >= AS_CONFED_SEQUENCE)
			traits |= PATH_HAS_CONFED;
		traits = (int)check_forget(c, traits | check_segment(c, type, at + 2, next, width));
		at = check_forget(c, next);
	}
	if (at < end)
		env_undecided(c);
	return traits;
}

/* RFC 5065 section 5: what another Member-AS sends starts with that member's number. */
INLINE bool check_from_member(const struct check *c, __u32 width)
{
	const __u8 *segment = check_at(c, c->attr.value);
	__u32 member = c->session.peer_as;

	if (c->attr.value == c->attr.end || segment[0] != AS_CONFED_SEQUENCE)
		return false;
	return path_as(segment + 2, width) == (width == 2 && member > 0xffff ? AS_TRANS : member);
}

INLINE int check_as_path_at(struct check *c, __u32 width)
{
	int traits = check_path_traits(c, c->attr.value, c->attr.end, width);

	if (c->session.type == SESSION_CONFED && c->session.direction == import &&
	    c->session.peer_as && !(traits & PATH_MALFORMED) && !check_from_member(c, width))
		traits |= PATH_NOT_FROM_MEMBER;
	return traits;
}

/* With the width unknown, a path is guilty only of what both readings agree on. */
INLINE int check_as_path(struct check *c)
{
	int wide, narrow;

	if (c->session.as_width)
		return check_as_path_at(c, c->session.as_width);
	wide = check_as_path_at(c, 4);
	narrow = check_as_path_at(c, 2);
	if (!((wide ^ narrow) & PATH_MALFORMED))
		return wide & narrow;
	c->as_width = wide & PATH_MALFORMED ? 2 : 4;
	return wide & PATH_MALFORMED ? narrow : wide;
}

INLINE void check_path_element(struct check *c, __u32 cause, __u32 verdict, __u32 element)
{
	__u32 fallback = check_default(c, element);

	/* Where there is no default the condition is no fault, so no rule applies either. */
	if (fallback && c->family != FAMILY_NONE)
		check_flag(c, cause, policy_resolve(verdict, fallback));
}

/*
 * True of what nearly every path outside a confederation is: one short AS_SEQUENCE with no AS 0.
 * Its length defeats branch prediction, so the loop has a fixed count and reads some numbers twice.
 */
INLINE bool check_path_is_plain(const struct check *c)
{
	const __u8 *segment = check_at(c, c->attr.value);
	__u64 count;

	if (c->session.as_width != 4 || c->session.confed_id || c->session.type == SESSION_CONFED ||
	    c->attr.value + 2 + 4 > c->attr.end)
		return false;
	count = segment[1];
	if (segment[0] != AS_SEQUENCE || count > PLAIN_PATH_MAX ||
	    c->attr.value + 2 + 4 * count != c->attr.end)
		return false;
#pragma GCC unroll 16
	for (__u64 i = 0; i < PLAIN_PATH_MAX; i++)
		if (!get32(segment + 2 + i * count / PLAIN_PATH_MAX * 4))
			return false;
	return true;
}

INLINE void check_path(struct check *c, struct rule_table *table)
{
	bool as4_path;
	int traits;

	if (check_path_is_plain(c))
		return;

	as4_path = c->attr.code == ATTR_AS4_PATH;
	traits = as4_path ? check_path_traits(c, c->attr.value, c->attr.end, 4) : check_as_path(c);
	if (!traits)
		return;
	if (traits & PATH_MALFORMED) {
		check_malformed(c, CAUSE_BAD_VALUE);
		return;
	}
	if (traits & PATH_HAS_CONFED) {
		if (as4_path) /* RFC 6793 section 6 */
			check_flag(c, CAUSE_CONFED_IN_AS4_PATH, ACTION_STRIP);
		else if (session_is_external(&c->session) && c->session.direction == import)
			check_flag(c, CAUSE_CONFED_FROM_OUTSIDE, ACTION_DROP);
		else if (session_is_external(&c->session))
			check_flag(c, CAUSE_CONFED_TO_OUTSIDE, ACTION_STRIP);
	}
	if ((traits & PATH_NOT_FROM_MEMBER) && c->family != FAMILY_NONE)
		check_flag(c, CAUSE_CONFED_NOT_FIRST, ACTION_DROP);
	/* RFC 6793 section 4.1: between 4-octet speakers an AS4_PATH says nothing of the route. */
	if (as4_path && c->as_width != 2)
		return;
	if (traits & PATH_LOOPS)
		check_path_element(c, CAUSE_CONFED_LOOP, table->element[ELEMENT_CONFED_LOOP],
				   ELEMENT_CONFED_LOOP);
	if (traits & PATH_LEAKS)
		check_path_element(c, CAUSE_MEMBER_LEAK, table->element[ELEMENT_MEMBER_LEAK],
				   ELEMENT_MEMBER_LEAK);
}

#endif

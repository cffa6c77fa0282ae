/* SPDX-License-Identifier: GPL-2.0-only */
/* The part of the checker that reads AS_PATH and AS4_PATH. It needs check.h. */
#ifndef BGPSIEVE_CHECK_PATH_H
#define BGPSIEVE_CHECK_PATH_H

#include "check_test.h"

#define PLAIN_PATH_MAX 16

enum path_trait {
	PATH_MALFORMED = 1,
	PATH_HAS_CONFED = 2,
	PATH_LOOPS = 4,
	PATH_LEAKS = 8,
	PATH_NOT_FROM_MEMBER = 16,
	PATH_WRONG_FIRST_MEMBER = 32,
	PATH_WRONG_FIRST_AS = 64,
	PATH_HAS_SET = 128,
	PATH_TOO_LONG = 256,
};

/* What one AS number means to a confederation (RFC 3065 section 6). */
RARE_SUBPROGRAM int check_confed_as(struct check *c, __u32 type, __u32 as)
{
	if (UNPROVEN(c))
		return 0;
	/* RFC 6793 section 6: in AS4_PATH such a segment is discarded, so it shows no loop. */
	if (type >= AS_CONFED_SEQUENCE)
		return as == c->session.local_as && c->attr.code != ATTR_AS4_PATH ? PATH_LOOPS : 0;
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

/*
 * The traits of a path that starts with `as` in a segment of `type`, which is zero if it is empty.
 * RFC 5065 section 5 asks of another Member-AS only the type, and RFC 4271 section 6.3 lets a
 * receiver ask of an external peer that it put itself first.
 */
INLINE int check_first_as(const struct check *c, __u32 type, __u32 as, __u32 width)
{
	const struct session *s = &c->session;
	__u32 sender = s->direction == import ? s->peer_as : s->local_as;
	bool other = sender && as != (width == 2 && sender > 0xffff ? AS_TRANS : sender);

	if (session_is_external(s))
		return type != AS_SEQUENCE || other ? PATH_WRONG_FIRST_AS : 0;
	if (s->type != SESSION_CONFED || s->direction != import || !sender)
		return 0;
	if (type != AS_CONFED_SEQUENCE)
		return PATH_NOT_FROM_MEMBER;
	return other ? PATH_WRONG_FIRST_MEMBER : 0;
}

/* The traits of c->attr, a well-formed path, that few sessions and policies ask for. */
SUBPROGRAM int check_path_shape(struct check *c, struct rule_table *table, __u32 width)
{
	__u32 at, count = 0;
	int traits = 0;

	if (UNPROVEN(c) || UNPROVEN(table))
		return 0;
	at = c->attr.value;
	for (int i = 0; WITHIN(i, BOUND_SEGMENTS) && at < c->attr.end; i++) {
		const __u8 *segment = check_at(c, at);
		bool set = segment[0] == AS_SET || segment[0] == AS_CONFED_SET;

		traits = (int)check_forget(c, traits | (set ? PATH_HAS_SET : 0));
		count = check_forget(c, count + segment[1]);
		at = check_forget(c, at + 2 + segment[1] * width);
	}
	if (at < c->attr.end)
		env_undecided(c);
	/* RFC 6793 section 4.2.3: an AS4_PATH alone shows neither the start nor the length. */
	if (c->attr.code == ATTR_AS4_PATH)
		return traits;
	if (count > table->max[LIMIT_AS_PATH])
		traits |= PATH_TOO_LONG;
	if (c->attr.value == c->attr.end)
		return traits | check_first_as(c, 0, 0, width);
	return traits | check_first_as(c, *check_at(c, c->attr.value),
				       path_as(check_at(c, c->attr.value + 2), width), width);
}

INLINE int check_path_at(struct check *c, struct rule_table *table, __u32 width)
{
	int traits = check_path_traits(c, c->attr.value, c->attr.end, width);

	if ((table->judges_paths || c->session.type == SESSION_CONFED) &&
	    !(traits & PATH_MALFORMED))
		traits |= check_path_shape(c, table, width);
	return traits;
}

/* With the width unknown, a path is guilty only of what both readings agree on. */
INLINE int check_as_path(struct check *c, struct rule_table *table)
{
	int wide, narrow;

	if (c->session.as_width)
		return check_path_at(c, table, c->session.as_width);
	wide = check_path_at(c, table, 4);
	narrow = check_path_at(c, table, 2);
	if (!((wide ^ narrow) & PATH_MALFORMED))
		return wide & narrow;
	c->as_width = wide & PATH_MALFORMED ? 2 : 4;
	return wide & PATH_MALFORMED ? narrow : wide;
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

/* Where a confederation's condition has no default it is no fault, so no rule applies either. */
INLINE void check_confed_condition(struct check *c, const struct rule_table *table, __u32 cause,
				   __u32 element)
{
	__u32 fallback = check_default(c, element);

	if (fallback)
		check_flag(c, cause,
			   policy_resolve(check_chosen(c, table->element[element]), fallback));
}

/* Reports the traits that concern the routes, and so need no answer where there are none. */
RARE_SUBPROGRAM int check_path_conditions(struct check *c, struct rule_table *table, __u32 traits)
{
	if (UNPROVEN(c) || UNPROVEN(table) || c->family == FAMILY_NONE)
		return 0;
	if (traits & PATH_NOT_FROM_MEMBER)
		check_flag(c, CAUSE_CONFED_NOT_FIRST, ACTION_DROP);
	if (traits & PATH_WRONG_FIRST_MEMBER)
		check_confed_condition(c, table, CAUSE_WRONG_FIRST_MEMBER,
				       ELEMENT_WRONG_FIRST_MEMBER);
	if (traits & PATH_LOOPS)
		check_confed_condition(c, table, CAUSE_CONFED_LOOP, ELEMENT_CONFED_LOOP);
	if (traits & PATH_LEAKS)
		check_confed_condition(c, table, CAUSE_MEMBER_LEAK, ELEMENT_MEMBER_LEAK);
	if ((traits & PATH_HAS_SET) && table->element[ELEMENT_AS_SET])
		check_flag(c, CAUSE_AS_SET, check_chosen(c, table->element[ELEMENT_AS_SET]));
	if ((traits & PATH_WRONG_FIRST_AS) && table->element[ELEMENT_WRONG_FIRST_AS])
		check_flag(c, CAUSE_WRONG_FIRST_AS,
			   check_chosen(c, table->element[ELEMENT_WRONG_FIRST_AS]));
	if (traits & PATH_TOO_LONG)
		check_flag(c, CAUSE_PATH_LIMIT, ACTION_DROP);
	return 0;
}

INLINE void check_path(struct check *c, struct rule_table *table)
{
	bool as4_path = c->attr.code == ATTR_AS4_PATH;
	int traits;

	if (check_path_is_plain(c))
		traits = table->judges_paths ? check_path_shape(c, table, 4) : 0;
	else
		traits = as4_path ? check_path_at(c, table, 4) : check_as_path(c, table);
	if (traits & PATH_MALFORMED) {
		check_malformed(c, CAUSE_BAD_VALUE);
		return;
	}
	if (as4_path) {
		c->merges = true;
	} else {
		c->path = c->attr.value;
		c->path_end = c->attr.end;
	}
	if (!traits)
		return;
	if (traits & PATH_HAS_CONFED) {
		if (as4_path) { /* RFC 6793 section 6 */
			check_flag(c, CAUSE_CONFED_IN_AS4_PATH, ACTION_STRIP);
		} else if (session_is_external(&c->session) && c->session.direction == import) {
			check_flag(c, CAUSE_CONFED_FROM_OUTSIDE, ACTION_DROP);
		} else if (session_is_external(&c->session)) {
			check_flag(c, CAUSE_CONFED_TO_OUTSIDE, ACTION_STRIP);
			traits &= ~PATH_WRONG_FIRST_AS; /* the rewrite puts our AS first */
		}
	}
	/* RFC 6793 section 4.1: between 4-octet speakers an AS4_PATH says nothing of the route. */
	if (!as4_path || c->as_width == 2)
		check_path_conditions(c, table, traits);
}

#endif

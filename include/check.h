/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The UPDATE checker, compiled for BPF and for the host. It reads bytes and policy and reports
 * findings; it changes nothing.
 *
 * The including file first defines `struct check_env`, and afterwards the env_ functions declared
 * below. Loops are bounded only for BPF, where running out is a reason to ask the agent.
 *
 * Deliberate deviations from RFC 7606:
 *  - Where it asks for a reset, `error-tolerance high` keeps the session; see agent/bgp/risk.h.
 *  - The Partial bit is a wrong flag on all but optional transitive attributes (RFC 4271 section
 *    4.3), though section 3 (c) names only the other two bits. A router may reset on it.
 *  - A missing LOCAL_PREF on IBGP is left to the router.
 */
#ifndef BGPSIEVE_CHECK_H
#define BGPSIEVE_CHECK_H

#include "finding.h"
#include "policy.h"

#define BOUND_ATTRIBUTES 24
#define BOUND_SEGMENTS 6
#define BOUND_PATH_STEPS 48
#define BOUND_COMMUNITIES 128
#define BOUND_PADDING_WORDS 24
#define BOUND_TESTS 1024 /* for one UPDATE */
#define BOUND_VALUE_KEYS 10
#define BOUND_SEARCH 24 /* 2^24 intervals is past what a config may compile to */

struct plain_value {
	__u32 at;
	__u32 len;
};

/* Of check_plain.h. */
struct plain {
	__u64 allowed; /* the attributes that no default or override reaches */
	__u64 required;
	__u64 codes;
	__u32 max_len;			       /* zero on a session where nothing is plain */
	struct plain_value value[PLAIN_CODES]; /* valid for those in `codes` */
};

struct check {
	struct session session;
	__u64 seen[ATTR_CODES / 64];
	__u32 attrs;	 /* where the path attributes start */
	__u32 attrs_end; /* and where they end and the NLRI starts */
	__u32 end;
	__u32 family; /* whose rules apply */
	__u32 ext_communities;
	struct slice search;
	struct index next; /* what divides the next field of the value that is being looked up */
	__u64 key;	   /* see check_value_key() */
	__u32 first_test;
	__u32 tests; /* so far */
	__u32 path;  /* where the value of a well-formed AS_PATH starts, or zero */
	__u32 path_end;
	__u32 as;	  /* the one being judged */
	__u32 opaque;	  /* see check_forget() */
	struct attr attr; /* the one being read */
	bool stripped;	  /* that attribute goes anyway, so only a `drop` inside it matters */
	bool bgpsec;	  /* a BGPsec_PATH stays, in place of the AS_PATH */
	__u8 as_width;	  /* as negotiated, or else as the AS_PATH shows; may stay zero */
	bool merges;	  /* an AS4_PATH stays, and is well formed */
	bool malformed;	  /* c->attr has been found so */
	bool in_mp;	  /* the routes being judged are those of MP_REACH_NLRI */
	bool collecting;  /* this run only finds out which conditions hold */
	__u64 held[MAX_CONDITIONS / 64];
	struct plain plain;
	struct check_env env;
};

INLINE const __u8 *env_data(const struct check *c);
INLINE struct rule_table *env_table(struct check *c, __u32 index);
INLINE const struct interval *env_interval(struct check *c, __u32 index);
INLINE __u32 env_override(struct check *c, __u32 key);
/* The row of `ext_overrides` for the extended community at `at`, or zeros. */
INLINE struct ext_override env_ext_override(struct check *c, __u32 at);
/* Takes the verdict on `len` bytes at `at`, which belong to c->attr. */
INLINE void env_report(struct check *c, __u32 cause, __u32 verdict, __u32 at, __u32 len);
/* While collecting: the element that env_element() is told of next makes this condition hold. */
INLINE void env_held(struct check *c, __u32 condition);
INLINE void env_element(struct check *c, __u32 cause, __u32 at, __u32 len);
/* False if a verdict with this action will do without its rule's number. */
INLINE bool env_names_rule(const struct check *c, __u32 action);
/*
 * Reads c->attr: a READ_DEEP attribute, an AS4_PATH that has to be merged with the AS_PATH, an
 * AS_PATH that does not give the path's numbers by itself, or a list of membership routes.
 */
INLINE void env_deep(struct check *c, struct rule_table *table);
/* Learns that this side cannot decide. */
INLINE void env_undecided(struct check *c);

INLINE const __u8 *check_at(const struct check *c, __u32 at)
{
	return wire_at(env_data(c), at);
}

/* Returns `value`, of which the verifier has forgotten the range. */
INLINE __u32 check_forget(struct check *c, __u32 value)
{
	c->opaque = value;
	RELOAD();
	return c->opaque;
}

INLINE bool check_saw(const struct check *c, __u8 code)
{
	return c->seen[code >> 6] >> (code & 63) & 1;
}

INLINE __u32 check_default(const struct check *c, __u32 element)
{
	__u64 type = c->session.type;

	if (type >= SESSION_TYPES)
		return ACTION_NONE;
	return session_defaults[type][c->session.direction & 1][element];
}

INLINE void check_report(struct check *c, __u32 cause, __u32 verdict, __u32 at, __u32 len)
{
	if (c->collecting)
		env_element(c, cause, at, len);
	else
		env_report(c, cause, verdict, at, len);
}

INLINE void check_flag(struct check *c, __u32 cause, __u32 verdict)
{
	check_report(c, cause, verdict, c->attr.start, c->attr.end - c->attr.start);
}

/* RFC 4760 section 3: with routes only in an MP_REACH_NLRI, a NEXT_HOP is to be ignored. */
INLINE bool check_is_spare_next_hop(const struct check *c, __u32 code)
{
	return code == ATTR_NEXT_HOP && c->attrs_end == c->end && c->family != FAMILY_NONE;
}

INLINE void check_malformed(struct check *c, __u32 cause)
{
	bool discard = (attr_specs[c->attr.code].traits & ATTR_DISCARD) ||
		       check_is_spare_next_hop(c, c->attr.code);

	c->malformed = true;
	if (!c->stripped)
		check_flag(c, cause, discard ? ACTION_STRIP : ACTION_DROP);
}

INLINE void check_element(struct check *c, __u32 cause, __u32 verdict, __u32 at, __u32 len)
{
	if (!c->stripped || VERDICT_ACTION(verdict) == ACTION_DROP)
		check_report(c, cause, verdict, at, len);
}

#include "check_attribute.h"
#include "check_nlri.h"

/* The family that MP_REACH_NLRI announces, or FAMILY_NONE. */
SUBPROGRAM int check_mp_family(struct check *c)
{
	struct attr attr;
	__u32 at;

	if (UNPROVEN(c))
		return FAMILY_NONE;
	at = c->attrs;
	for (int i = 0; WITHIN(i, BOUND_ATTRIBUTES); i++, at = check_forget(c, attr.end)) {
		if (!attr_read(env_data(c), at, c->attrs_end, &attr))
			return FAMILY_NONE;
		if (attr.code != ATTR_MP_REACH)
			continue;
		if (attr.end - attr.value < 3)
			return FAMILY_NONE;
		return (int)FAMILY(get16(check_at(c, attr.value)), *check_at(c, attr.value + 2));
	}
	env_undecided(c);
	return FAMILY_NONE;
}

SUBPROGRAM int check_table_index(struct rule_table *first, __u32 index, __u32 family)
{
	if (UNPROVEN(first))
		return (int)index;
	for (__u32 i = 0; i < MAX_FAMILIES && i < first->family_count; i++)
		if (first->by_family[i].family == family)
			return (int)first->by_family[i].table;
	return (int)index;
}

INLINE void check_mandatory(struct check *c, __u8 code)
{
	if (check_saw(c, code))
		return;
	c->attr = (struct attr){ c->attrs_end, c->attrs_end, c->attrs_end, 0, code };
	check_flag(c, CAUSE_MISSING, ACTION_DROP);
}

/* The session's rules for a family, or NULL. */
INLINE struct rule_table *check_table(struct check *c, __u32 family)
{
	struct rule_table *table = env_table(c, c->session.table);

	if (table && table->family_count)
		return env_table(c, check_table_index(table, c->session.table, family));
	return table;
}

INLINE void check_begin(struct check *c, const struct rule_table *table, bool collecting)
{
	c->seen[0] = c->seen[1] = c->seen[2] = c->seen[3] = 0;
	c->ext_communities = c->path = 0;
	c->bgpsec = c->merges = false;
	c->collecting = collecting;
	c->as_width = c->session.as_width;
	c->first_test = table->first_test;
}

/* A condition may be about any element, so all are read before the first is judged. */
INLINE void check_conditions(struct check *c, struct rule_table *table)
{
	__u32 at = c->attrs;

	if (!table) {
		env_undecided(c);
		return;
	}
	for (int i = 0; i < MAX_CONDITIONS / 64; i++)
		c->held[i] = 0;
	check_begin(c, table, true);
	for (int i = 0; WITHIN(i, BOUND_ATTRIBUTES) && at < c->attrs_end; i++)
		at = check_collect(c, table, at);
	if (at < c->attrs_end)
		env_undecided(c);
	if (table->judges_routes && c->family != FAMILY_NONE)
		check_announcement(c, table);
}

/* Judges the path attributes by `table`, which is the one for c->family. */
INLINE void check_attributes(struct check *c, struct rule_table *table)
{
	__u32 at;

	if (!table) {
		env_undecided(c);
		return;
	}
	c->tests = 0;
	if (table->conditions)
		check_conditions(c, env_table(c, table->conditions));
	check_begin(c, table, false);
	at = check_usual_attributes(c, table);
	for (int i = 0; WITHIN(i, BOUND_ATTRIBUTES) && at < c->attrs_end; i++)
		at = check_attribute(c, table, at);
	if (at < c->attrs_end)
		env_undecided(c);
	if (c->family == FAMILY_NONE)
		return;

	/* RFC 7606 section 3 (d), RFC 4760 section 3, RFC 8205 section 3. */
	check_mandatory(c, ATTR_ORIGIN);
	if (!c->bgpsec)
		check_mandatory(c, ATTR_AS_PATH);
	if (c->family == FAMILY_IPV4_UNICAST && c->attrs_end < c->end)
		check_mandatory(c, ATTR_NEXT_HOP);
	if (c->ext_communities > table->max[LIMIT_EXT_COMMUNITIES]) {
		c->attr = (struct attr){ at, at, at, 0, ATTR_EXT_COMMUNITIES };
		check_flag(c, CAUSE_EXT_LIMIT, ACTION_DROP);
	}
	if (table->judges_routes)
		check_announcement(c, table);
}

/*
 * Finds the parts of the UPDATE in [start, end), of which the bytes before `have` are at hand, and
 * picks the family to judge first. Fails unless the path attributes are all there.
 */
INLINE bool check_locate(struct check *c, __u32 start, __u32 end, __u32 have)
{
	__u32 at = start + BGP_UPDATE_MIN;

	if (at > have)
		return false;
	at += get16(check_at(c, start + BGP_HEADER_LEN));
	if (at > have)
		return false;
	c->attrs = at;
	c->attrs_end = at + get16(check_at(c, at - 2));
	c->end = end;
	if (c->attrs_end > have)
		return false;
	c->in_mp = c->attrs_end == end;
	c->family = c->attrs_end < end ? FAMILY_IPV4_UNICAST : (__u32)check_mp_family(c);
	return true;
}

/* After check_attributes(): there is NLRI and an MP_REACH_NLRI, whose family needs a run too. */
INLINE bool check_has_two_families(const struct check *c)
{
	return c->attrs_end < c->end && check_saw(c, ATTR_MP_REACH);
}

#endif

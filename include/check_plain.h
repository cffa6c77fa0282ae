/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The checker's first pass. It knows the few shapes that nearly all unicast UPDATEs have, and says
 * only whether a message is one of them and is out of every rule's reach. It reports nothing, and
 * whatever it doubts goes to the whole checker. It needs check.h.
 *
 * Calls and mispredicted branches are most of the whole checker's time, so this has few of either.
 */
#ifndef BGPSIEVE_CHECK_PLAIN_H
#define BGPSIEVE_CHECK_PLAIN_H

#include "check_attribute.h"
#include "check_nlri.h"

#define BOUND_PLAIN_ATTRIBUTES 8
#define BOUND_PLAIN_PREFIXES 2

#define PLAIN_NEGATIVE (1U << 31)

/* A length is right if, less `least`, it has none of the bits in `odd`. */
struct plain_form {
	__u8 flags;
	__u8 fixed; /* the flags that count */
	__u16 least;
	__u32 odd;
};

#define PLAIN_FORM(flags, least, odd)                                                              \
	{                                                                                          \
		flags, OPT_TRANS | ((flags) == OPT_TRANS ? 0 : ATTR_PARTIAL), least, odd           \
	}

static const struct plain_form plain_forms[PLAIN_CODES] __attribute__((unused)) = {
	[ATTR_MED] = PLAIN_FORM(OPT_LOCAL, 4, ~0U),
	[ATTR_LOCAL_PREF] = PLAIN_FORM(WELL_KNOWN, 4, ~0U),
	[ATTR_ATOMIC_AGGREGATE] = PLAIN_FORM(WELL_KNOWN, 0, ~0U),
	[ATTR_AGGREGATOR] = PLAIN_FORM(OPT_TRANS, 8, ~0U),
	[ATTR_COMMUNITIES] = PLAIN_FORM(OPT_TRANS, 4, PLAIN_NEGATIVE | 3),
	[ATTR_ORIGINATOR_ID] = PLAIN_FORM(OPT_LOCAL, 4, ~0U),
	[ATTR_CLUSTER_LIST] = PLAIN_FORM(OPT_LOCAL, 4, PLAIN_NEGATIVE | 3),
	[ATTR_MP_REACH] = PLAIN_FORM(OPT_LOCAL, 5 + 16, PLAIN_NEGATIVE),
	[ATTR_MP_UNREACH] = PLAIN_FORM(OPT_LOCAL, MP_FAMILY_LEN, PLAIN_NEGATIVE),
	[ATTR_LARGE_COMMUNITIES] = PLAIN_FORM(OPT_TRANS, LARGE_LEN, PLAIN_NEGATIVE),
	[ATTR_OTC] = PLAIN_FORM(OPT_TRANS, 4, ~0U),
};

/* Sets c->plain for c->session. Call again whenever an override may have been written. */
SUBPROGRAM int check_plain_begin(struct check *c)
{
	__u64 codes = PLAIN_STRUCTURAL;
	const struct session *s;

	if (UNPROVEN(c))
		return 0;
	s = &c->session;
#define PLAIN_ADMIT(code)                                                                          \
	if (!(env_override(c, (s->direction & 1) * ATTR_CODES + (code)) |                          \
	      VERDICT_ACTION(check_default(c, code))))                                             \
		codes |= ATTR_BIT(code);                                                           \
	c->plain.allowed = codes;                                                                  \
	RELOAD();                                                                                  \
	codes = c->plain.allowed;
	PLAIN_OPTIONAL_LIST(PLAIN_ADMIT)
#undef PLAIN_ADMIT
	if (check_default(c, ELEMENT_NO_EXPORT) | check_default(c, ELEMENT_NO_ADVERTISE))
		c->plain.allowed &= ~ATTR_BIT(ATTR_COMMUNITIES);
	c->plain.required = (__u64)(s->type == SESSION_IBGP && env_terms(c)->opens_seen)
			    << ATTR_LOCAL_PREF;
	c->plain.max_len = env_terms(c)->short_messages ? BGP_MAX_LEN : s->max_len;
	if (c->plain.max_len > s->max_len)
		c->plain.max_len = s->max_len;
	if (s->as_width != 4 || s->confed_id || s->type == SESSION_CONFED || s->type_unknown)
		c->plain.max_len = 0;
	return 0;
}

/* Whether [at, end) is nothing but prefixes of that unicast family. */
INLINE bool plain_prefixes(struct check *c, __u32 at, __u32 end, bool ipv6)
{
	__u32 terms = env_terms(c)->family[TERMS_UNICAST + ipv6];

	if (terms & (TERM_UNAGREED | TERM_PATH_IDS))
		return !(terms & TERM_UNAGREED) &&
		       check_reads_as_prefixes(c, at, end, (TERMS_UNICAST + ipv6) | LIST_PATH_IDS);
	for (int i = 0; WITHIN(i, BOUND_PLAIN_PREFIXES) && at < end; i++) {
		__u32 bits = *check_at(c, at);

		if (bits > (ipv6 ? 128 : 32))
			return false;
		at += 1 + (bits + 7) / 8;
	}
	return at == end || (at < end && check_reads_as_prefixes(c, at, end, TERMS_UNICAST + ipv6));
}

/* Steps over an attribute of plain_forms, with eight bytes at hand. Returns zero if it is none. */
INLINE __u32 plain_step(struct check *c, __u32 at)
{
	__u32 head = get32(check_at(c, at)), extended = head >> 28 & 1;
	__u32 len = (head & 0xffff) >> (8 - 8 * extended);
	__u64 code = head >> 16 & 0xff;
	const struct plain_form *form;

	PIN(code);
	if (code >= PLAIN_CODES)
		return 0;
	form = &plain_forms[code];
	at += 3 + extended;
	if ((c->plain.codes >> code & 1) | ((head >> 24 & form->fixed) ^ form->flags) |
	    ((len - form->least) & form->odd))
		return 0;
	if ((code == ATTR_AGGREGATOR && !get32(check_at(c, at))) ||
	    (code == ATTR_LARGE_COMMUNITIES && len % LARGE_LEN))
		return 0;
	c->plain.codes |= 1ULL << code;
	c->plain.value[code] = (struct plain_value){ at, len };
	return check_forget(c, at + len);
}

/* One if `difference` is zero, and else zero. A comparison would compile to a branch for BPF. */
INLINE __u32 plain_is_zero(__u32 difference)
{
	__u64 wide = difference;

	PIN(wide);
	return (wide - 1) >> 63;
}

#define PLAIN_HEAD(flags, code, len) ((__u32)(flags) << 24 | (code) << 16 | (len) << 8)

/* Steps over an ORIGIN, and an AS_PATH of one short AS_SEQUENCE with no AS 0. Or returns zero. */
INLINE __u32 plain_origin_and_path(struct check *c, __u32 at)
{
	const __u8 *p = check_at(c, at);
	__u32 head = get32(p + 4), extended = head >> 28 & 1, count;

	if (get32(p) - PLAIN_HEAD(WELL_KNOWN, ATTR_ORIGIN, 1) > 2)
		return 0;
	/* Either length field will do, but a long one must start with a zero. */
	if ((head ^ PLAIN_HEAD(WELL_KNOWN, ATTR_AS_PATH, 0)) &
	    PLAIN_HEAD(0xff - ATTR_EXTENDED, 0xff, 0xff & -extended))
		return 0;
	at += extended;
	p = check_at(c, at);
	count = p[8];
	if (count - 1 >= PLAIN_PATH_MAX || get16(p + 6) != ((2 + 4 * count) << 8 | AS_SEQUENCE))
		return 0;
	c->plain.value[ATTR_AS_PATH] = (struct plain_value){ at + 9, 4 * count };
	/* The count defeats branch prediction, so it is looked at only when a word is zero. */
#pragma GCC unroll 16
	for (__u32 i = 0; i < PLAIN_PATH_MAX; i++) {
		if (!*(const wire_u32 *)(p + 9 + 4 * i)) {
			PIN(count);
			if (i < count)
				return 0;
			break;
		}
	}
	return check_forget(c, at + 9 + 4 * count);
}

/* Whether a route has a MED or communities is chance, so these two are stepped over blindly. */
INLINE __u32 plain_med_and_communities(struct check *c, __u32 at)
{
	__u32 med =
		plain_is_zero((get32(check_at(c, at)) ^ PLAIN_HEAD(OPT_LOCAL, ATTR_MED, 4)) >> 8);
	__u32 head, extended, len, has;

	at += 7 & -med;
	head = get32(check_at(c, at));
	extended = head >> 28 & 1;
	len = (head & 0xffff) >> (8 - 8 * extended);
	has = plain_is_zero(((head ^ PLAIN_HEAD(OPT_TRANS, ATTR_COMMUNITIES, 0)) &
			     PLAIN_HEAD(OPT_TRANS, 0xff, 0)) |
			    ((len - COMMUNITY_LEN) & (PLAIN_NEGATIVE | 3)));
	c->plain.value[ATTR_COMMUNITIES] = (struct plain_value){ at + 3 + extended, len };
	c->plain.codes |= med << ATTR_MED | has << ATTR_COMMUNITIES;
	return check_forget(c, at + ((3 + extended + len) & -has));
}

/* Reads the attributes of an announcement into c->plain. */
INLINE bool plain_attributes(struct check *c, __u32 end, bool classic)
{
	__u32 at = c->attrs;

	c->plain.codes =
		ATTR_BIT(ATTR_ORIGIN) | ATTR_BIT(ATTR_AS_PATH) | (classic << ATTR_NEXT_HOP);
	/* RFC 7606 section 5.1 puts it first. */
	if (!classic && check_at(c, at)[1] == ATTR_MP_REACH) {
		at = plain_step(c, at);
		if (!at || at > end)
			return false;
	}
	at = plain_origin_and_path(c, at);
	if (!at || at > end)
		return false;
	if (classic) {
		const __u8 *p = check_at(c, at);

		if (get32(p) >> 8 != PLAIN_HEAD(WELL_KNOWN, ATTR_NEXT_HOP, 4) >> 8 ||
		    hop_is_martian_ipv4(p + 3))
			return false;
		at += 3 + 4;
	}
	at = plain_med_and_communities(c, at);
	for (int i = 0; WITHIN(i, BOUND_PLAIN_ATTRIBUTES) && at < end; i++) {
		at = plain_step(c, at);
		if (!at)
			return false;
	}
	return at == end;
}

/* Whether the multiprotocol list is one of IPv6 unicast, with a usable next hop if it has one. */
RARE_SUBPROGRAM int check_plain_mp(struct check *c, __u32 code)
{
	struct plain_value v;
	const __u8 *value;
	__u32 routes = MP_FAMILY_LEN;

	if (UNPROVEN(c))
		return false;
	v = c->plain.value[code & (PLAIN_CODES - 1)];
	value = check_at(c, v.at);
	if (FAMILY(get16(value), value[2]) != FAMILY_IPV6_UNICAST)
		return false;
	if (code == ATTR_MP_REACH) {
		routes = 5 + value[3];
		if (routes >= v.len ||
		    hop_form(TERMS_UNICAST + 1, env_terms(c)->family[TERMS_UNICAST + 1], value + 4,
			     value[3]) != HOP_USABLE)
			return false;
	}
	return plain_prefixes(c, check_forget(c, v.at + routes), v.at + v.len, true);
}

/* Whether a rule may name a community of the list, or a large one. */
RARE_SUBPROGRAM int check_plain_admins(struct check *c, struct rule_table *table, __u32 at,
				       __u32 end, __u32 size)
{
	__u32 shift = size == COMMUNITY_LEN ? 16 : 0;
	__u64 named = 0;

	if (UNPROVEN(c) || UNPROVEN(table))
		return true;
	for (int i = 0; WITHIN(i, BOUND_RUN) && at < end; i++) {
		__u64 bit = admin_bit(get32(check_at(c, at)) >> shift);

		named |= table->admins[bit / 64] >> bit % 64;
		at += size;
	}
	return at < end || (named & 1);
}

/* Whether the path, the communities and the large ones are out of the table's reach. */
RARE_SUBPROGRAM int check_plain_elements(struct check *c, struct rule_table *table)
{
	struct plain_value v;

	if (UNPROVEN(c) || UNPROVEN(table))
		return false;
	v = c->plain.value[ATTR_COMMUNITIES];
	if ((c->plain.codes & ATTR_BIT(ATTR_COMMUNITIES)) &&
	    (v.len / COMMUNITY_LEN > table->max[LIMIT_COMMUNITIES] ||
	     check_plain_admins(c, table, v.at, v.at + v.len, COMMUNITY_LEN)))
		return false;
	v = c->plain.value[ATTR_LARGE_COMMUNITIES];
	if ((c->plain.codes & ATTR_BIT(ATTR_LARGE_COMMUNITIES)) &&
	    (v.len / LARGE_LEN > table->max[LIMIT_LARGE_COMMUNITIES] ||
	     check_plain_admins(c, table, v.at, v.at + v.len, LARGE_LEN)))
		return false;
	v = c->plain.value[ATTR_AS_PATH];
	if (v.len / 4 > table->max[LIMIT_AS_PATH] ||
	    (table->element[ELEMENT_WRONG_FIRST_AS] &&
	     check_first_as(c, AS_SEQUENCE, get32(check_at(c, v.at)), 4)))
		return false;
	for (__u32 i = 0; table->judges_numbers && i < 4 * PLAIN_PATH_MAX && i < v.len; i += 4)
		if (check_may_name(c, table->as_bitmap, get32(check_at(c, v.at + i))))
			return false;
	return true;
}

/* The same for the attributes, of which c->plain.codes has the set. */
INLINE bool plain_under(struct check *c, struct rule_table *table)
{
	return table && !(c->plain.codes & ~(c->plain.allowed & table->plain)) &&
	       !(c->plain.required & ~c->plain.codes) &&
	       (!table->judges_elements || check_plain_elements(c, table));
}

/* For an UPDATE that has attributes and no classic routes. */
INLINE bool plain_ipv6(struct check *c)
{
	if (check_at(c, c->attrs)[1] == ATTR_MP_UNREACH)
		return plain_step(c, c->attrs) == c->end && check_plain_mp(c, ATTR_MP_UNREACH);
	c->family = FAMILY_IPV6_UNICAST;
	return plain_attributes(c, c->end, false) && (c->plain.codes & ATTR_BIT(ATTR_MP_REACH)) &&
	       !(c->plain.codes & ATTR_BIT(ATTR_NEXT_HOP)) && check_plain_mp(c, ATTR_MP_REACH) &&
	       plain_under(c, check_table(c, FAMILY_IPV6_UNICAST));
}

/*
 * If the message at `start` is plain, returns its length and sets c->family and c->plain.codes.
 * Otherwise returns zero. The message must end by `have`. Up to WIRE_SLACK bytes behind it are
 * read, but cannot make it plain. `ipv4` is the session's table for that family.
 */
SUBPROGRAM int check_plain(struct check *c, struct rule_table *ipv4, __u32 start, __u32 have)
{
	__u32 len, withdrawn, attrs, attrs_end, end;
	const __u8 *header;

	if (UNPROVEN(c) || UNPROVEN(ipv4))
		return 0;
	header = check_at(c, start);
	len = get16(header + BGP_MARKER_LEN);
	withdrawn = get16(header + BGP_HEADER_LEN);
	attrs = start + BGP_UPDATE_MIN + withdrawn;
	end = start + len;
	if (!bgp_marker_valid(header) || header[BGP_HEADER_LEN - 1] != BGP_UPDATE ||
	    len > c->plain.max_len || end > have || attrs > end)
		return 0;
	attrs_end = attrs + get16(check_at(c, attrs - 2));
	if (attrs_end > end ||
	    (withdrawn && !plain_prefixes(c, attrs - 2 - withdrawn, attrs - 2, false)))
		return 0;
	c->attrs = attrs;
	c->end = end;
	if (__builtin_expect(attrs_end == end, 0)) {
		c->plain.codes = 0;
		c->family = FAMILY_NONE;
		/* IPv4's End-of-RIB is left to the whole checker. */
		return (attrs == end ? withdrawn : (__u32)plain_ipv6(c)) ? (int)len : 0;
	}
	c->family = FAMILY_IPV4_UNICAST;
	if (!plain_attributes(c, check_forget(c, attrs_end), true) ||
	    (c->plain.codes & ATTR_BIT(ATTR_MP_REACH)) || !plain_under(c, ipv4))
		return 0;
	return plain_prefixes(c, attrs_end, end, false) ? (int)len : 0;
}

#endif

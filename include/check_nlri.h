/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The part of the checker that reads an UPDATE's routes and next hops. It needs check.h.
 *
 * It only says whether they are ordinary: well formed, in a common family, and as the OPENs
 * agreed. The kernel passes no other UPDATE, and only in another does agent/bgp/risk.c look for
 * what is wrong.
 */
#ifndef BGPSIEVE_CHECK_NLRI_H
#define BGPSIEVE_CHECK_NLRI_H

#include "terms.h"

#define BOUND_RUN 32
#define BOUND_RUNS 48

/* A list of routes, as one argument: its family's index, and these. */
enum list_shape {
	LIST_INDEX = 0x0f,
	LIST_ANNOUNCED = 0x10,
	LIST_PATH_IDS = 0x20,
};

INLINE const struct terms *env_terms(const struct check *c);

/* Passes over some prefixes. Returns where it stopped, which may be past `end`. */
SUBPROGRAM int check_prefixes(struct check *c, __u32 at, __u32 end, __u32 id_len, __u32 max_bits)
{
	if (UNPROVEN(c))
		return 0;
	for (int i = 0; WITHIN(i, BOUND_RUN) && at + id_len < end; i++) {
		__u32 bits = *check_at(c, at + id_len);

		if (bits > max_bits)
			break;
		at = check_forget(c, at + id_len + 1 + (bits + 7) / 8);
	}
	return (int)at;
}

/* The size of the EVPN route at `at`, or of one with a single label. Zero if it is neither. */
SUBPROGRAM int check_route_len(struct check *c, __u32 at, __u32 end, __u32 shape)
{
	__u32 index = shape & LIST_INDEX, least = index < TERMS_VPN ? 24 : 24 + 8 * RD_LEN, len;
	const __u8 *route;

	if (UNPROVEN(c) || at + 4 > end)
		return 0;
	route = check_at(c, at);
	if (index == TERMS_EVPN) {
		len = 2 + route[1];
		return at + len <= end && evpn_route_valid(route[0], route + 2, len - 2) ? (int)len
											 : 0;
	}
	if (route[0] - least > (index & 1 ? 128U : 32U) ||
	    !((route[3] & 1) || (!(shape & LIST_ANNOUNCED) && label_is_blank(route + 1))))
		return 0;
	return 1 + (route[0] + 7) / 8;
}

/* As check_prefixes(), for the routes that check_route_len() reads. */
SUBPROGRAM int check_long_routes(struct check *c, __u32 at, __u32 end, __u32 id_len, __u32 shape)
{
	if (UNPROVEN(c))
		return 0;
	for (int i = 0; WITHIN(i, BOUND_RUN) && at < end; i++) {
		__u32 len = check_route_len(c, at + id_len, end, shape);

		if (!len)
			break;
		at = check_forget(c, at + id_len + len);
	}
	return (int)at;
}

INLINE bool check_runs(struct check *c, __u32 at, __u32 end, __u32 shape, bool are_long)
{
	__u32 id_len = check_forget(c, shape & LIST_PATH_IDS ? PATH_ID_LEN : 0);
	__u32 max_bits = check_forget(c, shape & 1 ? 128 : 32);

	for (int i = 0; WITHIN(i, BOUND_RUNS) && at < end; i++) {
		__u32 next = are_long ? check_long_routes(c, at, end, id_len, shape)
				      : check_prefixes(c, at, end, id_len, max_bits);

		if (next == at)
			return false;
		at = next;
	}
	return at == end;
}

SUBPROGRAM int check_reads_as_prefixes(struct check *c, __u32 at, __u32 end, __u32 shape)
{
	return !UNPROVEN(c) && check_runs(c, at, end, shape, false);
}

SUBPROGRAM int check_reads_as_long(struct check *c, __u32 at, __u32 end, __u32 shape)
{
	return !UNPROVEN(c) && check_runs(c, at, end, shape, true);
}

/* Whether [at, end) is nothing but ordinary routes of that shape. */
INLINE bool check_reads_as(struct check *c, __u32 at, __u32 end, __u32 shape)
{
	return (shape & LIST_INDEX) < TERMS_LABELLED ? check_reads_as_prefixes(c, at, end, shape)
						     : check_reads_as_long(c, at, end, shape);
}

INLINE __u32 check_terms(struct check *c, __u32 index)
{
	__u64 slot = check_forget(c, index);

	return slot < TERMS_FAMILIES ? env_terms(c)->family[slot] : TERM_UNAGREED;
}

/* Where the OPENs do not tell whether there are path identifiers, either reading will do. */
INLINE bool check_list(struct check *c, __u32 at, __u32 end, __u32 shape, __u32 terms)
{
	return !(terms & TERM_UNAGREED) &&
	       ((!(terms & TERM_PATH_IDS) && check_reads_as(c, at, end, shape)) ||
		(!(terms & TERM_NO_PATH_IDS) && check_reads_as(c, at, end, shape | LIST_PATH_IDS)));
}

SUBPROGRAM int check_mp_hop(struct check *c, __u32 at, __u32 index, __u32 terms)
{
	const __u8 *field;

	if (UNPROVEN(c))
		return false;
	field = check_at(c, at);
	return hop_form(index, terms, field + 1, field[0]) == HOP_USABLE;
}

/* Whether the value of an attribute that holds routes, a next hop or a tunnel is ordinary. */
SUBPROGRAM int check_route_attribute(struct check *c, __u32 code, __u32 at, __u32 end)
{
	__u32 index, terms;

	if (UNPROVEN(c))
		return false;
	if (code == ATTR_NEXT_HOP)
		return end - at != 4 || !hop_is_martian_ipv4(check_at(c, at));
	if (code == ATTR_PMSI_TUNNEL)
		return pmsi_is_usable(check_at(c, at), end - at);
	if (end - at < MP_FAMILY_LEN)
		return false;
	index = terms_index(FAMILY(get16(check_at(c, at)), check_at(c, at)[2]));
	terms = check_terms(c, index);
	if (code == ATTR_MP_UNREACH)
		return check_list(c, at + MP_FAMILY_LEN, end, index, terms);
	if (!mp_reach_valid(check_at(c, at), end - at) ||
	    !check_mp_hop(c, at + MP_FAMILY_LEN, index, terms))
		return false;
	at += 5 + check_at(c, at)[3];
	return at < end && check_list(c, at, end, index | LIST_ANNOUNCED, terms);
}

/* Makes c->attr the first attribute with this code. */
SUBPROGRAM int check_find(struct check *c, __u32 code)
{
	__u32 at;

	if (UNPROVEN(c))
		return false;
	at = c->attrs;
	for (int i = 0; WITHIN(i, BOUND_ATTRIBUTES); i++, at = check_forget(c, c->attr.end)) {
		if (!attr_read(env_data(c), at, c->attrs_end, &c->attr))
			return false;
		if (c->attr.code == code)
			return true;
	}
	return false;
}

/* Inline, since from here to check_route_len() takes the last of the eight call frames. */
INLINE bool check_routes_in(struct check *c, __u32 code)
{
	return !check_saw(c, code) ||
	       (check_find(c, code) && check_route_attribute(c, code, c->attr.value, c->attr.end));
}

/* Whether no attribute lacks another that some router expects beside it. */
SUBPROGRAM int check_attributes_belong(struct check *c)
{
	if (UNPROVEN(c))
		return false;
	if (check_saw(c, ATTR_AS4_AGGREGATOR) &&
	    (!check_saw(c, ATTR_AGGREGATOR) ||
	     (env_terms(c)->opens_seen && c->session.as_width == 4)))
		return false;
	if (c->family == FAMILY_NONE) {
		if (c->attrs == c->attrs_end || check_saw(c, ATTR_MP_UNREACH))
			return true;
		if (!check_saw(c, ATTR_ORIGIN) || !check_saw(c, ATTR_AS_PATH) ||
		    !check_saw(c, ATTR_NEXT_HOP))
			return false;
	}
	return c->session.type != SESSION_IBGP || !env_terms(c)->opens_seen ||
	       check_saw(c, ATTR_LOCAL_PREF);
}

/* After check_attributes(), for the whole UPDATE that starts at `start`. */
SUBPROGRAM int check_routes_ordinary(struct check *c, __u32 start)
{
	__u32 withdrawn = start + BGP_HEADER_LEN + 2, ipv4;

	if (UNPROVEN(c) || (c->end - start > BGP_MAX_LEN && env_terms(c)->short_messages))
		return false;
	ipv4 = env_terms(c)->family[TERMS_UNICAST];
	/* An empty UPDATE is IPv4's End-of-RIB (RFC 4724 section 2). */
	if ((withdrawn + 2 < c->attrs || c->end - start == BGP_UPDATE_MIN) &&
	    !check_list(c, withdrawn, c->attrs - 2, TERMS_UNICAST, ipv4))
		return false;
	if (c->attrs_end < c->end && !check_list(c, c->attrs_end, c->end, TERMS_UNICAST, ipv4))
		return false;
	return check_attributes_belong(c) && !check_saw(c, ATTR_PREFIX_SID) &&
	       check_routes_in(c, ATTR_PMSI_TUNNEL) && check_routes_in(c, ATTR_NEXT_HOP) &&
	       check_routes_in(c, ATTR_MP_REACH) && check_routes_in(c, ATTR_MP_UNREACH);
}

#endif

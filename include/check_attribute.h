/* SPDX-License-Identifier: GPL-2.0-only */
/* The part of the checker that reads one attribute. It needs check.h. */
#ifndef BGPSIEVE_CHECK_ATTRIBUTE_H
#define BGPSIEVE_CHECK_ATTRIBUTE_H

#include "check_announcement.h"
#include "check_community.h"
#include "check_path.h"
#include "terms.h"

/* Padding as the rewriter leaves it, perhaps at another filter on the same session. */
SUBPROGRAM int check_is_padding(struct check *c)
{
	__u32 at;

	if (UNPROVEN(c) || (c->attr.flags & ~ATTR_EXTENDED) != ATTR_OPTIONAL)
		return false;
	at = c->attr.value;
	for (int i = 0; WITHIN(i, BOUND_PADDING_WORDS) && at < c->attr.end; i++) {
		bool word = at + 8 <= c->attr.end;

		if (word ? get64(check_at(c, at)) : *check_at(c, at))
			return false;
		at = check_forget(c, at + (word ? 8 : 1));
	}
	if (at < c->attr.end)
		env_undecided(c);
	return true;
}

/* NOLINTBEGIN(misc-no-recursion): in the agent, env_deep() comes back here for an ATTR_SET. */

INLINE void check_mp(struct check *c, struct rule_table *table)
{
	const __u8 *value = check_at(c, c->attr.value);
	__u32 len = c->attr.end - c->attr.value;

	/* RFC 7606 sections 5.3 and 7.11: the prefixes cannot be found, so nor withdrawn. */
	if (c->attr.code == ATTR_MP_REACH ? !mp_reach_valid(value, len) : len < 3) {
		check_flag(c, CAUSE_BAD_MP, ACTION_NONE);
		return;
	}
	if (table->judges_hops && c->attr.code == ATTR_MP_REACH && c->in_mp)
		check_hop(c, table, c->attr.value + 4, value[3]);
	if (table->translated.count && FAMILY(get16(value), value[2]) == FAMILY_MEMBERSHIP)
		env_deep(c, table);
}

/* RFC 4271 section 6.3 wants a host address. Without routes, no receiver looks at it. */
INLINE bool check_next_hop(const struct check *c)
{
	__u32 address = get32(check_at(c, c->attr.value));

	return c->family == FAMILY_NONE || (address && address >> 28 != 0xe && address != ~0U);
}

INLINE void check_aggregator(struct check *c)
{
	const __u8 *value = check_at(c, c->attr.value);
	__u32 width = c->attr.end - c->attr.value - 4;
	__u32 wanted = c->attr.code == ATTR_AS4_AGGREGATOR ? 4 : c->session.as_width;

	if (wanted ? width != wanted : width != 2 && width != 4)
		check_malformed(c, CAUSE_BAD_LENGTH);
	else if (!(width == 2 ? get16(value) : get32(value))) /* RFC 7607 section 2 */
		check_malformed(c, CAUSE_BAD_VALUE);
}

INLINE void check_value(struct check *c, struct rule_table *table, __u32 code)
{
	switch (attr_specs[code].reader) {
	case READ_ORIGIN:
		if (*check_at(c, c->attr.value) > 2)
			check_malformed(c, CAUSE_BAD_VALUE);
		break;
	case READ_AS_PATH:
		if (c->stripped)
			break;
		check_path(c, table);
		/* On a 2-byte session, the router's path is made of two attributes. */
		if (code == ATTR_AS4_PATH && table->judges_paths && c->session.as_width != 4)
			env_deep(c, table);
		break;
	case READ_NEXT_HOP:
		if (!check_next_hop(c))
			check_malformed(c, CAUSE_BAD_VALUE);
		else if (table->judges_hops && !c->in_mp)
			check_hop(c, table, c->attr.value, 4);
		break;
	case READ_AGGREGATOR:
		check_aggregator(c);
		break;
	case READ_COMMUNITIES:
		check_communities(c, table, code);
		break;
	case READ_MP:
		check_mp(c, table);
		break;
	case READ_DEEP:
		env_deep(c, table);
		break;
	default:
		break;
	}
}

INLINE bool check_is_unknown_non_transitive(const struct check *c, __u32 code)
{
	return !attr_specs[code].flags && (c->attr.flags & OPT_TRANS) == OPT_LOCAL;
}

/* The element whose default applies to c->attr. */
INLINE __u32 check_default_element(const struct check *c, __u32 code)
{
	if (check_is_unknown_non_transitive(c, code))
		return ELEMENT_UNKNOWN_NON_TRANSITIVE;
	if (code == ATTR_BGP_LS && FAMILY_AFI(c->family) == AFI_BGP_LS)
		return ELEMENT_BGP_LS_PAYLOAD;
	if (code == ATTR_PMSI_TUNNEL && family_has_no_pmsi(c->family))
		return ELEMENT_UNICAST_PMSI;
	if (code == ATTR_TUNNEL_ENCAP &&
	    (c->family == FAMILY_IPV4_UNICAST || c->family == FAMILY_IPV6_UNICAST))
		return ELEMENT_UNICAST_TUNNEL;
	return code;
}

/* The verdict of the first rule that applies to c->attr as a whole, or zero. */
INLINE __u32 check_attr_rule(struct check *c, const struct rule_table *table, __u32 code)
{
	return check_chosen_for_attribute(c, check_is_unknown_non_transitive(c, code)
						     ? table->non_transitive[code]
						     : table->element[code]);
}

/* What policy says of c->attr as a whole. */
INLINE __u32 check_attr_verdict(struct check *c, const struct rule_table *table, __u32 code)
{
	__u32 forced = env_override(c, (c->session.direction & 1) * ATTR_CODES + code);
	__u32 verdict = override_applies(forced) ? VERDICT(RULE_OVERRIDE, forced)
						 : check_attr_rule(c, table, code);

	verdict = policy_resolve(verdict, check_default(c, check_default_element(c, code)));
	/* With no route it means nothing, and some routers put one on their withdrawals. */
	if (code == ATTR_LOCAL_PREF && VERDICT_ACTION(verdict) > ACTION_PERMIT &&
	    c->family == FAMILY_NONE && !session_is_external(&c->session))
		return ACTION_NONE;
	return verdict;
}

INLINE void check_form(struct check *c, struct rule_table *table, __u32 code)
{
	const struct attr_spec *spec = &attr_specs[code];

	if (!spec->flags) {
		if (!(c->attr.flags & ATTR_OPTIONAL))
			check_malformed(c, CAUSE_UNKNOWN_WELL_KNOWN);
	} else if (!attr_flags_valid(spec, c->attr.flags)) {
		check_malformed(c, CAUSE_BAD_FLAGS);
	} else if (!attr_length_valid(spec, c->attr.end - c->attr.value)) {
		check_malformed(c, CAUSE_BAD_LENGTH);
	} else {
		check_value(c, table, code);
	}
}

/* Notes c->attr as seen. Returns whether it is the padding that the config asks for. */
INLINE bool check_take(struct check *c, __u32 code)
{
	c->seen[code >> 6] |= 1ULL << (code & 63);
	return code && code == c->session.pad_code && check_is_padding(c);
}

/* Judges c->attr, which has this code. */
INLINE void check_attribute_as(struct check *c, struct rule_table *table, __u32 code)
{
	const struct attr_spec *spec = &attr_specs[code];
	__u32 verdict = ACTION_NONE;

	if (check_saw(c, code)) { /* RFC 7606 section 3 (g) */
		if (spec->reader == READ_MP)
			check_flag(c, CAUSE_REPEATED_MP, ACTION_NONE);
		else
			check_flag(c, CAUSE_REPEATED, ACTION_STRIP);
		return;
	}
	if (check_take(c, code))
		return;

	if (!(spec->traits & ATTR_STRUCTURAL))
		verdict = check_attr_verdict(c, table, code);
	else if (check_is_spare_next_hop(c, code))
		verdict = check_attr_rule(c, table, code);
	/* Another filter on the session may pad. A rule may remove that, but it costs no route. */
	if (code == DEFAULT_PAD_CODE && VERDICT_ACTION(verdict) == ACTION_DROP &&
	    check_is_padding(c))
		verdict = VERDICT(VERDICT_RULE(verdict), ACTION_STRIP);
	check_flag(c, CAUSE_ATTRIBUTE, verdict);
	c->stripped = VERDICT_ACTION(verdict) == ACTION_STRIP;
	if (code == ATTR_BGPSEC_PATH)
		c->bgpsec = !c->stripped && !c->session.no_bgpsec;
	check_form(c, table, code);
}

/* Reads the attribute at `at`. Returns where the next one starts. */
SUBPROGRAM int check_attribute(struct check *c, struct rule_table *table, __u32 at)
{
	if (UNPROVEN(c) || UNPROVEN(table))
		return 0;
	if (!attr_read(env_data(c), at, c->attrs_end, &c->attr)) {
		c->attr = (struct attr){ .start = at, .value = at, .end = c->attrs_end };
		check_flag(c, CAUSE_OVERRUN, ACTION_DROP);
		return (int)c->attrs_end;
	}
	check_attribute_as(c, table, c->attr.code);
	return (int)c->attr.end;
}

/* The same while collecting. What is repeated or malformed makes no condition hold. */
RARE_SUBPROGRAM int check_collect(struct check *c, struct rule_table *table, __u32 at)
{
	__u32 code;

	if (UNPROVEN(c) || UNPROVEN(table))
		return 0;
	if (!attr_read(env_data(c), at, c->attrs_end, &c->attr))
		return (int)c->attrs_end;
	code = c->attr.code;
	if (!(table->collects[code >> 6] >> (code & 63) & 1) || check_saw(c, code) ||
	    check_take(c, code))
		return (int)c->attr.end;
	c->stripped = c->malformed = false;
	if (code == ATTR_BGPSEC_PATH)
		c->bgpsec = !c->session.no_bgpsec;
	check_form(c, table, code);
	if (!c->malformed)
		check_flag(c, CAUSE_ATTRIBUTE, check_attr_rule(c, table, code));
	return (int)c->attr.end;
}

/* NOLINTEND(misc-no-recursion) */

/* The same if the attribute at `at` is whole and has this code. Otherwise returns `at`. */
INLINE __u32 check_attribute_if(struct check *c, struct rule_table *table, __u32 at, __u32 code)
{
	if (at + 3 > c->attrs_end || check_at(c, at)[1] != code ||
	    !attr_read(env_data(c), at, c->attrs_end, &c->attr))
		return at;
	c->attr.code = code; /* it is already, but now the compiler knows */
	check_attribute_as(c, table, code);
	return check_forget(c, c->attr.end);
}

/*
 * RFC 4271 section 5 asks for ascending order, so most UPDATEs begin with some of these. With the
 * code a constant, the compiler drops all that cannot apply. Returns where the rest start.
 */
SUBPROGRAM int check_usual_attributes(struct check *c, struct rule_table *table)
{
	__u32 at;

	if (UNPROVEN(c) || UNPROVEN(table))
		return 0;
	at = check_attribute_if(c, table, c->attrs, ATTR_ORIGIN);
	at = check_attribute_if(c, table, at, ATTR_AS_PATH);
	at = check_attribute_if(c, table, at, ATTR_NEXT_HOP);
	at = check_attribute_if(c, table, at, ATTR_MED);
	at = check_attribute_if(c, table, at, ATTR_LOCAL_PREF);
	at = check_attribute_if(c, table, at, ATTR_ATOMIC_AGGREGATE);
	at = check_attribute_if(c, table, at, ATTR_AGGREGATOR);
	at = check_attribute_if(c, table, at, ATTR_COMMUNITIES);
	at = check_attribute_if(c, table, at, ATTR_EXT_COMMUNITIES);
	return (int)check_attribute_if(c, table, at, ATTR_LARGE_COMMUNITIES);
}

#endif

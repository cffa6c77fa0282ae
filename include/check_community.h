/* SPDX-License-Identifier: GPL-2.0-only */
/* The part of the checker that reads communities. It needs check.h. */
#ifndef BGPSIEVE_CHECK_COMMUNITY_H
#define BGPSIEVE_CHECK_COMMUNITY_H

#include "check_test.h"

/* Linux 6.1 does not carry a bound from one register to another ("unbounded memory access"). */
INLINE __u32 check_well_known(struct check *c, __u32 community)
{
	__u64 element = check_forget(c, community_element(community));

	/* RFC 9830 section 4.1: the sender of an SR Policy attaches it, for the receiver to obey.
	 */
	if (element == ELEMENT_NO_ADVERTISE && FAMILY_IS_SR_POLICY(c->family))
		return ACTION_NONE;
	return element < ELEMENTS ? check_default(c, element) : ACTION_NONE;
}

/* Judges the community of c->attr at `at`. */
SUBPROGRAM int check_community(struct check *c, struct rule_table *table, __u32 at)
{
	__u32 fallback = ACTION_NONE, forced, verdict;
	__u64 value;

	if (UNPROVEN(c) || UNPROVEN(table))
		return 0;
	if (c->attr.code == ATTR_COMMUNITIES) {
		value = get32(check_at(c, at));
		if (community_element(value))
			fallback = check_well_known(c, value);
		verdict = check_chosen(c, check_rule(c, table, SPACE_COMMUNITY, value));
		check_element(c, CAUSE_COMMUNITY, policy_resolve(verdict, fallback), at,
			      COMMUNITY_LEN);
		return 0;
	}
	if (c->attr.code == ATTR_LARGE_COMMUNITIES) {
		verdict = check_wide_rule(c, &table->space[SPACE_LARGE], get32(check_at(c, at)),
					  at + 4);
		check_element(c, CAUSE_LARGE_COMMUNITY, check_chosen(c, verdict), at, LARGE_LEN);
		return 0;
	}
	value = get64(check_at(c, at));
	if (value >> 48 == EXT_ORIGIN_VALIDATION)
		fallback = check_default(c, ELEMENT_ORIGIN_VALIDATION);
	else if (value >> 56 & EXT_NON_TRANSITIVE)
		fallback = check_default(c, ELEMENT_EXT_NON_TRANSITIVE);
	forced = ext_override_action(env_ext_override(c, at), c->session.direction);
	if (override_applies(forced) && !c->collecting)
		verdict = VERDICT(RULE_OVERRIDE, forced);
	else
		verdict = check_chosen(c, check_rule(c, table, SPACE_EXT, value));
	check_element(c, CAUSE_EXT_COMMUNITY, policy_resolve(verdict, fallback), at, EXT_LEN);
	return 0;
}

SUBPROGRAM int check_community_list(struct check *c, struct rule_table *table, __u32 size)
{
	__u32 at;

	if (UNPROVEN(c) || UNPROVEN(table))
		return 0;
	at = c->attr.value;
	for (int i = 0; WITHIN(i, BOUND_COMMUNITIES) && at < c->attr.end; i++) {
		check_community(c, table, at);
		at = check_forget(c, at + size);
	}
	if (at < c->attr.end)
		env_undecided(c);
	return 0;
}

/* A limit counts what arrives, so it holds even for a list that is stripped. */
INLINE void check_limit(struct check *c, __u32 cause, __u32 count, __u32 max)
{
	if (count > max && c->family != FAMILY_NONE)
		check_flag(c, cause, ACTION_DROP);
}

INLINE void check_communities(struct check *c, struct rule_table *table, __u32 code)
{
	__u32 len = c->attr.end - c->attr.value;

	if (code == ATTR_EXT_COMMUNITIES) {
		c->ext_communities += len / EXT_LEN;
		check_community_list(c, table, EXT_LEN);
	} else if (code == ATTR_LARGE_COMMUNITIES) {
		check_limit(c, CAUSE_LARGE_LIMIT, len / LARGE_LEN,
			    table->max[LIMIT_LARGE_COMMUNITIES]);
		if (!index_is_empty(&table->space[SPACE_LARGE]))
			check_community_list(c, table, LARGE_LEN);
	} else {
		check_limit(c, CAUSE_COMMUNITY_LIMIT, len / COMMUNITY_LEN,
			    table->max[LIMIT_COMMUNITIES]);
		if (!index_is_empty(&table->space[SPACE_COMMUNITY]) ||
		    check_default(c, ELEMENT_NO_EXPORT))
			check_community_list(c, table, COMMUNITY_LEN);
	}
}

#endif

// SPDX-License-Identifier: GPL-2.0-only
/*
 * Route target membership (RFC 4684). A router sends only routes whose target the other has asked
 * for. So where a rule replaces a target, it must do the same to the requests for it.
 */
#include <string.h>

#include "bgp/checker.h"
#include "bgp/nlri.h"
#include "bgp/replace.h"

/* Section 4: a prefix of the origin AS and the target, or none at all. */
#define ORIGIN_BITS 32
#define TARGET_BITS 64
#define UNTRANSLATED VERDICT(RULE_BUILTIN, ACTION_TAG)

static uint64_t replaced(const struct ruleset *set, uint32_t verdict, uint64_t target)
{
	uint8_t value[EXT_LEN];

	put64(value, target);
	replace_community(ruleset_rule(set, verdict), value, EXT_LEN);
	return get64(value);
}

/* Adds what one table does with the target to what others do. */
static uint32_t verdict_in(struct check *c, const struct rule_table *table, uint64_t target,
			   uint32_t others)
{
	const struct ruleset *set = c->env.judgement->ruleset;

	for (uint32_t rest = check_rule(c, table, SPACE_EXT, target); rest;) {
		uint32_t verdict = ruleset_next_choice(set, table, &rest);

		if (VERDICT_ACTION(verdict) != ACTION_REPLACE)
			continue;
		if (others == UNTRANSLATED || ruleset_rule(set, verdict)->test_count ||
		    (others && replaced(set, others, target) != replaced(set, verdict, target)))
			return UNTRANSLATED;
		return others ? others : verdict;
	}
	return others;
}

/* A membership is for all families at once, so the rules for each of them count. */
static uint32_t verdict_on_target(struct check *c, uint64_t target)
{
	const struct rule_table *first = env_table(c, c->session.table);
	uint32_t verdict = verdict_in(c, first, target, 0);

	for (uint32_t i = 0; i < first->family_count; i++)
		verdict = verdict_in(c, env_table(c, first->by_family[i].table), target, verdict);
	return verdict;
}

/* The first run of replaced targets that ends at or after `target`, or NULL. */
static const struct interval *run_from(struct check *c, struct slice runs, uint64_t target)
{
	uint32_t low = 0, high = runs.count;

	while (low < high) {
		uint32_t middle = (low + high) / 2;

		if (env_interval(c, runs.start + middle)->last < target)
			low = middle + 1;
		else
			high = middle;
	}
	return low < runs.count ? env_interval(c, runs.start + low) : NULL;
}

/* A prefix can be translated only if one rule moves all that it covers to another of its length. */
static uint32_t verdict_on_prefix(struct check *c, const struct rule_table *table, uint64_t target,
				  unsigned int bits)
{
	const struct ruleset *set = c->env.judgement->ruleset;
	uint64_t rest = UINT64_MAX >> bits, first = target & ~rest, last = target | rest;
	const struct interval *run = run_from(c, table->translated, first);
	uint32_t verdict;

	if (!run || run->first > last)
		return ACTION_NONE;
	verdict = verdict_on_target(c, first);
	if (VERDICT_ACTION(run->verdict) != ACTION_REPLACE || run->first > first ||
	    run->last < last || verdict != verdict_on_target(c, last))
		return UNTRANSLATED;
	if (VERDICT_ACTION(verdict) != ACTION_REPLACE)
		return verdict;
	if ((replaced(set, verdict, first) & rest) ||
	    replaced(set, verdict, last) != (replaced(set, verdict, first) | rest))
		return UNTRANSLATED;
	return verdict;
}

void judge_memberships(struct check *c, const struct rule_table *table)
{
	struct nlri list;

	if (!nlri_from_attr(c->env.judgement, &c->attr, &c->env.judgement->negotiated, &list))
		return;
	for (size_t at = 0, len; (len = nlri_route_len(&list, at)); at += len) {
		const uint8_t *route =
			list.bytes + at + (list.path_ids == PATH_IDS_PRESENT ? PATH_ID_LEN : 0);
		unsigned int bits = route[0] - ORIGIN_BITS, size = (bits + 7) / 8;
		const uint8_t *start = route + 1 + ORIGIN_BITS / 8;
		uint8_t target[EXT_LEN] = { 0 };
		uint32_t verdict;

		if (route[0] <= ORIGIN_BITS || bits > TARGET_BITS)
			continue;
		memcpy(target, start, size);
		verdict = bits == TARGET_BITS ? verdict_on_target(c, get64(target))
					      : verdict_on_prefix(c, table, get64(target), bits);
		if (verdict)
			env_report(c, CAUSE_MEMBERSHIP, verdict, start - env_data(c), size);
	}
}

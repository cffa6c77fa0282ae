// SPDX-License-Identifier: GPL-2.0-only
/* Turns each policy's first-match list into tables and disjoint intervals. */
#include <stdlib.h>
#include <string.h>

#include "config/index.h"
#include "config/match.h"
#include "config/sweep.h"

/* `verdict` is the rule's own. Its place is among the rules of the policy. */
static bool add_claims(struct claims *claims, const struct rule *rule, enum space space,
		       uint32_t verdict, uint32_t place)
{
	size_t before = claims->count;

	for (uint32_t i = 0; i < rule->span_count; i++) {
		const struct span *s = &rule->spans[i];
		struct claim *claim;

		if (s->space != space)
			continue;
		claim = claims_add(claims, s->first, s->last,
				   s->exempt ? VERDICT(VERDICT_RULE(verdict), ACTION_PERMIT)
					     : verdict);
		claim->rank = 2 * place + !s->exempt;
		claim->box = s->field_count ? s : NULL;
		if (rule->test_count || !rule->action || (s->exempt && rule->unchanged))
			claim->guard = rule;
	}
	return claims->count > before;
}

/* The claims on a space by the rules for every family, and by those for any of `families`. */
static struct claims gather(const struct ruleset *set, const struct policy *policy,
			    enum space space, uint32_t families, bool *specific)
{
	struct walk walk = { .policy = policy };
	struct claims claims = { 0 };
	const struct rule *rule;

	for (uint32_t place = 0; (rule = rule_next(set, &walk)); place++)
		if ((!rule->families || (rule->families & families)) &&
		    add_claims(&claims, rule, space, VERDICT(rule - set->rules + 1, rule->action),
			       place))
			*specific |= rule->families != 0;
	return claims;
}

static void flatten_elements(struct ruleset *set, struct rule_table *table, struct slice slice)
{
	memset(table->element, 0, sizeof(table->element));
	memset(table->non_transitive, 0, sizeof(table->non_transitive));
	for (uint32_t i = slice.start; i < slice.start + slice.count; i++)
		for (uint64_t e = set->intervals[i].first; e <= set->intervals[i].last; e++)
			*(e < NON_TRANSITIVE_CODES
				  ? &table->element[e]
				  : &table->non_transitive[e - NON_TRANSITIVE_CODES]) =
				set->intervals[i].verdict;
	set->interval_count = slice.start;
}

static void compile_space(struct sweeper *sweeper, struct rule_table *table, enum space space,
			  struct claims *claims)
{
	if (space == SPACE_ELEMENT)
		flatten_elements(sweeper->set, table, sweep(sweeper, claims));
	else if (space == SPACE_AS)
		table->space[space] = index_make_with_bitmap(sweeper->set, sweep(sweeper, claims),
							     &table->as_bitmap);
	else
		table->space[space] = sweep_space(sweeper, space, claims);
}

static bool names_any(const struct rule_table *table, enum space first, enum space last)
{
	for (enum space space = first; space <= last; space++)
		if (!index_is_empty(&table->space[space]))
			return true;
	return false;
}

static void note_admins(const struct claims *claims, enum space space, struct rule_table *table)
{
	unsigned int shift = space == SPACE_COMMUNITY ? 16 : 0;

	for (size_t i = 0; i < claims->count; i++) {
		uint64_t first = claims->claim[i].interval.first >> shift;
		uint64_t last = claims->claim[i].interval.last >> shift;

		if (last - first >= ADMIN_BITS) {
			memset(table->admins, 0xff, sizeof(table->admins));
			return;
		}
		for (uint64_t admin = first; admin <= last; admin++)
			table->admins[admin_bit(admin) / 64] |= 1ULL << admin_bit(admin) % 64;
	}
}

static uint64_t plain_attributes_of(const struct rule_table *table)
{
	uint64_t codes = PLAIN_STRUCTURAL;

	if (table->conditions || table->judges_hops || table->element[ELEMENT_ROUTE] ||
	    names_any(table, SPACE_FIRST_AS, SPACE_ORIGIN_AS))
		return 0;
#define UNLESS_NAMED(code) codes |= table->element[code] ? 0 : ATTR_BIT(code);
	PLAIN_OPTIONAL_LIST(UNLESS_NAMED)
	return codes;
}

/* Tells the checker which of its parts it can skip. */
static void summarise(struct rule_table *table)
{
	table->judges_paths = table->element[ELEMENT_AS_SET] ||
			      table->element[ELEMENT_WRONG_FIRST_AS] ||
			      table->max[LIMIT_AS_PATH] != NO_LIMIT;
	table->judges_numbers = names_any(table, SPACE_AS, SPACE_ORIGIN_AS);
	table->judges_hops = names_any(table, SPACE_HOP4, SPACE_HOP6);
	table->judges_routes = table->judges_numbers || table->element[ELEMENT_ROUTE];
	table->judges_elements = table->judges_paths || table->judges_numbers ||
				 names_any(table, SPACE_COMMUNITY, SPACE_COMMUNITY) ||
				 names_any(table, SPACE_LARGE, SPACE_LARGE) ||
				 table->max[LIMIT_COMMUNITIES] != NO_LIMIT ||
				 table->max[LIMIT_LARGE_COMMUNITIES] != NO_LIMIT;
	table->plain = plain_attributes_of(table);
}

/* Whether a condition of the table is about the attribute, or about anything in it. */
static bool reads(const struct rule_table *table, unsigned int code)
{
	bool shape = false;

	if (table->element[code] || table->non_transitive[code])
		return true;
	switch (code) {
	case ATTR_AS_PATH:
	case ATTR_AS4_PATH:
	case ATTR_BGPSEC_PATH:
		for (enum element element = ELEMENT_AS_SET; element < RULE_ELEMENTS; element++)
			shape |= table->element[element] != 0;
		return shape || table->judges_numbers;
	case ATTR_NEXT_HOP:
	case ATTR_MP_REACH:
		return table->judges_hops;
	case ATTR_COMMUNITIES:
		return names_any(table, SPACE_COMMUNITY, SPACE_COMMUNITY);
	case ATTR_EXT_COMMUNITIES:
	case ATTR_IPV6_EXT_COMMUNITIES:
		return names_any(table, SPACE_EXT, SPACE_EXT6);
	case ATTR_LARGE_COMMUNITIES:
		return names_any(table, SPACE_LARGE, SPACE_LARGE);
	default:
		return code == ATTR_CONTAINER && table->element[ELEMENT_CONTAINER];
	}
}

/* Each limit drops what exceeds it, so in a chain the lowest holds. */
static struct rule_table table_with_limits(const struct policy *policy)
{
	struct rule_table table = { 0 };

	for (enum limit limit = 0; limit < LIMITS; limit++) {
		table.max[limit] = NO_LIMIT;
		for (size_t i = 0; i < policy->part_count; i++)
			table.max[limit] = min_size(table.max[limit], policy->parts[i]->max[limit]);
	}
	return table;
}

/* A table for some families starts as the policy's first, and shares what they do not change. */
static void compile_table(struct sweeper *sweeper, struct policy *policy, uint32_t families,
			  struct rule_table start)
{
	struct ruleset *set = sweeper->set;
	struct rule_table *table = APPEND(set->tables, set->table_count);

	*table = start;
	table->family_count = 0;
	policy->table_count++;
	for (enum space space = 0; space < SPACES; space++) {
		bool specific = false;
		struct claims claims = gather(set, policy, space, families, &specific);

		if (space == SPACE_COMMUNITY || space == SPACE_LARGE)
			note_admins(&claims, space, table);
		if (families && !specific)
			free(claims.claim);
		else
			compile_space(sweeper, table, space, &claims);
	}
	summarise(table);
}

/* Gives each condition of the policy a bit, and lists them in that order. Fails if too many. */
static bool number_conditions(struct parser *p, uint16_t *bits, const struct policy *policy,
			      uint32_t used[MAX_CONDITIONS], size_t *count)
{
	struct walk walk = { .policy = policy };

	for (const struct rule *rule; (rule = rule_next(&p->config->ruleset, &walk));) {
		for (size_t i = 0; i < rule->test_count; i++) {
			uint32_t number = rule->tests[i].test.operand;

			/* A bit that an earlier policy gave it may now be another's. */
			if (rule->tests[i].test.kind != TEST_CONDITION ||
			    (bits[number] < *count && used[bits[number]] == number))
				continue;
			if (*count == MAX_CONDITIONS)
				return false;
			bits[number] = *count;
			used[(*count)++] = number;
		}
	}
	return true;
}

/* Sets rule_table.conditions. */
static int compile_conditions(struct parser *p, struct sweeper *sweeper,
			      const struct policy *policy, uint32_t *index)
{
	struct ruleset *set = sweeper->set;
	uint32_t used[MAX_CONDITIONS];
	struct rule_table *table;
	size_t count = 0;

	if (!number_conditions(p, sweeper->choices.bits, policy, used, &count))
		return syntax_fail(p,
				   "a policy, or a list of policies, is limited to %d different "
				   "conditions",
				   MAX_CONDITIONS);
	if (!count)
		return 0;
	*index = set->table_count;
	table = APPEND(set->tables, set->table_count);
	*table = table_with_limits(&(struct policy){ 0 });
	for (enum space space = 0; space < SPACES; space++) {
		struct claims claims = { 0 };

		for (size_t bit = 0; bit < count; bit++)
			add_claims(&claims, &p->conditions[used[bit]], space,
				   VERDICT(used[bit], ACTION_NONE), bit);
		compile_space(sweeper, table, space, &claims);
	}
	summarise(table);
	for (unsigned int code = 0; code < ATTR_CODES; code++)
		table->collects[code / 64] |= (uint64_t)reads(table, code) << code % 64;
	return 0;
}

/*
 * Sets rule_table.translated. In a run whose action is not ACTION_REPLACE, only some of the targets
 * are replaced, or only sometimes.
 */
static struct slice compile_translated(struct sweeper *sweeper, const struct policy *policy)
{
	struct ruleset *set = sweeper->set;
	bool specific = false;
	struct claims claims = gather(set, policy, SPACE_EXT, ~0U, &specific);
	size_t count = claims.count, kept = 0;
	struct slice runs;

	while (count && VERDICT_ACTION(claims.claim[count - 1].interval.verdict) != ACTION_REPLACE)
		count--;
	claims.count = 0;
	for (size_t i = 0; i < count; i++) {
		struct claim claim = { claims.claim[i].interval, .rank = claims.claim[i].rank };
		bool partly = claims.claim[i].box || claims.claim[i].guard;

		if (VERDICT_ACTION(claim.interval.verdict) == ACTION_REPLACE) {
			claim.interval.verdict = partly ? ACTION_TAG : claim.interval.verdict;
		} else {
			if (partly || ruleset_rule(set, claim.interval.verdict)->families)
				continue;
			claim.interval.verdict = ACTION_NONE;
		}
		claims.claim[claims.count++] = claim;
	}
	sweeper->incidental = true;
	runs = sweep(sweeper, &claims);
	sweeper->incidental = false;
	for (uint32_t i = runs.start; i < runs.start + runs.count; i++)
		if (set->intervals[i].verdict)
			set->intervals[runs.start + kept++] = set->intervals[i];
	set->interval_count = runs.start + kept;
	return (struct slice){ runs.start, kept };
}

/* The families that every rule of the policy treats as it treats `family`. */
static uint32_t treated_alike(const struct ruleset *set, const struct policy *policy,
			      uint32_t family)
{
	struct walk walk = { .policy = policy };
	uint32_t alike = ~0U;
	bool named = false;

	for (const struct rule *rule; (rule = rule_next(set, &walk));) {
		uint32_t families = rule->families;

		named |= (families & family) != 0;
		alike &= families & family ? families : ~families;
	}
	return named ? alike : 0;
}

static int compile_policy(struct parser *p, struct sweeper *sweeper, struct policy *policy)
{
	struct config *config = p->config;
	struct ruleset *set = &config->ruleset;
	struct rule_table start = table_with_limits(policy);
	uint32_t done = 0;

	p->at = policy->origin;
	choices_forget(&sweeper->choices);
	if (compile_conditions(p, sweeper, policy, &start.conditions))
		return -1;
	start.translated = compile_translated(sweeper, policy);
	policy->table = set->table_count;
	compile_table(sweeper, policy, 0, start);
	for (size_t i = 0; i < config->family_count && !sweep_gave_up(sweeper); i++) {
		uint32_t alike = done >> i & 1 ? 0 : treated_alike(set, policy, 1U << i);
		struct rule_table *first;

		if (!alike)
			continue;
		done |= alike;
		compile_table(sweeper, policy, alike, set->tables[policy->table]);
		first = &set->tables[policy->table];
		for (size_t member = i; member < config->family_count; member++) {
			if (!(alike >> member & 1))
				continue;
			first->by_family[first->family_count].family = config->families[member];
			first->by_family[first->family_count++].table = set->table_count - 1;
		}
	}
	if (sweep_gave_up(sweeper))
		return syntax_fail(p, "the policies are limited to %u intervals once compiled",
				   CONFIG_MAX_INTERVALS);
	return 0;
}

/* Notes which rules got into the tables of the chain that was just compiled. */
static void note_shadowed(struct ruleset *set, const struct policy *chain)
{
	for (size_t i = 0; i < chain->part_count; i++) {
		for (size_t n = 0; n < chain->parts[i]->rule_count; n++) {
			struct rule *rule = &set->rules[chain->parts[i]->first_rule + n];

			if (rule->reached_by > chain->table)
				rule->matches_in_list = true;
			else if (!rule->shadowed_in)
				rule->shadowed_in = chain->name;
		}
	}
}

static void compile_members(struct config *config, struct sweeper *sweeper)
{
	struct claims claims = { 0 };

	for (size_t i = 0; config->confed_id && i <= config->member_count; i++) {
		uint32_t as = i < config->member_count ? config->members[i] : config->local_as;

		claims_add(&claims, as, as, ACTION_TAG);
	}
	config->member_slice = sweep(sweeper, &claims);
}

int config_compile(struct parser *p)
{
	struct config *config = p->config;
	struct sweeper sweeper = { .set = &config->ruleset };
	struct policy none = { 0 };
	int err = 0;

	sweeper.choices.bits = xcalloc(p->condition_count + 1, sizeof(*sweeper.choices.bits));
	/* Table 0 serves the sessions that have no policy. */
	compile_table(&sweeper, &none, 0, table_with_limits(&none));
	compile_members(config, &sweeper);
	for (size_t i = 0; !err && i < config->policy_count; i++)
		err = compile_policy(p, &sweeper, &config->policies[i]);
	for (size_t i = 0; !err && i < config->chain_count; i++) {
		err = compile_policy(p, &sweeper, config->chains[i]);
		if (!config->chains[i]->for_fallback) /* which is meant to hide rules */
			note_shadowed(&config->ruleset, config->chains[i]);
	}
	choices_finish(&sweeper.choices, &config->ruleset);
	return err;
}

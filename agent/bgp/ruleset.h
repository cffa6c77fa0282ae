/* SPDX-License-Identifier: GPL-2.0-only */
/* Everything that judging and rewriting need of a config. */
#ifndef BGPSIEVE_BGP_RULESET_H
#define BGPSIEVE_BGP_RULESET_H

#include "packet.h"
#include "policy.h"
#include "util/util.h"

struct origin {
	const char *file;
	unsigned int line;
};

struct bounds {
	uint32_t first;
	uint32_t last;
};

/* Values that a rule matches: those from `first` to `last` whose further fields are in bounds. */
struct span {
	uint64_t first;
	uint64_t last;
	struct bounds field[2]; /* see struct interval */
	uint8_t field_count;
	enum space space;
	bool exempt; /* the rule's own replacement, which it leaves alone */
};

enum match_kind {
	MATCH_EXT_COMMUNITY,
	MATCH_ATTRIBUTE,
	MATCH_COMMUNITY,
	MATCH_LARGE_COMMUNITY,
	MATCH_CONTAINER,
	MATCH_AS_PATH,
	MATCH_NEXT_HOP,
	MATCH_ROUTE,
};

/* One of a rule's tests. Only `kind`, `negated` and `operand` are known before compiling. */
struct rule_test {
	struct test test;
	uint32_t text_at; /* of a condition: its words within the rule's text */
	uint32_t text_len;
};

/* What a replacement keeps of the old value. For communities, bit n stands for part n. */
enum keep {
	KEEP_ADMIN = 1,
	KEEP_LOCAL = 2,
	KEEP_ALL_BUT_TRANSITIVITY = 8,
};

/* A rule. What a condition matches is held in one too, whose action is ACTION_NONE. */
struct rule {
	char *text; /* in canonical config syntax */
	const char *policy;
	struct origin origin;
	struct span *spans;
	struct rule_test *tests;
	uint64_t sets_digest; /* of the values of the sets that it uses, which its text lacks */
	uint64_t named_codes; /* a bit for each attribute up to 63 that it spells out */
	uint32_t span_count;
	uint32_t unchanged; /* the cell with an index of the number that it writes, plus one */
	uint8_t test_count;
	uint8_t match;
	uint8_t keeps;
	uint32_t families; /* bits index config.families; none means every family */
	uint8_t add[LARGE_LEN];
	uint8_t add_len; /* of a community or a large one; zero without `add` */
	uint8_t action;
	bool names_one; /* it names a single attribute or community, not a range or class */
	bool unread;	/* while parsing: it names a set, and waits for the end of the config */
	bool reachable;
	bool matches_in_list;	 /* in one of the lists of several policies that peers name */
	uint32_t reached_by;	 /* how many tables there were when it last got into one */
	const char *shadowed_in; /* a list in which earlier policies leave it nothing, or NULL */
	uint8_t with_len;
	uint8_t with[EXT6_LEN];
};

struct ext_override_source {
	struct ext_override (*look_up)(struct ext_override_source *source,
				       const uint8_t *community);
};

struct ruleset {
	struct rule *rules; /* rule n is rules[n - 1] */
	size_t rule_count;
	/* Laid out as in the BPF maps. The agent points these at the maps themselves. */
	struct rule_table *tables;
	size_t table_count;
	struct interval *intervals;
	size_t interval_count;
	const volatile struct override *overrides; /* or NULL */
	struct ext_override_source *ext_overrides; /* or NULL */
	/* An IPv6 administrator does not fit an interval, so its place here stands in for it. */
	struct address *ipv6_admins;
	size_t ipv6_admin_count;
};

static inline bool rule_has_condition(const struct rule *rule)
{
	for (size_t i = 0; i < rule->test_count; i++)
		if (rule->tests[i].test.kind == TEST_CONDITION)
			return true;
	return false;
}

/*
 * Steps through what a lookup in `table` may come to. Returns the verdict of the first rule that
 * `rest` leads to, and leaves there what follows if that rule's tests fail, or zero.
 */
static inline uint32_t ruleset_next_choice(const struct ruleset *set,
					   const struct rule_table *table, uint32_t *rest)
{
	const union cell *tests = (const union cell *)set->intervals;
	uint32_t verdict = *rest;

	*rest = 0;
	while (VERDICT_ACTION(verdict) == VERDICT_TEST) {
		const struct test *test = &tests[table->first_test + VERDICT_RULE(verdict)].test;

		*rest = test->fail;
		verdict = test->pass;
	}
	return verdict;
}

/* The rule behind a verdict, or NULL for a default or an override. */
static inline const struct rule *ruleset_rule(const struct ruleset *set, uint32_t verdict)
{
	uint32_t number = VERDICT_RULE(verdict);

	return number && number <= set->rule_count ? &set->rules[number - 1] : NULL;
}

/* Where a value of attribute 25 lies in SPACE_EXT6. */
uint64_t ruleset_ext6_key(const struct ruleset *set, const uint8_t *community);

#endif

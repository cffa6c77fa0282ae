// SPDX-License-Identifier: GPL-2.0-only
#include <search.h>
#include <stdlib.h>

#include "config/choices.h"

struct known {
	uint64_t key; /* the claim's verdict, and what follows it */
	uint32_t verdict;
};

static int known_order(const void *left, const void *right)
{
	const struct known *a = left, *b = right;

	return (a->key > b->key) - (a->key < b->key);
}

static uint32_t add(struct choices *all, const struct claim *claim, struct test test, uint32_t pass,
		    uint32_t fail)
{
	if (test.kind == TEST_CONDITION || test.kind == TEST_NOTE)
		test.bit = all->bits[test.operand];
	test.pass = pass;
	test.fail = fail;
	*APPEND(all->choice, all->count) = (struct choice){ test, *claim };
	return VERDICT(all->count - 1, VERDICT_TEST);
}

/* A `replace` permits the number that it would write. */
static bool is_for_unchanged(const struct claim *claim)
{
	return claim->guard->unchanged && VERDICT_ACTION(claim->interval.verdict) == ACTION_PERMIT;
}

/* From the last test to the first, since each names the next. */
static uint32_t make(struct choices *all, const struct claim *claim, uint32_t rest)
{
	const struct rule *rule = claim->guard;
	uint32_t next = claim->interval.verdict;

	if (!rule->action)
		next = add(all, claim, (struct test){ TEST_NOTE, .operand = VERDICT_RULE(next) },
			   rest, rest);
	if (is_for_unchanged(claim))
		next = add(all, claim, (struct test){ TEST_NUMBER, .operand = rule->unchanged - 1 },
			   next, rest);
	for (size_t i = rule->test_count; i--;)
		next = add(all, claim, rule->tests[i].test, next, rest);
	return next;
}

uint32_t choices_prepend(struct choices *all, const struct claim *claim, uint32_t rest)
{
	struct known wanted = { (uint64_t)claim->interval.verdict << 32 | rest, 0 }, *made;
	struct known *const *found = tfind(&wanted, &all->known, known_order);

	if (found)
		return (*found)->verdict;
	wanted.verdict = make(all, claim, rest);
	made = xcalloc(1, sizeof(*made));
	*made = wanted;
	if (!tsearch(made, &all->known, known_order))
		free(made);
	return wanted.verdict;
}

static bool has_test(const struct rule *rule, const struct test *test)
{
	for (size_t i = 0; rule && i < rule->test_count; i++) {
		const struct test *own = &rule->tests[i].test;

		if (own->kind == test->kind && own->negated == test->negated &&
		    own->operand == test->operand)
			return true;
	}
	return false;
}

bool claim_hides(const struct claim *first, const struct claim *second)
{
	if (first->rank == second->rank || !first->guard)
		return true;
	if (!first->guard->action || is_for_unchanged(first))
		return false;
	for (size_t i = 0; i < first->guard->test_count; i++)
		if (!has_test(second->guard, &first->guard->tests[i].test))
			return false;
	return true;
}

void choices_forget(struct choices *all)
{
	tdestroy(all->known, free);
	all->known = NULL;
}

void choices_finish(struct choices *all, struct ruleset *set)
{
	for (size_t i = 0; i < set->table_count; i++)
		set->tables[i].first_test = set->interval_count;
	for (size_t i = 0; i < all->count; i++)
		((union cell *)APPEND(set->intervals, set->interval_count))->test =
			all->choice[i].test;
	choices_forget(all);
	free(all->choice);
	free(all->bits);
}

/* SPDX-License-Identifier: GPL-2.0-only */
/* The part of the checker that chooses among rules with tests; see struct test. It needs check.h.
 */
#ifndef BGPSIEVE_CHECK_TEST_H
#define BGPSIEVE_CHECK_TEST_H

#include "check_rule.h"

/* The test behind a VERDICT_TEST, or NULL. */
INLINE const struct test *check_test_at(struct check *c, __u32 verdict)
{
	const union cell *cell = check_cell_at(c, c->first_test + VERDICT_RULE(verdict));

	if (cell && WITHIN(c->tests++, BOUND_TESTS))
		return &cell->test;
	env_undecided(c);
	return NULL;
}

/* Runs a test that needs no lookup. */
INLINE bool check_passes(struct check *c, const struct test *test)
{
	__u64 *word = &c->held[check_forget(c, test->bit / 64) & (MAX_CONDITIONS / 64 - 1)];
	__u64 bit = 1ULL << test->bit % 64;

	if (test->kind == TEST_CONDITION)
		return *word & bit;
	if (test->kind == TEST_MEMBERSHIP)
		return c->family == FAMILY_MEMBERSHIP;
	if (test->kind == TEST_PARTIAL)
		return c->attr.flags & ATTR_PARTIAL;
	if (!(*word & bit))
		env_held(c, test->operand);
	*word |= bit;
	return true;
}

/* Runs one test, and returns the verdict that follows. It calls nothing, to save a call frame. */
SUBPROGRAM int check_test(struct check *c, __u32 verdict)
{
	const struct test *test = UNPROVEN(c) ? NULL : check_test_at(c, verdict);

	if (!test)
		return 0;
	return (int)(check_passes(c, test) != test->negated ? test->pass : test->fail);
}

/* Sets c->key to the key of c->attr's value from `at` on. */
SUBPROGRAM int check_value_key(struct check *c, __u32 at)
{
	__u64 key = 0;

	if (UNPROVEN(c))
		return 0;
	for (__u32 i = 0; i < VALUE_KEY_BYTES && at + i < c->attr.end; i++)
		key |= (*check_at(c, at + i) + 1ULL) << (VALUE_KEY_BYTES - 1 - i) * VALUE_KEY_BITS;
	c->key = key;
	return 0;
}

/* These look c->attr up in c->next. */
INLINE bool check_has_value(struct check *c)
{
	__u32 found = 0;

	for (__u32 i = 0; WITHIN(i, BOUND_VALUE_KEYS) && !index_is_empty(&c->next); i++) {
		check_value_key(c, c->attr.value + i * VALUE_KEY_BYTES);
		found = check_field(c, c->key);
	}
	if (!index_is_empty(&c->next))
		env_undecided(c);
	return found;
}

INLINE bool check_has_number(struct check *c)
{
	__u32 at = c->attr.value;

	if (c->attr.code != ATTR_AIGP)
		return c->attr.end - at == 4 && check_field(c, get32(check_at(c, at)));
	at = aigp_metric_at(env_data(c), at, c->attr.end);
	return at && check_field(c, get64(check_at(c, at)));
}

/* As check_test(), for the tests that an attribute can meet. */
SUBPROGRAM int check_attribute_test(struct check *c, __u32 verdict)
{
	const struct test *test = UNPROVEN(c) ? NULL : check_test_at(c, verdict);
	bool passes;

	if (!test)
		return 0;
	if (test->kind >= TEST_LENGTH)
		check_enter(c, test->operand);
	if (test->kind == TEST_LENGTH)
		passes = check_field(c, c->attr.end - c->attr.value);
	else if (test->kind == TEST_NUMBER)
		passes = check_has_number(c);
	else if (test->kind == TEST_VALUE)
		passes = check_has_value(c);
	else
		passes = check_passes(c, test);
	return (int)(passes != test->negated ? test->pass : test->fail);
}

/* By the last round, check_test_at() has run out and answered zero. */
INLINE __u32 check_run_tests(struct check *c, __u32 verdict, bool of_attribute)
{
	for (int i = 0; WITHIN(i, BOUND_TESTS + 1) && VERDICT_ACTION(verdict) == VERDICT_TEST; i++)
		verdict = of_attribute ? check_attribute_test(c, verdict) : check_test(c, verdict);
	return verdict;
}

RARE_SUBPROGRAM int check_tests(struct check *c, __u32 verdict)
{
	return UNPROVEN(c) ? 0 : (int)check_run_tests(c, verdict, false);
}

RARE_SUBPROGRAM int check_attribute_tests(struct check *c, __u32 verdict)
{
	return UNPROVEN(c) ? 0 : (int)check_run_tests(c, verdict, true);
}

/* From what a lookup yields to the verdict of the first rule that applies, or zero. */
INLINE __u32 check_chosen(struct check *c, __u32 verdict)
{
	return VERDICT_ACTION(verdict) == VERDICT_TEST ? (__u32)check_tests(c, verdict) : verdict;
}

/* The same for c->attr as a whole. */
INLINE __u32 check_chosen_for_attribute(struct check *c, __u32 verdict)
{
	return VERDICT_ACTION(verdict) == VERDICT_TEST ? (__u32)check_attribute_tests(c, verdict)
						       : verdict;
}

#endif

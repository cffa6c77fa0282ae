// SPDX-License-Identifier: GPL-2.0-only
/* The hash table of single values: it must be exact, whatever the values. */
#include "bgp/names.h"
#include "points.h"
#include "support/invariants.h"
#include "support/random.h"
#include "support/unit.h"

#define MAX_VALUES 50000

static const enum action actions[] = { ACTION_PERMIT, ACTION_TAG, ACTION_STRIP, ACTION_DROP };
static struct judgement judgement;
static uint64_t values[MAX_VALUES];
static struct setting setting;
static struct bytes in;

/* Newton's iteration, which doubles the number of right bits each time. */
static uint64_t inverse(uint64_t odd)
{
	uint64_t x = odd;

	for (int i = 0; i < 5; i++)
		x *= 2 - odd * x;
	return x;
}

static uint64_t value_with_hash(uint64_t hash)
{
	uint64_t value = (hash ^ hash >> 32) * inverse(POINT_MIX_2);

	value = (value ^ value >> 32) * inverse(POINT_MIX_1);
	value ^= value >> 29 ^ value >> 58;
	assert_int_equal(point_hash(value), hash);
	return value;
}

/* The verdict of the rule that matched, or zero. Attributes themselves have no rules here. */
static uint32_t verdict_on(uint64_t value, bool verbose)
{
	put64(in.data + in.len - EXT_LEN, value);
	judgement.verbose = verbose;
	judge_update(&judgement, &setting.session, in.data, in.len);
	for (size_t i = 0; i < judgement.count; i++)
		if (judgement.findings[i].cause == CAUSE_EXT_COMMUNITY)
			return judgement.findings[i].verdict;
	return 0;
}

/* Makes a rule of each value, and checks that each is found. Returns true if they were hashed. */
static bool list_values(size_t count)
{
	AUTO_FREE char *rules = NULL;
	struct error error;
	size_t len;
	FILE *out = xmemstream(&rules, &len);

	for (size_t i = 0; i < count; i++)
		fprintf(out, "%s ext-community 0x%016lx\n",
			action_names[actions[i % COUNT(actions)]], values[i]);
	fclose(out);
	config_free(setting.config);
	require(setting_make(&setting, IBGP, 0, rules, &error), "%s", error.text);
	judgement.ruleset = &setting.config->ruleset;
	notation_read(&in, ROUTE6(EXT("00*8")), 0);
	for (size_t i = 0; i < count; i++) {
		uint32_t verdict = VERDICT(i + 1, actions[i % COUNT(actions)]);

		assert_int_equal(verdict_on(values[i], true), verdict);
		assert_int_equal(verdict_on(values[i], false), i % COUNT(actions) ? verdict : 0);
	}
	return judgement.ruleset->tables[setting.session.table].space[SPACE_EXT].points.count;
}

TEST(tables_of_every_size_hold_their_values_and_no_others)
{
	for (size_t count = 16; count <= MAX_VALUES; count += count < 200 ? 1 : count) {
		struct random r = { count };

		/* Dense, with a stride, and scattered. All are even. */
		for (size_t i = 0; i < count; i++)
			values[i] = count % 3 == 0   ? 0x0002fde800000000 + 2 * i
				    : count % 3 == 1 ? 0x0002000000000064 + (i << 32)
						     : random_next(&r) << 1;
		assert_true(list_values(count));
		for (size_t i = 0; i < count; i++)
			assert_int_equal(verdict_on(values[i] + 1, true), 0);
	}
}

TEST(hashes_that_differ_only_where_the_action_is_kept_are_told_apart)
{
	for (uint64_t seed = 1; seed <= 200; seed++) {
		uint64_t bases[40], listed[COUNT(bases)];
		struct random r = { seed };
		size_t count = 0;

		/* The first looks like an empty slot. */
		for (size_t i = 0; i < COUNT(bases); i++) {
			bases[i] = i ? random_next(&r) & ~POINT_ACTION : 0;
			listed[i] = 1U << random_below(&r, 9);
			listed[i] |= 1U << random_below(&r, 9);
			for (uint64_t low = 0; low <= POINT_ACTION; low++)
				if (listed[i] >> low & 1)
					values[count++] = value_with_hash(bases[i] | low);
		}
		/* Pairs alone do not always fit so full a table. */
		while (count < 8 * COUNT(bases))
			values[count++] = random_next(&r);
		assert_true(list_values(count));
		for (size_t i = 0; i < COUNT(bases); i++)
			for (uint64_t low = 0; low <= POINT_ACTION; low++)
				assert_int_equal(!verdict_on(value_with_hash(bases[i] | low), true),
						 !(listed[i] >> low & 1));
	}
}

TEST(values_that_no_seed_can_place_are_searched_as_ranges)
{
	struct random r = { 1 };

	for (uint64_t i = 0; i < 500; i++)
		values[i] = value_with_hash(0x1234567887650000 + 128 * i + random_below(&r, 128));
	assert_false(list_values(500));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(tables_of_every_size_hold_their_values_and_no_others),
		cmocka_unit_test(hashes_that_differ_only_where_the_action_is_kept_are_told_apart),
		cmocka_unit_test(values_that_no_seed_can_place_are_searched_as_ranges),
	};
	int failed = cmocka_run_group_tests(tests, NULL, NULL);

	config_free(setting.config);
	return failed;
}

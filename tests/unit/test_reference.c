// SPDX-License-Identifier: GPL-2.0-only
/* The parser, the compiler and the checker against the plain meaning of a policy. */
#include "bgp/replace.h"
#include "config/print.h"
#include "support/invariants.h"
#include "support/reference.h"
#include "support/unit.h"

#define POLICIES 1500
#define ROUTES_EACH 60

static struct ref_policy policy;
static struct ref_route route;
static struct filtered filtered;
static struct bytes replaced;

static bool is_about(const struct finding *f, const struct ref_element *e)
{
	if (finding_is_of_as(f))
		return e->kind == (enum ref_kind)(REF_CONTAINS + f->cause - CAUSE_AS) &&
		       e->part[0] == f->as;
	return f->cause == CAUSE_ROUTE ? e->kind == REF_ROUTE
				       : e->at == f->at && e->kind != REF_ROUTE &&
						 (e->kind < REF_CONTAINS || e->kind > REF_ORIGIN);
}

static bool was_found(const struct judgement *j, const struct ref_element *e)
{
	for (size_t i = 0; i < j->count; i++)
		if (is_about(&j->findings[i], e))
			return j->findings[i].verdict == e->verdict;
	for (size_t i = 0; i < j->permit_count; i++)
		if (j->permits[i] == e->verdict)
			return true;
	return !e->verdict;
}

static bool was_expected(const struct finding *f, uint32_t verdict)
{
	for (const struct ref_element *e = route.element; e < route.element + route.count; e++)
		if (e->verdict == verdict && (!f || is_about(f, e)))
			return true;
	return false;
}

static bool agrees(const struct judgement *j)
{
	bool same = j->action == route.action && j->tagged == route.tagged;

	memcpy(replaced.data, j->message, j->len);
	for (size_t i = 0; i < route.count; i++)
		same &= was_found(j, &route.element[i]);
	for (size_t i = 0; i < j->permit_count; i++)
		same &= was_expected(NULL, j->permits[i]);
	for (const struct finding *f = j->findings; f < j->findings + j->count; f++) {
		same &= was_expected(f, f->verdict);
		if (VERDICT_ACTION(f->verdict) == ACTION_REPLACE)
			replace_element(j, f, replaced.data);
	}
	/* Where nothing goes, no filler is needed, and the whole result is known. */
	if (j->action == ACTION_REPLACE)
		same &= !memcmp(filtered.rewrite.out, route.replaced.data, j->len);
	return same && !memcmp(replaced.data, route.replaced.data, j->len);
}

static void note_hits(size_t hits[REF_ROUTE + 1][2], const struct setting *s, uint64_t seed)
{
	for (const struct ref_element *e = route.element; e < route.element + route.count; e++) {
		size_t rule = VERDICT_RULE(e->verdict);

		if (!rule)
			continue;
		hits[e->kind][policy.rule[rule - 1].condition_count > 0]++;
		require(s->config->ruleset.rules[rule - 1].reachable,
			"seed %lu: rule %zu is said never to match", seed, rule);
	}
}

TEST(each_element_takes_the_first_rule_whose_conditions_hold)
{
	size_t hits[REF_ROUTE + 1][2] = { 0 };

	for (uint64_t seed = 1; seed <= POLICIES; seed++) {
		struct random r = { seed };
		struct setting s;

		ref_policy_generate(&r, &policy, &s);
		for (int n = 0; n < ROUTES_EACH; n++) {
			ref_route_generate(&r, &policy, &s, &route);
			filter_update(&filtered, &s, route.message.data, route.message.len);
			if (!agrees(&filtered.judgement)) {
				AUTO_SECRET char *text = config_print(s.config, false);

				print_hex(stderr, route.message.data, route.message.len);
				require(false, "\n%s\nseed %lu, route %d", text, seed, n);
			}
			note_hits(hits, &s, seed);
		}
		config_free(s.config);
	}
	for (enum ref_kind kind = 0; kind <= REF_ROUTE; kind++)
		require(hits[kind][true] > 500 && (hits[kind][false] > 500 || kind == REF_ROUTE),
			"rules of kind %d seldom match", kind);
}

TEST(a_printed_policy_compiles_to_the_same)
{
	for (uint64_t seed = 1; seed <= POLICIES / 5; seed++) {
		AUTO_SECRET char *text = NULL, *again = NULL;
		AUTO_CONFIG struct config *second = NULL;
		const struct ruleset *set;
		struct random r = { seed };
		struct error error;
		struct setting s;

		ref_policy_generate(&r, &policy, &s);
		set = &s.config->ruleset;
		text = config_print(s.config, true);
		second = config_from_text("printed", text, strlen(text), &error);
		require(second, "seed %lu: %s", seed, error.text);
		again = config_print(second, true);
		assert_string_equal(text, again);
		assert_int_equal(second->ruleset.interval_count, set->interval_count);
		assert_int_equal(second->ruleset.table_count, set->table_count);
		assert_memory_equal(second->ruleset.tables, set->tables,
				    set->table_count * sizeof(*set->tables));
		config_free(s.config);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(each_element_takes_the_first_rule_whose_conditions_hold),
		cmocka_unit_test(a_printed_policy_compiles_to_the_same),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

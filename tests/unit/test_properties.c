// SPDX-License-Identifier: GPL-2.0-only
/* Seeded properties of the checker and rewriter, over generated policies and UPDATEs. */
#include "support/generate.h"
#include "support/invariants.h"
#include "support/unfill.h"
#include "support/unit.h"

#define SETTINGS 1500
#define UPDATES_EACH 60

static struct filtered filtered;
static struct bytes in, unfilled;

/* An independent reading of a message: one item for each attribute, or each community in it. */
struct item {
	uint8_t code;
	uint16_t at;
	uint16_t len;
	const uint8_t *bytes;
};

struct items {
	size_t count;
	struct item item[256];
};

static size_t item_size(const uint8_t *m, const struct attr *attr, size_t at)
{
	switch (attr->code) {
	case ATTR_COMMUNITIES:
		return 4;
	case ATTR_EXT_COMMUNITIES:
		return EXT_LEN;
	case ATTR_IPV6_EXT_COMMUNITIES:
		return EXT6_LEN;
	case ATTR_LARGE_COMMUNITIES:
		return LARGE_LEN;
	case ATTR_CONTAINER:
		return 6U + get16(m + at + 4);
	default:
		return attr->end - at;
	}
}

static bool needs_as4_path(const struct judgement *j)
{
	for (size_t i = 0; j->as_width == 2 && j->session.local_as > UINT16_MAX && i < j->count;
	     i++)
		if (j->findings[i].cause == CAUSE_CONFED_TO_OUTSIDE)
			return true;
	return false;
}

static bool is_touched(const struct judgement *j, const struct attr *attr, size_t at)
{
	for (const struct finding *f = j->findings; f < j->findings + j->count; f++)
		if (VERDICT_ACTION(f->verdict) > ACTION_TAG && f->attr == attr->start &&
		    (f->at == attr->start || f->at == at))
			return true;
	return attr->code == ATTR_AS4_PATH && needs_as4_path(j);
}

/* With a judgement, lists only what it lets pass. */
static void list_items(const uint8_t *m, const struct judgement *j, struct items *items)
{
	size_t start = BGP_UPDATE_MIN + get16(m + BGP_HEADER_LEN),
	       end = start + get16(m + start - 2);
	struct attr attr = { .end = start };

	items->count = 0;
	while (attr_read(m, attr.end, end, &attr)) {
		size_t at = attr.value;

		do {
			size_t len = item_size(m, &attr, at);

			if (attr.code != DEFAULT_PAD_CODE && !(j && is_touched(j, &attr, at)))
				items->item[items->count++] =
					(struct item){ attr.code, at, len, m + at };
			at += len;
		} while (at < attr.end);
	}
	assert_int_equal(attr.end, end);
}

static bool is_written_by_a_rule(const struct item *item)
{
	return item->code == ATTR_AS_PATH || item->code == ATTR_AS4_PATH ||
	       (item->code == ATTR_LOCAL_PREF && get32(item->bytes) == 7) ||
	       (item->code == ATTR_COMMUNITIES && get32(item->bytes) == 0xfbf00002) ||
	       (item->code == ATTR_LARGE_COMMUNITIES && get32(item->bytes) == 64496) ||
	       (item->code == ATTR_EXT_COMMUNITIES && get64(item->bytes) == 0x0002fbf000000001);
}

/* The output is what was permitted, in order, with nothing between but what rules write. */
static void check_preserved(uint64_t seed)
{
	const struct judgement *j = &filtered.judgement;
	const uint8_t *out = unfilled.data;
	size_t nlri_len = in.len - j->attrs_end;
	struct items before, after;
	size_t next = 0;

	list_items(in.data, j, &before);
	list_items(out, NULL, &after);
	for (const struct item *a = after.item; a < after.item + after.count; a++) {
		const struct item *b = &before.item[next];

		if (next < before.count && a->code == b->code && a->len == b->len &&
		    !memcmp(a->bytes, b->bytes, a->len))
			next++;
		else
			require(is_written_by_a_rule(a), "seed %lu: a new attribute %u", seed,
				a->code);
	}
	require(next == before.count, "seed %lu: something permitted was lost", seed);
	assert_memory_equal(out + BGP_HEADER_LEN, in.data + BGP_HEADER_LEN,
			    j->attrs - 2 - BGP_HEADER_LEN);
	assert_memory_equal(out + unfilled.len - nlri_len, in.data + j->attrs_end, nlri_len);
}

static size_t routes_in(const struct nlri *list)
{
	size_t count = 0, len;

	for (size_t at = 0; (len = nlri_route_len(list, at)); at += len)
		count++;
	return count;
}

/* No route is lost: each is still announced or else withdrawn, and withdrawals stay. */
static void check_routes_kept(const struct setting *s, uint64_t seed)
{
	static struct judgement after;
	const struct judgement *j = &filtered.judgement;
	size_t announced = 0, withdrawn = 0, kept, gone;
	struct routes routes;

	after.ruleset = j->ruleset;
	for (size_t at = 0; at < unfilled.len; at += get16(unfilled.data + at + BGP_MARKER_LEN)) {
		const uint8_t *m = unfilled.data + at;

		if (m[BGP_HEADER_LEN - 1] != BGP_UPDATE)
			continue;
		judge_update(&after, &s->session, m, get16(m + BGP_MARKER_LEN));
		routes_find(&after, &s->negotiated, &routes);
		announced += routes_in(&routes.announced) + routes_in(&routes.mp_announced);
		withdrawn += routes_in(&routes.withdrawn) + routes_in(&routes.mp_withdrawn);
	}
	routes_find(j, &s->negotiated, &routes);
	gone = routes_in(&routes.announced) + routes_in(&routes.mp_announced);
	kept = (j->dropped & PART_NLRI ? 0 : routes_in(&routes.announced)) +
	       (j->dropped & PART_MP ? 0 : routes_in(&routes.mp_announced));
	gone += routes_in(&routes.withdrawn) + routes_in(&routes.mp_withdrawn) - kept;
	/* test_fillers.c checks that a route goes for lack of a filler only if none fits. */
	require(announced == (filtered.rewrite.no_fit ? 0 : kept), "seed %lu: routes differ", seed);
	require(withdrawn >= gone || filtered.rewrite.withdraw_no_room,
		"seed %lu: a withdrawal "
		"was lost",
		seed);
}

static void run(bool damaged)
{
	size_t actions[ACTIONS] = { 0 };

	for (uint64_t seed = 1; seed <= SETTINGS; seed++) {
		struct random r = { seed };
		struct setting s;

		generate_setting(&r, &s);
		for (int n = 0; n < UPDATES_EACH; n++) {
			const struct judgement *j = &filtered.judgement;
			const char *broken;

			generate_update(&r, &s, damaged, &in);
			filter_update(&filtered, &s, in.data, in.len);
			actions[j->action]++;
			broken = invariant_broken(&filtered, &s);
			if (broken)
				print_hex(stderr, in.data, in.len);
			require(!broken, "seed %lu: %s", seed, broken);
			if (damaged || !filtered.rewrite.changed)
				continue;
			require(!(j->reasons & 1U << REASON_malformed), "seed %lu: false alarm",
				seed);
			unfill(&unfilled, filtered.rewrite.out, in.len, filtered.rewrite.fillers,
			       &s.negotiated, j->as_width);
			check_routes_kept(&s, seed);
			/* The generator makes these too, and unfill() cannot tell which are
			 * fillers. */
			if (j->announced && !filtered.rewrite.withdrew &&
			    !(filtered.rewrite.fillers &
			      (1U << FILLER_repeated_community | 1U << FILLER_split_path |
			       1U << FILLER_unknown_attribute)))
				check_preserved(seed);
		}
		config_free(s.config);
	}
	for (int action = 0; action < ACTIONS; action++)
		require(action == ACTION_PERMIT || actions[action] > 100, "action %d is rare",
			action);
}

TEST(well_formed_updates_keep_what_is_permitted)
{
	run(false);
}

TEST(damaged_updates_leave_no_violation)
{
	run(true);
}

/* The compiled intervals against the plain meaning of a first-match list. */
TEST(intervals_agree_with_the_rule_list)
{
	for (uint64_t seed = 1; seed <= 300; seed++) {
		struct random r = { seed };
		uint32_t first[60], last[60];
		AUTO_FREE char *rules = NULL;
		struct setting s;
		struct error error;
		size_t len;
		FILE *out = xmemstream(&rules, &len);

		for (size_t i = 0; i < COUNT(first); i++) {
			first[i] = random_below(&r, 200);
			last[i] = first[i] +
				  (random_percent(&r, seed % 100) ? 0 : random_below(&r, 30));
			fprintf(out, "tag ext-community rt 1:%u..%u\n", first[i], last[i]);
		}
		fclose(out);
		require(setting_make(&s, IBGP, 0, rules, &error), "%s", error.text);
		for (uint32_t value = 0; value < 240; value++) {
			AUTO_FREE char *text = xasprintf(ROUTE(EXT("00020001%08x")), value);
			size_t rule = 0;

			while (rule < COUNT(first) && (value < first[rule] || value > last[rule]))
				rule++;
			notation_read(&in, text, 0);
			filter_update(&filtered, &s, in.data, in.len);
			assert_int_equal(filtered.judgement.count, rule < COUNT(first));
			if (rule < COUNT(first))
				assert_int_equal(
					VERDICT_RULE(filtered.judgement.findings[0].verdict),
					rule + 1);
		}
		config_free(s.config);
	}
}

TEST(as_0_is_found_anywhere_in_a_path_of_any_length)
{
	struct setting s;
	struct error error;

	require(setting_make(&s, SESSION_EBGP, 0, "", &error), "%s", error.text);
	for (int count = 1; count <= 40; count++) {
		for (int zero = 0; zero <= count; zero++) {
			AUTO_FREE char *text =
				xasprintf(VIA("02 %02x 01*%d", ""), count, 4 * count);

			notation_read(&in, text, 0);
			if (zero < count)
				put32(in.data + BGP_UPDATE_MIN + 4 + 3 + 2 + 4L * zero, 0);
			filter_update(&filtered, &s, in.data, in.len);
			assert_int_equal(filtered.judgement.action,
					 zero < count ? ACTION_DROP : ACTION_NONE);
		}
	}
	config_free(s.config);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(well_formed_updates_keep_what_is_permitted),
		cmocka_unit_test(damaged_updates_leave_no_violation),
		cmocka_unit_test(intervals_agree_with_the_rule_list),
		cmocka_unit_test(as_0_is_found_anywhere_in_a_path_of_any_length),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

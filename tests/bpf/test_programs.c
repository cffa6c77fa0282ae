// SPDX-License-Identifier: GPL-2.0-only
/* The table of cases and generated UPDATEs, through the programs as the kernel runs them. */
#include <linux/bpf.h>
#include <linux/pkt_cls.h>

#include "points.h"
#include "support/generate.h"
#include "support/invariants.h"
#include "support/loaded.h"
#include "support/patterns.h"
#include "support/reference.h"
#include "support/unit.h"

#define TAG_MARK 0x77
/* BPF_PROG_TEST_RUN gives a TC program one page. */
#define MAX_TC_PAYLOAD 3400

static const struct hook {
	enum pin_id program;
	int pass;
	int drop;
} hooks[] = {
	{ PROG_XDP, XDP_PASS, XDP_DROP },
	{ PROG_INGRESS, TC_ACT_UNSPEC, TC_ACT_SHOT },
	{ PROG_EGRESS, TC_ACT_UNSPEC, TC_ACT_REDIRECT },
};

static struct loaded loaded;
static struct filtered filtered;
static struct bytes in;
static struct frame frame;

/* Returns whether the first `len` bytes of the message passed. */
static bool passes(const struct hook *hook, const struct setting *s, size_t len, uint32_t *mark)
{
	int verdict;

	loaded_open_gate(&loaded, &s->session, len % 2);
	loaded_build(&loaded, in.data, len, &frame);
	verdict = loaded_run(&loaded, loaded.kernel.fd[hook->program], frame.bytes, frame.len,
			     hook->program == PROG_XDP ? NULL : mark);
	require(verdict == hook->pass || verdict == hook->drop, "verdict %d", verdict);
	assert_int_equal(loaded.last.flags & RECORD_CHECKED,
			 verdict == hook->pass ? RECORD_CHECKED : 0);
	return verdict == hook->pass;
}

static void install(const struct setting *s)
{
	struct error error;

	require(!loaded_set_policy(&loaded, &s->config->ruleset, &error), "%s", error.text);
}

static void check_hook(const struct update_case *c, const struct setting *s,
		       const struct hook *hook)
{
	uint32_t reasons = filtered.judgement.reasons;
	bool clean = c->reason == REASONS, tagged = c->action == ACTION_TAG;
	struct kernel_counters before = loaded_counters(&loaded), after;
	uint32_t mark = 0, counted = 0;
	bool passed = passes(hook, s, in.len, &mark);

	after = loaded_counters(&loaded);
	assert_int_equal(passed, (clean || tagged) && !(c->flags & DEEP));
	assert_int_equal(after.updates_passed - before.updates_passed, passed && clean);
	assert_int_equal(after.updates_tagged - before.updates_tagged, passed && tagged);
	assert_int_equal(mark, passed && tagged && hook->program != PROG_XDP ? TAG_MARK : 0);
	assert_int_equal(after.segments_violation + after.segments_deferred -
				 before.segments_violation - before.segments_deferred,
			 !passed);
	/* The kernel does not look into an overrun, which to it is always `malformed`. */
	for (size_t i = 0; i < filtered.judgement.count; i++)
		if (filtered.judgement.findings[i].cause == CAUSE_HIDDEN_ROUTES)
			reasons |= 1U << REASON_malformed;
	for (size_t reason = 0; reason < REASONS; reason++)
		if (reasons >> reason & 1)
			counted += ((__u64 *)&after.violations)[reason] -
				   ((__u64 *)&before.violations)[reason];
	assert_int_equal(counted, after.segments_violation - before.segments_violation);
}

static void run_case(void **state)
{
	const struct update_case *c = *state;
	struct setting s;
	struct error error;

	require(setting_make(&s, c->type, c->flags, c->rules, &error), "%s", error.text);
	notation_read(&in, c->in, 0);
	filter_update(&filtered, &s, in.data, in.len);
	install(&s);
	for (size_t i = 0; i < COUNT(hooks) && in.len <= MAX_TC_PAYLOAD; i++)
		check_hook(c, &s, &hooks[i]);
	/* No part of a message that is to be changed gets through. */
	for (size_t len = 1; c->action > ACTION_TAG && len < in.len && len < 60000;
	     len += len < 200 ? 1 : 997)
		assert_false(passes(&hooks[0], &s, len, NULL));
	config_free(s.config);
}

TEST(the_kernel_never_passes_what_the_agent_would_change)
{
	size_t passed = 0, clean = 0;

	for (uint64_t seed = 1; seed <= 250; seed++) {
		struct random r = { seed };
		struct setting s;

		generate_setting(&r, &s);
		install(&s);
		for (int n = 0; n < 400; n++) {
			const struct judgement *j = &filtered.judgement;
			size_t len;

			generate_update(&r, &s, true, &in);
			filter_update(&filtered, &s, in.data, in.len);
			len = random_percent(&r, 80) ? in.len : 1 + random_below(&r, in.len);
			clean += !j->count && len == in.len;
			if (!passes(&RANDOM_OF(&r, hooks), &s, len, NULL))
				continue;
			passed++;
			require(!judgement_alters(j) && loaded.last.tagged == j->tagged &&
					!(j->reasons & 1U << REASON_session_error),
				"seed %lu, UPDATE %d", seed, n);
		}
		config_free(s.config);
	}
	assert_true(passed > clean / 3 && clean > 5000);
}

TEST(wildcards_are_decided_in_the_kernel)
{
	for (uint64_t seed = 1; seed <= 100; seed++) {
		struct random r = { seed };
		struct patterns p;
		struct setting s;

		patterns_generate(&r, &p, &s);
		install(&s);
		for (int n = 0; n < 200; n++) {
			size_t rule = patterns_probe(&r, &p, &in);
			bool tagged = rule && p.rule[rule - 1].action == ACTION_TAG;

			require(passes(&RANDOM_OF(&r, hooks), &s, in.len, NULL) &&
					loaded.last.tagged == tagged,
				"seed %lu, probe %d", seed, n);
		}
		config_free(s.config);
	}
}

static bool meets_a_permit(const struct ref_route *route)
{
	for (size_t i = 0; i < route->count; i++)
		if (VERDICT_ACTION(route->element[i].verdict) == ACTION_PERMIT)
			return true;
	return false;
}

TEST(conditions_and_sets_are_decided_in_the_kernel)
{
	uint64_t deferred = loaded_counters(&loaded).segments_deferred;
	static struct ref_policy policy;
	static struct ref_route route;
	size_t outcomes[2] = { 0 };

	for (uint64_t seed = 1; seed <= 250; seed++) {
		struct random r = { seed };
		struct setting s;

		ref_policy_generate(&r, &policy, &s);
		install(&s);
		for (int n = 0; n < 200; n++) {
			bool passed;

			ref_route_generate(&r, &policy, &s, &route);
			memcpy(in.data, route.message.data, in.len = route.message.len);
			passed = passes(&RANDOM_OF(&r, hooks), &s, in.len, NULL);
			outcomes[passed]++;
			require(passed == (route.action <= ACTION_TAG), "seed %lu, route %d", seed,
				n);
			if (!passed)
				continue;
			assert_int_equal(loaded.last.tagged, route.tagged);
			assert_int_equal(!!(loaded.last.flags & RECORD_PERMITS),
					 meets_a_permit(&route));
		}
		config_free(s.config);
	}
	assert_int_equal(loaded_counters(&loaded).segments_deferred, deferred);
	assert_true(outcomes[false] > 5000 && outcomes[true] > 5000);
}

/* Permits the even targets from 65000:2 to 65000:2000, and strips all others. */
static void make_long_list(struct setting *s)
{
	AUTO_FREE char *rules = NULL;
	struct error error;
	size_t len;
	FILE *out = xmemstream(&rules, &len);

	for (int n = 2; n <= 2000; n += 2)
		fprintf(out, "permit ext-community rt 65000:%d\n", n);
	fputs("strip ext-community rt *\n", out);
	fclose(out);
	require(setting_make(s, EBGP, 0, rules, &error), "%s", error.text);
}

static bool target_passes(const struct setting *s, uint32_t number)
{
	AUTO_FREE char *text = xasprintf(ROUTE(EXT("0002fde8%08x")), number);

	notation_read(&in, text, 0);
	return passes(&hooks[0], s, in.len, NULL);
}

TEST(a_long_list_is_decided_in_the_kernel)
{
	uint64_t deferred = loaded_counters(&loaded).segments_deferred;
	struct setting s;

	make_long_list(&s);
	install(&s);
	for (uint32_t n = 1; n <= 3000; n++)
		assert_int_equal(target_passes(&s, n), n <= 2000 && n % 2 == 0);
	assert_int_equal(loaded_counters(&loaded).segments_deferred, deferred);
	config_free(s.config);
}

/* An upgrade attaches the new programs a moment before it replaces the policy. */
TEST(a_pinned_table_of_the_chained_kind_is_left_to_the_agent)
{
	uint64_t deferred = loaded_counters(&loaded).segments_deferred;
	struct setting s;

	make_long_list(&s);
	s.config->ruleset.tables[s.session.table].space[SPACE_EXT].points.start &= ~POINTS_PERFECT;
	install(&s);
	assert_false(target_passes(&s, 2));
	assert_false(target_passes(&s, 3));
	assert_int_equal(loaded_counters(&loaded).segments_deferred, deferred + 2);
	config_free(s.config);
}

/* Returns the verdict on a violation behind `count` tags, of which those in `outer` are 802.1ad. */
static int run_behind_tags(const struct hook *hook, const struct setting *s, bool ipv6,
			   size_t count, unsigned int outer)
{
	uint8_t *tags = frame.bytes + ETHER_LEN - 2;

	loaded_open_gate(&loaded, &s->session, ipv6);
	loaded.kernel.gates[0].seen_tags = count;
	notation_read(&in, ROUTE(PREF), 0);
	loaded_build(&loaded, in.data, in.len, &frame);
	memmove(tags + count * VLAN_LEN, tags, frame.len);
	for (size_t i = 0; i < count; i++) {
		put16(tags + i * VLAN_LEN, outer >> i & 1 ? ETHER_QINQ : ETHER_VLAN);
		put16(tags + i * VLAN_LEN + 2, 5);
	}
	return loaded_run(&loaded, loaded.kernel.fd[hook->program], frame.bytes,
			  frame.len + count * VLAN_LEN, NULL);
}

TEST(no_stack_of_tags_hides_a_segment)
{
	struct setting s;
	struct error error;

	require(setting_make(&s, EBGP, 0, "", &error), "%s", error.text);
	install(&s);
	for (const struct hook *h = hooks; h < hooks + COUNT(hooks); h++) {
		for (size_t count = 0; count <= MAX_VLAN_TAGS + 1; count++) {
			for (unsigned int outer = 0; outer < 1U << count; outer++) {
				assert_int_equal(run_behind_tags(h, &s, false, count, outer),
						 h->drop);
				assert_int_equal(run_behind_tags(h, &s, true, count, outer),
						 h->drop);
			}
		}
	}
	config_free(s.config);
}

TEST(other_packets_pass_untouched)
{
	static const char *const packets[] = {
		"00*12 0806 00*40",
		"00*12 0806 00*27",
		"00*12 0800 45 00 0028 0000 0000 40 11 0000 c0000201 c0000202 00b3 00b3 00*16",
		"00*12 0800 45 00 0029 00*4 40 06 0000 c0000201 c0000202 0050 1234 00*8 50 10 00*7",
		"00*12 8100 0005 86dd 60000000 0015 06 40 20*32 0050 1234 00*8 50 10 00*7",
		"00*12 0800 45 00 0028 0000 0009 40 06 0000 c0000209 c0000202 00*20",
		"00*12 86dd 60000000 0010 2b 40 20*32 29 00 00*14",
	};

	for (size_t p = 0; p < COUNT(packets); p++) {
		notation_read(&in, packets[p], 0);
		for (const struct hook *h = hooks; h < hooks + COUNT(hooks); h++)
			assert_int_equal(loaded_run(&loaded, loaded.kernel.fd[h->program], in.data,
						    in.len, NULL),
					 h->pass);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_kernel_never_passes_what_the_agent_would_change),
		cmocka_unit_test(wildcards_are_decided_in_the_kernel),
		cmocka_unit_test(conditions_and_sets_are_decided_in_the_kernel),
		cmocka_unit_test(a_long_list_is_decided_in_the_kernel),
		cmocka_unit_test(a_pinned_table_of_the_chained_kind_is_left_to_the_agent),
		cmocka_unit_test(no_stack_of_tags_hides_a_segment),
		cmocka_unit_test(other_packets_pass_untouched),
	};
	struct error error;
	int failed;

	if (loaded_open(&loaded, &error)) {
		fprintf(stderr, "%s\n", error.text);
		return 1;
	}
	loaded.kernel.settings->tag_mark = TAG_MARK;
	failed = run_case_groups(run_case) | cmocka_run_group_tests(tests, NULL, NULL);
	loaded_close(&loaded);
	return failed;
}

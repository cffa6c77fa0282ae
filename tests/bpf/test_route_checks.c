// SPDX-License-Identifier: GPL-2.0-only
/* The checks of routes, next hops and messages, as the kernel runs them. */
#include <linux/bpf.h>

#include "support/loaded.h"
#include "support/risks.h"
#include "support/unit.h"

static struct loaded loaded;
static struct filtered filtered;
static struct risky_session session;
static struct bytes in;

static void install(void)
{
	struct error error;

	require(!loaded_set_policy(&loaded, &session.setting.config->ruleset, &error), "%s",
		error.text);
}

/* Whether the first `len` bytes of the message pass. */
static bool passes(size_t len)
{
	static struct frame frame;

	loaded_open_gate(&loaded, &session.setting.session, false);
	loaded.kernel.gates[0].terms = terms_of(&session.setting.negotiated);
	loaded_build(&loaded, in.data, len, &frame);
	return loaded_run(&loaded, loaded.kernel.fd[PROG_XDP], frame.bytes, frame.len, NULL) ==
	       XDP_PASS;
}

TEST(the_kernel_passes_nothing_that_the_agent_would_name)
{
	size_t passed = 0, risky = 0;

	for (uint64_t seed = 1; seed <= 100; seed++) {
		struct random r = { seed };

		risky_generate(&r, &session);
		install();
		for (int n = 0; n < 400; n++) {
			const struct judgement *j = &filtered.judgement;

			risky_update(&r, &session, &in);
			risky_filter(&filtered, &session, in.data, in.len);
			risky += j->reasons == 1U << REASON_session_risk;
			if (!passes(in.len))
				continue;
			passed++;
			require(!judgement_alters(j) && !(j->reasons & REASONS_OF_RESETS),
				"seed %lu, UPDATE %d", seed, n);
		}
		config_free(session.setting.config);
	}
	require(passed > 500 && risky > 1000, "%zu passed, %zu risky", passed, risky);
}

static void start(void)
{
	struct error error;

	require(setting_make(&session.setting, EBGP, 0, "", &error), "%s", error.text);
	risky_open(&session, CAP_USUAL, CAP_USUAL);
	install();
}

TEST(full_updates_of_the_common_families_pass_until_their_last_route_is_wrong)
{
	static const struct {
		const char *before, *route, *after;
		size_t count, length_back; /* where the last route's length is, from the end */
	} shapes[] = {
		{ "<02 {} {" BASE "}", PREFIX, ">", 1000, 4 },
		{ "<02 {", PREFIX, "} {}>", 1000, 6 },
		{ "<02 {} {" ORIGIN PATH "900e{000201 [20*16] 00", PREFIX6, "}}>", 800, 5 },
		{ "<02 {} {900f{000180", "70 800000 00*8 c63364", "}}>", 260, 15 },
		{ "<02 {} {" ORIGIN PATH "900e{000180 [00*8 c0000201] 00", "70 000101 00*8 c63364",
		  "}}>", 260, 15 },
		{ "<02 {} {" ORIGIN PATH "900e{001946 [c0000201] 00", "03[00*12 20 c0000201]",
		  "}}>", 200, 5 },
	};

	start();
	for (size_t i = 0; i < COUNT(shapes); i++) {
		AUTO_FREE char *text = NULL;
		size_t len;
		FILE *out = xmemstream(&text, &len);

		fputs(shapes[i].before, out);
		for (size_t n = 0; n < shapes[i].count; n++)
			fprintf(out, " %s", shapes[i].route);
		fputs(shapes[i].after, out);
		fclose(out);
		notation_read(&in, text, 0);
		require(passes(in.len), "shape %zu", i);
		/* The rest of it is not there to be checked. */
		assert_false(passes(in.len - 1));
		in.data[in.len - shapes[i].length_back] = 200;
		assert_false(passes(in.len));
	}
	config_free(session.setting.config);
}

TEST(of_other_messages_only_a_keepalive_passes)
{
	static const char *const others[] = { "<04 00>", "<05 0001 00 01>", "<06>", "<09>",
					      "<02>" };

	start();
	notation_read(&in, "<04>", 0);
	assert_true(passes(in.len));
	for (size_t i = 0; i < COUNT(others); i++) {
		notation_read(&in, others[i], 0);
		assert_false(passes(in.len));
	}
	config_free(session.setting.config);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_kernel_passes_nothing_that_the_agent_would_name),
		cmocka_unit_test(
			full_updates_of_the_common_families_pass_until_their_last_route_is_wrong),
		cmocka_unit_test(of_other_messages_only_a_keepalive_passes),
	};
	struct error error;
	int failed;

	if (loaded_open(&loaded, &error)) {
		fprintf(stderr, "%s\n", error.text);
		return 1;
	}
	failed = cmocka_run_group_tests(tests, NULL, NULL);
	loaded_close(&loaded);
	return failed;
}

// SPDX-License-Identifier: GPL-2.0-only
/* The first pass against the whole checker, in the agent and in the kernel. */
#include <linux/bpf.h>

#include "support/loaded.h"
#include "support/risks.h"
#include "support/unit.h"

#define LARGE(communities) "c020[" communities "]"
#define AGGREGATED "4006[] c007[0000fbf4 c0000201]"
#define MED "8004[00000000]"
#define LONG_PATH "02 10 0000fbf4 00000100 00000200 00000300 00010000 01*44"

/* Those with LOCAL_PREF are for IBGP. A byte away from each is something that a rule names. */
static const char *const shapes[] = {
	ROUTE(""),
	ROUTE(MED STD("fbf40001 fde90001 fffffe01 fffffe02 fffffe03")),
	ROUTE(AGGREGATED STD("fbf40001") LARGE("0000fde9 00000001 00000002") "c023[0000fbf4]"),
	ROUTE("d008{fbf40001 fbf40002} e020[0000fbf4 00000000 00000000]"),
	ROUTE(MED PREF STD("fbf40001") "8009[c0000209] 800a[c0000209 c000020a]"),
	VIA(LONG_PATH, MED),
	UPDATE(PREFIX, ORIGIN "5002{02 02 0000fbf4 00000003}" HOP, "00 080a" PREFIX "20 0a000001"),
	UPDATE("", REACH6 ORIGIN PATH MED, ""),
	UPDATE("", ORIGIN PATH PREF "900e{0002 01 [20010db8 00*11 01 fe80 00*13 01] 00" PREFIX6 "}",
	       ""),
	ROUTE6(LARGE("0000fbf4 00000001 00000002")),
	UPDATE(PREFIX PREFIX PREFIX, "", ""),
	GONE_MP("0002 01" PREFIX6),
	UPDATE("", BASE, "00000001" PREFIX),
};

static const char *const policies[] = {
	"",
	"strip community 65000:*; strip large-community 65000:*:*; tag attribute unknown",
	"permit community *:2; drop large-community *:0:1",
	"permit community 64501..64510:1; tag large-community 64501:1:2 family ipv6-unicast",
	"max-communities 1; max-large-communities 0; max-as-path 2",
	"drop as-path wrong-first-as; drop as-path as-set",
	"drop as-path contains { 2 257 65537 4200000000 }",
	"drop as-path origin 2",
	"drop route if community 64500:2",
	"drop next-hop 192.0.2.2",
	"strip attribute med family ipv6-unicast; permit attribute aggregator; tag attribute otc",
	"tag attribute communities length 8; tag attribute large-communities partial",
};

#define WITH_PATH_IDS CAP_USUAL "45[0001 01 03 0002 01 03]"

static const struct {
	enum session_type type;
	unsigned int flags;
	const char *opens;
} sessions[] = {
	{ EBGP, 0, CAP_USUAL },	  { IBGP, 0, CAP_USUAL },    { OAD, OUT, CAP_USUAL },
	{ EBGP, OUT, CAP_IPV4 },  { EBGP, 0, CAP_IPV6 },     { EBGP, 0, WITH_PATH_IDS },
	{ IBGP, 0, NULL },	  { EBGP, AS2, CAP_USUAL },  { EBGP, CONFEDERATED, CAP_USUAL },
	{ CONFED, 0, CAP_USUAL }, { OAD01, OUT, CAP_USUAL },
};

static struct loaded loaded;
static struct filtered filtered;
static struct risky_session session;
static struct bytes in;

static void start(size_t number, const char *rules)
{
	struct error error;

	require(setting_make(&session.setting, sessions[number].type, sessions[number].flags, rules,
			     &error) &&
			!loaded_set_policy(&loaded, &session.setting.config->ruleset, &error),
		"%s", error.text);
	risky_open(&session, sessions[number].opens, sessions[number].opens);
}

static bool kernel_passes(void)
{
	static struct frame frame;

	loaded_open_gate(&loaded, &session.setting.session, false);
	loaded.kernel.gates[0].terms = terms_of(&session.setting.negotiated);
	loaded_build(&loaded, in.data, in.len, &frame);
	return loaded_run(&loaded, loaded.kernel.fd[PROG_XDP], frame.bytes, frame.len, NULL) ==
	       XDP_PASS;
}

/* Compares the three on the message in `in`, and returns whether it is plain. */
static bool compare(bool with_kernel)
{
	const struct judgement *j = &filtered.judgement;
	bool whole = bgp_header_length(in.data, BGP_MAX_LEN) == in.len &&
		     in.data[BGP_HEADER_LEN - 1] == BGP_UPDATE;
	const char *broken;
	bool plain;

	if (!whole)
		return false;
	risky_filter(&filtered, &session, in.data, in.len);
	broken = first_pass_broken(&filtered.judgement, &plain);
	require(!broken, "%s", broken);
	if (with_kernel && kernel_passes())
		require(!judgement_alters(j) && !(j->reasons & REASONS_OF_RESETS) &&
				!(loaded.last.flags & RECORD_TAGGED) == !j->tagged,
			"the kernel passes it");
	else
		require(!with_kernel || !plain, "the kernel does not pass it");
	return plain;
}

TEST(the_usual_shapes_are_plain)
{
	for (size_t i = 0; i < COUNT(shapes); i++) {
		start(i == COUNT(shapes) - 1 ? 5 : strstr(shapes[i], PREF) != NULL, policies[1]);
		notation_read(&in, shapes[i], 0);
		require(compare(true), "shape %zu", i);
		config_free(session.setting.config);
	}
}

static size_t compare_neighbours(void)
{
	static const uint8_t values[] = { 0, 2, 3, 14, 33, 127, 129, 224, 0xe8, 0xff };
	size_t plain = compare(true);

	for (size_t at = BGP_HEADER_LEN; at < in.len; at++) {
		uint8_t original = in.data[at];

		for (size_t i = 0; i < COUNT(values) + 8; i++) {
			in.data[at] = i < 8 ? original ^ 1 << i : values[i - 8];
			plain += compare(i % 8 == 0);
		}
		in.data[at] = original;
	}
	return plain;
}

TEST(no_change_of_one_byte_makes_plain_what_has_a_finding)
{
	size_t plain = 0;

	for (size_t n = 0; n < COUNT(sessions); n++) {
		for (size_t p = 0; p < (n < 2 ? COUNT(policies) : 2); p++) {
			start(n, policies[p]);
			for (size_t i = 0; i < COUNT(shapes); i++) {
				notation_read(&in, shapes[i], 0);
				plain += compare_neighbours();
			}
			config_free(session.setting.config);
		}
	}
	require(plain > 30000, "only %zu were plain", plain);
}

TEST(an_override_takes_its_attribute_from_the_first_pass)
{
	struct override *overrides = (struct override *)loaded.kernel.overrides;

	start(0, "");
	session.setting.config->ruleset.overrides = overrides;
	notation_read(&in, ROUTE(MED), 0);
	assert_true(compare(true));
	overrides[ATTR_MED].action = ACTION_STRIP;
	assert_false(compare(true));
	assert_false(kernel_passes());
	overrides[ATTR_MED].action = ACTION_NONE;
	config_free(session.setting.config);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_usual_shapes_are_plain),
		cmocka_unit_test(no_change_of_one_byte_makes_plain_what_has_a_finding),
		cmocka_unit_test(an_override_takes_its_attribute_from_the_first_pass),
	};
	struct error error;
	int failed;

	require(!loaded_open(&loaded, &error), "%s", error.text);
	failed = cmocka_run_group_tests(tests, NULL, NULL);
	loaded_close(&loaded);
	return failed;
}

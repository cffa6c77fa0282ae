// SPDX-License-Identifier: GPL-2.0-only
/* The config language: spellings, errors, warnings, and sessions derived from it. */
#include "bgp/extcomm.h"
#include "config/print.h"
#include "config/session.h"
#include "support/notation.h"
#include "support/unit.h"
#include "util/address.h"

#define HEAD "local-as 65000\n"
#define POLICY(rules) HEAD "policy p {\n" rules "\n}\n"
#define OAD_PEER(profile)                                                                          \
	"peer 192.0.2.1 { remote-as 64500; session " profile "; import p; export p }\n"

static struct config *parse(const char *text)
{
	struct error error;
	struct config *config = config_from_text("f", text, strlen(text), &error);

	require(config, "%s: %s", text, error.text);
	return config;
}

TEST(vendors_spellings_mean_the_same)
{
	static const struct {
		const char *typed, *canonical;
		uint64_t first;
	} spellings[] = {
		{ "rt 65000:100", "rt 65000:100", 0x0002fde800000064 },
		{ "RT:65000:100", "rt 65000:100", 0x0002fde800000064 },
		{ "target:65000:100;", "rt 65000:100", 0x0002fde800000064 },
		{ "(rt, 65000, 100)", "rt 65000:100", 0x0002fde800000064 },
		{ "(rt,65000,100..199)", "rt 65000:100..199", 0x0002fde800000064 },
		{ "(ro, 65000, *)", "soo 65000:*", 0x0003fde800000000 },
		{ "(rt, *, *)", "rt *", 0x0002000000000000 },
		{ "SoO:65000:1", "soo 65000:1", 0x0003fde800000001 },
		{ "origin:65000:4294967295", "soo 65000:4294967295", 0x0003fde8ffffffff },
		{ "rt 100000:1", "rt 100000:1", 0x0202000186a00001 },
		{ "rt 1.34464:1", "rt 100000:1", 0x0202000186a00001 },
		{ "target:100L:1", "rt 100L:1", 0x0202000000640001 },
		{ "rt 0.100:1", "rt 100L:1", 0x0202000000640001 },
		{ "rt 192.0.2.1:7", "rt 192.0.2.1:7", 0x0102c00002010007 },
		{ "(rt, 192.0.2.1, 7)", "rt 192.0.2.1:7", 0x0102c00002010007 },
		{ "RT [2001:DB8::1]:5", "rt [2001:db8::1]:5", 0x0002000000010005 },
		{ "0X0002FDE800000064", "0x0002fde800000064", 0x0002fde800000064 },
		{ "Color", "color", 0x030b000000000000 },
	};

	for (size_t i = 0; i < COUNT(spellings); i++) {
		AUTO_FREE char *text =
			xasprintf(POLICY("STRIP Ext-Community %s"), spellings[i].typed);
		AUTO_CONFIG struct config *config = parse(text);
		const struct rule *rule = &config->ruleset.rules[0];

		assert_string_equal(rule->text + strlen("strip ext-community "),
				    spellings[i].canonical);
		assert_int_equal(rule->spans[0].first, spellings[i].first);
	}
}

TEST(every_type_name_parses_and_prints)
{
	for (const struct ext_kind *k = ext_kinds; k < ext_kinds + ext_kind_count; k++) {
		uint8_t community[EXT6_LEN] = { k->type, k->subtype };
		bool needs_value = !strcmp(k->name, "rt") || !strcmp(k->name, "soo");
		AUTO_FREE char *text = xasprintf(POLICY("tag ext-community %s%s"), k->name,
						 needs_value ? " *" : "");
		AUTO_CONFIG struct config *config = parse(text);
		const struct rule *rule = &config->ruleset.rules[0];
		bool covered = false;

		for (const struct span *s = rule->spans; s < rule->spans + rule->span_count; s++)
			covered |= s->space == k->space && s->first <= get64(community) &&
				   get64(community) <= s->last;
		assert_true(covered);
		assert_string_equal(
			ext_format_type(community, k->space == SPACE_EXT ? EXT_LEN : EXT6_LEN).text,
			k->name);
	}
}

TEST(errors_name_the_place_the_word_and_what_was_expected)
{
	static const char *const cases[][2] = {
		{ "", "f:1: expected a \"local-as\" statement" },
		{ "locl-as 1", "f:1: \"locl-as\": expected local-as, confederation," },
		{ "locl-as 1", "did you mean \"local-as\"?" },
		{ "local-as 0", "f:1: \"0\": expected an AS number" },
		{ "local-as 4294967296", "\"4294967296\": expected an AS number" },
		{ "\n\nlocal-as\n",
		  "f:3: expected an AS number from 1 to 4294967295 after \"local-as\"" },
		{ "local-as 1 2", "\"2\": expected the end of the statement" },
		{ HEAD "local-as 2", "f:2: \"local-as\" is given twice" },
		{ HEAD "}", "f:2: \"}\": expected a statement" },
		{ HEAD "policy p {\n", "expected \"}\" before the end of the file" },
		{ HEAD "policy p", "f:2: expected \"{\" after \"p\"" },
		{ HEAD "policy p {}\npolicy P {}", "f:3: policy \"p\" is already defined at f:2" },
		{ HEAD "on-change \"x", "f:2: expected a closing quote" },
		{ HEAD "interface eth0 xpd",
		  "\"xpd\": expected auto, xdp or tc; did you mean \"xdp\"?" },
		{ HEAD "pad-code 8", "\"8\": expected an attribute code that was never assigned" },
		{ HEAD "metrics 9179", "\"9179\": expected ADDRESS:PORT" },
		{ HEAD "peer 192.0.2.256 {}", "\"192.0.2.256\": expected an IPv4 or IPv6 address" },
		{ HEAD "peer 192.0.2.1/24 {}", "no host bits" },
		{ HEAD "peer 192.0.2.1 {\n}", "f:2: peer \"192.0.2.1\": expected \"remote-as\"" },
		{ HEAD "peer ::1 { remote-as 1 }\npeer 0::1 { remote-as 1 }",
		  "already defined at f:2" },
		{ POLICY("") "peer ::1 {\nremote-as 1\nimport pp\n}",
		  "f:7: \"pp\": expected the name" },
		{ POLICY("peer ::1 {}"), "f:3: \"peer\": expected permit, tag," },
		{ POLICY("strip ext-community rt 100000:65536"), "local part up to 65535" },
		{ POLICY("strip ext-community rt 100L:65536"), "local part up to 65535" },
		{ POLICY("strip ext-community rt 192.0.2.1:65536"), "local part up to 65535" },
		{ POLICY("strip ext-community rt 1:4294967296"), "local part up to 4294967295" },
		{ POLICY("strip ext-community rt 4294967296:1"), "an AS number up to" },
		{ POLICY("strip ext-community rt 1.65536:1"), "an AS number up to" },
		{ POLICY("strip ext-community rt 1:9..1"),
		  "\"1:9..1\": expected ADMINISTRATOR:NUMBER" },
		{ POLICY("strip ext-community rt 1:-1"), "\"1:-1\": expected" },
		{ POLICY("strip ext-community 0x0002"), "expected 0x and 16 hex digits" },
		{ POLICY("strip ext-community link-bandwith"), "did you mean \"link-bandwidth\"?" },
		{ POLICY("strip ext-community type 256"), "expected a type from 0 to 255" },
		{ POLICY("strip attribute 256"), "\"256\": expected an attribute name" },
		{ POLICY("strip attribute origin"), "no route can do without it" },
		{ POLICY("strip attribute med family ipv5"), "\"ipv5\": expected a family" },
		{ POLICY("drop attribute med add 1:1"),
		  "\"add\": expected family, if, unless or the end" },
		{ POLICY("strip community 65536:1"), "\"65536:1\": expected A:B" },
		{ POLICY("strip as-path confed-loop"), "expected permit, tag or drop" },
		{ POLICY("replace attribute otc with 1"),
		  "\"otc\": expected a community of any kind, or" },
		{ POLICY("replace ext-community rt 1:1 with rt 1:2..3"), "expected one value" },
		{ POLICY("replace ext-community rt 1:1 with rt [::1]:1"), "of the same size" },
		{ POLICY("") "peer ::1 { remote-as 1; session oad; import p }",
		  "\"export\" policy" },
		{ POLICY("") "peer ::1 { remote-as 65000; session oad-01 }",
		  "needs a remote-as outside" },
		{ POLICY("permit attribute originator-id") OAD_PEER("oad"),
		  "f:3: \"permit attribute "
		  "originator-id\": never allowed on an oad session" },
		{ POLICY("permit community no-export-subconfed") OAD_PEER("oad-01"),
		  "never allowed" },
		{ POLICY("strip community no-export-subconfed") OAD_PEER("oad"), "never allowed" },
		{ POLICY("strip attribute 30..40") OAD_PEER("oad"), "would strip otc" },
		{ POLICY("strip attribute otc") OAD_PEER("oad-01"), "never allowed" },
		{ POLICY("strip attribute local-pref") "peer ::1 { remote-as internal; import p }",
		  "never allowed on an ibgp session" },
	};

	for (size_t i = 0; i < COUNT(cases); i++) {
		struct error error = { "" };
		AUTO_CONFIG struct config *config =
			config_from_text("f", cases[i][0], strlen(cases[i][0]), &error);

		require(!config && strstr(error.text, cases[i][1]), "%s: %s", cases[i][0],
			error.text);
	}
}

TEST(no_error_shows_a_password)
{
	static const char *const lines[] = {
		"password top secret",	       "password \"topsecret",
		"password top,secret",	       "password top\"secret\"",
		"password \"a\" \"b\" secret", "tcp-ao key top secret",
		"tcp-ao send-id secret",       "tcp-ao key secret"
	};

	for (size_t i = 0; i < COUNT(lines); i++) {
		AUTO_FREE char *text = xasprintf(HEAD "peer ::1 {\nremote-as 1\n%s\n}", lines[i]);
		struct error error;

		assert_null(config_from_text("f", text, strlen(text), &error));
		assert_null(strstr(error.text, "secret"));
	}
}

TEST(a_keyword_is_a_password_like_any_other)
{
	static const char *const words[] = { "group", "description", "tcp-ao", "include", "key" };

	for (size_t i = 0; i < COUNT(words); i++) {
		AUTO_FREE char *text =
			xasprintf(HEAD "peer ::1 { remote-as 1 password %s }", words[i]);
		AUTO_CONFIG struct config *config = parse(text);

		assert_string_equal(config->peers[0].password, words[i]);
		assert_null(config->peers[0].second_password);
	}
}

TEST(a_peers_keys_replace_its_groups)
{
	AUTO_CONFIG struct config *config =
		parse(HEAD "group g { remote-as 1; password \"new\" \"old\"\n"
			   "tcp-ao send-id 1 recv-id 1 algorithm hmac-sha-1-96 key shared }\n"
			   "peer ::1 { group g }\npeer ::2 { group g; password own }");

	assert_string_equal(config->peers[0].second_password, "old");
	assert_string_equal(config->peers[1].password, "own");
	assert_null(config->peers[1].second_password);
	assert_string_equal(config->peers[1].ao_keys[0].secret, "shared");
}

#define SETS "set as { 1 2 }\nset tags { 1:1 }\nset none { }\n"

/* Whatever is wrong in one rule, the rest of the config is read, and the error names that rule. */
static void check_spoiled(const char *rule, size_t at, size_t len, const char *word)
{
	AUTO_FREE char *text =
		xasprintf(POLICY("%.*s%s%s") "peer ::1 { remote-as 1; import p; export p }\n" SETS,
			  (int)at, rule, word, rule + at + len);
	struct error error;
	AUTO_CONFIG struct config *config = config_from_text("f", text, strlen(text), &error);

	require(config || strstr(error.text, "f:3"), "%s: %s", text, error.text);
	require(!config || strcmp(word, "bogus") != 0, "accepted: %s", text);
}

TEST(any_word_of_a_rule_may_be_wrong)
{
	static const char *const rules[] = {
		"drop route if community @tags and not as-path contains @as",
		"drop route unless ext-community rt @tags",
		"drop route family vpnv4 if not ext-community rt @none and attribute med 1..5",
		"strip community { 1:1 1:2 } add 1:3 family ipv4-unicast if as-path origin @as",
		"replace ext-community rt @tags with rt 2:* if large-community 1:2:*",
		"replace attribute local-pref with 5 unless community @tags",
		"tag attribute 200 partial length @as if next-hop 192.0.2.0/24",
	};
	static const char *const words[] = { "", "bogus", "@nowhere", "@as", "@none", "if", "and" };

	for (size_t i = 0; i < COUNT(rules); i++) {
		AUTO_FREE char *text = xasprintf(POLICY("%s") SETS, rules[i]);

		config_free(parse(text));
		for (size_t at = 0, len; rules[i][at]; at += len + (rules[i][at + len] == ' ')) {
			len = strcspn(rules[i] + at, " ");
			for (size_t n = 0; n < COUNT(words) && !strchr("{}", rules[i][at]); n++)
				check_spoiled(rules[i], at, len, words[n]);
		}
	}
}

TEST(warnings)
{
	static const char *const cases[][2] = {
		{ POLICY("strip ext-community rt *\npermit ext-community rt 1:1"),
		  "f:4: \"permit" },
		{ POLICY("tag ext-community rt 1:1..5; tag ext-community rt 1:6..9\n"
			 "drop ext-community rt 1:3..8"),
		  "can never match" },
		{ POLICY("tag attribute unknown\ndrop attribute 200 family evpn"),
		  "can never match" },
		{ POLICY("permit as-path confed-loop"), "there is no confederation" },
		{ POLICY("permit attribute local-pref") "peer ::1 { remote-as 1; import p }",
		  "does not belong on an ebgp session" },
		{ POLICY("") OAD_PEER("oad") "peer ::1 { remote-as 64500 }",
		  "another session type" },
		{ POLICY("tag attribute med family evpn\ndrop attribute med"), NULL },
		{ POLICY("permit attribute otc; strip attribute 30..40") OAD_PEER("oad"), NULL },
		{ HEAD "peer ::1 { remote-as 1; session oad-01 }", NULL },
	};

	for (size_t i = 0; i < COUNT(cases); i++) {
		AUTO_CONFIG struct config *config = parse(cases[i][0]);

		require(config->warning_count == (cases[i][1] != NULL), "%s", cases[i][0]);
		assert_true(!cases[i][1] || strstr(config->warnings[0], cases[i][1]));
	}
}

TEST(printing_parses_back)
{
	AUTO_CONFIG struct config *config = parse(
		HEAD
		"confederation 64999 members 65000 1.1\ninterface swp* tc\nmetrics [::1]:9179\n"
		"on-change \"echo \\\"a\\\\b\\\" # ; {\"\nunknown-peers drop\non-agent-loss pass\n"
		"policy p\n{\nstrip attribute 4-7 add (1, 2) family VPNv4 9/9\n"
		"replace attribute LOCAL_PREF with 5\nmax-ext-communities 0\n}\n"
		"peer fe80::/10 interface swp* { remote-as external mode monitor export p\n"
		"local-as 7 local-address fe80::2 description \"Z\xfcrich\"\n"
		"tcp-ao send-id 1 recv-id 2 algorithm aes-128-cmac-96 key \"\xc2\xa0\" "
		"exclude-options\n"
		"password \"a\xc2\xa0\\\"b\" \"old\" }\nport 1790 179");
	AUTO_SECRET char *text = config_print(config, true);
	AUTO_CONFIG struct config *again = parse(text);
	AUTO_SECRET char *text_again = config_print(again, true);
	AUTO_FREE char *public = config_print(config, false);

	assert_string_equal(text, text_again);
	assert_string_equal(again->on_change, "echo \"a\\b\" # ; {");
	assert_string_equal(again->peers[0].password, "a\xc2\xa0\"b");
	assert_string_equal(again->peers[0].second_password, "old");
	assert_string_equal(again->peers[0].description, "Z\xc3\xbcrich");
	assert_string_equal(again->peers[0].ao_keys[0].secret, "\xc2\xa0");
	assert_non_null(strstr(public, "port 179 1790\n"));
	assert_non_null(strstr(public, "local-as 7\n    local-address fe80::2\n"));
	assert_non_null(strstr(public, "recv-id 2 algorithm aes-128-cmac-96 exclude-options"));
	assert_non_null(strstr(public, "strip attribute 4..7 add 1:2 family ipv4-vpn 9/9\n"));
	assert_null(strstr(public, "\xc2\xa0"));
}

TEST(the_longest_prefix_wins)
{
	static const struct {
		const char *address, *interface;
		uint32_t as;
	} cases[] = {
		{ "10.1.2.3", "eth0", 3 },   { "10.1.2.4", "eth0", 2 }, { "10.1.2.4", "swp1", 4 },
		{ "10.128.0.1", "swp1", 1 }, { "11.0.0.1", "eth0", 0 }, { "fe80::1", "eth0", 5 },
	};
	AUTO_CONFIG struct config *config =
		parse(HEAD "peer 10.0.0.0/8 { remote-as 1 }\npeer 10.0.0.0/9 { remote-as 2 }\n"
			   "peer 10.1.2.3 { remote-as 3 }\npeer ::/0 { remote-as 5 }\n"
			   "peer 10.0.0.0/9 interface swp* { remote-as 4 }\n");

	for (size_t i = 0; i < COUNT(cases); i++) {
		struct address address;
		const struct peer *peer;

		assert_true(address_parse(cases[i].address, &address));
		peer = config_peer(config, &address, cases[i].interface);
		assert_int_equal(peer ? peer->remote_as : 0, cases[i].as);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(vendors_spellings_mean_the_same),
		cmocka_unit_test(every_type_name_parses_and_prints),
		cmocka_unit_test(errors_name_the_place_the_word_and_what_was_expected),
		cmocka_unit_test(no_error_shows_a_password),
		cmocka_unit_test(a_keyword_is_a_password_like_any_other),
		cmocka_unit_test(a_peers_keys_replace_its_groups),
		cmocka_unit_test(any_word_of_a_rule_may_be_wrong),
		cmocka_unit_test(warnings),
		cmocka_unit_test(printing_parses_back),
		cmocka_unit_test(the_longest_prefix_wins),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

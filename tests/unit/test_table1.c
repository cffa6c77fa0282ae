// SPDX-License-Identifier: GPL-2.0-only
/* Table 1 of draft-uttaro-idr-bgp-oad-03: each attribute, on each session type, both ways. */
#include "support/invariants.h"
#include "support/unit.h"

/* One letter for each of ibgp, confed, ebgp, oad and oad-01: pass, strip, or never. */
static const struct row {
	uint8_t code;
	const char *attribute; /* NULL if every test route has it */
	const char *defaults;
} table1[] = {
	{ 1, NULL, "ppppp" },
	{ 2, NULL, "ppppp" },
	{ 3, NULL, "ppppp" },
	{ 4, "8004[00000001]", "ppppp" },
	{ 5, PREF, "ppssp" },
	{ 6, "4006[]", "ppppp" },
	{ 7, "c007[0000fbf4 c0000201]", "ppppp" },
	{ 8, "c008[fde80001]", "ppppp" },
	{ 9, "8009[c0000209]", "pssnn" },
	{ 10, "800a[c0000209 c000020a]", "pssnn" },
	{ 14, REACH6, "ppppp" },
	{ 15, "800f[000201" PREFIX6 "]", "ppppp" },
	{ 16, EXT("0002fde800000001"), "ppppp" },
	{ 17, "c011[0201 00010000]", "ppppp" },
	{ 18, "c012[00010000 c0000201]", "ppppp" },
	{ 22, "c016[00 06 000064 c0000201]", "sssss" }, /* because the route is unicast */
	{ 23, "c017[0008{01[00*4] 80{00}}]", "ppspp" },
	{ 24, "8018[01 01 0000 00*38]", "ppssp" },
	{ 25, "c019[0002 00*18]", "ppppp" },
	{ 26, "801a[01 000b 00*8]", "ppssp" },
	{ 27, "c01b[c0000201 000064]", "ppppp" },
	{ 29, "801d[0402{7231}]", "ppssp" },
	{ 32, "c020[00*11 01]", "ppppp" },
	{ 33, "8021[0008 01 00 0000fbf4 001b 01 00*20 {aabb}]", "ppppp" },
	{ 34, "c022[0001 03 00{aabb}]", "ppppp" },
	{ 35, "c023[0000fbf4]", "ppppp" },
	{ 36, "c024[01 0000fde8 0001 46]", "ppppp" },
	{ 37, "c025[02{ff 03{0001 00*8}}]", "ppppp" },
	{ 38, "c026[01 00000001 01[c0000201]]", "ppppp" },
	{ 39, "c027[0001 01 [c0000201] 0001{}]", "ppppp" },
	{ 40, "c028[01{00 0000 00000064} 03{0000 003e80 001f40}]", "ppppp" },
	{ 128, "c080[0000fde8" ORIGIN PATH PREF "]", "ppppp" },
};

static struct filtered filtered;

/* Returns whether the attribute survives, having checked that nothing else was touched. */
static bool survives(const struct row *row, enum session_type type, unsigned int direction,
		     const char *rules)
{
	const char *path = type == CONFED ? "4002[0301 0000fde9]" : PATH;
	const char *attribute = type == CONFED && row->code == ATTR_BGPSEC_PATH
					? "8021[0008 01 80 0000fde9 001b 01 00*20 {aabb}]"
					: row->attribute;
	AUTO_FREE char *with = xasprintf(UPDATE("", ORIGIN "%s" HOP "%s", PREFIX), path,
					 attribute ? attribute : "");
	AUTO_FREE char *without = xasprintf(UPDATE("", ORIGIN "%s" HOP "P", PREFIX), path);
	static struct bytes in, stripped;
	struct setting setting;
	struct error error;

	require(setting_make(&setting, type, direction | PADDED, rules, &error), "%s", error.text);
	notation_read(&in, with, 0);
	notation_read(&stripped, without, in.len);
	filter_update(&filtered, &setting, in.data, in.len);
	if (filtered.rewrite.changed)
		assert_memory_equal(filtered.rewrite.out, stripped.data, in.len);
	else /* An AS4_AGGREGATOR is reported, as it has no 2-byte AGGREGATOR beside it. */
		assert_int_equal(filtered.judgement.count, row->code == ATTR_AS4_AGGREGATOR);
	config_free(setting.config);
	return !filtered.rewrite.changed;
}

static void check_cell(const struct row *row, enum session_type type, unsigned int direction)
{
	AUTO_FREE char *permit = xasprintf("permit attribute %u", row->code);
	char wanted = row->defaults[type];
	struct setting setting;
	struct error error;

	require(survives(row, type, direction, "") == (wanted == 'p'), "%u on %d", row->code, type);
	require(survives(row, type, direction, "permit attribute 0..255") == (wanted != 'n'),
		"%u on %d, under a wide permit", row->code, type);
	if (wanted == 'n') {
		assert_false(setting_make(&setting, type, direction, permit, &error));
		assert_non_null(strstr(error.text, "never allowed"));
	} else {
		assert_true(survives(row, type, direction, permit));
	}
}

TEST(every_attribute_on_every_session)
{
	size_t recognised = 0;

	for (size_t code = 0; code < ATTR_CODES; code++)
		recognised += attr_specs[code].flags != 0;
	assert_int_equal(COUNT(table1), 32);
	assert_int_equal(recognised, 32);
	for (const struct row *row = table1; row < table1 + COUNT(table1); row++) {
		for (enum session_type type = 0; type < SESSION_TYPES; type++) {
			check_cell(row, type, 0);
			check_cell(row, type, OUT);
		}
	}
}

TEST(an_override_cannot_strip_otc_on_oad)
{
	struct override overrides[OVERRIDES] = { [ATTR_OTC] = { .action = ACTION_STRIP } };
	static struct bytes in;
	struct error error;

	notation_read(&in, ROUTE("c023[0000fbf4]"), 0);
	for (enum session_type type = EBGP; type <= OAD01; type++) {
		struct setting setting;

		require(setting_make(&setting, type, 0, "", &error), "%s", error.text);
		setting.config->ruleset.overrides = overrides;
		filter_update(&filtered, &setting, in.data, in.len);
		assert_int_equal(filtered.rewrite.changed, type == EBGP);
		config_free(setting.config);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(every_attribute_on_every_session),
		cmocka_unit_test(an_override_cannot_strip_otc_on_oad),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

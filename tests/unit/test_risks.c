// SPDX-License-Identifier: GPL-2.0-only
/* Faults of routes, next hops, families and messages, under each error-tolerance. */
#include "bgp/describe.h"
#include "support/risks.h"
#include "support/unit.h"

#define SAME NULL
#define NOTHING ""
#define STALE " stale"
#define NET "198.51.100.0/24"
#define NET6 "2001:db8::/32"
#define OTHER "18cb0071"
#define OTHER_NET "203.0.113.0/24"
#define HOP6 "20010db8 00*11 01"
#define RD "0000fbf400000001"
#define MP(family, hop, routes) UPDATE("", ORIGIN PATH "800e[" family "[" hop "] 00" routes "]", "")
#define VPN4(hop, routes) MP("000180", hop, routes)
#define VPN_HOP "00*8 c0000201"
#define VPN_ROUTE "70 000101" RD "c63364"
#define VPN_NET "64500:1:" NET
#define FLOW(flows) MP("000185", "", flows)
#define FLOW_NET "ipv4-flowspec[dst " NET "]"
#define GOOD_FLOW "[01" PREFIX "]"
#define EVPN(routes) MP("001946", "c0000201", routes)
#define IMET "03[" RD "00000000 20 c0000201]"
#define IMET_NET "evpn[type 3 multicast rd 64500:1 router 192.0.2.1]"
#define SID "00 20010db8 00*12 00 0013 00"
#define SERVICE "05{00 01{" SID "}}"
#define VIA_HOP(hop) UPDATE("", ORIGIN PATH "4003[" hop "]", PREFIX)
#define BOTH(capabilities) capabilities, capabilities
#define USUAL BOTH(CAP_USUAL)
#define UNSEEN NULL, NULL

static const struct risk_case {
	const char *name;
	const char *sender; /* capabilities */
	const char *receiver;
	const char *in;
	const char *element; /* of one finding; NULL if there must be none */
	/* What the router is told under each level, less the fillers. */
	const char *standard;
	const char *high;
} cases[] = {
	/* clang-format off */
	{ "a good route", USUAL, ROUTE(""), NULL, SAME, SAME },
	{ "host bits", USUAL, UPDATE("", BASE, "14c6336f"), NULL, SAME, SAME },
	{ "a /33", USUAL, UPDATE("", BASE, "21c633640000"),
	  "route ipv4-unicast:21c633640000: cannot be read", SAME, STALE },
	{ "a /33 behind a good prefix", USUAL, UPDATE(OTHER, BASE, PREFIX "21c633640000"),
	  "cannot be read", SAME, "-" OTHER_NET " -" NET STALE },
	{ "a prefix that is cut", USUAL, UPDATE("", BASE, PREFIX "18cb00"), "cannot be read",
	  SAME, "-" NET STALE },
	{ "a /129", USUAL, MP("000201", HOP6, PREFIX6 "81 00*17"), "cannot be read",
	  SAME, "-" NET6 STALE },
	{ "a broken withdrawal leaves the announcement", USUAL, UPDATE(OTHER "21c633640000", BASE, PREFIX),
	  "withdrawal ipv4-unicast:21c633640000", SAME, "-" OTHER_NET " +" NET STALE },
	{ "stray path identifiers withdraw no default route", USUAL, UPDATE("", BASE, "00000001" PREFIX),
	  "cannot be read", SAME, "-" NET STALE },
	{ "path identifiers that were negotiated", BOTH(CAP_IPV4 "45[0001 01 03]"),
	  UPDATE("", BASE, "00000001" PREFIX), NULL, SAME, SAME },
	{ "path identifiers that are missing", BOTH(CAP_IPV4 "45[0001 01 03]"), ROUTE(""),
	  "cannot be read", SAME, STALE },
	{ "without OPENs, path identifiers may be there", UNSEEN, UPDATE("", BASE, "00000001" PREFIX),
	  NULL, SAME, SAME },
	{ "without OPENs, a /33 is wrong either way", UNSEEN, UPDATE("", BASE, "21c633640000"),
	  "cannot be read", SAME, STALE },
	{ "without OPENs, any family, next hop and size will do", UNSEEN,
	  UPDATE("", ORIGIN PATH "800e[000101 [" HOP6 "] 00" PREFIX "] d0c8{00*5000}", ""), NULL, SAME, SAME },

	{ "a loopback next hop", USUAL, VIA_HOP("7f000001"), "next hop 127.0.0.1: martian", SAME, "-" NET },
	{ "a next hop of class E", USUAL, VIA_HOP("f0000001"), "martian", SAME, "-" NET },
	{ "a next hop in 0/8", USUAL, VIA_HOP("00000001"), "martian", SAME, "-" NET },
	{ "a spare next hop", USUAL, ROUTE6("4003[7f000001]"), NULL, SAME, SAME },
	{ "a martian next hop beside a withdrawal", USUAL, UPDATE(PREFIX, ORIGIN PATH "4003[00000000]", ""),
	  "next hop 0.0.0.0: martian", SAME, "-" NET },
	{ "next hop ::", USUAL, MP("000201", "00*16", PREFIX6), "next hop ::: martian", SAME, "-" NET6 },
	{ "next hop :: and a link-local one", USUAL, MP("000201", "00*16 fe80 00*13 01", PREFIX6),
	  NULL, SAME, SAME },
	{ "an IPv4 next hop for IPv6", USUAL, MP("000201", "c0000201", PREFIX6),
	  "next hop of 4 bytes: wrong form for ipv6-unicast", SAME, "-" NET6 },
	{ "an IPv6 next hop for IPv4", USUAL, MP("000101", HOP6, PREFIX),
	  "next hop 2001:db8::1: IPv6 was not negotiated", SAME, "-" NET },
	{ "the same where it was negotiated", BOTH(CAP_IPV4 "05[0001 0001 0002]"), MP("000101", HOP6, PREFIX),
	  NULL, SAME, SAME },
	{ "where only the sender offers it", CAP_IPV4 "05[0001 0001 0002]", CAP_IPV4, MP("000101", HOP6, PREFIX),
	  "IPv6 was not negotiated", SAME, "-" NET },
	{ "a VPN next hop with no distinguisher", USUAL, VPN4("c0000201", VPN_ROUTE), "wrong form",
	  SAME, "-" VPN_NET },
	{ "a VPN next hop whose distinguisher is not zero", USUAL, VPN4(RD "c0000201", VPN_ROUTE), "wrong form",
	  SAME, "-" VPN_NET },

	{ "a stack of labels", USUAL, VPN4(VPN_HOP, "88 000100 000201" RD "c63364"), NULL, SAME, SAME },
	{ "labels with no end", USUAL, VPN4(VPN_HOP, "70 000100 00*8 c63364"), "odd labels",
	  SAME, "-0:0:" NET },
	{ "a withdrawal's label has no end", USUAL, GONE_MP("000180 70 800800 00*8 c63364"), "odd labels",
	  SAME, "-0:0:" NET },
	{ "a VPN /40", USUAL, VPN4(VPN_HOP, VPN_ROUTE "80 000101" RD "c633640000"), "cannot be read",
	  SAME, "-" VPN_NET STALE },
	{ "flow components out of order", USUAL, FLOW("[038106 01" PREFIX "]" GOOD_FLOW), "invalid",
	  SAME, "+" FLOW_NET },
	{ "an unknown flow component", USUAL, FLOW(GOOD_FLOW "[01" OTHER "0e8101]"), "unknown kind",
	  SAME, "+" FLOW_NET },
	{ "a flow's terms have no end", USUAL, FLOW("[01" OTHER "030106]"), "invalid", SAME, NOTHING },
	{ "an empty flow", USUAL, FLOW("[]" GOOD_FLOW), "invalid", SAME, "+" FLOW_NET },
	{ "a flow with a link-local next hop too", USUAL, MP("000185", HOP6 " fe80 00*13 01", GOOD_FLOW),
	  NULL, SAME, SAME },
	{ "the same with distinguishers", USUAL, MP("000185", "00*8 " HOP6 " 00*8 fe80 00*13 01", GOOD_FLOW),
	  NULL, SAME, SAME },
	{ "a flow's next hop of 5 bytes", USUAL, MP("000185", "00*5", GOOD_FLOW), "wrong form", SAME, "-" FLOW_NET },
	{ "a flow label is for IPv6", USUAL, MP("000285", "", "[0d8101]"), NULL, SAME, SAME },
	{ "an unknown EVPN route", USUAL, EVPN("0b[" RD "00*4]" IMET), "unknown kind", SAME, "+" IMET_NET },
	{ "a selective multicast route", USUAL, EVPN("06[" RD "00*4 00 20 e0000101 20 c0000201 00]"), NULL, SAME, SAME },
	{ "one with no originator", USUAL, EVPN("06[" RD "00*4 00 20 e0000101 00 00]" IMET), "invalid", SAME, "+" IMET_NET },
	{ "an EVPN /33", USUAL, EVPN(IMET "05[" RD "00*14 21 c6336400 00*7]"), "invalid", SAME, "+" IMET_NET },
	{ "the only route of a session that has only EVPN", BOTH(CAP_EVPN), EVPN("0b[" RD "00*4]"),
	  "unknown kind", SAME, NOTHING },

	{ "an MP_REACH_NLRI with no routes", USUAL, MP("000201", HOP6, ""),
	  "attribute mp-reach-nlri: no routes", NOTHING, NOTHING },
	{ "the same beside a route", USUAL, ROUTE("800e[000201 [" HOP6 "] 00]"), "no routes", "+" NET, "+" NET },
	{ "a family that the receiver lacks", CAP_IPV4 CAP_IPV6, CAP_IPV4, ROUTE6(""),
	  "family ipv6-unicast: not negotiated", NOTHING, NOTHING },
	{ "the same beside a route", BOTH(CAP_IPV4), ROUTE(REACH6), "not negotiated", "+" NET, "+" NET },
	{ "IPv4 beside a route of a session without it", BOTH(CAP_IPV6), UPDATE(OTHER, BASE REACH6, PREFIX),
	  "family ipv4-unicast", "+" NET6, "+" NET6 },
	{ "a family that only the sender lacks, which FRR takes", CAP_IPV4, CAP_IPV4 CAP_IPV6, ROUTE6(""),
	  "not negotiated", SAME, NOTHING },
	{ "a speaker that names no family has IPv4", CAP_REFRESH, CAP_IPV4, ROUTE(""), NULL, SAME, SAME },
	{ "End-of-RIB", USUAL, GONE_MP("000201"), NULL, SAME, SAME },
	{ "End-of-RIB for another family", USUAL, GONE_MP("000184"), "End-of-RIB for rt-constraint", NOTHING, NOTHING },
	{ "a broken list keeps the router's reset", BOTH(CAP_IPV4), UPDATE("", BASE REACH6, "21c633640000"),
	  "not negotiated", SAME, STALE },

	{ "a second Service TLV", USUAL, ROUTE("c028[" SERVICE SERVICE "]"), "TLV 5 of 25 bytes", "+" NET, "+" NET },
	{ "a deprecated TLV of a wrong length", USUAL, ROUTE("c028[01{00*7} 02{00*4}]"), "TLV 2 of 4 bytes",
	  "+" NET, "+" NET },
	{ "a Service TLV with nothing in it", USUAL, ROUTE("c028[05{00}]"), "TLV 5 of 1 bytes", "+" NET, "+" NET },
	{ "a SID and its structure", USUAL, ROUTE("c028[05{00 01{" SID "01{00*6}}}]"), NULL, SAME, SAME },
	{ "two SIDs", USUAL, ROUTE("c028[05{00 01{" SID "} 01{" SID "}}]"), "more than one SID", SAME, "+" NET },
	{ "a PMSI Tunnel on a unicast route", USUAL, ROUTE("c016[00 0b 000000]"), "attribute pmsi-tunnel",
	  "+" NET, "+" NET },
	{ "a PMSI Tunnel on an EVPN route", USUAL, UPDATE("", ORIGIN PATH "800e[001946 [c0000201] 00" IMET "] c016[00 06 000000 c0000201]", ""),
	  NULL, SAME, SAME },
	{ "one that is too long", USUAL, UPDATE("", ORIGIN PATH "800e[001946 [c0000201] 00" IMET "] c016[00 06 000000 c000020100]", ""),
	  "unusable tunnel", SAME, "-" IMET_NET },
	{ "AS4_AGGREGATOR alone", USUAL, ROUTE("c012[0000fbf4 c0000201]"), "out of place", SAME, "+" NET },
	{ "one on a 4-byte session", USUAL, ROUTE("c007[0000fbf4 c0000201] c012[0000fbf4 c0000201]"),
	  "out of place", SAME, "+" NET },
	{ "it goes with a malformed AGGREGATOR", USUAL, ROUTE("c007[00] c012[0000fbf4 c0000201]"),
	  "out of place", "+" NET, "+" NET },
	{ "an attribute beside a withdrawal", USUAL, UPDATE(PREFIX, ORIGIN, ""), "no route to go with",
	  SAME, "-" NET },

	{ "MP_REACH_NLRI twice", USUAL, ROUTE6("800e[000201 [" HOP6 "] 00 20 20010db9]"), "repeated",
	  SAME, "-" NET6 " -2001:db9::/32" },
	{ "an overrun hides routes", USUAL, UPDATE("", ORIGIN PATH "d008 04fd e80001" REACH6, ""), "hides",
	  SAME, "-" NET6 STALE },
	{ "the attribute length is too long", USUAL, "<02 {" OTHER "} 00ff" BASE PREFIX ">", "exceed",
	  SAME, "-" OTHER_NET STALE },
	{ "an UPDATE that is too long", USUAL, ROUTE("d0c8{00*9000}"), "too long", SAME, "-" NET },
	{ "the same where both offer it", BOTH(CAP_IPV4 "06[]"), ROUTE("d0c8{00*9000}"), NULL, SAME, SAME },

	{ "an unknown message", USUAL, "<09 00*30>", "message of type 9: unknown", SAME, NOTHING },
	{ "one with no body", USUAL, "<09>", "unknown", SAME, NOTHING },
	{ "one of 23 bytes", USUAL, "<09 00*4>", "unknown", SAME, NOTHING },
	{ "one on a session without IPv4", BOTH(CAP_IPV6), "<09 00*30>", "unknown", SAME, NOTHING },
	{ "a CAPABILITY message", USUAL, "<06 00" CAP_IPV6 ">", "type 6: not negotiated", SAME, NOTHING },
	{ "one that was negotiated", BOTH(CAP_IPV4 "43[]"), "<06 00" CAP_IPV6 ">", NULL, SAME, SAME },
	{ "a KEEPALIVE with a body", USUAL, "<04 00*9>", "wrong length", SAME, NOTHING },
	{ "a ROUTE-REFRESH for any family", USUAL, "<05 0002 00 80>", NULL, SAME, SAME },
	{ "one that is too short for any filler", USUAL, "<05 000100>", "of 22 bytes", SAME, SAME },
	{ "an ORF", USUAL, "<05 0001 00 01 01 40{00*11}>", "ORF: not negotiated", SAME, NOTHING },
	{ "one that was negotiated", CAP_REFRESH "03[0001 00 01 01 4002]", CAP_REFRESH "03[0001 00 01 01 4001]",
	  "<05 0001 00 01 01 40{00*11}>", NULL, SAME, SAME },
	{ "one whose length is wrong", BOTH(CAP_REFRESH "03[0001 00 01 01 4003]"),
	  "<05 0001 00 01 01 40 00ff 00*11>", "wrong length", SAME, NOTHING },
	{ "a NOTIFICATION", USUAL, "<03 0602>", NULL, SAME, SAME },
	/* clang-format on */
};

static struct filtered filtered;
static struct risky_session session;
static struct bytes in;

static void start(const char *rules, const char *sender, const char *receiver, bool tolerant)
{
	struct error error;

	require(setting_make(&session.setting, EBGP, 0, rules, &error), "%s", error.text);
	risky_open(&session, sender, receiver);
	session.safeguards = (struct safeguards){ .tolerant = tolerant };
}

struct told {
	char sign;
	size_t len;
	char text[1 << 20];
};

static bool is_unused(const char *route)
{
	static const char *const marks[] = { "254.", "252.", "250.", "fe00:", "65535:", "/7" };

	for (size_t i = 0; i < COUNT(marks); i++)
		if (strstr(route, marks[i]))
			return true;
	return false;
}

static void tell(void *context, const char *route)
{
	struct told *t = context;
	AUTO_FREE char *word = xasprintf(" %c%s", t->sign, route);

	if (!is_unused(route) && !strstr(t->text, word))
		t->len = stpcpy(t->text + t->len, word) - t->text;
}

/* Each route that the output withdraws or announces, once. */
static const char *told(void)
{
	static struct judgement j;
	static struct told t;

	t.text[t.len = 0] = '\0';
	j.ruleset = filtered.judgement.ruleset;
	for (size_t at = 0; at < in.len; at += j.len) {
		const uint8_t *message = filtered.rewrite.out + at;
		struct routes r;

		judge_message(&j, &session.setting.session, message,
			      get16(message + BGP_MARKER_LEN));
		routes_find(&j, &session.setting.negotiated, &r);
		t.sign = '-';
		describe_routes(&r.withdrawn, SIZE_MAX, tell, &t);
		describe_routes(&r.mp_withdrawn, SIZE_MAX, tell, &t);
		t.sign = '+';
		describe_routes(&r.announced, SIZE_MAX, tell, &t);
		describe_routes(&r.mp_announced, SIZE_MAX, tell, &t);
	}
	snprintf(t.text + t.len, sizeof(STALE), "%s",
		 filtered.rewrite.may_leave_stale ? STALE : "");
	return t.text + !!t.len;
}

/* On a copy of exactly the right size, so that the sanitizer sees a read past the end. */
static uint8_t *filter_copy(size_t len)
{
	uint8_t *copy = memcpy(xcalloc(len, 1), in.data, len);

	put16(copy + BGP_MARKER_LEN, len);
	risky_filter(&filtered, &session, copy, len);
	return copy;
}

static bool names(const char *element)
{
	const struct judgement *j = &filtered.judgement;
	bool found = false;

	for (const struct finding *f = j->findings; f < j->findings + j->count; f++) {
		assert_null(strstr(describe_basis(j, f).text, "(null)"));
		found |= strstr(describe_element(j, f).text, element) != NULL;
	}
	return found;
}

static void check_case(const struct risk_case *c, bool tolerant, const char *wanted)
{
	const struct judgement *j = &filtered.judgement;
	AUTO_FREE uint8_t *copy = NULL;
	const char *broken;

	start("", c->sender, c->receiver, tolerant);
	notation_read(&in, c->in, 0);
	copy = filter_copy(in.len);
	assert_memory_equal(copy, in.data, in.len);
	require(c->element ? names(c->element) : !j->count, "found: %s",
		j->count ? describe_element(j, j->findings).text : "nothing");
	assert_int_equal(judgement_alters(j), wanted != SAME);
	assert_int_equal(filtered.rewrite.changed, wanted != SAME);
	if (wanted) {
		assert_string_equal(told(), wanted);
		broken = tolerant ? risky_invariant_broken(&filtered, &session) : NULL;
		require(!broken, "%s", broken);
	}
	for (size_t len = BGP_HEADER_LEN; tolerant && len < min_size(in.len, 300); len++) {
		AUTO_FREE uint8_t *cut = filter_copy(len);

		names("");
		broken = c->sender ? risky_invariant_broken(&filtered, &session) : NULL;
		require(cut && !broken, "cut to %zu bytes: %s", len, broken);
	}
	config_free(session.setting.config);
}

static void run_case(void **state)
{
	const struct risk_case *c = *state;

	check_case(c, false, c->standard);
	check_case(c, true, c->high);
}

static bool output_has(const char *text)
{
	static struct bytes part;

	notation_read(&part, text, 0);
	return memmem(filtered.rewrite.out, in.len, part.data, part.len);
}

static void filter_text(const char *text)
{
	notation_read(&in, text, 0);
	risky_filter(&filtered, &session, in.data, in.len);
}

TEST(the_policy_holds_for_what_a_repair_leaves)
{
	start("strip community 64500:1\ndrop community 64500:2", BOTH(CAP_IPV4), false);
	filter_text(ROUTE(STD("fbf40001 fbf40003") REACH6));
	assert_string_equal(told(), "+" NET);
	assert_true(output_has("fbf40003") && !output_has("fbf40001"));
	filter_text(ROUTE(STD("fbf40002") REACH6));
	assert_string_equal(told(), "-" NET);
	config_free(session.setting.config);
}

TEST(only_the_useless_tlv_goes_and_a_rule_can_keep_pmsi)
{
	start("permit attribute pmsi-tunnel", USUAL, false);
	filter_text(ROUTE("c028[02{00*4} 01{00*6 65}" SERVICE SERVICE "]"));
	assert_true(output_has("26 01{00*6 65}" SERVICE));
	session.safeguards.tolerant = true;
	filter_text(ROUTE("c028[05{00 09{} 01{" SID "09{aa} 01{bb*6}} 01{" SID "}} 01{00*6 65}]"));
	assert_true(output_has("2f 05{00 01{" SID "01{bb*6}}} 01{00*6 65}"));
	filter_text(ROUTE("c016[00 0b 000000]"));
	assert_false(filtered.rewrite.changed);
	config_free(session.setting.config);
}

TEST(only_an_ignored_refresh_fills_23_bytes)
{
	start("", USUAL, true);
	filter_text("<09 00*4>");
	assert_true(output_has("<05 0002 00 02>"));
	assert_int_equal(filtered.rewrite.fillers, FILLER_BIT(ignored_refresh));
	risky_open(&session, BOTH(CAP_IPV4));
	filter_text("<09 00*4>");
	assert_true(!filtered.rewrite.changed && filtered.rewrite.withdraw_no_room);
	config_free(session.setting.config);
}

TEST(under_high_a_route_gives_way_where_two_stray_bytes_cannot_be_filled)
{
	for (int tolerant = 0; tolerant < 2; tolerant++) {
		start("", BOTH(CAP_VPN4), tolerant);
		filter_text(UPDATE("", "800f[000180 70 800000" RD "c63364] 0000", ""));
		assert_int_equal(filtered.rewrite.changed, tolerant);
		assert_int_equal(filtered.rewrite.may_leave_stale, tolerant);
		assert_true(!tolerant || !risky_invariant_broken(&filtered, &session));
		config_free(session.setting.config);
	}
}

TEST(a_missing_local_pref_costs_the_route_only_where_the_opens_show_ibgp)
{
	for (int seen = 0; seen < 2; seen++) {
		start("", seen ? CAP_IPV4 : NULL, CAP_IPV4, true);
		session.setting.session.type = IBGP;
		filter_text(ROUTE(""));
		assert_int_equal(filtered.rewrite.withdrew, seen);
		filter_text(ROUTE(PREF));
		assert_int_equal(filtered.judgement.count, 0);
		config_free(session.setting.config);
	}
}

TEST(a_hidden_capability_keeps_its_place_under_another_code)
{
	uint8_t hidden[32] = { [75 / 8] = 1 << 75 % 8, [69 / 8] = 1 << 69 % 8 };
	struct open_info read;

	start("", UNSEEN, false);
	session.safeguards.hidden = hidden;
	filter_text("<01 04 fbf4 00b4 c0000201 [02[" CAP_IPV6 "4b[4b45]] 02[45[0002 01 03]]]>");
	assert_int_equal(filtered.judgement.count, 2);
	assert_true(output_has("<01 04 fbf4 00b4 c0000201 [02[" CAP_IPV6
			       "ee[4b45]] 02[ee[0002 01 03]]]>"));
	open_parse(filtered.rewrite.out, in.len, &read);
	assert_true(!read.add_path_count && open_offers(&read, FAMILY_IPV6_UNICAST));
	filter_text("<06 00 45[0002 01 03]>");
	assert_true(output_has("<06 00 ee[0002 01 03]>"));
	config_free(session.setting.config);
}

/* Announces or withdraws `count` IPv4 /24s, beside `spare` bytes of an attribute. */
static void write_long_update(size_t count, bool announces, size_t spare)
{
	AUTO_FREE char *routes = NULL, *text = NULL;
	size_t len;
	FILE *out = xmemstream(&routes, &len);

	for (size_t n = 0; n < count; n++)
		fprintf(out, "18 0b %04zx", n);
	fclose(out);
	text = announces ? xasprintf(UPDATE("", BASE "d0c8{00*%zu}", "%s"), spare, routes)
			 : xasprintf(UPDATE("%s", "", ""), routes);
	filter_text(text);
}

/* How many of those the output withdraws. */
static size_t count_withdrawn(void)
{
	static bool seen[1 << 16];
	size_t count = 0;

	memset(seen, 0, sizeof(seen));
	for (const uint8_t *m = filtered.rewrite.out; m < filtered.rewrite.out + in.len;
	     m += get16(m + BGP_MARKER_LEN)) {
		const uint8_t *route = m + BGP_HEADER_LEN + 2;

		for (; m[BGP_HEADER_LEN - 1] == BGP_UPDATE &&
		       route < m + BGP_HEADER_LEN + 2 + get16(m + BGP_HEADER_LEN);
		     route += 1 + (route[0] + 7) / 8) {
			if (route[1] != 0x0b)
				continue;
			count += !seen[get16(route + 2)];
			seen[get16(route + 2)] = true;
		}
	}
	return count;
}

TEST(an_oversized_update_becomes_withdrawals_that_each_fit)
{
	start("", USUAL, true);
	for (size_t count = 1000; count < 16000; count += count < 1060 ? 1 : 997) {
		for (size_t spare = 600; spare < 604; spare++) {
			write_long_update(count, true, spare);
			assert_null(risky_invariant_broken(&filtered, &session));
			assert_int_equal(count_withdrawn(), count);
			assert_false(filtered.rewrite.may_leave_stale);
		}
		/* The further headers take the place of some routes. */
		write_long_update(count + 20, false, 0);
		assert_null(risky_invariant_broken(&filtered, &session));
		assert_in_range(count_withdrawn(), (count + 20) * 98 / 100, count + 19);
		assert_true(filtered.rewrite.may_leave_stale);
	}
	config_free(session.setting.config);
}

TEST(under_high_no_generated_update_keeps_a_risk)
{
	size_t repaired = 0;

	for (uint64_t seed = 1; seed <= 150; seed++) {
		struct random r = { seed };

		risky_generate(&r, &session);
		for (int n = 0; n < 300; n++) {
			AUTO_FREE uint8_t *copy = NULL;
			const char *broken;

			risky_update(&r, &session, &in);
			copy = filter_copy(in.len);
			names("");
			broken = risky_invariant_broken(&filtered, &session);
			if (broken)
				print_hex(stderr, copy, in.len);
			require(!broken, "seed %lu, UPDATE %d: %s", seed, n, broken);
			repaired += repair_is_needed(&filtered.judgement);
		}
		config_free(session.setting.config);
	}
	assert_true(repaired > 10000);
}

TEST(under_standard_no_route_stays_stale)
{
	for (uint64_t seed = 1; seed <= 60; seed++) {
		struct random r = { seed };

		risky_generate(&r, &session);
		session.safeguards.tolerant = false;
		for (int n = 0; n < 300; n++) {
			risky_update(&r, &session, &in);
			risky_filter(&filtered, &session, in.data, in.len);
			require(!filtered.rewrite.may_leave_stale, "seed %lu, UPDATE %d", seed, n);
		}
		config_free(session.setting.config);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_policy_holds_for_what_a_repair_leaves),
		cmocka_unit_test(only_the_useless_tlv_goes_and_a_rule_can_keep_pmsi),
		cmocka_unit_test(
			a_missing_local_pref_costs_the_route_only_where_the_opens_show_ibgp),
		cmocka_unit_test(only_an_ignored_refresh_fills_23_bytes),
		cmocka_unit_test(
			under_high_a_route_gives_way_where_two_stray_bytes_cannot_be_filled),
		cmocka_unit_test(a_hidden_capability_keeps_its_place_under_another_code),
		cmocka_unit_test(an_oversized_update_becomes_withdrawals_that_each_fit),
		cmocka_unit_test(under_high_no_generated_update_keeps_a_risk),
		cmocka_unit_test(under_standard_no_route_stays_stale),
	};
	struct CMUnitTest table[COUNT(cases)];

	for (size_t i = 0; i < COUNT(cases); i++)
		table[i] = (struct CMUnitTest){ cases[i].name, run_case, NULL, NULL,
						(void *)&cases[i] };
	return cmocka_run_group_tests(table, NULL, NULL) |
	       cmocka_run_group_tests(tests, NULL, NULL);
}

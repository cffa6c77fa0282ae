// SPDX-License-Identifier: GPL-2.0-only
/* Routes, values and reasons as they are printed. */
#include "bgp/describe.h"
#include "bgp/extcomm.h"
#include "bgp/route_text.h"
#include "support/invariants.h"
#include "support/unit.h"
#include "util/address.h"

#define RD "0000 fde8 00000007"
#define EVPN FAMILY(25, 70)
#define LINK_STATE FAMILY(16388, 71)
#define ISIS_NODE(last) "0200{0000fde8} 0203{0000000000" last "}"

static struct bytes in;

/* clang-format off */
static const struct {
	uint32_t family;
	const char *bytes;
	const char *text;
	const char *destination;
} routes[] = {
{ FAMILY(1, 1), "18 c63364", "198.51.100.0/24", "198.51.100.0/24" },
{ FAMILY(1, 128), "70 000101" RD "c63364", "65000:7:198.51.100.0/24", "198.51.100.0/24" },
{ EVPN, "01[" RD "00112233445566778899 ffffffff 000000]",
  "evpn[type 1 auto-discovery rd 65000:7 esi 00:11:22:33:44:55:66:77:88:99 tag 4294967295]", NULL },
{ EVPN, "02[" RD "00*14 30 020000000001 00 000064]",
  "evpn[type 2 mac-ip rd 65000:7 mac 02:00:00:00:00:01]", NULL },
{ EVPN, "02[0001 c0000201 0002 00*10 00000005 30 020000000001 20 c6336409 000064]",
  "evpn[type 2 mac-ip rd 192.0.2.1:2 tag 5 mac 02:00:00:00:00:01 ip 198.51.100.9/32]",
  "198.51.100.9" },
{ EVPN, "03[" RD "00*4 20 c0000201]", "evpn[type 3 multicast rd 65000:7 router 192.0.2.1]", NULL },
{ EVPN, "04[" RD "00*9 01 20 c0000201]",
  "evpn[type 4 segment rd 65000:7 esi 00:00:00:00:00:00:00:00:00:01 router 192.0.2.1]", NULL },
{ EVPN, "05[" RD "00*14 18 c6336400 c0000209 000064]",
  "evpn[type 5 prefix rd 65000:7 198.51.100.0/24 gateway 192.0.2.9]", "198.51.100.0/24" },
{ EVPN, "05[" RD "00*14 20 20010db8 00*28 000064]",
  "evpn[type 5 prefix rd 65000:7 2001:db8::/32]", "2001:db8::/32" },
{ EVPN, "06[" RD "00*4 00 20 e8010101 20 c0000201 04]",
  "evpn[type 6 selective-multicast rd 65000:7 group 232.1.1.1 router 192.0.2.1]", NULL },
{ EVPN, "63[abcd]", "evpn:6302abcd", NULL },
{ FAMILY(1, 133), "[0118c00002 038106 048119]",
  "ipv4-flowspec[dst 192.0.2.0/24 proto 6 port 25]", "192.0.2.0/24" },
{ FAMILY(1, 133), "[0118c00002 0218cb0071 04 0389 458b 911f90]",
  "ipv4-flowspec[dst 192.0.2.0/24 src 203.0.113.0/24 port >=137&<=139,8080]", "192.0.2.0/24" },
{ FAMILY(1, 133), "[0120c0000201 0c8005]",
  "ipv4-flowspec[dst 192.0.2.1/32 fragment dont|first]", "192.0.2.1" },
{ FAMILY(2, 133), "[01200020010db8 026841 2468acf134]",
  "ipv6-flowspec[dst 2001:db8::/32 src ::1234:5678:9a00:0/65-104]", "2001:db8::/32" },
{ FAMILY(1, 134), "[" RD "0218cb0071 09 0112 c204]",
  "vpnv4-flowspec[rd 65000:7 src 203.0.113.0/24 tcp-flags syn+ack&!rst]", NULL },
{ LINK_STATE, "0001{02 00*8 0100{" ISIS_NODE("01") "}}",
  "bgp-ls[node isis-l2 as 65000 router 0000.0000.0001]", NULL },
{ LINK_STATE, "0002{02 00*8 0100{" ISIS_NODE("01") "} 0101{" ISIS_NODE("0203") "} 0103{c0000201}}",
  "bgp-ls[link isis-l2 from as 65000 router 0000.0000.0001 to as 65000 router 0000.0000.0002.03 "
  "interface 192.0.2.1]", NULL },
{ LINK_STATE, "0003{03 00*7 09 0100{0202{00*4} 0203{c0000201}} 0108{01} 0109{18c63364} 7000{ab}}",
  "bgp-ls[prefix ospfv2 instance 9 area 0.0.0.0 router 192.0.2.1 ospf-route-type 1 "
  "198.51.100.0/24 tlv-28672 0xab]", "198.51.100.0/24" },
{ FAMILY(1, 132), "60 0000fde8 0002fde800000064",
  "rt-constraint[origin-as 65000 rt 65000:100]", NULL },
{ FAMILY(1, 83), "10 09 01 20 c0000201 00000064 010303e811", "ipv4-car[192.0.2.1/32 color 100]",
  "192.0.2.1" },
{ FAMILY(2, 84), "[0d 02 20" RD "20010db8]", "ipv6-vpn-car[rd 65000:7 2001:db8::/32]", "2001:db8::/32" },
{ FAMILY(1, 132), "00", "rt-constraint[default]", NULL },
{ FAMILY(25, 65), "{" RD "0001 0002 0008 000101}",
  "vpls[rd 65000:7 ve-id 1 block-offset 2 block-size 8]", NULL },
{ FAMILY(1, 73), "60 00000001 00000064 c0000201",
  "ipv4-sr-policy[distinguisher 1 color 100 endpoint 192.0.2.1]", NULL },
};

static const struct {
	const char *attributes;
	const char *basis;
} reasons[] = {
{ ORIGIN PATH HOP "c007[00000000 c0000201]", "AS 0 in AGGREGATOR: RFC 7607 section 2" },
{ ORIGIN PATH HOP "c007[0001 c0000201]", "AGGREGATOR has a wrong length: RFC 7606 section 7.7" },
{ ORIGIN PATH HOP "c008[]", "COMMUNITIES is empty: RFC 7606 section 7.8" },
{ ORIGIN PATH HOP "8008[00000001]", "COMMUNITIES is flagged as non-transitive: RFC 7606" },
{ ORIGIN PATH HOP "40c8[]", "attribute 200 is unknown and not optional: RFC 4271 section 6.3" },
{ ORIGIN PATH HOP ORIGIN, "ORIGIN appears more than once: RFC 7606 section 3 (g)" },
{ ORIGIN "4002[0201 00000000]" HOP, "AS 0 in AS_PATH: RFC 7607 section 2" },
{ ORIGIN "4002[0501 0000fbf4]" HOP, "a segment of unknown type in AS_PATH: RFC 7606 section 7.2" },
{ ORIGIN "4002[0200]" HOP, "a segment with no AS in AS_PATH: RFC 7606 section 7.2" },
{ ORIGIN "4002[0202 0000fbf4]" HOP, "a segment runs past the end of AS_PATH: RFC 7606" },
{ ORIGIN PATH "4003[00000000]", "NEXT_HOP is zero, multicast or broadcast: RFC 4271 section 6.3" },
{ "4001[03]" PATH HOP, "ORIGIN is not IGP, EGP or INCOMPLETE: RFC 7606 section 7.1" },
{ "6001[00]" PATH HOP, "ORIGIN is flagged as partial: RFC 4271 section 4.3" },
{ PATH HOP, "ORIGIN is missing: RFC 7606 section 3 (d)" },
};
/* clang-format on */

/* From a copy of exactly the right size, so that the sanitizer sees a read past the end. */
static struct route_text format_copy(uint32_t family, size_t len, struct address_text *destination)
{
	AUTO_FREE uint8_t *copy = memcpy(xcalloc(len, 1), in.data, len);
	struct nlri list = {
		.family = family, .bytes = copy, .len = len, .path_ids = PATH_IDS_ABSENT
	};
	size_t route_len = nlri_route_len(&list, 0);
	struct ip_prefix prefix;

	*destination = route_destination(&list, 0, route_len ? route_len : len, &prefix)
			       ? prefix_format(&prefix.address, prefix.bits)
			       : (struct address_text){ "" };
	return route_format(&list, 0, route_len ? route_len : len);
}

TEST(routes_are_printed_by_their_fields)
{
	for (size_t i = 0; i < COUNT(routes); i++) {
		struct address_text destination;

		notation_read(&in, routes[i].bytes, 0);
		assert_string_equal(format_copy(routes[i].family, in.len, &destination).text,
				    routes[i].text);
		assert_string_equal(destination.text,
				    routes[i].destination ? routes[i].destination : "");
	}
}

TEST(a_route_with_any_one_byte_changed_is_still_printed)
{
	for (size_t i = 0; i < COUNT(routes); i++) {
		struct address_text destination;

		notation_read(&in, routes[i].bytes, 0);
		for (size_t step = 0; step < in.len * 256; step++) {
			in.data[step / 256]++;
			assert_true(*format_copy(routes[i].family, in.len, &destination).text);
		}
	}
}

static void append_route(void *text, const char *route)
{
	fprintf(text, "%s;", route);
}

TEST(a_list_is_read_as_its_update_says)
{
	static const char *const updates[][2] = {
		{ "900f{000104 38 000000 cb007101}", "203.0.113.1/32;" },
		{ "800f[000104 48 000100 000201 c63364]", "198.51.100.0/24;" },
		{ "800f[000180 78 000400 000501" RD "0a]", "65000:7:10.0.0.0/8;" },
		{ "800e[000280 [] 00 98 e00400 0001c0a800010001 20010db8000a000b] c028[05{00}]",
		  "192.168.0.1:1:2001:db8:a:b::/64;" },
		{ "800f[000153 [05 02 20 c0000201] [05 02 20 c0000202]]",
		  "ipv4-car[192.0.2.1/32];ipv4-car[192.0.2.2/32];" },
		{ "800f[000155 01 0001[aa] 01 0002[]]", "ipv4-mup:01000101aa;ipv4-mup:01000200;" },
		{ "800f[000181 08 01 08 02]", "ipv4-vpn-multicast:0801;ipv4-vpn-multicast:0802;" },
		{ "800f[000142 08 01 08 02]", "ipv4-mdt:0801;ipv4-mdt:0802;" },
		{ "800f[400450 0001{} 0002{}]", "bgp-ls-spf:00010000;bgp-ls-spf:00020000;" },
	};
	static struct filtered filtered;
	struct setting s;
	struct error error;

	require(setting_make(&s, IBGP, 0, "", &error), "%s", error.text);
	for (size_t i = 0; i < COUNT(updates); i++) {
		AUTO_FREE char *message = xasprintf(UPDATE("", "%s", ""), updates[i][0]);
		AUTO_FREE char *text = NULL;
		struct routes found;
		size_t len;
		FILE *out = xmemstream(&text, &len);

		notation_read(&in, message, 0);
		filter_update(&filtered, &s, in.data, in.len);
		routes_find(&filtered.judgement, &s.negotiated, &found);
		describe_routes(&found.mp_withdrawn, SIZE_MAX, append_route, out);
		describe_routes(&found.mp_announced, SIZE_MAX, append_route, out);
		fclose(out);
		assert_string_equal(text, updates[i][1]);
	}
	config_free(s.config);
}

TEST(a_long_route_is_cut_and_keeps_its_path_identifier)
{
	struct nlri list = { .family = FAMILY(1, 133),
			     .bytes = in.data,
			     .path_ids = PATH_IDS_PRESENT };
	struct route_text text;

	notation_read(&in, "ffffffff [04 03*220 8101]", 0);
	list.len = in.len;
	text = route_format(&list, 0, in.len);
	assert_string_equal(strchr(text.text, '.'), "...#4294967295");
}

TEST(rates_have_units)
{
	static const char *const values[][2] = {
		{ "4004 fde8 4e9502f9", "link-bandwidth 65000:10 Gbit/s" },
		{ "0004 fde8 4d9502f9", "link-bandwidth 65000:2.5 Gbit/s" },
		{ "4004 fde8 47f42400", "link-bandwidth 65000:1 Mbit/s" },
		{ "4004 fde8 42c80000", "link-bandwidth 65000:800 bit/s" },
		{ "8006 0000 00000000", "traffic-rate 0 bit/s (discard)" },
		{ "800c 0000 447a0000", "traffic-rate-packets 1 kpps" },
		{ "8108 c0000201 0007", "redirect 192.0.2.1:7" },
		{ "0603 020000000001", "router-mac 02:00:00:00:00:01" },
	};

	for (size_t i = 0; i < COUNT(values); i++) {
		notation_read(&in, values[i][0], 0);
		assert_string_equal(ext_format(in.data, in.len).text, values[i][1]);
	}
}

TEST(a_reason_says_what_is_wrong_and_then_cites)
{
	static struct filtered filtered;
	struct setting setting;
	struct error error;

	require(setting_make(&setting, EBGP, 0, "", &error), "%s", error.text);
	for (size_t i = 0; i < COUNT(reasons); i++) {
		AUTO_FREE char *text = xasprintf(UPDATE("", "%s", PREFIX), reasons[i].attributes);
		const struct judgement *j = &filtered.judgement;
		struct phrase basis;

		notation_read(&in, text, 0);
		filter_update(&filtered, &setting, in.data, in.len);
		assert_int_equal(j->count, 1);
		basis = describe_basis(j, &j->findings[0]);
		require(strstr(basis.text, reasons[i].basis) == basis.text, "%s", basis.text);
	}
	config_free(setting.config);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(routes_are_printed_by_their_fields),
		cmocka_unit_test(a_route_with_any_one_byte_changed_is_still_printed),
		cmocka_unit_test(a_list_is_read_as_its_update_says),
		cmocka_unit_test(a_long_route_is_cut_and_keeps_its_path_identifier),
		cmocka_unit_test(rates_have_units),
		cmocka_unit_test(a_reason_says_what_is_wrong_and_then_cites),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

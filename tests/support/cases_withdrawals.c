// SPDX-License-Identifier: GPL-2.0-only
/* A dropped UPDATE becomes a withdrawal of the same length, whatever it announced. */
#include "support/cases.h"

#define BAD "c0c8[00*8]"
#define RULE "drop attribute 200"
#define REACH(family, hop, list) "800e[" family "[" hop "] 00" list "]"
#define FAMILY_CASE(name, flags, family, list, withdrawn)                                          \
	{                                                                                          \
		name, EBGP, flags, RULE,                                                           \
			UPDATE("", ORIGIN PATH REACH(family, "c0000201", list) BAD, ""),           \
			DROPPED(attribute, GONE_MP(family withdrawn))                              \
	}
#define VERBATIM(name, flags, family, list) FAMILY_CASE(name, flags, family, list, list)
#define SRV6_KEY "0001c0a800010001 20010db8000a000b"
#define SRV6_ROUTES(last)                                                                          \
	REACH("000280", "00*8 20*16",                                                              \
	      "00000001 98 e004" last SRV6_KEY "00000002 98 e005" last SRV6_KEY)
#define SRV6_CASE(name, tlvs)                                                                      \
	{                                                                                          \
		name, EBGP, 0, RULE,                                                               \
			UPDATE("",                                                                 \
			       ORIGIN PATH REACH("000280", "00*8 20*16",                           \
						 "98 e00400" SRV6_KEY) "c028[" tlvs "]" BAD,       \
			       ""),                                                                \
			DROPPED(attribute, GONE_MP("000280 98 800000" SRV6_KEY))                   \
	}
#define RD "0000fde800000001"
#define UNREACH_VPN "800f[000180 70 800000" RD "0a0000]"

/* clang-format off */
static const struct update_case withdrawals[] = {
{ "earlier withdrawals stay", EBGP, 0, RULE, UPDATE("080a", BASE BAD, PREFIX "00"),
  DROPPED(attribute, UPDATE("080a" PREFIX "00", "", "")) },
{ "path identifiers move too", EBGP, ADD_PATH, RULE, UPDATE("", BASE BAD, "00000007" PREFIX),
  DROPPED(attribute, UPDATE("00000007" PREFIX, "", "")) },
{ "to a member", CONFED, OUT, RULE, VIA("0301 0000fde8", PREF BAD),
  DROPPED(attribute, UPDATE(PREFIX, "", "")) },
VERBATIM("IPv6 unicast", 0, "000201", PREFIX6 "00"),
{ "IPv4 unicast that came as multiprotocol", EBGP, 0, RULE,
  UPDATE("", ORIGIN PATH REACH("000101", "20*16", PREFIX) BAD, ""), DROPPED(attribute, GONE) },
{ "and beside every other list", EBGP, ADD_PATH, RULE,
  UPDATE("00000001 080a", BASE REACH("000101", "20*16", "00000003" PREFIX) "800f[000201 00000004" PREFIX6 "]" BAD,
	 "00000002 080b"),
  DROPPED(attribute, UPDATE("00000001 080a 00000002 080b 00000003" PREFIX, "", "") GONE_MP("000201 00000004" PREFIX6)) },
VERBATIM("multicast", 0, "000102", PREFIX),
FAMILY_CASE("labelled", 0, "000104", "30 000101 c63364", "30 800000 c63364"),
FAMILY_CASE("a label stack collapses", 0, "000204", "68 000100 000200 000301 20010db8 18 000031",
	    "38 800000 20010db8 18 800000"),
FAMILY_CASE("a lone label without the bottom bit", 0, "000104", "28 000100 0a02", "28 800000 0a02"),
FAMILY_CASE("a lone label, and a prefix that looks like the bottom", 0, "000104", "30 000640 cb0071",
	    "30 800000 cb0071"),
FAMILY_CASE("a lone label, and a prefix that sets the traffic class", 0, "000204", "48 000640 20010db80001",
	    "48 800000 20010db80001"),
FAMILY_CASE("with the capability the same is a stack", HAS_STACKS, "000104", "30 000640 cb0071", "18 800000"),
FAMILY_CASE("but only in its own family", HAS_STACKS, "000204", "48 000640 20010db80001",
	    "48 800000 20010db80001"),
FAMILY_CASE("and only the first capability counts", HAS_STACKS, "000180",
	    "78 000640 0001 01010101 0001 cb007101", "78 800000 0001 01010101 0001 cb007101"),
SRV6_CASE("with an SRv6 service there is one label", "01{00*7} 05{00}"),
SRV6_CASE("with one of layer 2 as well", "06{00}"),
{ "a label that loses its SRv6 service gains the bottom bit", EBGP, ADD_PATH, "strip attribute prefix-sid",
  UPDATE("", ORIGIN PATH SRV6_ROUTES("00") "c028[05{00*21}]", ""),
  STRIPPED(attribute, UPDATE("", ORIGIN PATH SRV6_ROUTES("01"), "")) },
{ "one that keeps it stays as it is", EBGP, ADD_PATH, "strip attribute 200",
  UPDATE("", ORIGIN PATH SRV6_ROUTES("00") "c028[05{00 01{00*21}}] c0c8[00*21]", ""),
  STRIPPED(attribute, UPDATE("", ORIGIN PATH SRV6_ROUTES("00") "c028[05{00 01{00*21}}]", "")) },
{ "a strip that does not fit takes two messages too", EBGP, ADD_PATH, "strip attribute unknown",
  UPDATE("", BASE REACH("000201", "20*16", "00000001" PREFIX6) "c0c8[0000]", "00000001" PREFIX),
  STRIPPED(attribute, UPDATE("00000001" PREFIX, "", "") GONE_MP("000201 00000001" PREFIX6)) },
FAMILY_CASE("a stack that starts like a withdrawal's field", 0, "000104", "48 800000 000101 c63364",
	    "30 800000 c63364"),
FAMILY_CASE("a stack that could not be one label", 0, "000104", "48 00010e 00020f c63364", "30 800000 c63364"),
FAMILY_CASE("VPNv4", 0, "000180", "70 000101" RD "c63364", "70 800000" RD "c63364"),
FAMILY_CASE("a lone label, and a distinguisher that looks like the bottom", 0, "000180",
	    "78 000640 0001 01010101 0001 cb007101", "78 800000 0001 01010101 0001 cb007101"),
FAMILY_CASE("VPNv6 with path identifiers", ADD_PATH, "000280",
	    "00000001 90 000100 000201" RD "20010db8", "00000001 78 800000" RD "20010db8"),
FAMILY_CASE("path identifiers are told without OPENs", NO_OPENS, "000104",
	    "00000001 30 000101 c63364", "00000001 30 800000 c63364"),
FAMILY_CASE("color-aware routes lose their TLVs", 0, "000153",
	    "10 09 01 20 c0000201 00000064 010303e811 [05 02 20 c0000202] [05 02 20 c0000203 010303e811]",
	    "0b 09 01 20 c0000201 00000064 [05 02 20 c0000202] [05 02 20 c0000203]"),
FAMILY_CASE("in a VPN too, and keep their path identifiers", ADD_PATH, "000154",
	    "00000001 [11 01 20" RD "c0000201 00000064 010303e811]", "00000001 [11 01 20" RD "c0000201 00000064]"),
VERBATIM("one whose key is longer than itself", 0, "000153", "[0a 01 20 c0000201 00000064]"),
VERBATIM("EVPN", 0, "001946", "03[" RD "00000000 20 c0000201]"),
VERBATIM("flowspec", 0, "000185", "[01 18 c63364]"),
VERBATIM("BGP-LS", 0, "400447", "0001{02 00*8}"),
VERBATIM("a family that nobody has heard of", 0, "1234ee", "deadbeef01"),
{ "withdrawals of one family merge", EBGP, 0, RULE, ROUTE6("800f[000201 10 2002]" BAD),
  DROPPED(attribute, GONE_MP("000201 10 2002" PREFIX6)) },
{ "IPv4 and IPv6 take a message each", EBGP, 0, RULE, ROUTE(REACH6 BAD),
  DROPPED(attribute, GONE GONE_MP("000201" PREFIX6)) },
{ "or one, if two do not fit", EBGP, 0, RULE, UPDATE(PREFIX, ORIGIN PATH REACH("000185", "", "[01 08 0a]") "c0c8[]", ""),
  DROPPED(attribute, UPDATE(PREFIX, "800f[000185 [01 08 0a]]", "")) },
{ "two multiprotocol families take two messages", EBGP, 0, RULE, ROUTE6(UNREACH_VPN "c0c8[00*9]"),
  DROPPED(attribute, UPDATE("", UNREACH_VPN, "") GONE_MP("000201" PREFIX6)) },
{ "without room for two, the announcement goes", EBGP, NO_WITHDRAW, RULE,
  UPDATE("", ORIGIN PATH REACH("000185", "", "[01 08 0a]") UNREACH_VPN "c0c8[]", ""),
  DROPPED(attribute, UPDATE("", UNREACH_VPN, "")) },
{ "only the family that a rule names: IPv6", EBGP, 0, RULE " family ipv6-unicast", ROUTE(REACH6 BAD),
  DROPPED(attribute, ROUTE("800f[000201" PREFIX6 "]" BAD "P")) },
{ "only the family that a rule names: IPv4", EBGP, 0, RULE " family ipv4-unicast", ROUTE(REACH6 BAD),
  DROPPED(attribute, UPDATE(PREFIX, BASE REACH6 BAD, "")) },
{ "a strip for either family applies to both", EBGP, 0, "strip attribute 200 family ipv6-unicast",
  ROUTE(REACH6 BAD), STRIPPED(attribute, ROUTE(REACH6 "P")) },
{ "two clean families", EBGP, DEEP, "", ROUTE(REACH6), CLEAN },
{ "an empty MP_UNREACH_NLRI is not kept", EBGP, 0, RULE, ROUTE("800f[000201]" BAD),
  DROPPED(attribute, GONE) },
{ "no attributes at all", EBGP, 0, "", UPDATE("", "", PREFIX), DROPPED(malformed, UPDATE(PREFIX, "", "")) },
{ "one stray byte cannot be helped", EBGP, NO_WITHDRAW, "", UPDATE("", "c0", PREFIX),
  DROPPED(malformed, NULL) },
{ "a withdrawal keeps no attribute", EBGP, 0, "", UPDATE(PREFIX, PREF "8009[00*4] 800a[00*8]", ""),
  STRIPPED(attribute, GONE) },
{ "an UPDATE without routes does not become End-of-RIB", EBGP, KEPT_ALIVE, RULE, UPDATE("", "c0c8[00*12]", ""),
  DROPPED(attribute, "<04> <04>") },
{ "nor where KEEPALIVEs do not add up", EBGP, HAS_IPV4, RULE, UPDATE("", "c0c8[00*3]", ""),
  DROPPED(attribute, UPDATE("0ffe00 0ffe02", "", "")) },
{ "and it stays if the session may lack IPv4", EBGP, NO_WITHDRAW, RULE, UPDATE("", "c0c8[00*3]", ""),
  DROPPED(attribute, NULL) },
{ "the longest message", EBGP, 0, RULE, UPDATE("", BASE "c0c8[]", "00*65489"),
  DROPPED(attribute, UPDATE("00*65489", "", "")) },
};
/* clang-format on */

GROUP(withdrawals);

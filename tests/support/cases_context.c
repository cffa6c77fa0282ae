// SPDX-License-Identifier: GPL-2.0-only
/* Attributes whose verdict depends on their flags, on the family or on what holds them. */
#include "support/cases.h"

#define IN_FAMILY(family, nlri, more)                                                              \
	UPDATE("", ORIGIN PATH "800e[" family "[c0000201] 00" nlri "]" more, "")
#define LINK_STATE(more) IN_FAMILY("4004 47", "0001{02 00*8}", more)
#define LS "801d[0402{7231}]"
#define TUNNEL "c017[0008{01[00*4]}]"
#define SET(inner) "c080[0000fbf4" inner "]"
#define SET4(inner) SET(SET(SET(SET(inner))))
#define NON_TRANSITIVE "strip attribute unknown-non-transitive"

/* clang-format off */
static const struct update_case context[] = {
{ "unknown and non-transitive", EBGP, 0, NON_TRANSITIVE, ROUTE("8004[00000001] 801c[] 80c8[01] c0c9[02]"),
  STRIPPED(attribute, ROUTE("8004[00000001] c0c9[02] P")) },
{ "a code's own rule comes first", EBGP, 0, "permit attribute 200;" NON_TRANSITIVE, ROUTE("80c8[01]"), CLEAN },
{ "a code's own rule comes second", EBGP, 0, NON_TRANSITIVE "; permit attribute 200", ROUTE("80c8[01]"),
  STRIPPED(attribute, ROUTE("P")) },
{ "the transitive form takes the later rule", EBGP, 0, NON_TRANSITIVE "; tag attribute unknown", ROUTE("c0c8[01]"),
  TAGGED(attribute) },
{ "non-transitive in one family", EBGP, 0, NON_TRANSITIVE " family ipv6-unicast", ROUTE("80c8[01]"), CLEAN },
{ "oad can permit the non-transitive ones", OAD, 0, "permit attribute unknown-non-transitive", ROUTE("80c8[01]"), CLEAN },
{ "41 and 42 are not unknown", EBGP, 0, "drop attribute unknown", ROUTE("c029[00] 802a[00]"), CLEAN },
{ "41 and 42 have names", EBGP, 0, "strip attribute bier; strip attribute edge-metadata", ROUTE("c029[00] 802a[00]"),
  STRIPPED(attribute, ROUTE("P")) },

{ "BGP-LS is the payload of its family", EBGP, DEEP, "", LINK_STATE(LS), CLEAN },
{ "BGP-LS is the payload on export too", EBGP, OUT | DEEP, "", LINK_STATE(LS), CLEAN },
{ "a rule still strips the BGP-LS payload", EBGP, 0, "strip attribute bgp-ls", LINK_STATE(LS),
  STRIPPED(attribute, LINK_STATE("P")) },
{ "oad needs a permit for BGP-LS", OAD, 0, "", LINK_STATE(LS), STRIPPED(attribute, LINK_STATE("P")) },
{ "a tunnel on an IPv6 route is stripped", EBGP, OUT, "", ROUTE6(TUNNEL), STRIPPED(attribute, ROUTE6("P")) },
{ "a tunnel can be permitted", EBGP, DEEP, "permit attribute tunnel-encapsulation", ROUTE(TUNNEL), CLEAN },
{ "a tunnel on a VPN route passes", EBGP, DEEP, "", UPDATE("", ORIGIN PATH "800e[0001 80 [00*8 c0000201] 00 70 000101 00*8 c63364]" TUNNEL, ""), CLEAN },

{ "a spare NEXT_HOP passes", EBGP, 0, "", ROUTE6(HOP), CLEAN },
{ "a spare NEXT_HOP can be stripped", EBGP, 0, "strip attribute next-hop", ROUTE6(HOP), STRIPPED(attribute, ROUTE6("P")) },
{ "a range spares even a spare NEXT_HOP", EBGP, 0, "strip attribute 0..255", ROUTE6(HOP), CLEAN },
{ "a NEXT_HOP that a route needs stays", EBGP, 0, "strip attribute next-hop", ROUTE(""), CLEAN },
{ "a NEXT_HOP that one of two families needs stays", EBGP, DEEP, "strip attribute next-hop", ROUTE(REACH6), CLEAN },
{ "a spare NEXT_HOP of zero is stripped", EBGP, 0, "", ROUTE6("40030400000000"), STRIPPED(malformed, ROUTE6("P")) },
{ "a spare NEXT_HOP of the wrong length is stripped", EBGP, 0, "", ROUTE6("4003[00*16]"),
  STRIPPED(malformed, ROUTE6("P")) },

{ "attr-set: inner path", EBGP, 0, "", ROUTE("c0800f0000fbf4400101004002040905ffff"), DROPPED(malformed, GONE) },
{ "attr-set: inner AS 0", EBGP, 0, "", ROUTE(SET("c007[00000000 c0000201]")), DROPPED(malformed, GONE) },
{ "attr-set: a strip rule excuses nothing inside", EBGP, 0, "strip attribute aigp", ROUTE(SET("801a[01 000a 00*7]")),
  DROPPED(malformed, GONE) },
{ "attr-set: stripped, it is not judged", EBGP, 0, "strip attribute attr-set", ROUTE(SET("4001[09]")),
  STRIPPED(attribute, ROUTE("P")) },
{ "attr-set: the path is the customer's, with 4-byte numbers", EBGP, AS2 | CONFEDERATED | DEEP,
  "drop as-path wrong-first-as; max-as-path 1",
  VIA("0201 fbf4", SET(ORIGIN "4002[0301 0000fde8 0201 0000fde7] 4003[00000000]" PREF)), CLEAN },
{ "attr-set: a path of 2-byte numbers", EBGP, DEEP, "", ROUTE(SET(ORIGIN "4002[0201 15b3]")), CLEAN },
{ "attr-set: only drop rules reach inside", EBGP, DEEP, "strip community any; tag attribute med",
  ROUTE(SET("8004[00000001]" STD("fde80001"))), CLEAN },
{ "attr-set: drop an inner attribute", EBGP, 0, "drop attribute unknown", ROUTE(SET("c0c8[01]")), DROPPED(attribute, GONE) },
{ "attr-set: drop an inner community", EBGP, 0, "drop community *:1; strip attribute attr-set",
  ROUTE(SET(STD("fde80001"))), DROPPED(community, GONE) },
{ "attr-set: drop reaches four deep", EBGP, 0, "drop attribute 200", ROUTE(SET4("c0c8[]")), DROPPED(attribute, GONE) },
{ "attr-set: four deep", EBGP, DEEP, "", ROUTE(SET4(ORIGIN)), CLEAN },
{ "attr-set: five deep", EBGP, 0, "", ROUTE(SET(SET4(ORIGIN))), DROPPED(malformed, GONE) },
};
/* clang-format on */

GROUP(context);

// SPDX-License-Identifier: GPL-2.0-only
/* Rules about routes: conditions, AS numbers, next hops, and rewrites that keep a part. */
#include "support/cases.h"

#define RT(admin, number) "0002" admin number
#define OURS RT("fde8", "00000065")   /* 65000:101 */
#define THEIRS RT("fbf4", "00000065") /* 64500:101 */
#define LOCAL RT("fde8", "0000022b")  /* 65000:555 */
#define MAP "replace ext-community rt 65000:100..199 with rt 64500:*\n"
#define MAP_ALL "replace ext-community rt 65000:* with rt 64500:*\n"
#define ALLOW "drop route unless ext-community rt 65000:101\n"
#define MEMBER(target) "60 0000fde8" target
#define JOINS(list) UPDATE("", ORIGIN PATH "800e[0001 84 [c0000201] 00" list "]", "")
#define LEAVES(list) GONE_MP("0001 84" list)
#define VPN(hop, more)                                                                             \
	UPDATE("", ORIGIN PATH "800e[0001 80 [00*8" hop "] 00 70 000101 00*8 c63364]" more, "")
#define VPN_GONE GONE_MP("0001 80 70 800000 00*8 c63364")
#define HOP6(hop) UPDATE("", ORIGIN PATH "800e[0002 01 [" hop "] 00" PREFIX6 "]", "")
#define GONE6 GONE_MP("0002 01" PREFIX6)
#define AS4(path) "c011[" path "]"
#define AIGP(metric) "801a[02 0004 aa 01 000b 00*6 " metric "]"
#define MED(value) "8004[0000" value "]"
#define INNER(attributes) "c080[0000fbf4" attributes "]"
#define SECURE(segments) "9021{0008" segments "001b 01 00*20 0002 abcd}"
#define SIGNED(segments) UPDATE("", ORIGIN REACH6 SECURE(segments), "")
#define SR_POLICY(more)                                                                            \
	UPDATE("", ORIGIN PATH "800e[0001 49 [c0000201] 00 60 00*7 01 c0000202]" more, "")
#define BOTH_WAYS "0201 0001 0200"	  /* AS 66048, or AS 1 and an empty segment; never both */
#define EITHER "0202 0001 0002 0201 0003" /* 65538 33619971, or 1 2 3 */

/* clang-format off */
static const struct update_case routes[] = {
{ "a route with an agreed target stays", EBGP, OUT, ALLOW, VPN("c0000201", EXT(LOCAL OURS)), CLEAN },
{ "one without goes", EBGP, OUT, ALLOW, VPN("c0000201", EXT(LOCAL)), DROPPED(route, VPN_GONE) },
{ "and one with no target at all", EBGP, OUT, ALLOW, ROUTE(""), DROPPED(route, GONE) },
{ "a withdrawal is no route", EBGP, OUT, "drop route", VPN_GONE, CLEAN },
{ "a condition reads what arrived", EBGP, 0, "strip ext-community any\nstrip attribute med if ext-community rt *",
  ROUTE(EXT(OURS) MED("0001")), STRIPPED(attribute, ROUTE("")) },
{ "even what a default strips", EBGP, 0, "drop route if attribute local-pref", ROUTE(PREF), DROPPED(route, GONE) },
{ "and what comes later", EBGP, 0, "strip attribute med if community 1:2", ROUTE(MED("0001") STD("00010002")),
  STRIPPED(attribute, ROUTE(STD("00010002"))) },
{ "a repeated attribute is absent", EBGP, 0, ALLOW, ROUTE(EXT(LOCAL) EXT(OURS)), DROPPED(route, GONE) },
{ "so is a malformed one", EBGP, 0, "drop route if attribute aggregator", ROUTE("c007[01]"), STRIPPED(malformed, ROUTE("")) },
{ "and one that is malformed within", IBGP, 0, "drop route if attribute aigp", ROUTE(PREF "801a[01 0004 00]"),
  STRIPPED(malformed, ROUTE(PREF)) },
{ "a target in an ATTR_SET is not the route's", EBGP, 0, ALLOW, ROUTE(INNER(EXT(OURS))), DROPPED(route, GONE) },
{ "a drop in there heeds the route's conditions", EBGP, 0, "drop community 1:2 if attribute med", ROUTE(MED("0001") INNER(STD("00010002"))),
  DROPPED(community, GONE) },
{ "and only those", EBGP, DEEP, "drop community 1:2 if attribute med", ROUTE(INNER(MED("0001") STD("00010002"))), CLEAN },
{ "permit route exempts from route rules", EBGP, 0, "permit route if attribute med\ndrop route", ROUTE(MED("0001")), CLEAN },
{ "and from no others", EBGP, 0, "permit route\ndrop attribute med", ROUTE(MED("0001")), DROPPED(attribute, GONE) },
{ "a route of one family", EBGP, 0, "drop route family ipv4-unicast", UPDATE("", BASE REACH6, PREFIX),
  DROPPED(route, UPDATE(PREFIX, BASE REACH6, "")) },
{ "a condition on a path's shape", EBGP, 0, "tag route if as-path as-set", VIA("0201 0000fbf4 0101 00000001", ""), TAGGED(route) },
{ "a condition on ORIGIN", EBGP, 0, "tag route if attribute origin value 0x00", ROUTE(""), TAGGED(route) },
{ "an empty set matches nothing", EBGP, 0, "drop community @none" OUTSIDE("set none {}"), ROUTE(STD("00010002")), CLEAN },
{ "nor any family", EBGP, 0, "drop route family @none" OUTSIDE("set none {}"), ROUTE(""), CLEAN },
{ "so nothing is on its allow-list", EBGP, 0, "drop route unless community @none" OUTSIDE("set none {}"), ROUTE(STD("00010002")),
  DROPPED(route, GONE) },

{ "AS_TRANS is a bogon", EBGP, 0, "drop as-path contains bogon", VIA("0202 00000d1c 00005ba0", ""), DROPPED(as_path, GONE) },
{ "but no private number", EBGP, 0, "drop as-path contains private", VIA("0202 00000d1c 00005ba0", ""), CLEAN },
{ "the numbers beside the bogons", EBGP, 0, "drop as-path contains bogon",
  VIA("0205 00005b9f 00005ba1 0000fbef 00020000 fa56e9ff", ""), CLEAN },
{ "the last reserved number", EBGP, 0, "drop as-path contains bogon", VIA("0201 0001ffff", ""), DROPPED(as_path, GONE) },
{ "the last number of the bitmap", EBGP, 0, "drop as-path contains 524351", VIA("0201 0008003f", ""), DROPPED(as_path, GONE) },
{ "and the first beyond it", EBGP, 0, "drop as-path contains 524352", VIA("0201 00080040", ""), DROPPED(as_path, GONE) },
{ "asdot", EBGP, 0, "drop as-path origin 1.2", VIA("0202 0000fbf4 00010002", ""), DROPPED(as_path, GONE) },
{ "a member's number is not in the path", CONFED, 0, "drop as-path contains private", VIA("0301 0000fde9 0201 00000d1c", PREF), CLEAN },
{ "AS4_PATH stands for AS_TRANS", EBGP, AS2 | DEEP, "drop as-path contains bogon", VIA("0202 0d1c 5ba0", AS4("0201 00020000")), CLEAN },
{ "and gives the origin", EBGP, AS2, "drop route if as-path origin 131072", VIA("0202 0d1c 5ba0", AS4("0201 00020000")), DROPPED(route, GONE) },
{ "unless it is the longer", EBGP, AS2, "drop as-path contains bogon", VIA("0201 5ba0", AS4("0202 00000001 00020000")), DROPPED(as_path, GONE) },
{ "or stale", EBGP, AS2, "drop as-path contains 7", VIA("0201 0007", "c007[0007 c0000201]" AS4("0201 00020000") "c012[00020000 c0000201]"),
  DROPPED(as_path, GONE) },
{ "a malformed aggregator makes nothing stale", EBGP, AS2, "drop route if as-path contains 174",
  VIA("0201 5ba0", "c007[0007 c0000201]" AS4("0201 000000ae") "c012[00000000 c0000201]"), DROPPED(route, GONE) },
{ "or stripped", EBGP, AS2, "strip attribute as4-path\ndrop as-path contains 7", VIA("0201 0007", AS4("0201 00020000")), DROPPED(as_path, GONE) },
{ "or between 4-octet speakers", EBGP, 0, "drop as-path contains 131072", ROUTE(AS4("0201 00020000")), CLEAN },
{ "a Secure_Path has numbers too", EBGP, 0, "drop as-path origin 7", SIGNED("01 00 00000007"), DROPPED(as_path, GONE6) },
{ "but not beside an AS_PATH", EBGP, 0, "drop route unless as-path origin 7", ROUTE6(SECURE("01 00 00000007")), DROPPED(route, GONE6) },
{ "a customer's path is not the route's", EBGP, DEEP, "drop as-path contains 7", ROUTE(INNER("4002[0201 00000007]")), CLEAN },
{ "no OPENs, and one reading", EBGP, NO_OPENS, "drop as-path contains 66048", VIA(BOTH_WAYS, ""), DROPPED(as_path, GONE) },
{ "two readings, of which one matches", EBGP, NO_OPENS | DEEP, "drop as-path contains 2", VIA(EITHER, ""), CLEAN },
{ "or the other", EBGP, NO_OPENS | DEEP, "drop route unless as-path origin 3", VIA(EITHER, ""), CLEAN },
{ "or both", EBGP, NO_OPENS, "drop as-path contains { 2 65538 }", VIA(EITHER, ""), DROPPED(as_path, GONE) },
{ "a strip under one reading", EBGP, NO_OPENS | DEEP, "strip attribute med if as-path first 65538", VIA(EITHER, MED("0001")), CLEAN },
{ "a drop under one, a strip under the other", EBGP, NO_OPENS, "drop attribute med if as-path first 65538\nstrip attribute med",
  VIA(EITHER, MED("0001")), STRIPPED(attribute, VIA(EITHER, "")) },

{ "a next hop behind a route distinguisher", EBGP, 0, "drop next-hop 192.0.2.0/31", VPN("c0000201", ""), DROPPED(route, VPN_GONE) },
{ "an IPv4-mapped next hop", EBGP, 0, "drop next-hop 192.0.2.1", HOP6("00*10 ffff c0000201"), DROPPED(route, GONE6) },
{ "is no IPv6 one", EBGP, 0, "drop next-hop ::/0", HOP6("00*10 ffff c0000201"), CLEAN },
{ "the global next hop counts", EBGP, 0, "permit next-hop 2001:db8::/64\ndrop next-hop ::/0", HOP6("20010db8 00*11 01 fe80 00*13 01"), CLEAN },
{ "unless there is none", EBGP, 0, "tag next-hop fe80::/10", HOP6("00*16 fe80 00*13 01"), TAGGED(route) },
{ "a spare NEXT_HOP is nobody's", EBGP, 0, "drop next-hop 192.0.2.1", UPDATE("", BASE REACH6, ""), CLEAN },
{ "each family has its own", EBGP, 0, "drop route unless next-hop 2001:db8::/32", UPDATE("", BASE REACH6, PREFIX),
  DROPPED(route, UPDATE(PREFIX, BASE REACH6, "")) },

{ "an allow-list of attributes", EBGP, 0, "permit attribute { med communities }\nstrip attribute any",
  ROUTE(MED("0001") "c0c8[01]" STD("00010002") "4006[]"), STRIPPED(attribute, ROUTE(MED("0001") STD("00010002"))) },
{ "a long unknown attribute", EBGP, 0, "drop attribute unknown length 256..65535", ROUTE("d0c8{01*256}"), DROPPED(attribute, GONE) },
{ "a shorter one", EBGP, 0, "drop attribute unknown length 256..65535", ROUTE("c0c8[01*255]"), CLEAN },
{ "a value too long for the kernel", EBGP, DEEP, "drop attribute 200 value 0x"
  "0101010101010101010101010101010101010101010101010101010101010101010101010101010101010101"
  "0101010101010101010101010101010101010101010101010101010101010101010101010101010101010102*", ROUTE("c0c8[01*99]"), CLEAN },
{ "OTC by number", EBGP, 0, "drop attribute otc AS64500", ROUTE("c023[0000fbf4]"), DROPPED(attribute, GONE) },
{ "AIGP is bounded", IBGP, 0, "replace attribute aigp 101..18446744073709551615 with 100", ROUTE(PREF AIGP("1000")),
  REPLACED(attribute, ROUTE(PREF AIGP("0064"))) },
{ "and left within the bound", IBGP, DEEP, "replace attribute aigp 101..999 with 100", ROUTE(PREF AIGP("0005")), CLEAN },
{ "an AIGP with no metric", IBGP, DEEP, "replace attribute aigp with 100", ROUTE(PREF "801a[02 0004 aa]"), CLEAN },
{ "LOCAL_PREF is bounded on OAD", OAD, 0, "replace attribute local-pref 51..4294967295 with 50\npermit attribute local-pref", ROUTE(PREF),
  REPLACED(attribute, ROUTE("4005[00000032]")) },
{ "a validation state, whatever is reserved", IBGP, 0, "drop ext-community origin-validation invalid", ROUTE(PREF EXT("4300 01*5 02")),
  DROPPED(ext_community, GONE) },
{ "another state", IBGP, 0, "drop ext-community origin-validation { valid invalid }", ROUTE(PREF EXT("4300 00*4 0201")), CLEAN },

{ "a long local part is kept", EBGP, 0, MAP_ALL, ROUTE(EXT(RT("fde8", "01020304"))), REPLACED(ext_community, ROUTE(EXT(RT("fbf4", "01020304")))) },
{ "behind an IPv4 administrator", EBGP, 0, "replace ext-community rt 65000:1..999 with soo 192.0.2.1:*", ROUTE(EXT(OURS)),
  REPLACED(ext_community, ROUTE(EXT("0103 c0000201 0065"))) },
{ "an administrator is kept in every encoding", EBGP, 0, "replace ext-community rt * with rt *:7",
  ROUTE(EXT(OURS "0102 c0000201 0001 0202 00010000 0001") EXT6("0002 20*16 0001")),
  REPLACED(ext_community, ROUTE(EXT(RT("fde8", "00000007") "0102 c0000201 0007 0202 00010000 0007") EXT6("0002 20*16 0007"))) },
{ "or moves to the one with room", EBGP, 0, "replace ext-community rt 65000:* with rt *:70000", ROUTE(EXT("0202 0000fde8 0001")),
  REPLACED(ext_community, ROUTE(EXT(RT("fde8", "00011170")))) },
{ "an IPv6 administrator is replaced", EBGP, 0, "replace ext-community rt [::1]:* with rt [::2]:*", ROUTE(EXT6("0002 00*15 01 0009")),
  REPLACED(ext_community, ROUTE(EXT6("0002 00*15 02 0009"))) },
{ "link bandwidth becomes transitive", EBGP, OUT, "replace ext-community link-bandwidth with transitive", ROUTE(EXT("4004fde849989680")),
  REPLACED(ext_community, ROUTE(EXT("0004fde849989680"))) },
{ "or has no such form", EBGP, DEEP, "replace ext-community link-bandwidth with non-transitive", ROUTE(EXT6("0006 00*18")), CLEAN },
{ "or is already what it should be", EBGP, OUT, "replace ext-community link-bandwidth with non-transitive", ROUTE(EXT("4004fde849989680")), CLEAN },

{ "a membership is translated", EBGP, OUT, ALLOW MAP "strip ext-community rt *", JOINS(MEMBER(LOCAL) MEMBER(OURS) "00"),
  REPLACED(ext_community, JOINS(MEMBER(LOCAL) MEMBER(THEIRS) "00")) },
{ "and its withdrawal", EBGP, OUT, MAP, LEAVES(MEMBER(OURS)), REPLACED(ext_community, LEAVES(MEMBER(THEIRS))) },
{ "also if the filter withdraws it", EBGP, OUT, MAP "drop route", JOINS(MEMBER(OURS)), DROPPED(route, LEAVES(MEMBER(THEIRS))) },
{ "behind a path identifier", EBGP, ADD_PATH, MAP, JOINS("00000001" MEMBER(OURS)), REPLACED(ext_community, JOINS("00000001" MEMBER(THEIRS))) },
{ "by a rule for VPN routes", EBGP, 0, "replace ext-community rt 65000:101 with rt 64500:101 family vpnv4 evpn", JOINS(MEMBER(OURS)),
  REPLACED(ext_community, JOINS(MEMBER(THEIRS))) },
{ "but not past a permit", EBGP, DEEP, "permit ext-community rt 65000:101\n" MAP, JOINS(MEMBER(OURS)), CLEAN },
{ "nor under a condition", EBGP, DEEP, "replace ext-community rt 65000:101 with rt 1:1 if attribute med", JOINS(MEMBER(OURS)), TAGGED(ext_community) },
{ "nor in two ways", EBGP, DEEP, "replace ext-community rt 65000:101 with rt 1:1 family evpn\n" MAP, JOINS(MEMBER(OURS)), TAGGED(ext_community) },
{ "a prefix that moves as a whole", EBGP, 0, MAP_ALL, JOINS("40 0000fde8 0002fde8"), REPLACED(ext_community, JOINS("40 0000fde8 0002fbf4")) },
{ "one that moves in part", EBGP, DEEP, MAP, JOINS("40 0000fde8 0002fde8"), TAGGED(ext_community) },
{ "one with an exception inside", EBGP, DEEP, "permit ext-community rt 65000:5\n" MAP_ALL, JOINS("40 0000fde8 0002fde8"), TAGGED(ext_community) },
{ "one that no rule touches", EBGP, DEEP, MAP, JOINS("40 0000fde8 0002fde9"), CLEAN },
{ "an allow-list of targets spares memberships", EBGP, DEEP, ALLOW, JOINS(MEMBER(LOCAL)), CLEAN },
{ "however its targets are spelt", EBGP, DEEP, "drop route unless ext-community @k" OUTSIDE("set k { target:1:1 }"), JOINS(MEMBER(LOCAL)), CLEAN },
{ "a rule for its family drops it", EBGP, 0, "drop route family rt-constraint unless ext-community rt 1:1", JOINS(MEMBER(OURS)),
  DROPPED(route, LEAVES(MEMBER(OURS))) },

{ "Partial on MED", EBGP, 0, "", ROUTE("a004[00000001]"), DROPPED(malformed, GONE) },
{ "NO_ADVERTISE on an SR Policy crosses OAD", OAD, OUT | DEEP, "", SR_POLICY(STD("ffffff02")), CLEAN },
{ "NO_EXPORT on one does not", OAD, OUT, "", SR_POLICY(STD("ffffff01")), DROPPED(community, GONE_MP("0001 49 60 00*7 01 c0000202")) },
{ "types that IANA has assigned", EBGP, DEEP, "drop ext-community unassigned",
  ROUTE(EXT("0309 00*6 0310 00*6 0206 00*6 0d01 00*6") EXT6("0005 00*18 0006 00*18")), CLEAN },
{ "link bandwidth in attribute 25", EBGP, 0, "strip ext-community link-bandwidth", ROUTE(EXT6("0006 00*18")), STRIPPED(ext_community, ROUTE("")) },
};
/* clang-format on */

GROUP(routes);

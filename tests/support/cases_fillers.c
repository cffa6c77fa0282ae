// SPDX-License-Identifier: GPL-2.0-only
/* Each filler, to the byte, in the first case where those before it do not add up. */
#include "support/cases.h"

#define STRIP "strip attribute 200"
#define DROP "drop attribute 200"
/* An attribute of so many bytes in all. */
#define OF4 "c0c8[00]"
#define OF5 "c0c8[00*2]"
#define OF6 "c0c8[00*3]"
#define OF(value_len) "c0c8[00*" #value_len "]"

#define LONG_ORIGIN "5001{00}"
#define LONG_PATH "5002{02 01 0000fbf4}"
#define LONG_BASE LONG_ORIGIN LONG_PATH "5003{c0000201}"
#define LONG_HEAD LONG_ORIGIN LONG_PATH
#define TWO_HOPS "02 02 0000fbf4 0000012c"

#define SIX "000201 [20*16] 00 40 20010db800000001"
#define RD "0000fde800000001"
#define VPN_ROUTE "70 000101" RD "c63364"
#define VPN "000180 [00*8 c0000201] 00" VPN_ROUTE
#define EVPN_ROUTE "02[" RD "00*14 30 020000000001 00 000101]"
#define EVPN "001946 [c0000201] 00" EVPN_ROUTE
#define IMET "03[" RD "00000000 20 c0000201]"
#define FLOW "000185 [] 00 [01 18 c63364]"
#define OUR_PATH "4002[02 01 0000fde8]"
#define UNUSED_24 "1ffe000000 1ffe000002 1ffe000004 1ffe000006 17fe0008"
#define TARGET "0002fde800000064"

#define FILLS(name, flags, in, out)                                                                \
	{                                                                                          \
		name, EBGP, flags, STRIP, in, STRIPPED(attribute, out)                             \
	}
#define FILLS_MP(name, flags, in, out) FILLS(name, flags, UPDATE("", in, ""), UPDATE("", out, ""))
#define WITHDRAWS(name, flags, in, out)                                                            \
	{                                                                                          \
		name, EBGP, flags, DROP, in, DROPPED(attribute, out)                               \
	}

/* clang-format off */
static const struct update_case fillers[] = {
FILLS("length flags are set, but not on an unrecognised attribute", 0, ROUTE(STD("fde80001") EXT(TARGET) "c0c9[] c0c8[]"),
      UPDATE("", ORIGIN LONG_PATH HOP "d008{fde80001} d010{" TARGET "} c0c9[]", PREFIX)),
FILLS("an unused route", 0, ROUTE(OF4), UPDATE("17fe0000", BASE, PREFIX)),
FILLS("no two are the same", 0, ROUTE(OF(7)), UPDATE("1ffe000000 1ffe000002", BASE, PREFIX)),
FILLS("length flags are cleared", ADD_PATH, UPDATE("", LONG_BASE "c0c8[]", "00000007" PREFIX),
      UPDATE("17fe4000 07fe", BASE, "00000007" PREFIX)),
FILLS("a filler follows the list's own routes", ADD_PATH, UPDATE("00000001 080a", BASE OF6, "00000007" PREFIX),
      UPDATE("00000001 080a 17fe4000 07fe", BASE, "00000007" PREFIX)),
FILLS("but leads a broken list", 0, UPDATE("180a", BASE OF4, PREFIX), UPDATE("17fe0000 180a", BASE, PREFIX)),
FILLS("an unused route reads the same with and without an identifier", NO_OPENS,
      UPDATE("", BASE OF6, "180a0000" PREFIX), UPDATE("17fe4000 07fe", BASE, "180a0000" PREFIX)),
FILLS_MP("an unused route of the same family", 0, ORIGIN PATH "800e[" SIX "]" OF(5),
	 "800f[000201 07fe]" ORIGIN PATH "800e[" SIX "]"),
FILLS_MP("a list that outgrows its length field", 0, "800f[000201 00*250]" ORIGIN PATH "800e[" SIX "]" OF(7),
	 "900f{000201 00*250 3f fe00*7}" ORIGIN PATH "800e[" SIX "]"),
FILLS_MP("an unused VPN route", 0, ORIGIN PATH "800e[" VPN "]" OF(21),
	 "800f[000180 77 800000 0000ffffffffffff fe000000]" ORIGIN LONG_PATH "900e{" VPN "}"),
FILLS_MP("the default route of an unused VPN", 0, ORIGIN PATH "800e[" VPN "]" OF(15),
	 "800f[000180 58 800000 0000ffffffffffff]" ORIGIN PATH "800e[" VPN "]"),
{ "unused flows take the place of non-transitive communities", EBGP, OUT, "",
  UPDATE("", ORIGIN OUR_PATH "800e[" FLOW "]" EXT("47 00*7 47 01*7"), ""),
  STRIPPED(ext_community, UPDATE("", "800f[000185 [01 1f fe000000] [01 17 fe0002]]" ORIGIN OUR_PATH "800e[" FLOW "]", "")) },
FILLS("never a multiprotocol one for IPv4 unicast", ADD_PATH,
      UPDATE("", ORIGIN PATH "800e[000101 [20*16] 00 00000001" PREFIX "]" OF6, ""),
      UPDATE("17fe4000 07fe", ORIGIN PATH "800e[000101 [20*16] 00 00000001" PREFIX "]", "")),
FILLS("a KEEPALIVE", KEPT_ALIVE, UPDATE("", ORIGIN PATH "800e[" EVPN "]" OF(16), ""),
      UPDATE("", ORIGIN PATH "800e[" EVPN "]", "") "<04>"),
FILLS_MP("but not before the sender's own", 0, ORIGIN PATH "800e[" EVPN "]" OF(16),
	 ORIGIN PATH "800e[" EVPN "] c0fd[00*16]"),
FILLS("a further UPDATE, where IPv4 is negotiated", HAS_IPV4, UPDATE("", ORIGIN PATH "800e[" EVPN "]" OF(22), ""),
      UPDATE("", ORIGIN PATH "800e[" EVPN "]", "") UPDATE("07fe", "", "")),
FILLS("or in a smaller room an IPv4 route", HAS_IPV4, UPDATE("", ORIGIN PATH "800e[" SIX "]" OF4, ""),
      UPDATE("17fe0000", ORIGIN PATH "800e[" SIX "]", "")),
FILLS_MP("but not beside an MP_UNREACH_NLRI", HAS_IPV4, "800f[001946" IMET "]" ORIGIN PATH "800e[" EVPN "]" OF5,
	 "800f[001946" IMET "]" ORIGIN PATH "800e[" EVPN "] c0fd[0000]"),
FILLS_MP("a route is repeated", 0, ORIGIN PATH "800e[" EVPN "]" OF(32), ORIGIN PATH "800e[" EVPN EVPN_ROUTE "]"),
FILLS_MP("a withdrawal before an announcement", 0, "800f[001946" IMET "]" ORIGIN PATH "800e[001946 [c0000201] 00 03[00*17]]" OF(16),
	 "800f[001946" IMET IMET "]" ORIGIN PATH "800e[001946 [c0000201] 00 03[00*17]]"),
FILLS_MP("the whole list of an unknown family", 0, ORIGIN PATH "800e[1234ee [] 00 0102030405]" OF5,
	 ORIGIN PATH "800e[1234ee [] 00 0102030405 0102030405]"),
FILLS_MP("a kept community", 0, ORIGIN PATH "800e[" SIX "] c008[fde80001]" OF5,
	 ORIGIN PATH "800e[" SIX "] d008{fde80001 fde80001}"),
FILLS_MP("a kept route target", 0, ORIGIN PATH "800e[" EVPN "]" EXT(TARGET) OF(8),
	 ORIGIN LONG_PATH "900e{" EVPN "} d010{" TARGET TARGET "}"),
FILLS_MP("a path is cut", 0, ORIGIN "4002[" TWO_HOPS "] 800e[" SIX "]" OF4,
	 ORIGIN "5002{0201 0000fbf4 0201 0000012c} 900e{" SIX "}"),
{ "also where a repeated community would pass a limit", EBGP, 0, STRIP "\nmax-communities 1",
  UPDATE("", ORIGIN "4002[" TWO_HOPS "] 800e[" SIX "] c008[fde80001]" OF4, ""),
  STRIPPED(attribute, UPDATE("", ORIGIN "4002[0201 0000fbf4 0201 0000012c] 900e{" SIX "} d008{fde80001}", "")) },
FILLS_MP("a flag on a fixed length", 0, ORIGIN PATH "800e[" SIX "] c0c8[]", LONG_HEAD "900e{" SIX "}"),
FILLS_MP("an empty MP_UNREACH_NLRI", 0, ORIGIN PATH "800e[" EVPN "]" OF6,
	 "800f[001946]" ORIGIN PATH "800e[" EVPN "]"),
{ "a blank community stands for the last that was stripped", EBGP, 0, "strip ext-community rt *",
  UPDATE("", ORIGIN PATH "800e[" VPN "]" EXT(TARGET), ""),
  STRIPPED(ext_community, UPDATE("", ORIGIN PATH "800e[" VPN "]" EXT("cf 00*7"), "")) },
{ "but not where it would leave the AS", EBGP, OUT, "strip ext-community rt *",
  UPDATE("", ORIGIN OUR_PATH "800e[" VPN "]" EXT(TARGET), ""),
  STRIPPED(ext_community, UPDATE("", ORIGIN OUR_PATH "800e[" VPN "] c0fd[00*8]", "")) },
FILLS_MP("an unknown attribute, where nothing else adds up", 0, ORIGIN PATH "800e[" SIX "]" OF5,
	 ORIGIN PATH "800e[" SIX "] c0fd[0000]"),
{ "and if the policy forbids that, the route goes", EBGP, 0, "strip attribute unknown",
  UPDATE("", ORIGIN PATH "800e[000201 [20*16] 00 30 20010db80001] c0c80161", ""),
  STRIPPED(attribute, UPDATE("", "900f{000201 30 20010db80001 7f fe00*15 7f fe00*14 02}", "")) },
WITHDRAWS("a withdrawal takes unused routes", KEPT_ALIVE, ROUTE(OF4), UPDATE(PREFIX UNUSED_24, "", "")),
WITHDRAWS("pad-code is not for withdrawals", PADDED, ROUTE(OF4), UPDATE(PREFIX UNUSED_24, "", "")),
WITHDRAWS("a multiprotocol one may take an attribute", 0, UPDATE("", ORIGIN PATH "800e[" EVPN "]" OF4, ""),
	  UPDATE("", "800f[001946" EVPN_ROUTE "] c0fd[00*20]", "")),
{ "or, if the policy forbids that, a path", EBGP, 0, DROP "\nstrip attribute unknown",
  UPDATE("", ORIGIN "4002[0201 0000012c] 800e[" EVPN "]" OF4, ""),
  DROPPED(attribute, UPDATE("", "800f[001946" EVPN_ROUTE "]" ORIGIN "4002[0202 0000fbf4 0000fbf4 0201 0000fbf4]", "")) },
{ "which on IBGP names nobody", IBGP, 0, DROP "\nstrip attribute unknown",
  UPDATE("", ORIGIN "4002[]" PREF "800e[" EVPN "]" OF4, ""),
  DROPPED(attribute, UPDATE("", "800f[001946" EVPN_ROUTE "]" ORIGIN "4002[0202 00005ba0 00005ba0]" PREF, "")) },
WITHDRAWS("its route may come again in a further UPDATE", 0, UPDATE("", ORIGIN PATH "800e[" EVPN "]" OF(42), ""),
	  GONE_MP("001946" EVPN_ROUTE) GONE_MP("001946" EVPN_ROUTE)),
{ "the largest room", EBGP, 0, STRIP, ROUTE("d0c8{00*65484}"), STRIPPED(attribute, ROUTE("")) },
};
/* clang-format on */

GROUP(fillers);

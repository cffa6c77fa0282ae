// SPDX-License-Identifier: GPL-2.0-only
/* RFC 7606, and each later attribute's own rules. */
#include "support/cases.h"

#define DROPS(name, attribute)                                                                     \
	{                                                                                          \
		name, EBGP, 0, "permit attribute 1..255", ROUTE(attribute),                        \
			DROPPED(malformed, GONE)                                                   \
	}
#define STRIPS(name, attribute)                                                                    \
	{                                                                                          \
		name, EBGP, 0, "permit attribute 1..255", ROUTE(attribute),                        \
			STRIPPED(malformed, ROUTE("P"))                                            \
	}
#define BROKEN(name, attributes)                                                                   \
	{                                                                                          \
		name, EBGP, 0, "", UPDATE("", attributes "c0c8[00*16]", PREFIX),                   \
			DROPPED(malformed, GONE)                                                   \
	}
#define SRV6(sub_tlvs) "c028[05{00" sub_tlvs "}]"

/* clang-format off */
static const struct update_case malformed[] = {
BROKEN("origin: value", "4001[03]" PATH HOP),
BROKEN("origin: length", "4001[0000]" PATH HOP),
BROKEN("origin: optional", "c001[00]" PATH HOP),
BROKEN("origin: partial", "6001[00]" PATH HOP),
BROKEN("origin: missing", PATH HOP),
BROKEN("as-path: segment type", ORIGIN "4002[05 01 0000fbf4]" HOP),
BROKEN("as-path: empty segment", ORIGIN "4002[02 01 0000fbf4 02 00]" HOP),
BROKEN("as-path: overrun", ORIGIN "4002[02 02 0000fbf4]" HOP),
BROKEN("as-path: underrun", ORIGIN "4002[02 01 0000fbf4 02]" HOP),
BROKEN("as-path: AS 0", ORIGIN "4002[02 02 0000fbf4 00000000]" HOP),
BROKEN("as-path: missing", ORIGIN HOP),
BROKEN("next-hop: length", ORIGIN PATH "4003[00*16]"),
BROKEN("next-hop: zero", ORIGIN PATH "4003[00000000]"),
BROKEN("next-hop: multicast", ORIGIN PATH "4003[e0000001]"),
BROKEN("next-hop: missing", ORIGIN PATH),
{ "next-hop: only reported without routes", EBGP, 0, "", UPDATE(PREFIX, ORIGIN PATH "4003[00000000]", ""),
  ACTION_NONE, REASON_session_risk, NULL },
{ "the unused flag bits are ignored", EBGP, 0, "", ROUTE("8f04[00000001] e008[fde80001]"), CLEAN },
DROPS("med: length", "8004[000001]"),
DROPS("med: transitive", "c004[00000001]"),
DROPS("local-pref: length", "4005[0064]"),
STRIPS("atomic-aggregate: length", "4006[00]"),
STRIPS("atomic-aggregate: flags", "c006[]"),
STRIPS("aggregator: length", "c007[fbf4 c0000201]"),
STRIPS("aggregator: AS 0", "c007[00000000 c0000201]"),
DROPS("communities: length", "c008[fde800]"),
DROPS("communities: empty", "c008[]"),
DROPS("originator-id: length", "8009[c00002]"),
DROPS("cluster-list: length", "800a[c0000201 00]"),
DROPS("cluster-list: empty", "800a[]"),
DROPS("ext-communities: length 7", "c010[0002fde8000000]"),
DROPS("ext-communities: empty", "c010[]"),
DROPS("ext-communities: flags", "8010[0002fde800000064]"),
STRIPS("as4-path: short", "c011[0201 0001]"),
STRIPS("as4-path: segment", "c011[0202 00010000]"),
STRIPS("as4-aggregator: length", "c012[fbf4 c0000201]"),
DROPS("pmsi-tunnel: short", "c016[00 06 0000]"),
DROPS("tunnel-encapsulation: TLV", "c017[0008 0005 00]"),
DROPS("tunnel-encapsulation: sub-TLV", "c017[0008{80 0005 00}]"),
DROPS("traffic-engineering: flags", "c018[00*36]"),
DROPS("ipv6-ext-communities: length", "c019[00*24]"),
DROPS("ipv6-ext-communities: empty", "c019[]"),
STRIPS("aigp: TLV length", "801a[01 000a 00*7]"),
STRIPS("aigp: transitive", "c01a[01 000b 00*8]"),
DROPS("pe-distinguisher-labels: length", "c01b[00*8]"),
STRIPS("bgp-ls: TLV", "801d[0402 0005 00]"),
DROPS("large-communities: length", "c020[00*16]"),
DROPS("large-communities: empty", "c020[]"),
DROPS("bgpsec-path: no signatures", "8021[0008 01 00 0000fbf4]"),
DROPS("bgpsec-path: signature length", "8021[0008 01 00 0000fbf4 0019 01 00*20 0001]"),
DROPS("community-container: length", "c022[0001 01 00 0003 aabb]"),
DROPS("otc: length", "c023[fbf4]"),
DROPS("d-path: segment", "c024[02 00*7]"),
DROPS("sfp: TLV", "c025[02 0005 00]"),
STRIPS("bfd-discriminator: short", "c026[01 00000001]"),
STRIPS("bfd-discriminator: TLV", "c026[01 00000001 01 05 c0000201]"),
STRIPS("router-capabilities: next hop", "c027[0001 01 05 c0000201]"),
STRIPS("prefix-sid: four zeros", "c028[00*4]"),
STRIPS("prefix-sid: label index", "c028[01{00*6}]"),
STRIPS("prefix-sid: SRGB", "c028[03{00*7}]"),
DROPS("prefix-sid: SRv6 service overruns", "c028[05 0009 00]"),
DROPS("prefix-sid: SRv6 service is empty", "c028[06{}]"),
DROPS("prefix-sid: SRv6 SID is short", SRV6("01{00*20}")),
DROPS("prefix-sid: SRv6 sub-sub-TLV", SRV6("01{00*21 01 0006 00}")),
{ "prefix-sid: a good SRv6 service", EBGP, DEEP, "", ROUTE(SRV6("01{00*21 01{00*6}}")), CLEAN },
DROPS("attr-set: short", "c080[fde8]"),
DROPS("attr-set: inner overrun", "c080[0000fde8 4001 05 00]"),
DROPS("attr-set: inner MP_REACH_NLRI", "c080[0000fde8" REACH6 "]"),
DROPS("attr-set: inner length", "c080[0000fde8 8004[00]]"),
DROPS("unknown without the Optional bit", "40c8[01]"),
DROPS("an attribute overruns the list", "c0c8 09 00"),
DROPS("two bytes are left in the list", "8004[00000000] c0c8"),
{ "an OTC of 1,024 bytes", EBGP, 0, "", ROUTE6("d023{00*1024}"),
  DROPPED(malformed, GONE_MP("000201" PREFIX6)) },
{ "the stronger action wins", EBGP, 0, "", ROUTE("4006[00] c008[]"), DROPPED(malformed, GONE) },
{ "on export too", EBGP, OUT, "", ROUTE("c008[]"), DROPPED(malformed, GONE) },
{ "on ibgp too", IBGP, 0, "", ROUTE(PREF "c008[]"),
  DROPPED(malformed, UPDATE(PREFIX, "", "")) },
{ "multiprotocol flags", EBGP, 0, "", UPDATE("", ORIGIN PATH "c00e[000201 [00*16] 00" PREFIX6 "]", ""),
  DROPPED(malformed, GONE_MP("000201" PREFIX6)) },
{ "a repeat goes, unjudged", EBGP, 0, "", ROUTE("8004[00000001] 8004[02] 4001[09]"),
  STRIPPED(repeated_attribute, ROUTE("8004[00000001] P")) },
{ "an MP_UNREACH_NLRI overruns the list", EBGP, 0, "",
  UPDATE("", "800f1d 000201 3020010db80001 3020010db80002 3020010db80003 102001", ""), REPORTED },
{ "an overrun hides an MP_REACH_NLRI", EBGP, 0, "", UPDATE("", ORIGIN "c0c8ff" PATH REACH6, ""), REPORTED },
{ "an MP_UNREACH_NLRI ends before its routes do", EBGP, HAS_IPV4, "",
  UPDATE("", "800f0a 000201 3020010db80001 3020010db80002", ""), REPORTED },
{ "a malformed attribute has swallowed the routes", EBGP, HAS_IPV4, "",
  UPDATE("", ORIGIN "4002[02 01 0000fbf4" REACH6 "]", ""), REPORTED },
{ "an unknown one has swallowed their header", EBGP, HAS_IPV4, "",
  UPDATE("", "c0c806 800f0a 000201 3020010db80001", ""), REPORTED },
{ "a withdrawal beside a malformed attribute hides nothing", EBGP, 0, "",
  UPDATE("", "4001[09] 800f[000201" PREFIX6 "]", ""), DROPPED(malformed, GONE_MP("000201" PREFIX6)) },
{ "nor does AS 32782 in an announcement", EBGP, 0, "",
  UPDATE("", ORIGIN "4002[02 03 0000fbf4 0000800e 00000000]" HOP, PREFIX), DROPPED(malformed, GONE) },
{ "it hides one beside classic routes, with another fault", EBGP, 0, "", ROUTE("c008[] c0c8ff" REACH6),
  REPORTED },
{ "the overrun stays when something is stripped", EBGP, 0, "", ROUTE(PREF "c0c8ff" REACH6),
  STRIPPED(session_error, ROUTE("P c0c8ff" REACH6)) },
{ "the withdrawn length is too long", EBGP, 0, "", "<02 0009 18c63364 0000>", REPORTED },
{ "the attribute length is too long", EBGP, 0, "", "<02 0000 00ff" BASE ">", REPORTED },
{ "a short MP_REACH_NLRI", EBGP, 0, "", UPDATE("", ORIGIN PATH "800e[000201 10 00]", ""), REPORTED },
{ "a short MP_UNREACH_NLRI", EBGP, 0, "", UPDATE("", "800f[0002]", ""), REPORTED },
{ "a repeated MP_REACH_NLRI", EBGP, 0, "", ROUTE6(REACH6), REPORTED },
{ "a repeated MP_REACH_NLRI still loses what is stripped", EBGP, 0, "", ROUTE6(REACH6 PREF),
  STRIPPED(session_error, ROUTE6(REACH6 "P")) },
{ "a repeated MP_REACH_NLRI announces nothing that is dropped", EBGP, 0, "drop attribute 200",
  ROUTE6(REACH6 "c0c8[]"),
  DROPPED(session_error, UPDATE("", ORIGIN PATH "800f[000201" PREFIX6 "] 800f[000201" PREFIX6 "]", "")) },
};
/* clang-format on */

GROUP(malformed);

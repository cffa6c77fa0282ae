// SPDX-License-Identifier: GPL-2.0-only
#include <string.h>

#include "bgp/names.h"

/* IANA's "BGP Path Attributes" registry. */
const struct attr_name attr_names[ATTR_CODES] = {
	[ATTR_ORIGIN] = { "origin", NULL, "RFC 7606 section 7.1", false },
	[ATTR_AS_PATH] = { "as-path", NULL, "RFC 7606 section 7.2, RFC 7607", false },
	[ATTR_NEXT_HOP] = { "next-hop", NULL, "RFC 7606 section 7.3", false },
	[ATTR_MED] = { "med", "multi-exit-disc", "RFC 7606 section 7.4", false },
	[ATTR_LOCAL_PREF] = { "local-pref", "local-preference", "RFC 7606 section 7.5", false },
	[ATTR_ATOMIC_AGGREGATE] = { "atomic-aggregate", NULL, "RFC 7606 section 7.6", false },
	[ATTR_AGGREGATOR] = { "aggregator", NULL, "RFC 7606 section 7.7, RFC 7607", false },
	[ATTR_COMMUNITIES] = { "communities", "community", "RFC 7606 section 7.8", false },
	[ATTR_ORIGINATOR_ID] = { "originator-id", NULL, "RFC 7606 section 7.9", false },
	[ATTR_CLUSTER_LIST] = { "cluster-list", NULL, "RFC 7606 section 7.10", false },
	[11] = { "dpa", NULL, NULL, true },
	[12] = { "advertiser", NULL, NULL, true },
	[13] = { "rcid-path", NULL, NULL, true },
	[ATTR_MP_REACH] = { "mp-reach-nlri", "mp-reach", "RFC 7606 section 7.11", false },
	[ATTR_MP_UNREACH] = { "mp-unreach-nlri", "mp-unreach", "RFC 7606 section 7.12", false },
	[ATTR_EXT_COMMUNITIES] = { "ext-communities", "extended-communities",
				   "RFC 7606 section 7.14", false },
	[ATTR_AS4_PATH] = { "as4-path", NULL, "RFC 6793 section 6", false },
	[ATTR_AS4_AGGREGATOR] = { "as4-aggregator", NULL, "RFC 6793 section 6", false },
	[19] = { "ssa", NULL, NULL, true },
	[20] = { "connector", NULL, NULL, true },
	[21] = { "as-pathlimit", NULL, NULL, true },
	[ATTR_PMSI_TUNNEL] = { "pmsi-tunnel", NULL, "RFC 6514 section 5", false },
	[ATTR_TUNNEL_ENCAP] = { "tunnel-encapsulation", "tunnel-encap", "RFC 9012 section 13",
				false },
	[ATTR_TRAFFIC_ENG] = { "traffic-engineering", NULL, "RFC 7606 section 7.13", false },
	[ATTR_IPV6_EXT_COMMUNITIES] = { "ipv6-ext-communities", "ipv6-extended-communities",
					"RFC 7606 section 7.15", false },
	[ATTR_AIGP] = { "aigp", NULL, "RFC 7311 section 3.2", false },
	[ATTR_PE_LABELS] = { "pe-distinguisher-labels", NULL, "RFC 6514 section 8", false },
	[28] = { "entropy-label", "elc", NULL, true },
	[ATTR_BGP_LS] = { "bgp-ls", NULL, "RFC 9552 section 8.2.2", false },
	[30] = { NULL, NULL, NULL, true },
	[31] = { NULL, NULL, NULL, true },
	[ATTR_LARGE_COMMUNITIES] = { "large-communities", "large-community", "RFC 8092 section 6",
				     false },
	[ATTR_BGPSEC_PATH] = { "bgpsec-path", NULL, "RFC 8205 section 5.2", false },
	[ATTR_CONTAINER] = { "community-container", "wide-communities",
			     "draft-ietf-idr-wide-bgp-communities", false },
	[ATTR_OTC] = { "otc", "only-to-customer", "RFC 9234 section 5", false },
	[ATTR_D_PATH] = { "d-path", NULL, "draft-ietf-bess-evpn-ipvpn-interworking", false },
	[ATTR_SFP] = { "sfp", NULL, "RFC 9015 section 3.2.1", false },
	[ATTR_BFD_DISCRIMINATOR] = { "bfd-discriminator", NULL, "RFC 9026 section 3.1.6", false },
	[ATTR_ROUTER_CAPABILITIES] = { "router-capabilities", "nhc", "draft-ietf-idr-nhc", false },
	[ATTR_PREFIX_SID] = { "prefix-sid", NULL, "RFC 8669 section 6, RFC 9252 section 7", false },
	/* Named only: their form is judged like that of an unknown attribute. */
	[41] = { "bier", NULL, "RFC 9793", false },
	[42] = { "edge-metadata", NULL, "draft-ietf-idr-5g-edge-service-metadata", false },
	[ATTR_SET] = { "attr-set", NULL, "RFC 7606 section 7.16", false },
	[129] = { NULL, NULL, NULL, true },
	[241] = { NULL, NULL, NULL, true },
	[242] = { NULL, NULL, NULL, true },
	[243] = { NULL, NULL, NULL, true },
};

const char *const action_names[ACTIONS] = { "pass", "permit", "tag", "replace", "strip", "drop" };
const char *const direction_names[2] = { "import", "export" };
const char *const session_names[SESSION_TYPES + 1] = { "ibgp", "confed", "ebgp",
						       "oad",  "oad-01", "unknown" };

const char *const limit_names[LIMITS] = { "max-communities", "max-ext-communities",
					  "max-large-communities", "max-as-path" };

#define REASON_NAME(name) #name,
const char *const reason_names[REASONS] = { REASON_LIST(REASON_NAME) };

struct named_value {
	const char *name;
	uint32_t value;
};

/* Where a value has several names, the first is printed. */
static const struct named_value families[] = {
	{ "ipv4-unicast", FAMILY(1, 1) },
	{ "ipv6-unicast", FAMILY(2, 1) },
	{ "ipv4-multicast", FAMILY(1, 2) },
	{ "ipv6-multicast", FAMILY(2, 2) },
	{ "ipv4-labelled", FAMILY(1, 4) },
	{ "ipv6-labelled", FAMILY(2, 4) },
	{ "ipv4-labeled", FAMILY(1, 4) },
	{ "ipv6-labeled", FAMILY(2, 4) },
	{ "ipv4-mvpn", FAMILY(1, 5) },
	{ "ipv6-mvpn", FAMILY(2, 5) },
	{ "ipv4-sr-policy", FAMILY(1, 73) },
	{ "ipv6-sr-policy", FAMILY(2, 73) },
	{ "ipv4-vpn", FAMILY(1, 128) },
	{ "ipv6-vpn", FAMILY(2, 128) },
	{ "vpnv4", FAMILY(1, 128) },
	{ "vpnv6", FAMILY(2, 128) },
	{ "ipv4-flowspec", FAMILY(1, 133) },
	{ "ipv6-flowspec", FAMILY(2, 133) },
	{ "vpnv4-flowspec", FAMILY(1, 134) },
	{ "vpnv6-flowspec", FAMILY(2, 134) },
	{ "rt-constraint", FAMILY(1, 132) },
	{ "vpls", FAMILY(25, 65) },
	{ "evpn", FAMILY(25, 70) },
	{ "l2vpn-evpn", FAMILY(25, 70) },
	{ "bgp-ls", FAMILY(16388, 71) },
	{ "bgp-ls-vpn", FAMILY(16388, 72) },
	{ "bgp-ls-spf", FAMILY(16388, 80) },
	{ "ipv4-mdt", FAMILY(1, 66) },
	{ "ipv4-vpn-multicast", FAMILY(1, 129) },
	{ "ipv6-vpn-multicast", FAMILY(2, 129) },
	{ "ipv4-ct", FAMILY(1, 76) },
	{ "ipv6-ct", FAMILY(2, 76) },
	{ "ipv4-unreachability", FAMILY(1, 81) },
	{ "ipv6-unreachability", FAMILY(2, 81) },
	{ "ipv4-car", FAMILY(1, 83) },
	{ "ipv6-car", FAMILY(2, 83) },
	{ "ipv4-vpn-car", FAMILY(1, 84) },
	{ "ipv6-vpn-car", FAMILY(2, 84) },
	{ "ipv4-mup", FAMILY(1, 85) },
	{ "ipv6-mup", FAMILY(2, 85) },
};

static const struct named_value communities[] = {
	{ "graceful-shutdown", 0xffff0000 },
	{ "accept-own", 0xffff0001 },
	{ "route-filter-translated-v4", 0xffff0002 },
	{ "route-filter-v4", 0xffff0003 },
	{ "route-filter-translated-v6", 0xffff0004 },
	{ "route-filter-v6", 0xffff0005 },
	{ "llgr-stale", COMMUNITY_LLGR_STALE },
	{ "no-llgr", 0xffff0007 },
	{ "accept-own-nexthop", 0xffff0008 },
	{ "standby-pe", 0xffff0009 },
	{ "blackhole", 0xffff029a },
	{ "no-export", COMMUNITY_NO_EXPORT },
	{ "no-advertise", 0xffffff02 },
	{ "no-export-subconfed", COMMUNITY_NO_EXPORT_SUBCONFED },
	{ "no-peer", 0xffffff04 },
};

/* RFCs write LOCAL_PREF where configs write local-pref. */
static bool same_name(const char *typed, const char *name)
{
	if (!name)
		return false;
	for (; *typed && *name; typed++, name++)
		if (strncasecmp(typed, name, 1) != 0 && !(*typed == '_' && *name == '-'))
			return false;
	return !*typed && !*name;
}

int attr_by_name(const char *name, struct suggestion *suggestion)
{
	if (same_name(name, "ext-community"))
		return ATTR_EXT_COMMUNITIES;
	for (int code = 0; code < ATTR_CODES; code++)
		if (same_name(name, attr_names[code].name) ||
		    same_name(name, attr_names[code].alias))
			return code;
	for (int code = 0; code < ATTR_CODES; code++)
		if (attr_names[code].name)
			suggest_consider(suggestion, attr_names[code].name);
	return -1;
}

struct short_text attr_format(unsigned int code)
{
	struct short_text out;

	if (attr_names[code].name)
		snprintf(out.text, sizeof(out.text), "%s", attr_names[code].name);
	else
		snprintf(out.text, sizeof(out.text), "%u", code);
	return out;
}

/* Reads two numbers around `separator`. */
static bool parse_pair(const char *text, char separator, uint64_t second_max, uint64_t pair[2])
{
	const char *split = strchr(text, separator);
	char first[16];

	if (!split || split - text >= (long)sizeof(first))
		return false;
	snprintf(first, sizeof(first), "%.*s", (int)(split - text), text);
	return !parse_number(first, UINT16_MAX, &pair[0]) &&
	       !parse_number(split + 1, second_max, &pair[1]);
}

static bool parse_named(const struct named_value *table, size_t count, const char *name,
			uint32_t *value)
{
	for (size_t i = 0; i < count; i++) {
		if (same_name(name, table[i].name)) {
			*value = table[i].value;
			return true;
		}
	}
	return false;
}

static bool format_named(const struct named_value *table, size_t count, uint32_t value,
			 struct short_text *out)
{
	for (size_t i = 0; i < count; i++) {
		if (table[i].value == value) {
			snprintf(out->text, sizeof(out->text), "%s", table[i].name);
			return true;
		}
	}
	return false;
}

uint32_t family_by_name(const char *name, struct suggestion *suggestion)
{
	uint64_t pair[2];
	uint32_t family;

	if (parse_named(families, COUNT(families), name, &family))
		return family;
	if (parse_pair(name, '/', UINT8_MAX, pair))
		return FAMILY(pair[0], pair[1]);
	for (size_t i = 0; i < COUNT(families); i++)
		suggest_consider(suggestion, families[i].name);
	return FAMILY_NONE;
}

struct short_text family_format(uint32_t family)
{
	struct short_text out;

	if (!format_named(families, COUNT(families), family, &out))
		snprintf(out.text, sizeof(out.text), "%u/%u", family >> 8, family & 0xff);
	return out;
}

bool community_parse(const char *text, uint32_t *community)
{
	uint64_t pair[2];

	if (parse_named(communities, COUNT(communities), text, community))
		return true;
	if (!parse_pair(text, ':', UINT16_MAX, pair))
		return false;
	*community = pair[0] << 16 | pair[1];
	return true;
}

struct short_text community_format(uint32_t community)
{
	struct short_text out;

	if (!format_named(communities, COUNT(communities), community, &out))
		snprintf(out.text, sizeof(out.text), "%u:%u", community >> 16, community & 0xffff);
	return out;
}

// SPDX-License-Identifier: GPL-2.0-only
#include <arpa/inet.h>
#include <string.h>

#include "bgp/extcomm.h"

/* RFC 8955 section 7, RFC 7432 section 7.6 and RFC 9135 section 8.1. */
#define TRAFFIC_RATE_BYTES 0x8006
#define TRAFFIC_RATE_PACKETS 0x800c
#define FLOWSPEC_REDIRECT 0x08
#define ES_IMPORT 0x0602
#define ROUTER_MAC 0x0603

#define EXT(type, subtype, name, group)                                                            \
	{                                                                                          \
		SPACE_EXT, type, subtype, name, group                                              \
	}
#define EXT6(type, subtype, name, group)                                                           \
	{                                                                                          \
		SPACE_EXT6, type, subtype, name, group                                             \
	}

/* The registries that RFC 7153 organises. A row for a whole type follows the rows within it. */
const struct ext_kind ext_kinds[] = {
	EXT(0x00, 0x02, "rt", NULL),
	EXT(0x00, 0x03, "soo", NULL),
	EXT(0x00, 0x04, "link-bandwidth", NULL),
	EXT(0x00, 0x05, "ospf-domain-id", "ospf"),
	EXT(0x00, 0x06, "route-aggregation", NULL),
	EXT(0x00, 0x08, "data-collection", NULL),
	EXT(0x00, 0x09, "source-as", NULL),
	EXT(0x00, 0x0a, "l2vpn-id", NULL),
	EXT(0x00, 0x10, "vpn-distinguisher", NULL),
	EXT(0x00, 0x13, "rt-record", NULL),
	EXT(0x00, 0x15, "rt-derived", NULL),
	EXT(0x00, 0x80, "virtual-network-id", NULL),
	EXT(0x01, 0x02, "rt", NULL),
	EXT(0x01, 0x03, "soo", NULL),
	EXT(0x01, 0x04, "ifit-tail", NULL),
	EXT(0x01, 0x05, "ospf-domain-id", "ospf"),
	EXT(0x01, 0x07, "ospf-router-id", "ospf"),
	EXT(0x01, 0x09, "node-target", NULL),
	EXT(0x01, 0x0a, "l2vpn-id", NULL),
	EXT(0x01, 0x0b, "vrf-route-import", NULL),
	EXT(0x01, 0x0c, "redirect-to-ip", "flowspec-action"),
	EXT(0x01, 0x10, "vpn-distinguisher", NULL),
	EXT(0x01, 0x12, "p2mp-next-hop", NULL),
	EXT(0x01, 0x13, "rt-record", NULL),
	EXT(0x01, 0x14, "vrf-recursive-next-hop", NULL),
	EXT(0x01, 0x15, "rt-derived", NULL),
	EXT(0x01, 0x20, "mvpn-sa-rp-address", NULL),
	EXT(0x02, 0x02, "rt", NULL),
	EXT(0x02, 0x03, "soo", NULL),
	EXT(0x02, 0x04, "generic", NULL),
	EXT(0x02, 0x05, "ospf-domain-id", "ospf"),
	EXT(0x02, 0x06, "route-aggregation", NULL),
	EXT(0x02, 0x08, "data-collection", NULL),
	EXT(0x02, 0x09, "source-as", NULL),
	EXT(0x02, 0x10, "vpn-distinguisher", NULL),
	EXT(0x02, 0x13, "rt-record", NULL),
	EXT(0x02, 0x15, "rt-derived", NULL),
	EXT(0x03, 0x01, "cost", NULL),
	EXT(0x03, 0x03, "cp-orf", NULL),
	EXT(0x03, 0x04, "extranet-source", NULL),
	EXT(0x03, 0x05, "extranet-separation", NULL),
	EXT(0x03, 0x06, "ospf-route-type", "ospf"),
	EXT(0x03, 0x07, "pmsi-flags", NULL),
	EXT(0x03, 0x08, "context-label-space", NULL),
	EXT(0x03, 0x09, "upa", NULL),
	EXT(0x03, 0x0b, "color", NULL),
	EXT(0x03, 0x0c, "encapsulation", NULL),
	EXT(0x03, 0x0d, "default-gateway", NULL),
	EXT(0x03, 0x0e, "ppmp-label", NULL),
	EXT(0x03, 0x0f, "group-policy", NULL),
	EXT(0x03, 0x10, "site-id", NULL),
	EXT(0x03, 0x14, "consistent-hash-order", NULL),
	EXT(0x03, 0x17, "group-policy-id", NULL),
	EXT(0x03, 0x1b, "local-color-mapping", NULL),
	EXT(0x03, 0xaa, "load-balance", NULL),
	EXT(0x04, EXT_ANY_SUBTYPE, "qos-marking", NULL),
	EXT(0x05, EXT_ANY_SUBTYPE, "cos-capability", NULL),
	EXT(0x06, 0x00, "mac-mobility", NULL),
	EXT(0x06, 0x01, "esi-label", NULL),
	EXT(0x06, 0x02, "es-import", NULL),
	EXT(0x06, 0x03, "router-mac", NULL),
	EXT(0x06, 0x04, "evpn-layer2", NULL),
	EXT(0x06, 0x05, "e-tree", NULL),
	EXT(0x06, 0x06, "df-election", NULL),
	EXT(0x06, 0x07, "i-sid", NULL), /* reserved now; configs still use the word */
	EXT(0x06, 0x08, "arp-nd", NULL),
	EXT(0x06, 0x09, "multicast-flags", NULL),
	EXT(0x06, 0x0a, "evi-rt", NULL),
	EXT(0x06, 0x0b, "evi-rt", NULL),
	EXT(0x06, 0x0c, "evi-rt", NULL),
	EXT(0x06, 0x0d, "evi-rt", NULL),
	EXT(0x06, 0x0e, "attachment-circuit", NULL),
	EXT(0x06, 0x0f, "service-carving-time", NULL),
	EXT(0x06, 0x10, "evpn-link-bandwidth", NULL),
	EXT(0x06, 0x15, "rt-derived", NULL),
	EXT(0x06, EXT_ANY_SUBTYPE, "evpn", NULL),
	EXT(0x07, EXT_ANY_SUBTYPE, "flowspec-interface-set", NULL),
	EXT(0x08, EXT_ANY_SUBTYPE, "redirect-to-next-hop", "flowspec-action"),
	EXT(0x09, EXT_ANY_SUBTYPE, "redirect-to-indirection-id", "flowspec-action"),
	EXT(0x0a, EXT_ANY_SUBTYPE, "transport-class", NULL),
	EXT(0x0b, EXT_ANY_SUBTYPE, "sfc", NULL),
	EXT(0x0c, EXT_ANY_SUBTYPE, "mup", NULL),
	EXT(0x0d, EXT_ANY_SUBTYPE, "source-pe", NULL),
	EXT(0x40, 0x04, "link-bandwidth", NULL),
	EXT(0x40, 0x80, "virtual-network-id", NULL),
	EXT(0x41, 0x09, "node-target", NULL),
	EXT(0x42, 0x04, "generic", NULL),
	EXT(0x43, 0x00, "origin-validation", NULL),
	EXT(0x43, 0x01, "cost", NULL),
	EXT(0x43, 0x02, "opaque-rt", NULL),
	EXT(0x43, 0x15, "rt-derived", NULL),
	EXT(0x44, EXT_ANY_SUBTYPE, "qos-marking", NULL),
	EXT(0x47, EXT_ANY_SUBTYPE, "flowspec-interface-set", NULL),
	EXT(0x4a, EXT_ANY_SUBTYPE, "transport-class", NULL),
	EXT(0x80, 0x00, "ospf-route-type", "ospf"),
	EXT(0x80, 0x01, "ospf-router-id", "ospf"),
	EXT(0x80, 0x04, "security-group", NULL),
	EXT(0x80, 0x05, "ospf-domain-id", "ospf"),
	EXT(0x80, 0x06, "traffic-rate", "flowspec-action"),
	EXT(0x80, 0x07, "traffic-action", "flowspec-action"),
	EXT(0x80, 0x08, "redirect", "flowspec-action"),
	EXT(0x80, 0x09, "traffic-marking", "flowspec-action"),
	EXT(0x80, 0x0a, "layer2-info", NULL),
	EXT(0x80, 0x0b, "e-tree-info", NULL),
	EXT(0x80, 0x0c, "traffic-rate-packets", "flowspec-action"),
	EXT(0x80, 0x0d, "sfc-classifier", "flowspec-action"),
	EXT(0x80, 0x84, "security-tag", NULL),
	EXT(0x80, 0x85, "origin-sub-cluster", NULL),
	EXT(0x81, 0x08, "redirect", "flowspec-action"),
	EXT(0x82, 0x04, "security-group", NULL),
	EXT(0x82, 0x08, "redirect", "flowspec-action"),
	EXT(0x82, 0x84, "security-tag", NULL),
	EXT(0x82, 0x85, "origin-sub-cluster", NULL),
	EXT6(0x00, 0x02, "rt", NULL),
	EXT6(0x00, 0x03, "soo", NULL),
	EXT6(0x00, 0x04, "ospfv3-route-attributes", NULL),
	EXT6(0x00, 0x05, "ifit-tail", NULL),
	EXT6(0x00, 0x06, "link-bandwidth", NULL),
	EXT6(0x00, 0x0b, "vrf-route-import", NULL),
	EXT6(0x00, 0x0c, "redirect-to-ip", "flowspec-action"),
	EXT6(0x00, 0x0d, "redirect", "flowspec-action"),
	EXT6(0x00, 0x10, "vpn-distinguisher", NULL),
	EXT6(0x00, 0x11, "uuid-rt", NULL),
	EXT6(0x00, 0x12, "p2mp-next-hop", NULL),
	EXT6(0x00, 0x14, "vrf-recursive-next-hop", NULL),
	EXT6(0x00, 0x15, "rt-derived", NULL),
	/* Not registered: what FRR sends as extended-link-bandwidth, and GoBGP as an IPv6 redirect.
	 */
	EXT6(0x02, 0x06, "link-bandwidth", NULL),
	EXT6(0x42, 0x06, "link-bandwidth", NULL),
	EXT6(0x80, 0x0b, "redirect", "flowspec-action"),
};

const size_t ext_kind_count = COUNT(ext_kinds);
const char *const ext_validation_states[3] = { "valid", "not-found", "invalid" };

const struct ext_kind *ext_kind_of(enum space space, uint16_t type)
{
	for (const struct ext_kind *kind = ext_kinds; kind < ext_kinds + ext_kind_count; kind++)
		if (kind->space == space && kind->type == type >> 8 &&
		    (kind->subtype == EXT_ANY_SUBTYPE || kind->subtype == (type & 0xff)))
			return kind;
	return NULL;
}

/* rfc4360-bis tables 1 and 3. Flowspec and others live in 0x80 to 0x82, and are no experiment. */
bool ext_is_experimental(enum space space, uint16_t type)
{
	return space == SPACE_EXT && (type >> 12 == 0x8 || type >> 12 == 0xc) &&
	       !ext_kind_of(space, type);
}

struct ext_text ext_format_type(const uint8_t *community, size_t len)
{
	const struct ext_kind *kind =
		ext_kind_of(len == EXT_LEN ? SPACE_EXT : SPACE_EXT6, get16(community));
	struct ext_text out;

	if (kind)
		snprintf(out.text, sizeof(out.text), "%s", kind->name);
	else
		snprintf(out.text, sizeof(out.text), "type 0x%02x subtype 0x%02x", community[0],
			 community[1]);
	return out;
}

/* The wire has an IEEE 754 float. `factor` turns its bytes into bits. */
static struct ext_text format_rate(const uint8_t *value, double factor, const char *unit)
{
	static const char *const prefixes[] = { "", "k", "M", "G", "T", "P" };
	uint32_t bits = get32(value);
	struct ext_text out;
	size_t prefix = 0;
	double rate;
	float wire;

	memcpy(&wire, &bits, sizeof(wire));
	for (rate = wire * factor; rate >= 999.995 && prefix < COUNT(prefixes) - 1; prefix++)
		rate /= 1000;
	snprintf(out.text, sizeof(out.text), "%.5g %s%s", rate, prefixes[prefix], unit);
	return out;
}

static void format_value(char *out, size_t room, const uint8_t *c)
{
	uint32_t type = c[0] & ~EXT_NON_TRANSITIVE, bits = get32(c + 4);

	if (c[1] == FLOWSPEC_REDIRECT && c[0] >= 0x80 &&
	    c[0] <= 0x82) /* in a route target's forms */
		type = c[0] & 3;
	if (type == EXT_TYPE_AS2 && c[1] == 0x04)
		snprintf(out, room, " %u:%.24s", get16(c + 2), format_rate(c + 4, 8, "bit/s").text);
	else if (get16(c) == TRAFFIC_RATE_BYTES)
		snprintf(out, room, " %.24s%s", format_rate(c + 4, 8, "bit/s").text,
			 bits ? "" : " (discard)");
	else if (get16(c) == TRAFFIC_RATE_PACKETS)
		snprintf(out, room, " %.24s", format_rate(c + 4, 1, "pps").text);
	else if (get16(c) == ROUTER_MAC || get16(c) == ES_IMPORT)
		snprintf(out, room, " %02x:%02x:%02x:%02x:%02x:%02x", c[2], c[3], c[4], c[5], c[6],
			 c[7]);
	else if (get16(c) == EXT_ORIGIN_VALIDATION && c[7] < COUNT(ext_validation_states))
		snprintf(out, room, " %s", ext_validation_states[c[7]]);
	else if (type == EXT_TYPE_AS2)
		snprintf(out, room, " %u:%u", get16(c + 2), bits);
	else if (type == EXT_TYPE_IPV4)
		snprintf(out, room, " %u.%u.%u.%u:%u", c[2], c[3], c[4], c[5], get16(c + 6));
	else if (type == EXT_TYPE_AS4)
		snprintf(out, room, " %u%s:%u", get32(c + 2), get16(c + 2) ? "" : "L",
			 get16(c + 6));
	else
		snprintf(out, room, " 0x%016llx", get64(c));
}

struct ext_text ext_format(const uint8_t *community, size_t len)
{
	struct ext_text out = ext_format_type(community, len);
	size_t used = strlen(out.text);
	char address[INET6_ADDRSTRLEN];

	if (len == EXT_LEN) {
		format_value(out.text + used, sizeof(out.text) - used, community);
	} else {
		inet_ntop(AF_INET6, community + 2, address, sizeof(address));
		snprintf(out.text + used, sizeof(out.text) - used, " [%s]:%u", address,
			 get16(community + 18));
	}
	return out;
}

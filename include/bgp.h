/* SPDX-License-Identifier: GPL-2.0-only */
/* BGP's message header, and the shape that each path attribute must have. */
#ifndef BGPSIEVE_BGP_H
#define BGPSIEVE_BGP_H

#include "wire.h"

#define BGP_PORT 179
#define BGP_MARKER_LEN 16
#define BGP_HEADER_LEN 19
#define BGP_UPDATE_MIN 23
#define BGP_REFRESH_LEN 23
#define BGP_MAX_LEN 4096
#define BGP_MAX_EXTENDED_LEN 65535 /* RFC 8654 */
#define AS_TRANS 23456		   /* RFC 6793 section 9 */

enum bgp_type {
	BGP_OPEN = 1,
	BGP_UPDATE,
	BGP_NOTIFICATION,
	BGP_KEEPALIVE,
	BGP_ROUTE_REFRESH,
	BGP_CAPABILITY, /* draft-ietf-idr-dynamic-cap */
	BGP_OLD_ROUTE_REFRESH = 128,
};

enum attr_flag {
	ATTR_OPTIONAL = 0x80,
	ATTR_TRANSITIVE = 0x40,
	ATTR_PARTIAL = 0x20,
	ATTR_EXTENDED = 0x10,
};

enum attr_code {
	ATTR_ORIGIN = 1,
	ATTR_AS_PATH = 2,
	ATTR_NEXT_HOP = 3,
	ATTR_MED = 4,
	ATTR_LOCAL_PREF = 5,
	ATTR_ATOMIC_AGGREGATE = 6,
	ATTR_AGGREGATOR = 7,
	ATTR_COMMUNITIES = 8,
	ATTR_ORIGINATOR_ID = 9,
	ATTR_CLUSTER_LIST = 10,
	ATTR_MP_REACH = 14,
	ATTR_MP_UNREACH = 15,
	ATTR_EXT_COMMUNITIES = 16,
	ATTR_AS4_PATH = 17,
	ATTR_AS4_AGGREGATOR = 18,
	ATTR_PMSI_TUNNEL = 22,
	ATTR_TUNNEL_ENCAP = 23,
	ATTR_TRAFFIC_ENG = 24,
	ATTR_IPV6_EXT_COMMUNITIES = 25,
	ATTR_AIGP = 26,
	ATTR_PE_LABELS = 27,
	ATTR_BGP_LS = 29,
	ATTR_LARGE_COMMUNITIES = 32,
	ATTR_BGPSEC_PATH = 33,
	ATTR_CONTAINER = 34,
	ATTR_OTC = 35,
	ATTR_D_PATH = 36,
	ATTR_SFP = 37,
	ATTR_BFD_DISCRIMINATOR = 38,
	ATTR_ROUTER_CAPABILITIES = 39,
	ATTR_PREFIX_SID = 40,
	ATTR_SET = 128,
	ATTR_CODES = 256,
};

enum segment_type {
	AS_SET = 1,
	AS_SEQUENCE,
	AS_CONFED_SEQUENCE,
	AS_CONFED_SET,
};

#define COMMUNITY_LLGR_STALE 0xffff0006U
#define COMMUNITY_NO_EXPORT 0xffffff01U
#define COMMUNITY_NO_EXPORT_SUBCONFED 0xffffff03U

#define DEFAULT_PAD_CODE 253 /* unassigned */

#define COMMUNITY_LEN 4
#define LARGE_LEN 12
#define EXT_LEN 8
#define EXT6_LEN 20
#define EXT_NON_TRANSITIVE 0x40	     /* in the type octet: rfc4360-bis section 2 */
#define EXT_ORIGIN_VALIDATION 0x4300 /* RFC 8097 section 2 */

#define FAMILY(afi, safi) ((__u32)(afi) << 8 | (safi))
#define FAMILY_NONE 0
#define FAMILY_IPV4_UNICAST FAMILY(1, 1)
#define FAMILY_IPV6_UNICAST FAMILY(2, 1)
#define FAMILY_AFI(family) ((family) >> 8)
#define FAMILY_MEMBERSHIP FAMILY(1, 132) /* RFC 4684 section 4 */
#define FAMILY_IS_SR_POLICY(family) (((family)&0xff) == 73)
#define AFI_BGP_LS 16388

/* What reads an attribute's value once its flags and length are right. */
enum attr_reader {
	READ_NOTHING,
	READ_ORIGIN,
	READ_AS_PATH,
	READ_NEXT_HOP,
	READ_AGGREGATOR,
	READ_COMMUNITIES,
	READ_MP,
	READ_DEEP, /* nested structure, which the kernel leaves to the agent */
};

enum attr_trait {
	ATTR_EXACT = 1,	     /* the length is `min` */
	ATTR_LIST = 2,	     /* the length is a multiple of `min`, and not zero */
	ATTR_DISCARD = 4,    /* malformed means attribute discard, not treat-as-withdraw */
	ATTR_STRUCTURAL = 8, /* no UPDATE works without it, so no rule reaches it */
};

struct attr_spec {
	__u8 flags; /* the Optional and Transitive bits; zero for an unrecognised code */
	__u8 min;
	__u8 traits;
	__u8 reader;
};

#define WELL_KNOWN ATTR_TRANSITIVE
#define OPT_TRANS (ATTR_OPTIONAL | ATTR_TRANSITIVE)
#define OPT_LOCAL ATTR_OPTIONAL

/* RFC 7606 section 7, and for later attributes the document that agent/bgp/names.c cites. */
static const struct attr_spec attr_specs[ATTR_CODES] __attribute__((unused)) = {
	[ATTR_ORIGIN] = { WELL_KNOWN, 1, ATTR_EXACT | ATTR_STRUCTURAL, READ_ORIGIN },
	[ATTR_AS_PATH] = { WELL_KNOWN, 0, ATTR_STRUCTURAL, READ_AS_PATH },
	[ATTR_NEXT_HOP] = { WELL_KNOWN, 4, ATTR_EXACT | ATTR_STRUCTURAL, READ_NEXT_HOP },
	[ATTR_MED] = { OPT_LOCAL, 4, ATTR_EXACT, READ_NOTHING },
	[ATTR_LOCAL_PREF] = { WELL_KNOWN, 4, ATTR_EXACT, READ_NOTHING },
	[ATTR_ATOMIC_AGGREGATE] = { WELL_KNOWN, 0, ATTR_EXACT | ATTR_DISCARD, READ_NOTHING },
	[ATTR_AGGREGATOR] = { OPT_TRANS, 6, ATTR_DISCARD, READ_AGGREGATOR },
	[ATTR_COMMUNITIES] = { OPT_TRANS, 4, ATTR_LIST, READ_COMMUNITIES },
	[ATTR_ORIGINATOR_ID] = { OPT_LOCAL, 4, ATTR_EXACT, READ_NOTHING },
	[ATTR_CLUSTER_LIST] = { OPT_LOCAL, 4, ATTR_LIST, READ_NOTHING },
	[ATTR_MP_REACH] = { OPT_LOCAL, 0, ATTR_STRUCTURAL, READ_MP },
	[ATTR_MP_UNREACH] = { OPT_LOCAL, 0, ATTR_STRUCTURAL, READ_MP },
	[ATTR_EXT_COMMUNITIES] = { OPT_TRANS, EXT_LEN, ATTR_LIST, READ_COMMUNITIES },
	[ATTR_AS4_PATH] = { OPT_TRANS, 6, ATTR_DISCARD, READ_AS_PATH },
	[ATTR_AS4_AGGREGATOR] = { OPT_TRANS, 8, ATTR_EXACT | ATTR_DISCARD, READ_AGGREGATOR },
	[ATTR_PMSI_TUNNEL] = { OPT_TRANS, 5, 0, READ_NOTHING },
	[ATTR_TUNNEL_ENCAP] = { OPT_TRANS, 4, 0, READ_DEEP },
	[ATTR_TRAFFIC_ENG] = { OPT_LOCAL, 0, 0, READ_NOTHING },
	[ATTR_IPV6_EXT_COMMUNITIES] = { OPT_TRANS, EXT6_LEN, ATTR_LIST, READ_DEEP },
	[ATTR_AIGP] = { OPT_LOCAL, 0, ATTR_DISCARD, READ_DEEP },
	[ATTR_PE_LABELS] = { OPT_TRANS, 0, 0, READ_DEEP },
	[ATTR_BGP_LS] = { OPT_LOCAL, 0, ATTR_DISCARD, READ_DEEP },
	[ATTR_LARGE_COMMUNITIES] = { OPT_TRANS, LARGE_LEN, ATTR_LIST, READ_COMMUNITIES },
	[ATTR_BGPSEC_PATH] = { OPT_LOCAL, 8, 0, READ_DEEP },
	[ATTR_CONTAINER] = { OPT_TRANS, 6, 0, READ_DEEP },
	[ATTR_OTC] = { OPT_TRANS, 4, ATTR_EXACT, READ_NOTHING },
	[ATTR_D_PATH] = { OPT_TRANS, 8, 0, READ_DEEP },
	[ATTR_SFP] = { OPT_TRANS, 3, 0, READ_DEEP },
	[ATTR_BFD_DISCRIMINATOR] = { OPT_TRANS, 11, ATTR_DISCARD, READ_DEEP },
	[ATTR_ROUTER_CAPABILITIES] = { OPT_TRANS, 4, ATTR_DISCARD, READ_DEEP },
	[ATTR_PREFIX_SID] = { OPT_TRANS, 3, ATTR_DISCARD, READ_DEEP },
	[ATTR_SET] = { OPT_TRANS, 4, 0, READ_DEEP },
};

/* RFC 4271 section 4.3: only an optional transitive attribute may be Partial. */
INLINE bool attr_flags_valid(const struct attr_spec *spec, __u32 flags)
{
	__u32 fixed = spec->flags == OPT_TRANS ? OPT_TRANS : OPT_TRANS | ATTR_PARTIAL;

	return (flags & fixed) == spec->flags;
}

INLINE bool attr_length_valid(const struct attr_spec *spec, __u32 len)
{
	if (spec->traits & ATTR_EXACT)
		return len == spec->min;
	if (len < spec->min)
		return false;
	return !(spec->traits & ATTR_LIST) || len % spec->min == 0;
}

/* One attribute, as offsets into the bytes that hold it. */
struct attr {
	__u32 start;
	__u32 value;
	__u32 end;
	__u8 flags;
	__u8 code;
};

/* Reads the attribute at `at`, and fails if any of it lies past `end` (RFC 7606 section 4). */
INLINE bool attr_read(const __u8 *data, __u32 at, __u32 end, struct attr *attr)
{
	const __u8 *p = wire_at(data, at);

	if (at + 3 > end)
		return false;
	attr->start = at;
	attr->flags = p[0];
	attr->code = p[1];
	if (attr->flags & ATTR_EXTENDED) {
		if (at + 4 > end)
			return false;
		attr->value = at + 4;
		attr->end = attr->value + get16(p + 2);
	} else {
		attr->value = at + 3;
		attr->end = attr->value + p[2];
	}
	return attr->end <= end;
}

/* RFC 4760 section 3: AFI, SAFI, the next hop and its length, and a reserved octet. */
INLINE bool mp_reach_valid(const __u8 *value, __u32 len)
{
	return len >= 5 && len >= 5U + value[3];
}

#define AIGP_TLV 1
#define AIGP_TLV_LEN 11
/* With more, clang hides the count, and Linux 7.3 then verifies each whole program twice. */
#define BOUND_AIGP_TLVS 1

/*
 * Where the metric is in the AIGP attribute whose value fills [at, end), or zero. Only the first
 * counts (RFC 7311 section 3). The kernel may miss it, but leaves that attribute to the agent.
 */
INLINE __u32 aigp_metric_at(const __u8 *data, __u32 at, __u32 end)
{
	for (int i = 0; WITHIN(i, BOUND_AIGP_TLVS) && at + AIGP_TLV_LEN <= end; i++) {
		__u32 len = get16(wire_at(data, at + 1));

		if (*wire_at(data, at) == AIGP_TLV)
			return len == AIGP_TLV_LEN ? at + 3 : 0;
		if (len < 3)
			break;
		at += len;
	}
	return 0;
}

INLINE __u32 path_as(const __u8 *p, __u32 width)
{
	return width == 2 ? get16(p) : get32(p);
}

/* RFC 6793 section 4.2.2: AS_TRANS stands in for a number that does not fit. Returns the end. */
INLINE __u8 *put_as(__u8 *p, __u32 as, __u32 width)
{
	if (width == 2)
		put16(p, as > 0xffff ? AS_TRANS : as);
	else
		put32(p, as);
	return p + width;
}

INLINE bool bgp_marker_valid(const __u8 *header)
{
	return (get64(header) & get64(header + 8)) == ~0ULL;
}

/* The message's length, or zero if the next message cannot be found. */
INLINE __u32 bgp_frame_length(const __u8 *header)
{
	__u32 len = get16(header + BGP_MARKER_LEN);

	return bgp_marker_valid(header) && len >= BGP_HEADER_LEN ? len : 0;
}

/* The same, but zero where RFC 4271 section 6.1 has the receiver reject the header. */
INLINE __u32 bgp_header_length(const __u8 *header, __u32 max_len)
{
	__u32 len = bgp_frame_length(header), type = header[BGP_HEADER_LEN - 1];

	if (len > max_len)
		return 0;
	if (type == BGP_UPDATE && len < BGP_UPDATE_MIN)
		return 0;
	if (type == BGP_KEEPALIVE && len != BGP_HEADER_LEN)
		return 0;
	return len;
}

/* The same for a header that is searched for. Over sixteen 0xff would be read one byte early. */
INLINE __u32 bgp_plausible_length(const __u8 *header, __u32 max_len)
{
	__u32 type = header[BGP_HEADER_LEN - 1];

	if (header[BGP_MARKER_LEN] == 0xff || type < BGP_OPEN || type > BGP_ROUTE_REFRESH)
		return 0;
	return bgp_header_length(header, max_len);
}

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/* What the OPENs rule out for one direction of a session, and the next hops that fit it. */
#ifndef BGPSIEVE_TERMS_H
#define BGPSIEVE_TERMS_H

#include "bgp.h"

#define PATH_ID_LEN 4
#define RD_LEN 8
#define MP_FAMILY_LEN 3
#define FAMILY_EVPN FAMILY(25, 70)

/* Of one family. Each is set only if the OPENs prove it, so zero stands for OPENs not seen. */
enum term {
	TERM_UNAGREED = 1, /* an OPEN lacks the family */
	TERM_REFUSED = 2,  /* the receiver's names others only, so it has no use for the routes */
	TERM_PATH_IDS = 4, /* each route has a path identifier */
	TERM_NO_PATH_IDS = 8, /* none has */
	TERM_NO_IPV6_HOP = 16,
};

/* The families that the kernel reads. IPv4 is at the index, and IPv6 at the next one. */
enum terms_index {
	TERMS_UNICAST = 0,
	TERMS_MULTICAST = 2,
	TERMS_LABELLED = 4,
	TERMS_VPN = 6,
	TERMS_EVPN = 8,
	TERMS_FAMILIES,
};

struct terms {
	__u8 family[TERMS_FAMILIES];
	bool short_messages; /* an OPEN lacks the Extended Message capability */
	bool opens_seen;
	__u8 reserved;
};

/* TERMS_FAMILIES for any other family. */
INLINE __u32 terms_index(__u32 family)
{
	__u32 ipv6 = FAMILY_AFI(family) - 1, safi = family & 0xff;

	if (ipv6 > 1)
		return family == FAMILY_EVPN ? TERMS_EVPN : TERMS_FAMILIES;
	if (safi == 1 || safi == 2)
		return (safi == 1 ? TERMS_UNICAST : TERMS_MULTICAST) + ipv6;
	if (safi == 4 || safi == 128)
		return (safi == 4 ? TERMS_LABELLED : TERMS_VPN) + ipv6;
	return TERMS_FAMILIES;
}

enum hop_form {
	HOP_USABLE,
	HOP_MARTIAN,
	HOP_MISSHAPEN,
	HOP_UNAGREED,
};

/* RFC 6890: "this network", loopback, multicast and the reserved class E. */
INLINE bool hop_is_martian_ipv4(const __u8 *address)
{
	return !address[0] || address[0] == 127 || address[0] >= 224;
}

/* The next hop of an MP_REACH_NLRI: RFC 2545 section 3, RFC 4659 section 3.2.1, RFC 8950. */
INLINE enum hop_form hop_form(__u32 index, __u32 terms, const __u8 *hop, __u32 len)
{
	bool vpn = (index & ~1U) == TERMS_VPN, ipv6 = index & 1;
	__u32 rd = vpn ? RD_LEN : 0;
	bool two = len == 2 * (rd + 16);

	if (!two && len != rd + 16 && (ipv6 || len != rd + 4))
		return HOP_MISSHAPEN;
	if (vpn) {
		if (get64(hop) || (two && get64(hop + RD_LEN + 16)))
			return HOP_MISSHAPEN;
		hop += RD_LEN;
	}
	if (len == rd + 4)
		return hop_is_martian_ipv4(hop) ? HOP_MARTIAN : HOP_USABLE;
	if (terms & TERM_NO_IPV6_HOP)
		return HOP_UNAGREED;
	/* A router with no global address sends :: before its link-local one. */
	if (hop[0] == 0xff || (!two && !get64(hop) && get64(hop + 8) <= 1))
		return HOP_MARTIAN;
	return HOP_USABLE;
}

/* Prefixes, labelled or not, and flows. Multicast tunnels are for MVPN, VPLS and EVPN. */
INLINE bool family_has_no_pmsi(__u32 family)
{
	return terms_index(family) < TERMS_EVPN || (family & 0xff) == 133 || (family & 0xff) == 134;
}

#define PMSI_INGRESS_REPLICATION 6
#define PMSI_COMPOSITE 0x80 /* RFC 8317 section 6.2 */
/* The types between the assigned and the experimental ones, less some room for IANA to go on. */
#define PMSI_FIRST_UNASSIGNED 0x18
#define PMSI_LAST_UNASSIGNED 0x7a

/* RFC 6514 section 5: flags, a type and a label, and then what that type prescribes. */
INLINE bool pmsi_is_usable(const __u8 *value, __u32 len)
{
	if (len < 5 || ((value[1] & ~PMSI_COMPOSITE) >= PMSI_FIRST_UNASSIGNED &&
			(value[1] & ~PMSI_COMPOSITE) <= PMSI_LAST_UNASSIGNED))
		return false;
	return value[1] != PMSI_INGRESS_REPLICATION || len == 5 + 4 || len == 5 + 16;
}

/* RFC 8277 section 2.4: the two values that withdrawals have in place of a label. */
INLINE bool label_is_blank(const __u8 *label)
{
	return !((label[0] & 0x7f) | label[1] | label[2]);
}

INLINE bool evpn_address_fits(__u32 bits, __u32 room)
{
	return (bits == 32 || bits == 128) && room == bits / 8;
}

/* The `len` bytes behind the type and length of a route of RFC 7432 section 7 or RFC 9136. */
INLINE bool evpn_route_valid(__u32 type, const __u8 *p, __u32 len)
{
	switch (type) {
	case 1:
		return len == 25;
	case 2: /* a MAC address, perhaps an IP address, and one label or two */
		if (len < 33 || p[22] != 48 || (p[29] && p[29] != 32 && p[29] != 128))
			return false;
		return len == 33U + p[29] / 8 || len == 36U + p[29] / 8;
	case 3:
		return len > 13 && evpn_address_fits(p[12], len - 13);
	case 4:
		return len > 19 && evpn_address_fits(p[18], len - 19);
	case 5:
		return (len == 34 && p[22] <= 32) || (len == 58 && p[22] <= 128);
	default:
		return false;
	}
}

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The first look at a packet, which every packet pays for: no map, no copy, no call. It may only
 * err towards "perhaps", after which packet_parse() decides.
 */
#ifndef BGPSIEVE_GLANCE_H
#define BGPSIEVE_GLANCE_H

#include "bgp.h"
#include "packet.h"

/* In network order. Set before the programs are loaded, so that it is a constant to the JIT. */
const volatile __be16 bgp_port = WIRE_SWAP(16, BGP_PORT);

INLINE bool glance_ports(const __u8 *tcp)
{
	__be16 port = bgp_port;

	return *(const __be16 *)tcp == port || *(const __be16 *)(tcp + 2) == port;
}

INLINE bool glance_ipv4(const __u8 *ip, const __u8 *end)
{
	if (ip + IPV4_LEN + 4 > end)
		return true;
	if (ip[9] != PROTO_TCP)
		return false;
	if (ip[0] != 0x45 || *(const __be16 *)(ip + 6) & WIRE_SWAP(16, 0x3fff))
		return true;
	return glance_ports(ip + IPV4_LEN);
}

INLINE bool glance_ipv6(const __u8 *ip, const __u8 *end)
{
	if (ip + IPV6_LEN + 4 > end)
		return true;
	if (ip[6] == PROTO_TCP)
		return glance_ports(ip + IPV6_LEN);
	/* One header further, so that SRv6 transit is not copied. */
	return ipv6_is_extension(ip[6]) &&
	       (ip[IPV6_LEN] == PROTO_TCP || ipv6_is_extension(ip[IPV6_LEN]));
}

INLINE bool glance_ip(const __u8 *ip, const __u8 *end)
{
	if (ip + 1 > end)
		return true;
	return ip[0] >> 4 == 6 ? glance_ipv6(ip, end) : glance_ipv4(ip, end);
}

INLINE bool glance_ethernet(const __u8 *frame, const __u8 *end)
{
	const __u8 *next = frame + ETHER_LEN;

#pragma unroll
	for (int tags = 0; tags <= 2; tags++, next += VLAN_LEN) {
		__be16 type;

		if (next > end)
			return true;
		type = *(const __be16 *)(next - 2);
		if (type == WIRE_SWAP(16, ETHER_IPV4))
			return glance_ipv4(next, end);
		if (type == WIRE_SWAP(16, ETHER_IPV6))
			return glance_ipv6(next, end);
		if (type != WIRE_SWAP(16, ETHER_VLAN) && type != WIRE_SWAP(16, ETHER_QINQ))
			return false;
	}
	return true;
}

#endif

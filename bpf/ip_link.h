/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Links with no Ethernet header. TC may still see bytes in front of the IP header: the underlay's
 * link header on xfrm and VTI, and the outer headers on multipoint GRE. Their length can differ
 * from packet to packet, so everything here goes by the kernel's own network header.
 */
#ifndef BGPSIEVE_IP_LINK_H
#define BGPSIEVE_IP_LINK_H

#include "prefilter.h"

#define IP_LINK_MAX_HEADER 512

/* Fails for bytes that are not in the packet's linear part. */
INLINE bool ip_link_load(struct __sk_buff *skb, __u32 offset, void *to, __u32 len)
{
	return !bpf_skb_load_bytes_relative(skb, offset, to, len, BPF_HDR_START_NET);
}

/* A call, so that its buffer is not on the stack while the checker runs. */
static __noinline bool ip_link_prefilter(struct __sk_buff *skb)
{
	__u8 ip[PREFILTER_IPV6_LEN] __attribute__((aligned(8)));

	if (skb->protocol == WIRE_SWAP(16, ETHER_IPV6))
		return !ip_link_load(skb, 0, ip, PREFILTER_IPV6_LEN) ||
		       prefilter_ipv6(ip, ip + sizeof(ip));
	if (skb->protocol == WIRE_SWAP(16, ETHER_IPV4))
		return !ip_link_load(skb, 0, ip, PREFILTER_IPV4_LEN) || prefilter_ipv4(ip);
	return false;
}

/* True if at least `len` bytes precede the IP header: then the linear part ends that much sooner.
 */
INLINE bool ip_link_header_has(struct __sk_buff *skb, __u32 linear, __u32 len)
{
	__u8 byte;

	return len <= linear && !ip_link_load(skb, linear - len, &byte, 1);
}

/* No helper of Linux 6.1 tells where the network header is, so this bisects. */
SUBPROGRAM __u32 ip_link_header_len(struct __sk_buff *skb)
{
	__u32 linear = skb->data_end - skb->data, len = 0;

	if (!ip_link_header_has(skb, linear, 1))
		return 0;
	for (__u32 step = IP_LINK_MAX_HEADER / 2; step; step /= 2)
		if (ip_link_header_has(skb, linear, len + step))
			len += step;
	return len;
}

#endif

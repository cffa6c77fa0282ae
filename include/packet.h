/* SPDX-License-Identifier: GPL-2.0-only */
/* Finds the TCP segment in a frame. Compiled for BPF and for the host. */
#ifndef BGPSIEVE_PACKET_H
#define BGPSIEVE_PACKET_H

#include "wire.h"

#define MAC_PAIR_LEN 12
#define ETHER_LEN 14
#define VLAN_LEN 4
#define IPV4_LEN 20
#define IPV6_LEN 40
#define TCP_LEN 20
#define TCP_OPTIONS_MAX 40
#define MAX_VLAN_TAGS 6
#define MAX_IPV6_HEADERS 8

enum ether_type {
	ETHER_IPV4 = 0x0800,
	ETHER_IPV6 = 0x86dd,
	ETHER_VLAN = 0x8100,
	ETHER_QINQ = 0x88a8,
};

enum ip_protocol {
	PROTO_HOP_BY_HOP = 0,
	PROTO_TCP = 6,
	PROTO_ROUTING = 43,
	PROTO_FRAGMENT = 44,
	PROTO_DESTINATION = 60,
};

enum tcp_bit {
	TCP_FIN = 0x01,
	TCP_SYN = 0x02,
	TCP_RST = 0x04,
	TCP_PSH = 0x08,
	TCP_ACK = 0x10,
	TCP_URG = 0x20,
	TCP_ECE = 0x40,
	TCP_CWR = 0x80,
};

enum packet_kind {
	PACKET_OTHER,
	PACKET_TCP,
	PACKET_FIRST_FRAGMENT, /* of a TCP segment, with the ports in it */
	PACKET_LATER_FRAGMENT,
	PACKET_OBSCURE,	  /* an IP packet that may hide a TCP header */
	PACKET_OVERTAGGED /* Linux peels any number of priority tags, so this may hide IP */
};

/* IPv4 addresses are mapped into ::ffff:0:0/96. */
struct address {
	union {
		__u8 bytes[16];
		__u32 words[4];
	};
};

/* One direction of one connection. */
struct flow_key {
	struct address src;
	struct address dst;
	__u16 src_port;
	__u16 dst_port;
	__u32 scope; /* a link's scope where the addresses alone are ambiguous, else zero */
};

struct packet {
	struct flow_key key;
	__u32 l3;
	__u32 l4;
	__u32 payload;
	__u32 end; /* by the IP length; a GSO packet too long to copy may end past the frame */
	__u32 fragment_id;
	__u32 fragment_start; /* where in the frame the fragment's data is */
	__u16 fragment_offset;
	__u8 fragment_protocol;
	bool more_fragments;
	bool ipv6;
	bool unusual; /* IP options or extension headers */
	__u8 tags;
	__u8 ttl;
};

INLINE bool ether_is_vlan(__u32 type)
{
	return type == ETHER_VLAN || type == ETHER_QINQ;
}

INLINE bool ipv6_is_extension(__u32 protocol)
{
	return protocol == PROTO_HOP_BY_HOP || protocol == PROTO_ROUTING ||
	       protocol == PROTO_FRAGMENT || protocol == PROTO_DESTINATION;
}

INLINE void address_from_ipv4(struct address *address, const __u8 *p)
{
	address->words[0] = address->words[1] = 0;
	address->words[2] = WIRE_SWAP(32, 0xffff);
	address->words[3] = *(const wire_u32 *)p;
}

INLINE void address_from_ipv6(struct address *address, const __u8 *p)
{
	for (unsigned long i = 0; i < 4; i++)
		address->words[i] = *(const wire_u32 *)(p + 4 * i);
}

INLINE bool address_is_ipv4(const struct address *address)
{
	return !address->words[0] && !address->words[1] &&
	       address->words[2] == WIRE_SWAP(32, 0xffff);
}

INLINE bool address_is_link_local(const struct address *address)
{
	if (address_is_ipv4(address))
		return address->bytes[12] == 169 && address->bytes[13] == 254;
	return address->bytes[0] == 0xfe && (address->bytes[1] & 0xc0) == 0x80;
}

INLINE void flow_key_reverse(struct flow_key *reversed, const struct flow_key *key)
{
	reversed->src = key->dst;
	reversed->dst = key->src;
	reversed->src_port = key->dst_port;
	reversed->dst_port = key->src_port;
	reversed->scope = key->scope;
}

INLINE enum packet_kind packet_parse_ipv4(const __u8 *frame, __u32 len, struct packet *p)
{
	const __u8 *ip = wire_at(frame, p->l3);
	__u32 header, total, fragment;

	if (p->l3 + IPV4_LEN > len || ip[9] != PROTO_TCP)
		return PACKET_OTHER;
	header = (ip[0] & 15) * 4;
	total = get16(ip + 2);
	fragment = get16(ip + 6);
	if (header < IPV4_LEN)
		return PACKET_OTHER;
	address_from_ipv4(&p->key.src, ip + 12);
	address_from_ipv4(&p->key.dst, ip + 16);
	p->ttl = ip[8];
	p->unusual = header > IPV4_LEN;
	p->l4 = p->fragment_start = p->l3 + header;
	p->end = total ? p->l3 + total : len; /* BIG TCP leaves the length zero */
	p->fragment_id = get16(ip + 4);
	p->fragment_offset = (fragment & 0x1fff) * 8;
	p->fragment_protocol = PROTO_TCP;
	p->more_fragments = fragment & 0x2000;
	return p->fragment_offset ? PACKET_LATER_FRAGMENT : PACKET_TCP;
}

INLINE enum packet_kind packet_parse_ipv6(const __u8 *frame, __u32 len, struct packet *p)
{
	const __u8 *ip = wire_at(frame, p->l3);
	__u32 next, total;

	if (p->l3 + IPV6_LEN > len)
		return PACKET_OTHER;
	address_from_ipv6(&p->key.src, ip + 8);
	address_from_ipv6(&p->key.dst, ip + 24);
	/* It would pass for a packet of an IPv4 connection. */
	if (address_is_ipv4(&p->key.src) || address_is_ipv4(&p->key.dst))
		return PACKET_OBSCURE;
	total = get16(ip + 4);
	next = ip[6];
	p->ipv6 = true;
	p->ttl = ip[7];
	p->unusual = next != PROTO_TCP;
	p->l4 = p->l3 + IPV6_LEN;
	p->end = total ? p->l4 + total : len;

	for (int i = 0; i < MAX_IPV6_HEADERS && ipv6_is_extension(next); i++) {
		const __u8 *header = wire_at(frame, p->l4);

		if (p->l4 + 8 > len || p->l4 + 8 > p->end)
			return PACKET_OBSCURE;
		if (next == PROTO_FRAGMENT) {
			if (p->more_fragments)
				return PACKET_OBSCURE;
			p->fragment_id = get32(header + 4);
			p->fragment_offset = get16(header + 2) & ~7U;
			p->fragment_protocol = header[0];
			p->more_fragments = header[3] & 1;
			p->fragment_start = p->l4 + 8;
			if (p->fragment_offset)
				return header[0] == PROTO_TCP || ipv6_is_extension(header[0])
					       ? PACKET_LATER_FRAGMENT
					       : PACKET_OTHER;
			p->l4 += 8;
		} else {
			p->l4 += 8 + header[1] * 8;
		}
		next = header[0];
		RELOAD();
	}
	if (ipv6_is_extension(next))
		return PACKET_OBSCURE;
	return next == PROTO_TCP ? PACKET_TCP : PACKET_OTHER;
}

INLINE enum packet_kind packet_parse_tcp(const __u8 *frame, __u32 len, struct packet *p)
{
	const __u8 *tcp = wire_at(frame, p->l4);
	__u32 have = p->end < len ? p->end : len;

	if (p->l4 + 4 > have)
		return PACKET_OBSCURE;
	p->key.src_port = get16(tcp);
	p->key.dst_port = get16(tcp + 2);
	if (p->more_fragments)
		return PACKET_FIRST_FRAGMENT;
	if (p->l4 + TCP_LEN > have)
		return PACKET_OBSCURE;
	p->payload = p->l4 + (tcp[12] >> 4) * 4;
	return p->payload < p->l4 + TCP_LEN || p->payload > have ? PACKET_OBSCURE : PACKET_TCP;
}

/* Parses `len` bytes that start with an Ethernet header, or else with an IP header. */
INLINE enum packet_kind packet_parse(const __u8 *frame, __u32 len, bool ethernet, struct packet *p)
{
	enum packet_kind kind = PACKET_OTHER;
	__u32 type;

	*p = (struct packet){ 0 };
	if (len < IPV4_LEN)
		return PACKET_OTHER;
	if (ethernet) {
		p->l3 = ETHER_LEN;
		type = get16(frame + ETHER_LEN - 2);
		for (int i = 0; i < MAX_VLAN_TAGS && ether_is_vlan(type); i++) {
			if (p->l3 + VLAN_LEN > len)
				return PACKET_OTHER;
			type = get16(wire_at(frame, p->l3 + 2));
			p->l3 += VLAN_LEN;
			p->tags++;
		}
	} else {
		type = frame[0] >> 4 == 6 ? ETHER_IPV6 : ETHER_IPV4;
	}
	if (ether_is_vlan(type))
		return PACKET_OVERTAGGED;
	RELOAD();
	if (type == ETHER_IPV4)
		kind = packet_parse_ipv4(frame, len, p);
	else if (type == ETHER_IPV6)
		kind = packet_parse_ipv6(frame, len, p);
	RELOAD();
	return kind == PACKET_TCP ? packet_parse_tcp(frame, len, p) : kind;
}

#endif

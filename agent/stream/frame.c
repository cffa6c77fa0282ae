// SPDX-License-Identifier: GPL-2.0-only
#include <string.h>

#include "stream/frame.h"

#define IP_DONT_FRAGMENT 0x4000
#define ECN_BITS 3

/* Copies the link header, with any tag that the kernel held outside the frame put back. */
static size_t copy_link_header(uint8_t *out, const struct segment *seg)
{
	size_t len = seg->packet.l3;

	if (!seg->record.vlan_type || !len) {
		memcpy(out, seg->frame, len);
		return len;
	}
	memcpy(out, seg->frame, MAC_PAIR_LEN);
	put16(out + MAC_PAIR_LEN, seg->record.vlan_type);
	put16(out + MAC_PAIR_LEN + 2, seg->record.vlan_tci);
	memcpy(out + MAC_PAIR_LEN + VLAN_LEN, seg->frame + MAC_PAIR_LEN, len - MAC_PAIR_LEN);
	return len + VLAN_LEN;
}

static bool is_marked_ce(const struct segment *seg)
{
	return (seg->frame[seg->packet.l3 + 1] >> (seg->packet.ipv6 ? 4 : 0) & ECN_BITS) ==
	       ECN_BITS;
}

void envelope_take(struct envelope *e, const struct segment *seg, bool accurate_ecn)
{
	e->place = seg->record.place;
	e->link_len = copy_link_header(e->link, seg);
	memcpy(e->ip, seg->frame + seg->packet.l3, sizeof(e->ip));
	e->ttl = seg->packet.ttl;
	e->congested |= is_marked_ce(seg) && !segment_passed(seg);
	e->ae = seg->ae;
	/* RFC 3168 section 6.1.2: CWR is sent once, so it waits here for new data to carry it. */
	e->ecn_flags =
		(accurate_ecn ? 0 : e->ecn_flags & TCP_CWR) | (seg->flags & (TCP_ECE | TCP_CWR));
	if (segment_passed(seg) && !accurate_ecn)
		e->ecn_flags &= ~TCP_CWR;
	e->ack = seg->ack;
	e->window = seg->window;
	e->has_timestamps = seg->options.has_timestamps;
	e->tsval = seg->options.tsval;
	e->tsecr = seg->options.tsecr;
	e->valid = true;
}

void envelope_reply_to(struct envelope *e, const struct envelope *other)
{
	const size_t mac_len = MAC_PAIR_LEN / 2;

	e->place = other->place;
	e->place.ingress = !other->place.ingress;
	e->link_len = other->link_len;
	memcpy(e->link, other->link, sizeof(e->link));
	memcpy(e->link, other->link + mac_len, mac_len);
	memcpy(e->link + mac_len, other->link, mac_len);
}

void ip_set_length(uint8_t *ip, bool ipv6, size_t len)
{
	uint16_t sum;

	if (ipv6) {
		put16(ip + 4, len - IPV6_LEN);
		return;
	}
	put16(ip + 2, len);
	put16(ip + 10, 0);
	sum = ~checksum_add(0, ip, (size_t)(ip[0] & 15) * 4);
	memcpy(ip + 10, &sum, sizeof(sum));
}

static uint8_t *write_ip(uint8_t *ip, const struct flow_key *key, struct envelope *e,
			 const struct tcp_fields *fields)
{
	uint8_t ecn = fields->congested ? ECN_BITS : 0;

	memcpy(ip, e->ip, sizeof(e->ip));
	if (!address_is_ipv4(&key->src)) {
		ip[1] = (ip[1] & ~(ECN_BITS << 4)) | ecn << 4;
		ip[6] = PROTO_TCP;
		ip[7] = e->ttl;
		memcpy(ip + 8, key->src.bytes, 16);
		memcpy(ip + 24, key->dst.bytes, 16);
		return ip + IPV6_LEN;
	}
	ip[0] = 0x45;
	ip[1] = (ip[1] & ~ECN_BITS) | ecn;
	put16(ip + 6, get16(ip + 6) & IP_DONT_FRAGMENT);
	ip[8] = e->ttl;
	ip[9] = PROTO_TCP;
	memcpy(ip + 12, key->src.bytes + 12, 4);
	memcpy(ip + 16, key->dst.bytes + 12, 4);
	/* Without DF a router may fragment, and then each packet needs its own identifier. */
	put16(e->ip + 4,
	      get16(e->ip + 4) + 1 + (fields->gso_size ? fields->len / fields->gso_size : 0));
	return ip + IPV4_LEN;
}

static uint8_t *start_option(uint8_t *out, enum tcp_option kind, size_t value_len)
{
	out[0] = out[1] = OPTION_NOP;
	out[2] = kind;
	out[3] = 2 + value_len;
	return out + 4;
}

/* The signature comes first, where frame_seal() expects it. */
static uint8_t *write_options(uint8_t *start, const struct envelope *e,
			      const struct tcp_fields *fields)
{
	uint8_t *out = signature_reserve(&fields->signature, start);
	size_t blocks;

	if (e->has_timestamps) {
		out = start_option(out, OPTION_TIMESTAMPS, 8);
		put32(out, fields->tsval);
		put32(out + 4, fields->tsecr);
		out += 8;
	}
	blocks = min_size(fields->sack_count, (TCP_OPTIONS_MAX - 4 - (out - start)) / 8);
	if (blocks)
		out = start_option(out, OPTION_SACK, 8 * blocks);
	for (size_t i = 0; i < blocks; i++, out += 8) {
		put32(out, fields->sack[i].start);
		put32(out + 4, fields->sack[i].end);
	}
	return out;
}

uint8_t *frame_start(struct frame *frame, const struct flow_key *key, struct envelope *e,
		     const struct tcp_fields *fields)
{
	uint8_t *ip = mempcpy(frame->bytes, e->link, e->link_len);
	uint8_t *tcp = write_ip(ip, key, e, fields);
	uint8_t *payload = write_options(tcp + TCP_LEN, e, fields);

	put16(tcp, key->src_port);
	put16(tcp + 2, key->dst_port);
	put32(tcp + 4, fields->seq);
	put32(tcp + 8, fields->ack);
	tcp[12] = (payload - tcp) / 4 << 4 | fields->ae;
	tcp[13] = fields->flags;
	put16(tcp + 14, fields->window);
	put32(tcp + 16, 0);

	frame->place = e->place;
	frame->ipv6 = !address_is_ipv4(&key->src);
	frame->l4 = tcp - frame->bytes;
	frame->payload = payload - frame->bytes;
	frame->len = frame->payload + fields->len;
	frame->gso_size = fields->gso_size;
	frame->tagged = false;
	ip_set_length(ip, frame->ipv6, frame->len - e->link_len);
	return payload;
}

void frame_seal(struct frame *frame, const struct flow_key *key, const struct signature *signature)
{
	uint8_t *tcp = frame->bytes + frame->l4;
	size_t len = frame->len - frame->l4;
	uint16_t sum = checksum_pseudo_header(key, len);

	put16(tcp + 16, 0);
	signature_write(signature, key, tcp, len);
	if (!frame->gso_size)
		sum = ~checksum_add(sum, tcp, len);
	memcpy(tcp + 16, &sum, sizeof(sum));
}

void frame_copy(struct frame *frame, const struct segment *seg)
{
	const struct packet *p = &seg->packet;
	size_t link_len = copy_link_header(frame->bytes, seg), shift = link_len - p->l3;

	memcpy(frame->bytes + link_len, seg->frame + p->l3, p->end - p->l3);
	frame->place = seg->record.place;
	frame->ipv6 = p->ipv6;
	frame->l4 = p->l4 + shift;
	frame->payload = p->payload + shift;
	frame->len = p->end + shift;
	frame->gso_size = seg->size < seg->len ? seg->record.gso_size : 0;
	frame->tagged = false;
	if (segment_checksum_partial(seg)) {
		ip_set_length(frame->bytes + link_len, p->ipv6, p->end - p->l3);
		frame_seal(frame, &p->key, &(struct signature){ 0 });
	}
}

// SPDX-License-Identifier: GPL-2.0-only
#include <string.h>

#include "stream/segment.h"

static void read_option(struct tcp_options *options, const uint8_t *option, size_t len)
{
	if (option[0] == OPTION_MSS && len == 4) {
		options->mss = get16(option + 2);
	} else if (option[0] == OPTION_WINDOW_SCALE && len == 3) {
		options->has_window_scale = true;
		options->window_scale = min_size(option[2], MAX_WINDOW_SCALE);
	} else if (option[0] == OPTION_SACK_PERMITTED) {
		options->sack_permitted = true;
	} else if (option[0] == OPTION_TIMESTAMPS && len == 10) {
		options->has_timestamps = true;
		options->tsval = get32(option + 2);
		options->tsecr = get32(option + 6);
	} else if (option[0] == OPTION_MD5 && len == 2 + MD5_LEN) {
		options->md5 = option + 2;
	} else if (option[0] == OPTION_AO && len >= AO_HEAD_LEN) {
		options->ao = option;
	} else if (option[0] == OPTION_SACK) {
		for (size_t at = 2; at + 8 <= len && options->sack_count < MAX_SACK_BLOCKS; at += 8)
			options->sack[options->sack_count++] =
				(struct seq_range){ get32(option + at), get32(option + at + 4) };
	}
}

void tcp_options_parse(struct tcp_options *options, const uint8_t *bytes, size_t len)
{
	memset(options, 0, sizeof(*options));
	for (size_t at = 0; at < len && bytes[at] != OPTION_END;) {
		if (bytes[at] == OPTION_NOP) {
			at++;
			continue;
		}
		if (at + 2 > len || bytes[at + 1] < 2 || at + bytes[at + 1] > len)
			return;
		read_option(options, bytes + at, bytes[at + 1]);
		at += bytes[at + 1];
	}
}

enum packet_kind segment_parse(struct segment *seg, const struct record *record,
			       const uint8_t *frame, size_t len)
{
	struct packet *p = &seg->packet;
	enum packet_kind kind = packet_parse(frame, len, record->place.ethernet, p);
	const uint8_t *tcp;

	seg->record = *record;
	seg->frame = frame;
	seg->truncated = p->end > len || len == WIRE_MAX;
	if (p->end > len)
		p->end = len;
	if (kind != PACKET_TCP)
		return kind;
	tcp = frame + p->l4;
	seg->seq = get32(tcp + 4);
	seg->ack = get32(tcp + 8);
	seg->flags = tcp[13] & (seg->truncated ? ~TCP_FIN : ~0);
	seg->ae = tcp[12] & 1;
	seg->window = get16(tcp + 14);
	seg->payload = frame + p->payload;
	seg->len = p->end - p->payload;
	seg->size = record->gso_size ? min_size(record->gso_size, seg->len) : seg->len;
	tcp_options_parse(&seg->options, tcp + TCP_LEN, p->payload - p->l4 - TCP_LEN);
	return kind;
}

uint16_t checksum_add(uint16_t sum, const uint8_t *bytes, size_t len)
{
	uint64_t total = sum, carries = 0, word;

	for (; len >= sizeof(word); bytes += sizeof(word), len -= sizeof(word)) {
		memcpy(&word, bytes, sizeof(word));
		carries += __builtin_add_overflow(total, word, &total);
	}
	word = 0;
	memcpy(&word, bytes, len);
	carries += __builtin_add_overflow(total, word, &total);
	total = (total & UINT32_MAX) + (total >> 32) + carries;
	while (total >> 16)
		total = (total & UINT16_MAX) + (total >> 16);
	return total;
}

size_t tcp_pseudo_header(const struct flow_key *key, size_t tcp_len, uint8_t out[IPV6_LEN])
{
	if (address_is_ipv4(&key->src)) {
		memcpy(out, key->src.bytes + 12, 4);
		memcpy(out + 4, key->dst.bytes + 12, 4);
		put16(out + 8, PROTO_TCP);
		put16(out + 10, tcp_len);
		return 12;
	}
	memcpy(out, key->src.bytes, 16);
	memcpy(out + 16, key->dst.bytes, 16);
	put32(out + 32, tcp_len);
	put32(out + 36, PROTO_TCP);
	return IPV6_LEN;
}

uint16_t checksum_pseudo_header(const struct flow_key *key, size_t tcp_len)
{
	uint8_t header[IPV6_LEN];

	return checksum_add(0, header, tcp_pseudo_header(key, tcp_len, header));
}

bool segment_checksum_partial(const struct segment *seg)
{
	const struct packet *p = &seg->packet;
	uint16_t sum = checksum_pseudo_header(&p->key, p->end - p->l4);

	return seg->record.gso_size || !memcmp(&sum, seg->frame + p->l4 + 16, sizeof(sum));
}

bool segment_checksum_valid(const struct segment *seg)
{
	const struct packet *p = &seg->packet;
	size_t len = p->end - p->l4;

	/* GRO merges only packets that it has verified, and GSO ones have not left this machine. */
	if (seg->record.gso_size)
		return true;
	if (seg->truncated ||
	    (!p->ipv6 && checksum_add(0, seg->frame + p->l3, p->l4 - p->l3) != UINT16_MAX))
		return false;
	return segment_checksum_partial(seg) || checksum_add(checksum_pseudo_header(&p->key, len),
							     seg->frame + p->l4, len) == UINT16_MAX;
}

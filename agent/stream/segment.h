/* SPDX-License-Identifier: GPL-2.0-only */
/* Reading TCP segments, and telling whether they are what they claim to be. */
#ifndef BGPSIEVE_STREAM_SEGMENT_H
#define BGPSIEVE_STREAM_SEGMENT_H

#include "maps.h"
#include "util/util.h"

#define MD5_LEN 16
#define MAX_SACK_BLOCKS 4
#define MAX_WINDOW_SCALE 14 /* RFC 7323 section 2.3 */

enum tcp_option {
	OPTION_END = 0,
	OPTION_NOP = 1,
	OPTION_MSS = 2,
	OPTION_WINDOW_SCALE = 3,
	OPTION_SACK_PERMITTED = 4,
	OPTION_SACK = 5,
	OPTION_TIMESTAMPS = 8,
	OPTION_MD5 = 19,
	OPTION_AO = 29,
};

/* What follows the kind and length in a TCP-AO option (RFC 5925 section 2.2). */
enum ao_offset {
	AO_KEY_ID = 2,
	AO_NEXT_KEY_ID,
	AO_HEAD_LEN,
};

struct tcp_options {
	const uint8_t *md5; /* the digest */
	const uint8_t *ao;  /* the whole option */
	uint32_t tsval;
	uint32_t tsecr;
	struct seq_range sack[MAX_SACK_BLOCKS];
	uint16_t mss;
	uint8_t window_scale;
	bool has_timestamps;
	uint8_t sack_count;
	bool has_window_scale;
	bool sack_permitted;
};

/* Points into a frame, which must outlive it. */
struct segment {
	struct record record;
	const uint8_t *frame;
	struct packet packet;
	struct tcp_options options;
	const uint8_t *payload;
	uint32_t len; /* of the payload that is at hand */
	uint32_t seq;
	uint32_t ack;
	uint16_t window;
	uint16_t size; /* of the payload of one packet on the wire */
	uint8_t flags;
	bool ae; /* the ninth flag (RFC 9768) */
	bool truncated;
};

/* Only for PACKET_TCP is more filled in than `record`, `frame` and `packet`. */
enum packet_kind segment_parse(struct segment *seg, const struct record *record,
			       const uint8_t *frame, size_t len);
void tcp_options_parse(struct tcp_options *options, const uint8_t *bytes, size_t len);

/* True if the checksum is right, or is yet to be computed by whatever sends the packet on. */
bool segment_checksum_valid(const struct segment *seg);
bool segment_checksum_partial(const struct segment *seg);

static inline bool segment_passed(const struct segment *seg)
{
	return seg->record.flags & RECORD_PASSED;
}

static inline bool segment_checked(const struct segment *seg)
{
	return seg->record.flags & RECORD_CHECKED;
}

/* RFC 1071. Sums are in memory order, and are stored with memcpy(). */
uint16_t checksum_add(uint16_t sum, const uint8_t *bytes, size_t len);
uint16_t checksum_pseudo_header(const struct flow_key *key, size_t tcp_len);
/* Returns its length. */
size_t tcp_pseudo_header(const struct flow_key *key, size_t tcp_len, uint8_t out[IPV6_LEN]);

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/* Writing TCP segments in the name of a connection's sender. */
#ifndef BGPSIEVE_STREAM_FRAME_H
#define BGPSIEVE_STREAM_FRAME_H

#include "stream/signature.h"

#define MAX_LINK_HEADER (ETHER_LEN + (MAX_VLAN_TAGS + 1) * VLAN_LEN)
#define FRAME_MAX (WIRE_MAX + VLAN_LEN)
#define FRAME_MAX_PAYLOAD (WIRE_MAX - MAX_LINK_HEADER - IPV6_LEN - TCP_LEN - TCP_OPTIONS_MAX)

/* The headers of a sender's newest segment. Part of the run state. */
struct envelope {
	struct place place;
	uint32_t ack;
	uint32_t tsval;
	uint32_t tsecr;
	uint16_t window;
	bool valid;
	bool has_timestamps;
	uint8_t ttl;
	uint8_t ecn_flags; /* TCP_ECE and TCP_CWR */
	uint8_t link_len;
	bool ae;
	bool congested; /* a CE mark has yet to be passed on */
	uint8_t link[MAX_LINK_HEADER + 1];
	uint8_t ip[8]; /* what precedes the addresses: class, flow label, identifier, DF */
};

/* What differs from one segment to the next. */
struct tcp_fields {
	uint32_t seq;
	uint32_t ack;
	uint32_t tsval;
	uint32_t tsecr;
	uint32_t len;
	uint16_t window;
	uint16_t gso_size; /* nonzero if the payload is several segments' worth */
	uint8_t flags;
	bool ae;
	bool congested; /* it is marked CE, and otherwise Not-ECT */
	uint8_t sack_count;
	struct seq_range sack[MAX_SACK_BLOCKS];
	struct signature signature;
};

struct frame {
	struct place place;
	uint32_t len;
	uint16_t l4;
	uint16_t payload;
	uint16_t gso_size; /* if nonzero, the TCP checksum covers only the pseudo-header */
	bool ipv6;
	bool tagged;
	uint8_t bytes[FRAME_MAX];
};

void envelope_take(struct envelope *e, const struct segment *seg, bool accurate_ecn);
/* Makes `e` go back by the link and to the neighbour that `other` came by. */
void envelope_reply_to(struct envelope *e, const struct envelope *other);

/* Writes the headers. The caller puts the payload where it points, and calls frame_seal(). */
uint8_t *frame_start(struct frame *frame, const struct flow_key *key, struct envelope *e,
		     const struct tcp_fields *fields);
void frame_seal(struct frame *frame, const struct flow_key *key, const struct signature *signature);
/* The segment as it came, ready to be sent on. */
void frame_copy(struct frame *frame, const struct segment *seg);
/* Sets an IP header's length, and for IPv4 its checksum. `len` includes the header. */
void ip_set_length(uint8_t *ip, bool ipv6, size_t len);

#endif

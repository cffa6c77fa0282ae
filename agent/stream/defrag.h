/* SPDX-License-Identifier: GPL-2.0-only */
/* Reassembles fragmented IP packets, so that a path that fragments costs no session. */
#ifndef BGPSIEVE_STREAM_DEFRAG_H
#define BGPSIEVE_STREAM_DEFRAG_H

#include "stream/frame.h"
#include "stream/ranges.h"

#define DEFRAG_SLOTS 16

struct datagram {
	uint64_t started_ns; /* zero if the slot is free */
	struct flow_key key;
	uint32_t id;
	uint32_t total; /* zero until the last fragment is seen */
	uint32_t first_len;
	uint32_t header_len; /* zero until the first is */
	struct record record;
	struct ranges have;
	/* The headers end where the data starts, at DEFRAG_HEADROOM. */
	uint8_t bytes[MAX_LINK_HEADER + IPV6_LEN + WIRE_MAX];
};

struct defrag {
	struct datagram slot[DEFRAG_SLOTS];
};

/* Takes a fragment. If it completes a TCP segment, overwrites `seg` with that and returns true. */
bool defrag_input(struct defrag *d, struct segment *seg, uint64_t now_ns);

#endif

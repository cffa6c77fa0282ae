/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * One direction of a captured TCP connection: segments in any order go in, and whole messages come
 * out. Unlike the filter, this cannot have a lost segment sent again, so it reads on past a gap.
 */
#ifndef BGPSIEVE_AUDIT_REASSEMBLY_H
#define BGPSIEVE_AUDIT_REASSEMBLY_H

#include "audit/audit.h"

/* How a protocol's messages are told apart. */
struct framing {
	size_t header_len;
	/* The message's length, or zero if this is no header. */
	size_t (*length)(const uint8_t *header);
	/* The offset of the first message in bytes that start anywhere, or else `bytes.left`. */
	size_t (*find)(struct cursor bytes);
	size_t find_needs; /* so many bytes of a message */
};

/* The memory that all the streams of a capture take. */
struct reassembly_memory {
	size_t waiting; /* for segments behind gaps; this file bounds it */
	size_t held;	/* for unfinished messages; the caller does, by reassembly_shed() */
};

struct early_segment;

struct reassembly {
	/* Set by the caller. */
	const struct framing *framing;
	void (*deliver)(struct reassembly *r, const uint8_t *message, size_t len);
	struct audit_totals *totals;
	struct reassembly_memory *memory;

	bool anchored; /* `next` means something */
	bool framed;   /* a message starts at `held` */
	uint32_t next;
	uint8_t *held;
	size_t held_len;
	size_t held_room;
	struct early_segment *early; /* sorted */
	struct early_segment *last_early;
	size_t early_count;
	size_t waiting;
};

/* Says that the stream starts at `seq`, with a message. */
void reassembly_start(struct reassembly *r, uint32_t seq);
void reassembly_input(struct reassembly *r, uint32_t seq, struct cursor payload);
/* The receiver has everything before `ack`, so what the capture lacks of that will not come. */
void reassembly_acknowledged(struct reassembly *r, uint32_t ack);
/* Frees the room for an unfinished message. Returns true if there was one, which is then lost. */
bool reassembly_shed(struct reassembly *r);
/* Reads what waits behind gaps, and leaves the stream as new. */
void reassembly_finish(struct reassembly *r);

#endif

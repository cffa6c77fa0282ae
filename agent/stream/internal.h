/* SPDX-License-Identifier: GPL-2.0-only */
/* What the files behind conn.h share. */
#ifndef BGPSIEVE_STREAM_INTERNAL_H
#define BGPSIEVE_STREAM_INTERNAL_H

#include <stdatomic.h>

#include "stream/conn.h"

/* Keeps the compiler from reordering stores to the run state, which a SIGKILL would expose. */
#define STORE_ORDER() atomic_signal_fence(memory_order_seq_cst)

/* A probe from this far back is outside the receiver's window, whatever it has lost. */
#define FAR_BEHIND (1U << 25)

static inline struct stream *stream_of(const struct relay *r, int side)
{
	return &r->conn->stream[side];
}

/* auth.c */
enum authenticity {
	AUTHENTIC,
	FORGED,
	UNDECIDABLE, /* signed, and only the receiver can say whether rightly */
};

enum authenticity auth_check(struct relay *r, int side, const struct segment *seg);
/* True if the sequence and acknowledgement numbers are near enough (RFC 5961 section 5). */
bool segment_is_plausible(const struct stream *s, const struct segment *seg);

/* stream.c: positions and the journal. */
void stream_anchor(struct stream *s, uint32_t seq);
void stream_resync(struct relay *r, int side, uint32_t seq);
/* Returns false if there was no room for the segment's new bytes. */
bool stream_store(struct relay *r, int side, const struct segment *seg);
void stream_advance_base(struct relay *r, int side);
void stream_keep_live_pages(struct relay *r, int side);

/* framer.c: boundaries and verdicts. */
void framer_advance(struct relay *r, int side);
void framer_take_copy(struct relay *r, int side, const struct segment *seg);
void framer_finish(struct relay *r, int side);
void framer_redo(struct relay *r, int side);

/* output.c: everything that is sent. */
void output_range(struct relay *r, int side, uint32_t start, uint32_t end);
/* Sends the first `len` bytes of a segment's payload, which are not in the journal. */
void output_unjournalled(struct relay *r, int side, const struct segment *seg, uint32_t len);
void output_verbatim(struct relay *r, const struct segment *seg);
/* Acknowledges in the receiver's name. `newest` lies in the range that a SACK should name first. */
void output_ack(struct relay *r, int side, uint32_t newest);
/* Sends a RST that came behind held bytes. */
void output_reset(struct relay *r, int side, const struct segment *seg);
/* Sends a segment that the receiver answers with an ACK. */
void output_probe(struct relay *r, int side, struct envelope *e, uint32_t seq);
/* A probe just behind what the receiver has acknowledged (RFC 9293 section 3.8.4). */
void output_keepalive(struct relay *r, int side);

#endif

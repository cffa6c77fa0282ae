/* SPDX-License-Identifier: GPL-2.0-only */
/* What the files behind conn.h share. A function that returns a time wants to be called then. */
#ifndef BGPSIEVE_STREAM_INTERNAL_H
#define BGPSIEVE_STREAM_INTERNAL_H

#include "stream/conn.h"

#define DEFAULT_MSS 536 /* RFC 9293 section 3.7.1 */
/* What the lowest path MTU that Linux heeds, 552, leaves beside the headers and all options. */
#define SAFE_MSS (512 - TCP_OPTIONS_MAX)

static inline struct envelope *envelope_of(const struct runner *r, int side)
{
	return &r->conn->stream[side].envelope;
}

static inline struct journal *journal_of(const struct runner *r, int side)
{
	return &r->conn->stream[side].journal;
}

static inline struct signer signer_of(const struct runner *r)
{
	return (struct signer){ &r->conn->signing, &r->keys, r->conn->local_side };
}

static inline bool knows_scales(const struct runner *r)
{
	return r->conn->handshake_mss;
}

/* False while the stream's messages go on as they are. */
static inline bool stream_is_enforced(const struct runner *r, const struct stream *s)
{
	return !r->transparent && s->join.stage == JOIN_DONE;
}

/*
 * True if we end the sender's TCP: we acknowledge what arrives, and are then its only source.
 * Otherwise we pass on the receiver's ACKs and answer the sender's retransmissions.
 */
static inline bool stream_is_served(const struct runner *r, const struct stream *s)
{
	return stream_is_enforced(r, s) && s->snd.heard && s->phase != PHASE_BLOCKED;
}

/* owner.c */
void owner_review(struct runner *r);

static inline bool engine_is_owner(const struct runner *r)
{
	return r->conn->state != CONN_KERNEL && r->conn->state != CONN_OBSERVED;
}

/* auth.c: which segments may change a stream. */
enum authenticity {
	AUTHENTIC,
	FORGED,
	UNDECIDABLE, /* signed, and only the receiver can say whether rightly */
};

enum authenticity auth_check(struct runner *r, int side, const struct segment *seg);

/* True if the segment has the original of a rewrite, of which the receiver may have a part. */
static inline bool segment_would_splice(const struct stream *s, const struct segment *seg)
{
	return seg->len && stream_owes_rewrite(s) && seq_before(seg->seq, s->framer.altered);
}

/* stream.c: what moves all parts at once, and the journal between them. */
/* The stream starts at `seq`, with nothing in its journal. */
void stream_anchor(struct stream *s, uint32_t seq, enum phase phase);
/* Takes back all that the side's segments have said. */
void stream_forget(struct runner *r, int side);
/* Gives up what the journal holds, and with it the stream. */
void stream_abandon(struct runner *r, int side);
/* Returns false if the journal has no room for the bytes. See journal_reserve(). */
bool stream_make_room(struct runner *r, int side, uint32_t start, uint32_t end, bool delivered);
void stream_advance_base(struct runner *r, int side);
void stream_keep_live_pages(struct runner *r, int side);

/* checkpoint.c */
/* Call before a frame leaves, a page is freed, or a record is taken out of the ring. */
void checkpoint_save(struct runner *r);
void checkpoint_load(struct runner *r, int side);
/* Puts `len` bytes into the journal where the last rewrite ends, and saves a checkpoint. */
void checkpoint_rewrite(struct runner *r, int side, const uint8_t *bytes, uint32_t len);

/* receiving.c: the sender's bytes come in. */
/* Moves RCV.NXT over what had arrived ahead of it. */
void receiving_close_hole(struct receiving *rcv);
/* Returns false if there was no room for the segment's new bytes. */
bool receiving_store(struct runner *r, int side, const struct segment *seg);

/* offer.c: the receiving half's ACKs and windows. */
/* Sets the ACK and window of a segment that goes to the stream's sender. */
void offer_fill(const struct runner *r, int side, struct tcp_fields *fields);
/* Such a segment of the receiver's own is on its way. */
void offer_note_passed(struct stream *s, const struct segment *seg);
/* Learns from how far the sender goes. */
void offer_note_data(struct runner *r, int side, const struct segment *seg);
/* Answers data on a stream that is served. `expected` is RCV.NXT as it was before. */
void offer_answer(struct runner *r, int side, const struct segment *seg, uint32_t expected);
/* Sends the receiver's ACK on, on a stream that is not. */
void offer_pass_on(struct runner *r, int side, const struct segment *seg);
uint64_t offer_flush(struct runner *r, int side);

/* framer.c: boundaries and verdicts. */
void framer_advance(struct runner *r, int side);
/* How far the stream must come for more to be released. */
uint32_t framer_needs(const struct runner *r, int side);
/* Returns false if the journal had no room, and the copy is lost. */
bool framer_take_copy(struct runner *r, int side, const struct segment *seg);
void framer_finish(struct runner *r, int side);

/* Messages that start before `end` go on as they are. */
static inline void framer_spare(struct framer *framer, uint32_t end)
{
	framer->judge_from = seq_max(framer->judge_from, end);
}

/* sending.c: the released bytes go out. */
void sending_take_ack(struct runner *r, int side, const struct segment *seg, uint32_t ack);
void sending_transmit(struct runner *r, int side, uint32_t start, uint32_t end);
/* Answers a retransmission from the journal. Returns false if none of it is in flight. */
bool sending_repeat(struct runner *r, int side, const struct segment *seg);
/* The sequence number of a segment without data, which the receiver must find acceptable. */
uint32_t sending_bare_seq(const struct runner *r, int side);
/* Sends what most receivers answer with an ACK. */
void sending_probe(struct runner *r, int side);
void sending_probe_with(struct runner *r, int side, uint32_t most);
/* Moves SND.UNA on a stream whose ACKs take another path. */
void sending_presume(struct stream *s, uint32_t una);
/* Sends what the windows allow. Ahead of a RST only the receiver's counts. */
void sending_push(struct runner *r, int side, bool before_reset);

/* recovery.c: the sending half's congestion window, and what it does about loss. */
void recovery_start(struct stream *s);
/* What has gone unanswered may now be answered, so the timer starts over. */
void recovery_hurry(struct stream *s);
/* The sender's segments come another way, which what has gone unanswered now takes too. */
void recovery_note_move(struct runner *r, int side);
void recovery_note_sent(struct runner *r, int side);
/* Call these two once SND.UNA has moved. */
void recovery_take_progress(struct runner *r, int side, const struct segment *seg, uint32_t acked);
void recovery_take_duplicate(struct runner *r, int side, const struct segment *seg);
/* How many new bytes may be sent. */
uint32_t recovery_room(const struct stream *s);
/* True if the receiver's ACKs take another path, and it has long left us unanswered. */
bool recovery_is_blind(const struct runner *r, int side);
uint64_t recovery_flush(struct runner *r, int side);

/* joining.c: streams whose start was not seen. */
/* Returns true if the segment is too far from where the stream stands. */
bool joining_take_stray(struct runner *r, int side, const struct segment *seg);
/* Call before the receiving half sees the segment. */
void joining_take_segment(struct runner *r, int side, const struct segment *seg);
void joining_take_ack(struct runner *r, int side, const struct segment *seg, uint32_t ack);
void joining_review(struct runner *r, int side);
uint64_t joining_flush(struct runner *r, int side);

/* expiry.c */
uint64_t expiry_flush(struct runner *r);

/* output.c: builds and sends segments in the name of `side`. */
/* Call when those seem not to arrive. The side's next segment undoes it. */
void output_try_other_path(struct runner *r, int side);
/* Takes the payload from `bytes`, or from the journal if that is NULL. */
void output_data(struct runner *r, int side, struct seq_range range, const uint8_t *bytes);
/* A segment without data, with SACK blocks for the opposite stream. */
void output_ack(struct runner *r, int side, const struct seq_range *sack, size_t sack_count);
/* The same with none, back along the opposite stream's path, if that is on another link. */
void output_ack_in_reply(struct runner *r, int side);
/* A segment of flags alone. Outside the window it draws an ACK (RFC 9293 section 3.10.7.4). */
void output_control(struct runner *r, int side, struct envelope *e, uint32_t seq, uint8_t flags);
void output_verbatim(struct runner *r, const struct segment *seg);

#endif

// SPDX-License-Identifier: GPL-2.0-only
/*
 * Streams whose start was not seen, or that went around the filter. The receiver may hold any byte
 * that was sent unseen, and a retransmission can look just like new data. So everything passes as
 * it is until the sender names its SND.NXT, and only messages that start from there are judged.
 */
#include "stream/internal.h"

#define FIRST_PROBE_NS (25 * NS_PER_MS)
#define QUICK_PROBES 6
#define STRAY_PROBE_NS NS_PER_SEC
/* A probe from this far back is outside the receiver's window, whatever it has lost. */
#define FAR_BEHIND (1U << 25)

void conn_rejoin(struct runner *r, int side)
{
	if (r->stream[side].join.stage == JOIN_UNNAMED)
		return;
	r->stream[side].join.stage = JOIN_UNNAMED;
	r->rejoined = true;
	r->stream[!side].join.probes = 0;
	r->stream[!side].join.probe_ns = 0;
}

/* Our own router is believed. A peer's ACKs count only as far as our router has sent. */
static bool trusts_receiver(const struct runner *r, int side)
{
	return side != r->conn->local_side;
}

/* Starts over at `seq`, keeping what has arrived beyond it. */
static void move_to(struct runner *r, int side, uint32_t seq)
{
	struct stream *s = &r->stream[side];
	bool near = s->rcv.highest - seq <= JOURNAL_REACH;
	uint32_t highest = near ? s->rcv.highest : seq;
	uint32_t judge_from = near ? s->framer.judge_from : seq;
	struct ranges ahead = s->rcv.ahead;

	if (!near || seq_after(seq, judge_from) || seq_before(seq, s->base))
		conn_rejoin(r, side);
	if (s->framer.released != s->rcv.nxt)
		ranges_add(&ahead, s->framer.released, s->rcv.nxt);
	s->record->from_open = false;
	stream_anchor(s, seq, PHASE_HUNTING);
	s->snd.heard = false;
	s->rcv.highest = highest;
	s->rcv.ahead = ahead;
	receiving_close_hole(&s->rcv);
	framer_spare(&s->framer, judge_from);
	stream_keep_live_pages(r, side);
}

/* A stream that has lost its place learns of it when sender and receiver agree on another. */
bool joining_take_stray(struct runner *r, int side, const struct segment *seg)
{
	struct stream *s = &r->stream[side];
	struct envelope envelope = { 0 };

	if (seg->len && stream_is_seen(s) && seg->seq == s->join.claimed &&
	    s->phase != PHASE_BLOCKED && seg->seq - s->base > s->rcv.nxt - s->base &&
	    (seq_after(seg->seq, s->rcv.nxt) || !conn_expects(r, side, seg))) {
		move_to(r, side, seg->seq);
		envelope_of(r, side)->ack = seg->ack;
		envelope_of(r, !side)->ack = seg->seq;
	}
	r->stream[!side].join.claimed = seg->ack;
	if (segment_checked(seg) || conn_expects(r, side, seg))
		return false;
	if (s->join.stage != JOIN_DONE && !stream_owes(s) && !stream_owes(&r->stream[!side])) {
		stream_forget(r, side);
		return false;
	}
	if (seg->len && !segment_passed(seg) && r->env->now_ns >= s->join.probe_ns) {
		s->join.probe_ns = r->env->now_ns + STRAY_PROBE_NS;
		envelope_take(&envelope, seg, r->conn->accurate_ecn);
		output_control(r, side, &envelope, seg->seq - FAR_BEHIND, 0);
	}
	return true;
}

/* No UPDATE is sent before the OPEN has been acknowledged (RFC 4271 section 8.2.2). */
static bool starts_with_open(const struct stream *s, const struct segment *seg)
{
	return seg->seq == s->first_seq && seg->len >= BGP_HEADER_LEN &&
	       bgp_plausible_length(seg->payload, BGP_MAX_LEN) &&
	       seg->payload[BGP_HEADER_LEN - 1] == BGP_OPEN;
}

static void name_position(struct stream *s, uint32_t seq)
{
	if (s->join.stage != JOIN_UNNAMED)
		return;
	if (!stream_is_seen(s))
		stream_anchor(s, seq, PHASE_HUNTING);
	s->join.stage = JOIN_NAMED;
	framer_spare(&s->framer, seq);
}

static void take_first(struct runner *r, int side, const struct segment *seg)
{
	const struct envelope *receiver = envelope_of(r, !side);
	struct segment ack = { .ack = receiver->ack, .window = receiver->window };

	stream_anchor(&r->stream[side], seg->seq, PHASE_HUNTING);
	if (!receiver->valid || receiver->ack != seg->seq)
		return;
	sending_take_ack(r, side, &ack, ack.ack);
	offer_note_passed(&r->stream[side], &ack);
}

void joining_take_segment(struct runner *r, int side, const struct segment *seg)
{
	struct stream *s = &r->stream[side];

	if (!stream_is_seen(s))
		take_first(r, side, seg);
	if (starts_with_open(s, seg)) {
		name_position(s, seg->seq);
		/* A peer can spoil the record of its handshake, and need not name anything. */
		if (side == r->conn->local_side)
			name_position(&r->stream[!side], seg->ack);
	}
	/* A segment without data has SND.NXT for its sequence number, unless it is a probe. */
	if (s->join.stage == JOIN_UNNAMED && !seg->len && !seq_before(seg->seq, s->rcv.highest)) {
		/* With no receiver to say what it has, a gap would never close. */
		if (!r->conn->confirmed && seq_after(seg->seq, s->rcv.nxt))
			move_to(r, side, seg->seq);
		name_position(s, seg->seq);
	}
	joining_review(r, side);
	if (s->join.stage == JOIN_DONE || !seg->len)
		return;
	framer_spare(&s->framer, seg->seq + seg->len);
	/* The other direction was joined alone, and this one may be before the state can change. */
	r->rejoined |= r->conn->state == CONN_KERNEL || r->conn->state == CONN_ENGINE;
}

void joining_review(struct runner *r, int side)
{
	struct stream *s = &r->stream[side];

	if (s->join.stage == JOIN_NAMED && (s->snd.heard || !r->conn->confirmed))
		s->join.stage = JOIN_DONE;
}

/* The receiver stands where we did not bring it: bytes went around us, or before us. */
static bool stands_elsewhere(const struct stream *s, uint32_t ack, bool trusted)
{
	if (s->phase == PHASE_BLOCKED)
		return false;
	if (seq_before(ack, s->base))
		return trusted && !s->snd.heard && !s->record->from_open && !stream_owes(s);
	if (trusted)
		return seq_after(ack, s->framer.released);
	return seq_after(ack, s->rcv.nxt) && !seq_after(ack, s->rcv.highest);
}

static bool holds_unsent(const struct stream *s, const struct segment *seg)
{
	uint32_t known = seq_max(s->framer.released, s->framer.judge_from) + s->rcv.fin;

	for (size_t i = 0; i < seg->options.sack_count; i++) {
		const struct seq_range *block = &seg->options.sack[i];

		if (block->start != block->end && block->end - known - 1 < JOURNAL_REACH &&
		    !stream_has_passed_ahead(s))
			return true;
	}
	return false;
}

void joining_take_ack(struct runner *r, int side, const struct segment *seg, uint32_t ack)
{
	struct stream *s = &r->stream[side];
	bool trusted = trusts_receiver(r, side);

	if (stands_elsewhere(s, ack, trusted))
		move_to(r, side, ack);
	else if (trusted && s->join.stage == JOIN_DONE && holds_unsent(s, seg))
		conn_rejoin(r, side);
}

/*
 * Probes the stream's receiver, whose answer names its position in both streams. One that ignores
 * probes does the same when it acknowledges the next KEEPALIVE.
 */
uint64_t joining_flush(struct runner *r, int side)
{
	const struct stream *opposite = &r->stream[!side];
	struct stream *s = &r->stream[side];
	bool needs_ack = s->join.stage != JOIN_DONE && !s->snd.heard;
	bool needs_name = stream_is_seen(opposite) && opposite->join.stage == JOIN_UNNAMED;

	if (r->conn->state != CONN_JOINING || !stream_is_seen(s) || !(needs_ack || needs_name))
		return 0;
	/* After the first few, only a new segment is reason to think that another would do better.
	 */
	if ((s->join.probes < QUICK_PROBES ? r->env->now_ns : r->active_ns) >= s->join.probe_ns) {
		/* An end that has ignored a single old byte may yet answer a retransmission. */
		sending_probe_with(r, side, s->join.probes ? BGP_HEADER_LEN : 1);
		s->join.probe_ns = r->env->now_ns + (FIRST_PROBE_NS << s->join.probes);
		s->join.probes += s->join.probes < QUICK_PROBES;
	}
	return s->join.probes < QUICK_PROBES ? s->join.probe_ns : 0;
}

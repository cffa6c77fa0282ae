// SPDX-License-Identifier: GPL-2.0-only
/* What a segment does to its connection. */
#include "stream/internal.h"

#define STRAY_PROBE_NS NS_PER_SEC
/* A segment that follows this much silence was sent by a timer. */
#define RESEND_GAP_NS (100 * NS_PER_MS)

static void reject(struct relay *r, int side, const struct segment *seg)
{
	struct counters *counts = &r->counts[side];

	counts->agent.segments_rejected++;
	/* The receiver discards it too, and its UPDATEs will be counted when they come again. */
	if (segment_checked(seg))
		counts->agent.updates_void += seg->record.updates + seg->record.tagged;
}

/* The receiver judges a RST. We only note that the connection has probably ended. */
static void take_reset(struct relay *r, int side, const struct segment *seg, bool authentic)
{
	struct stream *s = stream_of(r, side);
	bool local = side == r->conn->local_side;

	if (s->anchored && s->sent != s->released && !segment_passed(seg))
		output_range(r, side, s->sent, s->released);
	if (authentic && s->anchored && seg->seq == s->received && s->released != s->received)
		output_reset(r, side, seg);
	else
		output_verbatim(r, seg);
	if (!(authentic || local) || !s->anchored || seq_before(seg->seq, s->acked) ||
	    seq_after(seg->seq, s->received + s->fin))
		return;
	r->conn->close_doubted =
		!local && !r->transparent && (!r->conn->closed || r->conn->close_doubted);
	r->conn->closed = true;
	/* The router answers with a RST of its own, or with an ACK if it has ignored this one. */
	if (r->conn->close_doubted)
		output_keepalive(r, side);
}

/* The receiver acknowledges bytes that we never gave it: they went around us. */
static bool was_bypassed(const struct stream *s, uint32_t ack)
{
	if (!seq_after(ack, s->released) || s->phase == PHASE_BLOCKED)
		return false;
	return !s->settled || (seq_after(ack, s->received) && !seq_after(ack, s->highest));
}

/* Takes an ACK for the stream of `side`. `window_moved` compares it with the one before. */
static void take_ack(struct relay *r, int side, const struct segment *seg, bool window_moved)
{
	struct stream *s = stream_of(r, side);
	uint32_t ack = s->fin && seg->ack == s->fin_seq + 1 ? s->fin_seq : seg->ack;
	uint32_t unrepaired;

	s->heard_ns = r->env->now_ns;
	if (s->phase == PHASE_PROBING || (was_bypassed(s, ack) && !r->env->offline))
		stream_resync(r, side, ack);
	if (!s->settled && seg->options.has_sack && seq_after(seg->options.sack_end, s->sent) &&
	    seg->options.sack_end - s->base <= JOURNAL_REACH)
		s->exposed = seq_max(s->exposed, seg->options.sack_end);
	if (seq_after(ack, s->released))
		return;
	s->settled |= s->phase == PHASE_FRAMED && ack == s->sent && ack != s->joined &&
		      !seg->options.has_sack;

	/* The sender takes an ACK below our own for an old one, so we act on it in its place. */
	s->ack_due |= window_moved && ack == s->released && seq_before(ack, s->promised);
	unrepaired = seq_min(s->promised, s->sent);
	if (seq_after(ack, s->acked)) {
		s->sent = seq_max(s->sent, ack);
		s->acked = ack;
		s->tries = 0;
		s->retry_ns = 0;
		stream_advance_base(r, side);
	} else if (ack == s->acked && !seg->len && seq_before(ack, unrepaired) &&
		   (ack != s->repaired || window_moved)) {
		s->repaired = ack;
		output_range(r, side, ack, unrepaired);
	}
}

/* Answers a retransmission from the journal. */
static void take_repeat(struct relay *r, int side, const struct segment *seg)
{
	struct stream *s = stream_of(r, side);
	uint32_t start = seq_max(seg->seq, s->acked), end = seq_min(seg->seq + seg->len, s->sent);

	/* Smaller retransmissions are how a smaller path MTU shows. */
	s->mss = seg->size > s->min_mss ? seg->size : s->min_mss;
	/* What was first sent before we joined, and no probe told us that the receiver lacked. */
	if (!s->from_open && s->base == s->joined && seq_before(seg->seq, s->base) &&
	    (!s->heard_ns || seq_before(s->claimed, s->base)))
		output_unjournalled(r, side, seg, min_size(seg->len, s->base - seg->seq));
	/* The sender cannot resend what we have acknowledged. */
	if (!seq_after(seg->seq, s->promised)) {
		start = s->acked;
		end = seq_max(end, seq_min(seg->seq + seg->len, s->released));
	}
	if (seq_before(start, end)) {
		output_range(r, side, start, end);
		return;
	}
	/* The sender has missed an ACK, or else we have, and the receiver must be made to repeat
	 * it. */
	s->ack_due = true;
	s->tries = 0;
	if (s->acked != s->sent && !seq_before(seg->seq, s->acked))
		output_range(r, side, s->acked, seq_min(s->sent, s->acked + s->mss));
}

static void take_fin(struct relay *r, int side, const struct segment *seg)
{
	struct stream *s = stream_of(r, side);

	if (seg->seq + seg->len != s->received || s->phase == PHASE_PROBING)
		return;
	if (s->phase != PHASE_BLOCKED)
		framer_finish(r, side);
	s->fin_seq = s->received;
	STORE_ORDER();
	s->fin = true;
	s->fin_due = !segment_passed(seg);
}

static void take_data(struct relay *r, int side, const struct segment *seg)
{
	struct stream *s = stream_of(r, side);
	uint32_t end = seg->seq + seg->len;
	uint64_t last_ns = s->arrived_ns;
	bool active = !segment_passed(seg) && s->phase != PHASE_PROBING;

	s->arrived_ns = r->env->now_ns;
	if (seg->size > s->mss)
		s->mss = seg->size;
	if (segment_checked(seg) && s->phase == PHASE_FRAMED) {
		framer_take_copy(r, side, seg);
		return;
	}
	if (segment_passed(seg))
		s->exposed = seq_max(s->exposed, end);
	if (active && seg->len && seq_before(seg->seq, s->received))
		take_repeat(r, side, seg);
	/* A sender that resends around a hole may have had an ACK for it that we did not see. */
	else if (active && seq_after(seg->seq, s->received) &&
		 r->env->now_ns - last_ns > RESEND_GAP_NS)
		output_keepalive(r, side);
	if (s->phase != PHASE_BLOCKED && stream_store(r, side, seg)) {
		/* A FIN that data follows was not the sender's. */
		s->fin = s->fin && !seq_after(s->received, s->fin_seq);
		framer_advance(r, side);
	}
	if (seg->flags & TCP_FIN)
		take_fin(r, side, seg);
	if (segment_passed(seg))
		s->sent = s->released;
	else if (active && seq_after(seg->seq, s->received) && s->phase != PHASE_BLOCKED)
		output_ack(r, side, seg->seq);
}

/* The probe lies within what we have acknowledged, so the receiver sees no reason to answer it. */
static void take_window_probe(struct relay *r, int side)
{
	stream_of(r, side)->ack_due = true;
	output_keepalive(r, side);
}

/* A stream that has lost its place learns of it when sender and receiver agree on another. */
static bool take_stray(struct relay *r, int side, const struct segment *seg)
{
	struct stream *s = stream_of(r, side);
	struct envelope envelope = { 0 };

	if (seg->len && seg->seq == s->claimed && s->phase != PHASE_BLOCKED &&
	    seg->seq - s->base > s->received - s->base &&
	    (seq_after(seg->seq, s->received) || !segment_is_plausible(s, seg))) {
		stream_resync(r, side, seg->seq);
		s->envelope.valid = false;
	}
	if (segment_checked(seg) || segment_is_plausible(s, seg))
		return false;
	if (r->env->offline) {
		conn_rejoin(r, side);
		return false;
	}
	reject(r, side, seg);
	if (seg->len && !segment_passed(seg) && r->env->now_ns - s->arrived_ns > STRAY_PROBE_NS) {
		s->arrived_ns = r->env->now_ns;
		envelope_take(&envelope, seg);
		output_probe(r, side, &envelope, seg->seq - FAR_BEHIND);
	}
	return true;
}

static void take_segment(struct relay *r, int side, const struct segment *seg)
{
	struct conn *conn = r->conn;
	struct stream *s = stream_of(r, side), *opposite = stream_of(r, !side);
	bool window_moved = s->envelope.valid && s->envelope.window != seg->window;

	envelope_take(&s->envelope, seg);
	conn->confirmed |= opposite->envelope.valid;
	conn->active_ns = r->env->now_ns;
	if (segment_passed(seg)) {
		s->forwarded_ack = seg->ack;
		s->forwarded_window = seg->window;
	}
	if (!s->anchored)
		stream_anchor(s, seg->seq);
	s->highest = seq_max(s->highest, seg->seq + seg->len + (seg->flags & TCP_FIN));
	take_ack(r, !side, seg, window_moved);
	if (seg->len || (seg->flags & TCP_FIN))
		take_data(r, side, seg);
	else if (seg->seq == s->promised - 1 && seq_before(s->acked, s->promised))
		take_window_probe(r, side);
	conn->closed = s->fin && opposite->fin;
	conn->close_doubted = false;
}

void conn_input(struct relay *r, int side, const struct segment *seg)
{
	enum authenticity authenticity = auth_check(r, side, seg);
	struct segment relayed;

	if (seg->flags & TCP_RST) {
		take_reset(r, side, seg, authenticity == AUTHENTIC);
		return;
	}
	if (authenticity == FORGED || (seg->flags & TCP_SYN) ||
	    (!(seg->flags & TCP_ACK) && !r->env->offline)) {
		reject(r, side, seg);
		return;
	}
	if (authenticity == UNDECIDABLE) {
		output_verbatim(r, seg);
		return;
	}
	if (conn_cannot_sign(r->conn) && !segment_passed(seg)) {
		output_verbatim(r, seg);
		relayed = *seg;
		relayed.record.flags = RECORD_PASSED;
		seg = &relayed;
	}
	if (!take_stray(r, side, seg))
		take_segment(r, side, seg);
	stream_of(r, !side)->claimed = seg->ack;
}

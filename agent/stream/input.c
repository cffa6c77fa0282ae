// SPDX-License-Identifier: GPL-2.0-only
/* Hands each part of a segment to the half that it concerns. */
#include <string.h>

#include "stream/internal.h"

static void reject(struct runner *r, int side, const struct segment *seg)
{
	struct counters *counts = &r->counts[side];

	counts->agent.segments_rejected++;
	/* The receiver discards it too, and its UPDATEs will be counted when they come again. */
	if (segment_checked(seg))
		counts->agent.updates_void += seg->record.updates + seg->record.tagged;
}

/* RFC 5961 section 3.2: a RST counts only at the very byte that the receiver expects. */
static void pass_reset(struct runner *r, int side, const struct segment *seg, bool authentic)
{
	struct stream *s = &r->stream[side];
	struct envelope e = { 0 };

	if (segment_passed(seg))
		return;
	sending_push(r, side, true);
	if (!authentic || !stream_is_seen(s) || conn_cannot_sign(r->conn) ||
	    seg->seq != s->rcv.nxt || s->snd.nxt == s->rcv.nxt) {
		output_verbatim(r, seg);
		return;
	}
	envelope_take(&e, seg, r->conn->accurate_ecn);
	output_control(r, side, &e, s->snd.nxt, TCP_RST);
}

/* The receiver judges a RST. We only note that the connection has probably ended. */
static void take_reset(struct runner *r, int side, const struct segment *seg, bool authentic)
{
	struct stream *s = &r->stream[side];
	struct conn *conn = r->conn;
	bool local = side == conn->local_side;
	bool in_place = !stream_is_seen(s) || (!seq_before(seg->seq, s->snd.una) &&
					       !seq_after(seg->seq, s->rcv.highest + 1));

	pass_reset(r, side, seg, authentic);
	if (!(authentic || local) || !in_place)
		return;
	conn->close_doubted = !local && !r->transparent && (!conn->closed || conn->close_doubted);
	conn->reset_by |= 1U << side;
	conn->closed = true;
	/* The router answers with a RST of its own, or with an ACK if it has ignored this one. */
	if (conn->close_doubted)
		output_control(r, side, envelope_of(r, side), s->snd.una - 1, 0);
}

/* What the peer had sent before our router's RST reached it does not revive the connection. */
static void note_life(struct runner *r, int side, const struct segment *seg)
{
	const struct envelope *own = envelope_of(r, side);
	struct stream *s = &r->stream[side], *opposite = &r->stream[!side];
	struct conn *conn = r->conn;

	r->active_ns = s->alive_ns = r->env->now_ns;
	conn->confirmed |= envelope_of(r, !side)->valid;
	s->record->detoured = false;
	/* It acknowledges bytes that did not come this way. */
	if (own->valid && seq_after(seg->ack, own->ack) &&
	    (!stream_is_seen(opposite) || seq_after(seg->ack, opposite->rcv.highest))) {
		opposite->alive_ns = r->env->now_ns;
		if (!opposite->record->detoured)
			s->recovery.unanswered_ns = 0;
		opposite->record->detoured = true;
		s->snd.heard = opposite->snd.heard = false;
	}
	if (side == conn->local_side || !(conn->reset_by & 1U << conn->local_side))
		conn->reset_by = 0;
	conn->close_doubted = false;
}

/* Takes the headers, in which our next segments in the side's name will go. */
static void take_envelope(struct runner *r, int side, const struct segment *seg)
{
	struct envelope *e = envelope_of(r, side), old = *e;
	struct stream *opposite = &r->stream[!side];
	bool moved, changed = !old.valid || old.ack != seg->ack || old.window != seg->window;

	r->stream[side].turned = false;
	r->conn->accurate_ecn |= seg->ae;
	envelope_take(e, seg, r->conn->accurate_ecn);
	moved = old.valid &&
		(old.place.ifindex != e->place.ifindex || old.link_len != e->link_len ||
		 memcmp(old.link, e->link, e->link_len) != 0);
	if (moved)
		recovery_note_move(r, side);
	if (segment_passed(seg))
		return;
	/* Our last ACK may have taken a dead path, and this one may be stuck behind held bytes. */
	if (opposite->snd.heard ? moved : changed && seg->len && r->stream[side].snd.heard)
		opposite->rcv.ack_due = true;
}

static bool is_probe(const struct stream *s, const struct segment *seg)
{
	return !seg->len && !(seg->flags & TCP_FIN) &&
	       seg->seq == seq_max(s->rcv.acked, s->snd.una) - 1;
}

/* Takes the ACK and window in a segment of `side`, which are about the opposite stream. */
static void take_ack(struct runner *r, int side, const struct segment *seg)
{
	struct stream *s = &r->stream[!side];
	bool acks_fin = s->rcv.fin && seg->ack == s->rcv.nxt + 1;
	bool bare = !seg->len && !(seg->flags & TCP_FIN);

	if (stream_is_seen(s)) {
		joining_take_ack(r, !side, seg, seg->ack - acks_fin);
		sending_take_ack(r, !side, seg, seg->ack - acks_fin);
		joining_review(r, !side);
		stream_advance_base(r, !side);
		if (segment_passed(seg) || !s->snd.heard)
			offer_note_passed(s, seg);
	}
	if (segment_passed(seg))
		return;
	s->rcv.ack_due |= acks_fin;
	if (bare && !stream_is_served(r, s) && !is_probe(&r->stream[side], seg))
		offer_pass_on(r, !side, seg);
}

/*
 * A window probe, a keep-alive, or bytes that are acknowledged: the sender lacks an ACK. We may
 * lack one too. Or the receiver's direction has moved unseen, and ours take a dead path.
 */
static void answer_again(struct runner *r, int side)
{
	struct stream *s = &r->stream[side];

	s->rcv.ack_due |= s->snd.heard;
	if (s->snd.heard)
		output_ack_in_reply(r, !side);
	output_try_other_path(r, !side);
	if (!s->recovery.timer_ns || !s->snd.heard)
		sending_probe(r, side);
}

/*
 * A sender that probes an open window may have had an ACK of the receiver's own, from beyond the
 * bytes that we hold for it. It then ignores our windows as older (SND.WL1, RFC 9293 section
 * 3.10.7.4), so one is sent from as far on.
 */
static void answer_probe(struct runner *r, int side)
{
	const struct stream *s = &r->stream[side], *opposite = &r->stream[!side];
	uint32_t seq = seq_min(opposite->rcv.highest, stream_edge(opposite));

	answer_again(r, side);
	if (s->snd.heard && s->rcv.wnd && opposite->snd.heard && seq_after(seq, opposite->snd.nxt))
		output_control(r, !side, envelope_of(r, !side), seq, 0);
}

static void pass_part(struct runner *r, int side, const struct segment *seg, uint32_t end)
{
	output_data(r, side, (struct seq_range){ seg->seq, seq_min(seg->seq + seg->len, end) },
		    seg->payload);
}

/* On a stream that is not served, the sender does the repairs. */
static void take_retransmission(struct runner *r, int side, const struct segment *seg)
{
	struct stream *s = &r->stream[side];

	/* These were first sent before we came. */
	if (!s->snd.heard && !s->record->from_open && s->base == s->first_seq &&
	    seq_before(seg->seq, s->base)) {
		if (seq_before(seg->seq + seg->len, s->base))
			output_verbatim(r, seg);
		else
			pass_part(r, side, seg, s->base);
	}
	/* We cannot acknowledge the start of a held message, and the rest will not come before. */
	if (!seq_before(seg->seq + seg->len, s->framer.released + 1) && recovery_is_blind(r, side))
		framer_spare(&s->framer, s->rcv.nxt);
	if (!sending_repeat(r, side, seg))
		answer_again(r, side);
}

static void take_fin(struct runner *r, int side, const struct segment *seg)
{
	struct stream *s = &r->stream[side];

	if (seg->seq + seg->len != s->rcv.nxt)
		return;
	if (s->phase != PHASE_BLOCKED)
		framer_finish(r, side);
	s->rcv.fin = true;
	s->snd.fin_due = !segment_passed(seg);
}

static void store(struct runner *r, int side, const struct segment *seg)
{
	if (r->stream[side].phase != PHASE_BLOCKED && receiving_store(r, side, seg))
		framer_advance(r, side);
	if (seg->flags & TCP_FIN)
		take_fin(r, side, seg);
}

/* If the journal has no room for the copy, the receiver's next ACK starts a new join. */
static void take_copy(struct runner *r, int side, const struct segment *seg)
{
	struct stream *s = &r->stream[side];
	bool checked = segment_checked(seg) && s->phase == PHASE_FRAMED;

	if (checked && framer_take_copy(r, side, seg))
		return;
	framer_spare(&s->framer, seg->seq + seg->len);
	if (checked)
		return;
	store(r, side, seg);
	s->snd.nxt = s->framer.released;
}

static void take_data(struct runner *r, int side, const struct segment *seg)
{
	struct stream *s = &r->stream[side];
	uint32_t expected = s->rcv.nxt;

	if (stream_is_served(r, s)) {
		/* To acknowledge the byte of a window probe would only bring the next one sooner.
		 */
		if ((seg->len == 1 && !s->rcv.wnd && !s->snd.wnd) ||
		    (seq_before(seg->seq, s->rcv.acked) &&
		     !seq_after(seg->seq + seg->len, s->rcv.acked))) {
			answer_again(r, side);
			if (!(seg->flags & TCP_FIN))
				return;
		}
		store(r, side, seg);
		offer_answer(r, side, seg, expected);
		return;
	}
	if (seq_before(seg->seq, expected))
		take_retransmission(r, side, seg);
	/* The receiver may have the bytes before these, or else its duplicate ACK is needed. */
	if (seg->len && seq_after(seg->seq, expected) && !stream_is_enforced(r, s) &&
	    !stream_owes(s) && s->phase != PHASE_BLOCKED &&
	    !(s->snd.heard && knows_scales(r) && seq_after(seg->seq + seg->len, stream_edge(s)))) {
		framer_spare(&s->framer, seg->seq + seg->len);
		pass_part(r, side, seg, seg->seq + seg->len);
	}
	store(r, side, seg);
}

static void take_segment(struct runner *r, int side, const struct segment *seg)
{
	struct stream *s = &r->stream[side];

	note_life(r, side, seg);
	take_envelope(r, side, seg);
	joining_take_segment(r, side, seg);
	s->rcv.highest = seq_max(s->rcv.highest, seg->seq + seg->len + (seg->flags & TCP_FIN));
	if (seg->size > s->snd.mss && r->env->now_ns >= s->recovery.small_until_ns)
		s->snd.mss = seg->size;
	take_ack(r, side, seg);
	if (seg->len)
		offer_note_data(r, side, seg);
	if (!seg->len && !(seg->flags & TCP_FIN)) {
		if (is_probe(s, seg) && !segment_passed(seg))
			answer_probe(r, side);
	} else if (segment_passed(seg)) {
		take_copy(r, side, seg);
	} else {
		take_data(r, side, seg);
	}
	r->conn->closed = r->conn->reset_by || (s->rcv.fin && r->stream[!side].rcv.fin);
}

static void take_authentic(struct runner *r, int side, const struct segment *seg)
{
	struct segment copy;

	/* Where we do not speak for the sender, its own segment goes on. */
	if (!segment_passed(seg) &&
	    (conn_cannot_sign(r->conn) || (r->transparent && r->conn->state == CONN_OBSERVED))) {
		if (segment_would_splice(&r->stream[side], seg)) {
			reject(r, side, seg);
			return;
		}
		copy = *seg;
		copy.record.flags = RECORD_PASSED;
		if (seg->len && stream_is_seen(&r->stream[side]) && conn_expects(r, side, seg))
			framer_spare(&r->stream[side].framer, seg->seq + seg->len);
		output_verbatim(r, seg);
		seg = &copy;
	}
	if (joining_take_stray(r, side, seg))
		reject(r, side, seg);
	else
		take_segment(r, side, seg);
}

void conn_input(struct runner *r, int side, const struct segment *seg)
{
	enum authenticity authenticity = auth_check(r, side, seg);

	if (seg->flags & TCP_RST)
		take_reset(r, side, seg, authenticity == AUTHENTIC);
	else if (authenticity == FORGED || (seg->flags & TCP_SYN) || !(seg->flags & TCP_ACK))
		reject(r, side, seg);
	else if (authenticity == UNDECIDABLE)
		output_verbatim(r, seg);
	else
		take_authentic(r, side, seg);
	checkpoint_save(r);
}

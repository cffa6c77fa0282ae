// SPDX-License-Identifier: GPL-2.0-only
/* The sending half gives released bytes to the receiver, as a sender of RFC 9293 does. */
#include "stream/internal.h"

void sending_transmit(struct runner *r, int side, uint32_t start, uint32_t end)
{
	struct stream *s = &r->stream[side];

	output_data(r, side, (struct seq_range){ start, end }, NULL);
	if (end == s->rcv.nxt)
		s->snd.fin_due = false;
}

static void take_window(const struct runner *r, struct stream *s, uint16_t window)
{
	struct sending *snd = &s->snd;

	if (!snd->heard || (!snd->wnd && window))
		recovery_hurry(s);
	snd->wnd = window;
	if (window > snd->max_wnd)
		snd->max_wnd = window;
	/* What went beyond a closed window is sent again when it opens. */
	if (!window && (stream_owes(s) || (stream_is_served(r, s) && engine_is_owner(r))))
		snd->nxt = snd->una;
	if (!snd->heard)
		s->rcv.furthest_edge = seq_max(s->rcv.highest, stream_edge(s));
	snd->heard = true;
}

/* A receiver does not move its right edge back (RFC 9293 section 3.8.6), but by rounding. */
static void bound_scale(struct sending *snd, uint32_t acked, uint16_t window)
{
	while (snd->scale && snd->wnd > window && (snd->wnd - window - 1U) << snd->scale > acked)
		snd->scale--;
}

void sending_take_ack(struct runner *r, int side, const struct segment *seg, uint32_t ack)
{
	struct stream *s = &r->stream[side];
	struct sending *snd = &s->snd;
	uint32_t acked = ack - snd->una;
	uint8_t last;

	s->recovery.unanswered_ns = 0;
	if (acked > s->framer.released - snd->una)
		return;
	if (acked) {
		journal_read(r->env->pool, journal_of(r, side), ack - 1, &last, 1);
		snd->last = last;
		if (!knows_scales(r) && snd->heard)
			bound_scale(snd, acked, seg->window);
		/* Our ACKs for the opposite stream have stood before the receiver's window. */
		if (seq_after(ack, snd->nxt) && stream_is_served(r, &r->stream[!side]))
			r->stream[!side].rcv.ack_due = true;
		snd->nxt = seq_max(snd->nxt, ack);
		snd->una = ack;
		take_window(r, s, seg->window);
		recovery_take_progress(r, side, seg, acked);
	} else {
		recovery_take_duplicate(r, side, seg);
		take_window(r, s, seg->window);
	}
}

bool sending_repeat(struct runner *r, int side, const struct segment *seg)
{
	struct stream *s = &r->stream[side];
	struct sending *snd = &s->snd;
	uint32_t start = seq_max(seg->seq, snd->una), end = seq_min(seg->seq + seg->len, snd->nxt);

	/* A smaller path MTU shows in retransmissions that are cut short with more to follow. */
	if (seg->len > 1 && seq_before(seg->seq + seg->size, s->rcv.highest))
		snd->mss = seg->size > SAFE_MSS ? seg->size : min_size(snd->mss, SAFE_MSS);
	if (!seq_before(start, end))
		return false;
	/* Our segments are cut otherwise than the sender's, so the hole may be larger than its. */
	sending_transmit(r, side, start, seq_max(end, seq_min(start + snd->mss, snd->nxt)));
	return true;
}

uint32_t sending_bare_seq(const struct runner *r, int side)
{
	const struct stream *s = &r->stream[side];

	if (!s->snd.heard)
		return s->rcv.highest;
	/* A closed window takes nothing but the very next position. */
	if (!s->snd.wnd)
		return s->snd.una + (s->rcv.fin && envelope_of(r, !side)->ack == s->rcv.nxt + 1);
	/*
	 * The right edge is outside the window (RFC 9293 section 3.10.7.4), and draws a duplicate.
	 * While we pass duplicates on, two such receivers would answer each other without end.
	 */
	if (s->snd.nxt == stream_edge(s) && s->recovery.duplicates && !stream_is_served(r, s))
		return s->snd.nxt - 1;
	return s->snd.nxt + (s->rcv.fin && s->snd.nxt == s->rcv.nxt && !s->snd.fin_due);
}

/*
 * The probe is the last bytes again: up to `most` of those in flight, or else one. A keep-alive
 * without any (RFC 9293 section 3.8.4) comes last, since Linux answers only two of those a second.
 */
void sending_probe_with(struct runner *r, int side, uint32_t most)
{
	struct stream *s = &r->stream[side];
	struct sending *snd = &s->snd;
	uint8_t last = snd->last;

	if (!s->recovery.unanswered_ns)
		s->recovery.unanswered_ns = r->env->now_ns;
	if (snd->una != snd->nxt)
		sending_transmit(r, side, seq_max(snd->una, snd->nxt - most), snd->nxt);
	else if (snd->last >= 0 && !s->rcv.fin)
		output_data(r, side, (struct seq_range){ snd->una - 1, snd->una }, &last);
	else
		output_control(r, side, envelope_of(r, side), snd->una - 1, 0);
}

void sending_probe(struct runner *r, int side)
{
	sending_probe_with(r, side, 1);
}

void sending_presume(struct stream *s, uint32_t una)
{
	s->snd.una = una;
	s->snd.last = -1;
	s->snd.heard = false;
	s->recovery.recover = una - 1;
}

/*
 * True if the windows are ours to keep to. If the receiver has gone over to a key that we lack,
 * what we owe must leave while the old one is still good.
 */
static bool is_in_charge(const struct runner *r, int side)
{
	const struct stream *s = &r->stream[side];

	if (s->snd.heard)
		return stream_is_served(r, s) || stream_owes(s);
	return seq_before(s->snd.una, s->rcv.acked) && !recovery_is_blind(r, side) &&
	       !r->conn->peer_key_doubt;
}

/* A sender that hears the receiver's ACKs keeps to both windows by itself. */
void sending_push(struct runner *r, int side, bool before_reset)
{
	struct stream *s = &r->stream[side];
	struct sending *snd = &s->snd;
	bool in_charge = is_in_charge(r, side);
	uint32_t start = snd->nxt, end = s->framer.released;

	if (in_charge || (snd->heard && knows_scales(r)))
		end = seq_min(end, stream_edge(s));
	if (in_charge && !before_reset)
		end = seq_min(end, start + recovery_room(s));
	if (seq_before(start, end)) {
		sending_transmit(r, side, start, end);
		snd->nxt = end;
		recovery_note_sent(r, side);
	}
	if (snd->fin_due && snd->nxt == s->rcv.nxt)
		sending_transmit(r, side, snd->nxt, snd->nxt);
}

// SPDX-License-Identifier: GPL-2.0-only
/*
 * The receiving half's answers. An offer is an ACK with its window. While the engine owns a
 * connection, the sender gets no offer but ours. Its right edge is the receiver's, so the receiver
 * still sets the pace, and goes further only to let the sender finish a message.
 */
#include "stream/internal.h"

/* A sender that has sent nothing for this long is not about to use a window. */
#define IDLE_NS NS_PER_SEC
#define MIN_PERSIST_NS (200 * NS_PER_MS)
#define REMINDER_NS (30 * NS_PER_MS)
/* A congestion window that grows by the ACK is small, and so are its bursts. */
#define SMALL_BURST_SEGMENTS 8
#define AMPLE_SEGMENTS 32U
/* RFC 9768 section 3.2.2.5.1: an ACK for more than 7 could hide a wrap of the congestion count. */
#define ACCURATE_ECN_SEGMENTS 6U

static uint32_t in_bytes(const struct stream *s, uint16_t window)
{
	return (uint32_t)window << s->snd.scale;
}

static uint32_t offered_edge(const struct stream *s)
{
	return s->rcv.acked + in_bytes(s, s->rcv.wnd);
}

/* For an edge that must survive the rounding to a window field. */
static uint32_t at_least(const struct stream *s, uint32_t bytes)
{
	return s->rcv.nxt + bytes + in_bytes(s, 1) - 1;
}

void offer_fill(const struct runner *r, int side, struct tcp_fields *fields)
{
	const struct envelope *receiver = envelope_of(r, !side);
	const struct stream *s = &r->stream[side];

	/* The receiver's own stands where we cannot tell what it is about. */
	if (!s->snd.heard &&
	    !(seq_before(s->snd.una, s->rcv.acked) && seq_before(receiver->ack, s->rcv.acked)))
		return;
	fields->ack = s->rcv.acked;
	fields->window = s->rcv.wnd;
	/* Only the receiver acknowledges a FIN, so the sender stays until all is delivered. */
	if (s->rcv.fin && receiver->ack == s->rcv.nxt + 1)
		fields->ack = receiver->ack;
}

static void note_offer(struct stream *s, uint32_t ack, uint16_t window)
{
	s->rcv.furthest_edge = seq_max(s->rcv.furthest_edge, ack + in_bytes(s, window));
	if (seq_before(ack, s->rcv.acked) || seq_after(ack, s->rcv.nxt + s->rcv.fin))
		return;
	s->rcv.acked = seq_min(ack, s->rcv.nxt);
	s->rcv.wnd = window;
}

void offer_note_passed(struct stream *s, const struct segment *seg)
{
	note_offer(s, seg->ack, seg->window);
}

/*
 * After a late join, the sender may have seen a larger window than we have. It then finds ours too
 * small, and fills it only when its persist timer runs out (RFC 9293 section 3.8.6.2.1).
 */
static bool waited_for_room(const struct runner *r, const struct stream *s, uint32_t end)
{
	return s->framer.released != s->rcv.nxt && s->snd.max_wnd <= INT16_MAX &&
	       s->rcv.wnd == s->snd.max_wnd && end == offered_edge(s) &&
	       r->env->now_ns >= s->rcv.quiet_ns + MIN_PERSIST_NS;
}

/*
 * No sender goes beyond every window. So without the handshake the scale is larger than we thought,
 * and with it the sender has had offers that went around the filter.
 */
void offer_note_data(struct runner *r, int side, const struct segment *seg)
{
	struct stream *s = &r->stream[side];
	uint32_t end = seg->seq + seg->len;

	if (!knows_scales(r) && waited_for_room(r, s, end))
		s->snd.max_wnd *= 2;
	s->rcv.quiet_ns = r->env->now_ns;
	s->rcv.reminded = s->rcv.asked = false;
	if (!s->snd.heard || !s->snd.max_wnd || seg->len == 1)
		return;
	if (knows_scales(r)) {
		if (seq_after(end, s->rcv.furthest_edge + in_bytes(s, s->snd.max_wnd))) {
			r->conn->stream[!side].detoured = true;
			s->snd.heard = false;
		}
		return;
	}
	while (seq_after(end, s->rcv.furthest_edge) && s->snd.scale < MAX_WINDOW_SCALE) {
		s->snd.scale++;
		s->rcv.furthest_edge =
			seq_max(s->rcv.furthest_edge, s->rcv.acked + in_bytes(s, s->snd.max_wnd));
	}
}

/*
 * Room for the rest of the held message. A sender waits for room for a whole segment, or for half
 * of the largest window (RFC 9293 section 3.8.6.2.1), so that is added, even with nothing held.
 * After a late join neither is certain, so a held message gets all that we have seen offered.
 */
static uint32_t edge_to_go_on(const struct runner *r, int side)
{
	const struct stream *s = &r->stream[side];
	uint32_t largest = in_bytes(s, s->snd.max_wnd);
	uint32_t worthwhile = knows_scales(r) ? r->conn->handshake_mss : largest / 2;

	if (!knows_scales(r) && s->framer.released != s->rcv.nxt)
		return at_least(s, largest);
	return at_least(s, min_size(largest, framer_needs(r, side) - s->rcv.nxt + worthwhile));
}

/* What the journal has no room for is dropped, and costs the sender a timeout. */
static uint32_t edge_of_memory(const struct runner *r, const struct stream *s)
{
	uint32_t share = journal_share(r->env->pool);
	uint32_t least = s->snd.mss > JOURNAL_PAGE ? s->snd.mss : JOURNAL_PAGE;
	uint32_t edge = s->base + (share ? share : JOURNAL_REACH);

	if (s->snd.una != s->framer.released)
		return edge;
	return share ? seq_max(edge, at_least(s, least)) : s->rcv.nxt + in_bytes(s, UINT16_MAX);
}

static bool is_idle(const struct runner *r, const struct stream *s)
{
	return s->snd.una == s->rcv.nxt && !stream_has_gap(s) && s->snd.wnd &&
	       r->env->now_ns >= s->rcv.quiet_ns + IDLE_NS;
}

/* A window shrinks only for lack of memory, or to the receiver's once the sender is idle. */
static uint16_t window_at(const struct runner *r, int side, uint32_t ack)
{
	const struct stream *s = &r->stream[side];
	uint32_t edge = seq_max(stream_edge(s), offered_edge(s));

	if (is_idle(r, s))
		return s->snd.wnd;
	if (stream_is_served(r, s)) {
		if (s->snd.nxt == s->framer.released && s->snd.wnd)
			edge = seq_max(edge, edge_to_go_on(r, side));
		edge = seq_min(edge, edge_of_memory(r, s));
	}
	return seq_after(edge, ack) ? min_size((edge - ack) >> s->snd.scale, UINT16_MAX) : 0;
}

/*
 * While the receiver has more to acknowledge, a better window will follow. And an ACK with a new
 * window is no duplicate (RFC 5681 section 2), so it may break their run.
 */
static bool window_can_wait(const struct stream *s, uint16_t window)
{
	return s->snd.una != s->framer.released && s->rcv.wnd &&
	       (stream_has_gap(s) || (window >= s->rcv.wnd && window / 2 < s->rcv.wnd &&
				      in_bytes(s, s->rcv.wnd) >= AMPLE_SEGMENTS * s->snd.mss));
}

static void make_offer(struct runner *r, int side, uint32_t ack)
{
	struct stream *s = &r->stream[side];
	uint16_t window = window_at(r, side, ack);

	if (ack == s->rcv.acked && stream_is_served(r, s) && window_can_wait(s, window))
		return;
	s->rcv.ack_due |= ack != s->rcv.acked || window != s->rcv.wnd;
	if (window && !s->rcv.wnd)
		s->rcv.quiet_ns = r->env->now_ns;
	note_offer(s, ack, window);
}

static void review_offer(struct runner *r, int side)
{
	const struct stream *s = &r->stream[side];

	if (s->snd.heard)
		make_offer(r, side,
			   stream_is_served(r, s) ? s->rcv.nxt : seq_max(s->rcv.acked, s->snd.una));
}

/* RFC 2018 section 4: the first block has the segment that has just come, if one has. */
static void send_offer(struct runner *r, int side, const struct segment *seg)
{
	struct stream *s = &r->stream[side];
	const struct ranges *ahead = &s->rcv.ahead;
	const struct seq_range *newest =
		seg ? ranges_find(ahead, seg->seq, seg->seq + seg->len) : NULL;
	struct seq_range blocks[MAX_SACK_BLOCKS];
	size_t count = 0;

	if (newest)
		blocks[count++] = *newest;
	for (uint32_t i = ahead->count; i-- && count < MAX_SACK_BLOCKS;)
		if (&ahead->range[i] != newest)
			blocks[count++] = ahead->range[i];
	s->rcv.ack_due = false;
	output_ack(r, !side, blocks, r->conn->sack && stream_is_served(r, s) ? count : 0);
}

/* RFC 5681 section 4.2. A packet that the kernel has merged stands for several. */
static void answer_out_of_order(struct runner *r, int side, const struct segment *seg)
{
	struct stream *s = &r->stream[side];
	size_t packets = seg->size ? (seg->len + seg->size - 1) / seg->size : 1;

	if (s->rcv.acked != s->rcv.nxt) {
		review_offer(r, side);
		send_offer(r, side, seg);
	}
	for (size_t i = min_size(packets, DUPLICATE_THRESHOLD); i--;)
		send_offer(r, side, seg);
}

void offer_answer(struct runner *r, int side, const struct segment *seg, uint32_t expected)
{
	struct receiving *rcv = &r->stream[side].rcv;
	uint32_t step = ACCURATE_ECN_SEGMENTS * r->stream[side].snd.mss;

	rcv->ack_due |= rcv->acked != rcv->nxt;
	if (seq_after(seg->seq, expected)) {
		answer_out_of_order(r, side, seg);
		return;
	}
	while (r->conn->accurate_ecn && rcv->nxt - rcv->acked > step) {
		make_offer(r, side, rcv->acked + step);
		send_offer(r, side, NULL);
	}
	/* The next flush acknowledges the rest. */
	if (++rcv->arrivals % 2 || rcv->acked == rcv->nxt)
		return;
	if (!r->conn->accurate_ecn &&
	    (rcv->arrivals > SMALL_BURST_SEGMENTS || seg->len > seg->size))
		return;
	review_offer(r, side);
	send_offer(r, side, NULL);
}

/* It may tell of a loss or answer a probe, so it goes on even if it brings no news. */
void offer_pass_on(struct runner *r, int side, const struct segment *seg)
{
	review_offer(r, side);
	r->stream[side].rcv.ack_due = false;
	output_ack(r, !side, seg->options.sack, seg->options.sack_count);
}

/*
 * A receiver's lost ACK is made good by its next one. While we wait for the rest of a message there
 * is none, so ours is repeated once: before a hole, often enough for a fast retransmit.
 */
static uint64_t remind(struct runner *r, int side)
{
	struct stream *s = &r->stream[side];
	uint64_t due_ns = s->rcv.quiet_ns + REMINDER_NS;
	bool gap = stream_has_gap(s);

	if (s->rcv.reminded || !stream_is_served(r, s) || !s->rcv.wnd ||
	    (!gap && s->framer.released == s->rcv.nxt))
		return 0;
	if (r->env->now_ns < due_ns)
		return due_ns;
	s->rcv.reminded = true;
	for (int i = gap ? DUPLICATE_THRESHOLD : 1; i--;)
		send_offer(r, side, NULL);
	/* The missing bytes may have gone around the filter, and then only the receiver can say so.
	 */
	if (gap && !s->recovery.timer_ns)
		sending_probe(r, side);
	return 0;
}

/*
 * What the sender has put into a wider window than the receiver's may have been lost on its way
 * here. It would then stand beyond the window when we let go. Its answer to a probe shows that.
 */
static uint64_t ask_before_release(struct runner *r, int side)
{
	struct stream *s = &r->stream[side];
	uint64_t due_ns = s->rcv.quiet_ns + IDLE_NS / 2;

	if (s->rcv.asked || !r->transparent || !s->snd.heard ||
	    !seq_after(offered_edge(s), stream_edge(s)))
		return 0;
	if (r->env->now_ns < due_ns)
		return due_ns;
	s->rcv.asked = true;
	sending_probe(r, !side);
	return 0;
}

uint64_t offer_flush(struct runner *r, int side)
{
	struct stream *s = &r->stream[side];
	uint64_t idle_ns = s->rcv.quiet_ns + IDLE_NS;

	s->rcv.arrivals = 0;
	if (!engine_is_owner(r)) {
		s->rcv.ack_due = false;
		return 0;
	}
	review_offer(r, side);
	if (s->rcv.ack_due)
		send_offer(r, side, NULL);
	return sooner(sooner(remind(r, side), ask_before_release(r, side)),
		      s->rcv.wnd != s->snd.wnd && r->env->now_ns < idle_ns ? idle_ns : 0);
}

// SPDX-License-Identifier: GPL-2.0-only
/* A connection's beginning and end, and what falls due with time. */
#include <string.h>

#include "stream/internal.h"
#include "util/address.h"

#define QUIET_NS (2 * NS_PER_MS)
#define FIRST_PROBE_NS (25 * NS_PER_MS)
#define FIRST_RESEND_NS (200 * NS_PER_MS)
#define MAX_PROBES 5
#define MAX_RESENDS 8
/* Every path carries this much (RFC 9293 section 3.7.1); without a handshake we assume less. */
#define DEFAULT_MSS 536
#define CAUTIOUS_MSS 128
#define SMALLEST_MSS 8

void conn_init(struct conn *conn, const struct flow_key *key)
{
	memset(conn, 0, sizeof(*conn));
	conn->key = *key;
	conn->local_side = 1;
	conn->sack = true; /* a sender that did not offer it ignores the option */
	for (int side = 0; side < 2; side++)
		conn->stream[side].mss = conn->stream[side].min_mss = CAUTIOUS_MSS;
}

void conn_set_handshake(struct conn *conn, const struct handshake syn[2])
{
	struct tcp_options options[2];
	size_t mss = DEFAULT_MSS;

	for (int side = 0; side < 2; side++) {
		tcp_options_parse(&options[side], syn[side].options,
				  min_size(syn[side].options_len, TCP_OPTIONS_MAX));
		if (options[side].mss)
			mss = min_size(mss, options[side].mss);
	}
	mss = mss > TCP_OPTIONS_MAX + SMALLEST_MSS ? mss - TCP_OPTIONS_MAX : SMALLEST_MSS;
	for (int side = 0; side < 2; side++) {
		struct stream *s = &conn->stream[side];

		stream_anchor(s, syn[side].seq + 1);
		s->envelope.place = syn[side].place;
		s->phase = PHASE_FRAMED;
		s->from_open = s->settled = s->knows_scale = true;
		s->mss = s->min_mss = mss;
		if (options[0].has_window_scale && options[1].has_window_scale)
			s->window_scale = options[!side].window_scale;
	}
	conn->sack = options[0].sack_permitted && options[1].sack_permitted;
	conn->local_signs = options[conn->local_side].md5 || options[conn->local_side].has_ao;
	conn->auth = conn->local_signs ? AUTH_UNKNOWN : AUTH_NONE;
	conn->auth_proven = !conn->local_signs;
	conn->ends_here = syn[conn->local_side].place.made_here;
	conn->confirmed = true;
}

int conn_side(const struct conn *conn, const struct flow_key *key)
{
	const struct flow_key *own = &conn->key;

	if (key->src_port == own->src_port && key->dst_port == own->dst_port &&
	    address_equal(&key->src, &own->src) && address_equal(&key->dst, &own->dst))
		return 0;
	if (key->src_port == own->dst_port && key->dst_port == own->src_port &&
	    address_equal(&key->src, &own->dst) && address_equal(&key->dst, &own->src))
		return 1;
	return -1;
}

void conn_rejoin(struct relay *r, int side)
{
	struct stream *s = stream_of(r, side);

	s->phase = PHASE_PROBING;
	STORE_ORDER();
	s->anchored = s->from_open = s->settled = s->envelope.valid = false;
	s->fin = s->fin_due = s->ack_due = s->pin.active = false;
	s->ahead.count = 0;
	s->tries = 0;
	s->retry_ns = 0;
	stream_keep_live_pages(r, side);
}

void conn_resume(struct relay *r)
{
	for (int side = 0; side < 2; side++) {
		struct stream *s = stream_of(r, side);

		if (s->phase == PHASE_PROBING) {
			conn_rejoin(r, side);
			continue;
		}
		framer_redo(r, side);
		/* The sets may have been caught in mid-change. TCP resends what a SACK covered. */
		s->ahead.count = s->tagged.count = 0;
		if (s->pin.active && seq_after(s->pin.bytes.start, s->received))
			ranges_add(&s->ahead, s->pin.bytes.start, s->pin.bytes.end);
		else if (s->pin.active)
			s->received = seq_max(s->received, s->pin.bytes.end);
		s->sent = s->acked;
		s->fin_due = s->fin;
		s->tries = 0;
		s->retry_ns = 0;
		stream_keep_live_pages(r, side);
	}
}

bool conn_skip_hole(struct relay *r, int side)
{
	struct stream *s = stream_of(r, side);

	if (!s->ahead.count)
		return false;
	stream_resync(r, side, s->ahead.range[0].start);
	framer_advance(r, side);
	return true;
}

void conn_release(struct relay *r)
{
	for (int side = 0; side < 2; side++)
		journal_keep(r->env->pool, &stream_of(r, side)->journal, NULL, 0);
}

/* True when a try is due. Each waits twice as long as the one before. */
static bool retry_due(const struct relay *r, struct stream *s, uint64_t first_ns)
{
	if (r->env->now_ns < s->retry_ns)
		return false;
	s->retry_ns = r->env->now_ns + (first_ns << s->tries++);
	return true;
}

/* The first probe is a keep-alive. That draws no answer across a hole, so later ones go further. */
static uint64_t probe(struct relay *r, int side)
{
	struct stream *s = stream_of(r, side);

	if (s->tries == MAX_PROBES)
		return r->env->now_ns < s->retry_ns ? s->retry_ns : 0;
	if (retry_due(r, s, FIRST_PROBE_NS))
		output_probe(r, side, &s->envelope, s->base - (s->tries == 1 ? 1 : FAR_BEHIND));
	return s->retry_ns;
}

static void send_released(struct relay *r, int side)
{
	struct stream *s = stream_of(r, side);
	const struct envelope *receiver = &stream_of(r, !side)->envelope;
	uint32_t end = s->released;

	/* Our own ACKs let the sender run past the receiver's window, so we keep to it instead. */
	if (s->knows_scale && receiver->valid && seq_before(s->acked, s->promised))
		end = seq_min(end, s->acked + ((uint32_t)receiver->window << s->window_scale));
	if (seq_before(s->sent, end))
		output_range(r, side, s->sent, end);
	/* A held segment's own ACK and window must not wait with it. */
	if ((s->fin_due && s->sent == s->fin_seq) ||
	    (s->envelope.valid &&
	     (s->forwarded_ack != s->envelope.ack || s->forwarded_window != s->envelope.window)))
		output_range(r, side, s->sent, s->sent);
}

/* A sender whose window is one segment waits for an ACK that the receiver cannot give. */
static uint64_t acknowledge_held(struct relay *r, int side)
{
	struct stream *s = stream_of(r, side);
	bool waiting = s->released != s->received && s->acked == s->released &&
		       s->promised != s->received && s->phase != PHASE_BLOCKED;

	if (!s->ack_due && !waiting)
		return 0;
	if (!s->ack_due && r->env->now_ns < s->arrived_ns + QUIET_NS)
		return s->arrived_ns + QUIET_NS;
	if (!stream_of(r, !side)->envelope.valid)
		return probe(r, side);
	output_ack(r, side, s->received);
	return 0;
}

/* The sender's retransmissions drive recovery, except where it has nothing left to resend. */
static uint64_t resend_promised(struct relay *r, int side)
{
	struct stream *s = stream_of(r, side);
	uint32_t end = seq_min(r->transparent ? stream_owed_until(s) : s->promised, s->released);

	if (!seq_before(s->acked, end) || s->tries >= MAX_RESENDS)
		return 0;
	if (!s->retry_ns)
		s->retry_ns = r->env->now_ns + FIRST_RESEND_NS;
	if (retry_due(r, s, FIRST_RESEND_NS))
		output_range(r, side, s->acked, end);
	return s->retry_ns;
}

static uint64_t stream_flush(struct relay *r, int side)
{
	struct stream *s = stream_of(r, side);
	uint64_t next;

	if (!s->anchored)
		return 0;
	if (s->phase == PHASE_PROBING) {
		if (s->highest == s->base)
			return 0;
		next = r->transparent ? 0 : probe(r, side);
		if (next)
			return next;
		stream_resync(r, side, s->base);
	}
	framer_advance(r, side);
	if (r->env->offline) {
		s->acked = s->sent = s->released;
		stream_advance_base(r, side);
		return 0;
	}
	if (!seq_after(s->released, s->exposed) && conn_cannot_sign(r->conn))
		s->sent = s->released;
	send_released(r, side);
	next = acknowledge_held(r, side);
	return sooner(next, resend_promised(r, side));
}

uint64_t conn_flush(struct relay *r)
{
	uint64_t first = stream_flush(r, 0);

	return sooner(first, stream_flush(r, 1));
}

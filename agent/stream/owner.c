// SPDX-License-Identifier: GPL-2.0-only
/* Who owns a connection. The engine may take it at any time, and lets go of it only at rest. */
#include "stream/internal.h"

/* Each is time for some seven tries: retransmissions begin fast, window probes are 2 s apart. */
#define SILENCE_NS (5 * NS_PER_SEC)
#define PROBED_SILENCE_NS (15 * NS_PER_SEC)

static bool is_at_rest(const struct runner *r, const struct stream *s)
{
	/* Without the key we can send nothing, and can only keep an original from a rewrite. */
	if (conn_cannot_sign(r->conn))
		return !stream_owes_rewrite(s);
	if (s->snd.nxt != s->rcv.nxt || s->snd.fin_due || s->rcv.ack_due)
		return false;
	/* No ACK will ever show what a receiver has whose direction does not cross the filter. */
	if (!s->snd.heard)
		return !r->conn->confirmed || !stream_owes(s);
	/* A sender that stands beyond the window would have all its ACKs discarded. */
	if (stream_has_gap(s) &&
	    (stream_is_served(r, s) || seq_after(s->rcv.highest, stream_edge(s))))
		return false;
	/* The sender has the receiver's own ACK and window. */
	return !stream_owes_rewrite(s) && s->rcv.acked == s->snd.una && s->rcv.wnd == s->snd.wnd;
}

bool conn_is_at_rest(const struct runner *r)
{
	return is_at_rest(r, &r->stream[0]) && is_at_rest(r, &r->stream[1]);
}

/* A direction that goes around the filter is joined when it comes back. */
static bool is_joining(const struct stream *s)
{
	return stream_is_seen(s) && !s->record->detoured &&
	       (s->join.stage != JOIN_DONE || seq_before(s->framer.decided, s->framer.judge_from));
}

static enum conn_state next_state(const struct runner *r)
{
	if (r->transparent && r->conn->state == CONN_OBSERVED)
		return CONN_OBSERVED;
	if (r->transparent)
		return conn_is_at_rest(r) ? CONN_OBSERVED : CONN_RELEASING;
	if (is_joining(&r->stream[0]) || is_joining(&r->stream[1]))
		return CONN_JOINING;
	return conn_is_at_rest(r) ? CONN_KERNEL : CONN_ENGINE;
}

void owner_review(struct runner *r)
{
	enum conn_state next = next_state(r);

	if (r->rejoined && next != CONN_JOINING && conn_sees_both_ways(r->conn)) {
		r->rejoined = false;
		if (!r->transparent)
			r->env->joined(r);
	}
	/* Another process that sees the join end also sees what was noted of it. */
	__atomic_store_n(&r->conn->state, next, __ATOMIC_RELEASE);
}

bool conn_owes(const struct runner *r)
{
	return r->conn->confirmed && !r->conn->closed && !r->conn->expired &&
	       (stream_owes(&r->stream[0]) || stream_owes(&r->stream[1]));
}

static bool awaits_window(const struct runner *r, const struct stream *s)
{
	return !is_at_rest(r, s) && s->snd.heard &&
	       (!s->snd.wnd || seq_after(s->framer.released, stream_edge(s)));
}

bool conn_awaits_window(const struct runner *r)
{
	return awaits_window(r, &r->stream[0]) || awaits_window(r, &r->stream[1]);
}

uint32_t conn_awaited_progress(const struct runner *r)
{
	uint32_t progress = 0;

	for (const struct stream *s = r->stream; s < r->stream + 2; s++)
		if (awaits_window(r, s))
			progress += s->snd.una;
	return progress;
}

bool conn_receiver_is_lost(const struct runner *r)
{
	for (int side = 0; side < 2; side++) {
		const struct stream *s = &r->stream[side];
		uint64_t silence_ns = s->snd.una == s->snd.nxt ? PROBED_SILENCE_NS : SILENCE_NS;

		if (!is_at_rest(r, s) && r->env->now_ns >= r->stream[!side].alive_ns + silence_ns)
			return true;
	}
	return false;
}

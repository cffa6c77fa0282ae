// SPDX-License-Identifier: GPL-2.0-only
/*
 * Ends a connection whose router vanished without a FIN or a RST. An end that has been silent for
 * the hold time has lost its session (RFC 4271 section 6.5). It is asked all the same, so that a
 * wrong hold time costs nothing while its TCP is there to answer. Also ends one that is blocked.
 */
#include "stream/internal.h"

#define BLOCKED_NS (3 * NS_PER_SEC)
#define PROBES 3
#define PROBE_NS NS_PER_SEC
/* RFC 4271 section 8.2.2 suggests this until the OPENs are known. */
#define UNKNOWN_HOLD_SECS 240
/* With a hold time of zero: longer than a TCP sender goes on retransmitting. */
#define NO_HOLD_SECS 1200

static bool knows_hold_time(const struct conn *conn)
{
	return conn->open[0].has_hold_time && conn->open[1].has_hold_time;
}

/* How long an end may be silent, or zero for ever. */
static uint64_t idle_timeout_ns(const struct runner *r)
{
	const struct conn *conn = r->conn;
	uint64_t secs = min_size(conn->open[0].hold_secs, conn->open[1].hold_secs);
	bool owes = stream_owes(&r->stream[0]) || stream_owes(&r->stream[1]);

	if (conn->closed && !conn->close_doubted && (conn->reset_by || !owes) &&
	    conn_buffered_bytes(conn))
		return PROBE_NS;
	if (!knows_hold_time(conn))
		secs = UNKNOWN_HOLD_SECS;
	else if (!secs && conn_buffered_bytes(conn))
		secs = NO_HOLD_SECS;
	return secs * NS_PER_SEC;
}

static void expire(struct runner *r)
{
	struct conn *conn = r->conn;
	uint32_t spared = knows_hold_time(conn) || conn->closed ? 0 : JOURNAL_IDLE_PAGES;

	/* A session that only a guess calls dead keeps its last few bytes. */
	for (int side = 0; side < 2; side++)
		if (conn->stream[side].journal.used > spared)
			stream_abandon(r, side);
	conn->expired = true;
}

static bool is_stuck(const struct runner *r, const struct stream *s)
{
	return s->phase == PHASE_BLOCKED && !s->rcv.fin && !r->conn->closed && !r->conn->expired &&
	       !r->transparent;
}

/*
 * Nothing behind a bad header can be judged. Most receivers close at once (RFC 4271 section 6.1).
 * One that does not would keep stale routes until its hold timer expired, so both ends are reset.
 */
static uint64_t reset_in_time(struct runner *r)
{
	if (!r->expiry_ns || r->expiry_probes) {
		r->expiry_ns = r->env->now_ns + BLOCKED_NS;
		r->expiry_probes = 0;
	}
	if (r->env->now_ns < r->expiry_ns)
		return r->expiry_ns;
	for (int side = 0; side < 2; side++)
		output_control(r, side, envelope_of(r, side), sending_bare_seq(r, side), TCP_RST);
	r->conn->reset_by = 1U << r->conn->local_side;
	r->conn->closed = true;
	r->expiry_ns = 0;
	return r->env->now_ns + PROBE_NS;
}

uint64_t expiry_flush(struct runner *r)
{
	uint64_t now_ns = r->env->now_ns, timeout = idle_timeout_ns(r);
	uint64_t due[2] = { r->stream[0].alive_ns + timeout, r->stream[1].alive_ns + timeout };

	if (is_stuck(r, &r->stream[0]) || is_stuck(r, &r->stream[1]))
		return reset_in_time(r);
	if (!timeout || now_ns < sooner(due[0], due[1])) {
		r->expiry_probes = 0;
		r->expiry_ns = 0;
		r->conn->expired = false;
		return timeout ? sooner(due[0], due[1]) : 0;
	}
	if (now_ns < r->expiry_ns)
		return r->expiry_ns;
	if (r->expiry_probes == PROBES) {
		expire(r);
		return 0;
	}
	for (int side = 0; side < 2; side++)
		if (now_ns >= due[side] && stream_is_seen(&r->stream[!side]) && !r->conn->closed)
			sending_probe(r, !side);
	r->expiry_probes++;
	r->expiry_ns = now_ns + PROBE_NS;
	return r->expiry_ns;
}

// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>
#include <string.h>

#include "sim/router.h"

#define SMALL_LEN 200

static uint64_t now(const struct router *r)
{
	return r->tcp.rig->env.now_ns;
}

static uint32_t queued_end(const struct router *r)
{
	return r->message[r->count].start;
}

void router_start(struct router routers[2], int side, const struct scene *scene, struct rig *rig)
{
	struct router *r = &routers[side];

	memset(r->seen, 0, r->tcp.rcv.touched);
	memset(r, 0, offsetof(struct router, message[1]));
	r->scene = scene;
	r->plan = &scene->router[side];
	r->peer = &routers[!side];
	r->random.state = 2 * scene->seed + side;
	r->tcp = (struct tcp){
		rig,  &scene->options,	   r->plan->habits,	{ ~r->random.state },
		side, .snd.data = r->sent, .rcv.seen = r->seen, .rcv.data = r->received
	};
	r->tcp.accurate_ecn = scene->accurate_ecn;
	tcp_start(&r->tcp, scene->router[!side].habits.buffer);
	r->write_ns = r->read_ns = NEVER_NS;
	r->keepalive_ns = now(r);
	r->hold_ns = now(r) + scene->hold_ns;
}

/* No byte of a body is 0xff, so none looks like a marker. */
static void append(struct router *r, uint8_t type, uint32_t len, uint32_t attrs, uint8_t objections)
{
	static uint8_t pattern[UINT16_MAX + 256];
	uint32_t start = queued_end(r);
	uint8_t *out = r->sent + start;

	if (r->count == MAX_MESSAGES || start + len > SIM_MAX_BYTES)
		abort();
	for (size_t i = pattern[1] ? sizeof(pattern) : 0; i < sizeof(pattern); i++)
		pattern[i] = i % 127;
	memcpy(out, pattern + r->count % 127, len);
	memset(out, 0xff, BGP_MARKER_LEN);
	put16(out + BGP_MARKER_LEN, len);
	out[BGP_HEADER_LEN - 1] = type;
	if (type == BGP_UPDATE) {
		put16(out + BGP_HEADER_LEN, 0);
		put16(out + BGP_HEADER_LEN + 2, attrs / 256 * 256 + attrs % 256 % 255);
		out[BGP_UPDATE_MIN] = objections;
	}
	r->message[r->count++] = (struct message){ start, objections, UNJUDGED };
	r->message[r->count].start = start + len;
	if (r->write_ns == NEVER_NS)
		r->write_ns = now(r);
}

/* Drawn from the seed alone, so that both runs of a scene carry the same UPDATEs. */
static void append_burst(struct router *r, const struct burst *b)
{
	struct random random = { r->scene->seed ^ b->at_ns };

	for (uint32_t bytes = 0, len; bytes < b->bytes; bytes += len) {
		uint32_t body, attrs;

		len = random_percent(&random, b->large_percent)
			      ? b->large_len
			      : 50 + random_below(&random, SMALL_LEN);
		body = len - BGP_UPDATE_MIN;
		attrs = random_percent(&random, 50) ? body : 20;
		append(r, BGP_UPDATE, len, attrs,
		       random_percent(&random, b->dirty_percent) ? 1 + random_below(&random, 3)
								 : 0);
	}
	r->updates_end = queued_end(r);
}

static void write_more(struct router *r)
{
	uint32_t left = queued_end(r) - r->tcp.snd.written;

	if (r->plan->writes_in_pieces && !r->tcp.snd.closing)
		left = min_size(left, 1 + random_below(&r->random, 9000));
	r->tcp.snd.written += left;
	r->write_ns = r->tcp.snd.written == queued_end(r)
			      ? NEVER_NS
			      : now(r) + random_below(&r->random, 4000) * 1000ULL;
	tcp_output(&r->tcp);
}

static void read_more(struct router *r)
{
	const struct router *peer = r->peer;

	r->read_ns = period_covers(r->plan->pause, now(r)) ? r->plan->pause.end_ns : NEVER_NS;
	if (r->read_ns != NEVER_NS)
		return;
	tcp_read_all(&r->tcp);
	for (; r->messages_read < peer->count &&
	       peer->message[r->messages_read + 1].start <= r->tcp.rcv.read;
	     r->messages_read++)
		if (r->hold_ns != NEVER_NS)
			r->hold_ns = now(r) + r->scene->hold_ns;
}

void router_input(struct router *r, const struct segment *seg)
{
	tcp_input(&r->tcp, seg);
	if (r->tcp.rcv.read != r->tcp.rcv.nxt && r->read_ns == NEVER_NS)
		r->read_ns = now(r) + r->plan->read_lag_ns;
}

static uint64_t next_burst_ns(const struct router *r)
{
	return r->bursts_done < BURSTS ? r->plan->burst[r->bursts_done].at_ns : NEVER_NS;
}

uint64_t router_next_ns(const struct router *r)
{
	uint64_t next =
		sooner(sooner(r->write_ns, r->read_ns), sooner(r->keepalive_ns, r->hold_ns));

	return sooner(sooner(next, next_burst_ns(r)),
		      sooner(r->tcp.snd.timer_ns, r->tcp.rcv.timer_ns));
}

void router_run_timers(struct router *r)
{
	if (next_burst_ns(r) <= now(r))
		append_burst(r, &r->plan->burst[r->bursts_done++]);
	if (r->keepalive_ns <= now(r)) {
		append(r, BGP_KEEPALIVE, BGP_HEADER_LEN, 0, 0);
		r->keepalive_ns = now(r) + r->scene->hold_ns / 3;
	}
	if (r->write_ns <= now(r))
		write_more(r);
	if (r->read_ns <= now(r))
		read_more(r);
	/* A router does not blame its peer for the time in which it did not read. */
	if (r->hold_ns <= now(r) && r->plan->pause.start_ns <= now(r) &&
	    r->hold_ns < r->plan->pause.end_ns + r->scene->hold_ns && r->plan->pause.end_ns)
		r->hold_ns = r->plan->pause.end_ns + r->scene->hold_ns;
	r->expired = r->hold_ns <= now(r);
	if (r->tcp.snd.timer_ns && r->tcp.snd.timer_ns <= now(r))
		tcp_send_timer(&r->tcp);
	if (r->tcp.rcv.timer_ns && r->tcp.rcv.timer_ns <= now(r))
		tcp_ack_timer(&r->tcp);
}

bool router_is_done(const struct router *r)
{
	return next_burst_ns(r) == NEVER_NS && r->peer->tcp.rcv.read >= r->updates_end;
}

void router_close(struct router *r)
{
	r->keepalive_ns = r->hold_ns = NEVER_NS;
	r->tcp.snd.closing = true;
	write_more(r);
}

uint32_t router_message_at(const struct router *r, uint32_t position)
{
	uint32_t low = 0, high = r->count;

	while (low < high) {
		uint32_t middle = (low + high + 1) / 2;

		if (r->message[middle].start <= position)
			low = middle;
		else
			high = middle - 1;
	}
	return low;
}

const uint8_t *router_message_as_judged(const struct router *r, uint32_t index)
{
	const struct message *m = &r->message[index];
	static uint8_t altered[BGP_MAX_EXTENDED_LEN];

	if (!message_is_altered(m, m->judged_by))
		return r->sent + m->start;
	memcpy(altered, r->sent + m->start, BGP_HEADER_LEN);
	memset(altered + BGP_HEADER_LEN, 0x80 + m->judged_by,
	       m[1].start - m->start - BGP_HEADER_LEN);
	return altered;
}

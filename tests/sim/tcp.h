/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A TCP end in the ESTABLISHED state that forgives nothing: RFC 9293's acceptability test, windows,
 * SWS avoidance, persist timer and delayed ACKs, with RFC 5681's Reno, RFC 6298's timer and
 * RFC 7323's scale and PAWS. Positions count from each stream's first byte.
 */
#ifndef BGPSIEVE_TESTS_SIM_TCP_H
#define BGPSIEVE_TESTS_SIM_TCP_H

#include "support/random.h"
#include "support/rig.h"

#define SIM_MAX_BYTES (1U << 19)

/* Where stacks differ within the RFCs, and two habits that are outside them. */
struct habits {
	uint32_t buffer;
	uint32_t first_cwnd; /* in segments */
	uint64_t min_rto_ns;
	uint64_t min_persist_ns;
	uint64_t ack_delay_ns;
	bool nagle;
	bool empty_probes; /* as Linux sends, in place of one byte */
	bool recuts;	   /* its segments are sometimes short, and differ when they are resent */
	bool takes_window_of_old_ack;
	/* As freeRtr: it discards segments out of order, ignores probes, and sends empty SACK
	 * blocks. */
	bool simple;
};

struct tcp {
	struct rig *rig;
	const struct rig_options *options;
	struct habits habits;
	struct random random;
	int side;
	bool accurate_ecn;
	uint16_t path_mss; /* if that has fallen below the announced one */
	void (*emit)(struct tcp *tcp, const struct frame *frame);
	const char *fault;
	uint32_t recent_ts;

	struct {
		const uint8_t *data;
		uint32_t written;
		bool closing; /* a FIN follows what is written */
		uint32_t una;
		uint32_t next; /* goes back after a timeout */
		uint32_t nxt;
		uint32_t probed; /* like `nxt`, with the byte of a window probe */
		uint32_t wnd, max_wnd, wl1, wl2;
		uint32_t cwnd, ssthresh, duplicates, backoff;
		uint32_t timed;
		uint32_t lies_below; /* it resends other bytes than before, up to here */
		uint64_t timed_ns, srtt_ns, rttvar_ns;
		uint64_t timer_ns; /* retransmission or persist; zero if none is set */
		struct ranges sacked;
	} snd;

	struct {
		uint32_t nxt;
		uint32_t adv;
		uint32_t read; /* by the application */
		uint32_t unacknowledged;
		uint32_t last_ack;
		uint32_t touched; /* no byte beyond has been seen */
		bool fin;
		bool two_values;    /* in a position that it had yet to take */
		bool values_differ; /* in a position that TCP had already taken */
		uint64_t timer_ns;
		struct ranges ahead;
		uint8_t *seen;
		uint8_t *data;
	} rcv;
};

/* The caller has set the fields above `fault`, and the three buffers. */
void tcp_start(struct tcp *t, uint32_t peer_buffer);
void tcp_input(struct tcp *t, const struct segment *seg);
/* Call when more is written, or after setting `closing`. */
void tcp_output(struct tcp *t);
void tcp_read_all(struct tcp *t);
void tcp_send_timer(struct tcp *t);
void tcp_ack_timer(struct tcp *t);

static inline bool tcp_is_closed(const struct tcp *t)
{
	return t->rcv.fin && t->snd.closing && t->snd.una > t->snd.written;
}

#endif

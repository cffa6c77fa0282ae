/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The two ends of the simulation: a TCP sender and receiver with the habits that matter to the
 * filter. The sender ignores old ACKs and falls to one segment after a timeout; both apply PAWS.
 */
#ifndef BGPSIEVE_TESTS_SUPPORT_SIM_TCP_H
#define BGPSIEVE_TESTS_SUPPORT_SIM_TCP_H

#include "support/random.h"
#include "support/rig.h"

#define SIM_MAX_BYTES 131072

struct sim_end {
	struct rig *rig;
	struct random *random;
	void (*emit)(struct sim_end *end, const struct frame *frame);
	void *world;
	struct rig_options options;
	uint32_t recent_ts;
	uint64_t timer_ns; /* zero if none is set */
	const char *fault;
};

/* Positions count from the stream's first byte. */
struct sim_sender {
	struct sim_end end;
	const uint8_t *data;
	uint32_t len;
	uint32_t written; /* so far, by the application */
	uint32_t una;
	uint32_t next;
	uint32_t highest;
	uint32_t window;
	uint32_t cwnd;
	uint32_t duplicates;
	uint32_t backoff;
	uint32_t lies_below; /* it resends other bytes than before, up to here */
	struct ranges sacked;
};

struct sim_receiver {
	struct sim_end end;
	uint32_t capacity;
	uint32_t next;
	uint32_t read; /* by the application */
	bool fin;
	struct ranges ahead;
	bool seen[SIM_MAX_BYTES];
	uint8_t data[SIM_MAX_BYTES];
};

void sender_push(struct sim_sender *s);
void sender_input(struct sim_sender *s, const struct segment *seg);
void sender_timer(struct sim_sender *s);
void receiver_input(struct sim_receiver *r, const struct segment *seg);
void receiver_timer(struct sim_receiver *r);

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A BGP speaker, as far as TCP can tell: it writes UPDATEs in bursts and KEEPALIVEs by the clock,
 * reads unless it is busy, and runs a hold timer. An UPDATE's only attribute byte with a meaning
 * says which of two policies object to it.
 */
#ifndef BGPSIEVE_TESTS_SIM_ROUTER_H
#define BGPSIEVE_TESTS_SIM_ROUTER_H

#include "sim/scene.h"

#define MAX_MESSAGES 16384
#define UNJUDGED 2

struct message {
	uint32_t start;
	uint8_t objections; /* a bit for each policy */
	uint8_t judged_by;  /* a policy, or UNJUDGED */
};

struct router {
	struct tcp tcp;
	const struct scene *scene;
	const struct router_plan *plan;
	struct router *peer;
	struct random random;
	size_t bursts_done;
	uint32_t count;	      /* of its messages; one more entry marks their end */
	uint32_t updates_end; /* of its last UPDATE */
	uint32_t messages_read;
	uint64_t write_ns, read_ns, keepalive_ns, hold_ns;
	bool expired;
	/* Not cleared between runs. */
	struct message message[MAX_MESSAGES + 1];
	uint8_t sent[SIM_MAX_BYTES];
	uint8_t seen[SIM_MAX_BYTES];
	uint8_t received[SIM_MAX_BYTES];
};

void router_start(struct router routers[2], int side, const struct scene *scene, struct rig *rig);
void router_input(struct router *r, const struct segment *seg);
uint64_t router_next_ns(const struct router *r);
void router_run_timers(struct router *r);
/* True once the peer has read all of this router's UPDATEs. */
bool router_is_done(const struct router *r);
void router_close(struct router *r);

/* The index of the message that holds a position, or `count` beyond the last. */
uint32_t router_message_at(const struct router *r, uint32_t position);
/* A message as it should arrive, by the policy that judged it. Valid until the next call. */
const uint8_t *router_message_as_judged(const struct router *r, uint32_t index);

static inline bool message_is_altered(const struct message *m, int policy)
{
	return m->objections >> policy & 1;
}

#endif

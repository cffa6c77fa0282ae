/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * One run of a scene, on a virtual clock:
 *
 *   router 0 --(lossy)-- [gates, ring, agent] --(lossy)-- router 1
 */
#ifndef BGPSIEVE_TESTS_SIM_WORLD_H
#define BGPSIEVE_TESTS_SIM_WORLD_H

#include "sim/router.h"

struct result {
	const char *fault;   /* or NULL */
	bool expired;	     /* a hold timer did */
	uint64_t unaware_ns; /* from a change of link to the first packet on the new one */
	uint64_t busy_ns;    /* for how long UPDATEs were under way, with both routers reading */
	uint64_t end_ns;
	uint64_t left_ns; /* when the filter detached, or zero */
	size_t bytes;	  /* of payload that reached a router */
	size_t packets;	  /* that reached a router */
};

/* How often the runs so far have met each situation. */
struct coverage {
	size_t crashes, kernel_passes, own_acks, stretches, diverted, drained, freed;
	size_t skimmed, rejoins;
	size_t torn; /* crashes between two stores */
};

struct packet_copy {
	uint64_t at_ns;
	uint64_t order;
	struct record record;
	bool to_filter;
	uint32_t len;
	uint8_t bytes[];
};

struct world {
	struct rig rig;
	const struct scene *scene;
	struct random random;
	const char *fault;
	uint64_t left_ns;
	uint64_t slow_link_free_ns[2]; /* each way */
	bool ended;		       /* the routers are gone */
	bool tracing;
	struct coverage coverage;
	struct router router[2];
};

extern struct world world;

struct result world_run(const struct scene *scene, bool filtered);

/* Defines what the engine gets in place of a function. tests.mk has the linker wrap each. */
#define STAND_IN(type, name, parameters)                                                           \
	type __wrap_##name parameters;                                                             \
	type __wrap_##name parameters

/* Between world.c and filter.c. */
struct packet_copy *packet_copy_make(const uint8_t *bytes, uint32_t len);
int world_parse(const struct packet_copy *p, struct segment *seg);
void world_deliver(const uint8_t *bytes, uint32_t len, int to_side);
/* The filter's link that the session uses now, or zero while it has none. */
uint32_t world_link(void);
void world_trace(const char *where, const struct segment *seg, int side);

void filter_start(bool present);
void filter_input(const struct packet_copy *p);
uint64_t filter_next_ns(void);
void filter_run_timers(void);
/* Sets world.fault if a router has read anything but what was judged. */
void filter_check_delivery(void);
/* After the routers have vanished. Sets world.fault if their pages are not freed in time. */
void filter_check_expiry(void);
void filter_stop(void);

static inline uint32_t world_position(int side, uint32_t seq)
{
	return seq - world.scene->options.first_seq[side];
}

static inline uint64_t world_now(void)
{
	return world.rig.env.now_ns;
}

#endif

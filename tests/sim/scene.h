/* SPDX-License-Identifier: GPL-2.0-only */
/* What a seed stands for: two routers, their traffic, and what goes wrong around them. */
#ifndef BGPSIEVE_TESTS_SIM_SCENE_H
#define BGPSIEVE_TESTS_SIM_SCENE_H

#include "sim/tcp.h"

#define NEVER_NS UINT64_MAX
#define BURSTS 2
#define NARROW_MSS 600

struct period {
	uint64_t start_ns;
	uint64_t end_ns;
};

struct burst {
	uint64_t at_ns;
	uint32_t bytes;
	uint32_t large_percent; /* of its UPDATEs */
	uint32_t large_len;
	uint32_t dirty_percent;
};

struct router_plan {
	struct habits habits;
	struct burst burst[BURSTS];
	struct period pause; /* it reads nothing, but sends on */
	uint64_t read_lag_ns;
	uint64_t delay_ns; /* between it and the filter */
	bool writes_in_pieces;
};

struct scene {
	uint64_t seed;
	struct rig_options options;
	struct router_plan router[2];
	uint64_t hold_ns;
	uint64_t linger_ns; /* between the last UPDATE and the FINs */

	/* The network. A storm is short against the hold time, so luck does not decide a run. */
	uint32_t steady_loss_per_mille;
	struct period storm;
	uint32_t loss, reordering, duplication; /* percent, in the storm */
	struct period outage;
	int outage_side;	   /* whose link it is on */
	uint32_t slow_ns_per_byte; /* on the link of `outage_side`, which queues without limit */
	uint64_t move_ns;	   /* the session takes another of the filter's links */
	uint64_t narrow_ns; /* the MTU falls to fit NARROW_MSS, and only the routers are told */
	struct period gone; /* the filter's link is deleted, and made anew with no programs */
	bool accurate_ecn;

	/* The filter. */
	uint64_t reattach_ns;
	bool loss_of_link_is_told;
	uint64_t attach_ns;
	uint64_t drain_ns;
	uint32_t crashes_per_mille;
	bool crowded; /* other connections hold half of the pool */
	bool sender_lies;
};

void scene_draw(struct scene *scene, uint64_t seed);
/* With half of the pool in use, a burst that is larger than any drawn one meets an outage. */
void scene_outage_after_idling(struct scene *scene);
/* True if nothing is lost, so that two runs differ by the filter alone. */
bool scene_is_calm(const struct scene *scene);

static inline bool period_covers(struct period period, uint64_t ns)
{
	return period.start_ns <= ns && ns < period.end_ns;
}

#endif

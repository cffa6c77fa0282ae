/* SPDX-License-Identifier: GPL-2.0-only */
/* How many of an UPDATE's routes its findings affect. */
#ifndef BGPSIEVE_BGP_AFFECTED_H
#define BGPSIEVE_BGP_AFFECTED_H

#include "bgp/nlri.h"

/* Each route is one of these. */
struct affected {
	uint32_t dropped;
	uint32_t rewritten;
	uint32_t tagged;
};

/* The announced routes of the classic list and of MP_REACH_NLRI. */
struct route_counts {
	uint32_t classic;
	uint32_t multiprotocol;
};

/*
 * Beside the parts of a finding that edits an attribute. Both families share the attributes, so
 * unless one is dropped, the edit reaches both, whichever's rule asked for it.
 */
#define PARTS_SHARE_EDIT 4

/* Parts by what is done to them. Several findings add up in one. */
struct part_actions {
	uint8_t dropped;
	uint8_t rewritten;
	uint8_t tagged;
};

/* RFC 7606 section 2: treat-as-withdraw takes every route of the UPDATE. */
static inline uint8_t finding_parts(const struct finding *f)
{
	uint8_t parts = CAUSE_REASON(f->cause) == REASON_malformed ? PART_BOTH : f->parts;
	uint32_t action = VERDICT_ACTION(f->verdict);

	return action > ACTION_TAG && action != ACTION_DROP ? parts | PARTS_SHARE_EDIT : parts;
}

/* From finding_parts() to the parts whose routes the finding is about. */
static inline uint8_t parts_reached(uint8_t parts, bool any_dropped)
{
	return (parts & PARTS_SHARE_EDIT) && !any_dropped ? PART_BOTH : parts & PART_BOTH;
}

/* Leaves out the announced routes of the other part. */
struct routes routes_of_parts(struct routes routes, uint8_t parts);
/* The rest of a list that cannot be read counts as one route, as it is printed. */
struct route_counts routes_count(const struct routes *routes);

static inline void part_actions_add(struct part_actions *actions, const struct finding *f)
{
	uint32_t action = VERDICT_ACTION(f->verdict);

	if (action == ACTION_DROP)
		actions->dropped |= finding_parts(f);
	else if (action > ACTION_TAG)
		actions->rewritten |= finding_parts(f);
	else if (action == ACTION_TAG)
		actions->tagged |= finding_parts(f);
}

static inline uint32_t routes_in(struct route_counts counts, unsigned int parts)
{
	return (parts & PART_NLRI ? counts.classic : 0) +
	       (parts & PART_MP ? counts.multiprotocol : 0);
}

/* The routes on which `some` findings had their way, given `all` of the UPDATE's. */
static inline struct affected routes_affected(struct route_counts counts, struct part_actions some,
					      struct part_actions all)
{
	uint8_t rewritten = parts_reached(some.rewritten, all.dropped);
	uint8_t altered = all.dropped | parts_reached(all.rewritten, all.dropped);

	return (struct affected){
		routes_in(counts, some.dropped),
		routes_in(counts, rewritten & ~all.dropped),
		routes_in(counts, some.tagged & ~altered),
	};
}

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Acts on the findings of risk.h. It builds a shorter message that has none of them, which the
 * rewriter then holds to the policy and fills to the original length.
 */
#ifndef BGPSIEVE_BGP_REPAIR_H
#define BGPSIEVE_BGP_REPAIR_H

#include "bgp/judge.h"

struct rewrite;

/* Room to work in. */
struct repair {
	uint8_t routes[BGP_MAX_EXTENDED_LEN];
	uint8_t message[BGP_MAX_EXTENDED_LEN];
	uint8_t out[BGP_MAX_EXTENDED_LEN];
	struct judgement judgement;
};

bool repair_is_needed(const struct judgement *j);
/* Sets `rw` but for its routes, as rewrite_update() does. */
void repair_message(struct rewrite *rw, const struct judgement *j, const struct negotiated *n);
/* After `unrepaired`, takes the action from the findings that were not acted on. */
void repair_retract_findings(const struct rewrite *rw, struct judgement *j);

#endif

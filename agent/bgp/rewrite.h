/* SPDX-License-Identifier: GPL-2.0-only */
/* Turns a judged UPDATE into the same number of bytes with nothing left to object to. */
#ifndef BGPSIEVE_BGP_REWRITE_H
#define BGPSIEVE_BGP_REWRITE_H

#include "bgp/fill.h"
#include "bgp/repair.h"

struct rewrite {
	/* Set by the caller. */
	struct filler_choices choices;
	bool sent_keepalive; /* the sender has, since the session came up */

	bool changed;
	bool withdrew;	       /* some announced routes became withdrawals */
	bool no_fit;	       /* no rule drops them, but they could not be rewritten */
	bool add_no_room;      /* a community that a rule adds was left out */
	bool withdraw_no_room; /* see withdraw_all() */
	bool may_leave_stale;  /* a route that the message may have named is not withdrawn */
	bool unrepaired;       /* no filler fits the repair of a risk, so that remains */
	bool filler_forced;    /* a withdrawal fitted only against the policy or `choices` */
	uint32_t fillers;      /* a bit for each enum filler that took up room */
	struct routes routes;  /* of the original, if it has findings */
	uint8_t out[BGP_MAX_EXTENDED_LEN]; /* one message or several, if `changed` */
	uint8_t replaced[BGP_MAX_EXTENDED_LEN];
	struct draft draft;
	struct admission admission;
	struct repair repair;
};

/* Takes any message that judge_message() has judged. */
void rewrite_update(struct rewrite *rw, const struct judgement *j, const struct negotiated *n);
/*
 * The same into `room` bytes, at least the UPDATE's own, even if the judgement alters nothing.
 * Returns `changed`, which is false if nothing fits.
 */
bool rewrite_into(struct rewrite *rw, const struct judgement *j, const struct negotiated *n,
		  size_t room);
/*
 * Makes the findings say what was done, for reports. Those that asked for a rewrite that did not
 * fit become drops, and those of a repair that did not fit lose their action.
 */
void rewrite_settle_findings(const struct rewrite *rw, struct judgement *j);

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Faults of routes, next hops, families and whole messages, on which a router may end the session.
 * Each is a finding. Under `error-tolerance standard`, most have no action.
 */
#ifndef BGPSIEVE_BGP_RISK_H
#define BGPSIEVE_BGP_RISK_H

#include "bgp/describe.h"

/* One of an UPDATE's lists of routes. */
struct route_list {
	struct nlri nlri;
	struct attr attr; /* that holds it; for a classic list, an empty one with code zero */
	uint8_t part;	  /* enum part, or zero for withdrawals */
	uint8_t terms;
};

/* The classic lists, the two attributes, and a few repeats of those. */
#define MAX_ROUTE_LISTS 8

struct route_lists {
	size_t count;
	struct route_list list[MAX_ROUTE_LISTS];
};

/* Finds the classic lists that have routes, and each multiprotocol one that can be read. */
void risk_find_lists(const struct judgement *j, struct route_lists *lists);
/* Adds the list of a multiprotocol attribute. Returns it, or NULL if it cannot. */
struct route_list *risk_add_list(const struct judgement *j, const struct attr *attr,
				 struct route_lists *lists);
/* Whether the list is of a family that the session has no place for, and so goes whole. */
bool risk_discards(const struct judgement *j, const struct route_list *list);

/* For judge.c, which then sorts and sums up the findings that these append. */
bool risk_is_possible(const struct judgement *j);
void risk_judge_update(struct judgement *j);
void risk_judge_other(struct judgement *j);

/* The words for a finding of session_risk or on a header, and the reason for it. */
struct phrase risk_element(const struct judgement *j, const struct finding *f);
struct phrase risk_basis(const struct finding *f);

static inline bool finding_is_risk(const struct finding *f)
{
	return CAUSE_REASON(f->cause) == REASON_session_risk || f->cause == CAUSE_BAD_HEADER;
}

/* Whether the fault is still there once the UPDATE's routes are copied into a withdrawal. */
static inline bool risk_outlasts_withdrawal(const struct finding *f)
{
	return f->cause == CAUSE_UNAGREED_FAMILY || f->cause == CAUSE_BROKEN_LIST ||
	       f->cause == CAUSE_INVALID_ROUTE || f->cause == CAUSE_UNKNOWN_ROUTE ||
	       f->cause == CAUSE_OVERSIZED || CAUSE_REASON(f->cause) == REASON_session_error;
}

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/* The agent's side of the checker: one UPDATE in, a list of findings out. */
#ifndef BGPSIEVE_BGP_JUDGE_H
#define BGPSIEVE_BGP_JUDGE_H

#include "bgp/agreement.h"
#include "bgp/ruleset.h"
#include "finding.h"

/* An UPDATE announces routes in up to two places, whose families may have different rules. */
enum part {
	PART_NLRI = 1,
	PART_MP = 2,
	PART_BOTH = 3,
};

struct finding {
	uint32_t verdict;
	uint16_t attr; /* where the attribute starts */
	uint16_t at;   /* and the element: the attribute again, or one value in it */
	uint16_t len;
	uint8_t cause;
	uint8_t code;
	uint8_t parts;
	uint32_t as; /* if the element is an AS number, which may be in no single place */
};

/* The first element that made a condition hold. */
struct evidence {
	uint32_t condition;
	struct finding element;
};

/* An attribute takes three bytes and can have two findings, for each of two families. */
#define MAX_FINDINGS (BGP_MAX_EXTENDED_LEN / 3 * 4 + 64)

struct judgement {
	/* Set by the caller. */
	const struct ruleset *ruleset;
	bool verbose;	 /* keep the findings that let an element pass, too */
	bool from_table; /* it stands for a route that a router has stored, so it reset nothing */
	/* Set by judge_assume(). As zeros, nothing is known of the OPENs. */
	struct terms terms;
	struct negotiated negotiated;
	struct safeguards safeguards;

	const uint8_t *message;
	uint32_t len;
	uint32_t family; /* of its routes; valid only with `codes` */
	/* Written for each UPDATE by wide stores, which are slow if they straddle a page. */
	_Alignas(16) struct session session;
	uint32_t attrs; /* both zero if the outer lengths are wrong */
	uint32_t attrs_end;
	uint32_t reasons; /* a bit for each enum reason */
	uint32_t ext_communities;
	uint64_t codes; /* a bit for each attribute; zero if one has no bit, or with two families */
	uint8_t action; /* the most severe */
	uint8_t announced; /* enum part */
	uint8_t dropped;
	uint8_t as_width; /* zero if neither the OPENs nor the message tell */
	bool tagged;
	bool ordinary;	 /* see check_nlri.h */
	bool two_widths; /* the policy reads AS numbers, and the path is valid with either size */
	uint32_t permit_count;
	uint32_t evidence_count;
	size_t count;
	struct finding findings[MAX_FINDINGS]; /* in the order of the message */
	uint32_t permits[MAX_FINDINGS]; /* the verdicts by which a rule let an element pass */
	struct evidence evidence[2 * MAX_CONDITIONS];
};

/* Says what holds for the messages that are judged next. The OPENs must outlive them. */
void judge_assume(struct judgement *j, const struct negotiated *n, struct safeguards safeguards);
/* Takes a message of any type, or the first `len` bytes of one whose header is bad. */
void judge_message(struct judgement *j, const struct session *session, const uint8_t *message,
		   uint32_t len);
/* `message` is a whole UPDATE with a valid header, and must outlive the judgement. */
void judge_update(struct judgement *j, const struct session *session, const uint8_t *message,
		  uint32_t len);

static inline bool finding_matters(const struct finding *f)
{
	return VERDICT_ACTION(f->verdict) > ACTION_PERMIT ||
	       (REASONS_OF_RESETS >> CAUSE_REASON(f->cause) & 1);
}

static inline bool finding_is_of_as(const struct finding *f)
{
	return f->cause >= CAUSE_AS && f->cause <= CAUSE_ORIGIN_AS;
}

static inline bool judgement_alters(const struct judgement *j)
{
	return j->action > ACTION_TAG;
}

/* Steps through the attributes that can be read. Start with attr->end at j->attrs. */
static inline bool judgement_next_attr(const struct judgement *j, struct attr *attr)
{
	return attr_read(j->message, attr->end, j->attrs_end, attr);
}

#endif

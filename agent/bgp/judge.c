// SPDX-License-Identifier: GPL-2.0-only
#include <string.h>

#include "bgp/checker.h"
#include "bgp/risk.h"

/* Nothing inside an ATTR_SET is rewritten. Returns whether the finding is one of the UPDATE. */
static bool take_nested(struct check *c, struct finding *f)
{
	f->attr = c->env.outermost;
	if (c->env.nested == NESTED_DROPS)
		return VERDICT_ACTION(f->verdict) == ACTION_DROP && VERDICT_RULE(f->verdict);
	/* RFC 6368 section 5: a NEXT_HOP in there is ignored. */
	c->env.malformed |= CAUSE_REASON(f->cause) == REASON_malformed && f->code != ATTR_NEXT_HOP;
	return false;
}

/* Adds a finding to what the judgement says of the whole UPDATE. */
static void sum_up(struct judgement *j, const struct finding *f)
{
	uint8_t action = VERDICT_ACTION(f->verdict);

	if (!finding_matters(f))
		return;
	j->reasons |= 1U << CAUSE_REASON(f->cause);
	j->tagged |= action == ACTION_TAG;
	if (action > j->action)
		j->action = action;
	/* RFC 7606 section 2: treat-as-withdraw takes every route of the UPDATE. */
	if (action == ACTION_DROP)
		j->dropped |= CAUSE_REASON(f->cause) == REASON_malformed ? PART_BOTH : f->parts;
}

void judge_record(struct check *c, uint32_t cause, uint32_t verdict, uint32_t at, uint32_t len)
{
	struct judgement *j = c->env.judgement;

	j->findings[j->count] = checker_finding(c, cause, verdict, at, len);
	if (!c->env.nested || take_nested(c, &j->findings[j->count]))
		sum_up(j, &j->findings[j->count++]);
}

static int finding_order(const void *left, const void *right)
{
	const struct finding *a = left, *b = right;

	if (a->at != b->at)
		return a->at - b->at;
	if (a->cause != b->cause)
		return a->cause - b->cause;
	if (a->code != b->code)
		return a->code - b->code;
	if (a->as != b->as)
		return a->as < b->as ? -1 : 1;
	return (a->verdict > b->verdict) - (a->verdict < b->verdict);
}

/* Interleaves the findings for two families, and states those that they share once. */
static void merge_findings(struct judgement *j)
{
	size_t kept = 0;

	qsort(j->findings, j->count, sizeof(j->findings[0]), finding_order);
	for (size_t i = 0; i < j->count; i++) {
		if (kept && !finding_order(&j->findings[kept - 1], &j->findings[i]))
			j->findings[kept - 1].parts |= j->findings[i].parts;
		else
			j->findings[kept++] = j->findings[i];
	}
	j->count = kept;
}

static bool is_mp_code(uint8_t code)
{
	return code == ATTR_MP_REACH || code == ATTR_MP_UNREACH;
}

/* Whether the header of a multiprotocol attribute starts anywhere in [at, end). */
static bool has_mp_header(const struct judgement *j, uint32_t at, uint32_t end)
{
	for (; at < end && at + 2 <= j->attrs_end; at++)
		if ((j->message[at] & ~ATTR_EXTENDED) == OPT_LOCAL &&
		    is_mp_code(j->message[at + 1]))
			return true;
	return false;
}

static bool is_malformed_drop(const struct finding *f)
{
	return CAUSE_REASON(f->cause) == REASON_malformed &&
	       VERDICT_ACTION(f->verdict) == ACTION_DROP;
}

/*
 * Where no announcement was found, any length may be the wrong one: an MP_UNREACH_NLRI may end
 * before its routes do, or another attribute may have swallowed a multiprotocol one.
 */
static bool hides_routes(const struct judgement *j, const struct finding *f)
{
	struct attr attr;

	if (f->cause == CAUSE_OVERRUN)
		return (f->at + 2U <= j->attrs_end && is_mp_code(j->message[f->at + 1])) ||
		       has_mp_header(j, j->announced ? f->at : j->attrs, j->attrs_end);
	return !j->announced && is_malformed_drop(f) &&
	       attr_read(j->message, f->attr, j->attrs_end, &attr) && !is_mp_code(attr.code) &&
	       has_mp_header(j, attr.value, attr.end);
}

/*
 * RFC 7606 sections 3 (j) and 5.2: treat-as-withdraw needs every route, and only the router's reset
 * removes those that cannot be found. So the form of such an UPDATE is left for it to judge.
 */
static void leave_hidden_routes(struct judgement *j)
{
	struct finding *hiding = j->findings, *end = j->findings + j->count;

	while (hiding < end && !hides_routes(j, hiding))
		hiding++;
	if (hiding == end)
		return;
	hiding->cause = CAUSE_HIDDEN_ROUTES;
	hiding->verdict = ACTION_NONE;
	j->count = j->reasons = j->action = j->dropped = 0;
	for (const struct finding *f = j->findings; f < end; f++) {
		if (is_malformed_drop(f))
			continue;
		sum_up(j, f);
		j->findings[j->count++] = *f;
	}
}

static void begin(struct judgement *j, const struct session *session, const uint8_t *message,
		  uint32_t len)
{
	memset(&j->attrs, 0,
	       offsetof(struct judgement, findings) - offsetof(struct judgement, attrs));
	j->message = message;
	j->len = len;
	j->session = *session;
}

static void sum_up_anew(struct judgement *j)
{
	merge_findings(j);
	j->reasons = j->action = j->dropped = 0;
	for (size_t i = 0; i < j->count; i++)
		sum_up(j, &j->findings[i]);
}

static void judge_families(struct judgement *j, const struct session *session,
			   const uint8_t *message, uint32_t len)
{
	struct check c; /* the checker sets the rest as it goes, as it must in the kernel */

	c.session = *session;
	c.env = (struct check_env){ j, message, j->ruleset->overrides, .part = PART_BOTH };
	c.attr = (struct attr){ 0 };
	c.collecting = false;
	begin(j, session, message, len);
	if (!check_locate(&c, 0, len, len)) {
		env_report(&c, CAUSE_OUTER_LENGTHS, ACTION_NONE, 0, 0);
		return;
	}
	j->attrs = c.attrs;
	j->attrs_end = c.attrs_end;
	if (c.family != FAMILY_NONE)
		j->announced = c.env.part = c.attrs_end < len ? PART_NLRI : PART_MP;
	check_attributes(&c, check_table(&c, c.family));
	j->ordinary = check_routes_ordinary(&c, 0);
	j->as_width = c.as_width;
	j->ext_communities = c.ext_communities;
	j->family = c.family;
	if (!(c.seen[1] | c.seen[2] | c.seen[3]) && !check_has_two_families(&c))
		j->codes = c.seen[0];
	if (!check_has_two_families(&c))
		return;

	c.family = check_mp_family(&c);
	if (c.family == FAMILY_NONE)
		return;
	j->announced = PART_BOTH;
	c.env.part = PART_MP;
	c.in_mp = true;
	/* With the other routes gone, a NEXT_HOP will be spare. */
	if (j->dropped == PART_NLRI)
		c.end = c.attrs_end;
	check_attributes(&c, check_table(&c, c.family));
	merge_findings(j);
}

/* The milder of two findings on one element. `others` is in the order of the message. */
static struct finding milder(struct finding f, const struct finding *others,
			     const struct finding *end)
{
	for (; others < end && others->at == f.at; others++)
		if (others->cause == f.cause && others->code == f.code)
			return VERDICT_ACTION(others->verdict) < VERDICT_ACTION(f.verdict) ? *others
											   : f;
	f.verdict = ACTION_NONE;
	return f;
}

static void keep_shared_findings(struct judgement *j, const struct finding *others, size_t count)
{
	const struct finding *end = j->findings + j->count, *others_end = others + count;

	j->count = j->reasons = j->action = 0;
	j->tagged = false;
	for (const struct finding *f = j->findings; f < end; f++) {
		while (others < others_end && others->at < f->at)
			others++;
		j->findings[j->count] = milder(*f, others, others_end);
		sum_up(j, &j->findings[j->count]);
		j->count += j->verbose || finding_matters(&j->findings[j->count]);
	}
}

/* Judges with each size of AS number, and acts only on what follows from both. */
__attribute__((cold)) static void judge_both_widths(struct judgement *j)
{
	struct session unknown = j->session, narrow = unknown, wide = unknown;
	AUTO_FREE struct finding *findings = NULL;
	uint8_t dropped;
	size_t count;

	narrow.as_width = 2;
	wide.as_width = 4;
	judge_families(j, &narrow, j->message, j->len);
	count = j->count;
	dropped = j->dropped;
	findings = xcalloc(count + 1, sizeof(*findings));
	memcpy(findings, j->findings, count * sizeof(*findings));
	judge_families(j, &wide, j->message, j->len);
	if (j->dropped & ~dropped)
		judge_families(j, &narrow, j->message, j->len);
	else if (!dropped)
		keep_shared_findings(j, findings, count);
	j->session = unknown;
	j->as_width = 0;
}

void judge_update(struct judgement *j, const struct session *session, const uint8_t *message,
		  uint32_t len)
{
	judge_families(j, session, message, len);
	if (j->two_widths)
		judge_both_widths(j);
	if (j->reasons & 1U << REASON_malformed)
		leave_hidden_routes(j);
	if ((j->count || !j->ordinary) && risk_is_possible(j)) {
		risk_judge_update(j);
		sum_up_anew(j);
	}
}

void judge_message(struct judgement *j, const struct session *session, const uint8_t *message,
		   uint32_t len)
{
	if (message[BGP_HEADER_LEN - 1] == BGP_UPDATE && bgp_header_length(message, len) == len) {
		judge_update(j, session, message, len);
		return;
	}
	begin(j, session, message, len);
	risk_judge_other(j);
	sum_up_anew(j);
}

void judge_assume(struct judgement *j, const struct negotiated *n, struct safeguards safeguards)
{
	j->negotiated = *n;
	j->safeguards = safeguards;
	j->terms = terms_of(n);
}

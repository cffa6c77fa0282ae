// SPDX-License-Identifier: GPL-2.0-only
#include <string.h>

#include "bgp/prefix_sid.h"
#include "bgp/repair.h"
#include "bgp/risk.h"
#include "bgp/salvage.h"

/* The far end of the unassigned range, where IANA will come last. Experiments have their own. */
#define CAPABILITY_NOBODY_KNOWS 238

/* The rewriter takes these out as it does what a rule strips. */
static bool is_plain_strip(const struct finding *f)
{
	return f->cause == CAUSE_SID_TLV ||
	       (f->cause == CAUSE_RISKY_ATTRIBUTE && f->code == ATTR_AS4_AGGREGATOR);
}

static bool needs_repair(const struct finding *f)
{
	return (REASONS_OF_RESETS >> CAUSE_REASON(f->cause) & 1) && f->verdict &&
	       !is_plain_strip(f);
}

bool repair_is_needed(const struct judgement *j)
{
	for (size_t i = 0; (j->reasons & REASONS_OF_RESETS) && i < j->count; i++)
		if (needs_repair(&j->findings[i]))
			return true;
	return false;
}

static bool has_other_changes(const struct judgement *j)
{
	for (const struct finding *f = j->findings; f < j->findings + j->count; f++)
		if (VERDICT_ACTION(f->verdict) > ACTION_TAG && !needs_repair(f))
			return true;
	return false;
}

static bool hide_capabilities(struct rewrite *rw, const struct judgement *j)
{
	memcpy(rw->out, j->message, j->len);
	for (const struct finding *f = j->findings; f < j->findings + j->count; f++)
		rw->out[f->at] = CAPABILITY_NOBODY_KNOWS;
	return true;
}

/* Adds what remains of a list to the draft. Returns whether anything does. */
static bool keep_list(struct draft *d, const struct judgement *j, const struct route_list *list)
{
	uint8_t *start = draft_space(d);
	size_t head = list->attr.code ? list->nlri.bytes - j->message - list->attr.value : 0;
	size_t len = salvage_routes(j, list, false, start + head);

	if (!len)
		return false;
	if (list->attr.code) {
		memcpy(start, j->message + list->attr.value, head);
		draft_add_built(d, list->attr.flags, list->attr.code, head + len);
	} else {
		(list->part ? d->announced : d->withdrawn)[ROUTES_ORIGINAL] =
			(struct cursor){ start, len };
		d->stored += len;
	}
	return true;
}

static void keep_attribute(struct draft *d, const struct judgement *j, const struct attr *attr)
{
	struct cursor value = { j->message + attr->value, attr->end - attr->value };
	bool trim = false;
	size_t len;

	for (size_t i = 0; attr->code == ATTR_PREFIX_SID && i < j->count; i++)
		trim |= j->findings[i].at == attr->start && needs_repair(&j->findings[i]);
	if (!trim)
		draft_add(d, attr->flags, attr->code, value.at, value.left);
	else if ((len = prefix_sid_trim(value, draft_space(d))))
		draft_add_built(d, attr->flags, attr->code, len);
}

/* Drafts the UPDATE without the lists and routes that go alone. Returns the parts that remain. */
static uint8_t draft_remainder(struct draft *d, const struct judgement *j)
{
	struct route_lists lists;
	uint8_t parts = 0;
	size_t next = 0;

	risk_find_lists(j, &lists);
	draft_reset(d);
	for (; next < lists.count && !lists.list[next].attr.code; next++)
		parts |= keep_list(d, j, &lists.list[next]) ? lists.list[next].part : 0;
	for (struct attr attr = { .end = j->attrs }; judgement_next_attr(j, &attr);) {
		if (next == lists.count || lists.list[next].attr.start != attr.start) {
			keep_attribute(d, j, &attr);
			continue;
		}
		parts |= keep_list(d, j, &lists.list[next]) ? lists.list[next].part : 0;
		next++;
	}
	for (size_t i = 0; i < lists.count; i++)
		draft_end_labels(d, &lists.list[i].nlri);
	return parts;
}

/* Whether the message may have named a route that could not be found in it. */
static bool hides_routes(const struct judgement *j)
{
	for (const struct finding *f = j->findings; f < j->findings + j->count; f++)
		if (f->cause == CAUSE_BROKEN_LIST || f->cause == CAUSE_OUTER_LENGTHS ||
		    f->cause == CAUSE_BAD_MP || f->cause == CAUSE_HIDDEN_ROUTES)
			return true;
	return false;
}

/* Under `standard`, a repair alone must not cost routes that a router may have taken. */
static bool costs_good_routes(const struct rewrite *rw, const struct judgement *j)
{
	return rw->no_fit && !j->safeguards.tolerant && !has_other_changes(j);
}

void repair_message(struct rewrite *rw, const struct judgement *j, const struct negotiated *n)
{
	if (j->findings[0].cause == CAUSE_HIDDEN_CAPABILITY)
		rw->changed = hide_capabilities(rw, j);
	else if (j->announced & ~j->dropped & draft_remainder(&rw->draft, j))
		rw->changed = salvage_rewrite(rw, j, n, j->len) && !costs_good_routes(rw, j);
	else
		rw->changed = salvage_message(rw, j, n);
	if (rw->changed) {
		rw->withdrew |= j->action == ACTION_DROP;
		rw->may_leave_stale |= hides_routes(j);
		return;
	}
	if (has_other_changes(j)) { /* the risk remains, but nothing that is forbidden may */
		rewrite_into(rw, j, n, j->len);
	} else {
		rw->withdrew = rw->no_fit = rw->filler_forced = false;
		rw->withdraw_no_room = true;
		rw->fillers = 0;
	}
	rw->unrepaired = true;
}

void repair_retract_findings(const struct rewrite *rw, struct judgement *j)
{
	uint8_t action = ACTION_NONE;

	for (struct finding *f = j->findings; f < j->findings + j->count; f++) {
		if (needs_repair(f) && (!rw->changed || risk_outlasts_withdrawal(f)))
			f->verdict = ACTION_NONE;
		if (finding_matters(f) && VERDICT_ACTION(f->verdict) > action)
			action = VERDICT_ACTION(f->verdict);
	}
	if (rw->changed)
		return;
	j->action = action;
	if (action != ACTION_DROP)
		j->dropped = 0;
}

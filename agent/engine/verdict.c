// SPDX-License-Identifier: GPL-2.0-only
/* Has each message of a connection judged and rewritten, and sees that it is counted. */
#include <string.h>

#include "engine/finding_log.h"
#include "config/safeguards.h"
#include "config/fillers.h"
#include "engine/internal.h"
#include "engine/refresh.h"
#include "util/log.h"

static void count_findings(struct reason_counters *findings, uint32_t reasons)
{
#define COUNT_REASON(name) findings->name += reasons >> REASON_##name & 1;
	REASON_LIST(COUNT_REASON)
}

static void count_update(struct agent_counters *counts, const struct judgement *j,
			 const struct rewrite *rw, bool enforced)
{
	uint32_t fillers = enforced ? rw->fillers : 0;

	if (rw->changed && rw->withdrew)
		++*(enforced ? &counts->updates_dropped : &counts->updates_would_drop);
	else if (rw->changed)
		++*(enforced ? &counts->updates_rewritten : &counts->updates_would_rewrite);
	else
		++*(j->tagged ? &counts->updates_tagged : &counts->updates_passed);
#define COUNT_FILLER(unused, name, words) counts->filled_##name += fillers >> FILLER_##name & 1;
	FILLER_LIST(, COUNT_FILLER)
	counts->filled_last_resort += !!(fillers & FILLERS_WITH_TRACE);
	counts->updates_maybe_stale += enforced && rw->may_leave_stale;
	counts->add_no_room += enforced && rw->add_no_room;
	counts->withdraw_no_room += enforced && rw->withdraw_no_room;
	counts->strip_no_room += enforced && rw->no_fit;
	counts->filler_forced += enforced && rw->filler_forced;
}

static void warn_of_misfit(const char *peer, const struct rewrite *rw)
{
	if (rw->unrepaired && !rw->changed)
		log_limited(LOG_WARNING,
			    "peer %s: a faulty UPDATE was delivered unchanged, because no filler "
			    "fits; a router may end the session on it",
			    peer);
	else if (rw->withdraw_no_room)
		log_limited(LOG_WARNING,
			    "peer %s: an UPDATE was too short to become a full withdrawal; a route "
			    "announced earlier may remain",
			    peer);
	else if (rw->no_fit)
		log_limited(LOG_WARNING,
			    "peer %s: routes were withdrawn, because no filler fits their "
			    "rewritten UPDATE; `bgpsieve events` lists them as drops",
			    peer);
	else if (rw->filler_forced)
		log_limited(LOG_WARNING,
			    "peer %s: a withdrawal fitted only with a filler that is off, or that "
			    "the policy objects to",
			    peer);
}

static void record(struct flow *f, int side, const struct judgement *j, const struct routes *routes,
		   bool enforced)
{
	struct history_source source = account_source(f, side, enforced);

	account_findings(f, side, j, routes, enforced);
	resets_take_findings(f, side, j, enforced);
	history_add(f->engine->history, &source, j, routes);
	finding_log(f->engine->config->findings_per_sec, &source, j, routes);
}

struct judgement *verdict_prepare(struct flow *f, int side)
{
	struct judgement *j = &f->engine->judgement;

	j->negotiated = flow_negotiated(f, side);
	j->safeguards = safeguards_of(f->engine->config, f->peer);
	j->terms = flow_terms(f, side); /* as judge_assume() would work them out */
	return j;
}

void verdict_bad_header(struct runner *r, int side, const uint8_t *header)
{
	struct flow *f = (struct flow *)r;
	struct judgement *j = verdict_prepare(f, side);

	if (f->slot->binding.mode == MODE_PASS)
		return;
	judge_message(j, &r->session[side], header, BGP_HEADER_LEN);
	record(f, side, j, &(struct routes){ 0 }, !r->transparent);
}

/* The routers go by what arrives, which may have a capability hidden. */
static void take_delivered(struct flow *f, int side, const uint8_t *message)
{
	struct open_info *opens = f->slot->conn.open;
	size_t len = get16(message + BGP_MARKER_LEN);

	if (message[BGP_HEADER_LEN - 1] == BGP_OPEN)
		binding_take_open(f, side, message, len);
	else if (message[BGP_HEADER_LEN - 1] == BGP_CAPABILITY)
		open_take_change(message, len, &opens[0], &opens[1]);
	else
		return;
	/* The answer may come before the gates are published, and must not meet the old terms. */
	gate_take(f, !side);
}

static struct message_verdict decide(struct runner *r, int side, const uint8_t *message, size_t len,
				     enum judging how)
{
	struct flow *f = (struct flow *)r;
	struct judgement *j = &f->engine->judgement;
	struct rewrite *rw = &f->engine->rewrite;
	struct negotiated n = { &r->conn->open[side], &r->conn->open[!side], PATH_IDS_UNKNOWN };
	uint8_t type = message[BGP_HEADER_LEN - 1];
	bool previewed = f->engine->previewed == message;

	f->engine->previewed = NULL;
	if (type != BGP_OPEN)
		binding_take_message(f);
	if (how == JUDGE_ENFORCE && r->transparent) /* since just now */
		how = JUDGE_OBSERVE;
	if (f->slot->binding.mode == MODE_PASS)
		return (struct message_verdict){ 0 };

	if (!previewed)
		judge_message(verdict_prepare(f, side), &r->session[side], message, len);
	nlri_learn(j, &n, &r->conn->open[side]);
	if (j->session.type_unknown && binding_take_update(f, j))
		judge_update(j, &r->session[side], message, len);
	account_permits(f, side, j);
	if (!j->count) {
		r->counts[side].agent.updates_passed += type == BGP_UPDATE && how != JUDGE_REPORT;
		return (struct message_verdict){ 0 };
	}
	/* The policy has changed since the kernel passed it, and that verdict stands. */
	if (how == JUDGE_REPORT && judgement_alters(j))
		return (struct message_verdict){ 0 };
	rw->choices = fillers_of(f->engine->config, f->peer);
	rw->sent_keepalive = r->sent_keepalive[side];
	rewrite_update(rw, j, &n);
	rewrite_settle_findings(rw, j);
	count_findings(&r->counts[side].agent.findings, j->reasons);
	if (type != BGP_UPDATE)
		r->counts[side].agent.messages_discarded +=
			how == JUDGE_ENFORCE && rw->changed && rw->out[BGP_HEADER_LEN - 1] != type;
	else if (how != JUDGE_REPORT)
		count_update(&r->counts[side].agent, j, rw, how == JUDGE_ENFORCE);
	record(f, side, j, &rw->routes, how != JUDGE_OBSERVE && !r->transparent);
	if (rw->may_leave_stale && how == JUDGE_ENFORCE)
		refresh_owe_stale(f, flow_direction(f, side));
	if (type == BGP_UPDATE && how == JUDGE_ENFORCE)
		warn_of_misfit(f->slot->binding.name, rw);
	return (struct message_verdict){ rw->changed && how == JUDGE_ENFORCE ? rw->out : NULL,
					 j->tagged };
}

struct message_verdict verdict_judge(struct runner *r, int side, const uint8_t *message, size_t len,
				     enum judging how)
{
	struct message_verdict verdict = decide(r, side, message, len, how);

	take_delivered((struct flow *)r, side, verdict.replacement ? verdict.replacement : message);
	if (how != JUDGE_REPORT) /* that one was taken with its segment */
		resets_take_messages((struct flow *)r, side,
				     verdict.replacement ? verdict.replacement : message, len);
	return verdict;
}

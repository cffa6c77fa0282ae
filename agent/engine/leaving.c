// SPDX-License-Identifier: GPL-2.0-only
/* Flows that the filter is to let go of. Each goes once it is at rest, or is given up. */
#include "engine/internal.h"
#include "util/log.h"

/* For a receiver that takes nothing. Longer than any daemon's default hold time. */
#define PATIENCE_SECS 300

static enum course course_of(const struct flow *f)
{
	const struct engine *e = f->engine;

	if (e->stopping)
		return COURSE_STOPS;
	if (binding_link_leaves(e, slot_link(f->slot, 0)) ||
	    binding_link_leaves(e, slot_link(f->slot, 1)))
		return COURSE_LEAVES;
	if (f->peer)
		return COURSE_STAYS;
	return e->config->unknown_peers == MODE_DROP ? COURSE_BARRED : COURSE_LEAVES;
}

void leaving_set_course(struct flow *f)
{
	enum course course = course_of(f);

	if (course != f->leaving.course)
		f->leaving = (struct leaving){ .course = course };
}

static bool is_waited_for(const struct flow *f)
{
	const struct conn *conn = &f->slot->conn;

	return f->leaving.course != COURSE_STAYS && !conn->closed && !conn->expired &&
	       !conn_cannot_sign(conn) && conn->state != CONN_OBSERVED &&
	       !conn_is_at_rest(&f->runner);
}

static void let_go(struct flow *f)
{
	if (conn_owes(&f->runner))
		log_limited(
			LOG_WARNING,
			"peer %s: filtered bytes are still unacknowledged%s; the session may reset",
			f->slot->binding.name,
			conn_cannot_sign(&f->slot->conn) ? ", and there is no key to send them"
							 : "");
	flow_delete(f);
}

/* In a stop the flow stays, observed, so that its gates pass all until the programs are gone. */
bool leaving_review(struct flow *f)
{
	if (!f->leaving.since_ns)
		f->leaving.since_ns = f->engine->env.now_ns;
	if (f->leaving.course == COURSE_BARRED)
		flow_delete(f);
	else if (f->leaving.course == COURSE_LEAVES && !is_waited_for(f))
		let_go(f);
	else
		return false;
	return true;
}

size_t flows_owing(const struct engine *e)
{
	size_t owing = 0;

	for (uint32_t id = 0; id < e->flow_end; id++)
		owing += flow_is_live(e, id) && is_waited_for(&e->flows[id]);
	return owing;
}

/*
 * Only a stop is in a hurry. Otherwise the flow is still filtered, so its receivers can be owed
 * something for as long as they are sent to. One may also be silent because the rest of a message
 * has yet to come, or through an outage that the session outlives, and the hold time decides.
 */
static bool is_worth_waiting_for(struct flow *f)
{
	struct leaving *l = &f->leaving;
	uint32_t progress = conn_awaited_progress(&f->runner);
	uint64_t now_ns = f->engine->env.now_ns;
	bool lost = conn_receiver_is_lost(&f->runner), stops = l->course == COURSE_STOPS;

	if (!l->since_ns ||
	    (!stops && (progress != l->progress || !(lost || conn_awaits_window(&f->runner)))))
		l->since_ns = now_ns;
	l->progress = progress;
	return now_ns - l->since_ns < (stops && lost ? DRAIN_NS : PATIENCE_SECS * NS_PER_SEC);
}

static void explain_wait(struct flow *f)
{
	if (f->leaving.explained)
		return;
	f->leaving.explained = true;
	log_line(LOG_NOTICE,
		 "peer %s: a router %s what is held for it; "
		 "waiting up to %d s%s to detach, unless you reset the session",
		 f->slot->binding.name,
		 conn_awaits_window(&f->runner) ? "is too busy to read" : "has yet to take",
		 PATIENCE_SECS, f->leaving.course == COURSE_STOPS ? "" : " from its last progress");
}

bool flows_abandon_leaving(struct engine *e, bool patient)
{
	bool left = false;

	for (uint32_t id = 0; id < e->flow_end; id++) {
		struct flow *f = &e->flows[id];

		if (!flow_is_live(e, id) || f->leaving.course == COURSE_STAYS)
			continue;
		if (is_waited_for(f) && patient && is_worth_waiting_for(f)) {
			explain_wait(f);
			left = true;
		} else if (is_waited_for(f) || conn_owes(&f->runner)) {
			let_go(f);
		}
	}
	return left;
}

// SPDX-License-Identifier: GPL-2.0-only
#include <sys/mman.h>

#include "audit/as_sent.h"
#include "audit/rib.h"
#include "bgp/affected.h"
#include "config/safeguards.h"
#include "config/fillers.h"
#include "report/event.h"
#include "util/address.h"

/* An UPDATE on its way through an audit. */
struct audited_update {
	const struct recorded *m;
	struct recorded as_sent; /* `m` points here once the router's changes are undone */
	struct audit_peer *peer;
	struct negotiated negotiated;
	bool add_path;
	struct as_sent restored;
};

struct audit *audit_new(const struct config *config)
{
	struct audit *a = xmap(sizeof(*a));

	a->config = config;
	a->judgement.ruleset = &config->ruleset;
	a->rules = json_object();
	a->community_types = json_object();
	a->warnings = json_array();
	a->resets = json_array();
	return a;
}

void audit_free(struct audit *a)
{
	json_decref(a->rules);
	json_decref(a->community_types);
	json_decref(a->warnings);
	json_decref(a->resets);
	munmap(a, sizeof(*a));
}

/* Counts what the UPDATE carries, whatever the policy makes of it. */
static void count_attributes(struct audit_totals *totals, const struct judgement *j)
{
	struct attr attr = { .end = j->attrs };
	bool any = false, non_transitive = false;

	while (judgement_next_attr(j, &attr)) {
		if (attr.code != ATTR_EXT_COMMUNITIES)
			continue;
		any = true;
		for (uint32_t at = attr.value; at + EXT_LEN <= attr.end; at += EXT_LEN)
			non_transitive |= (j->message[at] & EXT_NON_TRANSITIVE) != 0;
	}
	totals->with_ext_communities += any;
	totals->with_non_transitive += non_transitive;
}

static bool goes_by_opens(const struct recorded *m)
{
	return !m->path_ids && !m->path_ids_doubted && negotiated_known(&m->negotiated);
}

static struct negotiated negotiated_for(const struct recorded *m)
{
	return goes_by_opens(m) ? m->negotiated : (struct negotiated){ .assumed = m->path_ids };
}

static void prepare(struct audit *a, const struct audited_update *u)
{
	struct negotiated n = negotiated_for(u->m);

	a->judgement.from_table = u->m->view != VIEW_WIRE;
	judge_assume(&a->judgement, &n, safeguards_of(a->config, u->peer->configured));
}

static void judge(struct audit *a, struct audited_update *u)
{
	struct judgement *j = &a->judgement;
	struct audit_peer *p = u->peer;
	bool again;

	prepare(a, u);
	judge_message(j, &p->session, u->m->bytes, u->m->len);
	count_attributes(&a->totals, j);
	again = p->type_is_open && u->m->view != VIEW_OWN && audit_peer_settle(a, p, u->m);
	u->restored = as_sent_restore(u->m, j, session_is_external(&p->session), a->as_sent);
	if (u->restored.assumed) {
		p->assumed |= u->restored.assumed;
		u->as_sent = *u->m;
		u->as_sent.bytes = a->as_sent;
		u->as_sent.len = u->restored.len;
		u->m = &u->as_sent;
		again = true;
	}
	if (again)
		judge_update(j, &p->session, u->m->bytes, u->m->len);
}

/* The first list of routes that has any, or else an empty one. */
static struct nlri first_routes(const struct judgement *j, const struct negotiated *n)
{
	struct routes r;

	routes_find(j, n, &r);
	if (r.announced.len || r.mp_announced.len)
		return r.announced.len ? r.announced : r.mp_announced;
	return r.withdrawn.len ? r.withdrawn : r.mp_withdrawn;
}

/* A large path identifier can also be read as prefixes, so the peer's earlier routes count too. */
static void guess_path_ids(struct audited_update *u, struct nlri *list)
{
	uint32_t *family = u->peer->path_id_families;
	struct nlri with_ids = *list;

	while (family < u->peer->path_id_families + MAX_PATH_ID_FAMILIES - 1 && *family &&
	       *family != list->family)
		family++;
	with_ids.path_ids = PATH_IDS_PRESENT;
	if (list->len && *family == list->family && list_is_whole(&with_ids)) {
		*list = with_ids;
		u->negotiated.assumed = PATH_IDS_PRESENT;
	}
	if (list->path_ids == PATH_IDS_PRESENT) {
		*family = list->family;
		u->peer->assumed |= ASSUMED_PATH_IDS;
	} else if (u->m->path_ids_doubted) {
		u->negotiated.assumed = PATH_IDS_ABSENT;
	}
}

static void find_path_ids(const struct judgement *j, struct audited_update *u)
{
	const struct recorded *m = u->m;
	struct nlri list;

	u->negotiated = negotiated_for(m);
	list = first_routes(j, &u->negotiated);
	if (!goes_by_opens(m) && !m->path_ids)
		guess_path_ids(u, &list);
	u->add_path = list.path_ids == PATH_IDS_PRESENT;
}

static void tell_events(const struct audit *a, const struct audited_update *u)
{
	const struct judgement *j = &a->judgement;
	json_t *event = NULL;
	uint8_t event_parts = 0;
	struct routes all;

	routes_find(j, &u->negotiated, &all);
	for (const struct finding *f = j->findings; f < j->findings + j->count; f++) {
		uint8_t parts = parts_reached(finding_parts(f), j->dropped);

		if (!event || parts != event_parts) {
			struct routes routes = routes_of_parts(all, parts);

			json_decref(event);
			event = event_of_routes(j, &routes, MAX_EVENT_PREFIXES, u->m->time,
						address_format(&u->peer->address).text, false);
			event_parts = parts;
		}
		json_object_update_new(event, json_finding(j, f));
		a->on_event(event);
	}
	json_decref(event);
}

/* Without the OPENs, a rewrite may lack a filler that the running filter would have. */
static const uint8_t *rewrite(struct audit *a, const struct audited_update *u)
{
	struct judgement *j = &a->judgement;
	bool knows_fillers = negotiated_known(&u->negotiated);

	if (!a->out && !a->rib && !knows_fillers)
		return u->m->bytes;
	a->rewrite.choices = fillers_of(a->config, u->peer->configured);
	a->rewrite.sent_keepalive = u->m->sent_keepalive;
	rewrite_update(&a->rewrite, j, &u->negotiated);
	if (knows_fillers)
		rewrite_settle_findings(&a->rewrite, j);
	return a->rewrite.changed ? a->rewrite.out : u->m->bytes;
}

/* Returns the bytes that the filter would deliver. */
static const uint8_t *report_findings(struct audit *a, const struct audited_update *u)
{
	const uint8_t *delivered = rewrite(a, u);

	summary_add(a, &u->negotiated);
	if (a->on_event)
		tell_events(a, u);
	return delivered;
}

/* The same for an UPDATE, which is also counted. */
static const uint8_t *take_findings(struct audit *a, struct audited_update *u)
{
	const struct judgement *j = &a->judgement;
	const uint8_t *delivered = report_findings(a, u);
	bool violates = judgement_alters(j) || (j->reasons & REASONS_OF_RESETS);

	u->peer->violations += violates;
	a->totals.violations += violates;
	a->totals.tagged += j->tagged;
	a->totals.dropped += j->action == ACTION_DROP;
	a->totals.rewritten += judgement_alters(j) && j->action != ACTION_DROP;
	return delivered;
}

static void keep_routes(struct audit *a, const struct audited_update *u, const uint8_t *delivered)
{
	for (size_t at = 0, len; at < u->m->len; at += len) {
		len = get16(delivered + at + BGP_MARKER_LEN);
		if (delivered[at + BGP_HEADER_LEN - 1] != BGP_UPDATE)
			continue;
		if (delivered != u->m->bytes)
			judge_update(&a->judgement, &u->peer->session, delivered + at, len);
		rib_update(a->rib, u->peer, u->m, &a->judgement, &u->negotiated,
			   u->restored.assumed & ASSUMED_OWN_LOCAL_PREF
				   ? &u->restored.own_local_pref
				   : NULL);
	}
}

static void audit_update(struct audit *a, struct audit_peer *p, const struct recorded *m)
{
	bool own = m->view == VIEW_OWN, found;
	const uint8_t *delivered;
	struct audited_update u; /* most UPDATEs need no more of it than this */

	u.m = m;
	u.peer = p;
	judge(a, &u);
	a->totals.updates++;
	p->updates += !own;
	a->totals.judged += p->judged && !own;
	if (!p->judged && !own) {
		a->totals.unjudged++;
		a->last_unjudged = p->address;
	}
	found = a->judgement.count && p->judged && !own;
	if (!found && !a->out && !a->rib)
		return;
	find_path_ids(&a->judgement, &u);
	delivered = found ? take_findings(a, &u) : u.m->bytes;
	if (a->out && !own) {
		struct session session = p->session;

		session.as_width = session.as_width ? session.as_width : a->judgement.as_width;
		mrt_write(a->out, u.m, &session, u.add_path, delivered);
	}
	if (a->rib)
		keep_routes(a, &u, delivered);
}

/* Returns the bytes that the filter would deliver. */
static const uint8_t *audit_other(struct audit *a, struct audit_peer *p, const struct recorded *m)
{
	struct audited_update u = { .m = m, .peer = p, .negotiated = negotiated_for(m) };
	struct judgement *j = &a->judgement;

	prepare(a, &u);
	judge_message(j, &p->session, m->bytes, m->len);
	if (!j->count || !p->judged)
		return m->bytes;
	p->violations++;
	a->totals.violations++;
	a->totals.other_violations++;
	return report_findings(a, &u);
}

void audit_session_down(struct audit *a, const struct recorded *m)
{
	if (a->rib)
		rib_session_down(a->rib, &audit_peer_of(a, m)->address, m->distinguisher);
}

bool audit_message(struct audit *a, const struct recorded *m)
{
	const uint8_t *delivered;
	struct audit_peer *p;
	uint8_t type;

	if (m->len < BGP_HEADER_LEN ||
	    bgp_header_length(m->bytes, BGP_MAX_EXTENDED_LEN) != m->len) {
		a->totals.bad_messages++;
		return false;
	}
	p = audit_peer_of(a, m);
	type = m->bytes[BGP_HEADER_LEN - 1];
	if (!p->selected) {
		a->totals.unselected += type == BGP_UPDATE;
		return false;
	}
	if (type == BGP_UPDATE) {
		audit_update(a, p, m);
		return true;
	}
	if (type == BGP_OPEN && a->rib && p->session.direction == import)
		rib_open(a->rib, &p->address, m);
	delivered = audit_other(a, p, m);
	if (a->out)
		mrt_write(a->out, m, &p->session, false, delivered);
	return false;
}

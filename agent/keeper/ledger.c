// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>
#include <string.h>

#include "bgp/names.h"
#include "keeper/ledger.h"
#include "util/address.h"
#include "util/json.h"
#include "util/log.h"

/*
 * BGP marks the end of a refresh only where both ends have RFC 7313. So it is taken to be over
 * once UPDATEs have come at less than this rate for a second, which a feed's churn stays under.
 */
#define BUSY_UPDATES_PER_SEC 50
#define QUIET_NS NS_PER_SEC
#define FIRST_UPDATE_NS (10 * NS_PER_SEC)
#define FIRST_EXPORT_NS (3 * NS_PER_SEC) /* where the command asks our own router alone */
#define LONGEST_REFRESH_NS (600 * NS_PER_SEC)
/* A refresh can bring back the very UPDATE that left a route stale. */
#define STALE_INTERVAL_NS (60 * NS_PER_SEC)
#define STALE_MAX_DOUBLINGS 6
#define LINES_PER_LOOK 8

static const char *const cause_texts[DEBTS] = {
	[DEBT_POLICY] = "the policy changed",
	[DEBT_JOIN] = "the filter joined the session late",
	[DEBT_BARE_LINK] = "its link was without the programs",
	[DEBT_LAPSE] = "the session was not enforced",
	[DEBT_STALE] = "a route may be stale",
	[DEBT_OPERATOR] = "it was asked for",
};

struct look {
	struct ledger *ledger;
	const struct facts *facts;
	uint64_t now_ns;
	unsigned int lines;
};

void account_owe(struct account *a, enum debt cause)
{
	a->had = TREATMENT_MIXED;
	a->step = STEP_DUE;
	a->cause = cause;
	a->changed_ns = monotonic_ns();
	a->not_before_ns = 0;
}

void account_settle(struct account *a)
{
	a->had = a->in_force;
	a->step = STEP_SETTLED;
}

unsigned int entry_due_directions(const struct entry *e, uint64_t now_ns)
{
	unsigned int directions = 0;

	for (enum direction direction = import; direction <= export; direction++)
		if (e->account[direction].step == STEP_DUE &&
		    e->account[direction].not_before_ns <= now_ns)
			directions |= 1U << direction;
	return directions;
}

/* The first place whose subject is not below this one. */
static size_t place_of(const struct ledger *l, const struct subject *who)
{
	size_t low = 0, high = l->count;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (subject_order(&l->entry[middle], who) < 0)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static struct entry *find(const struct ledger *l, const struct subject *who)
{
	size_t at = place_of(l, who);

	return at < l->count && !subject_order(&l->entry[at], who) ? &l->entry[at] : NULL;
}

static struct entry *insert(struct ledger *l, const struct entry *entry)
{
	size_t at = place_of(l, &entry->who);

	(void)APPEND(l->entry, l->count);
	memmove(l->entry + at + 1, l->entry + at, (l->count - 1 - at) * sizeof(*l->entry));
	return memcpy(l->entry + at, entry, sizeof(*entry));
}

struct entry *ledger_entry(struct ledger *l, const struct subject *who)
{
	struct entry *e = find(l, who), added = { .who = *who };

	if (e)
		return e;
	snprintf(added.name, sizeof(added.name), "%s", address_format(&who->address).text);
	return insert(l, &added);
}

/* Those with one address are adjacent. */
static struct entry *first_at(const struct ledger *l, const struct address *address)
{
	return l->entry + place_of(l, &(struct subject){ .address = *address });
}

static bool is_at(const struct ledger *l, const struct entry *e, const struct address *address)
{
	return e && e < l->entry + l->count && address_equal(&e->who.address, address);
}

static bool may_have_become(const struct subject *old, const struct subject *new)
{
	static const struct address unknown;

	return (address_equal(&old->local, &unknown) || address_equal(&old->local, &new->local)) &&
	       (!*old->interface || !address_is_link_local(&old->address) ||
		!strcmp(old->interface, new->interface));
}

/* A session that shows on another link, or for the first time, takes over what its peer is owed. */
static struct entry *entry_for(struct ledger *l, const struct subject *who)
{
	struct entry *e = find(l, who), moved;

	if (e)
		return e;
	for (e = first_at(l, &who->address); is_at(l, e, &who->address); e++) {
		if (e->present || !may_have_become(&e->who, who))
			continue;
		moved = *e;
		moved.who = *who;
		memmove(e, e + 1, (l->entry + --l->count - e) * sizeof(*e));
		return insert(l, &moved);
	}
	return ledger_entry(l, who);
}

/* Two connections between the same addresses are a collision, or one of them is over. */
static void offer(struct entry *e, const struct sighting *s)
{
	const struct sighting *other = e->session;

	e->present = true;
	if (!other || s->talkers > other->talkers ||
	    (s->talkers == other->talkers && s->since_ns > other->since_ns))
		e->session = s;
}

/* A connection with no OPEN on it is not yet a session, or not yet known to be one. */
static bool counts(const struct sighting *s)
{
	return s->from_open || s->talkers || s->bypassed;
}

static void match_sessions(struct ledger *l, const struct facts *f)
{
	const struct sighting *end = f->sessions->seen + f->sessions->count;

	for (size_t i = 0; i < l->count; i++) {
		l->entry[i].present = l->entry[i].unseen = false;
		l->entry[i].session = NULL;
	}
	/* First those that have an entry, so that no other takes it over. */
	for (const struct sighting *s = f->sessions->seen; s < end; s++)
		if (counts(s) && find(l, &s->who))
			offer(find(l, &s->who), s);
	for (const struct sighting *s = f->sessions->seen; s < end; s++)
		if (counts(s))
			offer(entry_for(l, &s->who), s);
	for (size_t i = 0; i < f->unseen->count; i++) {
		const struct watched_socket *w = &f->unseen->sockets[i];
		const struct sighting *s = w->sight ? unseen_session(w, f->sessions) : NULL;
		struct entry *e = w->sight ? entry_for(l, s ? &s->who : &w->who) : NULL;

		if (e)
			e->present = e->unseen = true;
	}
}

static uint64_t treatment_now(const struct facts *f, const struct entry *e,
			      enum direction direction)
{
	const struct peer *peer = subject_peer(f->treatments->config, &e->who);

	/* A link that leaves goes on filtering until it lets the session go. */
	if (!e->session &&
	    (links_unlisted(f->links, e->links[0]) || links_unlisted(f->links, e->links[1])))
		peer = NULL;
	return treatment_with(treatment_of(f->treatments, peer, direction),
			      f->overrides[direction]);
}

/* A session that the keeper meets after a change may still have begun before it. */
static void compare_treatments(const struct look *k, struct entry *e)
{
	for (enum direction direction = import; direction <= export; direction++) {
		struct account *a = &e->account[direction];
		uint64_t before = a->in_force;

		a->in_force = treatment_now(k->facts, e, direction);
		if (!before && a->step == STEP_SETTLED)
			a->had = a->in_force;
		if (before ? before != a->in_force
			   : a->in_force != TREATMENT_NONE && e->session &&
				     e->session->since_ns < k->ledger->changed_ns[direction])
			account_owe(a, DEBT_POLICY);
	}
}

static bool is_filtered(const struct entry *e)
{
	return e->account[import].in_force != TREATMENT_NONE;
}

static void owe_both(struct look *k, struct entry *e, enum debt cause)
{
	for (enum direction direction = import; direction <= export; direction++)
		account_owe(&e->account[direction], cause);
	if (k->lines++ < LINES_PER_LOOK)
		log_limited(LOG_NOTICE, "peer %s: a route refresh is owed, since %s", e->name,
			    cause_texts[cause]);
}

/* No refresh can help until the lapse is over, but one that a change has asked for still runs. */
static void begin_lapse(struct entry *e, enum debt cause)
{
	e->lapsed = true;
	for (enum direction direction = import; direction <= export; direction++) {
		struct account *a = &e->account[direction];
		enum step step = a->step;
		uint64_t not_before_ns = a->not_before_ns;

		account_owe(a, cause);
		a->step = step == STEP_DUE || step == STEP_RUNNING ? step : STEP_WAITING;
		a->not_before_ns = not_before_ns;
	}
}

static void note_session(struct entry *e, const struct sighting *s)
{
	e->since_ns = s->since_ns;
	e->port = s->port;
	e->local_port = s->local_port;
	e->as = s->as;
	memcpy(e->links, s->links, sizeof(e->links));
	memcpy(e->name, s->name, sizeof(e->name));
}

/* The same ports mean the same connection, which the engine has joined anew. */
static void meet_session(struct look *k, struct entry *e)
{
	const struct sighting *s = e->session;
	bool same_ports = s->port == e->port && s->local_port == e->local_port;
	bool known = same_ports && (s->since_ns == e->since_ns || !e->since_ns);

	note_session(e, s);
	if (!s->from_open && s->since_ns > k->ledger->joined_ns)
		k->ledger->joined_ns = s->since_ns;
	if (known)
		return;
	if (!s->from_open || same_ports) {
		if (is_filtered(e))
			begin_lapse(e, DEBT_JOIN);
		return;
	}
	e->lapsed = false;
	for (enum direction direction = import; direction <= export; direction++) {
		struct account *a = &e->account[direction];

		a->has_routes = false;
		if (s->since_ns > a->changed_ns)
			account_settle(a);
		else if (a->step == STEP_WAITING)
			a->step = STEP_DUE;
	}
}

/*
 * When a link that the session may have crossed last got the programs. If its own link is gone,
 * that may be any, and the refresh will show which.
 */
static uint64_t attached_ns(const struct links *links, const struct entry *e)
{
	uint64_t newest_ns = 0;

	for (int side = 0; side < 2; side++) {
		const struct managed *m = links_find(links, e->links[side]);
		uint64_t ns = m ? m->attached_ns : links->attached_ns;

		newest_ns = ns > newest_ns ? ns : newest_ns;
	}
	return newest_ns;
}

static bool has_lapsed(const struct links *links, const struct entry *e)
{
	const struct sighting *s = e->session;

	if (e->unseen || !s)
		return e->unseen;
	return (s->talkers && !s->enforced) || !links_filter(links, s->links[0]) ||
	       !links_filter(links, s->links[1]);
}

static void follow_enforcement(struct look *k, struct entry *e)
{
	uint64_t newest_ns = e->session ? attached_ns(k->facts->links, e) : 0;
	bool lapsed = is_filtered(e) && has_lapsed(k->facts->links, e);
	bool bare = newest_ns > e->since_ns && newest_ns > e->attached_ns;
	bool ended = e->lapsed && !lapsed && e->session;

	if (lapsed && !e->lapsed)
		begin_lapse(e, DEBT_LAPSE);
	e->lapsed = lapsed;
	if (bare)
		e->attached_ns = newest_ns;
	/* Where nothing is filtered, nothing can have passed that should not have. */
	for (struct account *a = e->account; !is_filtered(e) && a < e->account + 2; a++)
		if (ended && a->step == STEP_WAITING)
			account_settle(a);
	if (is_filtered(e) && (bare || ended))
		owe_both(k, e,
			 bare					 ? DEBT_BARE_LINK
			 : e->account[import].cause == DEBT_JOIN ? DEBT_JOIN
								 : DEBT_LAPSE);
}

static void enter_stale(const struct look *k, struct account *a, uint64_t stale_ns)
{
	uint64_t interval_ns = STALE_INTERVAL_NS << min_size(a->stale_runs, STALE_MAX_DOUBLINGS);
	bool waits = a->step == STEP_DUE;
	uint64_t not_before_ns = a->not_before_ns;

	if (!a->stale_ns || stale_ns - a->stale_ns > 2 * interval_ns)
		a->stale_runs = 0;
	a->stale_ns = stale_ns;
	account_owe(a, waits ? a->cause : DEBT_STALE);
	if (waits)
		a->not_before_ns = not_before_ns;
	else if (a->stale_runs++)
		a->not_before_ns = k->now_ns + interval_ns / 2;
}

/* Then it has none to send again. The counter alone would not do: a reload can rename its row. */
static bool has_sent_nothing(const struct entry *e, enum direction direction, uint64_t updates)
{
	return !updates && !e->account[direction].has_routes && e->session->from_open;
}

/*
 * Why a refresh on import has not come about, or NULL. The counter includes End-of-RIB markers, and
 * stands in for `has_routes` where an earlier release carried the routes.
 */
static const char *shortfall(const struct entry *e, uint64_t updates)
{
	const struct route_marks *marks = &e->session->marks[import];
	const struct account *a = &e->account[import];

	if (has_sent_nothing(e, import, updates))
		return NULL;
	if (marks->asked_ns < a->asked_ns)
		return "the on-change command succeeded, but no ROUTE-REFRESH crossed the session";
	if (marks->asked_all_ns < a->asked_ns)
		return "the on-change command succeeded, but not every family was refreshed";
	if (!a->answered && marks->begun_ns < a->asked_ns &&
	    (a->has_routes || updates > MAX_FAMILIES))
		return "the peer was asked for its routes, and sent none";
	return NULL;
}

static void await_routes(const struct look *k, struct entry *e, enum direction direction)
{
	struct account *a = &e->account[direction];
	uint64_t updates = sessions_updates(k->facts->links->kernel, e->name, direction);
	uint64_t came = updates > a->updates ? updates - a->updates : 0,
		 elapsed_ns = k->now_ns - a->counted_ns;
	bool crossed = e->session->marks[direction].asked_ns >= a->asked_ns;
	uint64_t patience_ns = crossed || direction == import ? FIRST_UPDATE_NS : FIRST_EXPORT_NS;
	const char *failure;

	if (came && (!a->answered || came >= elapsed_ns * BUSY_UPDATES_PER_SEC / NS_PER_SEC))
		a->active_ns = k->now_ns;
	a->updates = updates;
	a->counted_ns = k->now_ns;
	/* Until the peer has been asked, what it sends is no answer. */
	a->answered |= came && (crossed || direction == export);
	failure = direction == import ? shortfall(e, updates) : NULL;
	if (!failure && (a->answered || has_sent_nothing(e, direction, updates)))
		patience_ns = QUIET_NS;
	if (k->now_ns - a->asked_ns < LONGEST_REFRESH_NS && k->now_ns - a->active_ns < patience_ns)
		return;
	if (!failure) {
		account_settle(a);
		return;
	}
	a->step = STEP_WAITING;
	e->failed_ns = k->now_ns;
	snprintf(e->failure, sizeof(e->failure), "%s", failure);
	log_limited(LOG_WARNING, "peer %s: %s", e->name, failure);
}

static void follow_refresh(const struct look *k, struct entry *e, enum direction direction)
{
	const struct route_marks *marks = e->session ? &e->session->marks[direction] : NULL;
	struct account *a = &e->account[direction];

	a->has_routes |= marks && marks->routes_ns;
	if (marks && marks->owed_ns > a->changed_ns && is_filtered(e))
		account_owe(a, DEBT_POLICY); /* a fallback has begun, changed or ended */
	if (marks && marks->stale_ns > a->stale_ns && is_filtered(e))
		enter_stale(k, a, marks->stale_ns);
	/* During a lapse this mark waits, so that the refresh at its end serves both. */
	if (marks && marks->joined_ns > a->stale_ns && is_filtered(e) && !e->lapsed)
		enter_stale(k, a, marks->joined_ns);
	if (a->step == STEP_ARRIVING && e->lapsed) {
		a->step = STEP_WAITING;
	} else if (a->step == STEP_ARRIVING && !marks) {
		account_settle(a);
	} else if (a->step == STEP_ARRIVING) {
		await_routes(k, e, direction);
	} else if ((a->step == STEP_DUE || a->step == STEP_WAITING) && marks) {
		uint64_t updates = sessions_updates(k->facts->links->kernel, e->name, direction);
		bool late_answer = a->step == STEP_WAITING && updates != a->updates;

		/* A command that failed may have asked for the routes all the same, to no avail. */
		if (!e->lapsed && marks->asked_all_ns > a->changed_ns &&
		    (marks->asked_all_ns > e->failed_ns || late_answer)) {
			a->step = STEP_ARRIVING;
			a->asked_ns = marks->asked_all_ns;
			a->active_ns = k->now_ns;
			a->answered = false;
			await_routes(k, e, direction);
		} else {
			a->updates = updates;
			a->counted_ns = k->now_ns;
		}
	}
}

/*
 * With no session, only the command can do anything. Should a session show after all, it is joined
 * late and owed anew.
 */
static bool is_over(const struct look *k, const struct entry *e)
{
	bool pending = e->account[import].step >= STEP_DUE || e->account[export].step >= STEP_DUE;

	return !e->present && !(pending && k->facts->treatments->config->on_change);
}

void ledger_look(struct ledger *l, const struct facts *facts)
{
	struct look k = { l, facts, monotonic_ns(), 0 };
	size_t kept = 0;

	for (enum direction direction = import; direction <= export; direction++) {
		uint64_t digest =
			treatment_with(facts->treatments->whole, facts->overrides[direction]);

		if (l->digest[direction] && l->digest[direction] != digest)
			l->changed_ns[direction] = k.now_ns;
		l->digest[direction] = digest;
	}
	match_sessions(l, facts);
	for (size_t i = 0; i < l->count; i++) {
		struct entry *e = &l->entry[i];

		compare_treatments(&k, e);
		if (e->session)
			meet_session(&k, e);
		follow_enforcement(&k, e);
		follow_refresh(&k, e, import);
		follow_refresh(&k, e, export);
		e->session = NULL;
		if (!account_is_owed(&e->account[import]) &&
		    !account_is_owed(&e->account[export])) {
			*e->failure = '\0';
			e->failures = 0;
		}
		if (!is_over(&k, e))
			l->entry[kept++] = *e;
	}
	l->count = kept;
}

void ledger_resume(struct ledger *l, const struct facts *facts, bool complete)
{
	struct look k = { l, facts, monotonic_ns(), 0 };

	match_sessions(l, facts);
	for (struct entry *e = l->entry; e < l->entry + l->count; e++) {
		if (!e->session)
			continue;
		if (!complete && facts->treatments)
			compare_treatments(&k, e);
		if (!complete)
			note_session(e, e->session);
		if (e->session->bypassed || (!complete && !facts->treatments))
			begin_lapse(e, DEBT_LAPSE);
		e->session = NULL;
	}
}

static bool has_entry_at(const struct ledger *l, const struct address *address)
{
	for (const struct entry *e = first_at(l, address); is_at(l, e, address); e++)
		if (e->port)
			return true;
	return false;
}

static void enter_idle(struct ledger *l, const struct config *config,
		       const struct treatments *before, const struct treatments *after)
{
	for (size_t i = 0; i < config->single_peer_count; i++) {
		const struct peer *peer = &config->peers[config->peer_order[i]];
		struct subject who = { .address = peer->address };
		const struct peer *was, *is;
		struct entry *e;

		if (peer->has_local_address)
			who.local = peer->local_address;
		was = subject_peer(before->config, &who);
		is = subject_peer(after->config, &who);
		if (has_entry_at(l, &who.address) ||
		    (treatment_of(before, was, import) == treatment_of(after, is, import) &&
		     treatment_of(before, was, export) == treatment_of(after, is, export)))
			continue;
		e = ledger_entry(l, &who);
		e->as = peer->remote_as;
		for (enum direction direction = import; direction <= export; direction++)
			if (treatment_of(before, was, direction) !=
			    treatment_of(after, is, direction))
				account_owe(&e->account[direction], DEBT_POLICY);
	}
}

void ledger_enter_idle(struct ledger *l, const struct treatments *before,
		       const struct treatments *after)
{
	enter_idle(l, after->config, before, after);
	enter_idle(l, before->config, before, after);
}

bool ledger_is_arriving(const struct ledger *l)
{
	for (size_t i = 0; i < l->count; i++)
		if (l->entry[i].account[import].step == STEP_ARRIVING ||
		    l->entry[i].account[export].step == STEP_ARRIVING)
			return true;
	return false;
}

char *ledger_explain(const struct entry *e, enum direction direction, bool has_command)
{
	const struct account *a = &e->account[direction];
	const char *cause = cause_texts[a->cause];

	if (e->lapsed)
		return xstrdup("the session is not enforced");
	if (a->step == STEP_ARRIVING)
		return xasprintf("%s; the routes have been asked for", cause);
	if (*e->failure && a->step == STEP_WAITING)
		return xasprintf("%s; %s", cause, e->failure);
	if (!has_command)
		return xasprintf("%s, and the config has no on-change command", cause);
	if (e->failures)
		return xasprintf("%s; %s, and is tried again", cause, e->failure);
	return xasprintf("%s; the on-change command is %s", cause,
			 a->step == STEP_RUNNING ? "running" : "due");
}

json_t *ledger_json(const struct ledger *l, bool has_command)
{
	json_t *list = json_array();

	for (const struct entry *e = l->entry; e < l->entry + l->count; e++) {
		for (enum direction direction = import; direction <= export; direction++) {
			AUTO_FREE char *reason = NULL;

			if (!account_is_owed(&e->account[direction]))
				continue;
			reason = ledger_explain(e, direction, has_command);
			json_array_append_new(
				list, json_pack("{s:o, s:s, s:o, s:s, s:s, s:i}", "peer",
						json_text(e->name), "address",
						address_format(&e->who.address).text, "interface",
						json_text(e->who.interface), "direction",
						direction_names[direction], "reason", reason,
						"failures", (int)e->failures));
		}
	}
	return list;
}

// SPDX-License-Identifier: GPL-2.0-only
/* The rewrite that keeps routes. withdraw.c has the one that keeps none. */
#include <string.h>

#include "bgp/path.h"
#include "bgp/replace.h"
#include "bgp/rewrite.h"
#include "bgp/withdraw.h"

#define MAX_ADDED 16

struct edit {
	const struct judgement *j;
	const uint8_t *message; /* the judged one, with the values that rules replace */
	struct fill_terms terms;
	struct draft *draft;
	const struct routes *routes;
	size_t room;
	const struct finding *next; /* the first not yet applied */
	uint8_t parts;		    /* whose findings apply */
	bool split;		    /* the MP_UNREACH_NLRI went into a message of its own */
	bool own_segment; /* a prepended AS starts a segment, which takes two more bytes */
	bool needs_as4_path;
	struct cursor as_path; /* with that, the two that it is made of */
	struct cursor as4_path;
	bool added[2]; /* to the communities, and to the large ones */
	size_t add_count;
	const struct rule **adds; /* room for MAX_ADDED */
};

static uint32_t acting(const struct edit *e, const struct finding *f)
{
	return f->parts & e->parts ? VERDICT_ACTION(f->verdict) : ACTION_NONE;
}

static struct cursor value_of(const struct edit *e, const struct attr *attr)
{
	return (struct cursor){ e->message + attr->value, attr->end - attr->value };
}

/* Takes the findings on the element at `at`, and returns the most severe that alters it. */
static const struct finding *take_findings(struct edit *e, uint32_t at)
{
	const struct finding *end = e->j->findings + e->j->count, *worst = NULL;

	for (; e->next < end && e->next->at <= at; e->next++)
		if (e->next->at == at &&
		    acting(e, e->next) > (worst ? acting(e, worst) : ACTION_TAG))
			worst = e->next;
	return worst;
}

static bool list_has(const uint8_t *list, size_t len, const struct rule *rule)
{
	for (size_t at = 0; at + rule->add_len <= len; at += rule->add_len)
		if (!memcmp(list + at, rule->add, rule->add_len))
			return true;
	return false;
}

static size_t append_adds(struct edit *e, bool large, uint8_t *list, size_t len)
{
	for (size_t i = 0; i < e->add_count; i++) {
		const struct rule *rule = e->adds[i];

		if ((rule->add_len == LARGE_LEN) == large && !list_has(list, len, rule)) {
			memcpy(list + len, rule->add, rule->add_len);
			len += rule->add_len;
		}
	}
	e->added[large] = true;
	return len;
}

/* Makes the lists that are to be added to and that the UPDATE lacks. */
static void add_lists(struct edit *e)
{
	for (int large = 0; large < 2; large++) {
		size_t len = e->added[large] ? 0 : append_adds(e, large, draft_space(e->draft), 0);

		if (len)
			draft_add_built(e->draft, OPT_TRANS,
					large ? ATTR_LARGE_COMMUNITIES : ATTR_COMMUNITIES, len);
	}
}

/* Copies a list of communities, containers or TLVs. One that is left empty goes altogether. */
static void edit_list(struct edit *e, const struct attr *attr)
{
	const struct finding *end = e->j->findings + e->j->count;
	uint8_t *value = draft_space(e->draft), *out = value;
	uint32_t at = attr->value;
	size_t len;

	while (e->next < end && e->next->at < attr->end) {
		const struct finding *f = take_findings(e, e->next->at);

		if (!f || acting(e, f) == ACTION_REPLACE)
			continue;
		out = mempcpy(out, e->message + at, f->at - at);
		at = f->at + f->len;
	}
	len = (uint8_t *)mempcpy(out, e->message + at, attr->end - at) - value;
	if (attr->code == ATTR_COMMUNITIES || attr->code == ATTR_LARGE_COMMUNITIES)
		len = append_adds(e, attr->code == ATTR_LARGE_COMMUNITIES, value, len);
	if (len)
		draft_add_built(e->draft, attr->flags, attr->code, len);
	else if (attr->code == ATTR_EXT_COMMUNITIES)
		e->draft->emptied_ext_communities = true;
}

/* RFC 5065 section 4.1 (c): the segments go, and the AS that the peer knows us by leads. */
static void edit_path(struct edit *e, const struct attr *attr)
{
	size_t width = attr->code == ATTR_AS_PATH && e->j->as_width == 2 ? 2 : 4;
	uint8_t *path = draft_space(e->draft);
	size_t len = path_copy_outside(path, value_of(e, attr), width);
	uint32_t as = e->j->session.local_as;
	bool leads = width == 2 && as > UINT16_MAX
			     ? !e->needs_as4_path
			     : path_starts_with((struct cursor){ path, len }, as, width);

	if (attr->code == ATTR_AS_PATH && !leads)
		len = path_prepend(path, len, as, width, e->own_segment);
	if (len)
		draft_add_built(e->draft, attr->flags, attr->code, len);
}

/* RFC 6793 section 4.2.2: where AS_PATH can only say AS_TRANS, AS4_PATH has to carry our number. */
static void plan_as4_path(struct edit *e)
{
	const struct judgement *j = e->j;
	struct attr attr = { .end = j->attrs };
	bool found = false;

	if (j->as_width != 2 || j->session.local_as <= UINT16_MAX)
		return;
	while (!found && judgement_next_attr(j, &attr))
		found = attr.code == ATTR_AS4_PATH;
	if (found)
		e->as4_path = value_of(e, &attr);
	for (const struct finding *f = j->findings; f < j->findings + j->count; f++) {
		struct attr path;

		if (acting(e, f) <= ACTION_TAG)
			continue;
		if (f->cause == CAUSE_CONFED_TO_OUTSIDE &&
		    attr_read(j->message, f->attr, j->attrs_end, &path))
			e->as_path = value_of(e, &path);
		else if (found && f->attr == attr.start && f->cause != CAUSE_CONFED_IN_AS4_PATH)
			e->as4_path.left = 0;
	}
	if (!e->as_path.left)
		return;
	draft_reset(e->draft);
	e->needs_as4_path =
		!path_starts_with((struct cursor){ draft_space(e->draft),
						   path_merge_outside(draft_space(e->draft),
								      e->as_path, e->as4_path) },
				  j->session.local_as, 4);
}

/* Fails if the UPDATE cannot have room for it. */
static bool add_as4_path(struct edit *e)
{
	uint8_t *path = draft_space(e->draft);
	size_t len = path_merge_outside(path, e->as_path, e->as4_path);

	len = path_prepend(path, len, e->j->session.local_as, 4, false);
	if (e->draft->stored + len > e->room)
		return false;
	draft_add_built(e->draft, OPT_TRANS, ATTR_AS4_PATH, len);
	return true;
}

static bool merges_withdrawals(const struct edit *e)
{
	return (e->j->dropped & PART_MP) && e->routes->mp_announced.len &&
	       e->routes->mp_announced.family != FAMILY_IPV4_UNICAST &&
	       !(e->j->reasons & 1U << REASON_session_error);
}

static void edit_mp(struct edit *e, const struct attr *attr)
{
	const struct nlri *earlier = &e->routes->mp_withdrawn;
	bool merge = merges_withdrawals(e);
	struct nlri list;

	if (attr->code == ATTR_MP_UNREACH && merge)
		return;
	if (attr->code == ATTR_MP_UNREACH || !(e->j->dropped & PART_MP) ||
	    !nlri_from_attr(e->j, attr, e->terms.negotiated, &list))
		draft_add(e->draft, attr->flags, attr->code, e->message + attr->value,
			  attr->end - attr->value);
	else if (list.family == FAMILY_IPV4_UNICAST) /* see withdraw_all() */
		e->draft->withdrawn[ROUTES_DROPPED_MP] = nlri_bytes(&list);
	else if (list.len)
		draft_add_unreach(e->draft, merge && !e->split ? earlier : NULL, &list);
}

static void edit_attribute(struct edit *e, const struct attr *attr)
{
	const struct finding *f = take_findings(e, attr->start);
	const uint8_t *value = e->message + attr->value;
	size_t len = attr->end - attr->value;

	if (attr->code == ATTR_AS4_PATH && e->needs_as4_path)
		return;
	if (attr->code == ATTR_MP_REACH || attr->code == ATTR_MP_UNREACH)
		edit_mp(e, attr);
	else if (f && (f->cause == CAUSE_CONFED_TO_OUTSIDE || f->cause == CAUSE_CONFED_IN_AS4_PATH))
		edit_path(e, attr);
	else if (f && acting(e, f) != ACTION_REPLACE)
		return;
	else if (attr_specs[attr->code].reader == READ_COMMUNITIES ||
		 attr->code == ATTR_IPV6_EXT_COMMUNITIES || attr->code == ATTR_CONTAINER ||
		 attr->code == ATTR_PREFIX_SID)
		edit_list(e, attr);
	/* Receivers ignore a non-transitive attribute with our code, so its room is ours. */
	else if (!e->j->session.pad_code || attr->code != e->j->session.pad_code ||
		 (attr->flags & OPT_TRANS) != OPT_LOCAL)
		draft_add(e->draft, attr->flags, attr->code, value, len);
}

/* Writes the edited UPDATE into rw->out, from `start` on. */
static bool edit_attempt(struct rewrite *rw, struct edit *e, size_t start)
{
	struct attr attr = { .end = e->j->attrs };
	uint32_t read = attr.end;
	struct draft *d = e->draft;

	draft_reset(d);
	d->withdrawn[ROUTES_ORIGINAL] = nlri_bytes(&e->routes->withdrawn);
	if (e->j->dropped & PART_NLRI)
		d->withdrawn[ROUTES_DROPPED] = nlri_bytes(&e->routes->announced);
	else
		d->announced[ROUTES_ORIGINAL] = nlri_bytes(&e->routes->announced);
	e->next = e->j->findings;
	e->added[0] = e->added[1] = false;
	for (; judgement_next_attr(e->j, &attr); read = attr.end)
		edit_attribute(e, &attr);
	if (e->needs_as4_path && !add_as4_path(e))
		return false;
	add_lists(e);
	draft_end_labels(d, &e->routes->mp_announced);
	d->unreadable = (struct cursor){ e->message + read, e->j->attrs_end - read };
	if (e->needs_as4_path && !admission_admits(&rw->admission, e->j, d, ATTR_AS4_PATH))
		return false;
	return fill_write(d, &e->terms, rw->out + start, e->room - start, &rw->fillers);
}

/* Returns false if there are more than it can hold. */
static bool collect_adds(struct edit *e)
{
	for (const struct finding *f = e->j->findings; f < e->j->findings + e->j->count; f++) {
		const struct rule *rule = ruleset_rule(e->j->ruleset, f->verdict);
		size_t i = 0;

		if (!rule || !rule->add_len || acting(e, f) != ACTION_STRIP)
			continue;
		while (i < e->add_count && (e->adds[i]->add_len != rule->add_len ||
					    !list_has(e->adds[i]->add, rule->add_len, rule)))
			i++;
		if (i == MAX_ADDED)
			return false;
		if (i == e->add_count)
			e->adds[e->add_count++] = rule;
	}
	return true;
}

static bool edit_update(struct rewrite *rw, struct edit *e)
{
	const struct routes *routes = e->routes;
	size_t first = 0;

	plan_as4_path(e);
	e->split = merges_withdrawals(e) && routes->mp_withdrawn.len &&
		   routes->mp_withdrawn.family != routes->mp_announced.family;
	if (e->split)
		first = withdraw_alone(e->draft, &routes->mp_withdrawn, rw->out);
	rw->add_no_room = !collect_adds(e);
	for (;; e->add_count--, rw->add_no_room = true) {
		for (int own_segment = 0; own_segment < 2; own_segment++) {
			e->own_segment = own_segment;
			if (edit_attempt(rw, e, first))
				return true;
		}
		if (!e->add_count)
			return false;
	}
}

static void start_rewrite(struct rewrite *rw, const struct judgement *j)
{
	rw->withdrew = j->action == ACTION_DROP;
	rw->changed = rw->add_no_room = rw->withdraw_no_room = rw->may_leave_stale = false;
	rw->no_fit = rw->filler_forced = rw->unrepaired = false;
	rw->fillers = 0;
}

static void follow_copy(struct nlri *list, const uint8_t *message, const uint8_t *copy)
{
	if (list->bytes)
		list->bytes = copy + (list->bytes - message);
}

/*
 * Returns the message with the values that rules replace. Where the rules for two families differ,
 * the first finding wins. A membership route is translated even if it is then withdrawn.
 */
static const uint8_t *replace_values(struct rewrite *rw, const struct judgement *j, uint8_t parts)
{
	const uint8_t *message = j->message;

	for (size_t i = j->count; i--;) {
		const struct finding *f = &j->findings[i];

		if (VERDICT_ACTION(f->verdict) != ACTION_REPLACE || !VERDICT_RULE(f->verdict) ||
		    !((f->parts & parts) || f->cause == CAUSE_MEMBERSHIP))
			continue;
		if (message == j->message) {
			message = memcpy(rw->replaced, j->message, j->len);
			follow_copy(&rw->routes.mp_announced, j->message, message);
			follow_copy(&rw->routes.mp_withdrawn, j->message, message);
		}
		replace_element(j, f, rw->replaced);
	}
	return message;
}

bool rewrite_into(struct rewrite *rw, const struct judgement *j, const struct negotiated *n,
		  size_t room)
{
	uint8_t kept = j->announced & ~j->dropped;
	const struct rule *adds[MAX_ADDED];
	struct edit e = { .j = j,
			  .terms = { j, n, rw->choices, rw->sent_keepalive, &rw->admission },
			  .draft = &rw->draft,
			  .routes = &rw->routes,
			  .room = room,
			  .parts = kept ? kept : PART_BOTH,
			  .adds = adds };

	start_rewrite(rw, j);
	routes_find(j, n, &rw->routes);
	e.message = replace_values(rw, j, e.parts);
	rw->changed = true;
	/* What the router should answer with a reset stays in, around whatever else is done. */
	if ((kept || (j->reasons & 1U << REASON_session_error)) && edit_update(rw, &e))
		return true;
	rw->no_fit = kept;
	rw->withdrew |= kept;
	rw->add_no_room = false;
	withdraw_all(rw, &e.terms, room);
	return rw->changed;
}

void rewrite_update(struct rewrite *rw, const struct judgement *j, const struct negotiated *n)
{
	start_rewrite(rw, j);
	if (repair_is_needed(j)) {
		repair_message(rw, j, n);
	} else if (judgement_alters(j)) {
		/* Left as it is, a malformed UPDATE with no room for a filler would end the
		 * session. */
		if (rewrite_into(rw, j, n, j->len) || !j->safeguards.tolerant)
			return;
		repair_message(rw, j, n);
	}
	if (j->count)
		routes_find(j, n, &rw->routes);
}

static void blame_findings(struct judgement *j)
{
	for (struct finding *f = j->findings; f < j->findings + j->count; f++) {
		if (VERDICT_ACTION(f->verdict) <= ACTION_TAG)
			continue;
		f->verdict = VERDICT(VERDICT_RULE(f->verdict), ACTION_DROP);
		f->parts = PART_BOTH;
	}
	j->action = ACTION_DROP;
	j->dropped = PART_BOTH;
}

void rewrite_settle_findings(const struct rewrite *rw, struct judgement *j)
{
	if (rw->no_fit)
		blame_findings(j);
	if (rw->unrepaired)
		repair_retract_findings(rw, j);
}

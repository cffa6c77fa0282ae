// SPDX-License-Identifier: GPL-2.0-only
/*
 * From what a witness remembers to the record of a reset. A NOTIFICATION seldom says which message
 * it answers, and a router reads far ahead, so the last message is seldom the cause. What is rare
 * on the session is more likely to be.
 */
#include <stdlib.h>
#include <string.h>

#include "bgp/capability.h"
#include "resets/traces.h"

#define KIND(kind) (1U << SUSPECT_##kind)

/* How likely a thing is to end a session, the least first. */
enum weight {
	WEIGHT_EVERYDAY,
	WEIGHT_UNUSUAL,
	WEIGHT_NESTED, /* routers parse its inner structure, which is where their faults have been
			*/
	WEIGHT_FAULT,
};

struct candidate {
	enum suspect_kind kind;
	uint32_t code;
	bool named;
	bool recent;
	enum weight weight;
	uint64_t count;
	const struct trace *trace; /* or NULL */
	const struct example *examples[RESET_EXAMPLES];
};

struct inquiry {
	const struct session_end *end;
	const struct sent *sent; /* to the end that ended the session */
	const struct sent *own;
	struct negotiated negotiated;
	struct notification notification;
	struct reset *r;
	size_t count;
	struct candidate candidates[MAX_TRACES + CAPABILITY_CODES];
};

static uint32_t capped(uint64_t number)
{
	return number < UINT32_MAX ? number : UINT32_MAX;
}

/* The times in a capture may run backwards. */
static uint64_t age_ns(const struct inquiry *q, uint64_t then_ns)
{
	return q->end->now_ns > then_ns ? q->end->now_ns - then_ns : 0;
}

static struct cursor value_in(const struct example *e, uint8_t code)
{
	struct cursor list = e->len ? attributes_of(e->bytes, e->len) : (struct cursor){ 0 };
	struct attr attr = { 0 };

	while (list.left && attr_read(list.at, attr.end, list.left, &attr))
		if (attr.code == code)
			return (struct cursor){ list.at + attr.value, attr.end - attr.value };
	return (struct cursor){ 0 };
}

static struct encoding encoding_of(const struct inquiry *q, const struct example *e)
{
	struct cursor value = value_in(e, ATTR_MP_REACH);
	uint32_t family =
		value.left < MP_FAMILY_LEN ? FAMILY_NONE : FAMILY(get16(value.at), value.at[2]);

	return (struct encoding){
		q->end->as_width,
		{ negotiated_path_ids(&q->negotiated, FAMILY_IPV4_UNICAST),
		  negotiated_path_ids(&q->negotiated, family) },
		negotiated_multiple_labels(&q->negotiated, family) ? LABELS_STACKED
								   : LABELS_GUESSED,
	};
}

/* One message may be the example of several suspects, and is stored once. */
static struct kept store(const struct inquiry *q, const struct example *e)
{
	struct reset *r = q->r;
	const uint8_t *there = e && e->len ? memmem(r->bytes, r->used, e->bytes, e->len) : NULL;
	struct kept kept = { 0 };

	if (!e || !e->len || (!there && sizeof(r->bytes) - r->used < BGP_HEADER_LEN))
		return kept;
	kept.at = there ? there - r->bytes : r->used;
	kept.len = there ? e->len : min_size(e->len, sizeof(r->bytes) - r->used);
	if (!there) {
		memcpy(r->bytes + r->used, e->bytes, kept.len);
		r->used += kept.len;
	}
	kept.age_ms = capped(age_ns(q, e->time_ns) / NS_PER_MS);
	kept.updates_after =
		q->sent->updates > e->updates ? capped(q->sent->updates - e->updates) : 0;
	kept.encoding = encoding_of(q, e);
	return kept;
}

static enum weight attribute_weight(uint8_t code)
{
	if (attr_specs[code].reader == READ_DEEP || code == ATTR_PMSI_TUNNEL)
		return WEIGHT_NESTED;
	if ((code && code <= ATTR_CLUSTER_LIST) || code == ATTR_LARGE_COMMUNITIES ||
	    (code >= ATTR_MP_REACH && code <= ATTR_AS4_AGGREGATOR) || code == ATTR_OTC)
		return WEIGHT_EVERYDAY;
	return WEIGHT_UNUSUAL;
}

static struct candidate candidate_of(const struct inquiry *q, const struct trace *t)
{
	struct candidate c = { t->kind,
			       t->code,
			       .recent = age_ns(q, t->seen_ns) <= RECENT_NS,
			       .weight = WEIGHT_UNUSUAL,
			       .count = t->count,
			       .trace = t,
			       .examples = { &t->examples[0], &t->examples[1] } };

	if (t->kind == SUSPECT_FAULT) {
		c.weight = WEIGHT_FAULT;
	} else if (t->kind == SUSPECT_ATTRIBUTE) {
		c.weight = attribute_weight(t->code);
		c.count = q->sent->attributes[t->code];
	} else if (t->kind == SUSPECT_FAMILY) {
		for (size_t i = 0; i < MAX_COUNTED_FAMILIES; i++)
			if (q->sent->families[i].family == t->code && q->sent->families[i].count)
				c.count = q->sent->families[i].count;
		if (t->code == FAMILY_IPV4_UNICAST || t->code == FAMILY_IPV6_UNICAST)
			c.weight = WEIGHT_EVERYDAY;
		else if (notification_error(&q->notification) == UPDATE_BAD_NETWORK)
			c.weight = WEIGHT_NESTED;
	}
	return c;
}

static bool is_suspicious(const struct inquiry *q, const struct candidate *c)
{
	if (c->kind != SUSPECT_ATTRIBUTE && c->kind != SUSPECT_FAMILY)
		return true;
	if (c->kind == SUSPECT_ATTRIBUTE && (attr_specs[c->code].traits & ATTR_STRUCTURAL))
		return false;
	if (c->weight == WEIGHT_EVERYDAY)
		return c->count * RARE_SHARE <= q->sent->updates;
	return is_rare(c->count, q->sent->updates);
}

/* The kinds of trace that could have caused this end. */
static unsigned int kinds_to_blame(const struct inquiry *q)
{
	if (q->r->kind != RESET_NOTIFICATION)
		return ~0U;
	switch (q->notification.code) {
	case ERROR_UPDATE:
		return KIND(FAULT) | KIND(ATTRIBUTE) | KIND(FAMILY);
	case ERROR_HEADER:
	case ERROR_FSM:
	case ERROR_ROUTE_REFRESH:
		return KIND(FAULT) | KIND(MESSAGE);
	case ERROR_OPEN:
		return KIND(FAULT);
	case ERROR_HOLD_TIMER:
	case ERROR_SEND_HOLD_TIMER:
		return 0;
	case ERROR_CEASE:
		return q->notification.subcode ? 0 : ~0U;
	default:
		return ~0U;
	}
}

/* Unless the router has said that a message was wrong, only what came lately is a suspect. */
static void add_traces(struct inquiry *q)
{
	unsigned int kinds = kinds_to_blame(q);

	for (size_t i = 0; i < q->sent->trace_count; i++) {
		struct candidate c = candidate_of(q, &q->sent->traces[i]);

		if ((kinds >> c.kind & 1) && (c.recent || kinds != ~0U) && is_suspicious(q, &c))
			q->candidates[q->count++] = c;
	}
}

static bool shows_data(const struct inquiry *q, const struct example *e)
{
	struct cursor data = q->notification.data;

	return e->len && data.left >= ATTR_HEADER_LEN &&
	       memmem(e->bytes, e->len, data.at, data.left);
}

static bool has_wrong_first_as(const struct inquiry *q, const struct example *e)
{
	const struct open_info *from = q->negotiated.sender, *to = q->negotiated.receiver;
	struct cursor path = value_in(e, ATTR_AS_PATH);
	size_t width = from->as4 && to->as4 ? 4 : 2;

	if (!path.at || !from->seen || !to->seen || from->as == to->as ||
	    (path.left && path.at[0] != AS_SEQUENCE))
		return false;
	return !path.left || (path.left >= 2 + width && path_as(path.at + 2, width) != from->as);
}

/* A fault in the attribute that the NOTIFICATION names says more than the attribute does. */
static void add_named_attribute(struct inquiry *q)
{
	int code = notification_attribute(&q->notification);
	struct candidate named = { SUSPECT_ATTRIBUTE, code, true, true, .count = 1 };
	bool listed = false;

	if (code < 0)
		return;
	for (struct candidate *c = q->candidates; c < q->candidates + q->count; c++) {
		c->named = (c->kind == SUSPECT_ATTRIBUTE || c->kind == SUSPECT_FAULT) &&
			   (uint8_t)c->code == code;
		listed |= c->named;
	}
	if (listed || !q->sent->attributes[code])
		return;
	if (code == ATTR_AS_PATH && has_wrong_first_as(q, &q->sent->last))
		named.kind = SUSPECT_FIRST_AS;
	else
		named.count = q->sent->attributes[code];
	if (named.kind == SUSPECT_FIRST_AS || shows_data(q, &q->sent->last) || named.count == 1)
		named.examples[0] = &q->sent->last;
	if (named.kind == SUSPECT_ATTRIBUTE && !value_in(&q->sent->last, code).at)
		named.examples[0] = NULL;
	q->candidates[q->count++] = named;
}

static void find_capabilities(const struct example *open, bool offers[CAPABILITY_CODES])
{
	struct capabilities all = capabilities_of(open->bytes, open->len);
	struct capability capability;

	while (capability_next(&all, &capability))
		offers[capability.code] = true;
}

/* Those of the base protocol's everyday extensions cannot be hidden, or are read by everyone. */
static enum weight capability_weight(unsigned int code, bool offers_too)
{
	/* These have changed their format between drafts, and routers that know them parse them. */
	if (code == CAPABILITY_SOFTWARE_VERSION || code == CAPABILITY_FQDN ||
	    code == CAPABILITY_DYNAMIC)
		return code == CAPABILITY_SOFTWARE_VERSION ? WEIGHT_NESTED : WEIGHT_UNUSUAL;
	return offers_too ? WEIGHT_EVERYDAY : WEIGHT_UNUSUAL;
}

static void add_capabilities(struct inquiry *q)
{
	unsigned int error = notification_error(&q->notification);
	bool offered[CAPABILITY_CODES] = { 0 }, own[CAPABILITY_CODES] = { 0 };
	struct cursor data = q->notification.data;
	int named = error == OPEN_ROLE_MISMATCH			? CAPABILITY_ROLE
		    : error == OPEN_BAD_CAPABILITY && data.left ? data.at[0]
								: -1;

	/* GoBGP answers a capability that it cannot parse with a Message Header Error. */
	if (q->sent->talked ||
	    (error != OPEN_UNSPECIFIC && error != OPEN_BAD_PARAMETER && named < 0 &&
	     error != OPEN_BAD_CAPABILITY && q->notification.code != ERROR_HEADER))
		return;
	find_capabilities(&q->sent->open, offered);
	find_capabilities(&q->own->open, own);
	for (int code = 0; code < CAPABILITY_CODES; code++) {
		struct candidate c = { SUSPECT_CAPABILITY,
				       code,
				       code == named,
				       true,
				       capability_weight(code, own[code]),
				       1,
				       .examples = { &q->sent->open } };

		if (offered[code] && (c.named || (c.weight && code != CAPABILITY_MULTIPROTOCOL &&
						  code != CAPABILITY_AS4)))
			q->candidates[q->count++] = c;
	}
}

static uint64_t place_of(const struct candidate *c)
{
	return c->examples[0] ? c->examples[0]->updates : 0;
}

static int likeliest_first(const void *left, const void *right)
{
	const struct candidate *a = left, *b = right;
	const uint64_t keys[][2] = {
		{ a->named, b->named }, { a->recent, b->recent },     { a->weight, b->weight },
		{ b->count, a->count }, { place_of(a), place_of(b) }, { b->kind, a->kind },
		{ b->code, a->code },
	};

	for (size_t i = 0; i < COUNT(keys); i++)
		if (keys[i][0] != keys[i][1])
			return keys[i][0] > keys[i][1] ? -1 : 1;
	return 0;
}

static void name_suspects(struct inquiry *q)
{
	struct reset *r = q->r;

	add_traces(q);
	add_named_attribute(q);
	add_capabilities(q);
	qsort(q->candidates, q->count, sizeof(*q->candidates), likeliest_first);
	r->suspect_count = min_size(q->count, MAX_SUSPECTS);
	for (size_t i = 0; i < r->suspect_count; i++) {
		const struct candidate *c = &q->candidates[i];
		struct suspect *s = &r->suspects[i];

		*s = (struct suspect){ .kind = c->kind,
				       .named = c->named,
				       .code = c->code,
				       .count = capped(c->count) };
		if (c->kind == SUSPECT_FAULT) {
			s->remedy = c->trace->remedy;
			snprintf(s->fault, sizeof(s->fault), "%s", c->trace->fault);
		}
		for (size_t n = 0; n < RESET_EXAMPLES; n++)
			s->examples[n] = store(q, c->examples[n]);
		/* A fault is noted before its message is counted. */
		for (size_t n = 0; n < RESET_EXAMPLES && c->kind == SUSPECT_FAULT; n++)
			s->examples[n].updates_after -=
				s->examples[n].updates_after &&
				kept_bytes(r, &s->examples[n])[BGP_HEADER_LEN - 1] == BGP_UPDATE;
	}
}

bool witness_conclude(struct witness *w, const struct session_end *end, struct reset *r)
{
	int side = w->notifier < 0 ? end->side : w->notifier;
	AUTO_FREE struct inquiry *q = xcalloc(1, sizeof(*q));
	bool talked = w->sent[0].talked || w->sent[1].talked || end->talked;

	witness_settle(&w->sent[!side]);
	q->end = end;
	q->sent = &w->sent[!side];
	q->own = &w->sent[side];
	q->negotiated =
		(struct negotiated){ .sender = end->opens[!side], .receiver = end->opens[side] };
	q->r = r;
	memset(r, 0, offsetof(struct reset, bytes));
	r->kind = w->notifier < 0 ? end->kind : RESET_NOTIFICATION;
	r->direction = side == end->local_side ? import : export;
	r->from_open = q->sent->open.len || q->own->open.len;
	r->established = r->from_open ? q->sent->talked && q->own->talked
				      : talked || (w->notifier >= 0 && !end->opens[0]->seen &&
						   !end->opens[1]->seen && !end->from_handshake);
	r->notification = store(q, &w->notification);
	q->notification = reset_notification(r);
	if (w->notifier < 0 ? !r->established
			    : notification_error(&q->notification) == CEASE_COLLISION &&
				      !q->sent->updates && !q->own->updates)
		return false;
	if (q->sent->heard || q->own->heard)
		r->watched_secs = capped(age_ns(q, w->since_ns) / NS_PER_SEC);
	r->updates = capped(q->sent->updates);
	r->quiet_ms =
		q->sent->heard ? capped(age_ns(q, q->sent->heard_ns) / NS_PER_MS) : UINT32_MAX;
	name_suspects(q);
	r->last = store(q, &q->sent->last);
	return true;
}

// SPDX-License-Identifier: GPL-2.0-only
/* Counts what each side sends, and keeps examples of what is rare. Every UPDATE comes by here. */
#include <stdlib.h>
#include <string.h>

#include "bgp/risk.h"
#include "resets/traces.h"

/* So that one peer cannot take the budget of all. */
#define SIDE_BYTES (256U << 10)
/* Enough for any NOTIFICATION's words. It is kept even when the budget is spent. */
#define LEAST_KEPT 320
#define MOST_KEPT (16U << 10)

/* A message on its way by. */
struct sighting {
	struct witness *w;
	struct sent *sent;
	const uint8_t *bytes;
	size_t len;
	uint64_t now_ns;
};

struct witness *witness_new(size_t *spent)
{
	struct witness *w = xcalloc(1, sizeof(*w));

	w->spent = spent;
	w->notifier = -1;
	return w;
}

static void trace_clear(struct witness *w, struct sent *sent, struct trace *t)
{
	for (struct example *e = t->examples; e < t->examples + RESET_EXAMPLES; e++) {
		*w->spent -= e->room;
		sent->bytes -= e->room;
		free(e->bytes);
	}
	free(t->fault);
	memset(t, 0, sizeof(*t));
}

void witness_free(struct witness *w)
{
	if (!w)
		return;
	for (struct sent *sent = w->sent; sent < w->sent + 2; sent++) {
		for (size_t i = 0; i < sent->trace_count; i++)
			trace_clear(w, sent, &sent->traces[i]);
		*w->spent -= sent->bytes;
		free(sent->traces);
		free(sent->shapes);
		free(sent->open.bytes);
		free(sent->last.bytes);
	}
	free(w->notification.bytes);
	free(w);
}

/* Where there is no room, the example is the start of the message, or nothing. */
static void keep(const struct sighting *s, struct example *e)
{
	size_t len = min_size(s->len, MOST_KEPT), more = len > e->room ? len - e->room : 0;

	if (more &&
	    (s->sent->bytes + more > SIDE_BYTES || *s->w->spent + more > WITNESS_BUDGET_BYTES)) {
		len = e == &s->w->notification ? min_size(len, LEAST_KEPT) : e->room;
		more = len - e->room;
	}
	if (more) {
		e->bytes = xrealloc(e->bytes, len);
		e->room = len;
		s->sent->bytes += more;
		*s->w->spent += more;
	}
	if (len)
		memcpy(e->bytes, s->bytes, len);
	e->len = len;
	e->time_ns = s->now_ns;
	e->updates = s->sent->updates;
}

/* With no place left, the one that was seen longest ago gives way. */
static struct trace *trace_of(const struct sighting *s, enum suspect_kind kind, uint32_t code)
{
	struct sent *sent = s->sent;
	struct trace *t = sent->traces;

	for (size_t i = 0; i < sent->trace_count; i++) {
		if (sent->traces[i].kind == kind && sent->traces[i].code == code)
			return &sent->traces[i];
		if (sent->traces[i].seen_ns < t->seen_ns)
			t = &sent->traces[i];
	}
	if (sent->trace_count < MAX_TRACES)
		t = APPEND(sent->traces, sent->trace_count);
	else
		trace_clear(s->w, sent, t);
	t->kind = kind;
	t->code = code;
	return t;
}

__attribute__((cold)) static struct trace *trace(const struct sighting *s, enum suspect_kind kind,
						 uint32_t code)
{
	struct trace *t = trace_of(s, kind, code);
	bool burst_begins = !t->count || s->now_ns - t->examples[0].time_ns > RECENT_NS;

	t->count++;
	t->seen_ns = s->now_ns;
	t->examples[1].len = 0;
	keep(s, &t->examples[!burst_begins]);
	return t;
}

/* The family's place, which may be a free one, or NULL. */
static struct family_count *family_count(struct sent *sent, uint32_t family)
{
	for (struct family_count *f = sent->families; f < sent->families + MAX_COUNTED_FAMILIES;
	     f++)
		if (!f->count || f->family == family)
			return f;
	return NULL;
}

static void count_family(const struct sighting *s, uint32_t family)
{
	struct family_count *f = family_count(s->sent, family);

	if (!f)
		return;
	f->family = family;
	if (is_rare(++f->count, s->sent->updates))
		trace(s, SUSPECT_FAMILY, family);
}

/* An attribute that overruns the list counts too: a router reads that far. */
static void take_update(const struct sighting *s)
{
	struct cursor list = attributes_of(s->bytes, s->len);
	uint32_t *counts = s->sent->attributes;
	uint64_t updates = ++s->sent->updates;

	for (size_t at = 0; at + ATTR_HEADER_LEN <= list.left;) {
		const uint8_t *p = list.at + at;
		size_t value = at + ATTR_HEADER_LEN, len = p[2];
		uint8_t code = p[1];

		if ((p[0] & ATTR_EXTENDED) && value++ < list.left)
			len = get16(p + 2);
		if (is_rare(++counts[code], updates))
			trace(s, SUSPECT_ATTRIBUTE, code);
		if (code == ATTR_MP_REACH && value + MP_FAMILY_LEN <= list.left)
			count_family(s, FAMILY(get16(list.at + value), list.at[value + 2]));
		at = value + len;
	}
}

static void take_other(const struct sighting *s, int side, uint8_t type)
{
	if (type == BGP_NOTIFICATION) {
		s->w->notifier = side;
		keep(s, &s->w->notification);
	} else if (type == BGP_OPEN && !s->sent->open.len && !s->sent->talked) {
		keep(s, &s->sent->open);
	} else if (type != BGP_KEEPALIVE) {
		trace(s, SUSPECT_MESSAGE, type);
	}
}

static void note_heard(const struct sighting *s, bool talks)
{
	if (!s->w->sent[0].heard && !s->w->sent[1].heard)
		s->w->since_ns = s->now_ns;
	s->sent->talked |= talks;
	s->sent->heard = true;
	s->sent->heard_ns = s->now_ns;
}

void witness_take(struct witness *w, int side, const uint8_t *bytes, size_t len, uint64_t now_ns)
{
	struct sighting s = { w, &w->sent[side], bytes, 0, now_ns }, last = s;

	for (; len >= BGP_HEADER_LEN && w->notifier < 0; s.bytes += s.len, len -= s.len) {
		uint8_t type = s.bytes[BGP_HEADER_LEN - 1];

		s.len = min_size(get16(s.bytes + BGP_MARKER_LEN), len);
		if (s.len < BGP_HEADER_LEN)
			break;
		if (type == BGP_UPDATE)
			take_update(&s);
		else
			take_other(&s, side, type);
		if (type != BGP_KEEPALIVE && type != BGP_NOTIFICATION)
			last = s;
		note_heard(&s, type == BGP_UPDATE || type == BGP_KEEPALIVE);
	}
	if (last.len)
		keep(&last, &s.sent->last);
}

#define MP_REACH_BIT (1ULL << ATTR_MP_REACH)

static void settle_shape(struct sent *sent, struct shape *shape)
{
	for (uint64_t codes = shape->codes; codes && shape->count; codes &= codes - 1)
		sent->attributes[__builtin_ctzll(codes)] += shape->count;
	if (shape->count && (shape->codes & MP_REACH_BIT))
		family_count(sent, shape->family)->count += shape->count;
	shape->count = 0;
}

void witness_settle(struct sent *sent)
{
	for (size_t i = 0; sent->shapes && i < SHAPES; i++)
		settle_shape(sent, &sent->shapes[i]);
}

/* How often the rarest part of the UPDATE has been seen. */
static uint64_t least_count(struct sent *sent, const struct clean_update *u)
{
	const struct family_count *family = family_count(sent, u->family);
	uint64_t least = !(u->codes & MP_REACH_BIT) ? UINT32_MAX : family ? family->count : 0;

	for (uint64_t codes = u->codes; codes; codes &= codes - 1)
		if (sent->attributes[__builtin_ctzll(codes)] < least)
			least = sent->attributes[__builtin_ctzll(codes)];
	return least;
}

static struct shape *shape_of(const struct sent *sent, const struct clean_update *u)
{
	return &sent->shapes[(u->codes + u->family) * 0x9e3779b97f4a7c15ULL >> (64 - SHAPE_BITS)];
}

__attribute__((noinline)) static void take_new_shape(const struct sighting *s,
						     const struct clean_update *u)
{
	struct sent *sent = s->sent;
	uint64_t least;

	if (sent->shapes)
		settle_shape(sent, shape_of(sent, u));
	take_update(s);
	least = u->codes ? least_count(sent, u) : 0;
	if (is_rare(least, sent->updates))
		return;
	if (!sent->shapes)
		sent->shapes = xcalloc(SHAPES, sizeof(*sent->shapes));
	*shape_of(sent, u) = (struct shape){ u->codes, u->family, 0, least * RARE_SHARE - 1 };
}

void witness_take_clean(struct witness *w, int side, const struct clean_update *run, size_t count,
			uint64_t now_ns)
{
	struct sent *sent = &w->sent[side];

	if (w->notifier >= 0)
		return;
	for (const struct clean_update *u = run; u < run + count; u++) {
		struct shape *shape = sent->shapes ? shape_of(sent, u) : NULL;

		if (shape && shape->codes == u->codes && shape->family == u->family &&
		    sent->updates < shape->usual_until) {
			shape->count++;
			sent->updates++;
		} else {
			take_new_shape(&(struct sighting){ w, sent, u->message,
							   get16(u->message + BGP_MARKER_LEN),
							   now_ns },
				       u);
		}
	}
}

void witness_end_run(struct witness *w, int side, const uint8_t *last, uint64_t now_ns)
{
	struct sighting s = { w, &w->sent[side], last, get16(last + BGP_MARKER_LEN), now_ns };

	if (w->notifier >= 0)
		return;
	note_heard(&s, true);
	keep(&s, &s.sent->last);
}

/* A rule about communities or limits is no reason for a router to reset. */
static bool is_fault(const struct finding *f)
{
	switch (CAUSE_REASON(f->cause)) {
	case REASON_malformed:
	case REASON_repeated_attribute:
	case REASON_confederation:
	case REASON_session_error:
	case REASON_session_risk:
		return finding_matters(f);
	default:
		return false;
	}
}

/* Asks the checker, since some messages are too short for any repair. */
static enum remedy remedy_by_tolerance(const struct judgement *j)
{
	AUTO_FREE struct judgement *tolerant = NULL;

	if (j->safeguards.tolerant)
		return REMEDY_NONE;
	tolerant = xcalloc(1, sizeof(*tolerant));
	memcpy(tolerant, j, offsetof(struct judgement, message));
	tolerant->safeguards.tolerant = true;
	judge_message(tolerant, &j->session, j->message, j->len);
	for (size_t i = 0; i < tolerant->count; i++)
		if (is_fault(&tolerant->findings[i]) &&
		    VERDICT_ACTION(tolerant->findings[i].verdict) > ACTION_TAG)
			return REMEDY_TOLERANCE;
	return REMEDY_NONE;
}

void witness_take_findings(struct witness *w, int side, const struct judgement *j, bool enforced,
			   uint64_t now_ns)
{
	struct sighting s = { w, &w->sent[side], j->message, j->len, now_ns };
	bool withdrawn = enforced && j->action == ACTION_DROP;
	size_t taken = 0;

	if (w->notifier >= 0)
		return;
	for (const struct finding *f = j->findings;
	     f < j->findings + j->count && taken < MAX_SUSPECTS; f++) {
		bool acts = VERDICT_ACTION(f->verdict) > ACTION_TAG;
		struct trace *t;

		if (!is_fault(f) || (acts && enforced) ||
		    (withdrawn && !risk_outlasts_withdrawal(f)))
			continue;
		taken++;
		t = trace(&s, SUSPECT_FAULT, f->cause << 8 | f->code);
		if (!t->examples[1].len) {
			t->remedy = acts ? REMEDY_ENFORCE : remedy_by_tolerance(j);
			free(t->fault);
			t->fault = xstrdup(describe_element(j, f).text);
		}
	}
}

int witness_notifier(const struct witness *w)
{
	return w->notifier;
}

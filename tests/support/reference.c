// SPDX-License-Identifier: GPL-2.0-only
/* Generates the reference's routes, and tries each rule in turn on each element. */
#include <string.h>

#include "support/reference.h"

static bool within(struct bounds b, uint32_t number)
{
	return b.first <= number && number <= b.last;
}

static bool attribute_passes(const struct ref_match *m, const struct ref_element *e)
{
	bool value = !m->hex_count;

	for (const struct ref_bytes *h = m->hex; h < m->hex + m->hex_count; h++)
		value |= (h->open ? e->bytes.len >= h->len : e->bytes.len == h->len) &&
			 !memcmp(e->bytes.byte, h->byte, h->len);
	return value && (!m->partial || e->partial) &&
	       (!m->length.last || within(m->length, e->bytes.len)) &&
	       (!m->number.last || within(m->number, e->part[1]));
}

static bool matches(const struct ref_match *m, const struct ref_element *e)
{
	for (size_t n = 0; m->kind == e->kind && n < m->count; n++) {
		bool inside = true;

		for (size_t i = 0; m->kind != REF_ROUTE && i < ref_parts(m->kind); i++)
			inside &= within(m->value[n][i], e->part[i]);
		if (inside && attribute_passes(m, e))
			return true;
	}
	return false;
}

static bool applies(const struct ref_rule *rule, const struct ref_route *route)
{
	for (size_t i = 0; i < rule->condition_count; i++) {
		bool holds = false;

		for (size_t n = 0; n < route->count; n++)
			holds |= matches(&rule->condition[i], &route->element[n]);
		if (holds == rule->negated[i])
			return false;
	}
	return !rule->family || rule->family == route->family;
}

static size_t encode(const struct ref_element *e, uint8_t *out)
{
	if (e->kind == REF_COMMUNITY) {
		put32(out, e->part[0] << 16 | e->part[1]);
		return COMMUNITY_LEN;
	}
	if (e->kind == REF_TARGET) {
		put64(out, (e->wide ? 0x0202ULL << 48 | e->part[0] << 16
				    : 0x0002ULL << 48 | (uint64_t)e->part[0] << 32) |
				   e->part[1]);
		return EXT_LEN;
	}
	for (size_t i = 0; i < REF_PARTS; i++)
		put32(out + 4 * i, e->part[i]);
	return LARGE_LEN;
}

/* Returns whether that changed anything. */
static bool replace(const struct ref_rule *rule, struct ref_element e, struct ref_route *route)
{
	uint8_t *out = route->replaced.data + e.at;

	if (e.kind == REF_ATTRIBUTE) {
		put32(out + 3, rule->with[0]);
		return e.part[1] != rule->with[0];
	}
	for (size_t i = 0; i < REF_PARTS; i++)
		e.part[i] = rule->with[i] ? rule->with[i] : e.part[i];
	e.wide &= !rule->with[0];
	return memcmp(route->message.data + e.at, out, encode(&e, out)) != 0;
}

static void evaluate(const struct ref_policy *p, struct ref_route *route)
{
	memcpy(route->replaced.data, route->message.data, route->message.len);
	route->action = ACTION_NONE;
	route->tagged = false;
	for (struct ref_element *e = route->element; e < route->element + route->count; e++) {
		const struct ref_rule *rule = p->rule;
		enum action action;

		while (rule < p->rule + p->count &&
		       !(matches(&rule->match, e) && applies(rule, route)))
			rule++;
		if (rule == p->rule + p->count)
			continue;
		action = rule->action == ACTION_REPLACE && !replace(rule, *e, route) ? ACTION_PERMIT
										     : rule->action;
		e->verdict = VERDICT(rule - p->rule + 1, action);
		route->tagged |= action == ACTION_TAG;
		if (action > route->action && action != ACTION_PERMIT)
			route->action = action;
	}
}

static void put(struct ref_route *route, const void *bytes, size_t len)
{
	memcpy(route->message.data + route->message.len, bytes, len);
	route->message.len += len;
}

#define PUT(route, ...) put(route, (uint8_t[]){ __VA_ARGS__ }, sizeof((uint8_t[]){ __VA_ARGS__ }))

static struct ref_element *add(struct random *r, struct ref_route *route, enum ref_kind kind)
{
	struct ref_element *e = &route->element[route->count++];

	*e = (struct ref_element){ kind, .at = route->message.len };
	for (size_t i = 0; i < ref_parts(kind); i++)
		e->part[i] = 1 + random_below(r, ref_top(kind));
	if (ref_parts(kind) == 3 && random_percent(r, 30)) {
		e->part[0] = e->part[1] = 1;
		e->part[2] = 1 + random_below(r, 40);
	}
	return e;
}

/* Ends the attribute that began at `start`. */
static void close_attribute(struct ref_route *route, size_t start)
{
	route->message.data[start + 2] = route->message.len - start - 3;
}

static void add_path(struct random *r, struct ref_route *route, size_t width)
{
	size_t start = route->message.len;
	uint32_t first = 0, origin = 0;
	bool outside = false;

	PUT(route, 0x40, ATTR_AS_PATH, 0);
	for (uint32_t segments = random_below(r, 4); segments; segments--) {
		uint8_t type = random_percent(r, 70) ? AS_SEQUENCE : 1 + random_below(r, 4);
		uint8_t count = 1 + random_below(r, 4), number[4];

		PUT(route, type, count);
		while (count--) {
			uint32_t as = add(r, route, REF_CONTAINS)->part[0];

			put(route, number, put_as(number, as, width) - number);
			if (type >= AS_CONFED_SEQUENCE) {
				route->count--;
				continue;
			}
			origin = type == AS_SEQUENCE ? as : 0;
			first = outside ? first : origin;
			outside = true;
		}
	}
	close_attribute(route, start);
	if (first)
		add(r, route, REF_FIRST)->part[0] = first;
	if (origin)
		add(r, route, REF_ORIGIN)->part[0] = origin;
}

static void add_hop(struct random *r, struct ref_route *route)
{
	const struct ref_element *e;

	if (route->family == FAMILY_IPV4_UNICAST) {
		PUT(route, 0x40, ATTR_NEXT_HOP, 4);
		e = add(r, route, REF_HOP4);
		PUT(route, 192, 0, 2, e->part[0]);
		return;
	}
	PUT(route, 0x80, ATTR_MP_REACH, 26, 0, 2, 1, 16);
	e = add(r, route, REF_HOP6);
	PUT(route, 0x20, 1, 0xd, 0xb8, 0, 0, 0, e->part[0], 0, 0, 0, e->part[1], 0, 0, 0,
	    e->part[2]);
	PUT(route, 0, 32, 0x20, 1, 0xd, 0xb8);
}

static void add_list(struct random *r, struct ref_route *route, enum ref_kind kind, uint8_t code)
{
	size_t start = route->message.len;
	uint8_t value[LARGE_LEN];

	if (random_percent(r, 30))
		return;
	PUT(route, 0xc0, code, 0);
	for (uint32_t n = 1 + random_below(r, 4); n; n--) {
		struct ref_element *e = add(r, route, kind);

		e->wide = random_percent(r, 25);
		put(route, value, encode(e, value));
	}
	close_attribute(route, start);
}

static void add_attribute(struct random *r, struct ref_route *route, uint8_t code)
{
	struct ref_element *e;
	bool transitive = code != ATTR_MED && random_percent(r, 70);

	if (random_percent(r, 50))
		return;
	e = add(r, route, REF_ATTRIBUTE);
	e->part[0] = code;
	e->part[1] = 1 + random_below(r, 7);
	e->partial = transitive && random_percent(r, 50);
	ref_bytes_generate(r, &e->bytes);
	if (code == ATTR_MED) {
		e->bytes.len = 4;
		put32(e->bytes.byte, e->part[1]);
	}
	PUT(route, 0x80 | transitive << 6 | e->partial << 5, code, e->bytes.len);
	put(route, e->bytes.byte, e->bytes.len);
}

void ref_route_generate(struct random *r, const struct ref_policy *p, const struct setting *s,
			struct ref_route *route)
{
	bool path_last = random_percent(r, 20);

	route->count = 0;
	route->family = random_percent(r, 50) ? FAMILY_IPV4_UNICAST : FAMILY_IPV6_UNICAST;
	notation_read(&route->message, UPDATE("", ORIGIN PREF, ""), 0);
	add(r, route, REF_ROUTE);
	if (!path_last)
		add_path(r, route, s->session.as_width);
	add_hop(r, route);
	add_attribute(r, route, ATTR_MED);
	add_list(r, route, REF_COMMUNITY, ATTR_COMMUNITIES);
	add_list(r, route, REF_TARGET, ATTR_EXT_COMMUNITIES);
	add_list(r, route, REF_LARGE, ATTR_LARGE_COMMUNITIES);
	for (uint8_t code = REF_UNKNOWN_CODE; code < REF_UNKNOWN_CODE + 3; code++)
		add_attribute(r, route, code);
	if (path_last)
		add_path(r, route, s->session.as_width);
	put16(route->message.data + BGP_UPDATE_MIN - 2, route->message.len - BGP_UPDATE_MIN);
	if (route->family == FAMILY_IPV4_UNICAST)
		PUT(route, 24, 198, 51, 100);
	put16(route->message.data + BGP_MARKER_LEN, route->message.len);
	evaluate(p, route);
}

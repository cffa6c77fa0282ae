// SPDX-License-Identifier: GPL-2.0-only
#include "audit/as_sent.h"

/* Each starts with its flags, its code and its length. */
static const uint8_t stand_ins[][7] = {
	[ATTR_ORIGIN] = { 0x40, ATTR_ORIGIN, 1, 2 }, /* INCOMPLETE */
	[ATTR_AS_PATH] = { 0x40, ATTR_AS_PATH, 0 },
	[ATTR_NEXT_HOP] = { 0x40, ATTR_NEXT_HOP, 4, 192, 0, 0, 8 }, /* the dummy of RFC 7600 */
};

static bool is_zero_next_hop(const struct judgement *j, const struct attr *attr)
{
	return attr->code == ATTR_NEXT_HOP && attr->end - attr->value == 4 &&
	       !get32(j->message + attr->value);
}

/*
 * A table keeps the next hop apart from the attributes, and the router's own routes have none.
 * Those may lack the other mandatory attributes too. Returns a bit for each code that is wanted.
 */
static unsigned int wanted_stand_ins(const struct recorded *m, const struct judgement *j)
{
	unsigned int codes = 0;
	struct attr attr;

	for (const struct finding *f = j->findings; f < j->findings + j->count; f++) {
		if (f->cause == CAUSE_MISSING && f->code < COUNT(stand_ins) &&
		    (f->code == ATTR_NEXT_HOP || m->view == VIEW_BEST_PATHS))
			codes |= 1U << f->code;
		else if (f->code == ATTR_NEXT_HOP && CAUSE_REASON(f->cause) == REASON_malformed &&
			 attr_read(j->message, f->attr, j->attrs_end, &attr) &&
			 is_zero_next_hop(j, &attr))
			codes |= 1U << ATTR_NEXT_HOP;
	}
	return j->len + sizeof(stand_ins) <= BGP_MAX_EXTENDED_LEN ? codes : 0;
}

/* A router gives each route that it imports a LOCAL_PREF of its own (RFC 4271 section 9.1.1). */
static bool is_own_local_pref(const struct recorded *m, const struct attr *attr, bool external)
{
	return attr->code == ATTR_LOCAL_PREF && attr->end - attr->value == 4 && external &&
	       m->view == VIEW_IMPORTED;
}

struct as_sent as_sent_restore(const struct recorded *m, const struct judgement *j, bool external,
			       uint8_t *out)
{
	struct attr attr = { .end = j->attrs };
	struct as_sent result = { 0 };
	uint32_t copied = j->attrs;
	unsigned int codes;
	uint8_t *end;

	if (!j->attrs || (m->view == VIEW_WIRE && !m->after_policy))
		return result;
	codes = wanted_stand_ins(m, j);
	result.assumed = codes ? ASSUMED_STAND_IN : 0;
	end = mempcpy(out, j->message, j->attrs);
	for (unsigned int code = 0; code < COUNT(stand_ins); code++)
		if (codes & 1U << code)
			end = mempcpy(end, stand_ins[code], 3 + stand_ins[code][2]);
	while (judgement_next_attr(j, &attr)) {
		if (is_own_local_pref(m, &attr, external) &&
		    !(result.assumed & ASSUMED_OWN_LOCAL_PREF)) {
			result.assumed |= ASSUMED_OWN_LOCAL_PREF;
			result.own_local_pref = get32(j->message + attr.value);
		} else if (!(codes & 1U << ATTR_NEXT_HOP) || !is_zero_next_hop(j, &attr)) {
			continue;
		}
		end = mempcpy(end, j->message + copied, attr.start - copied);
		copied = attr.end;
	}
	if (!result.assumed)
		return result;
	end = mempcpy(end, j->message + copied, j->len - copied);
	result.len = end - out;
	put16(out + BGP_MARKER_LEN, result.len);
	put16(out + j->attrs - 2, j->attrs_end - j->attrs + result.len - j->len);
	return result;
}

// SPDX-License-Identifier: GPL-2.0-only
#include <string.h>

#include "bgp/withdraw.h"

/* The fresh attributes are no longer than this, so nor is the room when they do not fit. */
#define FILL_MAX 32

struct withdrawal {
	const struct judgement *j;
	const struct routes *routes;
	const struct nlri *mp_withdrawn; /* of one family; either may be NULL */
	const struct nlri *mp_announced;
	struct draft *draft;
	uint8_t *out;
	size_t len;
};

/* Withdrawn routes that change nothing, one of each size. */
struct fillers {
	bool have[FILL_MAX + 1];
	bool reserved[FILL_MAX + 1];
	uint8_t route[FILL_MAX + 1][FILL_MAX];
};

size_t path_write_first(uint8_t *path, enum segment_type type, uint32_t as, size_t width)
{
	path[0] = type;
	path[1] = 1;
	put_as(path + 2, as, width);
	return 2 + width;
}

static bool has_mp(const struct withdrawal *w)
{
	return w->mp_withdrawn || w->mp_announced;
}

static bool has_ipv4(const struct withdrawal *w)
{
	return w->routes->withdrawn.len || w->routes->announced.len;
}

static void start_draft(const struct withdrawal *w, const struct nlri *extra, bool extra_is_mp)
{
	draft_reset(w->draft);
	w->draft->withdrawn[0] = w->routes->withdrawn;
	w->draft->withdrawn[1] = w->routes->announced;
	if (extra && !extra_is_mp)
		w->draft->withdrawn[2] = *extra;
	if (has_mp(w))
		draft_add_unreach(w->draft, w->mp_withdrawn, w->mp_announced,
				  extra_is_mp ? extra : NULL);
}

/* What the sender would put on a route of its own (RFC 5065 section 4.1). */
static void add_as_path(const struct withdrawal *w)
{
	const struct session *s = &w->j->session;
	bool confed = s->type == SESSION_CONFED;
	uint32_t as = confed ? s->local_as : session_outside_as(s);
	size_t len = 0;

	if (s->direction == import)
		as = s->peer_as;
	/* A path of the wrong width would be malformed. An empty one reads the same in both. */
	if (s->type != SESSION_IBGP && as && w->j->as_width)
		len = path_write_first(draft_space(w->draft),
				       confed ? AS_CONFED_SEQUENCE : AS_SEQUENCE, as,
				       w->j->as_width);
	draft_add_built(w->draft, WELL_KNOWN, ATTR_AS_PATH, len);
}

/* OpenBGPD resets on IPv4 withdrawals that come with some attributes but not the mandatory ones. */
static bool write_with_attributes(const struct withdrawal *w)
{
	static const uint8_t incomplete[] = { 2 }, next_hop[] = { 192, 0, 2, 1 };
	static const uint8_t local_pref[] = { 0, 0, 0, 100 };

	start_draft(w, NULL, false);
	draft_add(w->draft, WELL_KNOWN, ATTR_ORIGIN, incomplete, sizeof(incomplete));
	add_as_path(w);
	if (has_ipv4(w) || !has_mp(w))
		draft_add(w->draft, WELL_KNOWN, ATTR_NEXT_HOP, next_hop, sizeof(next_hop));
	if (!session_is_external(&w->j->session))
		draft_add(w->draft, WELL_KNOWN, ATTR_LOCAL_PREF, local_pref, sizeof(local_pref));
	return draft_write(w->draft, w->out, w->len, w->j->session.pad_code);
}

static void fillers_from(struct fillers *fillers, const struct nlri *list, bool announced)
{
	size_t len;

	for (size_t at = 0; list && (len = nlri_route_len(list, at)); at += len) {
		struct nlri one = { list->family, list->bytes + at, len, list->path_ids };
		uint8_t route[FILL_MAX];
		size_t size = len;

		if (len > FILL_MAX)
			continue;
		if (announced)
			size = nlri_as_withdrawn(&one, route);
		else
			memcpy(route, one.bytes, len);
		memcpy(fillers->route[size], route, size);
		fillers->have[size] = true;
	}
}

/* Prefixes at the top of the reserved 240.0.0.0/4, which not even a bogon feed announces. */
static void fillers_reserved(struct fillers *fillers, enum path_ids path_ids)
{
	size_t id = path_ids == PATH_IDS_PRESENT ? PATH_ID_LEN : 0;

	for (size_t bytes = 1; path_ids != PATH_IDS_UNKNOWN && bytes <= 4; bytes++) {
		uint8_t *route = fillers->route[id + 1 + bytes];

		if (fillers->have[id + 1 + bytes])
			continue;
		route[id] = 8 * bytes - 1;
		route[id + 1] = 254;
		fillers->have[id + 1 + bytes] = fillers->reserved[id + 1 + bytes] = true;
	}
}

/* Writes exactly `len` bytes of fillers, as few of them reserved as can be, if that adds up. */
static bool fillers_write(const struct fillers *fillers, uint8_t *out, size_t len)
{
	size_t last[FILL_MAX + 1] = { 0 }, reserved[FILL_MAX + 1] = { 0 };

	for (size_t sum = 1; sum <= len; sum++) {
		for (size_t size = 1; size <= sum; size++) {
			size_t cost = reserved[sum - size] + fillers->reserved[size];

			if (!fillers->have[size] || (size != sum && !last[sum - size]) ||
			    (last[sum] && cost >= reserved[sum]))
				continue;
			last[sum] = size;
			reserved[sum] = cost;
		}
	}
	if (len && !last[len])
		return false;
	for (; len; len -= last[len])
		out = mempcpy(out, fillers->route[last[len]], last[len]);
	return true;
}

static void write_keepalives(uint8_t *out, size_t len)
{
	for (size_t at = 0; at < len; at += BGP_HEADER_LEN)
		bgp_write_header(out + at, BGP_HEADER_LEN, BGP_KEEPALIVE);
}

/* A bare withdrawal, filled out with repeated routes and KEEPALIVEs. */
static bool write_filled(const struct withdrawal *w, const struct fillers *fillers, bool mp)
{
	uint8_t bytes[FILL_MAX];
	struct nlri extra = { .bytes = bytes };
	size_t bare;

	start_draft(w, NULL, false);
	bare = draft_len(w->draft);
	if (bare > w->len || w->len - bare > FILL_MAX)
		return false;
	for (size_t tail = 0; tail <= w->len - bare; tail += BGP_HEADER_LEN) {
		size_t room = w->len - bare - tail;

		/* The attribute's length field can take one byte. */
		for (size_t flag = 0; flag <= min_size(room, 1); flag++) {
			extra.len = room - flag;
			if (!fillers_write(fillers, bytes, extra.len))
				continue;
			start_draft(w, &extra, mp);
			if (draft_write(w->draft, w->out, w->len - tail, 0)) {
				write_keepalives(w->out + w->len - tail, tail);
				return true;
			}
		}
	}
	return false;
}

static bool write_bare(const struct withdrawal *w)
{
	const struct routes *routes = w->routes;
	struct fillers mp = { 0 }, ipv4 = { 0 };

	fillers_from(&mp, w->mp_withdrawn, false);
	fillers_from(&mp, w->mp_announced, true);
	fillers_from(&ipv4, &routes->withdrawn, false);
	fillers_from(&ipv4, &routes->announced, true);
	if ((has_mp(w) && write_filled(w, &mp, true)) ||
	    (has_ipv4(w) && write_filled(w, &ipv4, false)))
		return true;
	if (has_ipv4(w)) {
		fillers_reserved(&ipv4, routes->announced.len ? routes->announced.path_ids
							      : routes->withdrawn.path_ids);
		return write_filled(w, &ipv4, false);
	}
	if (has_mp(w)) { /* RFC 4760 section 4: it needs no other attribute */
		start_draft(w, NULL, false);
		return draft_write(w->draft, w->out, w->len, w->j->session.pad_code);
	}
	/* With nothing to withdraw, an UPDATE of this size would be read as End-of-RIB. */
	write_keepalives(w->out, w->len - w->len % BGP_HEADER_LEN);
	return w->len % BGP_HEADER_LEN == 0;
}

static bool write_withdrawal(const struct withdrawal *w)
{
	return write_with_attributes(w) || write_bare(w);
}

size_t withdraw_alone(struct draft *d, const struct nlri *list, uint8_t *out)
{
	size_t len;

	draft_reset(d);
	draft_add_unreach(d, list, NULL, NULL);
	len = draft_len(d);
	draft_write(d, out, len, 0);
	return len;
}

void withdraw_all(struct rewrite *rw, const struct judgement *j, const struct routes *routes)
{
	struct withdrawal w = {
		.j = j,
		.routes = routes,
		.mp_withdrawn = routes->mp_withdrawn.len ? &routes->mp_withdrawn : NULL,
		.mp_announced = routes->mp_announced.len ? &routes->mp_announced : NULL,
		.draft = &rw->draft,
		.out = rw->out,
		.len = j->len,
	};

	/* RFC 7606 section 3 (g): a message has one MP_UNREACH_NLRI, and that has one family. */
	if (w.mp_withdrawn && w.mp_announced && w.mp_withdrawn->family != w.mp_announced->family) {
		size_t first = withdraw_alone(w.draft, w.mp_withdrawn, w.out);
		struct withdrawal second = w;

		second.mp_withdrawn = NULL;
		second.out += first;
		second.len -= first;
		if (write_withdrawal(&second))
			return;
		w.mp_announced = NULL;
		rw->withdraw_no_room = true;
	}
	if (!write_withdrawal(&w)) {
		rw->withdraw_no_room = true;
		rw->changed = false;
	}
}

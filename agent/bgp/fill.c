// SPDX-License-Identifier: GPL-2.0-only
/*
 * Fillers are allowed one kind after another, least trace first, until their sizes add up. Most
 * are units: some bytes that may go any number of times into one place of the UPDATE.
 *
 * Deliberate deviations, both of which receivers must or do accept: an UPDATE may get a second
 * list of routes (RFC 7606 section 5.1), and KEEPALIVEs may come early (RFC 4271 section 4.4).
 */
#include <string.h>

#include "bgp/fill.h"
#include "bgp/fit.h"
#include "bgp/names.h"

#define MAX_UNITS (FIT_UNIT_MAX + 64)
#define FEW_KEEPALIVES 2
#define FLOWSPEC_LIST_LIMIT 4095

#define FILLER_NAME(unused, name, words) #name,
#define FILLER_WORDS(unused, name, words) words,
const char *const filler_names[FILLERS] = { FILLER_LIST(, FILLER_NAME) };
const char *const filler_words[FILLERS] = { FILLER_LIST(, FILLER_WORDS) };

enum place {
	IN_WITHDRAWN,
	IN_NLRI,
	IN_MP_UNREACH,
	IN_MP_REACH,
	IN_COMMUNITIES,
	IN_EXT_COMMUNITIES,
	IN_AS_PATH,
	BEHIND,
	PLACES,
};

static const uint8_t place_codes[PLACES] = {
	[IN_MP_UNREACH] = ATTR_MP_UNREACH,	     [IN_MP_REACH] = ATTR_MP_REACH,
	[IN_COMMUNITIES] = ATTR_COMMUNITIES,	     [IN_AS_PATH] = ATTR_AS_PATH,
	[IN_EXT_COMMUNITIES] = ATTR_EXT_COMMUNITIES,
};

/* One reserved withdrawal is thought better than a third KEEPALIVE, so than any once allowed. */
static const uint8_t ranks[FILLERS] = {
	[FILLER_unused_route] = 1, [FILLER_keepalive] = 2,	 [FILLER_repeated_community] = 3,
	[FILLER_split_path] = 4,   [FILLER_blank_community] = 5,
};

struct unit {
	const uint8_t *bytes; /* NULL if they are made when they are written */
	struct nlri like;     /* for an unused route: a list of its family */
	uint8_t filler;
	uint8_t place;
};

struct search {
	struct draft *draft;
	const struct fill_terms *terms;
	size_t len;
	bool announces;
	struct nlri mp_announced;
	bool may_open_unreach;
	bool may_leave_it_empty;
	size_t max_keepalives;
	size_t max_cuts;
	uint32_t used;
	size_t growth[PLACES];
	size_t count;
	size_t times[MAX_UNITS];
	struct fit_unit sizes[MAX_UNITS];
	struct unit units[MAX_UNITS];
};

static void allow(struct search *s, size_t size, struct unit unit)
{
	for (size_t i = 0; i < s->count; i++)
		if (s->sizes[i].size == size && s->sizes[i].rank <= ranks[unit.filler] &&
		    (unit.filler == FILLER_repeated_route || s->units[i].place == unit.place))
			return;
	if (size > FIT_UNIT_MAX || s->count == MAX_UNITS)
		return;
	s->sizes[s->count] = (struct fit_unit){ size, ranks[unit.filler] };
	s->units[s->count++] = unit;
}

static struct nlri ipv4_list(const struct search *s, struct cursor bytes)
{
	return (struct nlri){
		.family = FAMILY_IPV4_UNICAST,
		.bytes = bytes.at,
		.len = bytes.left,
		.path_ids = negotiated_path_ids(s->terms->negotiated, FAMILY_IPV4_UNICAST),
	};
}

/* Path identifiers stay unknown if the OPENs do not tell: a filler must not rest on a guess. */
static struct nlri mp_list(const struct search *s, uint8_t code)
{
	const struct piece *p = draft_find(s->draft, code);
	struct nlri list = { 0 };

	if (p && nlri_from_value(code, p->value, p->len, &list))
		list.path_ids = negotiated_path_ids(s->terms->negotiated, list.family);
	return list;
}

/* FRR resets on a flowspec list that is longer than one flow may be. */
static bool may_grow(const struct search *s, const struct nlri *list)
{
	uint8_t safi = list->family & 0xff;

	return (safi != SAFI_FLOWSPEC && safi != SAFI_FLOWSPEC_VPN) ||
	       list->len + s->len - draft_measure(s->draft).least < FLOWSPEC_LIST_LIMIT;
}

static void allow_routes_of(struct search *s, struct nlri list, enum place place)
{
	size_t len, last = 0;

	if (!list.len || !may_grow(s, &list))
		return;
	list = nlri_narrowed(list);
	for (size_t at = 0; (len = nlri_run_len(&list, at)); at += len, last = len)
		if (len != last)
			allow(s, len,
			      (struct unit){ .bytes = list.bytes + at,
					     .filler = FILLER_repeated_route,
					     .place = place });
}

/* Withdrawals go first, as they are less work for the router. */
static void allow_own_routes(struct search *s)
{
	const struct draft *d = s->draft;

	for (int part = ROUTES_ORIGINAL; part < ROUTE_PARTS; part++)
		if (d->withdrawn[part].left)
			allow_routes_of(s, ipv4_list(s, d->withdrawn[part]), IN_WITHDRAWN);
	allow_routes_of(s, mp_list(s, ATTR_MP_UNREACH), IN_MP_UNREACH);
	allow_routes_of(s, ipv4_list(s, d->announced[ROUTES_ORIGINAL]), IN_NLRI);
	allow_routes_of(s, s->mp_announced, IN_MP_REACH);
}

static void allow_unused_routes(struct search *s, struct nlri like, enum place place)
{
	struct unit unit = { NULL, nlri_narrowed(like), FILLER_unused_route, place };
	size_t least, most;

	nlri_unused_sizes(&unit.like, &least, &most);
	for (size_t size = least; size <= most; size++)
		allow(s, size, unit);
}

/* The first of the classic lists that has routes, or else an empty one. */
static struct nlri any_ipv4_list(const struct search *s)
{
	const struct draft *d = s->draft;

	for (int part = ROUTES_ORIGINAL; part < ROUTE_PARTS; part++)
		if (d->withdrawn[part].left)
			return ipv4_list(s, d->withdrawn[part]);
	return ipv4_list(s, d->announced[ROUTES_ORIGINAL]);
}

/* Other types may not bear repeating: two flowspec actions of a kind conflict (RFC 8955 7.7). */
static bool is_target_or_origin(const uint8_t *community)
{
	return community[0] <= 2 && (community[1] == 2 || community[1] == 3);
}

/* RFC 8092 section 3 forbids repeating a large community. */
static void allow_kept_communities(struct search *s)
{
	const struct piece *plain = draft_find(s->draft, ATTR_COMMUNITIES);
	const struct piece *ext = draft_find(s->draft, ATTR_EXT_COMMUNITIES);
	struct unit unit = { .filler = FILLER_repeated_community, .place = IN_COMMUNITIES };

	if (plain && plain->len >= 4) {
		unit.bytes = plain->value;
		allow(s, 4, unit);
	}
	unit.place = IN_EXT_COMMUNITIES;
	for (size_t at = 0; ext && at + EXT_LEN <= ext->len; at += EXT_LEN) {
		unit.bytes = ext->value + at;
		if (is_target_or_origin(unit.bytes))
			allow(s, EXT_LEN, unit);
	}
}

/* Cuts an AS off the end of a sequence, up to `wanted` times. `out` may be NULL, to count. */
static size_t cut_path(const struct piece *path, size_t width, size_t wanted, uint8_t *out)
{
	struct cursor rest = { path->value, path->len }, head, numbers;
	size_t made = 0;

	while (cursor_take(&rest, 2, &head) && cursor_take(&rest, head.at[1] * width, &numbers)) {
		size_t count = head.at[1];
		size_t cuts = head.at[0] == AS_SEQUENCE && count ? count - 1 : 0;

		cuts = min_size(cuts, wanted - made);
		made += cuts;
		for (size_t i = 0; out && i <= cuts; i++) {
			size_t taken = i ? 1 : count - cuts;

			*out++ = head.at[0];
			*out++ = taken;
			out = mempcpy(out, numbers.at, taken * width);
			numbers.at += taken * width;
		}
	}
	return rest.left ? 0 : made;
}

static void allow_path_cuts(struct search *s)
{
	const struct piece *path = draft_find(s->draft, ATTR_AS_PATH);

	if (path && s->terms->as_width)
		s->max_cuts = cut_path(path, s->terms->as_width, SIZE_MAX, NULL);
	if (s->max_cuts)
		allow(s, 2, (struct unit){ .filler = FILLER_split_path, .place = IN_AS_PATH });
}

/* The unit for the bulk of a large room: the longest route, or else a KEEPALIVE. */
static size_t bulk_unit(const struct search *s)
{
	size_t best = 0;

	for (size_t i = 1; i < s->count; i++)
		if (s->sizes[i].rank < s->sizes[best].rank ||
		    (s->sizes[i].rank == s->sizes[best].rank &&
		     s->sizes[i].size > s->sizes[best].size))
			best = i;
	return best;
}

/* Takes the units that make up `sum`, beside `bulk_times` of unit `bulk`. */
static void take_units(struct search *s, const struct fit_table *table, size_t sum, size_t bulk,
		       size_t bulk_times)
{
	memset(s->times, 0, s->count * sizeof(s->times[0]));
	memset(s->growth, 0, sizeof(s->growth));
	s->times[bulk] = bulk_times;
	for (; sum; sum -= s->sizes[table->last[sum]].size)
		s->times[table->last[sum]]++;
	for (size_t i = 0; i < s->count; i++)
		s->growth[s->units[i].place] += s->times[i] * s->sizes[i].size;
}

/* Whether the units that were taken will do, if they leave `spare` bytes for length fields. */
static bool units_will_do(const struct search *s, size_t spare, bool opened)
{
	size_t outgrown = 0;

	for (int place = 0; place < PLACES; place++) {
		const struct piece *p = s->growth[place] && place_codes[place]
						? draft_find(s->draft, place_codes[place])
						: NULL;

		outgrown += p && p->len <= UINT8_MAX && p->len + s->growth[place] > UINT8_MAX;
	}
	return outgrown <= spare && s->growth[BEHIND] / BGP_HEADER_LEN <= s->max_keepalives &&
	       s->growth[IN_AS_PATH] / 2 <= s->max_cuts &&
	       (!opened || s->growth[IN_MP_UNREACH] || s->may_leave_it_empty);
}

static bool fit_units(struct search *s, bool opened)
{
	struct draft_size size = draft_measure(s->draft);
	size_t bulk = bulk_unit(s), bulk_times = 0, room, best = SIZE_MAX, taken = 0;
	struct fit_table table;

	if (size.least > s->len)
		return false;
	room = s->len - size.least;
	if (room > FIT_ROOM_MAX) {
		bulk_times = (room - FIT_ROOM_MAX - 1) / s->sizes[bulk].size + 1;
		room -= bulk_times * s->sizes[bulk].size;
	}
	fit_solve(&table, s->sizes, s->count, room);
	for (size_t sum = room - min_size(room, size.slack); sum <= room; sum++) {
		if (table.cost[sum] >= (best == SIZE_MAX ? FIT_IMPOSSIBLE : table.cost[best]))
			continue;
		take_units(s, &table, sum, bulk, bulk_times);
		taken = sum;
		if (units_will_do(s, room - sum, opened))
			best = sum;
	}
	if (best != SIZE_MAX && best != taken)
		take_units(s, &table, best, bulk, bulk_times);
	return best != SIZE_MAX;
}

/* Tries the units that are allowed, and then the same with a new MP_UNREACH_NLRI. */
static bool fits(struct search *s)
{
	struct nlri none = { .family = s->mp_announced.family };
	struct draft *d = s->draft;
	size_t count = s->count;
	struct piece opened;

	if (fit_units(s, false))
		return true;
	if (!s->may_open_unreach)
		return false;
	draft_add_unreach(d, &none, NULL);
	allow_unused_routes(s, s->mp_announced, IN_MP_UNREACH);
	if (!fit_units(s, true)) {
		d->count--;
		s->count = count;
		return false;
	}
	opened = d->pieces[d->count - 1]; /* RFC 7606 section 5.1 wants it first */
	memmove(d->pieces + 1, d->pieces, (d->count - 1) * sizeof(opened));
	d->pieces[0] = opened;
	s->used |= s->growth[IN_MP_UNREACH] ? 0 : 1U << FILLER_empty_unreach;
	return true;
}

static bool fits_without_trace(struct search *s)
{
	uint32_t family = s->mp_announced.family;
	struct nlri ipv4, withdrawn;

	allow_own_routes(s);
	if (fits(s))
		return true;

	ipv4 = any_ipv4_list(s);
	withdrawn = mp_list(s, ATTR_MP_UNREACH);
	/* OpenBGPD 7.7 exits on IPv4 unicast in an MP_UNREACH_NLRI. */
	if (ipv4.len || family == FAMILY_IPV4_UNICAST)
		allow_unused_routes(s, ipv4, IN_WITHDRAWN);
	if (withdrawn.family)
		allow_unused_routes(s, withdrawn, IN_MP_UNREACH);
	s->may_open_unreach = s->mp_announced.len && family != FAMILY_IPV4_UNICAST &&
			      !draft_find(s->draft, ATTR_MP_UNREACH);
	if (fits(s))
		return true;

	/* Without the family, GoBGP and OpenBGPD reset. */
	if (negotiated_ipv4_unicast(s->terms->negotiated)) {
		allow_unused_routes(s, ipv4, IN_WITHDRAWN);
		if (fits(s))
			return true;
	}
	s->may_leave_it_empty = true;
	return s->may_open_unreach && fits(s);
}

static bool fits_with_trace(struct search *s)
{
	static const uint8_t blank[EXT_LEN] = { BLANK_COMMUNITY >> 56 };
	struct draft *d = s->draft;
	bool emptied = d->emptied_ext_communities;

	allow_kept_communities(s);
	if (fits(s))
		return true;
	allow_path_cuts(s);
	if (fits(s))
		return true;

	/* Only where the sender had that attribute, and the policy lets it through. */
	if (!emptied && !draft_find(d, ATTR_EXT_COMMUNITIES))
		return false;
	if (emptied)
		draft_add(d, OPT_TRANS, ATTR_EXT_COMMUNITIES, blank, EXT_LEN);
	allow(s, EXT_LEN,
	      (struct unit){ .bytes = blank,
			     .filler = FILLER_blank_community,
			     .place = IN_EXT_COMMUNITIES });
	if (fits(s)) {
		s->used |= 1U << FILLER_blank_community;
		return true;
	}
	d->count -= emptied;
	return false;
}

/* Two attributes with one code reset FRR and OpenBGPD, so yield to a real one that has ours. */
static uint8_t free_code(struct draft *d, uint8_t wanted)
{
	if (!draft_find(d, wanted))
		return wanted;
	for (uint8_t code = DEFAULT_PAD_CODE; code; code--)
		if (!draft_find(d, code) && !attr_specs[code].flags && !attr_names[code].name &&
		    !attr_names[code].deprecated)
			return code;
	return 0;
}

/* Fills with one attribute of zeros. */
static bool fits_attribute(struct search *s, enum filler filler, uint8_t flags, uint8_t code)
{
	struct draft *d = s->draft;
	struct draft_size size = draft_measure(d);
	size_t len = s->len > size.now + ATTR_HEADER_LEN ? s->len - size.now - ATTR_HEADER_LEN : 0;

	code = free_code(d, code);
	if (!code || size.least + ATTR_HEADER_LEN > s->len)
		return false;
	if (len > UINT8_MAX) {
		flags |= ATTR_EXTENDED;
		len--;
	}
	memset(draft_space(d), 0, len);
	draft_add_built(d, flags, code, len);
	memset(s->growth, 0, sizeof(s->growth));
	s->count = 0;
	s->used |= 1U << filler;
	return true;
}

static bool find_fit(struct search *s)
{
	struct draft_size size = draft_measure(s->draft);
	bool pads = s->announces && s->terms->pad_code;

	if (size.least > s->len)
		return false;
	if (s->len <= size.least + size.slack && !(pads && s->len >= size.now + ATTR_HEADER_LEN))
		return true;
	if (pads && fits_attribute(s, FILLER_padding, OPT_LOCAL, s->terms->pad_code))
		return true;

	allow(s, BGP_HEADER_LEN, (struct unit){ .filler = FILLER_keepalive, .place = BEHIND });
	if (fits_without_trace(s))
		return true;
	/* Beside classic withdrawals alone, OpenBGPD resets on any attribute. */
	if (!s->announces && !any_ipv4_list(s).len &&
	    fits_attribute(s, FILLER_withdrawal_attribute, OPT_TRANS, DEFAULT_PAD_CODE))
		return true;
	s->max_keepalives = SIZE_MAX;
	if (fits(s))
		return true;
	/* BIRD 3 withdraws a route for an unknown attribute that is not transitive. */
	return s->announces && (fits_with_trace(s) || fits_attribute(s, FILLER_unknown_attribute,
								     OPT_TRANS, DEFAULT_PAD_CODE));
}

static uint8_t *write_units(const struct search *s, enum place place, uint8_t *out)
{
	for (size_t i = 0; i < s->count; i++) {
		const struct unit *unit = &s->units[i];
		size_t size = s->sizes[i].size;

		for (size_t n = 0; unit->place == place && n < s->times[i]; n++, out += size) {
			if (unit->bytes)
				memcpy(out, unit->bytes, size);
			else if (place == BEHIND)
				bgp_write_header(out, size, BGP_KEEPALIVE);
			else
				nlri_write_unused(&unit->like, out, size);
		}
	}
	return out;
}

/* Routes go in front of their list, where they cannot change how a broken one reads. */
static void grow(const struct search *s, enum place place)
{
	struct draft *d = s->draft;
	struct piece *p = place_codes[place] ? draft_find(d, place_codes[place]) : NULL;
	uint8_t *start = draft_space(d);
	size_t len = s->growth[place];

	if (!p) {
		write_units(s, place, start);
		(place == IN_NLRI ? d->announced : d->withdrawn)[ROUTES_FILLER] =
			(struct cursor){ start, len };
		d->stored += len;
		return;
	}
	if (place == IN_AS_PATH) {
		cut_path(p, s->terms->as_width, len / 2, start);
	} else {
		size_t head = p->len - (place <= IN_MP_REACH ? mp_list(s, p->code).len : 0);

		memcpy(write_units(s, place, mempcpy(start, p->value, head)), p->value + head,
		       p->len - head);
	}
	p->value = start;
	p->len += len;
	d->stored += p->len;
}

bool fill_write(struct draft *d, const struct fill_terms *terms, uint8_t *out, size_t len,
		uint32_t *fillers)
{
	struct search s;

	memset(&s, 0, offsetof(struct search, times));
	s.draft = d;
	s.terms = terms;
	s.len = len;
	s.max_keepalives = FEW_KEEPALIVES;
	s.mp_announced = mp_list(&s, ATTR_MP_REACH);
	s.announces = d->announced[ROUTES_ORIGINAL].left || draft_find(d, ATTR_MP_REACH);
	if (!find_fit(&s))
		return false;

	for (size_t i = 0; i < s.count; i++)
		s.used |= s.times[i] ? 1U << s.units[i].filler : 0;
	for (int place = 0; place < BEHIND; place++)
		if (s.growth[place])
			grow(&s, place);
	len -= s.growth[BEHIND];
	s.used |= draft_measure(d).now != len ? 1U << FILLER_length_flags : 0;
	draft_write(d, out, len);
	write_units(&s, BEHIND, out + len);
	*fillers |= s.used;
	return true;
}

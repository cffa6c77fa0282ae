// SPDX-License-Identifier: GPL-2.0-only
/* Writes the units of a fit where they belong. */
#include <string.h>

#include "bgp/filling.h"

struct placing {
	struct filling *f;
	const struct fit *fit;
	struct unused_serial serial;
};

size_t fill_cut_path(const struct piece *path, size_t width, size_t wanted, uint8_t *out)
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

/* Lengthens the path of a withdrawal, which is one segment of one AS. */
static void copy_path(const struct placing *p, const struct piece *path, uint8_t *out)
{
	const struct stock *stock = &p->f->stock;
	uint8_t *segment = out;

	out = mempcpy(out, path->value, path->len);
	for (size_t i = 0; i < stock->count; i++) {
		const struct unit *unit = &stock->units[i];

		for (size_t n = 0; unit->place == IN_AS_PATH && n < p->fit->times[i]; n++) {
			if (unit->size == path->len)
				segment = out;
			else
				segment[1]++;
			out = mempcpy(out, path->value + path->len - unit->size, unit->size);
		}
	}
}

/* An UPDATE that withdraws one route of the draft, or as few unused routes as have its size. */
static void write_extra_update(struct placing *p, const struct unit *unit, uint8_t *out)
{
	uint32_t family = unit->form.family;
	size_t len = unit->size - fill_withdrawal_head(family);
	size_t most = unit->bytes ? len : unused_route_sizes(unit->form).most;
	uint8_t *at = out + BGP_HEADER_LEN;

	memset(out, 0, unit->size);
	bgp_write_header(out, unit->size, BGP_UPDATE);
	if (family == FAMILY_IPV4_UNICAST) {
		put16(at, len);
		at += 2;
	} else {
		const uint8_t head[EMPTY_UNREACH_LEN] = { OPT_LOCAL,	       ATTR_MP_UNREACH,
							  MP_FAMILY_LEN + len, family >> 16,
							  family >> 8 & 0xff,  family & 0xff };

		put16(at + 2, sizeof(head) + len);
		at = mempcpy(at + 4, head, sizeof(head));
	}
	if (unit->bytes) {
		memcpy(at, unit->bytes, len);
		return;
	}
	for (size_t routes = (len + most - 1) / most; routes; len -= len / routes--)
		at = unused_route_write(unit->form, &p->serial, len / routes, at);
}

static uint8_t *write_units(struct placing *p, enum place place, uint8_t *out)
{
	const struct stock *stock = &p->f->stock;

	for (size_t i = 0; i < stock->count; i++) {
		const struct unit *unit = &stock->units[i];

		for (size_t n = 0; unit->place == place && n < p->fit->times[i]; n++) {
			if (unit->fillers & FILLER_BIT(extra_update))
				write_extra_update(p, unit, out);
			else if (unit->bytes)
				memcpy(out, unit->bytes, unit->size);
			else if (place == BEHIND)
				bgp_write_header(out, unit->size, BGP_KEEPALIVE);
			else
				unused_route_write(unit->form, &p->serial, unit->size, out);
			out += unit->size;
		}
	}
	return out;
}

/*
 * Fillers follow a list's own routes, because bio-rd gives them all the first path identifier. They
 * go ahead of a broken list, where they cannot change how it reads.
 */
static bool takes_fillers_at_end(struct nlri list)
{
	size_t at = 0;

	for (size_t len; at < list.len && (len = nlri_run_len(&list, at));)
		at += len;
	return at == list.len;
}

static void grow_classic(struct placing *p, enum place place)
{
	struct draft *d = p->f->draft;
	struct cursor *parts = place == IN_NLRI ? d->announced : d->withdrawn;
	enum route_part where = ROUTES_FILLER_BEHIND;

	for (int part = 0; part < ROUTE_PARTS; part++)
		if (parts[part].left && !takes_fillers_at_end(fill_classic_list(p->f, parts[part])))
			where = ROUTES_FILLER_AHEAD;
	parts[where] = (struct cursor){ draft_space(d), p->fit->growth[place] };
	write_units(p, place, draft_space(d));
	d->stored += parts[where].left;
}

static void grow_attribute(struct placing *p, enum place place)
{
	struct draft *d = p->f->draft;
	struct piece *piece = draft_find(d, place_codes[place]);
	size_t len = p->fit->growth[place], head = piece->len;
	uint8_t *start = draft_space(d);

	if (place == IN_MP_UNREACH || place == IN_MP_REACH) {
		struct nlri list = fill_mp_list(p->f, piece->code);

		head -= takes_fillers_at_end(list) ? 0 : list.len;
	}
	if (place != IN_AS_PATH)
		memcpy(write_units(p, place, mempcpy(start, piece->value, head)),
		       piece->value + head, piece->len - head);
	else if (p->f->announces)
		fill_cut_path(piece, fill_as_width(p->f), len / 2, start);
	else
		copy_path(p, piece, start);
	piece->value = start;
	piece->len += len;
	d->stored += piece->len;
}

/* RFC 7606 section 5.1 wants it first. */
static void add_unreach(struct filling *f)
{
	struct nlri none = { .family = fill_mp_list(f, ATTR_MP_REACH).family };
	struct draft *d = f->draft;
	struct piece added;

	draft_add_unreach(d, &none, NULL);
	added = d->pieces[d->count - 1];
	memmove(d->pieces + 1, d->pieces, (d->count - 1) * sizeof(added));
	d->pieces[0] = added;
}

struct cursor fill_place(struct filling *f, const struct fit *fit, uint8_t *out, uint32_t *fillers)
{
	struct placing p = { .f = f, .fit = fit };
	size_t len = f->len - fit->growth[BEHIND];

	if (fit->new_list == NEW_UNREACH || fit->new_list == NEW_EMPTY_UNREACH)
		add_unreach(f);
	*fillers |= fit->new_list == NEW_EMPTY_UNREACH ? FILLER_BIT(empty_unreach) : 0;
	for (size_t i = 0; i < f->stock.count; i++)
		*fillers |= fit->times[i] ? f->stock.units[i].fillers : 0;
	for (int place = 0; place < BEHIND; place++)
		if (fit->growth[place])
			(place < ATTRIBUTE_PLACES ? grow_attribute : grow_classic)(&p, place);
	if (f->parted) {
		size_t first = draft_write_classic_withdrawals(f->draft, out);

		*fillers |= FILLER_BIT(extra_update);
		out += first;
		len -= first - BGP_UPDATE_MIN;
	}
	if (len)
		*fillers |= draft_write(f->draft, out, len);
	write_units(&p, BEHIND, out + len);
	return (struct cursor){ out, len };
}

// SPDX-License-Identifier: GPL-2.0-only
#include <string.h>

#include "bgp/draft.h"

void draft_reset(struct draft *d)
{
	memset(d, 0, offsetof(struct draft, pieces));
}

void draft_add(struct draft *d, uint8_t flags, uint8_t code, const uint8_t *value, size_t len)
{
	d->pieces[d->count++] = (struct piece){ value, len, flags, code };
}

uint8_t *draft_space(struct draft *d)
{
	return d->store + d->stored;
}

void draft_add_built(struct draft *d, uint8_t flags, uint8_t code, size_t len)
{
	draft_add(d, flags, code, draft_space(d), len);
	d->stored += len;
}

static uint8_t *append(uint8_t *out, const uint8_t *bytes, size_t len)
{
	return len ? mempcpy(out, bytes, len) : out;
}

void draft_add_unreach(struct draft *d, const struct nlri *withdrawn, const struct nlri *announced)
{
	uint32_t family = announced ? announced->family : withdrawn->family;
	uint8_t *value = draft_space(d), *end = value + MP_FAMILY_LEN;

	put16(value, family >> 8);
	value[2] = family & 0xff;
	if (withdrawn)
		end = append(end, withdrawn->bytes, withdrawn->len);
	if (announced)
		end += nlri_as_withdrawn(announced, end);
	draft_add_built(d, OPT_LOCAL, ATTR_MP_UNREACH, end - value);
}

struct piece *draft_find(struct draft *d, uint8_t code)
{
	for (struct piece *p = d->pieces; p < d->pieces + d->count; p++)
		if (p->code == code)
			return p;
	return NULL;
}

static bool is_extended(const struct piece *p)
{
	return p->len > UINT8_MAX || (p->flags & ATTR_EXTENDED);
}

struct draft_size draft_measure(const struct draft *d)
{
	struct draft_size size = { .least = BGP_UPDATE_MIN + d->unreadable.left };
	size_t needless = 0;

	for (int part = 0; part < ROUTE_PARTS; part++)
		size.least += d->withdrawn[part].left + d->announced[part].left;
	for (const struct piece *p = d->pieces; p < d->pieces + d->count; p++) {
		bool is_short = p->len <= UINT8_MAX;

		size.least += ATTR_HEADER_LEN + !is_short + p->len;
		size.slack += is_short;
		needless += is_short && is_extended(p);
	}
	size.now = size.least + needless;
	return size;
}

/* Routers pass an unrecognised attribute on as it came, so those keep their flags if they can. */
static void flip_lengths(struct draft *d, size_t wanted, bool extend)
{
	for (int unrecognised = 0; unrecognised < 2; unrecognised++) {
		for (size_t i = d->count; wanted && i--;) {
			struct piece *p = &d->pieces[i];

			if (p->len <= UINT8_MAX && is_extended(p) != extend &&
			    (unrecognised || attr_specs[p->code].flags)) {
				p->flags ^= ATTR_EXTENDED;
				wanted--;
			}
		}
	}
}

static uint8_t *write_attribute(uint8_t *out, const struct piece *p)
{
	bool extended = is_extended(p);

	out[0] = p->flags | (extended ? ATTR_EXTENDED : 0);
	out[1] = p->code;
	if (extended)
		put16(out + 2, p->len);
	else
		out[2] = p->len;
	return append(out + ATTR_HEADER_LEN + extended, p->value, p->len);
}

static uint8_t *write_routes(uint8_t *out, const struct cursor parts[ROUTE_PARTS])
{
	for (int part = 0; part < ROUTE_PARTS; part++)
		out = append(out, parts[part].at, parts[part].left);
	return out;
}

void bgp_write_header(uint8_t *out, size_t len, enum bgp_type type)
{
	memset(out, 0xff, BGP_MARKER_LEN);
	put16(out + BGP_MARKER_LEN, len);
	out[BGP_HEADER_LEN - 1] = type;
}

void draft_write(struct draft *d, uint8_t *out, size_t len)
{
	uint8_t *field = out + BGP_HEADER_LEN, *end;
	size_t now = draft_measure(d).now;

	flip_lengths(d, len > now ? len - now : now - len, len > now);
	bgp_write_header(out, len, BGP_UPDATE);
	end = write_routes(field + 2, d->withdrawn);
	put16(field, end - field - 2);
	field = end;
	end += 2;
	for (const struct piece *p = d->pieces; p < d->pieces + d->count; p++)
		end = write_attribute(end, p);
	end = append(end, d->unreadable.at, d->unreadable.left);
	put16(field, end - field - 2);
	write_routes(end, d->announced);
}

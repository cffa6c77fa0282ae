// SPDX-License-Identifier: GPL-2.0-only
#include <string.h>

#include "bgp/deep.h"
#include "bgp/draft.h"
#include "bgp/names.h"
#include "filler.h"

void draft_reset(struct draft *d)
{
	memset(d, 0, offsetof(struct draft, pieces));
}

_Static_assert(offsetof(struct draft, marked) <= sizeof(((struct draft *)0)->marked),
	       "the copy would not fit");

void draft_mark(struct draft *d)
{
	memcpy(d->marked, d, offsetof(struct draft, pieces) + d->count * sizeof(d->pieces[0]));
}

void draft_undo(struct draft *d)
{
	memcpy(d, d->marked, offsetof(struct draft, pieces));
	memcpy(d->pieces, d->marked + offsetof(struct draft, pieces),
	       d->count * sizeof(d->pieces[0]));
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

void draft_end_labels(struct draft *d, const struct nlri *announced)
{
	struct piece *reach = announced->labels == LABELS_ONE ? draft_find(d, ATTR_MP_REACH) : NULL;
	const struct piece *sid = reach ? draft_find(d, ATTR_PREFIX_SID) : NULL;
	uint8_t *copy = draft_space(d);
	struct nlri list;

	if (!reach || (sid && prefix_sid_has_service(sid->value, sid->len)) ||
	    !nlri_from_value(ATTR_MP_REACH, reach->value, reach->len, &list) ||
	    list.family != announced->family)
		return;
	list.path_ids = announced->path_ids;
	reach->value = memcpy(copy, reach->value, reach->len);
	d->stored += reach->len;
	nlri_end_labels(&list, copy + reach->len - list.len);
}

static bool is_extended(const struct piece *p)
{
	return p->len > UINT8_MAX || (p->flags & ATTR_EXTENDED);
}

bool draft_has_classic_withdrawals(const struct draft *d)
{
	for (int part = 0; part < ROUTE_PARTS; part++)
		if (d->withdrawn[part].left)
			return true;
	return false;
}

/* In the order in which attributes are given the Extended Length flag. */
enum length_kind {
	LENGTH_VARIABLE,
	LENGTH_UNRECOGNISED, /* routers pass such an attribute on with the flags that it came with
			      */
	LENGTH_FIXED,	     /* no router sends the flag on one, and Quagga up to 0.99.20 resets */
	LENGTH_KINDS,
};

/* Some deprecated attributes have a fixed length, and old routers know them. */
static enum length_kind length_kind(uint8_t code)
{
	const struct attr_spec *spec = &attr_specs[code];

	if (!spec->flags)
		return attr_names[code].deprecated ? LENGTH_FIXED : LENGTH_UNRECOGNISED;
	return (spec->traits & ATTR_EXACT) || code == ATTR_AGGREGATOR ? LENGTH_FIXED
								      : LENGTH_VARIABLE;
}

struct draft_size draft_measure(const struct draft *d)
{
	struct draft_size size = { .least = BGP_UPDATE_MIN + d->unreadable.left };
	size_t needless = 0;

	for (int part = 0; part < ROUTE_PARTS; part++)
		size.least += d->withdrawn[part].left + d->announced[part].left;
	for (const struct piece *p = d->pieces; p < d->pieces + d->count; p++) {
		size.least += ATTR_HEADER_LEN + (p->len > UINT8_MAX) + p->len;
		if (p->len > UINT8_MAX)
			continue;
		needless += is_extended(p);
		/* A flag that the sender set may stay. */
		if (is_extended(p) || length_kind(p->code) != LENGTH_FIXED)
			size.slack++;
		else
			size.fixed_slack++;
	}
	size.now = size.least + needless;
	return size;
}

/* Sets or clears `wanted` flags, and returns the set of fillers that this amounts to. */
static uint32_t flip_lengths(struct draft *d, size_t wanted, bool extend)
{
	static const enum length_kind order[2][LENGTH_KINDS] = {
		{ LENGTH_FIXED, LENGTH_VARIABLE, LENGTH_UNRECOGNISED },
		{ LENGTH_VARIABLE, LENGTH_UNRECOGNISED, LENGTH_FIXED },
	};
	uint32_t fillers = 0;

	for (int turn = 0; wanted && turn < LENGTH_KINDS; turn++) {
		enum length_kind kind = order[extend][turn];

		for (size_t i = d->count; wanted && i--;) {
			struct piece *p = &d->pieces[i];

			if (p->len > UINT8_MAX || is_extended(p) == extend ||
			    length_kind(p->code) != kind)
				continue;
			p->flags ^= ATTR_EXTENDED;
			wanted--;
			fillers |= extend && kind == LENGTH_FIXED ? FILLER_BIT(fixed_length_flags)
								  : FILLER_BIT(length_flags);
		}
	}
	return fillers;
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

uint32_t draft_write(struct draft *d, uint8_t *out, size_t len)
{
	uint8_t *field = out + BGP_HEADER_LEN, *end;
	size_t now = draft_measure(d).now;
	uint32_t fillers = flip_lengths(d, len > now ? len - now : now - len, len > now);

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
	return fillers;
}

size_t draft_write_classic_withdrawals(struct draft *d, uint8_t *out)
{
	uint8_t *field = out + BGP_HEADER_LEN, *end = write_routes(field + 2, d->withdrawn);

	put16(field, end - field - 2);
	put16(end, 0);
	bgp_write_header(out, end + 2 - out, BGP_UPDATE);
	memset(d->withdrawn, 0, sizeof(d->withdrawn));
	return end + 2 - out;
}

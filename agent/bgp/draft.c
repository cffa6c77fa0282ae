// SPDX-License-Identifier: GPL-2.0-only
#include <string.h>

#include "bgp/draft.h"
#include "bgp/names.h"

#define PADDING_MIN 3

void draft_reset(struct draft *d)
{
	memset(d, 0, offsetof(struct draft, pieces));
}

void draft_add(struct draft *d, uint8_t flags, uint8_t code, const uint8_t *value, size_t len)
{
	if (len > UINT8_MAX)
		flags |= ATTR_EXTENDED;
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

void draft_add_unreach(struct draft *d, const struct nlri *withdrawn, const struct nlri *announced,
		       const struct nlri *extra)
{
	uint32_t family = announced ? announced->family : withdrawn->family;
	uint8_t *value = draft_space(d), *end = value + 3;

	put16(value, family >> 8);
	value[2] = family & 0xff;
	if (withdrawn)
		end = append(end, withdrawn->bytes, withdrawn->len);
	if (announced)
		end += nlri_as_withdrawn(announced, end);
	if (extra)
		end = append(end, extra->bytes, extra->len);
	draft_add_built(d, OPT_LOCAL, ATTR_MP_UNREACH, end - value);
}

static size_t header_len(uint8_t flags)
{
	return flags & ATTR_EXTENDED ? 4 : 3;
}

size_t draft_len(const struct draft *d)
{
	size_t len = BGP_UPDATE_MIN + d->announced.len;

	for (size_t i = 0; i < COUNT(d->withdrawn); i++)
		len += d->withdrawn[i].len;
	for (size_t i = 0; i < d->count; i++)
		len += header_len(d->pieces[i].flags) + d->pieces[i].len;
	return len;
}

static bool can_flip(const struct piece *piece, bool extend)
{
	return piece->len <= UINT8_MAX && extend == !(piece->flags & ATTR_EXTENDED);
}

/* Sets or clears Extended Length on `wanted` attributes, or on none if there are too few. */
static bool flip_lengths(struct draft *d, long wanted, bool extend)
{
	long found = 0;

	for (size_t i = 0; i < d->count; i++)
		found += can_flip(&d->pieces[i], extend);
	if (found < wanted)
		return false;
	for (size_t i = d->count; wanted && i--;) {
		if (can_flip(&d->pieces[i], extend)) {
			d->pieces[i].flags ^= ATTR_EXTENDED;
			wanted--;
		}
	}
	return true;
}

/* Returns the size of the padding attribute that makes up `len`, or -1. */
static long make_fit(struct draft *d, size_t len, bool may_pad)
{
	long spare = (long)len - (long)draft_len(d);

	if (spare < 0)
		return flip_lengths(d, -spare, false) ? 0 : -1;
	if (may_pad && spare >= PADDING_MIN)
		return spare;
	if (flip_lengths(d, spare, true))
		return 0;
	return may_pad && flip_lengths(d, PADDING_MIN - spare, false) ? PADDING_MIN : -1;
}

/* Two attributes with one code reset FRR and OpenBGPD, so yield to a real one that has ours. */
static uint8_t free_code(const struct draft *d, uint8_t wanted)
{
	bool used[ATTR_CODES] = { false };

	for (size_t i = 0; i < d->count; i++)
		used[d->pieces[i].code] = true;
	if (!used[wanted])
		return wanted;
	for (uint8_t code = 253; code; code--)
		if (!used[code] && !attr_specs[code].flags && !attr_names[code].deprecated)
			return code;
	return 0;
}

static uint8_t *write_attr_header(uint8_t *out, uint8_t flags, uint8_t code, size_t len)
{
	out[0] = flags;
	out[1] = code;
	if (flags & ATTR_EXTENDED)
		put16(out + 2, len);
	else
		out[2] = len;
	return out + header_len(flags);
}

/* RFC 4271 section 5: receivers ignore it and do not pass it on. */
static uint8_t *write_padding(uint8_t *out, uint8_t code, size_t size)
{
	uint8_t flags = size > UINT8_MAX + 3 ? OPT_LOCAL | ATTR_EXTENDED : OPT_LOCAL;

	memset(out, 0, size);
	write_attr_header(out, flags, code, size - header_len(flags));
	return out + size;
}

void bgp_write_header(uint8_t *out, size_t len, enum bgp_type type)
{
	memset(out, 0xff, BGP_MARKER_LEN);
	put16(out + BGP_MARKER_LEN, len);
	out[BGP_HEADER_LEN - 1] = type;
}

bool draft_write(struct draft *d, uint8_t *out, size_t len, uint8_t pad_code)
{
	uint8_t *field = out + BGP_HEADER_LEN, *end = field + 2;
	long padding;

	if (pad_code)
		pad_code = free_code(d, pad_code);
	padding = make_fit(d, len, pad_code);
	if (padding < 0)
		return false;

	bgp_write_header(out, len, BGP_UPDATE);
	for (size_t i = 0; i < COUNT(d->withdrawn); i++)
		end = append(end, d->withdrawn[i].bytes, d->withdrawn[i].len);
	put16(field, end - field - 2);
	field = end;
	end += 2;
	for (const struct piece *p = d->pieces; p < d->pieces + d->count; p++)
		end = append(write_attr_header(end, p->flags, p->code, p->len), p->value, p->len);
	if (padding)
		end = write_padding(end, pad_code, padding);
	put16(field, end - field - 2);
	append(end, d->announced.bytes, d->announced.len);
	return true;
}

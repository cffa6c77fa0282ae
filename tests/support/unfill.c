// SPDX-License-Identifier: GPL-2.0-only
#include <string.h>

#include "support/shapes.h"
#include "support/unfill.h"

struct reading {
	uint32_t fillers;
	const struct negotiated *negotiated;
	size_t as_width;
};

static bool removes(const struct reading *r, enum filler filler)
{
	return r->fillers >> filler & 1;
}

static bool came_before(const struct nlri *list, size_t at, size_t len)
{
	for (size_t other = 0, size; other < at; other += size) {
		size = nlri_route_len(list, other);
		if (size == len && !memcmp(list->bytes + at, list->bytes + other, len))
			return true;
	}
	return false;
}

/* The shortest part of which the list is nothing but copies. */
static size_t period(const struct nlri *list)
{
	size_t len = 1;

	while (len < list->len &&
	       (list->len % len || memcmp(list->bytes, list->bytes + len, list->len - len) != 0))
		len++;
	return min_size(len, list->len);
}

static uint8_t *copy_routes(const struct reading *r, struct nlri list, bool withdrawn, uint8_t *out)
{
	size_t at = 0, len;

	list.path_ids = negotiated_path_ids(r->negotiated, list.family);
	list = nlri_narrowed(list);
	if (list.path_ids == PATH_IDS_UNKNOWN)
		list.path_ids = PATH_IDS_ABSENT;
	for (; (len = nlri_route_len(&list, at)); at += len)
		if (!(removes(r, FILLER_repeated_route) && came_before(&list, at, len)) &&
		    !(removes(r, FILLER_unused_route) && withdrawn &&
		      route_is_reserved(&list, at, len)))
			out = mempcpy(out, list.bytes + at, len);
	len = !at && removes(r, FILLER_repeated_route) ? period(&list) : list.len - at;
	return mempcpy(out, list.bytes + at, len);
}

static size_t copy_communities(const struct reading *r, struct cursor list, size_t size,
			       uint8_t *out)
{
	struct cursor value;
	size_t len = 0;

	while (cursor_take(&list, size, &value)) {
		bool gone = removes(r, FILLER_blank_community) && size == EXT_LEN &&
			    get64(value.at) == BLANK_COMMUNITY;

		for (size_t at = 0; at < len && removes(r, FILLER_repeated_community); at += size)
			gone |= !memcmp(out + at, value.at, size);
		if (!gone)
			len = (uint8_t *)mempcpy(out + len, value.at, size) - out;
	}
	return (uint8_t *)mempcpy(out + len, list.at, list.left) - out;
}

static size_t copy_path(const struct reading *r, struct cursor path, uint8_t *out)
{
	uint8_t *end = out, *last = NULL;
	struct cursor head, numbers;

	while (cursor_take(&path, 2, &head) &&
	       cursor_take(&path, head.at[1] * r->as_width, &numbers)) {
		if (last && last[0] == AS_SEQUENCE && head.at[0] == AS_SEQUENCE &&
		    last[1] + head.at[1] <= UINT8_MAX) {
			last[1] += head.at[1];
		} else {
			last = end;
			end = mempcpy(end, head.at, 2);
		}
		end = mempcpy(end, numbers.at, numbers.left);
	}
	return end - out;
}

static bool is_all_filler(const struct reading *r, const struct attr *attr, size_t len)
{
	if (attr->code == ATTR_MP_UNREACH)
		return len == MP_FAMILY_LEN &&
		       (removes(r, FILLER_empty_unreach) || removes(r, FILLER_unused_route));
	if (attr->code == ATTR_EXT_COMMUNITIES)
		return !len && removes(r, FILLER_blank_community);
	if (attr->code != DEFAULT_PAD_CODE)
		return removes(r, FILLER_withdrawal_path);
	return attr->flags & ATTR_TRANSITIVE ? removes(r, FILLER_withdrawal_attribute) ||
						       removes(r, FILLER_unknown_attribute)
					     : removes(r, FILLER_padding);
}

static uint8_t *copy_attribute(const struct reading *r, const uint8_t *message,
			       const struct attr *attr, uint8_t *out)
{
	static uint8_t value[BGP_MAX_EXTENDED_LEN];
	struct cursor old = { message + attr->value, attr->end - attr->value };
	size_t len = old.left;
	struct nlri list;

	memcpy(value, old.at, len);
	if (attr_specs[attr->code].reader == READ_MP &&
	    nlri_from_value(attr->code, old.at, len, &list))
		len = copy_routes(r, list, attr->code == ATTR_MP_UNREACH, value + len - list.len) -
		      value;
	else if (attr->code == ATTR_COMMUNITIES || attr->code == ATTR_EXT_COMMUNITIES)
		len = copy_communities(r, old, attr_specs[attr->code].min, value);
	else if (attr->code == ATTR_AS_PATH && removes(r, FILLER_split_path))
		len = copy_path(r, old, value);
	if (is_all_filler(r, attr, len))
		return out;
	*out++ = (attr->flags & ~ATTR_EXTENDED) | (len > UINT8_MAX ? ATTR_EXTENDED : 0);
	*out++ = attr->code;
	if (len > UINT8_MAX)
		*out++ = len >> 8;
	*out++ = len & 0xff;
	return mempcpy(out, value, len);
}

static uint8_t *copy_update(const struct reading *r, const uint8_t *m, size_t len, uint8_t *out)
{
	struct nlri list = { .family = FAMILY_IPV4_UNICAST,
			     .bytes = m + BGP_HEADER_LEN + 2,
			     .len = get16(m + BGP_HEADER_LEN) };
	uint32_t at = BGP_UPDATE_MIN + list.len, attrs_end = at + get16(m + at - 2);
	uint8_t *field = out + BGP_HEADER_LEN, *end = copy_routes(r, list, true, field + 2);
	struct attr attr;

	put16(field, end - field - 2);
	field = end;
	for (end += 2; attr_read(m, at, attrs_end, &attr); at = attr.end)
		end = copy_attribute(r, m, &attr, end);
	end = mempcpy(end, m + at, attrs_end - at);
	put16(field, end - field - 2);
	list.bytes = m + attrs_end;
	list.len = len - attrs_end;
	end = copy_routes(r, list, false, end);
	bgp_write_header(out, end - out, BGP_UPDATE);
	return end;
}

/* Whether an UPDATE has no routes but those that the messages `before` it withdraw. */
static bool is_extra(const uint8_t *before, const uint8_t *m, size_t len)
{
	size_t classic = get16(m + BGP_HEADER_LEN),
	       head = BGP_UPDATE_MIN + ATTR_HEADER_LEN + MP_FAMILY_LEN;

	if (len == BGP_UPDATE_MIN)
		return true;
	if (len == BGP_UPDATE_MIN + classic)
		return memmem(before, m - before, m + BGP_HEADER_LEN + 2, classic);
	return len > head && memmem(before, m - before, m + head, len - head);
}

void unfill(struct bytes *out, const uint8_t *messages, size_t len, uint32_t fillers,
	    const struct negotiated *n, size_t as_width)
{
	const struct reading r = { fillers, n, as_width };
	uint8_t *end = out->data;

	for (size_t at = 0, size; at < len; at += size) {
		const uint8_t *m = messages + at;
		uint8_t *copy = end;

		size = get16(m + BGP_MARKER_LEN);
		if (m[BGP_HEADER_LEN - 1] != BGP_UPDATE) {
			end = mempcpy(end, m, removes(&r, FILLER_keepalive) ? 0 : size);
			continue;
		}
		end = copy_update(&r, m, size, end);
		if (removes(&r, FILLER_extra_update) && is_extra(out->data, copy, end - copy))
			end = copy;
	}
	out->len = end - out->data;
}

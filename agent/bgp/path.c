// SPDX-License-Identifier: GPL-2.0-only
#include <string.h>

#include "bgp/path.h"

static bool attrs_find(const uint8_t *message, uint32_t at, uint32_t end, uint8_t code,
		       struct attr *attr)
{
	for (attr->end = at; attr_read(message, attr->end, end, attr);)
		if (attr->code == code)
			return true;
	return false;
}

struct cursor attrs_value(const uint8_t *message, uint32_t at, uint32_t end, uint8_t code)
{
	struct attr attr;

	if (!attrs_find(message, at, end, code, &attr))
		return (struct cursor){ 0 };
	return (struct cursor){ message + attr.value, attr.end - attr.value };
}

/* Its AS number, or zero if it is absent or is discarded as malformed (RFC 7606 section 7.7). */
static uint32_t aggregating_as(const uint8_t *message, uint32_t at, uint32_t end, uint8_t code,
			       uint32_t width)
{
	struct attr attr;

	if (!attrs_find(message, at, end, code, &attr) || attr.end - attr.value != width + 4 ||
	    !attr_flags_valid(&attr_specs[code], attr.flags))
		return 0;
	return path_as(message + attr.value, width);
}

bool path_as4_is_stale(const uint8_t *message, uint32_t attrs, uint32_t attrs_end)
{
	uint32_t as = aggregating_as(message, attrs, attrs_end, ATTR_AGGREGATOR, 2);

	return as && as != AS_TRANS &&
	       aggregating_as(message, attrs, attrs_end, ATTR_AS4_AGGREGATOR, 4);
}

/* Takes the next segment that is not a confederation's, with its header. */
static bool next_outside(struct cursor *path, size_t width, struct cursor *segment)
{
	while (path->left >= 2 && cursor_take(path, 2 + path->at[1] * width, segment))
		if (segment->at[0] < AS_CONFED_SEQUENCE)
			return true;
	return false;
}

size_t path_copy_outside(uint8_t *to, struct cursor path, size_t width)
{
	struct cursor segment;
	size_t len = 0;

	for (; next_outside(&path, width, &segment); len += segment.left)
		memcpy(to + len, segment.at, segment.left);
	return len;
}

/* RFC 4271 section 9.1.2.2: a set counts as one. */
static size_t hops(struct cursor path, size_t width)
{
	struct cursor segment;
	size_t count = 0;

	while (next_outside(&path, width, &segment))
		count += segment.at[0] == AS_SET ? 1 : segment.at[1];
	return count;
}

/* RFC 6793 section 4.2.3: the AS4_PATH replaces the end of the AS_PATH, unless it is the longer. */
size_t path_merge_outside(uint8_t *to, struct cursor as_path, struct cursor as4_path)
{
	size_t lead = hops(as_path, 2), tail = hops(as4_path, 4);
	struct cursor segment;
	uint8_t *out = to, *last = NULL;
	size_t len;

	if (tail > lead)
		as4_path.left = 0;
	else
		lead -= tail;
	while (lead && next_outside(&as_path, 2, &segment)) {
		bool set = segment.at[0] == AS_SET;
		size_t count = set || segment.at[1] < lead ? segment.at[1] : lead;

		last = out;
		*out++ = segment.at[0];
		*out++ = count;
		for (size_t i = 0; i < count; i++)
			out = put_as(out, get16(segment.at + 2 + 2 * i), 4);
		lead -= set ? 1 : count;
	}
	len = path_copy_outside(out, as4_path, 4);
	/* Room is short, so two sequences that meet become one. */
	if (last && len && last[0] == AS_SEQUENCE && out[0] == AS_SEQUENCE &&
	    last[1] + out[1] <= UINT8_MAX) {
		last[1] += out[1];
		len -= 2;
		memmove(out, out + 2, len);
	}
	return out - to + len;
}

size_t path_count(struct cursor path, size_t width)
{
	struct cursor segment;
	size_t count = 0;

	while (path.left >= 2 && cursor_take(&path, 2 + path.at[1] * width, &segment))
		count += segment.at[1];
	return count;
}

bool path_starts_with(struct cursor path, uint32_t as, size_t width)
{
	return path.left && path.at[0] == AS_SEQUENCE && path_as(path.at + 2, width) == as;
}

size_t path_prepend(uint8_t *path, size_t len, uint32_t as, size_t width, bool own_segment)
{
	bool extend = len && path[0] == AS_SEQUENCE && path[1] < UINT8_MAX && !own_segment;
	size_t count = extend ? path[1] : 0, head = extend ? 2 : 0;

	memmove(path + 2 + width, path + head, len - head);
	path[0] = AS_SEQUENCE;
	path[1] = 1 + count;
	put_as(path + 2, as, width);
	return len - head + 2 + width;
}

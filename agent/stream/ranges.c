// SPDX-License-Identifier: GPL-2.0-only
#include <string.h>

#include "stream/ranges.h"

bool ranges_add(struct ranges *set, uint32_t start, uint32_t end)
{
	uint32_t first = 0, after;

	while (first < set->count && seq_before(set->range[first].end, start))
		first++;
	for (after = first; after < set->count && !seq_after(set->range[after].start, end);
	     after++) {
		start = seq_min(start, set->range[after].start);
		end = seq_max(end, set->range[after].end);
	}
	if (after == first && set->count == MAX_RANGES)
		return false;
	memmove(set->range + first + 1, set->range + after,
		(set->count - after) * sizeof(set->range[0]));
	set->range[first] = (struct seq_range){ start, end };
	set->count += first + 1 - after;
	return true;
}

void ranges_clip(struct ranges *set, uint32_t start, uint32_t len)
{
	uint32_t kept = 0;

	for (uint32_t i = 0; i < set->count; i++) {
		struct seq_range range = set->range[i];

		if (seq_overlaps(range, start, start + len))
			set->range[kept++] = (struct seq_range){ seq_max(range.start, start),
								 seq_min(range.end, start + len) };
	}
	set->count = kept;
}

const struct seq_range *ranges_find(const struct ranges *set, uint32_t start, uint32_t end)
{
	for (uint32_t i = 0; i < set->count; i++)
		if (seq_overlaps(set->range[i], start, end))
			return &set->range[i];
	return NULL;
}

// SPDX-License-Identifier: GPL-2.0-only
#include "bgp/affected.h"

static uint32_t count_list(const struct nlri *list)
{
	uint32_t count = 0;
	size_t at = 0;

	for (size_t len; (len = nlri_route_len(list, at)); at += len)
		count++;
	return count + (at < list->len);
}

struct routes routes_of_parts(struct routes routes, uint8_t parts)
{
	if (parts == PART_MP)
		routes.announced.len = 0;
	if (parts == PART_NLRI)
		routes.mp_announced.len = 0;
	return routes;
}

struct route_counts routes_count(const struct routes *routes)
{
	return (struct route_counts){ count_list(&routes->announced),
				      count_list(&routes->mp_announced) };
}

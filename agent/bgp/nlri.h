/* SPDX-License-Identifier: GPL-2.0-only */
/* Lists of routes, as far as withdrawing and printing them needs. */
#ifndef BGPSIEVE_BGP_NLRI_H
#define BGPSIEVE_BGP_NLRI_H

#include "bgp/judge.h"
#include "bgp/open.h"

#define PATH_ID_LEN 4

struct nlri {
	uint32_t family;
	const uint8_t *bytes;
	size_t len;
	enum path_ids path_ids;
};

/* Where an UPDATE keeps its routes. A list that is absent or cannot be found is empty. */
struct routes {
	struct nlri withdrawn;
	struct nlri announced;
	struct nlri mp_withdrawn;
	struct nlri mp_announced;
};

struct route_text {
	char text[128];
};

void routes_find(const struct judgement *j, const struct negotiated *n, struct routes *routes);
/* Reads MP_REACH_NLRI or MP_UNREACH_NLRI. Fails if it is too short for its own fields. */
bool nlri_from_attr(const uint8_t *message, const struct attr *attr, const struct negotiated *n,
		    struct nlri *list);

/* The size of the route at `at`, path identifier included, or zero if that cannot be told. */
size_t nlri_route_len(const struct nlri *list, size_t at);
struct route_text nlri_format(const struct nlri *list, size_t at, size_t len);
/* Writes an announced list as a withdrawal carries it, which is never longer. Returns its size. */
size_t nlri_as_withdrawn(const struct nlri *list, uint8_t *out);

#endif

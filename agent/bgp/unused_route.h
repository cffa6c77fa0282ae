/* SPDX-License-Identifier: GPL-2.0-only */
/* Routes that nobody announces, so that their withdrawal changes nothing. */
#ifndef BGPSIEVE_BGP_UNUSED_ROUTE_H
#define BGPSIEVE_BGP_UNUSED_ROUTE_H

#include "bgp/nlri.h"

/* How the routes of a list are written. */
struct list_form {
	uint32_t family;
	enum path_ids path_ids;
};

/* Every size in between can be made. `most` is zero for a family that has no unused routes. */
struct unused_sizes {
	size_t least;
	size_t most;
};

/* Counts the routes that were written, so that no two are the same. It starts as zeros. */
struct unused_serial {
	uint16_t all;
	uint16_t by_prefix_len[3]; /* of no byte, of one, and of more */
};

struct unused_sizes unused_route_sizes(struct list_form form);
/* Writes a withdrawn route of `size` bytes, and returns its end. */
uint8_t *unused_route_write(struct list_form form, struct unused_serial *serial, size_t size,
			    uint8_t *out);

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/* The memory that the engine and the keeper both know. It is set up before they part. */
#ifndef BGPSIEVE_ENGINE_COMMON_H
#define BGPSIEVE_ENGINE_COMMON_H

#include "config/image.h"

/*
 * What the engine has seen happen to the routes that go one way over a connection, as times on the
 * monotonic clock. A time before the connection began is that of an earlier one with its id.
 */
struct route_marks {
	uint64_t owed_ns; /* these three are as in refresh.h */
	uint64_t stale_ns;
	uint64_t joined_ns;
	uint64_t routes_ns;    /* an UPDATE crossed that is no End-of-RIB */
	uint64_t begun_ns;     /* the sender said that a refresh begins (RFC 7313) */
	uint64_t asked_ns;     /* a ROUTE-REFRESH crossed, for any family */
	uint64_t asked_all_ns; /* one has crossed for every family since then */
};

struct common {
	char *images;
	struct route_marks (
		*marks)[2]; /* by connection and direction; only the engine writes them */
};

int common_open(struct common *common, struct error *error);

/* As with the kernel's banks, the config in force stays in place while the next is mapped. */
static inline char *common_image_place(const struct common *common, uint32_t generation)
{
	return common->images + (generation & 1) * IMAGE_ROOM;
}

#endif

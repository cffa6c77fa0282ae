/* SPDX-License-Identifier: GPL-2.0-only */
/* A seeded generator (SplitMix64), so that a failing case can be named by its seed. */
#ifndef BGPSIEVE_TESTS_SUPPORT_RANDOM_H
#define BGPSIEVE_TESTS_SUPPORT_RANDOM_H

#include "util/util.h"

struct random {
	uint64_t state;
};

static inline uint64_t random_next(struct random *r)
{
	uint64_t z = r->state += 0x9e3779b97f4a7c15ULL;

	z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9ULL;
	z = (z ^ z >> 27) * 0x94d049bb133111ebULL;
	return z ^ z >> 31;
}

static inline uint32_t random_below(struct random *r, uint32_t bound)
{
	return bound ? random_next(r) % bound : 0;
}

static inline bool random_percent(struct random *r, uint32_t percent)
{
	return random_below(r, 100) < percent;
}

#define RANDOM_OF(r, array) ((array)[random_below(r, COUNT(array))])

#endif

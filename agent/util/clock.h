/* SPDX-License-Identifier: GPL-2.0-only */
/* The clocks, and deadlines on the monotonic one. */
#ifndef BGPSIEVE_UTIL_CLOCK_H
#define BGPSIEVE_UTIL_CLOCK_H

#include <stdint.h>
#include <time.h>

#define NS_PER_MS 1000000ULL
#define NS_PER_SEC 1000000000ULL

uint64_t monotonic_ns(void);
/* The time of day, since 1970. */
uint64_t epoch_ns(void);

static inline struct timespec timespec_of(uint64_t ns)
{
	return (struct timespec){ (time_t)(ns / NS_PER_SEC), (long)(ns % NS_PER_SEC) };
}

/* The earlier of two deadlines, where zero stands for none. */
static inline uint64_t sooner(uint64_t a, uint64_t b)
{
	return !a || (b && b < a) ? b : a;
}

#endif

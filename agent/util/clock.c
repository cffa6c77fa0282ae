// SPDX-License-Identifier: GPL-2.0-only
#include <time.h>

#include "util/clock.h"

static uint64_t read_ns(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return now.tv_sec * NS_PER_SEC + now.tv_nsec;
}

uint64_t monotonic_ns(void)
{
	return read_ns(CLOCK_MONOTONIC);
}

uint64_t epoch_ns(void)
{
	return read_ns(CLOCK_REALTIME);
}

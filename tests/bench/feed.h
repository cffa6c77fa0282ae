/* SPDX-License-Identifier: GPL-2.0-only */
/* What bench_updates shares with the program that feeds it frames. */
#ifndef BGPSIEVE_TESTS_BENCH_FEED_H
#define BGPSIEVE_TESTS_BENCH_FEED_H

#include <linux/types.h>

#define FEED_FRAME_LEN 1514
/* A quarter of the ring, which nothing drains during a run. */
#define FEED_FRAMES 1024

struct feed {
	__u32 next;
	__u8 frames[FEED_FRAMES][FEED_FRAME_LEN];
};

#endif

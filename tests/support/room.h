/* SPDX-License-Identifier: GPL-2.0-only */
/* Whether a room can be filled, worked out apart from the rewriter. */
#ifndef BGPSIEVE_TESTS_SUPPORT_ROOM_H
#define BGPSIEVE_TESTS_SUPPORT_ROOM_H

#include "support/cases.h"

/* Each step has the fillers of those before it. */
enum step {
	STEP_UNSEEN =
		1, /* flags on variable lengths, unused routes, and KEEPALIVEs in their time */
	STEP_REPEATS,
	STEP_TRACES, /* a repeated community, a split path */
	STEP_LAST_RESORT,
};

/* The first step that can make an announcement of one list `len` bytes long. */
enum step first_step_that_fits(const struct setting *s, const struct bytes *natural, size_t len);

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/* Giving up privilege for good. */
#ifndef BGPSIEVE_UTIL_SANDBOX_H
#define BGPSIEVE_UTIL_SANDBOX_H

#include "util/util.h"

enum sandbox {
	SANDBOX_ENGINE,
	SANDBOX_METRICS,
};

/* Becomes _bgpsieve, or else nobody, and keeps only the system calls that the job needs. */
int sandbox_enter(enum sandbox job, struct error *error);

#endif

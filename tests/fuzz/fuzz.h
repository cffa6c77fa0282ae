/* SPDX-License-Identifier: GPL-2.0-only */
/* libFuzzer's entry point, and a way to fail. */
#ifndef BGPSIEVE_TESTS_FUZZ_FUZZ_H
#define BGPSIEVE_TESTS_FUZZ_FUZZ_H

#include <stdlib.h>

#include "util/util.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static inline void fuzz_require(bool condition, const char *what)
{
	if (condition)
		return;
	fprintf(stderr, "broken: %s\n", what);
	abort();
}

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/* What must hold of any rewrite. The property tests and the fuzzer share it. */
#ifndef BGPSIEVE_TESTS_SUPPORT_INVARIANTS_H
#define BGPSIEVE_TESTS_SUPPORT_INVARIANTS_H

#include "support/cases.h"

struct filtered {
	struct judgement judgement;
	struct rewrite rewrite;
};

void filter_update(struct filtered *f, const struct setting *s, const uint8_t *message, size_t len);
/* Runs the first pass on the UPDATE that `j` has judged. Returns how the two disagree, or NULL. */
const char *first_pass_broken(struct judgement *j, bool *plain);
/* Returns what is wrong with the rewrite in `f`, or NULL. */
const char *invariant_broken(const struct filtered *f, const struct setting *s);

#endif

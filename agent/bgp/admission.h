/* SPDX-License-Identifier: GPL-2.0-only */
/* Whether the policy that asked for a rewrite accepts what the rewriter adds. */
#ifndef BGPSIEVE_BGP_ADMISSION_H
#define BGPSIEVE_BGP_ADMISSION_H

#include "bgp/draft.h"

struct admission {
	struct judgement filled;
	struct judgement bare;
	uint8_t bare_message[BGP_MAX_EXTENDED_LEN];
};

/* Judges a filled UPDATE as `original` was judged. Returns whether nothing in it would change. */
bool admission_is_clean(struct admission *a, const struct judgement *original,
			const uint8_t *message, size_t len);
/* Returns the draft to its mark, where it has no fillers and fits a message, and judges that. */
void admission_judge_bare(struct admission *a, const struct judgement *original, struct draft *d);
/*
 * After those two: whether each objection to the filled UPDATE is also one to the bare draft. Rules
 * do not read what `replace` and `add` write, and a condition may hold only after a strip. Such
 * objections are not the fillers' doing.
 */
bool admission_adds_no_objection(const struct admission *a);
/* Whether the draft's attribute of this code would stay, if the draft were judged. */
bool admission_admits(struct admission *a, const struct judgement *original, struct draft *d,
		      uint8_t code);

#endif

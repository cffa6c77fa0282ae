// SPDX-License-Identifier: GPL-2.0-only
#include <string.h>

#include "bgp/admission.h"

static void judge_like(struct judgement *j, const struct judgement *original,
		       const uint8_t *message, size_t len)
{
	j->ruleset = original->ruleset;
	j->from_table = original->from_table;
	j->negotiated = original->negotiated;
	j->safeguards = original->safeguards;
	j->terms = original->terms; /* as judge_assume() would work them out */
	judge_update(j, &original->session, message, len);
}

bool admission_is_clean(struct admission *a, const struct judgement *original,
			const uint8_t *message, size_t len)
{
	judge_like(&a->filled, original, message, len);
	return !judgement_alters(&a->filled) && !(a->filled.reasons & REASONS_OF_RESETS);
}

void admission_judge_bare(struct admission *a, const struct judgement *original, struct draft *d)
{
	size_t len;

	draft_undo(d);
	len = draft_measure(d).least;
	draft_write(d, a->bare_message, len);
	draft_undo(d);
	judge_like(&a->bare, original, a->bare_message, len);
}

/* A filler moves elements and grows attributes, so only a value in a list is told by its bytes. */
static bool is_same(const struct admission *a, const struct finding *filled,
		    const struct finding *bare)
{
	if (filled->verdict != bare->verdict || filled->cause != bare->cause ||
	    filled->code != bare->code)
		return false;
	return filled->at == filled->attr || attr_specs[filled->code].reader != READ_COMMUNITIES ||
	       (filled->len == bare->len &&
		!memcmp(a->filled.message + filled->at, a->bare.message + bare->at, bare->len));
}

bool admission_adds_no_objection(const struct admission *a)
{
	const struct judgement *bare = &a->bare;
	size_t at = 0; /* both lists are in the same order, so each search starts at the last hit */

	for (const struct finding *f = a->filled.findings; f < a->filled.findings + a->filled.count;
	     f++) {
		size_t left = bare->count;

		if (VERDICT_ACTION(f->verdict) == ACTION_TAG &&
		    !(REASONS_OF_RESETS >> CAUSE_REASON(f->cause) & 1))
			continue;
		for (; left && !is_same(a, f, &bare->findings[at]); left--)
			at = (at + 1) % bare->count;
		if (!left)
			return false;
	}
	return true;
}

bool admission_admits(struct admission *a, const struct judgement *original, struct draft *d,
		      uint8_t code)
{
	if (draft_measure(d).least > sizeof(a->bare_message))
		return false;
	draft_mark(d);
	admission_judge_bare(a, original, d);
	for (const struct finding *f = a->bare.findings; f < a->bare.findings + a->bare.count; f++)
		if (f->code == code && f->cause == CAUSE_ATTRIBUTE &&
		    VERDICT_ACTION(f->verdict) > ACTION_TAG)
			return false;
	return true;
}

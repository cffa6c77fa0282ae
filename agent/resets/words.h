/* SPDX-License-Identifier: GPL-2.0-only */
/* A reset in words, for the log, `events`, `resets` and `audit`. Every phrase is ASCII. */
#ifndef BGPSIEVE_RESETS_WORDS_H
#define BGPSIEVE_RESETS_WORDS_H

#include "resets/reset.h"

/* These two are JSON values and metric labels. The second is by the reset's direction. */
extern const char *const reset_cause_names[RESET_CAUSES];
extern const char *const reset_by_names[2];

/* The end that ended the session, by the reset's direction. */
extern const char *const reset_enders[2];

/* Who ended the session, and how. It has no shutdown message. */
struct phrase reset_headline(enum reset_kind kind, const char *who, const struct notification *n);
struct phrase suspect_name(const struct suspect *s);
/* Why it is a suspect. */
struct phrase suspect_grounds(const struct reset *r, const struct suspect *s);
/* The rule that would remove it, or the statement of a peer. Empty if there is neither. */
struct phrase suspect_rule(const struct reset *r, const struct suspect *s);
/* True if that belongs in a policy. */
bool suspect_rule_is_of_policy(const struct suspect *s);

/* The first suspect, for where there is room for only one. Both are empty if there is none. */
struct reset_lead {
	struct phrase name;
	struct phrase rule;
};

struct reset_lead reset_lead(const struct reset *r);

#endif

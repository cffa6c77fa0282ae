/* SPDX-License-Identifier: GPL-2.0-only */
/* The checker with the agent's environment, for the files that make up judge_update(). */
#ifndef BGPSIEVE_BGP_CHECKER_H
#define BGPSIEVE_BGP_CHECKER_H

#include <stdlib.h>

#include "bgp/judge.h"

/* What is asked of the attributes inside an ATTR_SET. */
enum nested {
	NESTED_NOT,
	NESTED_FORM,
	NESTED_DROPS,
};

struct check_env {
	struct judgement *judgement;
	const uint8_t *message;
	const volatile struct override *overrides; /* or NULL */
	uint8_t part;
	uint8_t nested;
	uint8_t depth;
	bool malformed;	    /* the result of NESTED_FORM */
	uint32_t evidenced; /* how much of the evidence has its element */
	uint16_t outermost; /* where the ATTR_SET starts */
};

#include "check.h"

/* judge.c. Out of line, or the compiler builds a finding for every element before it knows of any.
 */
__attribute__((cold)) void judge_record(struct check *c, uint32_t cause, uint32_t verdict,
					uint32_t at, uint32_t len);
/* judge_deep.c */
void judge_deep(struct check *c, struct rule_table *table);
/* membership.c */
void judge_memberships(struct check *c, const struct rule_table *table);

INLINE const __u8 *env_data(const struct check *c)
{
	return c->env.message;
}

INLINE const struct terms *env_terms(const struct check *c)
{
	return &c->env.judgement->terms;
}

INLINE struct rule_table *env_table(struct check *c, __u32 index)
{
	const struct ruleset *set = c->env.judgement->ruleset;

	return index < set->table_count ? &set->tables[index] : NULL;
}

INLINE const struct interval *env_interval(struct check *c, __u32 index)
{
	const struct ruleset *set = c->env.judgement->ruleset;

	return index < set->interval_count ? &set->intervals[index] : NULL;
}

INLINE __u32 env_override(struct check *c, __u32 key)
{
	return c->env.overrides ? c->env.overrides[key].action : ACTION_NONE;
}

INLINE struct ext_override env_ext_override(struct check *c, __u32 at)
{
	struct ext_override_source *source = c->env.judgement->ruleset->ext_overrides;

	return source ? source->look_up(source, check_at(c, at)) : (struct ext_override){ 0 };
}

/* Nothing bounds the loops here, so only a table index that points nowhere leads to this. */
INLINE void env_undecided(struct check *c)
{
	(void)c;
	abort();
}

INLINE struct finding checker_finding(const struct check *c, uint32_t cause, uint32_t verdict,
				      uint32_t at, uint32_t len)
{
	struct finding f = { verdict, c->attr.start, at, len, cause, c->attr.code, c->env.part, 0 };

	if (finding_is_of_as(&f))
		f.as = c->as;
	return f;
}

INLINE void env_report(struct check *c, __u32 cause, __u32 verdict, __u32 at, __u32 len)
{
	struct judgement *j = c->env.judgement;

	if (VERDICT_ACTION(verdict) == ACTION_PERMIT && !c->env.nested &&
	    (!j->permit_count || j->permits[j->permit_count - 1] != verdict))
		j->permits[j->permit_count++] = verdict;
	if (finding_matters(&(struct finding){ .verdict = verdict, .cause = cause }) || j->verbose)
		judge_record(c, cause, verdict, at, len);
}

INLINE void env_held(struct check *c, __u32 condition)
{
	struct judgement *j = c->env.judgement;

	j->evidence[j->evidence_count++].condition = condition;
}

INLINE void env_element(struct check *c, __u32 cause, __u32 at, __u32 len)
{
	struct judgement *j = c->env.judgement;

	for (; c->env.evidenced < j->evidence_count; c->env.evidenced++)
		j->evidence[c->env.evidenced].element = checker_finding(c, cause, 0, at, len);
}

INLINE bool env_names_rule(const struct check *c, __u32 action)
{
	(void)c;
	(void)action;
	return true;
}

/* NOLINTNEXTLINE(misc-no-recursion): see check_attribute.h. */
INLINE void env_deep(struct check *c, struct rule_table *table)
{
	judge_deep(c, table);
}

#endif

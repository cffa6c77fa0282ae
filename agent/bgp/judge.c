// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>
#include <string.h>

#include "bgp/deep.h"
#include "bgp/judge.h"
#include "bgp/path.h"

#define MAX_NESTED_SETS 4
#define SECURE_SEGMENT_LEN 6
#define SECURE_SEGMENT_CONFED 0x80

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
	uint16_t outermost; /* where the ATTR_SET starts */
};

#include "check.h"

INLINE const __u8 *env_data(const struct check *c)
{
	return c->env.message;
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

/* Nothing inside an ATTR_SET is rewritten. Returns whether the finding is one of the UPDATE. */
static bool take_nested(struct check *c, struct finding *f)
{
	f->attr = c->env.outermost;
	if (c->env.nested == NESTED_DROPS)
		return VERDICT_ACTION(f->verdict) == ACTION_DROP && VERDICT_RULE(f->verdict);
	/* RFC 6368 section 5: a NEXT_HOP in there is ignored. */
	c->env.malformed |= CAUSE_REASON(f->cause) == REASON_malformed && f->code != ATTR_NEXT_HOP;
	return false;
}

INLINE struct ext_override env_ext_override(struct check *c, __u32 at)
{
	struct ext_override_source *source = c->env.judgement->ruleset->ext_overrides;

	return source ? source->look_up(source, check_at(c, at)) : (struct ext_override){ 0 };
}

/* Adds a finding to what the judgement says of the whole UPDATE. */
static void sum_up(struct judgement *j, const struct finding *f)
{
	uint8_t action = VERDICT_ACTION(f->verdict);

	if (!finding_matters(f))
		return;
	j->reasons |= 1U << CAUSE_REASON(f->cause);
	j->tagged |= action == ACTION_TAG;
	if (action > j->action)
		j->action = action;
	/* RFC 7606 section 2: treat-as-withdraw takes every route of the UPDATE. */
	if (action == ACTION_DROP)
		j->dropped |= CAUSE_REASON(f->cause) == REASON_malformed ? PART_BOTH : f->parts;
}

/* Out of line, or the compiler builds a finding for every element before it knows of any. */
__attribute__((cold, noinline)) static void record(struct check *c, uint32_t cause,
						   uint32_t verdict, uint32_t at, uint32_t len)
{
	struct judgement *j = c->env.judgement;

	j->findings[j->count] = (struct finding){
		verdict, c->attr.start, at, len, cause, c->attr.code, c->env.part,
	};
	if (!c->env.nested || take_nested(c, &j->findings[j->count]))
		sum_up(j, &j->findings[j->count++]);
}

INLINE void env_report(struct check *c, __u32 cause, __u32 verdict, __u32 at, __u32 len)
{
	if (finding_matters(&(struct finding){ .verdict = verdict, .cause = cause }) ||
	    c->env.judgement->verbose)
		record(c, cause, verdict, at, len);
}

INLINE bool env_names_rule(const struct check *c, __u32 action)
{
	return action > ACTION_PERMIT || c->env.judgement->verbose;
}

/* Nothing bounds the loops here, so only a table index that points nowhere leads to this. */
INLINE void env_undecided(struct check *c)
{
	(void)c;
	abort();
}

uint64_t ruleset_ext6_key(const struct ruleset *set, const uint8_t *community)
{
	uint64_t admin = 0;

	for (size_t i = 0; i < set->ipv6_admin_count && !admin; i++)
		if (!memcmp(set->ipv6_admins[i].bytes, community + 2, sizeof(struct address)))
			admin = i + 1;
	return (uint64_t)get16(community) << 48 | admin << 16 | get16(community + EXT6_LEN - 2);
}

/* RFC 5701 section 2. */
static void judge_ipv6_communities(struct check *c, const struct rule_table *table)
{
	for (uint32_t at = c->attr.value; at < c->attr.end; at += EXT6_LEN) {
		const uint8_t *community = check_at(c, at);
		uint64_t key = ruleset_ext6_key(c->env.judgement->ruleset, community);
		uint32_t verdict = check_rule(c, table, SPACE_EXT6, key);

		if (community[0] & EXT_NON_TRANSITIVE)
			verdict = policy_resolve(verdict,
						 check_default(c, ELEMENT_EXT_NON_TRANSITIVE));
		check_element(c, CAUSE_EXT_COMMUNITY, verdict, at, EXT6_LEN);
		c->ext_communities++;
	}
}

/* draft-uttaro-idr-bgp-oad-03 section 3.25. */
static void judge_containers(struct check *c, const struct rule_table *table)
{
	int bias = container_bias(check_at(c, c->attr.value), c->attr.end - c->attr.value);

	for (uint32_t at = c->attr.value, len; at < c->attr.end; at += len) {
		const uint8_t *container = check_at(c, at);
		uint32_t fallback = ACTION_NONE, verdict = ACTION_NONE;
		bool transitive = container[2] & CONTAINER_TRANSITIVE;

		len = get16(container + 4) + bias;
		if (!(container[2] & CONTAINER_CONFED))
			fallback = check_default(c, ELEMENT_CONTAINER_LOCAL);
		if (!fallback && !transitive)
			fallback = check_default(c, ELEMENT_CONTAINER);
		if (fallback || !transitive)
			verdict = policy_resolve(table->element[ELEMENT_CONTAINER], fallback);
		check_element(c, CAUSE_CONTAINER, verdict, at, len);
	}
}

/* RFC 8205 sections 4.3 and 5.2: the Secure_Path stands for the AS_PATH, latest segment first. */
static void judge_secure_path(struct check *c, struct rule_table *table)
{
	const uint8_t *first = check_at(c, c->attr.value + 2);
	const uint8_t *end = check_at(c, c->attr.value + get16(first - 2));
	uint32_t count = 0;
	int traits = 0;

	for (const uint8_t *segment = first; segment < end; segment += SECURE_SEGMENT_LEN) {
		bool confed = segment[1] & SECURE_SEGMENT_CONFED;
		uint32_t type = confed ? AS_CONFED_SEQUENCE : AS_SEQUENCE, as = get32(segment + 2);

		if (!as) { /* RFC 7607 section 2 */
			check_malformed(c, CAUSE_BAD_VALUE);
			return;
		}
		if (segment == first)
			traits |= check_first_as(c, type, as, 4);
		if (c->session.confed_id)
			traits |= check_confed_as(c, type, as);
		traits |= confed ? PATH_HAS_CONFED : 0;
		count += segment[0];
	}
	if (!c->bgpsec)
		return;
	/* Segments cannot be taken out of a signed path, so on export too the route goes. */
	if ((traits & PATH_HAS_CONFED) && session_is_external(&c->session))
		check_flag(c,
			   c->session.direction == import ? CAUSE_CONFED_FROM_OUTSIDE
							  : CAUSE_SIGNED_CONFED_TO_OUTSIDE,
			   ACTION_DROP);
	check_path_conditions(c, table,
			      traits | (count > table->max[LIMIT_AS_PATH] ? PATH_TOO_LONG : 0));
}

/* Finds the AS_PATH. Fails unless it is well formed, and known to have 2-byte numbers. */
static bool find_narrow_path(struct check *c, struct cursor *path)
{
	struct attr attr = { .end = c->attrs };

	do {
		if (!attr_read(env_data(c), attr.end, c->attrs_end, &attr))
			return false;
	} while (attr.code != ATTR_AS_PATH);
	*path = (struct cursor){ check_at(c, attr.value), attr.end - attr.value };
	return !(check_path_traits(c, attr.value, attr.end, 2) & PATH_MALFORMED) &&
	       (c->session.as_width ||
		(check_path_traits(c, attr.value, attr.end, 4) & PATH_MALFORMED));
}

/*
 * RFC 6793 section 4.2.3: an AS4_PATH replaces the end of the AS_PATH, which may be all of it, and
 * its sets may hide any number of ASes. Reports what the AS_PATH alone did not show.
 */
static void judge_merged_path(struct check *c, struct rule_table *table)
{
	struct cursor as4_path = { check_at(c, c->attr.value), c->attr.end - c->attr.value };
	struct cursor as_path, merged;
	AUTO_FREE uint8_t *room = NULL;
	uint32_t max = table->max[LIMIT_AS_PATH];
	int traits = 0;

	if ((check_path_traits(c, c->attr.value, c->attr.end, 4) & PATH_MALFORMED) ||
	    !find_narrow_path(c, &as_path) || !as_path.left)
		return;
	room = xcalloc(2 * as_path.left + as4_path.left, 1);
	merged = (struct cursor){ room, path_merge_outside(room, as_path, as4_path) };
	if (path_count(as_path, 2) <= max && path_count(merged, 4) > max)
		traits |= PATH_TOO_LONG;
	if (session_is_external(&c->session) &&
	    !check_first_as(c, as_path.at[0], get16(as_path.at + 2), 2))
		traits |= check_first_as(c, room[0], get32(room + 2), 4);
	check_path_conditions(c, table, traits);
}

/* NOLINTBEGIN(misc-no-recursion): an ATTR_SET may hold another, down to MAX_NESTED_SETS. */

/*
 * RFC 6368 section 5: the attributes of a customer's IBGP route. Their
 * form is judged without rules, since one that strips would excuse it. Returns whether it is right.
 */
__attribute__((cold, noinline)) static bool
judge_nested(const struct check *outer, struct rule_table *table, enum nested nested)
{
	struct check c = {
		/* The RFC wants 4-octet AS numbers, but routers have sent 2-octet ones. */
		.session = { .type = SESSION_IBGP, .direction = outer->session.direction },
		.attrs = outer->attr.value + 4,
		.attrs_end = outer->attr.end,
		.end = outer->attr.end,
		.family = outer->family,
		.env = outer->env,
	};

	if (++c.env.depth > MAX_NESTED_SETS)
		return false;
	if (!c.env.nested)
		c.env.outermost = outer->attr.start;
	c.env.nested = nested;
	if (nested == NESTED_FORM) {
		c.env.overrides = NULL;
		table = env_table(&c, 0);
	}
	for (uint32_t at = c.attrs; at < c.attrs_end;)
		at = check_attribute(&c, table, at);
	return !c.env.malformed;
}

static void judge_attr_set(struct check *c, struct rule_table *table)
{
	if (c->env.nested != NESTED_DROPS && !judge_nested(c, table, NESTED_FORM))
		check_malformed(c, CAUSE_BAD_VALUE);
	if (c->env.nested != NESTED_FORM)
		judge_nested(c, table, NESTED_DROPS);
}

INLINE void env_deep(struct check *c, struct rule_table *table)
{
	enum deep_result result = deep_validate(c->attr.code, check_at(c, c->attr.value),
						c->attr.end - c->attr.value);

	if (result == DEEP_BAD_SERVICE && !c->stripped)
		check_flag(c, CAUSE_BAD_VALUE, ACTION_DROP);
	else if (result != DEEP_VALID)
		check_malformed(c, CAUSE_BAD_VALUE);
	else if (c->attr.code == ATTR_IPV6_EXT_COMMUNITIES)
		judge_ipv6_communities(c, table);
	else if (c->attr.code == ATTR_CONTAINER)
		judge_containers(c, table);
	else if (c->attr.code == ATTR_BGPSEC_PATH)
		judge_secure_path(c, table);
	else if (c->attr.code == ATTR_AS4_PATH)
		judge_merged_path(c, table);
	else if (c->attr.code == ATTR_SET)
		judge_attr_set(c, table);
}

/* NOLINTEND(misc-no-recursion) */

static int finding_order(const void *left, const void *right)
{
	const struct finding *a = left, *b = right;

	if (a->at != b->at)
		return a->at - b->at;
	if (a->cause != b->cause)
		return a->cause - b->cause;
	if (a->code != b->code)
		return a->code - b->code;
	return (a->verdict > b->verdict) - (a->verdict < b->verdict);
}

/* Interleaves the findings for two families, and states those that they share once. */
static void merge_findings(struct judgement *j)
{
	size_t kept = 0;

	qsort(j->findings, j->count, sizeof(j->findings[0]), finding_order);
	for (size_t i = 0; i < j->count; i++) {
		if (kept && !finding_order(&j->findings[kept - 1], &j->findings[i]))
			j->findings[kept - 1].parts |= j->findings[i].parts;
		else
			j->findings[kept++] = j->findings[i];
	}
	j->count = kept;
}

static bool is_mp_code(uint8_t code)
{
	return code == ATTR_MP_REACH || code == ATTR_MP_UNREACH;
}

/* Whether the header of a multiprotocol attribute starts anywhere in [at, end). */
static bool has_mp_header(const struct judgement *j, uint32_t at, uint32_t end)
{
	for (; at < end && at + 2 <= j->attrs_end; at++)
		if ((j->message[at] & ~ATTR_EXTENDED) == OPT_LOCAL &&
		    is_mp_code(j->message[at + 1]))
			return true;
	return false;
}

static bool is_malformed_drop(const struct finding *f)
{
	return CAUSE_REASON(f->cause) == REASON_malformed &&
	       VERDICT_ACTION(f->verdict) == ACTION_DROP;
}

/*
 * Where no announcement was found, any length may be the wrong one: an MP_UNREACH_NLRI may end
 * before its routes do, or another attribute may have swallowed a multiprotocol one.
 */
static bool hides_routes(const struct judgement *j, const struct finding *f)
{
	struct attr attr;

	if (f->cause == CAUSE_OVERRUN)
		return (f->at + 2U <= j->attrs_end && is_mp_code(j->message[f->at + 1])) ||
		       has_mp_header(j, j->announced ? f->at : j->attrs, j->attrs_end);
	return !j->announced && is_malformed_drop(f) &&
	       attr_read(j->message, f->attr, j->attrs_end, &attr) && !is_mp_code(attr.code) &&
	       has_mp_header(j, attr.value, attr.end);
}

/*
 * RFC 7606 sections 3 (j) and 5.2: treat-as-withdraw needs every route, and only the router's reset
 * removes those that cannot be found. So the form of such an UPDATE is left for it to judge.
 */
static void leave_hidden_routes(struct judgement *j)
{
	struct finding *hiding = j->findings, *end = j->findings + j->count;

	while (hiding < end && !hides_routes(j, hiding))
		hiding++;
	if (hiding == end)
		return;
	hiding->cause = CAUSE_HIDDEN_ROUTES;
	hiding->verdict = ACTION_NONE;
	j->count = j->reasons = j->action = j->dropped = 0;
	for (const struct finding *f = j->findings; f < end; f++) {
		if (is_malformed_drop(f))
			continue;
		sum_up(j, f);
		j->findings[j->count++] = *f;
	}
}

static void judge_families(struct judgement *j, const struct session *session,
			   const uint8_t *message, uint32_t len)
{
	struct check c; /* the checker sets the rest as it goes, as it must in the kernel */

	c.session = *session;
	c.env = (struct check_env){ j, message, j->ruleset->overrides, .part = PART_BOTH };
	c.attr = (struct attr){ 0 };
	memset(&j->attrs, 0,
	       offsetof(struct judgement, findings) - offsetof(struct judgement, attrs));
	j->message = message;
	j->len = len;
	j->session = *session;
	if (!check_locate(&c, 0, len, len)) {
		env_report(&c, CAUSE_OUTER_LENGTHS, ACTION_NONE, 0, 0);
		return;
	}
	j->attrs = c.attrs;
	j->attrs_end = c.attrs_end;
	if (c.family != FAMILY_NONE)
		j->announced = c.env.part = c.attrs_end < len ? PART_NLRI : PART_MP;
	check_attributes(&c, check_table(&c, c.family));
	j->as_width = c.as_width;
	j->ext_communities = c.ext_communities;
	if (!check_has_two_families(&c))
		return;

	c.family = check_mp_family(&c);
	if (c.family == FAMILY_NONE)
		return;
	j->announced = PART_BOTH;
	c.env.part = PART_MP;
	/* With the other routes gone, a NEXT_HOP will be spare. */
	if (j->dropped == PART_NLRI)
		c.end = c.attrs_end;
	check_attributes(&c, check_table(&c, c.family));
	merge_findings(j);
}

bool judgement_admits(const struct judgement *j, uint8_t code)
{
	struct check c = { .session = j->session,
			   .env = { (struct judgement *)j, j->message,
				    .overrides = j->ruleset->overrides } };
	bool admits = check_locate(&c, 0, j->len, j->len);

	for (int i = 0; admits && i < 2; i++) {
		const struct rule_table *table = check_table(&c, c.family);

		admits = table && VERDICT_ACTION(check_attr_verdict(&c, table, code)) <= ACTION_TAG;
		if (j->announced == PART_BOTH)
			c.family = check_mp_family(&c);
	}
	return admits;
}

void judge_update(struct judgement *j, const struct session *session, const uint8_t *message,
		  uint32_t len)
{
	judge_families(j, session, message, len);
	if (j->reasons & 1U << REASON_malformed)
		leave_hidden_routes(j);
}

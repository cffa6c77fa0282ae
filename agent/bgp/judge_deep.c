// SPDX-License-Identifier: GPL-2.0-only
/* What the kernel leaves to the agent: nested attributes, and paths that have to be put together.
 */
#include <string.h>

#include "bgp/checker.h"
#include "bgp/deep.h"
#include "bgp/path.h"

#define MAX_NESTED_SETS 4
#define SECURE_SEGMENT_LEN 6
#define SECURE_SEGMENT_CONFED 0x80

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
		uint32_t verdict = check_chosen(c, check_rule(c, table, SPACE_EXT6, key));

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
			verdict = policy_resolve(check_chosen(c, table->element[ELEMENT_CONTAINER]),
						 fallback);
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

static struct cursor value_of(const struct check *c, uint8_t code)
{
	return attrs_value(env_data(c), c->attrs, c->attrs_end, code);
}

/* Finds the AS_PATH. Fails unless it is well formed, and known to have 2-byte numbers. */
static bool find_narrow_path(struct check *c, struct cursor *path)
{
	uint32_t at, end;

	*path = value_of(c, ATTR_AS_PATH);
	if (!path->at)
		return false;
	at = path->at - env_data(c);
	end = at + path->left;
	return !(check_path_traits(c, at, end, 2) & PATH_MALFORMED) &&
	       (c->session.as_width || (check_path_traits(c, at, end, 4) & PATH_MALFORMED));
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

/* The Secure_Path as a path of 4-byte numbers. RFC 8205 section 4.4 leaves out a pCount of zero. */
static size_t path_from_secure(uint8_t *to, struct cursor value)
{
	struct cursor segments, segment;
	uint8_t *out = to;

	if (!cursor_sized(&value, 2, 2, &segments))
		return 0;
	while (cursor_take(&segments, SECURE_SEGMENT_LEN, &segment)) {
		if (!segment.at[0] || (segment.at[1] & SECURE_SEGMENT_CONFED))
			continue;
		*out++ = AS_SEQUENCE;
		*out++ = 1;
		out = put_as(out, get32(segment.at + 2), 4);
	}
	return out - to;
}

static bool loses_an_aggregator(const struct judgement *j)
{
	for (const struct finding *f = j->findings; f < j->findings + j->count; f++)
		if (attr_specs[f->code].reader == READ_AGGREGATOR && f->cause != CAUSE_REPEATED &&
		    VERDICT_ACTION(f->verdict) == ACTION_STRIP)
			return true;
	return false;
}

/* Judges the AS numbers of the path that the router builds, where that is not just the AS_PATH. */
static void judge_built_path(struct check *c, struct rule_table *table)
{
	const uint8_t *message = env_data(c);
	struct cursor as4_path = value_of(c, ATTR_AS4_PATH);
	const uint32_t start = 4; /* check_numbers() reads four bytes back from a number's end */
	AUTO_FREE uint8_t *built = NULL;
	size_t len;

	if (c->path && !c->as_width) {
		c->env.judgement->two_widths = true;
		return;
	}
	built = xcalloc(start + 2 * (c->attrs_end - c->attrs), 1);
	if (path_as4_is_stale(message, c->attrs, c->attrs_end) &&
	    (c->collecting || !loses_an_aggregator(c->env.judgement)))
		as4_path.left = 0;
	len = c->path ? path_merge_outside(built + start, value_of(c, ATTR_AS_PATH), as4_path)
		      : path_from_secure(built + start, value_of(c, ATTR_BGPSEC_PATH));
	c->env.message = built;
	check_numbers(c, table, start, start + len, 4);
	c->env.message = message;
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
		.first_test = outer->first_test,
		.in_mp = true, /* so no rule is about a NEXT_HOP in there */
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
	} else if (table->conditions) {
		memcpy(c.held, outer->held, sizeof(c.held));
	}
	for (uint32_t at = c.attrs; at < c.attrs_end;)
		at = check_attribute(&c, table, at);
	return !c.env.malformed;
}

static void judge_attr_set(struct check *c, struct rule_table *table)
{
	if (c->env.nested != NESTED_DROPS && !judge_nested(c, table, NESTED_FORM))
		check_malformed(c, CAUSE_BAD_VALUE);
	/* The customer's attributes are not the route's, so they make no condition hold. */
	if (c->env.nested != NESTED_FORM && !c->collecting)
		judge_nested(c, table, NESTED_DROPS);
}

void judge_deep(struct check *c, struct rule_table *table)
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
	else if (c->attr.code == ATTR_AS_PATH)
		judge_built_path(c, table);
	else if (attr_specs[c->attr.code].reader == READ_MP && !c->env.nested)
		judge_memberships(c, table);
	else if (c->attr.code == ATTR_SET)
		judge_attr_set(c, table);
}

/* NOLINTEND(misc-no-recursion) */

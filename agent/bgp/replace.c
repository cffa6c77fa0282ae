// SPDX-License-Identifier: GPL-2.0-only
#include <string.h>

#include "bgp/extcomm.h"
#include "bgp/replace.h"

static void replace_parts(const struct rule *rule, uint8_t *value, size_t len)
{
	size_t size = len == LARGE_LEN ? 4 : 2;

	for (size_t part = 0; part * size < len; part++)
		if (!(rule->keeps >> part & 1))
			memcpy(value + part * size, rule->with + part * size, size);
}

/* The rule has a two-octet AS target as a pattern. The config has made sure that the parts fit. */
static void keep_admin(const struct rule *rule, uint8_t *value, size_t len)
{
	uint32_t local = get32(rule->with + 4);

	value[1] = rule->with[1];
	if (rule->keeps & KEEP_LOCAL)
		return;
	if (len == EXT_LEN && value[0] == EXT_TYPE_AS4 && local > UINT16_MAX) {
		value[0] = EXT_TYPE_AS2;
		memcpy(value + 2, value + 4, 2);
	}
	if (len == EXT_LEN && value[0] == EXT_TYPE_AS2)
		put32(value + 4, local);
	else
		put16(value + len - 2, local);
}

static void keep_local(const struct rule *rule, uint8_t *value, size_t len)
{
	uint32_t local =
		len == EXT_LEN ? space_local_part(SPACE_EXT, get64(value)) : get16(value + len - 2);

	memcpy(value, rule->with, len);
	if (len == EXT_LEN && value[0] == EXT_TYPE_AS2)
		put32(value + 4, local);
	else
		put16(value + len - 2, local);
}

void replace_community(const struct rule *rule, uint8_t *value, size_t len)
{
	if (rule->match != MATCH_EXT_COMMUNITY)
		replace_parts(rule, value, len);
	else if (rule->keeps & KEEP_ALL_BUT_TRANSITIVITY)
		value[0] = (value[0] & ~EXT_NON_TRANSITIVE) | rule->with[0];
	else if (rule->keeps & KEEP_ADMIN)
		keep_admin(rule, value, len);
	else if (rule->keeps & KEEP_LOCAL)
		keep_local(rule, value, len);
	else
		memcpy(value, rule->with, len);
}

/* An attribute of the wrong length has a finding of its own, and is not delivered. */
static void replace_number(const struct judgement *j, const struct rule *rule, uint32_t start,
			   uint8_t *copy)
{
	struct attr attr;
	uint32_t at;

	if (!attr_read(j->message, start, j->attrs_end, &attr))
		return;
	at = attr.code == ATTR_AIGP ? aigp_metric_at(j->message, attr.value, attr.end) : attr.value;
	if (at && at + rule->with_len <= attr.end)
		memcpy(copy + at, rule->with, rule->with_len);
}

void replace_element(const struct judgement *j, const struct finding *f, uint8_t *copy)
{
	const struct rule *rule = ruleset_rule(j->ruleset, f->verdict);
	uint8_t value[EXT6_LEN] = { 0 };

	if (rule->match == MATCH_ATTRIBUTE) {
		replace_number(j, rule, f->at, copy);
		return;
	}
	/* A membership route may have only the start of a target. */
	memcpy(value, j->message + f->at, f->len);
	replace_community(rule, value, f->cause == CAUSE_MEMBERSHIP ? EXT_LEN : f->len);
	memcpy(copy + f->at, value, f->len);
}

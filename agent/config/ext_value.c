// SPDX-License-Identifier: GPL-2.0-only
/* What a rule replaces an extended community with: a value, or a change to a part of the old one.
 */
#include <string.h>

#include "config/target.h"

#define ONE_VALUE                                                                                  \
	"one value: rt A:B or soo A:B, where a * keeps that part; 0x and 16 hex digits; or "       \
	"transitive or non-transitive"

static uint16_t type_of(uint64_t key)
{
	return key >> EXT_VALUE_BITS;
}

/* Whether all that the rule matches has one of these two names. */
static bool matches_only(const struct rule *rule, const char *name, const char *other)
{
	for (const struct span *s = rule->spans; s && s < rule->spans + rule->span_count; s++) {
		for (uint32_t type = type_of(s->first); type <= type_of(s->last); type++) {
			const struct ext_kind *kind = ext_kind_of(s->space, type);

			if (!kind ||
			    (strcmp(kind->name, name) != 0 && strcmp(kind->name, other) != 0))
				return false;
		}
	}
	return true;
}

bool ext_names_a_target(const struct rule *rule)
{
	if (rule->match != MATCH_EXT_COMMUNITY)
		return false;
	/* An empty set leaves only the words to go by. */
	if (strstr(rule->text, " rt ") ||
	    (!rule->span_count && strstr(rule->text, "ext-community @")))
		return true;
	for (uint32_t i = 0; i < rule->span_count; i++) {
		uint16_t type = type_of(rule->spans[i].first);

		if ((type & UINT8_MAX) == EXT_ROUTE_TARGET && type >> 8 <= EXT_TYPE_AS4)
			return true;
	}
	return false;
}

/* Narrows the match to values of the replacement's size, and exempts those that have its key. */
static int fit_replacement(struct parser *p, struct rule *rule, const char *word, uint64_t open)
{
	enum space space = rule->with_len == EXT_LEN ? SPACE_EXT : SPACE_EXT6;
	uint32_t kept = 0;
	uint64_t key;

	if (ext_key(p, rule->with, rule->with_len, &key))
		return -1;
	for (uint32_t i = 0; i < rule->span_count; i++)
		if (rule->spans[i].space == space)
			rule->spans[kept++] = rule->spans[i];
	if (rule->span_count && !kept)
		return expected(p, word, "a replacement of the same size as what it replaces",
				NULL);
	rule->span_count = kept;
	rule_exempt(rule, (struct span){ key, key | open, .space = space });
	return 0;
}

/* RFC 4360 section 3.1: only a two-octet AS leaves room for such a local part. */
static bool has_long_local(const struct span *s)
{
	if (s->space != SPACE_EXT || s->first >> 56 != EXT_TYPE_AS2)
		return false;
	if (s->field_count)
		return s->field[0].last > UINT16_MAX;
	return s->first >> 32 != s->last >> 32 || (uint32_t)s->last > UINT16_MAX;
}

static bool has_long_admin(const struct span *s)
{
	return s->space != SPACE_EXT || s->last >> 56 == EXT_TYPE_IPV4 ||
	       type_of(s->first) != type_of(s->last) ||
	       (s->last >> 56 == EXT_TYPE_AS4 && (s->last & EXT_VALUE_MASK) >> 32);
}

static bool any_span(const struct rule *rule, bool (*test)(const struct span *s))
{
	for (uint32_t i = 0; i < rule->span_count; i++)
		if (test(&rule->spans[i]))
			return true;
	return false;
}

static int keep_local(struct parser *p, struct rule *rule, const struct target *t)
{
	rule->keeps = KEEP_LOCAL;
	if (t->form != ADMIN_SMALL_AS && t->form != ADMIN_IPV6 && any_span(rule, has_long_local))
		return syntax_fail(p,
				   "\"%s\": a local part above 65535 would not fit behind this "
				   "administrator; match no more than 0..65535",
				   word_previous(p));
	return fit_replacement(p, rule, word_previous(p), t->local.last);
}

static int keep_admin(struct parser *p, struct rule *rule, struct target *t)
{
	uint32_t local = t->local.first;

	rule->keeps = KEEP_ADMIN | (target_has_any_local(t) ? KEEP_LOCAL : 0);
	t->form = ADMIN_SMALL_AS;
	rule->with_len = target_encode(t, rule->with);
	if (local > UINT16_MAX && any_span(rule, has_long_admin))
		return syntax_fail(p,
				   "\"%s\": a local part above 65535 fits only behind a two-octet "
				   "AS, and the rule matches other administrators too",
				   word_previous(p));
	for (enum space space = SPACE_EXT; space <= SPACE_EXT6; space++)
		for (enum ext_type type = EXT_TYPE_AS2; type <= EXT_TYPE_AS4; type++)
			rule_exempt(rule, (struct span){ EXT_KEY(type, t->subtype),
							 EXT_KEY(type, t->subtype) | EXT_VALUE_MASK,
							 { { local, local } },
							 !(rule->keeps & KEEP_LOCAL),
							 .space = space });
	return 0;
}

static int read_target(struct parser *p, struct rule *rule, FILE *text, const char *rest,
		       struct target *t)
{
	bool any_admin, any_local;

	if (target_read(p, rest, t))
		return -1;
	any_admin = t->form == ADMIN_ANY;
	any_local = target_has_any_local(t);
	if ((!any_admin && t->admin.first != t->admin.last) ||
	    (!any_local && t->local.first != t->local.last))
		return expected(p, word_previous(p), ONE_VALUE, NULL);
	if ((any_admin || any_local) && !matches_only(rule, "rt", "soo"))
		return syntax_fail(p,
				   "\"%s\": a * keeps a part of an rt or soo, and the rule "
				   "matches other values too",
				   word_previous(p));
	target_print_keyword(t->subtype, text);
	target_print(t, text);
	if (any_admin)
		return keep_admin(p, rule, t);
	rule->with_len = target_encode(t, rule->with);
	return any_local ? keep_local(p, rule, t) : fit_replacement(p, rule, word_previous(p), 0);
}

/* RFC 10005 defines both forms, and some routers read only one. */
static int set_transitivity(struct parser *p, struct rule *rule, FILE *text, uint8_t bit)
{
	if (!matches_only(rule, "link-bandwidth", "link-bandwidth"))
		return syntax_fail(p, "\"%s\": only link-bandwidth has both forms",
				   word_previous(p));
	fputs(bit ? " non-transitive" : " transitive", text);
	rule->keeps = KEEP_ALL_BUT_TRANSITIVITY;
	rule->with[0] = bit;
	rule->with_len = 1;
	/* IANA has only the transitive form of this one. */
	rule_exempt(rule, (struct span){ EXT_KEY(EXT_TYPE_IPV6, 0),
					 EXT_KEY(EXT_TYPE_IPV6 + 1, 0) - 1, .space = SPACE_EXT6 });
	for (enum space space = SPACE_EXT; space <= SPACE_EXT6; space++)
		rule_exempt(rule, (struct span){ EXT_KEY(bit, 0),
						 EXT_KEY(bit + EXT_NON_TRANSITIVE, 0) - 1,
						 .space = space });
	return 0;
}

int ext_value_read(struct parser *p, struct rule *rule, FILE *text)
{
	struct target target = { 0 };
	const char *word, *rest;
	uint64_t raw;

	word_accept(p, "ext-community");
	if (word_accept(p, "transitive"))
		return set_transitivity(p, rule, text, 0);
	if (word_accept(p, "non-transitive"))
		return set_transitivity(p, rule, text, EXT_NON_TRANSITIVE);
	if (word_take(p, ONE_VALUE, &word))
		return -1;
	if (!strncasecmp(word, "0x", 2)) {
		if (ext_raw_read(p, word, text, &raw))
			return -1;
		put64(rule->with, raw);
		rule->with_len = EXT_LEN;
		return fit_replacement(p, rule, word, 0);
	}
	target.subtype = target_keyword(word, &rest);
	if (!target.subtype)
		return expected(p, word, ONE_VALUE, NULL);
	return read_target(p, rule, text, rest, &target);
}

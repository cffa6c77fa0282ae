// SPDX-License-Identifier: GPL-2.0-only
/* Extended communities in rules: classes, names, types and values. */
#include <stdlib.h>
#include <string.h>

#include "bgp/names.h"
#include "config/target.h"
#include "util/address.h"

enum ext_class {
	CLASS_ANY,
	CLASS_TRANSITIVE,
	CLASS_NON_TRANSITIVE,
	CLASS_UNASSIGNED,
	CLASS_EXPERIMENTAL,
};

static const char *const class_names[] = {
	"any", "transitive", "non-transitive", "unassigned", "experimental",
};

int ext_key(struct parser *p, const uint8_t *value, size_t len, uint64_t *key)
{
	struct ruleset *set = &p->config->ruleset;

	if (len == EXT_LEN) {
		*key = get64(value);
		return 0;
	}
	if (!(ruleset_ext6_key(set, value) >> 16 & UINT32_MAX)) {
		if (set->ipv6_admin_count == CONFIG_MAX_IPV6_ADMINS)
			return syntax_fail(p, "a config is limited to %d IPv6 administrators",
					   CONFIG_MAX_IPV6_ADMINS);
		address_from_ipv6(APPEND(set->ipv6_admins, set->ipv6_admin_count), value + 2);
	}
	*key = ruleset_ext6_key(set, value);
	return 0;
}

static void add_type(struct rule *rule, enum space space, unsigned int type, int subtype)
{
	bool any = subtype == EXT_ANY_SUBTYPE;

	rule_add_span(rule, space, EXT_KEY(type, any ? 0 : subtype),
		      EXT_KEY(type, any ? UINT8_MAX : subtype) | EXT_VALUE_MASK);
}

/* Returns the table's spelling of the name, or NULL. */
static const char *add_named(struct rule *rule, const char *name, struct suggestion *suggestion)
{
	const char *found = NULL;

	for (const struct ext_kind *kind = ext_kinds; kind < ext_kinds + ext_kind_count; kind++) {
		const char *names[] = { kind->name, kind->group };

		for (size_t i = 0; i < COUNT(names) && names[i]; i++) {
			if (!strcasecmp(name, names[i])) {
				found = names[i];
				add_type(rule, kind->space, kind->type, kind->subtype);
			} else {
				suggest_consider(suggestion, names[i]);
			}
		}
	}
	return found;
}

/* Adds the targets of one type that have these administrators. Parts that do not fit are left out.
 */
static void add_encoding(struct rule *rule, const struct target *t, enum space space,
			 enum ext_type type, struct bounds admin)
{
	unsigned int local_bits = space == SPACE_EXT && type == EXT_TYPE_AS2 ? 32 : 16;
	uint32_t local_max = (1ULL << local_bits) - 1;
	uint64_t key = EXT_KEY(type, t->subtype);

	admin.last = min_size(admin.last, EXT_VALUE_MASK >> local_bits);
	if (admin.first <= admin.last && t->local.first <= local_max)
		rule_add_box(rule, space, key | (uint64_t)admin.first << local_bits,
			     key | (uint64_t)admin.last << local_bits | local_max,
			     (struct bounds){ t->local.first, min_size(t->local.last, local_max) },
			     local_max);
}

static int add_target(struct parser *p, struct rule *rule, const struct target *t)
{
	bool any = t->form == ADMIN_ANY;
	uint8_t value[EXT6_LEN];
	uint64_t key;

	if (any || t->form == ADMIN_SMALL_AS)
		add_encoding(rule, t, SPACE_EXT, EXT_TYPE_AS2, t->admin);
	if (any || t->form == ADMIN_IPV4)
		add_encoding(rule, t, SPACE_EXT, EXT_TYPE_IPV4, t->admin);
	if (any || t->form == ADMIN_SMALL_AS || t->form == ADMIN_LARGE_AS)
		add_encoding(rule, t, SPACE_EXT, EXT_TYPE_AS4, t->admin);
	if (any)
		add_encoding(rule, t, SPACE_EXT6, EXT_TYPE_IPV6, t->admin);
	if (t->form != ADMIN_IPV6)
		return 0;
	if (ext_key(p, value, target_encode(t, value), &key))
		return -1;
	rule_add_span(rule, SPACE_EXT6, key, key + t->local.last - t->local.first);
	return 0;
}

static bool class_has(enum ext_class class, enum space space, uint16_t type)
{
	switch (class) {
	case CLASS_TRANSITIVE:
		return !(type >> 8 & EXT_NON_TRANSITIVE);
	case CLASS_NON_TRANSITIVE:
		return type >> 8 & EXT_NON_TRANSITIVE;
	case CLASS_UNASSIGNED:
		return !ext_kind_of(space, type) && !ext_is_experimental(space, type);
	case CLASS_EXPERIMENTAL:
		return ext_is_experimental(space, type);
	default:
		return true;
	}
}

static void add_class(struct rule *rule, enum ext_class class)
{
	for (enum space space = SPACE_EXT; space <= SPACE_EXT6; space++) {
		bool divided[UINT8_MAX + 1] = { false };

		for (size_t i = 0; i < ext_kind_count; i++)
			divided[ext_kinds[i].type] |= ext_kinds[i].space == space;
		for (unsigned int type = 0; type <= UINT8_MAX; type++)
			for (int subtype = 0; subtype <= (divided[type] ? UINT8_MAX : 0); subtype++)
				if (class_has(class, space, type << 8 | subtype))
					add_type(rule, space, type,
						 divided[type] ? subtype : EXT_ANY_SUBTYPE);
	}
}

static int read_type(struct parser *p, struct rule *rule, FILE *text)
{
	static const char what[] = "16 (ext-communities) or 25 (ipv6-ext-communities)";
	uint64_t type, subtype, only = 0;
	bool narrowed;

	if (word_number(p, "a type", 0, UINT8_MAX, &type))
		return -1;
	narrowed = word_accept(p, "subtype");
	if (narrowed && word_number(p, "a sub-type", 0, UINT8_MAX, &subtype))
		return -1;
	fprintf(text, " type 0x%02x", (unsigned int)type);
	if (narrowed)
		fprintf(text, " subtype 0x%02x", (unsigned int)subtype);
	/* The two attributes have registries of their own, so one type may mean two things. */
	if (word_accept(p, "attribute")) {
		struct suggestion ignored = { .word = "" };
		const char *word;

		if (word_take(p, what, &word))
			return -1;
		if (parse_number(word, UINT8_MAX, &only))
			only = attr_by_name(word, &ignored);
		if (only != ATTR_EXT_COMMUNITIES && only != ATTR_IPV6_EXT_COMMUNITIES)
			return expected(p, word, what, NULL);
		fprintf(text, " attribute %u", (unsigned int)only);
	}
	if (only != ATTR_IPV6_EXT_COMMUNITIES)
		add_type(rule, SPACE_EXT, type, narrowed ? (int)subtype : EXT_ANY_SUBTYPE);
	if (only != ATTR_EXT_COMMUNITIES)
		add_type(rule, SPACE_EXT6, type, narrowed ? (int)subtype : EXT_ANY_SUBTYPE);
	return 0;
}

int ext_raw_read(struct parser *p, const char *word, FILE *text, uint64_t *value)
{
	if (strlen(word) != 2 + 2 * EXT_LEN || parse_number(word, UINT64_MAX, value))
		return expected(p, word, "0x and 16 hex digits", NULL);
	fprintf(text, " 0x%016llx", (unsigned long long)*value);
	return 0;
}

static int read_target_at(struct parser *p, struct rule *rule, FILE *text, const char *rest,
			  struct target *t)
{
	if (target_read(p, rest, t))
		return -1;
	target_print(t, text);
	return add_target(p, rule, t);
}

/* Among several values, each may have the keyword again, as in target:65000:1. */
static int read_target(struct parser *p, struct rule *rule, FILE *text, void *context)
{
	struct target target = { .subtype = *(const enum ext_subtype *)context };
	const char *rest = "";

	if (p->words->listed && word_peek(p) &&
	    target_keyword(word_peek(p), &rest) == target.subtype)
		p->words->at++;
	else
		rest = "";
	return read_target_at(p, rule, text, rest, &target);
}

static int read_state(struct parser *p, struct rule *rule, FILE *text, void *context)
{
	int state = word_choice(p, ext_validation_states, COUNT(ext_validation_states));
	uint64_t key = EXT_KEY(0, EXT_ORIGIN_VALIDATION);

	(void)context;
	if (state < 0)
		return -1;
	fprintf(text, " %s", ext_validation_states[state]);
	rule_add_box(rule, SPACE_EXT, key, key | EXT_VALUE_MASK, (struct bounds){ state, state },
		     UINT8_MAX);
	return 0;
}

/* Whether "origin-validation" is next, with a state behind it. */
static bool state_is_next(const struct parser *p)
{
	static const char *const clauses[] = {
		"with", "add", "family", "if", "unless", "and", "or"
	};
	const struct word *next = &p->words->word[p->words->at + 1];

	if (p->words->at + 1 >= p->words->count ||
	    strcasecmp(word_peek(p), "origin-validation") != 0)
		return false;
	for (size_t i = 0; i < COUNT(ext_validation_states); i++)
		if (!strcasecmp(next->text, ext_validation_states[i]))
			return true;
	for (size_t i = 0; i < COUNT(clauses); i++)
		if (!strcasecmp(next->text, clauses[i]))
			return false;
	return !p->words->listed;
}

static int read_one(struct parser *p, struct rule *rule, FILE *text, void *context)
{
	static const char what[] = "rt, soo, any, transitive, non-transitive, unassigned, "
				   "experimental, type, a type's name or 0x and 16 hex digits";
	struct suggestion suggestion = { .word = word_peek(p) };
	struct target target = { 0 };
	const char *word, *rest;
	uint64_t raw;

	(void)context;
	for (size_t class = 0; class < COUNT(class_names); class ++) {
		if (word_accept(p, class_names[class])) {
			add_class(rule, class);
			fprintf(text, " %s", class_names[class]);
			return 0;
		}
	}
	if (word_accept(p, "type"))
		return read_type(p, rule, text);
	if (state_is_next(p)) {
		p->words->at++;
		fputs(" origin-validation", text);
		return values_read(p, rule, text, read_state, NULL);
	}
	if (word_take(p, what, &word))
		return -1;
	if (!strncasecmp(word, "0x", 2)) {
		if (ext_raw_read(p, word, text, &raw))
			return -1;
		rule_add_span(rule, SPACE_EXT, raw, raw);
		return 0;
	}
	target.subtype = target_keyword(word, &rest);
	if (target.subtype) {
		target_print_keyword(target.subtype, text);
		return *rest ? read_target_at(p, rule, text, rest, &target)
			     : values_read(p, rule, text, read_target, &target.subtype);
	}
	rest = add_named(rule, word, &suggestion);
	if (rest) {
		fprintf(text, " %s", rest);
		return 0;
	}
	for (size_t class = 0; class < COUNT(class_names); class ++)
		suggest_consider(&suggestion, class_names[class]);
	return expected(p, word, what, suggestion.best);
}

int ext_match_read(struct parser *p, struct rule *rule, FILE *text)
{
	return values_read(p, rule, text, read_one, NULL);
}

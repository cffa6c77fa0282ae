// SPDX-License-Identifier: GPL-2.0-only
/* Attributes in rules: which ones, and what must be true of their length, flags and value. */
#include <stdlib.h>
#include <string.h>

#include "bgp/names.h"
#include "config/match.h"
#include "config/sweep.h"

enum attribute_class {
	CLASS_UNKNOWN,
	CLASS_DEPRECATED,
	CLASS_NON_TRANSITIVE,
	CLASS_ANY,
};

static const char *const class_names[] = { "unknown", "deprecated", "unknown-non-transitive",
					   "any" };

/* Adds the codes that are marked, or without `transitive` only their non-transitive forms. */
static void add_codes(struct rule *rule, const bool codes[ATTR_CODES], bool transitive)
{
	for (unsigned int code = 0; transitive && code < ATTR_CODES; code++)
		if (codes[code])
			rule_add_span(rule, SPACE_ELEMENT, code, code);
	for (unsigned int code = 0; code < ATTR_CODES; code++)
		if (codes[code] && !attr_specs[code].flags)
			rule_add_span(rule, SPACE_ELEMENT, NON_TRANSITIVE_CODES + code,
				      NON_TRANSITIVE_CODES + code);
}

/* A NEXT_HOP can be spare, but only a rule that names it takes it away. */
static bool reaches(const struct rule *rule, unsigned int code)
{
	return !(attr_specs[code].traits & ATTR_STRUCTURAL) || rule->action <= ACTION_PERMIT ||
	       (code == ATTR_NEXT_HOP && rule->action == ACTION_STRIP && rule->names_one);
}

static void match_attribute_class(struct rule *rule, FILE *text, enum attribute_class class)
{
	bool codes[ATTR_CODES];

	for (unsigned int code = 0; code < ATTR_CODES; code++) {
		const struct attr_name *name = &attr_names[code];

		if (class == CLASS_ANY)
			codes[code] = reaches(rule, code);
		else if (class == CLASS_UNKNOWN)
			codes[code] = !name->name && !name->deprecated;
		else
			codes[code] = class == CLASS_NON_TRANSITIVE || name->deprecated;
	}
	add_codes(rule, codes, class != CLASS_NON_TRANSITIVE);
	fprintf(text, " %s", class_names[class]);
}

static int read_codes(struct parser *p, struct rule *rule, FILE *text, void *context)
{
	static const char what[] = "an attribute name, a code from 0 to 255, a range of codes, "
				   "any, unknown, unknown-non-transitive or deprecated";
	struct suggestion suggestion = { .word = word_peek(p) };
	bool codes[ATTR_CODES] = { false };
	bool reached = false;
	uint64_t range[2];
	const char *word;
	int named;

	(void)context;
	rule->names_one = false;
	for (size_t i = 0; i < COUNT(class_names); i++) {
		if (word_accept(p, class_names[i])) {
			match_attribute_class(rule, text, i);
			return 0;
		}
	}
	if (word_take(p, what, &word))
		return -1;
	named = attr_by_name(word, &suggestion);
	range[0] = range[1] = named;
	if (named < 0 && !parse_range(word, parse_plain, UINT8_MAX, range)) {
		for (size_t i = 0; i < COUNT(class_names); i++)
			suggest_consider(&suggestion, class_names[i]);
		return expected(p, word, what, suggestion.best);
	}
	rule->names_one = range[0] == range[1];
	for (uint64_t code = range[0]; code <= range[1]; code++)
		reached |= codes[code] = reaches(rule, code);
	if (!reached)
		return syntax_fail(p,
				   "\"%s\": no route can do without it, so no rule can %s it; "
				   "a condition can name it",
				   word, action_names[rule->action]);
	add_codes(rule, codes, true);
	if (rule->names_one && range[0] < 64)
		rule->named_codes |= 1ULL << range[0];
	if (rule->names_one)
		fprintf(text, " %s", attr_format(range[0]).text);
	else
		range_print(text, range);
	return 0;
}

/* The code of the one attribute that the rule names, if that holds a number, or else zero. */
static unsigned int number_holder(const struct rule *rule)
{
	unsigned int code = rule->names_one ? rule->spans[0].first : 0;

	return code == ATTR_MED || code == ATTR_LOCAL_PREF || code == ATTR_AIGP || code == ATTR_OTC
		       ? code
		       : 0;
}

bool attribute_is_replaceable(const struct rule *rule)
{
	return number_holder(rule) && number_holder(rule) != ATTR_OTC;
}

struct numbers {
	const char *what;
	number_parser *parse;
	uint64_t max;
	struct claims claims;
};

static int read_number(struct parser *p, struct rule *rule, FILE *text, void *context)
{
	struct numbers *numbers = context;
	uint64_t range[2];
	const char *word;

	(void)rule;
	if (word_take(p, numbers->what, &word))
		return -1;
	if (!parse_range(word, numbers->parse, numbers->max, range))
		return expected(p, word, numbers->what, NULL);
	range_print(text, range);
	claims_add(&numbers->claims, range[0], range[1], ACTION_TAG);
	return 0;
}

static int read_numbers(struct parser *p, struct rule *rule, FILE *text, enum test_kind kind,
			struct numbers numbers)
{
	int err = values_read(p, rule, text, read_number, &numbers);

	if (err || p->skimming)
		free(numbers.claims.claim);
	else
		rule_add_test(rule, kind, sweep_to_cell(&p->config->ruleset, &numbers.claims));
	return err;
}

static struct numbers numbers_of(unsigned int code)
{
	if (code == ATTR_OTC)
		return (struct numbers){ "an AS number, or a range of them", parse_as_number,
					 .max = UINT32_MAX };
	if (code == ATTR_AIGP)
		return (struct numbers){ "a metric, or a range such as 0..1000", parse_plain,
					 .max = UINT64_MAX };
	return (struct numbers){ "a number up to 4294967295, or a range such as 0..100",
				 parse_plain, .max = UINT32_MAX };
}

static bool number_is_next(const struct parser *p)
{
	const char *word = word_peek(p);

	return values_are_next(p) || (word && strspn(word, "0123456789")) ||
	       (word && !strncasecmp(word, "as", 2) && strspn(word + 2, "0123456789"));
}

/* A comma is a space, so "attribute 26, 40" is an AIGP whose metric is 40. */
static bool code_follows_code(const struct parser *p)
{
	uint64_t range[2];

	return word_peek(p) && parse_range(word_previous(p), parse_plain, UINT8_MAX, range) &&
	       parse_range(word_peek(p), parse_plain, UINT8_MAX, range);
}

static int read_test(struct parser *p, struct rule *rule, FILE *text, enum test_kind kind)
{
	static const struct numbers lengths = {
		"a length up to 65535, or a range such as 256..65535", parse_plain,
		.max = UINT16_MAX
	};
	uint32_t cell = 0;

	if (kind == TEST_LENGTH)
		return read_numbers(p, rule, text, kind, lengths);
	if (kind == TEST_VALUE && hex_match_read(p, rule, text, &cell))
		return -1;
	rule_add_test(rule, kind, cell);
	return 0;
}

int attribute_match_read(struct parser *p, struct rule *rule, FILE *text)
{
	static const char *const tests[] = {
		[TEST_PARTIAL] = "partial", [TEST_LENGTH] = "length", [TEST_VALUE] = "value"
	};
	bool several = values_are_next(p);
	unsigned int given = 0;

	if (values_read(p, rule, text, read_codes, NULL))
		return -1;
	rule->names_one &= !several;
	if (number_is_next(p) && !number_holder(rule))
		return syntax_fail(p,
				   "\"%.80s\": only med, local-pref, aigp and otc are matched by "
				   "number, and one at a time",
				   word_peek(p));
	/* Every condition is skimmed, and a new one is then read again. */
	if ((rule->action || p->skimming) && code_follows_code(p))
		syntax_warn(p,
			    "\"%s %s\" means \"%s %s\", a value; write \"{ %s %s }\" for several "
			    "attributes",
			    word_previous(p), word_peek(p), attr_format(number_holder(rule)).text,
			    word_peek(p), word_previous(p), word_peek(p));
	if (number_is_next(p) &&
	    read_numbers(p, rule, text, TEST_NUMBER, numbers_of(number_holder(rule))))
		return -1;
	for (size_t kind = 0; kind < COUNT(tests); kind++) {
		if (!tests[kind] || !word_accept(p, tests[kind]))
			continue;
		if (given >> kind & 1)
			return syntax_fail(p, "\"%s\" is given twice", tests[kind]);
		given |= 1U << kind;
		fprintf(text, " %s", tests[kind]);
		if (read_test(p, rule, text, kind))
			return -1;
		kind = 0; /* they may come in any order */
	}
	return 0;
}

static uint32_t cell_with(struct parser *p, uint64_t first, uint64_t last)
{
	struct claims claims = { 0 };

	claims_add(&claims, first, last, ACTION_TAG);
	return sweep_to_cell(&p->config->ruleset, &claims);
}

int attribute_value_read(struct parser *p, struct rule *rule, FILE *text)
{
	unsigned int code = number_holder(rule);
	uint64_t value;

	if (word_number(p, code == ATTR_LOCAL_PREF ? "a preference" : "a metric", 0,
			numbers_of(code).max, &value))
		return -1;
	fprintf(text, " %llu", (unsigned long long)value);
	if (code == ATTR_AIGP) {
		put64(rule->with, value);
		/* The attribute need not have a metric (RFC 7311 section 3). */
		rule_add_test(rule, TEST_NUMBER, cell_with(p, 0, UINT64_MAX));
	} else {
		put32(rule->with, value);
	}
	rule->with_len = code == ATTR_AIGP ? 8 : 4;
	rule->unchanged = cell_with(p, value, value) + 1;
	rule_exempt(rule, (struct span){ code, code, .space = SPACE_ELEMENT });
	return 0;
}

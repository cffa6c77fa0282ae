// SPDX-License-Identifier: GPL-2.0-only
/* Communities (RFC 1997) and large communities (RFC 8092) in rules, as each vendor spells them. */
#include <stdlib.h>
#include <string.h>

#include "bgp/names.h"
#include "config/match.h"

#define JUNOS_LARGE "large:"

enum kind {
	KIND_EITHER,
	KIND_STANDARD = 2, /* the number of parts */
	KIND_LARGE = 3,
};

struct pattern {
	enum kind kind;
	struct bounds part[KIND_LARGE];
};

static uint32_t part_max(enum kind kind)
{
	return kind == KIND_LARGE ? UINT32_MAX : UINT16_MAX;
}

static bool parse_standard(const char *text, uint64_t max, uint64_t *number)
{
	return !strchr(text, '.') && parse_as_number(text, max, number);
}

static bool parse_large(const char *written, uint64_t max, uint64_t *number)
{
	AUTO_FREE char *text = xstrdup(written);
	size_t len = strlen(text);

	if (len && (text[len - 1] == 'L' || text[len - 1] == 'l'))
		text[len - 1] = '\0';
	return parse_as_number(text, max, number);
}

/* A number, `*`, or a range: 1..9, 1-9, or [1..9] as IOS XR has it. */
static bool parse_part(char *text, enum kind kind, struct bounds *part)
{
	size_t len = strlen(text);
	uint64_t range[2];

	*part = (struct bounds){ 0, part_max(kind) };
	if (!strcmp(text, "*"))
		return true;
	if (len > 2 && text[0] == '[' && text[len - 1] == ']') {
		text[len - 1] = '\0';
		text++;
	}
	if (!parse_range(text, kind == KIND_LARGE ? parse_large : parse_standard, part_max(kind),
			 range))
		return false;
	*part = (struct bounds){ range[0], range[1] };
	return true;
}

static bool parse_parts(const char *written, struct pattern *pattern)
{
	AUTO_FREE char *text = xstrdup(written);
	size_t count = 1;
	char *rest = text;

	for (const char *c = text; *c; c++)
		count += *c == ':';
	if (!pattern->kind)
		pattern->kind = count == KIND_LARGE ? KIND_LARGE : KIND_STANDARD;
	if (count != pattern->kind)
		return false;
	for (size_t i = 0; i < count; i++)
		if (!parse_part(strsep(&rest, ":"), pattern->kind, &pattern->part[i]))
			return false;
	return true;
}

/* BIRD's (65000, 100) and (65000, *, *) arrive as a word for each part. */
static char *join_parts(struct parser *p, const char *word)
{
	char *text = xstrdup(word);

	for (size_t count = 1; !strchr(word, ':') && count < KIND_LARGE && word_peek(p) &&
			       !p->words->listed && strspn(word_peek(p), "0123456789*");
	     count++) {
		char *longer = xasprintf("%s:%s", text, word_peek(p));

		free(text);
		text = longer;
		p->words->at++;
	}
	return text;
}

static bool is_single(const struct pattern *pattern)
{
	for (size_t i = 0; i < pattern->kind; i++)
		if (pattern->part[i].first != pattern->part[i].last)
			return false;
	return true;
}

/* `pattern->kind` says what may be written. */
static int pattern_read(struct parser *p, const char *what, struct pattern *pattern)
{
	AUTO_FREE char *text = NULL;
	uint32_t community;
	const char *word;

	if (word_take(p, what, &word))
		return -1;
	if (pattern->kind != KIND_LARGE && community_parse(word, &community)) {
		uint32_t high = community >> 16, low = community & UINT16_MAX;

		*pattern = (struct pattern){ KIND_STANDARD, { { high, high }, { low, low } } };
		return 0;
	}
	text = join_parts(p, word);
	if (pattern->kind && (!strcasecmp(text, "any") || !strcmp(text, "*"))) {
		for (size_t i = 0; i < pattern->kind; i++)
			pattern->part[i] = (struct bounds){ 0, part_max(pattern->kind) };
		return 0;
	}
	word = text;
	if (pattern->kind != KIND_STANDARD &&
	    !strncasecmp(word, JUNOS_LARGE, strlen(JUNOS_LARGE))) {
		pattern->kind = KIND_LARGE;
		word += strlen(JUNOS_LARGE);
	}
	return parse_parts(word, pattern) ? 0 : expected(p, text, what, NULL);
}

/* How many parts it takes to tell what the pattern matches. The rest are wildcards. */
static size_t bounded_parts(const struct pattern *pattern)
{
	size_t count = pattern->kind;

	while (count && !pattern->part[count - 1].first &&
	       pattern->part[count - 1].last == part_max(pattern->kind))
		count--;
	return count;
}

static uint32_t first_community(const struct pattern *pattern)
{
	return pattern->part[0].first << 16 | pattern->part[1].first;
}

static void pattern_print(const struct pattern *pattern, FILE *text)
{
	if (!bounded_parts(pattern)) {
		fputs(" any", text);
	} else if (pattern->kind == KIND_STANDARD && is_single(pattern)) {
		fprintf(text, " %s", community_format(first_community(pattern)).text);
	} else {
		for (size_t i = 0; i < pattern->kind; i++) {
			fputc(i ? ':' : ' ', text);
			bounds_print(text, pattern->part[i], part_max(pattern->kind));
		}
	}
}

static struct span large_span(const struct pattern *pattern)
{
	size_t bounded = bounded_parts(pattern);

	return (struct span){
		.first = pattern->part[0].first,
		.last = pattern->part[0].last,
		.field = { pattern->part[1], pattern->part[2] },
		.field_count = bounded ? bounded - 1 : 0,
		.space = SPACE_LARGE,
	};
}

static void add_pattern(struct rule *rule, const struct pattern *pattern)
{
	if (pattern->kind == KIND_LARGE)
		*APPEND(rule->spans, rule->span_count) = large_span(pattern);
	else
		rule_add_box(rule, SPACE_COMMUNITY, pattern->part[0].first << 16,
			     pattern->part[0].last << 16 | UINT16_MAX, pattern->part[1],
			     UINT16_MAX);
}

static int read_one(struct parser *p, struct rule *rule, FILE *text, void *context)
{
	static const char standard_form[] =
		"A:B, each a number up to 65535, a range such as 1..9 or *; any; or a name such as "
		"no-export (A:B:C goes after large-community)";
	static const char large_form[] =
		"A:B:C, each a number up to 4294967295, a range such as 1..9 or *; or any";
	bool large = rule->match == MATCH_LARGE_COMMUNITY;
	struct pattern pattern = { .kind = large ? KIND_LARGE : KIND_STANDARD };

	(void)context;
	if (pattern_read(p, large ? large_form : standard_form, &pattern))
		return -1;
	pattern_print(&pattern, text);
	rule->names_one = is_single(&pattern) && !p->words->listed;
	add_pattern(rule, &pattern);
	return 0;
}

int community_match_read(struct parser *p, struct rule *rule, FILE *text)
{
	if (word_peek(p) && !strncasecmp(word_peek(p), JUNOS_LARGE, strlen(JUNOS_LARGE)))
		rule->match = MATCH_LARGE_COMMUNITY;
	fputs(rule->match == MATCH_LARGE_COMMUNITY ? " large-community" : " community", text);
	return values_read(p, rule, text, read_one, NULL);
}

/*
 * Reads one community, and writes it to `value` as it goes on the wire. Returns its size. With
 * `keeps`, some of its parts may be a *, and each sets its bit there.
 */
static int value_read(struct parser *p, struct pattern *pattern, FILE *text, uint8_t *value,
		      uint8_t *keeps)
{
	static const char *const forms[] = {
		[KIND_EITHER] = "one community: A:B with both up to 65535, a name such as "
				"no-export, or A:B:C",
		[KIND_STANDARD] =
			"one community: A:B with both up to 65535, or a name such as no-export",
		[KIND_LARGE] = "one large community: A:B:C with each up to 4294967295",
	};
	const char *what;

	if (pattern->kind != KIND_STANDARD && word_accept(p, "large-community"))
		pattern->kind = KIND_LARGE;
	else
		word_accept(p, "community");
	what = forms[pattern->kind];
	if (pattern_read(p, what, pattern))
		return -1;
	for (size_t i = 0; i < pattern->kind; i++) {
		struct bounds part = pattern->part[i];

		if (keeps && !part.first && part.last == part_max(pattern->kind) &&
		    bounded_parts(pattern))
			*keeps |= 1U << i;
		else if (part.first != part.last)
			return expected(p, word_previous(p), what, NULL);
	}
	pattern_print(pattern, text);
	if (pattern->kind == KIND_STANDARD) {
		put32(value, first_community(pattern));
		return COMMUNITY_LEN;
	}
	for (size_t i = 0; i < KIND_LARGE; i++)
		put32(value + 4 * i, pattern->part[i].first);
	return LARGE_LEN;
}

int community_value_read(struct parser *p, struct rule *rule, FILE *text)
{
	bool large = rule->match == MATCH_LARGE_COMMUNITY;
	struct pattern pattern = { .kind = large ? KIND_LARGE : KIND_STANDARD };
	int len = value_read(p, &pattern, text, rule->with, &rule->keeps);
	struct rule unchanged = { 0 };

	if (len < 0)
		return -1;
	rule->with_len = len;
	add_pattern(&unchanged, &pattern);
	rule_exempt(rule, unchanged.spans[0]);
	rule_free(&unchanged);
	return 0;
}

int community_add_read(struct parser *p, struct rule *rule, FILE *text)
{
	struct pattern pattern = { .kind = KIND_EITHER };
	int len;

	fputs(" add", text);
	len = value_read(p, &pattern, text, rule->add, NULL);
	if (len < 0)
		return -1;
	rule->add_len = len;
	return 0;
}

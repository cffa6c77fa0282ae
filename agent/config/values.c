// SPDX-License-Identifier: GPL-2.0-only
/* What may stand in place of a value: a list in braces, or a set. */
#include <stdlib.h>
#include <string.h>

#include "config/match.h"

static bool brace_is_next(const struct parser *p, char brace)
{
	return word_peek(p) && p->words->word[p->words->at].brace && word_peek(p)[0] == brace;
}

bool values_are_next(const struct parser *p)
{
	return brace_is_next(p, '{') || (word_peek(p) && word_peek(p)[0] == '@');
}

/* NOLINTBEGIN(misc-no-recursion): a set may name another, down to CONFIG_MAX_DEPTH. */

static int read_list(struct parser *p, struct rule *rule, FILE *text, value_reader *read,
		     void *context)
{
	size_t first = ++p->words->at;

	fputs(" {", text);
	p->words->listed = true;
	while (!brace_is_next(p, '}'))
		if (values_read(p, rule, text, read, context))
			return -1;
	p->words->listed = false;
	if (p->words->at++ == first)
		return expected(p, "}", "at least one value", NULL);
	fputs(" }", text);
	return 0;
}

/* A word such as `unassigned` stands for many ranges, and a route target for two. */
static int count_use(struct parser *p, size_t spans)
{
	p->values_used += spans > 2 ? spans / 2 : 1;
	if (p->values_used <= CONFIG_MAX_SET_USES)
		return 0;
	return syntax_fail(p, "the rules are limited to %d values from sets, counted at each use",
			   CONFIG_MAX_SET_USES);
}

static int read_members(struct parser *p, struct rule *rule, const struct set *set,
			value_reader *read, void *context)
{
	struct words values = { set->values, set->count, .listed = true }, *outer = p->words;
	const struct set *outer_set = p->set;
	struct origin at = p->at;
	AUTO_FREE char *unused = NULL;
	size_t len;
	FILE *text = xmemstream(&unused, &len);
	int err = 0;

	p->words = &values;
	p->set = set;
	p->depth++;
	while (!err && values.at < values.count) {
		uint32_t before = rule->span_count;
		bool inner = values_are_next(p); /* that set counts its own */

		p->at = set->origins[values.at];
		rewind(text);
		err = values_read(p, rule, text, read, context) ||
		      count_use(p, inner ? 0 : rule->span_count - before);
	}
	p->depth--;
	p->set = outer_set;
	p->words = outer;
	p->at = at;
	fclose(text);
	return -err;
}

static int read_set(struct parser *p, struct rule *rule, FILE *text, value_reader *read,
		    void *context)
{
	struct suggestion suggestion = { 0 };
	AUTO_FREE char *name = NULL;
	const struct set *set;

	if (word_name_behind(p, "set", 1, &name))
		return -1;
	fprintf(text, " @%s", name);
	if (p->skimming)
		return 0;
	set = config_set(p->config, name);
	suggestion.word = name;
	for (size_t i = 0; !set && i < p->config->set_count; i++)
		suggest_consider(&suggestion, p->config->sets[i].name);
	if (!set)
		return expected(p, name, "the name of a set that is defined", suggestion.best);
	if (p->depth == CONFIG_MAX_DEPTH)
		return syntax_fail(
			p, "sets within sets are limited to a depth of %d; is there a loop?",
			CONFIG_MAX_DEPTH);
	rule->sets_digest = hash_text(rule->sets_digest ^ set->digest, set->name);
	return read_members(p, rule, set, read, context);
}

int values_read(struct parser *p, struct rule *rule, FILE *text, value_reader *read, void *context)
{
	if (!values_are_next(p))
		return read(p, rule, text, context);
	return (brace_is_next(p, '{') ? read_list : read_set)(p, rule, text, read, context);
}

/* NOLINTEND(misc-no-recursion) */

bool parse_plain(const char *text, uint64_t max, uint64_t *number)
{
	return !parse_number(text, max, number);
}

bool parse_as_number(const char *text, uint64_t max, uint64_t *number)
{
	uint32_t as;

	if (parse_as(text, &as) || as > max)
		return false;
	*number = as;
	return true;
}

bool parse_range(const char *word, number_parser *parse, uint64_t max, uint64_t range[2])
{
	AUTO_FREE char *text = xstrdup(word);
	char *dots = strstr(text, ".."), *split = dots ? dots : strchr(text, '-');

	if (split)
		*split = '\0';
	if (!parse(text, max, &range[0]))
		return false;
	range[1] = range[0];
	return !split || (parse(split + (dots ? 2 : 1), max, &range[1]) && range[0] <= range[1]);
}

void range_print(FILE *text, const uint64_t range[2])
{
	fprintf(text, " %llu", (unsigned long long)range[0]);
	if (range[1] != range[0])
		fprintf(text, "..%llu", (unsigned long long)range[1]);
}

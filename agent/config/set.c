// SPDX-License-Identifier: GPL-2.0-only
/* Named sets. They hold words, which mean something only to the rule that uses them. */
#include <stdlib.h>
#include <string.h>

#include "config/parser.h"

const struct set *config_set(const struct config *config, const char *name)
{
	for (size_t i = 0; i < config->set_count; i++)
		if (!strcasecmp(config->sets[i].name, name))
			return &config->sets[i];
	return NULL;
}

int set_read(struct parser *p)
{
	struct config *config = p->config;
	AUTO_FREE char *name = NULL;
	const struct set *first;

	if (config->set_count == CONFIG_MAX_SETS)
		return syntax_fail(p, "a config is limited to %d sets", CONFIG_MAX_SETS);
	if (word_name(p, "set", &name))
		return -1;
	first = config_set(config, name);
	if (first)
		return syntax_fail(p, "set \"%s\" is already defined at %s:%u", name,
				   first->origin.file, first->origin.line);
	*APPEND(config->sets, config->set_count) = (struct set){ xstrdup(name), .origin = p->at };
	p->block = BLOCK_SET;
	return 0;
}

void set_is_too_large(struct parser *p)
{
	syntax_set(p, "the sets are limited to %d values in all", CONFIG_MAX_SET_VALUES);
	p->lost = true;
}

/* `show policy` prints the values bare. */
static bool can_be_value(const char *word)
{
	for (const char *c = word; *c; c++)
		if (*c <= ' ' || *c > '~' || strchr("(),{};\"#", *c))
			return false;
	return true;
}

static int add_value(struct parser *p)
{
	static const char what[] = "a value, @ and the name of a set, or include";
	struct set *set = &p->config->sets[p->config->set_count - 1];
	const char *word;

	if (word_take(p, what, &word))
		return -1;
	if (!can_be_value(word))
		return expected(p, word, what, NULL);
	if (p->set_values++ == CONFIG_MAX_SET_VALUES) {
		set_is_too_large(p);
		return -1;
	}
	set->origins = xgrow(set->origins, set->count, sizeof(*set->origins));
	set->origins[set->count] = p->at;
	APPEND(set->values, set->count)->text = xstrdup(word);
	set->digest = hash_text(set->digest, word);
	return 0;
}

int set_read_values(struct parser *p)
{
	const char *pattern;

	while (word_peek(p)) {
		if (!word_accept(p, "include")) {
			if (add_value(p))
				return -1;
		} else if (word_take(p, "a file name or pattern", &pattern) ||
			   source_include(p, pattern)) {
			p->incomplete = true;
			return -1;
		}
	}
	return 0;
}

void set_free(struct set *set)
{
	for (size_t i = 0; i < set->count; i++)
		free(set->values[i].text);
	free(set->values);
	free(set->origins);
	free(set->name);
}

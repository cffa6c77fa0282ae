// SPDX-License-Identifier: GPL-2.0-only
/* The conditions of rules. Those with the same words are read and compiled only once. */
#include <search.h>
#include <stdlib.h>
#include <string.h>

#include "config/match.h"

struct known {
	const char *text;
	uint32_t number;
};

static int known_order(const void *left, const void *right)
{
	return strcmp(((const struct known *)left)->text, ((const struct known *)right)->text);
}

static int read_with_text(struct parser *p, struct rule *match)
{
	size_t len;
	FILE *text = xmemstream(&match->text, &len);
	int err = match_read(p, match, text);

	fclose(text);
	return err;
}

/* Reads the words once more, now with the sets that they name. */
static int add_condition(struct parser *p, size_t start)
{
	struct known *known;
	struct rule *match;

	if (p->condition_count == CONFIG_MAX_CONDITIONS)
		return syntax_fail(p, "a config is limited to %d different conditions",
				   CONFIG_MAX_CONDITIONS);
	match = APPEND(p->conditions, p->condition_count);
	p->words->at = start;
	if (read_with_text(p, match))
		return -1;
	known = xcalloc(1, sizeof(*known));
	*known = (struct known){ match->text, p->condition_count - 1 };
	if (tsearch(known, &p->known_conditions, known_order))
		return 0;
	free(known);
	return syntax_fail(p, "out of memory");
}

/* Sets `words` to the condition with only its text, which is what tells it from others. */
static int find_condition(struct parser *p, struct rule *words, uint32_t *number)
{
	bool skimming = p->skimming;
	size_t start = p->words->at;
	struct known *const *found;
	int err;

	p->skimming = true;
	err = read_with_text(p, words);
	p->skimming = skimming;
	if (err || skimming)
		return err;
	found = tfind(&(struct known){ .text = words->text }, &p->known_conditions, known_order);
	*number = found ? (*found)->number : p->condition_count;
	return found ? 0 : add_condition(p, start);
}

/* Sets `lacks_target` if the condition is that the route has none of some targets. */
static int read_condition(struct parser *p, struct rule *rule, FILE *text, bool negated,
			  bool *lacks_target)
{
	__attribute__((cleanup(rule_free))) struct rule words = { 0 };
	struct rule_test *test;
	uint32_t number = 0;

	if (word_accept(p, "not")) {
		if (word_peek(p) && p->words->word[p->words->at].grouped)
			return syntax_fail(p, "\"not (\": parentheses do not group conditions, and "
					      "\"not\" applies only to the next one");
		negated = !negated;
		fputs(" not", text);
	}
	if (find_condition(p, &words, &number))
		return -1;
	test = rule_add_test(rule, TEST_CONDITION, number);
	test->test.negated = negated;
	test->text_at = ftell(text) + 1;
	test->text_len = strlen(words.text) - 1;
	fputs(words.text, text);
	if (p->skimming)
		return 0;
	rule->sets_digest = hash_text(rule->sets_digest ^ p->conditions[number].sets_digest, "");
	*lacks_target |= negated && ext_names_a_target(&p->conditions[number]);
	return 0;
}

static int read_end(struct parser *p, bool unless)
{
	const char *word = word_peek(p);

	if (!word)
		return 0;
	if (unless && !strcasecmp(word, "and"))
		return syntax_fail(p, "\"and\": to require both, write a rule with \"unless\" for "
				      "each condition");
	if (unless && !strcasecmp(word, "or"))
		return syntax_fail(p, "\"or\": for \"unless A or B\", write \"if not A and not "
				      "B\", or list the values in braces");
	if (!strcasecmp(word, "or"))
		return syntax_fail(p, "\"or\": write a rule for each condition, or list the values "
				      "in braces");
	if (!strcasecmp(word, "family"))
		return syntax_fail(p, "\"family\": expected it ahead of the conditions");
	return expected(p, word, unless ? "the end of the rule" : "\"and\" or the end of the rule",
			NULL);
}

int conditions_read(struct parser *p, struct rule *rule, FILE *text)
{
	bool unless = !word_accept(p, "if") && word_accept(p, "unless"), lacks_target = false;
	unsigned int count = 0;

	do {
		if (count == CONFIG_MAX_RULE_CONDITIONS)
			return syntax_fail(p, "a rule is limited to %d conditions",
					   CONFIG_MAX_RULE_CONDITIONS);
		fputs(count++ ? " and" : unless ? " unless" : " if", text);
		if (read_condition(p, rule, text, unless, &lacks_target))
			return -1;
	} while (!unless && word_accept(p, "and"));
	/*
	 * A membership route (RFC 4684) asks for routes with a target, and carries none. An
	 * allow-list of targets that dropped it would stop the very routes that it allows.
	 * A permit that skipped it would leave it to a later drop.
	 */
	if (lacks_target && rule->match == MATCH_ROUTE && !rule->families &&
	    rule->action != ACTION_PERMIT)
		rule_add_test(rule, TEST_MEMBERSHIP, 0)->test.negated = true;
	return read_end(p, unless);
}

void conditions_free(struct parser *p)
{
	tdestroy(p->known_conditions, free);
	for (size_t i = 0; i < p->condition_count; i++)
		rule_free(&p->conditions[i]);
	free(p->conditions);
}

// SPDX-License-Identifier: GPL-2.0-only
/* One rule: its spans for the compiler, and its canonical text for everything that shows it. */
#include <stdlib.h>
#include <string.h>

#include "bgp/names.h"
#include "config/match.h"

const struct rule *rule_next(const struct ruleset *set, struct walk *walk)
{
	for (; walk->part < walk->policy->part_count; walk->part++, walk->index = 0) {
		const struct policy *part = walk->policy->parts[walk->part];

		if (walk->index < part->rule_count)
			return &set->rules[part->first_rule + walk->index++];
	}
	return NULL;
}

bool rule_starts_with(const char *word)
{
	for (enum action action = ACTION_PERMIT; action < ACTIONS; action++)
		if (!strcasecmp(word, action_names[action]))
			return true;
	return false;
}

struct rule_test *rule_add_test(struct rule *rule, enum test_kind kind, uint32_t operand)
{
	struct rule_test *added = APPEND(rule->tests, rule->test_count);

	added->test = (struct test){ .kind = kind, .operand = operand };
	return added;
}

int match_read(struct parser *p, struct rule *rule, FILE *text)
{
	static const char *const kinds[] = {
		[MATCH_EXT_COMMUNITY] = "ext-community",
		[MATCH_ATTRIBUTE] = "attribute",
		[MATCH_COMMUNITY] = "community",
		[MATCH_LARGE_COMMUNITY] = "large-community",
		[MATCH_CONTAINER] = "community-container",
		[MATCH_AS_PATH] = "as-path",
		[MATCH_NEXT_HOP] = "next-hop",
		[MATCH_ROUTE] = "route",
	};
	/* Every announcement has the element `route`, so it is no condition. */
	int kind = word_choice(p, kinds, rule->action ? COUNT(kinds) : MATCH_ROUTE);

	if (kind < 0)
		return -1;
	rule->match = kind;
	/* Junos writes a large community after "community", so the value decides on the word. */
	if (kind == MATCH_COMMUNITY || kind == MATCH_LARGE_COMMUNITY)
		return community_match_read(p, rule, text);
	if (kind >= MATCH_AS_PATH && rule->action == ACTION_STRIP)
		return expected(p, "strip",
				kind == MATCH_AS_PATH
					? "permit, tag or drop for an as-path condition"
					: "permit, tag or drop for a route or next hop",
				NULL);
	fprintf(text, " %s", kinds[kind]);
	switch (kind) {
	case MATCH_EXT_COMMUNITY:
		return ext_match_read(p, rule, text);
	case MATCH_ATTRIBUTE:
		return attribute_match_read(p, rule, text);
	case MATCH_AS_PATH:
		return path_match_read(p, rule, text);
	case MATCH_NEXT_HOP:
		return hop_match_read(p, rule, text);
	default:
		kind = kind == MATCH_ROUTE ? ELEMENT_ROUTE : ELEMENT_CONTAINER;
		rule_add_span(rule, SPACE_ELEMENT, kind, kind);
		return 0;
	}
}

static int read_replacement(struct parser *p, struct rule *rule, FILE *text)
{
	static const char *const with[] = { "with" };

	if (rule->match > MATCH_LARGE_COMMUNITY ||
	    (rule->match == MATCH_ATTRIBUTE && !attribute_is_replaceable(rule)))
		return expected(p, word_previous(p),
				"a community of any kind, or attribute local-pref, med or aigp to "
				"replace",
				NULL);
	if (word_choice(p, with, 1) < 0)
		return -1;
	fputs(" with", text);
	if (rule->match == MATCH_ATTRIBUTE)
		return attribute_value_read(p, rule, text);
	if (rule->match == MATCH_EXT_COMMUNITY)
		return ext_value_read(p, rule, text);
	return community_value_read(p, rule, text);
}

static int read_family(struct parser *p, struct rule *rule, FILE *text, void *context)
{
	static const char what[] = "a family such as ipv4-unicast, vpnv6 or evpn, or AFI/SAFI";
	struct suggestion suggestion = { .word = word_peek(p) };
	struct config *config = p->config;
	size_t index = 0;
	const char *word;
	uint32_t family;

	(void)context;
	if (word_take(p, what, &word))
		return -1;
	family = family_by_name(word, &suggestion);
	if (family == FAMILY_NONE)
		return expected(p, word, what, suggestion.best);
	while (index < config->family_count && config->families[index] != family)
		index++;
	if (index == MAX_FAMILIES)
		return syntax_fail(p, "a config is limited to %d families", MAX_FAMILIES);
	if (index == config->family_count)
		config->families[config->family_count++] = family;
	rule->families |= 1U << index;
	fprintf(text, " %s", family_format(family).text);
	return 0;
}

static bool condition_is_next(const struct parser *p)
{
	const char *word = word_peek(p);

	return word && (!strcasecmp(word, "if") || !strcasecmp(word, "unless"));
}

static int read_families(struct parser *p, struct rule *rule, FILE *text)
{
	fputs(" family", text);
	do {
		if (values_read(p, rule, text, read_family, NULL))
			return -1;
	} while (word_peek(p) && !condition_is_next(p));
	if (!rule->families) /* an empty set, which must not come to mean every family */
		rule->span_count = 0;
	return 0;
}

static int read_words(struct parser *p, struct rule *rule, FILE *text)
{
	bool may_add = rule->action == ACTION_STRIP;

	fputs(action_names[rule->action], text);
	if (match_read(p, rule, text) ||
	    (rule->action == ACTION_REPLACE && read_replacement(p, rule, text)))
		return -1;
	if (may_add && word_accept(p, "add") && community_add_read(p, rule, text))
		return -1;
	if (word_accept(p, "family") && read_families(p, rule, text))
		return -1;
	if (condition_is_next(p))
		return conditions_read(p, rule, text);
	if (!word_peek(p))
		return 0;
	return expected(p, word_peek(p),
			may_add && !rule->add_len ? "add, family, if, unless or the end of the rule"
						  : "family, if, unless or the end of the rule",
			NULL);
}

/* The canonical text must parse back, and may have more words than were typed. */
static int check_length(struct parser *p, const char *text)
{
	size_t words = 1;

	for (; *text; text++)
		words += *text == ' ';
	if (words <= MAX_WORDS)
		return 0;
	return syntax_fail(p, "a rule is limited to %d words as it is printed; a set may have more",
			   MAX_WORDS);
}

/* Leaves only the rule's text, its action and its place. */
static void forget_meaning(struct rule *rule)
{
	struct rule old = *rule;

	*rule = (struct rule){
		.text = old.text, .policy = old.policy, .origin = old.origin, .action = old.action
	};
	old.text = NULL;
	rule_free(&old);
}

/*
 * The later passes run even after an error, to find theirs too. So nothing may remain of a rule
 * that was read in part, or without its sets.
 */
static int read_into(struct parser *p, struct rule *rule)
{
	int err;

	if (!p->rule_stream)
		p->rule_stream = xmemstream(&p->rule_text, &p->rule_len);
	rewind(p->rule_stream);
	p->rule_at = p->at;
	err = read_words(p, rule, p->rule_stream);
	fputc('\0', p->rule_stream);
	fflush(p->rule_stream);
	free(rule->text);
	rule->text = xstrdup(p->rule_text);
	if (!err)
		err = check_length(p, rule->text);
	if (err || p->skimming)
		forget_meaning(rule);
	return err;
}

static bool names_a_set(const struct words *words)
{
	for (size_t i = 0; i < words->count; i++)
		if (words->word[i].text[0] == '@')
			return true;
	return false;
}

int rule_read(struct parser *p, enum action action)
{
	struct config *config = p->config;
	struct policy *policy = &config->policies[config->policy_count - 1];
	struct rule *rule;
	int err;

	if (config->ruleset.rule_count == CONFIG_MAX_RULES)
		return syntax_fail(p, "a config is limited to %d rules", CONFIG_MAX_RULES);
	rule = APPEND(config->ruleset.rules, config->ruleset.rule_count);
	rule->action = action;
	rule->origin = p->at;
	rule->policy = policy->name;
	policy->rule_count++;
	/* A set may be defined further down, so for now such a rule gets only its text. */
	p->skimming = names_a_set(p->words);
	err = read_into(p, rule);
	rule->unread = p->skimming && !err;
	p->skimming = false;
	return err;
}

/* Canonical text has one space between words, and no quotes. */
static void read_again(struct parser *p, struct rule *rule)
{
	struct words words = { .at = 1 };

	for (char *rest = rule->text, *word; (word = strsep(&rest, " "));)
		words_append(&words, (struct word){ xstrdup(word), .brace = strchr("{}", *word) });
	rule->unread = false;
	p->at = rule->origin;
	p->words = &words;
	read_into(p, rule);
	p->words = NULL;
	words_free(&words);
}

void rules_read_sets(struct parser *p)
{
	struct ruleset *set = &p->config->ruleset;

	for (size_t i = 0; i < set->rule_count; i++)
		if (set->rules[i].unread)
			read_again(p, &set->rules[i]);
}

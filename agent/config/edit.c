// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>
#include <string.h>

#include "bgp/names.h"
#include "config/parser.h"
#include "config/print.h"

/* With the edit's index behind it, this stands where a message has a file's name. */
#define ORIGIN "live edit "

void edits_append(struct edits *edits, bool add, const char *policy, const char *text,
		  uint64_t expires_ns)
{
	*APPEND(edits->edit, edits->count) =
		(struct edit){ add, xstrdup(policy), xstrdup(text), expires_ns, false };
}

void edits_remove(struct edits *edits, struct edit *edit)
{
	free(edit->policy);
	free(edit->text);
	memmove(edit, edit + 1, (edits->edit + --edits->count - edit) * sizeof(*edit));
}

struct edit *edits_find(const struct edits *edits, bool add, const char *policy, const char *text)
{
	for (size_t i = 0; i < edits->count; i++) {
		struct edit *edit = &edits->edit[i];

		if (edit->add == add && !strcmp(edit->text, text) && !strcmp(edit->policy, policy))
			return edit;
	}
	return NULL;
}

struct edits edits_copy(const struct edits *edits)
{
	struct edits copy = { 0 };

	for (size_t i = 0; i < edits->count; i++) {
		const struct edit *edit = &edits->edit[i];

		edits_append(&copy, edit->add, edit->policy, edit->text, edit->expires_ns);
	}
	return copy;
}

void edits_free(struct edits *edits)
{
	while (edits->count)
		edits_remove(edits, &edits->edit[edits->count - 1]);
	free(edits->edit);
	edits->edit = NULL;
}

struct edit *edits_blamed(const struct edits *edits, const char *message)
{
	size_t number;

	if (strncmp(message, ORIGIN, strlen(ORIGIN)) != 0)
		return NULL;
	number = strtoul(message + strlen(ORIGIN), NULL, 10);
	return number && number <= edits->count ? &edits->edit[number - 1] : NULL;
}

/* Returns the limit that canonical text sets, or LIMITS for a rule. */
static enum limit limit_of(const char *text, uint32_t *max)
{
	size_t len = strcspn(text, " ");
	enum limit limit = 0;

	while (limit < LIMITS &&
	       (strncmp(text, limit_names[limit], len) != 0 || limit_names[limit][len]))
		limit++;
	*max = strtoul(text + len, NULL, 10);
	return limit;
}

bool edit_is_in(const struct config *config, const struct policy *policy, const char *text)
{
	uint32_t max;
	enum limit limit = limit_of(text, &max);

	if (limit < LIMITS)
		return policy->max[limit] == max;
	for (size_t i = 0; i < policy->rule_count; i++)
		if (!strcmp(config->ruleset.rules[policy->first_rule + i].text, text))
			return true;
	return false;
}

/* A line with neither a line end nor an unmatched brace cannot close the block that it is in. */
static bool stays_in_block(const char *line)
{
	int depth = 0;

	for (; *line && depth >= 0; line++)
		depth += (*line == '{') - (*line == '}');
	return !depth;
}

char *edit_canonical(const struct config *config, const char *line, struct error *error)
{
	AUTO_FREE char *preamble = config ? config_print_preamble(config) : xstrdup("local-as 1\n");
	AUTO_FREE char *text = xasprintf("%spolicy edit {\n%s\n}\n", preamble, line);
	AUTO_CONFIG struct config *alone = NULL;

	if (!strpbrk(line, "\r\n") && stays_in_block(line)) {
		alone = config_from_text("live edit", text, strlen(text), error);
		if (!alone) {
			error_set(error, "%s", config_unlocated(error->text));
			return NULL;
		}
	}
	if (alone && alone->policy_count == 1) {
		size_t count = alone->ruleset.rule_count;
		enum limit stated = LIMITS;

		for (enum limit limit = 0; limit < LIMITS; limit++) {
			if (alone->policies->max[limit] != NO_LIMIT) {
				stated = limit;
				count++;
			}
		}
		if (count == 1 && stated < LIMITS)
			return xasprintf("%s %u", limit_names[stated],
					 alone->policies->max[stated]);
		if (count == 1)
			return xstrdup(alone->ruleset.rules->text);
	}
	error_set(error, "expected one rule, starting with permit, tag, replace, strip or drop, or "
			 "one limit such as max-as-path");
	return NULL;
}

/* The edits of one policy, by the hash of their text. Each rule of the file is looked up. */
struct lookup {
	struct edit **slot;
	size_t mask;
};

static struct lookup lookup_make(struct edits *edits, const char *policy, size_t count)
{
	struct lookup l = { .mask = 15 };

	while (l.mask < 8 * count)
		l.mask = 2 * l.mask + 1;
	/* NOLINTNEXTLINE(bugprone-sizeof-expression): the elements are pointers. */
	l.slot = xcalloc(l.mask + 1, sizeof(*l.slot));
	for (struct edit *edit = edits->edit; edit < edits->edit + edits->count; edit++) {
		size_t at;

		if (strcmp(edit->policy, policy) != 0)
			continue;
		for (at = hash_text(HASH_START, edit->text); l.slot[at & l.mask]; at++)
			;
		l.slot[at & l.mask] = edit;
	}
	return l;
}

/* An edit that adds a rule of the file also takes it from its place there. */
static bool is_edited(const struct lookup *l, const char *text)
{
	bool found = false;

	for (size_t at = hash_text(HASH_START, text); l->slot[at & l->mask]; at++)
		if (!strcmp(l->slot[at & l->mask]->text, text))
			found = l->slot[at & l->mask]->applied = true;
	return found;
}

static void remove_rules(struct parser *p, struct policy *policy, size_t edit_count)
{
	struct lookup l = lookup_make(p->edits, policy->name, edit_count);
	struct ruleset *set = &p->config->ruleset;
	size_t kept = policy->first_rule;

	for (size_t i = kept; i < set->rule_count; i++) {
		if (is_edited(&l, set->rules[i].text))
			rule_free(&set->rules[i]);
		else
			set->rules[kept++] = set->rules[i];
	}
	set->rule_count = kept;
	policy->rule_count = kept - policy->first_rule;
	free(l.slot);
}

/* The additions come second, so that the newest of them sets the limit. */
static void edit_limits(struct edits *edits, struct policy *policy, bool add)
{
	for (struct edit *edit = edits->edit; edit < edits->edit + edits->count; edit++) {
		uint32_t max;
		enum limit limit = limit_of(edit->text, &max);

		if (limit == LIMITS || edit->add != add ||
		    strcmp(edit->policy, policy->name) != 0 || (!add && policy->max[limit] != max))
			continue;
		policy->max[limit] = add ? max : NO_LIMIT;
		edit->applied = true;
	}
}

/* The parser appends the rules, and then they move to the front of their policy. */
static void add_rules(struct parser *p, const struct policy *policy)
{
	struct ruleset *set = &p->config->ruleset;
	size_t own = policy->rule_count, added;
	AUTO_FREE struct rule *moved = NULL;
	struct rule *first;
	uint32_t max;

	for (size_t i = p->edits->count; i--;) {
		struct edit *edit = &p->edits->edit[i];
		char origin[sizeof(ORIGIN) + 20];

		if (!edit->add || strcmp(edit->policy, policy->name) != 0 ||
		    limit_of(edit->text, &max) < LIMITS)
			continue;
		snprintf(origin, sizeof(origin), ORIGIN "%zu", i + 1);
		source_parse(p, origin, edit->text, strlen(edit->text));
		edit->applied = true;
	}
	added = policy->rule_count - own;
	if (!added)
		return;
	first = set->rules + policy->first_rule;
	moved = memcpy(xcalloc(added, sizeof(*moved)), first + own, added * sizeof(*moved));
	memmove(first + added, first, own * sizeof(*first));
	memcpy(first, moved, added * sizeof(*moved));
}

static size_t count_edits(const struct edits *edits, const char *policy)
{
	size_t count = 0;

	for (size_t i = 0; edits && i < edits->count; i++)
		count += !strcmp(edits->edit[i].policy, policy);
	return count;
}

void edit_policy(struct parser *p, struct policy *policy)
{
	size_t count = count_edits(p->edits, policy->name);

	if (!count)
		return;
	policy->unedited = config_print_policy(p->config, policy);
	remove_rules(p, policy, count);
	edit_limits(p->edits, policy, false);
	edit_limits(p->edits, policy, true);
	add_rules(p, policy);
}

void edit_all_peers(struct parser *p)
{
	struct config *config = p->config;

	for (enum direction direction = import; direction <= export; direction++) {
		AUTO_FREE char *block = xasprintf("all-peers %s {}", direction_names[direction]);
		const char *name = all_peers_names[direction];
		size_t index = config->policy_count;

		if (config_policy(config, name) || !count_edits(p->edits, name))
			continue;
		source_parse(p, "live edits", block, strlen(block));
		if (index < config->policy_count && config->policies[index].unedited)
			*config->policies[index].unedited = '\0';
	}
}

// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>
#include <string.h>

#include "bgp/names.h"
#include "config/fallback.h"
#include "config/match.h"

/* All of SPACE_ELEMENT. */
#define ELEMENT_VALUES (NON_TRANSITIVE_CODES + ATTR_CODES)

int fallback_read(struct parser *p)
{
	int direction = word_choice(p, direction_names, COUNT(direction_names));

	if (direction < 0)
		return -1;
	if (p->peer->fallback_name[direction])
		return syntax_fail(p, "\"fallback %s\" is given twice", direction_names[direction]);
	p->peer->fallback_origin[direction] = p->at;
	return peer_read_list(p, &p->peer->fallback_name[direction], true);
}

static bool list_has(const char *list, const char *name)
{
	AUTO_FREE char *padded = xasprintf(" %s ", list), *word = xasprintf(" %s ", name);

	return strstr(padded, word) != NULL;
}

char *fallback_list(struct parser *p, const struct peer *peer, enum direction direction)
{
	const char *first = peer->fallback_name[direction], *own = peer->policy_name[direction];
	AUTO_FREE char *names = own ? xstrdup(own) : NULL;
	size_t count = 1, len;
	char *list = NULL;
	FILE *out = xmemstream(&list, &len);

	fputs(first, out);
	for (char *rest = names, *name; (name = strsep(&rest, " "));)
		if (!list_has(first, name))
			fprintf(out, " %s", name);
	fclose(out);
	for (const char *c = list; *c; c++)
		count += *c == ' ';
	if (count <= CONFIG_MAX_CHAIN)
		return list;
	free(list);
	syntax_set(p, "a fallback and the peer's own list are limited to %d policies together",
		   CONFIG_MAX_CHAIN);
	return NULL;
}

static uint64_t hash_value(uint64_t hash, uint64_t value)
{
	char text[24];

	snprintf(text, sizeof(text), "%llx", (unsigned long long)value);
	return hash_text(hash, text);
}

/* Many peers may share a policy, so its digest is kept. */
static uint64_t digest_of(const struct config *config, struct policy *policy)
{
	const struct rule *rules = config->ruleset.rules;

	if (policy->digest)
		return policy->digest;
	policy->digest = HASH_START;
	for (size_t i = policy->first_rule; i < policy->first_rule + policy->rule_count; i++)
		policy->digest =
			hash_value(hash_text(policy->digest, rules[i].text), rules[i].sets_digest);
	for (enum limit limit = 0; limit < LIMITS; limit++)
		policy->digest = hash_value(policy->digest, policy->max[limit]);
	return policy->digest;
}

uint64_t fallback_digest(struct config *config, const struct peer *peer, enum direction direction)
{
	const struct policy *list = peer->fallback[direction];
	uint64_t hash = HASH_START;

	for (size_t i = 0; i < list->part_count; i++) {
		struct policy *part = &config->policies[list->parts[i] - config->policies];

		if (list_has(peer->fallback_name[direction], part->name))
			hash = hash_value(hash, digest_of(config, part));
	}
	return hash;
}

/* For each attribute and other element, the first rule that may take it. */
static void find_first_rules(const struct ruleset *set, const struct policy *policy,
			     const struct rule *first[ELEMENT_VALUES])
{
	struct walk walk = { .policy = policy };

	for (const struct rule *rule; (rule = rule_next(set, &walk));)
		for (const struct span *s = rule->spans; s < rule->spans + rule->span_count; s++)
			for (uint64_t e = s->first;
			     s->space == SPACE_ELEMENT && e <= s->last && e < ELEMENT_VALUES; e++)
				first[e] = first[e] ? first[e] : rule;
}

void fallback_check(struct parser *p, const struct peer *peer, enum direction direction)
{
	const struct rule *own[ELEMENT_VALUES] = { 0 }, *ahead[ELEMENT_VALUES] = { 0 };

	if (!peer->policy[direction])
		return;
	find_first_rules(&p->config->ruleset, peer->policy[direction], own);
	find_first_rules(&p->config->ruleset, peer->fallback[direction], ahead);
	for (size_t e = 0; e < ELEMENT_VALUES; e++) {
		if (!own[e] || !ahead[e] || own[e]->action < ACTION_REPLACE ||
		    ahead[e]->action >= own[e]->action)
			continue;
		p->at = peer->fallback_origin[direction];
		syntax_warn(p,
			    "under this fallback, \"%s\" takes the place of \"%s\"; to keep that, "
			    "list %s first in the fallback too",
			    ahead[e]->text, own[e]->text, own[e]->policy);
		return;
	}
}

struct peer peer_with_fallback(const struct peer *peer, unsigned int directions)
{
	struct peer copy = *peer;

	for (enum direction direction = import; direction <= export; direction++)
		if ((directions >> direction & 1) && peer->fallback[direction])
			copy.policy[direction] = peer->fallback[direction];
	return copy;
}

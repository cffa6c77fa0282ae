// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>
#include <string.h>

#include "bgp/names.h"
#include "config/session.h"
#include "keeper/outline.h"
#include "keeper/treatment.h"

/* Every other statement counts, so that a new one errs on the side of a refresh. */
static const char *const no_effect_on_routes[] = {
	"description",	 "export",    "import",	       "interface", "metrics",	    "mode",
	"on-agent-loss", "on-change", "pad-code",      "port",	    "tag-mark",	    "unknown-peers",
	"password",	 "tcp-ao",    "local-address", "fallback",  "log-findings", NULL,
};

static uint64_t hash_number(uint64_t hash, uint64_t number)
{
	char text[24];

	snprintf(text, sizeof(text), "%llu", (unsigned long long)number);
	return hash_text(hash, text);
}

/* No lines make zero, so an empty policy is the same as none. */
static uint64_t hash_lines(uint64_t hash, const struct section *section)
{
	for (size_t i = 0; i < section->count; i++)
		if (!outline_starts_with(section->line[i], no_effect_on_routes))
			hash = hash_text(hash, section->line[i]);
	return hash;
}

static uint64_t hash_list(uint64_t hash, const struct config *config, const uint64_t *policies,
			  const struct policy *list)
{
	for (size_t i = 0; list && i < list->part_count; i++)
		if (policies[list->parts[i] - config->policies])
			hash = hash_number(hash, policies[list->parts[i] - config->policies]);
	return hash;
}

/* The text of a rule has only the names of its sets. */
static uint64_t hash_sets(uint64_t hash, const struct config *config, const struct policy *policy)
{
	const struct rule *rules = config->ruleset.rules;

	for (size_t i = policy->first_rule; i < policy->first_rule + policy->rule_count; i++)
		if (rules[i].sets_digest)
			hash = hash_number(hash, rules[i].sets_digest);
	return hash;
}

static uint64_t hash_whole(const struct outline *outline)
{
	uint64_t hash = HASH_START;

	for (size_t s = 0; s < outline->count; s++) {
		hash = hash_text(hash, outline->section[s].heading);
		for (size_t i = 0; i < outline->section[s].count; i++)
			hash = hash_text(hash, outline->section[s].line[i]);
	}
	return hash;
}

struct treatments treatments_of(const struct config *config)
{
	static const char *const policy[] = { "policy", "all-peers", NULL };
	static const char *const peer[] = { "peer", NULL }, *const set[] = { "set", NULL };
	AUTO_OUTLINE struct outline outline = outline_of(config);
	AUTO_FREE uint64_t *policies = xcalloc(config->policy_count, sizeof(*policies));
	struct treatments t = { config, xcalloc(config->peer_count, sizeof(*t.peer)),
				hash_whole(&outline) };
	uint64_t shared = HASH_START;
	size_t policy_count = 0, peer_count = 0;

	for (const struct section *s = outline.section; s < outline.section + outline.count; s++) {
		if (outline_starts_with(s->heading, policy))
			policies[policy_count++] = hash_lines(0, s);
		else if (outline_starts_with(s->heading, peer))
			t.peer[peer_count++][import] = hash_lines(0, s);
		else if (!outline_starts_with(s->heading, set))
			shared = hash_lines(shared, s);
	}
	for (size_t i = 0; i < config->policy_count; i++)
		policies[i] = hash_sets(policies[i], config, &config->policies[i]);
	for (size_t i = 0; i < config->peer_count; i++) {
		const struct peer *p = &config->peers[i];
		uint64_t settings = hash_number(shared, t.peer[i][import]);

		for (enum direction direction = import; direction <= export; direction++)
			t.peer[i][direction] =
				hash_list(settings, config, policies, p->policy[direction]);
	}
	return t;
}

void treatments_free(struct treatments *t)
{
	free(t->peer);
	t->peer = NULL;
}

uint64_t treatment_of(const struct treatments *t, const struct peer *peer, enum direction direction)
{
	if (!peer || session_mode(t->config, peer) != MODE_ENFORCE)
		return TREATMENT_NONE;
	return t->peer[peer - t->config->peers][direction];
}

uint64_t treatment_with(uint64_t treatment, uint64_t more)
{
	return more && treatment != TREATMENT_NONE ? hash_number(treatment, more) : treatment;
}

const char *directions_name(unsigned int directions)
{
	return directions == BOTH_DIRECTIONS ? "both" : direction_names[directions == 1U << export];
}

// SPDX-License-Identifier: GPL-2.0-only
/* What can be told of the rules only once they are compiled and their sessions known. */
#include <stdlib.h>
#include <string.h>

#include "bgp/names.h"
#include "bgp/replace.h"
#include "config/fallback.h"
#include "config/match.h"
#include "config/session.h"
#include "util/address.h"

/* A policy as one peer uses it. */
struct use {
	struct parser *p;
	const struct policy *policy;
	const uint8_t *defaults;
	enum session_type type;
	char peer[ADDRESS_TEXT_LEN + 64];
};

static uint32_t community_default(const struct use *use, uint32_t community)
{
	return community_element(community) ? use->defaults[community_element(community)]
					    : ACTION_NONE;
}

static bool may_write(const struct rule *rule, uint32_t community)
{
	struct span sources = { 0, UINT32_MAX, .space = SPACE_COMMUNITY };
	uint16_t low = community;
	uint8_t value[COMMUNITY_LEN];

	if (rule->add_len == COMMUNITY_LEN)
		return get32(rule->add) == community;
	if (!rule->with_len || rule->match != MATCH_COMMUNITY)
		return false;
	put32(value, community);
	replace_community(rule, value, sizeof(value));
	if (rule->keeps & KEEP_ADMIN)
		sources = (struct span){ community - low, community | UINT16_MAX,
					 .space = SPACE_COMMUNITY };
	else if (rule->keeps & KEEP_LOCAL)
		sources.field[sources.field_count++] = (struct bounds){ low, low };
	return get32(value) == community && rule_matches(rule, &sources);
}

/* No rule looks at what a rule writes, so nothing else would keep it off the session. */
static void check_written(const struct use *use, const struct rule *rule)
{
	for (uint32_t community = COMMUNITY_NO_EXPORT; community_element(community); community++) {
		if (!(community_default(use, community) & NEVER) || !may_write(rule, community))
			continue;
		use->p->at = rule->origin;
		syntax_set(use->p, "\"%s\": %s is never allowed on %s", rule->text,
			   community_format(community).text, use->peer);
	}
}

/* The first rule that may remove the community without naming it, or NULL. */
static const struct rule *wildcard_for(const struct use *use, uint32_t community)
{
	const struct span one = { community, community, .space = SPACE_COMMUNITY };
	struct walk walk = { .policy = use->policy };

	for (const struct rule *rule; (rule = rule_next(&use->p->config->ruleset, &walk));) {
		if (!rule_matches(rule, &one))
			continue;
		if ((rule->action == ACTION_STRIP || rule->action == ACTION_REPLACE) &&
		    !rule_names(rule, &one))
			return rule;
		if (!rule->test_count)
			break;
	}
	return NULL;
}

/* A wildcard that takes away NO_EXPORT also takes away the default that stops the route. */
static void check_unmarked(const struct use *use, uint32_t community)
{
	const struct rule *rule = wildcard_for(use, community);

	if (!rule || community_default(use, community) != ACTION_DROP)
		return;
	use->p->at = rule->origin;
	syntax_warn(use->p,
		    "\"%s\": lets routes with %s cross %s; put \"drop community %s\" ahead of it",
		    rule->text, community_format(community).text, use->peer,
		    community_format(community).text);
}

static void check_stale_mark(const struct use *use)
{
	const struct rule *rule = wildcard_for(use, COMMUNITY_LLGR_STALE);

	if (!rule)
		return;
	use->p->at = rule->origin;
	syntax_warn(use->p,
		    "\"%s\": makes stale routes look fresh on %s (RFC 9494 section 4.3); put "
		    "\"permit community llgr-stale\" ahead of it",
		    rule->text, use->peer);
}

static void check_default_allows(const struct use *use, const struct rule *rule, uint32_t fallback)
{
	uint32_t verdict = VERDICT(1, rule->action);

	if (policy_resolve(verdict, fallback) == verdict)
		return;
	use->p->at = rule->origin;
	syntax_set(use->p, "\"%s\": never allowed on %s", rule->text, use->peer);
}

/* A range passes over what a session must keep or lose. To spell that out is a mistake. */
static void check_named(const struct use *use, const struct rule *rule)
{
	for (uint64_t codes = rule->named_codes; codes; codes &= codes - 1)
		check_default_allows(use, rule, use->defaults[__builtin_ctzll(codes)]);
	for (uint32_t community = COMMUNITY_NO_EXPORT;
	     rule->match == MATCH_COMMUNITY && community_element(community); community++)
		if (rule_names(rule,
			       &(struct span){ community, community, .space = SPACE_COMMUNITY }))
			check_default_allows(use, rule, community_default(use, community));
}

static bool only_for_bgp_ls(const struct config *config, const struct rule *rule)
{
	for (size_t i = 0; i < config->family_count; i++)
		if ((rule->families >> i & 1) && FAMILY_AFI(config->families[i]) != AFI_BGP_LS)
			return false;
	return rule->families;
}

static bool names_memberships(const struct config *config, const struct rule *rule)
{
	for (size_t i = 0; i < config->family_count; i++)
		if ((rule->families >> i & 1) && config->families[i] == FAMILY_MEMBERSHIP)
			return true;
	return false;
}

/* Whether it needs a target, or skips membership routes since they have none. */
static bool depends_on_a_target(const struct parser *p, const struct rule *rule)
{
	for (size_t i = 0; i < rule->test_count; i++) {
		const struct test *test = &rule->tests[i].test;

		if (test->kind == TEST_MEMBERSHIP ||
		    (test->kind == TEST_CONDITION && !test->negated &&
		     ext_names_a_target(&p->conditions[test->operand])))
			return true;
	}
	return false;
}

/* An allow-list of targets that ends in "drop route" stops the requests for what it allows. */
static void check_memberships(const struct use *use)
{
	const struct config *config = use->p->config;
	struct walk walk = { .policy = use->policy };
	bool allow_list = false;

	for (const struct rule *rule; (rule = rule_next(&config->ruleset, &walk));) {
		if (rule->match != MATCH_ROUTE || !rule->span_count)
			continue;
		if (names_memberships(config, rule))
			return;
		allow_list |= rule->action < ACTION_DROP && depends_on_a_target(use->p, rule);
		if (rule->families || rule->test_count)
			continue;
		use->p->at = rule->origin;
		if (allow_list && rule->action == ACTION_DROP)
			syntax_warn(
				use->p,
				"\"%s\": also drops RT constraint routes, which carry no target, "
				"on %s; put \"permit route family rt-constraint\" ahead of it",
				rule->text, use->peer);
		return;
	}
}

/* The next rule that `rest` may come to, or NULL. */
static const struct rule *next_rule(const struct ruleset *set, const struct rule_table *table,
				    uint32_t *rest)
{
	return ruleset_rule(set, ruleset_next_choice(set, table, rest));
}

static void check_table(const struct use *use, const struct rule_table *table, bool *warned)
{
	static const uint8_t not_on_ebgp[] = {
		ATTR_LOCAL_PREF,  ATTR_ORIGINATOR_ID, ATTR_CLUSTER_LIST,
		ATTR_TRAFFIC_ENG, ATTR_BGP_LS,
	};
	const struct ruleset *set = &use->p->config->ruleset;
	const struct rule *rule;

	for (uint32_t rest = table->element[ATTR_OTC]; (rule = next_rule(set, table, &rest));) {
		if ((rule->named_codes >> ATTR_OTC & 1) || rule->action != ACTION_STRIP ||
		    !(use->defaults[ATTR_OTC] & KEEP))
			continue;
		use->p->at = rule->origin;
		syntax_set(use->p, "\"%s\": would strip otc, which must be kept on %s", rule->text,
			   use->peer);
	}
	for (size_t i = 0; use->type == SESSION_EBGP && i < COUNT(not_on_ebgp); i++) {
		uint8_t code = not_on_ebgp[i];

		for (uint32_t rest = table->element[code]; (rule = next_rule(set, table, &rest));) {
			if (rule->action >= ACTION_STRIP || warned[code] ||
			    (code == ATTR_BGP_LS && only_for_bgp_ls(use->p->config, rule)))
				continue;
			warned[code] = true;
			use->p->at = rule->origin;
			syntax_warn(use->p, "\"%s\": %s does not belong on %s", rule->text,
				    attr_format(code).text, use->peer);
		}
	}
}

static void check_use(struct parser *p, const struct peer *peer, enum session_type type,
		      enum direction direction)
{
	const struct ruleset *set = &p->config->ruleset;
	struct use use = { p, peer->policy[direction], session_defaults[type][direction], type,
			   "" };
	struct walk walk = { .policy = use.policy };
	bool warned[ATTR_CODES] = { false };

	snprintf(use.peer, sizeof(use.peer), "an %s session (%s of peer %s)", session_names[type],
		 direction_names[direction], prefix_format(&peer->address, peer->bits).text);
	for (const struct rule *rule; (rule = rule_next(set, &walk));) {
		if (rule->span_count)
			check_named(&use, rule);
		check_written(&use, rule);
	}
	for (uint32_t community = COMMUNITY_NO_EXPORT; community_element(community); community++)
		check_unmarked(&use, community);
	check_stale_mark(&use);
	check_memberships(&use);
	for (uint32_t i = 0; i < use.policy->table_count; i++)
		check_table(&use, &set->tables[use.policy->table + i], warned);
}

/* draft-uttaro-idr-bgp-oad-03 section 5. */
static void check_parallel(struct parser *p, const struct peer *peer)
{
	for (const struct peer *other = p->config->peers; peer->remote_as && other < peer;
	     other++) {
		if (other->remote_as != peer->remote_as || other->declared == peer->declared)
			continue;
		p->at = peer->origin;
		syntax_warn(p, "the parallel session to AS %u at %s:%u has another session type",
			    peer->remote_as, other->origin.file, other->origin.line);
		return;
	}
}

static bool is_live(const struct parser *p, const struct rule *rule)
{
	return p->edits && edits_blamed(p->edits, rule->origin.file);
}

/* Whether a milder rule that was added live for all peers stands in the way of this one. */
static bool is_overruled(const struct parser *p, const struct rule *rule)
{
	const struct ruleset *set = &p->config->ruleset;

	for (enum direction direction = import; p->edits && direction <= export; direction++) {
		const char *name = all_peers_names[direction];
		struct walk walk = { 0 };

		if (!strncmp(rule->shadowed_in, name, strlen(name)))
			walk.policy = config_policy(p->config, name);
		for (const struct rule *first; walk.policy && (first = rule_next(set, &walk));)
			if (is_live(p, first) && first->action < rule->action &&
			    rule_matches(first, &rule->spans[0]))
				return true;
	}
	return false;
}

/*
 * A list may well start with exceptions to a policy that other peers take whole. But a permit is
 * itself an exception, so one that comes too late is a mistake even if other lists have it right.
 * And whoever adds a rule live expects it to act wherever its policy does.
 */
static bool is_misplaced(const struct parser *p, const struct rule *rule, bool used_alone)
{
	return rule->shadowed_in &&
	       (rule->action == ACTION_PERMIT || is_live(p, rule) || is_overruled(p, rule) ||
		!(used_alone || rule->matches_in_list));
}

static void check_reachable(struct parser *p, const struct rule *rule, bool used_alone)
{
	p->at = rule->origin;
	if (!rule->span_count) /* it has an error or an empty set, and that has been said */
		return;
	if (!rule->reachable)
		syntax_warn(p, "\"%s\" can never match: earlier rules take all that it names",
			    rule->text);
	else if (is_misplaced(p, rule, used_alone))
		syntax_warn(p,
			    "\"%s\" can never match in the list \"%s\": earlier policies take all "
			    "that it names",
			    rule->text, rule->shadowed_in);
	else if (rule->spans[0].space == SPACE_ELEMENT &&
		 rule->spans[0].first >= ELEMENT_CONFED_LOOP &&
		 rule->spans[0].first < RULE_ELEMENTS && !p->config->confed_id)
		syntax_warn(p, "\"%s\" can never match: there is no confederation", rule->text);
}

static const struct list {
	uint8_t code;
	enum space space;
	const char *keyword;
} lists[] = {
	{ ATTR_COMMUNITIES, SPACE_COMMUNITY, "community" },
	{ ATTR_EXT_COMMUNITIES, SPACE_EXT, "ext-community" },
	{ ATTR_IPV6_EXT_COMMUNITIES, SPACE_EXT6, "ext-community" },
	{ ATTR_LARGE_COMMUNITIES, SPACE_LARGE, "large-community" },
};

static bool keeps_some(const struct rule *rule, enum space space)
{
	for (uint32_t i = 0; rule->action < ACTION_STRIP && i < rule->span_count; i++)
		if (rule->spans[i].space == space)
			return true;
	return false;
}

static bool overlap(uint32_t families, uint32_t others)
{
	return !families || !others || (families & others);
}

/* Returns the first rule before `strip` that would keep a member of the list, or NULL. */
static const struct rule *kept_before(const struct ruleset *set, const struct policy *policy,
				      const struct rule *strip, enum space space)
{
	struct walk walk = { .policy = policy };

	for (const struct rule *rule; (rule = rule_next(set, &walk)) != strip;)
		if (keeps_some(rule, space) && overlap(rule->families, strip->families))
			return rule;
	return NULL;
}

/* A permit for one community reads as an exception to a later strip of the list, and is none. */
static void check_list(struct parser *p, const struct policy *policy, const struct list *list)
{
	const struct ruleset *set = &p->config->ruleset;

	for (uint32_t i = policy->table; i < policy->table + policy->table_count; i++) {
		uint32_t rest = set->tables[i].element[list->code];
		const struct rule *strip, *keep;

		while ((strip = next_rule(set, &set->tables[i], &rest)) && strip->test_count)
			continue;
		if (!strip || strip->action != ACTION_STRIP)
			continue;
		keep = kept_before(set, policy, strip, list->space);
		/* Within one part of a chain, it has been said already. */
		if (!keep || (policy->part_count > 1 && keep->policy == strip->policy))
			continue;
		p->at = strip->origin;
		syntax_warn(p,
			    "\"%s\" removes the whole list, in spite of \"%s\"; to keep that, use "
			    "\"strip %s any\"",
			    strip->text, keep->text, list->keyword);
		return;
	}
}

/* `checked` has a bit for each type and direction, by table. Returns true the first time. */
static bool check_once(struct parser *p, const struct peer *peer, enum direction direction,
		       uint16_t *checked)
{
	enum session_type type = session_type_of(p->config, peer, peer->remote_as);
	const struct policy *policy = peer->policy[direction];
	uint16_t bit = 1U << (2 * type + direction);

	if (!policy || (checked[policy->table] & bit))
		return false;
	checked[policy->table] |= bit;
	check_use(p, peer, type, direction);
	return true;
}

static void check_policies(struct parser *p, struct peer *peer, enum direction direction,
			   uint16_t *checked)
{
	struct peer fallen = peer_with_fallback(peer, 1U << direction);

	check_once(p, peer, direction, checked);
	if (!peer->fallback[direction])
		return;
	peer->fallback_digest[direction] = fallback_digest(p->config, peer, direction);
	if (check_once(p, &fallen, direction, checked))
		fallback_check(p, peer, direction);
}

void config_validate(struct parser *p)
{
	struct config *config = p->config;
	AUTO_FREE uint16_t *checked = xcalloc(config->ruleset.table_count, sizeof(*checked));

	for (size_t i = 0; i < config->peer_count; i++) {
		struct peer *peer = &config->peers[i];

		if (peer->faulty)
			continue;
		check_parallel(p, peer);
		check_policies(p, peer, import, checked);
		check_policies(p, peer, export, checked);
	}
	for (size_t i = 0; i < config->policy_count; i++) {
		const struct policy *policy = &config->policies[i];

		for (size_t n = 0; n < policy->rule_count; n++)
			check_reachable(p, &config->ruleset.rules[policy->first_rule + n],
					checked[policy->table]);
	}
	for (size_t i = 0; i < config->set_count; i++) {
		p->at = config->sets[i].origin;
		if (!config->sets[i].count)
			syntax_warn(p, "set \"%s\" is empty, so it matches nothing",
				    config->sets[i].name);
	}
	for (const struct list *list = lists; list < lists + COUNT(lists); list++) {
		for (size_t i = 0; i < config->policy_count; i++)
			check_list(p, &config->policies[i], list);
		for (size_t i = 0; i < config->chain_count; i++)
			if (!config->chains[i]->for_fallback)
				check_list(p, config->chains[i], list);
	}
}

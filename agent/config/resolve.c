// SPDX-License-Identifier: GPL-2.0-only
/* Follows the names in each peer to its group and its policies. */
#include <stdlib.h>
#include <string.h>

#include "bgp/names.h"
#include "config/fallback.h"
#include "config/parser.h"
#include "config/session.h"
#include "util/address.h"

static int add_part(struct parser *p, struct policy *chain, const char *name)
{
	const struct policy *part = config_policy(p->config, name);
	struct suggestion suggestion = { .word = name };

	if (!part) {
		for (size_t i = 0; i < p->config->policy_count; i++)
			suggest_consider(&suggestion, p->config->policies[i].name);
		return expected(p, name, "the name of a policy that is defined", suggestion.best);
	}
	for (size_t i = 0; i < chain->part_count; i++)
		if (chain->parts[i] == part)
			return syntax_fail(p, "policy \"%s\" is listed twice", name);
	chain->parts[chain->part_count++] = part;
	return 0;
}

/* A list of one policy becomes a chain only through `all-peers`, which must always find room. */
static size_t count_own_lists(const struct config *config)
{
	size_t count = 0;

	for (size_t i = 0; i < config->chain_count; i++)
		count += config->chains[i]->part_count -
				 policy_is_for_all(config->chains[i]->parts[0]) >
			 1;
	return count;
}

/* Peers that list the same policies share a chain, and so its tables. */
static int resolve_list(struct parser *p, const char *list, const struct policy **found)
{
	struct policy chain = { .origin = p->at };
	struct config *config = p->config;
	AUTO_FREE char *names = xstrdup(list);
	struct policy *kept;
	int err = 0;

	for (char *rest = names; rest;)
		err |= add_part(p, &chain, strsep(&rest, " "));
	if (err)
		return -1;
	if (chain.part_count == 1)
		*found = chain.parts[0];
	for (size_t i = 0; i < config->chain_count && !*found; i++)
		if (!strcmp(config->chains[i]->name, list))
			*found = config->chains[i];
	if (*found)
		return 0;
	chain.name = xstrdup(list);
	kept = memcpy(xcalloc(1, sizeof(chain)), &chain, sizeof(chain));
	/* NOLINTNEXTLINE(bugprone-sizeof-expression): the elements are pointers. */
	*found = *APPEND(config->chains, config->chain_count) = kept;
	if (config->chain_count > CONFIG_MAX_POLICIES &&
	    count_own_lists(config) > CONFIG_MAX_POLICIES)
		return syntax_fail(p, "a config is limited to %d different lists of policies",
				   CONFIG_MAX_POLICIES);
	return 0;
}

/* `own` is a list of names, or NULL. The policy for all peers goes ahead of them. */
static int resolve_names(struct parser *p, enum direction direction, const char *own,
			 const struct policy **found)
{
	const char *all = all_peers_names[direction];
	AUTO_FREE char *both = NULL;

	if (!config_policy(p->config, all))
		return own ? resolve_list(p, own, found) : 0;
	both = own ? xasprintf("%s %s", all, own) : xstrdup(all);
	return resolve_list(p, both, found);
}

static int resolve_policy(struct parser *p, struct peer *peer, enum direction direction)
{
	p->at = peer->policy_name[direction] ? peer->policy_origin[direction] : peer->origin;
	return resolve_names(p, direction, peer->policy_name[direction], &peer->policy[direction]);
}

static int resolve_fallback(struct parser *p, struct peer *peer, enum direction direction)
{
	AUTO_FREE char *list = NULL;

	p->at = peer->fallback_origin[direction];
	list = fallback_list(p, peer, direction);
	return list ? resolve_names(p, direction, list, &peer->fallback[direction]) : -1;
}

/* After every peer's own lists, so that the chains which are new are the fallbacks' alone. */
static void resolve_fallbacks(struct parser *p)
{
	struct config *config = p->config;
	size_t own_chains = config->chain_count;

	for (struct peer *peer = config->peers; peer && peer < config->peers + config->peer_count;
	     peer++)
		for (enum direction direction = import; direction <= export; direction++)
			if (peer->fallback_name[direction] &&
			    (peer->policy[direction] || !peer->policy_name[direction]))
				resolve_fallback(p, peer, direction);
	for (size_t i = own_chains; i < config->chain_count; i++)
		config->chains[i]->for_fallback = true;
}

static void find_twins(struct parser *p, struct peer *peer)
{
	for (struct peer *other = p->config->peers; other < peer; other++) {
		if (!peers_share_address(other, peer) || other->faulty)
			continue;
		other->shares_address = peer->shares_address = true;
		if (other->has_local_address != peer->has_local_address ||
		    !peer_has_end(other, &peer->local_address))
			continue;
		p->at = peer->origin;
		syntax_set(p, "peer \"%s\" is already defined at %s:%u",
			   prefix_format(&peer->address, peer->bits).text, other->origin.file,
			   other->origin.line);
		return;
	}
}

static int check_peer(struct parser *p, const struct peer *peer)
{
	struct address_text name = prefix_format(&peer->address, peer->bits);

	p->at = peer->origin;
	if (!peer->remote)
		return syntax_fail(p, "peer \"%s\": expected \"remote-as\" in its block or group",
				   name.text);
	if (peer->has_local_address &&
	    address_is_ipv4(&peer->local_address) != address_is_ipv4(&peer->address))
		return syntax_fail(p, "peer \"%s\": local-address %s is of the other IP version",
				   name.text, address_format(&peer->local_address).text);
	if (peer->declared && session_type_of(p->config, peer, peer->remote_as) != peer->declared)
		return syntax_fail(p,
				   "peer \"%s\": \"session %s\" needs a remote-as outside this "
				   "AS and its confederation",
				   name.text, session_names[peer->declared]);
	if (peer->declared == SESSION_OAD &&
	    (!peer->policy_name[import] || !peer->policy_name[export]))
		return syntax_fail(p,
				   "peer \"%s\": expected an \"%s\" policy, which an oad session "
				   "must have (RFC 8212); an empty one will do",
				   name.text, peer->policy_name[import] ? "export" : "import");
	return 0;
}

void config_resolve(struct parser *p)
{
	struct config *config = p->config;

	p->at = (struct origin){ config->files[0], 1 };
	if (!config->local_as && !p->error_count)
		syntax_set(p, "expected a \"local-as\" statement");
	for (struct policy *policy = config->policies;
	     policy && policy < config->policies + config->policy_count; policy++)
		policy->parts[policy->part_count++] = policy;
	for (size_t i = 0; i < config->peer_count; i++) {
		struct peer *peer = &config->peers[i];

		if (peer_join_group(p, peer) || !config->local_as)
			peer->faulty = true;
		resolve_policy(p, peer, import);
		resolve_policy(p, peer, export);
		if (!peer->faulty)
			find_twins(p, peer);
		if (!peer->faulty && check_peer(p, peer))
			peer->faulty = true;
	}
	resolve_fallbacks(p);
}

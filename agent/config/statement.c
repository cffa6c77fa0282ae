// SPDX-License-Identifier: GPL-2.0-only
/* The table of statements, and those of the top level. */
#include <stdlib.h>
#include <string.h>

#include "bgp/names.h"
#include "config/fallback.h"
#include "config/fillers.h"
#include "config/parser.h"
#include "config/safeguards.h"
#include "util/address.h"

#define BIRD_PRIVATE_CODE 254

enum keyword_trait {
	ONCE = 1,
	OPENS_BLOCK = 2,
};

struct keyword {
	const char *name;
	enum block block;
	unsigned int traits;
	int (*read)(struct parser *p);
};

static struct policy *this_policy(const struct parser *p)
{
	return &p->config->policies[p->config->policy_count - 1];
}

static int read_local_as(struct parser *p)
{
	return word_as(p, AN_AS, p->block ? &p->peer->local_as : &p->config->local_as);
}

static int read_confederation(struct parser *p)
{
	static const char *const members[] = { "members" };
	struct config *config = p->config;
	uint32_t as;

	if (word_as(p, AN_AS, &config->confed_id) || word_choice(p, members, 1) < 0)
		return -1;
	do {
		if (word_as(p, AN_AS, &as))
			return -1;
		if (config->member_count == CONFIG_MAX_MEMBERS)
			return syntax_fail(p, "a confederation is limited to %d members",
					   CONFIG_MAX_MEMBERS);
		if (!config_is_member(config, as))
			*APPEND(config->members, config->member_count) = as;
	} while (word_peek(p));
	return 0;
}

static int read_interface(struct parser *p)
{
	struct config *config = p->config;
	struct interface *interface;
	int mode = ATTACH_AUTO;

	if (config->interface_count == MAX_INTERFACES)
		return syntax_fail(p, "a config is limited to %d interfaces", MAX_INTERFACES);
	interface = APPEND(config->interfaces, config->interface_count);
	interface->origin = p->at;
	if (word_interface(p, &interface->pattern))
		return -1;
	if (word_peek(p))
		mode = word_choice(p, attach_names, COUNT(attach_names));
	interface->mode = mode;
	return mode < 0 ? -1 : 0;
}

static int read_include(struct parser *p)
{
	const char *pattern;

	if (!word_take(p, "a file name or pattern", &pattern) && !word_end(p) &&
	    !source_include(p, pattern))
		return 0;
	p->incomplete = true;
	return -1;
}

static int read_mode(struct parser *p)
{
	int mode = word_choice(p, mode_names, MODE_MONITOR + 1);

	if (mode < 0)
		return -1;
	if (p->block == BLOCK_PEER) {
		p->peer->has_mode = true;
		p->peer->mode = mode;
	} else {
		p->config->mode = mode;
	}
	return 0;
}

static int read_unknown_peers(struct parser *p)
{
	int mode = word_choice(p, mode_names + MODE_MONITOR, COUNT(mode_names) - MODE_MONITOR);

	p->config->unknown_peers = mode + MODE_MONITOR;
	return mode < 0 ? -1 : 0;
}

static int read_on_agent_loss(struct parser *p)
{
	static const char *const choices[] = { "hold", "pass" };
	int choice = word_choice(p, choices, COUNT(choices));

	p->config->pass_on_loss = choice == 1;
	return choice < 0 ? -1 : 0;
}

static int read_tag_mark(struct parser *p)
{
	uint64_t mark;

	if (word_number(p, "a mark", 1, UINT32_MAX, &mark))
		return -1;
	p->config->tag_mark = mark;
	return 0;
}

static int read_pad_code(struct parser *p)
{
	const char *word = word_peek(p);
	uint64_t code;

	if (word_number(p, "an attribute code", 1, UINT8_MAX, &code))
		return -1;
	if (attr_specs[code].flags || attr_names[code].deprecated)
		return expected(p, word, "an attribute code that was never assigned", NULL);
	if (code == BIRD_PRIVATE_CODE)
		syntax_warn(p, "BIRD uses code 254 itself, and drops routes padded with it");
	else
		syntax_warn(p, "BIRD 3 loses every route that is padded with an attribute "
			       "that it does not know; remove \"pad-code\" unless no router behind "
			       "the filter runs it");
	p->config->pad_code = code;
	return 0;
}

static int read_port(struct parser *p)
{
	struct config *config = p->config;
	uint64_t port;

	config->ports[0] = 0;
	config->port_count = 0;
	do {
		size_t at = config->port_count;

		if (word_number(p, "a port", 1, UINT16_MAX, &port))
			return -1;
		if (config_has_port(config, port))
			continue;
		if (at == CONFIG_MAX_PORTS)
			return syntax_fail(p, "a config is limited to %d ports", CONFIG_MAX_PORTS);
		for (; at && config->ports[at - 1] > port; at--)
			config->ports[at] = config->ports[at - 1];
		config->ports[at] = port;
		config->port_count++;
	} while (word_peek(p));
	return 0;
}

static int read_on_change(struct parser *p)
{
	uint64_t secs = DEFAULT_ON_CHANGE_SECS;
	const char *command;

	if (word_take(p, "a quoted command", &command))
		return -1;
	p->config->on_change = xstrdup(command);
	if (word_accept(p, "timeout") && word_number(p, "a number of seconds", 1, 3600, &secs))
		return -1;
	p->config->on_change_secs = secs;
	return 0;
}

static int read_log_findings(struct parser *p)
{
	uint64_t rate = 10;

	if (word_peek(p) && word_number(p, "a number of lines a second", 1, 1000, &rate))
		return -1;
	p->config->findings_per_sec = rate;
	return 0;
}

static int read_metrics(struct parser *p)
{
	static const char what[] = "ADDRESS:PORT, such as 127.0.0.1:9179 or [::1]:9179";
	AUTO_FREE char *host = NULL;
	const char *word;
	uint64_t port;
	char *colon;
	bool bracketed;

	if (word_take(p, what, &word))
		return -1;
	host = xstrdup(word);
	colon = strrchr(host, ':');
	if (!colon || colon == host || parse_number(colon + 1, UINT16_MAX, &port) || !port)
		return expected(p, word, what, NULL);
	bracketed = host[0] == '[' && colon[-1] == ']';
	colon[bracketed ? -1 : 0] = '\0';
	if (!address_parse(host + bracketed, &p->config->metrics_address))
		return expected(p, word, what, NULL);
	p->config->metrics_port = port;
	return 0;
}

static struct policy *open_policy(struct parser *p)
{
	struct config *config = p->config;
	struct policy *policy = APPEND(config->policies, config->policy_count);

	policy->origin = p->at;
	policy->first_rule = config->ruleset.rule_count;
	for (enum limit limit = 0; limit < LIMITS; limit++)
		policy->max[limit] = NO_LIMIT;
	p->block = BLOCK_POLICY;
	return policy;
}

static int check_policy_name(struct parser *p, struct policy *policy, bool named)
{
	const struct policy *first;

	if (!named) {
		free(policy->name);
		policy->name = xstrdup("");
		p->incomplete = true;
		return -1;
	}
	first = config_policy(p->config, policy->name);
	if (first != policy)
		return syntax_fail(p, "policy \"%s\" is already defined at %s:%u", policy->name,
				   first->origin.file, first->origin.line);
	return 0;
}

static int read_policy(struct parser *p)
{
	struct policy *policy;

	if (p->config->policy_count >= CONFIG_MAX_POLICIES)
		return syntax_fail(p, "a config is limited to %d policies", CONFIG_MAX_POLICIES);
	policy = open_policy(p);
	return check_policy_name(p, policy, !word_name(p, "policy", &policy->name));
}

static int read_all_peers(struct parser *p)
{
	struct policy *policy = open_policy(p);
	int direction = word_choice(p, direction_names, 2);

	if (direction >= 0)
		policy->name = xstrdup(all_peers_names[direction]);
	return check_policy_name(p, policy, direction >= 0);
}

static int read_limit(struct parser *p)
{
	uint64_t max;
	int limit;

	p->words->at--;
	limit = word_choice(p, limit_names, LIMITS);
	if (word_number(p, "a count", 0, UINT16_MAX, &max))
		return -1;
	this_policy(p)->max[limit] = max;
	return 0;
}

static int read_rule(struct parser *p)
{
	p->words->at--;
	return rule_read(p, word_choice(p, action_names, ACTIONS));
}

static const struct keyword keywords[] = {
	{ "local-as", BLOCK_NONE, ONCE, read_local_as },
	{ "confederation", BLOCK_NONE, ONCE, read_confederation },
	{ "interface", BLOCK_NONE, 0, read_interface },
	{ "policy", BLOCK_NONE, OPENS_BLOCK, read_policy },
	{ "all-peers", BLOCK_NONE, OPENS_BLOCK, read_all_peers },
	{ "set", BLOCK_NONE, OPENS_BLOCK, set_read },
	{ "peer", BLOCK_NONE, OPENS_BLOCK, peer_read },
	{ "group", BLOCK_NONE, OPENS_BLOCK, group_read },
	{ "include", BLOCK_NONE, 0, read_include },
	{ "mode", BLOCK_NONE, ONCE, read_mode },
	{ "unknown-peers", BLOCK_NONE, ONCE, read_unknown_peers },
	{ "on-agent-loss", BLOCK_NONE, ONCE, read_on_agent_loss },
	{ "tag-mark", BLOCK_NONE, ONCE, read_tag_mark },
	{ "pad-code", BLOCK_NONE, ONCE, read_pad_code },
	{ "filler", BLOCK_NONE, 0, fillers_read },
	{ "port", BLOCK_NONE, ONCE, read_port },
	{ "on-change", BLOCK_NONE, ONCE, read_on_change },
	{ "log-findings", BLOCK_NONE, ONCE, read_log_findings },
	{ "error-tolerance", BLOCK_NONE, ONCE, safeguards_read_tolerance },
	{ "metrics", BLOCK_NONE, ONCE, read_metrics },
	{ "permit", BLOCK_POLICY, 0, read_rule },
	{ "tag", BLOCK_POLICY, 0, read_rule },
	{ "replace", BLOCK_POLICY, 0, read_rule },
	{ "strip", BLOCK_POLICY, 0, read_rule },
	{ "drop", BLOCK_POLICY, 0, read_rule },
	{ "max-communities", BLOCK_POLICY, ONCE, read_limit },
	{ "max-ext-communities", BLOCK_POLICY, ONCE, read_limit },
	{ "max-large-communities", BLOCK_POLICY, ONCE, read_limit },
	{ "max-as-path", BLOCK_POLICY, ONCE, read_limit },
	{ "include", BLOCK_POLICY, 0, read_include },
	{ "remote-as", BLOCK_PEER, ONCE, peer_read_remote_as },
	{ "session", BLOCK_PEER, ONCE, peer_read_session },
	{ "import", BLOCK_PEER, ONCE, peer_read_import_export },
	{ "export", BLOCK_PEER, ONCE, peer_read_import_export },
	{ "fallback", BLOCK_PEER, 0, fallback_read },
	{ "mode", BLOCK_PEER, ONCE, read_mode },
	{ "group", BLOCK_PEER, ONCE, peer_read_group },
	{ "description", BLOCK_PEER, ONCE, peer_read_description },
	{ "local-as", BLOCK_PEER, ONCE, read_local_as },
	{ "local-address", BLOCK_PEER, ONCE, peer_read_local_address },
	{ "filler", BLOCK_PEER, 0, fillers_read },
	{ "password", BLOCK_PEER, 0, keys_read_password },
	{ "password-file", BLOCK_PEER, 0, keys_read_password },
	{ "tcp-ao", BLOCK_PEER, 0, keys_read_tcp_ao },
	{ "error-tolerance", BLOCK_PEER, ONCE, safeguards_read_tolerance },
	{ "hide-capability", BLOCK_PEER, 0, safeguards_read_hidden },
	{ "include", BLOCK_PEER, 0, read_include },
};

_Static_assert(COUNT(keywords) <= 64, "each keyword has a bit in parser.settings_seen");

static int read_keyword(struct parser *p, bool opens_block)
{
	uint64_t *seen = p->block ? &p->block_seen : &p->settings_seen;
	const char *choices[COUNT(keywords)];
	const struct keyword *keyword;
	size_t count = 0;
	int index;

	for (size_t i = 0; i < COUNT(keywords); i++) {
		choices[i] = keywords[i].block == p->block ? keywords[i].name : NULL;
		if (choices[i])
			count = i + 1;
	}
	index = word_choice(p, choices, count);
	if (index < 0)
		return -1;
	keyword = &keywords[index];
	if ((keyword->traits & ONCE) && (*seen & 1ULL << index))
		return syntax_fail(p, "\"%s\" is given twice", keyword->name);
	*seen |= 1ULL << index;
	if (opens_block && !(keyword->traits & OPENS_BLOCK))
		return syntax_fail(p, "\"{\": expected the end of the \"%s\" statement",
				   keyword->name);
	if (keyword->read(p))
		return -1;
	if (!opens_block && (keyword->traits & OPENS_BLOCK))
		return expected(p, word_peek(p), "\"{\"", NULL);
	return 0;
}

bool statement_starts_with(enum block block, const char *word)
{
	for (size_t i = 0; i < COUNT(keywords); i++)
		if (keywords[i].block == block && !strcasecmp(keywords[i].name, word))
			return true;
	return false;
}

static int read_line(struct parser *p, bool opens_block)
{
	bool in_peer = p->block == BLOCK_PEER;

	if (p->words->word[p->words->count - 1].unclosed)
		return syntax_fail(p, "expected a closing quote on this line");
	if (p->block == BLOCK_SET)
		return opens_block ? syntax_fail(p, "\"{\": expected a value; is a \"}\" missing?")
				   : set_read_values(p);
	/* A peer's settings may share a line. */
	do {
		if (read_keyword(p, opens_block))
			return -1;
	} while (in_peer && word_peek(p));
	return word_end(p);
}

int statement_read(struct parser *p, struct words *words, bool opens_block)
{
	struct words *outer = p->words; /* an `include` */
	enum block block = p->block;
	int err;

	if (p->skipping)
		return opens_block ? -1 : 0;
	p->words = words;
	p->at.line = words->line;
	err = read_line(p, opens_block);
	p->words = outer;
	if (!err)
		return 0;
	if (p->block == BLOCK_PEER)
		p->peer->faulty = true;
	if (!opens_block && p->block != block) {
		/* Without its "{", what was meant for the block would be read outside it. */
		statement_end_block(p);
		return -1;
	}
	/* A block inside a block most likely follows a lost "}". */
	if (p->error_count == MAX_ERRORS || p->lost || (opens_block && block))
		return -1;
	if (opens_block && !p->block)
		p->skipping = p->incomplete = true;
	return 0;
}

void statement_end_block(struct parser *p)
{
	if (p->block == BLOCK_POLICY && !p->error_count)
		edit_policy(p, this_policy(p));
	p->block = BLOCK_NONE;
	p->block_seen = 0;
	p->skipping = false;
}

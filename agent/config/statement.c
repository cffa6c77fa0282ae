// SPDX-License-Identifier: GPL-2.0-only
/* Every statement but the rules. */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "bgp/names.h"
#include "config/parser.h"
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

static struct peer *this_peer(const struct parser *p)
{
	return &p->config->peers[p->config->peer_count - 1];
}

static struct policy *this_policy(const struct parser *p)
{
	return &p->config->policies[p->config->policy_count - 1];
}

static int word_as(struct parser *p, const char *what, uint32_t *as)
{
	const char *word;

	if (word_take(p, what, &word))
		return -1;
	return parse_as(word, as) || !*as ? expected(p, word, what, NULL) : 0;
}

#define AN_AS "an AS number from 1 to 4294967295"

static int read_local_as(struct parser *p)
{
	return word_as(p, AN_AS, &p->config->local_as);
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

static int word_interface(struct parser *p, char **pattern)
{
	const char *word;

	if (word_take(p, "an interface name or pattern", &word))
		return -1;
	if (strchr(word, '/') || (!strpbrk(word, "*?[") && strlen(word) >= LINK_NAME_LEN))
		return expected(p, word, "an interface name of up to 15 characters", NULL);
	*pattern = xstrdup(word);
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
	struct words *words = p->words;
	const char *pattern;
	int err;

	if (word_take(p, "a file name or pattern", &pattern) || word_end(p))
		return -1;
	err = source_include(p, pattern);
	p->words = words;
	return err;
}

static int read_mode(struct parser *p)
{
	int mode = word_choice(p, mode_names, MODE_MONITOR + 1);

	if (mode < 0)
		return -1;
	if (p->block == BLOCK_PEER) {
		this_peer(p)->has_mode = true;
		this_peer(p)->mode = mode;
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
	p->config->pad_code = code;
	return 0;
}

static int read_port(struct parser *p)
{
	uint64_t port;

	if (word_number(p, "a port", 1, UINT16_MAX, &port))
		return -1;
	p->config->port = port;
	return 0;
}

static int read_on_change(struct parser *p)
{
	const char *command;

	if (word_take(p, "a quoted command", &command))
		return -1;
	p->config->on_change = xstrdup(command);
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

static int word_policy_name(struct parser *p, char **name)
{
	static const char what[] =
		"a policy name of up to 63 letters, digits, \"-\", \"_\" or \".\"";
	const char *word;

	if (word_take(p, what, &word))
		return -1;
	*name = xstrdup(word);
	for (char *c = *name; *c; c++) {
		if (c - *name == POLICY_NAME_MAX ||
		    (!isalnum((unsigned char)*c) && !strchr("-_.", *c)))
			return expected(p, word, what, NULL);
		*c = (char)tolower((unsigned char)*c);
	}
	return 0;
}

static int read_policy(struct parser *p)
{
	struct config *config = p->config;
	const struct policy *first;
	struct policy *policy;

	if (config->policy_count == CONFIG_MAX_POLICIES)
		return syntax_fail(p, "a config is limited to %d policies", CONFIG_MAX_POLICIES);
	policy = APPEND(config->policies, config->policy_count);
	policy->origin = p->at;
	policy->first_rule = config->ruleset.rule_count;
	policy->max_ext_communities = NO_EXT_LIMIT;
	if (word_policy_name(p, &policy->name))
		return -1;
	first = config_policy(config, policy->name);
	if (first != policy)
		return syntax_fail(p, "policy \"%s\" is already defined at %s:%u", policy->name,
				   first->origin.file, first->origin.line);
	p->block = BLOCK_POLICY;
	return 0;
}

static int read_max_ext_communities(struct parser *p)
{
	uint64_t max;

	if (word_number(p, "a count", 0, UINT16_MAX, &max))
		return -1;
	this_policy(p)->max_ext_communities = max;
	return 0;
}

static int word_prefix(struct parser *p, struct peer *peer)
{
	static const char what[] = "an IPv4 or IPv6 address or prefix";
	AUTO_FREE char *text = NULL;
	const char *word;
	uint64_t max, bits;
	char *slash;

	if (word_take(p, what, &word))
		return -1;
	text = xstrdup(word);
	slash = strchr(text, '/');
	if (slash)
		*slash = '\0';
	if (!address_parse(text, &peer->address))
		return expected(p, word, what, NULL);
	bits = max = address_is_ipv4(&peer->address) ? 32 : ADDRESS_BITS;
	if (slash && parse_number(slash + 1, max, &bits))
		return expected(p, word, what, NULL);
	peer->bits = ADDRESS_BITS - max + bits;
	for (unsigned int bit = peer->bits; bit < ADDRESS_BITS; bit++)
		if (peer->address.bytes[bit / 8] & 0x80 >> bit % 8)
			return expected(p, word, "one address, or a prefix with no host bits",
					NULL);
	return 0;
}

static int read_peer(struct parser *p)
{
	struct config *config = p->config;
	struct peer *peer;

	if (config->peer_count == CONFIG_MAX_PEERS)
		return syntax_fail(p, "a config is limited to %d peers", CONFIG_MAX_PEERS);
	peer = APPEND(config->peers, config->peer_count);
	peer->origin = p->at;
	if (word_prefix(p, peer) ||
	    (word_accept(p, "interface") && word_interface(p, &peer->interface)))
		return -1;
	for (const struct peer *other = config->peers; other < peer; other++)
		if (other->bits == peer->bits && address_equal(&other->address, &peer->address) &&
		    !strcmp(other->interface ? other->interface : "",
			    peer->interface ? peer->interface : ""))
			return syntax_fail(p, "peer \"%s\" is already defined at %s:%u",
					   prefix_format(&peer->address, peer->bits).text,
					   other->origin.file, other->origin.line);
	p->block = BLOCK_PEER;
	return 0;
}

static int read_remote_as(struct parser *p)
{
	struct peer *peer = this_peer(p);

	if (word_accept(p, "external"))
		peer->remote = REMOTE_EXTERNAL;
	else if (word_accept(p, "internal"))
		peer->remote = REMOTE_INTERNAL;
	else
		peer->remote = REMOTE_NUMBER;
	if (peer->remote != REMOTE_NUMBER)
		return 0;
	return word_as(p, AN_AS ", external or internal", &peer->remote_as);
}

static int read_session(struct parser *p)
{
	int choice = word_choice(p, session_names + SESSION_OAD, SESSION_TYPES - SESSION_OAD);

	this_peer(p)->declared = choice + SESSION_OAD;
	return choice < 0 ? -1 : 0;
}

/* No message here quotes a word: it may be a part of the password. */
static int read_password(struct parser *p)
{
	bool from_file = strchr(p->words->word[p->words->at - 1], '-');
	struct peer *peer = this_peer(p);
	const char *word;

	if (peer->password)
		return syntax_fail(p, "this peer already has a password");
	if (word_take(p, from_file ? "a file name" : "a quoted password", &word))
		return -1;
	if (word_peek(p))
		return syntax_fail(p, "expected the end of the statement; quote the password");
	if (!from_file)
		peer->password = xstrdup(word);
	else if (source_secret(p, word, &peer->password))
		return -1;
	if (!*peer->password || strlen(peer->password) > PASSWORD_MAX)
		return syntax_fail(p, "expected a password of 1 to %d bytes", PASSWORD_MAX);
	return 0;
}

static int read_import_export(struct parser *p)
{
	bool exports = !strcasecmp(p->words->word[p->words->at - 1], "export");

	this_peer(p)->policy_origin[exports] = p->at;
	return word_policy_name(p, &this_peer(p)->policy_name[exports]);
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
	{ "peer", BLOCK_NONE, OPENS_BLOCK, read_peer },
	{ "include", BLOCK_NONE, 0, read_include },
	{ "mode", BLOCK_NONE, ONCE, read_mode },
	{ "unknown-peers", BLOCK_NONE, ONCE, read_unknown_peers },
	{ "on-agent-loss", BLOCK_NONE, ONCE, read_on_agent_loss },
	{ "tag-mark", BLOCK_NONE, ONCE, read_tag_mark },
	{ "pad-code", BLOCK_NONE, ONCE, read_pad_code },
	{ "port", BLOCK_NONE, ONCE, read_port },
	{ "on-change", BLOCK_NONE, ONCE, read_on_change },
	{ "metrics", BLOCK_NONE, ONCE, read_metrics },
	{ "permit", BLOCK_POLICY, 0, read_rule },
	{ "tag", BLOCK_POLICY, 0, read_rule },
	{ "replace", BLOCK_POLICY, 0, read_rule },
	{ "strip", BLOCK_POLICY, 0, read_rule },
	{ "drop", BLOCK_POLICY, 0, read_rule },
	{ "max-ext-communities", BLOCK_POLICY, ONCE, read_max_ext_communities },
	{ "include", BLOCK_POLICY, 0, read_include },
	{ "remote-as", BLOCK_PEER, ONCE, read_remote_as },
	{ "session", BLOCK_PEER, ONCE, read_session },
	{ "import", BLOCK_PEER, ONCE, read_import_export },
	{ "export", BLOCK_PEER, ONCE, read_import_export },
	{ "mode", BLOCK_PEER, ONCE, read_mode },
	{ "password", BLOCK_PEER, 0, read_password },
	{ "password-file", BLOCK_PEER, 0, read_password },
};

_Static_assert(COUNT(keywords) <= 32, "each keyword has a bit in parser.settings_seen");

static int read_keyword(struct parser *p, bool opens_block)
{
	uint32_t *seen = p->block ? &p->block_seen : &p->settings_seen;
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
	if ((keyword->traits & ONCE) && (*seen & 1U << index))
		return syntax_fail(p, "\"%s\" is given twice", keyword->name);
	*seen |= 1U << index;
	if (opens_block && !(keyword->traits & OPENS_BLOCK))
		return syntax_fail(p, "\"{\": expected the end of the \"%s\" statement",
				   keyword->name);
	if (keyword->read(p))
		return -1;
	if (!opens_block && (keyword->traits & OPENS_BLOCK))
		return expected(p, word_peek(p), "\"{\"", NULL);
	return 0;
}

int statement_read(struct parser *p, struct words *words, bool opens_block)
{
	bool in_peer = p->block == BLOCK_PEER;

	p->words = words;
	p->at.line = words->line;
	/* A peer's settings may share a line. */
	do {
		if (read_keyword(p, opens_block))
			return -1;
	} while (in_peer && word_peek(p));
	return word_end(p);
}

int statement_end_block(struct parser *p)
{
	if (p->block == BLOCK_PEER && !this_peer(p)->remote) {
		p->at = this_peer(p)->origin;
		return syntax_fail(p, "peer \"%s\": expected \"remote-as\" in its block",
				   prefix_format(&this_peer(p)->address, this_peer(p)->bits).text);
	}
	p->block = BLOCK_NONE;
	p->block_seen = 0;
	return 0;
}

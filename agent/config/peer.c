// SPDX-License-Identifier: GPL-2.0-only
/* Peers, and the groups that they take settings from. */
#include <stdlib.h>
#include <string.h>

#include "bgp/names.h"
#include "config/fillers.h"
#include "config/parser.h"
#include "config/safeguards.h"
#include "util/address.h"

static int word_prefix(struct parser *p, struct peer *peer)
{
	static const char what[] = "an IPv4 or IPv6 address or prefix";
	const char *word;

	if (word_take(p, what, &word))
		return -1;
	if (!prefix_parse(word, &peer->address, &peer->bits))
		return expected(p, word, what, NULL);
	for (unsigned int bit = peer->bits; bit < ADDRESS_BITS; bit++)
		if (peer->address.bytes[bit / 8] & 0x80 >> bit % 8)
			return expected(p, word, "one address, or a prefix with no host bits",
					NULL);
	return 0;
}

int peer_read(struct parser *p)
{
	struct config *config = p->config;
	struct peer *peer;

	if (config->peer_count == CONFIG_MAX_PEERS)
		return syntax_fail(p, "a config is limited to %d peers", CONFIG_MAX_PEERS);
	peer = APPEND(config->peers, config->peer_count);
	peer->origin = p->at;
	p->block = BLOCK_PEER;
	p->peer = peer;
	if (word_prefix(p, peer) ||
	    (word_accept(p, "interface") && word_interface(p, &peer->interface)))
		return -1;
	return word_accept(p, "local-address") ? peer_read_local_address(p) : 0;
}

int peer_read_remote_as(struct parser *p)
{
	struct peer *peer = p->peer;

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

int peer_read_session(struct parser *p)
{
	int choice = word_choice(p, session_names + SESSION_OAD, SESSION_TYPES - SESSION_OAD);

	p->peer->declared = choice + SESSION_OAD;
	return choice < 0 ? -1 : 0;
}

int peer_read_local_address(struct parser *p)
{
	static const char what[] = "an IPv4 or IPv6 address";
	const char *word;

	if (p->peer->has_local_address)
		return syntax_fail(p, "\"local-address\" is given twice");
	if (word_take(p, what, &word))
		return -1;
	if (!address_parse(word, &p->peer->local_address))
		return expected(p, word, what, NULL);
	p->peer->has_local_address = true;
	return 0;
}

int peer_read_description(struct parser *p)
{
	const char *word;
	char *text;

	if (word_take(p, "a quoted description", &word))
		return -1;
	text = p->peer->description = source_utf8(word);
	if (strcmp(text, word) != 0)
		syntax_warn(p, "the description is not UTF-8, and is read as Latin-1; if that is "
			       "wrong, save the file as UTF-8");
	if (strlen(text) > DESCRIPTION_MAX)
		return syntax_fail(p, "a description is limited to %d bytes", DESCRIPTION_MAX);
	/* It is printed to terminals, which obey C0 and C1 controls. */
	for (const unsigned char *c = (unsigned char *)text; *c; c++)
		if (*c < ' ' || *c == 0x7f || (*c == 0xc2 && c[1] < 0xa0))
			return expected(p, word, "a description without control characters", NULL);
	return 0;
}

/* A config of an earlier release may list a policy that is named like a later keyword. */
static bool ends_list(struct parser *p, bool of_fallback)
{
	const char *word = word_peek(p);

	return !word || (statement_starts_with(BLOCK_PEER, word) && !safeguards_word_is_name(p) &&
			 (of_fallback || strcasecmp(word, "fallback") != 0));
}

int peer_read_list(struct parser *p, char **list, bool of_fallback)
{
	size_t count = 0;

	/* The first word is a name whatever it is. A later keyword starts the next statement. */
	do {
		AUTO_FREE char *name = NULL;
		char *longer;

		if (++count > CONFIG_MAX_CHAIN)
			return syntax_fail(p, "a list is limited to %d policies", CONFIG_MAX_CHAIN);
		if (word_name(p, "policy", &name))
			return -1;
		longer = *list ? xasprintf("%s %s", *list, name) : xstrdup(name);
		free(*list);
		*list = longer;
	} while (!ends_list(p, of_fallback));
	return 0;
}

int peer_read_import_export(struct parser *p)
{
	bool exports = !strcasecmp(word_previous(p), "export");

	p->peer->policy_origin[exports] = p->at;
	return peer_read_list(p, &p->peer->policy_name[exports], false);
}

static const struct group *find_group(const struct parser *p, const char *name)
{
	for (size_t i = 0; i < p->group_count; i++)
		if (!strcmp(p->groups[i].name, name))
			return &p->groups[i];
	return NULL;
}

int group_read(struct parser *p)
{
	const struct group *first;
	AUTO_FREE char *name = NULL;
	struct group *group;

	if (p->group_count == CONFIG_MAX_GROUPS)
		return syntax_fail(p, "a config is limited to %d groups", CONFIG_MAX_GROUPS);
	if (word_name(p, "group", &name))
		return -1;
	first = find_group(p, name);
	if (first)
		return syntax_fail(p, "group \"%s\" is already defined at %s:%u", name,
				   first->settings.origin.file, first->settings.origin.line);
	group = APPEND(p->groups, p->group_count);
	group->name = xstrdup(name);
	group->settings.origin = p->at;
	p->block = BLOCK_PEER;
	p->peer = &group->settings;
	return 0;
}

int peer_read_group(struct parser *p)
{
	p->peer->group_origin = p->at;
	return word_name(p, "group", &p->peer->group_name);
}

static void inherit_text(char **own, const char *shared)
{
	if (!*own && shared)
		*own = xstrdup(shared);
}

static void inherit(struct peer *peer, const struct peer *group)
{
	if (!peer->remote) {
		peer->remote = group->remote;
		peer->remote_as = group->remote_as;
	}
	if (!peer->local_as)
		peer->local_as = group->local_as;
	if (!peer->has_local_address) {
		peer->has_local_address = group->has_local_address;
		peer->local_address = group->local_address;
	}
	if (!peer->declared)
		peer->declared = group->declared;
	if (!peer->has_mode) {
		peer->has_mode = group->has_mode;
		peer->mode = group->mode;
	}
	peer->fillers = fillers_merged(peer->fillers, group->fillers);
	peer->faulty |= group->faulty;
	inherit_text(&peer->description, group->description);
	keys_inherit(peer, group);
	safeguards_inherit(peer, group);
	for (enum direction direction = import; direction <= export; direction++) {
		if (!peer->policy_name[direction])
			peer->policy_origin[direction] = group->policy_origin[direction];
		inherit_text(&peer->policy_name[direction], group->policy_name[direction]);
		if (!peer->fallback_name[direction])
			peer->fallback_origin[direction] = group->fallback_origin[direction];
		inherit_text(&peer->fallback_name[direction], group->fallback_name[direction]);
	}
}

int peer_join_group(struct parser *p, struct peer *peer)
{
	const struct peer *member = peer;

	/* A group may itself be in a group. */
	for (unsigned int depth = 0; member->group_name; depth++) {
		const struct group *group = find_group(p, member->group_name);
		struct suggestion suggestion = { .word = member->group_name };

		p->at = member->group_origin;
		if (depth == CONFIG_MAX_DEPTH)
			return syntax_fail(p,
					   "groups are limited to a depth of %d; is there a loop?",
					   CONFIG_MAX_DEPTH);
		if (!group) {
			for (size_t i = 0; i < p->group_count; i++)
				suggest_consider(&suggestion, p->groups[i].name);
			return expected(p, suggestion.word, "the name of a group that is defined",
					suggestion.best);
		}
		member = &group->settings;
		inherit(peer, member);
	}
	return 0;
}

void peer_free(struct peer *peer)
{
	keys_free(peer);
	free(peer->interface);
	free(peer->description);
	free(peer->group_name);
	free(peer->policy_name[import]);
	free(peer->policy_name[export]);
	free(peer->fallback_name[import]);
	free(peer->fallback_name[export]);
}

void groups_free(struct parser *p)
{
	for (size_t i = 0; i < p->group_count; i++) {
		free(p->groups[i].name);
		peer_free(&p->groups[i].settings);
	}
	free(p->groups);
}

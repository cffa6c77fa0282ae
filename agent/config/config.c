// SPDX-License-Identifier: GPL-2.0-only
/* Loading, freeing and looking things up. */
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

#include "config/parser.h"
#include "util/address.h"

const char *const all_peers_names[2] = { "all-peers/import", "all-peers/export" };
const char *const mode_names[4] = { "enforce", "monitor", "pass", "drop" };
const char *const attach_names[3] = { "auto", "xdp", "tc" };
const char *const ao_algorithm_names[2] = { "hmac-sha-1-96", "aes-128-cmac-96" };

static struct config *config_new(void)
{
	struct config *config = xcalloc(1, sizeof(*config));

	config->unknown_peers = MODE_PASS;
	config->tag_mark = DEFAULT_TAG_MARK;
	config->ports[config->port_count++] = BGP_PORT;
	return config;
}

/* Each pass goes on after an error, and fails only if the next would have nothing sound to read. */
static struct config *config_finish(struct parser *p, int parsed)
{
	if (!parsed)
		edit_all_peers(p);
	if (!parsed && !p->incomplete)
		rules_read_sets(p);
	if (p->rule_stream)
		fclose(p->rule_stream);
	free(p->rule_text);
	if (!parsed && !p->incomplete) {
		config_resolve(p);
		config_index_peers(p->config);
		if (!config_compile(p))
			config_validate(p);
	}
	groups_free(p);
	conditions_free(p);
	if (p->error_count) {
		config_free(p->config);
		return NULL;
	}
	return p->config;
}

static struct config *load(const char *path, unsigned int flags, struct edits *edits,
			   struct error *error)
{
	struct parser p = {
		.config = config_new(), .flags = flags, .edits = edits, .error = error
	};
	struct config *config = config_finish(&p, source_read(&p, path));

	if (p.error_count > 1)
		error_set(error, "%s (`bgpsieve check` lists further errors)", error->text);
	return config;
}

struct config *config_load(const char *path, unsigned int flags, struct error *error)
{
	return load(path, flags, NULL, error);
}

struct config *config_check(const char *path, unsigned int flags, FILE *errors)
{
	struct error first;
	struct parser p = { config_new(), &first, errors, .flags = flags };

	return config_finish(&p, source_read(&p, path));
}

struct config *config_from_text(const char *name, const char *text, size_t len, struct error *error)
{
	struct parser p = { .config = config_new(), .flags = CONFIG_NO_FILES, .error = error };

	return config_finish(&p, source_parse(&p, name, text, len));
}

struct config *config_edited(const char *name, const char *text, struct edits *edits,
			     struct error *error)
{
	struct parser p = { .flags = CONFIG_NO_FILES, .edits = edits, .error = error };

	for (size_t i = 0; i < edits->count; i++)
		edits->edit[i].applied = false;
	if (!text)
		return load(name, 0, edits, error);
	p.config = config_new();
	return config_finish(&p, source_parse(&p, name, text, strlen(text)));
}

const char *config_unlocated(const char *message)
{
	for (const char *at = message; (at = strchr(at, ':')); at++) {
		size_t digits = strspn(at + 1, "0123456789");

		if (digits && !strncmp(at + 1 + digits, ": ", 2))
			return at + 1 + digits + 2;
	}
	return message;
}

struct config *config_defaults(void)
{
	struct error error;
	struct parser p = { .config = config_new(), .error = &error };

	config_compile(&p);
	return p.config;
}

static void free_strings(char **strings, size_t count)
{
	for (size_t i = 0; i < count; i++)
		free(strings[i]);
	free(strings);
}

void rule_free(struct rule *rule)
{
	free(rule->text);
	free(rule->spans);
	free(rule->tests);
}

void config_free(struct config *config)
{
	if (!config)
		return;
	for (size_t i = 0; i < config->interface_count; i++)
		free(config->interfaces[i].pattern);
	for (size_t i = 0; i < config->policy_count; i++) {
		free(config->policies[i].name);
		free(config->policies[i].unedited);
	}
	for (size_t i = 0; i < config->chain_count; i++) {
		free(config->chains[i]->name);
		free(config->chains[i]);
	}
	for (size_t i = 0; i < config->peer_count; i++)
		peer_free(&config->peers[i]);
	for (size_t i = 0; i < config->ruleset.rule_count; i++)
		rule_free(&config->ruleset.rules[i]);
	for (size_t i = 0; i < config->set_count; i++)
		set_free(&config->sets[i]);
	free(config->sets);
	free_strings(config->files, config->file_count);
	free_strings(config->warnings, config->warning_count);
	free(config->ruleset.rules);
	free(config->ruleset.tables);
	free(config->ruleset.intervals);
	free(config->ruleset.ipv6_admins);
	free(config->interfaces);
	free(config->policies);
	free(config->chains);
	free(config->peers);
	free(config->peer_order);
	free(config->members);
	free(config->on_change);
	free(config);
}

void config_auto_free(struct config **config)
{
	config_free(*config);
}

const struct policy *config_policy(const struct config *config, const char *name)
{
	for (size_t i = 0; i < config->policy_count; i++)
		if (!strcasecmp(config->policies[i].name, name))
			return &config->policies[i];
	return NULL;
}

bool policy_is_for_all(const struct policy *policy)
{
	return strchr(policy->name, '/');
}

const struct interface *config_interface(const struct config *config, const char *name)
{
	for (size_t i = 0; i < config->interface_count; i++)
		if (!fnmatch(config->interfaces[i].pattern, name, 0))
			return &config->interfaces[i];
	return NULL;
}

bool interface_is_pattern(const struct interface *interface)
{
	return strpbrk(interface->pattern, "*?[");
}

const struct peer *config_peer(const struct config *config, const struct address *address,
			       const char *interface)
{
	return config_peer_of(config, address, NULL, interface);
}

/* Where the local end is not known, the peer that takes any is the likelier. */
static unsigned int closeness(const struct peer *peer, const struct address *local,
			      const char *interface)
{
	return 4 * peer->bits + 2 * (interface && peer->interface) +
	       (local ? peer->has_local_address : peer->shares_address && !peer->has_local_address);
}

static int peer_order(const void *left, const void *right, void *config)
{
	const struct peer *peers = ((struct config *)config)->peers;
	const struct peer *a = peers + *(const uint32_t *)left,
			  *b = peers + *(const uint32_t *)right;
	int order = (a->bits < ADDRESS_BITS) - (b->bits < ADDRESS_BITS);

	if (!order && a->bits == ADDRESS_BITS)
		order = memcmp(&a->address, &b->address, sizeof(a->address));
	return order ? order : (a > b) - (a < b);
}

void config_index_peers(struct config *config)
{
	config->peer_order = xcalloc(config->peer_count, sizeof(*config->peer_order));
	for (size_t i = 0; i < config->peer_count; i++) {
		config->peer_order[i] = i;
		config->single_peer_count += config->peers[i].bits == ADDRESS_BITS;
	}
	qsort_r(config->peer_order, config->peer_count, sizeof(*config->peer_order), peer_order,
		config);
}

/* The first place in peer_order whose single address is not below this one. */
static size_t place_of(const struct config *config, const struct address *address)
{
	size_t low = 0, high = config->single_peer_count;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (memcmp(&config->peers[config->peer_order[middle]].address, address,
			   sizeof(*address)) < 0)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

const struct peer *config_peer_of(const struct config *config, const struct address *address,
				  const struct address *local, const char *interface)
{
	const struct peer *best = NULL;

	for (size_t at = place_of(config, address); at < config->peer_count; at++) {
		const struct peer *peer = &config->peers[config->peer_order[at]];

		if (at < config->single_peer_count && !address_equal(&peer->address, address)) {
			at = config->single_peer_count - 1; /* on to the ranges */
			continue;
		}
		if (address_is_ipv4(&peer->address) != address_is_ipv4(address) ||
		    !prefix_contains(&peer->address, peer->bits, address) ||
		    (local && !peer_has_end(peer, local)) ||
		    (peer->interface && interface && fnmatch(peer->interface, interface, 0)))
			continue;
		if (!best || closeness(peer, local, interface) > closeness(best, local, interface))
			best = peer;
	}
	return best;
}

bool config_is_member(const struct config *config, uint32_t as)
{
	for (size_t i = 0; i < config->member_count; i++)
		if (config->members[i] == as)
			return true;
	return false;
}

bool config_has_port(const struct config *config, uint16_t port)
{
	for (size_t i = 0; i < config->port_count; i++)
		if (config->ports[i] == port)
			return true;
	return false;
}

bool peers_share_address(const struct peer *a, const struct peer *b)
{
	return a->bits == b->bits && address_equal(&a->address, &b->address) &&
	       !strcmp(a->interface ? a->interface : "", b->interface ? b->interface : "");
}

bool peer_has_end(const struct peer *peer, const struct address *local)
{
	return !peer->has_local_address || address_equal(&peer->local_address, local);
}

// SPDX-License-Identifier: GPL-2.0-only
/* Finds the peers that a new config treats differently. */
#include <net/if.h>
#include <stdlib.h>
#include <string.h>

#include "bgp/names.h"
#include "config/session.h"
#include "keeper/hook.h"
#include "keeper/outline.h"
#include "keeper/preflight.h"
#include "util/address.h"

/* Every other statement counts, so that a new one errs on the side of a refresh. */
static const char *const no_effect_on_routes[] = {
	"description", "export",   "import", "interface", "metrics",	   "mode", "on-agent-loss",
	"on-change",   "pad-code", "port",   "tag-mark",  "unknown-peers", NULL,
};

struct peer_digest {
	uint64_t settings;
	uint64_t keys;
};

/* A config, with a hash of each of its parts. */
struct digest {
	const struct config *config;
	uint64_t shared;
	uint64_t *policy;
	struct peer_digest *peer;
};

static uint64_t hash_number(uint64_t hash, uint64_t number)
{
	char text[24];

	snprintf(text, sizeof(text), "%llu", (unsigned long long)number);
	return hash_text(hash, text);
}

/* No lines make zero, so an empty policy is the same as none. */
static uint64_t hash_lines(uint64_t hash, const struct section *section, bool secret)
{
	for (size_t i = 0; i < section->count; i++)
		if (outline_is_secret(section->line[i]) == secret &&
		    !outline_starts_with(section->line[i], no_effect_on_routes))
			hash = hash_text(hash, section->line[i]);
	return hash;
}

static struct digest digest_of(const struct config *config)
{
	static const char *const policy[] = { "policy", "all-peers", NULL }, *const peer[] = {
		"peer", NULL
	};
	AUTO_OUTLINE struct outline outline = outline_of(config);
	struct digest d = { config, 0, xcalloc(config->policy_count + 1, sizeof(*d.policy)),
			    xcalloc(config->peer_count + 1, sizeof(*d.peer)) };
	size_t policies = 0, peers = 0;

	for (const struct section *s = outline.section; s < outline.section + outline.count; s++) {
		if (outline_starts_with(s->heading, policy))
			d.policy[policies++] = hash_lines(0, s, false);
		else if (outline_starts_with(s->heading, peer))
			d.peer[peers++] = (struct peer_digest){ hash_lines(0, s, false),
								hash_lines(0, s, true) };
		else
			d.shared = hash_lines(d.shared, s, false);
	}
	return d;
}

static void digest_free(struct digest *d)
{
	free(d->policy);
	free(d->peer);
}

const struct peer *subject_peer(const struct config *config, const struct subject *s)
{
	return config_peer(config, &s->address, *s->interface ? s->interface : NULL);
}

enum session_type subject_type(const struct config *config, const struct peer *peer,
			       const struct subject *s)
{
	return session_type_of(config, peer, peer->remote_as ? peer->remote_as : s->as);
}

const char *subject_directions(const struct subject *s)
{
	return s->directions == BOTH_DIRECTIONS ? "both"
						: direction_names[s->directions == 1U << export];
}

static uint64_t hash_policies(const struct digest *d, const struct policy *list)
{
	uint64_t hash = 0;

	for (size_t i = 0; list && i < list->part_count; i++)
		if (d->policy[list->parts[i] - d->config->policies])
			hash = hash_number(hash, d->policy[list->parts[i] - d->config->policies]);
	return hash;
}

/* All that decides what happens to a peer's routes in one direction. */
static uint64_t treatment_by(const struct digest *d, const struct subject *s,
			     const struct peer *peer, enum direction direction)
{
	const struct config *config = d->config;
	uint64_t hash = d->shared;

	hash = hash_number(hash, hash_policies(d, peer->policy[direction]));
	hash = hash_number(hash, d->peer[peer - config->peers].settings);
	/* A new key for a session that is enforced changes nothing for its routes. */
	if (s->unenforced)
		hash = hash_number(hash, d->peer[peer - config->peers].keys);
	return hash_number(hash_number(hash, subject_type(config, peer, s)),
			   session_mode(config, peer));
}

/* A subject has no local address, so a change to any of the peer's twins counts as well. */
static uint64_t treatment(const struct digest *d, const struct subject *s, const struct peer *peer,
			  enum direction direction)
{
	uint64_t sum = 0;

	if (!peer || !peer->shares_address)
		return peer ? treatment_by(d, s, peer, direction) : 0;
	for (size_t i = 0; i < d->config->peer_count; i++) {
		const struct peer *twin = &d->config->peers[i];

		if (peers_share_address(twin, peer))
			sum += hash_text(treatment_by(d, s, twin, direction),
					 address_format(&twin->local_address).text);
	}
	return sum;
}

struct subject subject_of(const struct slot *slot)
{
	struct subject s = {
		.address = *slot_peer(slot),
		.links = { slot_link(slot, 0), slot_link(slot, 1) },
		.as = slot->binding.peer_as,
		.unenforced = slot_why_not_enforced(slot),
	};

	/* The engine reads hostile bytes, so take from it only a name that the kernel knows. */
	memcpy(s.interface, slot->binding.interface, sizeof(s.interface) - 1);
	if (!if_nametoindex(s.interface))
		memset(s.interface, 0, sizeof(s.interface));
	return s;
}

/* One address on two links can be two peers: a link-local one, or any in two VRFs. */
bool subject_is(const struct subject *known, const struct subject *other)
{
	return address_equal(&known->address, &other->address) &&
	       (!*other->interface || !strcmp(known->interface, other->interface) ||
		(!*known->interface && !address_is_link_local(&other->address)));
}

void subjects_free(struct subjects *all)
{
	free(all->subject);
}

static void add_subject(struct subjects *all, struct subject subject)
{
	for (size_t i = 0; i < all->count; i++) {
		if (subject_is(&all->subject[i], &subject)) {
			all->subject[i].unenforced |= subject.unenforced;
			return;
		}
	}
	*APPEND(all->subject, all->count) = subject;
}

static void add_named_peers(struct subjects *all, const struct config *config)
{
	for (size_t i = 0; i < config->peer_count; i++)
		if (config->peers[i].bits == ADDRESS_BITS)
			add_subject(all, (struct subject){ .address = config->peers[i].address,
							   .as = config->peers[i].remote_as });
}

static void add_sessions(struct subjects *all, const char *run_dir)
{
	struct state state = { 0 };
	struct error ignored;

	state_open_readonly(&state, run_dir, &ignored);
	for (size_t id = 0; state.file && id < MAX_CONNECTIONS; id++)
		if (state_is_session(state.file, id))
			add_subject(all, subject_of(&state.file->slot[id]));
	state_close(&state);
}

static bool unlists(const struct config *old, const struct config *new, const struct host *host,
		    const char *name)
{
	return *name && host_filters(host, old, name) && !host_filters(host, new, name);
}

static bool loses_link(const struct config *old, const struct config *new, const struct host *host,
		       const struct subject *s)
{
	for (const struct netdev *dev = host->devices; dev < host->devices + host->count; dev++)
		if ((dev->ifindex == s->links[0] || dev->ifindex == s->links[1]) &&
		    unlists(old, new, host, dev->name))
			return true;
	return unlists(old, new, host, s->interface);
}

static unsigned int changed_directions(const struct digest *old, const struct digest *new,
				       const struct host *host, const struct subject *s)
{
	const struct peer *was = subject_peer(old->config, s), *is = subject_peer(new->config, s);
	unsigned int directions = 0;

	if (loses_link(old->config, new->config, host, s))
		is = NULL;
	for (enum direction direction = import; direction <= export; direction++)
		if (treatment(old, s, was, direction) != treatment(new, s, is, direction))
			directions |= 1U << direction;
	return directions;
}

struct subjects changes_between(const struct paths *paths, const struct config *before,
				const struct config *after)
{
	__attribute__((cleanup(digest_free))) struct digest old = digest_of(before),
							    new = digest_of(after);
	AUTO_HOST struct host host = host_survey();
	struct subjects all = { 0 };
	size_t kept = 0;

	/* The sessions that are up cover the ranges. */
	add_sessions(&all, paths->run_dir);
	add_named_peers(&all, after);
	add_named_peers(&all, before);
	for (size_t i = 0; i < all.count; i++) {
		all.subject[i].directions = changed_directions(&old, &new, &host, &all.subject[i]);
		if (all.subject[i].directions)
			all.subject[kept++] = all.subject[i];
	}
	all.count = kept;
	return all;
}

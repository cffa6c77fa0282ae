// SPDX-License-Identifier: GPL-2.0-only
#include <bpf/bpf.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "config/session.h"
#include "keeper/links.h"
#include "keeper/rivals.h"
#include "kernel/instances.h"
#include "kernel/pins.h"
#include "util/address.h"

/* One of the other instance's peers, as its maps have it. */
struct claim {
	struct address address;
	struct address local;
	unsigned int bits;
	bool paired;
	bool scoped;
	bool enforced;
};

struct claims {
	struct claim *claim;
	size_t count;
};

static void read_claims(struct claims *all, uint32_t program_id, uint32_t scope, bool paired)
{
	AUTO_CLOSE int fd = bpf_map_get_fd_by_id(
		program_map(program_id, pin_names[paired ? MAP_paired_peers : MAP_peers]));
	size_t size = paired ? sizeof(struct paired_key) : sizeof(struct peer_key), count = 0;
	AUTO_FREE char *keys = fd < 0 ? NULL : map_keys(fd, size, &count);

	for (size_t i = 0; i < count; i++) {
		union {
			struct paired_key paired;
			struct peer_key plain;
		} key = { 0 };
		struct peer_value value;

		memcpy(&key, keys + i * size, size);
		if ((key.plain.scope && key.plain.scope != scope) ||
		    bpf_map_lookup_elem(fd, &key, &value))
			continue;
		*APPEND(all->claim, all->count) =
			(struct claim){ paired ? key.paired.address : key.plain.address,
					key.paired.local,
					key.plain.bits - (paired ? PAIRED_KEY_BITS : 32),
					paired,
					key.plain.scope,
					value.mode == MODE_ENFORCE };
	}
}

static unsigned int closeness(const struct claim *c)
{
	return 4 * c->bits + 2 * c->scoped + c->paired;
}

/* A range may have an exception that is only monitored. */
static bool they_enforce(const struct claims *all, const struct address *address,
			 const struct address *local)
{
	const struct claim *best = NULL;

	for (const struct claim *c = all->claim; c < all->claim + all->count; c++)
		if (prefix_contains(&c->address, c->bits, address) &&
		    (!c->paired || (local && address_equal(&c->local, local))) &&
		    (!best || closeness(c) > closeness(best)))
			best = c;
	return best && best->enforced;
}

/* Returns an address in both that each instance enforces for, or NULL. */
static const struct address *contested(const struct claims *all, const struct claim *c,
				       const struct config *config, const struct peer *peer,
				       const char *name)
{
	const struct address *address = peer->bits > c->bits ? &peer->address : &c->address;
	const struct address *local = c->paired			? &c->local
				      : peer->has_local_address ? &peer->local_address
								: NULL;
	const struct peer *ours;

	if (address_is_ipv4(&peer->address) != address_is_ipv4(&c->address) ||
	    !prefix_contains(&peer->address, min_size(peer->bits, c->bits), &c->address))
		return NULL;
	ours = config_peer_of(config, address, local, name);
	return ours && session_mode(config, ours) == MODE_ENFORCE &&
			       they_enforce(all, address, local)
		       ? address
		       : NULL;
}

static int check_program(uint32_t program_id, const struct config *config, const struct netdev *dev,
			 const char *name, struct error *error)
{
	const struct address *address = NULL;
	struct claims all = { 0 };
	char pin_dir[PATH_MAX] = "";

	read_claims(&all, program_id, links_scope(dev), false);
	read_claims(&all, program_id, links_scope(dev), true);
	for (size_t i = 0; i < all.count && !address; i++)
		for (size_t p = 0; all.claim[i].enforced && p < config->peer_count && !address; p++)
			address = contested(&all, &all.claim[i], config, &config->peers[p], name);
	if (address) {
		program_pin_dir(program_id, pin_dir, sizeof(pin_dir));
		error_set(error,
			  "another instance%s%.80s already enforces for peer %s on %s; detach it, "
			  "or give the peer `mode monitor` in one of the two",
			  *pin_dir ? " with --pin-dir " : "", pin_dir, address_format(address).text,
			  dev->name);
	}
	free(all.claim);
	return address ? -1 : 0;
}

static int check_link(const struct owner *owner, const struct config *config,
		      const struct netdev *dev, const char *name, bool seniority,
		      struct error *error)
{
	size_t count;
	AUTO_FREE uint32_t *programs = instances_on_link(owner, dev, &count);

	for (size_t i = 0; i < count; i++) {
		/* The kernel numbers maps in the order of their making. */
		bool later = program_map(programs[i], pin_names[MAP_settings]) > owner->settings_id;

		if (!(seniority && later && attach_has_tc(owner, dev)) &&
		    check_program(programs[i], config, dev, name, error))
			return -1;
	}
	return 0;
}

int rivals_check(const struct owner *owner, const struct config *config, const struct netdev *dev,
		 const char *name, struct error *error)
{
	return check_link(owner, config, dev, name, true, error);
}

int rivals_refuse(const struct owner *owner, const struct config *config, const struct netdev *dev,
		  const char *name, struct error *error)
{
	return check_link(owner, config, dev, name, false, error);
}

// SPDX-License-Identifier: GPL-2.0-only
/* Keeps the programs on exactly the interfaces that the config names, as those come and go. */
#include <bpf/bpf.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

#include "keeper/internal.h"
#include "util/log.h"

#define UNPROMPTED_RETRY_NS (5 * NS_PER_SEC)

struct survey {
	struct netdev *devices;
	size_t count;
	bool changed;
};

uint32_t links_scope(const struct netdev *dev)
{
	return !strcmp(dev->master_kind, "bridge") || !strcmp(dev->master_kind, "bond")
		       ? dev->master
		       : dev->ifindex;
}

static const struct netdev *device_at(const struct survey *s, uint32_t ifindex)
{
	for (size_t i = 0; i < s->count; i++)
		if (s->devices[i].ifindex == ifindex)
			return &s->devices[i];
	return NULL;
}

struct managed *links_find(const struct keeper *k, uint32_t ifindex)
{
	for (size_t i = 0; i < k->link_count; i++)
		if (k->links[i].dev.ifindex == ifindex)
			return &k->links[i];
	return NULL;
}

static const struct interface *naming(const struct config *config, const struct netdev *dev)
{
	for (size_t i = 0; i < config->interface_count; i++)
		if (netdev_has_name(dev, config->interfaces[i].pattern))
			return &config->interfaces[i];
	return NULL;
}

const struct interface *links_statement(const struct config *config, const struct netdev *devices,
					size_t count, const struct netdev *dev)
{
	const struct interface *own = naming(config, dev);

	for (size_t i = 0; !own && !strcmp(dev->master_kind, "vrf") && i < count; i++)
		if (devices[i].ifindex == dev->master)
			return naming(config, &devices[i]);
	return own;
}

/* The engine matches peers against one name for each link. That may be an alternative name. */
static void choose_name(const struct config *config, struct managed *m)
{
	const char *altname = NULL;
	bool own = false, twice = false;

	for (size_t i = 0; *m->dev.altnames[0] && i < config->peer_count; i++) {
		const char *pattern = config->peers[i].interface;

		if (!pattern || !netdev_has_name(&m->dev, pattern))
			continue;
		if (!fnmatch(pattern, m->dev.name, 0)) {
			own = true;
		} else {
			twice |= altname && strcmp(altname, pattern) != 0;
			altname = pattern;
		}
	}
	twice |= own && altname;
	memset(m->name, 0, sizeof(m->name));
	snprintf(m->name, sizeof(m->name), "%s", altname && !own ? altname : m->dev.name);
	if (twice && !m->named_twice)
		log_line(LOG_ERR,
			 "%s: peers name this link in several ways, and only those that match "
			 "\"%s\" "
			 "are filtered; use one name",
			 m->dev.name, m->name);
	m->named_twice = twice;
}

static int attach_wanted(struct keeper *k, const struct config *config, bool strict,
			 struct survey *s, struct error *error)
{
	for (size_t i = 0; i < k->link_count; i++)
		k->links[i].wanted = false;
	for (const struct netdev *dev = s->devices; dev < s->devices + s->count; dev++) {
		const struct interface *wanted = links_statement(config, s->devices, s->count, dev);
		struct managed *m = links_find(k, dev->ifindex);
		struct link_wish wish = { .drops_unknown = config->unknown_peers == MODE_DROP };
		bool known = m;

		if (!wanted)
			continue;
		if (!m)
			m = APPEND(k->links, k->link_count);
		m->dev = *dev;
		m->wanted = true;
		choose_name(config, m);
		wish.mode = wanted->mode;
		if (link_keep(k, m, wish, &s->changed, error) && strict && !known &&
		    !interface_is_pattern(wanted))
			return -1;
	}
	return 0;
}

static bool stays(const struct keeper *k, uint32_t ifindex)
{
	const struct managed *m = links_find(k, ifindex);

	return m && m->wanted && m->state == LINK_ATTACHED;
}

/* The link is there, and the config does not name it. */
static bool is_unlisted(const struct keeper *k, uint32_t ifindex, const struct survey *s)
{
	const struct managed *m = links_find(k, ifindex);

	return device_at(s, ifindex) && !(m && m->wanted);
}

static void announce_leaving(const struct keeper *k, uint32_t ifindex, struct survey *s)
{
	const struct netdev *dev = device_at(s, ifindex);
	struct link link;

	if (bpf_map_lookup_elem(k->kernel.fd[MAP_links], &ifindex, &link))
		return;
	link.name[sizeof(link.name) - 1] = '\0';
	if (!dev)
		log_line(LOG_NOTICE, "%s: the interface is gone", link.name);
	else if (is_unlisted(k, ifindex, s) && !link.leaving && !netdev_has_name(dev, link.name))
		log_line(LOG_WARNING, "%s: renamed to %s, which the config does not name",
			 link.name, dev->name);
	link.leaving = dev;
	bpf_map_update_elem(k->kernel.fd[MAP_links], &ifindex, &link, BPF_EXIST);
	s->changed = true;
}

static void take_off(const struct keeper *k, uint32_t ifindex, const struct survey *s)
{
	const struct netdev *dev = device_at(s, ifindex);
	struct link link = { 0 };

	bpf_map_lookup_elem(k->kernel.fd[MAP_links], &ifindex, &link);
	if (dev && detach_all(&k->owner, dev, link.own_qdisc))
		log_limited(LOG_INFO, "%s: detached", dev->name);
	bpf_map_delete_elem(k->kernel.fd[MAP_links], &ifindex);
	link_forget_faults(k, ifindex);
}

/* If the last agent left the link so, this one has yet to know of it. */
static void keep_for_now(struct keeper *k, const struct netdev *dev)
{
	k->links_kept = true;
	if (!links_find(k, dev->ifindex))
		*APPEND(k->links, k->link_count) = (struct managed){
			.dev = *dev,
			.state = LINK_ATTACHED,
			.tcx = attach_owns_tcx(&k->owner, dev),
			.xdp = attach_owns_xdp(&k->owner, dev),
		};
}

/* Sessions on a link first get what the agent owes them, or they would not survive its going. */
static int detach_unwanted(struct keeper *k, struct survey *s, struct error *error)
{
	size_t count;
	AUTO_FREE uint32_t *indexes = map_keys(k->kernel.fd[MAP_links], sizeof(*indexes), &count);

	for (size_t i = 0; i < count; i++)
		if (!stays(k, indexes[i]))
			announce_leaving(k, indexes[i], s);
	if (s->changed && keeper_call(k, MESSAGE_LINKS, 0, NULL, error))
		return -1;
	k->links_kept = false;
	for (size_t i = 0; i < count; i++) {
		if (k->lingering && is_unlisted(k, indexes[i], s))
			keep_for_now(k, device_at(s, indexes[i]));
		else if (!stays(k, indexes[i]))
			take_off(k, indexes[i], s);
	}
	for (size_t i = k->link_count; i--;)
		if (!k->links[i].wanted &&
		    !(k->links_kept && device_at(s, k->links[i].dev.ifindex)))
			k->links[i] = k->links[--k->link_count];
	return 0;
}

void links_announce_unlisted(const struct keeper *k)
{
	struct survey s = { 0 };
	int err = netlink_devices(&s.devices, &s.count);
	AUTO_FREE struct netdev *owned = s.devices;
	size_t count;
	AUTO_FREE uint32_t *indexes = map_keys(k->kernel.fd[MAP_links], sizeof(*indexes), &count);

	for (size_t i = 0; !err && owned && i < count; i++)
		if (is_unlisted(k, indexes[i], &s))
			announce_leaving(k, indexes[i], &s);
}

int links_update(struct keeper *k, const struct config *config, enum links_mode mode,
		 struct error *error)
{
	struct survey s = { 0 };
	int err = netlink_devices(&s.devices, &s.count);
	AUTO_FREE struct netdev *owned = s.devices;
	const struct netdev *lo = device_at(&s, LOOPBACK_IFINDEX);

	if (err || !owned || !lo)
		return fail(error, "cannot list the interfaces: %s", strerror(-err));
	libbpf_silence();
	link_keep_relay(k, lo);
	if (attach_wanted(k, config, mode == LINKS_ADD, &s, error))
		return -1;
	if (mode != LINKS_SYNC)
		return 0;
	if (s.changed && policy_sync_peers(k, config, false, error))
		return -1;
	if (detach_unwanted(k, &s, error))
		return -1;
	vlans_sync(k);
	return s.changed ? policy_sync_peers(k, config, true, error) : 0;
}

static bool needs_update(const struct keeper *k, const struct managed *m)
{
	if (m->state == LINK_DETACHED)
		return monotonic_ns() > m->retry_ns + UNPROMPTED_RETRY_NS;
	if (m->dev.external && m->shared != attach_has_others(&k->owner, &m->dev))
		return true;
	return m->state == LINK_ATTACHED && m->wanted && m->tcx &&
	       attach_tcx_changed(&k->owner, &m->dev, ROLE_FILTER, m->preceded);
}

void links_poll(struct keeper *k)
{
	const struct relay_hook *relay = &k->relay;
	bool due = !relay->attached
			   ? monotonic_ns() > relay->retry_ns + UNPROMPTED_RETRY_NS
			   : (relay->tcx && attach_tcx_changed(&k->owner, &relay->lo, ROLE_RELAY,
							       relay->preceded));
	struct error error;

	due |= k->links_kept && !k->lingering;
	for (size_t i = 0; i < k->link_count && !due; i++)
		due = needs_update(k, &k->links[i]);
	if (due && links_update(k, k->config, LINKS_SYNC, &error))
		log_limited(LOG_ERR, "%s", error.text);
	links_log_faults(k);
}

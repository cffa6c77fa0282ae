// SPDX-License-Identifier: GPL-2.0-only
/* Keeps the programs on exactly the interfaces that the config names, as those come and go. */
#include <bpf/bpf.h>
#include <errno.h>
#include <fnmatch.h>
#include <net/if.h>
#include <stdlib.h>
#include <string.h>

#include "keeper/internal.h"
#include "report/json.h"
#include "util/log.h"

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

static struct managed *managed_at(const struct keeper *k, uint32_t ifindex)
{
	for (size_t i = 0; i < k->link_count; i++)
		if (k->links[i].dev.ifindex == ifindex)
			return &k->links[i];
	return NULL;
}

static void forget(struct keeper *k, uint32_t ifindex)
{
	struct managed *m = managed_at(k, ifindex);

	if (m)
		*m = k->links[--k->link_count];
	bpf_map_delete_elem(k->kernel.fd[MAP_links], &ifindex);
}

static void keep_xdp(struct keeper *k, struct managed *m, enum attach_mode mode)
{
	bool had = m->xdp;
	struct error why = { "the config says tc" };

	if (had && !attach_owns_xdp(&m->dev, k->handle)) {
		/* TC filters without it, and whoever took it off may want the place. */
		m->xdp = false;
		m->removals++;
		snprintf(m->why, sizeof(m->why), "someone detached the XDP program");
		log_line(LOG_WARNING, "%s: %s; filtering with TC", m->dev.name, m->why);
	}
	if (m->xdp_tried)
		return;
	m->xdp_tried = true;
	m->xdp = mode != ATTACH_TC && !attach_xdp(&k->kernel, &m->dev, k->handle, &why);
	if (!m->xdp)
		detach_xdp(&m->dev, k->handle);
	if (m->xdp && !had)
		log_line(LOG_INFO, "%s: filtering with XDP and TC", m->dev.name);
	else if (!m->xdp && strcmp(m->why, why.text) != 0)
		log_line(mode == ATTACH_XDP ? LOG_WARNING : LOG_INFO, "%s: filtering with TC: %s",
			 m->dev.name, why.text);
	snprintf(m->why, sizeof(m->why), "%.255s", m->xdp ? "" : why.text);
}

static int store_link(const struct keeper *k, const struct netdev *dev, bool made_qdisc,
		      struct survey *s, struct error *error)
{
	struct link before = { 0 }, link = { .scope = links_scope(dev) };
	int fd = k->kernel.fd[MAP_links];

	bpf_map_lookup_elem(fd, &dev->ifindex, &before);
	memcpy(link.name, dev->name, sizeof(link.name));
	link.own_qdisc = before.own_qdisc || made_qdisc;
	if (!memcmp(&before, &link, sizeof(link)))
		return 0;
	s->changed = true;
	if (bpf_map_update_elem(fd, &dev->ifindex, &link, BPF_ANY))
		return fail(error, "cannot add %s: %s (at most %d interfaces)", dev->name,
			    strerror(errno), MAX_INTERFACES);
	return 0;
}

static int keep_attached(struct keeper *k, struct managed *m, enum attach_mode mode,
			 struct survey *s, struct error *error)
{
	struct tc_outcome outcome = { 0 };
	int err = store_link(k, &m->dev, false, s, error);

	if (!err)
		err = attach_tc(&k->kernel, &m->dev, k->handle, &outcome, error);
	if (outcome.made_qdisc && !err)
		err = store_link(k, &m->dev, true, s, error);
	if (err) {
		detach_all(&m->dev, k->handle, outcome.made_qdisc);
		m->attached = m->xdp = m->xdp_tried = false;
		return -1;
	}
	if (m->attached && outcome.was_missing) {
		m->removals++;
		log_limited(
			LOG_WARNING,
			"%s: someone detached the TC programs; attached again, but BGP may have "
			"passed unfiltered",
			m->dev.name);
	}
	if (outcome.preceded && !m->preceded)
		log_line(LOG_WARNING,
			 "%s: another TC filter runs first, and can keep BGP from ours",
			 m->dev.name);
	m->preceded = outcome.preceded;
	m->attached = true;
	keep_xdp(k, m, mode);
	return 0;
}

static int attach_wanted(struct keeper *k, const struct config *config, bool strict,
			 struct survey *s, struct error *error)
{
	for (const struct netdev *dev = s->devices; dev < s->devices + s->count; dev++) {
		const struct interface *wanted = config_interface(config, dev->name);
		struct managed *m = managed_at(k, dev->ifindex);
		bool known = m;

		if (!wanted)
			continue;
		if (!m)
			m = APPEND(k->links, k->link_count);
		m->dev = *dev;
		if (!keep_attached(k, m, wanted->mode, s, error))
			continue;
		if (strict && !known && !interface_is_pattern(wanted))
			return -1;
		if (strncmp(m->why, error->text, sizeof(m->why) - 1) != 0)
			log_line(LOG_ERR, "not filtered: %s", error->text);
		snprintf(m->why, sizeof(m->why), "%.255s", error->text);
	}
	return 0;
}

static void claim_vlan(int fd, uint32_t ifindex, uint32_t id)
{
	struct vlan_key key = { ifindex, id };
	bool yes = true;

	bpf_map_update_elem(fd, &key, &yes, BPF_ANY);
}

/* True if a filtered VLAN device gets all that arrives on `dev` with its tag. */
static bool receives_from(const struct managed *vlan, const struct netdev *dev)
{
	return vlan->attached && vlan->dev.vlan_id && strcmp(dev->kind, "bridge") != 0 &&
	       (vlan->dev.parent == dev->ifindex ||
		(vlan->dev.parent == dev->master && !strcmp(dev->master_kind, "bond")));
}

static void sync_vlans(const struct keeper *k)
{
	const struct managed *end = k->links + k->link_count;
	int fd = k->kernel.fd[MAP_vlans];
	size_t count;
	AUTO_FREE struct vlan_key *keys = map_keys(fd, sizeof(*keys), &count);

	for (size_t i = 0; i < count; i++) {
		const struct managed *lower = managed_at(k, keys[i].ifindex), *vlan = k->links;

		while (lower && vlan < end &&
		       !(vlan->dev.vlan_id == keys[i].id && receives_from(vlan, &lower->dev)))
			vlan++;
		if (!lower || vlan == end)
			bpf_map_delete_elem(fd, &keys[i]);
	}
	for (const struct managed *vlan = k->links; vlan < end; vlan++)
		for (const struct managed *lower = k->links; vlan->dev.vlan_id && lower < end;
		     lower++)
			if (receives_from(vlan, &lower->dev))
				claim_vlan(fd, lower->dev.ifindex, vlan->dev.vlan_id);
}

/* Sessions on a link first get what the agent owes them, or they would not survive its going. */
static int detach_unwanted(struct keeper *k, const struct config *config, struct survey *s,
			   struct error *error)
{
	int fd = k->kernel.fd[MAP_links];
	size_t count;
	AUTO_FREE uint32_t *indexes = map_keys(fd, sizeof(*indexes), &count);
	struct link link;

	for (size_t i = 0; i < count; i++) {
		const struct netdev *dev = device_at(s, indexes[i]);

		if (bpf_map_lookup_elem(fd, &indexes[i], &link) ||
		    (dev && config_interface(config, dev->name)))
			continue;
		if (!dev)
			log_line(LOG_NOTICE, "%s: the interface is gone", link.name);
		else if (strcmp(dev->name, link.name) != 0)
			log_line(LOG_WARNING, "%s: renamed to %s, which the config does not name",
				 link.name, dev->name);
		link.leaving = dev;
		bpf_map_update_elem(fd, &indexes[i], &link, BPF_EXIST);
		s->changed = true;
	}
	if (s->changed && keeper_call(k, MESSAGE_LINKS, 0, NULL, error))
		return -1;
	for (size_t i = 0; i < count; i++) {
		const struct netdev *dev = device_at(s, indexes[i]);

		if (bpf_map_lookup_elem(fd, &indexes[i], &link) || (dev && !link.leaving))
			continue;
		if (dev && detach_all(dev, k->handle, link.own_qdisc))
			log_line(LOG_INFO, "%s: detached", dev->name);
		forget(k, indexes[i]);
	}
	return 0;
}

int links_update(struct keeper *k, const struct config *config, enum links_mode mode,
		 struct error *error)
{
	struct survey s = { 0 };
	int err = netlink_devices(&s.devices, &s.count);
	AUTO_FREE struct netdev *owned = s.devices;

	if (err || !owned)
		return fail(error, "cannot list the interfaces: %s", strerror(-err));
	libbpf_quieten();
	if (attach_wanted(k, config, mode == LINKS_ADD, &s, error))
		return -1;
	if (mode != LINKS_SYNC)
		return 0;
	if (s.changed && policy_sync_peers(k, config, false, error))
		return -1;
	if (detach_unwanted(k, config, &s, error))
		return -1;
	sync_vlans(k);
	return s.changed ? policy_sync_peers(k, config, true, error) : 0;
}

int keeper_check_links(const struct config *config, const struct config *earlier,
		       struct error *error)
{
	if (!config->interface_count && !earlier)
		return fail(error, "%s: there is nothing to filter; add an \"interface\" statement",
			    config->files[0]);
	for (size_t i = 0; i < config->interface_count; i++) {
		const struct interface *wanted = &config->interfaces[i];

		if (interface_is_pattern(wanted) || if_nametoindex(wanted->pattern) ||
		    (earlier && config_interface(earlier, wanted->pattern)))
			continue;
		return fail(
			error,
			"%s:%u: there is no interface \"%s\"; see `ip link`, or write a pattern "
			"such as \"%s*\" for one that appears later",
			wanted->origin.file, wanted->origin.line, wanted->pattern, wanted->pattern);
	}
	return 0;
}

json_t *links_json(const struct keeper *k)
{
	json_t *list = json_array();

	for (const struct managed *m = k->links; m < k->links + k->link_count; m++)
		json_array_append_new(list, json_pack("{s:o, s:i, s:b, s:s, s:o, s:b, s:i}", "name",
						      json_text(m->dev.name), "ifindex",
						      (int)m->dev.ifindex, "up", m->dev.up, "mode",
						      m->xdp	    ? "xdp"
						      : m->attached ? "tc"
								    : "none",
						      "reason", json_text(m->why), "preceded",
						      m->preceded, "detached_by_others",
						      (int)m->removals));
	for (size_t i = 0; i < k->config->interface_count; i++) {
		const char *pattern = k->config->interfaces[i].pattern;
		size_t at = 0;

		while (at < k->link_count && fnmatch(pattern, k->links[at].dev.name, 0))
			at++;
		if (at == k->link_count)
			json_array_append_new(list, json_pack("{s:o, s:s, s:s}", "name",
							      json_text(pattern), "mode", "none",
							      "reason", "no such interface"));
	}
	return list;
}

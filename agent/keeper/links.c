// SPDX-License-Identifier: GPL-2.0-only
/* Keeps the programs on exactly the interfaces that the config names, as those come and go. */
#include <bpf/bpf.h>
#include <fnmatch.h>
#include <net/if.h>
#include <stdlib.h>
#include <string.h>

#include "keeper/links.h"
#include "keeper/peer_maps.h"
#include "keeper/preflight.h"
#include "keeper/rivals.h"
#include "keeper/sessions.h"
#include "util/log.h"

#define UNPROMPTED_RETRY_NS (5 * NS_PER_SEC)
/* Each detach waits for the kernel, and a new link must not wait for a thousand of those. */
#define DETACH_TURN_NS (200 * NS_PER_MS)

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

struct managed *links_find(const struct links *l, uint32_t ifindex)
{
	for (size_t i = 0; i < l->count; i++)
		if (l->link[i].dev.ifindex == ifindex)
			return &l->link[i];
	return NULL;
}

bool links_filter(const struct links *l, uint32_t ifindex)
{
	const struct managed *m = links_find(l, ifindex);

	return m && m->state == LINK_ATTACHED;
}

bool links_unlisted(const struct links *l, uint32_t ifindex)
{
	const struct managed *m = links_find(l, ifindex);
	char name[IF_NAMESIZE];

	return m ? !m->wanted : ifindex && if_indextoname(ifindex, name);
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

/*
 * The engine matches peers against one name for each link. That may be an alternative name.
 * Returns true if the peers use more than one.
 */
static bool choose_name(const struct config *config, struct managed *m)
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
	return twice;
}

static void name_link(const struct config *config, struct managed *m)
{
	bool twice = choose_name(config, m);

	if (twice && !m->named_twice)
		log_line(LOG_ERR,
			 "%s: peers name this link in several ways, and only those that match "
			 "\"%s\" are filtered; use one name",
			 m->dev.name, m->name);
	m->named_twice = twice;
}

static int attach_wanted(struct links *l, const struct config *config, bool strict,
			 struct survey *s, struct error *error)
{
	for (size_t i = 0; i < l->count; i++)
		l->link[i].wanted = false;
	for (const struct netdev *dev = s->devices; dev < s->devices + s->count; dev++) {
		const struct interface *wanted = links_statement(config, s->devices, s->count, dev);
		struct managed *m = links_find(l, dev->ifindex);
		bool known = m;

		if (!wanted)
			continue;
		if (!m)
			m = APPEND(l->link, l->count);
		m->dev = *dev;
		m->wanted = true;
		name_link(config, m);
		engine_tell_busy(l->engine);
		if (link_keep(l, m, config, wanted->mode, &s->changed, error) && strict && !known &&
		    !interface_is_pattern(wanted))
			return -1;
	}
	return 0;
}

static bool stays(const struct links *l, uint32_t ifindex)
{
	const struct managed *m = links_find(l, ifindex);

	return m && m->wanted && m->state == LINK_ATTACHED;
}

/* The link is there, and the config does not name it. */
static bool is_unlisted(const struct links *l, uint32_t ifindex, const struct survey *s)
{
	const struct managed *m = links_find(l, ifindex);

	return device_at(s, ifindex) && !(m && m->wanted);
}

static void announce_leaving(const struct links *l, uint32_t ifindex, struct survey *s)
{
	const struct netdev *dev = device_at(s, ifindex);
	struct link link;

	if (bpf_map_lookup_elem(l->kernel->fd[MAP_links], &ifindex, &link))
		return;
	link.name[sizeof(link.name) - 1] = '\0';
	if (!dev)
		log_line(LOG_NOTICE, "%s: the interface is gone", link.name);
	else if (is_unlisted(l, ifindex, s) && !link.leaving && !netdev_has_name(dev, link.name))
		log_line(LOG_WARNING, "%s: renamed to %s, which the config does not name",
			 link.name, dev->name);
	link.leaving = dev;
	bpf_map_update_elem(l->kernel->fd[MAP_links], &ifindex, &link, BPF_EXIST);
	s->changed = true;
}

static void take_off(const struct links *l, uint32_t ifindex, const struct survey *s)
{
	const struct netdev *dev = device_at(s, ifindex);
	struct link link = { 0 };

	bpf_map_lookup_elem(l->kernel->fd[MAP_links], &ifindex, &link);
	if (dev && detach_all(&l->owner, dev, link.own_qdisc))
		log_limited(LOG_INFO, "%s: detached", dev->name);
	bpf_map_delete_elem(l->kernel->fd[MAP_links], &ifindex);
	link_forget_faults(l, ifindex);
}

/* If the last agent left the link so, this one has yet to know of it. */
static struct managed *leaving_link(struct links *l, const struct netdev *dev)
{
	struct managed *m = links_find(l, dev->ifindex);

	if (m)
		return m;
	m = APPEND(l->link, l->count);
	*m = (struct managed){
		.dev = *dev,
		.state = LINK_ATTACHED,
		.tcx = attach_owns_tcx(&l->owner, dev),
		.xdp = attach_owns_xdp(&l->owner, dev),
	};
	return m;
}

static void begin_leaving(struct links *l, uint32_t ifindex, struct survey *s)
{
	const struct netdev *dev = device_at(s, ifindex);
	struct managed *m = dev ? leaving_link(l, dev) : NULL;

	if (m && m->told_leaving)
		return;
	announce_leaving(l, ifindex, s);
	if (m) {
		m->told_leaving = true;
		return;
	}
	link_mark_bypassed(l->kernel, ifindex);
	take_off(l, ifindex, s);
}

static bool is_among(uint32_t ifindex, const uint32_t *indexes, size_t count)
{
	for (size_t i = 0; i < count; i++)
		if (indexes[i] == ifindex)
			return true;
	return false;
}

/* Sessions on a link first get what the agent owes them, or they would not survive its going. */
static void finish_leaving(struct links *l, struct survey *s)
{
	uint64_t until_ns = monotonic_ns() + DETACH_TURN_NS;
	AUTO_FREE uint32_t *used = NULL;
	size_t used_count = 0;

	l->kept = l->unfinished = false;
	for (size_t i = l->count; i--;) {
		struct managed *m = &l->link[i];
		uint32_t ifindex = m->dev.ifindex;

		if (m->told_leaving && device_at(s, ifindex)) {
			if (!engine_knows_links(l->engine) || monotonic_ns() > until_ns) {
				l->unfinished = true;
				continue;
			}
			if (!used)
				used = sessions_links(l->run_dir, &used_count);
			if (!m->wanted && is_among(ifindex, used, used_count)) {
				l->kept = true;
				continue;
			}
			take_off(l, ifindex, s);
			m->told_leaving = false;
		}
		if (!m->wanted) {
			*m = l->link[--l->count];
			s->changed = true;
		}
	}
}

static void detach_unwanted(struct links *l, struct survey *s)
{
	size_t count;
	AUTO_FREE uint32_t *indexes = map_keys(l->kernel->fd[MAP_links], sizeof(*indexes), &count);

	for (size_t i = 0; i < count; i++)
		if (!stays(l, indexes[i]))
			begin_leaving(l, indexes[i], s);
	if (s->changed)
		engine_tell_links(l->engine);
	finish_leaving(l, s);
}

static void survey_free(struct survey *s)
{
	free(s->devices);
}

#define AUTO_SURVEY __attribute__((cleanup(survey_free)))

void links_announce_unlisted(const struct links *l)
{
	AUTO_SURVEY struct survey s = { 0 };
	int err = netlink_devices(&s.devices, &s.count);
	size_t count;
	AUTO_FREE uint32_t *indexes = map_keys(l->kernel->fd[MAP_links], sizeof(*indexes), &count);

	for (size_t i = 0; !err && i < count; i++)
		if (is_unlisted(l, indexes[i], &s))
			announce_leaving(l, indexes[i], &s);
}

/* A link that already has a rival must not keep every later config out. */
int links_check_rivals(const struct links *l, const struct config *config, struct error *error)
{
	AUTO_HOST struct host host = host_survey();

	for (const struct netdev *dev = host.devices; dev < host.devices + host.count; dev++) {
		const struct managed *known = links_find(l, dev->ifindex);
		struct managed trial = { .dev = *dev };

		if ((known && known->rivalled) ||
		    !links_statement(config, host.devices, host.count, dev))
			continue;
		choose_name(config, &trial);
		if (rivals_refuse(&l->owner, config, dev, trial.name, error))
			return -1;
	}
	return 0;
}

static int attach(struct links *l, const struct config *config, bool strict, struct survey *s,
		  struct error *error)
{
	int err = netlink_devices(&s->devices, &s->count);
	const struct netdev *lo = device_at(s, LOOPBACK_IFINDEX);

	if (err || !lo)
		return fail(error, "cannot list the interfaces: %s", strerror(-err));
	libbpf_silence();
	link_keep_relay(l, lo);
	return attach_wanted(l, config, strict, s, error);
}

static size_t count_incomplete(const struct links *l)
{
	size_t count = 0;

	for (size_t i = 0; i < l->count; i++)
		count += l->link[i].lacks_peers;
	return count;
}

int links_prepare(struct links *l, const struct config *config, unsigned int strict,
		  struct error *error)
{
	size_t incomplete = count_incomplete(l);
	AUTO_SURVEY struct survey s = { 0 };

	if (((strict & STRICT_RIVALS) && links_check_rivals(l, config, error)) ||
	    attach(l, config, strict & STRICT_LINKS, &s, error))
		return -1;
	l->untold |= s.changed;
	if (peer_maps_sync(l, config, false, error))
		return -1;
	return (strict & STRICT_PEERS) && count_incomplete(l) > incomplete ? -1 : 0;
}

static void log_incomplete(struct links *l)
{
	for (struct managed *m = l->link; m < l->link + l->count; m++) {
		if (m->lacks_peers && !m->lack_logged)
			log_limited(LOG_ERR,
				    "%s: not filtered in full: the kernel's map is limited to %d "
				    "peers, counted once more for each interface that they name",
				    m->dev.name, MAX_PEER_ENTRIES);
		m->lack_logged = m->lacks_peers;
	}
}

int links_sync(struct links *l, const struct config *config, bool config_changed,
	       struct error *error)
{
	AUTO_SURVEY struct survey s = { .changed = l->untold };
	int err = 0;

	if (attach(l, config, false, &s, error)) {
		l->kept |= l->unfinished; /* which is looked at again in a second */
		l->unfinished = false;
		l->untold |= s.changed;
		return -1;
	}
	l->untold = false;
	if (s.changed)
		peer_maps_sync(l, config, false, error);
	detach_unwanted(l, &s);
	vlans_sync(l);
	if (s.changed || config_changed)
		err = peer_maps_sync(l, config, true, error);
	log_incomplete(l);
	return err;
}

void links_retry_xdp(struct links *l)
{
	for (size_t i = 0; i < l->count; i++)
		l->link[i].xdp_tried = false;
}

static bool needs_update(const struct links *l, const struct managed *m)
{
	if (m->state == LINK_DETACHED || m->rivalled)
		return monotonic_ns() > m->retry_ns + UNPROMPTED_RETRY_NS;
	if (m->dev.external && m->shared != attach_has_others(&l->owner, &m->dev))
		return true;
	return m->state == LINK_ATTACHED && m->wanted && m->tcx &&
	       attach_tcx_changed(&l->owner, &m->dev, ROLE_FILTER, m->preceded);
}

bool links_poll(struct links *l)
{
	const struct relay_hook *relay = &l->relay;
	bool due = !relay->attached
			   ? monotonic_ns() > relay->retry_ns + UNPROMPTED_RETRY_NS
			   : (relay->tcx && attach_tcx_changed(&l->owner, &relay->lo, ROLE_RELAY,
							       relay->preceded));

	due |= l->kept;
	for (size_t i = 0; i < l->count && !due; i++)
		due = needs_update(l, &l->link[i]);
	links_log_faults(l);
	return due;
}

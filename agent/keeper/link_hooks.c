// SPDX-License-Identifier: GPL-2.0-only
/* Decides whether one link can be filtered, and keeps its programs on. */
#include <bpf/bpf.h>
#include <errno.h>
#include <net/if.h>
#include <string.h>

#include "keeper/links.h"
#include "keeper/rivals.h"
#include "kernel/link_type.h"
#include "util/log.h"

/* What the config asks of one link. */
struct link_wish {
	enum attach_mode mode;
	bool drops_unknown;
};

/* A failed attempt can raise the very netlink events that would cause the next. */
#define RETRY_NS (NS_PER_SEC / 2)

void link_keep_relay(struct links *l, const struct netdev *lo)
{
	struct settings *settings = l->kernel->settings;
	struct relay_hook *relay = &l->relay;
	struct tc_outcome outcome = { 0 };
	struct error why = { "lo is down" };

	relay->lo = *lo;
	if (monotonic_ns() < relay->retry_ns)
		return;
	relay->attached = !attach_relay(l->kernel, &l->owner, lo, &outcome, &why);
	relay->retry_ns = relay->attached ? 0 : monotonic_ns() + RETRY_NS;
	relay->tcx = outcome.tcx;
	relay->preceded = outcome.preceded;
	settings->own_lo_qdisc |= outcome.made_qdisc;
	settings->has_relay = relay->attached && lo->enabled;
	if (!settings->has_relay && strncmp(relay->why, why.text, sizeof(relay->why) - 1) != 0)
		log_line(LOG_WARNING,
			 "%s; incoming segments are put back through their own link's egress hook, "
			 "where its firewall rules and its MTU apply",
			 why.text);
	snprintf(relay->why, sizeof(relay->why), "%.159s", settings->has_relay ? "" : why.text);
}

/* Fails, with the reason, for a link whose frames could not be read or could not be put back. */
static int check_type(const struct links *l, const struct managed *m, struct error *why)
{
	const struct netdev *dev = &m->dev;

	if (!link_carries_ip(dev))
		return fail(why, "%s has link type %u; only Ethernet and IP links are filtered",
			    dev->name, dev->type);
	/* A route can give a frame its tunnel metadata again. A bridge or a TC action cannot. */
	if (dev->external && dev->master && strcmp(dev->master_kind, "vrf") != 0)
		return fail(
			why,
			"%s is an `external` tunnel in a bridge, whose tunnel metadata cannot be "
			"put back; list the bridge, its VLAN device or its other ports",
			dev->name);
	if (m->shared)
		return fail(
			why,
			"%s is an `external` tunnel with other TC filters, whose tunnel metadata "
			"cannot be put back; list the link at the session's other side",
			dev->name);
	if (link_is_routed(dev) && !link_has_ethernet(dev) && !l->kernel->settings->has_relay)
		return fail(why, "%s needs its frames put back through lo, and %s", dev->name,
			    l->relay.why);
	return 0;
}

/*
 * Many drivers reset the link when an XDP program comes or goes. So with no word in the config it
 * is attached only for its early drop, and never taken off. Returns true if the link should have
 * it, and the reason either way.
 */
static bool wants_xdp(const struct links *l, const struct managed *m, struct link_wish wish,
		      const char **reason)
{
	if (wish.mode != ATTACH_AUTO) {
		*reason = wish.mode == ATTACH_XDP ? "the config says xdp" : "the config says tc";
		return wish.mode == ATTACH_XDP;
	}
	if (wish.drops_unknown) {
		*reason = "XDP drops unknown peers early";
		return true;
	}
	if (attach_owns_xdp(&l->owner, &m->dev)) {
		*reason = "XDP was already attached, and taking it off can reset the link";
		return true;
	}
	*reason = "XDP is the default only under `unknown-peers drop`";
	return false;
}

static void keep_xdp(struct links *l, struct managed *m, struct link_wish wish)
{
	bool had = m->xdp, wanted;
	const char *reason;
	struct error why;

	if (had && !attach_owns_xdp(&l->owner, &m->dev)) {
		/* TC filters without it, and whoever took it off may want the place. */
		m->xdp = false;
		m->removals++;
		snprintf(m->why, sizeof(m->why), "someone detached the XDP program");
		log_line(LOG_WARNING, "%s: %s; filtering with TC", m->dev.name, m->why);
	}
	if (m->xdp_tried)
		return;
	wanted = wants_xdp(l, m, wish, &reason);
	/* With XDP on, a driver may refuse an MTU, queues or a bond that are yet to be set. */
	if (wanted && !m->dev.enabled && !m->dev.xdp_attached) {
		snprintf(m->why, sizeof(m->why), "XDP waits until the link is set up");
		return;
	}
	error_set(&why, "%s", reason);
	m->xdp_tried = true;
	m->xdp = wanted && !attach_xdp(l->kernel, &l->owner, &m->dev, &why);
	if (!m->xdp)
		detach_xdp(&l->owner, &m->dev);
	if (m->xdp && !had)
		log_line(LOG_INFO, "%s: filtering with XDP and TC: %s", m->dev.name, why.text);
	else if (!m->xdp && strcmp(m->why, why.text) != 0)
		log_line(wish.mode == ATTACH_XDP ? LOG_WARNING : LOG_INFO,
			 "%s: filtering with TC: %s", m->dev.name, why.text);
	snprintf(m->why, sizeof(m->why), "%.255s", why.text);
}

static bool same_link(const struct link *a, const struct link *b)
{
	return !memcmp(a->name, b->name, sizeof(a->name)) && a->scope == b->scope &&
	       a->leaving == b->leaving && a->own_qdisc == b->own_qdisc && a->in_vrf == b->in_vrf &&
	       a->routed == b->routed && a->decrypts == b->decrypts;
}

static int store_link(const struct links *l, const struct managed *m, bool own_qdisc, bool *changed,
		      struct error *error)
{
	struct link before = { 0 }, link = { .scope = links_scope(&m->dev),
					     .own_qdisc = own_qdisc,
					     .in_vrf = !strcmp(m->dev.master_kind, "vrf"),
					     .routed = link_is_routed(&m->dev),
					     .decrypts = link_decrypts(&m->dev) };
	int fd = l->kernel->fd[MAP_links];

	bpf_map_lookup_elem(fd, &m->dev.ifindex, &before);
	memcpy(link.name, m->name, sizeof(link.name));
	if (same_link(&before, &link))
		return 0;
	*changed = true;
	if (bpf_map_update_elem(fd, &m->dev.ifindex, &link, BPF_ANY))
		return fail(error, "cannot add %s: %s (at most %d interfaces)", m->dev.name,
			    strerror(errno), MAX_INTERFACES);
	return 0;
}

static void note_outcome(struct managed *m, const struct tc_outcome *outcome, bool had_programs)
{
	if (had_programs && outcome->was_missing) {
		m->removals++;
		log_limited(
			LOG_WARNING,
			"%s: someone detached the TC programs; attached again, but BGP may have "
			"passed unfiltered",
			m->dev.name);
	}
	if (outcome->preceded && !m->preceded)
		log_line(LOG_WARNING,
			 "%s: another TC filter runs first, and can keep BGP from ours",
			 m->dev.name);
	m->preceded = outcome->preceded;
	m->tcx = outcome->tcx;
}

void link_mark_bypassed(const struct kernel *kernel, uint32_t ifindex)
{
	for (size_t i = 0; i < MAX_STREAMS; i++)
		if (kernel->gates[i].seen_ifindex == ifindex)
			kernel->gates[i].bypassed = true;
}

static int keep_attached(struct links *l, struct managed *m, struct link_wish wish, bool *changed,
			 struct error *error)
{
	bool fresh = m->state != LINK_ATTACHED, own_qdisc;
	struct tc_outcome outcome = { 0 };
	struct link before = { 0 };
	int err;

	bpf_map_lookup_elem(l->kernel->fd[MAP_links], &m->dev.ifindex, &before);
	if (store_link(l, m, before.own_qdisc, changed, error))
		return -1;
	m->told_leaving = false;
	if (*before.name && !attach_has_tc(&l->owner, &m->dev)) {
		link_mark_bypassed(l->kernel, m->dev.ifindex);
		*changed = true; /* so that the engine joins now, and not with the next UPDATE */
	}
	err = attach_tc(l->kernel, &l->owner, &m->dev, &outcome, error);
	own_qdisc = before.own_qdisc || outcome.made_qdisc;
	/*
	 * Taking over from clsact. The tcx programs already run ahead of the old filters, and stamp
	 * what they pass, so no packet meets neither and none is filtered by both.
	 */
	if (!err && fresh && outcome.tcx) {
		if (detach_clsact(&l->owner, &m->dev, own_qdisc))
			outcome.was_missing = false;
		own_qdisc = false;
	}
	if (store_link(l, m, own_qdisc, changed, error) || err)
		return -1;
	/* Until this agent has tried a link, an entry in the map is the last agent's work. */
	note_outcome(m, &outcome, !fresh || (!*m->why && *before.name && !before.leaving));
	if (outcome.was_missing)
		l->attached_ns = m->attached_ns = monotonic_ns();
	m->state = LINK_ATTACHED;
	keep_xdp(l, m, wish);
	return 0;
}

/* The programs, if any, come off later, once the link's sessions have what they are owed. */
static void give_up(struct managed *m, enum link_state state, const char *why)
{
	if (state != LINK_MEMBERS && strncmp(m->why, why, sizeof(m->why) - 1) != 0)
		log_line(state == LINK_DETACHED ? LOG_ERR : LOG_WARNING, "not filtered: %s", why);
	snprintf(m->why, sizeof(m->why), "%.255s", why);
	m->removals += m->state == LINK_ATTACHED && state == LINK_DETACHED;
	m->state = state;
	m->xdp = m->xdp_tried = m->preceded = false;
}

/* Since the links were listed. That is no fault, and its netlink event brings another look. */
static bool has_gone(const struct managed *m)
{
	char name[IF_NAMESIZE];

	return !if_indextoname(m->dev.ifindex, name) && errno == ENXIO;
}

int link_keep(struct links *l, struct managed *m, const struct config *config,
	      enum attach_mode mode, bool *changed, struct error *error)
{
	struct link_wish wish = { mode, config->unknown_peers == MODE_DROP };
	struct error why;

	m->rivalled = rivals_check(&l->owner, config, &m->dev, m->name, &why);
	m->shared = m->dev.external && attach_has_others(&l->owner, &m->dev);
	/* The kernel runs no ingress hook on a VRF's master, and as a rule no egress hook either.
	 */
	if (!strcmp(m->dev.kind, "vrf")) {
		give_up(m, LINK_MEMBERS, "a VRF; its member links are filtered");
	} else if (m->rivalled || check_type(l, m, &why)) {
		give_up(m, LINK_UNTOUCHED, why.text);
		m->retry_ns = monotonic_ns();
	} else if (m->state == LINK_DETACHED && monotonic_ns() < m->retry_ns) {
		return fail(error, "%s", m->why);
	} else if (keep_attached(l, m, wish, changed, error)) {
		if (!has_gone(m))
			give_up(m, LINK_DETACHED, error->text);
		m->retry_ns = monotonic_ns() + RETRY_NS;
		return -1;
	}
	return 0;
}

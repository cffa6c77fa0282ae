// SPDX-License-Identifier: GPL-2.0-only
#include <net/if.h>
#include <stdlib.h>
#include <string.h>

#include "config/session.h"
#include "keeper/preflight.h"
#include "keeper/unseen.h"
#include "util/address.h"
#include "util/json.h"
#include "util/log.h"

#define MAX_STACKING 8 /* of links on one another */

struct sweep {
	const struct config *config;
	const struct links *links;
	const struct sightings *sessions;
	struct host host; /* listed when first needed */
};

static const struct netdev *device(struct sweep *s, uint32_t ifindex)
{
	if (!s->host.devices)
		s->host = host_survey();
	for (size_t i = 0; ifindex && i < s->host.count; i++)
		if (s->host.devices[i].ifindex == ifindex)
			return &s->host.devices[i];
	return NULL;
}

/* A port of it, at any depth. Which port a session takes, only its traffic can tell. */
static bool has_filtered_port(struct sweep *s, uint32_t ifindex)
{
	for (size_t i = 0; i < s->links->count; i++) {
		const struct netdev *dev = &s->links->link[i].dev;

		if (!links_filter(s->links, dev->ifindex))
			continue;
		for (int depth = 0; dev && dev->master && depth < MAX_STACKING; depth++) {
			if (dev->master == ifindex)
				return true;
			dev = device(s, dev->master);
		}
	}
	return false;
}

/* These pass their packets on to the link below as they are, or with a tag. A tunnel does not. */
static bool shows_through(const struct netdev *dev)
{
	return dev->vlan_id || !strcmp(dev->kind, "macvlan") || !strcmp(dev->kind, "ipvlan");
}

static bool is_covered(struct sweep *s, uint32_t ifindex)
{
	for (int depth = 0; depth < MAX_STACKING; depth++) {
		const struct netdev *dev;

		if (links_filter(s->links, ifindex) || has_filtered_port(s, ifindex))
			return true;
		dev = device(s, ifindex);
		if (!dev || !shows_through(dev))
			break;
		ifindex = dev->parent;
	}
	return false;
}

/* Behind NAT on this machine, the socket's own end differs from the one on the wire. */
const struct sighting *unseen_session(const struct watched_socket *w,
				      const struct sightings *sessions)
{
	const struct tcp_socket *socket = &w->socket;
	const struct sighting *best = NULL;
	int best_score = 0;

	for (size_t i = sightings_first(sessions, &socket->remote);
	     i < sessions->count && address_equal(&sessions->seen[i].who.address, &socket->remote);
	     i++) {
		const struct sighting *s = &sessions->seen[i];
		bool same_port = s->local_port == socket->local_port;
		bool same_address = address_equal(&s->who.local, &socket->local);
		int score = 1 + 4 * same_port + 2 * same_address +
			    !strcmp(s->who.interface, w->who.interface);

		if (s->port != socket->remote_port)
			continue;
		if (score > best_score) {
			best = s;
			best_score = score;
		}
	}
	return best;
}

/* A socket that is bound to no link can leave the one that its peer names, and is still that
 * peer's. */
static const struct peer *peer_of(const struct config *config, const struct watched_socket *w)
{
	const struct peer *peer = subject_peer(config, &w->who);

	if (peer || w->socket.bound_ifindex)
		return peer;
	return config_peer_of(config, &w->who.address, &w->who.local, NULL);
}

/* The counts of traffic bracket those of the socket: the earlier are from before, these from after.
 */
static enum sight judge(struct sweep *s, struct watched_socket *w,
			const struct watched_socket *before, const struct sighting *session)
{
	bool comparable = session && before->has_session, same_way = w->way_out == before->way_out;
	bool in = comparable && sighting_traffic(session, import) != before->traffic[import];

	w->proven_way = before->proven_way;
	if (comparable && same_way && sighting_traffic(session, export) != before->traffic[export])
		w->proven_way = w->way_out;
	if (w->way_out && same_way && w->way_out != w->proven_way && !is_covered(s, w->way_out))
		return SIGHT_BARE_OUT;
	if (!session)
		return before->has_session ? SIGHT_SEEN : SIGHT_QUIET;
	if (comparable && !in &&
	    (before->sight == SIGHT_BARE_IN ||
	     w->socket.bytes_received - before->socket.bytes_received > before->buffered_bytes))
		return SIGHT_BARE_IN;
	return SIGHT_SEEN;
}

static char *reason_of(const struct watched_socket *w, const struct links *links)
{
	const struct managed *m = links_find(links, w->way_out);
	const char *link = w->who.interface;

	if (w->sight == SIGHT_QUIET && !(m && m->lacks_peers))
		return xstrdup("the filter has seen no packet of it yet");
	if (w->sight == SIGHT_BARE_IN)
		return xstrdup("the peer's packets arrive by a link that is not filtered");
	if (m && m->wanted)
		return xasprintf(
			"it runs on %s, which cannot be filtered; see `bgpsieve show interfaces`",
			link);
	return xasprintf("it runs on %s, which the config does not list; add `interface %s`", link,
			 link);
}

static void report(const struct sweep *s, const struct watched_socket *w, enum sight before)
{
	AUTO_FREE char *reason = NULL;

	if (w->sight == before || w->sight < SIGHT_BARE_OUT)
		return;
	reason = reason_of(w, s->links);
	log_limited(LOG_WARNING, "peer %s: not enforced: %s", address_format(&w->who.address).text,
		    reason);
}

static int cookie_order(const void *left, const void *right)
{
	const struct tcp_socket *a = left, *b = right;

	return (a->cookie > b->cookie) - (a->cookie < b->cookie);
}

static void name_way_out(const struct sweep *s, struct watched_socket *w)
{
	const struct managed *m = links_find(s->links, w->way_out);
	char name[IF_NAMESIZE] = "";

	if (!m && w->way_out)
		if_indextoname(w->way_out, name);
	snprintf(w->who.interface, sizeof(w->who.interface), "%s", m ? m->name : name);
}

/* Returns false for a socket that is no peer's. */
static bool watch(struct sweep *s, struct watched_socket *w, const struct unseen *u,
		  uint32_t (*traffic)[2])
{
	const struct watched_socket *before =
		u->count ? bsearch(&w->socket, u->sockets, u->count, sizeof(*before), cookie_order)
			 : NULL;
	const struct sighting *session;

	if (!config_peer_of(s->config, &w->who.address, NULL, NULL))
		return false;
	w->way_out = socket_way_out(&w->socket);
	name_way_out(s, w);
	session = unseen_session(w, s->sessions);
	if (session ? !subject_peer(s->config, &session->who) : !peer_of(s->config, w))
		return false;
	w->has_session = session;
	if (session) {
		memcpy(w->traffic, traffic[session - s->sessions->seen], sizeof(w->traffic));
		w->buffered_bytes = session->buffered_bytes;
	}
	if (before) {
		w->sight = judge(s, w, before, session);
		report(s, w, before->sight);
	}
	return true;
}

void unseen_sweep(struct unseen *u, const struct config *config, const struct links *links,
		  const struct sightings *sessions)
{
	AUTO_FREE uint32_t(*traffic)[2] = xcalloc(sessions->count, sizeof(*traffic));
	struct sweep s = { config, links, sessions, { 0 } };
	AUTO_FREE struct tcp_socket *sockets = NULL;
	struct unseen next = { 0 };
	size_t count = 0;
	int err;

	for (size_t i = 0; i < sessions->count; i++)
		for (enum direction direction = import; direction <= export; direction++)
			traffic[i][direction] = sighting_traffic(&sessions->seen[i], direction);
	err = sockets_list(config->ports, config->port_count, &sockets, &count);
	if (err && !u->unavailable)
		log_line(LOG_WARNING,
			 "cannot list the TCP sockets (%s), so a session on a link that is not "
			 "listed goes unreported; the kernel needs CONFIG_INET_DIAG",
			 strerror(-err));
	next.unavailable = err;
	if (count)
		qsort(sockets, count, sizeof(*sockets), cookie_order);
	for (size_t i = 0; i < count; i++) {
		struct watched_socket w = { sockets[i],
					    .who = { sockets[i].remote, sockets[i].local, "" } };

		if (watch(&s, &w, u, traffic))
			*APPEND(next.sockets, next.count) = w;
	}
	host_free(&s.host);
	free(u->sockets);
	*u = next;
}

void unseen_review(struct unseen *u, const struct sightings *sessions)
{
	for (size_t i = 0; i < u->count; i++) {
		struct watched_socket *w = &u->sockets[i];

		if (w->sight != SIGHT_SEEN && !w->has_session && unseen_session(w, sessions))
			w->sight = SIGHT_SEEN;
	}
}

json_t *unseen_json(const struct unseen *u, const struct config *config, const struct links *links)
{
	json_t *list = json_array();

	for (const struct watched_socket *w = u->sockets; w < u->sockets + u->count; w++) {
		const struct peer *peer = config_peer_of(config, &w->who.address, NULL, NULL);
		AUTO_FREE char *reason = w->sight && peer ? reason_of(w, links) : NULL;
		struct address_text address = address_format(&w->who.address);

		if (!reason)
			continue;
		if (peer_of(config, w))
			peer = peer_of(config, w);
		json_array_append_new(list,
				      json_pack("{s:s, s:s, s:i, s:s, s:i, s:o, s:s, s:o, s:b}",
						"peer", address.text, "address", address.text,
						"port", w->socket.remote_port, "local_address",
						address_format(&w->who.local).text, "local_port",
						w->socket.local_port, "interface",
						json_text(w->who.interface), "mode",
						mode_names[session_mode(config, peer)], "reason",
						json_text(reason), "seen_before", w->has_session));
	}
	return list;
}

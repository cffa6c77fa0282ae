// SPDX-License-Identifier: GPL-2.0-only
#include <bpf/bpf.h>
#include <string.h>

#include "bgp/names.h"
#include "config/safeguards.h"
#include "engine/internal.h"
#include "util/address.h"
#include "util/log.h"

bool binding_link(const struct engine *e, uint32_t ifindex, struct link *link)
{
	memset(link, 0, sizeof(*link));
	return !bpf_map_lookup_elem(e->kernel.fd[MAP_links], &ifindex, link);
}

bool binding_link_leaves(const struct engine *e, uint32_t ifindex)
{
	struct link link;

	return e->stopping || (binding_link(e, ifindex, &link) && link.leaving);
}

/* A connection may show first on another port of the peer's bridge, or on the bond above it. */
static const struct peer *find_among_siblings(const struct engine *e, const struct address *address,
					      const struct address *local, uint32_t scope,
					      char interface[LINK_NAME_LEN])
{
	size_t count;
	AUTO_FREE uint32_t *indexes = map_keys(e->kernel.fd[MAP_links], sizeof(*indexes), &count);
	const struct peer *best = NULL;

	for (size_t i = 0; i < count; i++) {
		const struct peer *peer;
		struct link link;

		if (!binding_link(e, indexes[i], &link) || link.scope != scope)
			continue;
		peer = config_peer_of(e->config, address, local, link.name);
		if (peer && peer->interface && (!best || peer->bits > best->bits)) {
			best = peer;
			memcpy(interface, link.name, LINK_NAME_LEN);
		}
	}
	return best;
}

const struct peer *binding_find_peer(const struct engine *e, const struct address *address,
				     const struct address *local, uint32_t ifindex,
				     char interface[LINK_NAME_LEN])
{
	const struct peer *peer, *sibling;
	char name[LINK_NAME_LEN];
	struct link link;

	/* A link that is gone keeps the name that it had. */
	if (binding_link(e, ifindex, &link))
		memcpy(interface, link.name, LINK_NAME_LEN);
	peer = config_peer_of(e->config, address, local, interface);
	if ((peer && peer->interface) || !link.scope || link.scope == ifindex)
		return peer;
	sibling = find_among_siblings(e, address, local, link.scope, name);
	if (!sibling || (peer && peer->bits > sibling->bits))
		return peer;
	memcpy(interface, name, LINK_NAME_LEN);
	return sibling;
}

/* Until both ends are heard, an address in a range may be made up, and must not cost a row. */
static void name_flow(struct flow *f)
{
	struct binding *binding = &f->slot->binding;
	const struct peer *peer = f->peer;
	char name[PEER_NAME_LEN] = UNKNOWN_PEER_NAME;
	bool scoped = (peer->interface || address_is_link_local(slot_peer(f->slot))) &&
		      *binding->interface;

	f->named_by_range = peer->bits < ADDRESS_BITS && !f->slot->conn.confirmed;
	if (peer != &session_unlisted_peer && f->named_by_range)
		snprintf(name, sizeof(name), "%s", prefix_format(&peer->address, peer->bits).text);
	else if (peer != &session_unlisted_peer)
		snprintf(name, sizeof(name), "%.45s%s%.15s",
			 address_format(slot_peer(f->slot)).text, scoped ? "%" : "",
			 scoped ? binding->interface : "");
	if (strcmp(name, binding->name) != 0 && f->uncounted)
		account_flush(f->engine);
	strncpy(binding->name, name, sizeof(binding->name));
	for (int side = 0; side < 2; side++)
		gate_of(f, side)->counter = account_key(f, side);
}

/* draft-uttaro-idr-bgp-oad-03 section 5. The config check cannot see an AS that is learnt. */
static unsigned int parallel_note(const struct flow *f, const struct session *session)
{
	const struct engine *e = f->engine;

	for (uint32_t id = 0; id < e->flow_end && session_is_external(session); id++) {
		const struct binding *other = &e->state.file->slot[id].binding;

		if (id != f->runner.id && state_is_session(e->state.file, id) && session->peer_as &&
		    other->peer_as == session->peer_as && other->type != session->type)
			return NOTE_PARALLEL_TYPES;
	}
	return 0;
}

static void derive_sessions(struct flow *f, bool with_parallel)
{
	struct binding *binding = &f->slot->binding;
	const struct conn *conn = &f->slot->conn;
	struct peer peer = fallback_apply(f, f->peer ? f->peer : &session_unlisted_peer);
	struct session sessions[2];
	unsigned int notes =
		session_derive(f->engine->config, &peer, &conn->open[!conn->local_side],
			       &conn->open[conn->local_side], sessions);

	notes |= with_parallel ? parallel_note(f, sessions) : binding->notes & NOTE_PARALLEL_TYPES;
	notes |= binding->notes & NOTE_ENDS_UNKNOWN;
	for (int side = 0; side < 2; side++)
		f->runner.session[side] = sessions[flow_direction(f, side)];
	for (unsigned int note = 1; note < NOTE_END; note <<= 1)
		if ((notes & ~binding->notes & note) &&
		    (note != NOTE_AS_UNKNOWN || !conn->stream[0].from_open))
			log_limited(LOG_WARNING, "peer %s: %s", binding->name,
				    session_note_text(note));
	binding->notes = notes;
	binding->type = sessions[import].type_unknown ? SESSION_UNKNOWN : sessions[import].type;
	binding->peer_as = sessions[import].peer_as;
}

static bool is_transparent(const struct slot *slot)
{
	return slot->binding.mode != MODE_ENFORCE || conn_cannot_sign(&slot->conn);
}

/* Until the first message that is no OPEN, what would tell the ends apart may still come. */
static void settle_ends(struct flow *f)
{
	struct binding *binding = &f->slot->binding;
	int side = ends_local_side(f);

	if (side >= 0) {
		if (side != f->slot->conn.local_side && f->uncounted)
			account_flush(f->engine);
		f->slot->conn.local_side = side;
		if (binding->notes & NOTE_ENDS_UNKNOWN)
			log_limited(LOG_NOTICE, "peer %s: which end is ours is now known",
				    address_format(slot_peer(f->slot)).text);
		binding->notes &= ~NOTE_ENDS_UNKNOWN;
	} else if (binding->ends_due && !(binding->notes & NOTE_ENDS_UNKNOWN)) {
		binding->notes |= NOTE_ENDS_UNKNOWN;
		log_limited(LOG_WARNING, "peer %s: not enforced: %s", binding->name,
			    session_note_text(NOTE_ENDS_UNKNOWN));
	}
}

static void label_flow(struct flow *f)
{
	struct binding *binding = &f->slot->binding;
	const struct peer treated = fallback_apply(f, f->peer), *peer = &treated;

	if (!binding->since_ns)
		binding->since_ns = f->engine->env.now_ns;
	strncpy(binding->description, peer->description ? peer->description : "", DESCRIPTION_MAX);
	for (enum direction direction = import; direction <= export; direction++)
		snprintf(binding->policy[direction], sizeof(binding->policy[direction]), "%s",
			 peer->policy[direction] ? peer->policy[direction]->name : "");
}

static void load_keys(struct flow *f)
{
	if (keys_load(&f->slot->conn.signing, &f->runner.keys, f->peer) &&
	    state_is_session(f->engine->state.file, f->runner.id))
		log_limited(LOG_WARNING,
			    "peer %s: the session still signs with a key that the config no longer "
			    "lists; it is kept until the routers change or the agent restarts",
			    f->slot->binding.name);
}

/*
 * Passing everything is the fastest way to owe nothing. But where only a link leaves, the peer's
 * policy must hold meanwhile, since the session may cross another that stays.
 */
static bool is_draining(const struct flow *f)
{
	return !f->peer || f->leaving.course == COURSE_STOPS;
}

static void set_mode(struct flow *f)
{
	struct binding *binding = &f->slot->binding;

	binding->mode = is_draining(f) ? MODE_PASS : session_mode(f->engine->config, f->peer);
	if (binding->mode == MODE_ENFORCE && (binding->notes & NOTE_ENDS_UNKNOWN))
		binding->mode = MODE_MONITOR;
}

void binding_refresh(struct flow *f)
{
	const struct config *config = f->engine->config;
	struct binding *binding = &f->slot->binding;

	settle_ends(f);
	f->peer = binding_find_peer(f->engine, slot_peer(f->slot), slot_local(f->slot),
				    binding->ifindex, binding->interface);
	if (!f->peer && config->unknown_peers == MODE_MONITOR)
		f->peer = &session_unlisted_peer;
	leaving_set_course(f);
	set_mode(f);
	f->runner.tolerant = safeguards_of(config, f->peer).tolerant;
	f->runner.transparent = is_transparent(f->slot);
	if (f->peer) {
		name_flow(f);
		label_flow(f);
	}
	/* A peer that has left the config keeps its keys while it drains. */
	if (f->peer)
		load_keys(f);
	derive_sessions(f, binding->notes & NOTE_PARALLEL_TYPES);
	flow_touch(f);
}

void binding_refresh_all(struct engine *e)
{
	account_flush(e);
	e->links_reviewed = false;
	for (uint32_t id = 0; id < e->flow_end; id++) {
		struct conn *conn = &e->state.file->slot[id].conn;

		if (!flow_is_live(e, id))
			continue;
		/* The keys may be others now. */
		conn->auth_proven &= !conn->local_signs;
		binding_refresh(&e->flows[id]);
	}
}

void binding_take_open(struct flow *f, int side, const uint8_t *message, size_t len)
{
	struct conn *conn = &f->slot->conn;

	/* A second OPEN is an error to the receiver, and must not change how we read the stream. */
	if (conn->open[side].seen || conn->stream[side].talking)
		return;
	open_parse(message, len, &conn->open[side]);
	f->has_terms[0] = f->has_terms[1] = false;
	if (f->slot->binding.either_side)
		binding_refresh(f);
	derive_sessions(f, true);
}

void binding_take_message(struct flow *f)
{
	struct binding *binding = &f->slot->binding;

	/* The other end is being probed, and its answer may tell. */
	if (!binding->either_side || binding->ends_due ||
	    (f->slot->conn.state == CONN_JOINING && !f->slot->conn.confirmed))
		return;
	binding->ends_due = true;
	binding_refresh(f);
}

bool binding_take_update(struct flow *f, const struct judgement *j)
{
	struct conn *conn = &f->slot->conn;

	if (!session_learn(j, &conn->open[!conn->local_side]))
		return false;
	derive_sessions(f, false);
	log_limited(LOG_NOTICE, "peer %s: its UPDATEs show that the session is %s",
		    f->slot->binding.name, session_names[f->slot->binding.type]);
	return true;
}

/* The join may have been too short for the keeper to see. A loss at the wrong moment can repeat it.
 */
void binding_note_joined(struct runner *r)
{
	struct flow *f = (struct flow *)r;

	log_limited(LOG_NOTICE, "peer %s: joined anew, since BGP may have passed unseen",
		    f->slot->binding.name);
	refresh_owe_join(f);
}

void binding_review(struct flow *f)
{
	const struct binding *binding = &f->slot->binding;
	const struct conn *conn = &f->slot->conn;
	const char *why = conn_cannot_sign(conn) ? slot_why_not_enforced(f->slot) : NULL;

	/* A message may have been judged before the second end showed where it is. */
	if (((binding->notes & NOTE_ENDS_UNKNOWN) && conn->ends_here) ||
	    (f->peer && f->named_by_range && conn->confirmed))
		binding_refresh(f);
	f->runner.transparent = is_transparent(f->slot);
	uncovered_review_flow(f);
	if (why == f->reported || binding->mode != MODE_ENFORCE)
		return;
	f->reported = why;
	if (why)
		log_limited(LOG_WARNING, "peer %s: not enforced: %s", binding->name, why);
	else
		log_limited(LOG_NOTICE, "peer %s: enforced again", binding->name);
}

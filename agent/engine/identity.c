// SPDX-License-Identifier: GPL-2.0-only
/*
 * Which flow a segment belongs to: the entries in the kernel's map of flows. A connection is one
 * flow on whichever link it is seen, and under both of its addresses where this host does NAT.
 */
#include <bpf/bpf.h>
#include <string.h>

#include "engine/internal.h"
#include "util/address.h"

static void enter(const struct flow *f, const struct flow_key *key, uint32_t value)
{
	bpf_map_update_elem(f->engine->kernel.fd[MAP_flows], key, &value, BPF_ANY);
}

static void enter_in_scope(const struct flow *f, uint32_t scope)
{
	struct flow_key key = f->slot->conn.key, reverse;

	key.scope = scope;
	flow_key_reverse(&reverse, &key);
	enter(f, &key, 2 * f->runner.id);
	enter(f, &reverse, 2 * f->runner.id + 1);
}

void identity_announce(const struct flow *f)
{
	enter_in_scope(f, f->slot->conn.key.scope);
}

/* Takes out the entries of `gone`, and any that an agent left when it died. */
static void sweep(struct engine *e, const struct flow *gone)
{
	int fd = e->kernel.fd[MAP_flows];
	size_t count;
	AUTO_FREE struct flow_key *keys = map_keys(fd, sizeof(*keys), &count);
	uint32_t value;

	for (size_t i = 0; i < count && !bpf_map_lookup_elem(fd, &keys[i], &value); i++) {
		uint32_t id = value % MAX_STREAMS / 2;
		const struct conn *conn = &e->state.file->slot[id].conn;

		if (!flow_is_live(e, id) || &e->flows[id] == gone ||
		    (value < TRANSLATED_STREAM && conn_side(conn, &keys[i]) != (int)(value % 2)))
			bpf_map_delete_elem(fd, &keys[i]);
		else if (value >= TRANSLATED_STREAM || keys[i].scope != conn->key.scope)
			e->flows[id].has_aliases = true;
	}
}

void identity_resume(struct engine *e)
{
	sweep(e, NULL);
}

void identity_withdraw(struct flow *f)
{
	struct flow_key reverse;

	flow_key_reverse(&reverse, &f->slot->conn.key);
	bpf_map_delete_elem(f->engine->kernel.fd[MAP_flows], &f->slot->conn.key);
	bpf_map_delete_elem(f->engine->kernel.fd[MAP_flows], &reverse);
	if (f->has_aliases)
		sweep(f->engine, f);
}

uint32_t identity_lookup(const struct engine *e, const struct segment *seg)
{
	struct flow_key key = seg->packet.key;
	uint32_t value;

	for (int scoped = 0; scoped < 2; scoped++) {
		key.scope = scoped ? seg->record.scope : 0;
		if (!bpf_map_lookup_elem(e->kernel.fd[MAP_flows], &key, &value) &&
		    flow_is_live(e, value % MAX_STREAMS / 2) &&
		    (value < TRANSLATED_STREAM || seg->record.place.ingress))
			return value;
	}
	return NO_GATE;
}

/* As the kernel does for a handshake. */
uint32_t identity_scope(const struct engine *e, const struct segment *seg, const struct peer *peer)
{
	struct link link;
	bool ambiguous = address_is_link_local(&seg->packet.key.src) ||
			 (peer->interface && binding_link(e, seg->record.place.ifindex, &link) &&
			  link.in_vrf);

	return ambiguous ? seg->record.scope : 0;
}

/* Within a VRF, the sequence numbers tell a connection that has moved from one in another VRF. */
struct flow *identity_find_moved(struct engine *e, const struct segment *seg,
				 const struct peer *peer)
{
	if (!peer->interface || address_is_link_local(&seg->packet.key.src))
		return NULL;
	for (uint32_t id = 0; id < e->flow_end; id++) {
		struct flow *f = &e->flows[id];
		int side = flow_is_live(e, id) && f->peer == peer
				   ? conn_side(&f->slot->conn, &seg->packet.key)
				   : -1;

		if (side < 0 || !stream_is_seen(&f->runner.stream[side]) ||
		    !conn_expects(&f->runner, side, seg))
			continue;
		f->has_aliases = true;
		enter_in_scope(f, seg->record.scope);
		return f;
	}
	return NULL;
}

static bool near(uint32_t a, uint32_t b)
{
	return a - b + JOURNAL_REACH <= 2 * JOURNAL_REACH;
}

/*
 * True if the flow has seen only the opposite of this segment's direction, coming in by another
 * link, and the two differ only in the local router's address and port.
 */
static bool is_other_half(const struct flow *f, const struct segment *seg,
			  const struct flow_key *key, int side)
{
	const struct conn *conn = &f->slot->conn;
	const struct envelope *seen = &conn->stream[!side].envelope;

	return !conn->confirmed && conn->local_side == 1 && key->src_port == conn->key.src_port &&
	       address_equal(&key->src, &conn->key.src) && conn_side(conn, key) < 0 &&
	       seen->valid && seen->place.ingress && seg->record.scope != f->slot->binding.scope &&
	       near(seg->seq, seen->ack) && near(seg->ack, f->runner.stream[!side].rcv.nxt);
}

/* The router spoke first, so the flow began under the address that the peer does not use. */
static void move_to_outer_key(struct flow *f, const struct segment *seg, const struct flow_key *key)
{
	struct conn *conn = &f->slot->conn;

	identity_withdraw(f);
	conn->stream[1].envelope.valid = false;
	conn->key = *key;
	f->slot->binding.ifindex = seg->record.place.ifindex;
	f->slot->binding.scope = seg->record.scope;
	identity_announce(f);
	binding_refresh(f);
}

/*
 * A packet is filtered on the first listed link that it meets, so behind NAT each direction shows
 * under another address. The router's is then left to the link that faces the peer. Our ACKs must
 * not pass the connection tracker there, since it has not seen the bytes that they cover.
 */
struct flow *identity_find_translated(struct engine *e, const struct segment *seg,
				      const struct flow_key *key, int side)
{
	for (uint32_t id = 0; id < e->flow_end && seg->record.place.ingress; id++) {
		struct flow *f = &e->flows[id];
		struct flow_key inner = seg->packet.key;

		if (!flow_is_live(e, id) || !is_other_half(f, seg, key, side))
			continue;
		if (!side) {
			flow_key_reverse(&inner, &f->slot->conn.key);
			move_to_outer_key(f, seg, key);
		}
		f->has_aliases = true;
		enter(f, &inner, TRANSLATED_STREAM + 2 * id + 1);
		return f;
	}
	return NULL;
}

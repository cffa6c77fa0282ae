// SPDX-License-Identifier: GPL-2.0-only
#include <bpf/bpf.h>
#include <string.h>
#include <unistd.h>

#include "engine/internal.h"
#include "util/address.h"
#include "util/log.h"

/* Longer than a KEEPALIVE interval, so that a RST which the receiver ignored costs nothing. */
#define LINGER_NS (120 * NS_PER_SEC)
/* For a connection that expired by a guessed hold time, and has kept its last bytes. */
#define LONG_LINGER_NS (1200 * NS_PER_SEC)
/* A session that is silent for this long gives way when the table is full. */
#define SILENT_NS (600 * NS_PER_SEC)
/* For one address: connections of which only one end has been heard. */
#define MAX_UNCONFIRMED 8

static struct flow *flow_start(struct engine *e, uint32_t id)
{
	struct flow *f = &e->flows[id];
	bool dirty = f->dirty;

	memset(f, 0, sizeof(*f));
	f->dirty = dirty;
	f->engine = e;
	f->slot = &e->state.file->slot[id];
	f->relay.env = &e->env;
	f->relay.conn = &f->slot->conn;
	f->relay.id = id;
	if (id >= e->flow_end)
		e->flow_end = id + 1;
	return f;
}

static void both_keys(const struct flow_key *key, struct flow_key keys[2])
{
	keys[0] = *key;
	flow_key_reverse(&keys[1], key);
}

static void flow_announce(const struct flow *f)
{
	struct flow_key keys[2];

	both_keys(&f->slot->conn.key, keys);
	for (uint32_t side = 0; side < 2; side++) {
		uint32_t gate = 2 * f->relay.id + side;

		bpf_map_update_elem(f->engine->kernel.fd[MAP_flows], &keys[side], &gate, BPF_ANY);
	}
}

void flow_touch(struct flow *f)
{
	struct engine *e = f->engine;

	if (f->dirty)
		return;
	f->dirty = true;
	e->dirty[(e->dirty_first + e->dirty_count++) % MAX_CONNECTIONS] = f->relay.id;
}

/* The last agent may have died between freeing a slot and telling the kernel. */
static void forget_orphans(struct engine *e)
{
	int fd = e->kernel.fd[MAP_flows];
	size_t count;
	AUTO_FREE struct flow_key *keys = map_keys(fd, sizeof(*keys), &count);

	for (size_t i = 0; i < count; i++) {
		uint32_t gate;

		if (!bpf_map_lookup_elem(fd, &keys[i], &gate) && gate < MAX_STREAMS &&
		    (!flow_is_live(e, gate / 2) ||
		     conn_side(&e->state.file->slot[gate / 2].conn, &keys[i]) != (int)(gate % 2)))
			bpf_map_delete_elem(fd, &keys[i]);
	}
}

static void flow_resume(struct flow *f)
{
	conn_resume(&f->relay);
	for (int side = 0; side < 2; side++) {
		struct gate *gate = gate_of(f, side);

		f->drained[side] = gate->drained;
		f->handed_back[side] = true; /* for all we know */
		if (!gate->bypassed)
			continue;
		conn_rejoin(&f->relay, side);
		f->stale_until[side] = (uint32_t)gate->word;
		f->stale[side] = f->stale_until[side] != f->drained[side];
		gate->bypassed = false;
	}
	flow_announce(f);
}

void flows_resume(struct engine *e)
{
	forget_orphans(e);
	for (uint32_t id = 0; id < MAX_CONNECTIONS; id++)
		for (int side = 0; side < 2 && flow_is_live(e, id); side++)
			journal_adopt(&e->pool, &e->state.file->slot[id].conn.stream[side].journal);
	pool_trim(&e->pool);
	for (uint32_t id = 0; id < MAX_CONNECTIONS; id++)
		if (flow_is_live(e, id))
			flow_resume(flow_start(e, id));
}

struct flow *flow_find(struct engine *e, const struct segment *seg)
{
	struct flow_key key = seg->packet.key;
	uint32_t gate;

	for (int scoped = 0; scoped < 2; scoped++) {
		key.scope = scoped ? seg->record.scope : 0;
		if (!bpf_map_lookup_elem(e->kernel.fd[MAP_flows], &key, &gate) &&
		    gate < MAX_STREAMS && flow_is_live(e, gate / 2))
			return &e->flows[gate / 2];
	}
	return NULL;
}

void flow_delete(struct flow *f)
{
	struct engine *e = f->engine;
	struct flow_key keys[2];

	resets_forget(f);
	account_later(f);
	account_flush(e);
	both_keys(&f->slot->conn.key, keys);
	for (int side = 0; side < 2; side++) {
		bpf_map_delete_elem(e->kernel.fd[MAP_flows], &keys[side]);
		gate_reset(f, side);
	}
	e->state.file->use[f->relay.id] = SLOT_FREE;
	e->deadline_ns[f->relay.id] = 0;
	conn_release(&f->relay);
}

/* The higher, the less is lost with it. Zero is a working session, which nothing displaces. */
static int eviction_rank(const struct engine *e, const struct conn *conn)
{
	if (conn->closed && !conn->close_doubted)
		return 4;
	if (conn->expired)
		return 3;
	if (!conn->stream[0].talking && !conn->stream[1].talking)
		return conn->confirmed ? 2 : 3;
	if (!conn->stream[0].talking || !conn->stream[1].talking)
		return e->env.now_ns - conn->active_ns > LINGER_NS;
	return e->env.now_ns - conn->active_ns > SILENT_NS;
}

static bool goes_first(const struct engine *e, const struct flow *a, const struct flow *b)
{
	int difference;

	if (!b)
		return true;
	difference = eviction_rank(e, &a->slot->conn) - eviction_rank(e, &b->slot->conn);
	return difference ? difference > 0 : a->slot->conn.active_ns < b->slot->conn.active_ns;
}

/* Returns a free id, having made room if need be, or -1. */
static long free_id(struct engine *e, const struct address *peer, bool confirmed)
{
	struct flow *any = NULL, *own = NULL;
	size_t unconfirmed = 0;
	long id = e->flow_end < MAX_CONNECTIONS ? (long)e->flow_end : -1;

	for (uint32_t i = e->flow_end; i--;) {
		struct flow *f = &e->flows[i];

		if (!flow_is_live(e, i)) {
			id = i;
			continue;
		}
		if (eviction_rank(e, &f->slot->conn) > (confirmed ? 0 : 2) && goes_first(e, f, any))
			any = f;
		if (!f->slot->conn.confirmed && address_equal(slot_peer(f->slot), peer)) {
			unconfirmed++;
			own = goes_first(e, f, own) ? f : own;
		}
	}
	if (!confirmed && unconfirmed >= MAX_UNCONFIRMED)
		any = own;
	else if (id >= 0)
		return id;
	if (!any)
		return -1;
	flow_delete(any);
	return any->relay.id;
}

/* Reads the connection's SYN and SYN-ACK from the kernel's table, if it has both. */
static bool find_handshake(const struct engine *e, const struct flow_key *key,
			   struct handshake syn[2])
{
	int fd = e->kernel.fd[MAP_handshakes];
	struct flow_key keys[2];

	both_keys(key, keys);
	if (bpf_map_lookup_elem(fd, &keys[0], &syn[0]) ||
	    bpf_map_lookup_elem(fd, &keys[1], &syn[1]))
		return false;
	for (int side = 0; side < 2; side++)
		if (syn[side].complete && syn[side].ack == syn[!side].seq + 1)
			return true;
	return false;
}

static void forget_handshake(const struct engine *e, const struct flow_key *key)
{
	struct flow_key keys[2];

	both_keys(key, keys);
	for (int side = 0; side < 2; side++)
		bpf_map_delete_elem(e->kernel.fd[MAP_handshakes], &keys[side]);
}

struct flow *flow_create(struct engine *e, const struct segment *seg, int peer_side,
			 const struct peer *peer, bool either_side)
{
	struct flow_key key = seg->packet.key;
	struct handshake syn[2];
	struct flow *f;
	bool witnessed;
	long id;

	if (peer_side)
		flow_key_reverse(&key, &seg->packet.key);
	key.scope = peer->interface || address_is_link_local(&key.src) ? seg->record.scope : 0;
	witnessed = find_handshake(e, &key, syn);
	id = free_id(e, &key.src, witnessed);
	if (id < 0 || !state_commit(&e->state, &e->state.file->slot[id], sizeof(struct slot))) {
		log_limited(LOG_ERR, "no room for a connection with %s: %s",
			    address_format(&key.src).text,
			    id < 0 ? "the table is full" : "the run directory is full");
		return NULL;
	}
	f = flow_start(e, id);
	conn_init(&f->slot->conn, &key);
	if (witnessed) {
		conn_set_handshake(&f->slot->conn, syn);
		forget_handshake(e, &key);
	}
	f->slot->conn.active_ns = e->env.now_ns;
	f->slot->binding = (struct binding){ .ifindex = seg->record.place.ifindex,
					     .scope = seg->record.scope,
					     .either_side = either_side };
	for (int side = 0; side < 2; side++) {
		gate_reset(f, side);
		gate_of(f, side)->seen_ifindex = seg->record.place.ifindex;
		gate_of(f, side)->seen_tags = TAGS_UNSEEN;
	}
	binding_refresh(f);
	gates_publish(f);
	__atomic_store_n(&e->state.file->use[id], SLOT_LIVE, __ATOMIC_RELEASE);
	flow_announce(f);
	return f;
}

static bool flow_owes(const struct flow *f)
{
	return !conn_may_leave(&f->slot->conn);
}

static void abandon(struct flow *f)
{
	const struct conn *conn = &f->slot->conn;

	if (conn_owes(conn) || !conn_is_at_rest(conn))
		log_limited(
			LOG_WARNING,
			"peer %s: filtered bytes are still unacknowledged%s; the session may reset",
			f->slot->binding.name,
			conn_cannot_sign(conn) ? ", and there is no key to send them" : "");
	flow_delete(f);
}

static void flow_flush(struct flow *f)
{
	const struct conn *conn = &f->slot->conn;
	struct engine *e = f->engine;
	uint64_t deadline, expiry;
	bool expires, was_expired = conn->expired;

	binding_review(f);
	deadline = conn_flush(&f->relay);
	resets_look(f);
	expires = !state_is_session(e->state.file, f->relay.id);
	expiry = conn->active_ns +
		 (conn->expired && conn_buffered_bytes(conn) ? LONG_LINGER_NS : LINGER_NS);
	if (conn->expired && !was_expired && !conn->closed && conn->confirmed)
		log_limited(LOG_NOTICE, "peer %s: the session has gone silent, and is given up",
			    f->slot->binding.name);
	if (f->barred || (expires && e->env.now_ns >= expiry)) {
		flow_delete(f);
		return;
	}
	if (f->leaving && !e->stopping && !flow_owes(f)) {
		if (conn_owes(conn))
			abandon(f);
		else
			flow_delete(f);
		return;
	}
	gates_publish(f);
	account_later(f);
	e->streaming |= conn_is_streaming(conn);
	if (expires)
		deadline = sooner(deadline, expiry);
	e->deadline_ns[f->relay.id] = deadline;
	e->next_deadline_ns = sooner(e->next_deadline_ns, deadline);
}

static void touch_overdue(struct engine *e)
{
	e->next_deadline_ns = 0;
	for (uint32_t id = 0; id < e->flow_end; id++) {
		uint64_t deadline = e->deadline_ns[id];

		if (deadline && deadline <= e->env.now_ns)
			flow_touch(&e->flows[id]);
		else
			e->next_deadline_ns = sooner(e->next_deadline_ns, deadline);
	}
}

void flows_flush(struct engine *e)
{
	if (e->next_deadline_ns && e->next_deadline_ns <= e->env.now_ns)
		touch_overdue(e);
	e->bytes_sent = 0;
	e->streaming = false;
	while (e->dirty_count && e->bytes_sent < BATCH_BYTES) {
		struct flow *f = &e->flows[e->dirty[e->dirty_first]];

		e->dirty_first = (e->dirty_first + 1) % MAX_CONNECTIONS;
		e->dirty_count--;
		if (flow_is_live(e, f->relay.id))
			flow_flush(f);
		f->dirty = false;
	}
	e->next_deadline_ns = sooner(e->next_deadline_ns, memory_review(e));
	e->next_deadline_ns = sooner(e->next_deadline_ns, fallback_review(e));
}

size_t flows_owing(const struct engine *e)
{
	size_t owing = 0;

	for (uint32_t id = 0; id < e->flow_end; id++)
		owing += flow_is_live(e, id) && e->flows[id].leaving && flow_owes(&e->flows[id]);
	return owing;
}

/*
 * Outside a stop, a flow is still filtered, so its receivers can be owed something for as long as
 * they are sent to. Only a wait in which one stays silent, or keeps its window closed, is limited.
 */
static void note_progress(struct flow *f)
{
	const struct conn *conn = &f->slot->conn;
	uint32_t progress = conn_awaited_progress(conn);
	uint64_t now = monotonic_ns();
	bool stalled = conn_awaits_window(conn) || conn_receiver_is_lost(conn, now);

	if ((progress != f->progress || !stalled) && !f->engine->stopping)
		f->stalled_ns = now;
	f->progress = progress;
}

/*
 * Only a stop is in a hurry. Otherwise a receiver may be silent because the rest of a message has
 * yet to come, or through an outage that the session outlives, and the hold time decides.
 */
static bool is_worth_waiting_for(const struct flow *f)
{
	const struct conn *conn = &f->slot->conn;
	uint64_t now = monotonic_ns();

	if (now - f->leaving_ns < DRAIN_NS)
		return true;
	if (f->engine->stopping && conn_receiver_is_lost(conn, now))
		return false;
	return now - f->stalled_ns < PATIENCE_SECS * NS_PER_SEC && !conn_is_at_rest(conn);
}

static void explain_wait(struct flow *f)
{
	bool overdue = monotonic_ns() - f->leaving_ns >= DRAIN_NS;
	bool busy = conn_awaits_window(&f->slot->conn);

	if (f->wait_explained || !(overdue || busy))
		return;
	f->wait_explained = true;
	log_line(LOG_NOTICE,
		 "peer %s: a router %s what is held for it; "
		 "waiting up to %d s%s to detach, unless you reset the session",
		 f->slot->binding.name, busy ? "is too busy to read" : "has yet to take",
		 PATIENCE_SECS, f->engine->stopping ? "" : " from its last progress");
}

bool flows_abandon_leaving(struct engine *e, bool patient)
{
	bool left = false;

	for (uint32_t id = 0; id < e->flow_end; id++) {
		struct flow *f = &e->flows[id];

		if (!flow_is_live(e, id) || !f->leaving)
			continue;
		note_progress(f);
		if (flow_owes(f) && patient && is_worth_waiting_for(f)) {
			explain_wait(f);
			left = true;
		} else if (flow_owes(f) || conn_owes(&f->slot->conn)) {
			abandon(f);
		}
	}
	return left;
}

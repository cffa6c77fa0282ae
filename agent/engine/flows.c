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
	f->runner.env = &e->env;
	f->runner.conn = &f->slot->conn;
	f->runner.id = id;
	if (id >= e->flow_end)
		e->flow_end = id + 1;
	return f;
}

void flow_touch(struct flow *f)
{
	struct engine *e = f->engine;

	if (f->dirty)
		return;
	f->dirty = true;
	e->dirty[(e->dirty_first + e->dirty_count++) % MAX_CONNECTIONS] = f->runner.id;
}

static void flow_resume(struct flow *f)
{
	conn_resume(&f->runner);
	for (int side = 0; side < 2; side++) {
		f->drained[side] = gate_of(f, side)->drained;
		f->handed_back[side] = true; /* for all we know */
	}
	identity_announce(f);
}

void flows_resume(struct engine *e)
{
	for (uint32_t id = 0; id < MAX_CONNECTIONS; id++)
		for (int side = 0; side < 2 && flow_is_live(e, id); side++)
			journal_adopt(&e->pool, &e->state.file->slot[id].conn.stream[side].journal);
	pool_trim(&e->pool);
	for (uint32_t id = 0; id < MAX_CONNECTIONS; id++)
		if (flow_is_live(e, id))
			flow_resume(flow_start(e, id));
	identity_resume(e);
}

void flow_delete(struct flow *f)
{
	struct engine *e = f->engine;

	resets_forget(f);
	account_later(f);
	account_flush(e);
	identity_withdraw(f);
	for (int side = 0; side < 2; side++)
		gate_reset(f, side);
	e->state.file->use[f->runner.id] = SLOT_FREE;
	e->deadline_ns[f->runner.id] = 0;
	conn_release(&f->runner);
}

/* The higher, the less is lost with it. Zero is a working session, which nothing displaces. */
static int eviction_rank(const struct engine *e, const struct flow *f)
{
	const struct conn *conn = &f->slot->conn;

	if (conn->closed && !conn->close_doubted)
		return 4;
	if (conn->expired)
		return 3;
	if (!conn->stream[0].talking && !conn->stream[1].talking)
		return conn->confirmed ? 2 : 3;
	if (!conn->stream[0].talking || !conn->stream[1].talking)
		return e->env.now_ns - f->runner.active_ns > LINGER_NS;
	return e->env.now_ns - f->runner.active_ns > SILENT_NS;
}

static bool goes_first(const struct engine *e, const struct flow *a, const struct flow *b)
{
	int difference;

	if (!b)
		return true;
	difference = eviction_rank(e, a) - eviction_rank(e, b);
	return difference ? difference > 0 : a->runner.active_ns < b->runner.active_ns;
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
		if (eviction_rank(e, f) > (confirmed ? 0 : 2) && goes_first(e, f, any))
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
	return any->runner.id;
}

/* Reads the connection's SYN and SYN-ACK from the kernel's table, if it has both. */
static bool find_handshake(const struct engine *e, const struct flow_key *key,
			   struct handshake syn[2])
{
	int fd = e->kernel.fd[MAP_handshakes];
	struct flow_key keys[2] = { *key };
	bool paired = false;

	flow_key_reverse(&keys[1], key);
	if (bpf_map_lookup_elem(fd, &keys[0], &syn[0]) ||
	    bpf_map_lookup_elem(fd, &keys[1], &syn[1]))
		return false;
	for (int side = 0; side < 2; side++)
		paired |= syn[side].complete && syn[side].ack == syn[!side].seq + 1;
	return paired;
}

static void forget_handshake(const struct engine *e, const struct flow_key *key)
{
	struct flow_key reverse;

	flow_key_reverse(&reverse, key);
	bpf_map_delete_elem(e->kernel.fd[MAP_handshakes], key);
	bpf_map_delete_elem(e->kernel.fd[MAP_handshakes], &reverse);
}

struct flow *flow_create(struct engine *e, const struct segment *seg, const struct flow_key *key,
			 bool either_side)
{
	struct handshake syn[2];
	bool witnessed = find_handshake(e, key, syn);
	long id = free_id(e, &key->src, witnessed);
	struct flow *f;

	if (id < 0 || !state_commit(&e->state, &e->state.file->slot[id], sizeof(struct slot))) {
		log_limited(LOG_ERR, "no room for a connection with %s: %s",
			    address_format(&key->src).text,
			    id < 0 ? "the table is full" : "the run directory is full");
		return NULL;
	}
	f = flow_start(e, id);
	conn_start(&f->runner, key, witnessed ? syn : NULL);
	f->slot->binding = (struct binding){ .ifindex = seg->record.place.ifindex,
					     .scope = seg->record.scope,
					     .either_side = either_side };
	for (int side = 0; side < 2; side++) {
		gate_reset(f, side);
		gate_of(f, side)->seen_ifindex = seg->record.place.ifindex;
		gate_of(f, side)->seen_tags = TAGS_UNSEEN;
	}
	binding_refresh(f);
	/* It owes nothing yet, and must not hold up a single segment. */
	if (f->runner.transparent)
		f->slot->conn.state = CONN_OBSERVED;
	gates_publish(f, 0);
	__atomic_store_n(&e->state.file->use[id], SLOT_LIVE, __ATOMIC_RELEASE);
	identity_announce(f);
	if (witnessed)
		forget_handshake(e, key);
	return f;
}

void flow_send(struct runner *r, const struct frame *frame)
{
	struct flow *f = (struct flow *)r;

	if (f->leaving.course == COURSE_BARRED)
		return;
	gates_note_debt(f);
	f->engine->bytes_sent += frame->len;
	inject_frame(f->engine, frame);
}

/* When a connection that is no session is forgotten, or zero for one that is. */
static uint64_t end_ns(const struct flow *f)
{
	const struct conn *conn = &f->slot->conn;

	if (state_is_session(f->engine->state.file, f->runner.id))
		return 0;
	return f->runner.active_ns +
	       (conn->expired && conn_buffered_bytes(conn) ? LONG_LINGER_NS : LINGER_NS);
}

static void flow_flush(struct flow *f)
{
	const struct conn *conn = &f->slot->conn;
	struct engine *e = f->engine;
	unsigned int reviewed = gates_review(f);
	bool was_expired = conn->expired;
	uint64_t deadline;

	binding_review(f);
	deadline = conn_flush(&f->runner);
	resets_look(f);
	if (conn->expired && !was_expired && !conn->closed && conn->confirmed)
		log_limited(LOG_NOTICE, "peer %s: the session has gone silent, and is given up",
			    f->slot->binding.name);
	if (end_ns(f) && e->env.now_ns >= end_ns(f)) {
		flow_delete(f);
		return;
	}
	if (leaving_review(f))
		return;
	gates_publish(f, reviewed);
	account_later(f);
	e->streaming |= conn_is_streaming(&f->runner);
	e->deadline_ns[f->runner.id] = sooner(deadline, end_ns(f));
	e->next_deadline_ns = sooner(e->next_deadline_ns, e->deadline_ns[f->runner.id]);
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
	if (!e->links_reviewed && e->bytes_read < BATCH_BYTES)
		bare_links_review(e);
	e->bytes_sent = 0;
	e->streaming = false;
	while (e->dirty_count && e->bytes_sent < BATCH_BYTES) {
		struct flow *f = &e->flows[e->dirty[e->dirty_first]];

		e->dirty_first = (e->dirty_first + 1) % MAX_CONNECTIONS;
		e->dirty_count--;
		if (flow_is_live(e, f->runner.id))
			flow_flush(f);
		f->dirty = false;
	}
	e->next_deadline_ns = sooner(e->next_deadline_ns, memory_review(e));
	e->next_deadline_ns = sooner(e->next_deadline_ns, fallback_review(e));
}

// SPDX-License-Identifier: GPL-2.0-only
/* Takes each record from the ring to the connection that it belongs to. */
#include <errno.h>
#include <string.h>

#include "engine/internal.h"

static void pass_on(struct engine *e, const struct segment *seg)
{
	if (segment_passed(seg))
		return;
	frame_copy(&e->env.frame, seg);
	inject_frame(e, &e->env.frame);
}

/* `side` is 0 if the peer has sent the segment. NULL if the segment is to be dropped. */
static struct flow *place(struct engine *e, const struct segment *seg, int side,
			  const struct peer *peer, bool either_side)
{
	struct flow *f = identity_find_moved(e, seg, peer);
	struct flow_key key = seg->packet.key;

	if (f)
		return f;
	if (side)
		flow_key_reverse(&key, &seg->packet.key);
	key.scope = identity_scope(e, seg, peer);
	f = identity_find_translated(e, seg, &key, side);
	if (!f)
		return flow_create(e, seg, &key, either_side);
	/* The router's segment is filtered on the other link, when it comes again. */
	return side ? NULL : f;
}

/* The far end is tried first, as in the kernel: on a router it is the peer. */
static struct flow *adopt(struct engine *e, const struct segment *seg)
{
	const struct address *ends[2] = { &seg->packet.key.src, &seg->packet.key.dst };
	int far = !seg->record.place.ingress, side = far;
	bool leaving = binding_link_leaves(e, seg->record.place.ifindex);
	const struct peer *peers[2];

	for (int end = 0; end < 2; end++) {
		char interface[LINK_NAME_LEN] = "";

		peers[end] = binding_find_peer(e, ends[end], ends[!end], seg->record.place.ifindex,
					       interface);
	}
	if (!peers[far] && peers[!far])
		side = !far;
	if (!peers[side] && e->config->unknown_peers == MODE_DROP && !leaving)
		return NULL;
	if ((!peers[side] && e->config->unknown_peers == MODE_PASS) || leaving ||
	    (seg->flags & TCP_RST)) {
		pass_on(e, seg);
		return NULL;
	}
	if (!segment_checksum_valid(seg) || !(seg->flags & TCP_ACK))
		return NULL;
	return place(e, seg, side, peers[side] ? peers[side] : &session_unlisted_peer,
		     peers[0] && peers[1]);
}

/* The kernel saw a whole new handshake on a connection's ports, so the old one is gone. */
static void take_handshake(struct flow *f, const struct segment *seg)
{
	const struct stream *s = &f->runner.stream[conn_side(&f->slot->conn, &seg->packet.key)];

	if (!s->record->from_open || s->first_seq != seg->seq + 1)
		flow_delete(f);
}

/* For a record that the kernel made without a gate, or with one that has been reused since. */
static struct flow *flow_for_key(struct engine *e, const struct segment *seg)
{
	uint32_t gate = identity_lookup(e, seg);
	struct flow *f = gate < MAX_STREAMS ? &e->flows[gate / 2] : NULL;

	if (seg->flags & TCP_SYN) {
		if (f)
			take_handshake(f, seg);
		return NULL;
	}
	if (gate == NO_GATE && (seg->len || !segment_passed(seg)))
		f = adopt(e, seg);
	/* The segment must not race the kernel for the same bytes, even if it made the flow. */
	return f && gate_take(f, conn_side(&f->slot->conn, &seg->packet.key)) ? f : NULL;
}

static struct flow *flow_for_gate(struct engine *e, const struct segment *seg)
{
	uint32_t id = seg->record.gate / 2;
	int side = (int)(seg->record.gate % 2);

	if (seg->record.gate >= MAX_STREAMS || !flow_is_live(e, id) ||
	    conn_side(&e->flows[id].slot->conn, &seg->packet.key) != side)
		return NULL;
	return &e->flows[id];
}

static void take_ticket(struct flow *f, int side, const struct segment *seg)
{
	if (seq_after(seg->record.ticket, f->drained[side]))
		f->drained[side] = seg->record.ticket;
	if (!segment_checked(seg) && (seg->len || !segment_passed(seg)))
		f->handed_back[side] = false;
}

static void take_segment(struct engine *e, struct segment *seg)
{
	struct flow *f = flow_for_gate(e, seg);
	bool gated = f, moved;
	int side;

	if (!f) {
		seg->record.flags &= RECORD_PASSED;
		f = flow_for_key(e, seg);
	}
	if (!f)
		return;
	side = conn_side(&f->slot->conn, &seg->packet.key);
	if (gated)
		take_ticket(f, side, seg);
	moved = bare_links_check(f, side, seg);
	gates_review(f);
	resets_take_segment(f, side, seg);
	conn_input(&f->runner, side, seg);
	resets_look(f);
	if (moved && f->leaving.course != COURSE_STAYS)
		binding_refresh(f);
	if (gated)
		e->kernel.gates[seg->record.gate].drained = f->drained[side];
	flow_touch(f);
}

int intake_record(void *engine, void *data, size_t size)
{
	const struct record *record = data;
	struct engine *e = engine;
	enum packet_kind kind;
	struct segment seg;

	e->uncovered_news |= size == UNLISTED_NEWS_LEN;
	if (size < sizeof(*record))
		return 0;
	kind = segment_parse(&seg, record, (const uint8_t *)(record + 1), size - sizeof(*record));
	if (kind == PACKET_TCP ||
	    ((kind == PACKET_FIRST_FRAGMENT || kind == PACKET_LATER_FRAGMENT) &&
	     defrag_input(&e->defrag, &seg, e->env.now_ns)))
		take_segment(e, &seg);
	/* libbpf would read on for as long as there are records, and nothing would be sent. */
	e->bytes_read += size;
	if (e->bytes_read < BATCH_BYTES)
		return 0;
	if (e->bytes_read % BATCH_BYTES < size)
		ext_overrides_forget(&e->ext_overrides);
	return e->bytes_read < min_size((size_t)e->dirty_count * BATCH_BYTES, RING_BYTES) ? 0
											  : -EAGAIN;
}

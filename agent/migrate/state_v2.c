// SPDX-License-Identifier: GPL-2.0-only
/* From run state 2 to today's. */
#include <errno.h>
#include <string.h>
#include <sys/mman.h>

#include "migrate/state_v2.h"

struct v2_file {
	char magic[16];
	uint32_t version, instance;
	uint8_t use[V2_CONNECTIONS];
	struct v2_redo redo;
	uint32_t used_pages, shortage;
	struct v2_slot slot[V2_CONNECTIONS];
	_Alignas(V2_PAGE) uint8_t pages[V2_PAGES][V2_PAGE];
};

_Static_assert(sizeof(struct v2_file) == STATE_V2_BYTES, "version 2 is frozen");
_Static_assert(V2_CONNECTIONS == MAX_CONNECTIONS && V2_PAGE == JOURNAL_PAGE &&
		       V2_JOURNAL_SLOTS == JOURNAL_SLOTS && V2_PAGES <= POOL_PAGES &&
		       V2_RANGES <= MAX_RANGES,
	       "connections and pages keep their numbers");

static void convert_open(struct open_info *info, const struct v2_open *old)
{
	info->as = old->as;
	info->seen = old->seen;
	info->as4 = old->as4;
	info->extended_messages = old->extended_messages;
	info->role = old->role;
	info->ipv4_unicast = old->ipv4_unicast;
	info->multiple_labels = old->multiple_labels;
	info->unreadable = old->unreadable;
	info->has_hold_time = old->has_hold_time;
	info->hold_secs = old->hold_secs;
	info->shown_type = old->shown_type;
	info->shown_ipv4_path_ids = old->shown_ipv4_path_ids;
	COPY_ARRAY(info->lacks_bgpsec, old->lacks_bgpsec);
	info->names_two_ases = old->names_two_ases;
	info->outdated = old->outdated;
	info->add_path_count = old->add_path_count;
	COPY_ARRAY(info->add_path, old->add_path);
}

static void convert_envelope(struct envelope *e, const struct v2_envelope *old)
{
	e->place = (struct place){ old->ifindex, old->ingress, old->ethernet, old->made_here, 0 };
	e->ack = old->ack;
	e->tsval = old->tsval;
	e->tsecr = old->tsecr;
	e->window = old->window;
	e->valid = old->valid;
	e->has_timestamps = old->has_timestamps;
	e->ttl = old->ttl;
	e->ecn_flags = old->ecn_flags;
	e->link_len = old->link_len;
	COPY_ARRAY(e->link, old->link);
	COPY_ARRAY(e->ip, old->ip);
}

/* A set that was caught in mid-change is dropped, but for what the kernel has passed. */
static void convert_ahead(struct checkpoint *c, const struct v2_stream *old)
{
	const struct v2_pin *pin = &old->framer.pin;

	if (pin->active) {
		c->passed = (struct passed_ahead){ { pin->start, pin->end },
						   pin->first_boundary,
						   pin->next_boundary };
		if (seq_after(pin->start, c->rcv_nxt))
			ranges_add(&c->ahead, pin->start, pin->end);
		else
			c->rcv_nxt = seq_max(c->rcv_nxt, pin->end);
	} else if (old->rcv.ahead_is_whole) {
		for (uint32_t i = 0; i < min_size(old->rcv.ahead.count, V2_RANGES); i++)
			ranges_add(&c->ahead, old->rcv.ahead.range[i][0],
				   old->rcv.ahead.range[i][1]);
	}
}

/* A stream that was still being probed had acknowledged nothing, and starts over. */
static void convert_positions(struct checkpoint *c, const struct v2_stream *old)
{
	static const uint8_t phases[] = { [V2_PROBING] = PHASE_UNSEEN,
					  [V2_HUNTING] = PHASE_HUNTING,
					  [V2_FRAMED] = PHASE_FRAMED,
					  [V2_BLOCKED] = PHASE_BLOCKED };
	bool ours = seq_after(old->rcv.acked, old->snd.una);

	c->snd_mss = old->snd.mss;
	c->snd_scale = old->snd.scale;
	c->phase = old->anchored ? phases[old->phase % COUNT(phases)] : PHASE_UNSEEN;
	if (c->phase == PHASE_UNSEEN)
		return;
	c->first_seq = old->join.seq;
	c->snd_una = old->snd.una;
	c->snd_nxt = seq_max(old->snd.nxt, old->snd.una);
	c->released = seq_max(old->framer.released, old->framer.altered);
	c->decided = old->framer.decided;
	c->altered = old->framer.altered;
	c->judge_from = old->framer.exposed;
	c->rcv_nxt = old->rcv.nxt;
	c->rcv_highest = old->rcv.highest;
	c->rcv_acked = ours ? old->rcv.acked : old->snd.una;
	c->rcv_wnd = ours ? old->rcv.wnd : old->snd.wnd;
	c->snd_wnd = old->snd.wnd;
	c->snd_max_wnd = old->snd.max_wnd;
	c->join = old->join.unsure ? JOIN_UNNAMED : JOIN_DONE;
	c->heard = old->snd.heard && !old->snd.presumed;
	c->fin = old->rcv.fin;
	convert_ahead(c, old);
}

static void convert_stream(struct stream_record *s, const struct v2_stream *old)
{
	s->from_open = old->from_open;
	s->talking = old->talking;
	s->detoured = old->detoured;
	convert_envelope(&s->envelope, &old->envelope);
	COPY_ARRAY(s->journal.page, old->page);
	s->journal.used = old->pages_used;
}

static void convert_signing(struct conn *conn, const struct v2_conn *old)
{
	conn->auth = old->auth;
	conn->auth_proven = old->auth_proven;
	conn->local_signs = old->local_signs;
	conn->peer_key_doubt = old->peer_key_doubt;
	conn->peer_key_accepted = old->peer_key_accepted;
	conn->signing.knows_isns = old->signing.knows_isns;
	for (int side = 0; side < 2; side++)
		conn->signing.end[side] = (struct signing_end){
			old->signing.end[side].position,
			old->signing.end[side].isn,
			old->signing.end[side].fingerprint,
			old->signing.end[side].next_key_id,
		};
}

static void convert_conn(struct conn *conn, const struct v2_conn *old)
{
	_Static_assert(sizeof(conn->key) == sizeof(old->key), "the map of flows keeps its key");

	memcpy(&conn->key, old->key, sizeof(conn->key));
	conn->state = CONN_ENGINE;
	conn->local_side = old->local_side;
	conn->sack = old->sack;
	conn->confirmed = old->confirmed;
	conn->ends_here = old->ends_here;
	conn->closed = old->closed;
	conn->close_doubted = old->close_doubted;
	conn->expired = old->expired;
	conn->reset_by = old->reset_by;
	if (old->stream[0].snd.knows_scale)
		conn->handshake_mss = old->stream[0].rcv.mss > old->stream[0].snd.mss
					      ? old->stream[0].rcv.mss
					      : old->stream[0].snd.mss;
	convert_signing(conn, old);
	for (int side = 0; side < 2; side++) {
		convert_positions(&conn->checkpoint[0][side], &old->stream[side]);
		convert_stream(&conn->stream[side], &old->stream[side]);
		convert_open(&conn->open[side], &old->open[side]);
	}
}

static void convert_binding(struct binding *binding, const struct v2_binding *old)
{
	COPY_ARRAY(binding->name, old->name);
	COPY_ARRAY(binding->interface, old->interface);
	binding->ifindex = old->ifindex;
	binding->scope = old->scope;
	binding->peer_as = old->peer_as;
	binding->notes = old->notes;
	binding->mode = old->mode;
	binding->type = old->type;
	binding->either_side = old->either_side;
	binding->ends_due = old->ends_due;
	binding->since_ns = old->since_ns;
	COPY_ARRAY(binding->description, old->description);
	COPY_ARRAY(binding->policy[0], old->policy[0]);
	COPY_ARRAY(binding->policy[1], old->policy[1]);
}

static int copy_pages(struct state *state, const struct v2_shared *shared,
		      const struct v2_stream *s)
{
	for (size_t i = 0; i < V2_JOURNAL_SLOTS; i++) {
		size_t page = s->page[i];

		if (!page)
			continue;
		if (page > shared->page_count)
			return -EBADMSG;
		if (!state_commit(state, state->file->pages[page - 1], V2_PAGE))
			return -errno;
		memcpy(state->file->pages[page - 1], shared->pages[page - 1], V2_PAGE);
	}
	return 0;
}

/* Finishes the change that the old engine had begun, but for copying a rewrite into the journal. */
static void convert_redo(struct redo *redo, struct v2_conn *conn, const struct v2_redo *old)
{
	struct v2_stream *s = &conn->stream[old->stream % 2];

	if (old->stream & V2_REDO_POSITIONS) {
		memcpy(s, old->bytes, offsetof(struct v2_stream, envelope));
		return;
	}
	redo->len = min_size(old->len, sizeof(redo->bytes));
	redo->stream = old->stream;
	redo->seq = old->seq;
	COPY_ARRAY(redo->bytes, old->bytes);
	s->framer.altered = s->framer.decided = redo->seq + redo->len;
}

int state_v2_take_slot(struct state *state, uint32_t id, struct v2_slot *old,
		       const struct v2_shared *shared)
{
	struct slot *slot = &state->file->slot[id];
	bool writing = state->fd >= 0;
	int err = 0;

	if (writing && !state_commit(state, slot, sizeof(*slot)))
		return -errno;
	if (shared->redo->len && (shared->redo->stream & ~V2_REDO_POSITIONS) / 2 == id)
		convert_redo(&state->file->redo, &old->conn, shared->redo);
	convert_conn(&slot->conn, &old->conn);
	convert_binding(&slot->binding, &old->binding);
	state->file->use[id] = SLOT_LIVE;
	state->file->pool.used_pages += conn_buffered_bytes(&slot->conn) / JOURNAL_PAGE;
	for (int side = 0; side < 2 && writing && !err; side++)
		err = copy_pages(state, shared, &old->conn.stream[side]);
	return err;
}

int state_v2_convert(int fd, struct state *state)
{
	struct v2_file *old = mmap(NULL, sizeof(*old), PROT_READ, MAP_SHARED, fd, 0);
	struct v2_shared shared;
	int err = 0;

	if (old == MAP_FAILED)
		return -errno;
	shared = (struct v2_shared){ &old->redo, old->pages, V2_PAGES };
	state->file->pool.shortage = old->shortage;
	for (uint32_t id = 0; id < V2_CONNECTIONS && !err; id++) {
		struct v2_slot slot;

		if (!old->use[id])
			continue;
		slot = old->slot[id];
		err = state_v2_take_slot(state, id, &slot, &shared);
	}
	munmap(old, sizeof(*old));
	return err;
}

// SPDX-License-Identifier: GPL-2.0-only
/* The layouts here are frozen, and so use none of today's types or limits. */
#include <errno.h>
#include <string.h>
#include <sys/mman.h>

#include "engine/state_v1.h"

#define V1_CONNECTIONS 4096
#define V1_RANGES 48
#define V1_JOURNAL_SLOTS 1024
#define V1_PAGE 4096
#define V1_PAGES 12288
#define V1_ADD_PATH_FAMILIES 31

struct v1_ranges {
	uint32_t count;
	uint32_t range[V1_RANGES][2];
};

struct v1_envelope {
	uint32_t ifindex;
	uint8_t ingress, ethernet, made_here, place_reserved;
	uint32_t ack, tsval, tsecr;
	uint16_t window;
	uint8_t valid, has_timestamps, ttl, ecn_flags, link_len, reserved;
	uint8_t link[44];
	uint8_t ip[8];
};

struct v1_stream {
	uint32_t base, acked, sent, released, received, decided, promised, altered, exposed;
	uint32_t highest, claimed, joined, fin_seq, forwarded_ack, repaired;
	uint16_t forwarded_window, mss, min_mss;
	uint8_t phase, window_scale, tries;
	uint8_t knows_scale, anchored, from_open, settled, talking, fin, fin_due, ack_due;
	uint64_t arrived_ns, heard_ns, retry_ns;
	struct {
		uint32_t start, end, first_boundary, next_boundary;
		uint8_t active;
	} pin;
	struct v1_ranges ahead, tagged;
	struct v1_envelope envelope;
	uint16_t page[V1_JOURNAL_SLOTS];
	uint32_t pages_used;
};

struct v1_open {
	uint32_t as;
	uint8_t seen, as4, extended_messages, role;
	uint32_t add_path_count;
	uint32_t add_path[V1_ADD_PATH_FAMILIES];
};

struct v1_conn {
	uint8_t key[40]; /* as in the map of flows */
	uint8_t local_side, auth, auth_proven, local_signs, sack, confirmed;
	uint8_t closed : 1, close_doubted : 1;
	uint8_t ends_here;
	uint64_t active_ns, low_ttl_ns;
	struct v1_stream stream[2];
	struct v1_open open[2];
};

struct v1_binding {
	char name[64];
	char interface[16];
	uint32_t ifindex, scope, peer_as, notes;
	uint8_t mode, type, either_side;
	uint8_t reserved[29];
};

struct v1_file {
	char magic[16];
	uint32_t version, instance;
	uint8_t use[V1_CONNECTIONS];
	struct {
		uint32_t len, stream, seq;
		uint8_t bytes[65535];
	} redo;
	_Alignas(V1_PAGE) struct {
		struct v1_conn conn;
		struct v1_binding binding;
	} slot[V1_CONNECTIONS];
	_Alignas(V1_PAGE) uint8_t pages[V1_PAGES][V1_PAGE];
};

_Static_assert(sizeof(struct v1_conn) + sizeof(struct v1_binding) == 6528, "version 1 is frozen");
_Static_assert(sizeof(struct v1_file) == STATE_V1_BYTES, "version 1 is frozen");
_Static_assert(V1_CONNECTIONS == MAX_CONNECTIONS && V1_PAGE == JOURNAL_PAGE &&
		       V1_JOURNAL_SLOTS == JOURNAL_SLOTS && V1_PAGES <= POOL_PAGES &&
		       V1_RANGES <= MAX_RANGES,
	       "connections and pages keep their numbers");

#define COPY_ARRAY(to, from) memcpy(to, from, min_size(sizeof(to), sizeof(from)))

static void convert_ranges(struct ranges *set, const struct v1_ranges *old)
{
	set->count = min_size(old->count, V1_RANGES);
	for (uint32_t i = 0; i < set->count; i++)
		set->range[i] = (struct seq_range){ old->range[i][0], old->range[i][1] };
}

static void convert_envelope(struct envelope *e, const struct v1_envelope *old)
{
	e->place.ifindex = old->ifindex;
	e->place.ingress = old->ingress;
	e->place.ethernet = old->ethernet;
	e->place.made_here = old->made_here;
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

/* Version 1 sent the receiver's window along with every ACK of its own. */
static void convert_receiving(struct receiving *rcv, const struct v1_stream *old, uint16_t window)
{
	rcv->nxt = old->received;
	rcv->highest = old->highest;
	rcv->acked = old->promised;
	rcv->wnd = window;
	rcv->adv = seq_max(old->promised + ((uint32_t)window << old->window_scale), old->highest);
	rcv->speaking = seq_after(old->promised, old->acked);
	rcv->mss = old->mss;
	rcv->fin = old->fin;
	rcv->fin_seq = old->fin_seq;
	rcv->arrived_ns = old->arrived_ns;
	convert_ranges(&rcv->ahead, &old->ahead);
}

static void convert_framer(struct framer *framer, const struct v1_stream *old)
{
	framer->decided = old->decided;
	framer->released = old->released;
	framer->altered = old->altered;
	framer->exposed = old->exposed;
	framer->previewed = old->decided - 1;
	framer->pin = (struct pin){ { old->pin.start, old->pin.end },
				    old->pin.first_boundary,
				    old->pin.next_boundary,
				    old->pin.active };
	convert_ranges(&framer->tagged, &old->tagged);
}

static void convert_sending(struct sending *snd, const struct v1_stream *old, uint16_t window)
{
	snd->una = snd->recover = snd->resent = old->acked;
	snd->nxt = snd->pushed = old->sent;
	snd->vouched = seq_after(old->promised, old->acked) ? old->acked : old->received;
	snd->wnd = snd->max_wnd = window;
	snd->mss = old->mss;
	snd->min_mss = old->min_mss;
	snd->scale = old->window_scale;
	snd->knows_scale = old->knows_scale;
	snd->heard = old->heard_ns;
}

static void convert_stream(struct stream *s, const struct v1_stream *old, uint16_t window)
{
	s->base = old->base;
	s->phase = old->phase;
	s->anchored = old->anchored;
	s->from_open = old->from_open;
	s->talking = old->talking;
	s->join.seq = old->joined;
	s->join.claimed = old->claimed;
	s->join.settled = old->settled;
	convert_receiving(&s->rcv, old, window);
	s->join.sent = s->rcv.highest;
	convert_framer(&s->framer, old);
	convert_sending(&s->snd, old, window);
	convert_envelope(&s->envelope, &old->envelope);
	COPY_ARRAY(s->journal.page, old->page);
	s->journal.used = old->pages_used;
}

static void convert_open(struct open_info *info, const struct v1_open *old)
{
	info->as = old->as;
	info->seen = old->seen;
	info->as4 = old->as4;
	info->extended_messages = old->extended_messages;
	info->role = old->role;
	info->add_path_count = old->add_path_count;
	COPY_ARRAY(info->add_path, old->add_path);
}

static void convert_conn(struct conn *conn, const struct v1_conn *old)
{
	_Static_assert(sizeof(conn->key) == sizeof(old->key), "the map of flows keeps its key");

	memcpy(&conn->key, old->key, sizeof(conn->key));
	conn->local_side = old->local_side;
	conn->auth = old->auth;
	conn->auth_proven = old->auth_proven;
	conn->local_signs = old->local_signs;
	conn->sack = old->sack;
	conn->confirmed = old->confirmed;
	conn->closed = old->closed;
	conn->close_doubted = old->close_doubted;
	conn->ends_here = old->ends_here;
	conn->active_ns = old->active_ns;
	conn->low_ttl_ns = old->low_ttl_ns;
	for (int side = 0; side < 2; side++) {
		convert_stream(&conn->stream[side], &old->stream[side],
			       old->stream[!side].envelope.window);
		convert_open(&conn->open[side], &old->open[side]);
	}
}

static void convert_binding(struct binding *binding, const struct v1_binding *old)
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
}

static int copy_pages(struct state *state, const struct v1_file *old, const struct v1_stream *s)
{
	for (size_t i = 0; i < V1_JOURNAL_SLOTS; i++) {
		size_t page = s->page[i];

		if (!page)
			continue;
		if (page > V1_PAGES)
			return -EBADMSG;
		if (!state_commit(state, state->file->pages[page - 1], V1_PAGE))
			return -errno;
		memcpy(state->file->pages[page - 1], old->pages[page - 1], V1_PAGE);
	}
	return 0;
}

static int convert_slot(struct state *state, const struct v1_file *old, size_t id)
{
	struct slot *slot = &state->file->slot[id];
	bool writing = state->fd >= 0;
	int err = 0;

	if (writing && !state_commit(state, slot, sizeof(*slot)))
		return -errno;
	convert_conn(&slot->conn, &old->slot[id].conn);
	convert_binding(&slot->binding, &old->slot[id].binding);
	state->file->use[id] = SLOT_LIVE;
	state->file->pool.used_pages += conn_buffered_bytes(&slot->conn) / JOURNAL_PAGE;
	for (int side = 0; side < 2 && writing && !err; side++)
		err = copy_pages(state, old, &old->slot[id].conn.stream[side]);
	return err;
}

int state_v1_convert(int fd, struct state *state)
{
	struct v1_file *old = mmap(NULL, sizeof(*old), PROT_READ, MAP_SHARED, fd, 0);
	struct redo *redo = &state->file->redo;
	int err = 0;

	if (old == MAP_FAILED)
		return -errno;
	redo->len = old->redo.len;
	redo->stream = old->redo.stream;
	redo->seq = old->redo.seq;
	COPY_ARRAY(redo->bytes, old->redo.bytes);
	for (size_t id = 0; id < V1_CONNECTIONS && !err; id++)
		if (old->use[id])
			err = convert_slot(state, old, id);
	munmap(old, sizeof(*old));
	return err;
}

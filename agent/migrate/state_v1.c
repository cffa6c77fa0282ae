// SPDX-License-Identifier: GPL-2.0-only
/* From run state 1 to 2. Both layouts are frozen, and share the parts that did not change. */
#include <errno.h>
#include <string.h>
#include <sys/mman.h>

#include "migrate/state_v2.h"

#define V1_PAGES 12288

struct v1_stream {
	uint32_t base, acked, sent, released, received, decided, promised, altered, exposed;
	uint32_t highest, claimed, joined, fin_seq, forwarded_ack, repaired;
	uint16_t forwarded_window, mss, min_mss;
	uint8_t phase, window_scale, tries;
	uint8_t knows_scale, anchored, from_open, settled, talking, fin, fin_due, ack_due;
	uint64_t arrived_ns, heard_ns, retry_ns;
	struct v2_pin pin;
	struct v2_ranges ahead, tagged;
	struct v2_envelope envelope;
	uint16_t page[V2_JOURNAL_SLOTS];
	uint32_t pages_used;
};

struct v1_open {
	uint32_t as;
	uint8_t seen, as4, extended_messages, role;
	uint32_t add_path_count;
	uint32_t add_path[V2_ADD_PATH_FAMILIES];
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
	uint8_t use[V2_CONNECTIONS];
	struct v2_redo redo;
	_Alignas(V2_PAGE) struct {
		struct v1_conn conn;
		struct v1_binding binding;
	} slot[V2_CONNECTIONS];
	_Alignas(V2_PAGE) uint8_t pages[V1_PAGES][V2_PAGE];
};

_Static_assert(sizeof(struct v1_conn) + sizeof(struct v1_binding) == 6528, "version 1 is frozen");
_Static_assert(sizeof(struct v1_file) == STATE_V1_BYTES, "version 1 is frozen");

/* Version 1 sent the receiver's window along with every ACK of its own. */
static void convert_halves(struct v2_stream *s, const struct v1_stream *old, uint16_t window)
{
	s->rcv.nxt = old->received;
	s->rcv.highest = old->highest;
	s->rcv.acked = old->promised;
	s->rcv.wnd = window;
	s->rcv.adv = seq_max(old->promised + ((uint32_t)window << old->window_scale), old->highest);
	s->rcv.speaking = seq_after(old->promised, old->acked);
	s->rcv.mss = old->mss;
	s->rcv.fin = old->fin;
	s->rcv.fin_seq = old->fin_seq;
	s->rcv.ahead = old->ahead;
	s->snd.una = old->acked;
	s->snd.nxt = s->snd.pushed = old->sent;
	s->snd.vouched = s->rcv.speaking ? old->acked : old->received;
	s->snd.wnd = s->snd.max_wnd = window;
	s->snd.mss = old->mss;
	s->snd.min_mss = old->min_mss;
	s->snd.scale = old->window_scale;
	s->snd.knows_scale = old->knows_scale;
	s->snd.heard = old->heard_ns != 0;
}

static void convert_stream(struct v2_stream *s, const struct v1_stream *old, uint16_t window)
{
	s->base = old->base;
	s->phase = old->phase;
	s->anchored = old->anchored;
	s->from_open = old->from_open;
	s->talking = old->talking;
	convert_halves(s, old, window);
	s->join.seq = old->joined;
	s->join.claimed = old->claimed;
	s->join.settled = old->settled;
	s->join.sent = old->highest;
	s->framer.decided = old->decided;
	s->framer.released = old->released;
	s->framer.altered = old->altered;
	s->framer.exposed = old->exposed;
	s->framer.pin = old->pin;
	s->envelope = old->envelope;
	COPY_ARRAY(s->page, old->page);
	s->pages_used = old->pages_used;
}

static void convert_open(struct v2_open *info, const struct v1_open *old)
{
	info->as = old->as;
	info->seen = old->seen;
	info->as4 = old->as4;
	info->extended_messages = old->extended_messages;
	info->role = old->role;
	info->add_path_count = old->add_path_count;
	COPY_ARRAY(info->add_path, old->add_path);
}

static void convert_conn(struct v2_conn *conn, const struct v1_conn *old)
{
	COPY_ARRAY(conn->key, old->key);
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
	for (int side = 0; side < 2; side++) {
		convert_stream(&conn->stream[side], &old->stream[side],
			       old->stream[!side].envelope.window);
		convert_open(&conn->open[side], &old->open[side]);
	}
}

static void convert_binding(struct v2_binding *binding, const struct v1_binding *old)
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

int state_v1_convert(int fd, struct state *state)
{
	struct v1_file *old = mmap(NULL, sizeof(*old), PROT_READ, MAP_SHARED, fd, 0);
	struct v2_shared shared;
	int err = 0;

	if (old == MAP_FAILED)
		return -errno;
	shared = (struct v2_shared){ &old->redo, old->pages, V1_PAGES };
	for (uint32_t id = 0; id < V2_CONNECTIONS && !err; id++) {
		struct v2_slot slot;

		if (!old->use[id])
			continue;
		memset(&slot, 0, sizeof(slot));
		convert_conn(&slot.conn, &old->slot[id].conn);
		convert_binding(&slot.binding, &old->slot[id].binding);
		err = state_v2_take_slot(state, id, &slot, &shared);
	}
	munmap(old, sizeof(*old));
	return err;
}

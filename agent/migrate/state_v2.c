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

static void convert_conn(struct conn *conn, const struct v2_conn *old)
{
	_Static_assert(offsetof(struct conn, open) == offsetof(struct v2_conn, open),
		       "all before the OPENs has kept its layout");

	memcpy(conn, old, offsetof(struct v2_conn, open));
	for (int side = 0; side < 2; side++)
		convert_open(&conn->open[side], &old->open[side]);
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

static void convert_redo(struct redo *redo, const struct v2_redo *old)
{
	redo->len = old->len;
	redo->stream = old->stream;
	redo->seq = old->seq;
	COPY_ARRAY(redo->bytes, old->bytes);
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
		convert_redo(&state->file->redo, shared->redo);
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

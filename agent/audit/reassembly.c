// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>
#include <string.h>

#include "audit/reassembly.h"

/* A gap with this much behind it will not be filled: the capture missed it. */
#define MAX_WAITING (4U << 20)
#define MAX_EARLY_SEGMENTS 4096
#define MAX_ALL_WAITING (64U << 20)
#define SEGMENT_OVERHEAD 48 /* its header, and the allocator's */
/* So far from the stream, a segment is of a new connection whose handshake was missed. */
#define MAX_DISTANCE (64U << 20)

struct early_segment {
	struct early_segment *next;
	uint32_t seq;
	size_t len;
	uint8_t bytes[];
};

static void skip_unchecked(struct reassembly *r, struct cursor *bytes, size_t len)
{
	r->totals->unchecked_bytes += len;
	cursor_skip(bytes, len);
}

static bool find_boundary(struct reassembly *r, struct cursor *bytes)
{
	size_t at = r->framing->find(*bytes);

	r->framed = at < bytes->left;
	if (!r->framed)
		at -= min_size(at, r->framing->find_needs - 1);
	skip_unchecked(r, bytes, at);
	return r->framed;
}

/* Returns what is left over. */
static struct cursor deliver_messages(struct reassembly *r, struct cursor bytes)
{
	while ((r->framed || find_boundary(r, &bytes)) && bytes.left >= r->framing->header_len) {
		size_t len = r->framing->length(bytes.at);
		struct cursor message;

		if (!len) {
			r->totals->bad_messages++;
			r->framed = false;
			skip_unchecked(r, &bytes, 1);
		} else if (cursor_take(&bytes, len, &message)) {
			r->deliver(r, message.at, len);
		} else {
			break;
		}
	}
	return bytes;
}

static void hold(struct reassembly *r, struct cursor bytes)
{
	if (!bytes.left)
		return;
	if (r->held_len + bytes.left > r->held_room) {
		size_t room = (r->held_len + bytes.left) / 4 * 5 + 4;

		r->held = xrealloc(r->held, room);
		r->memory->held += room - r->held_room;
		r->held_room = room;
	}
	memcpy(r->held + r->held_len, bytes.at, bytes.left);
	r->held_len += bytes.left;
}

/* Takes a segment that starts no later than `next`. */
static void advance(struct reassembly *r, uint32_t seq, struct cursor bytes)
{
	if (!cursor_skip(&bytes, r->next - seq) || !bytes.left)
		return;
	r->next += bytes.left;
	if (!r->held_len) {
		hold(r, deliver_messages(r, bytes));
		return;
	}
	hold(r, bytes);
	bytes = deliver_messages(r, (struct cursor){ r->held, r->held_len });
	if (bytes.at != r->held)
		memmove(r->held, bytes.at, bytes.left);
	r->held_len = bytes.left;
}

static void take_early(struct reassembly *r)
{
	while (r->early && !seq_before(r->next, r->early->seq)) {
		struct early_segment *e = r->early;

		r->early = e->next;
		r->early_count--;
		r->waiting -= e->len;
		r->memory->waiting -= e->len + SEGMENT_OVERHEAD;
		advance(r, e->seq, (struct cursor){ e->bytes, e->len });
		free(e);
	}
}

static void lose_boundary(struct reassembly *r)
{
	r->totals->unchecked_bytes += r->held_len;
	r->held_len = 0;
	r->framed = false;
}

static void skip_gap(struct reassembly *r)
{
	r->totals->missing_bytes += r->early->seq - r->next;
	r->next = r->early->seq;
	lose_boundary(r);
	take_early(r);
}

static void keep_early(struct reassembly *r, uint32_t seq, struct cursor bytes)
{
	struct early_segment *e = xcalloc(1, sizeof(*e) + bytes.left), **place = &r->early;

	e->seq = seq;
	e->len = bytes.left;
	memcpy(e->bytes, bytes.at, bytes.left);
	if (r->early && !seq_before(seq, r->last_early->seq))
		place = &r->last_early->next;
	while (*place && !seq_before(seq, (*place)->seq))
		place = &(*place)->next;
	e->next = *place;
	*place = e;
	if (!e->next)
		r->last_early = e;
	r->early_count++;
	r->waiting += e->len;
	r->memory->waiting += e->len + SEGMENT_OVERHEAD;
	while (r->early && (r->waiting > MAX_WAITING || r->early_count > MAX_EARLY_SEGMENTS ||
			    r->memory->waiting > MAX_ALL_WAITING))
		skip_gap(r);
}

void reassembly_start(struct reassembly *r, uint32_t seq)
{
	r->anchored = r->framed = true;
	r->next = seq;
}

void reassembly_input(struct reassembly *r, uint32_t seq, struct cursor payload)
{
	if (!payload.left)
		return;
	if (!r->anchored || seq - r->next + MAX_DISTANCE > 2 * MAX_DISTANCE) {
		reassembly_finish(r);
		r->anchored = true;
		r->next = seq;
	}
	if (seq_before(r->next, seq)) {
		keep_early(r, seq, payload);
		return;
	}
	advance(r, seq, payload);
	take_early(r);
}

void reassembly_acknowledged(struct reassembly *r, uint32_t ack)
{
	while (r->early && !seq_before(ack, r->early->seq))
		skip_gap(r);
}

bool reassembly_shed(struct reassembly *r)
{
	bool lost = r->held_len && r->framed;

	if (r->held_len)
		lose_boundary(r);
	free(r->held);
	r->memory->held -= r->held_room;
	r->held = NULL;
	r->held_room = 0;
	return lost;
}

void reassembly_finish(struct reassembly *r)
{
	while (r->early)
		skip_gap(r);
	reassembly_shed(r);
	r->anchored = r->framed = false;
}

// SPDX-License-Identifier: GPL-2.0-only
/* Where a stream stands, and getting bytes into and out of its journal. */
#include <string.h>

#include "stream/internal.h"

/* A receiver that has been silent this long is taken to be answering by a path we cannot see. */
#define BLIND_NS (5 * NS_PER_SEC)

void stream_anchor(struct stream *s, uint32_t seq)
{
	s->base = s->acked = s->sent = s->released = s->received = s->decided = seq;
	s->promised = s->altered = s->exposed = s->highest = s->claimed = s->joined = seq;
	s->repaired = seq - 1;
	s->pin.active = s->fin = s->fin_due = s->ack_due = false;
	s->tagged.count = 0;
	s->anchored = true;
}

void stream_keep_live_pages(struct relay *r, int side)
{
	struct stream *s = stream_of(r, side);
	struct seq_range live[MAX_RANGES + 1] = { { s->base, s->received } };

	memcpy(live + 1, s->ahead.range, s->ahead.count * sizeof(live[0]));
	journal_keep(r->env->pool, &s->journal, live, s->anchored ? s->ahead.count + 1 : 0);
}

static void absorb_ahead(struct stream *s)
{
	if (!s->ahead.count)
		return;
	ranges_clip(&s->ahead, s->received, JOURNAL_REACH);
	if (s->ahead.count && s->ahead.range[0].start == s->received) {
		s->received = s->ahead.range[0].end;
		ranges_clip(&s->ahead, s->received, JOURNAL_REACH);
	}
}

/* Starts over at the receiver's position, keeping what has arrived beyond it. */
void stream_resync(struct relay *r, int side, uint32_t seq)
{
	struct stream *s = stream_of(r, side);
	bool near = s->anchored && s->highest - seq <= JOURNAL_REACH;
	uint32_t highest = near ? s->highest : seq;
	uint32_t exposed = near ? seq_max(s->exposed, seq) : seq;

	if (s->anchored && s->released != s->received)
		ranges_add(&s->ahead, s->released, s->received);
	if (s->phase == PHASE_PROBING && s->exposed == s->joined)
		exposed = seq;
	s->phase = PHASE_PROBING;
	STORE_ORDER();
	ranges_clip(&s->ahead, seq, JOURNAL_REACH);
	stream_anchor(s, seq);
	s->highest = highest;
	s->exposed = exposed;
	s->from_open = s->settled = false;
	s->tries = 0;
	s->retry_ns = 0;
	absorb_ahead(s);
	stream_keep_live_pages(r, side);
	STORE_ORDER();
	s->phase = PHASE_HUNTING;
}

void stream_advance_base(struct relay *r, int side)
{
	struct stream *s = stream_of(r, side);
	uint32_t old = s->base, base = seq_min(s->acked, s->decided);

	if (!seq_after(base, old))
		return;
	/* Positions that lag are pulled along, or they would come to lie ahead after 2 GiB. */
	s->promised = seq_max(s->promised, base);
	s->altered = seq_max(s->altered, base);
	s->exposed = seq_max(s->exposed, base);
	s->base = base;
	STORE_ORDER();
	ranges_clip(&s->tagged, base, JOURNAL_REACH);
	journal_trim(r->env->pool, &s->journal, old, base);
	if (base == s->received && !s->ahead.count)
		journal_trim(r->env->pool, &s->journal, base, base + JOURNAL_PAGE);
}

/* With no ACKs to go by, the older half of what was sent is presumed to have arrived. */
static bool forget_unheard(struct relay *r, int side)
{
	struct stream *s = stream_of(r, side);
	bool blind = !s->heard_ns || r->env->now_ns - s->heard_ns > BLIND_NS;

	if (!blind || s->sent - s->acked < JOURNAL_PAGE)
		return false;
	s->acked += (s->sent - s->acked) / 2;
	stream_advance_base(r, side);
	return true;
}

static bool make_room(struct relay *r, int side, uint32_t start, uint32_t end, bool delivered)
{
	struct stream *s = stream_of(r, side);

	/* Bytes behind a hole leave half of a stream's fair share to those that can fill it. */
	if (start != s->received && !delivered && s->journal.used >= JOURNAL_FAIR_PAGES / 2 &&
	    r->env->pool->used >= r->env->pool->capacity / 8 * 3)
		return false;
	do {
		if (end - s->base <= JOURNAL_REACH &&
		    journal_reserve(r->env->pool, &s->journal, start, end, delivered))
			return true;
	} while (start == s->received && forget_unheard(r, side));
	stream_keep_live_pages(r, side);
	return false;
}

static void write_part(struct relay *r, int side, const struct segment *seg, uint32_t start,
		       uint32_t end)
{
	if (seq_before(start, end))
		journal_write(r->env->pool, &stream_of(r, side)->journal, start,
			      seg->payload + (start - seg->seq), end - start);
}

bool stream_store(struct relay *r, int side, const struct segment *seg)
{
	struct stream *s = stream_of(r, side);
	uint32_t start = seq_max(seg->seq, s->received), end = seg->seq + seg->len;

	if (!seq_before(start, end))
		return true;
	if (!make_room(r, side, start, end, segment_checked(seg))) {
		/* A large packet may not fit where the bytes that complete a message do. */
		end = start + JOURNAL_PAGE;
		if (segment_checked(seg) || start != s->received ||
		    !seq_before(end, seg->seq + seg->len) || !make_room(r, side, start, end, false))
			return false;
	}
	if (start != s->received && !ranges_add(&s->ahead, start, end)) {
		stream_keep_live_pages(r, side);
		return false;
	}
	if (s->pin.active) {
		write_part(r, side, seg, start, seq_min(end, s->pin.bytes.start));
		write_part(r, side, seg, seq_max(start, s->pin.bytes.end), end);
	} else {
		write_part(r, side, seg, start, end);
	}
	STORE_ORDER();
	if (start == s->received) {
		s->received = end;
		absorb_ahead(s);
	}
	return true;
}

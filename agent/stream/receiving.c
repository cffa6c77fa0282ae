// SPDX-License-Identifier: GPL-2.0-only
/* The receiving half takes the sender's bytes into the journal. offer.c has its answers. */
#include "stream/internal.h"

void receiving_close_hole(struct receiving *rcv)
{
	struct ranges *ahead = &rcv->ahead;

	ranges_clip(ahead, rcv->nxt, JOURNAL_REACH);
	if (ahead->count && ahead->range[0].start == rcv->nxt) {
		rcv->nxt = ahead->range[0].end;
		ranges_clip(ahead, rcv->nxt, JOURNAL_REACH);
	}
}

static void write_part(struct runner *r, int side, const struct segment *seg, uint32_t start,
		       uint32_t end)
{
	if (seq_before(start, end))
		journal_write(r->env->pool, journal_of(r, side), start,
			      seg->payload + (start - seg->seq), end - start);
}

/* Drops what lies behind a hole, which the sender keeps until it is acknowledged (RFC 2018). */
static bool renege(struct runner *r, int side)
{
	struct stream *s = &r->stream[side];

	if (!s->rcv.ahead.count || stream_has_passed_ahead(s))
		return false;
	s->rcv.ahead.count = 0;
	stream_keep_live_pages(r, side);
	return true;
}

static bool store(struct runner *r, int side, const struct segment *seg)
{
	struct stream *s = &r->stream[side];
	const struct seq_range *passed = &s->framer.passed.bytes;
	struct receiving *rcv = &s->rcv;
	uint32_t start = seq_max(seg->seq, rcv->nxt), end = seg->seq + seg->len;

	if (!seq_before(start, end))
		return true;
	/* A large packet may not fit where its first part does, or behind a hole its last. */
	while (!stream_make_room(r, side, start, end, segment_checked(seg))) {
		if (segment_checked(seg))
			return false;
		if (start != rcv->nxt) {
			if (rcv->ahead.count || end - start <= seg->size)
				return false;
			start = end - seg->size;
			continue;
		}
		if (renege(r, side))
			continue;
		if (end - start <= JOURNAL_PAGE)
			return false;
		end -= (end - start) / 2;
	}
	if (start != rcv->nxt && !ranges_add(&rcv->ahead, start, end)) {
		stream_keep_live_pages(r, side);
		return false;
	}
	if (stream_has_passed_ahead(s)) {
		write_part(r, side, seg, start, seq_min(end, passed->start));
		write_part(r, side, seg, seq_max(start, passed->end), end);
	} else {
		write_part(r, side, seg, start, end);
	}
	if (start == rcv->nxt) {
		rcv->fin = s->snd.fin_due = false; /* one that data follows was not the sender's */
		rcv->nxt = end;
		receiving_close_hole(rcv);
	}
	return true;
}

static bool has_all_of(const struct receiving *rcv, const struct segment *seg)
{
	uint32_t end = seg->seq + seg->len;
	const struct seq_range *ahead;

	if (!seg->len || !seq_after(end, rcv->nxt))
		return true;
	ahead = ranges_find(&rcv->ahead, seg->seq, end);
	return ahead && !seq_after(ahead->start, seg->seq) && !seq_before(ahead->end, end);
}

bool receiving_store(struct runner *r, int side, const struct segment *seg)
{
	bool stored = store(r, side, seg);

	if (!segment_passed(seg) && !has_all_of(&r->stream[side].rcv, seg))
		r->counts[side].kernel.segments_overflow++;
	return stored;
}

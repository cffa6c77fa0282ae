// SPDX-License-Identifier: GPL-2.0-only
/* What concerns a stream as a whole: its invariants, its start, and the journal's extent. */
#include <string.h>

#include "stream/internal.h"

static bool in_order(uint32_t a, uint32_t b)
{
	return b - a <= JOURNAL_REACH;
}

static bool journal_covers(const struct journal *j, uint32_t start, uint32_t end)
{
	for (uint32_t seq = start; seq_before(seq, end); seq += JOURNAL_PAGE - seq % JOURNAL_PAGE)
		if (!j->page[journal_slot(seq)])
			return false;
	return true;
}

const char *stream_fault(const struct stream *s)
{
	if (!stream_is_seen(s))
		return NULL;
	if (!in_order(s->base, s->snd.una) ||
	    !journal_covers(&s->record->journal, s->base, s->rcv.nxt))
		return "the journal has every byte that the receiver has not acknowledged";
	if (!in_order(s->snd.una, s->snd.nxt))
		return "the receiver acknowledges only what was sent";
	if (!in_order(s->snd.nxt, s->framer.released))
		return "only what is released is sent";
	if (!in_order(s->framer.released, s->rcv.nxt))
		return "only what has arrived is released";
	if (seq_after(s->framer.altered, s->framer.released))
		return "what is rewritten is released";
	if (seq_after(s->rcv.acked, s->rcv.nxt))
		return "only what has arrived is acknowledged";
	if (s->phase == PHASE_FRAMED && seq_after(s->framer.released, s->framer.decided) &&
	    !seq_before(s->framer.decided, s->framer.judge_from) &&
	    s->framer.released - s->framer.decided > BGP_MARKER_LEN)
		return "nothing undecided is released but a marker, unless the receiver has it";
	if (s->rcv.ahead.count && !seq_after(s->rcv.ahead.range[0].start, s->rcv.nxt))
		return "RCV.NXT names the first hole";
	return NULL;
}

/* What is known of the path and of the receiver's window stays. */
void stream_anchor(struct stream *s, uint32_t seq, enum phase phase)
{
	s->phase = phase;
	s->first_seq = s->base = s->join.claimed = seq;
	s->rcv = (struct receiving){
		.nxt = seq, .highest = seq, .acked = seq, .furthest_edge = seq
	};
	s->framer = (struct framer){ seq, seq, seq, .judge_from = seq };
	s->snd.una = s->snd.nxt = seq;
	s->snd.last = -1;
	s->snd.fin_due = false;
	recovery_start(s);
}

void stream_forget(struct runner *r, int side)
{
	struct stream *s = &r->stream[side];

	s->record->from_open = false;
	stream_anchor(s, s->base, PHASE_UNSEEN);
	s->snd.heard = r->stream[!side].snd.heard = false;
	conn_rejoin(r, side);
	stream_keep_live_pages(r, side);
	s->record->envelope.valid = false;
}

void stream_abandon(struct runner *r, int side)
{
	struct stream *s = &r->stream[side];

	stream_anchor(s, s->snd.una, PHASE_BLOCKED);
	stream_keep_live_pages(r, side);
}

void stream_keep_live_pages(struct runner *r, int side)
{
	struct stream *s = &r->stream[side];
	const struct ranges *ahead = &s->rcv.ahead;
	struct seq_range live[MAX_RANGES + 1] = { { s->base, s->rcv.nxt } };

	memcpy(live + 1, ahead->range, ahead->count * sizeof(live[0]));
	checkpoint_save(r);
	journal_keep(r->env->pool, journal_of(r, side), live, ahead->count + 1);
}

void stream_advance_base(struct runner *r, int side)
{
	struct stream *s = &r->stream[side];
	uint32_t old = s->base, base = seq_min(s->snd.una, s->framer.decided);

	if (!seq_after(base, old))
		return;
	s->base = base;
	/* Positions that lag are pulled along, or they would come to lie ahead after 2 GiB. */
	s->framer.altered = seq_max(s->framer.altered, base);
	s->rcv.acked = seq_max(s->rcv.acked, base - JOURNAL_REACH);
	s->rcv.furthest_edge = seq_max(s->rcv.furthest_edge, base);
	framer_spare(&s->framer, base);
	ranges_clip(&s->framer.tagged, base, JOURNAL_REACH);
	checkpoint_save(r);
	journal_trim(r->env->pool, journal_of(r, side), old, base);
	if (base == s->rcv.nxt && !s->rcv.ahead.count)
		journal_trim(r->env->pool, journal_of(r, side), base, base + JOURNAL_PAGE);
}

/* With no ACKs to go by, the older half of what was sent is taken to have arrived. */
static bool forget_older_half(struct runner *r, int side)
{
	struct stream *s = &r->stream[side];
	uint32_t flight = s->snd.nxt - s->snd.una;

	if (flight < JOURNAL_PAGE || (r->conn->confirmed && !recovery_is_blind(r, side)))
		return false;
	sending_presume(s, s->snd.una + flight / 2);
	stream_advance_base(r, side);
	return true;
}

/*
 * In a shortage, bytes behind a hole may not take the room of those that can fill it. One segment
 * may stay, since without a SACK the sender waits for a timeout.
 */
static bool crowds_out_hole(const struct pool *pool, const struct stream *s, uint32_t start,
			    uint32_t end)
{
	uint32_t share = journal_share(pool);

	return share && end - s->base > share && (s->rcv.ahead.count || end - start > JOURNAL_PAGE);
}

bool stream_make_room(struct runner *r, int side, uint32_t start, uint32_t end, bool delivered)
{
	struct stream *s = &r->stream[side];
	struct pool *pool = r->env->pool;
	enum claim claim = delivered ? CLAIM_COPY : CLAIM_ANY;

	if (!delivered && !pool_is_below(pool, POOL_SCARCE) && s->snd.una == s->framer.released &&
	    !seq_after(end, framer_needs(r, side) + JOURNAL_PAGE))
		claim = CLAIM_MESSAGE;
	if (start != s->rcv.nxt && !delivered && crowds_out_hole(pool, s, start, end))
		return false;
	while (end - s->base > JOURNAL_REACH ||
	       !journal_reserve(pool, journal_of(r, side), start, end, claim)) {
		if (start != s->rcv.nxt || !forget_older_half(r, side)) {
			stream_keep_live_pages(r, side);
			return false;
		}
	}
	return true;
}

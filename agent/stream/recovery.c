// SPDX-License-Identifier: GPL-2.0-only
/*
 * The sending half's congestion window (RFC 5681), recovery (RFC 6582) and timer (RFC 6298). It
 * departs from them in four ways:
 *
 * - The first timeouts come early and leave the window alone, as the loss probe of RFC 8985 does.
 *   The very first sends only the last byte, which ends a delayed ACK or draws a duplicate.
 * - The fourth timeout, or the first in a recovery, halves the window and leaves the threshold. It
 *   can come before the first ACK of a path that has grown longer, so only duplicates end slow
 *   start.
 * - No new data is sent during a recovery, since a simple receiver discards it.
 * - The timer backs off to 2 s at most, which is under the shortest hold time.
 */
#include "stream/internal.h"

#define FIRST_CWND 14600 /* RFC 6928 section 2 */
#define MIN_EARLY_NS (NS_PER_MS / 4)
#define FIRST_EARLY_NS (2 * NS_PER_MS)
#define MIN_RTO_NS (20 * NS_PER_MS)
#define FIRST_RTO_NS (100 * NS_PER_MS)
#define MAX_RTO_NS (2 * NS_PER_SEC)
#define NEW_PATH_RTO_NS (50 * NS_PER_MS)
#define DOUBTED_GROWTH_NS (50 * NS_PER_MS)
/* With this estimate, the ACKs of a satellite path come before the second timeout. */
#define DOUBTED_MOST_NS (150 * NS_PER_MS)
#define BLIND_NS (2 * NS_PER_SEC)
/* Until larger segments are tried again (RFC 1191 section 6.3). */
#define SMALL_SEGMENTS_NS (600 * NS_PER_SEC)

/* What a timeout adds, after this many in a row. */
#define TIMEOUTS_TO_SEND_SMALL 2 /* the path MTU may have fallen (RFC 4821 section 7.7) */
#define TIMEOUTS_TO_RECOVER 3	 /* the whole flight may be lost, and the path may be dead */
#define MAX_TIMEOUTS 16

static uint32_t at_least(uint32_t value, uint32_t least)
{
	return value > least ? value : least;
}

static uint32_t flight_of(const struct stream *s)
{
	return s->snd.nxt - s->snd.una;
}

static bool is_recovering(const struct stream *s)
{
	return seq_before(s->snd.una, s->recovery.recover) && flight_of(s);
}

/* On a stream that is not served, the sender repairs whatever it still has. */
static bool is_ours_to_repair(const struct runner *r, const struct stream *s)
{
	return engine_is_owner(r) && (stream_is_served(r, s) || stream_owes(s));
}

void recovery_start(struct stream *s)
{
	s->recovery = (struct recovery){ .cwnd = FIRST_CWND,
					 .ssthresh = JOURNAL_REACH,
					 .recover = s->snd.una - 1,
					 .rtt_ns = s->recovery.rtt_ns,
					 .small_until_ns = s->recovery.small_until_ns };
}

void recovery_hurry(struct stream *s)
{
	if (s->recovery.timeouts)
		s->recovery.timer_ns = 0;
	s->recovery.timeouts = 0;
}

/* With no ACKs to go by, the count of timeouts stands for the chances that the bytes have had. */
void recovery_note_move(struct runner *r, int side)
{
	struct stream *s = &r->stream[side];

	s->recovery.moved_ns = r->env->now_ns;
	if (!s->snd.heard)
		recovery_hurry(s);
}

uint32_t recovery_room(const struct stream *s)
{
	uint32_t mss = s->snd.mss, cwnd = at_least(s->recovery.cwnd, 2 * mss);

	return is_recovering(s) || flight_of(s) >= cwnd ? 0 : (cwnd - flight_of(s)) / mss * mss;
}

void recovery_note_sent(struct runner *r, int side)
{
	struct stream *s = &r->stream[side];

	if (s->recovery.timed_ns)
		return;
	s->recovery.timed = s->snd.nxt;
	s->recovery.timed_ns = r->env->now_ns;
}

/*
 * The estimate follows a longer sample at once, and even before it is complete, since a queue can
 * grow faster than a sample takes. An ACK in a recovery may be for an earlier copy, and so cannot
 * show that the round trip is shorter (RFC 6298 section 3). A sample with a timeout in it may be
 * the length of an outage, or the only sign of a longer path, so it is followed in steps. If
 * nothing is left to send, no better sample will follow, and the steps have a limit.
 */
static void measure(struct stream *s, bool ambiguous, uint64_t now_ns)
{
	struct recovery *recovery = &s->recovery;
	uint64_t sample = sooner(now_ns - recovery->timed_ns + 1, MAX_RTO_NS);
	bool complete = !seq_before(s->snd.una, recovery->timed);

	if (!recovery->timed_ns || (!complete && sample < recovery->rtt_ns))
		return;
	if (complete)
		recovery->timed_ns = 0;
	if (recovery->timeouts)
		sample = sooner(sample, 2 * recovery->rtt_ns + DOUBTED_GROWTH_NS);
	if (recovery->timeouts > 1 && s->snd.una == s->framer.released)
		sample = sooner(sample, recovery->rtt_ns > DOUBTED_MOST_NS ? recovery->rtt_ns
									   : DOUBTED_MOST_NS);
	if (!ambiguous || sample > recovery->rtt_ns)
		recovery->rtt_ns = sample > recovery->rtt_ns / 2 ? sample : recovery->rtt_ns / 2;
}

/* RFC 7661 section 4.4: a window that is not used does not grow. */
static void grow_window(struct stream *s, uint32_t acked)
{
	struct recovery *recovery = &s->recovery;

	if (2 * (flight_of(s) + acked) < recovery->cwnd)
		return;
	if (recovery->cwnd < recovery->ssthresh)
		recovery->cwnd = min_size(recovery->cwnd + acked, recovery->ssthresh);
	else if (recovery->cwnd < JOURNAL_REACH)
		recovery->cwnd += (uint64_t)acked * s->snd.mss / recovery->cwnd + 1;
}

/* Where the first SACK block above SND.UNA starts, or SND.UNA if there is none. */
static uint32_t hole_end_in(const struct stream *s, const struct segment *seg)
{
	uint32_t end = s->snd.una;

	for (size_t i = 0; i < seg->options.sack_count; i++) {
		const struct seq_range *block = &seg->options.sack[i];

		if (seq_after(block->start, s->snd.una) && seq_after(block->end, block->start) &&
		    (end == s->snd.una || seq_before(block->start, end)))
			end = block->start;
	}
	return end;
}

/* The wait for a lost segment or a delayed ACK is no part of the round trip. */
static void restart_measuring(const struct runner *r, struct stream *s)
{
	s->recovery.timed = s->snd.una + 1;
	s->recovery.timed_ns = r->env->now_ns;
}

static void resend(struct runner *r, int side, uint32_t start, uint32_t end)
{
	struct stream *s = &r->stream[side];

	end = seq_min(end, s->snd.nxt);
	if (knows_scales(r))
		end = seq_min(end, seq_max(stream_edge(s), s->snd.una + 1));
	s->recovery.resent = seq_max(start, end);
	if (!seq_before(start, end))
		return;
	restart_measuring(r, s);
	sending_transmit(r, side, start, end);
}

static void halve_window(struct stream *s)
{
	s->recovery.ssthresh = s->recovery.cwnd = at_least(s->recovery.cwnd / 2, 2 * s->snd.mss);
}

/*
 * A partial ACK names the next hole. If it covers only what was resent, nothing behind that has
 * been kept, so the rest follows as in slow start.
 */
static void continue_recovery(struct runner *r, int side, const struct segment *seg, uint32_t acked)
{
	struct stream *s = &r->stream[side];
	uint32_t start = seq_max(s->recovery.resent, s->snd.una), hole_end = hole_end_in(s, seg);
	bool jumped = seq_after(s->snd.una, s->recovery.resent);
	uint32_t end = start + (jumped ? s->snd.mss : 2 * at_least(acked, s->snd.mss));

	if (hole_end != s->snd.una)
		end = seq_min(hole_end, seq_max(end, s->snd.una + s->recovery.cwnd));
	resend(r, side, start, end);
}

/*
 * Once may be an outage that happened to end. The sender cannot tell us of a lower MTU, since it
 * ignores an ICMP error that quotes bytes which we have acknowledged (RFC 5927 section 4.1).
 */
static void review_mtu(struct stream *s, uint32_t acked, uint64_t now_ns)
{
	struct recovery *recovery = &s->recovery;

	if (recovery->timeouts <= TIMEOUTS_TO_SEND_SMALL ||
	    (acked != SAFE_MSS && acked != 2 * SAFE_MSS)) {
		if (acked >= s->snd.mss)
			recovery->small_successes = 0;
	} else if (s->snd.mss > SAFE_MSS && ++recovery->small_successes == 2) {
		s->snd.mss = SAFE_MSS;
		recovery->small_successes = 0;
		recovery->small_until_ns = now_ns + SMALL_SEGMENTS_NS;
	}
}

void recovery_take_progress(struct runner *r, int side, const struct segment *seg, uint32_t acked)
{
	struct stream *s = &r->stream[side];
	struct recovery *recovery = &s->recovery;
	bool was_recovering = seq_before(s->snd.una - acked, recovery->recover);

	/*
	 * What was resent cannot have arrived yet, so the first copies were only queued. That holds
	 * only for the first answer: the queue then drains, and the round trip gets shorter.
	 */
	if (was_recovering && (recovery->duplicates || recovery->timeouts) &&
	    seq_after(s->snd.una, recovery->resent) && hole_end_in(s, seg) == s->snd.una &&
	    r->env->now_ns - recovery->timed_ns < recovery->rtt_ns / 2)
		recovery->recover = s->snd.una;
	measure(s, was_recovering, r->env->now_ns);
	review_mtu(s, acked, r->env->now_ns);
	/* An ACK for nothing but what a timeout resent suggests that the rest is lost too. */
	recovery->duplicates = recovery->timeouts && s->snd.una == recovery->resent && flight_of(s);
	recovery->timeouts = 0;
	recovery->timer_ns = 0;
	if (!is_recovering(s)) {
		recovery->recover = s->snd.una - !was_recovering;
		if (!was_recovering)
			grow_window(s, acked);
	} else if (is_ours_to_repair(r, s)) {
		continue_recovery(r, side, seg, acked);
	}
}

/* RFC 5681 section 2. Blocks that name only bytes which came twice (RFC 2883) tell of no loss. */
static bool tells_of_loss(const struct stream *s, const struct segment *seg)
{
	bool names_bytes = false;

	if (seg->len || !flight_of(s) || !s->snd.heard)
		return false;
	for (size_t i = 0; i < seg->options.sack_count; i++)
		names_bytes |= seg->options.sack[i].start != seg->options.sack[i].end;
	return names_bytes ? hole_end_in(s, seg) != s->snd.una : seg->window == s->snd.wnd;
}

void recovery_take_duplicate(struct runner *r, int side, const struct segment *seg)
{
	struct stream *s = &r->stream[side];
	struct recovery *recovery = &s->recovery;

	if (!tells_of_loss(s, seg))
		return;
	recovery->duplicates += recovery->duplicates < DUPLICATE_THRESHOLD;
	if (recovery->duplicates < DUPLICATE_THRESHOLD || is_recovering(s) ||
	    !is_ours_to_repair(r, s))
		return;
	/* RFC 6582 section 4: these may answer what the last recovery sent needlessly. */
	if (s->snd.una == recovery->recover && hole_end_in(s, seg) == s->snd.una)
		return;
	halve_window(s);
	recovery->recover = s->snd.nxt;
	recovery->resent = s->snd.una - 1;
	continue_recovery(r, side, seg, 0);
	recovery->timer_ns = 0;
}

bool recovery_is_blind(const struct runner *r, int side)
{
	const struct stream *s = &r->stream[side];

	return (!r->conn->confirmed || r->conn->stream[!side].detoured) &&
	       s->recovery.unanswered_ns && r->env->now_ns >= s->recovery.unanswered_ns + BLIND_NS;
}

/* No ACK will come for what we have acknowledged, so it is repeated until it must have arrived. */
static void time_out_unheard(struct runner *r, int side)
{
	struct stream *s = &r->stream[side];
	uint32_t end = seq_min(s->rcv.acked, s->snd.nxt);

	if (seq_before(s->snd.una, end)) {
		sending_transmit(r, side, s->snd.una, end);
		if (s->recovery.timeouts == MAX_TIMEOUTS - 1)
			sending_presume(s, end);
	}
	sending_probe(r, side);
}

static void time_out_in_flight(struct runner *r, int side)
{
	struct stream *s = &r->stream[side];
	struct recovery *recovery = &s->recovery;
	bool small = recovery->timeouts >= TIMEOUTS_TO_SEND_SMALL && s->snd.mss > SAFE_MSS;
	uint32_t end = s->snd.una + (small ? SAFE_MSS : s->snd.mss);

	/* With more than a segment in flight, the round trip may only have grown. */
	if (!recovery->timeouts && !recovery->duplicates && !is_recovering(s)) {
		if (flight_of(s) < 2U * s->snd.mss)
			restart_measuring(r, s);
		sending_probe(r, side);
		return;
	}
	/* In a recovery the first timeout shows that resent bytes were lost as well. */
	if (recovery->timeouts == (is_recovering(s) ? 0 : TIMEOUTS_TO_RECOVER))
		recovery->cwnd =
			at_least(min_size(recovery->cwnd, flight_of(s)) / 2, 2 * s->snd.mss);
	if (!is_recovering(s) &&
	    (recovery->duplicates || recovery->timeouts >= TIMEOUTS_TO_RECOVER))
		recovery->recover = s->snd.nxt;
	resend(r, side, s->snd.una, end);
	/* The ACK for a single one might be delayed. */
	if (small)
		resend(r, side, recovery->resent, end + SAFE_MSS);
}

static void time_out(struct runner *r, int side)
{
	struct stream *s = &r->stream[side];
	struct recovery *recovery = &s->recovery;

	/* The sender's answer may show another way there. */
	if (recovery->timeouts && recovery->unanswered_ns && stream_is_seen(&r->stream[!side])) {
		if (recovery->timeouts >= TIMEOUTS_TO_RECOVER)
			output_try_other_path(r, side);
		sending_probe(r, !side);
	}
	if (!s->snd.heard)
		time_out_unheard(r, side);
	else if (flight_of(s))
		time_out_in_flight(r, side);
	else /* RFC 9293 section 3.8.6.1: the window is closed */
		sending_transmit(r, side, s->snd.una, s->snd.una + 1);
	if (!recovery->unanswered_ns)
		recovery->unanswered_ns = r->env->now_ns;
	recovery->timeouts += recovery->timeouts < MAX_TIMEOUTS;
	recovery->timer_ns = r->env->now_ns;
}

static bool awaits_ack(const struct runner *r, const struct stream *s)
{
	if (!engine_is_owner(r) || r->conn->expired || r->conn->reset_by)
		return false;
	if (!s->snd.heard)
		return s->recovery.timeouts < MAX_TIMEOUTS &&
		       (s->snd.nxt != s->rcv.nxt || seq_before(s->snd.una, s->rcv.acked) ||
			s->record->journal.used > JOURNAL_IDLE_PAGES);
	return s->snd.nxt != s->framer.released || (flight_of(s) && is_ours_to_repair(r, s));
}

/*
 * On a new path the backoff starts over. The count of timeouts does not, since a sender may take
 * turns between paths, and the later timeouts must still come.
 */
static uint64_t longest_wait_ns(const struct stream *s, uint64_t early_ns)
{
	const struct recovery *recovery = &s->recovery;
	uint64_t tried_ns = recovery->timer_ns - sooner(recovery->moved_ns, recovery->timer_ns);

	if (!recovery->moved_ns || !(flight_of(s) || recovery->unanswered_ns))
		return MAX_RTO_NS;
	return sooner(early_ns + NEW_PATH_RTO_NS + tried_ns, MAX_RTO_NS);
}

static uint64_t due_ns(const struct stream *s)
{
	const struct recovery *recovery = &s->recovery;
	uint64_t early = recovery->rtt_ns ? 2 * recovery->rtt_ns + MIN_EARLY_NS : FIRST_EARLY_NS;
	unsigned int backoff = recovery->timeouts + (s->snd.heard && !flight_of(s));

	/* The probe has drawn a duplicate. */
	if (backoff == 1 && recovery->duplicates && flight_of(s) && !is_recovering(s))
		backoff = 0;
	if (backoff && !recovery->rtt_ns && flight_of(s))
		early = FIRST_RTO_NS - MIN_RTO_NS;
	return recovery->timer_ns + sooner(backoff ? (early + MIN_RTO_NS) << (backoff - 1) : early,
					   longest_wait_ns(s, early));
}

uint64_t recovery_flush(struct runner *r, int side)
{
	struct stream *s = &r->stream[side];

	if (!awaits_ack(r, s)) {
		s->recovery.timer_ns = 0;
		/* The copies of ACKs that pass are read late, and would make a poor measure. */
		if (!engine_is_owner(r))
			s->recovery.timed_ns = 0;
		return 0;
	}
	if (!s->recovery.timer_ns)
		s->recovery.timer_ns = r->env->now_ns;
	if (r->env->now_ns >= due_ns(s))
		time_out(r, side);
	return due_ns(s);
}

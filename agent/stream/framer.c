// SPDX-License-Identifier: GPL-2.0-only
/* Cuts a stream into messages, has them judged, and releases what is decided. */
#include <string.h>

#include "stream/internal.h"

#define MOST_SKIMMED (4UL * JOURNAL_PAGE)

static inline const uint8_t *view(const struct runner *r, int side, uint32_t seq, size_t len)
{
	return journal_view(r->env->pool, journal_of(r, side), seq, len, r->env->message);
}

enum candidate {
	NOT_A_BOUNDARY,
	PERHAPS,
	BOUNDARY,
};

/* Only the sender's next message can show that what looked like a header was part of another. */
static bool hides_a_header(const struct runner *r, int side, uint32_t seq, uint32_t have)
{
	const uint8_t *bytes = view(r, side, seq, have);

	for (uint32_t at = 1; at + BGP_HEADER_LEN <= have; at++)
		if (bgp_plausible_length(bytes + at, r->session[side].max_len))
			return true;
	return false;
}

/* A header is believed where the receiver stood when we joined, or if another follows it. */
static enum candidate candidate_at(const struct runner *r, int side, uint32_t seq)
{
	const struct stream *s = &r->stream[side];

	for (int headers = 0; headers < 2; headers++) {
		uint32_t have = s->rcv.nxt - seq, len;
		const uint8_t *bytes;

		if (!have)
			return BOUNDARY;
		bytes = view(r, side, seq, min_size(have, BGP_HEADER_LEN));
		for (size_t i = 0; i < min_size(have, BGP_MARKER_LEN); i++)
			if (bytes[i] != 0xff)
				return NOT_A_BOUNDARY;
		if (have < BGP_HEADER_LEN)
			return headers ? BOUNDARY : PERHAPS;
		len = bgp_plausible_length(bytes, r->session[side].max_len);
		if (!len)
			return NOT_A_BOUNDARY;
		if (seq == s->first_seq || headers)
			return BOUNDARY;
		if (len > have)
			return hides_a_header(r, side, seq, have) ? NOT_A_BOUNDARY : PERHAPS;
		seq += len;
	}
	return BOUNDARY;
}

static bool hunt(struct runner *r, int side)
{
	struct stream *s = &r->stream[side];

	for (; seq_before(s->framer.decided, s->rcv.nxt); s->framer.decided++) {
		enum candidate candidate = candidate_at(r, side, s->framer.decided);

		if (candidate == BOUNDARY) {
			s->phase = PHASE_FRAMED;
			return true;
		}
		/* These may be a message's last bytes, or a marker, which no rewrite alters. */
		if (candidate == PERHAPS) {
			s->framer.released =
				seq_max(s->framer.released,
					seq_min(s->rcv.nxt, s->framer.decided + BGP_MARKER_LEN));
			return false;
		}
		r->counts[side].agent.bytes_unchecked++;
	}
	return false;
}

static bool is_spared(const struct runner *r, const struct stream *s)
{
	return !stream_is_enforced(r, s) || seq_before(s->framer.decided, s->framer.judge_from);
}

static void block(struct stream *s, uint32_t end)
{
	s->framer.released = s->framer.decided = seq_max(end, s->framer.released);
	s->phase = PHASE_BLOCKED;
}

/*
 * Some routers take an UPDATE that is too long for the session, so it is judged like any other.
 * But the length may be what is wrong, and then the router must not wait for its reason to reset.
 * That shows when the withdrawals do not fit, or a KEEPALIVE arrives inside the message.
 */
static bool may_be_long_update(const struct runner *r, int side, uint32_t len)
{
	const struct stream *s = &r->stream[side];
	uint32_t start = s->framer.decided, have = s->rcv.nxt - start;

	if (*view(r, side, start + BGP_HEADER_LEN - 1, 1) != BGP_UPDATE || len <= BGP_MAX_LEN)
		return false;
	if (have < BGP_UPDATE_MIN)
		return true;
	if (get16(view(r, side, start + BGP_HEADER_LEN, 2)) > len - BGP_UPDATE_MIN)
		return false;
	return have >= len || bgp_frame_length(view(r, side, s->rcv.nxt - BGP_HEADER_LEN,
						    BGP_HEADER_LEN)) != BGP_HEADER_LEN;
}

/* The length of the message that starts at `decided`, whose header is here. Zero if it is bad. */
static uint32_t next_length(const struct runner *r, int side)
{
	const uint8_t *header = view(r, side, r->stream[side].framer.decided, BGP_HEADER_LEN);
	uint32_t len = bgp_frame_length(header);

	if (r->tolerant || bgp_header_length(header, r->session[side].max_len))
		return len;
	return may_be_long_update(r, side, len) ? len : 0;
}

static bool bad_header(struct runner *r, int side)
{
	struct stream *s = &r->stream[side];

	r->counts[side].agent.findings.session_error++;
	if (s->record->from_open && r->env->bad_header)
		r->env->bad_header(r, side, view(r, side, s->framer.decided, BGP_HEADER_LEN));
	/* If our boundary was a guess, it may be the one at fault. If not, the receiver resets. */
	if (!s->record->from_open || is_spared(r, s)) {
		s->record->from_open = false;
		s->first_seq = s->framer.decided - 1;
		s->phase = PHASE_HUNTING;
		return true;
	}
	/* RFC 4271 section 6.1: the header alone makes the router send its NOTIFICATION. */
	if (stream_has_passed_ahead(s))
		block(s, s->framer.decided);
	else
		block(s, s->framer.decided + BGP_HEADER_LEN);
	return false;
}

static void note_tagged(struct stream *s, uint32_t start, uint32_t end)
{
	/* With no place left, mark too much and not too little. */
	if (!ranges_add(&s->framer.tagged, start, end))
		s->framer.tagged.range[s->framer.tagged.count - 1].end = end;
}

/* Most UPDATEs are clean, so those that lie in one piece go in one call. */
static void skim(struct runner *r, int side)
{
	const struct journal *j = journal_of(r, side);
	struct stream *s = &r->stream[side];
	uint32_t start = s->framer.decided;

	if (r->env->skims && s->record->talking && seq_before(start, s->rcv.nxt) &&
	    !stream_has_passed_ahead(s) && !is_spared(r, s))
		s->framer.decided += r->env->skims(
			r, side, journal_at(r->env->pool, j, start),
			journal_piece_len(j, start, min_size(s->rcv.nxt - start, MOST_SKIMMED)));
}

/* The first KEEPALIVE only brings the session up (RFC 4271 section 8.2.2). */
static void note_keepalive(struct runner *r, int side, const uint8_t *header)
{
	r->sent_keepalive[side] |=
		r->conn->stream[side].talking && header[BGP_HEADER_LEN - 1] == BGP_KEEPALIVE;
}

/* The hole before the bytes that the kernel passed has been filled with whole messages. */
static void skip_passed_ahead(struct stream *s)
{
	struct passed_ahead *passed = &s->framer.passed;

	if (!stream_has_passed_ahead(s) || seq_before(s->framer.decided, passed->first_boundary) ||
	    seq_before(s->rcv.nxt, passed->bytes.end))
		return;
	s->framer.decided = seq_max(s->framer.decided, passed->next_boundary);
	*passed = (struct passed_ahead){ 0 };
}

/* The checkpoint releases it too, since a new join takes what is not released for the original. */
static void replace(struct runner *r, int side, const uint8_t *message, uint32_t len)
{
	struct framer *framer = &r->stream[side].framer;

	framer->released = framer->altered = framer->decided += len;
	checkpoint_rewrite(r, side, message, len);
}

static bool next_message(struct runner *r, int side)
{
	struct stream *s = &r->stream[side];
	const struct passed_ahead *passed = &s->framer.passed;
	struct message_verdict verdict;
	bool spared, meets_passed;
	const uint8_t *message;
	uint32_t len, end;

	skip_passed_ahead(s);
	skim(r, side);
	spared = is_spared(r, s);
	if (seq_before(s->rcv.nxt, s->framer.decided + BGP_HEADER_LEN))
		return false;
	len = next_length(r, side);
	if (!len)
		return bad_header(r, side);
	end = s->framer.decided + len;

	/*
	 * The receiver already holds the bytes that passed ahead, and reads them as soon as the
	 * hole is filled. They are safe only as the messages that the kernel took them for.
	 */
	meets_passed = stream_has_passed_ahead(s) && !seq_before(end, passed->bytes.start);
	if (meets_passed && end != passed->first_boundary && !spared) {
		block(s, s->framer.decided);
		return false;
	}
	if (seq_before(s->rcv.nxt, end))
		return false;
	message = view(r, side, s->framer.decided, len);
	note_keepalive(r, side, message);
	s->record->talking |= message[BGP_HEADER_LEN - 1] == BGP_UPDATE ||
			      message[BGP_HEADER_LEN - 1] == BGP_KEEPALIVE;
	verdict = r->env->judge(r, side, message, len, spared ? JUDGE_OBSERVE : JUDGE_ENFORCE);
	if (verdict.tagged && !spared)
		note_tagged(s, s->framer.decided, end);
	if (!verdict.replacement || spared)
		s->framer.decided = end;
	else if (meets_passed && end != passed->bytes.start)
		block(s, s->framer.decided);
	else
		replace(r, side, verdict.replacement, len);
	return s->phase == PHASE_FRAMED;
}

void framer_advance(struct runner *r, int side)
{
	struct stream *s = &r->stream[side];
	struct framer *framer = &s->framer;

	while (s->phase == PHASE_HUNTING ? hunt(r, side)
					 : s->phase == PHASE_FRAMED && next_message(r, side))
		;
	if (s->phase == PHASE_BLOCKED)
		return;
	if (!stream_is_enforced(r, s))
		framer_spare(framer, s->rcv.nxt);
	if (is_spared(r, s))
		framer->released = s->rcv.nxt;
	else
		framer->released = seq_max(framer->released, seq_min(framer->decided, s->rcv.nxt));
}

/* The length of the message that is held, or that may be one. Zero if its header is not whole. */
static uint32_t held_length(const struct runner *r, int side)
{
	const struct stream *s = &r->stream[side];
	uint32_t start = s->framer.decided;

	if (seq_before(s->rcv.nxt, start + BGP_HEADER_LEN))
		return 0;
	if (s->phase == PHASE_HUNTING)
		return bgp_plausible_length(view(r, side, start, BGP_HEADER_LEN),
					    r->session[side].max_len);
	return s->phase == PHASE_FRAMED ? next_length(r, side) : 0;
}

uint32_t framer_needs(const struct runner *r, int side)
{
	const struct stream *s = &r->stream[side];

	return seq_max(s->framer.decided + held_length(r, side), s->rcv.nxt + 1);
}

static void report_messages(struct runner *r, int side, const struct segment *seg)
{
	uint32_t at = seg->record.first_boundary - seg->seq, len;

	for (; at < seg->len && seg->len - at >= BGP_HEADER_LEN; at += len) {
		len = bgp_header_length(seg->payload + at, BGP_MAX_EXTENDED_LEN);
		if (!len || len > seg->len - at)
			return;
		r->env->judge(r, side, seg->payload + at, len, JUDGE_REPORT);
	}
}

/* Takes the copy of a segment that the kernel has checked and passed. */
bool framer_take_copy(struct runner *r, int side, const struct segment *seg)
{
	const struct record *record = &seg->record;
	struct stream *s = &r->stream[side];
	struct passed_ahead *passed = &s->framer.passed;
	bool misled = stream_has_passed_ahead(s), in_order = seg->seq == s->rcv.nxt && !misled;
	uint32_t end = seg->seq + seg->len;

	if (!seq_after(end, s->rcv.nxt) || (misled && !seq_after(end, passed->bytes.end)))
		return true;
	if (!stream_make_room(r, side, seq_max(seg->seq, s->rcv.nxt), end, true))
		return false;
	if ((in_order && s->framer.decided != record->first_boundary) ||
	    (misled && passed->bytes.end != seg->seq) || !receiving_store(r, side, seg)) {
		block(s, s->framer.released);
		return true;
	}
	if (in_order) {
		/* One behind other messages is missed. That costs only a choice of fillers. */
		if (record->first_boundary == seg->seq && seg->len >= BGP_HEADER_LEN)
			note_keepalive(r, side, seg->payload);
		s->framer.decided = record->next_boundary;
		s->snd.nxt = s->framer.released = end;
	} else {
		if (!misled) {
			passed->bytes.start = seg->seq;
			passed->first_boundary = record->first_boundary;
		}
		passed->bytes.end = end;
		passed->next_boundary = record->next_boundary;
	}
	s->record->talking = true;
	if (record->flags & RECORD_TAGGED)
		note_tagged(s, seg->seq, end);
	if (record->flags & (RECORD_TAGGED | RECORD_PERMITS))
		report_messages(r, side, seg);
	return true;
}

/* The stream ends inside a message. The FIN needs those bytes delivered, but not their values. */
void framer_finish(struct runner *r, int side)
{
	struct stream *s = &r->stream[side];
	uint32_t body = s->framer.decided + BGP_HEADER_LEN;
	bool has_body = s->phase == PHASE_FRAMED && seq_before(body, s->rcv.nxt);

	if (s->framer.released == s->rcv.nxt)
		return;
	block(s, s->rcv.nxt);
	if (!has_body)
		return;
	memset(r->env->message, 0, s->rcv.nxt - body);
	s->framer.altered = s->rcv.nxt;
	checkpoint_rewrite(r, side, r->env->message, s->rcv.nxt - body);
}

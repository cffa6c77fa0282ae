// SPDX-License-Identifier: GPL-2.0-only
/* Cuts a stream into messages, has them judged, and releases what is decided. */
#include <string.h>

#include "stream/internal.h"

static inline const uint8_t *view(const struct relay *r, int side, uint32_t seq, size_t len)
{
	return journal_view(r->env->pool, &stream_of(r, side)->journal, seq, len, r->env->message);
}

void framer_anchor(struct framer *framer, uint32_t seq)
{
	framer->decided = framer->released = framer->altered = framer->exposed = seq;
	framer->previewed = seq - 1;
	framer->pin.active = false;
	framer->tagged.count = 0;
}

void framer_expose(struct framer *framer, uint32_t end)
{
	framer->exposed = seq_max(framer->exposed, end);
}

void framer_cover(struct framer *framer, uint32_t start)
{
	framer->exposed = seq_min(framer->exposed, start);
}

/* Positions that lag are pulled along, or they would come to lie ahead after 2 GiB. */
void framer_trim(struct framer *framer, uint32_t base)
{
	framer->altered = seq_max(framer->altered, base);
	framer_expose(framer, base);
	ranges_clip(&framer->tagged, base, JOURNAL_REACH);
}

enum candidate {
	NOT_A_BOUNDARY,
	PERHAPS,
	BOUNDARY,
};

/* Only the sender's next message can show that what looked like a header was part of another. */
static bool hides_a_header(const struct relay *r, int side, uint32_t seq, uint32_t have)
{
	const uint8_t *bytes = view(r, side, seq, have);

	for (uint32_t at = 1; at + BGP_HEADER_LEN <= have; at++)
		if (bgp_plausible_length(bytes + at, r->session[side].max_len))
			return true;
	return false;
}

/* A header is believed where the receiver stood when we joined, or if another follows it. */
static enum candidate candidate_at(const struct relay *r, int side, uint32_t seq)
{
	const struct stream *s = stream_of(r, side);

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
		if (seq == s->join.seq || headers)
			return BOUNDARY;
		if (len > have)
			return hides_a_header(r, side, seq, have) ? NOT_A_BOUNDARY : PERHAPS;
		seq += len;
	}
	return BOUNDARY;
}

static bool hunt(struct relay *r, int side)
{
	struct stream *s = stream_of(r, side);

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

static bool is_exposed(const struct relay *r, const struct stream *s)
{
	return r->transparent || seq_before(s->framer.decided, s->framer.exposed);
}

static void block(struct stream *s, uint32_t end)
{
	s->framer.released = s->framer.decided = seq_max(end, s->framer.released);
	STORE_ORDER();
	s->phase = PHASE_BLOCKED;
}

/* The length of the message that starts at `decided`, whose header is here. Zero if it is bad. */
static uint32_t next_length(const struct relay *r, int side)
{
	const uint8_t *header = view(r, side, stream_of(r, side)->framer.decided, BGP_HEADER_LEN);
	uint32_t len = get16(header + BGP_MARKER_LEN);

	if (!r->tolerant)
		return bgp_header_length(header, r->session[side].max_len);
	return bgp_marker_valid(header) && len >= BGP_HEADER_LEN ? len : 0;
}

static bool bad_header(struct relay *r, int side)
{
	struct stream *s = stream_of(r, side);

	r->counts[side].agent.findings.session_error++;
	if (s->from_open && r->env->bad_header)
		r->env->bad_header(r, side, view(r, side, s->framer.decided, BGP_HEADER_LEN));
	/* If our boundary was a guess, it may be the one at fault. If not, the receiver resets. */
	if (!s->from_open || is_exposed(r, s)) {
		s->from_open = false;
		s->join.seq = s->framer.decided - 1;
		s->phase = PHASE_HUNTING;
		return true;
	}
	/* RFC 4271 section 6.1: the header alone makes the router send its NOTIFICATION. */
	if (s->framer.pin.active)
		block(s, s->framer.decided);
	else
		block(s, s->framer.decided + BGP_HEADER_LEN);
	return false;
}

void framer_note_rewritten(struct framer *framer, uint32_t end)
{
	framer->altered = framer->decided = end;
}

void framer_resume(struct framer *framer)
{
	/* The set may have been caught in mid-change. */
	framer->tagged.count = 0;
}

static void note_tagged(struct stream *s, uint32_t start, uint32_t end)
{
	/* With no place left, mark too much and not too little. */
	if (!ranges_add(&s->framer.tagged, start, end))
		s->framer.tagged.range[s->framer.tagged.count - 1].end = end;
}

/* Most UPDATEs are clean, so those in one page go in one call. Rewrites often come in runs too. */
static void skim(struct relay *r, int side)
{
	struct stream *s = stream_of(r, side);
	uint32_t start = s->framer.decided;
	size_t len = min_size(s->rcv.nxt - start, JOURNAL_PAGE - start % JOURNAL_PAGE);

	if (r->env->skims && s->talking && seq_before(start, s->rcv.nxt) &&
	    start != s->framer.altered && !s->framer.pin.active && !is_exposed(r, s))
		s->framer.decided += r->env->skims(r, side, view(r, side, start, len), len);
}

/* The first KEEPALIVE only brings the session up (RFC 4271 section 8.2.2). */
static void note_keepalive(struct relay *r, int side, const uint8_t *header)
{
	r->sent_keepalive[side] |=
		stream_of(r, side)->talking && header[BGP_HEADER_LEN - 1] == BGP_KEEPALIVE;
}

static bool next_message(struct relay *r, int side)
{
	struct stream *s = stream_of(r, side);
	bool exposed, pinned;
	const uint8_t *message;
	struct message_verdict verdict;
	uint32_t len, end;

	if (s->framer.pin.active && !seq_before(s->framer.decided, s->framer.pin.first_boundary) &&
	    !seq_before(s->rcv.nxt, s->framer.pin.bytes.end)) {
		s->framer.decided = seq_max(s->framer.decided, s->framer.pin.next_boundary);
		STORE_ORDER();
		s->framer.pin.active = false;
	}
	skim(r, side);
	exposed = is_exposed(r, s);
	if (seq_before(s->rcv.nxt, s->framer.decided + BGP_HEADER_LEN))
		return false;
	len = next_length(r, side);
	if (!len)
		return bad_header(r, side);
	end = s->framer.decided + len;

	/*
	 * The receiver already holds the pinned bytes, and reads them as soon as the hole is
	 * filled. They are safe only as the messages that the kernel took them for.
	 */
	pinned = s->framer.pin.active && !seq_before(end, s->framer.pin.bytes.start);
	if (pinned && end != s->framer.pin.first_boundary && !exposed) {
		block(s, s->framer.decided);
		return false;
	}
	if (seq_before(s->rcv.nxt, end))
		return false;
	message = view(r, side, s->framer.decided, len);
	note_keepalive(r, side, message);
	s->talking |= message[BGP_HEADER_LEN - 1] == BGP_UPDATE ||
		      message[BGP_HEADER_LEN - 1] == BGP_KEEPALIVE;
	verdict = r->env->judge(r, side, message, len, exposed ? JUDGE_OBSERVE : JUDGE_ENFORCE);
	if (verdict.tagged && !exposed)
		note_tagged(s, s->framer.decided, end);
	if (!verdict.replacement || exposed)
		s->framer.decided = end;
	else if (pinned && end != s->framer.pin.bytes.start)
		block(s, s->framer.decided);
	else
		redo_rewrite(r, side, verdict.replacement, len);
	return s->phase == PHASE_FRAMED;
}

void framer_advance(struct relay *r, int side)
{
	struct stream *s = stream_of(r, side);

	if (joining_holds_all(r, s))
		return;
	while (s->phase == PHASE_HUNTING ? hunt(r, side)
					 : s->phase == PHASE_FRAMED && next_message(r, side))
		;
	if (s->phase == PHASE_BLOCKED)
		return;
	if (r->transparent)
		s->framer.exposed = seq_max(s->framer.exposed, s->rcv.nxt);
	STORE_ORDER();
	s->framer.released = is_exposed(r, s) ? s->rcv.nxt
					      : seq_max(s->framer.released,
							seq_min(s->framer.decided, s->rcv.nxt));
}

/* The length of the message that is held, or zero if its header is not whole. */
static uint32_t held_length(const struct relay *r, int side)
{
	const struct stream *s = stream_of(r, side);

	if (s->phase != PHASE_FRAMED || seq_before(s->rcv.nxt, s->framer.decided + BGP_HEADER_LEN))
		return 0;
	return next_length(r, side);
}

uint32_t framer_needs(const struct relay *r, int side)
{
	const struct stream *s = stream_of(r, side);

	return seq_max(s->framer.decided + held_length(r, side), s->rcv.nxt + 1);
}

static bool has_attributes(const struct relay *r, int side, uint32_t start, uint32_t have)
{
	uint32_t at = BGP_HEADER_LEN;

	for (int field = 0; field < 2; field++) {
		if (at + 2 > have)
			return false;
		at += 2 + get16(view(r, side, start + at, 2));
	}
	return at <= have;
}

void framer_preview(struct relay *r, int side)
{
	struct stream *s = stream_of(r, side);
	struct framer *framer = &s->framer;
	uint32_t start = framer->decided, len = held_length(r, side), have = s->rcv.nxt - start;
	uint8_t *message = r->env->message;

	if (len <= have || !len || !r->env->clears || framer->previewed == start ||
	    framer->pin.active || is_exposed(r, s) ||
	    *view(r, side, start + BGP_HEADER_LEN - 1, 1) != BGP_UPDATE ||
	    !has_attributes(r, side, start, have))
		return;
	framer->previewed = start;
	journal_read(r->env->pool, &s->journal, start, message, have);
	memset(message + have, 0, len - have);
	if (!r->env->clears(r, side, message, len))
		return;
	s->talking = true;
	framer->decided = start + len;
	framer_advance(r, side);
}

static void report_messages(struct relay *r, int side, const struct segment *seg)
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
bool framer_take_copy(struct relay *r, int side, const struct segment *seg)
{
	const struct record *record = &seg->record;
	struct stream *s = stream_of(r, side);
	uint32_t end = seg->seq + seg->len;
	bool in_order = seg->seq == s->rcv.nxt && !s->framer.pin.active;
	struct pin *pin = &s->framer.pin;

	if (!seq_after(end, s->rcv.nxt) || (pin->active && !seq_after(end, pin->bytes.end)))
		return true;
	if (!stream_make_room(r, side, seq_max(seg->seq, s->rcv.nxt), end, true))
		return false;
	/* The boundary goes first, so that a restart in between finds a message that runs on. */
	if (in_order && s->framer.decided == record->first_boundary)
		s->framer.decided = record->next_boundary;
	if ((in_order && s->framer.decided != record->next_boundary) ||
	    (pin->active && pin->bytes.end != seg->seq) || !receiving_store(r, side, seg)) {
		block(s, s->framer.released);
		return true;
	}
	if (in_order) {
		/* One behind other messages is missed. That costs only a choice of fillers. */
		if (record->first_boundary == seg->seq && seg->len >= BGP_HEADER_LEN)
			note_keepalive(r, side, seg->payload);
		s->framer.released = end;
		sending_note_passed(s);
	} else {
		if (!pin->active) {
			pin->bytes.start = seg->seq;
			pin->first_boundary = record->first_boundary;
		}
		pin->next_boundary = record->next_boundary;
		STORE_ORDER();
		pin->bytes.end = end;
		STORE_ORDER();
		pin->active = true;
	}
	s->talking = true;
	if (record->flags & RECORD_TAGGED)
		note_tagged(s, seg->seq, end);
	if (record->flags & (RECORD_TAGGED | RECORD_PERMITS))
		report_messages(r, side, seg);
	return true;
}

/* The stream ends inside a message. The FIN needs those bytes delivered, but not their values. */
void framer_finish(struct relay *r, int side)
{
	struct stream *s = stream_of(r, side);
	uint32_t body = s->framer.decided + BGP_HEADER_LEN;

	if (s->framer.released == s->rcv.nxt)
		return;
	if (s->phase == PHASE_FRAMED && seq_before(body, s->rcv.nxt)) {
		memset(r->env->message, 0, s->rcv.nxt - body);
		s->phase = PHASE_BLOCKED;
		STORE_ORDER();
		journal_write(r->env->pool, &s->journal, body, r->env->message, s->rcv.nxt - body);
		s->framer.altered = s->rcv.nxt;
	}
	block(s, s->rcv.nxt);
}

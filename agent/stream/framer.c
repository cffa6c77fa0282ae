// SPDX-License-Identifier: GPL-2.0-only
/* Cuts a stream into messages, has them judged, and releases what is decided. */
#include <string.h>

#include "stream/internal.h"

static inline const uint8_t *view(const struct relay *r, int side, uint32_t seq, size_t len)
{
	return journal_view(r->env->pool, &stream_of(r, side)->journal, seq, len, r->env->message);
}

/* A run of more than sixteen 0xff would otherwise be read one byte early. */
static uint32_t plausible_length(const uint8_t *header, uint32_t max_len)
{
	uint8_t type = header[BGP_HEADER_LEN - 1];

	if (header[BGP_MARKER_LEN] == 0xff || type < BGP_OPEN || type > BGP_ROUTE_REFRESH)
		return 0;
	return bgp_header_length(header, max_len);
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
		if (plausible_length(bytes + at, r->session[side].max_len))
			return true;
	return false;
}

/* A header is believed where the receiver stood when we joined, or if another follows it. */
static enum candidate candidate_at(const struct relay *r, int side, uint32_t seq)
{
	const struct stream *s = stream_of(r, side);

	for (int headers = 0; headers < 2; headers++) {
		uint32_t have = s->received - seq, len;
		const uint8_t *bytes;

		if (!have)
			return BOUNDARY;
		bytes = view(r, side, seq, min_size(have, BGP_HEADER_LEN));
		for (size_t i = 0; i < min_size(have, BGP_MARKER_LEN); i++)
			if (bytes[i] != 0xff)
				return NOT_A_BOUNDARY;
		if (have < BGP_HEADER_LEN)
			return headers ? BOUNDARY : PERHAPS;
		len = plausible_length(bytes, r->session[side].max_len);
		if (!len)
			return NOT_A_BOUNDARY;
		if (seq == s->joined || headers)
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

	for (; seq_before(s->decided, s->received); s->decided++) {
		enum candidate candidate = candidate_at(r, side, s->decided);

		if (candidate == BOUNDARY) {
			s->phase = PHASE_FRAMED;
			return true;
		}
		/* These may be a message's last bytes. If they are a marker, no rewrite alters it.
		 */
		if (candidate == PERHAPS) {
			s->released = seq_max(s->released,
					      seq_min(s->received, s->decided + BGP_MARKER_LEN));
			return false;
		}
		r->counts[side].agent.bytes_unchecked++;
	}
	return false;
}

static bool is_exposed(const struct relay *r, const struct stream *s)
{
	return r->transparent || seq_before(s->decided, s->exposed);
}

static void block(struct stream *s, uint32_t end)
{
	s->released = s->decided = seq_max(end, s->released);
	STORE_ORDER();
	s->phase = PHASE_BLOCKED;
}

static bool bad_header(struct relay *r, int side)
{
	struct stream *s = stream_of(r, side);

	r->counts[side].agent.findings.session_error++;
	/* If our boundary was a guess, it may be the one at fault. If not, the receiver resets. */
	if (!s->from_open || is_exposed(r, s)) {
		s->from_open = false;
		s->joined = s->decided - 1;
		s->phase = PHASE_HUNTING;
		return true;
	}
	/* RFC 4271 section 6.1: the header alone makes the router send its NOTIFICATION. */
	if (s->pin.active)
		block(s, s->decided);
	else
		block(s, s->decided + BGP_HEADER_LEN);
	return false;
}

void framer_redo(struct relay *r, int side)
{
	struct stream *s = stream_of(r, side);
	struct redo *redo = r->env->redo;

	if (!redo->len || redo->stream != 2 * r->id + side)
		return;
	journal_write(r->env->pool, &s->journal, redo->seq, redo->bytes, redo->len);
	s->altered = s->decided = redo->seq + redo->len;
	STORE_ORDER();
	redo->len = 0;
}

static void replace(struct relay *r, int side, const uint8_t *bytes, uint32_t len)
{
	struct redo *redo = r->env->redo;

	memcpy(redo->bytes, bytes, len);
	redo->stream = 2 * r->id + side;
	redo->seq = stream_of(r, side)->decided;
	STORE_ORDER();
	redo->len = len;
	STORE_ORDER();
	framer_redo(r, side);
}

static void note_tagged(struct stream *s, uint32_t start, uint32_t end)
{
	/* With no place left, mark too much and not too little. */
	if (!ranges_add(&s->tagged, start, end))
		s->tagged.range[s->tagged.count - 1].end = end;
}

static bool next_message(struct relay *r, int side)
{
	struct stream *s = stream_of(r, side);
	bool exposed = is_exposed(r, s), pinned;
	const uint8_t *message;
	struct ruling ruling;
	uint32_t len, end;

	if (s->pin.active && !seq_before(s->decided, s->pin.first_boundary) &&
	    !seq_before(s->received, s->pin.bytes.end)) {
		s->decided = seq_max(s->decided, s->pin.next_boundary);
		STORE_ORDER();
		s->pin.active = false;
	}
	if (seq_before(s->received, s->decided + BGP_HEADER_LEN))
		return false;
	len = bgp_header_length(view(r, side, s->decided, BGP_HEADER_LEN),
				r->session[side].max_len);
	if (!len)
		return bad_header(r, side);
	end = s->decided + len;

	/*
	 * The receiver already holds the pinned bytes, and reads them as soon as the hole is
	 * filled. They are safe only as the messages that the kernel took them for.
	 */
	pinned = s->pin.active && !seq_before(end, s->pin.bytes.start);
	if (pinned && end != s->pin.first_boundary && !exposed) {
		block(s, s->decided);
		return false;
	}
	if (seq_before(s->received, end))
		return false;
	message = view(r, side, s->decided, len);
	s->talking |= message[BGP_HEADER_LEN - 1] == BGP_UPDATE ||
		      message[BGP_HEADER_LEN - 1] == BGP_KEEPALIVE;
	ruling = r->env->judge(r, side, message, len, exposed ? JUDGE_OBSERVE : JUDGE_ENFORCE);
	if (ruling.tagged && !exposed)
		note_tagged(s, s->decided, end);
	if (!ruling.replacement || exposed)
		s->decided = end;
	else if (pinned && end != s->pin.bytes.start)
		block(s, s->decided);
	else
		replace(r, side, ruling.replacement, len);
	return s->phase == PHASE_FRAMED;
}

void framer_advance(struct relay *r, int side)
{
	struct stream *s = stream_of(r, side);

	while (s->phase == PHASE_HUNTING ? hunt(r, side)
					 : s->phase == PHASE_FRAMED && next_message(r, side))
		;
	if (s->phase == PHASE_PROBING || s->phase == PHASE_BLOCKED)
		return;
	if (r->transparent)
		s->exposed = seq_max(s->exposed, s->received);
	STORE_ORDER();
	s->released = is_exposed(r, s) ? s->received
				       : seq_max(s->released, seq_min(s->decided, s->received));
}

static void report_tags(struct relay *r, int side, const struct segment *seg)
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
void framer_take_copy(struct relay *r, int side, const struct segment *seg)
{
	const struct record *record = &seg->record;
	struct stream *s = stream_of(r, side);
	uint32_t end = seg->seq + seg->len;
	bool in_order = seg->seq == s->received && !s->pin.active;
	struct pin *pin = &s->pin;

	if (!seq_after(end, s->received) || (pin->active && !seq_after(end, pin->bytes.end)))
		return;
	/* The boundary goes first, so that a restart in between finds a message that runs on. */
	if (in_order && s->decided == record->first_boundary)
		s->decided = record->next_boundary;
	if ((in_order && s->decided != record->next_boundary) ||
	    (pin->active && pin->bytes.end != seg->seq) || !stream_store(r, side, seg)) {
		block(s, s->released);
		return;
	}
	if (in_order) {
		s->sent = s->released = end;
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
	if (record->flags & RECORD_TAGGED) {
		note_tagged(s, seg->seq, end);
		report_tags(r, side, seg);
	}
}

/* The stream ends inside a message. The FIN needs those bytes delivered, but not their values. */
void framer_finish(struct relay *r, int side)
{
	struct stream *s = stream_of(r, side);
	uint32_t body = s->decided + BGP_HEADER_LEN;

	if (s->released == s->received)
		return;
	if (s->phase == PHASE_FRAMED && seq_before(body, s->received)) {
		memset(r->env->message, 0, s->received - body);
		s->phase = PHASE_BLOCKED;
		STORE_ORDER();
		journal_write(r->env->pool, &s->journal, body, r->env->message, s->received - body);
		s->altered = s->received;
	}
	block(s, s->received);
}

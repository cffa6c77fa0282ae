// SPDX-License-Identifier: GPL-2.0-only
/* Segments in the sender's name, and ACKs in the receiver's. */
#include <string.h>

#include "stream/internal.h"

#define GSO_MAX_SEGMENTS 64

/* Further apart than this, two timestamps are not of the same clock. */
#define TIMESTAMP_SLACK (1U << 24)

static struct flow_key key_of(const struct conn *conn, int side)
{
	struct flow_key key = conn->key;

	if (side)
		flow_key_reverse(&key, &conn->key);
	return key;
}

static bool may_send(const struct relay *r, const struct envelope *e)
{
	return e->valid && !r->env->offline && !conn_cannot_sign(r->conn) &&
	       (r->conn->auth != AUTH_MD5 || r->password);
}

/* A segment as `side` would send it now. */
static struct letter letter_from(const struct relay *r, int side, const struct envelope *e,
				 uint32_t seq)
{
	const struct stream *opposite = stream_of(r, !side);
	uint32_t echoed = opposite->envelope.tsecr;
	struct letter letter = {
		.seq = seq,
		.ack = e->ack,
		.tsval = e->tsval,
		.tsecr = e->tsecr,
		.flags = TCP_ACK | (e->ecn_flags & TCP_ECE),
		.password = r->conn->auth == AUTH_MD5 ? r->password : NULL,
	};

	/* The newest segment may have been overtaken. PAWS compares with what the far end echoes.
	 */
	if (opposite->envelope.valid && echoed - e->tsval < TIMESTAMP_SLACK)
		letter.tsval = echoed;
	if (opposite->anchored && opposite->acked - e->ack <= JOURNAL_REACH && opposite->heard_ns)
		letter.ack = opposite->acked;
	return letter;
}

/* Takes the payload from `bytes`, or from the journal if that is NULL. */
static void post(struct relay *r, int side, struct envelope *e, const struct letter *letter,
		 const uint8_t *bytes)
{
	const struct stream *s = stream_of(r, side);
	struct flow_key key = key_of(r->conn, side);
	struct frame *frame = &r->env->frame;
	uint8_t *payload = frame_start(frame, &key, e, letter);

	if (bytes)
		memcpy(payload, bytes, letter->len);
	else
		journal_read(r->env->pool, &s->journal, letter->seq, payload, letter->len);
	frame->tagged =
		letter->len && ranges_find(&s->tagged, letter->seq, letter->seq + letter->len);
	frame_seal(frame, &key, letter->password);
	r->env->send(r, frame);
}

static void post_data(struct relay *r, int side, uint32_t seq, uint32_t end, const uint8_t *bytes)
{
	struct stream *s = stream_of(r, side);
	struct envelope *e = &s->envelope;
	/* A packet socket counts VLAN tags against the MTU. */
	uint32_t tags = e->link_len > ETHER_LEN ? e->link_len - ETHER_LEN : 0;
	uint32_t mss = s->mss > 2 * tags ? s->mss - tags : s->mss;
	bool gso = r->env->gso && r->conn->auth != AUTH_MD5 && e->link_len == ETHER_LEN &&
		   !s->tagged.count;
	uint32_t most = FRAME_MAX_PAYLOAD;

	if (mss && mss < most)
		most = gso ? min_size(most / mss, GSO_MAX_SEGMENTS) * mss : mss;
	do {
		struct letter letter = letter_from(r, side, e, seq);

		letter.len = min_size(end - seq, most);
		letter.gso_size = letter.len > mss ? mss : 0;
		if (letter.len)
			letter.flags |= e->ecn_flags | (seq + letter.len == end ? TCP_PSH : 0);
		if (s->fin && seq + letter.len == s->fin_seq) {
			letter.flags |= TCP_FIN;
			s->fin_due = false;
		}
		e->ecn_flags &= letter.len ? ~TCP_CWR : ~0;
		s->forwarded_ack = e->ack;
		s->forwarded_window = e->window;
		post(r, side, e, &letter, bytes);
		seq += letter.len;
		bytes = bytes ? bytes + letter.len : NULL;
	} while (seq != end);
}

void output_range(struct relay *r, int side, uint32_t start, uint32_t end)
{
	struct stream *s = stream_of(r, side);

	s->sent = seq_max(s->sent, end);
	if (may_send(r, &s->envelope))
		post_data(r, side, start, end, NULL);
}

void output_unjournalled(struct relay *r, int side, const struct segment *seg, uint32_t len)
{
	if (may_send(r, &stream_of(r, side)->envelope))
		post_data(r, side, seg->seq, seg->seq + len, seg->payload);
}

void output_verbatim(struct relay *r, const struct segment *seg)
{
	if (segment_passed(seg))
		return;
	frame_copy(&r->env->frame, seg);
	r->env->send(r, &r->env->frame);
}

/* RFC 2018 section 4: the block with the newest segment comes first. */
static void add_sack(struct letter *letter, const struct ranges *ahead, uint32_t newest)
{
	const struct seq_range *first = ranges_find(ahead, newest, newest + 1);

	if (first)
		letter->sack[letter->sack_count++] = *first;
	for (uint32_t i = ahead->count; i-- && letter->sack_count < MAX_SACK_BLOCKS;)
		if (&ahead->range[i] != first)
			letter->sack[letter->sack_count++] = ahead->range[i];
}

void output_ack(struct relay *r, int side, uint32_t newest)
{
	struct stream *s = stream_of(r, side), *receiver = stream_of(r, !side);
	struct letter letter;

	s->ack_due = false;
	if (!may_send(r, &receiver->envelope))
		return;
	/*
	 * Held bytes are acknowledged only once the receiver has all before them. They never
	 * include a message's last byte, so the sender always has something left to retransmit.
	 */
	if (s->acked == s->released && s->phase != PHASE_BLOCKED)
		s->promised = s->received;
	STORE_ORDER();
	letter = letter_from(r, !side, &receiver->envelope, receiver->sent);
	letter.ack = seq_max(s->acked, s->promised);
	letter.tsecr = s->envelope.tsval;
	if (r->conn->sack)
		add_sack(&letter, &s->ahead, newest);
	post(r, !side, &receiver->envelope, &letter, NULL);
}

/* RFC 5961 section 3.2: a RST counts only at the very byte that the receiver expects. */
void output_reset(struct relay *r, int side, const struct segment *seg)
{
	struct envelope e = { 0 };
	struct letter letter;

	envelope_take(&e, seg);
	if (segment_passed(seg) || !may_send(r, &e)) {
		output_verbatim(r, seg);
		return;
	}
	letter = letter_from(r, side, &e, stream_of(r, side)->released);
	letter.flags = TCP_RST | TCP_ACK;
	post(r, side, &e, &letter, NULL);
}

/* RFC 9293 section 3.10.7.4: an unacceptable segment is answered with an ACK. */
void output_probe(struct relay *r, int side, struct envelope *e, uint32_t seq)
{
	struct letter letter;

	if (!may_send(r, e))
		return;
	letter = letter_from(r, side, e, seq);
	post(r, side, e, &letter, NULL);
}

void output_keepalive(struct relay *r, int side)
{
	struct stream *s = stream_of(r, side);

	output_probe(r, side, &s->envelope, s->acked - 1);
}

// SPDX-License-Identifier: GPL-2.0-only
/* Builds segments in a router's name, from the headers of its newest one. */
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

static struct signature signature_for(const struct runner *r, int side, uint32_t seq)
{
	struct signer signer = signer_of(r);

	return signer_signature(&signer, side, r->conn->auth, seq);
}

/* What a router is told, the next engine must know. */
static bool prepare(struct runner *r, const struct envelope *e)
{
	/* If we have a key for one side, we have one for both. */
	if (!e->valid || conn_cannot_sign(r->conn) ||
	    (auth_is_verified(r->conn->auth) && !signature_for(r, 0, 0).key))
		return false;
	checkpoint_save(r);
	return true;
}

/* A segment as `side` would send it now. */
static struct tcp_fields fields_from(const struct runner *r, int side, const struct envelope *e,
				     uint32_t seq)
{
	const struct envelope *far = envelope_of(r, !side);
	const struct stream *opposite = &r->stream[!side];
	struct tcp_fields fields = {
		.seq = seq,
		.ack = e->ack,
		.window = e->window,
		.tsval = e->tsval,
		.tsecr = e->tsecr,
		/* RFC 9768 section 3.2.2: the three flags are one counter, and are on every
		   segment. */
		.flags = TCP_ACK | (e->ecn_flags & (r->conn->accurate_ecn ? ~0 : TCP_ECE)),
		.ae = e->ae,
		.signature = signature_for(r, side, seq),
	};

	/* The newest segment may have been overtaken. PAWS compares with what is echoed. */
	if (far->valid && far->tsecr - e->tsval < TIMESTAMP_SLACK)
		fields.tsval = far->tsecr;
	offer_fill(r, !side, &fields);
	/* The far end times its round trip by the echo, which must be of what we acknowledge. */
	if (stream_is_served(r, opposite) || stream_owes(opposite))
		fields.tsecr = far->tsval;
	return fields;
}

static bool is_on_two_links(const struct runner *r)
{
	return envelope_of(r, 0)->place.ifindex != envelope_of(r, 1)->place.ifindex;
}

/* The side's headers, for the reverse of the other side's path. */
static struct envelope reply_of(const struct runner *r, int side)
{
	struct envelope reply = *envelope_of(r, side);

	envelope_reply_to(&reply, envelope_of(r, !side));
	return reply;
}

/*
 * We do no routing, so a router's segments go where its own last went. If it ignores a probe, that
 * path may be dead. So may the other router's, if that is on another link: each is tried in turn.
 */
void output_try_other_path(struct runner *r, int side)
{
	struct stream *s = &r->stream[side];

	s->turned = !s->turned && r->stream[!side].recovery.unanswered_ns &&
		    conn_sees_both_ways(r->conn) && is_on_two_links(r);
}

static void post_by(struct runner *r, int side, struct envelope *e, const struct tcp_fields *fields,
		    const uint8_t *bytes)
{
	const struct ranges *tagged = &r->stream[side].framer.tagged;
	struct flow_key key = key_of(r->conn, side);
	struct frame *frame = &r->env->frame;
	uint8_t *payload = frame_start(frame, &key, e, fields);

	if (bytes)
		memcpy(payload, bytes, fields->len);
	else
		journal_read(r->env->pool, journal_of(r, side), fields->seq, payload, fields->len);
	frame->tagged = fields->len && ranges_find(tagged, fields->seq, fields->seq + fields->len);
	frame_seal(frame, &key, &fields->signature);
	r->env->send(r, frame);
}

static void post(struct runner *r, int side, struct envelope *e, const struct tcp_fields *fields,
		 const uint8_t *bytes)
{
	struct envelope reply;

	if (!r->stream[side].turned || e != envelope_of(r, side) ||
	    e->link_len != envelope_of(r, !side)->link_len) {
		post_by(r, side, e, fields, bytes);
		return;
	}
	reply = reply_of(r, side);
	post_by(r, side, &reply, fields, bytes);
	memcpy(e->ip, reply.ip, sizeof(e->ip)); /* the identifier has advanced */
}

/*
 * Congestion beyond the filter is for our own window to meet, as loss, so our segments are not
 * ECN-capable. A mark from before the filter, and the CWR that answers one, go on once with new
 * data (RFC 3168 section 6.1.2).
 */
static void pass_on_congestion(const struct conn *conn, struct envelope *e,
			       struct tcp_fields *fields)
{
	fields->congested = e->congested;
	e->congested = false;
	if (conn->accurate_ecn)
		return;
	fields->flags |= e->ecn_flags;
	e->ecn_flags &= ~TCP_CWR;
}

void output_data(struct runner *r, int side, struct seq_range range, const uint8_t *bytes)
{
	const struct stream *s = &r->stream[side];
	struct envelope *e = envelope_of(r, side);
	/* A packet socket counts VLAN tags against the MTU. */
	uint32_t tags = e->link_len > ETHER_LEN ? e->link_len - ETHER_LEN : 0;
	uint32_t mss = s->snd.mss > 2 * tags ? s->snd.mss - tags : s->snd.mss;
	bool gso = r->env->gso && !auth_is_verified(r->conn->auth) && e->link_len == ETHER_LEN &&
		   !s->framer.tagged.count;
	uint32_t most = FRAME_MAX_PAYLOAD, seq = range.start;

	if (!prepare(r, e))
		return;
	if (mss && mss < most)
		most = gso ? min_size(most / mss, GSO_MAX_SEGMENTS) * mss : mss;
	do {
		struct tcp_fields fields = fields_from(r, side, e, seq);

		fields.len = min_size(range.end - seq, most);
		fields.gso_size = fields.len > mss ? mss : 0;
		if (fields.len && !seq_before(seq, s->snd.nxt))
			pass_on_congestion(r->conn, e, &fields);
		seq += fields.len;
		if (fields.len && seq == range.end)
			fields.flags |= TCP_PSH;
		if (s->rcv.fin && seq == s->rcv.nxt)
			fields.flags |= TCP_FIN;
		post(r, side, e, &fields, bytes);
		bytes = bytes ? bytes + fields.len : NULL;
	} while (seq != range.end);
}

void output_ack(struct runner *r, int side, const struct seq_range *sack, size_t sack_count)
{
	struct envelope *e = envelope_of(r, side);
	struct tcp_fields fields;

	if (!prepare(r, e))
		return;
	fields = fields_from(r, side, e, sending_bare_seq(r, side));
	for (; fields.sack_count < sack_count; fields.sack_count++)
		fields.sack[fields.sack_count] = sack[fields.sack_count];
	post(r, side, e, &fields, NULL);
}

void output_control(struct runner *r, int side, struct envelope *e, uint32_t seq, uint8_t flags)
{
	struct tcp_fields fields;

	if (!prepare(r, e))
		return;
	fields = fields_from(r, side, e, seq);
	fields.flags |= flags;
	post(r, side, e, &fields, NULL);
}

void output_ack_in_reply(struct runner *r, int side)
{
	struct envelope reply = reply_of(r, side);

	if (is_on_two_links(r))
		output_control(r, side, &reply, sending_bare_seq(r, side), 0);
}

void output_verbatim(struct runner *r, const struct segment *seg)
{
	if (segment_passed(seg))
		return;
	checkpoint_save(r);
	frame_copy(&r->env->frame, seg);
	r->env->send(r, &r->env->frame);
}

// SPDX-License-Identifier: GPL-2.0-only
/*
 * Which segments may change a stream. Whatever enters the journal is later sent under our
 * checksum, signature and TTL, so it must be something that the receiver would have taken.
 */
#include "stream/internal.h"

#define GTSM_TTL 255
#define LOW_TTL_GRACE_NS NS_PER_SEC

static bool near(uint32_t a, uint32_t b)
{
	return a - b + JOURNAL_REACH <= 2 * JOURNAL_REACH;
}

/* An ACK may be anywhere in a stream that has gone by unseen. */
bool conn_expects(const struct runner *r, int side, const struct segment *seg)
{
	const struct stream *s = &r->stream[side], *opposite = &r->stream[!side];
	const struct envelope *e = envelope_of(r, side);

	return (!stream_is_seen(s) || near(seg->seq, s->base)) &&
	       (!e->valid || near(seg->ack, e->ack) ||
		(stream_is_seen(opposite) && opposite->join.stage != JOIN_DONE));
}

static void auth_change(struct runner *r, enum auth auth)
{
	/* Unsigned segments were taken on trust, and turn out not to have been the peer's. */
	if (r->conn->auth == AUTH_NONE && !r->conn->auth_proven && auth != AUTH_NONE) {
		stream_forget(r, 0);
		stream_forget(r, 1);
	}
	if (auth_is_unverifiable(auth) && !r->conn->peer_key_accepted)
		signing_forget_keys(&r->conn->signing);
	r->conn->auth = auth;
	r->conn->local_signs = auth != AUTH_NONE;
}

uint32_t conn_outside(const struct conn *conn)
{
	const struct place *peer = &conn->stream[!conn->local_side].envelope.place;

	if (conn->ends_here)
		return ANY_IFINDEX;
	return peer->ingress ? peer->ifindex : 0;
}

/*
 * True if the local router takes the peer's doubted segments although it cannot acknowledge them:
 * it names bytes that we never had (RFC 2018), or has asked for their key (RFC 5925 section 6.1).
 */
static bool takes_them_behind_a_hole(const struct runner *r, const struct segment *seg)
{
	const struct stream *peer = &r->stream[!r->conn->local_side];
	struct signer signer = signer_of(r);

	for (size_t i = 0; i < seg->options.sack_count; i++)
		if (seq_after(seg->options.sack[i].end, peer->rcv.highest))
			return true;
	return r->conn->peer_key_doubt == AUTH_AO_NO_KEY && signer_lacks_requested_key(&signer);
}

/*
 * With TCP-AO each end picks its own key, and the peer may pick one that only we lack. Such
 * segments go on for the local router to judge. It has taken them if it acknowledges more than we
 * released.
 */
static enum auth with_peer_key(struct runner *r, const struct segment *seg, enum auth auth)
{
	struct conn *conn = r->conn;
	struct stream *peer = &r->stream[!conn->local_side];

	if (auth != AUTH_AO || !conn->peer_key_doubt)
		return auth;
	/* We will never see the rest of the held message, and nobody else has its start. */
	if (seq_after(peer->rcv.acked, peer->framer.released) && takes_them_behind_a_hole(r, seg))
		framer_spare(&peer->framer, peer->rcv.nxt);
	/* A FIN takes one more. */
	conn->peer_key_accepted |=
		stream_is_seen(peer) && seq_after(seg->ack, peer->framer.released + 1);
	return conn->peer_key_accepted ? conn->peer_key_doubt : auth;
}

/* Returns true if the peer's segment is one of those. */
static bool doubt_peer_key(struct runner *r, const struct segment *seg, enum auth auth)
{
	struct conn *conn = r->conn;
	struct signer signer = signer_of(r);

	if (auth == AUTH_AO) {
		conn->peer_key_doubt = AUTH_UNKNOWN;
		conn->peer_key_accepted = false;
	}
	if (conn->auth != AUTH_AO || !auth_is_ao(auth) || auth == AUTH_AO ||
	    signer_has_proven(&signer, !conn->local_side, seg))
		return false;
	conn->peer_key_doubt = auth;
	/* Its ACKs go to our router unread. */
	r->stream[conn->local_side].snd.heard = false;
	return true;
}

/* The local router's word settles what is enforced, so nobody outside may speak in its name. */
static enum authenticity check_local(struct runner *r, const struct segment *seg, enum auth auth)
{
	const struct place *place = &seg->record.place;
	struct conn *conn = r->conn;

	if (place_is_outside(place, conn_outside(conn)))
		return FORGED;
	conn->ends_here |= place->made_here;
	auth = with_peer_key(r, seg, auth);
	if (auth == conn->auth && conn->auth_proven)
		return AUTHENTIC;
	/* A kernel that has no socket for the connection resets it without a signature. */
	if ((seg->flags & TCP_RST) ||
	    (conn->auth_proven && !conn_expects(r, conn->local_side, seg)))
		return FORGED;
	/* Until the peer has been seen, this may be the side that it is on. */
	if (auth_is_unverifiable(auth) && place->ingress &&
	    !conn->stream[!conn->local_side].envelope.place.ifindex)
		return UNDECIDABLE;
	auth_change(r, auth);
	conn->auth_proven = true;
	return AUTHENTIC;
}

/* The peer turns up where we took the local router to be, so all that that said is void. */
static void unmask(struct runner *r, const struct place *peer)
{
	struct conn *conn = r->conn;
	struct place *local = &conn->stream[conn->local_side].envelope.place;

	if (!peer->ingress || !local->ingress || peer->ifindex != local->ifindex ||
	    conn->stream[!conn->local_side].envelope.place.ifindex)
		return;
	conn->stream[!conn->local_side].envelope.place = *peer;
	stream_forget(r, 0);
	stream_forget(r, 1);
	*local = (struct place){ 0 };
	conn->open[conn->local_side] = (struct open_info){ 0 };
	conn->auth = AUTH_UNKNOWN;
	conn->auth_proven = conn->local_signs = false;
}

static enum authenticity check_peer(struct runner *r, enum auth auth)
{
	struct conn *conn = r->conn;

	if (auth == AUTH_NONE && conn->local_signs)
		return FORGED;
	if (conn->auth_proven)
		return auth == conn->auth || conn_cannot_sign(conn) ? AUTHENTIC : FORGED;
	if (auth_is_unverifiable(auth))
		return conn_cannot_sign(conn) ? AUTHENTIC : UNDECIDABLE;
	auth_change(r, auth);
	return AUTHENTIC;
}

/* A router that sends with TTL 255 may be running GTSM, and then takes nothing from further off. */
uint8_t conn_min_ttl(const struct conn *conn, int side)
{
	const struct envelope *local = &conn->stream[conn->local_side].envelope;
	const struct envelope *peer = &conn->stream[side].envelope;

	if (side == conn->local_side || !local->valid || local->ttl != GTSM_TTL || !peer->valid)
		return 0;
	return conn->longest_path_ttl ? min_size(conn->longest_path_ttl, peer->ttl) : peer->ttl;
}

/* Only the peer knows to the byte how far we have sent. */
static bool acknowledges_all(const struct stream *s, const struct segment *seg)
{
	return !seg->len && s->snd.una != s->snd.nxt && seg->ack == s->snd.nxt;
}

/*
 * RFC 5082. A lower TTL is a forgery or a longer path. It is a second path if the peer's usual
 * segments go on exactly where a doubted one ended. It is a new path if for a second none of those
 * comes, although we ask for one.
 */
static bool ttl_is_credible(struct runner *r, int side, const struct segment *seg)
{
	struct ttl_doubt *doubt = &r->ttl_doubt;
	struct conn *conn = r->conn;

	if (seg->packet.ttl >= conn_min_ttl(conn, side) || segment_checked(seg) || r->transparent) {
		if (doubt->ttl && seg->seq == doubt->end &&
		    seq_after(seg->seq, r->stream[side].rcv.highest))
			conn->longest_path_ttl = doubt->ttl;
	} else if (acknowledges_all(&r->stream[!side], seg)) {
		conn->longest_path_ttl = seg->packet.ttl;
	} else {
		if (seg->len)
			*doubt = (struct ttl_doubt){ doubt->since_ns, seg->seq + seg->len,
						     seg->packet.ttl };
		if (!doubt->since_ns) {
			doubt->since_ns = r->env->now_ns;
			sending_probe(r, !side);
		}
		if (r->env->now_ns - doubt->since_ns < LOW_TTL_GRACE_NS)
			return false;
	}
	*doubt = (struct ttl_doubt){ 0 };
	return true;
}

enum authenticity auth_check(struct runner *r, int side, const struct segment *seg)
{
	struct signer signer = signer_of(r);
	enum authenticity result;
	enum auth auth;

	if (!segment_checksum_valid(seg))
		return FORGED;
	auth = signer_verify(&signer, side, seg);
	if (side == r->conn->local_side) {
		result = check_local(r, seg, auth);
		if (result == AUTHENTIC)
			signing_follow(&r->conn->signing, side, seg);
		return result;
	}
	unmask(r, &seg->record.place);
	if (doubt_peer_key(r, seg, auth))
		return segment_would_splice(&r->stream[side], seg) ? FORGED : UNDECIDABLE;
	result = check_peer(r, auth);
	return result == AUTHENTIC && !ttl_is_credible(r, side, seg) ? FORGED : result;
}

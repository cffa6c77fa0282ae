// SPDX-License-Identifier: GPL-2.0-only
/* A connection's beginning and end, and the order in which its parts get their turn. */
#include <string.h>

#include "stream/internal.h"
#include "util/address.h"

#define CAUTIOUS_MSS 128 /* without a handshake, which may have named less than the default */
#define SMALLEST_MSS 8
#define STREAMING_SEGMENTS 4U

static void take_handshake(struct runner *r, const struct handshake syn[2])
{
	struct conn *conn = r->conn;
	struct tcp_options options[2];
	size_t mss = UINT16_MAX, first_mss;

	for (int side = 0; side < 2; side++) {
		tcp_options_parse(&options[side], syn[side].options,
				  min_size(syn[side].options_len, TCP_OPTIONS_MAX));
		mss = min_size(mss, options[side].mss ? options[side].mss : DEFAULT_MSS);
	}
	/* Until the sender's own segments show that more fits the path. */
	first_mss = min_size(mss, DEFAULT_MSS);
	first_mss = first_mss > TCP_OPTIONS_MAX + SMALLEST_MSS ? first_mss - TCP_OPTIONS_MAX
							       : SMALLEST_MSS;
	for (int side = 0; side < 2; side++) {
		struct stream *s = &r->stream[side];

		stream_anchor(s, syn[side].seq + 1, PHASE_FRAMED);
		s->record->envelope.place = syn[side].place;
		s->record->from_open = true;
		s->join.stage = JOIN_DONE;
		s->snd.mss = first_mss;
		if (options[0].has_window_scale && options[1].has_window_scale)
			s->snd.scale = options[!side].window_scale;
	}
	conn->handshake_mss = mss;
	conn->sack = options[0].sack_permitted && options[1].sack_permitted;
	conn->local_signs = options[conn->local_side].md5 || options[conn->local_side].ao;
	signing_start(&conn->signing, syn[0].seq, syn[1].seq);
	conn->auth = conn->local_signs ? AUTH_UNKNOWN : AUTH_NONE;
	conn->auth_proven = !conn->local_signs;
	conn->ends_here = syn[conn->local_side].place.made_here;
	conn->confirmed = true;
}

/* Nobody was there to hear a sign of life until now. */
static void wake_up(struct runner *r)
{
	r->active_ns = r->env->now_ns;
	for (int side = 0; side < 2; side++) {
		r->stream[side].record = &r->conn->stream[side];
		r->stream[side].alive_ns = r->env->now_ns;
	}
}

void conn_start(struct runner *r, const struct flow_key *key, const struct handshake syn[2])
{
	struct conn *conn = r->conn;

	memset(conn, 0, sizeof(*conn));
	conn->key = *key;
	conn->local_side = 1;
	conn->sack = true; /* a sender that did not offer it ignores the option */
	conn->state = syn ? CONN_ENGINE : CONN_JOINING;
	wake_up(r);
	r->stream[0].snd.mss = r->stream[1].snd.mss = CAUTIOUS_MSS;
	if (syn)
		take_handshake(r, syn);
	checkpoint_save(r);
}

void conn_resume(struct runner *r)
{
	wake_up(r);
	r->rejoined = r->conn->state == CONN_JOINING;
	for (int side = 0; side < 2; side++)
		checkpoint_load(r, side);
	for (int side = 0; side < 2; side++) {
		struct stream *s = &r->stream[side];

		/* The last ACK may have been noted and not sent. */
		s->rcv.ack_due = s->snd.heard && engine_is_owner(r);
		s->rcv.quiet_ns = r->env->now_ns;
		stream_keep_live_pages(r, side);
	}
}

void conn_release(struct runner *r)
{
	keyring_clear(&r->keys);
	for (int side = 0; side < 2; side++)
		journal_keep(r->env->pool, journal_of(r, side), NULL, 0);
}

int conn_side(const struct conn *conn, const struct flow_key *key)
{
	const struct flow_key *own = &conn->key;

	if (key->src_port == own->src_port && key->dst_port == own->dst_port &&
	    address_equal(&key->src, &own->src) && address_equal(&key->dst, &own->dst))
		return 0;
	if (key->src_port == own->dst_port && key->dst_port == own->src_port &&
	    address_equal(&key->src, &own->dst) && address_equal(&key->dst, &own->src))
		return 1;
	return -1;
}

bool conn_wants_acks(const struct runner *r)
{
	for (const struct stream *s = r->stream; s < r->stream + 2; s++)
		if (s->record->journal.used > JOURNAL_IDLE_PAGES || s->rcv.fin)
			return true;
	return engine_is_owner(r) || !r->conn->auth_proven || r->conn->peer_key_doubt ||
	       r->ttl_doubt.since_ns;
}

bool conn_is_streaming(const struct runner *r)
{
	for (const struct stream *s = r->stream; s < r->stream + 2; s++)
		if (s->recovery.timer_ns &&
		    s->snd.nxt - s->snd.una > STREAMING_SEGMENTS * s->snd.mss)
			return true;
	return false;
}

/* Data goes first, since the window that a sender is offered depends on what is left unsent. */
uint64_t conn_flush(struct runner *r)
{
	uint64_t next = 0;

	for (int side = 0; side < 2; side++)
		framer_advance(r, side);
	owner_review(r);
	for (int side = 0; side < 2 && engine_is_owner(r); side++)
		sending_push(r, side, false);
	for (int side = 0; side < 2; side++) {
		next = sooner(next, offer_flush(r, side));
		next = sooner(next, joining_flush(r, side));
	}
	owner_review(r);
	for (int side = 0; side < 2; side++)
		next = sooner(next, recovery_flush(r, side));
	next = sooner(next, expiry_flush(r));
	checkpoint_save(r);
	return next;
}

/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * What the run state keeps of a connection, for the next engine and for those who only read it.
 * tests/unit/test_layout.c pins every offset: a change here takes a new STATE_VERSION.
 *
 * The engine may die between any two stores. So the positions, which must agree with each other,
 * are in a checkpoint that checkpoint.c replaces whole. Every other field stands alone.
 */
#ifndef BGPSIEVE_STREAM_RECORD_H
#define BGPSIEVE_STREAM_RECORD_H

#include "bgp/open.h"
#include "stream/frame.h"
#include "stream/journal.h"
#include "stream/ranges.h"
#include "stream/signing.h"

/* Who decides what the routers get. owner.c has the transitions. */
enum conn_state {
	CONN_JOINING,	/* the engine, which passes a direction unjudged until it has joined it */
	CONN_KERNEL,	/* clean segments and all ACKs pass, and the engine reads copies */
	CONN_ENGINE,	/* every segment and every ACK goes through the engine */
	CONN_RELEASING, /* the same, but it judges nothing and takes on no new bytes */
	CONN_OBSERVED,	/* nobody: everything passes, and the engine reads copies */
};

enum phase {
	PHASE_UNSEEN,  /* the positions mean nothing yet */
	PHASE_HUNTING, /* for a message boundary */
	PHASE_FRAMED,
	PHASE_BLOCKED, /* nothing more may be delivered */
};

/* How much is known of the bytes that a sender sent before the filter saw it. */
enum join {
	JOIN_UNNAMED,
	JOIN_NAMED, /* the sender has named its SND.NXT */
	JOIN_DONE,  /* and the receiver its RCV.NXT, if it crosses the filter at all */
};

/* Bytes that the kernel passed beyond a hole, because a forged or damaged segment misled it. */
struct passed_ahead {
	struct seq_range bytes; /* empty if there are none */
	uint32_t first_boundary;
	uint32_t next_boundary;
};

/* stream.h explains the fields. */
struct checkpoint {
	uint32_t first_seq;
	uint32_t snd_una;
	uint32_t snd_nxt;
	uint32_t released;
	uint32_t decided;
	uint32_t altered;
	uint32_t judge_from;
	uint32_t rcv_nxt;
	uint32_t rcv_highest;
	uint32_t rcv_acked;
	uint16_t rcv_wnd;
	uint16_t snd_wnd;
	uint16_t snd_max_wnd;
	uint16_t snd_mss;
	uint8_t snd_scale;
	uint8_t phase;
	uint8_t join;
	bool heard;
	bool fin;
	uint8_t reserved[3];
	struct passed_ahead passed;
	struct ranges ahead;
};

struct stream_record {
	bool from_open; /* seen since the handshake, so the boundaries are certain */
	bool talking;	/* it has carried a KEEPALIVE or UPDATE */
	bool detoured;	/* since its last segment, it has been found to take another path */
	uint8_t reserved;
	struct envelope envelope;
	struct journal journal;
};

/* Side 0 is the stream that `key` describes, side 1 the opposite one. */
struct conn {
	struct flow_key key;
	uint8_t state;
	uint8_t local_side;
	uint8_t auth;
	bool auth_proven; /* by a segment from the local router */
	bool local_signs;
	uint8_t peer_key_doubt; /* enum auth: why its newest TCP-AO key could not be checked */
	bool peer_key_accepted; /* by the local router, all the same */
	bool sack;
	bool accurate_ecn; /* RFC 9768 */
	bool confirmed;	   /* both ends have been heard */
	bool ends_here;	   /* the local router is this machine */
	bool closed;
	bool close_doubted; /* on the peer's word alone, which must not get its state evicted */
	bool expired;	    /* an end has been silent for the hold time, and does not answer */
	uint8_t reset_by;   /* a bit for each side */
	uint8_t longest_path_ttl; /* the peer's TTL on a second path, or zero */
	uint16_t handshake_mss;	  /* zero if that was not seen, nor with it the window scales */
	uint8_t current;	  /* of the two checkpoints */
	uint8_t reserved[5];
	struct signing signing;
	struct checkpoint checkpoint[2][2]; /* by `current`, and then by side */
	struct stream_record stream[2];
	struct open_info open[2];
};

/* A rewrite that is being copied into a journal; see checkpoint.c. */
struct redo {
	uint32_t len; /* zero if there is none */
	uint32_t stream;
	uint32_t seq;
	uint8_t bytes[BGP_MAX_EXTENDED_LEN];
};

static inline bool conn_cannot_sign(const struct conn *conn)
{
	return auth_is_unverifiable(conn->auth);
}

static inline bool conn_is_detoured(const struct conn *conn)
{
	return conn->stream[0].detoured || conn->stream[1].detoured;
}

/* False while a direction has not been seen, or has since taken a path around the filter. */
static inline bool conn_sees_both_ways(const struct conn *conn)
{
	return conn->confirmed && !conn_is_detoured(conn);
}

static inline bool conn_is_blocked(const struct conn *conn)
{
	const struct checkpoint *sides = conn->checkpoint[conn->current & 1];

	return sides[0].phase == PHASE_BLOCKED || sides[1].phase == PHASE_BLOCKED;
}

static inline size_t conn_buffered_bytes(const struct conn *conn)
{
	return (size_t)(conn->stream[0].journal.used + conn->stream[1].journal.used) * JOURNAL_PAGE;
}

#endif

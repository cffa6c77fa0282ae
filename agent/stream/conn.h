/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * One TCP connection as the agent sees it. Segments and the time go in; whole messages go to a
 * judge, and frames come out. Nothing here makes a system call.
 */
#ifndef BGPSIEVE_STREAM_CONN_H
#define BGPSIEVE_STREAM_CONN_H

#include "bgp/open.h"
#include "stream/frame.h"
#include "stream/journal.h"
#include "stream/ranges.h"

enum phase {
	PHASE_PROBING, /* joined late, and asking the receiver what it has */
	PHASE_HUNTING, /* for a message boundary */
	PHASE_FRAMED,
	PHASE_BLOCKED, /* nothing more may be delivered */
};

/* Bytes that the kernel passed ahead of a hole, because a forged or damaged segment misled it. */
struct pin {
	struct seq_range bytes;
	uint32_t first_boundary;
	uint32_t next_boundary;
	bool active;
};

/*
 * One direction. Part of the run state, and the agent may die between any two stores: bytes are
 * written before the position that covers them, and a rewrite goes through struct redo.
 *
 *   base <= acked <= sent <= released <= received
 */
struct stream {
	uint32_t base;	/* the oldest byte in the journal */
	uint32_t acked; /* by the receiver */
	uint32_t sent;
	uint32_t released; /* bytes before this have their final value */
	uint32_t received; /* without a hole */
	uint32_t decided;  /* where the next message to judge starts */
	uint32_t promised; /* acknowledged by us, so the sender will not send it again */
	uint32_t altered;  /* the end of the last rewrite */
	uint32_t exposed; /* a message that starts earlier may have reached the receiver as it is */
	uint32_t highest; /* that the sender is known to have reached */
	uint32_t claimed; /* the receiver's last ACK, believable or not */
	uint32_t joined;  /* where hunting began */
	uint32_t fin_seq;
	uint32_t forwarded_ack; /* the last of the sender's that the receiver was given */
	uint32_t repaired;	/* the ACK that we last answered with a resend */
	uint16_t forwarded_window;
	uint16_t mss;
	uint16_t min_mss;
	uint8_t phase;
	uint8_t window_scale; /* the receiver's */
	uint8_t tries;
	bool knows_scale;
	bool anchored;	/* the positions mean something */
	bool from_open; /* seen since the handshake, so the boundaries are certain */
	bool settled;	/* the receiver holds nothing that came before we joined */
	bool talking;	/* it has carried a KEEPALIVE or UPDATE */
	bool fin;
	bool fin_due;
	bool ack_due;
	uint64_t arrived_ns;
	uint64_t heard_ns; /* from the receiver; zero if never */
	uint64_t retry_ns;
	struct pin pin;
	struct ranges ahead;
	struct ranges tagged;
	struct envelope envelope;
	struct journal journal;
};

enum auth {
	AUTH_UNKNOWN,
	AUTH_NONE,
	AUTH_MD5,
	/* The local router signs, and we cannot. */
	AUTH_NO_PASSWORD,
	AUTH_WRONG_PASSWORD,
	AUTH_AO,
};

/* Part of the run state. Side 0 is the stream that `key` describes, side 1 the opposite one. */
struct conn {
	struct flow_key key;
	uint8_t local_side;
	uint8_t auth;
	bool auth_proven; /* by a segment from the local router */
	bool local_signs;
	bool sack;
	bool confirmed; /* both ends have been heard */
	bool closed : 1;
	bool close_doubted : 1; /* on the peer's word alone, which must not get its state evicted */
	bool ends_here;		/* the local router is this machine */
	uint64_t active_ns;
	uint64_t low_ttl_ns; /* since when the peer's segments have had too low a TTL */
	struct stream stream[2];
	struct open_info open[2];
};

/* A rewrite on its way into a journal. Part of the run state. */
struct redo {
	uint32_t len; /* zero if there is none */
	uint32_t stream;
	uint32_t seq;
	uint8_t bytes[BGP_MAX_EXTENDED_LEN];
};

enum judging {
	JUDGE_ENFORCE,
	JUDGE_OBSERVE, /* the message goes on as it is, whatever the verdict */
	JUDGE_REPORT,  /* the kernel has passed and counted it */
};

struct ruling {
	const uint8_t *replacement; /* as long as the message, or NULL */
	bool tagged;
};

struct relay;

/* What connections share. */
struct relay_env {
	struct pool *pool;
	struct redo *redo;
	struct ruling (*judge)(struct relay *r, int side, const uint8_t *message, size_t len,
			       enum judging how);
	void (*send)(struct relay *r, const struct frame *frame);
	uint64_t now_ns;
	bool gso;
	bool offline; /* a capture: checksums and signatures prove nothing, and gaps stay gaps */
	struct frame frame;
	uint8_t message[BGP_MAX_EXTENDED_LEN];
};

/* A connection at work. None of this outlives the process. */
struct relay {
	struct relay_env *env;
	struct conn *conn;
	uint32_t id;
	const char *password;
	bool transparent; /* hold nothing back and alter nothing */
	struct session session[2];
	struct counters counts[2]; /* to be added to each side's row */
};

/* Starts a connection whose beginning was not seen. `key` runs from the peer to the router. */
void conn_init(struct conn *conn, const struct flow_key *key);
/* Call before any input, with what each side sent in the handshake. */
void conn_set_handshake(struct conn *conn, const struct handshake syn[2]);
/* The side that sent packets with this key, or -1. Scopes are not compared. */
int conn_side(const struct conn *conn, const struct flow_key *key);

void conn_input(struct relay *r, int side, const struct segment *seg);
/* Sends what is due. Returns when to call again even without input, or zero. */
uint64_t conn_flush(struct relay *r);

/* After a restart of the agent, once the pool has adopted the journals. */
void conn_resume(struct relay *r);
/* Forgets where a stream stands, because bytes passed unseen. */
void conn_rejoin(struct relay *r, int side);
/* Gives up on a hole, in a capture. Returns false if there is none. */
bool conn_skip_hole(struct relay *r, int side);
void conn_release(struct relay *r);

static inline bool conn_cannot_sign(const struct conn *conn)
{
	return conn->auth >= AUTH_NO_PASSWORD;
}

/* Where a segment in the local router's name cannot be its own. See place_is_outside(). */
uint32_t conn_outside(const struct conn *conn);
/* The lowest TTL that the side's segments may have. */
uint8_t conn_min_ttl(const struct conn *conn, int side);

/* Up to here only the agent has the bytes that the receiver must get. */
static inline uint32_t stream_owed_until(const struct stream *s)
{
	return seq_max(s->promised, s->altered);
}

static inline bool stream_owes(const struct stream *s)
{
	return s->anchored && seq_before(s->acked, stream_owed_until(s));
}

/* True if the kernel could take the stream's next segment. */
static inline bool stream_is_idle(const struct stream *s)
{
	return s->phase == PHASE_FRAMED && !seq_before(s->decided, s->received) &&
	       s->sent == s->received && !s->ahead.count && !s->pin.active && !s->fin &&
	       !seq_before(s->decided, s->exposed);
}

#endif

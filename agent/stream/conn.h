/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * One TCP connection as the agent sees it. Segments and the time go in; whole messages go to a
 * judge, and frames come out. Nothing here makes a system call.
 */
#ifndef BGPSIEVE_STREAM_CONN_H
#define BGPSIEVE_STREAM_CONN_H

#include "bgp/open.h"
#include "stream/signing.h"
#include "stream/stream.h"

#define STREAMING_NAP_NS (NS_PER_MS / 10)

/* Part of the run state. Side 0 is the stream that `key` describes, side 1 the opposite one. */
struct conn {
	struct flow_key key;
	uint8_t local_side;
	uint8_t auth;
	bool auth_proven; /* by a segment from the local router */
	bool local_signs;
	uint8_t peer_key_doubt; /* enum auth: why its newest TCP-AO key could not be checked, or
				   zero */
	bool peer_key_accepted; /* by the local router, all the same */
	bool sack;
	bool confirmed; /* both ends have been heard */
	bool closed : 1;
	bool close_doubted : 1; /* on the peer's word alone, which must not get its state evicted */
	bool ends_here;		/* the local router is this machine */
	bool expired;		/* an end has been silent for the hold time, and does not answer */
	uint8_t reset_by;	/* a bit for each side */
	uint8_t expiry_probes;
	uint64_t expiry_probe_ns;
	uint64_t active_ns;
	uint64_t moved_ns;   /* when a change of path was last acted on */
	uint64_t low_ttl_ns; /* since when the peer's segments have had too low a TTL */
	struct signing signing;
	struct stream stream[2];
	struct open_info open[2];
};

/* A change that is being carried out; see redo.c. Part of the run state. */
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

struct message_verdict {
	const uint8_t *replacement; /* as long as the message, or NULL */
	bool tagged;
};

struct relay;

/* What connections share. */
struct relay_env {
	struct pool *pool;
	struct redo *redo;
	struct message_verdict (*judge)(struct relay *r, int side, const uint8_t *message,
					size_t len, enum judging how);
	/*
	 * True if an unfinished UPDATE passes untouched whatever its prefixes are; it is then not
	 * judged again. `message` has room for all `len` bytes. May be NULL.
	 */
	bool (*clears)(struct relay *r, int side, const uint8_t *message, size_t len);
	/*
	 * How many of these bytes are whole UPDATEs that pass untouched, from the first on. Those
	 * are then not judged again. May be NULL.
	 */
	size_t (*skims)(struct relay *r, int side, const uint8_t *bytes, size_t len);
	/* Learns of a header that is certain to be one, and to be bad. May be NULL. */
	void (*bad_header)(struct relay *r, int side, const uint8_t *header);
	void (*send)(struct relay *r, const struct frame *frame);
	uint64_t now_ns;
	bool gso;
	struct frame frame;
	uint8_t message[BGP_MAX_EXTENDED_LEN];
};

/* How long the receiver takes to acknowledge more once it is asked. See pace.c. */
struct pace {
	uint64_t asked_ns;   /* the first question since SND.UNA moved, or zero */
	uint64_t slowest_ns; /* of late */
	bool disturbed;	     /* by a sign of loss, since the round trip began to be measured */
};

/* Our fallback to small segments, where the path MTU seems to have fallen. See sending.c. */
struct narrowing {
	bool tried;
	uint64_t until_ns; /* the sender's larger segments do not undo it before then */
};

/* An offer that the sender may have taken for an old one, and the sequence number that it needs. */
struct outdated {
	bool due;
	uint32_t seq;
};

/* A connection at work. None of this outlives the process. */
struct relay {
	struct relay_env *env;
	struct conn *conn;
	uint32_t id;
	struct keyring keys; /* conn_release() frees them */
	bool transparent;    /* hold nothing back and alter nothing */
	bool tolerant; /* a length that does not suit the type or the session is the judge's affair
			*/
	bool sent_keepalive[2]; /* since the session came up; until then none may be a filler */
	struct pace pace[2];
	struct narrowing narrow[2];
	struct outdated outdated[2];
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
void conn_release(struct relay *r);

static inline bool conn_cannot_sign(const struct conn *conn)
{
	return auth_is_unverifiable(conn->auth);
}

/* Where a segment in the local router's name cannot be its own. See place_is_outside(). */
uint32_t conn_outside(const struct conn *conn);
/* The lowest TTL that the side's segments may have. */
uint8_t conn_min_ttl(const struct conn *conn, int side);

/* True if a segment that only acknowledges is worth waking up for. */
bool conn_wants_acks(const struct conn *conn);
/* True if a receiver has so much to take that the next input may wait for STREAMING_NAP_NS. */
bool conn_is_streaming(const struct conn *conn);
/* True if the side's segments without data may lie beyond the window, and must come to us. */
bool conn_diverts_acks(const struct conn *conn, int side);

/* True if the routers could go on without us, or we can do nothing for them. */
bool conn_may_leave(const struct conn *conn);
/* If not: whether a receiver that it waits for has no room, or has stopped answering. */
bool conn_awaits_window(const struct conn *conn);
bool conn_receiver_is_lost(const struct conn *conn, uint64_t now_ns);
/* Or whether all has arrived, and only an offer of ours remains that the sender has not used. */
bool conn_is_at_rest(const struct conn *conn);
/* A number that changes when a receiver with no room has taken bytes. */
uint32_t conn_awaited_progress(const struct conn *conn);
/* True if a receiver needs bytes that only we have. */
bool conn_owes(const struct conn *conn);

/* False while a direction has not been seen, or has since taken a path around the filter. */
static inline bool conn_sees_both_ways(const struct conn *conn)
{
	return conn->confirmed && !conn->stream[0].detoured && !conn->stream[1].detoured;
}

static inline bool conn_is_blocked(const struct conn *conn)
{
	return conn->stream[0].phase == PHASE_BLOCKED || conn->stream[1].phase == PHASE_BLOCKED;
}

static inline size_t conn_buffered_bytes(const struct conn *conn)
{
	return (size_t)(conn->stream[0].journal.used + conn->stream[1].journal.used) * JOURNAL_PAGE;
}

#endif

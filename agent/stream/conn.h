/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * One TCP connection as the engine sees it. Segments and the time go in; whole messages go to a
 * judge, and frames come out. Nothing here makes a system call.
 */
#ifndef BGPSIEVE_STREAM_CONN_H
#define BGPSIEVE_STREAM_CONN_H

#include "stream/stream.h"

#define STREAMING_NAP_NS (NS_PER_MS / 10)

enum judging {
	JUDGE_ENFORCE,
	JUDGE_OBSERVE, /* the message goes on as it is, whatever the verdict */
	JUDGE_REPORT,  /* the kernel has passed and counted it */
};

struct message_verdict {
	const uint8_t *replacement; /* as long as the message, or NULL */
	bool tagged;
};

struct runner;

/* What connections share. */
struct runner_env {
	struct pool *pool;
	struct redo *redo;
	struct message_verdict (*judge)(struct runner *r, int side, const uint8_t *message,
					size_t len, enum judging how);
	/*
	 * How many of these bytes are whole UPDATEs that pass untouched, from the first on. Those
	 * are then not judged again. If a whole message follows, it is the next to be judged. May
	 * be NULL.
	 */
	size_t (*skims)(struct runner *r, int side, const uint8_t *bytes, size_t len);
	/* Learns of a header that is certain to be one, and to be bad. May be NULL. */
	void (*bad_header)(struct runner *r, int side, const uint8_t *header);
	/* Learns that a join ends, in which messages may have passed unjudged. */
	void (*joined)(struct runner *r);
	void (*send)(struct runner *r, const struct frame *frame);
	uint64_t now_ns;
	bool gso;
	struct frame frame;
	uint8_t message[BGP_MAX_EXTENDED_LEN];
};

/* The peer's segments that came with a lower TTL than before. See auth.c. */
struct ttl_doubt {
	uint64_t since_ns; /* with none of the usual TTL in between; or zero */
	uint32_t end;	   /* of the last one with data */
	uint8_t ttl;	   /* of the same */
};

/* A connection at work. Of all this, only `conn` outlives the process. */
struct runner {
	struct runner_env *env;
	struct conn *conn;
	uint32_t id;
	struct keyring keys; /* conn_release() frees them */
	bool transparent;    /* hold nothing back and alter nothing */
	bool tolerant;	     /* the judge takes lengths that do not suit the type or the session */
	bool sent_keepalive[2]; /* since the session came up; until then none may be a filler */
	bool rejoined;		/* a join has begun, and `joined` is yet to be called */
	uint8_t expiry_probes;
	uint64_t expiry_ns; /* when the next probe is due, or the reset of a blocked stream */
	uint64_t active_ns; /* the last segment that was believed */
	struct ttl_doubt ttl_doubt;
	struct stream stream[2];
	struct session session[2];
	struct counters counts[2]; /* to be added to each side's row */
};

/*
 * The caller of either has zeroed the runner, and set `env`, `conn` and `id`. `key` runs from the
 * peer to the router. `syn` has what each side sent in the handshake, or is NULL.
 */
void conn_start(struct runner *r, const struct flow_key *key, const struct handshake syn[2]);
/* After a restart of the agent, once the pool has adopted the journals. */
void conn_resume(struct runner *r);
void conn_release(struct runner *r);

/* The side that sent packets with this key, or -1. Scopes are not compared. */
int conn_side(const struct conn *conn, const struct flow_key *key);
/* True if the sequence and acknowledgement numbers are near enough (RFC 5961 section 5). */
bool conn_expects(const struct runner *r, int side, const struct segment *seg);
void conn_input(struct runner *r, int side, const struct segment *seg);
/* Sends what is due, and moves to the next state. Returns when to call again, or zero. */
uint64_t conn_flush(struct runner *r);
/* Bytes may have passed unseen, so nothing is judged until the stream has been joined anew. */
void conn_rejoin(struct runner *r, int side);

/* Where a segment in the local router's name cannot be its own. See place_is_outside(). */
uint32_t conn_outside(const struct conn *conn);
/* The lowest TTL that the side's segments may have. */
uint8_t conn_min_ttl(const struct conn *conn, int side);

/* True if the copy of a segment that has passed is worth waking up for. */
bool conn_wants_acks(const struct runner *r);
/* True if a receiver has so much to take that the next input may wait for STREAMING_NAP_NS. */
bool conn_is_streaming(const struct runner *r);

/* owner.c: whether the routers could go on without the engine, and if not, what it waits for. */
bool conn_is_at_rest(const struct runner *r);
/* True if a receiver needs bytes that only we have. */
bool conn_owes(const struct runner *r);
bool conn_awaits_window(const struct runner *r);
bool conn_receiver_is_lost(const struct runner *r);
/* A number that changes when a receiver with no room has taken bytes. */
uint32_t conn_awaited_progress(const struct runner *r);

#endif

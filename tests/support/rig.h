/* SPDX-License-Identifier: GPL-2.0-only */
/* One connection's stream logic, with the test as the world around it. Side 0 is the peer. */
#ifndef BGPSIEVE_TESTS_SUPPORT_RIG_H
#define BGPSIEVE_TESTS_SUPPORT_RIG_H

#include "stream/conn.h"

#define RIG_PAGES 256
#define RIG_PASSWORD "sesame"
#define RIG_FORBIDDEN 0xbb

struct rig {
	struct runner runner; /* first, so that callbacks can find the rest */
	struct runner_env env;
	struct conn conn;
	struct pool pool;
	struct redo redo;
	struct journal others;	     /* stands for the other connections in the pool */
	struct envelope endpoint[2]; /* the routers' own */
	struct flow_key key[2];
	bool signs;
	bool ao;
	uint32_t isn[2];
	size_t joins; /* that have ended and were reported */
	uint8_t pages[RIG_PAGES][JOURNAL_PAGE];
};

struct rig_options {
	bool ipv6;
	bool timestamps;
	bool sack;
	bool signs;
	bool late; /* the handshake is not seen */
	uint16_t mss;
	uint32_t first_seq[2];
	uint8_t scale[2]; /* of the windows that each side offers */
	bool ao;	  /* they sign with TCP-AO, and not TCP-MD5 */
};

/* The caller sets env.judge and env.send. */
void rig_start(struct rig *rig, const struct rig_options *options);
struct handshake rig_handshake(const struct rig_options *options, int side);
/* Loses all that is not run state, as when the agent is killed, and resumes. */
void rig_restart(struct rig *rig);

/* For env.judge: zeroes a body that has a RIG_FORBIDDEN byte. */
struct message_verdict rig_judge(struct runner *r, int side, const uint8_t *message, size_t len,
				 enum judging how);

/* Gives a filter this key, and no other. */
void rig_load_key(const struct rig *rig, struct runner *r, const char *secret);
/* How router `side` would sign with that key. Good until the next call. */
struct signature rig_signature(const struct rig *rig, int side, uint32_t seq, const char *secret);
/* True if the segment is signed as the routers sign, or neither is. */
bool rig_accepts_signature(const struct rig *rig, const struct segment *seg);

/* Builds what router `side` would send. */
void rig_build(struct rig *rig, int side, struct tcp_fields fields, const uint8_t *payload,
	       struct frame *frame);
/* Parses a frame. The record says where the kernel would have seen it. Returns its sender. */
int rig_parse(const struct rig *rig, struct record record, const uint8_t *frame, size_t len,
	      struct segment *seg);

#endif

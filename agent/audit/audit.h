/* SPDX-License-Identifier: GPL-2.0-only */
/* Runs the checker over recorded messages, and keeps the score. */
#ifndef BGPSIEVE_AUDIT_AUDIT_H
#define BGPSIEVE_AUDIT_AUDIT_H

#include "audit/input.h"
#include "bgp/rewrite.h"
#include "config/session.h"
#include "report/json.h"

#define MAX_AUDIT_PEERS 16384

/* A message as a file recorded it. */
struct recorded {
	uint32_t seconds;
	uint32_t microseconds;
	struct address address[2];    /* the sender's, then the receiver's */
	struct negotiated negotiated; /* with both OPENs, if only to say that they were not seen */
	enum path_ids path_ids;	      /* overrides what the OPENs say, unless unknown */
	int peer_end; /* which of the two is the peer, or -1 for the config to say */
	const uint8_t *bytes;
	size_t len;
};

struct audit_peer_key {
	struct address address[2];
	uint32_t as[2];
	uint8_t open_bits[2];
	int16_t peer_end;
};

struct audit_peer {
	struct audit_peer_key key;
	struct address address;
	struct session session;
	bool judged;
	uint64_t updates;
	uint64_t violations;
};

struct audit_totals {
	uint64_t updates; /* RIB entries included */
	uint64_t rib_entries;
	uint64_t with_ext_communities;
	uint64_t with_non_transitive;
	uint64_t violations;
	uint64_t rewritten;
	uint64_t dropped;
	uint64_t tagged;
	uint64_t unjudged; /* from peers that the config does not name */
	uint64_t bad_messages;
	uint64_t skipped_records;
	uint64_t unchecked_bytes;
};

struct audit {
	const struct config *config;
	FILE *out;	  /* for --write, or NULL */
	const char *name; /* of the file being read */
	struct input *input;
	uint64_t size;
	bool progress;
	uint32_t ticks;
	uint64_t progress_ns;
	struct audit_totals totals;
	json_t *rules;
	json_t *community_types;
	json_t *warnings;
	size_t peer_count;
	struct audit_peer peers[MAX_AUDIT_PEERS + 1]; /* the last is for those beyond the limit */
	uint16_t peer_index[2 * MAX_AUDIT_PEERS];
	struct judgement judgement;
	struct rewrite rewrite;
	uint8_t message[BGP_MAX_EXTENDED_LEN];
};

struct audit *audit_new(const struct config *config);
void audit_free(struct audit *a);
/* Fails only if the file is of no known kind. Damage further in is a warning. */
int audit_file(struct audit *a, const char *name, int fd, struct error *error);

/* For the readers. */
void audit_message(struct audit *a, const struct recorded *m);
PRINTF(3, 4) void audit_warn(struct audit *a, uint64_t offset, const char *format, ...);
/* Call for each record, to keep the progress line moving. */
void audit_tick(struct audit *a);

bool mrt_recognise(struct input *in);
void mrt_read(struct audit *a);
/* Writes messages that came as `m` did, each in a record of its own. */
void mrt_write(FILE *out, const struct recorded *m, const struct session *session,
	       const uint8_t *bytes);
bool capture_recognise(struct input *in);
int capture_read(struct audit *a, struct error *error);

/* summary.c */
void summary_add(struct audit *a, const struct negotiated *n);
json_t *summary_json(const struct audit *a);
void summary_print(json_t *summary);

#endif

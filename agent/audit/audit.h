/* SPDX-License-Identifier: GPL-2.0-only */
/* Runs the checker over recorded messages, and keeps the score. */
#ifndef BGPSIEVE_AUDIT_AUDIT_H
#define BGPSIEVE_AUDIT_AUDIT_H

#include <string.h>
#include <time.h>

#include "audit/input.h"
#include "bgp/nlri.h"
#include "bgp/rewrite.h"
#include "config/session.h"
#include "report/json.h"
#include "util/cursor.h"

#define MAX_AUDIT_PEERS 16384
#define MAX_PATH_ID_FAMILIES 8
#define AS_WIDTH_BY_PATH 1 /* as a width: the one in which each AS_PATH is valid */

/* How far a route had come through its router when it was recorded. */
enum view {
	VIEW_WIRE,	 /* as it was sent */
	VIEW_IMPORTED,	 /* past the import policy, so any LOCAL_PREF is the router's own */
	VIEW_BEST_PATHS, /* in the Loc-RIB, which does not say who sent it */
	VIEW_OWN,	 /* the router originates it, so it came in no UPDATE */
};

/* A message as a file recorded it. */
struct recorded {
	struct timespec time;
	struct address address[2];    /* the sender's, then the receiver's; zero if not known */
	struct negotiated negotiated; /* with both OPENs, if only to say that they were not seen */
	bool numbers_only;	      /* the OPENs are made up, from a header's AS numbers */
	bool sent_keepalive;	      /* the sender has, since the session came up */
	/* These three override what the OPENs say, unless they are zero. */
	enum path_ids path_ids;
	bool path_ids_doubted; /* only the routes themselves tell */
	uint8_t as_width;
	int peer_end; /* which of the two is the peer, or -1 for the config to say */
	enum view view;
	bool after_policy;	/* it comes from a table, even if the view is VIEW_WIRE */
	uint32_t router_id;	/* the sender's, or zero */
	uint64_t distinguisher; /* of the peer's VRF */
	const uint8_t *bytes;
	size_t len;
};

/* What a verdict rests on that the file does not say. The bits below these are session notes. */
enum assumption {
	ASSUMED_EBGP = NOTE_END,
	ASSUMED_IBGP = NOTE_END << 1,
	ASSUMED_CONFED = NOTE_END << 2,
	ASSUMED_PATH_IDS = NOTE_END << 3,
	ASSUMED_OWN_LOCAL_PREF = NOTE_END << 4,
	ASSUMED_CONFIGS_AS = NOTE_END << 5,
	ASSUMED_STAND_IN = NOTE_END << 6,
	ASSUMED_END = NOTE_END << 7,
};

struct audit_peer_key {
	struct address address[2];
	uint32_t as[2];
	uint8_t open_bits[2];
	int8_t peer_end;
	uint8_t as_width;
};

struct audit_peer {
	struct audit_peer_key key;
	struct address address;
	const struct peer *configured; /* or NULL */
	struct session session;
	int end; /* the peer's place in the key */
	bool selected;
	bool judged;
	bool type_is_open; /* neither the OPENs nor the config tell it, so the routes must */
	unsigned int assumed;
	uint32_t path_id_families[MAX_PATH_ID_FAMILIES]; /* where only the routes showed ADD-PATH */
	uint64_t updates;
	uint64_t violations;
};

struct audit_totals {
	uint64_t updates; /* RIB entries included */
	uint64_t rib_entries;
	uint64_t with_ext_communities;
	uint64_t with_non_transitive;
	uint64_t violations;
	uint64_t other_violations; /* of those, the messages that are no UPDATEs */
	uint64_t rewritten;
	uint64_t dropped;
	uint64_t tagged;
	uint64_t judged;
	uint64_t unjudged;   /* from peers that the config does not name */
	uint64_t unselected; /* UPDATEs of other peers than `only_peer` */
	uint64_t bad_messages;
	uint64_t skipped_records;
	uint64_t unchecked_bytes;
	uint64_t missing_bytes;
	uint64_t resets;
};

struct rib;

struct audit {
	const struct config *config;
	/* The caller may set these. */
	const struct address *only_peer;
	FILE *out;			 /* for the filtered messages */
	void (*on_event)(json_t *event); /* for each finding and reset */
	struct rib *rib;		 /* for the routes that pass */
	bool progress;

	const char *name; /* of the file being read */
	struct input *input;
	struct error why_none; /* the reader's reason, in case the file has no UPDATE */
	struct address last_unjudged;
	uint64_t size;
	uint32_t ticks;
	uint64_t progress_ns;
	struct audit_totals totals;
	json_t *rules;
	json_t *community_types;
	json_t *warnings;
	json_t *resets;	      /* the first of them */
	size_t example_bytes; /* that the witnesses of connections hold */
	size_t peer_count;
	struct audit_peer peers[MAX_AUDIT_PEERS + 1]; /* the last is for those beyond the limit */
	uint16_t peer_index[2 * MAX_AUDIT_PEERS];
	struct judgement judgement;
	struct rewrite rewrite;
	uint8_t message[BGP_MAX_EXTENDED_LEN]; /* for a reader to build one in */
	uint8_t as_sent[BGP_MAX_EXTENDED_LEN];
};

struct audit *audit_new(const struct config *config);
void audit_free(struct audit *a);
/* Fails only if the file is of no known kind. Damage, or nothing to judge, is a warning. */
int audit_file(struct audit *a, const char *name, int fd, struct error *error);

/* For the readers. Returns whether the message counted as an UPDATE. */
bool audit_message(struct audit *a, const struct recorded *m);
void audit_session_down(struct audit *a, const struct recorded *m);
PRINTF(3, 4) void audit_warn(struct audit *a, uint64_t offset, const char *format, ...);
PRINTF(2, 3) void audit_warn_of_file(struct audit *a, const char *format, ...);
/* Warns if the input goes on: with what is no `expected`, or if that is NULL, with too little. */
void audit_end_of_records(struct audit *a, const char *expected);
/* Call for each record, to keep the progress line moving. */
void audit_tick(struct audit *a);

/* Wherever a marker lies, it covers one of every sixteenth byte. Returns NULL if there is none. */
static inline const uint8_t *bgp_next_marker(const uint8_t *from, const uint8_t *end)
{
	static const uint64_t marker[] = { UINT64_MAX, UINT64_MAX };
	const uint8_t *found = NULL;

	for (size_t at = 0, len = end - from; !found && at + BGP_MARKER_LEN <= len;
	     at += BGP_MARKER_LEN)
		if (from[at + BGP_MARKER_LEN - 1] == 0xff)
			found = memmem(from + at, min_size(len - at, 2 * BGP_MARKER_LEN - 1),
				       marker, BGP_MARKER_LEN);
	return found;
}

static inline bool list_is_whole(const struct nlri *list)
{
	size_t at = 0, len;

	while ((len = nlri_route_len(list, at)))
		at += len;
	return at == list->len;
}

bool mrt_recognise(struct input *in);
void mrt_read(struct audit *a);
/* Writes messages that came as `m` did, each in a record of its own. */
void mrt_write(FILE *out, const struct recorded *m, const struct session *session, bool add_path,
	       const uint8_t *bytes);
bool capture_recognise(struct input *in);
int capture_read(struct audit *a, struct error *error);
bool bmp_recognise(struct input *in);
int bmp_read(struct audit *a, struct error *error);

/* peers.c */
bool address_is_zero(const struct address *address);
bool audit_selects(const struct audit *a, const struct address *peer);
struct audit_peer *audit_peer_of(struct audit *a, const struct recorded *m);
/* Settles an open type, if the UPDATE just judged shows it. Returns whether it did. */
bool audit_peer_settle(const struct audit *a, struct audit_peer *p, const struct recorded *m);
const char *assumption_text(unsigned int bit);

/* summary.c */
void summary_add(struct audit *a, const struct negotiated *n);
json_t *summary_assumptions(const struct audit *a);
json_t *summary_json(const struct audit *a);
void summary_print(json_t *summary);
void summary_print_omissions(FILE *out, json_t *summary);
void summary_print_assumptions(FILE *out, json_t *report);

#endif

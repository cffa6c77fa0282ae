/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * How one session ended. This is a stored format, part of RESETS_VERSION. It holds the messages as
 * they were, and the reader puts them into words, so no text of a peer's is ever stored as text.
 */
#ifndef BGPSIEVE_RESETS_RESET_H
#define BGPSIEVE_RESETS_RESET_H

#include <string.h>

#include "bgp/notification.h"
#include "bgp/recall.h"
#include "maps.h"
#include "util/address.h"

#define RESET_BYTES (32U << 10)
#define MAX_SUSPECTS 6
#define RESET_EXAMPLES 2

enum reset_kind {
	RESET_NOTIFICATION,
	RESET_FIN,
	RESET_RST,
	RESET_SILENCE, /* for the hold time, with no word from either end */
	RESET_KINDS,
};

/* What the metrics count. A NOTIFICATION has the number of its code, or else the first. */
enum reset_cause {
	RESET_CAUSE_OTHER,
	RESET_CAUSE_FIN = ERROR_SEND_HOLD_TIMER + 1,
	RESET_CAUSE_RST,
	RESET_CAUSE_SILENCE,
	RESET_CAUSES,
};

enum suspect_kind {
	SUSPECT_FAULT, /* a finding in a message that was delivered all the same */
	SUSPECT_ATTRIBUTE,
	SUSPECT_FAMILY,
	SUSPECT_MESSAGE,
	SUSPECT_CAPABILITY,
	SUSPECT_FIRST_AS,
	SUSPECT_KINDS,
};

/* What would have kept a fault from the router. */
enum remedy {
	REMEDY_NONE,
	REMEDY_ENFORCE,
	REMEDY_TOLERANCE,
};

enum reset_fallback {
	FALLBACK_NONE,
	FALLBACK_BEGAN,	 /* with this reset */
	FALLBACK_FAILED, /* it was on already */
};

/* A message, in the record's `bytes`. It is cut short if `len` is less than its header says. */
struct kept {
	uint32_t at;
	uint32_t len; /* zero if there is none */
	uint32_t age_ms;
	uint32_t updates_after;
	struct encoding encoding;
};

struct suspect {
	uint8_t kind;
	uint8_t named; /* by the NOTIFICATION */
	uint8_t remedy;
	uint8_t reserved;
	uint32_t code;	/* of the attribute, family, message or capability */
	uint32_t count; /* of messages that had it */
	struct kept examples[RESET_EXAMPLES];
	char fault[188];
};

struct reset_peer {
	char name[PEER_NAME_LEN]; /* as in the counters */
	char interface[LINK_NAME_LEN];
	struct address address;
	struct address local;
};

struct reset {
	uint64_t number;  /* counts from one */
	uint64_t time_ns; /* since the epoch */
	struct reset_peer peer;
	char description[64]; /* its start */
	uint32_t peer_as;     /* these two are zero if unknown */
	uint32_t local_as;
	uint32_t watched_secs;
	uint32_t updates;  /* that the end which ended it had been sent in that time */
	uint32_t quiet_ms; /* since it had been sent any message, or UINT32_MAX */
	uint32_t used;	   /* of `bytes` */
	uint8_t kind;
	uint8_t direction; /* towards that end: import if it is our router */
	uint8_t established;
	uint8_t enforced;
	uint8_t fallback;
	uint8_t ends_assumed; /* nothing has said which end is our router */
	uint8_t from_open;    /* the whole session was watched */
	uint8_t suspect_count;
	struct kept notification;
	struct kept last; /* that it had been sent, KEEPALIVEs aside */
	struct suspect suspects[MAX_SUSPECTS];
	uint8_t bytes[RESET_BYTES - 1704];
};

_Static_assert(offsetof(struct reset, bytes) == 1704 && sizeof(struct reset) == RESET_BYTES,
	       "a layout change needs a new RESETS_VERSION");

static inline bool reset_peers_equal(const struct reset_peer *a, const struct reset_peer *b)
{
	return address_equal(&a->address, &b->address) && address_equal(&a->local, &b->local) &&
	       !strcmp(a->name, b->name);
}

static inline size_t reset_size(const struct reset *r)
{
	return offsetof(struct reset, bytes) + r->used;
}

static inline const uint8_t *kept_bytes(const struct reset *r, const struct kept *kept)
{
	return r->bytes + kept->at;
}

static inline bool kept_is_whole(const struct reset *r, const struct kept *kept)
{
	return kept->len && kept->len == get16(kept_bytes(r, kept) + BGP_MARKER_LEN);
}

/* `routes` are the message's, from message_recall(). */
static inline bool kept_has_path_ids(const struct kept *kept, const struct routes *routes)
{
	return kept->encoding.path_ids[routes->mp_announced.len != 0] == PATH_IDS_PRESENT;
}

/* All zero unless a NOTIFICATION ended the session. */
static inline struct notification reset_notification(const struct reset *r)
{
	return r->notification.len
		       ? notification_read(kept_bytes(r, &r->notification), r->notification.len)
		       : (struct notification){ 0 };
}

static inline enum reset_cause reset_cause(const struct reset *r)
{
	uint8_t code = reset_notification(r).code;

	if (r->kind != RESET_NOTIFICATION)
		return RESET_CAUSE_FIN + r->kind - RESET_FIN;
	return code < RESET_CAUSE_FIN ? code : RESET_CAUSE_OTHER;
}

#endif

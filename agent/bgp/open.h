/* SPDX-License-Identifier: GPL-2.0-only */
/* What the two OPENs of a session say about the messages that follow. */
#ifndef BGPSIEVE_BGP_OPEN_H
#define BGPSIEVE_BGP_OPEN_H

#include "bgp.h"
#include "util/util.h"

#define MAX_ADD_PATH_FAMILIES 31
#define MAX_OFFERS 32

/* What an OPEN says of a family. */
enum offer {
	OFFER_FAMILY = 1,
	OFFER_IPV6_HOP = 2,
	OFFER_ORF_RECEIVE = 4,
	OFFER_ORF_SEND = 8,
};

/* Part of the run state. */
struct open_info {
	uint32_t as;
	bool seen;
	bool as4;
	bool extended_messages;
	bool role;
	bool ipv4_unicast;
	uint8_t multiple_labels; /* a set of families; see open.c */
	bool unreadable;	 /* its parameters, so it may offer more than the fields say */
	bool has_hold_time;
	uint16_t hold_secs;
	/* Where it was not seen, what UPDATEs have shown instead, or zero. */
	uint8_t shown_type;	     /* in the peer's: the session's */
	uint8_t shown_ipv4_path_ids; /* in the routes that this speaker sends */
	bool lacks_bgpsec[2];	     /* it does not offer to receive, and to send, BGPsec_PATH */
	bool names_two_ases; /* routers differ in which they believe, so `as` may not be it */
	bool outdated;	     /* by a CAPABILITY message, as far as families and their routes go */
	uint32_t add_path_count; /* may exceed the array, and then nothing is known of the rest */
	uint32_t add_path[MAX_ADD_PATH_FAMILIES]; /* family << 8 | send/receive */
	/* False if the rest is incomplete, or was not recorded, as in run state 2. */
	bool offers_known;
	bool names_families;
	bool takes_refresh;
	bool takes_old_refresh;
	bool dynamic; /* it takes CAPABILITY messages */
	uint8_t offer_count;
	uint32_t offers[MAX_OFFERS]; /* family << 8 | a set of enum offer */
};

enum path_ids {
	PATH_IDS_UNKNOWN,
	PATH_IDS_ABSENT,
	PATH_IDS_PRESENT,
};

/* One direction of a session. Without both OPENs, `assumed` answers for every family. */
struct negotiated {
	const struct open_info *sender;
	const struct open_info *receiver;
	enum path_ids assumed;
};

/* Leaves `info` alone if the OPEN is too short for its fixed fields. */
void open_parse(const uint8_t *message, size_t len, struct open_info *info);

/* A set of enum offer. */
uint8_t open_offers(const struct open_info *info, uint32_t family);

/* Takes a CAPABILITY message of either speaker. */
void open_take_change(const uint8_t *message, size_t len, struct open_info *one,
		      struct open_info *other);

static inline bool open_is_whole(const struct open_info *info)
{
	return info->seen && !info->unreadable;
}

/* These five are false where that cannot be told. */
static inline bool negotiated_known(const struct negotiated *n)
{
	return n->sender && open_is_whole(n->sender) && n->receiver && open_is_whole(n->receiver) &&
	       !n->sender->outdated;
}

static inline bool negotiated_offers_known(const struct negotiated *n)
{
	return negotiated_known(n) && n->sender->offers_known && n->receiver->offers_known;
}

bool negotiated_has_family(const struct negotiated *n, uint32_t family);
bool negotiated_ipv4_unicast(const struct negotiated *n);
bool negotiated_multiple_labels(const struct negotiated *n, uint32_t family);
enum path_ids negotiated_path_ids(const struct negotiated *n, uint32_t family);

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/* The layout of the counter maps. Field names reach operators through BTF, JSON and metrics. */
#ifndef BGPSIEVE_COUNTERS_H
#define BGPSIEVE_COUNTERS_H

#include "filler.h"
#include "finding.h"
#include "policy.h"

#define KERNEL_COUNTER_LIST(X)                                                                     \
	X(updates_passed, "Clean UPDATEs that the kernel passed")                                  \
	X(updates_tagged, "UPDATEs that the kernel tagged and passed")                             \
	X(segments_passed, "Segments that the kernel checked and passed")                          \
	X(segments_violation, "Segments dropped for a violation and handed to the agent")          \
	X(segments_reassembly, "Segments handed to the agent for reassembly")                      \
	X(segments_deferred, "Segments handed over because only the agent can read them")          \
	X(segments_monitored, "Segments passed and copied to the agent in monitor mode")           \
	X(segments_overflow, "Segments for which the agent's queue or journal had no room")        \
	X(segments_unfiltered, "Segments passed unread: unknown peer, or no agent")                \
	X(segments_blocked, "Segments dropped outright: unknown peer, SYN data, hidden headers")

#define FILLER_COUNTER(X, name, words) X(filled_##name, "UPDATEs filled with " words)

/* Each is counted for a peer, and for a rule. */
#define ROUTE_COUNTER_LIST(X)                                                                      \
	X(routes_dropped, "Routes delivered as withdrawals")                                       \
	X(routes_rewritten, "Routes delivered with something stripped or replaced")                \
	X(routes_would_drop, "Routes that enforcement would have dropped")                         \
	X(routes_would_rewrite, "Routes that enforcement would have rewritten")                    \
	X(routes_tagged, "Routes that were tagged and passed unchanged")

#define AGENT_COUNTER_LIST(X)                                                                      \
	X(updates_passed, "UPDATEs that the agent passed unchanged")                               \
	X(updates_tagged, "UPDATEs that the agent tagged and passed unchanged")                    \
	X(updates_rewritten, "UPDATEs delivered with something stripped or replaced")              \
	X(updates_dropped, "UPDATEs delivered as withdrawals")                                     \
	X(updates_would_rewrite, "UPDATEs that enforcement would have rewritten")                  \
	X(updates_would_drop, "UPDATEs that enforcement would have dropped")                       \
	ROUTE_COUNTER_LIST(X)                                                                      \
	X(updates_void, "UPDATEs that the kernel counted in segments that proved forged")          \
	X(updates_maybe_stale, "UPDATEs discarded in part, so that a route may have stayed stale") \
	X(messages_discarded, "Messages other than UPDATEs that were discarded")                   \
	X(add_no_room, "UPDATEs with no room for the community that a rule adds")                  \
	X(withdraw_no_room, "UPDATEs too short to be turned into a full withdrawal")               \
	X(strip_no_room, "UPDATEs delivered as withdrawals because no filler fitted")              \
	X(filler_forced, "Withdrawals with a filler that is off, or that the policy objects to")   \
	FILLER_LIST(X, FILLER_COUNTER)                                                             \
	X(filled_last_resort, "UPDATEs filled with something that a RIB may show")                 \
	X(bytes_unchecked, "Bytes passed while the agent looked for a message boundary")           \
	X(segments_rejected, "Segments with a bad checksum, signature, TTL or sequence number")

#define COUNTER_FIELD(name, help) __u64 name;
#define REASON_FIELD(name) __u64 name;

struct reason_counters {
	REASON_LIST(REASON_FIELD)
};

struct kernel_counters {
	KERNEL_COUNTER_LIST(COUNTER_FIELD)
	struct reason_counters violations; /* segments, by the first violation in each */
};

struct agent_counters {
	AGENT_COUNTER_LIST(COUNTER_FIELD)
	struct reason_counters findings; /* UPDATEs, once for each reason that they show */
};

struct counters {
	struct kernel_counters kernel;
	struct agent_counters agent;
};

#define COUNTER_WORDS (sizeof(struct counters) / sizeof(__u64))
#define PEER_NAME_LEN 64
#define UNKNOWN_PEER_NAME "unknown"

struct counter_key {
	char peer[PEER_NAME_LEN];
	enum direction direction;
};

/* The argument of the `account` program, through which the agent adds to a row. */
struct counter_delta {
	struct counter_key key;
	__u32 reserved;
	__u64 words[COUNTER_WORDS];
};

struct rule_counter_key {
	struct counter_key session;
	char rule[188];
};

struct rule_counter {
	__u64 updates;
	ROUTE_COUNTER_LIST(COUNTER_FIELD)
};

_Static_assert(sizeof(struct counters) == 624, "a layout change needs a new LAYOUT_VERSION");
_Static_assert(sizeof(struct rule_counter_key) == 256, "a layout change needs a new version");

#endif

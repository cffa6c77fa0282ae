/* SPDX-License-Identifier: GPL-2.0-only */
/* Why the checker objects to something: in detail (cause) and as the counters group it (reason). */
#ifndef BGPSIEVE_FINDING_H
#define BGPSIEVE_FINDING_H

#include "wire.h"

/* These names are counter fields, JSON keys and metric labels. */
#define REASON_LIST(X)                                                                             \
	X(attribute)                                                                               \
	X(ext_community)                                                                           \
	X(ext_community_limit)                                                                     \
	X(community)                                                                               \
	X(community_container)                                                                     \
	X(confederation)                                                                           \
	X(malformed)                                                                               \
	X(repeated_attribute)                                                                      \
	X(session_error)                                                                           \
	X(community_limit)                                                                         \
	X(large_community)                                                                         \
	X(large_community_limit)                                                                   \
	X(as_path)                                                                                 \
	X(as_path_limit)                                                                           \
	X(route)                                                                                   \
	X(session_risk)

enum reason {
#define X(name) REASON_##name,
	REASON_LIST(X)
#undef X
	REASONS
};

#define CAUSE(reason, detail) (REASON_##reason << 4 | (detail))
#define CAUSE_REASON(cause) ((cause) >> 4)

/* As a set: the reasons that count even where nothing is done about them. */
#define REASONS_OF_RESETS (1U << REASON_session_error | 1U << REASON_session_risk)

_Static_assert(REASONS <= 16, "a cause is stored in a byte");

enum cause {
	CAUSE_ATTRIBUTE = CAUSE(attribute, 0),
	CAUSE_EXT_COMMUNITY = CAUSE(ext_community, 0),
	CAUSE_MEMBERSHIP, /* the target in a route of RFC 4684 */
	CAUSE_EXT_LIMIT = CAUSE(ext_community_limit, 0),
	CAUSE_COMMUNITY = CAUSE(community, 0),
	CAUSE_COMMUNITY_LIMIT = CAUSE(community_limit, 0),
	CAUSE_LARGE_COMMUNITY = CAUSE(large_community, 0),
	CAUSE_LARGE_LIMIT = CAUSE(large_community_limit, 0),
	CAUSE_AS_SET = CAUSE(as_path, 0),
	CAUSE_WRONG_FIRST_AS,
	CAUSE_AS, /* these three in the order of their spaces */
	CAUSE_FIRST_AS,
	CAUSE_ORIGIN_AS,
	CAUSE_ROUTE = CAUSE(route, 0),
	CAUSE_NEXT_HOP,
	CAUSE_PATH_LIMIT = CAUSE(as_path_limit, 0),
	CAUSE_CONTAINER = CAUSE(community_container, 0),
	CAUSE_CONFED_FROM_OUTSIDE = CAUSE(confederation, 0),
	CAUSE_CONFED_TO_OUTSIDE,
	CAUSE_CONFED_NOT_FIRST,
	CAUSE_CONFED_LOOP,
	CAUSE_MEMBER_LEAK,
	CAUSE_CONFED_IN_AS4_PATH,
	CAUSE_WRONG_FIRST_MEMBER,
	CAUSE_SIGNED_CONFED_TO_OUTSIDE,
	CAUSE_BAD_FLAGS = CAUSE(malformed, 0),
	CAUSE_BAD_LENGTH,
	CAUSE_BAD_VALUE,
	CAUSE_MISSING,
	CAUSE_OVERRUN,
	CAUSE_UNKNOWN_WELL_KNOWN,
	CAUSE_REPEATED = CAUSE(repeated_attribute, 0),
	/* RFC 7606 answers these with a session reset, which is the router's to send. */
	CAUSE_BAD_HEADER = CAUSE(session_error, 0),
	CAUSE_OUTER_LENGTHS,
	CAUSE_BAD_MP,
	CAUSE_REPEATED_MP,
	CAUSE_HIDDEN_ROUTES,
	/* Some routers end the session on these; see agent/bgp/risk.h. */
	CAUSE_UNAGREED_FAMILY = CAUSE(session_risk, 0),
	CAUSE_EMPTY_REACH,
	CAUSE_MARTIAN_HOP,
	CAUSE_MISSHAPEN_HOP,
	CAUSE_UNAGREED_HOP,
	CAUSE_BROKEN_LIST,
	CAUSE_ODD_LABELS,
	CAUSE_INVALID_ROUTE,
	CAUSE_UNKNOWN_ROUTE,
	CAUSE_RISKY_ATTRIBUTE,
	CAUSE_SID_TLV,
	CAUSE_OVERSIZED,
	CAUSE_MESSAGE_TYPE,
	CAUSE_BAD_REFRESH,
	CAUSE_UNAGREED_ORF,
	CAUSE_HIDDEN_CAPABILITY,
};

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/* What takes up the room that a rewrite frees. */
#ifndef BGPSIEVE_FILLER_H
#define BGPSIEVE_FILLER_H

#include "wire.h"

/*
 * In the order in which they are tried, but for the last two, which the config must ask for. Each
 * name makes a counter and a word of the `filler` statement. The words are what `explain` prints.
 */
#define FILLER_LIST(X, Y)                                                                          \
	Y(X, length_flags, "Extended Length flags")                                                \
	Y(X, unused_route, "the withdrawal of a reserved prefix")                                  \
	Y(X, keepalive, "a KEEPALIVE behind the message")                                          \
	Y(X, extra_update, "a further UPDATE that only withdraws")                                 \
	Y(X, repeated_route, "a route of its own, repeated")                                       \
	Y(X, repeated_community, "a kept community, repeated")                                     \
	Y(X, split_path, "an AS_SEQUENCE cut in two")                                              \
	Y(X, withdrawal_attribute, "an unknown attribute on a withdrawal")                         \
	Y(X, withdrawal_path, "ORIGIN and AS_PATH on a withdrawal")                                \
	Y(X, fixed_length_flags, "Extended Length flags on attributes of fixed length")            \
	Y(X, empty_unreach, "an empty MP_UNREACH_NLRI")                                            \
	Y(X, blank_community, "a blank non-transitive extended community")                         \
	Y(X, unknown_attribute, "an unknown transitive attribute")                                 \
	Y(X, padding, "the padding attribute of pad-code")                                         \
	Y(X, ignored_refresh, "a ROUTE-REFRESH for a family that the receiver does not offer")

#define FILLER_ENUM(unused, name, words) FILLER_##name,

enum filler {
	FILLER_LIST(, FILLER_ENUM) FILLERS
};

/* A set of fillers is made of these. */
#define FILLER_BIT(name) (1U << FILLER_##name)

/* Those that a RIB may show. */
#define FILLERS_WITH_TRACE                                                                         \
	(FILLER_BIT(repeated_community) | FILLER_BIT(split_path) | FILLER_BIT(blank_community) |   \
	 FILLER_BIT(unknown_attribute))

/* What the `filler` statements say, as two sets with nothing in common. */
struct filler_choices {
	__u32 on;
	__u32 off;
};

#endif

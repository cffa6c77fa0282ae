/* SPDX-License-Identifier: GPL-2.0-only */
/* The shapes that some receiver is known to mind, told from the bytes alone. */
#ifndef BGPSIEVE_TESTS_SUPPORT_SHAPES_H
#define BGPSIEVE_TESTS_SUPPORT_SHAPES_H

#include "support/cases.h"

#define SHAPE_LIST(X)                                                                              \
	X(keepalive)                                                                               \
	X(flag_on_fixed_length)                                                                    \
	X(empty_unreach)                                                                           \
	X(mixed_withdrawals)                                                                       \
	X(filler_ahead_of_path_ids)                                                                \
	X(repeated_route)                                                                          \
	X(two_prefixes_under_bgpsec)                                                               \
	X(against_policy)                                                                          \
	X(blank_community)                                                                         \
	X(unknown_on_route)                                                                        \
	X(unknown_non_transitive)                                                                  \
	X(attribute_beside_classic_withdrawals)                                                    \
	X(ipv4_in_unreach)                                                                         \
	X(foreign_family)                                                                          \
	X(long_flowspec_list)

enum shape {
#define X(name) SHAPE_##name,
	SHAPE_LIST(X)
#undef X
	SHAPES
};

#define SHAPE_BIT(name) (1U << SHAPE_##name)

/* What a rewrite may have only where nothing else fits. */
#define SHAPES_OF_LAST_RESORT                                                                      \
	(SHAPE_BIT(flag_on_fixed_length) | SHAPE_BIT(empty_unreach) | SHAPE_BIT(blank_community) | \
	 SHAPE_BIT(unknown_on_route))

extern const char *const shape_names[SHAPES];

/* The set of shapes that the messages `out` have and the UPDATE `in` has not. Both are as long. */
uint32_t shapes_gained(const struct setting *s, const uint8_t *in, const uint8_t *out, size_t len);
/* Whether the route at `at` lies in reserved space, as the filter's unused routes do. */
bool route_is_reserved(const struct nlri *list, size_t at, size_t len);

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/* Edits of a well-formed AS_PATH or AS4_PATH. Those that write return the new length. */
#ifndef BGPSIEVE_BGP_PATH_H
#define BGPSIEVE_BGP_PATH_H

#include "bgp.h"
#include "util/cursor.h"

/* The value of the first attribute with that code in [at, end) of a message. Its `at` may be NULL.
 */
struct cursor attrs_value(const uint8_t *message, uint32_t at, uint32_t end, uint8_t code);
/* RFC 6793 section 4.2.3: an old speaker that aggregated has left the AS4 attributes stale. */
bool path_as4_is_stale(const uint8_t *message, uint32_t attrs, uint32_t attrs_end);

/* Copies all but the confederation segments. */
size_t path_copy_outside(uint8_t *to, struct cursor path, size_t width);
/* The same for what a 2-byte AS_PATH and its AS4_PATH, if any, say together. Writes 4-byte numbers.
 */
size_t path_merge_outside(uint8_t *to, struct cursor as_path, struct cursor as4_path);
/* How many AS numbers there are in all segments. */
size_t path_count(struct cursor path, size_t width);
bool path_starts_with(struct cursor path, uint32_t as, size_t width);
/* Needs room for a segment of one more AS. With `own_segment`, it always starts one. */
size_t path_prepend(uint8_t *path, size_t len, uint32_t as, size_t width, bool own_segment);

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/* What the file of resets says of all peers: their counts, and the fallbacks that are on. */
#ifndef BGPSIEVE_REPORT_RESETS_H
#define BGPSIEVE_REPORT_RESETS_H

#include "report/json.h"
#include "resets/store.h"

/* `wanted` is the value of --peer, or NULL. */
bool resets_row_is_of(const struct resets_row *row, const char *wanted);
/* An array with "peer", "by", "cause" and "count", since the file was made. */
json_t *resets_counts(const struct resets_index *index, const char *wanted);
json_t *resets_fallbacks(const struct resets_index *index, const char *wanted);
/* One of those as a sentence, to be freed. */
char *fallback_text(const json_t *fallback);

#endif

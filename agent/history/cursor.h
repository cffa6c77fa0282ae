/* SPDX-License-Identifier: GPL-2.0-only */
/* A place in the history, as text that a later reader goes on from. */
#ifndef BGPSIEVE_HISTORY_CURSOR_H
#define BGPSIEVE_HISTORY_CURSOR_H

#include "history/format.h"

struct history_cursor {
	uint64_t created_ns;  /* tells one history from the next */
	uint64_t read[LANES]; /* how many of the lane's findings lie before it */
};

struct history_cursor_text {
	char text[64];
};

struct history_cursor_text history_cursor_format(const struct history_cursor *cursor);
bool history_cursor_parse(const char *text, struct history_cursor *cursor);
/* Leaves the cursor alone if there is no such file, or it is empty. */
int history_cursor_load(const char *path, struct history_cursor *cursor, struct error *error);
int history_cursor_store(const char *path, const struct history_cursor *cursor,
			 struct error *error);

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/* Reading nested lengths. Each function moves past what it read, or fails and moves nothing. */
#ifndef BGPSIEVE_UTIL_CURSOR_H
#define BGPSIEVE_UTIL_CURSOR_H

#include <stddef.h>
#include <stdint.h>

#include "wire.h"

struct cursor {
	const uint8_t *at;
	size_t left;
};

static inline bool cursor_take(struct cursor *from, size_t len, struct cursor *part)
{
	if (len > from->left)
		return false;
	*part = (struct cursor){ from->at, len };
	from->at += len;
	from->left -= len;
	return true;
}

static inline bool cursor_skip(struct cursor *from, size_t len)
{
	struct cursor unused;

	return cursor_take(from, len, &unused);
}

/* `width` is 1, 2 or 4. */
static inline bool cursor_number(struct cursor *from, size_t width, size_t *number)
{
	struct cursor field;

	if (!cursor_take(from, width, &field))
		return false;
	*number = width == 1 ? field.at[0] : width == 2 ? get16(field.at) : get32(field.at);
	return true;
}

/* Reads a length field and what it covers. The field counts `counted` bytes that precede that. */
static inline bool cursor_sized(struct cursor *from, size_t width, size_t counted,
				struct cursor *part)
{
	struct cursor rest = *from;
	size_t len;

	if (!cursor_number(&rest, width, &len) || len < counted ||
	    !cursor_take(&rest, len - counted, part))
		return false;
	*from = rest;
	return true;
}

#endif

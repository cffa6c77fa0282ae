/* SPDX-License-Identifier: GPL-2.0-only */
/* What a NOTIFICATION says (RFC 4271 section 4.5). */
#ifndef BGPSIEVE_BGP_NOTIFICATION_H
#define BGPSIEVE_BGP_NOTIFICATION_H

#include "bgp/describe.h"
#include "util/cursor.h"

enum error_code {
	ERROR_HEADER = 1,
	ERROR_OPEN,
	ERROR_UPDATE,
	ERROR_HOLD_TIMER,
	ERROR_FSM,
	ERROR_CEASE,
	ERROR_ROUTE_REFRESH,
	ERROR_SEND_HOLD_TIMER,
};

/* A code and a subcode as one number. */
#define ERROR_OF(code, subcode) ((code) << 8 | (subcode))

enum error_subcode {
	HEADER_BAD_LENGTH = ERROR_OF(ERROR_HEADER, 2),
	HEADER_BAD_TYPE,
	OPEN_UNSPECIFIC = ERROR_OF(ERROR_OPEN, 0),
	OPEN_BAD_VERSION,
	OPEN_BAD_PEER_AS,
	OPEN_BAD_PARAMETER = ERROR_OF(ERROR_OPEN, 4),
	OPEN_BAD_CAPABILITY = ERROR_OF(ERROR_OPEN, 7),
	OPEN_ROLE_MISMATCH = ERROR_OF(ERROR_OPEN, 11),
	UPDATE_UNKNOWN_WELL_KNOWN = ERROR_OF(ERROR_UPDATE, 2),
	UPDATE_MISSING,
	UPDATE_BAD_FLAGS,
	UPDATE_BAD_LENGTH,
	UPDATE_BAD_ORIGIN,
	UPDATE_BAD_NEXT_HOP = ERROR_OF(ERROR_UPDATE, 8),
	UPDATE_BAD_OPTIONAL,
	UPDATE_BAD_NETWORK,
	UPDATE_BAD_AS_PATH,
	CEASE_MAX_PREFIXES = ERROR_OF(ERROR_CEASE, 1),
	CEASE_SHUTDOWN,
	CEASE_RESET = ERROR_OF(ERROR_CEASE, 4),
	CEASE_COLLISION = ERROR_OF(ERROR_CEASE, 7),
	CEASE_HARD_RESET = ERROR_OF(ERROR_CEASE, 9),
};

struct notification {
	uint8_t code; /* zero if the message is too short to have one */
	uint8_t subcode;
	bool hard; /* the rest came inside a Hard Reset (RFC 8538 section 3.1) */
	struct cursor data;
};

/* `len` is at least that of a header. The result points into the message. */
struct notification notification_read(const uint8_t *message, size_t len);

static inline unsigned int notification_error(const struct notification *n)
{
	return ERROR_OF(n->code, n->subcode);
}

/* As in "UPDATE Message Error, Malformed Attribute List". */
struct phrase notification_name(const struct notification *n);
/* What the data says, apart from a shutdown message. Empty if there is nothing to say. */
struct phrase notification_detail(const struct notification *n);
/* The shutdown message (RFC 9003) as text_escape() leaves it, to be freed, or NULL. */
char *notification_text(const struct notification *n);
/* The attribute that an UPDATE Message Error blames, or -1. */
int notification_attribute(const struct notification *n);

#endif

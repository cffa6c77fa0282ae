/* SPDX-License-Identifier: GPL-2.0-only */
/* The capabilities in an OPEN (RFC 5492 section 4), one by one, and their names. */
#ifndef BGPSIEVE_BGP_CAPABILITY_H
#define BGPSIEVE_BGP_CAPABILITY_H

#include "bgp/names.h"
#include "util/cursor.h"

#define OPEN_AS_AT 20
#define OPEN_HOLD_TIME_AT 22
#define OPEN_IDENTIFIER_AT 24
#define OPEN_PARAMETERS_AT 28

enum capability_code {
	CAPABILITY_MULTIPROTOCOL = 1,
	CAPABILITY_ROUTE_REFRESH = 2,
	CAPABILITY_ORF = 3,
	CAPABILITY_EXTENDED_NEXT_HOP = 5,
	CAPABILITY_EXTENDED_MESSAGE = 6,
	CAPABILITY_BGPSEC = 7,
	CAPABILITY_MULTIPLE_LABELS = 8,
	CAPABILITY_ROLE = 9,
	CAPABILITY_GRACEFUL_RESTART = 64,
	CAPABILITY_AS4 = 65,
	CAPABILITY_OLD_DYNAMIC = 66,
	CAPABILITY_DYNAMIC = 67,
	CAPABILITY_ADD_PATH = 69,
	CAPABILITY_LONG_LIVED = 71,
	CAPABILITY_FQDN = 73,
	CAPABILITY_SOFTWARE_VERSION = 75,
	CAPABILITY_OLD_ROUTE_REFRESH = 128,
	CAPABILITY_OLD_ORF = 130,
	CAPABILITY_CODES = 256,
};

/* The code and the length are the two bytes before the value. */
struct capability {
	uint8_t code;
	struct cursor value;
};

struct capabilities {
	struct cursor parameters;
	struct cursor list; /* what is left of the parameter in hand */
	size_t width;	    /* of a parameter's length */
	bool broken;	    /* a length was wrong, so the OPEN may hold more than was read */
};

/* `message` is an OPEN of any length. */
struct capabilities capabilities_of(const uint8_t *message, size_t len);
bool capability_next(struct capabilities *all, struct capability *capability);
/* As in "65 (4-octet-as)". */
struct short_text capability_format(uint8_t code);
/* NULL for a code that is not assigned. */
const char *capability_name(uint8_t code);

#endif

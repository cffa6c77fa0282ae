/* SPDX-License-Identifier: GPL-2.0-only */
/* IANA's extended community types: one table for parsing and for printing. */
#ifndef BGPSIEVE_BGP_EXTCOMM_H
#define BGPSIEVE_BGP_EXTCOMM_H

#include "policy.h"
#include "util/util.h"

#define EXT_ANY_SUBTYPE (-1)

enum ext_type {
	EXT_TYPE_AS2 = 0x00,
	EXT_TYPE_IPV4 = 0x01,
	EXT_TYPE_AS4 = 0x02,
	EXT_TYPE_IPV6 = 0x00, /* in attribute 25 */
};

enum ext_subtype {
	EXT_ROUTE_TARGET = 0x02,
	EXT_ROUTE_ORIGIN = 0x03,
};

struct ext_kind {
	enum space space; /* SPACE_EXT or SPACE_EXT6 */
	uint8_t type;
	int subtype;
	const char *name;
	const char *group; /* a second name, shared by related kinds */
};

extern const struct ext_kind ext_kinds[];
extern const size_t ext_kind_count;
extern const char *const ext_validation_states[3]; /* RFC 8097 section 2 */

struct ext_text {
	char text[96];
};

/* `type` holds the type and sub-type octets. Returns NULL where IANA has assigned nothing. */
const struct ext_kind *ext_kind_of(enum space space, uint16_t type);
bool ext_is_experimental(enum space space, uint16_t type);
/* Takes EXT_LEN or EXT6_LEN bytes. */
struct ext_text ext_format(const uint8_t *community, size_t len);
struct ext_text ext_format_type(const uint8_t *community, size_t len);

#endif

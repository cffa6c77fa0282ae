/* SPDX-License-Identifier: GPL-2.0-only */
/* The framing of attributes whose values nest. */
#ifndef BGPSIEVE_BGP_DEEP_H
#define BGPSIEVE_BGP_DEEP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define CONTAINER_HEADER_LEN 6

enum container_flag {
	CONTAINER_TRANSITIVE = 0x01,
	CONTAINER_CONFED = 0x02,
};

enum deep_result {
	DEEP_VALID,
	DEEP_MALFORMED,
	DEEP_BAD_SERVICE, /* in an SRv6 Service TLV, which costs the route: RFC 9252 section 7 */
};

/* The value has passed attr_length_valid(). */
enum deep_result deep_validate(uint8_t code, const uint8_t *value, size_t len);

/* Whether a Prefix-SID attribute has an SRv6 Service TLV, even a malformed one. */
bool prefix_sid_has_service(const uint8_t *value, size_t len);

/*
 * What to add to a community container's length field to get its size. Implementations differ on
 * whether the field counts the header, so this takes the reading that fits. -1 if neither does.
 */
int container_bias(const uint8_t *value, size_t len);

#endif

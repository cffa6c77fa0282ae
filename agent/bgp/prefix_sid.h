/* SPDX-License-Identifier: GPL-2.0-only */
/* What FRR 8.4 resets on in a Prefix-SID attribute that is well framed; see deep_validate(). */
#ifndef BGPSIEVE_BGP_PREFIX_SID_H
#define BGPSIEVE_BGP_PREFIX_SID_H

#include "util/cursor.h"

struct sid_tlv {
	uint8_t type;
	struct cursor value;
	bool useless; /* to every router */
	bool crowded; /* an L3 Service TLV with more than a SID and its structure */
};

struct sid_tlvs {
	struct cursor rest;
	unsigned int kinds_seen;
};

#define SID_TLV_HEADER_LEN 3

bool prefix_sid_next(struct sid_tlvs *all, struct sid_tlv *tlv);
/* Copies the attribute's value with no useless TLV, and each crowded one cut down. Returns its
 * size. */
size_t prefix_sid_trim(struct cursor value, uint8_t *out);

#endif

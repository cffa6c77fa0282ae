/* SPDX-License-Identifier: GPL-2.0-only */
/* From the OPENs to the terms that the checker holds each message to. */
#ifndef BGPSIEVE_BGP_AGREEMENT_H
#define BGPSIEVE_BGP_AGREEMENT_H

#include "bgp/open.h"
#include "terms.h"

/* What the config asks for, beyond policy, to keep a session up. */
struct safeguards {
	bool tolerant;	       /* error-tolerance high */
	const uint8_t *hidden; /* a bit for each capability code, or NULL for none */
};

static inline bool capability_in(const uint8_t *set, uint8_t code)
{
	return set && set[code / 8] >> code % 8 & 1;
}

/* A set of enum term. */
uint8_t terms_of_family(const struct negotiated *n, uint32_t family);
struct terms terms_of(const struct negotiated *n);

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/* Gives a draft an exact length, as far as possible with things that every router meets daily. */
#ifndef BGPSIEVE_BGP_FILL_H
#define BGPSIEVE_BGP_FILL_H

#include "bgp/admission.h"
#include "filler.h"

/* Experimental and non-transitive (RFC 7153 section 5.1.2), so no router acts on it. */
#define BLANK_COMMUNITY 0xcf00000000000000ULL

/* What filling may rely on. */
struct fill_terms {
	const struct judgement *original;
	const struct negotiated *negotiated;
	struct filler_choices choices;
	bool sent_keepalive;	     /* the sender has, since the session came up */
	struct admission *admission; /* NULL to fill whatever the policy says */
};

extern const char *const filler_names[FILLERS];
extern const char *const filler_words[FILLERS];

/*
 * Writes the draft, and perhaps further messages, as exactly `len` bytes, and adds the fillers that
 * it took to the set `fillers`. An empty draft is not written, since it would read as End-of-RIB
 * (RFC 4724 section 2). If there is no fit, it returns false and leaves the draft as it was.
 */
bool fill_write(struct draft *d, const struct fill_terms *terms, uint8_t *out, size_t len,
		uint32_t *fillers);

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/* Reading a stored message again, when its session and its config may be gone. */
#ifndef BGPSIEVE_BGP_RECALL_H
#define BGPSIEVE_BGP_RECALL_H

#include "bgp/nlri.h"

/* What the OPENs said of the message. This is part of two stored formats. */
struct encoding {
	uint8_t as_width;
	uint8_t path_ids[2]; /* enum path_ids, of the classic list and of MP_REACH_NLRI */
	uint8_t labels;	     /* enum labels, of MP_REACH_NLRI; zero from earlier releases */
};

/*
 * Finds the attributes and the routes, and judges nothing. A message of another type has neither.
 * `len` is at least that of a header, and no field of `encoding` is trusted.
 */
void message_recall(struct judgement *j, const uint8_t *message, size_t len,
		    struct encoding encoding, struct routes *routes);

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/* The repair that keeps no announcement: what can be read is withdrawn, and the rest discarded. */
#ifndef BGPSIEVE_BGP_SALVAGE_H
#define BGPSIEVE_BGP_SALVAGE_H

#include "bgp/rewrite.h"
#include "bgp/risk.h"

/* Copies the routes of a list that a router may be sent. Returns their size. */
size_t salvage_routes(const struct judgement *j, const struct route_list *list, bool as_withdrawn,
		      uint8_t *out);
/* Has the rewriter make `room` bytes of rw->draft, as of an UPDATE of the same session as j's. */
bool salvage_rewrite(struct rewrite *rw, const struct judgement *j, const struct negotiated *n,
		     size_t room);
/* Takes a message of any type. */
bool salvage_message(struct rewrite *rw, const struct judgement *j, const struct negotiated *n);

#endif

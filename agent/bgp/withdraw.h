/* SPDX-License-Identifier: GPL-2.0-only */
/* The rewrite that turns an UPDATE into a withdrawal of everything that it names. */
#ifndef BGPSIEVE_BGP_WITHDRAW_H
#define BGPSIEVE_BGP_WITHDRAW_H

#include "bgp/rewrite.h"

/*
 * Sets withdraw_no_room in two cases. An UPDATE that withdraws one multiprotocol family and
 * announces another may be too short for two messages: the announcement is then left out. And a
 * few bytes of broken attributes may leave a remainder that nothing valid fills: such an UPDATE
 * lacks its mandatory attributes, so no router accepts its routes, and it is left unchanged.
 */
void withdraw_all(struct rewrite *rw, const struct judgement *j, const struct routes *routes);

/* Writes an UPDATE that holds only this multiprotocol list. Returns its length. */
size_t withdraw_alone(struct draft *d, const struct nlri *list, uint8_t *out);

/* Writes a segment of one AS number. Returns its size. */
size_t path_write_first(uint8_t *path, enum segment_type type, uint32_t as, size_t width);

/* The AS number that the world outside knows us by. */
static inline uint32_t session_outside_as(const struct session *session)
{
	return session->confed_id ? session->confed_id : session->local_as;
}

#endif

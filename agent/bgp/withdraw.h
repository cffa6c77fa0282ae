/* SPDX-License-Identifier: GPL-2.0-only */
/* The rewrite that turns an UPDATE into a withdrawal of everything that it names. */
#ifndef BGPSIEVE_BGP_WITHDRAW_H
#define BGPSIEVE_BGP_WITHDRAW_H

#include "bgp/rewrite.h"

/*
 * Sets withdraw_no_room in two cases. An UPDATE that withdraws one multiprotocol family and
 * announces another may be too short for two messages: the announcement is then left out. And an
 * UPDATE with a few bytes of broken attributes, or with no routes, may leave a remainder that
 * nothing fills. It has no route that a router accepts, and is left unchanged.
 */
void withdraw_all(struct rewrite *rw, const struct fill_terms *terms, size_t room);

/* Writes an UPDATE that holds only this multiprotocol list. Returns its length. */
size_t withdraw_alone(struct draft *d, const struct nlri *list, uint8_t *out);

#endif

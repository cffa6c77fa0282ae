/* SPDX-License-Identifier: GPL-2.0-only */
/* Tells the keeper what makes a route refresh owed, and when one crosses a session. */
#ifndef BGPSIEVE_ENGINE_REFRESH_H
#define BGPSIEVE_ENGINE_REFRESH_H

#include "policy.h"
#include "util/util.h"

struct flow;

/* The receiver may hold routes that the policy in force would not have left it. */
void refresh_owe(struct flow *f, enum direction direction);
/*
 * The same for a cause that a peer can repeat at will, and that a refresh may bring back. The
 * keeper runs `on-change` at once the first time, and then at longer and longer intervals.
 */
void refresh_owe_stale(struct flow *f, enum direction direction);
/* The same in both directions, for a join that is about to end. */
void refresh_owe_join(struct flow *f);
/* Whole messages, as the receiver gets them. */
void refresh_take_messages(struct flow *f, int side, const uint8_t *bytes, size_t len);

#endif

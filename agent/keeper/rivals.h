/* SPDX-License-Identifier: GPL-2.0-only */
/* Two instances that enforce on one session hand its segments to each other for ever. */
#ifndef BGPSIEVE_KEEPER_RIVALS_H
#define BGPSIEVE_KEEPER_RIVALS_H

#include "config/config.h"
#include "kernel/netlink.h"
#include "kernel/owner.h"

/*
 * Fails if another instance is on the link, and enforces for a peer there that the config does too.
 * `name` is the one that the peers know the link by. Where both are attached, as after a race for a
 * new link, only the one that started later fails.
 */
int rivals_check(const struct owner *owner, const struct config *config, const struct netdev *dev,
		 const char *name, struct error *error);
/* The same whichever started later, for a config that is not yet in force. */
int rivals_refuse(const struct owner *owner, const struct config *config, const struct netdev *dev,
		  const char *name, struct error *error);

#endif

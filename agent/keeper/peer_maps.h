/* SPDX-License-Identifier: GPL-2.0-only */
/* The maps by which the programs tell listed sessions from others. */
#ifndef BGPSIEVE_KEEPER_PEER_MAPS_H
#define BGPSIEVE_KEEPER_PEER_MAPS_H

#include "keeper/links.h"

/*
 * Adds the peers, and with `prune` also updates them and removes all others. Sets `lacks_peers` of
 * each link, and fails only if a peer that names no link finds no room.
 */
int peer_maps_sync(struct links *l, const struct config *config, bool prune, struct error *error);

#endif

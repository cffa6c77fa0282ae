/* SPDX-License-Identifier: GPL-2.0-only */
/* A peer's `fallback` statements. */
#ifndef BGPSIEVE_CONFIG_FALLBACK_H
#define BGPSIEVE_CONFIG_FALLBACK_H

#include "config/config.h"

struct parser;

int fallback_read(struct parser *p);
/* The fallback's names and then the peer's other ones, to be freed. NULL after an error. */
char *fallback_list(struct parser *p, const struct peer *peer, enum direction direction);
/* It changes with the content of the fallback's own policies. */
uint64_t fallback_digest(struct config *config, const struct peer *peer, enum direction direction);
/* Warns where the fallback lets through what the peer's own policies do not. */
void fallback_check(struct parser *p, const struct peer *peer, enum direction direction);

/* A copy that has the fallback's policies in those directions, a bit for each, that have one. */
struct peer peer_with_fallback(const struct peer *peer, unsigned int directions);

#endif

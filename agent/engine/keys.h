/* SPDX-License-Identifier: GPL-2.0-only */
/* Gives a connection the keys that the config lists for its peer. */
#ifndef BGPSIEVE_ENGINE_KEYS_H
#define BGPSIEVE_ENGINE_KEYS_H

#include "config/config.h"
#include "stream/signing.h"

/* Returns true if a key that an end still uses has just left the list. It stays in the ring. */
bool keys_load(const struct signing *signing, struct keyring *ring, const struct peer *peer);

#endif

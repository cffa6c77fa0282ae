/* SPDX-License-Identifier: GPL-2.0-only */
/* The TCP-MD5 and TCP-AO keys that one connection may use. They never enter the run state. */
#ifndef BGPSIEVE_STREAM_KEYRING_H
#define BGPSIEVE_STREAM_KEYRING_H

#include "util/util.h"

#define SECRET_MAX 80

enum algorithm {
	ALGORITHM_MD5,
	ALGORITHM_HMAC_SHA1,
	ALGORITHM_AES_CMAC,
};

struct key {
	/* Names the key in the run state, wherever the config lists it. Never zero. */
	uint32_t fingerprint;
	uint8_t algorithm;
	/* TCP-AO's KeyID on the local router's segments, and on the peer's. */
	uint8_t send_id;
	uint8_t recv_id;
	bool exclude_options;
	bool retired; /* the config lists it no longer, but an end was still using it */
	char secret[SECRET_MAX + 1];
};

/* All zero is an empty one. */
struct keyring {
	struct key *keys;
	size_t count;
};

/*
 * Replaces the keys with `keys`, which need no fingerprints. Those with a fingerprint in `in_use`
 * stay, as retired ones. Returns true if that has just retired one.
 */
bool keyring_load(struct keyring *ring, const struct key *keys, size_t count,
		  const uint32_t in_use[2]);
/* Wipes the keys, and leaves the keyring empty. */
void keyring_clear(struct keyring *ring);
const struct key *keyring_find(const struct keyring *ring, uint32_t fingerprint);

static inline bool key_is_ao(const struct key *key)
{
	return key->algorithm != ALGORITHM_MD5;
}

#endif

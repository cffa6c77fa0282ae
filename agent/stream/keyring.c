// SPDX-License-Identifier: GPL-2.0-only
#include <nettle/sha1.h>
#include <stdlib.h>
#include <string.h>

#include "config/config.h"
#include "stream/keyring.h"
#include "util/digest.h"

_Static_assert(PASSWORD_MAX <= SECRET_MAX, "a configured key must fit");

static uint32_t fingerprint_of(const struct key *key)
{
	const uint8_t use[] = { key->algorithm, key->send_id, key->recv_id, key->exclude_options };
	uint8_t digest[SHA1_DIGEST_SIZE];
	struct sha1_ctx sha1;

	sha1_init(&sha1);
	sha1_update(&sha1, sizeof(use), use);
	sha1_update(&sha1, strlen(key->secret), (const uint8_t *)key->secret);
	WHOLE_DIGEST(sha1_digest, &sha1, sizeof(digest), digest);
	return get32(digest) | 1;
}

/* The keyring has room, and `key` lacks only its secret and fingerprint. */
static void add(struct keyring *ring, struct key key, const char *secret)
{
	struct key *added = &ring->keys[ring->count];

	if (!secret)
		return;
	*added = key;
	memcpy(added->secret, secret, strnlen(secret, PASSWORD_MAX));
	added->fingerprint = fingerprint_of(added);
	ring->count++;
}

static void add_configured(struct keyring *ring, const struct peer *peer)
{
	add(ring, (struct key){ .algorithm = ALGORITHM_MD5 }, peer->password);
	add(ring, (struct key){ .algorithm = ALGORITHM_MD5 }, peer->second_password);
	for (size_t i = 0; i < peer->ao_key_count; i++) {
		const struct ao_key *ao = &peer->ao_keys[i];
		struct key key = {
			.algorithm = ao->algorithm == AO_HMAC_SHA1_96 ? ALGORITHM_HMAC_SHA1
								      : ALGORITHM_AES_CMAC,
			.send_id = ao->send_id,
			.recv_id = ao->recv_id,
			.exclude_options = ao->exclude_options,
		};

		add(ring, key, ao->secret);
	}
}

bool keyring_load(struct keyring *ring, const struct peer *peer, const uint32_t in_use[2])
{
	size_t configured = !!peer->password + !!peer->second_password + peer->ao_key_count;
	struct keyring old = *ring;
	bool retired = false;

	if (!configured && !old.count)
		return false;
	*ring = (struct keyring){ .keys = xcalloc(configured + 2, sizeof(*ring->keys)) };
	add_configured(ring, peer);
	for (int side = 0; side < 2; side++) {
		const struct key *key = keyring_find(&old, in_use[side]);

		if (!key || keyring_find(ring, key->fingerprint))
			continue;
		retired |= !key->retired;
		ring->keys[ring->count] = *key;
		ring->keys[ring->count++].retired = true;
	}
	keyring_clear(&old);
	return retired;
}

void keyring_clear(struct keyring *ring)
{
	if (ring->keys)
		explicit_bzero(ring->keys, ring->count * sizeof(*ring->keys));
	free(ring->keys);
	*ring = (struct keyring){ 0 };
}

const struct key *keyring_find(const struct keyring *ring, uint32_t fingerprint)
{
	for (size_t i = 0; i < ring->count; i++)
		if (ring->keys[i].fingerprint == fingerprint)
			return &ring->keys[i];
	return NULL;
}

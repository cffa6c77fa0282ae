// SPDX-License-Identifier: GPL-2.0-only
#include <nettle/sha1.h>
#include <stdlib.h>
#include <string.h>

#include "stream/keyring.h"
#include "util/digest.h"
#include "wire.h"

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

bool keyring_load(struct keyring *ring, const struct key *keys, size_t count,
		  const uint32_t in_use[2])
{
	struct keyring old = *ring;
	bool retired = false;

	if (!count && !old.count)
		return false;
	*ring = (struct keyring){ xcalloc(count + 2, sizeof(*ring->keys)), count };
	for (size_t i = 0; i < count; i++) {
		ring->keys[i] = keys[i];
		ring->keys[i].fingerprint = fingerprint_of(&keys[i]);
	}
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

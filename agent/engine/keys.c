// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>
#include <string.h>

#include "engine/keys.h"

_Static_assert(PASSWORD_MAX <= SECRET_MAX, "a configured key must fit");

/* Returns how many it has added. */
static size_t add(struct key *at, struct key key, const char *secret)
{
	if (!secret)
		return 0;
	*at = key;
	memcpy(at->secret, secret, strnlen(secret, PASSWORD_MAX));
	return 1;
}

bool keys_load(const struct signing *signing, struct keyring *ring, const struct peer *peer)
{
	const struct key md5 = { .algorithm = ALGORITHM_MD5 };
	struct keyring listed = { xcalloc(peer->ao_key_count + 2, sizeof(*listed.keys)), 0 };
	bool retired;

	listed.count += add(listed.keys, md5, peer->password);
	listed.count += add(listed.keys + listed.count, md5, peer->second_password);
	for (size_t i = 0; i < peer->ao_key_count; i++) {
		const struct ao_key *ao = &peer->ao_keys[i];
		struct key key = {
			.algorithm = ao->algorithm == AO_HMAC_SHA1_96 ? ALGORITHM_HMAC_SHA1
								      : ALGORITHM_AES_CMAC,
			.send_id = ao->send_id,
			.recv_id = ao->recv_id,
			.exclude_options = ao->exclude_options,
		};

		listed.count += add(listed.keys + listed.count, key, ao->secret);
	}
	retired = signing_load_keys(signing, ring, listed.keys, listed.count);
	keyring_clear(&listed);
	return retired;
}

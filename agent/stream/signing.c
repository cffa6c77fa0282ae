// SPDX-License-Identifier: GPL-2.0-only
#include "stream/signing.h"

void signing_start(struct signing *state, uint32_t isn0, uint32_t isn1)
{
	*state = (struct signing){
		.end = { { .position = isn0, .isn = isn0 }, { .position = isn1, .isn = isn1 } },
		.knows_isns = true,
	};
}

/* RFC 5925 section 6.2: of all the extensions, the one that puts `seq` nearest. */
static uint64_t extend(const struct signing_end *end, uint32_t seq)
{
	return end->position + (int32_t)(seq - (uint32_t)end->position);
}

void signing_follow(struct signing *state, int side, const struct segment *seg)
{
	if ((seg->flags & (TCP_ACK | TCP_RST | TCP_SYN)) != TCP_ACK)
		return;
	state->end[side].position = extend(&state->end[side], seg->seq);
	state->end[!side].position = extend(&state->end[!side], seg->ack);
}

void signing_forget_keys(struct signing *state)
{
	state->end[0].fingerprint = state->end[1].fingerprint = 0;
}

bool signing_load_keys(const struct signing *state, struct keyring *ring, const struct key *keys,
		       size_t count)
{
	const uint32_t in_use[2] = { state->end[0].fingerprint, state->end[1].fingerprint };

	return keyring_load(ring, keys, count, in_use);
}

static bool is_in_use(const struct signer *signer, const struct key *key)
{
	return key->fingerprint == signer->state->end[0].fingerprint ||
	       key->fingerprint == signer->state->end[1].fingerprint;
}

static uint8_t key_id(const struct signer *signer, int side, const struct key *key)
{
	return side == signer->local_side ? key->send_id : key->recv_id;
}

static struct signature signature_with(const struct signer *signer, int side, const struct key *key,
				       uint32_t seq)
{
	const struct signing_end *end = &signer->state->end[side];

	return (struct signature){
		.key = key,
		.sender_isn = end->isn,
		.receiver_isn = signer->state->end[!side].isn,
		.sne = extend(end, seq) >> 32,
		.key_id = key_id(signer, side, key),
		/* RFC 5925 section 7.4: the key that it wants to receive. We ask for no change. */
		.next_key_id = key->fingerprint == end->fingerprint ? end->next_key_id
								    : key_id(signer, !side, key),
	};
}

static bool may_have_signed(const struct signer *signer, int side, const struct key *key,
			    const struct segment *seg)
{
	const uint8_t *ao = seg->options.ao;

	if (key->retired && !is_in_use(signer, key))
		return false;
	return ao ? key_is_ao(key) && ao[AO_KEY_ID] == key_id(signer, side, key) : !key_is_ao(key);
}

static bool try_key(const struct signer *signer, int side, const struct key *key,
		    const struct segment *seg)
{
	struct signature signature = signature_with(signer, side, key, seg->seq);
	struct signing_end *end = &signer->state->end[side];

	if (!signature_matches(&signature, seg))
		return false;
	end->fingerprint = key->fingerprint;
	end->next_key_id = seg->options.ao ? seg->options.ao[AO_NEXT_KEY_ID] : 0;
	return true;
}

enum auth signer_verify(const struct signer *signer, int side, const struct segment *seg)
{
	const struct keyring *ring = signer->keys;
	const struct key *last = keyring_find(ring, signer->state->end[side].fingerprint);
	bool ao = seg->options.ao, tried = false;

	if (!ao && !seg->options.md5)
		return AUTH_NONE;
	/* RFC 5925 section 2.2: the receiver discards a segment that has both. */
	if (ao && seg->options.md5)
		return AUTH_AO_WRONG_KEY;
	/* RFC 5925 section 5.2: the traffic keys derive from both initial sequence numbers. */
	if (ao && !signer->state->knows_isns)
		return AUTH_AO_JOINED_LATE;
	/* TCP-MD5 does not name its key. Starting with the last one, a segment is hashed once. */
	for (size_t i = 0, first = last ? last - ring->keys : 0; i < ring->count; i++) {
		const struct key *key = &ring->keys[(first + i) % ring->count];

		if (!may_have_signed(signer, side, key, seg))
			continue;
		if (try_key(signer, side, key, seg))
			return ao ? AUTH_AO : AUTH_MD5;
		tried = true;
	}
	if (ao)
		return tried ? AUTH_AO_WRONG_KEY : AUTH_AO_NO_KEY;
	return tried ? AUTH_WRONG_PASSWORD : AUTH_NO_PASSWORD;
}

bool signer_has_proven(const struct signer *signer, int side, const struct segment *seg)
{
	for (int end = 0; end < 2 && seg->options.ao; end++) {
		const struct key *key =
			keyring_find(signer->keys, signer->state->end[end].fingerprint);

		if (key && may_have_signed(signer, side, key, seg))
			return true;
	}
	return false;
}

bool signer_lacks_requested_key(const struct signer *signer)
{
	uint8_t requested = signer->state->end[signer->local_side].next_key_id;
	const struct keyring *ring = signer->keys;

	for (size_t i = 0; i < ring->count; i++)
		if (key_is_ao(&ring->keys[i]) && ring->keys[i].recv_id == requested)
			return false;
	return true;
}

struct signature signer_signature(const struct signer *signer, int side, enum auth auth,
				  uint32_t seq)
{
	const struct signing_end *ends = signer->state->end;
	const struct keyring *ring = signer->keys;
	const struct key *key = keyring_find(ring, ends[side].fingerprint);

	/* An end that has not been heard since we got its key uses what the other one does. */
	if (!key)
		key = keyring_find(ring, ends[!side].fingerprint);
	/* Run state of version 1 names no key, as there was only the one password. */
	if (!key && auth == AUTH_MD5 && ring->count)
		key = &ring->keys[0];
	if (!key || auth != (key_is_ao(key) ? AUTH_AO : AUTH_MD5))
		return (struct signature){ 0 };
	return signature_with(signer, side, key, seq);
}

const char *auth_obstacle(enum auth auth)
{
	switch (auth) {
	case AUTH_NO_PASSWORD:
		return "the router signs with TCP-MD5 and no password is configured";
	case AUTH_WRONG_PASSWORD:
		return "the configured password does not match the router's TCP-MD5 signature";
	case AUTH_AO_JOINED_LATE:
		return "the router signs with TCP-AO and the handshake was not seen; reset the "
		       "session";
	case AUTH_AO_NO_KEY:
		return "the session uses a TCP-AO key ID that is not configured";
	case AUTH_AO_WRONG_KEY:
		return "the configured key does not match the session's TCP-AO signature";
	default:
		return NULL;
	}
}

/* SPDX-License-Identifier: GPL-2.0-only */
/* Which key each end of a connection signs with, so that we can sign as it would. */
#ifndef BGPSIEVE_STREAM_SIGNING_H
#define BGPSIEVE_STREAM_SIGNING_H

#include "stream/signature.h"

/* How a segment or a connection is signed. Part of the run state. */
enum auth {
	AUTH_UNKNOWN,
	AUTH_NONE,
	AUTH_MD5,
	/* Signed, and we cannot do likewise. */
	AUTH_NO_PASSWORD,
	AUTH_WRONG_PASSWORD,
	AUTH_AO_JOINED_LATE,
	AUTH_AO_NO_KEY,
	AUTH_AO_WRONG_KEY,
	/* We can again. */
	AUTH_AO,
};

/* Part of the run state. All zero if nothing is known. */
struct signing {
	struct signing_end {
		uint64_t position; /* a recent sequence number, with its extension */
		uint32_t isn;
		uint32_t fingerprint; /* of the key on its newest valid segment, or zero */
		uint8_t next_key_id;  /* on that segment */
	} end[2];
	bool knows_isns;
};

/* A connection's signing at work. The functions that take one want the sender's `side`. */
struct signer {
	struct signing *state;
	const struct keyring *keys;
	int local_side;
};

/* Call with the initial sequence numbers, if the handshake was seen. */
void signing_start(struct signing *state, uint32_t isn0, uint32_t isn1);
/* Keeps count of wrapping. Call with each segment that is known to be the local router's. */
void signing_follow(struct signing *state, int side, const struct segment *seg);
/* Call when the routers turn out to have gone over to a key that we lack. */
void signing_forget_keys(struct signing *state);
/* keyring_load(), keeping the keys that the two ends use. */
bool signing_load_keys(const struct signing *state, struct keyring *ring, const struct key *keys,
		       size_t count);

/* Checks a segment's signature. If that is valid, its key is the side's from now on. */
enum auth signer_verify(const struct signer *signer, int side, const struct segment *seg);
/* True if the segment names a TCP-AO key that has verified one of the ends' newest segments. */
bool signer_has_proven(const struct signer *signer, int side, const struct segment *seg);
/* True if the local router asks the peer for a TCP-AO key ID that we do not know. */
bool signer_lacks_requested_key(const struct signer *signer);
/* How the side would sign a segment at `seq`. The key is NULL if we have none for that. */
struct signature signer_signature(const struct signer *signer, int side, enum auth auth,
				  uint32_t seq);

/* Why we cannot sign, in words for the operator. NULL if we can, or need not. */
const char *auth_obstacle(enum auth auth);

static inline bool auth_is_verified(enum auth auth)
{
	return auth == AUTH_MD5 || auth == AUTH_AO;
}

static inline bool auth_is_unverifiable(enum auth auth)
{
	return auth > AUTH_MD5 && auth < AUTH_AO;
}

static inline bool auth_is_ao(enum auth auth)
{
	return auth >= AUTH_AO_JOINED_LATE;
}

#endif

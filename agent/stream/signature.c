// SPDX-License-Identifier: GPL-2.0-only
/* Nettle computes the hashes. It opens no file and needs no setup, so it runs in the sandbox. */
#include <nettle/cmac.h>
#include <nettle/hmac.h>
#include <nettle/md5.h>
#include <nettle/memops.h>
#include <string.h>

#include "stream/signature.h"
#include "util/digest.h"

/* RFC 5926 section 3.2: both algorithms' MACs are cut to 96 bits. */
#define AO_MAC_LEN 12
#define AO_OPTION_LEN (AO_HEAD_LEN + AO_MAC_LEN)
/* TCP-MD5 has two NOPs, a kind and a length where TCP-AO has a kind, a length and two IDs. */
#define VALUE_OFFSET 4
#define CHECKSUM_OFFSET 16

/* A hash, keyed or not, in the course of being computed. */
struct mac {
	enum algorithm algorithm;
	union {
		struct md5_ctx md5;
		struct hmac_sha1_ctx sha1;
		struct cmac_aes128_ctx aes;
	};
};

static void mac_add(struct mac *mac, const void *bytes, size_t len)
{
	if (mac->algorithm == ALGORITHM_MD5)
		md5_update(&mac->md5, len, bytes);
	else if (mac->algorithm == ALGORITHM_HMAC_SHA1)
		hmac_sha1_update(&mac->sha1, len, bytes);
	else
		cmac_aes128_update(&mac->aes, len, bytes);
}

/* Writes the first `len` bytes of the result. */
static void mac_finish(struct mac *mac, uint8_t *out, size_t len)
{
	uint8_t whole[SHA1_DIGEST_SIZE]; /* the longest of the three */

	if (mac->algorithm == ALGORITHM_MD5)
		WHOLE_DIGEST(md5_digest, &mac->md5, MD5_DIGEST_SIZE, whole);
	else if (mac->algorithm == ALGORITHM_HMAC_SHA1)
		WHOLE_DIGEST(hmac_sha1_digest, &mac->sha1, SHA1_DIGEST_SIZE, whole);
	else
		WHOLE_DIGEST(cmac_aes128_digest, &mac->aes, CMAC128_DIGEST_SIZE, whole);
	memcpy(out, whole, len);
}

static void mac_set_key(struct mac *mac, const uint8_t *key, size_t len)
{
	uint8_t fitted[AES128_KEY_SIZE] = { 0 };

	if (mac->algorithm == ALGORITHM_HMAC_SHA1) {
		hmac_sha1_set_key(&mac->sha1, len, key);
		return;
	}
	/* RFC 5926 section 3.1.1.2: a key of another length is first hashed under a key of zeros.
	 */
	if (len != sizeof(fitted)) {
		cmac_aes128_set_key(&mac->aes, fitted);
		mac_add(mac, key, len);
		mac_finish(mac, fitted, sizeof(fitted));
		key = fitted;
	}
	cmac_aes128_set_key(&mac->aes, key);
}

/* RFC 5925 section 5.2 and RFC 5926 section 3.1.1. `pseudo` starts with the two addresses. */
static void mac_set_traffic_key(struct mac *mac, const struct signature *signature,
				const uint8_t *pseudo, size_t pseudo_len, const uint8_t *tcp)
{
	static const char counter_and_label[] = "\1TCP-AO";
	size_t len = mac->algorithm == ALGORITHM_HMAC_SHA1 ? SHA1_DIGEST_SIZE : AES128_KEY_SIZE;
	const char *master = signature->key->secret;
	uint8_t rest[14], traffic_key[SHA1_DIGEST_SIZE];

	memcpy(rest, tcp, 4); /* the ports */
	put32(rest + 4, signature->sender_isn);
	put32(rest + 8, signature->receiver_isn);
	put16(rest + 12, 8 * len);
	mac_set_key(mac, (const uint8_t *)master, strlen(master));
	mac_add(mac, counter_and_label, strlen(counter_and_label));
	mac_add(mac, pseudo, pseudo_len == IPV6_LEN ? 2 * 16 : 2 * 4);
	mac_add(mac, rest, sizeof(rest));
	mac_finish(mac, traffic_key, len);
	mac_set_key(mac, traffic_key, len);
}

static size_t value_len(const struct key *key)
{
	return key_is_ao(key) ? AO_MAC_LEN : MD5_LEN;
}

/* RFC 2385 section 2 and RFC 5925 section 5.1. The option's value lies at `value_at` in `tcp`. */
static void compute(const struct signature *signature, const struct flow_key *flow,
		    const uint8_t *tcp, size_t tcp_len, size_t value_at, uint8_t *value)
{
	const struct key *key = signature->key;
	uint8_t pseudo[IPV6_LEN], header[TCP_LEN + TCP_OPTIONS_MAX], sne[4];
	size_t pseudo_len = tcp_pseudo_header(flow, tcp_len, pseudo);
	size_t header_len = (size_t)(tcp[12] >> 4) * 4;
	struct mac mac;

	memcpy(header, tcp, header_len);
	put16(header + CHECKSUM_OFFSET, 0);
	memset(header + value_at, 0, value_len(key));
	mac.algorithm = key->algorithm;
	if (key_is_ao(key)) {
		mac_set_traffic_key(&mac, signature, pseudo, pseudo_len, tcp);
		put32(sne, signature->sne);
		mac_add(&mac, sne, sizeof(sne));
	} else {
		md5_init(&mac.md5);
	}
	mac_add(&mac, pseudo, pseudo_len);
	mac_add(&mac, header, TCP_LEN);
	if (key_is_ao(key) && key->exclude_options)
		mac_add(&mac, header + value_at - AO_HEAD_LEN, AO_OPTION_LEN);
	else if (key_is_ao(key))
		mac_add(&mac, header + TCP_LEN, header_len - TCP_LEN);
	mac_add(&mac, tcp + header_len, tcp_len - header_len);
	if (!key_is_ao(key))
		mac_add(&mac, key->secret, strlen(key->secret));
	mac_finish(&mac, value, value_len(key));
}

uint8_t *signature_reserve(const struct signature *signature, uint8_t *options)
{
	const uint8_t md5[VALUE_OFFSET] = { OPTION_NOP, OPTION_NOP, OPTION_MD5, 2 + MD5_LEN };
	const uint8_t ao[VALUE_OFFSET] = { OPTION_AO, AO_OPTION_LEN, signature->key_id,
					   signature->next_key_id };

	if (!signature->key)
		return options;
	memcpy(options, key_is_ao(signature->key) ? ao : md5, VALUE_OFFSET);
	return options + VALUE_OFFSET + value_len(signature->key);
}

void signature_write(const struct signature *signature, const struct flow_key *flow, uint8_t *tcp,
		     size_t tcp_len)
{
	const size_t value_at = TCP_LEN + VALUE_OFFSET;

	if (signature->key)
		compute(signature, flow, tcp, tcp_len, value_at, tcp + value_at);
}

bool signature_matches(const struct signature *signature, const struct segment *seg)
{
	const struct packet *p = &seg->packet;
	const uint8_t *tcp = seg->frame + p->l4, *ao = seg->options.ao, *value = seg->options.md5;
	uint8_t expected[MD5_LEN];

	if (key_is_ao(signature->key))
		value = ao && ao[1] == AO_OPTION_LEN ? ao + AO_HEAD_LEN : NULL;
	if (!value)
		return false;
	compute(signature, &p->key, tcp, p->end - p->l4, value - tcp, expected);
	return memeql_sec(expected, value, value_len(signature->key));
}

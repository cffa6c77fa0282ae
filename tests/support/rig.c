// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>
#include <string.h>

#include "support/rig.h"
#include "util/address.h"

#define PEER_KEY_ID 7
#define LOCAL_KEY_ID 9

void rig_load_key(const struct rig *rig, struct runner *r, const char *secret)
{
	struct key key = { .algorithm = ALGORITHM_MD5 };

	if (rig->ao)
		key = (struct key){ .algorithm = ALGORITHM_HMAC_SHA1,
				    .send_id = LOCAL_KEY_ID,
				    .recv_id = PEER_KEY_ID };
	snprintf(key.secret, sizeof(key.secret), "%s", secret);
	keyring_clear(&r->keys);
	signing_load_keys(&r->conn->signing, &r->keys, &key, 1);
}

struct signature rig_signature(const struct rig *rig, int side, uint32_t seq, const char *secret)
{
	static struct key key;
	uint32_t isn = rig->isn[side];

	key.algorithm = rig->ao ? ALGORITHM_HMAC_SHA1 : ALGORITHM_MD5;
	snprintf(key.secret, sizeof(key.secret), "%s", secret);
	return (struct signature){
		.key = &key,
		.sender_isn = isn,
		.receiver_isn = rig->isn[!side],
		/* No test sends as much as 2 GiB. */
		.sne = seq_before(seq, isn) ? -(seq > isn) : seq < isn,
		.key_id = side ? LOCAL_KEY_ID : PEER_KEY_ID,
		.next_key_id = side ? PEER_KEY_ID : LOCAL_KEY_ID,
	};
}

bool rig_accepts_signature(const struct rig *rig, const struct segment *seg)
{
	int side = seg->packet.key.src_port != rig->key[0].src_port;
	struct signature signature = rig_signature(rig, side, seg->seq, RIG_PASSWORD);
	const uint8_t *ao = seg->options.ao;

	if (!rig->signs)
		return !ao && !seg->options.md5;
	return signature_matches(&signature, seg) &&
	       (!ao ||
		(ao[AO_KEY_ID] == signature.key_id && ao[AO_NEXT_KEY_ID] == signature.next_key_id));
}

static void attach_runner(struct rig *rig)
{
	bool transparent = rig->runner.transparent;

	keyring_clear(&rig->runner.keys);
	rig->runner = (struct runner){
		.env = &rig->env,
		.conn = &rig->conn,
		.transparent = transparent,
	};
	rig->runner.session[0].max_len = rig->runner.session[1].max_len = BGP_MAX_EXTENDED_LEN;
	if (rig->signs)
		rig_load_key(rig, &rig->runner, RIG_PASSWORD);
	rig->env.pool = &rig->pool;
	rig->env.redo = &rig->redo;
	pool_init(&rig->pool, rig->pages[0], RIG_PAGES);
}

struct handshake rig_handshake(const struct rig_options *o, int side)
{
	struct handshake syn = { .seq = o->first_seq[side] - 1, .options_len = 4 };

	syn.place = (struct place){ .ifindex = 1, .ingress = !side, .ethernet = true };
	syn.complete = side;
	syn.ack = o->first_seq[!side];
	memcpy(syn.options, (uint8_t[]){ OPTION_MSS, 4, o->mss >> 8, o->mss & 0xff }, 4);
	if (o->sack) {
		syn.options[syn.options_len++] = OPTION_SACK_PERMITTED;
		syn.options[syn.options_len++] = 2;
	}
	if (o->scale[0] || o->scale[1]) {
		syn.options[syn.options_len++] = OPTION_WINDOW_SCALE;
		syn.options[syn.options_len++] = 3;
		syn.options[syn.options_len++] = o->scale[side];
	}
	if (o->signs) {
		syn.options[syn.options_len] = o->ao ? OPTION_AO : OPTION_MD5;
		syn.options[syn.options_len + 1] = 2 + MD5_LEN;
		syn.options_len += 2 + MD5_LEN;
	}
	return syn;
}

static void count_join(struct runner *r)
{
	((struct rig *)((char *)r - offsetof(struct rig, runner)))->joins++;
}

void rig_start(struct rig *rig, const struct rig_options *o)
{
	struct handshake syn[2] = { rig_handshake(o, 0), rig_handshake(o, 1) };

	rig->key[0] = (struct flow_key){ .src_port = 40000, .dst_port = BGP_PORT };
	address_parse(o->ipv6 ? "2001:db8::1" : "192.0.2.1", &rig->key[0].src);
	address_parse(o->ipv6 ? "2001:db8::2" : "192.0.2.2", &rig->key[0].dst);
	flow_key_reverse(&rig->key[1], &rig->key[0]);
	for (int side = 0; side < 2; side++) {
		struct envelope *e = &rig->endpoint[side];

		*e = (struct envelope){ .window = UINT16_MAX, .ttl = 64, .link_len = ETHER_LEN };
		e->has_timestamps = o->timestamps;
		e->ip[0] = o->ipv6 ? 0x60 : 0x45;
		put16(e->link + ETHER_LEN - 2, o->ipv6 ? ETHER_IPV6 : ETHER_IPV4);
	}
	rig->signs = o->signs;
	rig->ao = o->ao;
	rig->isn[0] = syn[0].seq;
	rig->isn[1] = syn[1].seq;
	rig->redo.len = 0;
	memset(&rig->others, 0, sizeof(rig->others));
	rig->runner.transparent = false;
	rig->joins = 0;
	rig->env.joined = count_join;
	rig->env.now_ns = NS_PER_SEC;
	attach_runner(rig);
	conn_start(&rig->runner, &rig->key[0], o->late ? NULL : syn);
}

void rig_restart(struct rig *rig)
{
	attach_runner(rig);
	journal_adopt(&rig->pool, &rig->conn.stream[0].journal);
	journal_adopt(&rig->pool, &rig->conn.stream[1].journal);
	journal_adopt(&rig->pool, &rig->others);
	conn_resume(&rig->runner);
}

struct message_verdict rig_judge(struct runner *r, int side, const uint8_t *message, size_t len,
				 enum judging how)
{
	static uint8_t zeroed[BGP_MAX_EXTENDED_LEN];

	(void)r, (void)side, (void)how;
	if (!memchr(message + BGP_HEADER_LEN, RIG_FORBIDDEN, len - BGP_HEADER_LEN))
		return (struct message_verdict){ 0 };
	memcpy(zeroed, message, BGP_HEADER_LEN);
	return (struct message_verdict){ zeroed, false };
}

void rig_build(struct rig *rig, int side, struct tcp_fields fields, const uint8_t *payload,
	       struct frame *frame)
{
	uint8_t *out;

	if (rig->signs && !fields.signature.key)
		fields.signature = rig_signature(rig, side, fields.seq, RIG_PASSWORD);
	fields.window = rig->endpoint[side].window;
	out = frame_start(frame, &rig->key[side], &rig->endpoint[side], &fields);
	if (fields.len)
		memcpy(out, payload, fields.len);
	frame_seal(frame, &rig->key[side], &fields.signature);
}

int rig_parse(const struct rig *rig, struct record record, const uint8_t *frame, size_t len,
	      struct segment *seg)
{
	int side;

	record.place = (struct place){ .ifindex = 1, .ethernet = true };
	if (segment_parse(seg, &record, frame, len) != PACKET_TCP)
		abort();
	side = seg->packet.key.src_port != rig->key[0].src_port;
	seg->record.place.ingress = !side;
	return side;
}

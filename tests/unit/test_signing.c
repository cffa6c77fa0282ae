// SPDX-License-Identifier: GPL-2.0-only
/* TCP-AO against the vectors of RFC 9235, and the choice among a connection's keys. */
#include "engine/keys.h"
#include "stream/frame.h"
#include "stream/signing.h"
#include "stream_script.h"

#define CLIENT_ID 0x3d
#define SERVER_ID 0x54
#define CAPABILITIES(as)                                                                           \
	"26 0206010400010001 02028000 02020200 02024200 020641040000" as "02084006006400010100"
#define OPEN(as, id) "<01 04" as "00b4" id CAPABILITIES(as) ">"
#define SERVER6_TO_CLIENT6 "00730640 fd 00*14 02 fd 00*14 01"

/* Those that are no SYN. Each is its sender's first data, so the sender's ISN is one before it. */
static const struct vector {
	const char *section;
	enum ao_algorithm algorithm;
	bool exclude_options;
	uint32_t receiver_isn;
	const char *packet;
} vectors[] = {
	{ "4.1.3", AO_HMAC_SHA1_96, false, 0x11c14261,
	  "45e00087 36a14000 ff06659f 0a0b0c0d ac1b1c1d e9d700b3 fbfbab5b 11c14262 c0180104"
	  "a1620000 0101080a 00155ac1 84a50beb 1d103d54 7064cf99 8cc6c315 c2c2e2bf" OPEN(
		  "dabf", "0a0b0c0d") },
	{ "4.1.4", AO_HMAC_SHA1_96, false, 0xfbfbab5a,
	  "45e00087 1fa94000 ff067c97 ac1b1c1d 0a0b0c0d 00b3e9d7 11c14262 fbfbab9e c0180100"
	  "400c0000 0101080a 84a50bf5 00155ac1 1d10543d a63f0ecb bb2e635c 954deac7" OPEN(
		  "dac0", "ac1b1c1d") },
	{ "4.2.3", AO_HMAC_SHA1_96, true, 0xacd5b5e1,
	  "45e00087 a8f54000 ff06f34a 0a0b0c0d ac1b1c1d ff1200b3 cb0efbef acd5b5e2 c0180104"
	  "6c450000 0101080a 00024cce 576772f3 1d103d54 710608cc 696c03a2 71c93aa5" OPEN(
		  "dabf", "0a0b0c0d") },
	{ "4.2.4", AO_HMAC_SHA1_96, true, 0xcb0efbee,
	  "45e00087 54374000 ff064809 ac1b1c1d 0a0b0c0d 00b3ff12 acd5b5e2 cb0efc32 c0180100"
	  "46b60000 0101080a 576772f3 00024cce 1d10543d 97766e48 ac262de9 ae61b4f9" OPEN(
		  "dac0", "ac1b1c1d") },
	{ "6.2.4", AO_HMAC_SHA1_96, true, 0x020c1e69,
	  "6e0a7e1f" SERVER6_TO_CLIENT6 "00b3c6cd eba3734e 020c1ead c0180100"
	  "716a0000 0101080a 5ec99b7a 009db965 1d10543d 559a8194 45b4fde9 8d9e1317" OPEN(
		  "fde8", "0101017a") },
	{ "7.1.4", AO_AES128_CMAC_96, false, 0x193cccec,
	  "6e061520" SERVER6_TO_CLIENT6 "00b3f85a a6744ecc 193ccd30 c0180100"
	  "52f40000 0101080a 71daabd3 13e4aba3 1d10543d c1069b7d fd3d693a 6df3f289" OPEN(
		  "fde8", "0101017a") },
};

static struct signing signing;
static struct keyring keys;
static const struct signer signer = { &signing, &keys, 1 };
static const struct record record;
static struct segment seg;

static int forget(void **state)
{
	(void)state;
	keyring_clear(&keys);
	signing = (struct signing){ 0 };
	return 0;
}

static void parse(const uint8_t *packet, size_t len)
{
	assert_int_equal(segment_parse(&seg, &record, packet, len), PACKET_TCP);
}

/* The server is the local router, on side 1. Returns the sender's side. */
static int start_vector(const struct vector *v, struct bytes *packet)
{
	struct ao_key key = { SERVER_ID, CLIENT_ID, v->exclude_options, v->algorithm,
			      "testvector" };
	uint32_t isn[2];
	int side;

	notation_read(packet, v->packet, 0);
	parse(packet->data, packet->len);
	side = seg.packet.key.src_port == BGP_PORT;
	isn[side] = seg.seq - 1;
	isn[!side] = v->receiver_isn;
	signing_start(&signing, isn[0], isn[1]);
	keys_load(&signing, &keys, &(struct peer){ .ao_keys = &key, .ao_key_count = 1 });
	return side;
}

TEST(rfc9235_vectors_verify)
{
	static struct bytes packet;

	for (const struct vector *v = vectors; v < vectors + COUNT(vectors); v++)
		require(signer_verify(&signer, start_vector(v, &packet), &seg) == AUTH_AO,
			"section %s", v->section);
}

/* RFC 5925 section 5.1: all but the checksum, and the other options if the key says so. */
TEST(each_covered_byte_counts)
{
	static struct bytes packet;

	for (const struct vector *v = vectors; v < vectors + COUNT(vectors); v++) {
		int side = start_vector(v, &packet);
		const size_t tcp = seg.packet.l4;

		for (size_t at = 0; tcp + at < packet.len; at++) {
			bool covered = at != 16 && at != 17 &&
				       !(v->exclude_options && at >= 24 && at < 32);

			if (at >= TCP_LEN && at < 24)
				continue; /* these would shift the options */
			packet.data[tcp + at] ^= 1;
			parse(packet.data, packet.len);
			require((signer_verify(&signer, side, &seg) != AUTH_AO) == covered,
				"section %s, byte %zu", v->section, at);
			packet.data[tcp + at] ^= 1;
		}
	}
}

/* Leaves in `seg` a bare ACK with that signature. */
static void build(struct signature signature, uint32_t seq, uint32_t ack)
{
	static struct frame frame;
	struct flow_key flow = { .src_port = 40000, .dst_port = BGP_PORT };
	struct tcp_fields fields = { seq, ack, .flags = TCP_ACK, .signature = signature };

	frame_start(&frame, &flow, &(struct envelope){ .ip = { 0x60 } }, &fields);
	frame_seal(&frame, &flow, &signature);
	parse(frame.bytes, frame.len);
}

static bool load_passwords(char *first, char *second)
{
	return keys_load(&signing, &keys,
			 &(struct peer){ .password = first, .second_password = second });
}

static enum auth verify_password(int side, const char *password)
{
	struct key key = { .algorithm = ALGORITHM_MD5 };

	memcpy(key.secret, password, strlen(password));
	build((struct signature){ .key = &key }, 1, 1);
	return signer_verify(&signer, side, &seg);
}

static const char *password_of(int side)
{
	return signer_signature(&signer, side, AUTH_MD5, 1).key->secret;
}

TEST(each_end_keeps_its_own_password_wherever_that_is_listed)
{
	load_passwords("old", "new");
	assert_int_equal(verify_password(0, "new"), AUTH_MD5);
	assert_int_equal(verify_password(1, "old"), AUTH_MD5);
	assert_int_equal(verify_password(1, "other"), AUTH_WRONG_PASSWORD);
	keyring_clear(&keys); /* as a restart does */
	assert_false(load_passwords("new", "old"));
	assert_string_equal(password_of(0), "new");
	assert_string_equal(password_of(1), "old");
}

TEST(a_removed_password_lasts_until_both_ends_have_left_it)
{
	load_passwords("old", NULL);
	assert_int_equal(verify_password(0, "old"), AUTH_MD5);
	assert_int_equal(verify_password(1, "old"), AUTH_MD5);
	assert_true(load_passwords("new", NULL));
	assert_false(load_passwords("new", NULL));
	assert_int_equal(verify_password(0, "new"), AUTH_MD5);
	assert_int_equal(verify_password(1, "old"), AUTH_MD5);
	assert_int_equal(verify_password(1, "new"), AUTH_MD5);
	assert_int_equal(verify_password(0, "old"), AUTH_WRONG_PASSWORD);
}

static void load_ao(void)
{
	struct ao_key ao[] = { { 1, 101, false, AO_HMAC_SHA1_96, "first" },
			       { 2, 102, false, AO_AES128_CMAC_96, "second" } };

	keys_load(&signing, &keys, &(struct peer){ .ao_keys = ao, .ao_key_count = 2 });
}

TEST(ao_takes_the_ids_of_the_newest_segment)
{
	struct signature sent = { .key_id = 102, .next_key_id = 1 }, again;

	load_ao();
	sent.key = &keys.keys[1];
	build(sent, 1, 1);
	assert_int_equal(signer_verify(&signer, 0, &seg), AUTH_AO_JOINED_LATE);
	signing_start(&signing, 0, 0);
	assert_int_equal(signer_verify(&signer, 1, &seg), AUTH_AO_NO_KEY);
	assert_false(signer_has_proven(&signer, 0, &seg));
	assert_int_equal(signer_verify(&signer, 0, &seg), AUTH_AO);
	assert_true(signer_has_proven(&signer, 0, &seg));
	again = signer_signature(&signer, 0, AUTH_AO, 1);
	assert_ptr_equal(again.key, sent.key);
	assert_int_equal(again.key_id, 102);
	assert_int_equal(again.next_key_id, 1);
	again = signer_signature(&signer, 1, AUTH_AO, 1);
	assert_int_equal(again.key_id, 2);
	assert_int_equal(again.next_key_id, 102);
}

TEST(the_extension_counts_wraps_and_refuses_a_replay)
{
	const uint32_t isn = 0xfffffff0;
	struct signature first = { .key_id = 101, .sender_isn = isn, .receiver_isn = 7 };

	load_ao();
	signing_start(&signing, isn, 7);
	first.key = &keys.keys[0];
	build(first, isn + 1, 8);
	assert_int_equal(signer_verify(&signer, 0, &seg), AUTH_AO);
	for (uint64_t at = isn; at < 4ULL << 32; at += 1U << 30) {
		build((struct signature){ 0 }, 8, at);
		signing_follow(&signing, 1, &seg);
		assert_int_equal(signer_signature(&signer, 0, AUTH_AO, at + 99).sne,
				 (at + 99) >> 32);
		assert_int_equal(signer_signature(&signer, 0, AUTH_AO, at - 99).sne,
				 (at - 99) >> 32);
		assert_int_equal(signer_signature(&signer, 1, AUTH_AO, 8).sne, 0);
	}
	build(first, isn + 1, 8);
	assert_int_equal(signer_verify(&signer, 0, &seg), AUTH_AO_WRONG_KEY);
}

/* RFC 5925 section 2.2. */
TEST(ao_beside_md5_is_refused)
{
	static struct frame frame;
	struct signature signature = { .key_id = 101 };
	uint8_t *tcp = frame.bytes + IPV6_LEN;
	const uint8_t md5[] = { OPTION_NOP, OPTION_NOP, OPTION_MD5, 2 + MD5_LEN };

	load_ao();
	signing_start(&signing, 0, 0);
	signature.key = &keys.keys[0];
	build(signature, 1, 1);
	memcpy(frame.bytes, seg.frame, seg.packet.end);
	memcpy(frame.bytes + seg.packet.end, md5, sizeof(md5));
	frame.len = seg.packet.end + sizeof(md5) + MD5_LEN;
	tcp[12] = (frame.len - IPV6_LEN) / 4 << 4;
	ip_set_length(frame.bytes, true, frame.len);
	signature_write(&signature, &seg.packet.key, tcp, frame.len - IPV6_LEN);
	parse(frame.bytes, frame.len);
	assert_true(seg.options.md5 && signature_matches(&signature, &seg));
	assert_int_equal(signer_verify(&signer, 0, &seg), AUTH_AO_WRONG_KEY);
}

#define UNLISTED_ID 33

static size_t passed_on;

static void note_unlisted(struct runner *r, const struct frame *frame)
{
	struct segment parsed;

	rig_parse(&rig, record, frame->bytes, frame->len, &parsed);
	if (parsed.options.ao[AO_KEY_ID] == UNLISTED_ID)
		passed_on += parsed.len;
	else if (parsed.len)
		sent(r, frame);
}

static void start_ao(void)
{
	start((struct rig_options){ .signs = true, .ao = true });
	rig.env.send = note_unlisted;
	passed_on = 0;
}

/* The peer signs with a key that the filter lacks. */
static void unlisted_data(uint32_t from, uint32_t to)
{
	static struct frame frame;
	struct tcp_fields fields = { FIRST + from, 1, .len = to - from, .flags = TCP_ACK };

	fields.signature = rig_signature(&rig, PEER, fields.seq, "unlisted");
	fields.signature.key_id = UNLISTED_ID;
	rig_build(&rig, PEER, fields, stream + from, &frame);
	input_frame(&frame, record);
}

static void ack_asking_for_unlisted(uint32_t position)
{
	static struct frame frame;
	struct tcp_fields fields = { 1, FIRST + position, .flags = TCP_ACK };

	fields.signature = rig_signature(&rig, LOCAL, fields.seq, RIG_PASSWORD);
	fields.signature.next_key_id = UNLISTED_ID;
	rig_build(&rig, LOCAL, fields, NULL, &frame);
	input_frame(&frame, (struct record){ .flags = RECORD_PASSED });
}

static void hold_half_of_the_second(void)
{
	start_ao();
	data(0, 150);
	ack(100);
	wait_ms(1);
	assert_int_equal(rig.runner.stream[PEER].rcv.acked, FIRST + 150);
}

static void assert_goes_on_monitored(void)
{
	assert_int_equal(out.bytes, 150);
	assert_memory_equal(out.data, stream, 150);
	ack(200);
	assert_int_equal(rig.conn.auth, AUTH_AO_NO_KEY);
}

TEST(held_bytes_follow_a_key_that_the_router_asks_for_and_we_lack)
{
	hold_half_of_the_second();
	unlisted_data(150, 200);
	ack_asking_for_unlisted(100);
	assert_goes_on_monitored();
}

static void ack_with_block(uint32_t position, uint32_t from, uint32_t to)
{
	static struct frame frame;
	struct tcp_fields fields = { 1, FIRST + position, .flags = TCP_ACK, .sack_count = 1,
				     .sack = { { FIRST + from, FIRST + to } } };

	rig_build(&rig, LOCAL, fields, NULL, &frame);
	input_frame(&frame, (struct record){ .flags = RECORD_PASSED });
}

TEST(held_bytes_follow_segments_that_the_router_has_kept)
{
	hold_half_of_the_second();
	unlisted_data(150, 200);
	ack_with_block(100, 150, 200);
	assert_goes_on_monitored();
}

TEST(a_key_that_the_router_does_not_take_releases_nothing)
{
	hold_half_of_the_second();
	unlisted_data(150, 200);
	ack(100);
	ack_with_block(100, 50, 100);
	assert_int_equal(rig.conn.auth, AUTH_AO);
	assert_delivered(100);
	data(150, 200);
	assert_delivered(200);
}

TEST(an_unlisted_key_does_not_splice_the_original_into_a_rewrite)
{
	start_ao();
	data(0, 200);
	ack_asking_for_unlisted(150);
	unlisted_data(150, 200);
	assert_int_equal(passed_on, 0);
	ack_asking_for_unlisted(150);
	out.segments = 0;
	wait_ms(1000);
	wait_ms(1000);
	assert_int_not_equal(out.segments, 0);
	ack_asking_for_unlisted(200);
	unlisted_data(200, 300);
	assert_int_equal(passed_on, 100);
	ack_asking_for_unlisted(300);
	assert_int_equal(rig.conn.auth, AUTH_AO_NO_KEY);
}

TEST(what_is_owed_leaves_at_once_when_its_receiver_takes_a_key_that_we_lack)
{
	struct tcp_fields fields = { 1, FIRST, .flags = TCP_ACK };
	static struct frame frame;
	struct key key;

	start_ao();
	rig.endpoint[LOCAL].window = 100;
	ack(0);
	data(0, 400);
	assert_delivered(100);
	/* The two change roles, so that the receiver is the peer. */
	rig.conn.local_side = PEER;
	key = *rig.runner.keys.keys;
	rig.runner.keys.keys->send_id = key.recv_id;
	rig.runner.keys.keys->recv_id = key.send_id;
	fields.signature = rig_signature(&rig, LOCAL, fields.seq, "unlisted");
	fields.signature.key_id = UNLISTED_ID;
	rig_build(&rig, LOCAL, fields, NULL, &frame);
	input_frame(&frame, record);
	assert_delivered(400);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_teardown(rfc9235_vectors_verify, forget),
		cmocka_unit_test_teardown(each_covered_byte_counts, forget),
		cmocka_unit_test_teardown(each_end_keeps_its_own_password_wherever_that_is_listed,
					  forget),
		cmocka_unit_test_teardown(a_removed_password_lasts_until_both_ends_have_left_it,
					  forget),
		cmocka_unit_test_teardown(ao_takes_the_ids_of_the_newest_segment, forget),
		cmocka_unit_test_teardown(the_extension_counts_wraps_and_refuses_a_replay, forget),
		cmocka_unit_test_teardown(ao_beside_md5_is_refused, forget),
		cmocka_unit_test(held_bytes_follow_a_key_that_the_router_asks_for_and_we_lack),
		cmocka_unit_test(held_bytes_follow_segments_that_the_router_has_kept),
		cmocka_unit_test(a_key_that_the_router_does_not_take_releases_nothing),
		cmocka_unit_test(an_unlisted_key_does_not_splice_the_original_into_a_rewrite),
		cmocka_unit_test(
			what_is_owed_leaves_at_once_when_its_receiver_takes_a_key_that_we_lack),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

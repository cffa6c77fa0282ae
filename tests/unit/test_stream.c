// SPDX-License-Identifier: GPL-2.0-only
/* The stream logic, one situation at a time. tests/sim mixes them. */
#include <setjmp.h>

#include "stream/defrag.h"
#include "unit/stream_script.h"

TEST(what_arrives_is_acknowledged_at_once_and_on_every_resend)
{
	start((struct rig_options){ .timestamps = true });
	data(0, 150);
	assert_delivered(100);
	assert_int_equal(out.acks, 1);
	assert_int_equal(out.last_ack.ack, FIRST + 150);
	assert_int_equal(out.last_ack.options.tsval, 77);
	data(0, 150);
	assert_int_equal(out.acks, 2);
	data(150, 200);
	assert_int_equal(out.last_ack.ack, FIRST + 200);
	assert_delivered(200);
}

TEST(a_reset_from_outside_is_doubted_until_the_router_confirms_it)
{
	static struct frame frame;

	start((struct rig_options){ 0 });
	data(0, 50);
	input_frame(data_frame(20, 20, TCP_RST, NULL), (struct record){ 0 });
	assert_true(rig.runner.conn->closed && rig.runner.conn->close_doubted);
	ack(0);
	assert_false(rig.runner.conn->closed);

	input_frame(data_frame(50, 50, TCP_RST, NULL), (struct record){ 0 });
	assert_true(rig.runner.conn->close_doubted);
	rig_build(&rig, LOCAL, (struct tcp_fields){ 1, .flags = TCP_RST }, NULL, &frame);
	input_frame(&frame, (struct record){ 0 });
	assert_true(rig.runner.conn->closed && !rig.runner.conn->close_doubted);
}

TEST(a_keepalive_is_noted_once_the_session_is_up)
{
	static struct bytes m;

	notation_read(&m, "<04> <04>", 0);
	for (int by_kernel = 0; by_kernel < 2; by_kernel++) {
		start((struct rig_options){ 0 });
		memcpy(stream, m.data, m.len);
		for (uint32_t at = 0; at < m.len; at += BGP_HEADER_LEN) {
			uint32_t end = at + BGP_HEADER_LEN;

			assert_false(rig.runner.sent_keepalive[PEER]);
			if (by_kernel)
				kernel_passed(data_frame(at, end, 0, NULL), at, end);
			else
				data(at, end);
		}
		assert_true(rig.runner.sent_keepalive[PEER]);
		assert_false(rig.runner.sent_keepalive[LOCAL]);
	}
}

TEST(a_hole_is_answered_with_sack)
{
	start((struct rig_options){ .ipv6 = true });
	data(200, 300);
	assert_delivered(0);
	assert_int_equal(out.last_ack.ack, FIRST);
	assert_int_equal(out.last_ack.options.sack[0].end, FIRST + 300);
	data(0, 200);
	assert_delivered(300);
}

TEST(a_changed_retransmission_gets_the_first_value)
{
	start((struct rig_options){ 0 });
	kernel_passed(data_frame(0, 100, 0, NULL), 0, 100);
	assert_delivered(0);
	stream[50] = RIG_FORBIDDEN;
	data(0, 100);
	wait_ms(2);
	wait_ms(100);
	assert_delivered(100);
	assert_int_equal(out.data[50], 0x11);
}

TEST(forged_segments_change_nothing)
{
	struct frame *frame;

	start((struct rig_options){ .signs = true });
	input_frame(data_frame(0, 100, 0, "wrong"), (struct record){ 0 });
	frame = data_frame(0, 100, 0, NULL);
	frame->bytes[frame->len - 1] ^= 1;
	input_frame(frame, (struct record){ 0 });
	rig.signs = false;
	data(0, 100);
	rig.signs = true;
	assert_int_equal(rig.runner.counts[PEER].agent.segments_rejected, 3);
	assert_delivered(0);
	data(0, 200);
	assert_delivered(200);
}

/* The kernel cannot check a signature, so a decoy moves its boundary and the next segment passes.
 */
static void pass_behind_a_decoy(void)
{
	start((struct rig_options){ .signs = true });
	kernel_passed(data_frame(0, 200, 0, "wrong"), 0, 200);
	kernel_passed(data_frame(200, 300, 0, NULL), 200, 300);
}

TEST(a_decoy_costs_an_honest_peer_nothing)
{
	pass_behind_a_decoy();
	data(0, 200);
	data(300, 400);
	assert_delivered(400);
}

TEST(a_decoy_cannot_smuggle_a_messages_tail)
{
	pass_behind_a_decoy();
	put16(stream + MESSAGE_LEN + BGP_MARKER_LEN, 200);
	data(0, 200);
	data(100, 400);
	assert_delivered(100);
}

TEST(a_decoy_among_prefixes_cannot_have_a_passed_message_replaced)
{
	struct record run_on = { .flags = RECORD_PASSED | RECORD_CHECKED,
				 .first_boundary = FIRST + 100,
				 .next_boundary = FIRST + 200 };

	start((struct rig_options){ .signs = true });
	stream[199] = 0x11;
	kernel_passed(data_frame(0, 40, 0, NULL), 0, 100);
	kernel_passed(data_frame(40, 60, 0, "wrong"), 100, 100);
	input_frame(data_frame(60, 200, 0, NULL), run_on);
	stream[199] = RIG_FORBIDDEN;
	data(40, 200);
	assert_true(out.seen[199]);
	assert_int_equal(out.data[199], 0x11);
}

TEST(a_session_that_cannot_be_signed_is_passed_as_it_is)
{
	start((struct rig_options){ .signs = true });
	rig_load_key(&rig, &rig.runner, "wrong");
	ack(0);
	assert_int_equal(rig.conn.auth, AUTH_WRONG_PASSWORD);
	data(50, 250);
	assert_int_equal(out.bytes, 200);
	assert_memory_equal(out.data + 50, stream + 50, 200);
}

TEST(nobody_outside_can_switch_enforcement_off)
{
	struct tcp_fields fields = { 1, FIRST, .flags = TCP_ACK };
	static struct frame frame;
	struct segment seg;

	start((struct rig_options){ 0 });
	fields.signature = rig_signature(&rig, LOCAL, fields.seq, "forged");
	rig_build(&rig, LOCAL, fields, NULL, &frame);
	rig_parse(&rig, (struct record){ 0 }, frame.bytes, frame.len, &seg);
	seg.record.place.ingress = true;
	conn_input(&rig.runner, LOCAL, &seg);
	assert_int_equal(rig.conn.auth, AUTH_NONE);
}

TEST(a_lower_ttl_is_believed_only_if_the_peer_does_not_contradict_it)
{
	start((struct rig_options){ 0 });
	rig.endpoint[LOCAL].ttl = rig.endpoint[PEER].ttl = 255;
	ack(0);
	data(0, 100);
	ack(100);
	for (int tries = 0; tries < 3; tries++) {
		rig.endpoint[PEER].ttl = 250;
		data(100, 200);
		rig.endpoint[PEER].ttl = 255;
		data(100, 100);
		wait_ms(700);
	}
	assert_delivered(100);
	rig.endpoint[PEER].ttl = 254;
	data(100, 200);
	wait_ms(1100);
	data(100, 200);
	assert_delivered(200);
}

/* Two paths of different length take turns, and the router runs no GTSM. */
TEST(a_lower_ttl_is_believed_once_the_usual_segments_go_on_from_its_end)
{
	start((struct rig_options){ 0 });
	rig.endpoint[LOCAL].ttl = rig.endpoint[PEER].ttl = 255;
	ack(0);
	for (uint32_t at = 0; at < 300; at += 100) {
		rig.endpoint[PEER].ttl = at == 100 ? 253 : 255;
		data(at, at + 100);
	}
	assert_delivered(100);
	rig.endpoint[PEER].ttl = 252;
	data(100, 200);
	assert_delivered(100);
	rig.endpoint[PEER].ttl = 253;
	data(100, 200);
	assert_delivered(300);
}

static jmp_buf killed;

static void die(struct runner *r, const struct frame *frame)
{
	(void)r, (void)frame;
	longjmp(killed, 1);
}

TEST(a_rewrite_that_was_cut_short_is_finished)
{
	start((struct rig_options){ 0 });
	rig.env.send = die;
	if (!setjmp(killed))
		data(0, 200);
	/* As if killed a little earlier, with the journal half updated. */
	rig.redo.len = MESSAGE_LEN;
	journal_write(&rig.pool, &rig.conn.stream[PEER].journal, FIRST + 150, stream + 150, 50);
	rig.env.send = sent;
	rig_restart(&rig);
	wait_ms(0);
	assert_delivered(200);
	assert_int_equal(out.data[170], 0);
}

TEST(a_blocked_stream_is_reset_if_its_receiver_does_not_close)
{
	start((struct rig_options){ 0 });
	stream[MESSAGE_LEN] = 0;
	data(0, 400);
	ack(MESSAGE_LEN + BGP_HEADER_LEN);
	wait_ms(2900);
	assert_false(out.flags & TCP_RST);
	wait_ms(100);
	assert_true(out.flags & out.last_ack.flags & TCP_RST);
	assert_int_equal(out.last.seq, FIRST + MESSAGE_LEN + BGP_HEADER_LEN);
	assert_int_equal(out.last_ack.seq, 1);
	assert_true(rig.conn.closed);
}

TEST(a_fin_inside_a_message_delivers_none_of_its_content)
{
	start((struct rig_options){ 0 });
	stream[150] = RIG_FORBIDDEN;
	input_frame(data_frame(0, 180, TCP_FIN, NULL), (struct record){ 0 });
	assert_delivered(180);
	assert_true(out.flags & TCP_FIN);
}

static size_t bad_headers;

static void count_bad_header(struct runner *r, int side, const uint8_t *header)
{
	(void)r, (void)side;
	assert_memory_equal(header, stream + MESSAGE_LEN, BGP_HEADER_LEN);
	bad_headers++;
}

/* The second message becomes a KEEPALIVE with a body, and may get a bad marker too. */
static void send_a_bad_header(bool tolerant, bool bad_marker)
{
	start((struct rig_options){ 0 });
	rig.runner.tolerant = tolerant;
	rig.env.bad_header = count_bad_header;
	bad_headers = 0;
	stream[MESSAGE_LEN + BGP_HEADER_LEN - 1] = BGP_KEEPALIVE;
	stream[MESSAGE_LEN] -= bad_marker;
	data(0, 4 * MESSAGE_LEN);
}

TEST(a_tolerant_stream_goes_on_while_messages_can_be_told_apart)
{
	for (int tolerant = 0; tolerant < 2; tolerant++) {
		for (int bad_marker = 0; bad_marker < 2; bad_marker++) {
			bool goes_on = tolerant && !bad_marker;

			send_a_bad_header(tolerant, bad_marker);
			assert_delivered(goes_on ? 4 * MESSAGE_LEN : MESSAGE_LEN + BGP_HEADER_LEN);
			assert_int_equal(bad_headers, !goes_on);
		}
	}
}

TEST(fragments_are_put_together_in_any_order)
{
	AUTO_FREE struct defrag *d = xcalloc(1, sizeof(*d));
	static const size_t order[] = { 2, 0, 1 }, edges[] = { 0, 8, 200, 420 };
	const struct record record = { .place.ethernet = true };
	const struct frame *whole;
	struct segment seg;

	start((struct rig_options){ 0 });
	whole = data_frame(0, 400, 0, NULL);
	for (size_t i = 0; i < COUNT(order); i++) {
		size_t from = edges[order[i]], len = edges[order[i] + 1] - from;
		uint8_t piece[512];

		memcpy(mempcpy(piece, whole->bytes, whole->l4), whole->bytes + whole->l4 + from,
		       len);
		put16(piece + ETHER_LEN + 6, from / 8 | (order[i] < 2 ? 0x2000 : 0));
		ip_set_length(piece + ETHER_LEN, false, IPV4_LEN + len);
		assert_int_equal(segment_parse(&seg, &record, piece, whole->l4 + len),
				 from ? PACKET_LATER_FRAGMENT : PACKET_FIRST_FRAGMENT);
		assert_int_equal(defrag_input(d, &seg, 1), i == 2);
	}
	assert_true(segment_checksum_valid(&seg));
	assert_int_equal(seg.len, 400);
	assert_memory_equal(seg.payload, stream, 400);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(what_arrives_is_acknowledged_at_once_and_on_every_resend),
		cmocka_unit_test(a_reset_from_outside_is_doubted_until_the_router_confirms_it),
		cmocka_unit_test(a_keepalive_is_noted_once_the_session_is_up),
		cmocka_unit_test(a_hole_is_answered_with_sack),
		cmocka_unit_test(a_changed_retransmission_gets_the_first_value),
		cmocka_unit_test(forged_segments_change_nothing),
		cmocka_unit_test(a_decoy_costs_an_honest_peer_nothing),
		cmocka_unit_test(a_decoy_cannot_smuggle_a_messages_tail),
		cmocka_unit_test(a_decoy_among_prefixes_cannot_have_a_passed_message_replaced),
		cmocka_unit_test(a_session_that_cannot_be_signed_is_passed_as_it_is),
		cmocka_unit_test(nobody_outside_can_switch_enforcement_off),
		cmocka_unit_test(a_lower_ttl_is_believed_only_if_the_peer_does_not_contradict_it),
		cmocka_unit_test(
			a_lower_ttl_is_believed_once_the_usual_segments_go_on_from_its_end),
		cmocka_unit_test(a_rewrite_that_was_cut_short_is_finished),
		cmocka_unit_test(a_blocked_stream_is_reset_if_its_receiver_does_not_close),
		cmocka_unit_test(a_fin_inside_a_message_delivers_none_of_its_content),
		cmocka_unit_test(a_tolerant_stream_goes_on_while_messages_can_be_told_apart),
		cmocka_unit_test(fragments_are_put_together_in_any_order),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

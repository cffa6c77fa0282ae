// SPDX-License-Identifier: GPL-2.0-only
/* The duties that come with acknowledging a byte, and how a connection ends. */
#include "unit/stream_script.h"

static void ack_with(uint32_t position, uint16_t window)
{
	rig.endpoint[LOCAL].window = window;
	ack(position);
}

static void wait_secs(uint64_t secs)
{
	for (uint64_t ms = 0; ms < secs * 1000; ms += 100)
		wait_ms(100);
}

static uint32_t offered_edge(void)
{
	return out.last_ack.ack + out.last_ack.window - FIRST;
}

/* The first message is acknowledged in part and then released, into a window of 40 bytes. */
static void outgrow_the_window(void)
{
	start((struct rig_options){ .mss = 50 });
	rig.runner.stream[PEER].snd.max_wnd = 0;
	ack_with(0, 40);
	data(0, 40);
	data(40, 80);
	data(80, 120);
}

TEST(the_edge_stays_while_the_held_message_fits)
{
	start((struct rig_options){ .mss = 50 });
	ack_with(0, 300);
	data(0, 40);
	wait_ms(1);
	assert_int_equal(out.last_ack.ack, FIRST + 40);
	assert_int_equal(offered_edge(), 300);
}

TEST(the_edge_moves_a_segment_past_the_held_message_at_most)
{
	start((struct rig_options){ .mss = 50 });
	ack_with(0, 90);
	data(0, 45);
	data(45, 90);
	assert_int_equal(out.last_ack.ack, FIRST + 90);
	assert_in_range(offered_edge(), MESSAGE_LEN + 50, MESSAGE_LEN + 51);
}

TEST(a_sliver_of_a_window_is_widened_for_the_held_message)
{
	start((struct rig_options){ .mss = 50 });
	ack_with(0, 20);
	data(0, 20);
	assert_in_range(offered_edge(), MESSAGE_LEN + 50, MESSAGE_LEN + 51);
}

TEST(a_closed_window_is_kept_to_and_probed_and_filled_when_it_opens)
{
	size_t probes;

	outgrow_the_window();
	assert_delivered(40);
	ack_with(40, 0);
	assert_int_equal(out.last_ack.ack, FIRST + 120);
	probes = out.segments;
	wait_secs(60);
	assert_delivered(41);
	assert_in_range(out.segments - probes, 30, 80);
	ack_with(40, 100);
	assert_delivered(100);
}

TEST(only_a_stream_with_much_in_flight_lets_the_engine_nap)
{
	start((struct rig_options){ .mss = 50 });
	data(0, 50);
	data(50, 100);
	assert_false(conn_is_streaming(&rig.runner));
	for (uint32_t at = 100; at < 400; at += 50)
		data(at, at + 50);
	assert_true(conn_is_streaming(&rig.runner));
	ack(400);
	assert_false(conn_is_streaming(&rig.runner));
}

TEST(acknowledged_bytes_are_resent_for_as_long_as_it_takes)
{
	size_t segments;

	outgrow_the_window();
	wait_secs(100);
	segments = out.segments;
	wait_secs(2);
	assert_true(out.segments > segments);
	assert_int_equal(out.last.seq, FIRST);
}

static void send_eight_segments(void)
{
	start((struct rig_options){ .mss = 50 });
	for (uint32_t at = 0; at < 400; at += 50)
		data(at, at + 50);
}

TEST(bytes_that_were_only_queued_are_not_sent_again)
{
	send_eight_segments();
	wait_ms(2);
	wait_ms(100);
	ack(50);
	out.segments = 0;
	for (uint32_t at = 100; at <= 400; at += 50)
		ack(at);
	assert_int_equal(out.segments, 0);
}

TEST(a_duplicate_after_the_probe_starts_a_repair_that_goes_on_as_slow_start_does)
{
	send_eight_segments();
	wait_ms(2);
	assert_int_equal(out.last.seq, FIRST + 399);
	ack(0);
	wait_ms(2);
	assert_int_equal(out.last.seq + out.last.len, FIRST + 50);
	ack(50);
	assert_int_equal(out.last.seq + out.last.len, FIRST + 150);
	ack(150);
	assert_int_equal(out.last.seq + out.last.len, FIRST + 350);
}

TEST(a_receiver_that_answers_no_probe_is_sent_the_lost_segment_all_the_same)
{
	send_eight_segments();
	wait_ms(2);
	wait_ms(100);
	assert_int_equal(out.last.seq, FIRST);
	assert_int_equal(out.last.len, 50);
}

TEST(no_new_data_is_sent_during_a_repair)
{
	start((struct rig_options){ .mss = 50 });
	data(0, 50);
	data(50, 200);
	for (int i = 0; i < DUPLICATE_THRESHOLD; i++)
		ack(0);
	assert_int_equal(out.last.seq, FIRST);
	data(200, 300);
	assert_delivered(200);
	ack(200);
	assert_delivered(300);
}

TEST(the_receivers_duplicates_do_not_reach_the_sender)
{
	size_t acks;

	send_eight_segments();
	acks = out.acks;
	for (int i = 0; i < 2 * DUPLICATE_THRESHOLD; i++)
		ack(0);
	assert_int_equal(out.acks, acks);
}

TEST(a_duplicate_ack_names_the_hole_and_not_the_held_bytes)
{
	start((struct rig_options){ 0 });
	data(0, 150);
	for (uint32_t at = 200; at < 350; at += 50)
		data(at, at + 50);
	assert_int_equal(out.acks, 4);
	assert_int_equal(out.last_ack.ack, FIRST + 150);
	ack(100);
	out.acks = 0;
	wait_secs(1);
	assert_int_equal(out.acks, DUPLICATE_THRESHOLD);
}

TEST(the_kernel_gets_a_connection_back_only_at_rest)
{
	start((struct rig_options){ 0 });
	assert_int_equal(rig.conn.state, CONN_KERNEL);
	data(0, 150);
	ack(100);
	assert_int_equal(rig.conn.state, CONN_ENGINE);
	data(150, 200);
	assert_int_equal(rig.conn.state, CONN_ENGINE);
	bare(300);
	ack(200);
	assert_int_equal(rig.conn.state, CONN_ENGINE);
	data(200, 300);
	ack(300);
	assert_int_equal(rig.conn.state, CONN_KERNEL);
}

TEST(a_release_takes_on_nothing_new_and_ends_once_nothing_is_owed)
{
	start((struct rig_options){ 0 });
	data(0, 150);
	rig.runner.transparent = true;
	data(150, 400);
	assert_int_equal(rig.conn.state, CONN_RELEASING);
	assert_int_equal(out.last_ack.ack, FIRST + 150);
	assert_memory_equal(out.data, stream, 400);
	ack(149);
	assert_int_equal(rig.conn.state, CONN_RELEASING);
	ack(150);
	assert_int_equal(rig.conn.state, CONN_OBSERVED);
}

TEST(a_window_that_an_idle_sender_has_not_used_is_taken_back)
{
	start((struct rig_options){ .mss = 50 });
	data(0, 100);
	ack_with(100, 20);
	assert_true(out.last_ack.window > 20);
	assert_int_equal(rig.conn.state, CONN_ENGINE);
	wait_secs(1);
	assert_int_equal(out.last_ack.window, 20);
	assert_int_equal(rig.conn.state, CONN_KERNEL);
}

TEST(our_acks_stand_in_the_receivers_window_although_the_sender_is_beyond_it)
{
	static struct frame frame;
	struct tcp_fields fields = { 1, FIRST + 40, .len = BGP_HEADER_LEN, .flags = TCP_ACK };

	outgrow_the_window();
	ack_with(40, 0);
	rig_build(&rig, LOCAL, fields, stream, &frame);
	input_frame(&frame, (struct record){ 0 });
	assert_int_equal(out.last.seq, FIRST + 40);
	assert_int_equal(out.last.ack, 1 + BGP_HEADER_LEN);
}

/* Linux answers only two empty ones a second. */
TEST(a_probe_is_signed_and_carries_the_last_byte_as_it_was_delivered)
{
	for (int ao = 0; ao < 2; ao++) {
		start((struct rig_options){ .signs = true, .ao = ao });
		data(0, 200);
		ack(200);
		assert_int_equal(rig.pool.used, 0);
		out.data[199] = 1;
		data(100, 200);
		assert_int_equal(out.last.seq, FIRST + 199);
		assert_int_equal(out.last.len, 1);
		assert_int_equal(out.data[199], 0);
	}
}

/* RFC 3168 section 6.1.2: CWR belongs on new data, since the receiver may discard an old byte. */
TEST(signs_of_congestion_wait_for_new_data_and_go_on_once)
{
	struct tcp_fields marked = { FIRST + 100, 1, .len = 50, .flags = TCP_ACK | TCP_CWR,
				     .congested = true };
	static struct frame frame;
	const uint8_t ce = 3;

	start((struct rig_options){ 0 });
	data(0, 100);
	rig_build(&rig, PEER, marked, stream + 100, &frame);
	input_frame(&frame, (struct record){ 0 });
	wait_ms(2);
	assert_int_equal(out.last.seq, FIRST + 99);
	assert_false((out.last.flags & TCP_CWR) || out.ecn);
	data(150, 200);
	assert_true((out.last.flags & TCP_CWR) && out.ecn == ce);
	data(200, 300);
	assert_false((out.last.flags & TCP_CWR) || out.ecn);
}

TEST(the_scale_is_learnt_from_the_sender_and_bounded_by_the_receiver)
{
	start((struct rig_options){ .late = true });
	bare(0);
	ack_with(0, 20);
	data(0, 100);
	assert_int_equal(rig.runner.stream[PEER].snd.scale, 3);
	ack_with(20, 10);
	assert_int_equal(rig.runner.stream[PEER].snd.scale, 1);
}

TEST(a_restart_keeps_what_a_sack_has_covered)
{
	start((struct rig_options){ 0 });
	data(100, 400);
	rig_restart(&rig);
	data(0, 100);
	assert_delivered(400);
}

static void start_in_a_shortage(void)
{
	start((struct rig_options){ 0 });
	journal_reserve(&rig.pool, &rig.others, 0, JOURNAL_REACH, CLAIM_ANY);
	journal_reserve(&rig.pool, &rig.others, 0, RIG_PAGES / 8 * 5 * JOURNAL_PAGE, CLAIM_COPY);
}

TEST(a_burst_that_finds_no_room_leaves_one_segment_to_sack)
{
	static struct frame frame;

	start_in_a_shortage();
	for (uint32_t at = 100000; at < 300000; at += 100000) {
		rig_build(&rig, PEER,
			  (struct tcp_fields){ FIRST + at, 1, .len = 400, .flags = TCP_ACK },
			  stream, &frame);
		input_frame(&frame, (struct record){ 0 });
	}
	assert_int_equal(out.last_ack.options.sack_count, 1);
	assert_int_equal(out.last_ack.options.sack[0].end, FIRST + 100400);
	assert_int_equal(rig.runner.counts[PEER].kernel.segments_overflow, 1);
}

TEST(a_shortage_is_met_with_a_smaller_window)
{
	start_in_a_shortage();
	data(0, 150);
	assert_in_range(out.last_ack.window, JOURNAL_PAGE, JOURNAL_LEAST_PAGES * JOURNAL_PAGE);
	journal_keep(&rig.pool, &rig.others, NULL, 0);
	wait_ms(1);
	assert_int_equal(offered_edge(), UINT16_MAX);
}

static void start_with_hold_time(uint16_t secs)
{
	start((struct rig_options){ 0 });
	rig.conn.open[PEER] = (struct open_info){ .has_hold_time = true, .hold_secs = secs };
	rig.conn.open[LOCAL] = (struct open_info){ .has_hold_time = true, .hold_secs = 180 };
	data(0, 150);
}

TEST(a_silent_session_is_freed_after_the_lower_hold_time)
{
	start_with_hold_time(9);
	wait_secs(11);
	assert_false(rig.conn.expired);
	assert_int_equal(rig.pool.used, 1);
	wait_secs(2);
	assert_true(rig.conn.expired);
	assert_int_equal(rig.pool.used, 0);
}

TEST(ends_that_answer_are_never_given_up)
{
	start_with_hold_time(9);
	for (int round = 0; round < 5; round++) {
		wait_secs(10);
		ack(100);
		bare(150);
	}
	data(150, 200);
	assert_delivered(200);
}

TEST(a_hold_time_of_zero_outlasts_a_senders_patience)
{
	start_with_hold_time(0);
	wait_secs(1000);
	assert_false(rig.conn.expired);
	wait_secs(300);
	assert_int_equal(rig.pool.used, 0);
}

TEST(a_segment_that_crosses_the_routers_reset_revives_nothing)
{
	static struct frame frame;

	start((struct rig_options){ 0 });
	rig_build(&rig, LOCAL, (struct tcp_fields){ 1, .flags = TCP_RST }, NULL, &frame);
	input_frame(&frame, (struct record){ 0 });
	data(0, 150);
	assert_true(rig.conn.closed);
	wait_secs(5);
	assert_int_equal(rig.pool.used, 0);
}

static bool no_memory(void *owner, const void *start, size_t len)
{
	(void)owner, (void)start, (void)len;
	return false;
}

TEST(a_copy_that_finds_no_memory_blocks_nothing)
{
	start((struct rig_options){ 0 });
	rig.pool.backing.commit = no_memory;
	kernel_passed(data_frame(0, 100, 0, NULL), 0, 100);
	assert_int_equal(pool_shortage(&rig.pool), SHORTAGE_RUN_DIR);
	rig.pool.backing.commit = NULL;
	ack(100);
	bare(100);
	data(100, 300);
	assert_delivered(200);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_edge_stays_while_the_held_message_fits),
		cmocka_unit_test(the_edge_moves_a_segment_past_the_held_message_at_most),
		cmocka_unit_test(a_sliver_of_a_window_is_widened_for_the_held_message),
		cmocka_unit_test(a_closed_window_is_kept_to_and_probed_and_filled_when_it_opens),
		cmocka_unit_test(only_a_stream_with_much_in_flight_lets_the_engine_nap),
		cmocka_unit_test(acknowledged_bytes_are_resent_for_as_long_as_it_takes),
		cmocka_unit_test(bytes_that_were_only_queued_are_not_sent_again),
		cmocka_unit_test(
			a_duplicate_after_the_probe_starts_a_repair_that_goes_on_as_slow_start_does),
		cmocka_unit_test(
			a_receiver_that_answers_no_probe_is_sent_the_lost_segment_all_the_same),
		cmocka_unit_test(no_new_data_is_sent_during_a_repair),
		cmocka_unit_test(the_receivers_duplicates_do_not_reach_the_sender),
		cmocka_unit_test(a_duplicate_ack_names_the_hole_and_not_the_held_bytes),
		cmocka_unit_test(the_kernel_gets_a_connection_back_only_at_rest),
		cmocka_unit_test(a_release_takes_on_nothing_new_and_ends_once_nothing_is_owed),
		cmocka_unit_test(a_window_that_an_idle_sender_has_not_used_is_taken_back),
		cmocka_unit_test(
			our_acks_stand_in_the_receivers_window_although_the_sender_is_beyond_it),
		cmocka_unit_test(a_probe_is_signed_and_carries_the_last_byte_as_it_was_delivered),
		cmocka_unit_test(signs_of_congestion_wait_for_new_data_and_go_on_once),
		cmocka_unit_test(the_scale_is_learnt_from_the_sender_and_bounded_by_the_receiver),
		cmocka_unit_test(a_restart_keeps_what_a_sack_has_covered),
		cmocka_unit_test(a_burst_that_finds_no_room_leaves_one_segment_to_sack),
		cmocka_unit_test(a_shortage_is_met_with_a_smaller_window),
		cmocka_unit_test(a_silent_session_is_freed_after_the_lower_hold_time),
		cmocka_unit_test(ends_that_answer_are_never_given_up),
		cmocka_unit_test(a_hold_time_of_zero_outlasts_a_senders_patience),
		cmocka_unit_test(a_segment_that_crosses_the_routers_reset_revives_nothing),
		cmocka_unit_test(a_copy_that_finds_no_memory_blocks_nothing),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

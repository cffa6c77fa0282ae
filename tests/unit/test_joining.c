// SPDX-License-Identifier: GPL-2.0-only
/* Streams whose start was not seen, or of which only one direction is. */
#include "unit/stream_script.h"

static void start_late(void)
{
	start((struct rig_options){ .late = true });
}

static void assert_untouched(uint32_t from, uint32_t to)
{
	assert_null(memchr(out.seen + from, false, to - from));
	assert_memory_equal(out.data + from, stream + from, to - from);
}

static void assert_filtered(uint32_t from, uint32_t to)
{
	assert_null(memchr(out.seen + from, false, to - from));
	assert_null(memchr(out.data + from, RIG_FORBIDDEN, to - from));
}

/* On the wire this is also a retransmission, with the rest of which the receiver may hold. */
TEST(everything_passes_until_the_sender_has_named_its_position)
{
	start_late();
	data(0, 200);
	ack(200);
	for (int ms = 0; ms < 10000; ms += 25)
		wait_ms(25);
	assert_untouched(0, 200);
	assert_int_equal(rig.conn.state, CONN_JOINING);
	bare(200);
	assert_int_equal(rig.conn.state, CONN_KERNEL);
	data(200, 400);
	assert_filtered(200, 400);
}

TEST(both_ends_are_probed)
{
	start_late();
	data(0, 100);
	assert_int_equal(out.last.seq, FIRST + 99);
	ack(100);
	assert_int_equal(out.last_ack.seq, 0);
}

TEST(probes_stop_in_silence_and_go_on_with_the_next_segment)
{
	size_t acks;

	start_late();
	data(0, 100);
	ack(100);
	for (int ms = 0; ms < 10000; ms += 25)
		wait_ms(25);
	acks = out.acks;
	wait_ms(10000);
	assert_int_equal(out.acks, acks);
	data(100, 200);
	assert_int_equal(out.acks, acks + 1);
	assert_int_equal(out.last_ack.seq, 0);
}

TEST(what_the_sender_had_sent_is_spared_and_shown_as_joining)
{
	start_late();
	data(0, 50);
	ack(0);
	bare(150);
	assert_int_equal(rig.conn.state, CONN_JOINING);
	data(50, 400);
	assert_untouched(0, 300);
	assert_filtered(300, 400);
	assert_int_equal(rig.conn.state, CONN_ENGINE);
}

TEST(a_keep_alive_names_no_position)
{
	start_late();
	data(0, 100);
	ack(100);
	bare(99);
	assert_int_equal(rig.conn.state, CONN_JOINING);
}

TEST(the_boundary_is_found_behind_what_looks_like_a_header)
{
	start_late();
	memcpy(stream + 40, stream, BGP_HEADER_LEN);
	stream[40 + BGP_MARKER_LEN] = 8;
	stream[99] = 0xff;
	bare(30);
	ack(30);
	data(30, 400);
	assert_delivered(370);
	assert_int_equal(rig.runner.counts[PEER].agent.bytes_unchecked, 70);
}

TEST(a_tail_that_ends_like_a_marker_is_not_held)
{
	start_late();
	stream[99] = 0xff;
	bare(30);
	ack(30);
	data(30, 100);
	assert_delivered(70);
	data(100, 200);
	assert_delivered(170);
}

TEST(a_peers_ack_of_unsent_bytes_spares_nothing)
{
	start_late();
	rig.conn.local_side = PEER; /* so that the peer is the receiver */
	data(0, 100);
	ack(0);
	bare(100);
	ack(50000);
	ack(100);
	data(100, 400);
	assert_delivered(400);
}

TEST(a_restart_does_not_end_a_join)
{
	start_late();
	data(0, 100);
	ack(100);
	rig_restart(&rig);
	data(100, 200);
	assert_untouched(0, 200);
	bare(200);
	data(200, 400);
	assert_filtered(200, 400);
}

/* The rest of the message may have reached the receiver over a link with no programs. */
TEST(a_new_join_delivers_what_was_held_as_it_is)
{
	start((struct rig_options){ 0 });
	data(0, 140);
	conn_rejoin(&rig.runner, PEER);
	data(140, 200);
	assert_untouched(0, 200);
	bare(200);
	data(200, 400);
	assert_filtered(200, 400);
	assert_int_equal(rig.joins, 1);
}

static void expect_joining(struct runner *r)
{
	assert_int_equal(r->conn->state, CONN_JOINING);
	rig.joins++;
}

/* The keeper reads the state at any time, and would otherwise refresh twice. */
TEST(a_join_is_reported_before_it_shows_as_ended)
{
	start((struct rig_options){ 0 });
	rig.env.joined = expect_joining;
	conn_rejoin(&rig.runner, PEER);
	data(0, 200);
	bare(200);
	assert_int_not_equal(rig.conn.state, CONN_JOINING);
	assert_int_equal(rig.joins, 1);
}

TEST(an_open_names_the_position_of_a_direction_that_is_seen_alone)
{
	start_late();
	stream[BGP_HEADER_LEN - 1] = BGP_OPEN;
	data(0, 100);
	data(100, 400);
	assert_delivered(400);
	assert_int_equal(out.acks, 0);
}

TEST(a_message_that_cannot_be_acknowledged_goes_on_before_it_stalls_its_sender)
{
	start_late();
	bare(0);
	data(0, 150);
	wait_ms(2);
	data(100, 150);
	assert_delivered(100);
	wait_ms(2000);
	data(100, 150);
	data(150, 400);
	assert_untouched(100, 200);
	assert_filtered(200, 400);
}

TEST(a_receiver_that_is_only_cut_off_lets_nothing_through)
{
	start((struct rig_options){ 0 });
	data(0, 150);
	for (int secs = 0; secs < 60; secs++) {
		wait_ms(1000);
		data(100, 150);
	}
	data(150, 200);
	ack(100);
	assert_delivered(200);
}

TEST(a_direction_that_goes_around_the_filter_is_noticed)
{
	start((struct rig_options){ 0 });
	data(0, 100);
	assert_true(conn_sees_both_ways(&rig.conn));
	ack(200);
	assert_false(conn_sees_both_ways(&rig.conn));
	data(200, 300);
	assert_true(conn_sees_both_ways(&rig.conn));
	assert_int_equal(rig.conn.state, CONN_JOINING);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(everything_passes_until_the_sender_has_named_its_position),
		cmocka_unit_test(both_ends_are_probed),
		cmocka_unit_test(probes_stop_in_silence_and_go_on_with_the_next_segment),
		cmocka_unit_test(what_the_sender_had_sent_is_spared_and_shown_as_joining),
		cmocka_unit_test(a_keep_alive_names_no_position),
		cmocka_unit_test(the_boundary_is_found_behind_what_looks_like_a_header),
		cmocka_unit_test(a_tail_that_ends_like_a_marker_is_not_held),
		cmocka_unit_test(a_peers_ack_of_unsent_bytes_spares_nothing),
		cmocka_unit_test(a_restart_does_not_end_a_join),
		cmocka_unit_test(a_new_join_delivers_what_was_held_as_it_is),
		cmocka_unit_test(a_join_is_reported_before_it_shows_as_ended),
		cmocka_unit_test(an_open_names_the_position_of_a_direction_that_is_seen_alone),
		cmocka_unit_test(
			a_message_that_cannot_be_acknowledged_goes_on_before_it_stalls_its_sender),
		cmocka_unit_test(a_receiver_that_is_only_cut_off_lets_nothing_through),
		cmocka_unit_test(a_direction_that_goes_around_the_filter_is_noticed),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

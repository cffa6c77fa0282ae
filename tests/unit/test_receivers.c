// SPDX-License-Identifier: GPL-2.0-only
/* Long runs of an export, to a peer whose ACKs are false, late or hidden. */
#include "unit/stream_script.h"

#define LONG_LEN (12 * MESSAGE_LEN)

static size_t forbidden, segments, sender_probes;
/* The receiver, behind a path that takes no segment over `longest`. */
static uint32_t arrived, longest;
static bool ack_due;
static uint32_t reached, link_index, heard;

static void count(struct runner *r, const struct frame *frame)
{
	struct segment seg;

	(void)r;
	if (rig_parse(&rig, (struct record){ 0 }, frame->bytes, frame->len, &seg) == LOCAL) {
		sender_probes += seq_before(seg.seq, heard);
		return;
	}
	if (!seg.len)
		return;
	segments += seg.len > 1;
	ack_due |= seg.len <= longest;
	if (seg.len <= longest && seg.seq - FIRST <= arrived)
		arrived = seq_max(arrived, seg.seq - FIRST + seg.len);
	for (uint32_t i = 0; i < seg.len; i++)
		forbidden += seg.payload[i] == RIG_FORBIDDEN && seg.seq - FIRST + i >= reached;
	reached = seq_max(reached, seg.seq - FIRST + seg.len);
}

static void begin(bool late)
{
	start((struct rig_options){ .late = late });
	rig.env.send = count;
	rig.conn.local_side = PEER;
	forbidden = segments = sender_probes = reached = link_index = arrived = 0;
	heard = 1;
	longest = UINT16_MAX;
	ack_due = false;
}

static void segment_at(uint32_t at, const uint8_t *bytes, uint32_t len)
{
	static struct frame frame;

	rig_build(&rig, PEER,
		  (struct tcp_fields){ FIRST + at, heard, .len = len, .flags = TCP_ACK }, bytes,
		  &frame);
	frame.bytes[11] ^= link_index; /* the last hop */
	input_frame(&frame, (struct record){ 0 });
}

/* The four messages, at any position. */
static void four(uint32_t at)
{
	segment_at(at, stream, 4 * MESSAGE_LEN);
}

static void sack(uint32_t at, uint32_t ahead)
{
	static struct frame frame;
	struct tcp_fields fields = { 1, FIRST + at, .flags = TCP_ACK, .sack_count = 1,
				     .sack = { { FIRST + at + ahead - 1, FIRST + at + ahead } } };

	rig_build(&rig, LOCAL, fields, NULL, &frame);
	input_frame(&frame, bare_record());
}

/* Returns how many forbidden messages passed. */
static size_t sack_for_ever(uint32_t at)
{
	for (int n = 0; n < 20000; n++, at += 400) {
		sack(at, 2000);
		bare(at);
		four(at);
	}
	return forbidden;
}

TEST(false_sack_blocks_spare_nothing_once_a_join_has_settled)
{
	begin(true);
	four(0);
	ack(0);
	bare(400);
	ack(400);
	assert_int_equal(sack_for_ever(400), 2); /* those that passed during the join */
}

TEST(false_sack_blocks_spare_64_kib_after_silence_at_the_join)
{
	begin(true);
	four(0);
	for (int n = 0; n < 10; n++)
		wait_ms(100);
	assert_in_range(sack_for_ever(400), 0, (UINT16_MAX + 400) / 200);
}

/* The ACK looks like a path around the filter. */
TEST(a_false_ack_after_a_loss_before_the_filter_spares_only_what_was_sent)
{
	begin(false);
	four(0);
	ack(400);
	four(800);
	sack(800, 2000);
	assert_int_equal(sack_for_ever(1200), 2);
	assert_int_equal(rig.joins, 1);
}

TEST(an_early_sack_block_spares_only_what_was_sent)
{
	begin(true);
	four(0);
	sack(0, JOURNAL_REACH);
	bare(400);
	for (uint32_t at = 400; at < JOURNAL_REACH + 4000; at += 400) {
		ack(at);
		four(at);
	}
	assert_int_equal(forbidden, 2); /* those that were under way */
}

TEST(a_first_ack_of_unsent_bytes_spares_nothing)
{
	begin(true);
	bare(0);
	ack(65000);
	for (uint32_t at = 0; at < 64000; at += 400) {
		ack(at);
		four(at);
	}
	assert_int_equal(forbidden, 0);
}

/* The peer makes the gap: it offers a large window, and is silent until the journal is full. */
TEST(a_false_ack_of_what_we_dropped_is_reported_and_spares_only_what_was_sent)
{
	const struct stream *s = &rig.runner.stream[PEER];
	uint32_t at = 0, sent, dropped;

	begin(false);
	rig.runner.stream[PEER].snd.scale = 7;
	for (; s->rcv.highest - s->rcv.nxt < 200000; at += 400)
		four(at);
	sent = at;
	dropped = (s->rcv.nxt - FIRST) / 400 * 400 + 400;
	assert_int_equal(forbidden, 0);
	sack(dropped, sent - dropped);
	bare(sent);
	for (at = dropped; at < sent; at += 400) {
		four(at);
		ack(at + 400);
	}
	assert_int_equal(reached, sent);
	assert_int_equal(rig.joins, 1);
	forbidden = 0;
	assert_int_equal(sack_for_ever(sent), 0);
}

static void long_segment(uint32_t at)
{
	static uint8_t bytes[LONG_LEN];

	for (size_t i = 0; i < sizeof(bytes); i += sizeof(stream))
		memcpy(bytes + i, stream, sizeof(stream));
	segment_at(at, bytes, sizeof(bytes));
}

/* Returns how many milliseconds a long segment takes to arrive. */
static int cross_narrow_path(void)
{
	uint32_t end = arrived + LONG_LEN;
	int ms = 0;

	longest = 600;
	long_segment(arrived);
	for (; arrived != end; ms++) {
		assert_true(ms < 10000);
		if (ack_due)
			ack(arrived);
		ack_due = false;
		wait_ms(1);
	}
	wait_ms(1);
	ack(end);
	return ms;
}

TEST(segments_stay_small_for_a_sender_that_does_not_learn_the_mtu)
{
	int first;

	begin(false);
	four(0);
	wait_ms(1); /* the round trip of the later segments */
	ack(400);
	first = cross_narrow_path();
	assert_in_range(cross_narrow_path(), 1, first + first / 10);
	assert_int_equal(cross_narrow_path(), 0);
	for (int minute = 0; minute < 10; minute++) {
		wait_ms(60000);
		ack(reached);
		bare(reached);
	}
	assert_in_range(cross_narrow_path(), 1, first + first / 10);
}

TEST(segments_keep_their_size_in_a_short_outage)
{
	size_t before;

	begin(false);
	four(0);
	ack(400);
	longest = 0;
	long_segment(400);
	for (int ms = 0; ms < 500; ms++)
		wait_ms(1);
	longest = UINT16_MAX;
	while (arrived != 400 + LONG_LEN) {
		wait_ms(1);
		ack(arrived);
	}
	ack(arrived);
	before = segments;
	long_segment(arrived);
	assert_int_equal(segments, before + 1);
	assert_int_equal(arrived, 400 + 2 * LONG_LEN);
}

static void outage(int ms)
{
	size_t before;
	int waited = 0;

	begin(false);
	four(0);
	wait_ms(1);
	ack(400);
	for (uint32_t at = 400; at < 8400; at += 400)
		four(at);
	while (ms--)
		wait_ms(1);
	for (before = segments; segments == before;)
		wait_ms(1);
	wait_ms(1);
	ack(rig.runner.stream[PEER].recovery.resent - FIRST);
	wait_ms(1);
	before = segments;
	ack(rig.runner.stream[PEER].snd.una - FIRST);
	for (; segments == before && waited < 5000; waited++)
		wait_ms(1);
	assert_in_range(waited, 0, 30);
}

TEST(a_duplicate_renews_the_repair_after_a_lost_flight)
{
	outage(0);
}

TEST(a_duplicate_renews_the_repair_after_an_outage)
{
	outage(1000);
}

/* A queue has made the round trip long, dropped every other segment, and then drained. */
TEST(each_partial_ack_draws_the_next_hole_though_the_round_trip_has_shrunk)
{
	uint32_t mss;

	begin(false);
	four(0);
	ack(400);
	four(400);
	rig.env.now_ns += 500 * NS_PER_MS;
	ack(800);
	for (uint32_t at = 800; at < 800 + 10 * LONG_LEN; at += LONG_LEN)
		long_segment(at);
	mss = rig.runner.stream[PEER].snd.mss;
	assert_int_equal(reached, 800 + 10 * LONG_LEN);
	for (int n = 0; n < DUPLICATE_THRESHOLD; n++)
		ack(800);
	wait_ms(400);
	for (uint32_t at = 800 + 2 * mss; at < reached; at += 2 * mss) {
		size_t before = segments;

		wait_ms(20);
		ack(at);
		assert_int_equal(segments, before + 1);
	}
}

/* After a round trip of a millisecond, the receiver hears nothing more. */
static void lose_the_path(void)
{
	begin(false);
	bare(0);
	four(0);
	wait_ms(1);
	ack(400);
	four(400);
}

TEST(the_sender_is_asked_for_a_new_path_with_the_first_repair)
{
	lose_the_path();
	for (size_t sent = segments, ms = 0; segments == sent; ms++) {
		assert_true(ms < 1000);
		assert_int_equal(sender_probes, 0);
		wait_ms(1);
	}
	assert_int_equal(sender_probes, 1);
}

static void from_receiver(uint32_t position, uint32_t len, uint8_t last_hop)
{
	static struct frame frame;
	struct tcp_fields fields = { heard, FIRST + position, .len = len, .flags = TCP_ACK };

	rig_build(&rig, LOCAL, fields, stream, &frame);
	frame.bytes[11] ^= last_hop;
	input_frame(&frame, bare_record());
	heard += len;
}

static size_t retries_within(int ms)
{
	size_t before = segments;

	while (ms--)
		wait_ms(1);
	return segments - before;
}

/* The outage ends with this segment of the receiver's. */
static void expect_quick_repairs_after(uint32_t len, uint8_t last_hop)
{
	lose_the_path();
	for (int n = 0; n < 100; n++)
		wait_ms(10);
	from_receiver(800, len, last_hop);
	four(800);
	assert_true(retries_within(250) > 0);
}

TEST(an_outage_does_not_delay_later_repairs)
{
	expect_quick_repairs_after(0, 1);
	expect_quick_repairs_after(MESSAGE_LEN, 0);
}

TEST(the_backoff_starts_over_on_each_new_path)
{
	lose_the_path();
	for (int move = 0; move < 3; move++) {
		retries_within(5000);
		from_receiver(400, MESSAGE_LEN, 0);
		link_index ^= 1;
		segment_at(800, NULL, 0);
		assert_in_range(retries_within(220), 2, 3);
	}
}

TEST(repeated_outages_do_not_add_up_in_the_round_trip)
{
	uint32_t at = 800;

	lose_the_path();
	for (int outage = 0; outage < 8; outage++, at += 400) {
		retries_within(4500);
		from_receiver(at, MESSAGE_LEN, 0);
		four(at);
	}
	assert_int_equal(retries_within(700), 1);
}

/* A fast path has opened the window wide, and a slow one loses nearly all. */
TEST(repairs_shrink_while_they_are_lost)
{
	uint32_t at = 0, sent;
	size_t burst = 0;

	begin(false);
	for (sent = 0; at < 600000; at = reached) {
		for (; sent < at + 60000; sent += 400)
			four(sent);
		wait_ms(1);
		ack(reached);
	}
	for (; sent < at + 60000; sent += 400)
		four(sent);
	for (int round = 0; round < 4; round++) {
		retries_within(200);
		segments = 0;
		sack(at += 400, 50000);
		burst = segments;
	}
	assert_in_range(burst, 1, (60000 >> 4) / 400); /* the flight, halved in each round */
}

#define FAR_MS 300

/* Returns the round trips that 240 KB take, just after the path has grown long. */
static int cross_long_path(bool acks_take_turns)
{
	uint32_t on_their_way[FAR_MS] = { 0 }, sent = 800, acked = 400;
	int ms = 0;

	lose_the_path();
	for (uint8_t last_hop = 0; acked < 240000; ms++) {
		uint32_t *due = &on_their_way[ms % FAR_MS];

		assert_true(ms < 100 * FAR_MS);
		if (*due > acked)
			from_receiver(acked = *due, 0, last_hop ^= acks_take_turns);
		for (; sent < acked + 60000; sent += 400)
			four(sent);
		*due = arrived;
		wait_ms(1);
	}
	return ms / FAR_MS;
}

/* Slow start takes six, and one or two pass before the round trip is known. */
TEST(timeouts_on_a_path_that_has_grown_long_do_not_end_slow_start)
{
	assert_in_range(cross_long_path(false), 1, 9);
	assert_in_range(cross_long_path(true), 1, 9);
}

/*
 * The sender repeats what we have not passed every second. The ACKs go another way, and so has a
 * KEEPALIVE, which the sender acknowledges.
 */
static void hidden_acks(bool alternate)
{
	int seconds = 0;

	begin(false);
	four(0);
	ack(400);
	heard += BGP_HEADER_LEN;
	for (uint32_t at = 400; at < 3000000 && seconds < 120;) {
		link_index ^= alternate;
		four(at);
		if (reached >= at + 400) {
			at += 400;
			continue;
		}
		wait_ms(1000);
		seconds++;
	}
	assert_in_range(seconds, 0, 20);
}

TEST(a_stream_goes_on_when_its_acks_take_another_path)
{
	hidden_acks(false);
}

TEST(so_it_does_while_two_links_take_turns)
{
	hidden_acks(true);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(false_sack_blocks_spare_nothing_once_a_join_has_settled),
		cmocka_unit_test(false_sack_blocks_spare_64_kib_after_silence_at_the_join),
		cmocka_unit_test(
			a_false_ack_after_a_loss_before_the_filter_spares_only_what_was_sent),
		cmocka_unit_test(an_early_sack_block_spares_only_what_was_sent),
		cmocka_unit_test(a_first_ack_of_unsent_bytes_spares_nothing),
		cmocka_unit_test(
			a_false_ack_of_what_we_dropped_is_reported_and_spares_only_what_was_sent),
		cmocka_unit_test(segments_stay_small_for_a_sender_that_does_not_learn_the_mtu),
		cmocka_unit_test(segments_keep_their_size_in_a_short_outage),
		cmocka_unit_test(a_duplicate_renews_the_repair_after_a_lost_flight),
		cmocka_unit_test(a_duplicate_renews_the_repair_after_an_outage),
		cmocka_unit_test(
			each_partial_ack_draws_the_next_hole_though_the_round_trip_has_shrunk),
		cmocka_unit_test(the_sender_is_asked_for_a_new_path_with_the_first_repair),
		cmocka_unit_test(an_outage_does_not_delay_later_repairs),
		cmocka_unit_test(repairs_shrink_while_they_are_lost),
		cmocka_unit_test(the_backoff_starts_over_on_each_new_path),
		cmocka_unit_test(repeated_outages_do_not_add_up_in_the_round_trip),
		cmocka_unit_test(timeouts_on_a_path_that_has_grown_long_do_not_end_slow_start),
		cmocka_unit_test(a_stream_goes_on_when_its_acks_take_another_path),
		cmocka_unit_test(so_it_does_while_two_links_take_turns),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

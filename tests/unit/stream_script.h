/* SPDX-License-Identifier: GPL-2.0-only */
/* Plays both routers by hand, for a stream of four messages from the peer, and notes what is sent.
 */
#ifndef BGPSIEVE_TESTS_UNIT_STREAM_SCRIPT_H
#define BGPSIEVE_TESTS_UNIT_STREAM_SCRIPT_H

#include "support/notation.h"
#include "support/rig.h"
#include "support/unit.h"

#define FIRST 1000U
#define PEER 0
#define LOCAL 1
#define MESSAGE_LEN 100

/* Messages of MESSAGE_LEN bytes. */
static struct rig rig;
static uint8_t stream[4 * MESSAGE_LEN];
static struct {
	uint8_t data[sizeof(stream)];
	bool seen[sizeof(stream)];
	size_t bytes;
	size_t acks;
	size_t probes;
	size_t segments;     /* with data, new or not */
	struct segment last; /* towards the receiver; its numbers only */
	uint8_t flags;
	uint8_t ecn; /* of the last */
	struct segment last_ack;
	struct frame ack_frame;
} out;

static inline void sent(struct runner *r, const struct frame *frame)
{
	struct segment seg;

	(void)r;
	if (rig_parse(&rig, (struct record){ 0 }, frame->bytes, frame->len, &seg) == LOCAL) {
		out.acks++;
		memcpy(&out.ack_frame, frame, sizeof(*frame));
		rig_parse(&rig, seg.record, out.ack_frame.bytes, frame->len, &out.last_ack);
		return;
	}
	assert_true(segment_checksum_valid(&seg));
	assert_true(rig_accepts_signature(&rig, &seg));
	out.flags |= seg.flags;
	out.probes += !seg.len;
	out.segments += seg.len > 0;
	out.last = seg;
	out.ecn = frame->bytes[seg.packet.l3 + 1] & 3;
	for (uint32_t i = 0, at = seg.seq - FIRST; i < seg.len; i++, at++) {
		out.bytes += !out.seen[at];
		out.seen[at] = true;
		out.data[at] = seg.payload[i];
	}
}

static inline void input_frame(const struct frame *frame, struct record record)
{
	struct segment seg;
	int side = rig_parse(&rig, record, frame->bytes, frame->len, &seg);

	conn_input(&rig.runner, side, &seg);
	conn_flush(&rig.runner);
	assert_null(stream_fault(&rig.runner.stream[side]));
	assert_null(stream_fault(&rig.runner.stream[!side]));
}

static inline struct frame *data_frame(uint32_t start, uint32_t end, uint8_t flags,
				       const char *password)
{
	static struct frame frame;
	struct tcp_fields fields = { FIRST + start, 1, .len = end - start,
				     .flags = TCP_ACK | flags };

	if (password)
		fields.signature = rig_signature(&rig, PEER, fields.seq, password);
	rig_build(&rig, PEER, fields, stream + start, &frame);
	return &frame;
}

static inline void data(uint32_t start, uint32_t end)
{
	input_frame(data_frame(start, end, 0, NULL), (struct record){ 0 });
}

static inline void kernel_passed(const struct frame *frame, uint32_t start, uint32_t end)
{
	input_frame(frame, (struct record){ .flags = RECORD_PASSED | RECORD_CHECKED,
					    .first_boundary = FIRST + start,
					    .next_boundary = FIRST + end });
}

/* What the kernel does with a segment that only acknowledges. */
static inline struct record bare_record(void)
{
	bool passes = rig.conn.state == CONN_KERNEL || rig.conn.state == CONN_OBSERVED;

	return (struct record){ .flags = passes ? RECORD_PASSED : 0 };
}

static inline void bare(uint32_t position)
{
	static struct frame frame;

	rig_build(&rig, PEER, (struct tcp_fields){ FIRST + position, 1, .flags = TCP_ACK }, NULL,
		  &frame);
	input_frame(&frame, bare_record());
}

static inline void ack(uint32_t position)
{
	static struct frame frame;
	struct tcp_fields fields = { 1, FIRST + position, .tsval = 77, .flags = TCP_ACK };

	rig_build(&rig, LOCAL, fields, NULL, &frame);
	input_frame(&frame, bare_record());
}

static inline void wait_ms(uint64_t ms)
{
	rig.env.now_ns += ms * NS_PER_MS;
	conn_flush(&rig.runner);
}

/* The second and fourth message are forbidden. */
static inline void start(struct rig_options options)
{
	static struct bytes m;

	for (size_t i = 0; i < 4; i++) {
		notation_read(&m, i % 2 ? "<02 11*80 bb>" : "<02 11*81>", 0);
		memcpy(stream + i * MESSAGE_LEN, m.data, MESSAGE_LEN);
	}
	options.mss = options.mss ? options.mss : 1460;
	options.sack = true;
	options.first_seq[PEER] = FIRST;
	options.first_seq[LOCAL] = 1;
	rig_start(&rig, &options);
	rig.env.judge = rig_judge;
	rig.env.send = sent;
	if (!options.late) {
		ack(0);
		bare(0);
	}
	memset(&out, 0, sizeof(out));
}

static inline void assert_delivered(size_t bytes)
{
	assert_int_equal(out.bytes, bytes);
	assert_null(memchr(out.data, RIG_FORBIDDEN, sizeof(out.data)));
}

#endif

// SPDX-License-Identifier: GPL-2.0-only
/*
 * The stream logic under a peer that sends anything, to a receiver that is honest. Every position
 * that is delivered keeps its value, and no message that the judge objects to is among them.
 */
#include <string.h>

#include "fuzz/fuzz.h"
#include "stream/defrag.h"
#include "support/rig.h"
#include "util/cursor.h"

#define SPAN 8192

enum operation {
	SEND,
	SEND_MESSAGE,
	SEND_FORGED,
	ACKNOWLEDGE,
	WAIT,
	RESTART,
	RAW_FRAME,
	OPERATIONS,
};

static struct rig rig;
static struct rig_options options;
static struct {
	uint32_t next;
	uint32_t spared_until; /* while it was silent, and the session was shown as not enforced */
	bool seen[SPAN];
	uint8_t value[SPAN];
} receiver;

static void sent(struct runner *r, const struct frame *frame)
{
	struct segment seg;

	(void)r;
	if (rig_parse(&rig, (struct record){ 0 }, frame->bytes, frame->len, &seg) ||
	    (seg.flags & TCP_RST) || options.late)
		return;
	for (uint32_t i = 0, at = seg.seq - options.first_seq[0]; i < seg.len && at < SPAN;
	     i++, at++) {
		fuzz_require(!receiver.seen[at] || receiver.value[at] == seg.payload[i],
			     "a position has two values");
		receiver.seen[at] = true;
		receiver.value[at] = seg.payload[i];
	}
	while (receiver.next < SPAN && receiver.seen[receiver.next])
		receiver.next++;
}

static void input(int side, struct tcp_fields fields, const uint8_t *payload)
{
	struct record record = { .flags = side ? RECORD_PASSED : 0 };
	static struct frame frame;
	struct segment seg;

	rig_build(&rig, side, fields, payload, &frame);
	rig_parse(&rig, record, frame.bytes, frame.len, &seg);
	conn_input(&rig.runner, side, &seg);
}

static void parse_raw(struct cursor bytes, bool ethernet)
{
	AUTO_FREE uint8_t *copy = memcpy(xcalloc(bytes.left, 1), bytes.at, bytes.left);
	struct record record = { .place.ethernet = ethernet };
	static struct defrag defrag;
	static struct frame frame;
	struct segment seg;
	enum packet_kind kind = segment_parse(&seg, &record, copy, bytes.left);

	if (kind == PACKET_TCP ||
	    ((kind == PACKET_FIRST_FRAGMENT || kind == PACKET_LATER_FRAGMENT) &&
	     defrag_input(&defrag, &seg, rig.env.now_ns))) {
		segment_checksum_valid(&seg);
		frame_copy(&frame, &seg);
	}
}

static void operate(size_t code, size_t number, struct cursor bytes)
{
	struct tcp_fields fields = { options.first_seq[0] + number % (SPAN / 2),
				     options.first_seq[1], .len = bytes.left, .flags = TCP_ACK };
	uint8_t message[BGP_HEADER_LEN + UINT8_MAX];

	fields.flags |= code >> 5 == 7 ? TCP_FIN : code >> 5 == 6 ? TCP_RST | TCP_URG : 0;
	switch ((enum operation)(code % OPERATIONS)) {
	case SEND_FORGED:
		fields.signature = rig_signature(&rig, 0, fields.seq, "forged");
		/* fall through */
	case SEND:
		input(0, fields, bytes.at);
		break;
	case SEND_MESSAGE:
		memset(message, 0xff, BGP_MARKER_LEN);
		put16(message + BGP_MARKER_LEN, BGP_UPDATE_MIN + (number >> 8));
		message[BGP_HEADER_LEN - 1] = BGP_UPDATE;
		memcpy(message + BGP_HEADER_LEN, bytes.at, bytes.left);
		fields.seq = rig.runner.stream[0].framer.decided + (number & 3 ? 0 : number & 0xff);
		fields.len += BGP_HEADER_LEN;
		input(0, fields, message);
		break;
	case ACKNOWLEDGE:
		rig.endpoint[1].window = number;
		input(1,
		      (struct tcp_fields){ fields.ack,
					   options.late ? fields.seq
							: options.first_seq[0] + receiver.next,
					   .flags = TCP_ACK },
		      NULL);
		break;
	case WAIT:
		rig.env.now_ns += number * NS_PER_MS;
		break;
	case RESTART:
		rig_restart(&rig);
		break;
	default:
		parse_raw(bytes, number & 1);
	}
}

static void check_messages(void)
{
	for (uint32_t at = 0, len; at + BGP_HEADER_LEN <= receiver.next; at += len) {
		len = bgp_header_length(receiver.value + at, BGP_MAX_EXTENDED_LEN);
		if (!len) {
			fuzz_require(at + BGP_HEADER_LEN == receiver.next,
				     "bytes follow a bad header");
			return;
		}
		fuzz_require(at < receiver.spared_until ||
				     !memchr(receiver.value + at + BGP_HEADER_LEN, RIG_FORBIDDEN,
					     min_size(len, receiver.next - at) - BGP_HEADER_LEN),
			     "a forbidden byte was delivered");
	}
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct cursor script = { data, size }, bytes;
	size_t bits, code, number;

	if (!cursor_number(&script, 1, &bits))
		return 0;
	options = (struct rig_options){ bits & 1,
					bits & 2,
					bits & 4,
					bits & 8,
					bits & 16,
					100,
					{ bits & 32 ? -300U : 1000, 1 },
					.ao = (bits & 64) && !(bits & 16) };
	rig_start(&rig, &options);
	rig.env.judge = rig_judge;
	rig.env.send = sent;
	memset(&receiver, 0, sizeof(receiver));
	operate(ACKNOWLEDGE, UINT16_MAX, script);
	while (cursor_number(&script, 1, &code) && cursor_number(&script, 2, &number) &&
	       cursor_sized(&script, 1, 0, &bytes)) {
		operate(code, number, bytes);
		conn_flush(&rig.runner);
		if (conn_is_detoured(&rig.conn))
			receiver.spared_until =
				rig.runner.stream[0].framer.judge_from - options.first_seq[0];
		for (int side = 0; side < 2; side++) {
			const char *fault = stream_fault(&rig.runner.stream[side]);

			fuzz_require(!fault, fault);
		}
	}
	check_messages();
	conn_release(&rig.runner);
	fuzz_require(!rig.pool.used, "pages leaked");
	return 0;
}

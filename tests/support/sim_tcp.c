// SPDX-License-Identifier: GPL-2.0-only
#include <string.h>

#include "support/sim_tcp.h"

#define RTO_NS (200 * NS_PER_MS)
#define DELAYED_ACK_NS (40 * NS_PER_MS)

static uint64_t now(const struct sim_end *end)
{
	return end->rig->env.now_ns;
}

static void post(struct sim_end *end, int side, struct letter letter, const uint8_t *payload)
{
	static struct frame frame;

	letter.flags |= TCP_ACK;
	letter.tsval = now(end) / NS_PER_MS;
	letter.tsecr = end->recent_ts;
	rig_build(end->rig, side, letter, payload, &frame);
	end->emit(end, &frame);
}

/* `expected` is the next sequence number that this end awaits. RFC 7323 section 5.3. */
static bool acceptable(struct sim_end *end, const struct segment *seg, uint32_t expected)
{
	if (!segment_checksum_valid(seg) || end->options.md5 != (seg->options.md5 != NULL) ||
	    (end->options.md5 && !segment_signature_valid(seg, RIG_PASSWORD)))
		end->fault = "a bad checksum or signature";
	if (seg->options.has_timestamps != end->options.timestamps ||
	    (seg->options.has_sack && !end->options.sack && !end->options.late))
		end->fault = "an option that was not negotiated";
	if (!end->options.timestamps)
		return true;
	if (seq_before(seg->options.tsval, end->recent_ts))
		return false;
	if (!seq_after(seg->seq, expected))
		end->recent_ts = seg->options.tsval;
	return true;
}

/* Sends from `at`, cut anew each time. The FIN takes the position after the last byte. */
static uint32_t sender_send(struct sim_sender *s, uint32_t at, uint32_t limit)
{
	struct letter letter = { .seq = s->end.options.first_seq[0] + at,
				 .ack = s->end.options.first_seq[1] };
	uint32_t mss = s->end.options.mss - TCP_OPTIONS_MAX;
	uint8_t payload[UINT16_MAX / 4];

	letter.len = min_size(
		min_size(limit, s->written) - min_size(at, s->written),
		random_percent(s->end.random, 80) ? mss : 1 + random_below(s->end.random, mss));
	for (uint32_t i = 0; i < letter.len; i++)
		payload[i] = at + i < s->lies_below ? 0xa5 : s->data[at + i];
	if (at + letter.len == s->len && limit > s->len)
		letter.flags = TCP_FIN;
	post(&s->end, 0, letter, payload);
	return at + letter.len + (letter.flags != 0);
}

static uint32_t sender_end(const struct sim_sender *s)
{
	return s->written + (s->written == s->len);
}

void sender_push(struct sim_sender *s)
{
	uint32_t limit = min_size(sender_end(s), s->una + s->window);

	for (uint32_t flight = (s->next - s->una + s->end.options.mss - 1) / s->end.options.mss;
	     flight < s->cwnd && s->next < limit; flight++) {
		const struct seq_range *sacked = ranges_find(&s->sacked, s->next, s->next + 1);

		s->next = sacked ? sacked->end : sender_send(s, s->next, limit);
	}
	if (s->next > s->highest)
		s->highest = s->next;
	if (s->una == sender_end(s))
		s->end.timer_ns = 0;
	else if (!s->end.timer_ns)
		s->end.timer_ns = now(&s->end) + (RTO_NS << min_size(s->backoff, 3));
}

static void note_sack(struct sim_sender *s, const struct segment *seg)
{
	const uint8_t *options = seg->frame + seg->packet.l4 + TCP_LEN;
	uint32_t first = s->end.options.first_seq[0];

	while (seg->options.has_sack && options[2] != OPTION_SACK)
		options += 2 + options[3];
	for (size_t at = 4; seg->options.has_sack && at < options[3] + 2U; at += 8)
		if (get32(options + at + 4) - first <= s->highest && s->end.options.sack)
			ranges_add(&s->sacked, get32(options + at) - first,
				   get32(options + at + 4) - first);
}

void sender_input(struct sim_sender *s, const struct segment *seg)
{
	uint32_t ack = seg->ack - s->end.options.first_seq[0];

	if (!acceptable(&s->end, seg, s->end.options.first_seq[1]) || ack < s->una)
		return;
	if (ack > s->highest) {
		s->end.fault = "an ACK of what was never sent";
		return;
	}
	note_sack(s, seg);
	s->window = seg->window;
	if (ack > s->una) {
		s->una = ack;
		s->next = s->next < ack ? ack : s->next;
		s->cwnd += s->cwnd < 32;
		s->duplicates = s->backoff = 0;
		s->end.timer_ns = 0;
		ranges_clip(&s->sacked, ack, SIM_MAX_BYTES);
	} else if (s->una < s->next && ++s->duplicates == 3) {
		s->cwnd = s->cwnd / 2 + 1;
		sender_send(s, s->una, s->next);
	}
	sender_push(s);
}

void sender_timer(struct sim_sender *s)
{
	struct letter probe = { .seq = s->end.options.first_seq[0] + s->una - 1,
				.ack = s->end.options.first_seq[1] };

	s->end.timer_ns = 0;
	s->backoff++;
	s->cwnd = 1;
	s->next = s->una;
	s->sacked.count = 0;
	if (!s->window)
		post(&s->end, 0, probe, NULL);
	sender_push(s);
}

static uint32_t receiver_window(const struct sim_receiver *r)
{
	return min_size(r->capacity - (r->next - r->read), UINT16_MAX);
}

static void receiver_ack(struct sim_receiver *r)
{
	uint32_t first = r->end.options.first_seq[0];
	struct letter letter = { .seq = r->end.options.first_seq[1],
				 .ack = first + r->next + r->fin };

	for (uint32_t i = r->ahead.count; r->end.options.sack && i-- && letter.sack_count < 3;)
		letter.sack[letter.sack_count++] =
			(struct seq_range){ first + r->ahead.range[i].start,
					    first + r->ahead.range[i].end };
	r->end.rig->endpoint[1].window = receiver_window(r);
	post(&r->end, 1, letter, NULL);
}

/* Every byte that arrives is compared, also those that TCP then discards. */
static void receiver_witness(struct sim_receiver *r, uint32_t at, const struct segment *seg)
{
	if (seg->len > r->end.options.mss)
		r->end.fault = "a segment larger than the sender's";
	for (uint32_t i = 0; i < seg->len && at + i < SIM_MAX_BYTES; i++) {
		if (r->seen[at + i] && r->data[at + i] != seg->payload[i] && at + i >= r->next)
			r->end.fault = "a position with two values";
		if (r->seen[at + i] && r->data[at + i] != seg->payload[i] && !r->end.options.late &&
		    !r->end.rig->relay.transparent)
			r->end.fault = "a position with two values, after delivery";
		if (!r->seen[at + i])
			r->data[at + i] = seg->payload[i];
		r->seen[at + i] = true;
	}
}

void receiver_input(struct sim_receiver *r, const struct segment *seg)
{
	uint32_t at = seg->seq - r->end.options.first_seq[0], edge = r->next + receiver_window(r);
	uint32_t end = seq_min(at + seg->len, edge);
	bool in_order = at == r->next && !r->ahead.count && end == at + seg->len;

	receiver_witness(r, at, seg);
	if (!acceptable(&r->end, seg, r->end.options.first_seq[0] + r->next)) {
		receiver_ack(r);
		return;
	}
	if (!seg->len && !(seg->flags & TCP_FIN) && at - r->next <= edge - r->next)
		return;
	if (seg->len && seq_after(end, r->next) && seq_before(at, end))
		ranges_add(&r->ahead, seq_max(at, r->next), end);
	if (r->ahead.count && r->ahead.range[0].start == r->next)
		r->next = r->ahead.range[0].end;
	ranges_clip(&r->ahead, r->next, SIM_MAX_BYTES);
	r->fin |= (seg->flags & TCP_FIN) && at + seg->len == r->next;
	if (random_percent(r->end.random, 70))
		r->read = r->next;
	if (!in_order || r->fin || r->end.timer_ns)
		receiver_ack(r);
	if (!r->end.timer_ns)
		r->end.timer_ns = now(&r->end) + DELAYED_ACK_NS;
}

void receiver_timer(struct sim_receiver *r)
{
	r->end.timer_ns = 0;
	r->read = r->next;
	receiver_ack(r);
}

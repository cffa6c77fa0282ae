// SPDX-License-Identifier: GPL-2.0-only
#include <string.h>

#include "sim/tcp.h"

#define MAX_RTO_NS (60 * NS_PER_SEC)
#define SACK_BLOCKS 3

static uint64_t now(const struct tcp *t)
{
	return t->rig->env.now_ns;
}

static uint32_t less_options(const struct tcp *t, uint32_t mss)
{
	return mss - (t->options->signs ? 20 : 0) - (t->options->timestamps ? 12 : 0);
}

static uint32_t mss_of(const struct tcp *t)
{
	return less_options(t, t->path_mss ? t->path_mss : t->options->mss);
}

void tcp_start(struct tcp *t, uint32_t peer_buffer)
{
	t->snd.wnd = t->snd.max_wnd = min_size(peer_buffer, UINT16_MAX);
	t->snd.cwnd = t->habits.first_cwnd * mss_of(t);
	t->snd.ssthresh = UINT32_MAX;
	t->rcv.adv = min_size(t->habits.buffer, UINT16_MAX);
}

/* RFC 9293 section 3.8.6.2.2: the right edge moves only by a worthwhile amount. */
static uint32_t edge_gain(const struct tcp *t)
{
	uint32_t gain = t->rcv.read + t->habits.buffer - t->rcv.adv;

	return gain >= min_size(t->habits.buffer / 2, mss_of(t)) ? gain : 0;
}

static void post(struct tcp *t, uint32_t at, uint32_t len, uint8_t flags)
{
	uint32_t first = t->options->first_seq[!t->side];
	struct tcp_fields fields = {
		.seq = t->options->first_seq[t->side] + at,
		.ack = first + t->rcv.nxt + t->rcv.fin,
		.tsval = now(t) / NS_PER_MS,
		.tsecr = t->recent_ts,
		.len = len,
		.flags = TCP_ACK | flags,
	};
	static uint8_t payload[UINT16_MAX];
	static struct frame frame;

	for (uint32_t i = t->rcv.ahead.count;
	     t->options->sack && !len && i-- && fields.sack_count < SACK_BLOCKS;)
		fields.sack[fields.sack_count++] =
			(struct seq_range){ first + t->rcv.ahead.range[i].start,
					    first + t->rcv.ahead.range[i].end };
	if (t->habits.simple && t->options->sack && !len)
		fields.sack[fields.sack_count++] = (struct seq_range){ fields.ack, fields.ack };
	/* RFC 9768 section 3.2.2: the count of CE marks starts at 5, and no link here sets one. */
	fields.ae = t->accurate_ecn;
	fields.flags |= t->accurate_ecn ? TCP_ECE : 0;
	if (len)
		memcpy(payload, t->snd.data + at, len);
	if (len && at < t->snd.lies_below)
		memset(payload, 0xa5, min_size(len, t->snd.lies_below - at));
	t->rcv.adv += edge_gain(t);
	t->rcv.last_ack = t->rcv.nxt;
	t->rcv.unacknowledged = 0;
	t->rcv.timer_ns = 0;
	t->rig->endpoint[t->side].window = (t->rcv.adv - t->rcv.nxt) >> t->options->scale[t->side];
	rig_build(t->rig, t->side, fields, payload, &frame);
	t->emit(t, &frame);
}

static void post_ack(struct tcp *t)
{
	post(t, t->snd.nxt, 0, 0);
}

/* Sends from `at`. The FIN takes the position after the last byte. Returns where it stopped. */
static uint32_t post_data(struct tcp *t, uint32_t at, uint32_t len, bool may_finish)
{
	bool fin;

	if (t->habits.recuts && len && random_percent(&t->random, 15))
		len = 1 + random_below(&t->random, len);
	fin = may_finish && t->snd.closing && at + len == t->snd.written;
	post(t, at, len, fin ? TCP_FIN : 0);
	at += len + fin;
	if (at > t->snd.nxt && !t->snd.timed_ns) {
		t->snd.timed = at;
		t->snd.timed_ns = now(t);
	}
	t->snd.nxt = seq_max(t->snd.nxt, at);
	t->snd.probed = seq_max(t->snd.probed, at);
	return at;
}

static void set_timer(struct tcp *t)
{
	uint64_t wait = t->snd.srtt_ns + 4 * t->snd.rttvar_ns;
	bool in_flight = t->snd.una != t->snd.nxt;
	uint64_t least = in_flight ? t->habits.min_rto_ns : t->habits.min_persist_ns;

	wait = (wait > least ? wait : least) << min_size(t->snd.backoff, 10);
	if (t->snd.una == t->snd.written + t->snd.closing)
		t->snd.timer_ns = 0;
	else if (!t->snd.timer_ns)
		t->snd.timer_ns = now(t) + (wait < MAX_RTO_NS ? wait : MAX_RTO_NS);
}

/* RFC 9293 section 3.8.6.2.1. */
static void send_allowed(struct tcp *t, bool override)
{
	uint32_t edge = t->snd.una + min_size(t->snd.wnd, t->snd.cwnd);

	while (t->snd.next < min_size(edge, t->snd.written + t->snd.closing)) {
		const struct seq_range *sacked =
			ranges_find(&t->snd.sacked, t->snd.next, t->snd.next + 1);
		uint32_t queued = t->snd.written - t->snd.next;
		uint32_t len = min_size(min_size(queued, edge - t->snd.next), mss_of(t));
		bool idle = t->snd.una == t->snd.nxt;

		if (sacked) {
			t->snd.next = sacked->end;
			continue;
		}
		if (!override && len < mss_of(t) && t->snd.next == t->snd.nxt &&
		    ((t->habits.nagle && !idle) || (len < queued && len < t->snd.max_wnd / 2)))
			break;
		if (idle)
			t->snd.timer_ns = t->snd.backoff = 0;
		t->snd.next = post_data(t, t->snd.next, len, t->snd.next + len < edge);
		override = false;
	}
	set_timer(t);
}

void tcp_output(struct tcp *t)
{
	send_allowed(t, false);
}

static void halve_window(struct tcp *t)
{
	uint32_t half = (t->snd.nxt - t->snd.una) / 2;

	t->snd.ssthresh = half > 2 * mss_of(t) ? half : 2 * mss_of(t);
	t->snd.timed_ns = 0;
}

void tcp_send_timer(struct tcp *t)
{
	t->snd.timer_ns = 0;
	t->snd.backoff++;
	if (t->snd.una != t->snd.nxt) {
		halve_window(t);
		t->snd.cwnd = mss_of(t);
		t->snd.next = t->snd.una;
		t->snd.sacked.count = t->snd.duplicates = 0;
	}
	if (!t->snd.wnd && (t->habits.empty_probes || t->snd.una >= t->snd.written)) {
		post(t, t->snd.una - 1, 0, 0);
	} else if (!t->snd.wnd) {
		post(t, t->snd.una, 1, 0);
		t->snd.probed = seq_max(t->snd.probed, t->snd.una + 1);
	}
	send_allowed(t, true);
}

static void measure(struct tcp *t)
{
	uint64_t sample = now(t) - t->snd.timed_ns, srtt = t->snd.srtt_ns;
	uint64_t error = sample > srtt ? sample - srtt : srtt - sample;

	t->snd.rttvar_ns = srtt ? (3 * t->snd.rttvar_ns + error) / 4 : sample / 2;
	t->snd.srtt_ns = srtt ? (7 * srtt + sample) / 8 : sample;
	t->snd.timed_ns = 0;
}

static void resend_first(struct tcp *t)
{
	uint32_t end = min_size(t->snd.nxt, t->snd.written);

	post_data(t, t->snd.una, min_size(end - t->snd.una, mss_of(t)), t->snd.nxt > end);
}

static void take_new_ack(struct tcp *t, uint32_t ack)
{
	uint32_t mss = mss_of(t);
	bool recovering = t->snd.duplicates >= 3;

	if (recovering)
		t->snd.cwnd = t->snd.ssthresh;
	else if (t->snd.cwnd < t->snd.ssthresh)
		t->snd.cwnd += min_size(ack - t->snd.una, mss);
	else
		t->snd.cwnd += mss * mss / t->snd.cwnd + 1;
	t->snd.una = ack;
	t->snd.next = seq_max(t->snd.next, ack);
	t->snd.nxt = seq_max(t->snd.nxt, ack);
	t->snd.duplicates = t->snd.backoff = 0;
	t->snd.timer_ns = 0;
	if (t->snd.timed_ns && ack >= t->snd.timed)
		measure(t);
	ranges_clip(&t->snd.sacked, ack, SIM_MAX_BYTES);
	if (recovering && t->snd.sacked.count) {
		t->snd.duplicates = 3;
		resend_first(t);
	}
}

static void take_duplicate(struct tcp *t)
{
	if (++t->snd.duplicates > 3) {
		t->snd.cwnd += mss_of(t);
	} else if (t->snd.duplicates == 3) {
		halve_window(t);
		t->snd.cwnd = t->snd.ssthresh + 3 * mss_of(t);
		resend_first(t);
	}
}

static void take_ack(struct tcp *t, const struct segment *seg, uint32_t at)
{
	uint32_t first = t->options->first_seq[t->side], ack = seg->ack - first;
	uint32_t window = (uint32_t)seg->window << t->options->scale[!t->side];
	bool old = seq_before(ack, t->snd.una), same_window = window == t->snd.wnd;

	if ((!old || t->habits.takes_window_of_old_ack) &&
	    (seq_before(t->snd.wl1, at) || (t->snd.wl1 == at && !seq_before(ack, t->snd.wl2)))) {
		t->snd.wnd = window;
		t->snd.max_wnd = window > t->snd.max_wnd ? window : t->snd.max_wnd;
		t->snd.wl1 = at;
		t->snd.wl2 = ack;
	}
	for (size_t i = 0; t->options->sack && !old && i < seg->options.sack_count; i++)
		if (seg->options.sack[i].end - first <= t->snd.nxt &&
		    seg->options.sack[i].start != seg->options.sack[i].end)
			ranges_add(&t->snd.sacked, seg->options.sack[i].start - first,
				   seg->options.sack[i].end - first);
	if (seq_after(ack, t->snd.una))
		take_new_ack(t, ack);
	/* RFC 5681 section 2. Anything else breaks the run, as it does in BSD and lwIP. */
	else if (!old && !seg->len && !(seg->flags & TCP_FIN) && t->snd.una != t->snd.nxt &&
		 same_window && window)
		take_duplicate(t);
	else if (t->snd.duplicates < 3 && !t->options->sack)
		t->snd.duplicates = 0;
}

/* Every byte that arrives is compared, also those that TCP then discards. */
static void witness(struct tcp *t, const struct segment *seg, uint32_t at)
{
	const struct rig_options *o = t->options;

	if (!segment_checksum_valid(seg) || !rig_accepts_signature(t->rig, seg))
		t->fault = "a bad checksum or signature";
	if (seg->options.has_timestamps != o->timestamps ||
	    (seg->options.sack_count && !o->sack && !o->late))
		t->fault = "an option that was not negotiated";
	if (seg->len > less_options(t, o->mss))
		t->fault = "a segment larger than the sender's";
	if (seg->ae != t->accurate_ecn ||
	    (seg->flags & (TCP_ECE | TCP_CWR)) != (t->accurate_ecn ? TCP_ECE : 0))
		t->fault = "a sign of congestion on a link that marks nothing";
	if (!seg->len)
		return;
	if (at > SIM_MAX_BYTES - seg->len) {
		t->fault = "bytes that were never sent";
		return;
	}
	if (at >= t->rcv.touched) {
		memcpy(t->rcv.data + at, seg->payload, seg->len);
		memset(t->rcv.seen + at, 1, seg->len);
	} else {
		for (uint32_t i = 0, here = at; i < seg->len; i++, here++) {
			if (!t->rcv.seen[here])
				t->rcv.data[here] = seg->payload[i];
			else if (t->rcv.data[here] != seg->payload[i] && here >= t->rcv.nxt)
				t->rcv.two_values = true;
			else if (t->rcv.data[here] != seg->payload[i])
				t->rcv.values_differ = true;
			t->rcv.seen[here] = 1;
		}
	}
	t->rcv.touched = seq_max(t->rcv.touched, at + seg->len);
}

/* RFC 9293 section 3.10.7.4, with its allowance for the ACK of a segment at a closed window. */
static bool is_acceptable(const struct tcp *t, uint32_t at, uint32_t len)
{
	uint32_t nxt = t->rcv.nxt + t->rcv.fin, window = t->rcv.adv - t->rcv.nxt;

	if (!window)
		return at == nxt;
	return at - nxt < window || (len && at + len - 1 - nxt < window);
}

/* Returns true if the segment calls for an ACK at once. */
static bool take_text(struct tcp *t, const struct segment *seg, uint32_t at)
{
	uint32_t start = seq_max(at, t->rcv.nxt), end = seq_min(at + seg->len, t->rcv.adv);
	bool expected = at == t->rcv.nxt && !t->rcv.ahead.count && end == at + seg->len;

	if (seq_before(start, end) && (start == t->rcv.nxt || !t->habits.simple))
		ranges_add(&t->rcv.ahead, start, end);
	if (t->rcv.ahead.count && t->rcv.ahead.range[0].start == t->rcv.nxt)
		t->rcv.nxt = t->rcv.ahead.range[0].end;
	ranges_clip(&t->rcv.ahead, t->rcv.nxt, SIM_MAX_BYTES);
	t->rcv.fin |= (seg->flags & TCP_FIN) && at + seg->len == t->rcv.nxt;
	if (!t->rcv.timer_ns)
		t->rcv.timer_ns = now(t) + t->habits.ack_delay_ns;
	return !expected || (seg->flags & TCP_FIN) || ++t->rcv.unacknowledged == 2;
}

void tcp_input(struct tcp *t, const struct segment *seg)
{
	uint32_t at = seg->seq - t->options->first_seq[!t->side];
	uint32_t len = seg->len + (seg->flags & TCP_FIN);

	witness(t, seg, at);
	if (t->habits.simple && seg->len <= 1 && len == seg->len && seq_before(at, t->rcv.nxt))
		return;
	if ((t->options->timestamps && seq_before(seg->options.tsval, t->recent_ts)) ||
	    !is_acceptable(t, at, len)) {
		post_ack(t);
		return;
	}
	if (t->options->timestamps && !seq_after(at, t->rcv.last_ack))
		t->recent_ts = seg->options.tsval;
	if (seq_after(seg->ack - t->options->first_seq[t->side], t->snd.probed)) {
		t->fault = "an ACK of what was never sent";
		return;
	}
	take_ack(t, seg, at);
	if (len && take_text(t, seg, at))
		post_ack(t);
	tcp_output(t);
}

void tcp_read_all(struct tcp *t)
{
	uint32_t gain;

	t->rcv.read = t->rcv.nxt;
	gain = edge_gain(t);
	if (gain >= min_size(t->habits.buffer / 2, 2UL * mss_of(t)) ||
	    (gain && t->rcv.adv - t->rcv.nxt < mss_of(t)))
		post_ack(t);
}

void tcp_ack_timer(struct tcp *t)
{
	post_ack(t);
}

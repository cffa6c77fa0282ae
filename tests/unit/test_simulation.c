// SPDX-License-Identifier: GPL-2.0-only
/*
 * Seeded schedules of one transfer:
 *
 *   sender --(lossy)-- [gate, ring, agent] --(lossy)-- receiver
 *
 * Each must end with exactly the right bytes, and without a deadlock. SIM_FIRST and SIM_COUNT pick
 * the seeds, and a count of 1 prints every packet.
 */
#include "support/invariants.h"
#include "support/sim_tcp.h"
#include "support/unit.h"

#define MAX_MESSAGES 40
#define MAX_PACKETS 4096
#define TIME_LIMIT_NS (900 * NS_PER_SEC)
#define NEVER_NS UINT64_MAX
#define UNFILTERED 2

enum stop {
	TO_FILTER,
	TO_ROUTER,
	IN_RING,
};

struct flight {
	uint64_t at_ns;
	enum stop stop;
	struct record record;
	uint32_t len;
	uint8_t *bytes;
};

struct world {
	struct rig rig;
	struct random random;
	struct sim_sender sender;
	struct sim_receiver receiver;
	uint32_t loss, reordering, duplication, crashing;

	/* The stream as sent, and as each of two policies leaves it. */
	uint8_t stream[UNFILTERED + 1][SIM_MAX_BYTES];
	uint32_t start[MAX_MESSAGES + 1];
	uint8_t judged_by[MAX_MESSAGES];
	size_t messages;
	int policy;

	uint64_t write_ns, attach_ns, drain_ns, agent_ns, ring_ns;
	uint32_t unseen_until; /* what the sender had sent when the filter came */
	bool attached, detached, gate_open;
	uint32_t gate_seq;
	size_t in_ring;
	jmp_buf crash;
	size_t flight_count;
	struct flight flights[MAX_PACKETS];
};

static struct world world;
static bool tracing;
static struct setting policies[2];
static struct {
	size_t crashes, copies, own_acks, late, drained, wrapped;
} seen;

static uint64_t now(void)
{
	return world.rig.env.now_ns;
}

static void enqueue(enum stop stop, uint64_t at_ns, struct record record, const uint8_t *bytes,
		    uint32_t len)
{
	if (world.flight_count < MAX_PACKETS)
		world.flights[world.flight_count++] =
			(struct flight){ at_ns, stop, record, len,
					 memcpy(xcalloc(len, 1), bytes, len) };
}

static void transmit(enum stop stop, const uint8_t *bytes, uint32_t len)
{
	struct random *r = &world.random;

	for (int copies = 1 + random_percent(r, world.duplication); copies--;) {
		uint64_t delay =
			random_percent(r, world.reordering) ? random_below(r, 3000) * 1000 : 0;

		if (!random_percent(r, world.loss))
			enqueue(stop, now() + 100000 + delay, (struct record){ 0 }, bytes, len);
	}
}

static void router_emits(struct sim_end *end, const struct frame *frame)
{
	(void)end;
	transmit(TO_FILTER, frame->bytes, frame->len);
}

static void perhaps_crash(void)
{
	if (random_below(&world.random, 1000) < world.crashing)
		longjmp(world.crash, 1);
}

static void agent_sends(struct relay *r, const struct frame *frame)
{
	(void)r;
	perhaps_crash();
	seen.own_acks += get16(frame->bytes + frame->l4) == BGP_PORT;
	transmit(TO_ROUTER, frame->bytes, frame->len);
	perhaps_crash();
}

static size_t message_at(uint32_t position)
{
	size_t i = 0;

	while (i < world.messages && world.start[i] != position)
		i++;
	return i;
}

static bool is_clean(size_t i)
{
	return !memcmp(world.stream[world.policy] + world.start[i],
		       world.stream[UNFILTERED] + world.start[i],
		       world.start[i + 1] - world.start[i]);
}

static struct ruling agent_judges(struct relay *r, int side, const uint8_t *message, size_t len,
				  enum judging how)
{
	uint32_t position = r->conn->stream[side].decided - world.sender.end.options.first_seq[0];
	size_t i = message_at(position);

	require(i < world.messages, "judged at %u, which is no boundary", position);
	assert_memory_equal(message, world.stream[UNFILTERED] + position, len);
	perhaps_crash();
	world.judged_by[i] = how == JUDGE_ENFORCE ? world.policy : UNFILTERED;
	return (struct ruling){ is_clean(i) ? NULL : world.stream[world.policy] + position, false };
}

/* What the kernel does with a segment: true if it is whole clean messages, in order. */
static bool gate_passes(const struct segment *seg)
{
	uint32_t position = seg->seq - world.sender.end.options.first_seq[0];
	size_t first = message_at(position), last = message_at(position + seg->len);

	if (!world.gate_open || seg->seq != world.gate_seq || (seg->flags & TCP_FIN) ||
	    world.start[last] != position + seg->len)
		return false;
	for (size_t i = first; i < last; i++)
		if (!is_clean(i))
			return false;
	memset(world.judged_by + first, world.policy, last - first);
	return true;
}

static void reach_filter(const struct flight *f)
{
	struct record record = { .flags = RECORD_PASSED };
	struct segment seg;

	rig_parse(&world.rig, record, f->bytes, f->len, &seg);
	if (!world.attached || world.detached) {
		transmit(TO_ROUTER, f->bytes, f->len);
		return;
	}
	if (seg.len && gate_passes(&seg)) {
		record.flags |= RECORD_CHECKED;
		record.first_boundary = seg.seq;
		record.next_boundary = world.gate_seq += seg.len;
		seen.copies++;
	} else if (seg.len || (seg.flags & TCP_FIN)) {
		record.flags = 0;
		world.gate_open = false;
	}
	/* A full ring drops data, and lets an ACK go by uncopied. */
	if (record.flags & RECORD_CHECKED || !random_percent(&world.random, world.loss / 3)) {
		world.ring_ns = 1 + (world.ring_ns > now() ? world.ring_ns : now()) +
				random_below(&world.random, 200000);
		world.in_ring++;
		enqueue(IN_RING, world.ring_ns, record, f->bytes, f->len);
	} else if (seg.len && !world.rig.conn.stream[0].anchored) {
		/* To an agent that joins later still, this was sent before its time. */
		world.unseen_until = world.sender.highest;
	}
	if (record.flags)
		transmit(TO_ROUTER, f->bytes, f->len);
}

/* A record stays in the ring until it has been dealt with, so a crash means reading it again. */
static void run_agent(const struct flight *f)
{
	const struct stream *s = &world.rig.conn.stream[0];
	volatile bool consumed = !f;
	struct segment seg;

	if (setjmp(world.crash)) {
		seen.crashes++;
		rig_restart(&world.rig);
	}
	if (!consumed) {
		int side = rig_parse(&world.rig, f->record, f->bytes, f->len, &seg);

		conn_input(&world.rig.relay, side, &seg);
		perhaps_crash();
		world.in_ring--;
		consumed = true;
	}
	if (f && world.in_ring && random_percent(&world.random, 50))
		return;
	world.agent_ns = conn_flush(&world.rig.relay);
	if (world.in_ring)
		return;
	world.gate_open = stream_is_idle(s) && !world.rig.relay.transparent;
	world.gate_seq = s->received;
	world.detached = world.rig.relay.transparent && !stream_owes(s);
	if (!world.rig.conn.stream[0].from_open || world.drain_ns != NEVER_NS)
		return;
	if (random_percent(&world.random, 5) && !world.rig.relay.transparent)
		world.sender.lies_below = s->released - world.sender.end.options.first_seq[0];
}

static void trace(const struct flight *f)
{
	static const char *const stops[] = { "filter", "router", "agent" };
	const struct stream *s = &world.rig.conn.stream[0];
	uint32_t first = world.sender.end.options.first_seq[0];
	struct segment seg;
	int side = rig_parse(&world.rig, f->record, f->bytes, f->len, &seg);

	printf("%9.3f %-6s %s %u+%u window %u sack %u; phase %u acked %u released %u received %u "
	       "promised %u exposed %u\n",
	       (double)now() / NS_PER_MS, stops[f->stop], side ? "ack" : "seq",
	       (side ? seg.ack : seg.seq) - first, seg.len, seg.window,
	       seg.options.has_sack ? seg.options.sack_end - first : 0, s->phase, s->acked - first,
	       s->released - first, s->received - first, s->promised - first, s->exposed - first);
}

static void arrive(const struct flight *f)
{
	struct segment seg;

	if (tracing)
		trace(f);
	if (f->stop == TO_FILTER)
		reach_filter(f);
	else if (f->stop == IN_RING)
		run_agent(f);
	else if (rig_parse(&world.rig, f->record, f->bytes, f->len, &seg))
		sender_input(&world.sender, &seg);
	else
		receiver_input(&world.receiver, &seg);
}

static void make_stream(struct random *r)
{
	static const char *const communities[] = { "0002fde800000001", "0002fde800000002",
						   "0003fde800000001", "0002fde800000009" };
	static struct filtered filtered;
	static struct bytes m;

	world.messages = 3 + random_below(r, MAX_MESSAGES - 3);
	for (size_t i = 0; i < world.messages; i++) {
		uint32_t routes = 1 + random_below(r, random_percent(r, 92) ? 40 : 3000);
		AUTO_FREE char *text = xasprintf(UPDATE("", BASE EXT("%s"), "08*%u"),
						 RANDOM_OF(r, communities), 2 * routes);

		notation_read(&m,
			      world.start[i] + 2 * routes > SIM_MAX_BYTES - 4096 ? ROUTE("") : text,
			      0);
		world.start[i + 1] = world.start[i] + m.len;
		world.judged_by[i] = UNFILTERED;
		for (int p = 0; p <= UNFILTERED; p++) {
			if (p < UNFILTERED)
				filter_update(&filtered, &policies[p], m.data, m.len);
			memcpy(world.stream[p] + world.start[i],
			       p < UNFILTERED && filtered.rewrite.changed ? filtered.rewrite.out
									  : m.data,
			       m.len);
		}
	}
}

static void make_world(uint64_t seed)
{
	static const uint32_t rates[] = { 0, 0, 2, 10, 20 },
			      sizes[] = { 128, 576, 1460, 1460, 8960 };
	static const uint32_t capacities[] = { 1500, 8000, 65535, 65535 };
	struct random *r = &world.random;
	struct rig_options o;
	struct sim_end end;

	memset(&world.random, 0,
	       offsetof(struct world, receiver.data) - offsetof(struct world, random));
	r->state = seed;
	o = (struct rig_options){ .ipv6 = random_percent(r, 50), .md5 = random_percent(r, 15) };
	o.timestamps = !o.md5 && random_percent(r, 70);
	o.sack = random_percent(r, 75);
	o.late = o.sack && random_percent(r, 20);
	o.mss = RANDOM_OF(r, sizes) + (o.late ? 128 : 0);
	o.first_seq[0] = random_percent(r, 20) ? -random_below(r, 4000) : random_next(r);
	o.first_seq[1] = random_next(r);
	rig_start(&world.rig, &o);
	world.rig.env.judge = agent_judges;
	world.rig.env.send = agent_sends;
	make_stream(r);

	end = (struct sim_end){ &world.rig, r, router_emits, &world, o, 0, 0, NULL };
	world.receiver.end = end;
	world.receiver.capacity = RANDOM_OF(r, capacities);
	world.sender =
		(struct sim_sender){ end, world.stream[UNFILTERED], world.start[world.messages],
				     .window = world.receiver.capacity,
				     .cwnd = 1 + random_below(r, 10) };
	world.loss = RANDOM_OF(r, rates);
	world.reordering = o.late ? 0 : RANDOM_OF(r, rates);
	world.duplication = RANDOM_OF(r, rates) / 2;
	world.crashing = RANDOM_OF(r, rates);
	world.write_ns = now();
	world.attach_ns = now() + (o.late ? random_below(r, 20) * NS_PER_MS : 0);
	world.drain_ns = !o.late && random_percent(r, 15) ? now() + random_below(r, 50) * NS_PER_MS
							  : NEVER_NS;
	world.agent_ns = world.ring_ns = 0;
	world.policy = 0;
	world.unseen_until = UINT32_MAX;
	world.in_ring = 0;
	world.attached = world.detached = world.gate_open = false;
	seen.late += o.late;
	seen.wrapped += o.first_seq[0] + world.sender.len < o.first_seq[0];
}

/* The application writes some messages whole, and some in part. */
static void write_more(void)
{
	struct sim_sender *s = &world.sender;
	struct random *r = &world.random;
	size_t i = 0;

	while (world.start[i] <= s->written)
		i++;
	s->written = random_percent(r, 60)
			     ? world.start[min_size(i + random_below(r, 4), world.messages)]
			     : min_size(s->written + 1 + random_below(r, 9000), s->len);
	world.write_ns = s->written == s->len ? NEVER_NS : now() + random_below(r, 8000) * 1000ULL;
	if (random_percent(r, 10))
		world.policy = !world.policy;
	sender_push(s);
}

static uint64_t or_never(uint64_t deadline_ns)
{
	return deadline_ns ? deadline_ns : NEVER_NS;
}

static void take_flight(size_t index)
{
	struct flight f = world.flights[index];

	memmove(world.flights + index, world.flights + index + 1,
		(--world.flight_count - index) * sizeof(f));
	arrive(&f);
	free(f.bytes);
}

/* Returns false if nothing is left to happen. */
static bool step(void)
{
	const uint64_t timers[] = {
		world.attached ? NEVER_NS : world.attach_ns,
		world.write_ns,
		or_never(world.sender.end.timer_ns),
		or_never(world.receiver.end.timer_ns),
		world.rig.relay.transparent ? NEVER_NS : world.drain_ns,
		world.detached ? NEVER_NS : or_never(world.agent_ns),
	};
	uint64_t soonest = NEVER_NS;
	size_t which = 0;

	for (size_t i = 0; i < COUNT(timers) + world.flight_count; i++) {
		uint64_t at =
			i < COUNT(timers) ? timers[i] : world.flights[i - COUNT(timers)].at_ns;

		if (at < soonest) {
			soonest = at;
			which = i;
		}
	}
	if (soonest > TIME_LIMIT_NS)
		return false;
	world.rig.env.now_ns = soonest > now() ? soonest : now();
	if (which >= COUNT(timers)) {
		take_flight(which - COUNT(timers));
	} else if (which == 0) {
		world.attached = true;
		world.unseen_until = world.sender.highest;
	} else if (which == 1) {
		write_more();
	} else if (which == 2) {
		sender_timer(&world.sender);
	} else if (which == 3) {
		receiver_timer(&world.receiver);
	} else {
		world.rig.relay.transparent |= which == 4;
		world.gate_open &= which != 4;
		run_agent(NULL);
	}
	return true;
}

static void check_bytes(uint64_t seed)
{
	bool always = !world.sender.end.options.late && !world.rig.relay.transparent;
	size_t exempt = 0;

	for (size_t i = 0; i < world.messages; i++) {
		uint32_t at = world.start[i], len = world.start[i + 1] - at;

		require(!memcmp(world.receiver.data + at, world.stream[world.judged_by[i]] + at,
				len),
			"seed %lu: message %zu is wrong", seed, i);
		require(!always || world.judged_by[i] != UNFILTERED,
			"seed %lu: message %zu was not judged", seed, i);
		exempt += at >= world.unseen_until && world.judged_by[i] == UNFILTERED;
	}
	require(!exempt || world.rig.relay.transparent,
		"seed %lu: %zu messages sent after the filter came were not judged", seed, exempt);
}

static void run_schedule(uint64_t seed)
{
	make_world(seed);
	while (!(world.receiver.fin && world.sender.una > world.sender.len) && step()) {
		const char *fault =
			world.sender.end.fault ? world.sender.end.fault : world.receiver.end.fault;

		require(!fault, "seed %lu: %s", seed, fault);
	}
	require(world.receiver.fin && world.sender.una > world.sender.len,
		"seed %lu: deadlock at %u of %u bytes", seed, world.receiver.next,
		world.sender.len);
	assert_int_equal(world.receiver.next, world.sender.len);
	check_bytes(seed);
	seen.drained += world.detached;
	conn_release(&world.rig.relay);
	require(!world.rig.pool.used, "seed %lu: pages leaked", seed);
	while (world.flight_count)
		free(world.flights[--world.flight_count].bytes);
}

static uint64_t from_environment(const char *name, uint64_t number)
{
	const char *text = getenv(name);

	require(!text || !parse_number(text, UINT32_MAX, &number), "%s is not a number", name);
	return number;
}

TEST(schedules_end_with_the_right_bytes)
{
	static const char *const rules[] = {
		"strip ext-community rt 65000:1; drop ext-community soo *",
		"drop ext-community rt 65000:2; strip ext-community soo *",
	};
	uint64_t first = from_environment("SIM_FIRST", 1),
		 count = from_environment("SIM_COUNT", 10000);
	struct error error;

	for (int p = 0; p < 2; p++)
		require(setting_make(&policies[p], EBGP, 0, rules[p], &error), "%s", error.text);
	tracing = count == 1;
	for (uint64_t seed = first; seed < first + count; seed++)
		run_schedule(seed);
	config_free(policies[0].config);
	config_free(policies[1].config);
	print_message(
		"%lu schedules: %zu crashes, %zu kernel passes, %zu ACKs of ours, %zu joined late, "
		"%zu drained, %zu wrapped\n",
		count, seen.crashes, seen.copies, seen.own_acks, seen.late, seen.drained,
		seen.wrapped);
	assert_true(count < 1000 || (seen.crashes && seen.copies && seen.own_acks && seen.late &&
				     seen.drained && seen.wrapped));
}

int main(void)
{
	const struct CMUnitTest tests[] = { cmocka_unit_test(schedules_end_with_the_right_bytes) };

	return cmocka_run_group_tests(tests, NULL, NULL);
}

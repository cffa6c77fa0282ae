// SPDX-License-Identifier: GPL-2.0-only
/* The real engine's flows, gates and streams, with a policy of its own, and checks on what it does.
 */
#include <setjmp.h>
#include <stdlib.h>
#include <string.h>

#include "engine/internal.h"
#include "sim/kernel.h"
#include "sim/stores.h"
#include "util/address.h"

#define MAX_CRASHES 30
#define TIMER_SLACK_NS 50000 /* as Linux gives a process */
#define EXPIRY_SLACK_NS (5 * NS_PER_SEC)

/* Positions, as the routers count them. */
struct watch {
	uint32_t invited;   /* the furthest edge that the agent has offered */
	uint32_t uninvited; /* how far the sender has sent beyond that, or the kernel has passed */
	uint32_t joined_at; /* how far the stream had come when it was last shown as joining */
};

static struct {
	bool present, attached, detached, saw_link_go;
	uint32_t crashes_left;
	uint64_t wake_ns, joining_ns;
	struct watch watch[2];
	struct random random;
	jmp_buf crash;
} filter;

static struct engine engine;
static struct state_file state;
static struct config config;
static const struct peer peer;
static struct flow *const flow = engine.flows;
static struct conn *const conn = &state.slot[0].conn;

static const struct stream *stream_of(int side)
{
	return &flow->runner.stream[side];
}

static bool has_flow(void)
{
	return flow_is_live(&engine, 0);
}

static bool draws_crash(uint32_t rarity)
{
	return filter.crashes_left &&
	       random_below(&filter.random, 1000 * rarity) < world.scene->crashes_per_mille;
}

static void crash(void)
{
	filter.crashes_left--;
	longjmp(filter.crash, 1);
}

static void perhaps_crash(void)
{
	if (draws_crash(1))
		crash();
}

/* Or the busiest stores would draw all crashes, and those of a join none. */
static void perhaps_crash_at_store(uint32_t visits, const void *site)
{
	if (!draws_crash(visits))
		return;
	if (world.tracing)
		printf("killed before a store, at %p\n", site);
	world.coverage.torn++;
	crash();
}

/* An offer beyond the receiver's ends within a segment of the message that it is for. */
static void check_offer(int side, const struct segment *seg)
{
	const struct router *sender = &world.router[side], *receiver = sender->peer;
	uint32_t scale = world.scene->options.scale[!side], ack = world_position(side, seg->ack);
	uint32_t edge = ack + (seg->window << scale), index;

	filter.watch[side].invited = seq_max(filter.watch[side].invited, edge);
	if (!seq_after(ack, receiver->tcp.rcv.nxt + receiver->tcp.rcv.fin))
		return;
	world.coverage.own_acks++;
	if (seq_after(ack, world_position(side, stream_of(side)->rcv.nxt)))
		world.fault = "an ACK of bytes that nobody has";
	if (!seq_after(edge, receiver->tcp.rcv.adv) || !conn->handshake_mss || !seg->window)
		return;
	/* The sender has sent that far already, by an ACK that it paired with another's window. */
	if (!seq_after(edge, filter.watch[side].uninvited))
		return;
	world.coverage.stretches++;
	index = router_message_at(sender, world_position(side, stream_of(side)->framer.decided));
	if (edge > sender->message[min_size(index + 1, sender->count)].start +
			   world.scene->options.mss + (2U << scale) + 1)
		world.fault = "a window beyond what the held message needs";
}

/* One byte is a probe. A sender that pairs an ACK with another's window overshoots. */
static void check_data(int side, const struct segment *seg)
{
	if (seg->len > 1 && conn->handshake_mss &&
	    world_position(side, seg->seq) + seg->len >
		    seq_max(world.router[!side].tcp.rcv.adv + 1, filter.watch[side].uninvited))
		world.fault = "data beyond the receiver's window";
}

STAND_IN(void, inject_frame, (struct engine * e, const struct frame *frame))
{
	struct segment seg;
	int side = rig_parse(&world.rig, (struct record){ 0 }, frame->bytes, frame->len, &seg);

	(void)e;
	perhaps_crash();
	world_trace("agent", &seg, side);
	if (has_flow()) {
		check_data(side, &seg);
		check_offer(!side, &seg);
	}
	if (frame->place.ifindex == world_link())
		world_deliver(frame->bytes, frame->len, !side);
	perhaps_crash();
}

static struct message *message_to_judge(int side)
{
	struct router *sender = &world.router[side];
	uint32_t position = world_position(side, stream_of(side)->framer.decided);
	struct message *m = &sender->message[router_message_at(sender, position)];

	if (m->start != position)
		world.fault = "a verdict on what is no message";
	perhaps_crash();
	return m;
}

static struct message_verdict agent_judges(struct runner *r, int side, const uint8_t *message,
					   size_t len, enum judging how)
{
	const struct router *sender = &world.router[side];
	struct message *m = message_to_judge(side);

	(void)r;
	if (memcmp(message, sender->sent + m->start, len) != 0)
		world.fault = "a verdict on other bytes than were sent";
	if (random_percent(&filter.random, 3))
		sim_kernel.policy = !sim_kernel.policy;
	m->judged_by = how == JUDGE_ENFORCE ? sim_kernel.policy : UNJUDGED;
	if (!message_is_altered(m, m->judged_by) || world.fault)
		return (struct message_verdict){ 0 };
	return (struct message_verdict){ router_message_as_judged(sender, m - sender->message),
					 false };
}

static size_t agent_skims(struct runner *r, int side, const uint8_t *bytes, size_t len)
{
	const struct router *sender = &world.router[side];
	struct message *first = message_to_judge(side), *m = first;

	(void)r;
	if (memcmp(bytes, sender->sent + first->start, len) != 0)
		world.fault = "a verdict on other bytes than were sent";
	for (; m < sender->message + sender->count && m[1].start - first->start <= len &&
	       !message_is_altered(m, sim_kernel.policy);
	     m++)
		m->judged_by = sim_kernel.policy;
	world.coverage.skimmed += m - first;
	return m->start - first->start;
}

/* The operator has been told that what has come so far may be unfiltered. */
static void note_joining(void)
{
	for (int side = 0; side < 2; side++) {
		const struct stream *s = stream_of(side);
		uint32_t *at = &filter.watch[side].joined_at;

		if (stream_is_seen(s))
			*at = seq_max(*at, world_position(side, s->rcv.highest));
	}
}

/* The config has one peer, and nothing is counted or logged. */
#pragma GCC diagnostic ignored "-Wunused-parameter"
/* NOLINTBEGIN(misc-unused-parameters) */
STAND_IN(const struct peer *, binding_find_peer,
	 (const struct engine *e, const struct address *address, const struct address *local,
	  uint32_t ifindex, char interface[LINK_NAME_LEN]))
{
	return address_equal(address, &world.rig.key[0].src) ? &peer : NULL;
}

STAND_IN(bool, binding_link_leaves, (const struct engine *e, uint32_t ifindex))
{
	return e->stopping;
}

STAND_IN(void, binding_refresh, (struct flow * f))
{
	f->peer = &peer;
	leaving_set_course(f);
	f->runner.transparent = engine.stopping;
	f->runner.session[0].max_len = f->runner.session[1].max_len = BGP_MAX_EXTENDED_LEN;
	if (world.rig.signs)
		rig_load_key(&world.rig, &f->runner, RIG_PASSWORD);
	flow_touch(f);
}

STAND_IN(void, binding_review, (struct flow * f))
{
	for (int side = 0; side < 2 && !world.scene->options.late; side++) {
		conn->open[side].has_hold_time = true;
		conn->open[side].hold_secs = world.scene->hold_ns / NS_PER_SEC;
	}
}

static void agent_joined(struct runner *r)
{
	const struct scene *s = world.scene;

	world.coverage.rejoins++;
	if (!s->options.late && !s->gone.end_ns &&
	    (s->move_ns == NEVER_NS || !s->crashes_per_mille))
		world.fault = "a session that nothing has bypassed was joined anew";
	note_joining();
}

STAND_IN(bool, state_commit, (void *owner, const void *start, size_t len))
{
	return true;
}

STAND_IN(uint64_t, memory_review, (struct engine * e))
{
	return 0;
}

STAND_IN(uint64_t, fallback_review, (struct engine * e))
{
	return 0;
}

/* clang-format off */
STAND_IN(void, account_later, (struct flow *f)) {}
STAND_IN(void, account_flush, (struct engine *e)) {}
STAND_IN(void, resets_take_segment, (struct flow *f, int side, const struct segment *seg)) {}
STAND_IN(void, resets_look, (struct flow *f)) {}
STAND_IN(void, resets_forget, (struct flow *f)) {}
STAND_IN(void, ext_overrides_forget, (struct ext_override_cache *cache)) {}
STAND_IN(void, log_limited, (int priority, const char *format, ...)) {}
/* clang-format on */
/* NOLINTEND(misc-unused-parameters) */

/* Loses all that is not run state, as when the agent is killed, and resumes. */
static void start_engine(void)
{
	keyring_clear(&flow->runner.keys);
	memset(flow, 0, sizeof(*flow));
	engine.flow_end = engine.dirty_count = engine.dirty_first = engine.link_count = 0;
	engine.next_deadline_ns = engine.deadline_ns[0] = 0;
	engine.links_reviewed = false;
	engine.env.now_ns = world_now();
	pool_init(&engine.pool, world.rig.pages[0], RIG_PAGES);
	journal_adopt(&engine.pool, &world.rig.others);
	flows_resume(&engine);
	if (has_flow())
		binding_refresh(flow);
}

void filter_start(bool present)
{
	memset(&filter, 0, sizeof(filter));
	filter.present = present;
	filter.crashes_left = MAX_CRASHES;
	filter.random.state = world.scene->seed * 3;
	filter.wake_ns = NEVER_NS;
	if (!present)
		return;
	stores_reset();
	stores_include(conn, sizeof(*conn));
	stores_include(&state.redo, sizeof(state.redo));
	stores_include(sim_kernel.gates, sizeof(sim_kernel.gates));
	sim_kernel_start();
	state.use[0] = SLOT_FREE;
	state.redo.len = 0;
	engine.env.pool = &engine.pool;
	engine.env.redo = &state.redo;
	engine.env.judge = agent_judges;
	engine.env.skims = agent_skims;
	engine.env.joined = agent_joined;
	engine.env.send = flow_send;
	engine.state.file = &state;
	engine.config = &config;
	engine.kernel.gates = sim_kernel.gates;
	for (int id = 0; id < KERNEL_MAPS; id++)
		engine.kernel.fd[id] = id;
	engine.stopping = false;
	start_engine();
	if (world.scene->crowded)
		journal_reserve(&engine.pool, &world.rig.others, 0, RIG_PAGES / 2 * JOURNAL_PAGE,
				CLAIM_ANY);
}

void filter_wake(void)
{
	if (filter.wake_ns == NEVER_NS)
		filter.wake_ns = world_now() + random_below(&filter.random, 100000);
}

void filter_input(const struct packet_copy *p)
{
	struct segment seg;
	int side = world_parse(p, &seg);
	struct watch *watch = &filter.watch[side];
	uint32_t end = world_position(side, seg.seq) + seg.len;
	bool bare = !filter.attached || filter.detached || world_link() > sim_kernel.link_count;
	bool passes = bare || sim_kernel_input(p);

	if (seg.len > 1 && (passes || end > watch->invited))
		watch->uninvited = seq_max(watch->uninvited, end);
	if (bare)
		watch->joined_at = seq_max(watch->joined_at, end);
	world_trace(passes ? "passes" : "taken", &seg, side);
	if (passes)
		world_deliver(p->bytes, p->len, !side);
}

static void check_invariants(void)
{
	for (int side = 0; side < 2 && has_flow() && !world.fault; side++)
		world.fault = stream_fault(stream_of(side));
}

/* A closed window holds a join up, and so does a receiver that ignores probes until it speaks. */
static void check_join(void)
{
	const struct scene *s = world.scene;
	uint64_t allowed_ns = s->hold_ns;

	if (conn->state != CONN_JOINING || conn->expired || conn->closed ||
	    s->outage.end_ns == NEVER_NS) {
		filter.joining_ns = 0;
		return;
	}
	if (!filter.joining_ns)
		filter.joining_ns = world_now();
	for (const struct router_plan *plan = s->router; plan < s->router + 2; plan++)
		allowed_ns += plan->pause.end_ns - plan->pause.start_ns;
	if (world_now() - filter.joining_ns > allowed_ns && !world.router[0].tcp.snd.closing &&
	    !world.ended)
		world.fault = "a join that does not end";
}

static void look_at_flow(void)
{
	if (conn->state == CONN_JOINING)
		note_joining();
	check_join();
	for (int side = 0; side < 2; side++)
		if (world.scene->sender_lies && random_percent(&filter.random, 5))
			world.router[side].tcp.snd.lies_below =
				world_position(side, stream_of(side)->framer.released);
}

static bool ring_is_empty(void)
{
	return sim_kernel.head == sim_kernel.tail;
}

/* A record stays in the ring until it has been dealt with, so a crash means reading it again. */
static void take_turn(void)
{
	if (setjmp(filter.crash)) {
		world.coverage.crashes++;
		start_engine();
		check_invariants();
	}
	engine.bytes_read = 0;
	while (!ring_is_empty()) {
		struct ring_entry *entry = sim_kernel.ring[sim_kernel.head % RING_RECORDS];

		intake_record(&engine, &entry->record, entry->len);
		check_invariants();
		if (has_flow() && (conn->state == CONN_JOINING || flow->runner.rejoined))
			note_joining();
		perhaps_crash();
		sim_kernel_consume();
		if (random_percent(&filter.random, 10))
			break;
	}
	engine.bytes_read = ring_is_empty() ? 0 : BATCH_BYTES;
	flows_flush(&engine);
}

static void run_agent(void)
{
	const bool had_work = !ring_is_empty();

	engine.env.now_ns = world_now();
	stores_watch(perhaps_crash_at_store);
	take_turn();
	stores_watch(NULL);
	if (engine.next_deadline_ns && engine.next_deadline_ns <= world_now())
		world.fault = "a timer that is due for ever";
	filter.wake_ns = ring_is_empty() ? NEVER_NS : world_now() + 20000;
	if (ring_is_empty() && had_work && engine.streaming)
		filter.wake_ns = world_now() + STREAMING_NAP_NS + TIMER_SLACK_NS;
	check_invariants();
	if (has_flow())
		look_at_flow();
	filter.detached = engine.stopping && ring_is_empty() && !flows_owing(&engine);
	world.coverage.drained += filter.detached;
	world.left_ns = filter.detached ? world_now() : 0;
}

/* When the keeper next has something to say of the link that is made anew. */
static uint64_t link_news_ns(void)
{
	const struct scene *s = world.scene;

	if (!s->gone.end_ns || sim_kernel.link_count == 3)
		return NEVER_NS;
	return filter.saw_link_go ? s->reattach_ns : s->gone.start_ns;
}

/*
 * An engine that is told nothing finds out from the new link alone. That is safe only for what it
 * had read before the old one went.
 */
static void take_link_news(void)
{
	if (filter.saw_link_go) {
		sim_kernel.link_count = 3;
		engine.links_reviewed = false;
	} else if (world.scene->loss_of_link_is_told || !ring_is_empty()) {
		sim_kernel.gates[0].bypassed = sim_kernel.gates[1].bypassed = true;
	}
	filter.saw_link_go = true;
}

uint64_t filter_next_ns(void)
{
	if (!filter.present || filter.detached)
		return NEVER_NS;
	if (!filter.attached)
		return world.scene->attach_ns;
	return sooner(sooner(filter.wake_ns, engine.next_deadline_ns),
		      sooner(link_news_ns(), engine.stopping ? NEVER_NS : world.scene->drain_ns));
}

void filter_run_timers(void)
{
	filter.attached = true;
	if (world_now() >= link_news_ns())
		take_link_news();
	if (world_now() >= world.scene->drain_ns && !engine.stopping) {
		engine.stopping = true;
		if (has_flow())
			binding_refresh(flow);
	}
	run_agent();
}

void filter_check_delivery(void)
{
	bool throughout = filter.attached && !engine.stopping;

	for (int side = 0; side < 2; side++) {
		const struct router *sender = &world.router[side], *receiver = sender->peer;

		/* A link with no programs lets the original of what was delivered go by. */
		if (receiver->tcp.rcv.values_differ && throughout && !world.scene->gone.end_ns)
			world.fault = "a position with two values, after delivery";
		for (uint32_t i = 0; i < receiver->messages_read; i++) {
			const struct message *m = &sender->message[i];

			if (memcmp(receiver->received + m->start,
				   router_message_as_judged(sender, i), m[1].start - m->start) != 0)
				world.fault = "a message arrived otherwise than it was judged";
			if (throughout && m->start >= filter.watch[side].joined_at &&
			    m->judged_by == UNJUDGED)
				world.fault = "a message was not judged";
		}
	}
}

void filter_check_expiry(void)
{
	uint64_t hold_ns = world.scene->options.late ? 240 * NS_PER_SEC : world.scene->hold_ns;
	uint32_t spared =
		world.rig.others.used + (world.scene->options.late ? 2 * JOURNAL_IDLE_PAGES : 0);
	uint64_t deadline_ns;

	if (filter.detached || !filter.attached)
		return;
	filter.crashes_left = 0; /* a restart starts the wait anew */
	do
		run_agent();
	while (!ring_is_empty());
	world.coverage.freed += engine.pool.used > spared;
	deadline_ns = world_now() + hold_ns + EXPIRY_SLACK_NS;
	while (engine.next_deadline_ns && engine.next_deadline_ns <= deadline_ns && !world.fault) {
		world.rig.env.now_ns = engine.next_deadline_ns;
		run_agent();
	}
	if (!world.fault && !filter.detached && engine.pool.used > spared)
		world.fault = "pages are held past the hold time";
}

void filter_stop(void)
{
	if (!filter.present)
		return;
	while (!ring_is_empty())
		sim_kernel_consume();
	if (has_flow())
		flow_delete(flow);
	if (engine.pool.used != world.rig.others.used)
		world.fault = "pages leaked";
}

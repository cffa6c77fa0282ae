// SPDX-License-Identifier: GPL-2.0-only
/* The clock and the two links. */
#include <stdlib.h>
#include <string.h>

#include "sim/world.h"

#define MAX_FLIGHTS 8192
#define CLOSE_LIMIT_NS (900 * NS_PER_SEC)
#define MAX_STEPS 400000

struct world world;

/* A binary heap, by time and then by order of sending. */
static struct packet_copy *flights[MAX_FLIGHTS];
static size_t flight_count;
static uint64_t sent_count;

static bool lands_first(const struct packet_copy *a, const struct packet_copy *b)
{
	return a->at_ns != b->at_ns ? a->at_ns < b->at_ns : a->order < b->order;
}

static void flight_add(struct packet_copy *p)
{
	size_t at = flight_count++;

	for (; at && lands_first(p, flights[(at - 1) / 2]); at = (at - 1) / 2)
		flights[at] = flights[(at - 1) / 2];
	flights[at] = p;
}

static struct packet_copy *flight_take(void)
{
	struct packet_copy *first = flights[0], *last = flights[--flight_count];
	size_t at = 0;

	for (size_t child; (child = 2 * at + 1) < flight_count; at = child) {
		child +=
			child + 1 < flight_count && lands_first(flights[child + 1], flights[child]);
		if (!lands_first(flights[child], last))
			break;
		flights[at] = flights[child];
	}
	flights[at] = last;
	return first;
}

struct packet_copy *packet_copy_make(const uint8_t *bytes, uint32_t len)
{
	struct packet_copy *p = xcalloc(1, sizeof(*p) + len);

	p->len = len;
	memcpy(p->bytes, bytes, len);
	return p;
}

uint32_t world_link(void)
{
	if (world.scene->gone.end_ns && world_now() >= world.scene->gone.start_ns)
		return world_now() < world.scene->gone.end_ns ? 0 : 3;
	return world_now() < world.scene->move_ns ? 1 : 2;
}

int world_parse(const struct packet_copy *p, struct segment *seg)
{
	int side = rig_parse(&world.rig, p->record, p->bytes, p->len, seg);

	seg->record.place.ifindex = p->record.place.ifindex;
	return side;
}

static bool is_lost(int link)
{
	const struct scene *s = world.scene;

	if (period_covers(s->outage, world_now()) && link == s->outage_side)
		return true;
	if (period_covers(s->storm, world_now()))
		return random_percent(&world.random, s->loss);
	return random_below(&world.random, 1000) < s->steady_loss_per_mille;
}

static uint64_t leaves_ns(uint32_t len, int link, bool to_filter)
{
	uint64_t *free_ns = &world.slow_link_free_ns[to_filter];

	if (link != world.scene->outage_side)
		return world_now();
	*free_ns = (*free_ns > world_now() ? *free_ns : world_now()) +
		   (uint64_t)len * world.scene->slow_ns_per_byte;
	return *free_ns;
}

static void transmit(const uint8_t *bytes, uint32_t len, int link, bool to_filter)
{
	const struct scene *s = world.scene;
	bool stormy = period_covers(s->storm, world_now());
	struct random *r = &world.random;

	for (int copies = 1 + (stormy && random_percent(r, s->duplication)); copies--;) {
		struct packet_copy *p;

		if (is_lost(link) || flight_count == MAX_FLIGHTS)
			continue;
		p = packet_copy_make(bytes, len);
		p->at_ns = leaves_ns(len, link, to_filter) + s->router[link].delay_ns;
		if (stormy && random_percent(r, s->reordering))
			p->at_ns += random_below(r, 3000) * 1000ULL;
		p->order = sent_count++;
		p->to_filter = to_filter;
		flight_add(p);
	}
}

void world_deliver(const uint8_t *bytes, uint32_t len, int to_side)
{
	struct segment seg;

	if (world_now() >= world.scene->narrow_ns) {
		rig_parse(&world.rig, (struct record){ 0 }, bytes, len, &seg);
		if (seg.len > NARROW_MSS)
			return;
	}
	transmit(bytes, len, to_side, false);
}

static void router_emits(struct tcp *t, const struct frame *frame)
{
	transmit(frame->bytes, frame->len, t->side, true);
}

void world_trace(const char *where, const struct segment *seg, int side)
{
	const uint32_t *first = world.scene->options.first_seq;

	if (world.tracing)
		printf("%12.3f %-7s from %d: %d+%u%s ack %d window %u%s\n",
		       (double)world_now() / NS_PER_MS, where, side, (int)(seg->seq - first[side]),
		       seg->len, seg->flags & TCP_FIN ? " FIN" : "", (int)(seg->ack - first[!side]),
		       seg->window << world.scene->options.scale[side],
		       seg->options.sack_count ? " SACK" : "");
}

static void land(struct result *outcome)
{
	AUTO_FREE struct packet_copy *p = flight_take();
	struct segment seg;
	int side;

	p->record.place.ifindex = world_link();
	if (p->to_filter) {
		if (!outcome->unaware_ns && world_now() > world.scene->move_ns)
			outcome->unaware_ns = world_now() - world.scene->move_ns;
		if (world_link())
			filter_input(p);
		return;
	}
	side = world_parse(p, &seg);
	world_trace("arrives", &seg, side);
	outcome->packets++;
	outcome->bytes += seg.len;
	router_input(&world.router[!side], &seg);
}

static bool updates_are_under_way(void)
{
	for (const struct router *r = world.router; r < world.router + 2; r++)
		if (r->read_ns == r->plan->pause.end_ns)
			return false;
	for (const struct router *r = world.router; r < world.router + 2; r++)
		if (r->peer->tcp.rcv.read < r->updates_end)
			return true;
	return false;
}

static void step(struct result *outcome, uint64_t until_ns)
{
	const uint64_t times[] = { flight_count ? flights[0]->at_ns : NEVER_NS, filter_next_ns(),
				   router_next_ns(&world.router[0]),
				   router_next_ns(&world.router[1]), until_ns };
	size_t first = 0;

	for (size_t i = 1; i < COUNT(times); i++)
		first = times[i] < times[first] ? i : first;
	if (times[first] > world_now()) {
		uint64_t busy_ns = updates_are_under_way() ? times[first] - world_now() : 0;

		if (world.tracing && busy_ns >= NS_PER_SEC / 2)
			printf("%12.3f UPDATEs wait\n", (double)world_now() / NS_PER_MS);
		outcome->busy_ns += busy_ns;
		world.rig.env.now_ns = times[first];
	}
	if (world_now() >= world.scene->narrow_ns)
		world.router[0].tcp.path_mss = world.router[1].tcp.path_mss = NARROW_MSS;
	if (first == 0)
		land(outcome);
	else if (first == 1)
		filter_run_timers();
	else if (first < 4)
		router_run_timers(&world.router[first - 2]);
}

static void run_session(struct result *outcome)
{
	struct router *a = &world.router[0], *b = &world.router[1];
	uint64_t until_ns = NEVER_NS;

	for (size_t steps = 0; !(tcp_is_closed(&a->tcp) && tcp_is_closed(&b->tcp)); steps++) {
		if (until_ns == NEVER_NS && router_is_done(a) && router_is_done(b))
			until_ns = world_now() + world.scene->linger_ns;
		step(outcome, until_ns);
		outcome->expired = a->expired || b->expired;
		if (a->tcp.rcv.two_values || b->tcp.rcv.two_values)
			world.fault = "a position with two values";
		if (a->tcp.fault || b->tcp.fault)
			world.fault = a->tcp.fault ? a->tcp.fault : b->tcp.fault;
		/* Two such ends can trade ACKs for ever by themselves, and that session is lost. */
		outcome->expired |= steps == MAX_STEPS;
		if (world.fault || outcome->expired)
			return;
		if (world_now() < until_ns)
			continue;
		if (a->tcp.snd.closing) {
			outcome->expired = true;
			return;
		}
		router_close(a);
		router_close(b);
		until_ns = world_now() + CLOSE_LIMIT_NS + 4 * world.scene->hold_ns;
	}
}

struct result world_run(const struct scene *scene, bool filtered)
{
	struct result outcome = { 0 };

	world.scene = scene;
	world.random.state = ~scene->seed;
	world.fault = NULL;
	world.left_ns = world.slow_link_free_ns[0] = world.slow_link_free_ns[1] = 0;
	world.ended = false;
	rig_start(&world.rig, &scene->options);
	for (int side = 0; side < 2; side++) {
		router_start(world.router, side, scene, &world.rig);
		world.router[side].tcp.emit = router_emits;
	}
	filter_start(filtered);
	run_session(&outcome);
	world.ended = true;
	outcome.end_ns = world_now();
	outcome.left_ns = world.left_ns;
	if (!world.fault)
		filter_check_delivery();
	if (!world.fault && filtered)
		filter_check_expiry();
	filter_stop();
	while (flight_count)
		free(flights[--flight_count]);
	outcome.fault = world.fault;
	return outcome;
}

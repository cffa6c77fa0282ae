// SPDX-License-Identifier: GPL-2.0-only
#include "sim/scene.h"

#define START_NS NS_PER_SEC /* as the rig's clock */
#define NS_PER_US 1000ULL

static uint64_t some_ms(struct random *r, uint32_t below_ms)
{
	return random_below(r, below_ms * 1000) * NS_PER_US;
}

static struct period period_from(uint64_t start_ns, uint64_t length_ns)
{
	return (struct period){ start_ns, start_ns + length_ns };
}

static void draw_options(struct rig_options *o, struct random *r)
{
	static const uint16_t sizes[] = { 256, 536, 1460, 1460, 1460, 8960 };

	o->ipv6 = random_percent(r, 50);
	o->signs = random_percent(r, 8);
	o->timestamps = !o->signs && random_percent(r, 50);
	o->sack = random_percent(r, 50);
	o->late = random_percent(r, 25);
	o->mss = RANDOM_OF(r, sizes);
	for (int side = 0; side < 2; side++)
		o->first_seq[side] =
			random_percent(r, 15) ? -random_below(r, 4000) : random_next(r);
	o->ao = o->signs && !o->late && o->first_seq[0] % 2;
}

static struct habits draw_habits(struct random *r)
{
	static const uint32_t buffers[] = { 2048, 2920, 4096, 8192, 16384, 65535, 200000 };
	static const uint64_t ack_delays_ms[] = { 40, 100, 190 };

	struct habits h = { .buffer = RANDOM_OF(r, buffers) };

	h.first_cwnd = 1 + random_below(r, 10);
	h.min_rto_ns = (random_percent(r, 60) ? 230 : 1000) * NS_PER_MS;
	h.min_persist_ns = random_percent(r, 70) ? h.min_rto_ns : 5 * NS_PER_SEC;
	h.ack_delay_ns = RANDOM_OF(r, ack_delays_ms) * NS_PER_MS;
	h.nagle = random_percent(r, 30);
	h.empty_probes = random_percent(r, 40);
	h.recuts = random_percent(r, 30);
	h.takes_window_of_old_ack = random_percent(r, 30);
	return h;
}

static struct burst draw_burst(struct random *r, uint64_t at_ns)
{
	static const uint32_t bytes[] = { 300, 3000, 10000, 30000, 90000 };
	static const uint32_t large[] = { 0, 5, 50, 100 }, dirty[] = { 0, 5, 50, 100 };
	static const uint32_t lengths[] = { 3500, 4096, 4096, 4096, 20000, 65000 };
	struct burst burst = { at_ns, RANDOM_OF(r, bytes), 0, 0, 0 };

	burst.large_percent = RANDOM_OF(r, large);
	burst.large_len = RANDOM_OF(r, lengths);
	burst.dirty_percent = RANDOM_OF(r, dirty);
	return burst;
}

static void draw_router(struct scene *s, int side, struct random *r, const uint64_t at_ns[BURSTS],
			bool sends)
{
	static const uint64_t delays_us[] = { 20, 20, 100, 1000, 20000 };
	struct router_plan *plan = &s->router[side];

	plan->habits = draw_habits(r);
	plan->delay_ns = RANDOM_OF(r, delays_us) * NS_PER_US;
	plan->read_lag_ns = random_percent(r, 50) ? 0 : some_ms(r, 1);
	plan->writes_in_pieces = random_percent(r, 40);
	for (int i = 0; i < BURSTS; i++)
		plan->burst[i] = sends && (!i || random_percent(r, 40))
					 ? draw_burst(r, at_ns[i] + some_ms(r, 3))
					 : (struct burst){ .at_ns = NEVER_NS };
	if (random_percent(r, 25))
		plan->pause = period_from(at_ns[random_below(r, BURSTS)] + some_ms(r, 4),
					  s->hold_ns / 100 * random_below(r, 400));
	if (plan->habits.buffer > UINT16_MAX || random_percent(r, 15))
		s->options.scale[side] = plan->habits.buffer > UINT16_MAX ? 7 : 2;
}

static void draw_mishaps(struct scene *s, struct random *r, uint64_t at_ns)
{
	static const uint32_t rates[] = { 0, 2, 10, 20 };

	switch (random_below(r, 10)) {
	case 0:
	case 1:
	case 2:
		s->storm = period_from(at_ns, s->hold_ns / 30);
		s->loss = RANDOM_OF(r, rates);
		s->reordering = RANDOM_OF(r, rates);
		s->duplication = RANDOM_OF(r, rates) / 2;
		break;
	case 3:
		s->steady_loss_per_mille = s->hold_ns >= 90 * NS_PER_SEC ? 5 : 0;
		break;
	case 4:
		s->outage = period_from(at_ns + some_ms(r, 4), 300 * NS_PER_MS);
		break;
	case 5:
		s->move_ns = at_ns + some_ms(r, 10);
		break;
	case 6:
		if (random_percent(r, 30))
			s->outage = (struct period){ at_ns + some_ms(r, 4), NEVER_NS };
		break;
	default:
		break;
	}
	s->outage_side = (int)random_below(r, 2);
}

static void draw_new_link(struct scene *s, struct random *r, uint64_t at_ns)
{
	s->gone = period_from(at_ns + some_ms(r, 10), some_ms(r, 300) + 1);
	s->reattach_ns = s->gone.end_ns + some_ms(r, random_percent(r, 50) ? 5 : 1500);
	s->loss_of_link_is_told = random_percent(r, 50);
}

void scene_draw(struct scene *s, uint64_t seed)
{
	static const uint64_t holds_secs[] = { 9, 9, 30, 90, 180 };
	static const uint32_t crashes[] = { 0, 0, 0, 2, 10, 20 };
	static const uint32_t byte_times_ns[] = { 800, 4000, 16000 }; /* 10 to 0.5 Mbit/s */
	struct random random = { seed }, *r = &random;
	uint64_t at_ns[BURSTS] = { START_NS + 50 * NS_PER_MS };
	uint32_t senders = 1 + random_below(r, 3);

	*s = (struct scene){ .seed = seed, .move_ns = NEVER_NS, .drain_ns = NEVER_NS };
	draw_options(&s->options, r);
	s->hold_ns = RANDOM_OF(r, holds_secs) * NS_PER_SEC;
	s->linger_ns = random_percent(r, 70) ? some_ms(r, 50) : 2 * s->hold_ns;
	at_ns[1] = at_ns[0] + some_ms(r, random_percent(r, 80) ? 20000 : 600000);
	for (int side = 0; side < 2; side++)
		draw_router(s, side, r, at_ns, senders >> side & 1);
	draw_mishaps(s, r, at_ns[random_percent(r, 30)]);

	s->crashes_per_mille = RANDOM_OF(r, crashes);
	s->crowded = random_percent(r, 15);
	if (s->options.late) {
		s->attach_ns = at_ns[0] - 5 * NS_PER_MS + some_ms(r, 20);
		/* A latecomer needs an answer to learn what the receiver holds. */
		if (s->outage.end_ns == NEVER_NS)
			s->attach_ns = START_NS;
		s->reordering = 0;
	} else if (random_percent(r, 12)) {
		s->drain_ns = at_ns[0] + some_ms(r, 50);
	} else {
		s->sender_lies = random_percent(r, 30);
	}
	if (random_percent(r, 10) && s->hold_ns > 9 * NS_PER_SEC && s->options.mss <= 1460)
		s->slow_ns_per_byte = RANDOM_OF(r, byte_times_ns);
	s->narrow_ns = random_percent(r, 5) && s->options.mss > NARROW_MSS
			       ? at_ns[0] + some_ms(r, 10)
			       : NEVER_NS;
	for (int side = 0; side < 2; side++)
		s->router[side].habits.simple = random_percent(r, 8);
	s->accurate_ecn = random_percent(r, 10);
	if (scene_is_calm(s) && s->drain_ns == NEVER_NS && !s->sender_lies && random_percent(r, 15))
		draw_new_link(s, r, at_ns[0] + 15 * NS_PER_MS * s->options.late);
}

void scene_outage_after_idling(struct scene *s)
{
	const uint64_t burst_ns = START_NS + 7 * NS_PER_SEC;
	const struct router_plan quiet = {
		.habits = { .buffer = 200000,
			    .first_cwnd = 40,
			    .min_rto_ns = 230 * NS_PER_MS,
			    .min_persist_ns = 230 * NS_PER_MS,
			    .ack_delay_ns = 40 * NS_PER_MS },
		.burst = { { .at_ns = NEVER_NS }, { .at_ns = NEVER_NS } },
		.delay_ns = 100 * NS_PER_US,
	};

	*s = (struct scene){
		.seed = 1,
		.options = { .mss = 1460, .sack = true, .scale = { 7, 7 } },
		.router = { quiet, quiet },
		.hold_ns = 90 * NS_PER_SEC,
		.linger_ns = NS_PER_MS,
		.outage = period_from(burst_ns, 300 * NS_PER_MS),
		.outage_side = 1,
		.move_ns = NEVER_NS,
		.narrow_ns = NEVER_NS,
		.drain_ns = NEVER_NS,
		.crowded = true,
	};
	s->router[0].burst[0] = (struct burst){ START_NS + 50 * NS_PER_MS, 90000, 0, 4096, 100 };
	s->router[0].burst[1] = (struct burst){ burst_ns, 190000, 0, 4096, 100 };
}

bool scene_is_calm(const struct scene *s)
{
	return !s->steady_loss_per_mille && !s->storm.end_ns && !s->outage.end_ns &&
	       !s->gone.end_ns && s->move_ns == NEVER_NS && s->narrow_ns == NEVER_NS;
}

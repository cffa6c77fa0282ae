// SPDX-License-Identifier: GPL-2.0-only
/*
 * Runs each seed's scene without the filter and with it. The filtered run must deliver exactly the
 * judged bytes, and may not be the worse one. SIM_FIRST and SIM_COUNT pick the seeds, and a count
 * of 1 prints every packet.
 */
#include "sim/world.h"
#include "support/unit.h"

#define MAX_KINDS 32
#define NAMED_SEEDS 5 /* of each kind */
#define SLACK_NS (300 * NS_PER_MS)
#define MOVE_SLACK_NS (20 * NS_PER_SEC)
#define SLACK_PACKETS 300
#define SLACK_BYTES 20000

/* What a short run does not meet. */
static const uint64_t rare_seeds[] = {
	45647,	/* a tiny retransmission, and then a long message is owed */
	55183,	/* the agent dies with much behind a hole, on a slow link */
	83718,	/* a long message trickles in while the reader pauses */
	671263, /* duplicate ACKs from before a restart, and a window that has stuck */
	951672, /* with kills between stores: both routers lose a whole window at once */
	227162, /* joined late: a window is offered in a segment that the sender takes for old */
	366893, /* joined late: an overrun that follows from that looks like a larger scale */
	115463, /* the first segment repeats what the receiver has */
	452217, /* the agent dies between its two probes */
	168753, /* a stop, while bytes that were lost lie beyond a window that closes */
	757869, /* the receiver holds more than 64 KiB behind a hole */
	697794, /* the first message of a join is far longer than the window */
	252774, /* the second direction joins within one turn */
	915048, /* a stop, while both windows are full of lost segments */
	748115, /* a stop, after the sender has lost what it put into a widened window */
	410355, /* a stop, and the receiver then acknowledges what passed behind a hole */
	828507, /* joined behind a FIN, which is sent again */
	390942, /* a change of link, and the sender ignores probes */
	431727, /* the same, but it is the receiver, and a long message is held */
	352401, /* a join, and one end only ever acknowledges with data */
	279242, /* joined late: a sender that waited for a closed window looks cramped */
};

/* Failures by kind, so that one run shows all that is wrong. */
static struct {
	const char *text;
	uint64_t count;
} kinds[MAX_KINDS];

static struct {
	size_t both_expired, only_unfiltered_expired, calm, calm_slow, lossy, lossy_twice_as_long;
	size_t queued, queued_wasteful;
} tally;

static void note_failure(const char *text, uint64_t seed)
{
	size_t i = 0;

	while (i < MAX_KINDS - 1 && kinds[i].text && kinds[i].text != text)
		i++;
	if (kinds[i].count++ < NAMED_SEEDS)
		print_message("seed %lu: %s\n", seed, text);
	kinds[i].text = text;
}

/* On a long or slow link, a held message costs the time that its parts would have overlapped. */
static bool is_on_one_link(const struct scene *s)
{
	return s->router[0].delay_ns + s->router[1].delay_ns < NS_PER_MS && !s->slow_ns_per_byte;
}

/*
 * A link that dies for good spares only a session that happens to have ended. And repairing a loss
 * now and then deadlocks two of these routers by themselves, also after a filter has gone.
 */
static bool is_left_to_luck(const struct scene *s, const struct result *on)
{
	uint64_t repaired_ns = s->outage.end_ns ? s->outage.end_ns + NS_PER_SEC : s->storm.end_ns;

	return s->outage.end_ns == NEVER_NS || (on->left_ns && on->left_ns < repaired_ns);
}

static const char *compare(const struct scene *s, const struct result *off, const struct result *on)
{
	uint64_t allowed_ns;

	if (off->fault)
		return "a fault with no filter";
	if (on->fault)
		return on->fault;
	if (on->expired && !off->expired && !is_left_to_luck(s, on))
		return "only the filtered session expired";
	tally.both_expired += on->expired;
	tally.only_unfiltered_expired += off->expired && !on->expired;
	if (off->expired)
		return NULL;
	if (s->move_ns != NEVER_NS && is_on_one_link(s) && !s->crashes_per_mille &&
	    on->busy_ns > 2 * off->busy_ns + on->unaware_ns + MOVE_SLACK_NS)
		return "a change of link took too long";
	if (!scene_is_calm(s)) {
		tally.lossy++;
		tally.lossy_twice_as_long += on->busy_ns > 2 * off->busy_ns + SLACK_NS;
		return NULL;
	}
	allowed_ns = off->busy_ns * 3 / 2 + SLACK_NS;
	tally.calm++;
	tally.calm_slow += on->busy_ns > allowed_ns;
	/* Either run may happen to meet a delayed ACK that the other does not. */
	allowed_ns += s->router[0].habits.ack_delay_ns + s->router[1].habits.ack_delay_ns;
	if (on->busy_ns > allowed_ns && is_on_one_link(s) && !s->crashes_per_mille)
		return "the filtered transfer was too slow";
	if (s->slow_ns_per_byte && !s->crashes_per_mille) {
		tally.queued++;
		tally.queued_wasteful += on->bytes > off->bytes * 5 / 4 + SLACK_BYTES;
	}
	/* A closed window is probed, and a new agent sends again all that is in flight. */
	if (!s->crashes_per_mille &&
	    on->packets > 4 * off->packets + SLACK_PACKETS + 3 * on->end_ns / NS_PER_SEC)
		return "too many packets";
	return NULL;
}

static void run_scene(const struct scene *scene)
{
	struct result outcome[2];
	const char *failure;

	for (int filtered = 0; filtered < 2; filtered++) {
		const struct result *o = &outcome[filtered];

		outcome[filtered] = world_run(scene, filtered);
		if (world.tracing)
			printf("%s: %s, busy for %.3f s, %zu packets\n",
			       filtered ? "filtered" : "unfiltered",
			       o->fault	    ? o->fault
			       : o->expired ? "expired"
					    : "closed",
			       (double)o->busy_ns / NS_PER_SEC, o->packets);
	}
	failure = compare(scene, &outcome[0], &outcome[1]);
	if (failure)
		note_failure(failure, scene->seed);
}

static void run_seed(uint64_t seed)
{
	struct scene scene;

	scene_draw(&scene, seed);
	run_scene(&scene);
}

static void run_rare_scenes(void)
{
	struct scene scene;

	for (size_t i = 0; i < COUNT(rare_seeds); i++)
		run_seed(rare_seeds[i]);
	scene_outage_after_idling(&scene);
	run_scene(&scene);
}

static uint64_t from_environment(const char *name, uint64_t number)
{
	const char *text = getenv(name);

	require(!text || !parse_number(text, UINT32_MAX, &number), "%s is not a number", name);
	return number;
}

TEST(the_filter_is_never_the_worse_one)
{
	const struct coverage *c = &world.coverage;
	uint64_t first = from_environment("SIM_FIRST", 1);
	uint64_t count = from_environment("SIM_COUNT", 20000);

	if (count > 1)
		run_rare_scenes();
	world.tracing = count == 1;
	for (uint64_t seed = first; seed < first + count; seed++)
		run_seed(seed);
	print_message("%lu schedules: %zu crashes, %zu kernel passes, %zu joins anew, %zu ACKs "
		      "of ours, %zu beyond the window, %zu diverted, %zu drained, %zu freed\n",
		      count, c->crashes, c->kernel_passes, c->rejoins, c->own_acks, c->stretches,
		      c->diverted, c->drained, c->freed);
	print_message("%zu expired both ways and %zu only with no filter\n", tally.both_expired,
		      tally.only_unfiltered_expired);
	print_message("%zu of %zu without loss took 1.5 times as long, and %zu of %zu with loss "
		      "twice\n",
		      tally.calm_slow, tally.calm, tally.lossy_twice_as_long, tally.lossy);
	print_message("%zu of %zu on a slow link without loss sent a quarter more\n",
		      tally.queued_wasteful, tally.queued);
	for (size_t i = 0; i < MAX_KINDS && kinds[i].count; i++)
		print_message("%lu times: %s\n", kinds[i].count, kinds[i].text);
	assert_int_equal(kinds[0].count, 0);
	if (count < 1000)
		return;
	assert_true(c->crashes && c->kernel_passes && c->rejoins && c->own_acks && c->stretches &&
		    c->diverted && c->drained && c->freed && c->skimmed);
#ifdef SIM_STORES
	assert_true(c->torn > count);
#endif
	/* Luck makes either run the slower one now and then. */
	assert_true(tally.lossy_twice_as_long < tally.lossy / 20);
	assert_true(tally.queued_wasteful <= tally.queued / 100);
	assert_true(tally.calm_slow < tally.calm / 50);
}

int main(void)
{
	const struct CMUnitTest tests[] = { cmocka_unit_test(the_filter_is_never_the_worse_one) };

	return cmocka_run_group_tests(tests, NULL, NULL);
}

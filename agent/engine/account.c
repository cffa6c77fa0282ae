// SPDX-License-Identifier: GPL-2.0-only
/* Gets the agent's counts into the pinned maps, a batch at a time. */
#include <bpf/bpf.h>
#include <string.h>

#include "bgp/describe.h"
#include "engine/internal.h"

struct counter_key account_key(const struct flow *f, int side)
{
	struct counter_key key = { .direction = flow_direction(f, side) };

	memcpy(key.peer, f->slot->binding.name, sizeof(key.peer));
	return key;
}

struct history_source account_source(const struct flow *f, int side, bool enforced)
{
	const struct binding *binding = &f->slot->binding;
	struct history_source source = { .address = *slot_peer(f->slot),
					 .peer_as = binding->peer_as,
					 .direction = flow_direction(f, side),
					 .enforced = enforced };

	text_copy_start(source.description, sizeof(source.description), binding->description);
	memcpy(source.name, binding->name, sizeof(source.name));
	memcpy(source.interface, binding->interface, sizeof(source.interface));
	return source;
}

void account_later(struct flow *f)
{
	if (f->uncounted)
		return;
	f->uncounted = true;
	f->engine->uncounted[f->engine->uncounted_count++] = f->runner.id;
}

static void flush_row(struct flow *f, int side)
{
	static const struct counters nothing;
	struct counter_delta delta = { .key = account_key(f, side) };
	struct bpf_test_run_opts run;

	if (!memcmp(&f->runner.counts[side], &nothing, sizeof(nothing)))
		return;
	memcpy(delta.words, &f->runner.counts[side], sizeof(delta.words));
	f->runner.counts[side] = nothing;
	memset(&run, 0, sizeof(run));
	run.sz = sizeof(run);
	run.ctx_in = &delta;
	run.ctx_size_in = sizeof(delta);
	bpf_prog_test_run_opts(f->engine->kernel.fd[PROG_ACCOUNT], &run);
}

void account_flush(struct engine *e)
{
	/* First, so that `why` knows of whatever `stats` shows. */
	history_flush(e->history);
	while (e->uncounted_count) {
		struct flow *f = &e->flows[e->uncounted[--e->uncounted_count]];

		f->uncounted = false;
		flush_row(f, 0);
		flush_row(f, 1);
	}
	tallies_flush(&e->tallies, e->kernel.fd[MAP_rule_counters]);
	e->counted_ns = e->env.now_ns;
}

/* Counts the UPDATE, unless another of its elements has met the same rule. */
static struct tally *count_update(struct flow *f, int side, const struct judgement *j,
				  const struct finding *finding, uint64_t update)
{
	const struct rule *rule = ruleset_rule(j->ruleset, finding->verdict);
	struct engine *e = f->engine;
	struct tally *t =
		tally_find(&e->tallies, e->kernel.fd[MAP_rule_counters],
			   (uint64_t)finding->verdict << 32 | describe_basis_id(j, finding),
			   2 * f->runner.id + side);

	if (!t->last_update)
		tally_name(t, account_key(f, side), describe_basis(j, finding).text,
			   rule ? rule->text : NULL);
	if (t->last_update != update) {
		t->last_update = update;
		t->hits.updates++;
		t->parts = 0;
	}
	return t;
}

void account_permits(struct flow *f, int side, const struct judgement *j)
{
	uint64_t update = ++f->engine->updates;

	for (size_t i = 0; i < j->permit_count; i++) {
		const struct rule *rule = ruleset_rule(j->ruleset, j->permits[i]);

		/* A `replace` permits what it would not change, and so does an override. */
		if (rule && rule->action == ACTION_PERMIT)
			count_update(f, side, j, &(struct finding){ .verdict = j->permits[i] },
				     update);
	}
}

/* `counts` is a struct agent_counters or a struct rule_counter. */
#define ADD_AFFECTED(counts, affected, enforced)                                                   \
	do {                                                                                       \
		*((enforced) ? &(counts).routes_dropped : &(counts).routes_would_drop) +=          \
			(affected).dropped;                                                        \
		*((enforced) ? &(counts).routes_rewritten : &(counts).routes_would_rewrite) +=     \
			(affected).rewritten;                                                      \
		(counts).routes_tagged += (affected).tagged;                                       \
	} while (0)

void account_findings(struct flow *f, int side, const struct judgement *j,
		      const struct routes *routes, bool enforced)
{
	struct route_counts counts = routes_count(routes);
	uint64_t update = ++f->engine->updates;
	struct part_actions all = { 0 };
	struct affected affected;

	for (size_t i = 0; i < j->count; i++)
		part_actions_add(&all, &j->findings[i]);
	affected = routes_affected(counts, all, all);
	ADD_AFFECTED(f->runner.counts[side].agent, affected, enforced);
	for (size_t i = 0; i < j->count; i++) {
		struct tally *t = count_update(f, side, j, &j->findings[i], update);
		struct part_actions own = { 0 };

		part_actions_add(&own, &j->findings[i]);
		own.dropped &= ~t->parts;
		own.rewritten &= ~t->parts;
		own.tagged &= ~t->parts;
		affected = routes_affected(counts, own, all);
		ADD_AFFECTED(t->hits, affected, enforced);
		t->parts |= finding_parts(&j->findings[i]);
	}
}

// SPDX-License-Identifier: GPL-2.0-only
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

#include "bgp/names.h"
#include "control/health.h"
#include "control/status.h"
#include "kernel/kernel.h"
#include "report/peers.h"
#include "report/sources.h"
#include "resets/store.h"

#define KERNEL_FIELD(name, help) { #name, help, offsetof(struct kernel_counters, name) },
#define AGENT_FIELD(name, help) { #name, help, offsetof(struct agent_counters, name) },
static const struct counter_field kernel_fields[] = { KERNEL_COUNTER_LIST(KERNEL_FIELD) };
static const struct counter_field agent_fields[] = { AGENT_COUNTER_LIST(AGENT_FIELD) };

const struct counter_side counter_sides[2] = {
	{ "kernel", "violations",
	  "Segments that the kernel dropped, by the first violation in each",
	  offsetof(struct counters, kernel), offsetof(struct kernel_counters, violations),
	  kernel_fields, COUNT(kernel_fields) },
	{ "agent", "findings", "UPDATEs with a finding, once for each reason that they show",
	  offsetof(struct counters, agent), offsetof(struct agent_counters, findings), agent_fields,
	  COUNT(agent_fields) },
};

int sources_open(struct sources *s, const struct paths *paths, struct error *error)
{
	AUTO_CLOSE int counters = kernel_open_pin(paths->pin_dir, MAP_counters, error);
	struct error absent;

	memset(s, 0, sizeof(*s));
	if (counters < 0)
		return -1;
	s->rule_counters = kernel_open_pin(paths->pin_dir, MAP_rule_counters, error);
	if (s->rule_counters < 0)
		return -1;
	s->counters = take_fd(&counters);
	s->early_drops = kernel_open_pin(paths->pin_dir, MAP_early_drops, &absent);
	s->cpus = libbpf_num_possible_cpus();
	s->unlisted = kernel_open_pin(paths->pin_dir, MAP_unlisted, &absent);
	s->health = health_open(paths->run_dir);
	s->status = status_open(paths->run_dir);
	s->resets = resets_open(paths->run_dir, O_RDONLY);
	state_open_readonly(&s->state, paths->run_dir, &absent);
	return 0;
}

void sources_close(struct sources *s)
{
	auto_close(&s->counters);
	auto_close(&s->rule_counters);
	auto_close(&s->early_drops);
	auto_close(&s->unlisted);
	auto_close(&s->health);
	auto_close(&s->status);
	auto_close(&s->resets);
	state_close(&s->state);
}

static json_t *counter_at(const struct counters *row, size_t offset)
{
	return json_integer((json_int_t)((const __u64 *)row)[offset / sizeof(__u64)]);
}

static json_t *side_json(const struct counters *row, const struct counter_side *side)
{
	json_t *object = json_object(), *reasons = json_object();

	for (size_t i = 0; i < side->field_count; i++)
		json_object_set_new(object, side->fields[i].name,
				    counter_at(row, side->offset + side->fields[i].offset));
	for (size_t i = 0; i < REASONS; i++)
		json_object_set_new(
			reasons, reason_names[i],
			counter_at(row, side->offset + side->reasons_offset + i * sizeof(__u64)));
	json_object_set_new(object, side->reasons_name, reasons);
	return object;
}

static uint64_t kernel_updates(const struct counters *row)
{
	uint64_t counted = row->kernel.updates_passed + row->kernel.updates_tagged;

	return counted - min_size(counted, row->agent.updates_void);
}

uint64_t counters_updates(const struct counters *row)
{
	const struct agent_counters *a = &row->agent;

	return kernel_updates(row) + a->updates_passed + a->updates_tagged + a->updates_rewritten +
	       a->updates_dropped + a->updates_would_rewrite + a->updates_would_drop;
}

static json_t *row_json(const struct counter_key *key, const struct counters *row)
{
	uint64_t kernel = kernel_updates(row), updates = counters_updates(row);

	return json_pack("{s:o, s:s, s:I, s:f, s:o, s:o, s:{}, s:{}}", "peer",
			 json_bounded_text(key->peer, sizeof(key->peer)), "direction",
			 direction_names[key->direction & 1], "updates", (json_int_t)updates,
			 "kernel_share", kernel ? (double)kernel / (double)updates : 0.0, "kernel",
			 side_json(row, &counter_sides[0]), "agent",
			 side_json(row, &counter_sides[1]), "rules", "rule_routes");
}

static int key_order(const void *left, const void *right)
{
	const struct counter_key *a = left, *b = right;
	int order = strncmp(a->peer, b->peer, sizeof(a->peer));

	return order ? order : (int)a->direction - (int)b->direction;
}

static void add_rule(json_t *row, const char *rule, const struct rule_counter *hits)
{
	json_t *routes = json_member(json_object_get(row, "rule_routes"), rule);

	json_add_number(json_object_get(row, "rules"), rule, hits->updates);
#define ADD_ROUTES(name, help) json_add_number(routes, #name, hits->name);
	ROUTE_COUNTER_LIST(ADD_ROUTES)
}

static int row_order(const json_t *a, const json_t *b, const void *unused)
{
	int order = peers_order(json_get_text(a, "peer"), json_get_text(b, "peer"));

	(void)unused;
	return order ? order : strcmp(json_get_text(b, "direction"), json_get_text(a, "direction"));
}

static void add_rules(const struct sources *s, json_t *rows, const struct counter_key *row_keys,
		      size_t row_count)
{
	size_t count;
	AUTO_FREE struct rule_counter_key *keys = map_keys(s->rule_counters, sizeof(*keys), &count);

	for (size_t i = 0; i < count; i++) {
		const struct counter_key *row =
			bsearch(&keys[i].session, row_keys, row_count, sizeof(*row), key_order);
		json_t *rule = json_bounded_text(keys[i].rule, sizeof(keys[i].rule));
		struct rule_counter hits;

		if (row && !bpf_map_lookup_elem(s->rule_counters, &keys[i], &hits))
			add_rule(json_array_get(rows, row - row_keys), json_string_value(rule),
				 &hits);
		json_decref(rule);
	}
}

static uint64_t early_drops(const struct sources *s)
{
	AUTO_FREE uint64_t *each = xcalloc(s->cpus > 0 ? s->cpus : 1, sizeof(*each));
	uint64_t sum = 0;
	uint32_t key = 0;

	if (s->cpus > 0 && !bpf_map_lookup_elem(s->early_drops, &key, each))
		for (int cpu = 0; cpu < s->cpus; cpu++)
			sum += each[cpu];
	return sum;
}

json_t *sources_counters(const struct sources *s)
{
	json_t *rows = json_array();
	size_t count;
	AUTO_FREE struct counter_key *keys = map_keys(s->counters, sizeof(*keys), &count);

	qsort(keys, count, sizeof(*keys), key_order);
	for (size_t i = 0; i < count; i++) {
		struct counters row = { 0 };

		bpf_map_lookup_elem(s->counters, &keys[i], &row);
		if (!key_order(&keys[i], &(struct counter_key){ UNKNOWN_PEER_NAME, import }))
			row.kernel.segments_blocked += early_drops(s);
		json_array_append_new(rows, row_json(&keys[i], &row));
	}
	add_rules(s, rows, keys, count);
	json_sort(rows, row_order, NULL);
	return rows;
}

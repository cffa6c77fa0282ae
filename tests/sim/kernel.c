// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>
#include <string.h>

#include "kernel/kernel.h"
#include "sim/kernel.h"

#define WAKE_RECORDS 80

struct sim_kernel sim_kernel;

/* What bpf/gate.h takes from queue.h and below. The routers' UPDATEs need no real checker. */
#define BGPSIEVE_QUEUE_H
#define FAIR_SHARE_BYTES (128U << 10)
#define KERNEL_COUNTER(name) offsetof(struct kernel_counters, name)

enum outcome {
	OUTCOME_CLEAN,
	OUTCOME_REASSEMBLY,
	OUTCOME_DEFERRED,
	OUTCOME_VIOLATION,
};

struct check {
	struct {
		struct packet packet;
		struct record record;
		const uint8_t *frame;
		uint32_t len, at;
		uint8_t reason;
		bool truncated, permits;
	} env;
};

#define check_at(c, at) ((c)->env.frame + (at))
#define array_at(map, index) (&sim_kernel.gates[index])
#define bpf_loop(count, step, context, flags) step(0, context)
#define counters_for(key) NULL
#define count_in(row, word, amount) ((void)(row), (void)(word))
#define count(key, word) ((void)0)
#define agent_is_lost(settings) false
#define queue_fill() sim_kernel.ring_bytes
#define queue_record_len(c) (sizeof(struct record) + (c)->env.len)

static bool queue_record(struct check *c, struct settings *settings, bool urgent)
{
	struct sim_kernel *k = &sim_kernel;
	struct ring_entry *entry;

	(void)settings;
	if (k->tail - k->head == RING_RECORDS ||
	    (period_covers(world.scene->storm, world_now()) &&
	     random_percent(&k->random, world.scene->loss / 3)))
		return false;
	entry = xcalloc(1, sizeof(*entry) + c->env.len);
	entry->len = queue_record_len(c);
	entry->record = c->env.record;
	memcpy(entry->frame, c->env.frame, c->env.len);
	k->ring[k->tail++ % RING_RECORDS] = entry;
	k->ring_bytes += entry->len;
	if (urgent || k->tail - k->head > WAKE_RECORDS)
		filter_wake();
	return true;
}

/* Whole messages that the policy does not object to. They count as judged once they have passed. */
static enum outcome inspect_segment(struct check *c, const struct gate *gate)
{
	int side = gate != sim_kernel.gates;
	const struct router *sender = &world.router[side];
	uint32_t start = world_position(side, gate->boundary);
	uint32_t end = start + c->env.packet.end - c->env.packet.payload;
	const struct message *m = &sender->message[router_message_at(sender, start)];

	if (m->start != start || gate->boundary != gate->next_seq)
		world.fault = "a gate that is open inside a message";
	for (; m->start < end; m++)
		if (m[1].start > end || message_is_altered(m, sim_kernel.policy))
			return OUTCOME_REASSEMBLY;
	c->env.at = c->env.packet.end;
	return OUTCOME_CLEAN;
}

#include "../../bpf/gate.h"

static void note_judged(int side, const struct segment *seg)
{
	struct router *sender = &world.router[side];
	uint32_t start = world_position(side, seg->seq);

	for (struct message *m = &sender->message[router_message_at(sender, start)];
	     m->start < start + seg->len; m++)
		m->judged_by = sim_kernel.policy;
	world.coverage.kernel_passes++;
}

bool sim_kernel_input(const struct packet_copy *p)
{
	struct check c = { .env = { .frame = p->bytes, .len = p->len } };
	struct segment seg;
	int side = world_parse(p, &seg);
	bool passes;

	c.env.packet = seg.packet;
	c.env.record = (struct record){ .place = seg.record.place, .gate = NO_GATE };
	if (!sim_kernel.has_flow) {
		/* As bpf/ungated.h does for a listed peer. */
		c.env.record.flags = seg.len ? 0 : RECORD_PASSED;
		if (!tcp_is_bare(&c))
			queue_record(&c, &sim_kernel.settings, true);
		return !seg.len;
	}
	c.env.record.gate = side;
	passes = gate_segment(&c, &sim_kernel.gates[side], &sim_kernel.settings) != FATE_DROP;
	if (passes && (c.env.record.flags & RECORD_CHECKED) &&
	    !(sim_kernel.gates[side].word & GATE_MONITOR))
		note_judged(side, &seg);
	world.coverage.diverted += !passes && tcp_is_bare(&c);
	return passes;
}

void sim_kernel_consume(void)
{
	struct ring_entry *entry = sim_kernel.ring[sim_kernel.head++ % RING_RECORDS];

	sim_kernel.ring_bytes -= entry->len;
	free(entry);
}

void sim_kernel_start(void)
{
	memset(&sim_kernel, 0, sizeof(sim_kernel));
	sim_kernel.has_handshake = !world.scene->options.late;
	sim_kernel.link_count = 2;
	sim_kernel.random.state = world.scene->seed * 5;
}

/* The maps hold one connection at most. A map's descriptor is its number. */
static int side_of(const struct flow_key *key)
{
	return key->src_port != world.rig.key[0].src_port;
}

STAND_IN(int, bpf_map_lookup_elem, (int fd, const void *key, void *value))
{
	if (fd == MAP_flows && sim_kernel.has_flow)
		*(uint32_t *)value = side_of(key);
	else if (fd == MAP_handshakes && sim_kernel.has_handshake)
		*(struct handshake *)value = rig_handshake(&world.scene->options, side_of(key));
	else
		return -1;
	return 0;
}

STAND_IN(int, bpf_map_update_elem, (int fd, const void *key, const void *value, __u64 flags))
{
	(void)key, (void)flags;
	if (fd == MAP_flows && *(const uint32_t *)value >= COUNT(sim_kernel.gates))
		world.fault = "a second flow for one connection";
	sim_kernel.has_flow |= fd == MAP_flows;
	return 0;
}

STAND_IN(int, bpf_map_delete_elem, (int fd, const void *key))
{
	(void)key;
	sim_kernel.has_flow &= fd != MAP_flows;
	sim_kernel.has_handshake &= fd != MAP_handshakes;
	return 0;
}

STAND_IN(void *, map_keys, (int fd, size_t key_size, size_t *count))
{
	uint32_t *indexes;

	*count = fd == MAP_links ? sim_kernel.link_count : sim_kernel.has_flow ? 2 : 0;
	indexes = xcalloc(*count, key_size);
	for (uint32_t i = 0; i < *count && fd == MAP_links; i++)
		indexes[i] = i + 1;
	if (fd == MAP_flows)
		memcpy(indexes, world.rig.key, *count * key_size);
	return indexes;
}

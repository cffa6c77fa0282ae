// SPDX-License-Identifier: GPL-2.0-only
/* The engine reads hostile bytes, so what it has written is bounded and checked here. */
#include <bpf/bpf.h>
#include <stdlib.h>
#include <string.h>

#include "engine/state.h"
#include "keeper/sessions.h"
#include "report/sources.h"

int subject_order(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(struct subject));
}

const struct peer *subject_peer(const struct config *config, const struct subject *s)
{
	static const struct address unknown;
	bool has_local = memcmp(&s->local, &unknown, sizeof(unknown)) != 0;

	return config_peer_of(config, &s->address, has_local ? &s->local : NULL,
			      *s->interface ? s->interface : NULL);
}

/* Neither name can hold white space, and the ledger's file relies on that. */
static void copy_word(char *to, const char *from, size_t room)
{
	memcpy(to, from, strnlen(from, room - 1));
	if (strpbrk(to, " \t\n"))
		memset(to, 0, room);
}

static uint64_t time_within(uint64_t ns, uint64_t since_ns, uint64_t now_ns)
{
	return ns >= since_ns && ns <= now_ns ? ns : 0;
}

static void take_marks(struct sighting *s, const struct route_marks *marks)
{
	memcpy(s->marks, marks, sizeof(s->marks));
	for (enum direction direction = import; direction <= export; direction++) {
		struct route_marks *m = &s->marks[direction];
		uint64_t now_ns = monotonic_ns();

		m->owed_ns = time_within(m->owed_ns, s->since_ns, now_ns);
		m->stale_ns = time_within(m->stale_ns, s->since_ns, now_ns);
		m->joined_ns = time_within(m->joined_ns, s->since_ns, now_ns);
		m->routes_ns = time_within(m->routes_ns, s->since_ns, now_ns);
		m->begun_ns = time_within(m->begun_ns, s->since_ns, now_ns);
		m->asked_ns = time_within(m->asked_ns, s->since_ns, now_ns);
		m->asked_all_ns = time_within(m->asked_all_ns, s->since_ns, now_ns);
	}
}

static void take_slot(struct sighting *s, const struct slot *slot, const struct gate *gates)
{
	const struct binding *binding = &slot->binding;
	const struct conn *conn = &slot->conn;
	bool peer_first = conn->local_side;

	*s = (struct sighting){
		.who = { *slot_peer(slot), *slot_local(slot), "" },
		.port = peer_first ? conn->key.src_port : conn->key.dst_port,
		.local_port = peer_first ? conn->key.dst_port : conn->key.src_port,
		.as = binding->peer_as,
		.links = { slot_link(slot, 0), slot_link(slot, 1) },
		.since_ns = binding->since_ns,
		.from_open = conn->open[0].seen || conn->open[1].seen,
		.enforced = !slot_why_not_enforced(slot),
		.bypassed = binding->mode == MODE_PASS || gates[0].bypassed || gates[1].bypassed,
		.talkers = !!conn->stream[0].talking + !!conn->stream[1].talking,
		.buffered_bytes = conn_buffered_bytes(conn),
		.gates = { [import] = &gates[!peer_first], [export] = &gates[peer_first] },
	};
	copy_word(s->who.interface, binding->interface, sizeof(s->who.interface));
	copy_word(s->name, binding->name, sizeof(s->name));
}

struct sightings sessions_read(const char *run_dir, const struct kernel *kernel,
			       const struct common *common)
{
	struct sightings all = { 0 };
	struct state state = { 0 };
	struct error ignored;

	state_open_readonly(&state, run_dir, &ignored);
	for (size_t id = 0; state.file && id < MAX_CONNECTIONS; id++) {
		struct sighting *s;

		if (!state_is_session(state.file, id))
			continue;
		s = APPEND(all.seen, all.count);
		take_slot(s, &state.file->slot[id], &kernel->gates[2 * id]);
		/* The engine writes the mark of a join before it ends the join. */
		__atomic_thread_fence(__ATOMIC_ACQUIRE);
		take_marks(s, common->marks[id]);
	}
	state_close(&state);
	if (all.seen)
		qsort(all.seen, all.count, sizeof(*all.seen), subject_order);
	return all;
}

void sightings_free(struct sightings *all)
{
	free(all->seen);
}

size_t sightings_first(const struct sightings *all, const struct address *address)
{
	size_t low = 0, high = all->count;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (memcmp(&all->seen[middle].who.address, address, sizeof(*address)) < 0)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

uint32_t *sessions_links(const char *run_dir, size_t *count)
{
	struct state state = { 0 };
	uint32_t *links = NULL;
	struct error ignored;

	*count = 0;
	state_open_readonly(&state, run_dir, &ignored);
	for (size_t id = 0; state.file && id < MAX_CONNECTIONS; id++)
		for (int side = 0; state.file->use[id] == SLOT_LIVE && side < 2; side++)
			*APPEND(links, *count) = slot_link(&state.file->slot[id], side);
	state_close(&state);
	return links;
}

uint32_t sighting_traffic(const struct sighting *s, enum direction direction)
{
	return __atomic_load_n(&s->gates[direction]->word, __ATOMIC_RELAXED) & GATE_TICKET;
}

uint64_t sessions_updates(const struct kernel *kernel, const char *name, enum direction direction)
{
	struct counter_key key = { .direction = direction };
	struct counters row = { 0 };

	memcpy(key.peer, name, strnlen(name, sizeof(key.peer)));
	bpf_map_lookup_elem(kernel->fd[MAP_counters], &key, &row);
	return counters_updates(&row);
}

// SPDX-License-Identifier: GPL-2.0-only
#include <sched.h>
#include <string.h>

#include "engine/internal.h"

/* How far the kernel may run ahead of the receiver's ACKs before the agent has a look. */
#define KERNEL_LEAD (JOURNAL_REACH / 2)

/* Clears and sets bits while the kernel is not looking. Returns the word as it was. */
static uint64_t gate_change(struct gate *gate, uint64_t clear, uint64_t set)
{
	for (;;) {
		__u64 word = __atomic_load_n(&gate->word, __ATOMIC_ACQUIRE) & ~GATE_LOCKED;

		if (__sync_bool_compare_and_swap(&gate->word, word, (word & ~clear) | set))
			return word;
		sched_yield();
	}
}

void gate_reset(struct flow *f, int side)
{
	struct gate *gate = gate_of(f, side);

	gate->drained = f->drained[side] = (uint32_t)gate_change(gate, GATE_OPEN | GATE_MONITOR, 0);
	gate->owed = gate->bypassed = false;
	gate->wake_on_ack = true;
	gate->seen_ifindex = gate->outside = 0;
	gate->cleared = gate->cleared_tagged = (struct seq_range){ 0 };
	f->handed_back[side] = false;
}

/*
 * Outstanding records stand in the way only if the kernel has judged bytes in them. Giving up for
 * any other would lose a segment that has passed already, which its sender never repeats.
 */
bool gate_take(struct flow *f, int side)
{
	struct gate *gate = gate_of(f, side);

	if (f->handed_back[side] && (uint32_t)gate_change(gate, GATE_OPEN, 0) != f->drained[side] &&
	    seq_after(gate->next_seq, f->runner.stream[side].rcv.nxt))
		return false;
	f->handed_back[side] = false;
	return true;
}

unsigned int gates_review(struct flow *f)
{
	unsigned int reviewed = 0;

	for (int side = 0; side < 2; side++) {
		if (!__atomic_load_n(&gate_of(f, side)->bypassed, __ATOMIC_RELAXED))
			continue;
		conn_rejoin(&f->runner, side);
		/* A record that is still in the ring may be older than what passed unseen. */
		if ((uint32_t)gate_of(f, side)->word == f->drained[side])
			reviewed |= 1U << side;
	}
	return reviewed;
}

/* Before a frame leaves, so that the kernel knows of the debt even if the agent then dies. */
void gates_note_debt(struct flow *f)
{
	for (int side = 0; side < 2; side++) {
		const struct stream *s = &f->runner.stream[side];
		struct gate *gate = gate_of(f, side);

		gate->owed_until = stream_owed_until(s);
		gate->owed = stream_owes(s);
	}
}

struct terms flow_terms(struct flow *f, int side)
{
	struct negotiated n = flow_negotiated(f, side);

	if (!negotiated_known(&n))
		return terms_of(&n);
	if (!f->has_terms[side])
		f->terms[side] = terms_of(&n);
	f->has_terms[side] = true;
	return f->terms[side];
}

static bool gate_is_current(const struct gate *gate, struct flow *f, int side)
{
	const struct stream *s = &f->runner.stream[side];
	struct terms terms = flow_terms(f, side);

	return gate->next_seq == s->rcv.nxt && gate->boundary == s->framer.decided &&
	       gate->generation == f->engine->generation &&
	       !memcmp(&gate->session, &f->runner.session[side], sizeof(gate->session)) &&
	       !memcmp(&gate->terms, &terms, sizeof(terms));
}

static void gate_hand_back(struct gate *gate, struct flow *f, int side, uint64_t word)
{
	const struct stream *s = &f->runner.stream[side];

	gate->next_seq = s->rcv.nxt;
	gate->boundary = s->framer.decided;
	gate->generation = f->engine->generation;
	gate->session = f->runner.session[side];
	gate->terms = flow_terms(f, side);
	word = (word & GATE_MONITOR) | f->drained[side];
	f->handed_back[side] |= __sync_bool_compare_and_swap(&gate->word, word, word | GATE_OPEN);
}

/*
 * The kernel passes a direction's ACKs only through an open gate. So one that it could not judge is
 * opened too, with a limit that hands over the first byte.
 */
static void gate_publish(struct flow *f, int side)
{
	const struct conn *conn = &f->slot->conn;
	const struct stream *s = &f->runner.stream[side];
	struct gate *gate = gate_of(f, side);
	uint64_t word = __atomic_load_n(&gate->word, __ATOMIC_ACQUIRE);
	bool monitor = conn->state == CONN_OBSERVED, judges = stream_is_at_boundary(s);
	bool open = monitor ? judges : conn->state == CONN_KERNEL && stream_is_seen(s);

	gate->limit =
		judges && pool_is_roomy(&f->engine->pool) ? s->base + KERNEL_LEAD : s->rcv.nxt;
	gate->min_ttl = f->runner.transparent ? 0 : conn_min_ttl(conn, side);
	gate->outside = side == conn->local_side ? conn_outside(conn) : 0;
	if (monitor != !!(word & GATE_MONITOR))
		gate_change(gate, GATE_MONITOR, monitor ? GATE_MONITOR : 0);
	/* With records outstanding the kernel is rightly ahead, and there will be another call. */
	if ((word & GATE_OPEN) &&
	    (!open || ((uint32_t)word == f->drained[side] && !gate_is_current(gate, f, side))))
		gate_take(f, side);
	word = __atomic_load_n(&gate->word, __ATOMIC_ACQUIRE);
	/* gate_take() reads next_seq, in the next agent too: it must never hide judged bytes. */
	if (!f->handed_back[side])
		gate->next_seq = s->rcv.nxt;
	if (open && !(word & GATE_OPEN) && (uint32_t)word == f->drained[side])
		gate_hand_back(gate, f, side, word);
}

void gates_publish(struct flow *f, unsigned int reviewed)
{
	bool wake = conn_wants_acks(&f->runner);

	gates_note_debt(f);
	for (int side = 0; side < 2; side++) {
		struct gate *gate = gate_of(f, side);

		if (reviewed >> side & 1)
			gate->bypassed = false;
		gate->wake_on_ack = wake;
		gate_publish(f, side);
	}
}

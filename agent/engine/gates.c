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
	gate->owed = gate->divert_acks = gate->bypassed = false;
	gate->wake_on_ack = true;
	gate->seen_ifindex = gate->outside = 0;
	gate->cleared = gate->cleared_tagged = (struct seq_range){ 0 };
	f->handed_back[side] = f->stale[side] = false;
}

/*
 * Outstanding records stand in the way only if the kernel has judged bytes in them. Giving up for
 * any other would lose a segment that has passed already, which its sender never repeats.
 */
bool gate_take(struct flow *f, int side)
{
	struct gate *gate = gate_of(f, side);

	if (f->handed_back[side] && (uint32_t)gate_change(gate, GATE_OPEN, 0) != f->drained[side] &&
	    seq_after(gate->next_seq, f->slot->conn.stream[side].rcv.nxt))
		return false;
	f->handed_back[side] = false;
	return true;
}

/* Before a frame leaves, so that the kernel knows of the debt even if the agent then dies. */
void gates_note_debt(struct flow *f)
{
	for (int side = 0; side < 2; side++) {
		const struct stream *s = &f->slot->conn.stream[side];
		struct gate *gate = gate_of(f, side);

		gate->owed_until = stream_owed_until(s);
		gate->owed = stream_owes(s);
		gate->divert_acks = conn_diverts_acks(&f->slot->conn, side);
	}
}

static struct terms flow_terms(const struct flow *f, int side)
{
	struct negotiated n = flow_negotiated(f, side);

	return terms_of(&n);
}

static bool gate_is_current(const struct gate *gate, const struct flow *f, int side)
{
	const struct stream *s = &f->slot->conn.stream[side];
	struct terms terms = flow_terms(f, side);

	return gate->next_seq == s->rcv.nxt && gate->boundary == s->framer.decided &&
	       gate->generation == f->engine->generation &&
	       !memcmp(&gate->session, &f->relay.session[side], sizeof(gate->session)) &&
	       !memcmp(&gate->terms, &terms, sizeof(terms));
}

static void gate_hand_back(struct gate *gate, struct flow *f, int side, uint64_t word)
{
	const struct stream *s = &f->slot->conn.stream[side];

	gate->next_seq = s->rcv.nxt;
	gate->boundary = s->framer.decided;
	gate->generation = f->engine->generation;
	gate->session = f->relay.session[side];
	gate->terms = flow_terms(f, side);
	word = (word & GATE_MONITOR) | f->drained[side];
	f->handed_back[side] |= __sync_bool_compare_and_swap(&gate->word, word, word | GATE_OPEN);
}

static void gate_publish(struct flow *f, int side)
{
	const struct conn *conn = &f->slot->conn;
	const struct stream *s = &conn->stream[side];
	struct gate *gate = gate_of(f, side);
	uint64_t word = __atomic_load_n(&gate->word, __ATOMIC_ACQUIRE);
	bool monitor = f->relay.transparent &&
		       !(conn_cannot_sign(conn) ? stream_owes_rewrite(s) : stream_needs_us(s));
	bool idle = stream_is_idle(s) && !f->leaving && !f->stale[side];

	gate->limit = pool_is_roomy(&f->engine->pool) ? s->base + KERNEL_LEAD : s->rcv.nxt;
	gate->min_ttl = f->relay.transparent ? 0 : conn_min_ttl(conn, side);
	gate->outside = side == conn->local_side ? conn_outside(conn) : 0;
	if (monitor != !!(word & GATE_MONITOR))
		gate_change(gate, GATE_MONITOR, monitor ? GATE_MONITOR : 0);
	/* With records outstanding the kernel is rightly ahead, and there will be another call. */
	if ((word & GATE_OPEN) && (uint32_t)word == f->drained[side] &&
	    !(idle && gate_is_current(gate, f, side)))
		gate_take(f, side);
	word = __atomic_load_n(&gate->word, __ATOMIC_ACQUIRE);
	/* gate_take() reads next_seq, in the next agent too: it must never hide judged bytes. */
	if (!f->handed_back[side])
		gate->next_seq = s->rcv.nxt;
	if (idle && !(word & GATE_OPEN) && (uint32_t)word == f->drained[side])
		gate_hand_back(gate, f, side, word);
}

void gates_publish(struct flow *f)
{
	bool wake = conn_wants_acks(&f->slot->conn);

	gates_note_debt(f);
	for (int side = 0; side < 2; side++) {
		gate_of(f, side)->wake_on_ack = wake;
		gate_publish(f, side);
	}
}

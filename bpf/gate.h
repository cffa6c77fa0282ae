/* SPDX-License-Identifier: GPL-2.0-only */
/* Segments of a stream that the agent knows. The protocol is described at struct gate. */
#ifndef BGPSIEVE_GATE_H
#define BGPSIEVE_GATE_H

#include "queue.h"

#define LOCK_SPINS 65536

enum fate {
	FATE_IGNORE, /* none of this hook's business */
	FATE_PASS,
	FATE_TAG,
	FATE_DROP,
};

INLINE const __u8 *tcp_header(const struct check *c)
{
	return check_at(c, c->env.packet.l4);
}

INLINE __u32 tcp_flags(const struct check *c)
{
	return tcp_header(c)[13];
}

INLINE __u32 tcp_payload_len(const struct check *c)
{
	return c->env.packet.end - c->env.packet.payload;
}

INLINE __u32 tcp_seq(const struct check *c)
{
	return get32(tcp_header(c) + 4);
}

/* True of a segment that only acknowledges. */
INLINE bool tcp_is_bare(const struct check *c)
{
	return !tcp_payload_len(c) && !(tcp_flags(c) & (TCP_FIN | TCP_RST | TCP_URG));
}

struct gate_lock {
	struct gate *gate;
	__u64 word; /* as it was before; GATE_LOCKED while the lock is another's */
};

static long gate_try_lock(__u64 spin __attribute__((unused)), struct gate_lock *lock)
{
	__u64 word = *(volatile __u64 *)&lock->gate->word & ~GATE_LOCKED;

	if (__sync_val_compare_and_swap(&lock->gate->word, word, word | GATE_LOCKED) != word)
		return 0;
	lock->word = word;
	return 1;
}

/* Queues the record and gives the lock back, with the gate shut unless `keep_open`. */
INLINE bool gate_commit(struct check *c, struct gate *gate, struct settings *config, __u64 word,
			bool keep_open, bool urgent)
{
	__u32 backlog = (__u32)word - gate->drained;
	bool queued = false;

	c->env.record.ticket = (__u32)word + queue_record_len(c);
	if (backlog < FAIR_SHARE_BYTES || queue_fill() < RING_BYTES / 2)
		queued = queue_record(c, config, urgent);
	if (queued) {
		word = (word & ~GATE_TICKET) | c->env.record.ticket;
		if (c->env.record.flags & RECORD_CHECKED) {
			gate->next_seq += tcp_payload_len(c);
			gate->boundary = c->env.record.next_boundary;
		}
	}
	if (!queued && (word & GATE_MONITOR) && tcp_payload_len(c))
		gate->bypassed = true;
	if (!keep_open && (queued || (word & GATE_MONITOR)))
		word &= ~GATE_OPEN;
	__sync_lock_test_and_set(&gate->word, word);
	return queued;
}

INLINE enum outcome gate_judge(struct check *c, const struct gate *gate,
			       const struct settings *config, __u64 word)
{
	__u32 seq = tcp_seq(c);

	if (!(word & GATE_OPEN) || seq != gate->next_seq)
		return OUTCOME_REASSEMBLY;
	if ((tcp_flags(c) & (TCP_ACK | TCP_FIN | TCP_RST | TCP_URG)) != TCP_ACK ||
	    c->env.packet.unusual || c->env.truncated || c->env.packet.ttl < gate->min_ttl ||
	    gate->generation != config->generation ||
	    seq_after(seq + tcp_payload_len(c), gate->limit))
		return OUTCOME_DEFERRED;
	return inspect_segment(c, gate);
}

INLINE enum fate gate_pass(struct check *c, struct gate *gate, struct settings *config, __u64 word)
{
	struct record *record = &c->env.record;
	struct counters *row = counters_for(&gate->counter);

	record->flags = RECORD_PASSED | RECORD_CHECKED | (record->tagged ? RECORD_TAGGED : 0) |
			(c->env.permits ? RECORD_PERMITS : 0);
	record->first_boundary = gate->boundary;
	record->next_boundary = gate->next_seq + (c->env.at - c->env.packet.payload);
	if (!gate_commit(c, gate, config, word, true, record->tagged || gate->wake_on_ack)) {
		count_in(row, KERNEL_COUNTER(segments_overflow), 1);
		return word & GATE_MONITOR ? FATE_PASS : FATE_DROP;
	}
	count_in(row, KERNEL_COUNTER(segments_passed), 1);
	count_in(row, KERNEL_COUNTER(updates_passed), record->updates);
	if (!record->tagged)
		return FATE_PASS;
	count_in(row, KERNEL_COUNTER(updates_tagged), record->tagged);
	return word & GATE_MONITOR ? FATE_PASS : FATE_TAG;
}

INLINE enum fate gate_hand_over(struct check *c, struct gate *gate, struct settings *config,
				__u64 word, enum outcome outcome)
{
	struct counters *row = counters_for(&gate->counter);
	bool monitor = word & GATE_MONITOR;

	c->env.record.flags = monitor ? RECORD_PASSED : 0;
	if (!gate_commit(c, gate, config, word, false, true)) {
		count_in(row, KERNEL_COUNTER(segments_overflow), 1);
	} else if (monitor) {
		count_in(row, KERNEL_COUNTER(segments_monitored), 1);
	} else if (outcome == OUTCOME_VIOLATION) {
		count_in(row, KERNEL_COUNTER(segments_violation), 1);
		count_in(row, KERNEL_COUNTER(violations) + c->env.reason, 1);
	} else if (outcome == OUTCOME_DEFERRED) {
		count_in(row, KERNEL_COUNTER(segments_deferred), 1);
	} else {
		count_in(row, KERNEL_COUNTER(segments_reassembly), 1);
	}
	return monitor ? FATE_PASS : FATE_DROP;
}

/*
 * With no agent, under `on-agent-loss pass`. While the receiver lacks bytes that the agent rewrote
 * or acknowledged, the sender's own bytes would splice into a corrupt message, so they wait.
 */
INLINE enum fate gate_bypass(struct gate *gate, __u64 word)
{
	bool hold = gate->owed && seq_before(gate->acked, gate->owed_until);

	if (!hold) {
		gate->bypassed = true;
		word &= ~GATE_OPEN;
	}
	__sync_lock_test_and_set(&gate->word, word);
	count(&gate->counter,
	      hold ? KERNEL_COUNTER(segments_blocked) : KERNEL_COUNTER(segments_unfiltered));
	return hold ? FATE_DROP : FATE_PASS;
}

INLINE enum fate gate_segment(struct check *c, struct gate *gate, struct settings *config)
{
	struct gate_lock lock = { gate, GATE_LOCKED };
	struct gate *opposite;
	enum outcome outcome;
	bool bare;

	opposite = array_at(&gates, c->env.record.gate ^ 1);
	if (opposite && (tcp_flags(c) & TCP_ACK))
		opposite->acked = get32(tcp_header(c) + 8);
	bare = tcp_is_bare(c);

	/* The holder is on another CPU and cannot be preempted, so this is short. */
	bpf_loop(LOCK_SPINS, gate_try_lock, &lock, 0);
	if (lock.word & GATE_LOCKED)
		return bare || (gate->word & GATE_MONITOR) ? FATE_PASS : FATE_DROP;

	if (bare && !(lock.word & (GATE_OPEN | GATE_MONITOR)) && !agent_is_lost(config))
		return gate_commit(c, gate, config, lock.word, false, true) ? FATE_DROP : FATE_PASS;
	if (bare) {
		c->env.record.flags = RECORD_PASSED;
		gate_commit(c, gate, config, lock.word, true, gate->wake_on_ack);
		return FATE_PASS;
	}
	if (agent_is_lost(config))
		return gate_bypass(gate, lock.word);
	outcome = gate_judge(c, gate, config, lock.word);
	if (outcome == OUTCOME_CLEAN)
		return gate_pass(c, gate, config, lock.word);
	return gate_hand_over(c, gate, config, lock.word, outcome);
}

#endif

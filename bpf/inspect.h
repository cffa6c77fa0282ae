/* SPDX-License-Identifier: GPL-2.0-only */
/* The kernel's side of the checker: is this run of messages clean? */
#ifndef BGPSIEVE_INSPECT_H
#define BGPSIEVE_INSPECT_H

#include "map_defs.h"

enum outcome {
	OUTCOME_CLEAN,
	OUTCOME_REASSEMBLY,
	OUTCOME_DEFERRED,
	OUTCOME_VIOLATION,
};

struct check_env {
	struct packet packet;
	struct flow_key reverse;
	struct peer_key peer;
	struct paired_key paired;
	struct handshake handshake;
	struct terms terms;
	__u32 len; /* of the frame as copied */
	__u32 at;  /* the next message */
	__u8 bank;
	__u8 outcome;
	__u8 reason;
	bool tagged;
	bool permits; /* a rule let some element of the segment pass */
	bool truncated;
	/* Adjacent, because they go into the ring as one. */
	struct record record __attribute__((aligned(8)));
	__u8 frame[WIRE_MAX + WIRE_SLACK];
};

#include "check.h"
#include "check_plain.h"

INLINE const __u8 *env_data(const struct check *c)
{
	return c->env.frame;
}

INLINE struct rule_table *env_table(struct check *c, __u32 index)
{
	void *bank = array_at(&tables, c->env.bank);

	return bank ? array_at(bank, index) : NULL;
}

INLINE const struct interval *env_interval(struct check *c, __u32 index)
{
	void *bank = array_at(&intervals, c->env.bank);

	return bank ? array_at(bank, index) : NULL;
}

INLINE __u32 env_override(struct check *c __attribute__((unused)), __u32 key)
{
	const __u8 *action = array_at(&overrides, key);

	return action ? *action : ACTION_NONE;
}

INLINE struct ext_override env_ext_override(struct check *c, __u32 at)
{
	/* On the stack, because Linux 6.1 takes no map key from a global function's argument. */
	__u64 community = *(const wire_u64 *)check_at(c, at);
	const struct ext_override *row = bpf_map_lookup_elem(&ext_overrides, &community);

	return row ? *row : (struct ext_override){ 0 };
}

INLINE void env_report(struct check *c, __u32 cause, __u32 verdict,
		       __u32 at __attribute__((unused)), __u32 len __attribute__((unused)))
{
	__u32 action = VERDICT_ACTION(verdict);

	if (action == ACTION_PERMIT) {
		c->env.permits = true;
	} else if (action == ACTION_TAG) {
		c->env.tagged = true;
	} else if ((action > ACTION_TAG || CAUSE_REASON(cause) == REASON_session_error) &&
		   c->env.outcome == OUTCOME_CLEAN) {
		c->env.outcome = OUTCOME_VIOLATION;
		c->env.reason = CAUSE_REASON(cause);
	}
}

INLINE void env_held(struct check *c __attribute__((unused)),
		     __u32 condition __attribute__((unused)))
{
}

INLINE void env_element(struct check *c __attribute__((unused)),
			__u32 cause __attribute__((unused)), __u32 at __attribute__((unused)),
			__u32 len __attribute__((unused)))
{
}

INLINE bool env_names_rule(const struct check *c __attribute__((unused)),
			   __u32 action __attribute__((unused)))
{
	return false;
}

INLINE void env_undecided(struct check *c)
{
	if (c->env.outcome == OUTCOME_CLEAN)
		c->env.outcome = OUTCOME_DEFERRED;
}

INLINE void env_deep(struct check *c, struct rule_table *table __attribute__((unused)))
{
	env_undecided(c);
}

INLINE const struct terms *env_terms(const struct check *c)
{
	return &c->env.terms;
}

/* On the stack, as a map cannot hold pointers. */
struct inspection {
	struct check *check;
	struct rule_table *ipv4; /* the usual table, since a lookup in a bank is a call */
};

INLINE void inspect_update(struct check *c, struct rule_table *ipv4, __u32 start, __u32 end)
{
	if (!check_locate(c, start, end, end)) {
		env_report(c, CAUSE_OUTER_LENGTHS, ACTION_NONE, 0, 0);
		return;
	}
	c->env.tagged = false;
	check_attributes(c, c->family == FAMILY_IPV4_UNICAST ? ipv4 : check_table(c, c->family));
	/* Where the type is unknown, any route may be the one that shows it. */
	if (check_has_two_families(c) || (c->session.type_unknown && c->family != FAMILY_NONE))
		env_undecided(c);
	if (c->env.outcome == OUTCOME_CLEAN && !check_routes_ordinary(c, start))
		env_undecided(c);
	if (c->env.tagged)
		c->env.record.tagged++;
	else
		c->env.record.updates++;
}

/* Reads the message at c->env.at. Returns true when there is no point in reading another. */
INLINE bool inspect_message(struct check *c, struct rule_table *ipv4)
{
	__u32 start, have, len, type;

	start = c->env.at;
	have = c->env.packet.end;
	if (start >= have)
		return true;
	len = check_plain(c, ipv4, start, have);
	if (len) {
		c->env.record.updates++;
		c->env.at = start + len;
		return start + len >= have;
	}
	if (start + BGP_HEADER_LEN > have) {
		c->env.outcome = OUTCOME_REASSEMBLY;
		return true;
	}
	len = bgp_header_length(check_at(c, start), c->session.max_len);
	type = *check_at(c, start + BGP_HEADER_LEN - 1);
	if (!len)
		env_report(c, CAUSE_BAD_HEADER, ACTION_NONE, 0, 0);
	else if (start + len > have) /* the last prefix may be the one that is wrong */
		c->env.outcome = OUTCOME_REASSEMBLY;
	else if (type == BGP_UPDATE)
		inspect_update(c, ipv4, start, start + len);
	else if (type != BGP_KEEPALIVE)
		env_undecided(c);
	c->env.at = start + len;
	return c->env.outcome != OUTCOME_CLEAN;
}

static long inspect_step(__u64 index __attribute__((unused)), struct inspection *inspection)
{
	return inspect_message(inspection->check, inspection->ipv4) ? 1 : 0;
}

/* Judges the payload of a segment that starts at the gate's next_seq. */
INLINE enum outcome inspect_segment(struct check *c, const struct gate *gate)
{
	struct inspection inspection = { c, NULL };

	c->session = gate->session;
	c->env.terms = gate->terms;
	c->env.bank = gate->generation & 1;
	c->env.outcome = OUTCOME_CLEAN;
	c->env.permits = false;
	c->env.at = c->env.packet.payload + (gate->boundary - gate->next_seq);
	inspection.ipv4 = check_table(c, FAMILY_IPV4_UNICAST);
	check_plain_begin(c);
	bpf_loop(WIRE_MAX / BGP_HEADER_LEN + 1, inspect_step, &inspection, 0);
	return c->env.outcome;
}

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Policy-based IPsec hands a decrypted packet to the underlay's ingress hook once more. If the
 * agent put such a segment back, the policy would refuse it as plain text; and the other direction
 * is encrypted before TC sees it. So these sessions are counted, and left alone.
 */
#ifndef BGPSIEVE_IPSEC_H
#define BGPSIEVE_IPSEC_H

#include "inspect.h"

/* Without CONFIG_XFRM the helper is missing too. */
const volatile bool has_xfrm = false;

/* A call, so that `state` is not on the stack while the checker runs. */
static __noinline bool ipsec_on_underlay(struct __sk_buff *skb)
{
	struct bpf_xfrm_state state;
	const struct link *link;

	if (!has_xfrm || bpf_skb_get_xfrm_state(skb, 0, &state, sizeof(state), 0))
		return false;
	link = array_at(&links, skb->ifindex);
	return !link || !link->decrypts;
}

INLINE void ipsec_note(const struct check *c)
{
	static const struct link_fault none;
	struct link_fault_key key = { c->env.record.place.ifindex, LINK_FAULT_IPSEC };
	struct link_fault *fault = bpf_map_lookup_elem(&link_faults, &key);

	if (!fault) {
		bpf_map_update_elem(&link_faults, &key, &none, BPF_NOEXIST);
		fault = bpf_map_lookup_elem(&link_faults, &key);
	}
	if (!fault)
		return;
	fault->sender = c->env.packet.key.src;
	__sync_fetch_and_add(&fault->count, 1);
}

#endif

// SPDX-License-Identifier: GPL-2.0-only
/*
 * The entry points. TC filters both directions of every link. XDP, where it is attached, decides
 * incoming data earlier and leaves a note in the gate; TC decides whatever has no such note. So
 * nothing goes unfiltered while XDP comes or goes. (Not every driver has packet metadata.)
 */
#include <linux/bpf.h>
#include <linux/pkt_cls.h>
#include <bpf/bpf_helpers.h>

#include "early_drop.h"
#include "ip_link.h"
#include "ipsec.h"
#include "put_back.h"
#include "scratch.h"
#include "ungated.h"

char LICENSE[] SEC("license") = "GPL";

SUBPROGRAM int sieve_parse(struct check *c)
{
	if (UNPROVEN(c))
		return PACKET_OTHER;
	return packet_parse(c->env.frame, c->env.len, c->env.record.place.ethernet, &c->env.packet);
}

INLINE struct gate *sieve_lookup(struct check *c)
{
	const __u32 *index = bpf_map_lookup_elem(&flows, &c->env.packet.key);

	if (!index)
		return NULL;
	c->env.record.gate = *index;
	return array_at(&gates, *index);
}

INLINE __u32 sieve_tags(const struct check *c)
{
	return c->env.packet.tags + (c->env.record.vlan_type != 0);
}

INLINE void range_extend(struct seq_range *range, __u32 start, __u32 end)
{
	if (range->end != start)
		range->start = start;
	range->end = end;
}

INLINE enum fate sieve_at_xdp(struct check *c, struct gate *gate, struct settings *config)
{
	__u32 start = tcp_seq(c), end = start + tcp_payload_len(c);
	int fate;

	/*
	 * A NIC may strip a VLAN tag where XDP cannot see it, and the agent could not put it back.
	 * So XDP takes a stream only once TC has seen it arrive with the tags that XDP sees.
	 */
	if (gate->seen_ifindex != c->env.record.place.ifindex || gate->seen_tags != sieve_tags(c))
		return FATE_IGNORE;
	if (start == end || (gate->word & GATE_MONITOR) || agent_is_lost(config))
		return FATE_IGNORE;
	fate = gate_segment(c, gate, config);
	if (fate == FATE_TAG) {
		if (!seq_overlaps(gate->cleared_tagged, gate->cleared.start, gate->cleared.end))
			gate->cleared_tagged.start = start;
		gate->cleared_tagged.end = end;
	}
	if (fate != FATE_DROP)
		range_extend(&gate->cleared, start, end);
	return fate;
}

/* A leaving link takes no stream from one that stays, or the flow would have to leave too. */
INLINE bool sieve_defers(const struct check *c, const struct gate *gate)
{
	const struct link *here, *there;

	if (gate->seen_ifindex == c->env.record.place.ifindex)
		return false;
	here = array_at(&links, c->env.record.place.ifindex);
	there = array_at(&links, gate->seen_ifindex);
	return here && here->leaving && there && !there->leaving;
}

INLINE enum fate sieve_at_tc(struct check *c, struct gate *gate, struct settings *config)
{
	__u32 start = tcp_seq(c), end = start + tcp_payload_len(c);
	struct seq_range cleared = gate->cleared;

	if (start != end && start - cleared.start < cleared.end - cleared.start &&
	    !seq_after(end, cleared.end) && gate->seen_ifindex == c->env.record.place.ifindex) {
		gate->cleared.start = end;
		return seq_overlaps(gate->cleared_tagged, start, end) ? FATE_TAG : FATE_PASS;
	}
	if (sieve_defers(c, gate))
		return FATE_IGNORE;
	gate->seen_ifindex = c->env.record.place.ifindex;
	gate->seen_tags = sieve_tags(c);
	return gate_segment(c, gate, config);
}

/* Decides the fate of the frame in the scratch area. For `decrypted`, see ipsec.h. */
INLINE int sieve(struct check *c, struct settings *config, bool xdp, bool decrypted)
{
	const struct link *link = NULL;
	struct gate *gate = NULL;
	struct packet *packet;
	bool established;
	int kind, fate;

	packet = &c->env.packet;
	kind = sieve_parse(c);
	if (kind == PACKET_OTHER)
		return FATE_IGNORE;
	if (kind == PACKET_OVERTAGGED)
		return ungated_count(c, FATE_DROP, KERNEL_COUNTER(segments_blocked));
	if ((kind == PACKET_TCP || kind == PACKET_FIRST_FRAGMENT) &&
	    !either_is_bgp(WIRE_SWAP(16, packet->key.src_port),
			   WIRE_SWAP(16, packet->key.dst_port)))
		return FATE_IGNORE;
	if (packet->end > c->env.len)
		c->env.truncated = true;

	established = kind == PACKET_TCP && !(tcp_flags(c) & TCP_SYN) && !decrypted;
	if (established)
		gate = sieve_lookup(c);
	if (!gate) {
		link = array_at(&links, c->env.record.place.ifindex);
		c->env.record.scope = link ? link->scope : c->env.record.place.ifindex;
		packet->key.scope = c->env.record.scope;
		if (established)
			gate = sieve_lookup(c);
	}
	if (!gate && c->env.record.gate != NO_GATE && c->env.record.place.ingress)
		return FATE_IGNORE; /* a TRANSLATED_STREAM */
	if (gate && place_is_outside(&c->env.record.place, gate->outside))
		return FATE_IGNORE;
	if (gate)
		return xdp ? sieve_at_xdp(c, gate, config) : sieve_at_tc(c, gate, config);
	/* The programs stay on a link that moves to a namespace which the agent cannot reach. */
	if (xdp || !link)
		return FATE_IGNORE;
	fate = ungated_packet(c, config, kind, link, decrypted);
	if (decrypted && fate != FATE_DROP && kind == PACKET_TCP)
		ipsec_note(c);
	return fate;
}

/* Prepares a scratch area for a frame. Returns how much of the frame to copy. */
INLINE __u32 sieve_begin(struct check *c, struct place place, __u32 len)
{
	__u64 copied = len;

	c->env.record = (struct record){ .place = place, .gate = NO_GATE };
	c->env.truncated = copied > WIRE_MAX;
	if (copied > WIRE_MAX)
		copied = WIRE_MAX;
	c->env.len = copied;
	/* The helpers want a length that the verifier can see is not zero. */
	copied--;
	barrier_var(copied);
	return (copied & WIRE_MAX) + 1;
}

#define FRAME_OF(context) (void *)(long)(context)->data, (void *)(long)(context)->data_end

INLINE int xdp_sieve(struct xdp_md *xdp, struct settings *config)
{
	struct place place = { .ifindex = xdp->ingress_ifindex, .ingress = true, .ethernet = true };
	int fate = FATE_IGNORE;
	__u32 area;
	struct check *c = scratch_take(&area);

	if (!c)
		return XDP_PASS;
	if (!bpf_xdp_load_bytes(xdp, 0, c->env.frame,
				sieve_begin(c, place, bpf_xdp_get_buff_len(xdp))))
		fate = sieve(c, config, true, false);
	scratch_release(area);
	return fate == FATE_DROP ? XDP_DROP : XDP_PASS;
}

static __noinline int xdp_perhaps(struct xdp_md *xdp)
{
	struct settings *config = array_at(&settings, 0);

	if (!config)
		return XDP_PASS;
	return early_drop(FRAME_OF(xdp), xdp->ingress_ifindex, config) ? XDP_DROP
								       : xdp_sieve(xdp, config);
}

SEC("xdp.frags")
int bgpsieve_xdp(struct xdp_md *xdp)
{
	if (!prefilter_ethernet(FRAME_OF(xdp)))
		return XDP_PASS;
	return xdp_perhaps(xdp);
}

INLINE enum fate tc_fate(struct __sk_buff *skb, struct check *c, struct settings *config,
			 struct place place)
{
	__u32 skip = place.ethernet ? 0 : ip_link_header_len(skb);

	/* Only an empty packet fails. */
	if (bpf_skb_load_bytes(skb, skip, c->env.frame, sieve_begin(c, place, skb->len - skip)))
		return FATE_IGNORE;
	c->env.record.gso_size = skb->gso_size;
	c->env.record.place.made_here = !place.ingress && !skb->ingress_ifindex;
	if (skb->vlan_present) {
		struct vlan_key vlan = { skb->ifindex, skb->vlan_tci & 0xfff };

		if (place.ingress && bpf_map_lookup_elem(&vlans, &vlan))
			return FATE_IGNORE;
		c->env.record.vlan_type = WIRE_SWAP(16, skb->vlan_proto);
		c->env.record.vlan_tci = skb->vlan_tci;
	}
	return sieve(c, config, false, place.ingress && ipsec_on_underlay(skb));
}

/*
 * A local sender would take TC_ACT_SHOT for congestion, and not count the segment as sent. tcx
 * reads TC_ACT_STOLEN as "go on". A redirect to no interface frees the packet and reports success.
 */
INLINE int tc_drop(bool ingress)
{
	return ingress ? TC_ACT_SHOT : (int)bpf_redirect(0, 0);
}

static __noinline int tc_sieve(struct __sk_buff *skb, bool ingress, bool ethernet)
{
	struct place place = { .ifindex = skb->ifindex, .ingress = ingress, .ethernet = ethernet };
	struct settings *config = array_at(&settings, 0);
	struct check *c;
	enum fate fate;
	__u32 area;

	if (!config)
		return TC_ACT_SHOT;
	if (is_from_agent(skb, config))
		return ingress ? put_back_at_ingress(skb, config, ethernet)
			       : put_back_at_egress(skb, config, ethernet);
	if (skb->tc_index == config->stamp)
		return TC_ACT_UNSPEC;
	c = scratch_take(&area);
	if (!c) {
		count(ingress ? &unknown_peer[import] : &unknown_peer[export],
		      KERNEL_COUNTER(segments_overflow));
		return TC_ACT_SHOT;
	}
	fate = tc_fate(skb, c, config, place);
	scratch_release(area);
	if (fate == FATE_DROP)
		return tc_drop(ingress);
	return fate == FATE_IGNORE ? TC_ACT_UNSPEC : tc_pass(skb, config, fate == FATE_TAG);
}

/* TC_ACT_UNSPEC lets the programs and filters after this one run. */
INLINE int tc_entry(struct __sk_buff *skb, bool ingress, bool ethernet)
{
	if (!(ethernet ? prefilter_ethernet(FRAME_OF(skb)) : ip_link_prefilter(skb)))
		return TC_ACT_UNSPEC;
	return tc_sieve(skb, ingress, ethernet);
}

SEC("tc")
int bgpsieve_in(struct __sk_buff *skb)
{
	return tc_entry(skb, true, true);
}

SEC("tc")
int bgpsieve_out(struct __sk_buff *skb)
{
	return tc_entry(skb, false, true);
}

/* For links with no Ethernet header. */
SEC("tc")
int bgpsieve_ip_in(struct __sk_buff *skb)
{
	return tc_entry(skb, true, false);
}

SEC("tc")
int bgpsieve_ip_out(struct __sk_buff *skb)
{
	return tc_entry(skb, false, false);
}

/* On lo, where it filters nothing and only takes the agent's frames to their links. */
SEC("tc")
int bgpsieve_relay(struct __sk_buff *skb)
{
	struct settings *config = array_at(&settings, 0);

	if (!config || !is_from_agent(skb, config))
		return TC_ACT_UNSPEC;
	return put_back_at_egress(skb, config, true);
}

/* A map update replaces a whole row, and would lose what the programs added to it meanwhile. */
SEC("syscall")
int bgpsieve_account(struct counter_delta *delta)
{
	struct counter_key key = delta->key;
	struct counters *row = counters_for(&key);

	if (!row)
		return 1;
#pragma unroll
	for (unsigned long i = 0; i < COUNTER_WORDS; i++)
		if (delta->words[i])
			count_in(row, i, delta->words[i]);
	return 0;
}

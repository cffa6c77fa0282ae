/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Packets that no gate takes: handshakes, a connection's first data, fragments, unknown peers.
 * None is global, as Linux 6.1 takes no map key from a global function's argument ("type=mem").
 */
#ifndef BGPSIEVE_UNGATED_H
#define BGPSIEVE_UNGATED_H

#include "discover.h"

/* An IPv6 prefix such as ::/0 covers the mapped IPv4 addresses too, and does not mean them. */
INLINE const struct peer_value *peer_lookup(struct check *c, void *trie, const void *key)
{
	const struct peer_value *peer = bpf_map_lookup_elem(trie, key);

	return peer && peer->prefix_len < 96 && address_is_ipv4(&c->env.peer.address) ? NULL : peer;
}

INLINE const struct peer_value *peer_in_scope(struct check *c, __u32 scope)
{
	const struct peer_value *plain, *paired;

	c->env.peer.scope = c->env.paired.scope = scope;
	plain = peer_lookup(c, &peers, &c->env.peer);
	paired = peer_lookup(c, &paired_peers, &c->env.paired);
	return paired && (!plain || paired->prefix_len >= plain->prefix_len) ? paired : plain;
}

/* The peer with the longest prefix for `address`. Sets *scoped if it names a link. */
INLINE const struct peer_value *peer_find(struct check *c, const struct address *address,
					  const struct address *local, bool *scoped)
{
	const struct peer_value *anywhere, *here;

	c->env.peer.bits = 32 + 128;
	c->env.paired.bits = PAIRED_KEY_BITS + 128;
	c->env.peer.address = c->env.paired.address = *address;
	c->env.paired.local = *local;
	anywhere = peer_in_scope(c, 0);
	here = peer_in_scope(c, c->env.record.scope);
	*scoped = here && (!anywhere || here->prefix_len >= anywhere->prefix_len);
	return *scoped ? here : anywhere;
}

/* The mode of the peer at either end, or -1. Sets the scope in the packet's key. */
INLINE int peer_mode(struct check *c, const struct link *link)
{
	const struct peer_value *peer = NULL;
	struct flow_key *key;
	bool scoped = false;

	key = &c->env.packet.key;
	/* The far end first: on a router that is the peer, whatever else a range may cover. */
	for (int near = 0; near < 2 && !peer; near++) {
		bool source = c->env.record.place.ingress != near;

		peer = peer_find(c, source ? &key->src : &key->dst, source ? &key->dst : &key->src,
				 &scoped);
	}
	key->scope = (scoped && link->in_vrf) || address_is_link_local(&key->src)
			     ? c->env.record.scope
			     : 0;
	return peer ? peer->mode : -1;
}

INLINE bool same_place(const struct place *a, const struct place *b)
{
	return a->ifindex == b->ifindex && a->ingress == b->ingress;
}

/* Notes a SYN or SYN-ACK. A pair that cannot have come from one side means a new connection. */
INLINE bool ungated_handshake(struct check *c)
{
	const struct handshake *syn;
	struct handshake *seen;

	seen = &c->env.handshake;
	seen->place = c->env.record.place;
	seen->seq = tcp_seq(c);
	seen->ack = get32(tcp_header(c) + 8);
	seen->options_len = c->env.packet.payload - c->env.packet.l4 - TCP_LEN;
	for (unsigned long i = 0; i < TCP_OPTIONS_MAX; i += 8)
		*(wire_u64 *)(seen->options + i) = *(const wire_u64 *)(tcp_header(c) + TCP_LEN + i);

	syn = bpf_map_lookup_elem(&handshakes, &c->env.reverse);
	seen->complete = (tcp_flags(c) & TCP_ACK) && syn && syn->seq + 1 == seen->ack &&
			 !same_place(&syn->place, &seen->place);
	bpf_map_update_elem(&handshakes, &c->env.packet.key, seen, BPF_ANY);
	return seen->complete;
}

/* A flood of made-up connections leaves room in the ring for those with a handshake. */
INLINE __u32 ungated_share(struct check *c)
{
	if (bpf_map_lookup_elem(&handshakes, &c->env.packet.key) &&
	    bpf_map_lookup_elem(&handshakes, &c->env.reverse))
		return RING_BYTES / 4 * 3;
	return RING_BYTES / 8;
}

INLINE enum fate ungated_count(const struct check *c, enum fate fate, __u64 word)
{
	count(c->env.record.place.ingress ? &unknown_peer[import] : &unknown_peer[export], word);
	return fate;
}

/* True if the packet can put bytes into a stream, or change how the receiver reads them. */
INLINE bool ungated_carries(const struct check *c, int kind)
{
	return kind != PACKET_TCP || tcp_payload_len(c) || (tcp_flags(c) & TCP_URG);
}

/* A call, so that its variables are not on the stack while the checker runs. */
static __noinline enum fate ungated_packet(struct check *c, struct settings *config, int kind,
					   const struct link *link, bool decrypted)
{
	bool pass, syn, leaving = link->leaving || config->leaving;
	int mode;

	mode = peer_mode(c, link);
	if (mode < 0) {
		/* Without ports, there is nothing to say that an unlisted packet is BGP. */
		if (kind != PACKET_TCP && kind != PACKET_FIRST_FRAGMENT)
			return FATE_IGNORE;
		mode = config->unknown_peers;
		if (kind == PACKET_TCP && mode != MODE_MONITOR)
			discover(c, mode == MODE_DROP && !leaving);
	}
	/* The programs may stay for minutes after the peers have gone from the maps. */
	if (mode == MODE_DROP && !leaving)
		return ungated_count(c, FATE_DROP, KERNEL_COUNTER(segments_blocked));
	if (mode == MODE_PASS || leaving || decrypted || agent_is_lost(config))
		return ungated_count(c, FATE_IGNORE, KERNEL_COUNTER(segments_unfiltered));

	flow_key_reverse(&c->env.reverse, &c->env.packet.key);
	syn = kind == PACKET_TCP && (tcp_flags(c) & TCP_SYN);
	pass = mode == MODE_MONITOR || kind == PACKET_LATER_FRAGMENT || !ungated_carries(c, kind);
	/* A sender whose SYN carried data tries again without (RFC 7413 section 4.1.3.1). */
	if (!pass && (syn || kind == PACKET_OBSCURE))
		return ungated_count(c, FATE_DROP, KERNEL_COUNTER(segments_blocked));
	if (kind == PACKET_OBSCURE)
		return FATE_PASS;
	/* A FIN or RST may follow a segment for which the agent is about to make a gate. */
	if (syn ? !ungated_handshake(c) || !bpf_map_lookup_elem(&flows, &c->env.packet.key)
		: !ungated_carries(c, kind) && !(tcp_flags(c) & (TCP_FIN | TCP_RST)))
		return FATE_PASS;

	c->env.record.flags = pass ? RECORD_PASSED : 0;
	if (queue_fill() > ungated_share(c) || !queue_record(c, config, true))
		ungated_count(c, FATE_DROP, KERNEL_COUNTER(segments_overflow));
	return pass ? FATE_PASS : FATE_DROP;
}

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/* What the programs and the agent share through maps, and how they pass a stream between them. */
#ifndef BGPSIEVE_MAPS_H
#define BGPSIEVE_MAPS_H

#include "counters.h"
#include "packet.h"
#include "terms.h"
#include "unlisted.h"

/*
 * Pinned maps outlive the binary. With a new version, agent/migrate/maps.c replaces the policy
 * and counter maps. Old and new programs share the rest, which may only grow into reserved bytes.
 */
#define LAYOUT_VERSION 3

#define MAX_CONNECTIONS 4096
#define MAX_STREAMS (2 * MAX_CONNECTIONS)
#define MAX_INTERFACES 4096
#define MAX_PEER_ENTRIES 131072
#define MAX_HANDSHAKES 16384
#define MAX_COUNTER_ROWS 32768
#define MAX_RULE_COUNTER_ROWS 65536
#define RING_BYTES (8U << 20)
#define RT_SCRATCH_PER_CPU 4
#define LOOPBACK_IFINDEX 1

enum mode {
	MODE_ENFORCE,
	MODE_MONITOR,
	MODE_PASS,
	MODE_DROP,
};

/* The low bits of the mark on a packet that the agent sends. */
enum mark_flag {
	MARK_INGRESS = 1,
	MARK_TAGGED = 2,
	MARK_FLAGS = 3,
};

/* A peer that names an interface or a local address also has an entry whose scope is ANY_IFINDEX.
 */
enum peer_scopes {
	PEER_SCOPES_UNKNOWN, /* an earlier release filled the map, and wrote no such entries */
	PEER_SCOPES_NONE,
	PEER_SCOPES_SOME,
};

struct settings {
	__u32 layout_version; /* first in every version */
	__u32 generation;     /* of the policy in force; its low bit picks the bank */
	__u32 agent_mark;     /* random, so that it is neither the operator's nor a neighbour's */
	__u32 tag_mark;
	__u64 hold_until_ns; /* an agent that left to be replaced is not lost before then */
	__u32 agent_asleep;
	__u16 stamp;	    /* on a packet that one of this instance's hooks has dealt with */
	__u8 unknown_peers; /* enum mode */
	bool pass_on_loss;
	bool leaving;	  /* take on no new connection */
	__u8 peer_scopes; /* enum peer_scopes */
	bool has_relay;	  /* lo is up, and has the program that takes the agent's frames to their
			     links */
	bool own_lo_qdisc;
	__u32 relay_to; /* the link of the frame that the agent is sending; the relay clears it */
};

#define LINK_NAME_LEN 16

/* An interface that the programs are attached to, by index. */
struct link {
	char name[LINK_NAME_LEN];
	__u32 scope; /* the index of its bridge or bond, else its own */
	bool leaving;
	bool own_qdisc : 1;
	bool in_vrf : 1;
	bool routed;   /* the agent's frames leave through the routing and neighbour tables */
	bool decrypts; /* an xfrm or VTI device, on which decrypted packets can be put back */
};

enum link_fault_kind {
	LINK_FAULT_UNSENT, /* frames that the agent could not send */
	LINK_FAULT_IPSEC,  /* segments that policy-based IPsec decrypted, which pass unfiltered */
	LINK_FAULT_KINDS,
};

struct link_fault_key {
	__u32 ifindex;
	enum link_fault_kind kind;
};

struct link_fault {
	__u64 count;
	struct address sender; /* of the newest segment, for LINK_FAULT_IPSEC */
};

/* A VLAN of a filtered link that has a filtered device of its own, which then does the work. */
struct vlan_key {
	__u32 ifindex;
	__u32 id;
};

struct peer_key {
	__u32 bits; /* 32 for the scope, and the prefix length */
	__u32 scope;
	struct address address;
};

#define PAIRED_KEY_BITS (32 + 128)

/* For a peer with a `local-address`. */
struct paired_key {
	__u32 bits; /* PAIRED_KEY_BITS, and the prefix length */
	__u32 scope;
	struct address local;
	struct address address;
};

struct peer_value {
	__u8 mode;
	__u8 prefix_len;
};

#define PEER_FILTER_LOG 15
#define PEER_FILTER_WORDS ((1U << PEER_FILTER_LOG) / 64)

/*
 * A Bloom filter with one hash, for IPv6 and for IPv4. An address whose bit is clear is no peer's,
 * which spares a flood the tries. A wide range of peers sets all of its family's bits.
 */
struct peer_filter {
	__u64 words[2][PEER_FILTER_WORDS];
};

INLINE __u32 peer_filter_bit(const struct address *address)
{
	const __u32 golden = 0x9e3779b1, *w = address->words;

	return (((w[0] * golden + w[1]) * golden + w[2]) * golden + WIRE_SWAP(32, w[3])) * golden >>
	       (32 - PEER_FILTER_LOG);
}

/* Where a packet was seen, which is where the agent puts its replacement. */
struct place {
	__u32 ifindex;
	bool ingress;
	bool ethernet;
	bool made_here; /* by this machine, and not forwarded */
	__u8 reserved;
};

#define ANY_IFINDEX 0xffffffffU

/* True if the packet comes in by the link `outside`, which may be ANY_IFINDEX or zero for none. */
INLINE bool place_is_outside(const struct place *place, __u32 outside)
{
	return place->ingress && (outside == ANY_IFINDEX || outside == place->ifindex);
}

/* A SYN or SYN-ACK. They stay out of the ring, so that a SYN flood cannot fill it. */
struct handshake {
	struct place place;
	__u32 seq;
	__u32 ack;
	bool complete; /* a SYN-ACK that answered a SYN seen elsewhere */
	__u8 options_len;
	__u8 reserved[6];
	__u8 options[TCP_OPTIONS_MAX];
};

/*
 * A gate says who decides a stream's next bytes. Its word holds the bits below and a ticket: the
 * number of bytes that the kernel has queued for the stream. The kernel holds GATE_LOCKED from
 * reading the word until its record is in the ring, so records are in the order of its decisions.
 * The agent never locks. It opens a gate by compare-and-swap on the last ticket that it drained,
 * which fails if anything is outstanding. A gate that is neither open nor monitored takes every
 * segment, also one that only acknowledges.
 */
#define GATE_TICKET 0xffffffffULL
#define GATE_LOCKED (1ULL << 32)
#define GATE_OPEN (1ULL << 33)	  /* the kernel may pass clean segments that start at next_seq */
#define GATE_MONITOR (1ULL << 34) /* the kernel passes everything */

struct gate {
	__u64 word;
	/* The agent writes these only while the gate is shut. */
	__u32 next_seq;
	__u32 boundary; /* past next_seq while the prefixes of a cleared UPDATE run on */
	__u32 generation;
	struct session session;
	/* The agent writes these at any time. */
	struct counter_key counter;
	__u32 outside; /* packets that come in there are forged, or will be seen on their way out */
	__u32 drained;
	__u32 limit;	  /* the journal has room for copies up to here */
	__u32 owed_until; /* with `owed`: only the agent has the right bytes up to here */
	bool owed;
	bool wake_on_ack;
	__u8 min_ttl;
	/* The kernel writes these. */
	bool bypassed;	    /* bytes may have passed unseen; the keeper sets it too */
	__u32 acked;	    /* the receiver's newest ACK, unverified */
	__u32 seen_ifindex; /* how TC last saw the stream arrive; at first, the flow's own link */
	__u32 seen_tags;
	/* What XDP has passed and TC has yet to see, and the part of it that is tagged. */
	struct seq_range cleared;
	struct seq_range cleared_tagged;
	__u8 retired; /* by layout 3; earlier agents may have left it set */
	__u8 reserved[11];
	struct terms terms; /* written with `session` */
};

/* Added to a stream's number in the map of flows: it has yet to pass NAT, and is left alone. */
#define TRANSLATED_STREAM MAX_STREAMS
#define NO_GATE 0xffffffffU
#define TAGS_UNSEEN 0xffffffffU

enum record_flag {
	RECORD_PASSED = 1,  /* the packet went on its way */
	RECORD_CHECKED = 2, /* because the kernel found it clean */
	RECORD_TAGGED = 4,
	RECORD_PERMITS = 8, /* a `permit` rule matched, which only the agent counts */
};

/* What precedes each frame in the ring. A shorter record only wakes the agent. */
struct record {
	struct place place;
	__u32 gate;
	__u32 ticket;
	__u32 scope;	      /* the link's */
	__u32 first_boundary; /* with RECORD_CHECKED: the gate's boundary before and after */
	__u32 next_boundary;
	__u16 updates; /* with RECORD_CHECKED: how many the kernel counted */
	__u16 tagged;
	__u16 gso_size;
	__u16 vlan_type; /* of a tag that the kernel held outside the frame, else zero */
	__u16 vlan_tci;
	__u16 flags;
};

_Static_assert(sizeof(struct settings) == 40, "a layout change needs a new LAYOUT_VERSION");
_Static_assert(sizeof(struct gate) == 192, "a layout change needs a new LAYOUT_VERSION");
_Static_assert(sizeof(struct record) == 40, "a layout change needs a new LAYOUT_VERSION");
_Static_assert(sizeof(struct handshake) == 64, "a layout change needs a new LAYOUT_VERSION");
_Static_assert(sizeof(struct link) == 24, "a layout change needs a new LAYOUT_VERSION");

#endif

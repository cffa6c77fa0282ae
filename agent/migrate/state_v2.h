/* SPDX-License-Identifier: GPL-2.0-only */
/* Run state 2. The layout is frozen, and so uses none of today's types or limits. */
#ifndef BGPSIEVE_MIGRATE_STATE_V2_H
#define BGPSIEVE_MIGRATE_STATE_V2_H

#include "migrate/state.h"

#define V2_CONNECTIONS 4096
#define V2_RANGES 48
#define V2_JOURNAL_SLOTS 1024
#define V2_PAGE 4096
#define V2_PAGES 16384
#define V2_ADD_PATH_FAMILIES 31
/* In v2_redo.stream: the bytes are the start of a struct v2_stream, and not a message. */
#define V2_REDO_POSITIONS (1U << 31)

#define COPY_ARRAY(to, from) memcpy(to, from, min_size(sizeof(to), sizeof(from)))

enum v2_phase {
	V2_PROBING,
	V2_HUNTING,
	V2_FRAMED,
	V2_BLOCKED,
};

struct v2_ranges {
	uint32_t count;
	uint32_t range[V2_RANGES][2];
};

struct v2_pin {
	uint32_t start, end, first_boundary, next_boundary;
	uint8_t active;
};

struct v2_envelope {
	uint32_t ifindex;
	uint8_t ingress, ethernet, made_here, place_reserved;
	uint32_t ack, tsval, tsecr;
	uint16_t window;
	uint8_t valid, has_timestamps, ttl, ecn_flags, link_len, reserved;
	uint8_t link[44];
	uint8_t ip[8];
};

struct v2_stream {
	uint32_t base;
	uint8_t phase, anchored, from_open, talking, detoured;
	uint64_t alive_ns;
	struct {
		uint32_t nxt, highest, acked, adv, quota, hole, fin_seq;
		uint16_t wnd, mss;
		uint32_t told_seq, told_ack;
		uint16_t told_wnd;
		uint8_t told_known, told_padding;
		uint8_t speaking, fin, ack_due, duplicates_due, reminders_due, ahead_is_whole;
		uint8_t dropped;
		uint64_t arrived_ns, remind_ns;
		struct v2_ranges ahead;
	} rcv;
	struct {
		uint32_t decided, released, altered, exposed, previewed;
		struct v2_pin pin;
		struct v2_ranges tagged;
	} framer;
	struct {
		uint32_t una, nxt, pushed, vouched, recover, resent, questioned, timed;
		uint16_t wnd, max_wnd, mss, min_mss;
		uint8_t scale, duplicates, tries, knows_scale, heard, overrun, presumed, fin_due;
		uint8_t timed_out, guessed, has_more, gathering, moved, has_last, last;
		uint64_t rtt_ns, timed_ns, timer_ns, asked_ns;
	} snd;
	struct {
		uint32_t seq, claimed;
		uint8_t settled, unsure;
		uint8_t located : 1, lossy : 1;
		uint8_t probes;
		uint32_t sent;
		uint64_t probe_ns;
	} join;
	struct v2_envelope envelope;
	uint16_t page[V2_JOURNAL_SLOTS];
	uint32_t pages_used;
};

struct v2_open {
	uint32_t as;
	uint8_t seen, as4, extended_messages, role, ipv4_unicast, multiple_labels, unreadable;
	uint8_t has_hold_time;
	uint16_t hold_secs;
	uint8_t shown_type, shown_ipv4_path_ids, lacks_bgpsec[2], names_two_ases, outdated;
	uint32_t add_path_count;
	uint32_t add_path[V2_ADD_PATH_FAMILIES];
};

struct v2_conn {
	uint8_t key[40]; /* as in the map of flows */
	uint8_t local_side, auth, auth_proven, local_signs, peer_key_doubt, peer_key_accepted;
	uint8_t sack, confirmed;
	uint8_t closed : 1, close_doubted : 1;
	uint8_t ends_here, expired, reset_by, expiry_probes;
	uint64_t expiry_probe_ns, active_ns, moved_ns, low_ttl_ns;
	struct {
		struct {
			uint64_t position;
			uint32_t isn, fingerprint;
			uint8_t next_key_id;
		} end[2];
		uint8_t knows_isns;
	} signing;
	struct v2_stream stream[2];
	struct v2_open open[2];
};

struct v2_binding {
	char name[64];
	char interface[16];
	uint32_t ifindex, scope, peer_as, notes;
	uint8_t mode, type, either_side, ends_due;
	uint64_t since_ns;
	char description[256];
	char policy[2][128];
};

struct v2_slot {
	_Alignas(V2_PAGE) struct v2_conn conn;
	struct v2_binding binding;
};

struct v2_redo {
	uint32_t len, stream, seq;
	uint8_t bytes[65535];
};

/* What the connections of an old file share. */
struct v2_shared {
	const struct v2_redo *redo;
	const uint8_t (*pages)[V2_PAGE];
	size_t page_count;
};

/* Adds one connection to `state`, and may alter `old`. Returns 0 or a negative errno. */
int state_v2_take_slot(struct state *state, uint32_t id, struct v2_slot *old,
		       const struct v2_shared *shared);

#endif

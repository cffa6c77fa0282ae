// SPDX-License-Identifier: GPL-2.0-only
/*
 * BMP version 3 (RFC 7854), with Adj-RIB-Out (RFC 8671) and Loc-RIB (RFC 9069), and version 4
 * (draft-ietf-grow-bmp-tlv), which wraps a monitored UPDATE in a TLV.
 */
#include <search.h>
#include <stdlib.h>
#include <string.h>

#include "audit/bmp.h"

#define FIRST_VERSION 3
#define LAST_VERSION 4
#define TLV_HEAD_LEN 4
#define TLV_INDEX_LEN 2 /* in version 4, behind the length, which does not count it */
#define MAX_MESSAGE (1U << 20)
#define PEER_HEADER_LEN 42
#define PEER_UP_FIXED_LEN 20
#define PEER_TYPE_LOC_RIB 3
#define MIRRORED_MESSAGE 0
#define MIRROR_INFORMATION 1
#define MESSAGES_LOST 1

enum bmp_type {
	ROUTE_MONITORING,
	STATISTICS,
	PEER_DOWN,
	PEER_UP,
	INITIATION,
	TERMINATION,
	ROUTE_MIRRORING,
};

enum peer_flag {
	FLAG_IPV6 = 0x80,
	FLAG_POST_POLICY = 0x40,
	FLAG_AS2 = 0x20,
	FLAG_RIB_OUT = 0x10,
};

struct bmp_peer {
	/* The key. */
	uint64_t distinguisher;
	struct address address;

	struct address local;
	struct open_info sent;
	struct open_info received;
};

struct bmp {
	struct audit *a;
	void *peers; /* a tsearch() tree */
	bool lost_messages;
	bool before_export_policy; /* such routes were skipped */
};

struct bmp *bmp_new(struct audit *a)
{
	struct bmp *b = xcalloc(1, sizeof(*b));

	b->a = a;
	return b;
}

void bmp_free(struct bmp *b)
{
	if (b)
		tdestroy(b->peers, free);
	free(b);
}

static bool is_read(uint8_t version)
{
	return version >= FIRST_VERSION && version <= LAST_VERSION;
}

/* Section 4.1: a type that is not known is ignored, so any type will do. */
size_t bmp_length(const uint8_t *header)
{
	size_t len = get32(header + 1);

	return is_read(header[0]) && len >= BMP_HEADER_LEN && len <= MAX_MESSAGE ? len : 0;
}

static bool take_tlv(struct cursor *tlvs, size_t index_len, struct cursor *value)
{
	size_t len;

	return cursor_skip(tlvs, 2) && cursor_number(tlvs, 2, &len) &&
	       cursor_skip(tlvs, index_len) && cursor_take(tlvs, len, value);
}

static bool are_tlvs(struct cursor tlvs, size_t index_len)
{
	struct cursor value;

	while (tlvs.left)
		if (!take_tlv(&tlvs, index_len, &value))
			return false;
	return true;
}

static bool is_initiation(struct cursor bytes)
{
	struct cursor tlvs;

	return bytes.left >= BMP_HEADER_LEN && bytes.at[5] == INITIATION &&
	       cursor_take(&bytes, bmp_length(bytes.at), &tlvs) &&
	       cursor_skip(&tlvs, BMP_HEADER_LEN) && are_tlvs(tlvs, 0);
}

/* Whether a message of that type starts so far before the marker, and holds its BGP message. */
static bool starts_before(struct cursor bytes, const uint8_t *marker, size_t before, uint8_t type)
{
	const uint8_t *start;

	if ((size_t)(marker - bytes.at) < before)
		return false;
	start = marker - before;
	return start[5] == type && start[BMP_HEADER_LEN] <= PEER_TYPE_LOC_RIB &&
	       bmp_length(start) >= before + get16(marker + BGP_MARKER_LEN);
}

/* Returns how far before the marker a message starts, or zero. */
static size_t distance_to_start(struct cursor bytes, const uint8_t *marker)
{
	const size_t head = BMP_HEADER_LEN + PEER_HEADER_LEN, tlv = TLV_HEAD_LEN + TLV_INDEX_LEN;

	if (starts_before(bytes, marker, head, ROUTE_MONITORING))
		return head;
	if (starts_before(bytes, marker, head + TLV_HEAD_LEN, ROUTE_MIRRORING))
		return head + TLV_HEAD_LEN;
	if (starts_before(bytes, marker, head + PEER_UP_FIXED_LEN, PEER_UP))
		return head + PEER_UP_FIXED_LEN;
	if ((size_t)(marker - bytes.at) < tlv || marker[BGP_HEADER_LEN - 1] != BGP_UPDATE ||
	    get16(marker - tlv + 2) != get16(marker + BGP_MARKER_LEN))
		return 0;
	/* It may be in a TLV of version 4, and other TLVs may come first. */
	for (size_t before = head + tlv; before + BGP_HEADER_LEN <= BMP_FIND_NEEDS; before++)
		if (starts_before(bytes, marker, before, ROUTE_MONITORING) &&
		    are_tlvs((struct cursor){ marker - before + head, before - head - tlv },
			     TLV_INDEX_LEN))
			return before;
	return 0;
}

/* BMP has no marker of its own, but the BGP messages in it lie at known offsets. */
size_t bmp_find(struct cursor bytes)
{
	const uint8_t *end = bytes.at + bytes.left, *marker = bytes.at;

	if (is_initiation(bytes))
		return 0;
	for (; (marker = bgp_next_marker(marker, end)) && end - marker >= BGP_HEADER_LEN;
	     marker++) {
		size_t before = distance_to_start(bytes, marker);

		if (before)
			return marker - bytes.at - before;
	}
	return bytes.left;
}

static int peer_order(const void *a, const void *b)
{
	return memcmp(a, b, offsetof(struct bmp_peer, local));
}

static void read_address(struct address *address, const uint8_t *field, uint8_t flags)
{
	if (flags & FLAG_IPV6)
		address_from_ipv6(address, field);
	else
		address_from_ipv4(address, field + 12);
}

static bool read_open(struct cursor *body, struct open_info *info)
{
	struct cursor open;

	if (body->left < BGP_HEADER_LEN ||
	    !cursor_take(body, get16(body->at + BGP_MARKER_LEN), &open))
		return false;
	open_parse(open.at, open.left, info);
	return true;
}

/* Section 4.10. */
static bool read_peer_up(struct bmp *b, struct bmp_peer peer, uint8_t flags, struct cursor body)
{
	struct bmp_peer **known = tfind(&peer, &b->peers, peer_order), *kept;
	struct cursor fixed;

	if (!cursor_take(&body, PEER_UP_FIXED_LEN, &fixed) || !read_open(&body, &peer.sent) ||
	    !read_open(&body, &peer.received))
		return false;
	read_address(&peer.local, fixed.at, flags);
	kept = known ? *known : xcalloc(1, sizeof(*kept));
	*kept = peer;
	if (!tsearch(kept, &b->peers, peer_order))
		free(kept);
	return true;
}

static void take_bgp(struct bmp *b, struct recorded *m, struct cursor message)
{
	m->bytes = message.at;
	m->len = message.left;
	audit_message(b->a, m);
}

/* Zero unless a whole BGP message is there. */
static size_t bgp_message_len(struct cursor bytes)
{
	return bytes.left < BGP_HEADER_LEN ? 0 : bgp_header_length(bytes.at, bytes.left);
}

/* The drafts have changed the TLV's type more than once, so it is known by its value. */
static bool read_wrapped(struct bmp *b, struct recorded *m, struct cursor tlvs)
{
	struct cursor value;
	bool found = false;

	while (take_tlv(&tlvs, TLV_INDEX_LEN, &value)) {
		if (!value.left || bgp_message_len(value) != value.left)
			continue;
		take_bgp(b, m, value);
		found = true;
	}
	return found;
}

/* Some routers put several UPDATEs into one message, or TLVs of their own behind the UPDATE. */
static bool read_monitoring(struct bmp *b, struct recorded *m, uint8_t version, struct cursor body)
{
	struct cursor message;

	if (!bgp_message_len(body))
		return version == LAST_VERSION && read_wrapped(b, m, body);
	for (size_t len; (len = bgp_message_len(body)) && cursor_take(&body, len, &message);)
		take_bgp(b, m, message);
	return are_tlvs(body, 0) || are_tlvs(body, TLV_INDEX_LEN);
}

/*
 * The A flag gives the width of AS numbers (section 4.2), but some routers never set it, and others
 * widen every path. So it is believed only if the Peer Up agrees, or if it is set and there is
 * none.
 */
static uint8_t as_width_of(const struct bmp_peer *peer, uint8_t flags)
{
	bool narrow = flags & FLAG_AS2;

	if (peer->sent.seen ? narrow == (peer->sent.as4 && peer->received.as4) : !narrow)
		return AS_WIDTH_BY_PATH;
	return narrow ? 2 : 4;
}

/* Section 4.7. */
static bool read_mirroring(struct bmp *b, struct recorded *m, struct cursor body)
{
	struct cursor value;
	size_t type;

	while (body.left) {
		if (!cursor_number(&body, 2, &type) || !cursor_sized(&body, 2, 0, &value))
			return false;
		if (type == MIRRORED_MESSAGE)
			take_bgp(b, m, value);
		if (type != MIRROR_INFORMATION || value.left != 2 ||
		    get16(value.at) != MESSAGES_LOST || b->lost_messages)
			continue;
		b->lost_messages = true;
		audit_warn_of_file(b->a, "the router reports that it did not mirror every message");
	}
	return true;
}

static bool read_routes(struct bmp *b, const uint8_t *message, struct bmp_peer *peer,
			struct cursor body, struct timespec time)
{
	const uint8_t *header = message + BMP_HEADER_LEN, type = message[5];
	bool loc_rib = header[0] == PEER_TYPE_LOC_RIB;
	uint8_t flags = loc_rib ? FLAG_POST_POLICY : header[1];
	bool out = flags & FLAG_RIB_OUT;
	/* Routers encode what they monitor anew, so the OPENs do not tell of path identifiers. */
	struct recorded m = {
		.time = time,
		.negotiated = { out ? &peer->sent : &peer->received,
				out ? &peer->received : &peer->sent, PATH_IDS_UNKNOWN },
		.peer_end = out,
		.path_ids_doubted = type == ROUTE_MONITORING,
		.as_width = loc_rib ? 4 : as_width_of(peer, flags),
		.after_policy = type == ROUTE_MONITORING && (flags & FLAG_POST_POLICY),
		.view = loc_rib				     ? VIEW_BEST_PATHS
			: !out && (flags & FLAG_POST_POLICY) ? VIEW_IMPORTED
							     : VIEW_WIRE,
		.distinguisher = peer->distinguisher,
		.router_id = get32(header + 30),
	};

	if (get32(header + 34))
		m.time = (struct timespec){ get32(header + 34),
					    get32(header + 38) % 1000000 * 1000L };
	m.numbers_only = !peer->sent.seen;
	if (m.numbers_only)
		peer->received = (struct open_info){ .as = get32(header + 26),
						     .seen = get32(header + 26),
						     .extended_messages = true,
						     .as4 = true };
	if (loc_rib)
		peer->sent.as = peer->received.as;
	m.address[out] = peer->address;
	m.address[!out] = peer->local;
	if (type == PEER_DOWN) {
		audit_session_down(b->a, &m);
	} else if (type == ROUTE_MIRRORING) {
		m.as_width = 0;
		return read_mirroring(b, &m, body);
	} else if (out && !(flags & FLAG_POST_POLICY)) {
		b->a->totals.skipped_records++;
		b->before_export_policy = true;
	} else {
		return read_monitoring(b, &m, message[0], body);
	}
	return true;
}

static bool read_message(struct bmp *b, struct cursor body, struct timespec time)
{
	const uint8_t *message = body.at;
	uint8_t type = message[5], flags;
	struct bmp_peer peer = { 0 }, **known;
	struct cursor header;

	if (type != ROUTE_MONITORING && type != PEER_DOWN && type != PEER_UP &&
	    type != ROUTE_MIRRORING)
		return true;
	if (!cursor_skip(&body, BMP_HEADER_LEN) || !cursor_take(&body, PEER_HEADER_LEN, &header))
		return false;
	flags = header.at[0] == PEER_TYPE_LOC_RIB ? 0 : header.at[1];
	peer.distinguisher = get64(header.at + 2);
	read_address(&peer.address, header.at + 10, flags);
	if (type == PEER_UP)
		return read_peer_up(b, peer, flags, body);
	known = tfind(&peer, &b->peers, peer_order);
	return read_routes(b, message, known ? *known : &peer, body, time);
}

void bmp_message(struct bmp *b, struct cursor message, struct timespec time)
{
	if (!read_message(b, message, time))
		b->a->totals.bad_messages++;
}

/* The next version too, so as to name it. */
bool bmp_recognise(struct input *in)
{
	const uint8_t *header = input_peek(in, BMP_HEADER_LEN);

	return header && (is_read(header[0]) || header[0] == LAST_VERSION + 1) &&
	       get32(header + 1) >= BMP_HEADER_LEN && get32(header + 1) <= MAX_MESSAGE &&
	       header[5] <= ROUTE_MIRRORING;
}

int bmp_read(struct audit *a, struct error *error)
{
	const uint8_t *message = input_peek(a->input, BMP_HEADER_LEN);
	struct bmp *b;
	size_t len;

	if (!is_read(message[0]))
		return fail(error, "%s: BMP version %u is not supported, only %u and %u", a->name,
			    message[0], FIRST_VERSION, LAST_VERSION);
	b = bmp_new(a);
	while (message && (len = bmp_length(message)) && (message = input_peek(a->input, len))) {
		bmp_message(b, (struct cursor){ message, len }, (struct timespec){ 0 });
		input_skip(a->input, len);
		audit_tick(a);
		message = input_peek(a->input, BMP_HEADER_LEN);
	}
	audit_end_of_records(a, message ? "BMP message" : NULL);
	if (b->before_export_policy)
		error_set(&a->why_none, "its routes are from before the router's export policy; "
					"monitor the Adj-RIB-Out after it");
	else
		error_set(&a->why_none,
			  "its BMP messages hold no routes; turn on route monitoring");
	bmp_free(b);
	return 0;
}

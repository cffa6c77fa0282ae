// SPDX-License-Identifier: GPL-2.0-only
/*
 * EVPN routes (RFC 7432 section 7, RFC 9136 section 3.1, RFC 9251 section 9). Labels are left out,
 * as are a segment identifier and a tag of zero.
 */
#include <string.h>

#include "bgp/route_reader.h"

#define ESI_LEN 10
#define MAC_LEN 6

static bool say_esi(struct route_reader *r, struct cursor *from)
{
	static const uint8_t single_homed[ESI_LEN];

	if (from->left >= ESI_LEN && !memcmp(from->at, single_homed, ESI_LEN))
		return cursor_skip(from, ESI_LEN);
	return route_say_bytes(r, " esi ", from, ESI_LEN, 1, ":");
}

static bool say_tag(struct route_reader *r, struct cursor *from)
{
	if (from->left >= 4 && !get32(from->at))
		return cursor_skip(from, 4);
	return route_say_number(r, " tag ", from, 4);
}

/* An address after its length in bits, which is zero if there is none. */
static bool say_sized_address(struct route_reader *r, const char *label, struct cursor *from)
{
	size_t bits;

	return cursor_number(from, 1, &bits) && bits % 8 == 0 &&
	       (!bits || route_say_address(r, label, from, bits / 8));
}

static bool read_auto_discovery(struct route_reader *r, struct cursor *from)
{
	return say_esi(r, from) && say_tag(r, from);
}

static bool read_mac_ip(struct route_reader *r, struct cursor *from)
{
	size_t bits;

	return read_auto_discovery(r, from) && cursor_number(from, 1, &bits) &&
	       bits == 8UL * MAC_LEN && route_say_bytes(r, " mac ", from, MAC_LEN, 1, ":") &&
	       cursor_number(from, 1, &bits) &&
	       (!bits || route_say_destination(r, " ip ", from, bits, bits == 32 ? 4 : 16));
}

static bool read_multicast(struct route_reader *r, struct cursor *from)
{
	return say_tag(r, from) && say_sized_address(r, " router ", from);
}

static bool read_segment(struct route_reader *r, struct cursor *from)
{
	return say_esi(r, from) && say_sized_address(r, " router ", from);
}

/* Only the route's length tells IPv4 from IPv6. */
static bool read_ip_prefix(struct route_reader *r, struct cursor *from)
{
	static const uint8_t no_gateway[16];
	struct cursor address;
	size_t bits, len;

	if (!read_auto_discovery(r, from) || !cursor_number(from, 1, &bits))
		return false;
	len = from->left == 2 * 4 + LABEL_LEN ? 4 : 16;
	return from->left == 2 * len + LABEL_LEN && cursor_take(from, len, &address) &&
	       route_say_destination(r, " ", &address, bits, len) &&
	       (!memcmp(from->at, no_gateway, len) || route_say_address(r, " gateway ", from, len));
}

static bool read_membership(struct route_reader *r, struct cursor *from)
{
	return say_tag(r, from) && say_sized_address(r, " source ", from) &&
	       say_sized_address(r, " group ", from) && say_sized_address(r, " router ", from);
}

static bool read_membership_sync(struct route_reader *r, struct cursor *from)
{
	return say_esi(r, from) && read_membership(r, from);
}

bool route_read_evpn(struct route_reader *r, struct cursor route)
{
	static const struct {
		const char *name;
		bool (*read)(struct route_reader *r, struct cursor *from);
	} types[] = {
		{ "auto-discovery", read_auto_discovery },
		{ "mac-ip", read_mac_ip },
		{ "multicast", read_multicast },
		{ "segment", read_segment },
		{ "prefix", read_ip_prefix },
		{ "selective-multicast", read_membership },
		{ "join-sync", read_membership_sync },
		{ "leave-sync", read_membership_sync },
	};
	size_t type;

	if (!cursor_number(&route, 1, &type) || !cursor_skip(&route, 1) || !type ||
	    type > COUNT(types))
		return false;
	route_say(r, "type %zu %s", type, types[type - 1].name);
	return route_say_rd(r, " rd ", &route) && types[type - 1].read(r, &route);
}

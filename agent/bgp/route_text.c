// SPDX-License-Identifier: GPL-2.0-only
#include <arpa/inet.h>
#include <stdarg.h>
#include <string.h>

#include "bgp/extcomm.h"
#include "bgp/names.h"
#include "bgp/route_reader.h"

#define HEX_SHOWN 40
/* Kept free for an ellipsis and a path identifier. */
#define TAIL_ROOM 16

void route_say(struct route_reader *r, const char *format, ...)
{
	const size_t room = sizeof(r->out->text) - TAIL_ROOM;
	va_list arguments;

	if (!r->out || r->used >= room)
		return;
	va_start(arguments, format);
	r->used += vsnprintf(r->out->text + r->used, room - r->used, format, arguments);
	va_end(arguments);
	if (r->used >= room)
		r->used = stpcpy(r->out->text + room - 1, "...") - r->out->text;
}

/* RFC 4364 section 4.2. */
bool route_say_rd(struct route_reader *r, const char *label, struct cursor *from)
{
	const uint8_t *rd = from->at;

	if (!cursor_skip(from, RD_LEN))
		return false;
	if (get16(rd) == 0)
		route_say(r, "%s%u:%u", label, get16(rd + 2), get32(rd + 4));
	else if (get16(rd) == 1)
		route_say(r, "%s%u.%u.%u.%u:%u", label, rd[2], rd[3], rd[4], rd[5], get16(rd + 6));
	else
		route_say(r, "%s%u:%u", label, get32(rd + 2), get16(rd + 6));
	return true;
}

bool route_say_number(struct route_reader *r, const char *label, struct cursor *from, size_t width)
{
	size_t number;

	if (!cursor_number(from, width, &number))
		return false;
	route_say(r, "%s%zu", label, number);
	return true;
}

bool route_say_address(struct route_reader *r, const char *label, struct cursor *from, size_t len)
{
	const uint8_t *address = from->at;
	char text[INET6_ADDRSTRLEN];

	if ((len != 4 && len != 16) || !cursor_skip(from, len))
		return false;
	if (r->out)
		route_say(r, "%s%s", label,
			  inet_ntop(len == 4 ? AF_INET : AF_INET6, address, text, sizeof(text)));
	return true;
}

bool route_say_bytes(struct route_reader *r, const char *label, struct cursor *from, size_t len,
		     size_t group, const char *separator)
{
	const uint8_t *bytes = from->at;

	if (!cursor_skip(from, len))
		return false;
	for (size_t i = 0; i < len; i++)
		route_say(r, "%s%02x", !i ? label : i % group ? "" : separator, bytes[i]);
	return true;
}

bool route_say_destination(struct route_reader *r, const char *label, struct cursor *from,
			   size_t bits, size_t len)
{
	uint8_t address[16] = { 0 };
	struct cursor held, whole = { address, len };

	if (bits > 8 * len || !cursor_take(from, (bits + 7) / 8, &held))
		return false;
	memcpy(address, held.at, held.left);
	if (!route_say_address(r, label, &whole, len))
		return false;
	route_say(r, "/%zu", bits);
	if (len == 4)
		address_from_ipv4(&r->destination.address, address);
	else
		address_from_ipv6(&r->destination.address, address);
	r->destination.bits = 8 * (sizeof(address) - len) + bits;
	r->has_destination = true;
	return true;
}

static bool read_prefix(struct route_reader *r, struct cursor route)
{
	const struct nlri list = { .family = r->family, .labels = r->labels };
	struct route_prefix prefix;

	if (!nlri_prefix(&list, route.at, &prefix))
		return false;
	if (prefix.rd)
		route_say_rd(r, "", &(struct cursor){ prefix.rd, RD_LEN });
	return cursor_skip(&route, prefix.address - route.at) &&
	       route_say_destination(r, prefix.rd ? ":" : "", &route, prefix.bits,
				     r->family >> 8 == 1 ? 4 : 16);
}

/* RFC 4684 section 4: a prefix of an origin AS and a route target. */
static bool read_rt_constraint(struct route_reader *r, struct cursor route)
{
	size_t bits;

	if (!cursor_number(&route, 1, &bits) || bits > 32 + 8 * EXT_LEN || (bits && bits < 32))
		return false;
	if (!bits)
		route_say(r, "default");
	else
		route_say_number(r, "origin-as ", &route, 4);
	if (bits == 32 + 8 * EXT_LEN) {
		route_say(r, " %s", ext_format(route.at, EXT_LEN).text);
	} else if (bits > 32) {
		route_say_bytes(r, " rt 0x", &route, route.left, 1, "");
		route_say(r, "/%zu", bits - 32);
	}
	return true;
}

/* RFC 4761 section 3.2.2, and the shorter form of RFC 6074 section 3.2.2. */
static bool read_vpls(struct route_reader *r, struct cursor route)
{
	if (!cursor_skip(&route, 2) || !route_say_rd(r, "rd ", &route))
		return false;
	if (route.left == 4)
		return route_say_address(r, " pe ", &route, 4);
	return route_say_number(r, " ve-id ", &route, 2) &&
	       route_say_number(r, " block-offset ", &route, 2) &&
	       route_say_number(r, " block-size ", &route, 2);
}

/* RFC 9830 section 2.1. */
static bool read_sr_policy(struct route_reader *r, struct cursor route)
{
	return cursor_skip(&route, 1) && route_say_number(r, "distinguisher ", &route, 4) &&
	       route_say_number(r, " color ", &route, 4) &&
	       route_say_address(r, " endpoint ", &route, route.left);
}

/* RFC 9871 sections 2.9.3, 2.9.4 and 9.1. Only the key is shown. */
static bool read_color_aware(struct route_reader *r, struct cursor route)
{
	enum {
		COLORED = 1,
		IP_PREFIX = 2
	};
	bool vpn = (r->family & 0xff) == SAFI_VPN_CAR;
	size_t key_len, type, bits;
	struct cursor key;

	if (!cursor_skip(&route, 1) || !cursor_number(&route, 1, &key_len) ||
	    !cursor_number(&route, 1, &type) || !cursor_take(&route, key_len, &key) ||
	    (type != COLORED && type != IP_PREFIX) || !cursor_number(&key, 1, &bits))
		return false;
	return (!vpn || route_say_rd(r, "rd ", &key)) &&
	       route_say_destination(r, vpn ? " " : "", &key, bits, r->family >> 8 == 1 ? 4 : 16) &&
	       (type != COLORED || route_say_number(r, " color ", &key, 4)) && !key.left;
}

static bool read_route(struct route_reader *r, struct cursor route)
{
	static const struct {
		uint8_t safi;
		bool (*read)(struct route_reader *r, struct cursor route);
	} readers[] = {
		{ SAFI_EVPN, route_read_evpn },
		{ SAFI_FLOWSPEC, route_read_flowspec },
		{ SAFI_FLOWSPEC_VPN, route_read_flowspec },
		{ SAFI_LS, route_read_link_state },
		{ SAFI_LS_VPN, route_read_link_state },
		{ SAFI_CAR, read_color_aware },
		{ SAFI_VPN_CAR, read_color_aware },
		{ SAFI_RT_CONSTRAINT, read_rt_constraint },
		{ SAFI_VPLS, read_vpls },
		{ SAFI_SR_POLICY, read_sr_policy },
	};

	for (size_t i = 0; i < COUNT(readers); i++) {
		if (readers[i].safi != (r->family & 0xff))
			continue;
		route_say(r, "%s[", family_format(r->family).text);
		if (!readers[i].read(r, route))
			return false;
		route_say(r, "]");
		return true;
	}
	return read_prefix(r, route);
}

static size_t id_len(const struct nlri *list)
{
	return list->path_ids == PATH_IDS_PRESENT ? PATH_ID_LEN : 0;
}

struct route_text route_format(const struct nlri *list, size_t at, size_t len)
{
	bool framed = nlri_route_len(list, at) == len;
	size_t id = framed ? id_len(list) : 0;
	struct cursor route = { list->bytes + at + id, len - id };
	struct route_text text = { "" };
	struct route_reader r = { .family = list->family, .labels = list->labels, .out = &text };

	if (!framed || !read_route(&r, route)) {
		r.used = 0;
		route_say(&r, "%s", family_format(list->family).text);
		route_say_bytes(&r, ":", &route, min_size(route.left, HEX_SHOWN), 1, "");
		route_say(&r, "%s", route.left ? "..." : "");
	}
	if (id)
		snprintf(text.text + r.used, sizeof(text.text) - r.used, "#%u",
			 get32(list->bytes + at));
	return text;
}

bool route_destination(const struct nlri *list, size_t at, size_t len, struct ip_prefix *prefix)
{
	struct route_reader r = { .family = list->family, .labels = list->labels };
	struct cursor route = { list->bytes + at, len };

	if (nlri_route_len(list, at) != len || !cursor_skip(&route, id_len(list)) ||
	    !read_route(&r, route))
		return false;
	*prefix = r.destination;
	return r.has_destination;
}

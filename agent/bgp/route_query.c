// SPDX-License-Identifier: GPL-2.0-only
#include <ctype.h>
#include <string.h>

#include "bgp/names.h"
#include "bgp/route_query.h"
#include "util/address.h"

#define DIGITS "0123456789"
#define MAC_LEN 6

/* With colons, with dashes, or in three groups with dots. */
static bool parse_mac(const char *text, struct route_query *q)
{
	static const char *const forms[] = { "xx:xx:xx:xx:xx:xx", "xx-xx-xx-xx-xx-xx",
					     "xxxx.xxxx.xxxx" };

	for (size_t i = 0; i < COUNT(forms); i++) {
		char digits[2 * MAC_LEN + 1] = "";
		size_t at = 0, count = 0;
		uint8_t m[MAC_LEN];

		for (; forms[i][at] && text[at]; at++)
			if (forms[i][at] == 'x')
				digits[count++] = text[at];
			else if (forms[i][at] != text[at])
				break;
		if (forms[i][at] || text[at] || parse_hex(digits, m, MAC_LEN) != MAC_LEN)
			continue;
		snprintf(q->mac, sizeof(q->mac), " mac %02x:%02x:%02x:%02x:%02x:%02x", m[0], m[1],
			 m[2], m[3], m[4], m[5]);
		return true;
	}
	return false;
}

static bool parse_with_rd(const char *text, struct route_query *q)
{
	size_t administrator = strspn(text, DIGITS "."), number, len;

	if (!administrator || text[administrator] != ':')
		return false;
	number = strspn(text + administrator + 1, DIGITS);
	len = administrator + 1 + number;
	if (!number || text[len] != ':' || len >= sizeof(q->rd) ||
	    !prefix_parse(text + len + 1, &q->behind_rd.address, &q->behind_rd.bits))
		return false;
	memcpy(q->rd, text, len);
	return true;
}

/* A family's name, and then the route in brackets or, if it could not be read, in hex. */
static bool names_family(const char *text)
{
	size_t len = strcspn(text, "[:");
	AUTO_FREE char *name = xasprintf("%.*s", (int)len, text);
	struct suggestion unused = { .word = name };

	return text[len] && family_by_name(name, &unused) != FAMILY_NONE;
}

bool route_query_parse(const char *text, struct route_query *q)
{
	AUTO_FREE char *route = xstrdup(text);
	char *id = strrchr(route, '#');

	memset(q, 0, sizeof(*q));
	if (id) {
		if (!id[1] || id[1 + strspn(id + 1, DIGITS)] || strlen(id) >= sizeof(q->path_id))
			return false;
		memcpy(q->path_id, id, strlen(id));
		*id = '\0';
	}
	q->has_plain = prefix_parse(route, &q->plain.address, &q->plain.bits);
	if (parse_with_rd(route, q) || q->has_plain || parse_mac(route, q))
		return true;
	if (!names_family(route) || strlen(route) >= sizeof(q->whole.text))
		return false;
	memcpy(q->whole.text, route, strlen(route));
	return true;
}

static bool covers(const struct ip_prefix *route, const struct ip_prefix *prefix)
{
	return route->bits <= prefix->bits &&
	       address_is_ipv4(&route->address) == address_is_ipv4(&prefix->address) &&
	       prefix_contains(&route->address, route->bits, &prefix->address);
}

/* A VPN route starts with its distinguisher. Other families name it. */
static bool has_rd(const char *route, const char *rd)
{
	const char *named = strstr(route, "rd ");
	const char *at = named ? named + strlen("rd ") : route;
	size_t len = strlen(rd);

	return !strncmp(at, rd, len) && !isdigit((unsigned char)at[len]);
}

int route_query_match(const struct route_query *q, const struct nlri *list, size_t at, size_t len)
{
	struct ip_prefix route = { 0 };
	bool leads = route_destination(list, at, len, &route);
	bool plain = leads && q->has_plain && covers(&route, &q->plain);
	bool in_vpn = leads && *q->rd && covers(&route, &q->behind_rd);
	struct route_text text;
	char *id;

	if (!plain && !in_vpn && !*q->mac && !*q->whole.text)
		return -1;
	text = route_format(list, at, len);
	id = strrchr(text.text, '#');
	if (*q->path_id && (!id || strcmp(id, q->path_id) != 0))
		return -1;
	if (id)
		*id = '\0';
	if (plain || (in_vpn && has_rd(text.text, q->rd)))
		return (int)route.bits;
	if ((*q->mac && strstr(text.text, q->mac)) || !strcmp(text.text, q->whole.text))
		return ADDRESS_BITS;
	return -1;
}

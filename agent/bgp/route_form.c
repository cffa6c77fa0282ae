// SPDX-License-Identifier: GPL-2.0-only
#include "bgp/route_form.h"
#include "util/cursor.h"

#define LABEL_BITS 24
#define RT_CONSTRAINT_MIN_BITS 32 /* RFC 4684 section 4 */
#define RT_CONSTRAINT_MAX_BITS 96

#define ESI_LEN 10

enum evpn_type {
	EVPN_SELECTIVE = 6,
	EVPN_LEAVE_SYNC = 8,
};

enum flow_component {
	FLOW_SOURCE = 2,
	FLOW_TCP_FLAGS = 9,
	FLOW_DSCP = 11,
	FLOW_FRAGMENT = 12,
	FLOW_LABEL = 13,
};

enum flow_operator {
	FLOW_LAST = 0x80,
	FLOW_AND = 0x40,
	FLOW_RESERVED = 0x08,
	FLOW_RESERVED_IN_BITMASK = 0x0c,
};

/* RFC 8955 section 4.2.2.1, RFC 8956 section 3.1. */
static bool flow_prefix_valid(struct cursor *flow, bool ipv6)
{
	size_t bits, offset = 0;

	return cursor_number(flow, 1, &bits) && (!ipv6 || cursor_number(flow, 1, &offset)) &&
	       bits <= (ipv6 ? 128 : 32) && (offset < bits || !offset) &&
	       cursor_skip(flow, (bits - offset + 7) / 8);
}

/* RFC 8955 section 4.2.1. A receiver should ignore the bits that must be clear; BIRD resets. */
static bool flow_terms_valid(struct cursor *flow, size_t type, bool ipv6)
{
	bool bitmask = type == FLOW_TCP_FLAGS || type == FLOW_FRAGMENT;
	size_t widest = type == FLOW_TCP_FLAGS ? 2 : type == FLOW_DSCP || bitmask ? 1 : 8;
	size_t reserved = bitmask ? FLOW_RESERVED_IN_BITMASK : FLOW_RESERVED, op = 0;
	struct cursor value;

	for (size_t forbidden = reserved | FLOW_AND; !(op & FLOW_LAST); forbidden = reserved) {
		if (!cursor_number(flow, 1, &op) || (op & forbidden) ||
		    !cursor_take(flow, 1U << (op >> 4 & 3), &value) || value.left > widest)
			return false;
		/* RFC 8956 section 3.6: IPv6 has no Don't Fragment bit. */
		if (type == FLOW_FRAGMENT && (value.at[0] & (ipv6 ? 0xf1 : 0xf0)))
			return false;
	}
	return true;
}

/* RFC 8955 section 4.2: at least one component, in strictly ascending order. */
static enum route_form flow_form(uint32_t family, struct cursor flow)
{
	bool ipv6 = FAMILY_AFI(family) == 2;
	size_t type, previous = 0;

	if (!cursor_skip(&flow, flow.at[0] < 0xf0 ? 1 : 2) ||
	    ((family & 0xff) == SAFI_FLOWSPEC_VPN && !cursor_skip(&flow, RD_LEN)))
		return ROUTE_INVALID;
	for (; cursor_number(&flow, 1, &type); previous = type) {
		if (type > (ipv6 ? FLOW_LABEL : FLOW_FRAGMENT))
			return ROUTE_UNKNOWN;
		if (type <= previous ||
		    !(type <= FLOW_SOURCE ? flow_prefix_valid(&flow, ipv6)
					  : flow_terms_valid(&flow, type, ipv6)))
			return ROUTE_INVALID;
	}
	return previous ? ROUTE_VALID : ROUTE_INVALID;
}

static bool skip_address(struct cursor *route, bool may_be_absent)
{
	size_t bits;

	return cursor_number(route, 1, &bits) &&
	       (bits == 32 || bits == 128 || (!bits && may_be_absent)) &&
	       cursor_skip(route, bits / 8);
}

/* RFC 9251 section 9: a source, a group and an originator, between fields of fixed size. */
static bool evpn_membership_valid(uint8_t type, struct cursor route)
{
	return cursor_skip(&route, RD_LEN + (type == EVPN_SELECTIVE ? 0 : ESI_LEN) + 4) &&
	       skip_address(&route, true) && skip_address(&route, true) &&
	       skip_address(&route, false) &&
	       (type == EVPN_LEAVE_SYNC ? route.left == 6 : route.left <= 1);
}

static enum route_form evpn_form(const uint8_t *route)
{
	struct cursor body = { route + 2, route[1] };

	if (route[0] > EVPN_LEAVE_SYNC)
		return ROUTE_UNKNOWN;
	if (route[0] >= EVPN_SELECTIVE)
		return evpn_membership_valid(route[0], body) ? ROUTE_VALID : ROUTE_INVALID;
	return evpn_route_valid(route[0], body.at, body.left) ? ROUTE_VALID : ROUTE_INVALID;
}

/*
 * RFC 8277 gives a route one label unless more were negotiated. BIRD, GoBGP and OpenBGPD still
 * read an announcement's labels up to the bottom-of-stack bit, as RFC 3107 had it. In a withdrawal
 * only GoBGP does.
 */
static enum route_form labelled_form(const struct nlri *list, const uint8_t *route)
{
	size_t most = FAMILY_AFI(list->family) == 2 ? 128 : 32, labels = LABEL_BITS;
	size_t room = route[0] - ((list->family & 0xff) == SAFI_VPN ? 8 * RD_LEN : 0);
	struct route_prefix prefix;

	if (!nlri_prefix(list, route, &prefix))
		return ROUTE_BROKEN;
	if (list->labels == LABELS_WITHDRAWN && room - labels > most)
		return ROUTE_ODD_LABELS;
	if (list->labels == LABELS_ONE ||
	    (list->labels == LABELS_WITHDRAWN && label_is_blank(route + 1)))
		return room - labels <= most ? ROUTE_VALID : ROUTE_ODD_LABELS;
	while (labels <= room && !(route[labels / 8] & 1))
		labels += LABEL_BITS;
	return labels <= room && room - labels <= most ? ROUTE_VALID : ROUTE_ODD_LABELS;
}

static enum route_form framed_form(const struct nlri *list, struct cursor route)
{
	uint32_t index = terms_index(list->family), safi = list->family & 0xff;

	if (index == TERMS_EVPN)
		return evpn_form(route.at);
	if (index >= TERMS_LABELLED && index < TERMS_EVPN)
		return labelled_form(list, route.at);
	if (FAMILY_AFI(list->family) - 1 > 1)
		return ROUTE_VALID;
	if (safi == SAFI_FLOWSPEC || safi == SAFI_FLOWSPEC_VPN)
		return flow_form(list->family, route);
	if (safi == SAFI_RT_CONSTRAINT && route.at[0] &&
	    (route.at[0] < RT_CONSTRAINT_MIN_BITS || route.at[0] > RT_CONSTRAINT_MAX_BITS))
		return ROUTE_BROKEN;
	return ROUTE_VALID;
}

enum route_form route_form(const struct nlri *list, size_t at, size_t *len)
{
	size_t id_len = list->path_ids == PATH_IDS_PRESENT ? PATH_ID_LEN : 0;
	enum route_form form = ROUTE_VALID;

	*len = nlri_run_len(list, at);
	if (!*len)
		form = ROUTE_BROKEN;
	else if (nlri_route_len(list, at))
		form = framed_form(list,
				   (struct cursor){ list->bytes + at + id_len, *len - id_len });
	if (form == ROUTE_BROKEN)
		*len = list->len - at;
	return form;
}

static enum route_form worst_form(struct nlri list, enum path_ids path_ids)
{
	enum route_form worst = ROUTE_VALID, form;

	list.path_ids = path_ids;
	for (size_t at = 0, len; at < list.len; at += len)
		if ((form = route_form(&list, at, &len)) > worst)
			worst = form;
	return worst;
}

void route_form_choose_reading(struct nlri *list, uint8_t terms)
{
	enum route_form absent, present;

	if (terms & (TERM_PATH_IDS | TERM_NO_PATH_IDS)) {
		list->path_ids = terms & TERM_PATH_IDS ? PATH_IDS_PRESENT : PATH_IDS_ABSENT;
		return;
	}
	absent = worst_form(*list, PATH_IDS_ABSENT);
	present = worst_form(*list, PATH_IDS_PRESENT);
	if (absent != present)
		list->path_ids = absent < present ? PATH_IDS_ABSENT : PATH_IDS_PRESENT;
}

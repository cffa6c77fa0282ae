// SPDX-License-Identifier: GPL-2.0-only
#include <string.h>

#include "bgp/deep.h"
#include "bgp/nlri.h"

#define LABEL_BITS 24
#define LABEL_BOTTOM 0x01
#define LABEL_TRAFFIC_CLASS 0x0e
#define LAST_RD_TYPE 2	 /* RFC 4364 section 4.2 */
#define CAR_HEADER_LEN 3 /* RFC 9871 section 2.9.1: the length, the key's length and the type */

const uint8_t withdrawn_label[LABEL_LEN] = { 0x80, 0x00, 0x00 };

static size_t id_len(const struct nlri *list)
{
	return list->path_ids == PATH_IDS_PRESENT ? PATH_ID_LEN : 0;
}

static bool is_color_aware(uint32_t family)
{
	return (family & 0xff) == SAFI_CAR || (family & 0xff) == SAFI_VPN_CAR;
}

static size_t route_body_len(uint32_t family, const uint8_t *p, size_t left)
{
	if (family_is_plain(family) && p[0] > family_address_bits(family))
		return 0;
	if (family_is_labelled(family) && p[0] < LABEL_BITS + 8 * family_rd_len(family))
		return 0;
	switch (family & 0xff) {
	case SAFI_UNICAST:
	case SAFI_MULTICAST:
	case SAFI_LABELLED:
	case SAFI_MDT:
	case SAFI_SR_POLICY:
	case SAFI_TRANSPORT:
	case SAFI_VPN:
	case SAFI_VPN_MULTICAST:
	case SAFI_RT_CONSTRAINT:
		return 1 + (p[0] + 7U) / 8;
	case SAFI_MVPN:
	case SAFI_EVPN:
		return left < 2 || !p[0] ? 0 : 2U + p[1];
	case SAFI_VPLS:
		return left < 2 ? 0 : 2U + get16(p);
	case SAFI_LS:
	case SAFI_LS_VPN:
	case SAFI_LS_SPF:
		return left < 4 ? 0 : 4U + get16(p + 2);
	case SAFI_CAR:
	case SAFI_VPN_CAR:
		return p[0] < CAR_HEADER_LEN - 1 ? 0 : 1U + p[0];
	case SAFI_MUP: /* an architecture, a route type of two octets, and a length */
		return left < 4 ? 0 : 4U + p[3];
	case SAFI_FLOWSPEC:
	case SAFI_FLOWSPEC_VPN: /* RFC 8955 section 4.1 */
		if (p[0] < 0xf0)
			return 1U + p[0];
		return left < 2 ? 0 : 2U + (get16(p) & 0xfff);
	default:
		return 0;
	}
}

/* Whether route_body_len() knows the family. */
static bool is_framed(uint32_t family)
{
	static const uint8_t any_route[4] = { 2 };

	return family_is_labelled(family) || route_body_len(family, any_route, sizeof(any_route));
}

size_t nlri_route_len(const struct nlri *list, size_t at)
{
	size_t start = at + id_len(list), len;

	if (list->path_ids == PATH_IDS_UNKNOWN || start >= list->len)
		return 0;
	len = route_body_len(list->family, list->bytes + start, list->len - start);
	return len && start + len <= list->len ? id_len(list) + len : 0;
}

bool nlri_is_learning(const struct negotiated *n, const struct open_info *sender)
{
	return !sender->shown_ipv4_path_ids && !negotiated_known(n) && !sender->outdated;
}

void nlri_learn(const struct judgement *j, const struct negotiated *n, struct open_info *sender)
{
	struct nlri list = { .family = FAMILY_IPV4_UNICAST };

	if (!(j->announced & PART_NLRI) || !nlri_is_learning(n, sender))
		return;
	list.bytes = j->message + j->attrs_end;
	list.len = j->len - j->attrs_end;
	sender->shown_ipv4_path_ids = nlri_narrowed(list).path_ids;
}

/* Whether the whole list reads that way. Counts its default routes. */
static bool reads_as(struct nlri list, enum path_ids path_ids, size_t *defaults)
{
	size_t at = 0, len;

	list.path_ids = path_ids;
	for (*defaults = 0; (len = nlri_route_len(&list, at)); at += len)
		*defaults += len == 1;
	return at == list.len;
}

struct nlri nlri_narrowed(struct nlri list)
{
	size_t defaults;
	bool absent, present;

	if (list.path_ids != PATH_IDS_UNKNOWN)
		return list;
	absent = reads_as(list, PATH_IDS_ABSENT, &defaults);
	present = reads_as(list, PATH_IDS_PRESENT, &defaults);
	if (absent != present)
		list.path_ids = absent ? PATH_IDS_ABSENT : PATH_IDS_PRESENT;
	return list;
}

/* Path identifiers read as prefixes make several default routes, which no real list has. */
static void guess_path_ids(struct nlri *list, const struct negotiated *n)
{
	size_t defaults;

	list->path_ids = negotiated_path_ids(n, list->family);
	if (list->path_ids != PATH_IDS_UNKNOWN || !list->len)
		return;
	*list = nlri_narrowed(*list);
	if (list->path_ids == PATH_IDS_UNKNOWN && reads_as(*list, PATH_IDS_ABSENT, &defaults))
		list->path_ids = defaults < 2 ? PATH_IDS_ABSENT : PATH_IDS_PRESENT;
}

static struct nlri ipv4_list(const uint8_t *bytes, size_t len, const struct negotiated *n)
{
	struct nlri list = { .family = FAMILY_IPV4_UNICAST, .bytes = bytes, .len = len };

	guess_path_ids(&list, n);
	return list;
}

bool nlri_from_value(uint8_t code, const uint8_t *value, size_t len, struct nlri *list)
{
	size_t skipped = MP_FAMILY_LEN;

	if (code == ATTR_MP_REACH) {
		if (!mp_reach_valid(value, len))
			return false;
		skipped = 5U + value[3];
	}
	if (len < skipped)
		return false;
	*list = (struct nlri){
		.family = FAMILY(get16(value), value[2]),
		.bytes = value + skipped,
		.len = len - skipped,
		.labels = code == ATTR_MP_REACH ? LABELS_GUESSED : LABELS_WITHDRAWN,
	};
	return true;
}

static bool has_srv6_service(const struct judgement *j)
{
	for (struct attr attr = { .end = j->attrs }; judgement_next_attr(j, &attr);)
		if (attr.code == ATTR_PREFIX_SID)
			return prefix_sid_has_service(j->message + attr.value,
						      attr.end - attr.value);
	return false;
}

bool nlri_from_attr(const struct judgement *j, const struct attr *attr, const struct negotiated *n,
		    struct nlri *list)
{
	if (!nlri_from_value(attr->code, j->message + attr->value, attr->end - attr->value, list))
		return false;
	guess_path_ids(list, n);
	if (attr->code != ATTR_MP_REACH || !family_is_labelled(list->family))
		return true;
	/* RFC 9252 section 4: the field then holds a part of the SID, and its last bit may be
	 * clear. */
	if (has_srv6_service(j))
		list->labels = LABELS_ONE;
	else if (negotiated_multiple_labels(n, list->family))
		list->labels = LABELS_STACKED;
	return true;
}

size_t nlri_run_len(const struct nlri *list, size_t at)
{
	struct nlri absent = *list, present = *list;
	size_t without = at, with = at;

	/* Of a family whose routes cannot be told apart, the whole list is still whole routes. */
	if (!is_framed(list->family))
		return list->len - at;
	if (list->path_ids != PATH_IDS_UNKNOWN)
		return nlri_route_len(list, at);
	absent.path_ids = PATH_IDS_ABSENT;
	present.path_ids = PATH_IDS_PRESENT;
	do {
		size_t *behind = without <= with ? &without : &with;
		size_t len = nlri_route_len(behind == &with ? &present : &absent, *behind);

		if (!len)
			return 0;
		*behind += len;
	} while (without != with);
	return with - at;
}

void routes_find(const struct judgement *j, const struct negotiated *n, struct routes *routes)
{
	const size_t first = BGP_HEADER_LEN + 2;
	struct attr attr = { .end = j->attrs };
	bool reach = false, unreach = false;

	memset(routes, 0, sizeof(*routes));
	if (!j->attrs)
		return;
	routes->withdrawn = ipv4_list(j->message + first, j->attrs - 2 - first, n);
	routes->announced = ipv4_list(j->message + j->attrs_end, j->len - j->attrs_end, n);
	while (judgement_next_attr(j, &attr)) {
		if (attr.code == ATTR_MP_REACH && !reach)
			reach = nlri_from_attr(j, &attr, n, &routes->mp_announced);
		else if (attr.code == ATTR_MP_UNREACH && !unreach)
			unreach = nlri_from_attr(j, &attr, n, &routes->mp_withdrawn);
	}
}

/* Whether a prefix, behind a known type of route distinguisher, follows the first label. */
static bool reads_with_one_label(uint32_t family, const uint8_t *route)
{
	return route[0] - 8 * (LABEL_LEN + family_rd_len(family)) <= family_address_bits(family) &&
	       (!family_rd_len(family) || get16(route + 1 + LABEL_LEN) <= LAST_RD_TYPE);
}

/*
 * With the Multiple Labels capability, the stack ends at the bottom-of-stack bit. Without it there
 * is one label, whatever that bit says (RFC 8277 sections 2.2 and 2.3). But speakers of RFC 3107
 * send stacks unannounced, so one is believed if nothing else is valid, or if its traffic class
 * bits are zero and it leaves a prefix, behind a known type of route distinguisher if there is one.
 * A withdrawal has one field of any value (section 2.4), unless such a speaker repeats its stack.
 */
static size_t stack_len(const struct nlri *list, const uint8_t *route)
{
	uint32_t family = list->family;
	size_t room = route[0] - 8 * family_rd_len(family);
	bool certain =
		list->labels == LABELS_STACKED || room - LABEL_BITS > family_address_bits(family);

	if (list->labels == LABELS_ONE ||
	    (list->labels == LABELS_WITHDRAWN && (reads_with_one_label(family, route) ||
						  !memcmp(route + 1, withdrawn_label, LABEL_LEN))))
		return LABEL_LEN;
	for (size_t len = LABEL_LEN; 8 * len <= room; len += LABEL_LEN) {
		if (!certain && ((route[len] & LABEL_TRAFFIC_CLASS) || 8 * len == room))
			break;
		if (!(route[len] & LABEL_BOTTOM))
			continue;
		if (!certain && family_rd_len(family) && get16(route + 1 + len) > LAST_RD_TYPE)
			break;
		return len;
	}
	return LABEL_LEN;
}

/* Writes the withdrawal of a route of `len` bytes, and returns its end. */
static uint8_t *write_key(const struct nlri *list, const uint8_t *route, size_t len, uint8_t *out)
{
	if (family_is_labelled(list->family)) {
		size_t stack = stack_len(list, route);

		*out++ = route[0] - 8 * (stack - LABEL_LEN);
		out = mempcpy(out, withdrawn_label, LABEL_LEN);
		return mempcpy(out, route + 1 + stack, len - 1 - stack);
	}
	/* RFC 9871 section 2.9.1: the TLVs behind the key are left out. */
	if (is_color_aware(list->family) && CAR_HEADER_LEN + (size_t)route[1] < len) {
		*out++ = CAR_HEADER_LEN - 1 + route[1];
		return mempcpy(out, route + 1, CAR_HEADER_LEN - 1 + route[1]);
	}
	return mempcpy(out, route, len);
}

size_t nlri_as_withdrawn(const struct nlri *list, uint8_t *out)
{
	size_t at = 0, id = id_len(list), len;
	uint8_t *end = out;

	for (; (len = nlri_route_len(list, at)); at += len)
		end = write_key(list, list->bytes + at + id, len - id,
				mempcpy(end, list->bytes + at, id));
	if (at < list->len)
		end = mempcpy(end, list->bytes + at, list->len - at);
	return end - out;
}

void nlri_end_labels(const struct nlri *list, uint8_t *copy)
{
	for (size_t at = 0, len; (len = nlri_route_len(list, at)); at += len)
		copy[at + id_len(list) + LABEL_LEN] |= LABEL_BOTTOM;
}

bool nlri_prefix(const struct nlri *list, const uint8_t *route, struct route_prefix *prefix)
{
	uint32_t family = list->family;
	size_t before =
		family_is_labelled(family) ? stack_len(list, route) + family_rd_len(family) : 0;
	size_t bits = route[0] - 8 * before;

	if (!(family_is_plain(family) || family_is_labelled(family)) ||
	    bits > family_address_bits(family))
		return false;
	*prefix = (struct route_prefix){ family_rd_len(family) ? route + 1 + before - RD_LEN : NULL,
					 route + 1 + before, bits };
	return true;
}

// SPDX-License-Identifier: GPL-2.0-only
#include "bgp/capability.h"
#include "bgp/open.h"

#define BGPSEC_SEND 0x08 /* RFC 8205 section 2.1 */

enum add_path_mode {
	ADD_PATH_RECEIVE = 1,
	ADD_PATH_SEND = 2,
};

enum orf_mode {
	ORF_RECEIVE = 1,
	ORF_SEND = 2,
};

/* Of two, FRR takes the first and others the last. RFC 4271 alone knows only the fixed field. */
static void note_as4(struct open_info *info, uint32_t as)
{
	info->names_two_ases |= as != info->as && (info->as4 || info->as != AS_TRANS);
	info->as4 = true;
	info->as = as;
}

static void note_add_path(struct open_info *info, const uint8_t *value, size_t len)
{
	for (; len >= 4; value += 4, len -= 4) {
		if (info->add_path_count < MAX_ADD_PATH_FAMILIES)
			info->add_path[info->add_path_count] = get32(value);
		info->add_path_count++;
	}
}

/* Run state 2 recorded no families, and has only this bit. */
#define LABELS_OF_ANY_FAMILY 1

/* The family's bit in open_info.multiple_labels, or zero if it has no labels. */
static uint8_t labels_bit(uint32_t family)
{
	static const uint32_t labelled[] = { FAMILY(1, 4),   FAMILY(2, 4),  FAMILY(1, 128),
					     FAMILY(2, 128), FAMILY(1, 76), FAMILY(2, 76) };

	for (size_t i = 0; i < COUNT(labelled); i++)
		if (labelled[i] == family)
			return 2U << i;
	return 0;
}

/* RFC 8277 section 2.1: only a family's first entry counts, and not with a count below two. */
static uint8_t stacked_families(const uint8_t *value, size_t len)
{
	uint8_t named = 0, stacked = 0;

	for (size_t at = 0; at < len && len % 4 == 0; at += 4) {
		uint8_t bit = labels_bit(get32(value + at) >> 8) & ~named;

		named |= bit;
		stacked |= value[at + 3] > 1 ? bit : 0;
	}
	return stacked;
}

static void offer(struct open_info *info, uint32_t family, uint8_t offers)
{
	size_t i = 0;

	while (i < info->offer_count && info->offers[i] >> 8 != family)
		i++;
	if (i == MAX_OFFERS) {
		info->offers_known = false;
		return;
	}
	info->offer_count += i == info->offer_count;
	info->offers[i] |= family << 8 | offers;
}

/* RFC 8950 section 4: here a SAFI takes two octets. */
static void note_next_hops(struct open_info *info, struct cursor list)
{
	struct cursor entry;

	while (cursor_take(&list, 6, &entry))
		if (get16(entry.at + 4) == FAMILY_AFI(FAMILY_IPV6_UNICAST))
			offer(info, FAMILY(get16(entry.at), entry.at[3]), OFFER_IPV6_HOP);
}

/* RFC 5291 section 5: for each family, a count of pairs of a type and a mode. */
static void note_orfs(struct open_info *info, struct cursor list)
{
	struct cursor head, pair;

	while (cursor_take(&list, 5, &head))
		for (int n = head.at[4]; n && cursor_take(&list, 2, &pair); n--)
			offer(info, FAMILY(get16(head.at), head.at[3]),
			      (pair.at[1] & ORF_RECEIVE ? OFFER_ORF_RECEIVE : 0) |
				      (pair.at[1] & ORF_SEND ? OFFER_ORF_SEND : 0));
}

static void note_capability(struct open_info *info, uint8_t code, struct cursor value)
{
	if (code == CAPABILITY_AS4 && value.left == 4) {
		note_as4(info, get32(value.at));
	} else if (code == CAPABILITY_MULTIPROTOCOL && value.left == 4) {
		uint32_t family = FAMILY(get16(value.at), value.at[3]);

		info->ipv4_unicast |= family == FAMILY_IPV4_UNICAST;
		offer(info, family, OFFER_FAMILY);
	} else if (code == CAPABILITY_MULTIPROTOCOL) {
		info->offers_known = false; /* a router may read more into it than we do */
	} else if (code == CAPABILITY_BGPSEC && value.left == 3) {
		info->lacks_bgpsec[(value.at[0] & BGPSEC_SEND) != 0] = false;
	} else if (code == CAPABILITY_ADD_PATH) {
		note_add_path(info, value.at, value.left);
	} else if (code == CAPABILITY_EXTENDED_NEXT_HOP) {
		note_next_hops(info, value);
	} else if (code == CAPABILITY_ORF || code == CAPABILITY_OLD_ORF) {
		note_orfs(info, value);
	}
	info->names_families |= code == CAPABILITY_MULTIPROTOCOL;
	info->extended_messages |= code == CAPABILITY_EXTENDED_MESSAGE;
	info->role |= code == CAPABILITY_ROLE;
	info->takes_refresh |= code == CAPABILITY_ROUTE_REFRESH;
	info->takes_old_refresh |= code == CAPABILITY_OLD_ROUTE_REFRESH;
	info->dynamic |= code == CAPABILITY_DYNAMIC || code == CAPABILITY_OLD_DYNAMIC;
}

void open_parse(const uint8_t *message, size_t len, struct open_info *info)
{
	struct capabilities all = capabilities_of(message, len);
	struct capability capability;
	bool names_labels = false;

	if (len <= OPEN_PARAMETERS_AT)
		return;
	*info = (struct open_info){
		.seen = true,
		.as = get16(message + OPEN_AS_AT),
		.lacks_bgpsec = { true, true },
		.has_hold_time = true,
		.hold_secs = get16(message + OPEN_HOLD_TIME_AT),
		.offers_known = true,
	};
	while (capability_next(&all, &capability)) {
		struct cursor value = capability.value;

		note_capability(info, capability.code, value);
		if (capability.code == CAPABILITY_MULTIPLE_LABELS && !names_labels)
			info->multiple_labels = stacked_families(value.at, value.left);
		names_labels |= capability.code == CAPABILITY_MULTIPLE_LABELS;
	}
	info->unreadable = all.broken;
	/* A speaker that names no family speaks plain RFC 4271. */
	if (!info->names_families && !info->unreadable) {
		info->ipv4_unicast = true;
		offer(info, FAMILY_IPV4_UNICAST, OFFER_FAMILY);
	}
}

uint8_t open_offers(const struct open_info *info, uint32_t family)
{
	for (size_t i = 0; i < info->offer_count; i++)
		if (info->offers[i] >> 8 == family)
			return info->offers[i] & 0xff;
	return 0;
}

/* In FRR's format, each change is an action and a capability. Any other format may mean anything.
 */
static bool may_change_routes(struct cursor list)
{
	struct cursor value;
	size_t code;

	while (list.left)
		if (!cursor_skip(&list, 1) || !cursor_number(&list, 1, &code) ||
		    !cursor_sized(&list, 1, 0, &value) || code <= CAPABILITY_EXTENDED_MESSAGE ||
		    code == CAPABILITY_ADD_PATH)
			return true;
	return false;
}

/* Routers differ in when a change takes effect, so from here each UPDATE speaks for itself. */
void open_take_change(const uint8_t *message, size_t len, struct open_info *one,
		      struct open_info *other)
{
	if (!may_change_routes((struct cursor){ message + BGP_HEADER_LEN, len - BGP_HEADER_LEN }))
		return;
	one->outdated = other->outdated = true;
	one->shown_ipv4_path_ids = other->shown_ipv4_path_ids = PATH_IDS_UNKNOWN;
}

bool negotiated_ipv4_unicast(const struct negotiated *n)
{
	if (n->sender && n->sender->shown_ipv4_path_ids)
		return true;
	return negotiated_known(n) && n->sender->ipv4_unicast && n->receiver->ipv4_unicast;
}

bool negotiated_has_family(const struct negotiated *n, uint32_t family)
{
	return negotiated_offers_known(n) &&
	       (open_offers(n->sender, family) & open_offers(n->receiver, family) & OFFER_FAMILY);
}

/* RFC 8277 section 2.1. */
bool negotiated_multiple_labels(const struct negotiated *n, uint32_t family)
{
	uint8_t bits = labels_bit(family) | LABELS_OF_ANY_FAMILY;

	return negotiated_known(n) && (n->sender->multiple_labels & bits) &&
	       (n->receiver->multiple_labels & bits);
}

static enum path_ids offered(const struct open_info *info, uint32_t family, uint32_t mode)
{
	for (size_t i = 0; i < min_size(info->add_path_count, MAX_ADD_PATH_FAMILIES); i++) {
		uint8_t modes = info->add_path[i] & 0xff;

		/* RFC 7911 section 4: a router should ignore any other value, but need not. */
		if (info->add_path[i] >> 8 == family && (modes & mode))
			return modes > (ADD_PATH_SEND | ADD_PATH_RECEIVE) ? PATH_IDS_UNKNOWN
									  : PATH_IDS_PRESENT;
	}
	return info->add_path_count > MAX_ADD_PATH_FAMILIES ? PATH_IDS_UNKNOWN : PATH_IDS_ABSENT;
}

/* RFC 7911 section 5. */
enum path_ids negotiated_path_ids(const struct negotiated *n, uint32_t family)
{
	enum path_ids sends, receives;

	if (family == FAMILY_IPV4_UNICAST && n->sender && n->sender->shown_ipv4_path_ids)
		return n->sender->shown_ipv4_path_ids;
	if (!negotiated_known(n))
		return n->assumed;
	sends = offered(n->sender, family, ADD_PATH_SEND);
	receives = offered(n->receiver, family, ADD_PATH_RECEIVE);
	if (sends == PATH_IDS_ABSENT || receives == PATH_IDS_ABSENT)
		return PATH_IDS_ABSENT;
	return sends == receives ? sends : PATH_IDS_UNKNOWN;
}

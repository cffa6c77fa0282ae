// SPDX-License-Identifier: GPL-2.0-only
#include <string.h>

#include "bgp/prefix_sid.h"

enum {
	OLD_IPV6_SID = 2,
	OLD_VPN_SID = 4,
	L3_SERVICE = 5,
	L2_SERVICE = 6,
	OLD_SID_LEN = 19, /* three bytes and an IPv6 address */
	/* RFC 9252 sections 3.1 and 3.2.1. */
	SID_INFORMATION = 1,
	SID_INFORMATION_LEN = 21,
	SID_STRUCTURE = 1,
	SID_STRUCTURE_LEN = 6,
};

/* The first TLV of this type in the list, or an empty cursor. */
static struct cursor first_of(struct cursor list, size_t wanted)
{
	struct cursor value;
	size_t type;

	while (cursor_number(&list, 1, &type) && cursor_sized(&list, 2, 0, &value))
		if (type == wanted)
			return value;
	return (struct cursor){ 0 };
}

/* What an ingress router uses of a Service TLV. */
struct service {
	struct cursor sid;
	struct cursor structure;
	size_t len; /* of a TLV's value with only these */
};

static struct service service_of(struct cursor value)
{
	struct service s = { 0 };
	struct cursor information;

	cursor_skip(&value, 1);
	information = first_of(value, SID_INFORMATION);
	if (!cursor_take(&information, SID_INFORMATION_LEN, &s.sid))
		return s;
	s.structure = first_of(information, SID_STRUCTURE);
	s.len = 1 + SID_TLV_HEADER_LEN + SID_INFORMATION_LEN;
	if (s.structure.left == SID_STRUCTURE_LEN)
		s.len += SID_TLV_HEADER_LEN + SID_STRUCTURE_LEN;
	return s;
}

/* RFC 9252 section 7: of Service TLVs only the first of each kind counts. */
bool prefix_sid_next(struct sid_tlvs *all, struct sid_tlv *tlv)
{
	size_t type;

	if (!cursor_number(&all->rest, 1, &type) || !cursor_sized(&all->rest, 2, 0, &tlv->value))
		return false;
	tlv->type = type;
	tlv->useless =
		((type == OLD_IPV6_SID || type == OLD_VPN_SID) && tlv->value.left != OLD_SID_LEN) ||
		(type == L3_SERVICE && tlv->value.left <= 1);
	if (type >= OLD_VPN_SID && type <= L2_SERVICE) {
		tlv->useless |= all->kinds_seen >> type & 1;
		all->kinds_seen |= 1U << type;
	}
	tlv->crowded = type == L3_SERVICE && !tlv->useless &&
		       service_of(tlv->value).len != tlv->value.left;
	return true;
}

static uint8_t *write_header(uint8_t *out, uint8_t type, size_t len)
{
	out[0] = type;
	put16(out + 1, len);
	return out + SID_TLV_HEADER_LEN;
}

static uint8_t *write_service(uint8_t *out, struct service s)
{
	out = write_header(out, L3_SERVICE, s.len);
	*out++ = 0;
	out = write_header(out, SID_INFORMATION, s.len - 1 - SID_TLV_HEADER_LEN);
	out = mempcpy(out, s.sid.at, s.sid.left);
	if (s.structure.left != SID_STRUCTURE_LEN)
		return out;
	out = write_header(out, SID_STRUCTURE, SID_STRUCTURE_LEN);
	return mempcpy(out, s.structure.at, SID_STRUCTURE_LEN);
}

size_t prefix_sid_trim(struct cursor value, uint8_t *out)
{
	struct sid_tlvs all = { value, 0 };
	uint8_t *end = out;

	for (struct sid_tlv tlv; prefix_sid_next(&all, &tlv);) {
		struct service service = service_of(tlv.value);

		if (tlv.crowded && service.sid.at)
			end = write_service(end, service);
		else if (!tlv.crowded && !tlv.useless)
			end = mempcpy(write_header(end, tlv.type, tlv.value.left), tlv.value.at,
				      tlv.value.left);
	}
	return end - out;
}

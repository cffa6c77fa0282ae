// SPDX-License-Identifier: GPL-2.0-only
#include "bgp.h"
#include "bgp/deep.h"
#include "util/cursor.h"

static bool tlvs_valid(struct cursor list, size_t type_width, size_t len_width)
{
	struct cursor value;

	while (list.left)
		if (!cursor_skip(&list, type_width) || !cursor_sized(&list, len_width, 0, &value))
			return false;
	return true;
}

/* RFC 9012 section 2: a sub-TLV's length takes two octets from type 128 on. */
static bool tunnel_encap_valid(struct cursor list)
{
	struct cursor tunnel, value;
	size_t type;

	while (list.left) {
		if (!cursor_skip(&list, 2) || !cursor_sized(&list, 2, 0, &tunnel))
			return false;
		while (cursor_number(&tunnel, 1, &type))
			if (!cursor_sized(&tunnel, type < 128 ? 1 : 2, 0, &value))
				return false;
	}
	return true;
}

/* RFC 7311 section 3: a TLV's length includes its header. */
static bool aigp_valid(struct cursor list)
{
	struct cursor value;
	size_t type;

	while (cursor_number(&list, 1, &type))
		if (!cursor_sized(&list, 2, 3, &value) || (type == 1 && value.left != 8))
			return false;
	return true;
}

/* RFC 8205 section 3: a Secure_Path, then one or two Signature_Blocks with as many segments. */
static bool bgpsec_valid(struct cursor rest)
{
	struct cursor path, block, signature;
	int blocks = 0;

	if (!cursor_sized(&rest, 2, 2, &path) || !path.left || path.left % 6)
		return false;
	for (; rest.left; blocks++) {
		size_t segments = 0;

		if (!cursor_sized(&rest, 2, 2, &block) || !cursor_skip(&block, 1))
			return false;
		for (; block.left; segments++)
			if (!cursor_skip(&block, 20) || !cursor_sized(&block, 2, 0, &signature))
				return false;
		if (segments != path.left / 6)
			return false;
	}
	return blocks == 1 || blocks == 2;
}

/* A segment is a count of domains, each an identifier of six octets and a SAFI. */
static bool d_path_valid(struct cursor list)
{
	size_t domains;

	while (cursor_number(&list, 1, &domains))
		if (!domains || !cursor_skip(&list, domains * 7))
			return false;
	return true;
}

/* AFI, SAFI, next hop, then TLVs. */
static bool router_capabilities_valid(struct cursor rest)
{
	struct cursor next_hop;

	return cursor_skip(&rest, 3) && cursor_sized(&rest, 1, 0, &next_hop) &&
	       tlvs_valid(rest, 2, 2);
}

/* RFC 9252 sections 2 and 3.1. */
static bool srv6_service_valid(struct cursor list)
{
	struct cursor value;
	size_t type;

	if (!cursor_skip(&list, 1))
		return false;
	while (cursor_number(&list, 1, &type)) {
		if (!cursor_sized(&list, 2, 0, &value))
			return false;
		if (type == 1 && (!cursor_skip(&value, 21) || !tlvs_valid(value, 1, 2)))
			return false;
	}
	return true;
}

enum prefix_sid_tlv {
	LABEL_INDEX = 1,
	ORIGINATOR_SRGB = 3,
	SRV6_L3_SERVICE = 5,
	SRV6_L2_SERVICE = 6,
};

bool prefix_sid_has_service(const uint8_t *value, size_t len)
{
	struct cursor list = { value, len }, unused;
	size_t type;

	while (cursor_number(&list, 1, &type)) {
		if (type == SRV6_L3_SERVICE || type == SRV6_L2_SERVICE)
			return true;
		if (!cursor_sized(&list, 2, 0, &unused))
			break;
	}
	return false;
}

/* RFC 8669 section 3. */
static enum deep_result prefix_sid_validate(struct cursor list)
{
	enum deep_result result = DEEP_VALID;
	struct cursor value;
	size_t type;

	while (cursor_number(&list, 1, &type)) {
		bool service = type == SRV6_L3_SERVICE || type == SRV6_L2_SERVICE;

		if (!cursor_sized(&list, 2, 0, &value))
			return service ? DEEP_BAD_SERVICE : DEEP_MALFORMED;
		if (service && !srv6_service_valid(value))
			return DEEP_BAD_SERVICE;
		if ((type == LABEL_INDEX && value.left != 7) ||
		    (type == ORIGINATOR_SRGB && (value.left < 8 || value.left % 6 != 2)))
			result = DEEP_MALFORMED;
	}
	return result;
}

/* RFC 6368 section 5: an origin AS, then attributes other than the multiprotocol ones. */
static bool attr_set_valid(const uint8_t *value, size_t len)
{
	struct attr attr = { .end = 4 };

	while (attr.end < len) {
		const struct attr_spec *spec;

		if (!attr_read(value, attr.end, len, &attr))
			return false;
		spec = &attr_specs[attr.code];
		if (spec->reader == READ_MP)
			return false;
		if (spec->flags && (!attr_flags_valid(spec, attr.flags) ||
				    !attr_length_valid(spec, attr.end - attr.value)))
			return false;
	}
	return true;
}

static bool containers_fit(struct cursor list, size_t counted)
{
	struct cursor value;

	while (list.left)
		if (!cursor_skip(&list, 4) || !cursor_sized(&list, 2, counted, &value))
			return false;
	return true;
}

int container_bias(const uint8_t *value, size_t len)
{
	struct cursor list = { value, len };

	if (containers_fit(list, 0))
		return CONTAINER_HEADER_LEN;
	return containers_fit(list, CONTAINER_HEADER_LEN) ? 0 : -1;
}

static bool framing_valid(uint8_t code, struct cursor value)
{
	switch (code) {
	case ATTR_TUNNEL_ENCAP:
		return tunnel_encap_valid(value);
	case ATTR_AIGP:
		return aigp_valid(value);
	case ATTR_PE_LABELS: /* RFC 6514 section 8: an IPv4 or IPv6 address and a label, repeated */
		return value.left % 7 == 0 || value.left % 19 == 0;
	case ATTR_BGP_LS:
		return tlvs_valid(value, 2, 2);
	case ATTR_BGPSEC_PATH:
		return bgpsec_valid(value);
	case ATTR_CONTAINER:
		return container_bias(value.at, value.left) >= 0;
	case ATTR_D_PATH:
		return d_path_valid(value);
	case ATTR_SFP:
		return tlvs_valid(value, 1, 2);
	case ATTR_BFD_DISCRIMINATOR: /* a mode and a discriminator, then TLVs */
		return cursor_skip(&value, 5) && tlvs_valid(value, 1, 1);
	case ATTR_ROUTER_CAPABILITIES:
		return router_capabilities_valid(value);
	case ATTR_SET:
		return attr_set_valid(value.at, value.left);
	default:
		return true;
	}
}

enum deep_result deep_validate(uint8_t code, const uint8_t *value, size_t len)
{
	struct cursor cursor = { value, len };

	if (code == ATTR_PREFIX_SID)
		return prefix_sid_validate(cursor);
	return framing_valid(code, cursor) ? DEEP_VALID : DEEP_MALFORMED;
}

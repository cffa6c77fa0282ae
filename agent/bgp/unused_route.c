// SPDX-License-Identifier: GPL-2.0-only
/*
 * The prefixes lie in 240.0.0.0/4 or fe00::/7, which are reserved. Their length is one bit short
 * of whole bytes, and bogon feeds list no such prefix there.
 */
#include <string.h>

#include "bgp/unused_route.h"

#define FIRST_BYTE 254
#define FLOW_DESTINATION 1 /* RFC 8955 section 4.2.2.1 */

static bool is_flowspec(uint32_t family)
{
	return family_address_bits(family) && (family & 0xff) == SAFI_FLOWSPEC;
}

/* The size of what precedes the prefix. An IPv6 flow has an offset (RFC 8956 section 3.1). */
static size_t head_len(struct list_form form)
{
	size_t len = form.path_ids == PATH_IDS_ABSENT ? 1 : PATH_ID_LEN + 1;

	if (is_flowspec(form.family))
		return len + (FAMILY_AFI(form.family) == 1 ? 2 : 3);
	return len + (family_is_labelled(form.family) ? LABEL_LEN + family_rd_len(form.family) : 0);
}

struct unused_sizes unused_route_sizes(struct list_form form)
{
	uint32_t family = form.family;
	size_t head = head_len(form);

	if (!family_is_plain(family) && (form.path_ids == PATH_IDS_UNKNOWN ||
					 !(family_is_labelled(family) || is_flowspec(family))))
		return (struct unused_sizes){ 1, 0 };
	/* Behind a reserved route distinguisher, even the default route is unused. */
	return (struct unused_sizes){ head + !family_rd_len(family),
				      head + family_address_bits(family) / 8 };
}

/* The last bit lies outside the prefix. In IPv6 the second byte stays below that of fe80::/10. */
static void write_prefix(uint32_t family, unsigned int serial, uint8_t *out, size_t len)
{
	memset(out, 0, len);
	if (len)
		out[0] = FIRST_BYTE - (len == 1 && FAMILY_AFI(family) == 1 ? 2 * (serial % 8) : 0);
	if (len == 2)
		out[1] = 2 * (serial % 64);
	else if (len > 2)
		put16(out + len - 2, 2 * (len == 3 ? serial % 0x2000 : serial));
}

uint8_t *unused_route_write(struct list_form form, struct unused_serial *serial, size_t size,
			    uint8_t *out)
{
	size_t len = size - head_len(form), bits = len ? 8 * len - 1 : 0;
	unsigned int number = serial->by_prefix_len[min_size(len, 2)]++;
	uint8_t *prefix = out + size - len;

	/* If there are no path identifiers after all, this one reads as another unused prefix. */
	if (form.path_ids != PATH_IDS_ABSENT) {
		put32(out, 23U << 24 | FIRST_BYTE << 16 | 0x4000 | 2 * (serial->all++ % 0x2000));
		out += PATH_ID_LEN;
	}
	if (is_flowspec(form.family)) {
		memset(out, 0, prefix - out);
		out[0] = prefix + len - out - 1;
		out[1] = FLOW_DESTINATION;
		out[2] = bits;
	} else {
		out[0] = 8 * (prefix - out - 1) + bits;
	}
	if (family_is_labelled(form.family))
		memcpy(out + 1, withdrawn_label, LABEL_LEN);
	if (family_rd_len(form.family)) /* of AS 65535, which RFC 7300 reserves */
		put64(prefix - RD_LEN, 0xffffffffffffULL - (len ? 0 : number));
	write_prefix(form.family, number, prefix, len);
	return prefix + len;
}

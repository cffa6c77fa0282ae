/* SPDX-License-Identifier: GPL-2.0-only */
/* What the readers of the address families share. Each fails on a route that it cannot read. */
#ifndef BGPSIEVE_BGP_ROUTE_READER_H
#define BGPSIEVE_BGP_ROUTE_READER_H

#include "bgp/route_text.h"
#include "util/cursor.h"

struct route_reader {
	uint32_t family;
	enum labels labels;
	struct route_text *out; /* NULL if only the destination is wanted */
	size_t used;
	bool has_destination;
	struct ip_prefix destination;
};

PRINTF(2, 3) void route_say(struct route_reader *r, const char *format, ...);
/* These take a field from the cursor, and say `label` and its value. */
bool route_say_rd(struct route_reader *r, const char *label, struct cursor *from);
bool route_say_number(struct route_reader *r, const char *label, struct cursor *from, size_t width);
bool route_say_address(struct route_reader *r, const char *label, struct cursor *from, size_t len);
/* In hex, with `separator` after every `group` bytes. */
bool route_say_bytes(struct route_reader *r, const char *label, struct cursor *from, size_t len,
		     size_t group, const char *separator);
/* Takes the bytes that hold `bits` of an address of `len` bytes, which become the destination. */
bool route_say_destination(struct route_reader *r, const char *label, struct cursor *from,
			   size_t bits, size_t len);

bool route_read_evpn(struct route_reader *r, struct cursor route);
bool route_read_flowspec(struct route_reader *r, struct cursor route);
bool route_read_link_state(struct route_reader *r, struct cursor route);

#endif

// SPDX-License-Identifier: GPL-2.0-only
#include <string.h>

#include "bgp/capability.h"
#include "bgp/names.h"
#include "bgp/notification.h"
#include "util/escape.h"

#define SUBCODES 12
#define DATA_SHOWN 48
#define UNUSED_FLAGS 0x0f

/* IANA's "BGP Error (Notification) Codes" and "BGP Error Subcodes" registries. */
static const struct {
	const char *name;
	const char *subcodes[SUBCODES];
} errors[] = {
	[ERROR_HEADER] = { "Message Header Error",
			   { NULL, "Connection Not Synchronized", "Bad Message Length",
			     "Bad Message Type" } },
	[ERROR_OPEN] = { "OPEN Message Error",
			 { NULL, "Unsupported Version Number", "Bad Peer AS", "Bad BGP Identifier",
			   "Unsupported Optional Parameter", NULL, "Unacceptable Hold Time",
			   "Unsupported Capability", [11] = "Role Mismatch" } },
	[ERROR_UPDATE] = { "UPDATE Message Error",
			   { NULL, "Malformed Attribute List", "Unrecognized Well-known Attribute",
			     "Missing Well-known Attribute", "Attribute Flags Error",
			     "Attribute Length Error", "Invalid ORIGIN Attribute", NULL,
			     "Invalid NEXT_HOP Attribute", "Optional Attribute Error",
			     "Invalid Network Field", "Malformed AS_PATH" } },
	[ERROR_HOLD_TIMER] = { "Hold Timer Expired", { NULL } },
	[ERROR_FSM] = { "Finite State Machine Error",
			{ NULL, "Unexpected Message in OpenSent State",
			  "Unexpected Message in OpenConfirm State",
			  "Unexpected Message in Established State" } },
	[ERROR_CEASE] = { "Cease",
			  { NULL, "Maximum Number of Prefixes Reached", "Administrative Shutdown",
			    "Peer De-configured", "Administrative Reset", "Connection Rejected",
			    "Other Configuration Change", "Connection Collision Resolution",
			    "Out of Resources", "Hard Reset", "BFD Down" } },
	[ERROR_ROUTE_REFRESH] = { "ROUTE-REFRESH Message Error",
				  { NULL, "Invalid Message Length" } },
	[ERROR_SEND_HOLD_TIMER] = { "Send Hold Timer Expired", { NULL } },
	{ "Loss of LSDB Synchronization", { NULL } },
};

static void take_codes(struct notification *n)
{
	size_t code = 0, subcode = 0;

	cursor_number(&n->data, 1, &code);
	cursor_number(&n->data, 1, &subcode);
	n->code = code;
	n->subcode = subcode;
}

struct notification notification_read(const uint8_t *message, size_t len)
{
	struct notification n = { .data = { message + BGP_HEADER_LEN, len - BGP_HEADER_LEN } };

	take_codes(&n);
	n.hard = notification_error(&n) == CEASE_HARD_RESET && n.data.left >= 2;
	if (n.hard)
		take_codes(&n);
	return n;
}

struct phrase notification_name(const struct notification *n)
{
	bool known = n->code < COUNT(errors) && errors[n->code].name;
	const char *hard = n->hard ? ", as a Hard Reset" : "";

	if (!known)
		return phrase("unknown error%s", hard);
	if (!n->subcode)
		return phrase("%s%s", errors[n->code].name, hard);
	if (n->subcode >= SUBCODES || !errors[n->code].subcodes[n->subcode])
		return phrase("%s, unknown subcode%s", errors[n->code].name, hard);
	return phrase("%s, %s%s", errors[n->code].name, errors[n->code].subcodes[n->subcode], hard);
}

/* RFC 4271 section 6.3 has the data hold the attribute. Not every router keeps to that. */
int notification_attribute(const struct notification *n)
{
	switch (notification_error(n)) {
	case UPDATE_BAD_ORIGIN:
		return ATTR_ORIGIN;
	case UPDATE_BAD_NEXT_HOP:
		return ATTR_NEXT_HOP;
	case UPDATE_BAD_AS_PATH:
		return ATTR_AS_PATH;
	case UPDATE_MISSING:
		return n->data.left == 1 ? n->data.at[0] : -1;
	case UPDATE_UNKNOWN_WELL_KNOWN:
	case UPDATE_BAD_FLAGS:
	case UPDATE_BAD_LENGTH:
	case UPDATE_BAD_OPTIONAL:
		return n->data.left >= ATTR_HEADER_LEN && !(n->data.at[0] & UNUSED_FLAGS) &&
				       n->data.at[1]
			       ? n->data.at[1]
			       : -1;
	default:
		return -1;
	}
}

/* RFC 9003 section 2. Fails if the data is no such message. */
static bool find_text(const struct notification *n, struct cursor *text, struct cursor *rest)
{
	*rest = n->data;
	return (notification_error(n) == CEASE_SHUTDOWN || notification_error(n) == CEASE_RESET) &&
	       cursor_sized(rest, 1, 0, text);
}

char *notification_text(const struct notification *n)
{
	struct cursor text, rest;

	return find_text(n, &text, &rest) && text.left ? text_escape(text.at, text.left) : NULL;
}

static struct phrase data_in_hex(const char *before, struct cursor data)
{
	char hex[2 * DATA_SHOWN + 1] = "";

	for (size_t i = 0; i < min_size(data.left, DATA_SHOWN); i++)
		snprintf(hex + 2 * i, 3, "%02x", data.at[i]);
	if (!data.left)
		return phrase("%s", before);
	return phrase("%s%sdata %s%s", before, *before ? ", " : "", hex,
		      data.left > DATA_SHOWN ? "..." : "");
}

struct phrase notification_detail(const struct notification *n)
{
	unsigned int error = notification_error(n);
	int attribute = notification_attribute(n);
	const uint8_t *data = n->data.at;
	size_t len = n->data.left;
	struct cursor text, rest;

	if (find_text(n, &text, &rest))
		return data_in_hex("", rest);
	if (error == HEADER_BAD_LENGTH && len == 2)
		return phrase("length %u", get16(data));
	if (error == HEADER_BAD_TYPE && len == 1)
		return phrase("type %u", data[0]);
	if (error == OPEN_BAD_VERSION && len == 2)
		return phrase("version %u is supported", get16(data));
	if (error == OPEN_BAD_PEER_AS && (len == 2 || len == 4))
		return phrase("AS %u", path_as(data, len));
	/* RFC 5492 section 5. */
	if (error == OPEN_BAD_CAPABILITY && len >= 2)
		return data_in_hex(phrase("capability %s", capability_format(data[0]).text).text,
				   n->data);
	/* RFC 4486 section 4. */
	if (error == CEASE_MAX_PREFIXES && len == 7)
		return phrase("the limit for %s is %u",
			      family_format(FAMILY(get16(data), data[2])).text, get32(data + 3));
	if (error == UPDATE_MISSING && attribute >= 0)
		return phrase("attribute %s", attr_format(attribute).text);
	if (attribute >= 0 && len)
		return data_in_hex(phrase("attribute %s", attr_format(attribute).text).text,
				   n->data);
	return data_in_hex("", n->data);
}

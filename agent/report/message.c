// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>
#include <string.h>

#include "bgp/capability.h"
#include "report/message.h"
#include "report/reset.h"
#include "util/address.h"
#include "util/escape.h"

#define ORF_ADDRESS_PREFIX 64
#define ORF_OLD_ADDRESS_PREFIX 128
#define ORF_REMOVE_ALL 2

/* Each reads one item of a value and writes it, or fails. */
typedef bool item_reader(struct cursor *value, FILE *out);

/* `afi_to_safi` is the distance from the first byte of the one to that of the other. */
static struct short_text family_at(const uint8_t *afi, size_t afi_to_safi)
{
	return family_format(FAMILY(get16(afi), afi[afi_to_safi]));
}

/* RFC 4760 section 8. */
static bool read_family(struct cursor *value, FILE *out)
{
	struct cursor item;

	return cursor_take(value, 4, &item) && fputs(family_at(item.at, 3).text, out) >= 0;
}

static const char *send_receive(unsigned int bits)
{
	static const char *const words[] = { "neither", "receive", "send", "send and receive" };

	return bits < COUNT(words) ? words[bits] : "invalid";
}

/* RFC 5291 section 5. */
static bool read_orf_offer(struct cursor *value, FILE *out)
{
	struct cursor type;
	size_t count;

	if (!read_family(value, out) || !cursor_number(value, 1, &count))
		return false;
	for (; count && cursor_take(value, 2, &type); count--)
		fprintf(out, " type %u %s", type.at[0], send_receive(type.at[1]));
	return !count;
}

/* RFC 8950 section 4. */
static bool read_next_hop_offer(struct cursor *value, FILE *out)
{
	struct cursor item;

	if (!cursor_take(value, 6, &item))
		return false;
	fprintf(out, "%s via %s", family_at(item.at, 3).text,
		get16(item.at + 4) == FAMILY_AFI(FAMILY_IPV6_UNICAST) ? "IPv6" : "another family");
	return true;
}

/* RFC 8277 section 2.1. */
static bool read_label_count(struct cursor *value, FILE *out)
{
	struct cursor item;

	return cursor_take(value, 4, &item) &&
	       fprintf(out, "%s up to %u", family_at(item.at, 2).text, item.at[3]) > 0;
}

/* RFC 9234 section 4.1. */
static bool read_role(struct cursor *value, FILE *out)
{
	static const char *const roles[] = { "provider", "rs", "rs-client", "customer", "peer" };
	size_t role;

	return cursor_number(value, 1, &role) && role < COUNT(roles) && !value->left &&
	       fputs(roles[role], out) >= 0;
}

/* RFC 4724 section 3 and RFC 8538 section 2. */
static bool read_restart(struct cursor *value, FILE *out)
{
	struct cursor item;
	size_t head;

	if (!cursor_number(value, 2, &head))
		return false;
	fprintf(out, "%zu s%s%s", head & 0xfff, head & 0x8000 ? ", restarting" : "",
		head & 0x4000 ? ", also after a NOTIFICATION" : "");
	while (cursor_take(value, 4, &item))
		fprintf(out, ", %s%s", family_at(item.at, 2).text,
			item.at[3] & 0x80 ? " (forwarding kept)" : "");
	return !value->left;
}

static bool read_as(struct cursor *value, FILE *out)
{
	size_t as;

	return cursor_number(value, 4, &as) && !value->left && fprintf(out, "%zu", as) > 0;
}

/* RFC 7911 section 4. */
static bool read_add_path(struct cursor *value, FILE *out)
{
	struct cursor item;

	return cursor_take(value, 4, &item) &&
	       fprintf(out, "%s %s", family_at(item.at, 2).text, send_receive(item.at[3])) > 0;
}

/* RFC 9494 section 3.1. */
static bool read_stale_time(struct cursor *value, FILE *out)
{
	struct cursor item;

	return cursor_take(value, 7, &item) && fprintf(out, "%s %u s", family_at(item.at, 2).text,
						       get32(item.at + 3) & 0xffffff) > 0;
}

static bool write_text(struct cursor text, FILE *out)
{
	AUTO_FREE char *escaped = text_escape(text.at, text.left);

	return fprintf(out, "\"%s\"", escaped) > 0;
}

static bool read_name(struct cursor *value, FILE *out)
{
	struct cursor text;

	return cursor_sized(value, 1, 0, &text) && write_text(text, out);
}

/* Earlier drafts put a length before the text, and later ones do not. */
static bool read_version(struct cursor *value, FILE *out)
{
	struct cursor text;

	if (value->at[0] == value->left - 1)
		return read_name(value, out);
	return cursor_take(value, value->left, &text) && write_text(text, out) &&
	       fputs(", with no length before it", out) >= 0;
}

static item_reader *const readers[CAPABILITY_CODES] = {
	[CAPABILITY_MULTIPROTOCOL] = read_family,
	[CAPABILITY_ORF] = read_orf_offer,
	[CAPABILITY_EXTENDED_NEXT_HOP] = read_next_hop_offer,
	[CAPABILITY_MULTIPLE_LABELS] = read_label_count,
	[CAPABILITY_ROLE] = read_role,
	[CAPABILITY_GRACEFUL_RESTART] = read_restart,
	[CAPABILITY_AS4] = read_as,
	[CAPABILITY_ADD_PATH] = read_add_path,
	[CAPABILITY_LONG_LIVED] = read_stale_time,
	[CAPABILITY_FQDN] = read_name,
	[CAPABILITY_SOFTWARE_VERSION] = read_version,
};

/* What has no reader, or does not fit it, is given in hex. */
static json_t *value_json(struct cursor value, item_reader *reader)
{
	AUTO_FREE char *text = NULL;
	struct cursor rest = value;
	bool fits = reader != NULL;
	size_t len;
	FILE *out = xmemstream(&text, &len);

	while (fits && rest.left) {
		fputs(rest.at == value.at ? "" : ", ", out);
		fits = reader(&rest, out);
	}
	if (!fits) {
		rewind(out);
		fputs(reader ? "malformed: " : "", out);
		print_hex(out, value.at, value.left);
	}
	fclose(out);
	return json_stringn(text, len);
}

/* RFC 4271 section 4.2. */
static json_t *open_json(const uint8_t *message, size_t len)
{
	struct capabilities all = capabilities_of(message, len);
	json_t *list = json_array();
	struct capability c;
	struct address id;

	while (capability_next(&all, &c))
		json_array_append_new(list, json_pack("{s:i, s:s?, s:o, s:o}", "code", c.code,
						      "name", capability_name(c.code), "value",
						      value_json(c.value, readers[c.code]), "data",
						      json_hex(c.value.at, c.value.left)));
	address_from_ipv4(&id, message + OPEN_IDENTIFIER_AT);
	return json_pack("{s:i, s:i, s:i, s:s, s:o, s:b}", "version", message[BGP_HEADER_LEN], "as",
			 get16(message + OPEN_AS_AT), "hold_time",
			 get16(message + OPEN_HOLD_TIME_AT), "router_id", address_format(&id).text,
			 "capabilities", list, "malformed", all.broken);
}

/* RFC 5291 section 4 and RFC 5292 section 2. */
static bool read_prefix_filter(struct cursor *entries, uint32_t afi, FILE *out)
{
	static const char *const actions[] = { "add", "remove", "remove all" };
	uint8_t bytes[sizeof(struct address)] = { 0 };
	struct cursor fixed, prefix;
	struct address address;
	size_t head;

	if (!cursor_number(entries, 1, &head) || head >> 6 > ORF_REMOVE_ALL)
		return false;
	fputs(actions[head >> 6], out);
	if (head >> 6 == ORF_REMOVE_ALL)
		return true;
	if (!cursor_take(entries, 7, &fixed) ||
	    fixed.at[6] > (afi == FAMILY_AFI(FAMILY_IPV4_UNICAST) ? 32 : 128) ||
	    !cursor_take(entries, (fixed.at[6] + 7U) / 8, &prefix))
		return false;
	memcpy(bytes, prefix.at, prefix.left);
	if (afi == FAMILY_AFI(FAMILY_IPV4_UNICAST))
		address_from_ipv4(&address, bytes);
	else
		address_from_ipv6(&address, bytes);
	fprintf(out, " %u %s %s/%u", get32(fixed.at), head & 0x20 ? "deny" : "permit",
		address_format(&address).text, fixed.at[6]);
	if (fixed.at[4])
		fprintf(out, " ge %u", fixed.at[4]);
	if (fixed.at[5])
		fprintf(out, " le %u", fixed.at[5]);
	return true;
}

static bool read_ipv4_filter(struct cursor *entries, FILE *out)
{
	return read_prefix_filter(entries, FAMILY_AFI(FAMILY_IPV4_UNICAST), out);
}

static bool read_ipv6_filter(struct cursor *entries, FILE *out)
{
	return read_prefix_filter(entries, FAMILY_AFI(FAMILY_IPV6_UNICAST), out);
}

static item_reader *filter_reader(size_t type, uint32_t afi)
{
	if (type != ORF_ADDRESS_PREFIX && type != ORF_OLD_ADDRESS_PREFIX)
		return NULL;
	return afi == FAMILY_AFI(FAMILY_IPV4_UNICAST)	? read_ipv4_filter
	       : afi == FAMILY_AFI(FAMILY_IPV6_UNICAST) ? read_ipv6_filter
							: NULL;
}

/* RFC 2918 section 3, RFC 7313 section 3.2 and RFC 5291 section 4. */
static json_t *refresh_json(struct cursor body)
{
	static const char *const subtypes[] = { "request", "begin", "end" };
	json_t *filters = json_array();
	struct cursor head, entries;
	size_t when = 0, type;
	bool whole = true;

	cursor_take(&body, 4, &head);
	cursor_number(&body, 1, &when);
	while (whole && cursor_number(&body, 1, &type)) {
		whole = cursor_sized(&body, 2, 0, &entries);
		if (whole)
			json_array_append_new(
				filters,
				json_pack(
					"{s:i, s:o}", "type", (int)type, "entries",
					value_json(entries, filter_reader(type, get16(head.at)))));
	}
	return json_pack("{s:s, s:i, s:s, s:s?, s:o, s:b}", "family", family_at(head.at, 3).text,
			 "subtype", head.at[2], "kind",
			 head.at[2] < COUNT(subtypes) ? subtypes[head.at[2]] : "unknown", "when",
			 when == 1   ? "immediate"
			 : when == 2 ? "defer"
				     : NULL,
			 "orfs", filters, "malformed", !whole);
}

const char *message_type_name(uint8_t type)
{
	static const char *const types[] = {
		"unknown message", "OPEN", "UPDATE", "NOTIFICATION", "KEEPALIVE", "ROUTE-REFRESH",
	};

	return types[type < COUNT(types) ? type : 0];
}

void message_add_content(json_t *report, const uint8_t *message, size_t len)
{
	struct cursor body = { message + BGP_HEADER_LEN, len - BGP_HEADER_LEN };
	struct notification n = notification_read(message, len);
	uint8_t type = message[BGP_HEADER_LEN - 1];

	if (type == BGP_OPEN && len >= OPEN_PARAMETERS_AT)
		json_object_set_new(report, "open", open_json(message, len));
	else if (type == BGP_NOTIFICATION && body.left >= 2)
		json_object_set_new(report, "notification", notification_json(&n));
	else if (type == BGP_ROUTE_REFRESH && body.left >= 4)
		json_object_set_new(report, "route_refresh", refresh_json(body));
	else if (type == BGP_OPEN || type == BGP_NOTIFICATION || type == BGP_ROUTE_REFRESH)
		json_object_set_new(report, "too_short", json_true());
}

#define print_field(label, format, ...) printf("  %-24s " format "\n", label, __VA_ARGS__)

static void print_open(json_t *open)
{
	json_t *c;
	size_t i;

	print_field("version", "%llu", json_get_number(open, "version"));
	print_field("as", "%llu", json_get_number(open, "as"));
	print_field("hold time", "%llu s", json_get_number(open, "hold_time"));
	print_field("router id", "%s", json_get_text(open, "router_id"));
	json_array_foreach(json_object_get(open, "capabilities"), i, c)
		print_field("capability", "%s%s%s",
			    capability_format(json_get_number(c, "code")).text,
			    *json_get_text(c, "value") ? ": " : "", json_get_text(c, "value"));
	if (json_get_flag(open, "malformed"))
		print_field("malformed", "%s", "a length in the optional parameters is wrong");
}

static void print_notification(json_t *n)
{
	print_field("error", "%llu/%llu (%s)", json_get_number(n, "code"),
		    json_get_number(n, "subcode"), json_get_text(n, "name"));
	if (*json_get_text(n, "detail"))
		print_field("detail", "%s", json_get_text(n, "detail"));
	if (*json_get_text(n, "shutdown_message"))
		print_field("shutdown message", "\"%s\"", json_get_text(n, "shutdown_message"));
}

static void print_refresh(json_t *refresh)
{
	json_t *orf;
	size_t i;

	print_field("family", "%s", json_get_text(refresh, "family"));
	print_field("subtype", "%llu (%s)", json_get_number(refresh, "subtype"),
		    json_get_text(refresh, "kind"));
	if (*json_get_text(refresh, "when"))
		print_field("when", "%s", json_get_text(refresh, "when"));
	json_array_foreach(json_object_get(refresh, "orfs"), i, orf)
		print_field("orf", "type %llu: %s", json_get_number(orf, "type"),
			    json_get_text(orf, "entries"));
	if (json_get_flag(refresh, "malformed"))
		print_field("malformed", "%s", "an ORF overruns the message");
}

void message_print_content(json_t *report)
{
	if (json_object_get(report, "open"))
		print_open(json_object_get(report, "open"));
	if (json_object_get(report, "notification"))
		print_notification(json_object_get(report, "notification"));
	if (json_object_get(report, "route_refresh"))
		print_refresh(json_object_get(report, "route_refresh"));
	if (json_get_flag(report, "too_short"))
		print_field("malformed", "%s", "too short for its fixed fields");
}

// SPDX-License-Identifier: GPL-2.0-only
/* MRT (RFC 6396), with ADD-PATH (RFC 8050). */
#include <stdlib.h>
#include <string.h>

#include "audit/audit.h"
#include "util/cursor.h"

#define HEADER_LEN 12
#define MAX_RECORD (16U << 20)
#define AFI_IPV4 1
#define AFI_IPV6 2

enum mrt_type {
	MRT_FIRST = 11,
	MRT_TABLE_DUMP_V2 = 13,
	MRT_BGP4MP = 16,
	MRT_BGP4MP_ET = 17,
};

enum table_subtype {
	PEER_INDEX_TABLE = 1,
	RIB_IPV4_UNICAST,
	RIB_GENERIC = 6,
	RIB_IPV4_UNICAST_ADDPATH = 8,
	RIB_GENERIC_ADDPATH = 12,
};

/* The BGP4MP subtypes that hold a message. */
static const struct form {
	uint16_t subtype;
	bool as4;
	bool local;
	bool add_path;
} forms[] = {
	{ 1, false, false, false }, { 4, true, false, false }, { 6, false, true, false },
	{ 7, true, true, false },   { 8, false, false, true }, { 9, true, false, true },
	{ 10, false, true, true },  { 11, true, true, true },
};

struct rib_peer {
	struct address address;
	uint32_t as;
};

struct reader {
	struct audit *a;
	struct recorded m;
	struct open_info opens[2];
	struct cursor body;
	struct rib_peer *peers;
	size_t peer_count;
};

static bool type_is_known(uint16_t type)
{
	return (type >= MRT_FIRST && type <= MRT_TABLE_DUMP_V2) || (type & ~1) == MRT_BGP4MP ||
	       (type & ~1) == 32 || (type & ~1) == 48;
}

static bool header_is_valid(const uint8_t *header)
{
	return type_is_known(get16(header + 4)) && get32(header + 8) <= MAX_RECORD;
}

bool mrt_recognise(struct input *in)
{
	const uint8_t *header = input_peek(in, HEADER_LEN);

	return header && header_is_valid(header) && !header[6];
}

static bool take_address(struct cursor *from, bool ipv6, struct address *address)
{
	struct cursor bytes;

	if (!cursor_take(from, ipv6 ? 16 : 4, &bytes))
		return false;
	if (ipv6)
		address_from_ipv6(address, bytes.at);
	else
		address_from_ipv4(address, bytes.at);
	return true;
}

static void set_opens(struct reader *r, size_t sender_as, size_t receiver_as, bool as4)
{
	for (int end = 0; end < 2; end++) {
		r->opens[end].as = end ? receiver_as : sender_as;
		r->opens[end].seen = r->opens[end].extended_messages = true;
		r->opens[end].as4 = as4;
	}
}

static bool read_message(struct reader *r, const struct form *form)
{
	size_t peer_as, local_as, afi;

	if (!cursor_number(&r->body, form->as4 ? 4 : 2, &peer_as) ||
	    !cursor_number(&r->body, form->as4 ? 4 : 2, &local_as) || !cursor_skip(&r->body, 2) ||
	    !cursor_number(&r->body, 2, &afi) || (afi != AFI_IPV4 && afi != AFI_IPV6) ||
	    !take_address(&r->body, afi == AFI_IPV6, &r->m.address[form->local]) ||
	    !take_address(&r->body, afi == AFI_IPV6, &r->m.address[!form->local]))
		return false;
	set_opens(r, form->local ? local_as : peer_as, form->local ? peer_as : local_as, form->as4);
	r->m.peer_end = form->local;
	r->m.path_ids = form->add_path ? PATH_IDS_PRESENT : PATH_IDS_ABSENT;
	r->m.bytes = r->body.at;
	r->m.len = r->body.left;
	audit_message(r->a, &r->m);
	return true;
}

static bool read_peer_index(struct reader *r)
{
	struct cursor view_name;
	size_t count, type, as;

	r->peer_count = 0;
	if (!cursor_skip(&r->body, 4) || !cursor_sized(&r->body, 2, 0, &view_name) ||
	    !cursor_number(&r->body, 2, &count))
		return false;
	free(r->peers);
	r->peers = xcalloc(count, sizeof(*r->peers));
	for (; r->peer_count < count; r->peer_count++) {
		if (!cursor_number(&r->body, 1, &type) || !cursor_skip(&r->body, 4) ||
		    !take_address(&r->body, type & 1, &r->peers[r->peer_count].address) ||
		    !cursor_number(&r->body, type & 2 ? 4 : 2, &as))
			return false;
		r->peers[r->peer_count].as = as;
	}
	return true;
}

/* A RIB entry, on its way to becoming the UPDATE that would have announced it. */
struct entry {
	uint32_t family;
	struct cursor path_id;
	struct cursor prefix;
	struct cursor attributes;
	struct cursor next_hop; /* with its length octet; empty if there is no MP_REACH_NLRI */
	uint32_t first_as;
};

/* Section 4.3.4 leaves only the next hop in MP_REACH_NLRI, but some writers keep all of it. */
static void find_next_hop(struct entry *e, const uint8_t *value, size_t len)
{
	if (len && value[0] == len - 1)
		e->next_hop = (struct cursor){ value, len };
	else if (mp_reach_valid(value, len))
		e->next_hop = (struct cursor){ value + 3, 1U + value[3] };
}

static uint8_t *copy_attributes(struct entry *e, uint8_t *out)
{
	const uint8_t *all = e->attributes.at;
	struct attr attr = { 0 };
	size_t at = 0;

	for (; attr_read(all, at, e->attributes.left, &attr); at = attr.end) {
		if (attr.code == ATTR_AS_PATH && attr.end - attr.value >= 6)
			e->first_as = get32(all + attr.value + 2);
		if (attr.code == ATTR_MP_REACH)
			find_next_hop(e, all + attr.value, attr.end - attr.value);
		else
			out = mempcpy(out, all + at, attr.end - at);
	}
	return mempcpy(out, all + at, e->attributes.left - at);
}

static uint8_t *write_route(const struct entry *e, uint8_t *out)
{
	return mempcpy(mempcpy(out, e->path_id.at, e->path_id.left), e->prefix.at, e->prefix.left);
}

/* Returns the length, or zero if no message can hold it. */
static size_t entry_to_update(struct entry *e, uint8_t *message)
{
	uint8_t *attributes = message + BGP_UPDATE_MIN, *end, *value;

	if (BGP_UPDATE_MIN + e->attributes.left + e->prefix.left + 16 > BGP_MAX_EXTENDED_LEN)
		return 0;
	end = copy_attributes(e, attributes);
	if (e->next_hop.left || e->family != FAMILY_IPV4_UNICAST) {
		end[0] = OPT_LOCAL | ATTR_EXTENDED;
		end[1] = ATTR_MP_REACH;
		value = end + 4;
		put16(value, e->family >> 8);
		value[2] = e->family & 0xff;
		value[3] = 0;
		end = e->next_hop.left ? mempcpy(value + 3, e->next_hop.at, e->next_hop.left)
				       : value + 4;
		*end++ = 0;
		end = write_route(e, end);
		put16(value - 2, end - value);
		put16(attributes - 2, end - attributes);
	} else {
		put16(attributes - 2, end - attributes);
		end = write_route(e, end);
	}
	put16(message + BGP_HEADER_LEN, 0);
	bgp_write_header(message, end - message, BGP_UPDATE);
	return end - message;
}

static bool read_entry(struct reader *r, struct entry e, bool add_path)
{
	const struct rib_peer *peer;
	size_t index;

	if (!cursor_number(&r->body, 2, &index) || index >= r->peer_count ||
	    !cursor_skip(&r->body, 4) ||
	    !cursor_take(&r->body, add_path ? PATH_ID_LEN : 0, &e.path_id) ||
	    !cursor_sized(&r->body, 2, 0, &e.attributes))
		return false;
	/* A route of the collector's own may have no attributes. It never came in an UPDATE. */
	if (!e.attributes.left) {
		r->a->totals.updates++;
		r->a->totals.rib_entries++;
		return true;
	}
	peer = &r->peers[index];
	r->m.bytes = r->a->message;
	r->m.len = entry_to_update(&e, r->a->message);
	r->m.address[0] = peer->address;
	r->m.address[1] = (struct address){ 0 };
	r->m.peer_end = 0;
	r->m.path_ids = add_path ? PATH_IDS_PRESENT : PATH_IDS_ABSENT;
	/* A table does not name the collector's AS. A path that the peer leads came by EBGP. */
	set_opens(r, peer->as, e.first_as == peer->as ? AS_TRANS : peer->as, true);
	r->a->totals.rib_entries += r->m.len != 0;
	audit_message(r->a, &r->m);
	return true;
}

static bool read_rib(struct reader *r, uint16_t subtype)
{
	bool add_path = subtype >= RIB_IPV4_UNICAST_ADDPATH;
	size_t plain = subtype - (add_path ? RIB_IPV4_UNICAST_ADDPATH : RIB_IPV4_UNICAST);
	size_t afi = 1 + plain / 2, safi = 1 + plain % 2, count, len;
	struct entry e = { 0 };
	struct nlri list;

	if (!cursor_skip(&r->body, 4))
		return false;
	if ((subtype == RIB_GENERIC || subtype == RIB_GENERIC_ADDPATH) &&
	    (!cursor_number(&r->body, 2, &afi) || !cursor_number(&r->body, 1, &safi)))
		return false;
	/* RFC 8050 section 4.2: in a generic record the path identifier is part of the NLRI. */
	if (subtype == RIB_GENERIC_ADDPATH && !cursor_skip(&r->body, PATH_ID_LEN))
		return false;
	e.family = FAMILY(afi, safi);
	list = (struct nlri){ e.family, r->body.at, r->body.left, PATH_IDS_ABSENT };
	len = nlri_route_len(&list, 0);
	if (!len || !cursor_take(&r->body, len, &e.prefix) || !cursor_number(&r->body, 2, &count))
		return false;
	while (count--)
		if (!read_entry(r, e, add_path && subtype != RIB_GENERIC_ADDPATH))
			return false;
	return true;
}

static bool read_record(struct reader *r, const uint8_t *header)
{
	uint16_t type = get16(header + 4), subtype = get16(header + 6);
	size_t microseconds = 0;

	r->body = (struct cursor){ header + HEADER_LEN, get32(header + 8) };
	if (type == MRT_BGP4MP_ET && !cursor_number(&r->body, 4, &microseconds))
		return false;
	r->m.seconds = get32(header);
	r->m.microseconds = microseconds;
	if (type == MRT_TABLE_DUMP_V2 && subtype == PEER_INDEX_TABLE)
		return read_peer_index(r);
	if (type == MRT_TABLE_DUMP_V2 && subtype && subtype <= RIB_GENERIC_ADDPATH &&
	    subtype != RIB_GENERIC + 1)
		return read_rib(r, subtype);
	if ((type & ~1) != MRT_BGP4MP) {
		r->a->totals.skipped_records++;
		return true;
	}
	for (size_t i = 0; i < COUNT(forms); i++)
		if (forms[i].subtype == subtype)
			return read_message(r, &forms[i]);
	/* State changes tell a reader of the output when a session's routes went. */
	if (r->a->out)
		fwrite(header, 1, HEADER_LEN + get32(header + 8), r->a->out);
	return true;
}

void mrt_read(struct audit *a)
{
	struct reader r = { .a = a };
	struct input *in = a->input;
	const uint8_t *record;

	r.m.negotiated = (struct negotiated){ &r.opens[0], &r.opens[1], PATH_IDS_UNKNOWN };
	while ((record = input_peek(in, HEADER_LEN)) && header_is_valid(record)) {
		size_t len = HEADER_LEN + get32(record + 8);

		record = input_peek(in, len);
		if (!record)
			break;
		if (!read_record(&r, record))
			audit_warn(a, input_offset(in), "a malformed record was skipped");
		input_skip(in, len);
		audit_tick(a);
	}
	if (record)
		audit_warn(a, input_offset(in), "this is no MRT record; the rest was not read");
	else if (input_left(in) || input_fault(in))
		audit_warn(a, input_offset(in), "%s; the results cover what came before",
			   input_fault(in) ? input_fault(in) : "the file is truncated");
	free(r.peers);
}

static const struct form *form_for(const struct recorded *m, const struct session *session)
{
	const struct open_info *sender = m->negotiated.sender;
	bool add_path = m->path_ids == PATH_IDS_PRESENT;
	const struct form *form = forms;

	for (size_t i = 0;
	     !m->path_ids && i < min_size(sender->add_path_count, MAX_ADD_PATH_FAMILIES); i++)
		add_path |= negotiated_path_ids(&m->negotiated, sender->add_path[i] >> 8) ==
			    PATH_IDS_PRESENT;
	while (form->as4 != (session->as_width != 2) || form->add_path != add_path ||
	       form->local != (session->direction == export))
		form++;
	return form;
}

void mrt_write(FILE *out, const struct recorded *m, const struct session *session,
	       const uint8_t *bytes)
{
	const struct open_info *opens[2] = { m->negotiated.sender, m->negotiated.receiver };
	const struct form *form = form_for(m, session);
	size_t skipped = address_is_ipv4(&m->address[form->local]) ? 12 : 0;
	uint8_t header[HEADER_LEN + 48], *end = header + HEADER_LEN;

	put32(header, m->seconds);
	put16(header + 4, m->microseconds ? MRT_BGP4MP_ET : MRT_BGP4MP);
	put16(header + 6, form->subtype);
	put32(end, m->microseconds);
	end += m->microseconds ? 4 : 0;
	end = put_as(end, opens[form->local]->as, form->as4 ? 4 : 2);
	end = put_as(end, opens[!form->local]->as, form->as4 ? 4 : 2);
	put32(end, skipped ? AFI_IPV4 : AFI_IPV6);
	end = mempcpy(end + 4, m->address[form->local].bytes + skipped, 16 - skipped);
	end = mempcpy(end, m->address[!form->local].bytes + skipped, 16 - skipped);
	for (size_t at = 0, len; at < m->len; at += len) {
		len = get16(bytes + at + BGP_MARKER_LEN);
		put32(header + 8, end - header - HEADER_LEN + len);
		fwrite(header, 1, end - header, out);
		fwrite(bytes + at, 1, len, out);
	}
}

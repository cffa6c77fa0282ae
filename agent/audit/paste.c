// SPDX-License-Identifier: GPL-2.0-only
/*
 * Offsets, timestamps and ASCII columns all look like hex. So the text is read in each notation,
 * and a reading counts only if BGP's lengths add up in it.
 */
#include <stdlib.h>

#include "audit/audit.h"
#include "audit/paste.h"
#include "bgp/nlri.h"

#define LENGTH_AND_TYPE (BGP_HEADER_LEN - BGP_MARKER_LEN)

struct reading {
	struct cursor bytes;
	bool plain; /* the text had nothing but these digits */
};

static int keep(struct paste *paste, struct cursor bytes, size_t header_added)
{
	paste->len = header_added + bytes.left;
	paste->bytes = xcalloc(paste->len, 1);
	paste->header_added = header_added;
	if (header_added)
		bgp_write_header(paste->bytes, paste->len, BGP_UPDATE);
	memcpy(paste->bytes + header_added, bytes.at, bytes.left);
	return 0;
}

static int check_messages(struct cursor bytes, struct error *error)
{
	for (bool first = true; bytes.left; first = false) {
		size_t len = bytes.left < BGP_HEADER_LEN
				     ? 0
				     : bgp_header_length(bytes.at, BGP_MAX_EXTENDED_LEN);

		if (!len && first)
			return fail(error, "the marker is not followed by a length and a type");
		if (!len)
			return fail(error,
				    "%zu bytes follow the length that the header gives, and are no "
				    "message",
				    bytes.left);
		if (!cursor_skip(&bytes, len))
			return fail(error,
				    "the header says %zu bytes, but there are %zu; expected the "
				    "whole message",
				    len, bytes.left);
	}
	return 0;
}

/* Only the first marker counts, or a message that was cut would be passed over in silence. */
static int from_marker(struct cursor bytes, struct paste *paste, struct error *error)
{
	size_t skipped = bgp_next_marker(bytes.at, bytes.at + bytes.left) - bytes.at;
	struct error unused;

	cursor_skip(&bytes, skipped);
	/* What comes before may end in ones, as a TCP timestamp can. */
	while (bytes.left > BGP_HEADER_LEN && bytes.at[BGP_MARKER_LEN] == 0xff &&
	       check_messages(bytes, &unused)) {
		cursor_skip(&bytes, 1);
		skipped++;
	}
	if (check_messages(bytes, error))
		return -1;
	paste->skipped = skipped;
	return keep(paste, bytes, 0);
}

/* Its length and type are right, or its marker is whole and its length one that none can have. */
static bool is_damaged(struct cursor bytes)
{
	size_t len, type;

	if (bytes.left < BGP_HEADER_LEN || bytes.left > BGP_MAX_EXTENDED_LEN ||
	    bgp_header_length(bytes.at, BGP_MAX_EXTENDED_LEN))
		return false;
	len = get16(bytes.at + BGP_MARKER_LEN);
	type = bytes.at[BGP_HEADER_LEN - 1];
	return type >= BGP_OPEN && type <= BGP_ROUTE_REFRESH &&
	       (len == bytes.left || bgp_marker_valid(bytes.at));
}

static bool are_prefixes(struct cursor bytes)
{
	struct nlri list = { .family = FAMILY_IPV4_UNICAST, .bytes = bytes.at, .len = bytes.left };

	for (list.path_ids = PATH_IDS_ABSENT; list.path_ids <= PATH_IDS_PRESENT; list.path_ids++)
		if (list_is_whole(&list))
			return true;
	return false;
}

/* Nothing states a body's length, so every part of it must fit. */
static bool is_update_body(struct cursor body)
{
	struct cursor withdrawn, attributes;
	struct attr attr = { 0 };

	if (body.left > BGP_MAX_EXTENDED_LEN - BGP_HEADER_LEN ||
	    !cursor_sized(&body, 2, 0, &withdrawn) || !cursor_sized(&body, 2, 0, &attributes))
		return false;
	while (attr.end < attributes.left)
		if (!attr_read(attributes.at, attr.end, attributes.left, &attr))
			return false;
	return are_prefixes(withdrawn) && are_prefixes(body) && (attributes.left || !body.left);
}

static int without_marker(struct cursor bytes, struct paste *paste)
{
	if (bytes.left >= LENGTH_AND_TYPE && get16(bytes.at) == BGP_MARKER_LEN + bytes.left &&
	    bytes.at[2] >= BGP_OPEN && bytes.at[2] <= BGP_ROUTE_REFRESH) {
		paste->header_added = BGP_MARKER_LEN;
		paste->len = BGP_MARKER_LEN + bytes.left;
		paste->bytes = xcalloc(paste->len, 1);
		memcpy((uint8_t *)memset(paste->bytes, 0xff, BGP_MARKER_LEN) + BGP_MARKER_LEN,
		       bytes.at, bytes.left);
		paste->damaged = !bgp_header_length(paste->bytes, BGP_MAX_EXTENDED_LEN);
		return 0;
	}
	return is_update_body(bytes) ? keep(paste, bytes, BGP_HEADER_LEN) : -1;
}

static size_t count_headers(struct cursor bytes)
{
	const uint8_t *end = bytes.at + bytes.left, *at = bytes.at;
	size_t count = 0;

	for (; (at = bgp_next_marker(at, end)) && end - at >= BGP_HEADER_LEN; at++)
		count += bgp_plausible_length(at, BGP_MAX_EXTENDED_LEN) > 0;
	return count;
}

static int choose(const struct reading *readings, size_t count, struct paste *paste,
		  struct error *error)
{
	bool marked = false;
	struct error later;
	size_t most = 0, headers = 0;

	for (const struct reading *r = readings; r < readings + count; r++) {
		size_t own = count_headers(r->bytes);

		headers = own > headers ? own : headers;
	}
	for (const struct reading *r = readings; r < readings + count; r++) {
		most = r->bytes.left > most ? r->bytes.left : most;
		paste->damaged = r->plain && is_damaged(r->bytes);
		if (paste->damaged)
			return keep(paste, r->bytes, 0);
		/* A reading that misses a message would leave it out in silence. */
		if (!bgp_next_marker(r->bytes.at, r->bytes.at + r->bytes.left) ||
		    count_headers(r->bytes) < headers)
			continue;
		if (!from_marker(r->bytes, paste, marked ? &later : error))
			return 0;
		marked = true;
	}
	/* Ones in an attribute are no marker, but in anything but plain hex they may have been. */
	for (const struct reading *r = readings; r < readings + count; r++) {
		if ((!marked || r->plain) && !without_marker(r->bytes, paste))
			return 0;
		if (r->plain)
			break; /* the looser notations could only misread it */
	}
	if (marked)
		return -1;
	if (!most)
		return fail(error, "found no message: expected pairs of hex digits");
	return fail(error,
		    "found no message in %zu bytes: they have no marker of sixteen ff, and are "
		    "not the whole body of an UPDATE",
		    most);
}

int paste_read(const char *text, struct paste *paste, struct error *error)
{
	AUTO_FREE struct reading *readings = xcalloc(notation_count, sizeof(*readings));
	size_t count = 0;
	int err;

	*paste = (struct paste){ 0 };
	for (size_t i = 0; i < notation_count; i++) {
		char *bytes = NULL;
		size_t len;
		FILE *out = xmemstream(&bytes, &len);
		bool fits = notations[i](text, out);

		fclose(out);
		if (fits)
			readings[count++] = (struct reading){ { (uint8_t *)bytes, len },
							      notations[i] == notation_plain };
		else
			free(bytes);
	}
	err = choose(readings, count, paste, error);
	while (count)
		free((void *)readings[--count].bytes.at);
	return err;
}

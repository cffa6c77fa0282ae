// SPDX-License-Identifier: GPL-2.0-only
#include "bgp/recall.h"
#include "util/cursor.h"

void message_recall(struct judgement *j, const uint8_t *message, size_t len,
		    struct encoding encoding, struct routes *routes)
{
	static const struct open_info unseen;
	struct negotiated n = { .sender = &unseen, .receiver = &unseen };
	struct cursor body = { message + BGP_HEADER_LEN, len - BGP_HEADER_LEN };
	struct cursor withdrawn, list;

	j->message = message;
	j->len = len;
	j->as_width = encoding.as_width;
	j->attrs = j->attrs_end = 0;
	/* RFC 4271 section 4.3. */
	if (message[BGP_HEADER_LEN - 1] == BGP_UPDATE && cursor_sized(&body, 2, 0, &withdrawn) &&
	    cursor_sized(&body, 2, 0, &list)) {
		j->attrs = list.at - message;
		j->attrs_end = j->attrs + list.left;
	}
	routes_find(j, &n, routes);
	routes->announced.path_ids = min_size(encoding.path_ids[0], PATH_IDS_PRESENT);
	routes->mp_announced.path_ids = min_size(encoding.path_ids[1], PATH_IDS_PRESENT);
	if (encoding.labels == LABELS_STACKED)
		routes->mp_announced.labels = LABELS_STACKED;
}

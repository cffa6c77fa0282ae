// SPDX-License-Identifier: GPL-2.0-only
#include "bgp/names.h"
#include "report/peers.h"
#include "report/resets.h"
#include "resets/words.h"
#include "util/address.h"

bool resets_row_is_of(const struct resets_row *row, const char *wanted)
{
	return peers_match(wanted, row->peer.name) ||
	       peers_match(wanted, address_format(&row->peer.address).text);
}

/* Rows that differ only in an address have one name, and a metric has one series for it. */
static void add_count(json_t *by_key, const struct resets_row *row, enum direction direction,
		      enum reset_cause cause)
{
	AUTO_FREE char *key = xasprintf("%s %d %d", row->peer.name, direction, cause);

	if (!json_object_get(by_key, key))
		json_object_set_new(by_key, key,
				    json_pack("{s:s, s:s, s:s}", "peer", row->peer.name, "by",
					      reset_by_names[direction], "cause",
					      reset_cause_names[cause]));
	json_add_number(json_object_get(by_key, key), "count", row->counts[direction][cause]);
}

json_t *resets_counts(const struct resets_index *index, const char *wanted)
{
	json_t *by_key = json_object(), *list = json_array(), *count;
	const char *key;

	for (const struct resets_row *row = index->row; row < index->row + index->header.row_count;
	     row++)
		for (enum direction direction = import; direction <= export; direction++)
			for (enum reset_cause cause = 0; cause < RESET_CAUSES; cause++)
				if (row->counts[direction][cause] && resets_row_is_of(row, wanted))
					add_count(by_key, row, direction, cause);
	json_object_foreach(by_key, key, count)
		json_array_append(list, count);
	json_decref(by_key);
	return list;
}

json_t *resets_fallbacks(const struct resets_index *index, const char *wanted)
{
	json_t *list = json_array();

	for (size_t i = 0; i < index->header.row_count; i++) {
		const struct resets_row *row = &index->row[i];

		for (enum direction direction = import; direction <= export; direction++) {
			const struct fallback *f = &row->fallback[direction];

			if (!(resets_fallback(index, i) >> direction & 1) ||
			    !resets_row_is_of(row, wanted))
				continue;
			json_array_append_new(
				list,
				json_pack("{s:s, s:s, s:s, s:s, s:s, s:b, s:o, s:I}", "peer",
					  row->peer.name, "address",
					  address_format(&row->peer.address).text, "local_address",
					  address_format(&row->peer.local).text, "direction",
					  direction_names[direction], "policies", f->policies,
					  "enforced", f->enforced, "since",
					  json_time(timespec_of(f->since_ns)), "reset",
					  (json_int_t)f->number));
		}
	}
	peers_sort(list, "address");
	return list;
}

char *fallback_text(const json_t *fallback)
{
	bool enforced = json_get_flag(fallback, "enforced");

	return xasprintf("peer %s: \"fallback %s %s\" %s since %s%s", json_peer_name(fallback),
			 json_get_text(fallback, "direction"), json_get_text(fallback, "policies"),
			 enforced ? "is in force" : "would be in force",
			 json_get_text(fallback, "since"),
			 enforced ? "" : ", but the peer is only monitored");
}

// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>
#include <string.h>

#include "report/prometheus.h"
#include "report/resets.h"

static void print_label(FILE *out, const char *before, const char *name, const char *value)
{
	fprintf(out, "%s%s=\"", before, name);
	for (; *value; value++)
		fprintf(out, "%s%c", *value == '"' || *value == '\\' ? "\\" : "", *value);
	fputc('"', out);
}

static void print_head(FILE *out, const char *name, const char *type, const char *help)
{
	fprintf(out, "# HELP %s %s.\n# TYPE %s %s\n", name, help, name, type);
}

static void start_sample(FILE *out, const char *name, const json_t *row)
{
	fputs(name, out);
	print_label(out, "{", "peer", json_get_text(row, "peer"));
	print_label(out, ",", "direction", json_get_text(row, "direction"));
}

/* A sample for each member of `counts`. */
static void print_members(FILE *out, const char *name, const json_t *row, json_t *counts,
			  const char *label)
{
	const char *key;
	json_t *count;

	json_object_foreach(counts, key, count) {
		start_sample(out, name, row);
		print_label(out, ",", label, key);
		fprintf(out, "} %lld\n", json_integer_value(count));
	}
}

static void print_side(FILE *out, json_t *rows, const struct counter_side *side)
{
	char name[96];
	json_t *row;
	size_t i;

	for (const struct counter_field *f = side->fields; f < side->fields + side->field_count;
	     f++) {
		snprintf(name, sizeof(name), "bgpsieve_%s_%s_total", side->name, f->name);
		print_head(out, name, "counter", f->help);
		json_array_foreach(rows, i, row) {
			start_sample(out, name, row);
			fprintf(out, "} %llu\n",
				json_get_number(json_object_get(row, side->name), f->name));
		}
	}
	snprintf(name, sizeof(name), "bgpsieve_%s_%s_total", side->name, side->reasons_name);
	print_head(out, name, "counter", side->reasons_help);
	json_array_foreach(rows, i, row)
		print_members(out, name, row,
			      json_object_get(json_object_get(row, side->name), side->reasons_name),
			      "reason");
}

static void print_gauge(FILE *out, const char *name, const char *help, unsigned long long value)
{
	print_head(out, name, "gauge", help);
	fprintf(out, "%s %llu\n", name, value);
}

/* Each label is the item's member of the same name. */
static void print_labelled(FILE *out, const char *name, const json_t *item,
			   const char *const *labels, unsigned long long value)
{
	fputs(name, out);
	for (size_t i = 0; labels[i]; i++)
		print_label(out, i ? "," : "{", labels[i], json_get_text(item, labels[i]));
	fprintf(out, "} %llu\n", value);
}

static void print_owed(FILE *out, json_t *by_peer, json_t *owed)
{
	static const char *const labels[] = { "peer", "direction", NULL };
	AUTO_JSON json_t *series = json_object();
	const char *peer;
	json_t *item;
	size_t i;

	json_object_foreach(by_peer, peer, item)
		json_member(series, peer);
	json_array_foreach(owed, i, item)
		json_object_set_new(json_member(series, json_get_text(item, "peer")),
				    json_get_text(item, "direction"), json_true());
	print_head(out, "bgpsieve_refresh_owed", "gauge",
		   "1 while the receiver's routes may not follow the policy in force");
	json_object_foreach(series, peer, item) {
		for (enum direction direction = import; direction <= export; direction++) {
			AUTO_JSON json_t *names = json_pack("{s:s, s:s}", "peer", peer, "direction",
							    direction_names[direction]);

			print_labelled(out, "bgpsieve_refresh_owed", names, labels,
				       json_get_flag(item, direction_names[direction]));
		}
	}
}

/* Every peer has a series. Of several with one name, an unseen session is the one to show. */
static json_t *series_by_peer(json_t *state)
{
	AUTO_JSON json_t *all = json_copy(json_object_get(state, "sessions"));
	json_t *by_peer, *idle;
	size_t i;

	json_array_extend(all, json_object_get(state, "unseen"));
	by_peer = sessions_by_peer(all);
	json_array_foreach(json_object_get(state, "idle"), i, idle)
		if (!json_object_get(by_peer, json_get_text(idle, "peer")))
			json_object_set(by_peer, json_get_text(idle, "peer"), idle);
	return by_peer;
}

static void print_sessions(FILE *out, json_t *state)
{
	static const char *const status[] = { "peer", "mode", "status", "reason", NULL };
	static const char *const info[] = { "peer", "description", "import", "export", NULL };
	AUTO_JSON json_t *every = series_by_peer(state);
	json_t *by_peer = sessions_by_peer(json_object_get(state, "sessions")), *session;
	const char *peer;

	print_head(out, "bgpsieve_session_enforced", "gauge",
		   "1 if the session is enforced, and 0 if it is not enforced, with the reason");
	json_object_foreach(every, peer, session)
		print_labelled(out, "bgpsieve_session_enforced", session, status,
			       json_get_flag(session, "enforced"));
	print_head(out, "bgpsieve_session_info", "gauge", "A session's description and policies");
	json_object_foreach(by_peer, peer, session)
		print_labelled(out, "bgpsieve_session_info", session, info, 1);
	print_owed(out, every, json_object_get(state, "refresh_owed"));
	json_decref(by_peer);
}

static void print_unlisted(FILE *out, json_t *unlisted)
{
	static const char *const labels[] = { "address", "local_address", "interface", "mode",
					      NULL };
	json_t *printed = json_object(), *session;
	size_t i;

	print_gauge(out, "bgpsieve_unlisted_sessions", "Sessions that no peer covers",
		    json_array_size(unlisted));
	print_head(out, "bgpsieve_unlisted_session_info", "gauge", "A session that no peer covers");
	json_array_foreach(unlisted, i, session) {
		AUTO_FREE char *ends = xasprintf("%s %s %s", json_get_text(session, "address"),
						 json_get_text(session, "local_address"),
						 json_get_text(session, "interface"));

		if (!json_object_get(printed, ends))
			print_labelled(out, "bgpsieve_unlisted_session_info", session, labels, 1);
		json_object_set_new(printed, ends, json_true());
	}
	json_decref(printed);
}

static void print_links(FILE *out, json_t *links)
{
	static const char *const with_state[] = { "interface", "state", NULL };
	static const char *const plain[] = { "interface", NULL };
	static const char *const counters[][3] = {
		{ "bgpsieve_interface_frames_unsent_total", "frames_unsent",
		  "Frames that the agent could not send" },
		{ "bgpsieve_interface_segments_ipsec_total", "segments_ipsec",
		  "Segments that arrived inside policy-based IPsec, and were not filtered" },
	};
	json_t *link;
	size_t i;

	print_head(out, "bgpsieve_interface_attached", "gauge",
		   "1 if an interface that the config names is filtered, else 0");
	json_array_foreach(links, i, link) {
		json_object_set(link, "interface", json_object_get(link, "name"));
		print_labelled(out, "bgpsieve_interface_attached", link, with_state,
			       link_is_filtered(link));
	}
	for (size_t n = 0; n < COUNT(counters); n++) {
		print_head(out, counters[n][0], "counter", counters[n][2]);
		json_array_foreach(links, i, link)
			print_labelled(out, counters[n][0], link, plain,
				       json_get_number(link, counters[n][1]));
	}
}

static void print_state(FILE *out, json_t *state)
{
	json_t *pool = json_object_get(state, "pool");

	print_gauge(out, "bgpsieve_config_stale",
		    "1 if the config file was refused, so that an earlier one is in force",
		    json_get_flag(state, "config_stale"));
	print_gauge(out, "bgpsieve_live_edits",
		    "Rules and limits in which the policy differs from the config file",
		    json_get_number(state, "live_edits"));
	print_gauge(out, "bgpsieve_pool_bytes", "The size of the pool that holds undelivered bytes",
		    json_get_number(pool, "bytes"));
	print_gauge(out, "bgpsieve_pool_used_bytes", "How much of the pool is in use",
		    json_get_number(pool, "used_bytes"));
	print_gauge(out, "bgpsieve_pool_short", "1 if the pool is so full that sessions are slowed",
		    json_get_flag(pool, "short"));
	print_links(out, json_object_get(state, "interfaces"));
	print_sessions(out, state);
	print_unlisted(out, json_object_get(state, "unlisted"));
}

static void print_fallbacks(FILE *out, const struct resets_index *index)
{
	static const char *const labels[] = { "peer", "direction", "mode", NULL };
	AUTO_JSON json_t *all = resets_fallbacks(index, NULL), *printed = json_object();
	json_t *item;
	size_t i;

	print_head(out, "bgpsieve_fallback_active", "gauge", "1 for each fallback that is on");
	json_array_foreach(all, i, item) {
		/* Peers that differ only in their local address have one name. */
		AUTO_FREE char *key = xasprintf("%s %s", json_get_text(item, "peer"),
						json_get_text(item, "direction"));

		json_object_set_new(
			item, "mode",
			json_string(json_get_flag(item, "enforced") ? "enforce" : "monitor"));
		if (!json_object_get(printed, key))
			print_labelled(out, "bgpsieve_fallback_active", item, labels, 1);
		json_object_set_new(printed, key, json_true());
	}
}

static void print_resets(FILE *out, int fd)
{
	static const char *const labels[] = { "peer", "by", "cause", NULL };
	AUTO_RESETS struct resets_index *index = resets_index_new();
	AUTO_JSON json_t *counts = NULL;
	struct error absent;
	json_t *item;
	size_t i;

	resets_load(fd, RESETS_FILE, index, &absent);
	counts = resets_counts(index, NULL);
	print_head(out, "bgpsieve_session_resets_total", "counter",
		   "Sessions that ended or failed to open, by which end and for what cause");
	json_array_foreach(counts, i, item)
		print_labelled(out, "bgpsieve_session_resets_total", item, labels,
			       json_get_number(item, "count"));
	print_fallbacks(out, index);
}

/* A rule does one thing, so its series for the others are left out. */
static void print_rule_routes(FILE *out, json_t *rows, const char *field, const char *help)
{
	AUTO_FREE char *name = xasprintf("bgpsieve_rule_%s_total", field);
	json_t *row, *routes;
	const char *rule;
	size_t i;

	print_head(out, name, "counter", help);
	json_array_foreach(rows, i, row) {
		json_object_foreach(json_object_get(row, "rule_routes"), rule, routes) {
			if (!json_get_number(routes, field))
				continue;
			start_sample(out, name, row);
			print_label(out, ",", "rule", rule);
			fprintf(out, "} %llu\n", json_get_number(routes, field));
		}
	}
}

char *prometheus_text(const struct sources *s)
{
	json_t *rows = sources_counters(s), *state = sources_state(s, NULL), *row;
	char *text = NULL;
	size_t len, i;
	FILE *out = xmemstream(&text, &len);

	print_head(out, "bgpsieve_build_info", "gauge", "The release that is running");
	fputs("bgpsieve_build_info{version=\"" BGPSIEVE_VERSION "\"} 1\n", out);
	print_state(out, state);
	print_resets(out, s->resets);
	for (size_t side = 0; side < COUNT(counter_sides); side++)
		print_side(out, rows, &counter_sides[side]);
	print_head(out, "bgpsieve_rule_updates_total", "counter",
		   "UPDATEs on which a rule or default acted");
	json_array_foreach(rows, i, row)
		print_members(out, "bgpsieve_rule_updates_total", row,
			      json_object_get(row, "rules"), "rule");
#define PRINT_ROUTES(name, help) print_rule_routes(out, rows, #name, help ", by rule");
	ROUTE_COUNTER_LIST(PRINT_ROUTES)
	fclose(out);
	json_decref(rows);
	json_decref(state);
	return text;
}

// SPDX-License-Identifier: GPL-2.0-only
#include <string.h>

#include "report/prometheus.h"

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

/* A peer with several connections has one sample, and is enforced only if all of them are. */
static void print_sessions(FILE *out, json_t *sessions)
{
	json_t *by_peer = json_object(), *session;
	const char *peer;
	size_t i;

	json_array_foreach(sessions, i, session)
		if (*json_get_text(session, "reason") ||
		    !json_object_get(by_peer, json_get_text(session, "peer")))
			json_object_set(by_peer, json_get_text(session, "peer"), session);
	print_head(out, "bgpsieve_session_enforced", "gauge",
		   "1 if the session is enforced, and 0 if it is not enforced, with the reason");
	json_object_foreach(by_peer, peer, session) {
		fputs("bgpsieve_session_enforced", out);
		print_label(out, "{", "peer", peer);
		print_label(out, ",", "mode", json_get_text(session, "mode"));
		print_label(out, ",", "status", json_get_text(session, "status"));
		print_label(out, ",", "reason", json_get_text(session, "reason"));
		fprintf(out, "} %d\n", json_is_true(json_object_get(session, "enforced")));
	}
	json_decref(by_peer);
}

char *prometheus_text(const struct sources *s)
{
	json_t *rows = sources_counters(s), *sessions = sources_sessions(s), *row;
	char *text = NULL;
	size_t len, i;
	FILE *out = xmemstream(&text, &len);

	print_head(out, "bgpsieve_build_info", "gauge", "The release that is running");
	fputs("bgpsieve_build_info{version=\"" BGPSIEVE_VERSION "\"} 1\n", out);
	print_sessions(out, sessions);
	for (size_t side = 0; side < COUNT(counter_sides); side++)
		print_side(out, rows, &counter_sides[side]);
	print_head(out, "bgpsieve_rule_updates_total", "counter",
		   "UPDATEs on which a rule or default acted");
	json_array_foreach(rows, i, row)
		print_members(out, "bgpsieve_rule_updates_total", row,
			      json_object_get(row, "rules"), "rule");
	fclose(out);
	json_decref(rows);
	json_decref(sessions);
	return text;
}

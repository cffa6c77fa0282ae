// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>
#include <string.h>

#include "bgp/names.h"
#include "report/event.h"
#include "report/message.h"
#include "report/reset.h"
#include "report/table.h"
#include "util/address.h"
#include "util/duration.h"

#define PREFIXES_KEPT 16
#define PREFIXES_SHOWN 3

json_t *notification_json(const struct notification *n)
{
	AUTO_FREE char *text = notification_text(n);

	return json_pack("{s:i, s:i, s:s, s:b, s:s, s:o, s:s?}", "code", n->code, "subcode",
			 n->subcode, "name", notification_name(n).text, "hard_reset", n->hard,
			 "detail", notification_detail(n).text, "data",
			 json_hex(n->data.at, n->data.left), "shutdown_message", text);
}

static void add_summary(json_t *object, enum reset_kind kind, enum direction direction,
			const char *who, const struct notification *n)
{
	AUTO_FREE char *text = notification_text(n);

	json_object_update_new(
		object, json_pack("{s:s, s:s, s:s*}", "by", reset_by_names[direction], "summary",
				  reset_headline(kind, who, n).text, "shutdown_message", text));
}

void reset_event_add(json_t *event, enum reset_kind kind, enum direction direction,
		     const struct notification *n)
{
	add_summary(event, kind, direction, reset_enders[direction], n);
}

static void add_summary_of(json_t *object, const struct reset *r)
{
	struct address_text ender =
		address_format(r->direction == import ? &r->peer.local : &r->peer.address);
	struct notification n = reset_notification(r);

	add_summary(object, r->kind, r->direction,
		    r->ends_assumed ? ender.text : reset_enders[r->direction], &n);
}

json_t *reset_event(const struct reset *r)
{
	struct reset_lead lead = reset_lead(r);
	json_t *event = json_pack("{s:o, s:s, s:s, s:b, s:s, s:[], s:i}", "time",
				  json_time(timespec_of(r->time_ns)), "peer", r->peer.name,
				  "direction", direction_names[r->direction], "enforced",
				  r->enforced, "as_path", "", "prefixes", "prefix_count", 0);

	json_object_update_new(event, json_of_finding("reset", reset_cause_names[reset_cause(r)],
						      lead.rule.text, lead.name.text));
	add_summary_of(event, r);
	return event;
}

/* The end of a message that is cut short is no route. */
static void keep_whole_routes(struct nlri *list)
{
	size_t at = 0, len;

	while ((len = nlri_route_len(list, at)))
		at += len;
	list->len = at;
}

static json_t *kept_json(const struct reset *r, const struct kept *kept, struct judgement *j)
{
	const uint8_t *bytes = kept_bytes(r, kept);
	struct routes routes;
	json_t *message;

	if (!kept->len)
		return json_null();
	j->session.direction = r->direction;
	message_recall(j, bytes, kept->len, kept->encoding, &routes);
	if (!kept_is_whole(r, kept))
		keep_whole_routes(&routes.announced);
	message = event_of_routes(j, &routes, PREFIXES_KEPT,
				  timespec_of(r->time_ns - kept->age_ms * NS_PER_MS), "", false);
	json_object_del(message, "peer");
	json_object_del(message, "direction");
	json_object_del(message, "enforced");
	json_object_update_new(message, json_pack("{s:s, s:i, s:b, s:I, s:i, s:b, s:o}", "type",
						  message_type_name(bytes[BGP_HEADER_LEN - 1]),
						  "length", get16(bytes + BGP_MARKER_LEN),
						  "cut_short", !kept_is_whole(r, kept),
						  "updates_after", (json_int_t)kept->updates_after,
						  "as_width", kept->encoding.as_width, "add_path",
						  kept_has_path_ids(kept, &routes), "message",
						  json_hex(bytes, kept->len)));
	return message;
}

static json_t *suspect_json(const struct reset *r, const struct suspect *s, struct judgement *j)
{
	struct phrase rule = suspect_rule(r, s);
	json_t *examples = json_array();

	for (const struct kept *e = s->examples; e < s->examples + RESET_EXAMPLES; e++)
		if (e->len)
			json_array_append_new(examples, kept_json(r, e, j));
	return json_pack("{s:s, s:s, s:b, s:I, s:s?, s:s?, s:o}", "element", suspect_name(s).text,
			 "grounds", suspect_grounds(r, s).text, "named", s->named, "count",
			 (json_int_t)s->count, "rule", *rule.text ? rule.text : NULL, "rule_in",
			 !*rule.text			? NULL
			 : suspect_rule_is_of_policy(s) ? "policy"
							: "peer",
			 "examples", examples);
}

static json_t *identity_json(const struct reset *r)
{
	return json_pack("{s:I, s:o, s:s, s:s, s:s, s:s, s:o, s:I}", "number",
			 (json_int_t)r->number, "time", json_time(timespec_of(r->time_ns)), "peer",
			 r->peer.name, "address", address_format(&r->peer.address).text,
			 "local_address", address_format(&r->peer.local).text, "interface",
			 r->peer.interface, "description",
			 json_bounded_text(r->description, sizeof(r->description)), "remote_as",
			 (json_int_t)r->peer_as);
}

json_t *reset_json(const struct reset *r)
{
	AUTO_FREE struct judgement *j = xcalloc(1, sizeof(*j));
	json_t *reset = identity_json(r), *suspects = json_array();
	struct notification n = reset_notification(r);

	for (size_t i = 0; i < r->suspect_count; i++)
		json_array_append_new(suspects, suspect_json(r, &r->suspects[i], j));
	add_summary_of(reset, r);
	json_object_update_new(
		reset,
		json_pack("{s:s, s:o, s:b, s:b, s:b, s:I, s:s, s:I, s:o, s:o, s:o, s:s?}", "cause",
			  reset_cause_names[reset_cause(r)], "notification",
			  r->kind == RESET_NOTIFICATION ? notification_json(&n) : json_null(),
			  "established", r->established, "enforced", r->enforced, "joined_late",
			  !r->from_open, "uptime_secs", (json_int_t)r->watched_secs, "direction",
			  direction_names[r->direction], "updates", (json_int_t)r->updates,
			  "quiet_ms",
			  r->quiet_ms == UINT32_MAX ? json_null() : json_integer(r->quiet_ms),
			  "suspects", suspects, "last_message", kept_json(r, &r->last, j),
			  "fallback",
			  r->fallback == FALLBACK_BEGAN ? "began"
			  : r->fallback			? "failed"
							: NULL));
	return reset;
}

static void add_message(struct table *t, const char *label, json_t *message)
{
	json_t *prefixes = json_object_get(message, "prefixes");
	unsigned long long count = json_get_number(message, "prefix_count");
	unsigned long long after = json_get_number(message, "updates_after");
	size_t shown = min_size(json_array_size(prefixes), PREFIXES_SHOWN), len;
	AUTO_FREE char *text = NULL;
	FILE *out = xmemstream(&text, &len);

	if (!shown)
		fprintf(out, "%s of %llu bytes", json_get_text(message, "type"),
			json_get_number(message, "length"));
	for (size_t i = 0; i < shown; i++)
		fprintf(out, "%s%s", i ? " " : "", json_string_value(json_array_get(prefixes, i)));
	if (count > shown)
		fprintf(out, " and %llu more", count - shown);
	if (*json_get_text(message, "as_path"))
		fprintf(out, ", path %s", json_get_text(message, "as_path"));
	if (after)
		fprintf(out, "; %llu UPDATE%s followed", after, after == 1 ? "" : "s");
	fclose(out);
	table_pair(t, label, text);
}

static void add_suspect(struct table *t, json_t *reset, json_t *suspect)
{
	const char *rule = json_get_text(suspect, "rule");
	json_t *example;
	size_t i;

	table_row(t);
	table_cell(t, "suspect");
	table_cell(t, "%s, %s", json_get_text(suspect, "element"),
		   json_get_text(suspect, "grounds"));
	json_array_foreach(json_object_get(suspect, "examples"), i, example)
		add_message(t, "  example", example);
	if (!*rule)
		return;
	table_row(t);
	table_cell(t, "  remedy");
	if (!strcmp(json_get_text(suspect, "rule_in"), "policy"))
		table_cell(t, "on %s: %s", json_get_text(reset, "direction"), rule);
	else
		table_cell(t, "for the peer: %s", rule);
}

static void add_ending(struct table *t, json_t *reset)
{
	const char *detail = json_get_text(json_object_get(reset, "notification"), "detail");
	const char *cause = json_get_text(reset, "cause");
	unsigned long long quiet_ms = json_get_number(reset, "quiet_ms");

	table_pair(t, "time", json_get_text(reset, "time"));
	table_pair(t, "how", json_get_text(reset, "summary"));
	if (*detail)
		table_pair(t, "detail", detail);
	if (json_object_get(reset, "shutdown_message")) {
		table_row(t);
		table_cell(t, "message");
		table_cell(t, "\"%s\"", json_get_text(reset, "shutdown_message"));
	}
	if (strcmp(cause, reset_cause_names[ERROR_HOLD_TIMER]) != 0)
		return;
	table_row(t);
	table_cell(t, "quiet");
	if (json_is_null(json_object_get(reset, "quiet_ms")))
		table_cell(t, "no message was seen on its way to it");
	else
		table_cell(t, "the last message to it passed here %llu.%llu s earlier",
			   quiet_ms / 1000, quiet_ms % 1000 / 100);
}

/* As `why` does, with the options under which `explain` reads the message as the session did. */
static void print_explain(json_t *reset, json_t *message)
{
	if (!json_is_object(message) || json_get_flag(message, "cut_short"))
		return;
	printf("  bgpsieve explain --peer %s --%s", json_get_text(reset, "address"),
	       strcmp(json_get_text(reset, "direction"), "import") ? "out" : "in");
	if (strchr(json_get_text(reset, "peer"), '%'))
		printf(" --interface=%s", json_get_text(reset, "interface"));
	if (json_get_number(reset, "remote_as"))
		printf(" --peer-as=%llu", json_get_number(reset, "remote_as"));
	printf("%s%s %s\n", json_get_number(message, "as_width") == 2 ? " --as-width=2" : "",
	       json_get_flag(message, "add_path") ? " --add-path" : "",
	       json_get_text(message, "message"));
}

void reset_print(json_t *reset)
{
	const char *description = json_get_text(reset, "description");
	const char *fallback = json_get_text(reset, "fallback");
	json_t *suspects = json_object_get(reset, "suspects"), *suspect;
	json_t *last = json_object_get(reset, "last_message");
	struct table t = { .align = "ll" };
	size_t i;

	printf("The session with %s%s%s%s ", json_peer_name(reset), *description ? " (" : "",
	       description, *description ? ")" : "");
	if (json_get_flag(reset, "established"))
		printf("ended after %s%s\n",
		       json_get_flag(reset, "joined_late") ? "more than " : "",
		       duration_format(json_get_number(reset, "uptime_secs")).text);
	else
		puts("did not come up");
	add_ending(&t, reset);
	json_array_foreach(suspects, i, suspect)
		add_suspect(&t, reset, suspect);
	if (json_is_object(last))
		add_message(&t, "last sent", last);
	if (*fallback)
		table_pair(&t, "fallback",
			   strcmp(fallback, "began") ? "was on already" : "began with this reset");
	table_print(&t, stdout, "  ");
	print_explain(reset,
		      json_array_get(json_object_get(json_array_get(suspects, 0), "examples"), 0));
}

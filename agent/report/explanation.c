// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>
#include <string.h>

#include "bgp/describe.h"
#include "bgp/names.h"
#include "report/explanation.h"
#include "report/message.h"

static json_t *routes_json(const struct nlri *plain, const struct nlri *multiprotocol)
{
	json_t *list = json_array();

	describe_routes(plain, SIZE_MAX, json_append_route, list);
	describe_routes(multiprotocol, SIZE_MAX, json_append_route, list);
	return list;
}

static json_t *element_json(const struct judgement *j, const struct finding *f)
{
	const struct rule *rule = ruleset_rule(j->ruleset, f->verdict);
	json_t *element = json_finding(j, f);

	if (rule) {
		AUTO_FREE char *source = xasprintf("%s:%u", rule->origin.file, rule->origin.line);

		json_object_set_new(element, "source", json_text(source));
	}
	return element;
}

static json_t *attribute_json(const struct judgement *j, const struct attr *attr, size_t *next)
{
	json_t *elements = json_array();
	AUTO_FREE char *value = NULL;
	size_t len;
	FILE *out = xmemstream(&value, &len);

	describe_value(out, j, attr);
	fclose(out);
	for (; *next < j->count && j->findings[*next].attr == attr->start && j->findings[*next].len;
	     ++*next)
		json_array_append_new(elements, element_json(j, &j->findings[*next]));
	return json_pack("{s:i, s:s, s:i, s:s, s:o}", "code", attr->code, "name",
			 attr->code && attr->code == j->session.pad_code &&
					 !json_array_size(elements)
				 ? "padding"
				 : attr_format(attr->code).text,
			 "flags", attr->flags, "value", value, "elements", elements);
}

static json_t *fillers_json(uint32_t fillers)
{
	json_t *list = json_array();

	for (int filler = 0; filler < FILLERS; filler++)
		if (fillers >> filler & 1)
			json_array_append_new(list, json_pack("{s:s, s:s, s:b}", "name",
							      filler_names[filler], "description",
							      filler_words[filler], "last_resort",
							      FILLERS_WITH_TRACE >> filler & 1));
	return list;
}

static bool leaves_a_risk(const struct judgement *j)
{
	for (const struct finding *f = j->findings; f < j->findings + j->count; f++)
		if (!f->verdict && finding_matters(f))
			return true;
	return false;
}

static bool has_unagreed_family(const struct judgement *j)
{
	for (const struct finding *f = j->findings; f < j->findings + j->count; f++)
		if (f->cause == CAUSE_UNAGREED_FAMILY && f->verdict)
			return true;
	return false;
}

static const char *verdict_of(const struct judgement *j)
{
	if (j->action <= ACTION_TAG && leaves_a_risk(j))
		return "report";
	return j->action == ACTION_PERMIT ? "pass" : describe_verdict(j);
}

static const char *risk_outcome(const struct judgement *j, const struct rewrite *rw)
{
	if (rw->unrepaired)
		return "no filler fits, so it is unchanged; a router may end the session on it";
	return j->safeguards.tolerant ? "too short to replace; a router may end the session on it"
				      : "a router may end the session on it; see error-tolerance";
}

static const char *outcome(const struct judgement *j, const struct rewrite *rw)
{
	if (rw->unrepaired && !rw->changed)
		return risk_outcome(j, rw);
	if (rw->may_leave_stale)
		return "what can be read is delivered and the rest discarded, so a route may stay "
		       "stale";
	if (rw->changed && !j->announced && repair_is_needed(j))
		return "only withdrawals that a router accepts are delivered";
	if (rw->changed && rw->withdrew && has_unagreed_family(j))
		return "the routes of that family are discarded";
	if (rw->withdraw_no_room)
		return rw->changed
			       ? "too short for two messages, so the announcement is left out"
			       : "too short to rewrite, and without routes that a router accepts";
	if (rw->no_fit)
		return "no filler fits, so the routes arrive as withdrawals";
	if (rw->filler_forced)
		return "it arrives as a withdrawal, with a filler that is off or against the "
		       "policy";
	if (rw->withdrew)
		return "the routes arrive as withdrawals";
	if (rw->add_no_room)
		return "the routes are kept; there is no room for the added community";
	if (j->reasons & 1U << REASON_session_error)
		return "RFC 7606 leaves this to the router, which resets the session";
	if (leaves_a_risk(j))
		return risk_outcome(j, rw);
	return rw->changed ? "the routes are kept" : "delivered unchanged";
}

void explanation_of_update(json_t *report, const struct judgement *j, const struct rewrite *rw,
			   const struct negotiated *n)
{
	json_t *attributes = json_array(), *others = json_array();
	struct attr attr = { .end = j->attrs };
	struct routes routes;
	size_t next = 0;

	routes_find(j, n, &routes);
	while (judgement_next_attr(j, &attr))
		json_array_append_new(attributes, attribute_json(j, &attr, &next));
	for (; next < j->count; next++)
		json_array_append_new(others, element_json(j, &j->findings[next]));
	json_object_update_new(
		report, json_pack("{s:s, s:i, s:i, s:o, s:o, s:o, s:o, s:s, s:s, s:b, s:o}", "type",
				  "UPDATE", "length", (int)j->len, "as_width", j->session.as_width,
				  "withdrawn", routes_json(&routes.withdrawn, &routes.mp_withdrawn),
				  "announced", routes_json(&routes.announced, &routes.mp_announced),
				  "attributes", attributes, "message_findings", others, "verdict",
				  verdict_of(j), "outcome", outcome(j, rw), "changed", rw->changed,
				  "result", json_hex(rw->changed ? rw->out : j->message, j->len)));
	json_object_set_new(report, "fillers", fillers_json(rw->fillers));
}

static const char *outcome_of_other(const struct judgement *j, const struct rewrite *rw)
{
	if (rw->changed)
		return j->findings[0].cause == CAUSE_HIDDEN_CAPABILITY
			       ? "each hidden capability gets a code that nobody knows"
			       : "messages without effect take its place";
	return j->count ? risk_outcome(j, rw) : "delivered unchanged";
}

void explanation_of_other(json_t *report, const struct judgement *j, const struct rewrite *rw)
{
	const uint8_t *message = j->message;
	bool valid = bgp_header_length(message, BGP_MAX_EXTENDED_LEN);
	bool blocked = !valid && !(j->safeguards.tolerant && bgp_frame_length(message) == j->len);
	json_t *findings = json_array();

	for (size_t i = 0; i < j->count; i++)
		json_array_append_new(findings, element_json(j, &j->findings[i]));
	json_object_update_new(
		report,
		json_pack("{s:s, s:i, s:o, s:s, s:s, s:b, s:o, s:o}", "type",
			  valid ? message_type_name(message[BGP_HEADER_LEN - 1])
			  : bgp_marker_valid(message) ? "bad message length"
						      : "bad marker",
			  "length", (int)j->len, "message_findings", findings, "verdict",
			  blocked ? "block" : verdict_of(j), "outcome",
			  blocked ? "the header is delivered, for the router to answer with a "
				    "NOTIFICATION, and nothing after it (RFC 4271 section 6.1)"
				  : outcome_of_other(j, rw),
			  "changed", blocked || rw->changed, "result",
			  json_hex(rw->changed ? rw->out : message,
				   blocked ? BGP_HEADER_LEN : j->len),
			  "fillers", fillers_json(rw->fillers)));
	if (valid)
		message_add_content(report, message, j->len);
}

static void print_routes(json_t *report, const char *key)
{
	json_t *route;
	size_t i;

	json_array_foreach(json_object_get(report, key), i, route)
		printf("  %-24s %s\n", i ? "" : key, json_string_value(route));
}

/* That no rule objects to an attribute is beside the point once it is malformed. */
static bool is_overtaken(json_t *element, json_t *next)
{
	return !strcmp(json_get_text(element, "action"), action_names[ACTION_NONE]) &&
	       !strcmp(json_get_text(element, "reason"), reason_names[REASON_attribute]) &&
	       !strcmp(json_get_text(next, "reason"), reason_names[REASON_malformed]);
}

static void print_elements(json_t *elements)
{
	json_t *element;
	size_t i;

	json_array_foreach(elements, i, element) {
		const char *source = json_get_text(element, "source");

		if (is_overtaken(element, json_array_get(elements, i + 1)))
			continue;
		printf("    %-7s %s  [%s%s%s]\n", json_get_text(element, "action"),
		       json_get_text(element, "element"), source, *source ? ", " : "",
		       json_get_text(element, "rule"));
	}
}

static void print_fillers(json_t *fillers)
{
	json_t *filler;
	size_t i;

	json_array_foreach(fillers, i, filler)
		printf("filler: %s%s\n", json_get_text(filler, "description"),
		       json_is_true(json_object_get(filler, "last_resort"))
			       ? " (a last resort, which the RIB may show)"
			       : "");
}

static void print_heading(json_t *report)
{
	const char *policy = json_get_text(report, "policy"), *peer = json_get_text(report, "peer");
	const char *description = json_get_text(report, "description");

	printf("%s of %llu bytes, %s%s%s (%s%s%s, %s%s)\n", json_get_text(report, "type"),
	       json_get_number(report, "length"), json_get_text(report, "direction"),
	       *peer ? " of peer " : "", peer, description, *description ? ", " : "",
	       json_get_text(report, "session"), *policy ? "policy " : "no policy", policy);
	for (const char *note = json_get_text(report, "note"); *note; note += *note == '\n') {
		printf("note: %.*s\n", (int)strcspn(note, "\n"), note);
		note += strcspn(note, "\n");
	}
	if (!strcmp(json_get_text(report, "mode"), "monitor"))
		puts("note: the peer is only monitored; this is what enforcing would do");
}

void explanation_print(json_t *report)
{
	json_t *attribute;
	size_t i;

	print_heading(report);
	message_print_content(report);
	print_routes(report, "withdrawn");
	print_routes(report, "announced");
	json_array_foreach(json_object_get(report, "attributes"), i, attribute) {
		printf("  %-24s %s\n", json_get_text(attribute, "name"),
		       json_get_text(attribute, "value"));
		print_elements(json_object_get(attribute, "elements"));
	}
	print_elements(json_object_get(report, "message_findings"));
	printf("verdict: %s (%s)\n", json_get_text(report, "verdict"),
	       json_get_text(report, "outcome"));
	print_fillers(json_object_get(report, "fillers"));
	printf("result: %s\n", json_get_text(report, "result"));
}

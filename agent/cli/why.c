// SPDX-License-Identifier: GPL-2.0-only
/* `why`: what the history holds about one route. */
#include <stdlib.h>
#include <string.h>

#include "bgp/route_query.h"
#include "cli/cli.h"
#include "report/past.h"
#include "report/peers.h"
#include "report/table.h"
#include "util/address.h"
#include "util/log.h"

#define DEFAULT_COUNT 5
#define MAX_COUNT 10000

struct question {
	struct route_query route;
	size_t wanted;
	size_t found;
	json_t *answers[ADDRESS_BITS + 1]; /* by the length of the route, oldest first */
};

/* The longest route of an UPDATE that answers the question. */
struct match {
	const struct nlri *list;
	size_t at;
	size_t len;
	int bits;
	uint8_t part;
};

static void search_list(const struct question *q, const struct past_update *u, uint8_t part,
			struct match *best)
{
	const struct nlri *list =
		part == PART_NLRI ? &u->routes.announced : &u->routes.mp_announced;
	uint8_t parts = 0;

	for (size_t i = 0; i < u->count; i++)
		parts |= u->findings[i].parts;
	for (size_t at = 0, len; (parts & part) && (len = nlri_route_len(list, at)); at += len) {
		int bits = route_query_match(&q->route, list, at, len);

		if (bits > best->bits)
			*best = (struct match){ list, at, len, bits, part };
	}
}

/* The options under which `explain` reads the message as the session did. */
static json_t *explain_arguments(const struct past_update *u, const struct match *m)
{
	json_t *words = json_pack("[s, s, s]", "--peer", address_format(&u->source.address).text,
				  u->source.direction == import ? "--in" : "--out");

	if (strchr(u->source.name, '%'))
		json_array_append_new(words, json_sprintf("--interface=%s", u->source.interface));
	if (u->source.peer_as)
		json_array_append_new(words, json_sprintf("--peer-as=%u", u->source.peer_as));
	if (u->judgement.as_width == 2)
		json_array_append_new(words, json_string("--as-width=2"));
	if (m->list->path_ids == PATH_IDS_PRESENT)
		json_array_append_new(words, json_string("--add-path"));
	return words;
}

static json_t *answer_json(const struct past_update *u, const struct match *m)
{
	json_t *answer = past_event(u, 0), *findings = json_array();

	for (const struct past_finding *f = u->findings; f < u->findings + u->count; f++)
		if (f->parts & m->part)
			json_array_append_new(findings, past_finding_json(f));
	json_object_del(answer, "prefixes");
	json_object_update_new(answer, json_pack("{s:s, s:o, s:I, s:o, s:o}", "route",
						 route_format(m->list, m->at, m->len).text,
						 "findings", findings, "findings_omitted",
						 (json_int_t)u->omitted, "message",
						 json_hex(u->judgement.message, u->judgement.len),
						 "explain", explain_arguments(u, m)));
	return answer;
}

static void consider(struct question *q, const struct past_update *u)
{
	struct match m = { .bits = -1 };

	search_list(q, u, PART_NLRI, &m);
	search_list(q, u, PART_MP, &m);
	if (!m.list)
		return;
	q->found++;
	if (!q->answers[m.bits])
		q->answers[m.bits] = json_array();
	json_array_append_new(q->answers[m.bits], answer_json(u, &m));
	if (json_array_size(q->answers[m.bits]) > q->wanted)
		json_array_remove(q->answers[m.bits], 0);
}

/* The longest route comes first, so that a default route that flaps cannot hide it. */
static json_t *take_answers(struct question *q)
{
	json_t *list = json_array();

	for (size_t bits = COUNT(q->answers); bits--;) {
		for (size_t i = json_array_size(q->answers[bits]);
		     i-- && json_array_size(list) < q->wanted;)
			json_array_append(list, json_array_get(q->answers[bits], i));
		json_decref(q->answers[bits]);
	}
	return list;
}

static const char *outcome(json_t *answer)
{
	static const char *const outcomes[][3] = {
		{ "drop", "was dropped", "would have been dropped" },
		{ "report", "was left for the router to reject", NULL },
		{ "strip", "was rewritten", "would have been rewritten" },
		{ "replace", "was rewritten", "would have been rewritten" },
		{ "tag", "was tagged", "would have been tagged" },
	};
	bool enforced = json_get_flag(answer, "enforced");
	json_t *finding;
	size_t i;

	for (size_t n = 0; n < COUNT(outcomes); n++)
		json_array_foreach(json_object_get(answer, "findings"), i, finding)
			if (!strcmp(json_get_text(finding, "action"), outcomes[n][0]))
				return outcomes[n][!enforced && outcomes[n][2] ? 2 : 1];
	return "had a finding";
}

static void print_answer(json_t *answer)
{
	const char *description = json_get_text(answer, "description");
	struct table t = { .align = "ll" };
	json_t *item;
	size_t i;

	printf("%s %s on %s %s %s%s%s%s\n", json_get_text(answer, "route"), outcome(answer),
	       json_get_text(answer, "direction"),
	       strcmp(json_get_text(answer, "direction"), "import") ? "to" : "from",
	       json_peer_name(answer), *description ? " (" : "", description,
	       *description ? ")" : "");
	table_pair(&t, "time", json_get_text(answer, "time"));
	json_array_foreach(json_object_get(answer, "findings"), i, item) {
		table_pair(&t, json_get_text(item, "action"), json_get_text(item, "element"));
		table_pair(&t, "because", json_get_text(item, "rule"));
	}
	if (json_get_number(answer, "findings_omitted"))
		table_note(&t, "%llu more findings were not kept",
			   json_get_number(answer, "findings_omitted"));
	table_pair(&t, "path",
		   *json_get_text(answer, "as_path") ? json_get_text(answer, "as_path") : "empty");
	table_print(&t, stdout, "  ");
	fputs("  bgpsieve explain", stdout);
	json_array_foreach(json_object_get(answer, "explain"), i, item)
		printf(" %s", json_string_value(item));
	printf(" %s\n\n", json_get_text(answer, "message"));
}

static void print_report(json_t *report)
{
	json_t *answers = json_object_get(report, "updates"), *answer;
	struct phrase reach = past_reach_text(json_object_get(report, "history"));
	size_t i;

	json_array_foreach(answers, i, answer)
		print_answer(answer);
	if (!json_array_size(answers))
		printf("No finding for %s, or for a prefix that covers it.\n",
		       json_get_text(report, "prefix"));
	if (json_get_number(report, "more"))
		printf("The history has %llu more; --count shows them.\n",
		       json_get_number(report, "more"));
	printf("T%s.\n", reach.text + 1);
}

int cmd_why(const struct invocation *in)
{
	AUTO_HISTORY struct history_reader *history = NULL;
	uint64_t wanted = DEFAULT_COUNT;
	const struct past_update *u;
	struct question q = { 0 };
	json_t *report, *answers;
	struct error error;

	if (!route_query_parse(in->args[0], &q.route)) {
		log_line(LOG_ERR,
			 "\"%.80s\": expected a prefix or an address, such as 198.51.100.0/24, a "
			 "MAC "
			 "address, or a route as `events` prints it",
			 in->args[0]);
		return EXIT_ERROR;
	}
	if (cli_number(in, OPT_COUNT, 1, MAX_COUNT, &wanted))
		return EXIT_ERROR;
	if (peers_check(in->option[OPT_PEER], &error) ||
	    !(history = history_open(in->paths.run_dir, &error)))
		return log_failure(&error);
	q.wanted = wanted;
	report = json_pack("{s:o, s:o}", "prefix", json_text(in->args[0]), "history",
			   past_reach(history));
	while ((u = history_next(history)))
		if (past_is_from(u, in->option[OPT_PEER]))
			consider(&q, u);
	answers = take_answers(&q);
	json_object_set_new(report, "updates", answers);
	json_add_number(report, "more", q.found - json_array_size(answers));
	if (in->option[OPT_JSON])
		json_print(report);
	else
		print_report(report);
	json_decref(report);
	return EXIT_DONE;
}

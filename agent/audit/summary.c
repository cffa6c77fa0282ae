// SPDX-License-Identifier: GPL-2.0-only
/* An audit's findings by peer, rule and community type. */
#include <stdlib.h>
#include <string.h>

#include "audit/audit.h"
#include "bgp/affected.h"
#include "bgp/describe.h"
#include "bgp/extcomm.h"
#include "bgp/names.h"
#include "util/address.h"

#define EXAMPLES 3
#define ROWS_SHOWN 5

static void add_example(void *row, const char *route)
{
	json_t *examples = json_object_get(row, "examples"), *example;
	size_t i;

	json_array_foreach(examples, i, example)
		if (!strcmp(json_string_value(example), route))
			return;
	json_array_append_new(examples, json_string(route));
}

/* Counts the current UPDATE in a row, once however many of its elements lead there. */
static json_t *count_in(const struct audit *a, json_t *table, const char *column, const char *key,
			const struct finding *f, const struct negotiated *n)
{
	uint64_t serial = a->totals.updates + a->totals.other_violations;
	json_t *row = json_object_get(table, key);
	struct routes routes;

	if (!row) {
		row = json_pack("{s:s, s:i, s:[]}", column, key, "updates", 0, "examples");
		json_object_set_new(table, key, row);
	}
	if (json_get_number(row, "last") == serial)
		return row;
	json_object_set_new(row, "last", json_integer((json_int_t)serial));
	json_add_number(row, "updates", 1);
	if (json_array_size(json_object_get(row, "examples")) < EXAMPLES) {
		routes_find(&a->judgement, n, &routes);
		routes = routes_of_parts(routes, finding_parts(f) & PART_BOTH);
		describe_routes(routes.announced.len ? &routes.announced : &routes.mp_announced, 1,
				add_example, row);
	}
	return row;
}

void summary_add(struct audit *a, const struct negotiated *n)
{
	const struct judgement *j = &a->judgement;

	for (const struct finding *f = j->findings; f < j->findings + j->count; f++) {
		json_t *row = count_in(a, a->rules, "rule", describe_basis(j, f).text, f, n);

		if (!json_object_get(row, "action"))
			json_object_set_new(row, "action", json_string(describe_action(f)));
		if (f->cause == CAUSE_EXT_COMMUNITY)
			count_in(a, a->community_types, "type",
				 ext_format_type(j->message + f->at, f->len).text, f, n);
	}
}

static int worst_first(const void *left, const void *right)
{
	static const char *const counts[] = { "violations", "updates" };
	static const char *const names[] = { "peer", "direction", "rule", "type" };
	const json_t *a = *(json_t *const *)left, *b = *(json_t *const *)right;
	int order = 0;

	for (size_t i = 0; i < COUNT(counts); i++)
		if (json_get_number(a, counts[i]) != json_get_number(b, counts[i]))
			return json_get_number(a, counts[i]) < json_get_number(b, counts[i]) ? 1
											     : -1;
	for (size_t i = 0; i < COUNT(names) && !order; i++)
		order = strcmp(json_get_text(a, names[i]), json_get_text(b, names[i]));
	return order;
}

static json_t *sorted_rows(json_t *table)
{
	AUTO_FREE void **rows = xcalloc(json_object_size(table), sizeof(*rows));
	json_t *list = json_array(), *row;
	size_t count = 0;
	const char *key;

	json_object_foreach(table, key, row) {
		json_object_del(row, "last");
		rows[count++] = row;
	}
	qsort(rows, count, sizeof(*rows), worst_first);
	for (size_t i = 0; i < count; i++)
		json_array_append(list, rows[i]);
	return list;
}

static json_t *peer_rows(const struct audit *a)
{
	json_t *table = json_object(), *list;

	for (const struct audit_peer *p = a->peers; p <= a->peers + a->peer_count; p++) {
		const char *direction = direction_names[p->session.direction];
		const char *type = p->judged ? session_names[p->session.type] : "unknown";
		struct address_text name = { "others" };
		char key[ADDRESS_TEXT_LEN + 32];

		if (!p->updates)
			continue;
		if (p < a->peers + MAX_AUDIT_PEERS)
			name = address_format(&p->address);
		snprintf(key, sizeof(key), "%s %s %s", name.text, direction, type);
		if (!json_object_get(table, key))
			json_object_set_new(table, key,
					    json_pack("{s:s, s:I, s:s, s:s}", "peer", name.text,
						      "remote_as", (json_int_t)p->session.peer_as,
						      "direction", direction, "session", type));
		json_add_number(json_object_get(table, key), "updates", p->updates);
		json_add_number(json_object_get(table, key), "violations", p->violations);
	}
	list = sorted_rows(table);
	json_decref(table);
	return list;
}

static void add_assumption(json_t *list, const struct audit *a, unsigned int bit)
{
	const struct audit_peer *first = NULL;
	json_t *peers = json_object();
	AUTO_FREE char *others = NULL;

	for (const struct audit_peer *p = a->peers; p <= a->peers + a->peer_count; p++) {
		if (!(p->assumed & bit) || !p->updates || !p->judged)
			continue;
		first = first ? first : p;
		json_object_set_new(peers, address_format(&p->address).text, json_null());
	}
	if (json_object_size(peers) > 1)
		others = xasprintf(" and %zu more", json_object_size(peers) - 1);
	if (first)
		json_array_append_new(list,
				      json_sprintf("%s%s: %s", address_format(&first->address).text,
						   others ? others : "", assumption_text(bit)));
	json_decref(peers);
}

json_t *summary_assumptions(const struct audit *a)
{
	json_t *list = json_array();

	for (unsigned int bit = 1; bit < ASSUMED_END; bit <<= 1)
		add_assumption(list, a, bit);
	return list;
}

#define TOTAL(name) json_add_number(summary, #name, a->totals.name)

json_t *summary_json(const struct audit *a)
{
	json_t *summary = json_object();

	TOTAL(updates);
	TOTAL(violations);
	TOTAL(rewritten);
	TOTAL(dropped);
	TOTAL(tagged);
	TOTAL(rib_entries);
	TOTAL(with_ext_communities);
	TOTAL(with_non_transitive);
	TOTAL(unjudged);
	TOTAL(bad_messages);
	TOTAL(skipped_records);
	TOTAL(unchecked_bytes);
	TOTAL(missing_bytes);
	json_add_number(summary, "reset_count", a->totals.resets);
	json_object_set(summary, "resets", a->resets);
	json_object_set_new(summary, "assumptions", summary_assumptions(a));
	json_object_update_new(
		summary,
		json_pack("{s:o?, s:o, s:o, s:o, s:O}", "config",
			  a->config->file_count ? json_text(a->config->files[0]) : NULL, "peers",
			  peer_rows(a), "rules", sorted_rows(a->rules), "community_types",
			  sorted_rows(a->community_types), "warnings", a->warnings));
	return summary;
}

static void print_row(json_t *row)
{
	json_t *example;
	size_t i;

	if (json_object_get(row, "peer")) {
		printf("%9llu  %s", json_get_number(row, "violations"), json_get_text(row, "peer"));
		if (json_get_number(row, "remote_as"))
			printf(" AS%llu", json_get_number(row, "remote_as"));
		else
			fputs(" (AS unknown)", stdout);
		printf(" %s %s, of %llu\n", json_get_text(row, "session"),
		       json_get_text(row, "direction"), json_get_number(row, "updates"));
		return;
	}
	printf("%9llu  %s%s", json_get_number(row, "updates"), json_get_text(row, "rule"),
	       json_get_text(row, "type"));
	json_array_foreach(json_object_get(row, "examples"), i, example)
		if (i < (json_object_get(row, "rule") ? 1 : EXAMPLES))
			printf("%s%s", i ? " " : "  e.g. ", json_string_value(example));
	putchar('\n');
}

static void print_table(json_t *rows, const char *title, const char *count_key)
{
	size_t count = 0;

	while (json_get_number(json_array_get(rows, count), count_key))
		count++;
	if (count)
		printf("By %s%s:\n", title,
		       count > ROWS_SHOWN ? " (the worst; --json has all)" : "");
	for (size_t i = 0; i < min_size(count, ROWS_SHOWN); i++)
		print_row(json_array_get(rows, i));
}

void summary_print_assumptions(FILE *out, json_t *report)
{
	json_t *assumption;
	size_t i;

	json_array_foreach(json_object_get(report, "assumptions"), i, assumption)
		fprintf(out, "%s  %s\n", i ? "" : "Assumed:\n", json_string_value(assumption));
}

void summary_print_omissions(FILE *out, json_t *summary)
{
	static const struct {
		const char *key;
		const char *text;
	} omissions[] = {
		{ "unjudged", "UPDATEs were not judged: the config does not name their peers" },
		{ "bad_messages", "messages have a bad marker or length" },
		{ "skipped_records", "records are of a kind that is not read" },
		{ "missing_bytes", "bytes of TCP streams are missing from the capture" },
		{ "unchecked_bytes", "bytes lie before a message boundary or after a gap" },
	};

	for (size_t i = 0; i < COUNT(omissions); i++)
		if (json_get_number(summary, omissions[i].key))
			fprintf(out, "%llu %s\n", json_get_number(summary, omissions[i].key),
				omissions[i].text);
}

static const char *plural(json_t *summary, const char *key)
{
	return json_get_number(summary, key) == 1 ? "" : "s";
}

void summary_print(json_t *summary)
{
	const char *config = json_get_text(summary, "config");

	printf("%llu UPDATE%s, %llu with extended communities (%llu non-transitive)\n",
	       json_get_number(summary, "updates"), plural(summary, "updates"),
	       json_get_number(summary, "with_ext_communities"),
	       json_get_number(summary, "with_non_transitive"));
	if (json_get_number(summary, "rib_entries"))
		printf("%llu of them are RIB entries%s\n", json_get_number(summary, "rib_entries"),
		       json_get_number(summary, "with_ext_communities")
			       ? ""
			       : "; some routers dump those without extended communities");
	summary_print_omissions(stdout, summary);
	printf("%llu violation%s under %s: %llu rewritten, %llu dropped; %llu tagged\n",
	       json_get_number(summary, "violations"), plural(summary, "violations"),
	       *config ? config : "the defaults", json_get_number(summary, "rewritten"),
	       json_get_number(summary, "dropped"), json_get_number(summary, "tagged"));
	print_table(json_object_get(summary, "peers"), "peer", "violations");
	print_table(json_object_get(summary, "rules"), "rule", "updates");
	print_table(json_object_get(summary, "community_types"), "community type", "updates");
	summary_print_assumptions(stdout, summary);
}

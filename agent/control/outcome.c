// SPDX-License-Identifier: GPL-2.0-only
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "control/outcome.h"
#include "util/json.h"

json_t *outcome_new(bool dry_run)
{
	return json_pack("{s:b, s:b, s:b, s:[], s:[], s:[], s:[], s:[]}", "ok", true, "changed",
			 false, "dry_run", dry_run, "warnings", "changes", "discarded", "refreshes",
			 "owed");
}

void outcome_add(json_t *outcome, const char *list, const char *format, ...)
{
	AUTO_FREE char *text = NULL;
	va_list arguments;
	size_t len;
	FILE *out = xmemstream(&text, &len);

	va_start(arguments, format);
	vfprintf(out, format, arguments);
	va_end(arguments);
	fclose(out);
	json_array_append_new(json_object_get(outcome, list), json_text(text));
}

void outcome_add_lines(json_t *outcome, const char *list, const char *text)
{
	AUTO_FREE char *copy = xstrdup(text);

	for (char *rest = copy, *line; (line = strsep(&rest, "\n"));)
		if (*line)
			json_array_append_new(json_object_get(outcome, list), json_text(line));
}

void outcome_fail(json_t *outcome, const char *why)
{
	json_object_set_new(outcome, "ok", json_false());
	json_object_set_new(outcome, "error", json_text(why));
}

static void print_list(FILE *out, const json_t *outcome, const char *list, const char *prefix)
{
	json_t *line;
	size_t i;

	json_array_foreach(json_object_get(outcome, list), i, line)
		fprintf(out, "%s%s\n", prefix, json_string_value(line));
}

static void print_preview(FILE *out, const json_t *outcome)
{
	json_t *refresh;
	size_t i;

	print_list(out, outcome, "changes", "");
	print_list(out, outcome, "discarded", "would discard ");
	if (!json_get_flag(outcome, "changed") && json_get_flag(outcome, "ok"))
		fputs("nothing would change\n", out);
	json_array_foreach(json_object_get(outcome, "refreshes"), i, refresh)
		fprintf(out, "would %s for %s (%s)\n",
			json_get_flag(refresh, "on_change") ? "run on-change"
							    : "need a route refresh",
			json_get_text(refresh, "address"), json_get_text(refresh, "direction"));
}

char *outcome_text(const json_t *outcome)
{
	char *text = NULL;
	size_t len;
	FILE *out = xmemstream(&text, &len);

	print_list(out, outcome, "warnings", OUTCOME_WARNING);
	print_list(out, outcome, "owed", "a refresh is owed for ");
	if (json_get_flag(outcome, "dry_run"))
		print_preview(out, outcome);
	else
		print_list(out, outcome, "discarded", OUTCOME_WARNING "discarded ");
	fclose(out);
	return text;
}

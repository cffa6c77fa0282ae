// SPDX-License-Identifier: GPL-2.0-only
/* `stats` and `top`. */
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "cli/cli.h"
#include "report/sources.h"
#include "util/log.h"

#define MAX_INTERVAL_SECS 3600

static json_t *snapshot(const struct paths *paths, struct error *error)
{
	struct sources sources;
	json_t *report;

	if (sources_open(&sources, paths, error))
		return NULL;
	report = json_pack("{s:b, s:o, s:o}", "agent_running", cli_agent_runs(paths), "counters",
			   sources_counters(&sources), "sessions", sources_sessions(&sources));
	sources_close(&sources);
	return report;
}

static void print_nonzero(FILE *out, const char *label, json_t *counts, bool with_updates)
{
	const char *name, *before = label;
	json_t *count;

	json_object_foreach(counts, name, count) {
		if (!json_integer_value(count) ||
		    (!with_updates && !strncmp(name, "updates_", 8) && !strstr(name, "would")))
			continue;
		fprintf(out, "%s%s %lld", before, name, json_integer_value(count));
		before = ", ";
	}
	if (before != label)
		fputc('\n', out);
}

static void print_row(FILE *out, json_t *row, const char *rate)
{
	json_t *kernel = json_object_get(row, "kernel"), *agent = json_object_get(row, "agent");
	const char *rule;
	json_t *count;

	fprintf(out, "%-24s %-6s %9llu%s %5.1f%% %8llu %9llu %8llu\n", json_get_text(row, "peer"),
		json_get_text(row, "direction"), json_get_number(row, "updates"), rate,
		100 * json_real_value(json_object_get(row, "kernel_share")),
		json_get_number(kernel, "updates_tagged") +
			json_get_number(agent, "updates_tagged"),
		json_get_number(agent, "updates_rewritten"),
		json_get_number(agent, "updates_dropped"));
	print_nonzero(out, "  reasons: ", json_object_get(agent, "findings"), true);
	json_object_foreach(json_object_get(row, "rules"), rule, count)
		fprintf(out, "  %9lld  %s\n", json_integer_value(count), rule);
	if (*rate)
		return;
	print_nonzero(out, "  kernel: ", kernel, false);
	print_nonzero(out, "  agent: ", agent, false);
}

static void print_warnings(FILE *out, json_t *report)
{
	json_t *session;
	size_t i;

	if (!json_is_true(json_object_get(report, "agent_running")))
		fputs("the agent is not running\n", out);
	json_array_foreach(json_object_get(report, "sessions"), i, session)
		if (*json_get_text(session, "reason"))
			fprintf(out, "%s: not enforced: %s\n", json_get_text(session, "address"),
				json_get_text(session, "reason"));
}

static void print_heading(FILE *out, const char *rate)
{
	fprintf(out, "%-24s %-6s %9s%s %6s %8s %9s %8s\n", "PEER", "DIR", "UPDATES", rate, "KERNEL",
		"TAGGED", "REWRITTEN", "DROPPED");
}

int cmd_stats(const struct invocation *in)
{
	struct error error;
	json_t *report = snapshot(&in->paths, &error), *row;
	size_t i;

	if (!report)
		return log_failure(&error);
	if (in->option[OPT_JSON]) {
		json_print(report);
	} else {
		print_warnings(stdout, report);
		print_heading(stdout, "");
		json_array_foreach(json_object_get(report, "counters"), i, row)
			print_row(stdout, row, "");
	}
	json_decref(report);
	return EXIT_DONE;
}

/* `seen` holds each row's count from the screen before. */
static void add_rates(json_t *rows, json_t *seen, uint64_t interval_secs, bool first)
{
	json_t *row;
	size_t i;

	json_array_foreach(rows, i, row) {
		json_t *peer = json_member(seen, json_get_text(row, "peer"));
		const char *direction = json_get_text(row, "direction");
		unsigned long long now = json_get_number(row, "updates");
		unsigned long long before = first ? now : json_get_number(peer, direction);

		json_add_number(row, "updates_per_second",
				now > before ? (now - before) / interval_secs : 0);
		json_object_set_new(peer, direction, json_integer((json_int_t)now));
	}
}

static int busiest_first(const void *left, const void *right)
{
	static const char *const keys[] = { "updates_per_second", "updates" };

	for (size_t i = 0; i < COUNT(keys); i++) {
		unsigned long long a = json_get_number(*(json_t *const *)left, keys[i]);
		unsigned long long b = json_get_number(*(json_t *const *)right, keys[i]);

		if (a != b)
			return a < b ? 1 : -1;
	}
	return 0;
}

static void print_screen(json_t *report)
{
	json_t *rows = json_object_get(report, "counters");
	size_t count = json_array_size(rows), len;
	AUTO_FREE void **sorted = xcalloc(count, sizeof(*sorted));
	struct winsize window = { 0 };
	AUTO_FREE char *text = NULL;
	FILE *out = xmemstream(&text, &len);
	char *rest;

	for (size_t i = 0; i < count; i++)
		sorted[i] = json_array_get(rows, i);
	qsort(sorted, count, sizeof(*sorted), busiest_first);
	print_warnings(out, report);
	print_heading(out, "   PER SEC");
	for (size_t i = 0; i < count; i++) {
		char rate[24];

		snprintf(rate, sizeof(rate), " %9llu",
			 json_get_number(sorted[i], "updates_per_second"));
		print_row(out, sorted[i], rate);
	}
	fclose(out);
	if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &window) || !window.ws_row) {
		puts(text);
		return;
	}
	fputs("\033[H\033[2J", stdout);
	rest = text;
	for (int line = 1; line < window.ws_row && rest && *rest; line++)
		printf("%.*s\n", window.ws_col, strsep(&rest, "\n"));
}

int cmd_top(const struct invocation *in)
{
	uint64_t interval_secs = 1, screens = UINT64_MAX;
	json_t *seen, *report = NULL;
	struct error error;

	if (cli_number(in, OPT_INTERVAL, 1, MAX_INTERVAL_SECS, &interval_secs) ||
	    cli_number(in, OPT_COUNT, 1, UINT32_MAX, &screens))
		return EXIT_ERROR;
	seen = json_object();
	for (uint64_t shown = 0; shown < screens && !fflush(stdout); shown++) {
		sleep(shown ? interval_secs : 0);
		report = snapshot(&in->paths, &error);
		if (!report) {
			json_decref(seen);
			return log_failure(&error);
		}
		add_rates(json_object_get(report, "counters"), seen, interval_secs, !shown);
		if (!in->option[OPT_JSON])
			print_screen(report);
		else if (!json_dumpf(report, stdout, JSON_COMPACT))
			putchar('\n');
		json_decref(report);
	}
	json_decref(seen);
	return EXIT_DONE;
}

// SPDX-License-Identifier: GPL-2.0-only
/* `top`: the figures and their rates, as text for screen.c or for a pipe. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/cli.h"
#include "cli/screen.h"
#include "control/health.h"
#include "report/figures.h"
#include "report/peers.h"
#include "util/log.h"

#define MAX_INTERVAL_SECS 3600
/* A peer that has just been busy keeps its place for a few seconds, so that the list holds still.
 */
#define ACTIVITY_SECS 5.0

struct top {
	const struct invocation *in;
	json_t *report;
	json_t *seen; /* by peer and direction, the "updates" of the report before and the
			 "activity" */
	uint64_t taken_ns;
};

static json_t *seen_of(json_t *seen, const json_t *row)
{
	return json_member(json_member(seen, json_get_text(row, "peer")),
			   json_get_text(row, "direction"));
}

static void add_rate(struct top *top, json_t *row, double secs)
{
	json_t *seen = seen_of(top->seen, row);
	unsigned long long now = json_get_number(row, "updates");
	unsigned long long before = top->taken_ns ? json_get_number(seen, "updates") : now;
	double rate = now > before ? (double)(now - before) / secs : 0;
	double kept = json_real_value(json_object_get(seen, "activity")) * ACTIVITY_SECS;
	double activity = (kept + rate * secs) / (ACTIVITY_SECS + secs);

	json_add_number(row, "updates_per_second",
			rate > 0 && rate < 1 ? 1 : (unsigned long long)(rate + 0.5));
	json_object_set_new(seen, "updates", json_integer((json_int_t)now));
	json_object_set_new(seen, "activity", json_real(activity < 0.01 ? 0 : activity));
}

static int busiest_first(const json_t *a, const json_t *b, const void *seen)
{
	double first = json_real_value(json_object_get(seen_of((json_t *)seen, a), "activity"));
	double second = json_real_value(json_object_get(seen_of((json_t *)seen, b), "activity"));
	unsigned long long total[] = { json_get_number(a, "updates"),
				       json_get_number(b, "updates") };
	int order = peers_order(json_get_text(a, "peer"), json_get_text(b, "peer"));

	if (first != second)
		return first < second ? 1 : -1;
	if (total[0] != total[1])
		return total[0] < total[1] ? 1 : -1;
	return order ? order : strcmp(json_get_text(b, "direction"), json_get_text(a, "direction"));
}

static int take_report(struct top *top, struct error *error)
{
	json_t *report = figures_take(&top->in->paths, top->in->option[OPT_PEER], error);
	json_t *rows = json_object_get(report, "counters"), *row;
	uint64_t now = monotonic_ns();
	size_t i;

	if (!report)
		return -1;
	json_object_set_new(report, "agent_running", json_boolean(cli_agent_runs(&top->in->paths)));
	json_array_foreach(rows, i, row)
		add_rate(top, row, (double)(now - top->taken_ns) / NS_PER_SEC);
	json_sort(rows, busiest_first, top->seen);
	json_decref(top->report);
	top->report = report;
	top->taken_ns = now;
	return 0;
}

static void add_rules(struct table *t, struct figures_style *style, json_t *row)
{
	json_t *rules = figures_rules(row), *rule;
	size_t i;

	json_array_foreach(rules, i, rule) {
		table_note(t, "  %s", json_get_text(rule, "rule"));
		table_row(t);
		for (int blank = 0; blank < 3; blank++)
			table_cell(t, "%s", "");
		figures_number(t, style, json_get_number(rule, "updates"));
		figures_routes(t, style, row, rule);
	}
	json_decref(rules);
}

/* With the longest address, the figures still end within 80 columns. */
static void compose(const struct top *top, bool with_rules, struct page *page)
{
	json_t *rows = json_object_get(top->report, "counters"), *row;
	struct figures_style style = figures_style(rows, true);
	AUTO_FREE char *titles =
		xasprintf("PEER|DIR|PER SEC|UPDATES|%s|DESCRIPTION", figures_titles(&style));
	struct table t = { .align = "llrrrrl", .gap = 1 };
	size_t len, i;
	FILE *out = xmemstream(&page->warnings, &len);
	struct error held;

	if (health_no_agent(&top->in->paths, &held))
		fprintf(out, "%s\n", held.text);
	if (json_get_flag(top->report, "config_stale"))
		fputs("the config file was refused, so an earlier one is in force\n", out);
	figures_warnings(out, top->report);
	fclose(out);

	table_heading(&t, style.all_would_be ? "||||WOULD|WOULD" : "||||ROUTES|ROUTES");
	table_heading(&t, titles);
	json_array_foreach(rows, i, row) {
		if (!json_get_number(row, "updates") && !json_object_get(row, "mode"))
			continue;
		table_row(&t);
		table_cell(&t, "%s", json_get_text(row, "peer"));
		table_cell(&t, "%s",
			   strcmp(json_get_text(row, "direction"), "import") ? "out" : "in");
		figures_number(&t, &style, json_get_number(row, "updates_per_second"));
		figures_number(&t, &style, json_get_number(row, "updates"));
		figures_routes(&t, &style, row, json_object_get(row, "agent"));
		table_cell(&t, "%s", json_get_text(row, "description"));
		if (with_rules)
			add_rules(&t, &style, row);
	}
	out = xmemstream(&page->table, &len);
	table_print(&t, out, "");
	fclose(out);
	page->heading_lines = 2;
	page->legend = style.marked ? FIGURES_LEGEND : "";
}

static void print_report(const struct top *top)
{
	struct page page;

	if (top->in->option[OPT_JSON]) {
		json_dumpf(top->report, stdout, JSON_COMPACT);
		putchar('\n');
		return;
	}
	compose(top, top->in->option[OPT_VERBOSE], &page);
	printf("%s%s%s%s\n", page.warnings, page.table, page.legend, *page.legend ? "\n" : "");
	page_free(&page);
}

/* Shows the report until it is time for the next. Returns false if the user has quit. */
static bool show_report(const struct top *top, struct screen *screen, uint64_t until_ns)
{
	enum screen_action action = SCREEN_REDRAW;

	while (action == SCREEN_REDRAW) {
		struct page page;

		compose(top, screen->details, &page);
		action = screen_show(screen, &page, until_ns);
		page_free(&page);
	}
	return action != SCREEN_QUIT;
}

int cmd_top(const struct invocation *in)
{
	struct screen screen = { .details = in->option[OPT_VERBOSE] };
	uint64_t interval_secs = 1, screens = UINT64_MAX;
	struct top top = { .in = in };
	struct error error;
	bool interactive;
	int err;

	if (cli_number(in, OPT_INTERVAL, 1, MAX_INTERVAL_SECS, &interval_secs) ||
	    cli_number(in, OPT_COUNT, 1, UINT32_MAX, &screens))
		return EXIT_ERROR;
	top.seen = json_object();
	err = take_report(&top, &error);
	/* With --count the output is to stay, which a full screen's does not. */
	interactive =
		!err && !in->option[OPT_JSON] && !in->option[OPT_COUNT] && screen_open(&screen);
	for (; !err; err = take_report(&top, &error)) {
		if (interactive) {
			if (!show_report(&top, &screen, top.taken_ns + interval_secs * NS_PER_SEC))
				break;
			continue;
		}
		print_report(&top);
		if (fflush(stdout) || !--screens)
			break;
		sleep(interval_secs);
	}
	if (interactive)
		screen_close(&screen);
	json_decref(top.report);
	json_decref(top.seen);
	return err ? log_failure(&error) : EXIT_DONE;
}

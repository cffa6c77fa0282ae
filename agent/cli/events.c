// SPDX-License-Identifier: GPL-2.0-only
/* `events`. It follows the history, so a reader costs the engine nothing and outlives it. */
#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "cli/cli.h"
#include "history/cursor.h"
#include "report/past.h"
#include "report/peers.h"
#include "util/log.h"
#include "util/moment.h"

#define PAUSE_US 50000
#define PAUSES_PER_CHECK 20
#define UPDATES_PER_STORE 1000

struct listener {
	const struct invocation *in;
	struct history_reader *history;
	uint64_t wanted; /* lines yet to print */
	uint64_t since_ns;
	struct history_cursor cursor; /* behind what has been printed or passed over */
	struct history_cursor stored; /* in --cursor-file */
};

static volatile sig_atomic_t interrupted;

static void interrupt(int number)
{
	interrupted = number;
}

/* So that the cursor is stored with the last line. A second signal ends the process at once. */
static void stop_between_updates(void)
{
	struct sigaction action = { .sa_handler = interrupt,
				    .sa_flags = SA_RESTART | SA_RESETHAND };

	sigaction(SIGTERM, &action, NULL);
	sigaction(SIGINT, &action, NULL);
}

/* Prints a line that takes the cursor to `read`. */
static void emit(struct listener *l, enum lane lane, uint64_t read, json_t *event)
{
	l->wanted--;
	l->cursor.read[lane] = read;
	json_object_set_new(event, "cursor", json_string(history_cursor_format(&l->cursor).text));
	if (!l->in->option[OPT_JSON])
		event_print(event);
	else if (!json_dumpf(event, stdout, JSON_COMPACT))
		putchar('\n');
}

static void emit_missed_before(struct listener *l, enum lane lane, uint64_t finding)
{
	AUTO_JSON json_t *notice = NULL;

	if (!l->wanted || finding <= l->cursor.read[lane])
		return;
	notice = json_pack("{s:I}", "missed", (json_int_t)(finding - l->cursor.read[lane]));
	emit(l, lane, finding, notice);
}

static void emit_findings(struct listener *l, const struct past_update *u)
{
	size_t first = l->cursor.read[u->lane] - u->first_finding;
	json_t *event = NULL;

	for (size_t i = first; i < u->count && l->wanted; i++) {
		if (i == first || u->findings[i].parts != u->findings[i - 1].parts) {
			json_decref(event);
			event = past_event_of_parts(u, u->findings[i].parts, MAX_EVENT_PREFIXES);
		}
		json_object_update_new(event, past_finding_json(&u->findings[i]));
		emit(l, u->lane, u->first_finding + i + 1, event);
	}
	json_decref(event);
}

static void emit_update(struct listener *l, const struct past_update *u)
{
	uint64_t end = u->first_finding + u->count + u->omitted;
	bool recent = u->time.tv_sec * NS_PER_SEC + u->time.tv_nsec >= l->since_ns;

	if (end <= l->cursor.read[u->lane])
		return;
	if (recent)
		emit_missed_before(l, u->lane, u->first_finding);
	if (!l->wanted)
		return;
	if (recent && past_is_from(u, l->in->option[OPT_PEER])) {
		emit_findings(l, u);
		emit_missed_before(l, u->lane, end);
	} else {
		l->cursor.read[u->lane] = end;
	}
}

/* The lines go out before the cursor does, so a kill in between repeats them and loses none. */
static int commit(struct listener *l, struct error *error)
{
	const char *path = l->in->option[OPT_CURSOR_FILE];

	if (fflush(stdout) || ferror(stdout)) {
		l->wanted = 0; /* main() reports it */
		return 0;
	}
	if (!path || !memcmp(&l->stored, &l->cursor, sizeof(l->cursor)))
		return 0;
	l->stored = l->cursor;
	return history_cursor_store(path, &l->cursor, error);
}

static void notice_new_history(struct listener *l)
{
	uint64_t created_ns = history_created_ns(l->history);

	if (l->cursor.created_ns == created_ns)
		return;
	if (l->cursor.created_ns)
		log_line(LOG_WARNING,
			 "a new history has begun, as after a reboot; whatever the last one held "
			 "behind the cursor is gone");
	l->cursor = (struct history_cursor){ .created_ns = created_ns };
}

static int emit_unread(struct listener *l, struct error *error)
{
	const struct past_update *u;

	notice_new_history(l);
	for (size_t n = 1; l->wanted && !interrupted && (u = history_next(l->history)); n++) {
		emit_update(l, u);
		if (n % UPDATES_PER_STORE == 0 && commit(l, error))
			return -1;
	}
	return commit(l, error);
}

static void report_agent(const struct paths *paths, bool *ran)
{
	bool runs = cli_agent_runs(paths);

	if (runs != *ran)
		log_line(LOG_NOTICE, "%s",
			 runs ? "an agent is running now" : "no agent is running; waiting for one");
	*ran = runs;
}

static int follow(struct listener *l, struct error *error)
{
	bool agent = true;

	log_line(LOG_INFO, "listening");
	for (unsigned int pauses = 0; !emit_unread(l, error); pauses++) {
		if (!l->wanted || interrupted)
			return 0;
		if (pauses % PAUSES_PER_CHECK == 0)
			report_agent(&l->in->paths, &agent);
		usleep(PAUSE_US);
		history_refresh(l->history);
	}
	return -1;
}

static int take_options(struct listener *l, struct error *error)
{
	const char *const *option = l->in->option;

	if (option[OPT_SINCE] && moment_parse(option[OPT_SINCE], &l->since_ns))
		return fail(
			error,
			"--since \"%.80s\": expected a span such as 90s, 30m or 2h, or a time such "
			"as 2026-12-20T09:34:21Z",
			option[OPT_SINCE]);
	if (option[OPT_CURSOR] && option[OPT_CURSOR_FILE])
		return fail(error, "expected --cursor or --cursor-file, and not both");
	if (option[OPT_CURSOR] && !history_cursor_parse(option[OPT_CURSOR], &l->cursor))
		return fail(error,
			    "--cursor \"%.80s\": expected the \"cursor\" of a line of --json",
			    option[OPT_CURSOR]);
	if (option[OPT_CURSOR_FILE] &&
	    history_cursor_load(option[OPT_CURSOR_FILE], &l->cursor, error))
		return -1;
	/* Else a reader that was away for longer than the span would lose events. */
	if (l->cursor.created_ns)
		l->since_ns = 0;
	return peers_check(option[OPT_PEER], error);
}

static int find_start(struct listener *l, struct error *error)
{
	const char *const *option = l->in->option;
	bool past = option[OPT_PAST] || option[OPT_SINCE] || option[OPT_CURSOR_FILE];

	if (l->cursor.created_ns == history_created_ns(l->history))
		for (enum lane lane = 0; lane < LANES; lane++)
			if (l->cursor.read[lane] > history_findings(l->history, lane))
				return fail(error, "the cursor lies beyond the end of the history");
	if (l->cursor.created_ns)
		return 0;
	l->cursor.created_ns = history_created_ns(l->history);
	for (enum lane lane = 0; lane < LANES; lane++)
		l->cursor.read[lane] = past ? history_forgotten(l->history, lane)
					    : history_findings(l->history, lane);
	if (past) {
		AUTO_JSON json_t *reach = past_reach(l->history);

		log_line(LOG_INFO, "%s", past_reach_text(reach).text);
	} else {
		history_skip_to_end(l->history);
	}
	return 0;
}

int cmd_events(const struct invocation *in)
{
	AUTO_HISTORY struct history_reader *history = NULL;
	struct listener l = { .in = in, .wanted = UINT64_MAX };
	struct error error;

	if (cli_number(in, OPT_COUNT, 1, UINT32_MAX, &l.wanted))
		return EXIT_ERROR;
	if (take_options(&l, &error) || !(history = history_open(in->paths.run_dir, &error)))
		return log_failure(&error);
	l.history = history;
	if (in->option[OPT_CURSOR_FILE])
		stop_between_updates();
	/* A file that cannot be written must show before any line is printed. */
	if (find_start(&l, &error) || commit(&l, &error) ||
	    (in->option[OPT_PAST] ? emit_unread(&l, &error) : follow(&l, &error)))
		return log_failure(&error);
	return EXIT_DONE;
}

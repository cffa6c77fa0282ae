// SPDX-License-Identifier: GPL-2.0-only
/* One table drives the verbs and their help. */
#include <getopt.h>
#include <stdlib.h>
#include <string.h>

#include "cli/cli.h"
#include "control/control.h"
#include "control/health.h"
#include "util/log.h"

#define BIT(id) (1ULL << (id))
#define COMMON                                                                                     \
	(BIT(OPT_CONFIG) | BIT(OPT_RUN_DIR) | BIT(OPT_PIN_DIR) | BIT(OPT_STATE_DIR) | BIT(OPT_HELP))
#define JSON BIT(OPT_JSON)
#define FIRST_LONG 256
#define MANY 0x7fffffff

static const struct {
	const char *name;
	const char *value;
	const char *help;
} options[OPTIONS] = {
	[OPT_CONFIG] = { "config", "FILE", "the config (" DEFAULT_CONFIG ")" },
	[OPT_RUN_DIR] = { "run-dir", "DIR", "run state and control socket (" DEFAULT_RUN_DIR ")" },
	[OPT_PIN_DIR] = { "pin-dir", "DIR", "pinned maps and programs (" DEFAULT_PIN_DIR ")" },
	[OPT_STATE_DIR] = { "state-dir", "DIR", "the last good config (" DEFAULT_STATE_DIR ")" },
	[OPT_KEEP_ATTACHED] = { "keep-attached", NULL, "leave the programs attached on SIGTERM" },
	[OPT_PRINT] = { "print", NULL, "print the config as compiled, without passwords" },
	[OPT_STRICT] = { "strict", NULL, "fail on a warning too" },
	[OPT_DRY_RUN] = { "dry-run", NULL, "say what would change, and change nothing" },
	[OPT_KEEP_EDITS] = { "keep-edits", NULL, "keep the live edits and the overrides" },
	[OPT_ALL_PEERS] = { "all-peers", NULL,
			    "in place of POLICY: ahead of every peer's policies" },
	[OPT_FOR] = { "for", "TIME", "remove the rule after that time, such as 30m or 2h" },
	[OPT_WAIT] = { "wait", NULL,
		       "return when the routers have the result; exit 1 if they do not" },
	[OPT_DONE] = { "done", NULL, "run nothing: the routes were refreshed by other means" },
	[OPT_IF_NO_AGENT] = { "if-no-agent", NULL, "leave a running agent alone" },
	[OPT_JSON] = { "json", NULL, "print JSON" },
	[OPT_PEER] = { "peer", "ADDR", "the peer's address" },
	[OPT_IN] = { "in", NULL, "import: what the peer sends" },
	[OPT_OUT] = { "out", NULL, "export: what the peer is sent" },
	[OPT_INTERFACE] = { "interface", "NAME", "the peer's interface, if the config asks" },
	[OPT_PEER_AS] = { "peer-as", "N", "the AS in its OPEN, for `remote-as external`" },
	[OPT_AS_WIDTH] = { "as-width", "2|4",
			   "bytes in an AS number (what the path shows, else 4)" },
	[OPT_ADD_PATH] = { "add-path", NULL, "routes carry path identifiers (what they show)" },
	[OPT_SESSION] = { "session", "TYPE", "for a peer that no config names (ebgp)" },
	[OPT_FALLBACK] = { "fallback", NULL, "judge as if every fallback were on" },
	[OPT_WRITE] = { "write", "FILE", "save the messages as MRT, compressed by name" },
	[OPT_LIST] = { "list", NULL, "print each finding, as `events` does" },
	[OPT_BEST_PATHS] = { "best-paths", NULL, "list the best paths that OAD changes" },
	[OPT_AGGREGATES] = { "aggregates", NULL, "list aggregates that lack extended communities" },
	[OPT_UNLISTED] = { "unlisted", NULL, "print a peer block for each session that has none" },
	[OPT_VERBOSE] = { "verbose", NULL, "add each rule's figures" },
	[OPT_PAST] = { "past", NULL, "print the history instead, and exit" },
	[OPT_CLEAR] = { "clear", NULL, "forget the resets, and end the fallbacks" },
	[OPT_SINCE] = { "since", "TIME", "start then, such as 2h or 2026-12-20T09:34Z" },
	[OPT_CURSOR] = { "cursor", "CURSOR", "start behind the line that had it" },
	[OPT_CURSOR_FILE] = { "cursor-file", "FILE", "keep the cursor there from run to run" },
	[OPT_INTERVAL] = { "interval", "SECS", "between screens (1)" },
	[OPT_COUNT] = { "count", "N", "stop after this many" },
	[OPT_HELP] = { "help", NULL, "print this" },
};

static const struct verb {
	const char *name;
	int (*run)(const struct invocation *in);
	uint64_t options;
	int min_args;
	int max_args;
	const char *synopsis;
	const char *summary;
} verbs[] = {
	{ "run", cmd_run, BIT(OPT_KEEP_ATTACHED), 0, 0, "", "filter, in the foreground" },
	{ "check", cmd_check, JSON | BIT(OPT_PRINT) | BIT(OPT_STRICT), 0, 0, "",
	  "validate the config" },
	{ "reload", cmd_reload, JSON | BIT(OPT_DRY_RUN) | BIT(OPT_KEEP_EDITS) | BIT(OPT_WAIT), 0, 0,
	  "", "put the config in force" },
	{ "rule", cmd_rule,
	  JSON | BIT(OPT_ALL_PEERS) | BIT(OPT_IN) | BIT(OPT_OUT) | BIT(OPT_FOR) | BIT(OPT_WAIT), 2,
	  MANY, "add|del POLICY RULE...", "edit a rule or limit live; add puts it first" },
	{ "refresh", cmd_refresh,
	  JSON | BIT(OPT_PEER) | BIT(OPT_IN) | BIT(OPT_OUT) | BIT(OPT_WAIT) | BIT(OPT_DONE), 0, 0,
	  "", "have on-change refresh the routes" },
	{ "show", cmd_show, JSON | BIT(OPT_PEER) | BIT(OPT_UNLISTED), 1, 1,
	  "peers|policy|interfaces", "print live state" },
	{ "stats", cmd_stats, JSON | BIT(OPT_PEER) | BIT(OPT_VERBOSE), 0, 0, "",
	  "print the counters" },
	{ "top", cmd_top,
	  JSON | BIT(OPT_PEER) | BIT(OPT_VERBOSE) | BIT(OPT_INTERVAL) | BIT(OPT_COUNT), 0, 0, "",
	  "watch the counters" },
	{ "events", cmd_events,
	  JSON | BIT(OPT_PEER) | BIT(OPT_PAST) | BIT(OPT_SINCE) | BIT(OPT_CURSOR) |
		  BIT(OPT_CURSOR_FILE) | BIT(OPT_COUNT),
	  0, 0, "", "print findings as they happen" },
	{ "why", cmd_why, JSON | BIT(OPT_PEER) | BIT(OPT_COUNT), 1, 1, "ROUTE",
	  "print what was done to a route, and by which rule" },
	{ "resets", cmd_resets,
	  JSON | BIT(OPT_PEER) | BIT(OPT_COUNT) | BIT(OPT_WRITE) | BIT(OPT_CLEAR), 0, 0, "",
	  "print how sessions ended, and what may have caused it" },
	{ "detach", cmd_detach, BIT(OPT_IF_NO_AGENT), 0, 0, "", "remove the programs and pins" },
	{ "explain", cmd_explain,
	  JSON | BIT(OPT_PEER) | BIT(OPT_IN) | BIT(OPT_OUT) | BIT(OPT_INTERFACE) |
		  BIT(OPT_PEER_AS) | BIT(OPT_AS_WIDTH) | BIT(OPT_ADD_PATH) | BIT(OPT_SESSION) |
		  BIT(OPT_FALLBACK),
	  0, MANY, "[HEX]", "judge a message, given here or pasted into stdin" },
	{ "audit", cmd_audit,
	  JSON | BIT(OPT_PEER) | BIT(OPT_WRITE) | BIT(OPT_LIST) | BIT(OPT_BEST_PATHS) |
		  BIT(OPT_AGGREGATES) | BIT(OPT_FALLBACK),
	  1, MANY, "FILE...", "judge pcap, pcapng, MRT or BMP files; - is stdin" },
};

static void print_usage(FILE *out)
{
	fputs("usage: bgpsieve COMMAND [OPTION...]\n\n", out);
	for (const struct verb *v = verbs; v < verbs + COUNT(verbs); v++)
		fprintf(out, "  %-8s %-27s %s\n", v->name, v->synopsis, v->summary);
	fputs("\n`bgpsieve COMMAND --help` lists a command's options. See also bgpsieve(8).\n",
	      out);
}

static void print_help(const struct verb *v)
{
	printf("usage: bgpsieve %s [OPTION...] %s\n\n%c%s.\n\n", v->name, v->synopsis,
	       v->summary[0] - 'a' + 'A', v->summary + 1);
	for (int id = 0; id < OPTIONS; id++) {
		AUTO_FREE char *form =
			xasprintf("%s--%s %s", id == OPT_CONFIG ? "-c, " : "", options[id].name,
				  options[id].value ? options[id].value : "");

		if ((v->options | COMMON) & BIT(id))
			printf("  %-19s %s\n", form, options[id].help);
	}
}

int cli_choose(const char *word, const char *const *choices, size_t count, const char *what)
{
	struct suggestion suggestion = { .word = word };

	for (size_t i = 0; i < count; i++) {
		if (!strcmp(word, choices[i]))
			return (int)i;
		suggest_consider(&suggestion, choices[i]);
	}
	if (suggestion.best)
		log_line(LOG_ERR, "\"%s\": expected %s; did you mean \"%s\"?", word, what,
			 suggestion.best);
	else
		log_line(LOG_ERR, "\"%s\": expected %s", word, what);
	return -1;
}

int cli_number(const struct invocation *in, enum option_id id, uint64_t min, uint64_t max,
	       uint64_t *number)
{
	if (!in->option[id] || (!parse_number(in->option[id], max, number) && *number >= min))
		return 0;
	log_line(LOG_ERR, "--%s \"%s\": expected a number from %llu to %llu", options[id].name,
		 in->option[id], (unsigned long long)min, (unsigned long long)max);
	return -1;
}

char *cli_join(const struct invocation *in, int first)
{
	char *text = NULL;
	size_t len;
	FILE *out = xmemstream(&text, &len);

	for (int i = first; i < in->arg_count; i++)
		fprintf(out, "%s%s", i > first ? " " : "", in->args[i]);
	fclose(out);
	return text;
}

bool cli_agent_runs(const struct paths *paths)
{
	struct error unreachable;
	AUTO_CLOSE int socket = control_connect(paths->run_dir, &unreachable);

	return socket >= 0;
}

static int bad_option(const struct verb *v, const struct option *known, const char *typed)
{
	AUTO_FREE char *name = xstrdup(typed + strspn(typed, "-"));
	struct suggestion suggestion = { .word = name };

	name[strcspn(name, "=")] = '\0';
	for (; known->name; known++)
		suggest_consider(&suggestion, known->name);
	if (suggestion.best)
		log_line(LOG_ERR, "%s has no option %s; did you mean --%s?", v->name, typed,
			 suggestion.best);
	else
		log_line(LOG_ERR, "%s has no option %s; see `bgpsieve %s --help`", v->name, typed,
			 v->name);
	return -1;
}

static int parse_options(const struct verb *v, int argc, char **argv, struct invocation *in)
{
	struct option known[OPTIONS + 1] = { 0 }, *next = known;
	int found;

	for (int id = 0; id < OPTIONS; id++)
		if ((v->options | COMMON) & BIT(id))
			*next++ = (struct option){ options[id].name, options[id].value != NULL,
						   NULL, FIRST_LONG + id };
	while ((found = getopt_long(argc, argv, ":c:h", known, NULL)) != -1) {
		if (found == '?')
			return bad_option(v, known, argv[optind - 1]);
		if (found == ':' || (optarg && !*optarg)) {
			log_line(LOG_ERR, "%s needs a value",
				 argv[optind - 1 - !*argv[optind - 1]]);
			return -1;
		}
		found = found == 'c' ? OPT_CONFIG : found == 'h' ? OPT_HELP : found - FIRST_LONG;
		in->option[found] = optarg ? optarg : "";
	}
	in->args = argv + optind;
	in->arg_count = argc - optind;
	in->paths = (struct paths){
		in->option[OPT_CONFIG] ? in->option[OPT_CONFIG] : DEFAULT_CONFIG,
		in->option[OPT_RUN_DIR] ? in->option[OPT_RUN_DIR] : DEFAULT_RUN_DIR,
		in->option[OPT_PIN_DIR] ? in->option[OPT_PIN_DIR] : DEFAULT_PIN_DIR,
		in->option[OPT_STATE_DIR],
	};
	/* A second instance must not take the first one's config for its own. */
	if (!in->paths.state_dir && !strcmp(in->paths.run_dir, DEFAULT_RUN_DIR))
		in->paths.state_dir = DEFAULT_STATE_DIR;
	return 0;
}

/* Whatever an operator reaches for first must say so if the filter is in trouble. */
static int run_and_warn(const struct verb *v, const struct invocation *in)
{
	int status;

	if (v->run == cmd_run || v->run == cmd_detach)
		return v->run(in);
	if (!in->option[OPT_CLEAR] && (v->run == cmd_resets || cli_agent_runs(&in->paths)))
		cli_warn_of_fallbacks(&in->paths);
	if (v->run != cmd_reload) {
		health_warn(&in->paths);
		return v->run(in);
	}
	status = v->run(in);
	if (!status || !cli_agent_runs(&in->paths))
		health_warn(&in->paths);
	return status;
}

static int run_verb(const char *name, int argc, char **argv, bool help)
{
	const char *names[COUNT(verbs)];
	struct invocation in = { 0 };
	const struct verb *v;
	int index;

	for (size_t i = 0; i < COUNT(verbs); i++)
		names[i] = verbs[i].name;
	index = cli_choose(name, names, COUNT(names), "a command that `bgpsieve --help` lists");
	if (index < 0)
		return EXIT_ERROR;
	v = &verbs[index];
	if (parse_options(v, argc, argv, &in))
		return EXIT_ERROR;
	if (help || in.option[OPT_HELP]) {
		print_help(v);
		return EXIT_DONE;
	}
	if (in.arg_count > v->max_args)
		log_line(LOG_ERR, "unexpected argument \"%s\"%s", in.args[v->max_args],
			 v->max_args ? "" : "; a config is named with -c");
	if (in.arg_count < v->min_args || in.arg_count > v->max_args) {
		log_line(LOG_ERR, "usage: bgpsieve %s [OPTION...] %s", v->name, v->synopsis);
		return EXIT_ERROR;
	}
	return run_and_warn(v, &in);
}

static int dispatch(int argc, char **argv)
{
	bool help;

	if (argc < 2) {
		print_usage(stderr);
		return EXIT_ERROR;
	}
	if (!strcmp(argv[1], "--version") || !strcmp(argv[1], "-V")) {
		puts("bgpsieve " BGPSIEVE_VERSION);
		return EXIT_DONE;
	}
	help = !strcmp(argv[1], "--help") || !strcmp(argv[1], "-h") || !strcmp(argv[1], "help");
	if (help && argc == 2) {
		print_usage(stdout);
		return EXIT_DONE;
	}
	return run_verb(argv[1 + help], argc - 1 - help, argv + 1 + help, help);
}

int main(int argc, char **argv)
{
	int status = dispatch(argc, argv);

	if (fflush(stdout) || ferror(stdout)) {
		log_line(LOG_ERR, "cannot write to standard output");
		return EXIT_ERROR;
	}
	return status;
}

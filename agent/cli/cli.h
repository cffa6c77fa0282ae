/* SPDX-License-Identifier: GPL-2.0-only */
/* The command line, as parsed, and the commands. Each returns its exit status. */
#ifndef BGPSIEVE_CLI_CLI_H
#define BGPSIEVE_CLI_CLI_H

#include "util/files.h"

#define DEFAULT_CONFIG "/etc/bgpsieve/bgpsieve.conf"
#define DEFAULT_RUN_DIR "/run/bgpsieve"
#define DEFAULT_PIN_DIR "/sys/fs/bpf/bgpsieve"
#define DEFAULT_STATE_DIR "/var/lib/bgpsieve"

enum option_id {
	OPT_CONFIG,
	OPT_RUN_DIR,
	OPT_PIN_DIR,
	OPT_STATE_DIR,
	OPT_KEEP_ATTACHED,
	OPT_PRINT,
	OPT_STRICT,
	OPT_DRY_RUN,
	OPT_KEEP_EDITS,
	OPT_ALL_PEERS,
	OPT_FOR,
	OPT_WAIT,
	OPT_DONE,
	OPT_IF_NO_AGENT,
	OPT_JSON,
	OPT_PEER,
	OPT_IN,
	OPT_OUT,
	OPT_INTERFACE,
	OPT_PEER_AS,
	OPT_AS_WIDTH,
	OPT_ADD_PATH,
	OPT_SESSION,
	OPT_FALLBACK,
	OPT_WRITE,
	OPT_LIST,
	OPT_BEST_PATHS,
	OPT_AGGREGATES,
	OPT_UNLISTED,
	OPT_VERBOSE,
	OPT_PAST,
	OPT_SINCE,
	OPT_CURSOR,
	OPT_CURSOR_FILE,
	OPT_CLEAR,
	OPT_INTERVAL,
	OPT_COUNT,
	OPT_HELP,
	OPTIONS,
};

struct invocation {
	struct paths paths;
	const char *option[OPTIONS]; /* NULL if not given; "" for one that takes no value */
	char **args;
	int arg_count;
};

int cmd_run(const struct invocation *in);
int cmd_detach(const struct invocation *in);
int cmd_check(const struct invocation *in);
int cmd_reload(const struct invocation *in);
int cmd_rule(const struct invocation *in);
int cmd_refresh(const struct invocation *in);
int cmd_show(const struct invocation *in);
int cmd_stats(const struct invocation *in);
int cmd_top(const struct invocation *in);
int cmd_events(const struct invocation *in);
int cmd_why(const struct invocation *in);
int cmd_resets(const struct invocation *in);
int cmd_explain(const struct invocation *in);
int cmd_audit(const struct invocation *in);

/* Returns the index of the word among the choices, or -1 after saying what was expected. */
int cli_choose(const char *word, const char *const *choices, size_t count, const char *what);
/* Leaves `number` alone if the option was not given. Returns -1 after saying what is wrong. */
int cli_number(const struct invocation *in, enum option_id id, uint64_t min, uint64_t max,
	       uint64_t *number);
/* The arguments from `first` on, with spaces between, in a string to free. */
char *cli_join(const struct invocation *in, int first);
/* Says on standard error which fallbacks are on. */
void cli_warn_of_fallbacks(const struct paths *paths);
bool cli_agent_runs(const struct paths *paths);

#endif

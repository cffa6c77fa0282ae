// SPDX-License-Identifier: GPL-2.0-only
/* `reload` and `rule`: the commands that change the config in force. */
#include <stdlib.h>
#include <string.h>

#include "cli/cli.h"
#include "config/config.h"
#include "control/control.h"
#include "control/outcome.h"
#include "report/json.h"
#include "report/peers.h"
#include "util/duration.h"
#include "util/log.h"

#define MAX_DURATION_SECS (365ULL * 24 * 3600)

static void print_notes(const struct invocation *in, char *notes)
{
	for (char *rest = notes, *line; (line = strsep(&rest, "\n"));)
		if (*line && in->option[OPT_DRY_RUN] &&
		    strncmp(line, OUTCOME_WARNING, strlen(OUTCOME_WARNING)) != 0)
			puts(line);
		else if (*line)
			log_line(LOG_NOTICE, "%s", line);
}

static int conclude(const struct invocation *in, const json_t *outcome)
{
	AUTO_FREE char *notes = outcome_text(outcome);

	if (in->option[OPT_JSON])
		json_print(outcome);
	else
		print_notes(in, notes);
	if (json_get_flag(outcome, "ok"))
		return EXIT_DONE;
	log_line(LOG_ERR, "%s", json_get_text(outcome, "error"));
	return json_array_size(json_object_get(outcome, "owed")) ? EXIT_FINDINGS : EXIT_ERROR;
}

static int refuse(const struct invocation *in, const char *why)
{
	AUTO_JSON json_t *outcome = outcome_new(in->option[OPT_DRY_RUN]);

	outcome_fail(outcome, why);
	return conclude(in, outcome);
}

static int add_duration(const struct invocation *in, enum option_id id, const char *name,
			json_t *options, struct error *error)
{
	uint64_t secs;

	if (!in->option[id])
		return 0;
	if (duration_parse(in->option[id], &secs) || !secs || secs > MAX_DURATION_SECS)
		return fail(error,
			    "--%s \"%.80s\": expected a time from 1s to 365d, such as 90s, 30m, 2h "
			    "or 1d12h",
			    name, in->option[id]);
	json_add_number(options, name, secs);
	return 0;
}

/* With neither --in nor --out, both. */
static unsigned int chosen_directions(const struct invocation *in)
{
	return (in->option[OPT_IN] || !in->option[OPT_OUT]) << import |
	       (in->option[OPT_OUT] || !in->option[OPT_IN]) << export;
}

/* `request` has up to four words. Without options it is one that every release understands. */
static int ask(const struct invocation *in, const char *const *request)
{
	AUTO_JSON json_t *options = json_object(), *outcome = NULL;
	const char *words[CONTROL_MAX_WORDS + 1] = { "change" };
	AUTO_FREE char *packed = NULL, *answer = NULL;
	struct error error;
	bool plain;

	if (in->option[OPT_KEEP_EDITS])
		json_object_set_new(options, "keep_edits", json_true());
	if (in->option[OPT_WAIT])
		json_object_set_new(options, "wait", json_true());
	if (in->option[OPT_DONE])
		json_object_set_new(options, "done", json_true());
	if (!strcmp(request[0], "refresh"))
		json_add_number(options, "directions", chosen_directions(in));
	if (add_duration(in, OPT_FOR, "for", options, &error))
		return refuse(in, error.text);
	plain = !json_object_size(options) && !in->option[OPT_JSON] && !in->option[OPT_ALL_PEERS];
	packed = json_dumps(options, JSON_COMPACT);
	words[1] = packed;
	for (size_t i = 0; request[i]; i++)
		words[2 + i] = request[i];
	if (control_ask(in->paths.run_dir, plain ? request : words, &answer, &error))
		return refuse(in, error.text);
	if (plain) {
		print_notes(in, answer);
		return EXIT_DONE;
	}
	outcome = json_loads(answer, 0, NULL);
	return outcome ? conclude(in, outcome) : refuse(in, "cannot read the agent's answer");
}

int cmd_reload(const struct invocation *in)
{
	AUTO_FREE char *path =
		in->option[OPT_CONFIG] ? path_absolute(in->paths.config) : xstrdup("");
	const char *const request[] = { in->option[OPT_DRY_RUN] ? "preview" : "reload", path,
					NULL };

	if (in->option[OPT_DRY_RUN] && in->option[OPT_WAIT])
		return refuse(in, "a dry run has nothing to wait for");
	return ask(in, request);
}

static char *edited_policies(const struct invocation *in)
{
	if (!in->option[OPT_ALL_PEERS])
		return xstrdup(in->args[1]);
	if (!in->option[OPT_IN] != !in->option[OPT_OUT])
		return xstrdup(all_peers_names[in->option[OPT_IN] ? import : export]);
	return xasprintf("%s %s", all_peers_names[import], all_peers_names[export]);
}

int cmd_rule(const struct invocation *in)
{
	static const char *const edits[] = { "add", "del" };
	bool all = in->option[OPT_ALL_PEERS];
	AUTO_FREE char *policies = edited_policies(in), *rule = cli_join(in, all ? 1 : 2);
	const char *const request[] = { "rule", in->args[0], policies, rule, NULL };

	if (cli_choose(in->args[0], edits, COUNT(edits), "add or del") < 0)
		return EXIT_ERROR;
	if (!all && (!*rule || strchr(policies, ' ')))
		return refuse(
			in, "expected a policy's name and then a rule, or --all-peers and a rule");
	if (!all && (in->option[OPT_IN] || in->option[OPT_OUT]))
		return refuse(in, "--in and --out go with --all-peers");
	if (in->option[OPT_FOR] && strcmp(in->args[0], "add") != 0)
		return refuse(in, "--for goes with `rule add`");
	return ask(in, request);
}

int cmd_refresh(const struct invocation *in)
{
	const char *const request[] = { "refresh", in->option[OPT_PEER], NULL };
	struct error error;

	return peers_check(in->option[OPT_PEER], &error) ? refuse(in, error.text)
							 : ask(in, request);
}

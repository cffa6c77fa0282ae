// SPDX-License-Identifier: GPL-2.0-only
/* `check`, `reload` and `rule`: the commands that try or change a config. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/cli.h"
#include "config/config.h"
#include "keeper/control.h"
#include "report/json.h"
#include "util/log.h"

static void print_check_json(const struct config *config, const struct error *error)
{
	json_t *report = json_pack("{s:b, s:[]}", "valid", config != NULL, "warnings");

	if (config) {
		for (size_t i = 0; i < config->warning_count; i++)
			json_array_append_new(json_object_get(report, "warnings"),
					      json_text(config->warnings[i]));
		json_add_number(report, "interfaces", config->interface_count);
		json_add_number(report, "peers", config->peer_count);
		json_add_number(report, "policies", config->policy_count);
		json_add_number(report, "rules", config->ruleset.rule_count);
	} else {
		json_object_set_new(report, "error", json_text(error->text));
	}
	json_print(report);
	json_decref(report);
}

int cmd_check(const struct invocation *in)
{
	struct error error;
	AUTO_CONFIG struct config *config =
		config_load(in->paths.config, CONFIG_NO_SECRETS, &error);

	if (in->option[OPT_JSON])
		print_check_json(config, &error);
	if (!config)
		return log_failure(&error);
	if (in->option[OPT_JSON])
		return EXIT_DONE;
	for (size_t i = 0; i < config->warning_count; i++)
		log_line(LOG_WARNING, "%s", config->warnings[i]);
	printf("config ok: interfaces %zu, peers %zu, policies %zu, rules %zu\n",
	       config->interface_count, config->peer_count, config->policy_count,
	       config->ruleset.rule_count);
	return EXIT_DONE;
}

static int ask(const struct invocation *in, const char *const *request)
{
	AUTO_FREE char *notes = NULL;
	struct error error;

	if (control_ask(in->paths.run_dir, request, &notes, &error))
		return log_failure(&error);
	for (char *rest = notes, *line; (line = strsep(&rest, "\n"));)
		if (*line)
			log_line(LOG_NOTICE, "%s", line);
	return EXIT_DONE;
}

int cmd_reload(const struct invocation *in)
{
	const char *named = in->option[OPT_CONFIG] ? in->option[OPT_CONFIG] : "";
	AUTO_FREE char *cwd = *named && *named != '/' ? getcwd(NULL, 0) : NULL;
	AUTO_FREE char *path = cwd ? path_join(cwd, named) : xstrdup(named);
	const char *const request[] = { "reload", path, NULL };

	return ask(in, request);
}

int cmd_rule(const struct invocation *in)
{
	static const char *const edits[] = { "add", "del" };
	AUTO_FREE char *rule = cli_join(in, 2);
	const char *const request[] = { "rule", in->args[0], in->args[1], rule, NULL };

	return cli_choose(in->args[0], edits, COUNT(edits), "add or del") < 0 ? EXIT_ERROR
									      : ask(in, request);
}

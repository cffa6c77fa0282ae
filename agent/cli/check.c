// SPDX-License-Identifier: GPL-2.0-only
/* `check`: whether a config would load, and what would be amiss with it on this machine. */
#include <string.h>

#include "cli/cli.h"
#include "config/print.h"
#include "keeper/preflight.h"
#include "util/json.h"
#include "util/log.h"

static json_t *lines_json(const char *text)
{
	AUTO_FREE char *copy = xstrdup(text);
	json_t *list = json_array();

	for (char *rest = copy, *line; (line = strsep(&rest, "\n")) && *line;)
		json_array_append_new(list, json_text(line));
	return list;
}

static void log_lines(int priority, json_t *lines)
{
	json_t *line;
	size_t i;

	json_array_foreach(lines, i, line)
		log_line(priority, "%s", json_string_value(line));
}

static json_t *check_report(const struct config *config, const char *errors, bool with_text)
{
	AUTO_FREE char *missing = config ? preflight_warnings(config) : xstrdup("");
	AUTO_FREE char *text = config && with_text ? config_print(config, false) : NULL;
	json_t *warnings = lines_json(missing), *list = lines_json(errors);
	json_t *report = json_pack("{s:b, s:o, s:o}", "valid", config != NULL, "warnings", warnings,
				   "errors", list);

	if (!config) {
		json_object_set(report, "error", json_array_get(list, 0));
		return report;
	}
	for (size_t i = 0; i < config->warning_count; i++)
		json_array_insert_new(warnings, i, json_text(config->warnings[i]));
	json_add_number(report, "interfaces", config->interface_count);
	json_add_number(report, "peers", config->peer_count);
	json_add_number(report, "policies", config->policy_count);
	json_add_number(report, "rules", config->ruleset.rule_count);
	if (text)
		json_object_set_new(report, "config", json_text(text));
	return report;
}

static void print_verdict(const struct config *config, bool with_text)
{
	AUTO_FREE char *text = with_text ? config_print(config, false) : NULL;

	if (text)
		fputs(text, stdout);
	else
		printf("config ok: interfaces %zu, peers %zu, policies %zu, rules %zu\n",
		       config->interface_count, config->peer_count, config->policy_count,
		       config->ruleset.rule_count);
}

int cmd_check(const struct invocation *in)
{
	AUTO_FREE char *errors = NULL;
	size_t len;
	FILE *out = xmemstream(&errors, &len);
	AUTO_CONFIG struct config *config = config_check(in->paths.config, CONFIG_NO_SECRETS, out);
	AUTO_JSON json_t *report = NULL;
	size_t warnings;
	bool refused;

	fclose(out);
	report = check_report(config, errors, in->option[OPT_JSON] && in->option[OPT_PRINT]);
	warnings = json_array_size(json_object_get(report, "warnings"));
	refused = in->option[OPT_STRICT] && warnings;
	json_object_set_new(report, "ok", json_boolean(config && !refused));
	log_lines(LOG_ERR, json_object_get(report, "errors"));
	if (in->option[OPT_JSON])
		json_print(report);
	else
		log_lines(LOG_WARNING, json_object_get(report, "warnings"));
	if (refused)
		log_line(LOG_ERR, "--strict: the config loads, but with %zu warning%s", warnings,
			 warnings == 1 ? "" : "s");
	else if (config && !in->option[OPT_JSON])
		print_verdict(config, in->option[OPT_PRINT]);
	return !config ? EXIT_ERROR : refused ? EXIT_FINDINGS : EXIT_DONE;
}

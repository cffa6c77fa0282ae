// SPDX-License-Identifier: GPL-2.0-only
/* `show`. */
#include <stdlib.h>
#include <string.h>

#include "cli/show.h"
#include "config/print.h"
#include "control/control.h"
#include "report/interfaces.h"
#include "report/peers.h"
#include "report/sources.h"
#include "util/address.h"
#include "util/log.h"

static int ask(const struct invocation *in, const char *what, char **text, struct error *error)
{
	const char *const request[] = { what, NULL };

	return control_ask(in->paths.run_dir, request, text, error);
}

struct config *show_running_config(const struct invocation *in, char **text, struct error *error)
{
	if (ask(in, "policy", text, error))
		return NULL;
	return config_from_text("running config", *text, strlen(*text), error);
}

json_t *show_state(const struct invocation *in, struct error *error)
{
	struct sources sources;
	json_t *state;

	if (sources_open(&sources, &in->paths, error))
		return NULL;
	state = sources_state(&sources, in->option[OPT_PEER]);
	sources_close(&sources);
	return state;
}

/* Returns the config of the peers that --peer selects, and sets `text` to it. */
static struct config *selected_config(const struct invocation *in, char **text, struct error *error)
{
	AUTO_CONFIG struct config *config = show_running_config(in, text, error);
	AUTO_FREE bool *chosen = NULL;
	AUTO_FREE char *whole = NULL;
	AUTO_FREE char *peers = NULL;
	size_t comments = 0;
	bool any = false;

	if (!config || !in->option[OPT_PEER])
		return take_config(&config);
	chosen = xcalloc(config->peer_count, sizeof(*chosen));
	for (size_t i = 0; i < config->peer_count; i++) {
		const struct peer *p = &config->peers[i];

		chosen[i] =
			peers_match(in->option[OPT_PEER], prefix_format(&p->address, p->bits).text);
		any |= chosen[i];
	}
	if (!any) {
		error_set(error, "the config in force has no peer %s", in->option[OPT_PEER]);
		return NULL;
	}
	/* The overrides come first, as comments, and apply to every peer. */
	while ((*text)[comments] == '#')
		comments += strcspn(*text + comments, "\n") + 1;
	peers = config_print_peers(config, chosen);
	whole = *text;
	*text = xasprintf("%.*s%s", (int)comments, whole, peers);
	return config_from_text("running config", *text, strlen(*text), error);
}

static int show_policy(const struct invocation *in, struct error *error)
{
	AUTO_CONFIG struct config *config = NULL;
	AUTO_FREE char *text = NULL;
	AUTO_FREE char *overrides = NULL;
	json_t *report, *policies;

	if (!in->option[OPT_JSON] && !in->option[OPT_PEER])
		return ask(in, "policy", &text, error) || fputs(text, stdout) < 0 ? -1 : 0;
	config = selected_config(in, &text, error);
	if (!config)
		return -1;
	if (!in->option[OPT_JSON])
		return fputs(text, stdout) < 0 ? -1 : 0;
	policies = json_object();
	for (size_t i = 0; i < config->policy_count; i++) {
		const struct policy *policy = &config->policies[i];
		json_t *rules = json_array();

		for (size_t r = policy->first_rule; r < policy->first_rule + policy->rule_count;
		     r++)
			json_array_append_new(rules, json_string(config->ruleset.rules[r].text));
		json_object_set_new(policies, policy->name, rules);
	}
	report = json_pack("{s:o, s:o}", "policies", policies, "config", json_text(text));
	/* An agent of the previous release does not know the request. */
	if (!ask(in, "overrides", &overrides, error))
		json_object_set_new(report, "overrides", json_loads(overrides, 0, NULL));
	json_print(report);
	json_decref(report);
	return 0;
}

static bool carries_any(const json_t *link, json_t *sessions)
{
	json_t *session;
	size_t i;

	json_array_foreach(sessions, i, session)
		if (!strcmp(json_get_text(session, "interface"), json_get_text(link, "name")))
			return true;
	return false;
}

static int select_interfaces(const struct invocation *in, json_t *links, struct error *error)
{
	json_t *state = show_state(in, error);

	if (!state)
		return -1;
	for (size_t i = json_array_size(links); i--;)
		if (!carries_any(json_array_get(links, i), json_object_get(state, "sessions")) &&
		    !carries_any(json_array_get(links, i), json_object_get(state, "unlisted")))
			json_array_remove(links, i);
	json_decref(state);
	return 0;
}

static int show_interfaces(const struct invocation *in, struct error *error)
{
	AUTO_FREE char *text = NULL;
	json_t *report;

	if (ask(in, "interfaces", &text, error))
		return -1;
	report = json_pack("{s:o}", "interfaces", json_loads(text, 0, NULL));
	if (!report)
		return fail(error, "cannot read the agent's answer");
	peers_sort(json_object_get(report, "interfaces"), "name");
	if (in->option[OPT_PEER] &&
	    select_interfaces(in, json_object_get(report, "interfaces"), error)) {
		json_decref(report);
		return -1;
	}
	if (in->option[OPT_JSON])
		json_print(report);
	else
		interfaces_print(json_object_get(report, "interfaces"));
	json_decref(report);
	return 0;
}

int cmd_show(const struct invocation *in)
{
	static const char *const topics[] = { "peers", "policy", "interfaces" };
	static int (*const shows[])(const struct invocation *,
				    struct error *) = { show_peers, show_policy, show_interfaces };
	int topic = cli_choose(in->args[0], topics, COUNT(topics), "peers, policy or interfaces");
	struct error error = { "cannot write to standard output" };

	if (topic < 0)
		return EXIT_ERROR;
	if (in->option[OPT_UNLISTED] && shows[topic] != show_peers) {
		log_line(LOG_ERR, "--unlisted goes with `show peers`");
		return EXIT_ERROR;
	}
	if (peers_check(in->option[OPT_PEER], &error))
		return log_failure(&error);
	return shows[topic](in, &error) ? log_failure(&error) : EXIT_DONE;
}

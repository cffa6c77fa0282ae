// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>
#include <string.h>

#include "config/image.h"
#include "config/print.h"
#include "control/outcome.h"
#include "keeper/outline.h"
#include "keeper/plan.h"
#include "keeper/preflight.h"
#include "util/json.h"

/* An emergency rule must not go unnoticed, so one that cannot be kept stops the reload. */
static int load_with_edits(struct plan *plan, const char *path, struct error *error)
{
	AUTO_JSON json_t *lost = json_array();

	plan->config = edits_replay(path, NULL, &plan->edits, lost, error);
	if (!plan->config)
		return -1;
	if (json_array_size(lost))
		return fail(error,
			    "cannot keep the live edit %.800s; undo it, or reload without "
			    "--keep-edits",
			    json_string_value(json_array_get(lost, 0)));
	return 0;
}

static int plan_reload(struct plan *plan, const struct order *order, const struct config *running,
		       struct error *error)
{
	AUTO_FREE char *missing = NULL;
	struct error empty;

	for (size_t i = 0; !order->keep_edits && i < plan->edits.count; i++) {
		AUTO_FREE char *what = edit_describe(&plan->edits.edit[i]);

		outcome_add(plan->outcome, "discarded", "live edit: %s", what);
	}
	if (!order->keep_edits)
		edits_free(&plan->edits);
	if (load_with_edits(plan, order->target, error) ||
	    preflight_reload(plan->config, running, error))
		return -1;
	if (memcmp(plan->config->ports, running->ports, sizeof(running->ports)) != 0)
		return fail(error,
			    "\"port\" is built into the loaded programs; to change it, restart the "
			    "service, or without one send SIGUSR2 and run the agent again");
	for (size_t i = 0; i < plan->config->warning_count; i++)
		outcome_add(plan->outcome, "warnings", "%s", plan->config->warnings[i]);
	if (order->dry_run) {
		missing = preflight_warnings(plan->config);
		outcome_add_lines(plan->outcome, "warnings", missing);
	} else if (preflight_start(plan->config, &empty)) {
		outcome_add(plan->outcome, "warnings", "%s", empty.text);
	}
	return 0;
}

/* The policy's own spelling of its name. Those for all peers exist once they are edited. */
static const char *policy_named(const struct config *config, const char *name, struct error *error)
{
	const struct policy *policy = config_policy(config, name);

	if (policy)
		return policy->name;
	for (enum direction direction = import; direction <= export; direction++)
		if (!strcmp(name, all_peers_names[direction]))
			return all_peers_names[direction];
	error_set(error, "there is no policy \"%.80s\"; see `bgpsieve show policy`", name);
	return NULL;
}

/* Returns false if there is nothing to delete. */
static bool note_edit(struct edits *edits, const struct order *order, const struct config *running,
		      const char *name, const char *text)
{
	const struct policy *policy = config_policy(running, name);
	struct edit *added = edits_find(edits, true, name, text);
	uint64_t expires_ns = order->for_secs ? monotonic_ns() + order->for_secs * NS_PER_SEC : 0;

	if (added && !added->expires_ns) /* a rule that was to stay does not get an end */
		expires_ns = 0;
	if (added)
		edits_remove(edits, added);
	if (order->kind == ORDER_ADD)
		edits_append(edits, true, name, text, expires_ns);
	else if (!added && policy && edit_is_in(running, policy, text))
		edits_append(edits, false, name, text, 0);
	else
		return added;
	return true;
}

static int compile_edits(struct plan *plan, const struct config *running, struct error *error)
{
	AUTO_SECRET char *text = config_print_unedited(running);

	if (plan->edits.count > MAX_EDITS)
		return fail(error, "live edits are limited to %d; move some to the config file",
			    MAX_EDITS);
	plan->config = config_edited(running->files[0], text, &plan->edits, error);
	if (!plan->config)
		return fail(error, "%s", config_unlocated(error->text));
	return 0;
}

static void warn_of_survivors(struct plan *plan, const char *policies, const char *text)
{
	AUTO_FREE char *names = xstrdup(policies);

	for (char *rest = names, *name; (name = strsep(&rest, " "));) {
		const struct policy *policy = config_policy(plan->config, name);

		if (policy && edit_is_in(plan->config, policy, text))
			outcome_add(plan->outcome, "warnings",
				    "the live edit is undone, but the config file has \"%s\" in "
				    "policy %s too; repeat the command to delete that",
				    text, policy->name);
	}
}

static int plan_edit(struct plan *plan, const struct order *order, const struct config *running,
		     struct error *error)
{
	AUTO_FREE char *text = edit_canonical(running, order->rule, error);
	AUTO_FREE char *names = xstrdup(order->target);
	bool any = false;

	if (!text)
		return -1;
	for (char *rest = names, *typed; (typed = strsep(&rest, " "));) {
		const char *name = policy_named(running, typed, error);

		if (!name)
			return -1;
		any |= note_edit(&plan->edits, order, running, name, text);
		if (order->kind == ORDER_ADD && order->for_secs &&
		    !edits_find(&plan->edits, true, name, text)->expires_ns)
			outcome_add(plan->outcome, "warnings",
				    "policy %s already has that live edit with no end, so it stays",
				    name);
	}
	if (!any)
		return fail(error, "policy %.*s has no rule \"%.800s\"",
			    (int)strcspn(order->target, " "), order->target, text);
	if (compile_edits(plan, running, error))
		return -1;
	/* They are located in text that the operator never sees. */
	for (size_t i = 0; i < plan->config->warning_count; i++)
		outcome_add(plan->outcome, "warnings", "%s",
			    config_unlocated(plan->config->warnings[i]));
	if (order->kind == ORDER_DEL)
		warn_of_survivors(plan, order->target, text);
	return 0;
}

static int plan_expiry(struct plan *plan, const struct config *running, struct error *error)
{
	AUTO_JSON json_t *ended = json_array();
	json_t *line;
	size_t i;

	edits_expire(&plan->edits, ended);
	json_array_foreach(ended, i, line)
		outcome_add(plan->outcome, "discarded", "live edit: %s", json_string_value(line));
	return compile_edits(plan, running, error);
}

static void list_changes(struct plan *plan, const struct config *running)
{
	AUTO_FREE char *text = NULL;
	size_t len;
	FILE *out = xmemstream(&text, &len);

	outline_print_changes(out, running, plan->config);
	fclose(out);
	outcome_add_lines(plan->outcome, "changes", text);
}

int plan_derive(struct plan *plan, const char *image_place, struct error *error)
{
	plan->treatments = treatments_of(plan->config);
	plan->image = image_make(plan->config, image_place, error);
	return plan->image < 0 ? -1 : 0;
}

int plan_make(struct plan *plan, const struct order *order, const struct plan *running,
	      const char *image_place, struct error *error)
{
	bool changed;
	int err;

	*plan = PLAN_EMPTY;
	plan->edits = edits_copy(&running->edits);
	plan->outcome = outcome_new(order->dry_run);
	if (order->kind == ORDER_RELOAD)
		err = plan_reload(plan, order, running->config, error);
	else if (order->kind == ORDER_EXPIRE)
		err = plan_expiry(plan, running->config, error);
	else
		err = plan_edit(plan, order, running->config, error);
	if (err || plan_derive(plan, image_place, error))
		return -1;
	if (order->dry_run)
		list_changes(plan, running->config);
	changed = plan->treatments.whole != running->treatments.whole ||
		  json_array_size(json_object_get(plan->outcome, "discarded"));
	json_object_set_new(plan->outcome, "changed", json_boolean(changed));
	return 0;
}

void plan_free(struct plan *plan)
{
	config_free(plan->config);
	edits_free(&plan->edits);
	treatments_free(&plan->treatments);
	auto_close(&plan->image);
	json_decref(plan->outcome);
	*plan = PLAN_EMPTY;
}

void order_free(struct order *order)
{
	free(order->target);
	free(order->rule);
}

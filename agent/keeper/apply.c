// SPDX-License-Identifier: GPL-2.0-only
/* Puts a config in force: at the start, on reload, and after a live edit. */
#include <malloc.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "control/outcome.h"
#include "keeper/internal.h"
#include "keeper/last_good.h"
#include "keeper/overrides.h"
#include "util/json.h"
#include "util/log.h"

/* All that can fail comes before the engine switches policy, and is undone if it does. */
int apply_config(struct keeper *k, struct config **next, const struct config *before,
		 enum apply_cause cause, struct error *error)
{
	bool new_metrics = k->config && !metrics_are_same(k->config, *next);
	AUTO_SUBJECTS struct subjects changed = { 0 };
	AUTO_CLOSE int listener = -1;
	struct error later;

	if (new_metrics && metrics_prepare(k, *next, &listener, error))
		return -1;
	if (k->config)
		hook_watch(k); /* for the sessions on which the last change has taken effect */
	if (before && (*next)->on_change)
		changed = changes_between(k->paths, before, *next);
	/* Only a reload has a config to stay with. Else one bad link must not cost the others. */
	if (links_update(k, *next, cause == APPLY_RELOAD ? LINKS_ADD : LINKS_ADD_ANY, error) ||
	    policy_sync_peers(k, *next, false, error) || policy_install(k, *next, error)) {
		if (k->config && !links_update(k, k->config, LINKS_SYNC, &later))
			policy_sync_peers(k, k->config, true, &later);
		return -1;
	}
	config_free(k->config);
	k->config = take_config(next);
	hook_config_changed(k, &changed);
	if (links_update(k, k->config, LINKS_SYNC, &later) ||
	    policy_sync_peers(k, k->config, true, &later))
		log_failure(&later);
	if (new_metrics) {
		metrics_stop(&k->metrics);
		metrics_start(k, take_fd(&listener));
	}
	metrics_revive(k);
	return 0;
}

static bool same_file(const char *a, const char *b)
{
	struct stat first, second;

	return !strcmp(a, b) || (!stat(a, &first) && !stat(b, &second) &&
				 first.st_dev == second.st_dev && first.st_ino == second.st_ino);
}

static void note_overrides(const struct keeper *k, json_t *outcome)
{
	AUTO_FREE char *lines = NULL;
	size_t len;
	FILE *out = xmemstream(&lines, &len);

	overrides_print(&k->kernel, out, "override: ");
	fclose(out);
	outcome_add_lines(outcome, "discarded", lines);
}

/* Stored first, so that no edit is in force that a crash would lose. */
static int install(struct keeper *k, const struct order *order, struct plan *plan,
		   struct error *error)
{
	bool reload = order->kind == ORDER_RELOAD;
	struct edits before = k->edits;
	struct error later;

	if (!reload && edits_store(k->paths->run_dir, &plan->edits, error))
		return -1;
	for (size_t i = 0; reload && i < k->link_count; i++)
		k->links[i].xdp_tried = false;
	if (apply_config(k, &plan->config, k->config, reload ? APPLY_RELOAD : APPLY_EDIT, error)) {
		edits_store(k->paths->run_dir, &k->edits, &later);
		return -1;
	}
	k->edits = plan->edits;
	plan->edits = before;
	if (!reload)
		return 0;
	if (edits_store(k->paths->run_dir, &k->edits, &later))
		outcome_add(plan->outcome, "warnings", "%s", later.text);
	last_good_store(k->paths, k->config);
	keeper_set_stale(k, NULL);
	if (!order->keep_edits)
		overrides_clear(&k->kernel);
	hook_watch(k); /* for the overrides that went, so that one command does for all */
	return 0;
}

static void log_outcome(const struct order *order, const json_t *outcome)
{
	AUTO_FREE char *notes = outcome_text(outcome);

	if (order->kind == ORDER_ADD || order->kind == ORDER_DEL) {
		log_line(LOG_INFO, "rule %s %s %s", order->kind == ORDER_ADD ? "add" : "del",
			 order->target, order->rule);
		return;
	}
	for (char *rest = notes, *line; (line = strsep(&rest, "\n")) && *line;)
		log_line(LOG_WARNING, "%s", line + strlen(OUTCOME_WARNING));
	if (order->kind == ORDER_RELOAD)
		log_line(LOG_INFO, "reloaded %s", order->target);
}

json_t *apply_order(struct keeper *k, const struct order *order)
{
	bool reload = order->kind == ORDER_RELOAD;
	bool own = reload && same_file(order->target, k->paths->config);
	AUTO_PLAN struct plan plan = { 0 };
	struct error error;
	int err = plan_make(&plan, order, k->config, &k->edits, &error);

	if (reload && !order->keep_edits)
		note_overrides(k, plan.outcome);
	if (json_array_size(json_object_get(plan.outcome, "discarded")))
		json_object_set_new(plan.outcome, "changed", json_true());
	if (!err)
		err = order->dry_run ? preview_plan(k, &plan, &error)
				     : install(k, order, &plan, &error);
	if (err && reload && !order->dry_run) {
		log_line(LOG_ERR, "reload failed: %s", error.text);
		if (own)
			keeper_set_stale(k, error.text);
	}
	if (err) {
		json_t *outcome = outcome_new(order->dry_run);

		outcome_fail(outcome, error.text);
		return outcome;
	}
	if (!order->dry_run)
		log_outcome(order, plan.outcome);
	if (reload && !own && !order->dry_run)
		outcome_add(plan.outcome, "warnings", "SIGHUP and a restart will read %s",
			    k->paths->config);
	malloc_trim(0);
	return json_incref(plan.outcome);
}

void apply_expiry(struct keeper *k)
{
	uint64_t due_ns = edits_next_expiry(&k->edits), now = monotonic_ns();
	struct order order = { .kind = ORDER_EXPIRE };
	AUTO_JSON json_t *outcome = NULL;

	if (!due_ns || now < due_ns || now < k->expiry_retry_ns || k->kernel.settings->leaving)
		return;
	outcome = apply_order(k, &order);
	if (json_get_flag(outcome, "ok"))
		return;
	log_line(LOG_ERR, "cannot end a live edit whose time is up: %s",
		 json_get_text(outcome, "error"));
	k->expiry_retry_ns = now + 60 * NS_PER_SEC;
}

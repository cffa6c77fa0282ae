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
#include "keeper/preview.h"
#include "kernel/banks.h"
#include "migrate/maps.h"
#include "util/json.h"
#include "util/log.h"

#define EXPIRY_RETRY_NS (60 * NS_PER_SEC)

static uint32_t next_generation(const struct keeper *k)
{
	return k->kernel.settings->generation + 1;
}

static void undo_offer(struct keeper *k)
{
	struct error later;

	auto_close(&k->changes.listener);
	k->changes.listener = -1;
	if (k->running.config && links_sync(&k->links, k->running.config, true, &later))
		log_failure(&later);
}

int change_offer(struct keeper *k, struct plan *plan, unsigned int strict, struct error *error)
{
	AUTO_CLOSE int tables = -1, intervals = -1;

	/* At a start the metrics may come later. */
	if (k->running.config &&
	    metrics_prepare(&k->metrics, plan->config, &k->changes.listener, error))
		return -1;
	if (links_prepare(&k->links, plan->config, strict, error) ||
	    bank_fill(&k->kernel, next_generation(k), &plan->config->ruleset, &tables, &intervals,
		      error) ||
	    migrate_withdraw_policy(k->paths->pin_dir, error)) {
		undo_offer(k);
		return -1;
	}
	/*
	 * Any sooner, and a refused config would let sessions by. Any later, and the engine would
	 * bar the peers that go with their link.
	 */
	links_announce_unlisted(&k->links);
	engine_offer_config(&k->engine, next_generation(k),
			    (int[]){ plan->image, tables, intervals });
	return 0;
}

int change_conclude(struct keeper *k, struct plan *plan, struct error *error)
{
	struct plan before = k->running;
	struct error later;

	if (k->engine.config != CONFIG_TAKEN) {
		undo_offer(k);
		return fail(error, k->engine.ending
					   ? "the agent has exited"
					   : "the agent could not take the config; see its log");
	}
	bank_empty_other(&k->kernel, k->kernel.settings->generation);
	k->running = *plan;
	*plan = PLAN_EMPTY;
	if (links_sync(&k->links, k->running.config, true, &later))
		log_failure(&later);
	if (before.config && k->running.config->on_change)
		ledger_enter_idle(&k->ledger, &before.treatments, &k->running.treatments);
	/* The last to close an image frees its pages, which would take too long for the engine. */
	plan_free(&before);
	return 0;
}

static bool same_file(const char *a, const char *b)
{
	struct stat first, second;

	return !strcmp(a, b) || (!stat(a, &first) && !stat(b, &second) &&
				 first.st_dev == second.st_dev && first.st_ino == second.st_ino);
}

static bool is_reload(const struct order *order)
{
	return order->kind == ORDER_RELOAD && !order->dry_run;
}

static void end_job(struct changes *c)
{
	order_free(&c->queue->order);
	memmove(c->queue, c->queue + 1, --c->count * sizeof(*c->queue));
	plan_free(&c->planner.plan);
	c->offered = false;
	malloc_trim(0);
}

static void refuse(struct client *client, const struct order *order, const char *why)
{
	AUTO_JSON json_t *outcome = outcome_new(order->dry_run);

	outcome_fail(outcome, why);
	client_answer(client, outcome);
}

static void fail_job(struct keeper *k, const struct error *error, bool by_config)
{
	struct job *job = k->changes.queue;

	if (is_reload(&job->order)) {
		log_line(LOG_ERR, "reload failed: %s", error->text);
		if (by_config && same_file(job->order.target, k->paths->config))
			keeper_set_stale(k, error->text);
	}
	if (job->order.kind == ORDER_EXPIRE) {
		log_line(LOG_ERR, "cannot end a live edit whose time is up: %s", error->text);
		k->changes.expiry_retry_ns = monotonic_ns() + EXPIRY_RETRY_NS;
	}
	keeper_publish(k);
	refuse(&job->client, &job->order, error->text);
	end_job(&k->changes);
}

static void note_overrides(const struct keeper *k, json_t *outcome)
{
	AUTO_FREE char *lines = NULL;
	size_t len;
	FILE *out = xmemstream(&lines, &len);

	overrides_print(&k->kernel, out, "override: ");
	fclose(out);
	outcome_add_lines(outcome, "discarded", lines);
	if (len)
		json_object_set_new(outcome, "changed", json_true());
}

static void log_job(const struct order *order, const json_t *outcome)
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

static void finish_reload(struct keeper *k, const struct order *order)
{
	struct plan *running = &k->running;
	struct error error;

	if (edits_store(k->paths->run_dir, &running->edits, &error))
		outcome_add(running->outcome, "warnings", "%s", error.text);
	last_good_store(k->paths, running->config);
	keeper_set_stale(k, NULL);
	if (order->keep_edits)
		return;
	note_overrides(k, running->outcome);
	overrides_clear(&k->kernel);
}

static void finish_job(struct keeper *k)
{
	struct job *job = k->changes.queue;
	struct waiter waiter = { job->client, .since_ns = monotonic_ns() };
	struct error error, later;

	k->changes.offered = false;
	if (change_conclude(k, &k->changes.planner.plan, &error)) {
		edits_store(k->paths->run_dir, &k->running.edits, &later);
		fail_job(k, &error, true);
		return;
	}
	waiter.outcome = k->running.outcome;
	if (is_reload(&job->order))
		finish_reload(k, &job->order);
	log_job(&job->order, waiter.outcome);
	if (is_reload(&job->order) && !same_file(job->order.target, k->paths->config))
		outcome_add(waiter.outcome, "warnings", "SIGHUP and a restart will read %s",
			    k->paths->config);
	metrics_switch(&k->metrics, k->running.config, take_fd(&k->changes.listener));
	keeper_look(k);
	waiter.for_all = is_reload(&job->order) || !json_get_flag(waiter.outcome, "changed");
	waiters_add(&k->waiters, waiter, &k->ledger);
	end_job(&k->changes);
}

static int preview_job(struct keeper *k, const struct order *order, struct plan *plan,
		       struct error *error)
{
	AUTO_SIGHTINGS struct sightings sessions =
		sessions_read(k->paths->run_dir, &k->kernel, &k->common);
	AUTO_CLOSE int listener = -1;

	if (!order->keep_edits)
		note_overrides(k, plan->outcome);
	preview_refreshes(json_object_get(plan->outcome, "refreshes"), &sessions,
			  &k->running.treatments, &plan->treatments);
	return metrics_prepare(&k->metrics, plan->config, &listener, error) ||
			       links_check_rivals(&k->links, plan->config, error)
		       ? -1
		       : 0;
}

static int check_engine(const struct keeper *k, struct error *error)
{
	if (k->kernel.settings->leaving)
		return fail(error, "the agent is detaching, and enforces nothing");
	return engine_hangs(&k->engine) ? fail(error, "the agent hangs, so nothing was changed")
					: 0;
}

/* An edit is stored first, so that none is in force that a crash would lose. */
static int offer_job(struct keeper *k, const struct order *order, struct plan *plan,
		     struct error *error)
{
	struct error later;

	keeper_look(k); /* for the sessions that have had the old config */
	if (is_reload(order)) {
		links_retry_xdp(&k->links);
		return change_offer(k, plan, STRICT_LINKS | STRICT_PEERS | STRICT_RIVALS, error);
	}
	if (edits_store(k->paths->run_dir, &plan->edits, error))
		return -1;
	if (!change_offer(k, plan, 0, error))
		return 0;
	edits_store(k->paths->run_dir, &k->running.edits, &later);
	return -1;
}

static void take_plan(struct keeper *k)
{
	struct planner *p = &k->changes.planner;
	struct job *job = k->changes.queue;

	if (!p->result && !job->order.dry_run && check_engine(k, &p->error)) {
		fail_job(k, &p->error, false);
	} else if (p->result || (job->order.dry_run ? preview_job : offer_job)(
					k, &job->order, &p->plan, &p->error)) {
		fail_job(k, &p->error, true);
	} else if (job->order.dry_run) {
		client_answer(&job->client, p->plan.outcome);
		end_job(&k->changes);
	} else {
		k->changes.offered = true;
	}
}

/* An offer cannot be taken back, since the engine may be reading it at this moment. */
static void give_up_waiting(struct changes *c)
{
	refuse(&c->queue->client, &c->queue->order,
	       "the agent hangs; the change takes effect if it goes on");
	while (c->count > 1) {
		struct job *job = &c->queue[--c->count];

		refuse(&job->client, &job->order, "the agent hangs, so nothing was changed");
		order_free(&job->order);
	}
}

void change_advance(struct keeper *k)
{
	struct changes *c = &k->changes;

	if (planner_collect(&c->planner))
		take_plan(k);
	if (c->offered && k->engine.config != CONFIG_SENT)
		finish_job(k);
	else if (c->offered && engine_hangs(&k->engine))
		give_up_waiting(c);
	if (c->count && !c->offered && !c->planner.busy)
		planner_start(&c->planner, &c->queue->order, &k->running,
			      common_image_place(&k->common, next_generation(k)));
}

void change_submit(struct keeper *k, struct job job)
{
	*APPEND(k->changes.queue, k->changes.count) = job;
}

void change_expire_edits(struct keeper *k)
{
	uint64_t due_ns = edits_next_expiry(&k->running.edits), now_ns = monotonic_ns();
	struct error ignored;

	if (due_ns && now_ns >= due_ns && now_ns >= k->changes.expiry_retry_ns &&
	    !k->changes.count && !check_engine(k, &ignored))
		change_submit(k, (struct job){ { .kind = ORDER_EXPIRE }, { .socket = -1 } });
}

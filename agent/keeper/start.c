// SPDX-License-Identifier: GPL-2.0-only
/* The first config of a start. Sessions may be waiting, so nothing optional may make this fail. */
#include <string.h>
#include <unistd.h>

#include "keeper/internal.h"
#include "keeper/last_good.h"
#include "keeper/overrides.h"
#include "keeper/peer_maps.h"
#include "keeper/preflight.h"
#include "util/log.h"

#define START_PATIENCE_SECS 60

static void log_warnings(const struct config *config)
{
	AUTO_FREE char *missing = preflight_warnings(config);

	for (size_t i = 0; i < config->warning_count; i++)
		log_line(LOG_WARNING, "%s", config->warnings[i]);
	for (char *rest = missing, *line; (line = strsep(&rest, "\n")) && *line;)
		log_line(LOG_WARNING, "%s", line);
}

/* Those whose time ran out while no agent ran are not made again. */
static void read_edits(struct keeper_start *start)
{
	edits_free(&start->edits);
	json_decref(start->lost_edits);
	start->lost_edits = json_array();
	if (geteuid() || !kernel_is_pinned(start->paths->pin_dir))
		return;
	start->edits_unreadable = edits_read(start->paths->run_dir, &start->edits);
	edits_expire(&start->edits, start->lost_edits);
}

static struct config *read_last_good(struct keeper_start *start, bool adopted)
{
	read_edits(start);
	return last_good_edited(start->paths, adopted, &start->edits, start->lost_edits);
}

static struct config *read_file(struct keeper_start *start)
{
	const char *path = start->paths->config;

	read_edits(start);
	if (geteuid())
		return config_load(path, CONFIG_NO_SECRETS, &start->refused);
	return edits_replay(path, NULL, &start->edits, start->lost_edits, &start->refused);
}

/* A typo must not take the filter away, nor leave the programs holding BGP. */
int keeper_first_config(struct keeper_start *start)
{
	bool adopted = kernel_is_pinned(start->paths->pin_dir);
	AUTO_CONFIG struct config *stored = NULL;

	start->config = read_file(start);
	if (geteuid() || (start->config && !preflight_start(start->config, &start->refused)))
		return start->config ? 0 : -1;
	/* A file that names no interface may have been cut short, unless a reload said the same. */
	stored = start->config ? last_good_load(start->paths, adopted) : NULL;
	if (start->config && !(stored && stored->interface_count))
		return 0;
	config_free(start->config);
	start->config = read_last_good(start, adopted);
	start->stale = true;
	return start->config ? 0 : -1;
}

void keeper_start_free(struct keeper_start *start)
{
	config_free(take_config(&start->config));
	edits_free(&start->edits);
	json_decref(start->lost_edits);
	start->lost_edits = NULL;
}

/* Release 0.1.0 kept no ledger, so what its sessions have had follows from the config it left. */
static void resume_ledger(struct keeper *k, bool adopted)
{
	AUTO_SIGHTINGS struct sightings sessions =
		sessions_read(k->paths->run_dir, &k->kernel, &k->common);
	struct facts facts = { .links = &k->links, .sessions = &sessions, .unseen = &k->unseen };
	bool complete = !adopted || ledger_restore(&k->ledger, k->paths->run_dir);
	AUTO_PLAN struct plan previous = PLAN_EMPTY;

	if (!complete) {
		edits_read(k->paths->run_dir, &previous.edits);
		previous.config = last_good_edited(k->paths, true, &previous.edits, NULL);
	}
	if (previous.config) {
		previous.treatments = treatments_of(previous.config);
		facts.treatments = &previous.treatments;
		overrides_digest(&k->kernel, facts.overrides);
	}
	ledger_resume(&k->ledger, &facts, complete);
	ledger_restore_old_queue(&k->ledger, k->paths->run_dir);
	if (adopted)
		ledger_save(&k->ledger, k->paths->run_dir);
}

static void keep_edits(struct keeper *k, const struct keeper_start *start)
{
	struct error error;
	json_t *line;
	size_t i;

	for (i = 0; i < k->running.edits.count; i++) {
		AUTO_FREE char *what = edit_describe(&k->running.edits.edit[i]);

		log_line(LOG_NOTICE, "kept live edit: %s", what);
	}
	json_array_foreach(start->lost_edits, i, line)
		log_line(LOG_WARNING, "discarded live edit: %s", json_string_value(line));
	if (start->edits_unreadable)
		edits_set_aside(k->paths->run_dir);
	if (start->adopted && edits_store(k->paths->run_dir, &k->running.edits, &error))
		log_line(LOG_WARNING, "%s", error.text);
}

/* Nothing else can be done until the engine has a config, so here the keeper waits for it. */
static int start_with(struct keeper *k, struct keeper_start *start, unsigned int strict,
		      struct error *error)
{
	const char *place = common_image_place(&k->common, k->kernel.settings->generation + 1);
	AUTO_PLAN struct plan plan = PLAN_EMPTY;

	plan.config = take_config(&start->config);
	plan.edits = edits_copy(&start->edits);
	log_warnings(plan.config);
	if (plan_derive(&plan, place, error) || change_offer(k, &plan, strict, error))
		return -1;
	engine_await_config(&k->engine, START_PATIENCE_SECS);
	if (change_conclude(k, &plan, error))
		return -1;
	last_good_store(k->paths, k->running.config);
	keep_edits(k, start);
	keeper_look(k); /* which also makes the file that the metrics read */
	metrics_switch(&k->metrics, k->running.config, -1);
	return 0;
}

static void go_on_stale(struct keeper *k, const struct error *why)
{
	log_line(LOG_ERR,
		 "%s\nthe config is stale: going on with the last good one; mend %s, and run "
		 "`bgpsieve reload`",
		 why->text, k->paths->config);
	keeper_set_stale(k, why->text);
}

/* Those of a config that had too many would leave the next one no room. */
static void forget_peers(struct keeper *k)
{
	AUTO_CONFIG struct config *none = config_defaults();
	struct error ignored;

	peer_maps_sync(&k->links, none, true, &ignored);
}

int start_first_config(struct keeper *k, struct keeper_start *start, struct error *error)
{
	uint16_t ports[CONFIG_MAX_PORTS];
	struct error again;

	/* With sessions waiting, only the contested link is left alone. */
	if (!start->adopted && links_check_rivals(&k->links, start->config, error))
		return -1;
	memcpy(ports, start->config->ports, sizeof(ports));
	keeper_set_stale(k, NULL);
	if (start->stale)
		go_on_stale(k, &start->refused);
	resume_ledger(k, start->adopted);
	if (!start_with(k, start, start->stale ? 0 : STRICT_PEERS, error))
		return 0;
	/* It loaded, but the kernel will not take it. The programs were loaded with its ports. */
	start->config =
		start->stale || k->engine.ending ? NULL : read_last_good(start, start->adopted);
	if (!start->config || memcmp(start->config->ports, ports, sizeof(ports)) != 0)
		return -1;
	go_on_stale(k, error);
	if (!start->adopted)
		forget_peers(k);
	return start_with(k, start, 0, &again);
}

// SPDX-License-Identifier: GPL-2.0-only
#include <errno.h>
#include <libmnl/libmnl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "config/session.h"
#include "control/control.h"
#include "control/status.h"
#include "engine/engine.h"
#include "keeper/internal.h"
#include "keeper/overrides.h"
#include "migrate/maps.h"
#include "util/address.h"
#include "util/json.h"
#include "util/log.h"

#define SWEEP_EVERY_TICKS 2
/* While routes arrive, or a client waits. */
#define CLOSE_LOOK_NS (250 * NS_PER_MS)

enum {
	POLL_ENGINE,
	POLL_LINKS,
	POLL_CONTROL,
	POLL_CHILDREN,
	POLL_PLANNER,
	POLL_COUNT
};

struct loop {
	struct mnl_socket *watch;
	int control;
	int signals;
	bool ready; /* the engine has been told so */
	unsigned int ticks;
	uint64_t tick_ns;
	uint64_t look_ns;
};

/* The metrics name each peer, whether it has a session or not. */
static json_t *peers_json(const struct config *config)
{
	json_t *peers = json_array();

	for (const struct peer *p = config->peers; p < config->peers + config->peer_count; p++)
		json_array_append_new(
			peers, json_pack("{s:s, s:o, s:s}", "peer",
					 prefix_format(&p->address, p->bits).text, "interface",
					 json_text(p->interface ? p->interface : ""), "mode",
					 mode_names[session_mode(config, p)]));
	return peers;
}

static void publish_health(struct keeper *k)
{
	struct health *health = &k->health, *was = &k->published_health;
	struct error error;

	health->hung_pid = engine_hangs(&k->engine) ? k->engine.pid : 0;
	strncpy(health->metrics_why, k->metrics.why, sizeof(health->metrics_why));
	if (was->version && health->hung_pid == was->hung_pid &&
	    health->stale_since == was->stale_since && !strcmp(health->stale_why, was->stale_why) &&
	    !strcmp(health->metrics_why, was->metrics_why))
		return;
	if (health_write(k->paths->run_dir, health, &error))
		log_limited(LOG_WARNING, "%s", error.text);
	else
		*was = *health;
}

void keeper_publish(struct keeper *k)
{
	const struct config *config = k->running.config;
	AUTO_JSON json_t *status = NULL;
	AUTO_FREE char *text = NULL;

	if (!k->peers || k->peers_digest != k->running.treatments.whole) {
		json_decref(k->peers);
		k->peers = peers_json(config);
		k->peers_digest = k->running.treatments.whole;
	}
	status = json_pack("{s:I, s:I, s:I, s:I, s:o, s:O, s:o, s:o}", "local_as",
			   (json_int_t)config->local_as, "confed_id", (json_int_t)config->confed_id,
			   "live_edits", (json_int_t)k->running.edits.count, "joined_ns",
			   (json_int_t)k->ledger.joined_ns, "interfaces",
			   links_json(&k->links, config), "peers", k->peers, "unseen",
			   unseen_json(&k->unseen, config, &k->links), "owed",
			   ledger_json(&k->ledger, config->on_change));
	text = json_dumps(status, JSON_COMPACT);
	if (text)
		status_write(k->paths->run_dir, text, &k->status_hash);
	publish_health(k);
}

void keeper_set_stale(struct keeper *k, const char *why)
{
	struct health *health = &k->health;

	if (!why || !health->stale)
		health->stale_since = why ? time(NULL) : 0;
	if (health->stale != (why != NULL))
		channel_send(k->engine.socket, MESSAGE_STALE, why != NULL, NULL);
	health->stale = why != NULL;
	snprintf(health->stale_why, sizeof(health->stale_why), "%s", why ? why : "");
	publish_health(k);
}

/* While an offer is open, either config may be in force. In a stop nothing is, and nothing is owed.
 */
static bool knows_treatment(const struct keeper *k)
{
	return !k->changes.offered && !k->kernel.settings->leaving;
}

static void look(struct keeper *k, bool at_sockets)
{
	AUTO_SIGHTINGS struct sightings sessions =
		sessions_read(k->paths->run_dir, &k->kernel, &k->common);
	struct facts facts = { &k->running.treatments, { 0 }, &k->links, &sessions, &k->unseen };

	if (knows_treatment(k)) {
		if (at_sockets)
			unseen_sweep(&k->unseen, k->running.config, &k->links, &sessions);
		unseen_review(&k->unseen, &sessions);
		overrides_digest(&k->kernel, facts.overrides);
		ledger_look(&k->ledger, &facts);
		ledger_save(&k->ledger, k->paths->run_dir);
	}
	keeper_publish(k);
}

void keeper_look(struct keeper *k)
{
	look(k, false);
}

/* Until the engine has answered an offer, the links of both configs are needed. */
static void update_links(struct keeper *k)
{
	struct error error;

	if (k->changes.offered ? links_prepare(&k->links, k->changes.planner.plan.config, 0, &error)
			       : links_sync(&k->links, k->running.config, false, &error))
		log_limited(LOG_ERR, "%s", error.text);
	keeper_publish(k);
}

/* A plan in the making may hold passwords, which a child would keep. */
static void revive_metrics(struct keeper *k)
{
	if (!k->changes.planner.busy)
		metrics_revive(&k->metrics);
}

static void forget_secrets(void *keeper)
{
	struct keeper *k = keeper;

	plan_free(&k->running);
	plan_free(&k->changes.planner.plan);
	kernel_close(&k->kernel);
	munmap(k->common.marks, MAX_CONNECTIONS * sizeof(*k->common.marks));
}

static void reap_children(struct keeper *k, int signals)
{
	struct signalfd_siginfo info;
	pid_t child;
	int status;

	if (read(signals, &info, sizeof(info)) < 0)
		return;
	while ((child = waitpid(-1, &status, WNOHANG)) > 0) {
		if (child == k->on_change.pid)
			on_change_ended(&k->on_change, status);
		else if (child == k->metrics.pid && metrics_child_ended(&k->metrics))
			revive_metrics(k);
	}
}

/* For what raises no event. */
static void tick(struct keeper *k, struct loop *l)
{
	l->tick_ns = monotonic_ns() + NS_PER_SEC;
	l->look_ns = monotonic_ns() + CLOSE_LOOK_NS;
	if (links_poll(&k->links))
		update_links(k);
	engine_ping(&k->engine);
	server_end_wait(k);
	revive_metrics(k);
	change_expire_edits(k);
	look(k, l->ticks++ % SWEEP_EVERY_TICKS == 0);
	log_report_loss();
}

static bool can_detach_links(const struct keeper *k)
{
	return k->links.unfinished && engine_knows_links(&k->engine) && !k->changes.offered;
}

/* Does all that needs no waiting, and returns how many milliseconds may pass until there is more.
 */
static int work(struct keeper *k, struct loop *l)
{
	bool closely = k->waiters.count || ledger_is_arriving(&k->ledger);
	uint64_t next_ns, now_ns = monotonic_ns();

	if (now_ns >= l->tick_ns) {
		tick(k, l);
	} else if (closely && now_ns >= l->look_ns) {
		l->look_ns = now_ns + CLOSE_LOOK_NS;
		keeper_look(k);
	}
	/* One that has yet to begin will read the file as it is now. */
	if (k->engine.reload_wanted && k->changes.count < 2) {
		k->engine.reload_wanted = false;
		change_submit(k,
			      (struct job){ { ORDER_RELOAD, .target = xstrdup(k->paths->config) },
					    { .socket = -1 } });
	}
	change_advance(k);
	if (can_detach_links(k)) {
		update_links(k);
		keeper_look(k);
	}
	/* In a stop, a refresh would pass unfiltered. */
	if (knows_treatment(k))
		on_change_advance(&k->on_change, k->running.config, &k->kernel);
	waiters_review(&k->waiters, &k->ledger, &k->links, k->running.config->on_change);
	if (!l->ready && links_are_settled(&k->links)) {
		l->ready = true;
		keeper_publish(k);
		channel_send(k->engine.socket, MESSAGE_READY, 0, NULL);
	}
	closely = k->waiters.count || ledger_is_arriving(&k->ledger);
	next_ns = sooner(l->tick_ns, closely ? l->look_ns : 0);
	now_ns = monotonic_ns();
	return can_detach_links(k) || next_ns <= now_ns ? 0
							: (int)((next_ns - now_ns) / NS_PER_MS) + 1;
}

static void hear_engine(struct keeper *k)
{
	bool lingered = k->engine.lingering;

	engine_hear(&k->engine);
	if (!lingered)
		server_explain_wait(k);
	publish_health(k);
}

static void serve(struct keeper *k, struct loop *l)
{
	struct pollfd fds[POLL_COUNT] = {
		[POLL_ENGINE] = { k->engine.socket, POLLIN, 0 },
		[POLL_LINKS] = { mnl_socket_get_fd(l->watch), POLLIN, 0 },
		[POLL_CONTROL] = { l->control, POLLIN, 0 },
		[POLL_CHILDREN] = { l->signals, POLLIN, 0 },
		[POLL_PLANNER] = { k->changes.planner.done_fd, POLLIN, 0 },
	};

	while (!k->engine.ending) {
		if (poll(fds, POLL_COUNT, work(k, l)) <= 0)
			continue;
		if (fds[POLL_ENGINE].revents) {
			hear_engine(k);
			continue;
		}
		if (fds[POLL_CHILDREN].revents)
			reap_children(k, l->signals);
		if (fds[POLL_LINKS].revents) {
			netlink_drain(l->watch);
			update_links(k);
		}
		if (fds[POLL_CONTROL].revents)
			server_serve(k, l->control);
	}
}

static int detach(struct keeper *k)
{
	struct error error = { "" };
	int status = keeper_tear_down(k->paths, &k->engine, &error) < 0 ? log_failure(&error)
									: EXIT_DONE;

	rmdir(k->paths->pin_dir);
	if (k->running.edits.count)
		log_line(LOG_NOTICE, "live rule edits were not in the config file, and are gone");
	if (!status)
		log_line(LOG_INFO, "detached");
	channel_send(k->engine.socket, MESSAGE_DETACHED, status, NULL);
	if (k->detaching >= 0)
		control_reply(k->detaching, status, error.text);
	return status;
}

static int finish(struct keeper *k)
{
	const struct config *config = k->running.config;

	if (k->engine.ending == ENDING_DETACH)
		return detach(k);
	if (k->engine.ending == ENDING_HANDOVER)
		return EXIT_DONE;
	log_line(LOG_ERR, "the agent has died; until it is started again %s",
		 config->pass_on_loss ? "BGP passes unfiltered"
				      : "what the kernel cannot decide is held");
	if (config->pass_on_loss)
		engine_settle(k->paths, config);
	return EXIT_ERROR;
}

static int child_signals(void)
{
	sigset_t children, watchdog;

	/* systemd's watchdog signals the whole service, and the keeper has work to do after it. */
	sigemptyset(&watchdog);
	sigaddset(&watchdog, SIGABRT);
	sigprocmask(SIG_BLOCK, &watchdog, NULL);
	sigemptyset(&children);
	sigaddset(&children, SIGCHLD);
	return signalfd(-1, &children, SFD_CLOEXEC | SFD_NONBLOCK);
}

/* A first start that fails leaves nothing behind. A later one leaves what it found. */
static int abandon_start(struct keeper *k, bool adopted, const struct error *error)
{
	struct error ignored;

	log_failure(error);
	metrics_stop(&k->metrics);
	control_remove(k->paths->run_dir);
	if (!adopted) {
		keeper_tear_down(k->paths, &k->engine, &ignored);
		rmdir(k->paths->pin_dir);
	} else {
		log_line(LOG_ERR,
			 "the programs stay attached with no agent, and can hold BGP; mend "
			 "this and start again, or run `bgpsieve detach`");
	}
	channel_send(k->engine.socket, MESSAGE_DETACHED, EXIT_ERROR, NULL);
	return EXIT_ERROR;
}

int keeper_run(struct keeper_start *start)
{
	/* Static, since the planner's thread may still be at work when this returns. */
	static struct keeper k;
	struct loop l = { netlink_watch(), .signals = child_signals() };
	const struct paths *paths = start->paths;
	struct error error;

	k = (struct keeper){
		.paths = paths,
		.common = start->common,
		.running = PLAN_EMPTY,
		.changes = { .planner.plan = PLAN_EMPTY, .listener = -1 },
		.engine = { start->engine, .pid = getppid() },
		.links = { &k.kernel, &k.engine, paths->run_dir,
			   .owner = owner_of(paths->pin_dir) },
		.on_change = { .ledger = &k.ledger },
		.metrics = { paths, start->lock, forget_secrets, &k, .listener = -1,
			     .parent_fd = -1 },
		.health = { .version = HEALTH_VERSION },
		.detaching = -1,
	};
	log_never_wait();
	prctl(PR_SET_NAME, "bgpsieve-keeper");
	/* In a container the engine is process 1, and reaps nothing that a command leaves. */
	prctl(PR_SET_CHILD_SUBREAPER, 1);
	if (!l.watch || l.signals < 0 || planner_open(&k.changes.planner)) {
		error_set(&error, "cannot watch the interfaces: %s", strerror(errno));
		return abandon_start(&k, start->adopted, &error);
	}
	l.control = control_listen(paths->run_dir, &error);
	if (l.control < 0 || kernel_open(&k.kernel, paths->pin_dir, &error) ||
	    start_first_config(&k, start, &error))
		return abandon_start(&k, start->adopted, &error);
	migrate_finish(paths->pin_dir);

	serve(&k, &l);
	control_remove(paths->run_dir);
	close(l.control);
	metrics_stop(&k.metrics);
	on_change_stop(&k.on_change);
	keeper_look(&k);
	return finish(&k);
}

// SPDX-License-Identifier: GPL-2.0-only
#include <errno.h>
#include <libmnl/libmnl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "control/control.h"
#include "control/status.h"
#include "engine/engine.h"
#include "keeper/internal.h"
#include "kernel/migrate.h"
#include "util/log.h"

#define HUNG_SECS 5

enum {
	POLL_ENGINE,
	POLL_LINKS,
	POLL_CONTROL,
	POLL_CHILDREN,
	POLL_COUNT
};

/* An engine that hangs holds BGP just as one that is gone, and there may be no watchdog. */
static void ping_engine(struct keeper *k)
{
	if (!k->silent_ticks)
		channel_send(k->engine, MESSAGE_PING, 0, NULL);
	if (k->silent_ticks++ != HUNG_SECS)
		return;
	log_line(LOG_ERR, "BGP is being held: the engine has not answered for %d s", HUNG_SECS);
	k->health.hung_pid = k->engine_pid;
	keeper_publish_health(k);
}

static void engine_answered(struct keeper *k)
{
	k->silent_ticks = 0;
	if (!k->health.hung_pid)
		return;
	log_line(LOG_NOTICE, "the engine answers again");
	k->health.hung_pid = 0;
	keeper_publish_health(k);
}

/* The engine reads hostile bytes, so its word alone does not take the programs off. */
static enum ending ending_when_drained(const struct keeper *k)
{
	if (k->detaching >= 0 || trust_stop())
		return ENDING_DETACH;
	log_line(LOG_CRIT, "the engine asked to detach, and nobody had told it to stop; ending it");
	kill(k->engine_pid, SIGKILL);
	return ENDING_CRASH;
}

static void note_lingering(struct keeper *k, bool lingering)
{
	k->lingering = lingering;
	server_explain_wait(k);
}

/* Returns the message's type. What the engine asks for is noted, and done from the main loop. */
static uint32_t hear_engine(struct keeper *k, uint32_t *value)
{
	int fds[MAX_PASSED_FDS];
	struct message message;

	if (!channel_receive(k->engine, &message, fds)) {
		if (k->ending != ENDING_HANDOVER && k->ending != ENDING_DETACH)
			k->ending = ENDING_CRASH;
		return MESSAGE_LEAVING;
	}
	close_passed(fds);
	*value = message.value;
	if (message.type == MESSAGE_RELOAD)
		k->reload_wanted = true;
	else if (message.type == MESSAGE_PING)
		engine_answered(k);
	else if (message.type == MESSAGE_LINGERING)
		note_lingering(k, message.value);
	else if (message.type == MESSAGE_DRAINED)
		k->ending = ending_when_drained(k);
	else if (message.type == MESSAGE_LEAVING)
		k->ending = ENDING_HANDOVER;
	return k->ending == ENDING_CRASH ? MESSAGE_LEAVING : message.type;
}

int keeper_call(struct keeper *k, enum message_type type, uint32_t value, const int *fds,
		struct error *error)
{
	uint32_t heard = MESSAGE_RELOAD;

	channel_send(k->engine, type, value, fds);
	while (heard != MESSAGE_DONE && heard != MESSAGE_TAKEN && heard != MESSAGE_LEAVING)
		heard = hear_engine(k, &value);
	if (heard == MESSAGE_LEAVING)
		return fail(error, "the agent has exited");
	return value ? fail(error, "the agent could not take the config; see its log") : 0;
}

void keeper_publish_health(struct keeper *k)
{
	struct error error;

	if (health_write(k->paths->run_dir, &k->health, &error))
		log_limited(LOG_WARNING, "%s", error.text);
}

void status_publish(struct keeper *k)
{
	json_t *status = json_pack("{s:I, s:I, s:o}", "local_as", (json_int_t)k->config->local_as,
				   "confed_id", (json_int_t)k->config->confed_id, "interfaces",
				   links_json(k));
	AUTO_FREE char *text = json_dumps(status, JSON_COMPACT);

	json_decref(status);
	if (text)
		status_write(k->paths->run_dir, text, &k->status_hash);
}

void keeper_set_stale(struct keeper *k, const char *why)
{
	struct health *health = &k->health;

	if (!why || !health->stale)
		health->stale_since = why ? time(NULL) : 0;
	health->stale = why != NULL;
	snprintf(health->stale_why, sizeof(health->stale_why), "%s", why ? why : "");
	keeper_publish_health(k);
	channel_send(k->engine, MESSAGE_STALE, health->stale, NULL);
}

static void reload_on_signal(struct keeper *k)
{
	struct order order = { .kind = ORDER_RELOAD, .target = (char *)k->paths->config };

	k->reload_wanted = false;
	json_decref(apply_order(k, &order));
}

static void reap_children(struct keeper *k, int signals)
{
	struct signalfd_siginfo info;
	pid_t child;
	int status;

	if (read(signals, &info, sizeof(info)) < 0)
		return;
	while ((child = waitpid(-1, &status, WNOHANG)) > 0) {
		if (child == k->metrics.pid)
			metrics_child_ended(k);
		else if (child == k->hook.pid)
			hook_child_ended(k, status);
	}
}

/* For what raises no event. Returns the milliseconds until it is next due. */
static int tick(struct keeper *k, uint64_t *due_ns)
{
	uint64_t now = monotonic_ns();

	if (now >= *due_ns) {
		*due_ns = now + NS_PER_SEC;
		links_poll(k);
		apply_expiry(k);
		ping_engine(k);
		metrics_revive(k);
		hook_watch(k);
		hook_save(k);
	}
	return (int)((*due_ns - now) / NS_PER_MS) + 1;
}

static void serve(struct keeper *k, struct mnl_socket *watch, int control, int signals)
{
	struct pollfd fds[POLL_COUNT] = {
		[POLL_ENGINE] = { k->engine, POLLIN, 0 },
		[POLL_LINKS] = { mnl_socket_get_fd(watch), POLLIN, 0 },
		[POLL_CONTROL] = { control, POLLIN, 0 },
		[POLL_CHILDREN] = { signals, POLLIN, 0 },
	};
	struct error error;
	uint64_t tick_ns = 0;
	uint32_t value;

	while (!k->ending) {
		int wait_ms = tick(k, &tick_ns);

		status_publish(k);
		hook_advance(k);
		if (k->reload_wanted) {
			reload_on_signal(k);
		} else if (poll(fds, POLL_COUNT, wait_ms) <= 0) {
			continue;
		} else if (fds[POLL_ENGINE].revents) {
			hear_engine(k, &value);
		} else if (fds[POLL_CHILDREN].revents) {
			reap_children(k, signals);
		} else {
			if (fds[POLL_LINKS].revents) {
				netlink_drain(watch);
				if (links_update(k, k->config, LINKS_SYNC, &error))
					log_limited(LOG_ERR, "%s", error.text);
			}
			if (fds[POLL_CONTROL].revents)
				server_serve(k, control);
		}
	}
}

static int detach(struct keeper *k)
{
	struct error error = { "" };
	int status = keeper_tear_down(k->paths, &error) < 0 ? log_failure(&error) : EXIT_DONE;

	rmdir(k->paths->pin_dir);
	if (k->edits.count)
		log_line(LOG_NOTICE, "live rule edits were not in the config file, and are gone");
	if (!status)
		log_line(LOG_INFO, "detached");
	channel_send(k->engine, MESSAGE_DETACHED, status, NULL);
	if (k->detaching >= 0)
		server_reply(k->detaching, status, error.text);
	return status;
}

static int finish(struct keeper *k)
{
	if (k->ending == ENDING_DETACH)
		return detach(k);
	if (k->ending == ENDING_HANDOVER)
		return EXIT_DONE;
	log_line(LOG_ERR, "the agent has died; until it is started again %s",
		 k->config->pass_on_loss ? "BGP passes unfiltered"
					 : "what the kernel cannot decide is held");
	if (k->config->pass_on_loss)
		engine_settle(k->paths, k->config);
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
		keeper_tear_down(k->paths, &ignored);
		rmdir(k->paths->pin_dir);
	} else {
		log_line(LOG_ERR,
			 "the programs stay attached with no agent, and can hold BGP; mend "
			 "this and start again, or run `bgpsieve detach`");
	}
	channel_send(k->engine, MESSAGE_DETACHED, EXIT_ERROR, NULL);
	return EXIT_ERROR;
}

int keeper_run(struct keeper_start *start)
{
	struct keeper k = {
		.paths = start->paths,
		.owner = owner_of(start->paths->pin_dir),
		.common = start->common,
		.image = -1,
		.engine = start->engine,
		.engine_pid = getppid(),
		.health = { .version = HEALTH_VERSION },
		.lock = start->lock,
		.detaching = -1,
		.metrics = { .listener = -1, .parent_fd = -1 },
	};
	struct mnl_socket *watch = netlink_watch();
	AUTO_CLOSE int signals = child_signals();
	AUTO_CLOSE int control = -1;
	struct error error;

	log_never_wait();
	prctl(PR_SET_NAME, "bgpsieve-keeper");
	if (!watch || signals < 0) {
		error_set(&error, "cannot watch the interfaces: %s", strerror(errno));
		return abandon_start(&k, start->adopted, &error);
	}
	control = control_listen(k.paths->run_dir, &error);
	if (control < 0 || kernel_open(&k.kernel, k.paths->pin_dir, &error) ||
	    start_first_config(&k, start, &error))
		return abandon_start(&k, start->adopted, &error);
	migrate_finish(k.paths->pin_dir);
	status_publish(&k);
	channel_send(k.engine, MESSAGE_READY, 0, NULL);

	serve(&k, watch, control, signals);
	control_remove(k.paths->run_dir);
	close(take_fd(&control));
	metrics_stop(&k.metrics);
	hook_watch(&k);
	hook_stop(&k);
	return finish(&k);
}

// SPDX-License-Identifier: GPL-2.0-only
/* The engine's start, its event loop and its end. */
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "engine/channel.h"
#include "engine/finding_log.h"
#include "engine/internal.h"
#include "engine/notify.h"
#include "util/log.h"
#include "util/sandbox.h"

#define COUNT_EVERY_NS (50 * NS_PER_MS)
#define HANDOVER_NS (30 * NS_PER_SEC)
#define IN_FLIGHT_US 1000
#define RUNNING (-1)

enum {
	POLL_RING,
	POLL_KEEPER,
	POLL_SIGNALS,
	POLL_STOP,
	POLL_COUNT
};

struct loop {
	struct engine *e;
	int keeper;
	int signals;
	int stop; /* never read: the keeper believes a stop whose signal is still pending */
	int status;
	uint64_t drain_until_ns; /* zero unless someone waits for leaving flows */
	bool lingering;		 /* that wait goes on for a busy receiver */
	unsigned int answers_owed;
	bool drained;
	uint64_t watchdog_ns;
	uint64_t next_watchdog_ns;
};

static int engine_prepare(struct engine *e, const struct paths *paths, struct error *error)
{
	struct error no_history;

	if (kernel_open(&e->kernel, paths->pin_dir, error) ||
	    state_open(&e->state, paths->run_dir, e->kernel.settings->agent_mark, error) ||
	    inject_open(e, error))
		return -1;
	e->ring = ring_buffer__new(e->kernel.fd[MAP_ring], intake_record, e, NULL);
	e->presence = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	if (!e->ring || e->presence < 0)
		return fail(error, "cannot open the ring: %s", strerror(errno));
	memory_open(e);
	bare_links_note_gone(e);
	e->env.pool = &e->pool;
	e->env.redo = &e->state.file->redo;
	e->env.judge = verdict_judge;
	e->env.bad_header = verdict_bad_header;
	e->env.skims = preview_skims;
	e->env.joined = binding_note_joined;
	e->env.send = flow_send;
	e->env.gso = true;
	e->judgement.ruleset = &e->ruleset;
	e->notify = notify_open();
	e->history = history_writer_open(paths->run_dir, &no_history);
	if (!e->history)
		log_line(LOG_WARNING, "%s; `events` and `why` will have nothing to show",
			 no_history.text);
	resets_writer_open(&e->resets, paths->run_dir);
	/* The programs and the maps that only the keeper writes. */
	for (int id = 0; id < PINS; id++)
		if (id == MAP_peers || id == MAP_paired_peers || id == MAP_peer_filter ||
		    id == MAP_early_drops || id == MAP_vlans || id == MAP_tables ||
		    id == MAP_intervals || id == MAP_overrides || id == MAP_ext_overrides ||
		    (id >= KERNEL_MAPS && id != PROG_ACCOUNT))
			close(take_fd(&e->kernel.fd[id]));
	ext_overrides_start(&e->ext_overrides,
			    kernel_open_readonly(paths->pin_dir, MAP_ext_overrides));
	/* The keeper acts on what this one holds. */
	close(e->kernel.fd[MAP_links]);
	e->kernel.fd[MAP_links] = kernel_open_readonly(paths->pin_dir, MAP_links);
	if (e->kernel.fd[MAP_links] < 0)
		return fail(error, "cannot open the links map: %s", strerror(errno));
	if (mprotect((void *)e->kernel.overrides, OVERRIDES * sizeof(struct override), PROT_READ))
		return fail(error, "cannot protect the overrides: %s", strerror(errno));
	return 0;
}

struct engine *engine_open(const struct paths *paths, struct error *error)
{
	struct engine *e = xcalloc(1, sizeof(*e));

	if (!engine_prepare(e, paths, error))
		return e;
	history_writer_close(e->history);
	resets_writer_close(&e->resets);
	free(e); /* the caller exits, which closes the rest */
	return NULL;
}

static int take_over(struct engine *e, struct error *error)
{
	uint64_t fd = e->presence;
	uint32_t key = 0;

	if (bpf_map_update_elem(e->kernel.fd[MAP_agent], &key, &fd, BPF_ANY))
		return fail(error, "cannot register with the programs: %s", strerror(errno));
	e->kernel.settings->hold_until_ns = 0;
	e->kernel.settings->leaving = e->stopping;
	usleep(IN_FLIGHT_US); /* for a program that has just found no agent to finish */
	e->env.now_ns = monotonic_ns();
	flows_resume(e);
	return 0;
}

/* Returns true if there may be more to read or to send. */
static bool work(struct engine *e)
{
	bool more;

	e->env.now_ns = monotonic_ns();
	e->bytes_read = 0;
	ext_overrides_forget(&e->ext_overrides);
	more = ring_buffer__consume(e->ring) == -EAGAIN;
	flows_flush(e);
	more |= e->dirty_count > 0;
	if ((!more && !e->streaming) || e->env.now_ns - e->counted_ns > COUNT_EVERY_NS)
		account_flush(e);
	return more;
}

static void unmap_ruleset(const struct ruleset *set)
{
	if (set->tables)
		munmap(set->tables, set->table_count * sizeof(*set->tables));
	if (set->intervals)
		munmap(set->intervals, set->interval_count * sizeof(*set->intervals));
}

/* The keeper has compiled the config, so nothing here takes longer for a larger one. */
static int map_ruleset(const struct config *config, const int *fds, struct ruleset *set)
{
	*set = config->ruleset;
	set->tables = map_memory(fds[1], set->table_count * sizeof(*set->tables), false);
	if (set->interval_count)
		set->intervals =
			map_memory(fds[2], set->interval_count * sizeof(*set->intervals), false);
	if (set->tables && (set->intervals || !set->interval_count))
		return 0;
	unmap_ruleset(set);
	return -1;
}

static int take_policy(struct engine *e, uint32_t generation, const int *fds, struct error *error)
{
	const struct config *config = image_map(fds[0], common_image_place(e->common, generation));
	struct settings *settings = e->kernel.settings;
	const struct config *old = e->config;
	struct ruleset set;

	if (!config || map_ruleset(config, fds, &set))
		return fail(error, "cannot map the policy: %s", strerror(errno));
	if (!old && take_over(e, error)) {
		unmap_ruleset(&set);
		return -1;
	}
	/* Copies of tagged UPDATEs are reported under the policy that tagged them. */
	for (size_t batch = 0; old && batch <= RING_BYTES / BATCH_BYTES && work(e); batch++)
		;
	unmap_ruleset(&e->ruleset);
	e->ruleset = set;
	e->ruleset.overrides = e->kernel.overrides;
	e->ruleset.ext_overrides = &e->ext_overrides.source;
	e->config = config;
	e->generation = generation;
	history_forget_rules(e->history);
	settings->tag_mark = e->config->tag_mark;
	settings->unknown_peers = e->config->unknown_peers;
	settings->pass_on_loss = e->config->pass_on_loss;
	/* From here the kernel hands over each stream until its gate has the new policy. */
	__atomic_store_n(&settings->generation, generation, __ATOMIC_SEQ_CST);
	binding_refresh_all(e);
	uncovered_review(e);
	/* Until each connection has had its turn, and with it the new mode. */
	for (uint32_t turns = e->dirty_count; work(e) && turns; turns--)
		;
	image_unmap(common_image_place(e->common, generation + 1));
	return 0;
}

static void begin_stop(struct loop *l)
{
	struct engine *e = l->e;

	if (e->stopping)
		return;
	notify_send(e->notify, "STOPPING=1");
	e->stopping = e->kernel.settings->leaving = true;
	l->drain_until_ns = monotonic_ns() + DRAIN_NS;
	if (e->config)
		binding_refresh_all(e);
}

static bool has_room(int fd)
{
	struct pollfd room = { fd, POLLOUT, 0 };

	return poll(&room, 1, 0) > 0;
}

static void take_message(struct loop *l)
{
	int fds[MAX_PASSED_FDS], err;
	struct message message;
	struct error error;

	if (!channel_receive(l->keeper, &message, fds)) {
		log_line(LOG_ERR, "the privileged process has died; the programs stay attached");
		l->status = EXIT_ERROR;
	} else if (message.type == MESSAGE_CONFIG) {
		err = take_policy(l->e, message.value, fds, &error);
		if (err)
			log_failure(&error);
		close_passed(fds);
		channel_send(l->keeper, MESSAGE_TAKEN, err, NULL);
	} else if (message.type == MESSAGE_LINKS) {
		binding_refresh_all(l->e);
		l->drain_until_ns = monotonic_ns() + (l->lingering ? 0 : DRAIN_NS);
		l->answers_owed++;
	} else if (message.type == MESSAGE_PING) {
		log_report_loss();
		channel_send(l->keeper, MESSAGE_PING, 0, NULL);
	} else if (message.type == MESSAGE_BUSY) {
		notify_send(l->e->notify, "EXTEND_TIMEOUT_USEC=15000000");
	} else if (message.type == MESSAGE_READY) {
		if (has_room(STDOUT_FILENO))
			write_all(STDOUT_FILENO, "ready\n", strlen("ready\n"));
		notify_send(l->e->notify, "READY=1");
	} else if (message.type == MESSAGE_STALE) {
		notify_send(l->e->notify,
			    message.value ? "STATUS=The config is stale; see `bgpsieve check`"
					  : "STATUS=");
	} else if (message.type == MESSAGE_STOP) {
		begin_stop(l);
	} else if (message.type == MESSAGE_DETACHED) {
		l->status = (int)message.value;
	}
	close_passed(fds);
}

static void take_signal(struct loop *l)
{
	struct signalfd_siginfo info;

	if (read(l->signals, &info, sizeof(info)) != sizeof(info))
		return;
	if (l->e->stopping) {
		log_line(LOG_NOTICE, "%s is ignored: the agent is detaching",
			 info.ssi_signo == SIGHUP    ? "SIGHUP"
			 : info.ssi_signo == SIGTERM ? "SIGTERM"
						     : "SIGUSR2");
	} else if (info.ssi_signo == SIGHUP) {
		/* Only such messages can fill the channel, and one is enough. */
		if (has_room(l->keeper))
			channel_send(l->keeper, MESSAGE_RELOAD, 0, NULL);
	} else {
		l->e->kernel.settings->hold_until_ns = monotonic_ns() + HANDOVER_NS;
		channel_send(l->keeper, MESSAGE_LEAVING, 0, NULL);
		log_line(LOG_INFO, "exiting; the programs stay attached for the next agent");
		l->status = EXIT_DONE;
	}
}

/* A receiver that is only busy would lose its session with the bytes that we have acknowledged. */
static bool linger(struct loop *l)
{
	bool waits = flows_abandon_leaving(l->e, l->keeper >= 0);

	if (l->lingering != waits)
		channel_send(l->keeper, MESSAGE_LINGERING, waits, NULL);
	l->lingering = waits;
	if (waits && l->e->stopping)
		notify_send(l->e->notify, "EXTEND_TIMEOUT_USEC=15000000");
	return waits;
}

static void check_drain(struct loop *l)
{
	if (!l->drain_until_ns || (flows_owing(l->e) && monotonic_ns() < l->drain_until_ns))
		return;
	l->drain_until_ns = linger(l) ? monotonic_ns() + NS_PER_SEC : 0;
	for (; l->answers_owed; l->answers_owed--)
		channel_send(l->keeper, MESSAGE_DONE, 0, NULL);
	if (!l->e->stopping || l->drained || l->drain_until_ns)
		return;
	l->drained = true;
	if (l->keeper < 0)
		l->status = EXIT_DONE;
	else
		channel_send(l->keeper, MESSAGE_DRAINED, 0, NULL);
}

static void check_uncovered(struct engine *e)
{
	uint64_t due_ns = uncovered_due_ns(e);

	if (due_ns && e->env.now_ns >= due_ns)
		uncovered_review(e);
}

static void feed_watchdog(struct loop *l)
{
	if (!l->watchdog_ns || monotonic_ns() < l->next_watchdog_ns)
		return;
	notify_send(l->e->notify, "WATCHDOG=1");
	l->next_watchdog_ns = monotonic_ns() + l->watchdog_ns;
}

static uint64_t next_deadline_ns(const struct loop *l, uint64_t now_ns)
{
	const struct engine *e = l->e;
	uint64_t own = sooner(l->drain_until_ns, l->next_watchdog_ns);
	uint64_t flows = sooner(e->next_deadline_ns, e->streaming ? now_ns + STREAMING_NAP_NS : 0);

	return sooner(sooner(own, flows), sooner(uncovered_due_ns(e), finding_log_due_ns()));
}

/* To wake for each segment and ACK of a stream would cost both us and the router that sends it. */
static void wait_for_work(struct loop *l, bool more)
{
	struct engine *e = l->e;
	bool on_call = e->config && !e->streaming;
	struct pollfd fds[POLL_COUNT] = {
		[POLL_RING] = { on_call ? e->kernel.fd[MAP_ring] : -1, POLLIN, 0 },
		[POLL_KEEPER] = { l->keeper, POLLIN, 0 },
		[POLL_SIGNALS] = { l->signals, POLLIN, 0 },
		[POLL_STOP] = { e->stopping ? -1 : l->stop, POLLIN, 0 },
	};
	uint64_t now = monotonic_ns(), deadline = next_deadline_ns(l, now);
	uint64_t left = more || deadline < now ? 0 : deadline - now;
	struct timespec timeout = { (time_t)(left / NS_PER_SEC), (long)(left % NS_PER_SEC) };
	int ready;

	if (!more && on_call)
		__atomic_store_n(&e->kernel.settings->agent_asleep, 1, __ATOMIC_SEQ_CST);
	ready = ppoll(fds, POLL_COUNT, more || deadline ? &timeout : NULL, NULL);
	__atomic_store_n(&e->kernel.settings->agent_asleep, 0, __ATOMIC_RELAXED);
	if (ready <= 0)
		return;
	if (fds[POLL_KEEPER].revents)
		take_message(l);
	else if (fds[POLL_SIGNALS].revents)
		take_signal(l);
	else if (fds[POLL_STOP].revents)
		begin_stop(l);
}

static int serve(struct loop *l)
{
	while (l->status == RUNNING) {
		bool more = l->e->config && work(l->e);

		check_uncovered(l->e);
		check_drain(l);
		feed_watchdog(l);
		finding_log_count(false);
		if (l->status == RUNNING)
			wait_for_work(l, more);
	}
	account_flush(l->e);
	finding_log_count(true);
	return l->status;
}

/* The caller of engine_run() has blocked them. */
static int watch_signals(int one, int other, bool sigterm)
{
	sigset_t set;

	sigemptyset(&set);
	sigaddset(&set, one);
	sigaddset(&set, other);
	if (sigterm)
		sigaddset(&set, SIGTERM);
	return signalfd(-1, &set, SFD_CLOEXEC | SFD_NONBLOCK);
}

int engine_run(struct engine *e, int keeper, const struct common *common, bool keep_attached)
{
	struct loop l = { e, keeper, .status = RUNNING, .watchdog_ns = notify_watchdog_ns() };
	struct error error;

	e->common = common;
	log_never_wait();
	l.signals = watch_signals(SIGHUP, SIGUSR2, keep_attached);
	l.stop = watch_signals(SIGINT, SIGINT, !keep_attached);
	if (l.signals < 0 || l.stop < 0) {
		error_set(&error, "cannot watch for signals: %s", strerror(errno));
		return log_failure(&error);
	}
	if (sandbox_enter(SANDBOX_ENGINE, &error))
		return log_failure(&error);
	return serve(&l);
}

static int settle(const struct paths *paths, const struct config *config)
{
	struct loop l = { .keeper = -1, .signals = -1, .stop = -1, .status = RUNNING };
	struct error error;

	l.e = engine_open(paths, &error);
	if (!l.e)
		return log_failure(&error);
	l.e->config = config;
	l.e->notify = -1;
	l.e->stopping = true;
	if (sandbox_enter(SANDBOX_ENGINE, &error) || take_over(l.e, &error))
		return log_failure(&error);
	l.drain_until_ns = monotonic_ns() + DRAIN_NS;
	binding_refresh_all(l.e);
	return serve(&l);
}

void engine_settle(const struct paths *paths, const struct config *config)
{
	pid_t child = fork();

	if (!child)
		_exit(settle(paths, config));
	if (child > 0)
		waitpid(child, NULL, 0);
}

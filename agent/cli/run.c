// SPDX-License-Identifier: GPL-2.0-only
/* `run` and `detach`: the commands that own an instance's directories. */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/cli.h"
#include "control/control.h"
#include "control/health.h"
#include "engine/engine.h"
#include "engine/state.h"
#include "keeper/keeper.h"
#include "keeper/last_good.h"
#include "keeper/preflight.h"
#include "kernel/instances.h"
#include "kernel/kernel.h"
#include "util/log.h"

/* An agent that was killed a moment ago may not be quite gone. */
#define EXIT_WAIT_MS 200
/* Its keeper may take longer, if it has sessions to settle. */
#define KEEPER_WAIT_MS 10000

enum {
	LOCK_RUN_DIR,
	LOCK_PIN_DIR,
	LOCK_KEEPER,
	LOCKS
};

static int need_root(struct error *error)
{
	if (geteuid())
		return fail(error, "this needs root, for BPF and the interfaces; try sudo");
	return 0;
}

static int lock_dir(const char *dir, int *lock, struct error *error)
{
	*lock = lock_path(dir, false, EXIT_WAIT_MS);
	if (*lock == -EWOULDBLOCK)
		return fail(error,
			    "another agent is running in %s; a second instance needs its own "
			    "--run-dir and --pin-dir",
			    dir);
	return *lock < 0 ? fail(error, "cannot lock %s: %s", dir, strerror(-*lock)) : 0;
}

static int lock_keeper(const struct paths *paths, int *lock, struct error *error)
{
	AUTO_FREE char *path = path_join(paths->run_dir, KEEPER_LOCK);

	*lock = lock_path(path, true, KEEPER_WAIT_MS);
	if (*lock == -EWOULDBLOCK)
		return fail(error, "a process of the previous agent still holds %s", path);
	return *lock < 0 ? fail(error, "cannot lock %s: %s", path, strerror(-*lock)) : 0;
}

static int lock_instance(const struct paths *paths, int locks[LOCKS], struct error *error)
{
	if (make_private_dir(paths->run_dir, error) ||
	    lock_dir(paths->run_dir, &locks[LOCK_RUN_DIR], error) ||
	    kernel_prepare_dir(paths->pin_dir, error) ||
	    lock_dir(paths->pin_dir, &locks[LOCK_PIN_DIR], error))
		return -1;
	return lock_keeper(paths, &locks[LOCK_KEEPER], error);
}

/* They wait until the engine reads them. The keeper never does, so Ctrl-C is the engine's alone. */
static void block_signals(void)
{
	static const int ours[] = { SIGTERM, SIGINT, SIGHUP, SIGUSR2, SIGCHLD };
	sigset_t set;

	sigemptyset(&set);
	for (size_t i = 0; i < COUNT(ours); i++) {
		sigaddset(&set, ours[i]);
		signal(ours[i], SIG_DFL);
	}
	sigprocmask(SIG_SETMASK, &set, NULL);
	signal(SIGPIPE, SIG_IGN);
}

static int load(const struct paths *paths, const struct config *config, bool adopted,
		struct error *error)
{
	if (!adopted && preflight_start(config, error))
		return -1;
	if (state_check(paths->run_dir, error))
		return -1;
	/* Programs whose pins were lost would queue for an agent that cannot come. */
	if (!adopted && (keeper_tear_down(paths, NULL, error) < 0))
		return -1;
	return kernel_load(paths->pin_dir, config->ports, config->port_count, error);
}

/* The process that was started stays the engine, so that signals reach what does the filtering. */
static int split(struct keeper_start *start, const int locks[LOCKS], bool keep_attached,
		 struct error *error)
{
	struct engine *engine = NULL;
	int channel[2], status;
	pid_t keeper;
	char go;

	if (common_open(&start->common, error))
		return -1;
	if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, channel) || (keeper = fork()) < 0)
		return fail(error, "cannot start a second process: %s", strerror(errno));
	if (!keeper) {
		int keep[] = { channel[1], locks[LOCK_KEEPER] };

		close_others(keep, COUNT(keep));
		dup2(STDERR_FILENO, STDOUT_FILENO);
		start->engine = channel[1];
		start->lock = locks[LOCK_KEEPER];
		_exit(read(channel[1], &go, 1) == 1 ? keeper_run(start) : EXIT_ERROR);
	}
	close(channel[1]);
	close(locks[LOCK_KEEPER]);
	keeper_start_free(start);
	engine = engine_open(start->paths, error);
	status = engine && write(channel[0], "", 1) == 1
			 ? engine_run(engine, channel[0], &start->common, keep_attached)
			 : -1;
	close(channel[0]);
	waitpid(keeper, NULL, 0);
	return status;
}

static int fail_to_start(const struct paths *paths, const struct error *error)
{
	struct error what;

	log_failure(error);
	close_others(NULL, 0); /* the locks, which would pass for an agent's */
	if (health_no_agent(paths, &what))
		log_failure(&what);
	return EXIT_ERROR;
}

int cmd_run(const struct invocation *in)
{
	struct error error, ignored;
	struct keeper_start start = { .paths = &in->paths };
	int locks[LOCKS], status = -1;

	block_signals();
	if (keeper_first_config(&start)) {
		keeper_start_free(&start);
		return fail_to_start(&in->paths, &start.refused);
	}
	if (need_root(&error) || lock_instance(&in->paths, locks, &error)) {
		keeper_start_free(&start);
		return log_failure(&error);
	}
	start.adopted = kernel_is_pinned(in->paths.pin_dir);
	if (!load(&in->paths, start.config, start.adopted, &error))
		status = split(&start, locks, in->option[OPT_KEEP_ATTACHED], &error);
	keeper_start_free(&start);
	if (status >= 0)
		return status;
	if (!start.adopted && !state_check(in->paths.run_dir, &ignored)) {
		keeper_tear_down(&in->paths, NULL, &ignored);
		rmdir(in->paths.pin_dir);
	}
	return fail_to_start(&in->paths, &error);
}

/* Passwords come from the config. Without one, only signed sessions cannot be helped. */
static void settle(const struct paths *paths)
{
	struct error ignored;
	AUTO_CONFIG struct config *config = last_good_load(paths, false);

	if (!config)
		config = config_load(paths->config, 0, &ignored);
	if (!config)
		config = last_good_load(paths, true);
	if (!config)
		config = config_defaults();
	engine_settle(paths, config);
}

/* Returns how many of them have no agent. */
static size_t name_other_instances(const char *pin_dir)
{
	struct owner owner = owner_of(pin_dir);
	size_t count, orphans = 0;
	AUTO_FREE struct instance *others = instances_other_than(&owner, &count);

	for (size_t i = 0; i < count; i++) {
		const struct instance *other = &others[i];
		const char *dir = *other->pin_dir ? other->pin_dir : "DIR";

		orphans += !other->has_agent;
		if (other->has_agent)
			log_line(LOG_INFO, "another instance runs on %s, with --pin-dir %s",
				 other->links, dir);
		else
			log_line(LOG_WARNING,
				 "programs of another pin directory are on %s with no agent, and "
				 "can "
				 "hold BGP; remove them with `bgpsieve detach --pin-dir %s`, and "
				 "add "
				 "the --run-dir that their agent had",
				 other->links, dir);
	}
	return orphans;
}

static int detach_orphan(const struct paths *paths, struct error *error)
{
	bool pinned = kernel_is_pinned(paths->pin_dir), had_state = !access(paths->run_dir, F_OK);
	AUTO_CLOSE int run_lock = -1, pin_lock = -1, keeper_lock = -1;
	struct error unreadable;
	int removed;

	/* The run directory may be theirs, with bytes that their sessions are still owed. */
	if (name_other_instances(paths->pin_dir) && !pinned &&
	    !instance_is_attached(paths->pin_dir))
		return fail(error, "nothing was removed: no program belongs to %s", paths->pin_dir);
	if ((had_state && (lock_dir(paths->run_dir, &run_lock, error) ||
			   lock_keeper(paths, &keeper_lock, error))) ||
	    (pinned && lock_dir(paths->pin_dir, &pin_lock, error)))
		return -1;
	if (pinned && had_state && !state_check(paths->run_dir, &unreadable))
		settle(paths);
	removed = keeper_tear_down(paths, NULL, error);
	if (removed < 0)
		return -1;
	rmdir(paths->pin_dir);
	control_remove(paths->run_dir);
	if (removed || pinned)
		log_line(LOG_INFO, "detached from %d interface%s", removed,
			 removed == 1 ? "" : "s");
	else
		log_line(LOG_INFO, "nothing was attached");
	return 0;
}

int cmd_detach(const struct invocation *in)
{
	static const char *const request[] = { "detach", NULL };
	AUTO_FREE char *answer = NULL;
	AUTO_CLOSE int exited = -1;
	struct error error, refusal = { "" };

	if (need_root(&error))
		return log_failure(&error);
	if (in->option[OPT_IF_NO_AGENT] && !health_no_agent(&in->paths, &error))
		return EXIT_DONE;
	if (cli_agent_runs(&in->paths) &&
	    !control_ask(in->paths.run_dir, request, &answer, &refusal)) {
		exited = lock_path(in->paths.run_dir, false, KEEPER_WAIT_MS);
		return exited < 0 ? EXIT_ERROR : EXIT_DONE;
	}
	if (!detach_orphan(&in->paths, &error))
		return EXIT_DONE;
	return log_failure(*refusal.text && cli_agent_runs(&in->paths) ? &refusal : &error);
}

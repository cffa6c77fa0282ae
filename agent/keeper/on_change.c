// SPDX-License-Identifier: GPL-2.0-only
#include <errno.h>
#include <fcntl.h>
#include <net/if.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "bgp/names.h"
#include "config/session.h"
#include "keeper/on_change.h"
#include "util/address.h"
#include "util/files.h"
#include "util/log.h"

#define LONGEST_BACKOFF_SECS 300
#define MAX_DOUBLINGS 16

static uint64_t due_since_ns(const struct entry *e)
{
	return e->account[e->account[import].step == STEP_DUE ? import : export].changed_ns;
}

/* Those that have failed go last, so that one peer's hanging command does not starve the others. */
static bool goes_before(const struct entry *a, const struct entry *b)
{
	if (a->failures != b->failures)
		return a->failures < b->failures;
	/* Then those that are known to have had a session. */
	return !a->port != !b->port ? a->port : due_since_ns(a) < due_since_ns(b);
}

static const struct entry *next_due(const struct ledger *l, uint64_t now_ns)
{
	const struct entry *best = NULL;

	for (const struct entry *e = l->entry; e < l->entry + l->count; e++)
		if (entry_due_directions(e, now_ns) && (!best || goes_before(e, best)))
			best = e;
	return best;
}

static void execute(const struct config *config, const struct entry *e, unsigned int directions)
{
	const struct peer *peer = subject_peer(config, &e->who);
	uint32_t number = peer && peer->remote_as ? peer->remote_as : e->as;
	AUTO_FREE char *as = xasprintf("%u", number);
	int nothing = open("/dev/null", O_RDONLY | O_CLOEXEC);
	sigset_t none;

	setenv("BGPSIEVE_PEER", address_format(&e->who.address).text, 1);
	setenv("BGPSIEVE_PEER_AS", as, 1);
	/* The engine reads hostile bytes, so take from it only a name that the kernel knows. */
	setenv("BGPSIEVE_INTERFACE", if_nametoindex(e->who.interface) ? e->who.interface : "", 1);
	setenv("BGPSIEVE_SESSION",
	       peer ? session_names[session_type_of(config, peer, number)] : "none", 1);
	setenv("BGPSIEVE_DIRECTION", directions_name(directions), 1);
	unsetenv("NOTIFY_SOCKET");
	dup2(nothing, STDIN_FILENO);
	dup2(STDERR_FILENO, STDOUT_FILENO);
	close_others(NULL, 0);
	sigemptyset(&none);
	sigprocmask(SIG_SETMASK, &none, NULL);
	signal(SIGPIPE, SIG_DFL);
	setpgid(0, 0);
	execl("/bin/sh", "sh", "-c", config->on_change, (char *)NULL);
	_exit(127);
}

/* The command is not told the local address, so one run serves all that differ only in that. */
static unsigned int mark_running(struct ledger *l, struct subject who, const struct kernel *kernel,
				 uint64_t now_ns)
{
	unsigned int all = 0;

	for (struct entry *e = l->entry; e < l->entry + l->count; e++) {
		unsigned int directions = entry_due_directions(e, now_ns);

		if (!address_equal(&e->who.address, &who.address) ||
		    strcmp(e->who.interface, who.interface) != 0)
			continue;
		all |= directions;
		for (enum direction direction = import; direction <= export; direction++) {
			struct account *a = &e->account[direction];

			if (!(directions >> direction & 1))
				continue;
			a->step = STEP_RUNNING;
			a->asked_ns = a->counted_ns = now_ns;
			a->updates = sessions_updates(kernel, e->name, direction);
			a->answered = false;
		}
	}
	return all;
}

/* `failure` is NULL for success. What has changed again since the start is no longer running. */
static void conclude(struct on_change *o, const char *failure)
{
	uint64_t now_ns = monotonic_ns();

	o->pid = 0;
	for (struct entry *e = o->ledger->entry; e < o->ledger->entry + o->ledger->count; e++) {
		uint64_t secs =
			min_size(2U << min_size(e->failures, MAX_DOUBLINGS), LONGEST_BACKOFF_SECS);

		if (e->account[import].step != STEP_RUNNING &&
		    e->account[export].step != STEP_RUNNING)
			continue;
		for (struct account *a = e->account; a < e->account + 2; a++) {
			if (a->step != STEP_RUNNING)
				continue;
			a->step = failure ? STEP_DUE : STEP_ARRIVING;
			a->not_before_ns = now_ns + secs * NS_PER_SEC;
			a->active_ns = now_ns;
		}
		e->failures = failure ? e->failures + 1 : 0;
		*e->failure = '\0';
		if (!failure)
			continue;
		snprintf(e->failure, sizeof(e->failure), "the on-change command %s", failure);
		e->failed_ns = now_ns;
		log_limited(LOG_WARNING,
			    "peer %s: the on-change command %s; earlier routes may not follow the "
			    "policy, and it runs again in %llu s",
			    address_format(&e->who.address).text, failure,
			    (unsigned long long)secs);
	}
}

void on_change_ended(struct on_change *o, int status)
{
	int code = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
	AUTO_FREE char *failure = code ? xasprintf("failed with status %d", code) : NULL;

	conclude(o, failure);
}

static void kill_command(pid_t pid)
{
	kill(-pid, SIGKILL);
	kill(pid, SIGKILL); /* if it has left its group */
}

void on_change_advance(struct on_change *o, const struct config *config,
		       const struct kernel *kernel)
{
	uint64_t now_ns = monotonic_ns();
	AUTO_FREE char *failure = NULL;
	unsigned int directions;
	const struct entry *e;

	/* Nobody waits for it to die, which it cannot while it hangs in the kernel. */
	if (o->pid && now_ns >= o->deadline_ns) {
		AUTO_FREE char *late = xasprintf("was stopped after %u s", o->limit_secs);

		kill_command(o->pid);
		conclude(o, late);
	}
	e = o->pid || !config->on_change ? NULL : next_due(o->ledger, now_ns);
	if (!e)
		return;
	directions = mark_running(o->ledger, e->who, kernel, now_ns);
	o->limit_secs = config->on_change_secs;
	o->deadline_ns = now_ns + o->limit_secs * NS_PER_SEC;
	o->pid = fork();
	if (!o->pid)
		execute(config, e, directions);
	if (o->pid > 0) {
		setpgid(o->pid, o->pid); /* whichever of the two is first */
		return;
	}
	failure = xasprintf("could not be started (%s)", strerror(errno));
	conclude(o, failure);
}

void on_change_stop(struct on_change *o)
{
	if (o->pid)
		kill_command(o->pid);
}

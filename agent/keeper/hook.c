// SPDX-License-Identifier: GPL-2.0-only
/* Runs the `on-change` command, in the background, so that a slow one holds up nothing else. */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "bgp/names.h"
#include "keeper/internal.h"
#include "util/address.h"
#include "util/log.h"

/* After it, a line for each peer: address, AS, the bits of the directions, and interface. */
#define HEADER "bgpsieve on-change 1\n"

void hook_add(struct keeper *k, const struct subject *s)
{
	struct hook *h = &k->hook;

	h->unsaved = true;
	/* A command that has begun may have asked for the routes before this change. */
	for (size_t i = h->pid > 0; i < h->due.count; i++) {
		if (subject_is(&h->due.subject[i], s)) {
			h->due.subject[i].directions |= s->directions;
			return;
		}
	}
	*APPEND(h->due.subject, h->due.count) = *s;
}

static void restore_line(struct keeper *k, char *line)
{
	const char *address = strsep(&line, " "), *as = strsep(&line, " ");
	const char *directions = strsep(&line, " ");
	struct subject s = { 0 };
	uint64_t number, bits;

	if (!line || !address_parse(address, &s.address) || parse_number(as, UINT32_MAX, &number) ||
	    parse_number(directions, BOTH_DIRECTIONS, &bits))
		return;
	s.as = number;
	s.directions = bits;
	snprintf(s.interface, sizeof(s.interface), "%s", line);
	hook_add(k, &s);
}

void hook_restore(struct keeper *k)
{
	AUTO_FREE char *path = path_join(k->paths->run_dir, HOOK_FILE), *text = NULL;
	AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW);
	size_t len;

	if (fd < 0 && errno == ENOENT)
		return;
	if (fd < 0 || read_all(fd, CONFIG_MAX_BYTES, &text, &len) ||
	    strncmp(text, HEADER, strlen(HEADER)) != 0) {
		log_line(LOG_WARNING, "cannot read %s; refreshes that were due are not run", path);
		return;
	}
	for (char *rest = text + strlen(HEADER), *line; (line = strsep(&rest, "\n"));)
		restore_line(k, line);
}

void hook_save(struct keeper *k)
{
	const struct subjects *due = &k->hook.due;
	AUTO_FREE char *path = NULL, *text = NULL;
	size_t len;
	FILE *out;
	int err;

	if (!k->hook.unsaved)
		return;
	k->hook.unsaved = false;
	path = path_join(k->paths->run_dir, HOOK_FILE);
	if (!due->count) {
		unlink(path);
		return;
	}
	out = xmemstream(&text, &len);
	fputs(HEADER, out);
	for (const struct subject *s = due->subject; s < due->subject + due->count; s++)
		fprintf(out, "%s %u %u %s\n", address_format(&s->address).text, s->as,
			s->directions, s->interface);
	fclose(out);
	err = replace_file(path, text, len);
	if (err)
		log_limited(LOG_WARNING, "cannot write %s: %s", path, strerror(-err));
}

static void execute(const struct config *config, const struct subject *s)
{
	const struct peer *peer = subject_peer(config, s);
	AUTO_FREE char *as = xasprintf("%u", peer && peer->remote_as ? peer->remote_as : s->as);
	int nothing = open("/dev/null", O_RDONLY | O_CLOEXEC);
	sigset_t none;

	setenv("BGPSIEVE_PEER", address_format(&s->address).text, 1);
	setenv("BGPSIEVE_PEER_AS", as, 1);
	setenv("BGPSIEVE_INTERFACE", s->interface, 1);
	setenv("BGPSIEVE_SESSION", peer ? session_names[subject_type(config, peer, s)] : "none", 1);
	setenv("BGPSIEVE_DIRECTION", subject_directions(s), 1);
	unsetenv("NOTIFY_SOCKET");
	dup2(nothing, STDIN_FILENO);
	dup2(STDERR_FILENO, STDOUT_FILENO);
	close_others(NULL, 0);
	sigemptyset(&none);
	sigprocmask(SIG_SETMASK, &none, NULL);
	signal(SIGPIPE, SIG_DFL);
	setpgid(0, 0);
	alarm(config->on_change_secs);
	execl("/bin/sh", "sh", "-c", config->on_change, (char *)NULL);
	_exit(127);
}

void hook_advance(struct keeper *k)
{
	struct hook *h = &k->hook;

	/* In a stop, a refresh would pass unfiltered. */
	if (h->pid > 0 || !h->due.count || k->kernel.settings->leaving)
		return;
	if (!k->config->on_change) {
		h->due.count = 0;
		h->unsaved = true;
		return;
	}
	h->pid = fork();
	if (!h->pid)
		execute(k->config, h->due.subject);
	if (h->pid < 0)
		log_limited(LOG_ERR, "cannot run the on-change command: %s", strerror(errno));
	else
		setpgid(h->pid, h->pid); /* whichever of the two is first */
}

/* systemd signals every process of the service when it restarts it. */
static bool was_interrupted(int code)
{
	return code == 128 + SIGUSR2 || code == 128 + SIGTERM || code == 128 + SIGABRT;
}

void hook_child_ended(struct keeper *k, int status)
{
	int code = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
	struct hook *h = &k->hook;
	struct address_text name = address_format(&h->due.subject->address);
	pid_t group = h->pid;

	h->pid = 0;
	h->second_try = !h->second_try && was_interrupted(code);
	if (h->second_try)
		return;
	if (WIFSIGNALED(status) && WTERMSIG(status) == SIGALRM) {
		kill(-group, SIGKILL);
		log_line(LOG_WARNING, "peer %s: the on-change command was stopped after %u s",
			 name.text, k->config->on_change_secs);
	} else if (code) {
		log_line(LOG_WARNING,
			 "peer %s: the on-change command failed with status %d; earlier routes may "
			 "not follow the policy",
			 name.text, code);
	}
	memmove(h->due.subject, h->due.subject + 1, --h->due.count * sizeof(*h->due.subject));
	h->unsaved = true;
}

/* A command that is cut short stays due, and the next agent runs it. */
void hook_stop(struct keeper *k)
{
	pid_t running = k->hook.pid;
	int status;

	if (running > 0 && waitpid(running, &status, WNOHANG) == running)
		hook_child_ended(k, status);
	else if (running > 0)
		kill(-running, SIGKILL);
	hook_save(k);
}

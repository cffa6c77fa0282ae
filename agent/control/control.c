// SPDX-License-Identifier: GPL-2.0-only
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "control/control.h"
#include "util/log.h"

#define SOCKET_NAME "control"
#define BACKLOG 64
#define MAX_ANSWER (1UL << 30)

/* A socket's path is limited to 107 bytes, and a run directory's is not. */
static int reach(const char *run_dir, bool listening)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	AUTO_CLOSE int dir = open(run_dir, O_PATH | O_DIRECTORY | O_CLOEXEC);
	AUTO_CLOSE int fd = dir < 0 ? -1 : socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
	mode_t mask;
	int err;

	if (fd < 0)
		return -1;
	if (snprintf(address.sun_path, sizeof(address.sun_path), "%s/" SOCKET_NAME, run_dir) >=
	    (int)sizeof(address.sun_path))
		snprintf(address.sun_path, sizeof(address.sun_path),
			 "/proc/self/fd/%d/" SOCKET_NAME, dir);
	if (!listening)
		return connect(fd, (struct sockaddr *)&address, sizeof(address)) ? -1
										 : take_fd(&fd);
	mask = umask(0177);
	err = bind(fd, (struct sockaddr *)&address, sizeof(address));
	umask(mask);
	return err || listen(fd, BACKLOG) ? -1 : take_fd(&fd);
}

void control_remove(const char *run_dir)
{
	AUTO_FREE char *path = path_join(run_dir, SOCKET_NAME);

	unlink(path);
}

int control_listen(const char *run_dir, struct error *error)
{
	int fd;

	control_remove(run_dir);
	fd = reach(run_dir, true);
	if (fd < 0)
		return fail(error, "cannot listen in %s: %s", run_dir, strerror(errno));
	return fd;
}

int control_connect(const char *run_dir, struct error *error)
{
	int fd = reach(run_dir, false);

	if (fd >= 0)
		return fd;
	if (errno == ENOENT || errno == ECONNREFUSED)
		return fail(error,
			    "no agent is running in %s; start `bgpsieve run`, or check --run-dir",
			    run_dir);
	return fail(error, "cannot reach the agent in %s: %s%s", run_dir, strerror(errno),
		    errno == EACCES ? "; run as root" : "");
}

int control_send(int socket, const char *const *words, struct error *error)
{
	char request[CONTROL_MAX_REQUEST];
	size_t len = 0;
	int err;

	for (; *words; words++) {
		size_t size = strlen(*words) + 1;

		if (len + size > sizeof(request))
			return fail(error, "a request is limited to %d bytes", CONTROL_MAX_REQUEST);
		memcpy(request + len, *words, size);
		len += size;
	}
	err = packet_send(socket, request, len, NULL);
	return err ? fail(error, "cannot reach the agent: %s", strerror(-err)) : 0;
}

void control_reply(int client, int status, const char *text)
{
	int fds[MAX_PASSED_FDS] = { text_fd(text, strlen(text)), -1, -1 };

	packet_send(client, &status, sizeof(status), fds);
	close_passed(fds);
}

static bool hear(int socket, int *status, char **text)
{
	int fds[MAX_PASSED_FDS];
	size_t len;
	bool heard = packet_receive(socket, status, sizeof(*status), fds) == sizeof(*status) &&
		     !read_all(fds[0], MAX_ANSWER, text, &len);

	close_passed(fds);
	return heard;
}

int control_ask(const char *run_dir, const char *const *words, char **text, struct error *error)
{
	AUTO_CLOSE int socket = control_connect(run_dir, error);
	int status = EXIT_ERROR;

	if (socket < 0 || control_send(socket, words, error))
		return -1;
	while (hear(socket, &status, text)) {
		if (status != CONTROL_NOTE)
			return status ? fail(error, "%s", *text) : 0;
		log_line(LOG_NOTICE, "%s", *text);
		free(*text);
		*text = NULL;
	}
	return fail(error, "the agent exited without an answer");
}

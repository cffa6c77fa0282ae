// SPDX-License-Identifier: GPL-2.0-only
/* The metrics endpoint: a third process, since it too reads bytes from the network. */
#include <errno.h>
#include <fcntl.h>
#include <microhttpd.h>
#include <netinet/in.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "control/status.h"
#include "keeper/internal.h"
#include "keeper/probes.h"
#include "report/prometheus.h"
#include "util/address.h"
#include "util/log.h"
#include "util/sandbox.h"

#define MAX_CLIENTS 32U
#define IDLE_SECS 10U
#define BACKLOG 32

bool metrics_are_same(const struct config *a, const struct config *b)
{
	return a->metrics_port == b->metrics_port &&
	       address_equal(&a->metrics_address, &b->metrics_address);
}

bool metrics_on_any_address(const struct config *config)
{
	static const struct address any;
	const struct address *address = &config->metrics_address;

	return address_is_ipv4(address) ? !address->words[3] : address_equal(address, &any);
}

/* Returns a socket, or a negative errno. */
static int metrics_bind(const struct address *address, uint16_t port)
{
	bool ipv4 = address_is_ipv4(address);
	struct sockaddr_in four = { .sin_family = AF_INET, .sin_port = htons(port) };
	struct sockaddr_in6 six = { .sin6_family = AF_INET6, .sin6_port = four.sin_port };
	AUTO_CLOSE int fd =
		socket(ipv4 ? AF_INET : AF_INET6, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
	int yes = 1;

	four.sin_addr.s_addr = address->words[3];
	memcpy(&six.sin6_addr, address, sizeof(six.sin6_addr));
	if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof(yes)) ||
	    bind(fd, ipv4 ? (struct sockaddr *)&four : (struct sockaddr *)&six,
		 ipv4 ? sizeof(four) : sizeof(six)))
		return -errno;
	return take_fd(&fd);
}

/* Returns a listener, or a negative errno. */
static int metrics_listen(const struct config *config, struct error *error)
{
	AUTO_CLOSE int fd = metrics_bind(&config->metrics_address, config->metrics_port);
	int err = fd < 0 ? fd : listen(fd, BACKLOG) ? -errno : 0;

	if (!err)
		return take_fd(&fd);
	error_set(error, "metrics: cannot listen on %s port %u: %s",
		  address_format(&config->metrics_address).text, config->metrics_port,
		  strerror(-err));
	return err;
}

int metrics_prepare(const struct keeper *k, const struct config *next, int *listener,
		    struct error *error)
{
	const struct config *now = k->config;
	int fd;

	if (!next->metrics_port || metrics_are_same(now, next))
		return 0;
	fd = metrics_listen(next, error);
	if (fd >= 0) {
		*listener = fd;
		return 0;
	}
	/* A wildcard address and any other exclude each other, also when both are ours. */
	if (fd == -EADDRINUSE && k->metrics.listener >= 0 &&
	    now->metrics_port == next->metrics_port &&
	    (metrics_on_any_address(now) || metrics_on_any_address(next)))
		return 0;
	return -1;
}

/* Returns the HTTP status, and the body in a string to free. */
static unsigned int page(const struct sources *sources, const char *method, const char *url,
			 char **text)
{
	bool metrics = !strcmp(url, "/metrics"), health = !strcmp(url, "/healthz");
	bool found = metrics || health || !strcmp(url, "/readyz");
	struct error why = { "ok" };
	int err;

	if (!found || (strcmp(method, MHD_HTTP_METHOD_GET) != 0 &&
		       strcmp(method, MHD_HTTP_METHOD_HEAD) != 0)) {
		*text = xstrdup("GET /metrics, /healthz or /readyz\n");
		return found ? MHD_HTTP_METHOD_NOT_ALLOWED : MHD_HTTP_NOT_FOUND;
	}
	if (metrics) {
		*text = prometheus_text(sources);
		return MHD_HTTP_OK;
	}
	err = health ? probe_health(sources, &why) : probe_ready(sources, &why);
	*text = xasprintf("%s\n", why.text);
	return err ? MHD_HTTP_SERVICE_UNAVAILABLE : MHD_HTTP_OK;
}

static enum MHD_Result answer(void *sources, struct MHD_Connection *connection, const char *url,
			      const char *method, const char *version, const char *upload,
			      size_t *upload_len, void **request)
{
	char *text;
	unsigned int status = page(sources, method, url, &text);
	struct MHD_Response *response =
		MHD_create_response_from_buffer(strlen(text), text, MHD_RESPMEM_MUST_FREE);
	enum MHD_Result result;

	(void)version;
	(void)upload;
	(void)request;
	*upload_len = 0;
	if (!response) {
		free(text);
		return MHD_NO;
	}
	MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE,
				"text/plain; version=0.0.4; charset=utf-8");
	result = MHD_queue_response(connection, status, response);
	MHD_destroy_response(response);
	return result;
}

static int serve(struct MHD_Daemon *daemon, int parent_fd)
{
	struct pollfd fds[] = {
		{ parent_fd, POLLIN, 0 },
		{ MHD_get_daemon_info(daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd, POLLIN, 0 },
	};

	while (!fds[0].revents) {
		MHD_UNSIGNED_LONG_LONG wait_ms;

		MHD_run(daemon);
		poll(fds, COUNT(fds), MHD_get_timeout(daemon, &wait_ms) ? (int)wait_ms : -1);
	}
	return EXIT_DONE;
}

/* Keeps nothing that it could write to, and no password. */
static int child(struct keeper *k, int parent_fd)
{
	struct sources sources;
	struct MHD_Daemon *daemon;
	struct error error;
	int keep[] = { k->metrics.listener, parent_fd, k->lock };

	prctl(PR_SET_NAME, "bgpsieve-http");
	config_free(k->config);
	kernel_close(&k->kernel);
	close_others(keep, COUNT(keep));
	munmap(k->common.marks, MAX_CONNECTIONS * sizeof(*k->common.marks));
	log_never_wait();
	if (sources_open(&sources, k->paths, &error))
		return log_failure(&error);
	daemon = MHD_start_daemon(MHD_USE_EPOLL, 0, NULL, NULL, answer, &sources,
				  MHD_OPTION_LISTEN_SOCKET, k->metrics.listener,
				  MHD_OPTION_CONNECTION_LIMIT, MAX_CLIENTS,
				  MHD_OPTION_CONNECTION_TIMEOUT, IDLE_SECS, MHD_OPTION_END);
	if (!daemon)
		error_set(&error, "metrics: cannot start the HTTP server");
	if (!daemon || sandbox_enter(SANDBOX_METRICS, &error))
		return log_failure(&error);
	return serve(daemon, parent_fd);
}

void metrics_start(struct keeper *k, int listener)
{
	struct metrics *m = &k->metrics;
	int ends[2];

	m->listener = listener;
	if (listener < 0 || pipe2(ends, O_CLOEXEC))
		return;
	m->started_ns = monotonic_ns();
	status_publish(k); /* so that there is a file for the child to open */
	m->pid = fork();
	if (!m->pid)
		_exit(child(k, ends[0]));
	close(ends[0]);
	m->parent_fd = ends[1];
}

void metrics_stop(struct metrics *m)
{
	auto_close(&m->listener);
	auto_close(&m->parent_fd);
	if (m->pid > 0 && !kill(m->pid, SIGKILL))
		waitpid(m->pid, NULL, 0);
	*m = (struct metrics){ .listener = -1, .parent_fd = -1 };
}

static void note_trouble(struct keeper *k, const char *why)
{
	char *known = k->health.metrics_why;

	if (!strncmp(known, why, sizeof(k->health.metrics_why) - 1))
		return;
	snprintf(known, sizeof(k->health.metrics_why), "%.255s", why);
	keeper_publish_health(k);
	if (*why)
		log_limited(LOG_ERR, "%s; filtering goes on, and this is tried again each second",
			    why);
	else if (k->config->metrics_port)
		log_limited(LOG_NOTICE, "metrics: listening");
}

void metrics_revive(struct keeper *k)
{
	struct error error = { "" };

	if (k->config->metrics_port && k->metrics.pid <= 0) {
		metrics_stop(&k->metrics);
		metrics_start(k, metrics_listen(k->config, &error));
	}
	note_trouble(k, error.text);
}

/* One that dies at once is left to metrics_revive(), so that this cannot spin. */
void metrics_child_ended(struct keeper *k)
{
	struct metrics *m = &k->metrics;
	bool at_once = monotonic_ns() - m->started_ns < NS_PER_SEC;
	int listener = at_once ? -1 : take_fd(&m->listener);

	log_limited(LOG_ERR, "metrics: the server has died; starting another");
	m->pid = 0;
	metrics_stop(m);
	metrics_start(k, listener);
}

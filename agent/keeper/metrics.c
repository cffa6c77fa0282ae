// SPDX-License-Identifier: GPL-2.0-only
#include <errno.h>
#include <fcntl.h>
#include <malloc.h>
#include <microhttpd.h>
#include <netinet/in.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "keeper/http_clients.h"
#include "keeper/metrics.h"
#include "keeper/probes.h"
#include "report/prometheus.h"
#include "util/address.h"
#include "util/log.h"
#include "util/sandbox.h"

#define IDLE_SECS 10U
#define BACKLOG 128
/* Clients share a page of this size, for a second or for four times as long as it took to make. */
#define LARGE_PAGE (1U << 20)
#define SHARE_FACTOR 4

struct server {
	struct sources sources;
	struct http_clients clients;
	uint64_t bodies; /* how many have been made */
	struct MHD_Response *shared;
	uint64_t shared_body;
	size_t shared_len;
	uint64_t shared_until_ns;
};

static bool are_same(const struct metrics *m, const struct config *config)
{
	return m->port == config->metrics_port &&
	       address_equal(&m->address, &config->metrics_address);
}

bool metrics_on_any_address(const struct address *address)
{
	static const struct address any;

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
static int metrics_listen(const struct address *address, uint16_t port, struct error *error)
{
	AUTO_CLOSE int fd = metrics_bind(address, port);
	int err = fd < 0 ? fd : listen(fd, BACKLOG) ? -errno : 0;

	if (!err)
		return take_fd(&fd);
	error_set(error, "metrics: cannot listen on %s port %u: %s", address_format(address).text,
		  port, strerror(-err));
	return err;
}

int metrics_prepare(const struct metrics *m, const struct config *next, int *listener,
		    struct error *error)
{
	int fd;

	if (!next->metrics_port || are_same(m, next))
		return 0;
	fd = metrics_listen(&next->metrics_address, next->metrics_port, error);
	if (fd >= 0) {
		*listener = fd;
		return 0;
	}
	/* A wildcard address and any other exclude each other, also when both are ours. */
	if (fd == -EADDRINUSE && m->listener >= 0 && m->port == next->metrics_port &&
	    (metrics_on_any_address(&m->address) || metrics_on_any_address(&next->metrics_address)))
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

static void end_sharing(struct server *s)
{
	if (s->shared)
		MHD_destroy_response(s->shared);
	s->shared = NULL;
}

static enum MHD_Result send_page(struct server *s, struct MHD_Connection *connection,
				 const char *method, const char *url)
{
	uint64_t began_ns = monotonic_ns(), now_ns;
	char *text;
	unsigned int status = page(&s->sources, method, url, &text);
	size_t len = strlen(text);
	struct MHD_Response *response =
		MHD_create_response_from_buffer(len, text, MHD_RESPMEM_MUST_FREE);
	enum MHD_Result result;

	if (!response) {
		free(text);
		return MHD_NO;
	}
	MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE,
				"text/plain; version=0.0.4; charset=utf-8");
	http_clients_hold(&s->clients, connection, ++s->bodies, len);
	result = MHD_queue_response(connection, status, response);
	if (len < LARGE_PAGE) {
		MHD_destroy_response(response);
		return result;
	}
	end_sharing(s);
	malloc_trim(0);
	now_ns = monotonic_ns();
	s->shared = response;
	s->shared_body = s->bodies;
	s->shared_len = len;
	s->shared_until_ns = now_ns + SHARE_FACTOR * (now_ns - began_ns);
	if (s->shared_until_ns < now_ns + NS_PER_SEC)
		s->shared_until_ns = now_ns + NS_PER_SEC;
	return result;
}

static enum MHD_Result answer(void *server, struct MHD_Connection *connection, const char *url,
			      const char *method, const char *version, const char *upload,
			      size_t *upload_len, void **request)
{
	struct server *s = server;

	(void)version;
	(void)upload;
	(void)request;
	*upload_len = 0;
	if (monotonic_ns() >= s->shared_until_ns)
		end_sharing(s);
	if (!s->shared || strcmp(url, "/metrics") != 0 || strcmp(method, MHD_HTTP_METHOD_GET) != 0)
		return send_page(s, connection, method, url);
	http_clients_hold(&s->clients, connection, s->shared_body, s->shared_len);
	return MHD_queue_response(connection, MHD_HTTP_OK, s->shared);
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

static int child(const struct metrics *m, int parent_fd)
{
	int keep[] = { m->listener, parent_fd, m->lock };
	struct server s = { 0 };
	struct MHD_Daemon *daemon;
	struct error error;

	prctl(PR_SET_NAME, "bgpsieve-http");
	m->forget(m->context);
	close_others(keep, COUNT(keep));
	log_never_wait();
	if (sources_open(&s.sources, m->paths, &error))
		return log_failure(&error);
	daemon =
		MHD_start_daemon(MHD_USE_EPOLL, 0, NULL, NULL, answer, &s, MHD_OPTION_LISTEN_SOCKET,
				 m->listener, MHD_OPTION_CONNECTION_LIMIT, MAX_HTTP_CONNECTIONS,
				 MHD_OPTION_NOTIFY_CONNECTION, http_clients_connection, &s.clients,
				 MHD_OPTION_NOTIFY_COMPLETED, http_clients_completed, &s.clients,
				 MHD_OPTION_CONNECTION_TIMEOUT, IDLE_SECS, MHD_OPTION_END);
	if (!daemon)
		error_set(&error, "metrics: cannot start the HTTP server");
	if (!daemon || sandbox_enter(SANDBOX_METRICS, &error))
		return log_failure(&error);
	return serve(daemon, parent_fd);
}

static void start(struct metrics *m)
{
	int ends[2];

	if (pipe2(ends, O_CLOEXEC))
		return;
	m->started_ns = monotonic_ns();
	m->pid = fork();
	if (!m->pid)
		_exit(child(m, ends[0]));
	close(ends[0]);
	m->parent_fd = ends[1];
}

static void end_child(struct metrics *m)
{
	auto_close(&m->parent_fd);
	if (m->pid > 0 && !kill(m->pid, SIGKILL))
		waitpid(m->pid, NULL, 0);
	m->parent_fd = -1;
	m->pid = 0;
}

void metrics_stop(struct metrics *m)
{
	auto_close(&m->listener);
	m->listener = -1;
	end_child(m);
}

static void note_trouble(struct metrics *m, const char *why)
{
	if (!strncmp(m->why, why, sizeof(m->why) - 1))
		return;
	snprintf(m->why, sizeof(m->why), "%.255s", why);
	if (*why)
		log_limited(LOG_ERR, "%s; filtering goes on, and this is tried again each second",
			    why);
	else if (m->port)
		log_limited(LOG_NOTICE, "metrics: listening");
}

void metrics_revive(struct metrics *m)
{
	struct error error = { "" };

	if (m->port && m->pid <= 0) {
		end_child(m);
		if (m->listener < 0)
			m->listener = metrics_listen(&m->address, m->port, &error);
		if (m->listener >= 0)
			start(m);
	}
	note_trouble(m, error.text);
}

void metrics_switch(struct metrics *m, const struct config *config, int listener)
{
	if (!are_same(m, config)) {
		metrics_stop(m);
		m->address = config->metrics_address;
		m->port = config->metrics_port;
		m->listener = listener;
	}
	metrics_revive(m);
}

bool metrics_child_ended(struct metrics *m)
{
	log_limited(LOG_ERR, "metrics: the server has died; starting another");
	m->pid = 0;
	return monotonic_ns() - m->started_ns >= NS_PER_SEC;
}

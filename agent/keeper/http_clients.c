// SPDX-License-Identifier: GPL-2.0-only
#include <netinet/in.h>
#include <string.h>

#include "keeper/http_clients.h"

/* Besides the newest body. One older body is always allowed, for a second Prometheus. */
#define MAX_HELD_BYTES (16U << 20)
#define SEND_BUFFER_BYTES (256 << 10)

static int socket_of(struct MHD_Connection *connection)
{
	return MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
}

static struct in6_addr address_of(struct MHD_Connection *connection)
{
	const void *any = MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CLIENT_ADDRESS)
				  ->client_addr;
	const struct sockaddr_in6 *six = any;
	const struct sockaddr_in *four = any;
	struct in6_addr address = { 0 };

	if (four->sin_family == AF_INET6)
		return six->sin6_addr;
	memcpy(&address, &four->sin_addr, sizeof(four->sin_addr));
	return address;
}

static struct http_client *find(struct http_clients *all, const struct MHD_Connection *connection)
{
	for (size_t i = 0; i < MAX_HTTP_CLIENTS; i++)
		if (all->client[i].connection == connection)
			return &all->client[i];
	return NULL;
}

/* With a reset, so that the kernel does not keep what is unsent either. */
static struct http_client *evict(struct http_client *c)
{
	const struct linger at_once = { .l_onoff = 1 };
	int fd = socket_of(c->connection);

	setsockopt(fd, SOL_SOCKET, SO_LINGER, &at_once, sizeof(at_once));
	shutdown(fd, SHUT_RDWR);
	return memset(c, 0, sizeof(*c));
}

/* The oldest of the address that has the most. Every place is taken. */
static struct http_client *least_deserving(struct http_clients *all)
{
	struct http_client *worst = all->client;
	size_t worst_count = 0;

	for (struct http_client *c = all->client; c < all->client + MAX_HTTP_CLIENTS; c++) {
		size_t count = 0;

		for (size_t i = 0; i < MAX_HTTP_CLIENTS; i++)
			count += !memcmp(&all->client[i].address, &c->address, sizeof(c->address));
		if (count > worst_count ||
		    (count == worst_count && c->since_ns < worst->since_ns)) {
			worst = c;
			worst_count = count;
		}
	}
	return worst;
}

void http_clients_connection(void *clients, struct MHD_Connection *connection, void **context,
			     enum MHD_ConnectionNotificationCode code)
{
	bool started = code == MHD_CONNECTION_NOTIFY_STARTED;
	struct http_client *c = find(clients, started ? NULL : connection);
	const int room = SEND_BUFFER_BYTES;

	(void)context;
	if (!started) {
		if (c)
			memset(c, 0, sizeof(*c));
		return;
	}
	if (!c)
		c = evict(least_deserving(clients));
	*c = (struct http_client){ connection, address_of(connection), .since_ns = monotonic_ns() };
	setsockopt(socket_of(connection), SOL_SOCKET, SO_SNDBUF, &room, sizeof(room));
}

void http_clients_completed(void *clients, struct MHD_Connection *connection, void **context,
			    enum MHD_RequestTerminationCode code)
{
	struct http_client *c = find(clients, connection);

	(void)context;
	(void)code;
	if (c)
		c->body = 0;
}

/* Returns the number of the oldest body if too much is held besides `newest`, and else zero. */
static uint64_t body_in_excess(const struct http_clients *all, uint64_t newest)
{
	uint64_t oldest = 0;
	size_t held = 0, bodies = 0;

	for (const struct http_client *c = all->client; c < all->client + MAX_HTTP_CLIENTS; c++) {
		const struct http_client *first = all->client;

		while (first->body != c->body)
			first++;
		if (!c->body || c->body == newest || first != c)
			continue;
		held += c->body_len;
		bodies++;
		oldest = sooner(oldest, c->body);
	}
	return held > MAX_HELD_BYTES && bodies > 1 ? oldest : 0;
}

void http_clients_hold(struct http_clients *all, struct MHD_Connection *connection, uint64_t body,
		       size_t len)
{
	struct http_client *c = find(all, connection);

	if (c) {
		c->body = body;
		c->body_len = len;
	}
	for (uint64_t oldest; (oldest = body_in_excess(all, body));)
		for (size_t i = 0; i < MAX_HTTP_CLIENTS; i++)
			if (all->client[i].body == oldest)
				evict(&all->client[i]);
}

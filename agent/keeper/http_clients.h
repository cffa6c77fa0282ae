/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Bounds what the clients of the metrics can hold. A new client is never turned away: an older one
 * loses its connection, so that slow ones cannot keep a scrape out.
 */
#ifndef BGPSIEVE_KEEPER_HTTP_CLIENTS_H
#define BGPSIEVE_KEEPER_HTTP_CLIENTS_H

#include <microhttpd.h>

#include "util/util.h"

#define MAX_HTTP_CLIENTS 32U
/* One that has lost its connection counts until the library has noticed. */
#define MAX_HTTP_CONNECTIONS (4 * MAX_HTTP_CLIENTS)

struct http_client {
	struct MHD_Connection *connection; /* NULL for a free place */
	struct in6_addr address;
	uint64_t since_ns;
	uint64_t body; /* the number of the body that it is being sent, or zero */
	size_t body_len;
};

struct http_clients {
	struct http_client client[MAX_HTTP_CLIENTS];
};

/* For MHD_OPTION_NOTIFY_CONNECTION and MHD_OPTION_NOTIFY_COMPLETED. */
void http_clients_connection(void *clients, struct MHD_Connection *connection, void **context,
			     enum MHD_ConnectionNotificationCode code);
void http_clients_completed(void *clients, struct MHD_Connection *connection, void **context,
			    enum MHD_RequestTerminationCode code);
/* The client is to be sent a body. Clients that share one give the same number. */
void http_clients_hold(struct http_clients *all, struct MHD_Connection *connection, uint64_t body,
		       size_t len);

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/* This machine's own TCP connections, and the links by which they leave. */
#ifndef BGPSIEVE_KERNEL_SOCKETS_H
#define BGPSIEVE_KERNEL_SOCKETS_H

#include "packet.h"
#include "util/util.h"

struct tcp_socket {
	uint64_t cookie; /* unique until a reboot */
	struct address remote;
	struct address local;
	uint16_t remote_port;
	uint16_t local_port;
	uint32_t bound_ifindex; /* or zero */
	uint32_t mark;
	uint32_t uid;
	uint64_t bytes_received;
};

/* The established ones with one of these ports at either end. Returns 0 or a negative errno. */
int sockets_list(const uint16_t *ports, size_t port_count, struct tcp_socket **sockets,
		 size_t *count);
/* By the routing tables as they are now. Zero if there is no route. */
uint32_t socket_way_out(const struct tcp_socket *socket);

#endif

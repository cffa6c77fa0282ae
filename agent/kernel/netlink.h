/* SPDX-License-Identifier: GPL-2.0-only */
/* What the kernel says of interfaces, their queueing disciplines and their filters. */
#ifndef BGPSIEVE_KERNEL_NETLINK_H
#define BGPSIEVE_KERNEL_NETLINK_H

#include "maps.h"
#include "util/util.h"

struct netdev {
	uint32_t ifindex;
	uint32_t master;
	uint32_t parent;
	uint32_t xdp_prog_id; /* in any mode */
	uint16_t type;	      /* ARPHRD_ */
	uint16_t vlan_id;
	bool up;
	bool xdp_native;
	bool xdp_attached;
	char name[LINK_NAME_LEN];
	char kind[16];
	char master_kind[16];
};

/* The filters on one side of a clsact qdisc, as seen by the owner of one handle. */
struct filters {
	uint32_t prog_id; /* zero if the handle is not there */
	uint16_t priority;
	unsigned int others;
	unsigned int others_before;
};

/* These return 0 or a negative errno. */
int netlink_devices(struct netdev **devices, size_t *count);
int netlink_filters(uint32_t ifindex, bool ingress, uint32_t handle, struct filters *filters);
/* Returns 1 for clsact, 0 for another kind or none. */
int netlink_has_clsact(uint32_t ifindex);

struct mnl_socket;
/* A socket that becomes readable when a link or a filter changes, or NULL. */
struct mnl_socket *netlink_watch(void);
void netlink_drain(struct mnl_socket *watch);

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/* What the kernel says of interfaces, their queueing disciplines and their filters. */
#ifndef BGPSIEVE_KERNEL_NETLINK_H
#define BGPSIEVE_KERNEL_NETLINK_H

#include "maps.h"
#include "util/util.h"

#define MAX_ALTNAMES 8

struct netdev {
	uint32_t ifindex;
	uint32_t master;
	uint32_t parent;
	uint32_t xdp_prog_id; /* in any mode */
	uint16_t type;	      /* ARPHRD_ */
	uint16_t vlan_id;
	bool enabled; /* by the operator */
	bool up;
	bool point_to_point;
	bool external; /* a tunnel that takes its far end from each packet's metadata */
	bool xdp_native;
	bool xdp_attached;
	char name[LINK_NAME_LEN];
	char altnames[MAX_ALTNAMES][LINK_NAME_LEN]; /* those that a config can spell */
	char kind[16];
	char master_kind[16];
};

/* A pattern is matched against the name. A plain word may also be an alternative name. */
bool netdev_has_name(const struct netdev *dev, const char *pattern);

/* The TC programs and filters on one side of a link, as seen by the owner of one. */
struct filters {
	uint32_t prog_id; /* zero if it is not there */
	uint16_t priority;
	unsigned int others;
	unsigned int others_before;
	uint32_t other_ids[64]; /* of the first others; zero for one that is no BPF program */
};

static inline void filters_add_other(struct filters *filters, uint32_t prog_id)
{
	if (filters->others < COUNT(filters->other_ids))
		filters->other_ids[filters->others] = prog_id;
	filters->others++;
}

/* These return 0 or a negative errno. */
int netlink_devices(struct netdev **devices, size_t *count);
/* A filter with the handle `sibling` is not counted among the others. */
int netlink_filters(uint32_t ifindex, bool ingress, uint32_t handle, uint32_t sibling,
		    struct filters *filters);
/* Returns 1 for clsact, 0 for another kind or none. */
int netlink_has_clsact(uint32_t ifindex);

struct nlmsghdr;
struct nlattr;
/* Hands each answer to `each`, until that or the kernel says that it is the last. */
int netlink_ask(int bus, const struct nlmsghdr *request,
		int (*each)(const struct nlmsghdr *, void *), void *context);
/* A top-level attribute of the message, or NULL. */
const struct nlattr *netlink_top(const struct nlmsghdr *message, size_t header_len, uint16_t type);
/* Of up to four bytes. Zero for NULL. */
uint32_t netlink_number(const struct nlattr *a);

struct mnl_socket;
/* A socket that becomes readable when a link or a filter changes, or NULL. */
struct mnl_socket *netlink_watch(void);
void netlink_drain(struct mnl_socket *watch);

#endif

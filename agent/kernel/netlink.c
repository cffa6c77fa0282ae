// SPDX-License-Identifier: GPL-2.0-only
#include <errno.h>
#include <fnmatch.h>
#include <libmnl/libmnl.h>
#include <linux/if.h>
#include <linux/if_link.h>
#include <linux/if_tunnel.h>
#include <linux/pkt_cls.h>
#include <linux/rtnetlink.h>
#include <stdlib.h>
#include <string.h>

#include "kernel/netlink.h"

#define DUMP_BUFFER 32768
#define DUMP_TRIES 16

static void socket_close(struct mnl_socket **socket)
{
	if (*socket)
		mnl_socket_close(*socket);
}

int netlink_ask(int bus, const struct nlmsghdr *request,
		int (*each)(const struct nlmsghdr *, void *), void *context)
{
	__attribute__((cleanup(socket_close))) struct mnl_socket *socket =
		mnl_socket_open2(bus, SOCK_CLOEXEC);
	AUTO_FREE char *buffer = xrealloc(NULL, DUMP_BUFFER);
	int status = MNL_CB_OK;

	if (!socket || mnl_socket_bind(socket, 0, MNL_SOCKET_AUTOPID) ||
	    mnl_socket_sendto(socket, request, request->nlmsg_len) < 0)
		return -errno;
	while (status == MNL_CB_OK) {
		ssize_t len = mnl_socket_recvfrom(socket, buffer, DUMP_BUFFER);

		status = len < 0 ? MNL_CB_ERROR : mnl_cb_run(buffer, len, 0, 0, each, context);
	}
	return status == MNL_CB_ERROR ? -errno : 0;
}

static int dump(uint16_t type, const void *header, size_t header_len, mnl_cb_t each, void *context)
{
	AUTO_FREE char *buffer = xcalloc(MNL_NLMSG_HDRLEN + MNL_ALIGN(header_len), 1);
	struct nlmsghdr *request = mnl_nlmsg_put_header(buffer);

	request->nlmsg_type = type;
	request->nlmsg_flags = NLM_F_REQUEST | NLM_F_DUMP;
	memcpy(mnl_nlmsg_put_extra_header(request, header_len), header, header_len);
	return netlink_ask(NETLINK_ROUTE, request, each, context);
}

static const struct nlattr *find(const void *start, const void *end, uint16_t type)
{
	for (const struct nlattr *a = start;
	     mnl_attr_ok(a, (int)((const char *)end - (const char *)a)); a = mnl_attr_next(a))
		if (mnl_attr_get_type(a) == type)
			return a;
	return NULL;
}

const struct nlattr *netlink_top(const struct nlmsghdr *message, size_t header_len, uint16_t type)
{
	return find(mnl_nlmsg_get_payload_offset(message, header_len),
		    mnl_nlmsg_get_payload_tail(message), type);
}

static const struct nlattr *nested(const struct nlattr *outer, uint16_t type)
{
	const char *start = outer ? mnl_attr_get_payload(outer) : NULL;

	return outer ? find(start, start + mnl_attr_get_payload_len(outer), type) : NULL;
}

uint32_t netlink_number(const struct nlattr *a)
{
	size_t len = a ? mnl_attr_get_payload_len(a) : 0;

	if (len == sizeof(uint32_t))
		return mnl_attr_get_u32(a);
	if (len == sizeof(uint16_t))
		return mnl_attr_get_u16(a);
	return len ? mnl_attr_get_u8(a) : 0;
}

static const char *text(const struct nlattr *a)
{
	return a && !mnl_attr_validate(a, MNL_TYPE_NUL_STRING) ? mnl_attr_get_str(a) : "";
}

static bool is_external(const char *kind, const struct nlattr *data)
{
	static const struct {
		const char *kinds;
		uint16_t attribute;
	} tunnels[] = {
		{ "vxlan", IFLA_VXLAN_COLLECT_METADATA },
		{ "geneve", IFLA_GENEVE_COLLECT_METADATA },
		{ "*gre*", IFLA_GRE_COLLECT_METADATA },
		{ "*erspan", IFLA_GRE_COLLECT_METADATA },
		{ "ipip", IFLA_IPTUN_COLLECT_METADATA },
		{ "ip6tnl", IFLA_IPTUN_COLLECT_METADATA },
		{ "xfrm", IFLA_XFRM_COLLECT_METADATA },
	};

	for (size_t i = 0; i < COUNT(tunnels); i++) {
		const struct nlattr *a = nested(data, tunnels[i].attribute);

		/* VXLAN's has a value. The others are flags. */
		if (!fnmatch(tunnels[i].kinds, kind, 0))
			return a && (!mnl_attr_get_payload_len(a) || netlink_number(a));
	}
	return !strcmp(kind, "bareudp");
}

static void take_altnames(struct netdev *d, const struct nlattr *properties)
{
	const struct nlattr *a;
	size_t count = 0;

	if (!properties)
		return;
	mnl_attr_for_each_nested(a, properties)
		if (mnl_attr_get_type(a) == IFLA_ALT_IFNAME && strlen(text(a)) < LINK_NAME_LEN &&
		    count < MAX_ALTNAMES)
			snprintf(d->altnames[count++], LINK_NAME_LEN, "%s", text(a));
}

bool netdev_has_name(const struct netdev *dev, const char *pattern)
{
	for (size_t i = 0; i < MAX_ALTNAMES && *dev->altnames[i]; i++)
		if (!strcmp(dev->altnames[i], pattern))
			return true;
	return !fnmatch(pattern, dev->name, 0);
}

struct device_list {
	struct netdev *devices;
	size_t count;
};

static int each_device(const struct nlmsghdr *message, void *context)
{
	const struct ifinfomsg *header = mnl_nlmsg_get_payload(message);
	const struct nlattr *info = netlink_top(message, sizeof(*header), IFLA_LINKINFO);
	const struct nlattr *xdp = netlink_top(message, sizeof(*header), IFLA_XDP);
	struct device_list *list = context;
	struct netdev *d = APPEND(list->devices, list->count);

	d->ifindex = header->ifi_index;
	d->type = header->ifi_type;
	d->enabled = header->ifi_flags & IFF_UP;
	d->up = header->ifi_flags & IFF_RUNNING;
	d->point_to_point =
		(header->ifi_flags & (IFF_POINTOPOINT | IFF_BROADCAST)) == IFF_POINTOPOINT;
	d->master = netlink_number(netlink_top(message, sizeof(*header), IFLA_MASTER));
	if (!netlink_top(message, sizeof(*header), IFLA_LINK_NETNSID))
		d->parent = netlink_number(netlink_top(message, sizeof(*header), IFLA_LINK));
	d->xdp_prog_id = netlink_number(nested(xdp, IFLA_XDP_PROG_ID));
	d->xdp_native = netlink_number(nested(xdp, IFLA_XDP_ATTACHED)) == XDP_ATTACHED_DRV;
	d->xdp_attached = netlink_number(nested(xdp, IFLA_XDP_ATTACHED)) != XDP_ATTACHED_NONE;
	snprintf(d->name, sizeof(d->name), "%s",
		 text(netlink_top(message, sizeof(*header), IFLA_IFNAME)));
	snprintf(d->kind, sizeof(d->kind), "%s", text(nested(info, IFLA_INFO_KIND)));
	snprintf(d->master_kind, sizeof(d->master_kind), "%s",
		 text(nested(info, IFLA_INFO_SLAVE_KIND)));
	take_altnames(d, netlink_top(message, sizeof(*header), IFLA_PROP_LIST));
	d->external = is_external(d->kind, nested(info, IFLA_INFO_DATA));
	if (!strcmp(d->kind, "vlan"))
		d->vlan_id = netlink_number(nested(nested(info, IFLA_INFO_DATA), IFLA_VLAN_ID));
	return MNL_CB_OK;
}

int netlink_devices(struct netdev **devices, size_t *count)
{
	struct ifinfomsg header = { .ifi_family = AF_UNSPEC };
	int err = -EINTR;

	/* The kernel interrupts a dump when the list changes under it. */
	for (int tries = 0; err == -EINTR && tries < DUMP_TRIES; tries++) {
		struct device_list list = { 0 };

		err = dump(RTM_GETLINK, &header, sizeof(header), each_device, &list);
		if (err) {
			free(list.devices);
			continue;
		}
		*devices = list.devices;
		*count = list.count;
	}
	return err;
}

struct filter_search {
	uint32_t handle;
	uint32_t sibling;
	struct filters *found;
};

static int each_filter(const struct nlmsghdr *message, void *context)
{
	const struct tcmsg *header = mnl_nlmsg_get_payload(message);
	const struct filter_search *search = context;
	struct filters *found = search->found;
	uint32_t prog_id = 0;

	/* One with no handle is a priority's own entry, ahead of its filters. */
	if (!header->tcm_handle || header->tcm_handle == search->sibling)
		return MNL_CB_OK;
	if (!strcmp(text(netlink_top(message, sizeof(*header), TCA_KIND)), "bpf"))
		prog_id = netlink_number(
			nested(netlink_top(message, sizeof(*header), TCA_OPTIONS), TCA_BPF_ID));
	if (header->tcm_handle != search->handle || !prog_id) {
		filters_add_other(found, prog_id);
		return MNL_CB_OK;
	}
	found->prog_id = prog_id;
	found->priority = TC_H_MAJ(header->tcm_info) >> 16;
	found->others_before = found->others;
	return MNL_CB_OK;
}

int netlink_filters(uint32_t ifindex, bool ingress, uint32_t handle, uint32_t sibling,
		    struct filters *filters)
{
	struct filter_search search = { handle, sibling, filters };
	struct tcmsg header = {
		.tcm_ifindex = (int)ifindex,
		.tcm_parent = TC_H_MAKE(TC_H_CLSACT, ingress ? TC_H_MIN_INGRESS : TC_H_MIN_EGRESS),
	};

	memset(filters, 0, sizeof(*filters));
	return dump(RTM_GETTFILTER, &header, sizeof(header), each_filter, &search);
}

struct qdisc_search {
	uint32_t ifindex;
	bool clsact;
};

static int each_qdisc(const struct nlmsghdr *message, void *context)
{
	const struct tcmsg *header = mnl_nlmsg_get_payload(message);
	struct qdisc_search *search = context;

	search->clsact |= (uint32_t)header->tcm_ifindex == search->ifindex &&
			  !strcmp(text(netlink_top(message, sizeof(*header), TCA_KIND)), "clsact");
	return MNL_CB_OK;
}

int netlink_has_clsact(uint32_t ifindex)
{
	struct qdisc_search search = { ifindex, false };
	struct tcmsg header = { .tcm_ifindex = (int)ifindex };
	int err = dump(RTM_GETQDISC, &header, sizeof(header), each_qdisc, &search);

	return err ? err : search.clsact;
}

struct mnl_socket *netlink_watch(void)
{
	struct mnl_socket *socket = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC | SOCK_NONBLOCK);

	if (socket && mnl_socket_bind(socket, RTMGRP_LINK | RTMGRP_TC, MNL_SOCKET_AUTOPID)) {
		mnl_socket_close(socket);
		return NULL;
	}
	return socket;
}

/* The messages only say that it is time to look again, so an overrun loses nothing. */
void netlink_drain(struct mnl_socket *watch)
{
	char byte;

	while (recv(mnl_socket_get_fd(watch), &byte, 1, 0) >= 0 || errno == ENOBUFS)
		;
}

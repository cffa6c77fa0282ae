// SPDX-License-Identifier: GPL-2.0-only
/* See sock_diag(7) and rtnetlink(7). */
#include <arpa/inet.h>
#include <libmnl/libmnl.h>
#include <linux/inet_diag.h>
#include <linux/rtnetlink.h>
#include <linux/sock_diag.h>
#include <linux/tcp.h>
#include <stdlib.h>
#include <string.h>

#include "kernel/netlink.h"
#include "kernel/sockets.h"
#include "util/address.h"

#define STATE_ESTABLISHED 1
#define REQUEST_ROOM 512

struct listing {
	struct tcp_socket *sockets;
	size_t count;
};

static struct address address_of(uint8_t family, const uint32_t words[4])
{
	struct address address = { .words = { 0, 0, htonl(0xffff), words[0] } };

	if (family == AF_INET6)
		memcpy(&address, words, sizeof(address));
	return address;
}

static int each_socket(const struct nlmsghdr *message, void *context)
{
	const struct inet_diag_msg *found = mnl_nlmsg_get_payload(message);
	const struct nlattr *details = netlink_top(message, sizeof(*found), INET_DIAG_INFO);
	struct listing *listing = context;
	struct tcp_info info = { 0 };

	if (details)
		memcpy(&info, mnl_attr_get_payload(details),
		       min_size(sizeof(info), mnl_attr_get_payload_len(details)));
	*APPEND(listing->sockets, listing->count) = (struct tcp_socket){
		.cookie = (uint64_t)found->id.idiag_cookie[1] << 32 | found->id.idiag_cookie[0],
		.remote = address_of(found->idiag_family, found->id.idiag_dst),
		.local = address_of(found->idiag_family, found->id.idiag_src),
		.remote_port = ntohs(found->id.idiag_dport),
		.local_port = ntohs(found->id.idiag_sport),
		.bound_ifindex = found->id.idiag_if,
		.mark = netlink_number(netlink_top(message, sizeof(*found), INET_DIAG_MARK)),
		.uid = found->idiag_uid,
		.bytes_received = info.tcpi_bytes_received,
	};
	return MNL_CB_OK;
}

/*
 * The kernel selects, since a busy host has far more sockets than sessions. In its bytecode a jump
 * to the end accepts, and one that is four bytes past the end rejects. A port follows its test.
 */
static void put_port_filter(struct nlmsghdr *request, const uint16_t *ports, size_t port_count)
{
	const size_t step = sizeof(struct inet_diag_bc_op), tests = 2 * port_count;
	AUTO_FREE struct inet_diag_bc_op *ops = xcalloc(3 * tests, step);
	size_t count = 3 * tests - 1;

	for (size_t i = 0; i < tests; i++) {
		struct inet_diag_bc_op *op = ops + 3 * i;

		op[0] = (struct inet_diag_bc_op){ i % 2 ? INET_DIAG_BC_D_EQ : INET_DIAG_BC_S_EQ,
						  2 * step, 3 * step };
		op[1].no = ports[i / 2];
		op[2] = (struct inet_diag_bc_op){ INET_DIAG_BC_JMP, step,
						  (count - 3 * i - 2) * step };
	}
	mnl_attr_put(request, INET_DIAG_REQ_BYTECODE, count * step, ops);
}

int sockets_list(const uint16_t *ports, size_t port_count, struct tcp_socket **sockets,
		 size_t *count)
{
	static const uint8_t families[] = { AF_INET, AF_INET6 };
	struct listing listing = { 0 };
	int err = 0;

	for (size_t i = 0; i < COUNT(families) && !err; i++) {
		_Alignas(struct nlmsghdr) char buffer[REQUEST_ROOM] = "";
		struct nlmsghdr *request = mnl_nlmsg_put_header(buffer);
		struct inet_diag_req_v2 *wanted =
			mnl_nlmsg_put_extra_header(request, sizeof(*wanted));

		request->nlmsg_type = SOCK_DIAG_BY_FAMILY;
		request->nlmsg_flags = NLM_F_REQUEST | NLM_F_DUMP;
		wanted->sdiag_family = families[i];
		wanted->sdiag_protocol = IPPROTO_TCP;
		wanted->idiag_states = 1U << STATE_ESTABLISHED;
		wanted->idiag_ext = 1U << (INET_DIAG_INFO - 1);
		put_port_filter(request, ports, port_count);
		err = netlink_ask(NETLINK_SOCK_DIAG, request, each_socket, &listing);
	}
	if (err) {
		free(listing.sockets);
		return err;
	}
	*sockets = listing.sockets;
	*count = listing.count;
	return 0;
}

static int take_route(const struct nlmsghdr *message, void *ifindex)
{
	*(uint32_t *)ifindex = netlink_number(netlink_top(message, sizeof(struct rtmsg), RTA_OIF));
	return MNL_CB_STOP;
}

/* With all that policy routing and a hash over equal paths may look at. */
uint32_t socket_way_out(const struct tcp_socket *socket)
{
	_Alignas(struct nlmsghdr) char buffer[REQUEST_ROOM] = "";
	struct nlmsghdr *request = mnl_nlmsg_put_header(buffer);
	struct rtmsg *route = mnl_nlmsg_put_extra_header(request, sizeof(*route));
	bool ipv4 = address_is_ipv4(&socket->remote);
	size_t len = ipv4 ? 4 : sizeof(struct address), start = sizeof(struct address) - len;
	uint32_t ifindex = 0;

	request->nlmsg_type = RTM_GETROUTE;
	request->nlmsg_flags = NLM_F_REQUEST;
	route->rtm_family = ipv4 ? AF_INET : AF_INET6;
	route->rtm_dst_len = route->rtm_src_len = 8 * len;
	mnl_attr_put(request, RTA_DST, len, socket->remote.bytes + start);
	mnl_attr_put(request, RTA_SRC, len, socket->local.bytes + start);
	if (socket->bound_ifindex)
		mnl_attr_put_u32(request, RTA_OIF, socket->bound_ifindex);
	mnl_attr_put_u32(request, RTA_MARK, socket->mark);
	mnl_attr_put_u32(request, RTA_UID, socket->uid);
	mnl_attr_put_u8(request, RTA_IP_PROTO, IPPROTO_TCP);
	mnl_attr_put_u16(request, RTA_SPORT, htons(socket->local_port));
	mnl_attr_put_u16(request, RTA_DPORT, htons(socket->remote_port));
	netlink_ask(NETLINK_ROUTE, request, take_route, &ifindex);
	return ifindex;
}

// SPDX-License-Identifier: GPL-2.0-only
/* Puts frames where the kernel took their originals. The mark tells the TC program which way. */
#include <arpa/inet.h>
#include <errno.h>
#include <linux/if_packet.h>
#include <linux/pkt_sched.h>
#include <linux/virtio_net.h>
#include <string.h>
#include <sys/socket.h>

#include "engine/internal.h"
#include "util/log.h"

#define SEND_BUFFER (8 << 20)
#define TCP_CHECKSUM_AT 16

static int set_option(int fd, int level, int name, int value)
{
	return setsockopt(fd, level, name, &value, sizeof(value));
}

/* One socket for each mark, because setting a mark takes a privilege that is about to go. */
int inject_open(struct engine *e, struct error *error)
{
	for (uint32_t flags = 0; flags <= MARK_FLAGS; flags++) {
		int fd = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);

		e->sockets[flags] = fd;
		if (fd < 0 ||
		    set_option(fd, SOL_SOCKET, SO_MARK,
			       (int)(e->kernel.settings->agent_mark | flags)) ||
		    set_option(fd, SOL_SOCKET, SO_PRIORITY, TC_PRIO_INTERACTIVE) ||
		    set_option(fd, SOL_SOCKET, SO_SNDBUFFORCE, SEND_BUFFER) ||
		    set_option(fd, SOL_PACKET, PACKET_VNET_HDR, 1))
			return fail(error,
				    "cannot set up a packet socket: %s; CAP_NET_RAW, CAP_NET_ADMIN "
				    "and CONFIG_PACKET are needed",
				    strerror(errno));
	}
	return 0;
}

void inject_frame(struct engine *e, const struct frame *frame)
{
	uint32_t flags =
		(frame->place.ingress ? MARK_INGRESS : 0) | (frame->tagged ? MARK_TAGGED : 0);
	uint16_t type = frame->ipv6 ? ETHER_IPV6 : ETHER_IPV4;
	struct virtio_net_hdr offload = { .hdr_len = frame->payload };
	struct sockaddr_ll link = {
		.sll_family = AF_PACKET,
		.sll_ifindex = (int)frame->place.ifindex,
		.sll_protocol = htons(frame->place.ethernet ? get16(frame->bytes + 12) : type),
	};
	struct iovec parts[] = { { &offload, sizeof(offload) },
				 { (void *)frame->bytes, frame->len } };
	struct msghdr message = {
		.msg_name = &link,
		.msg_namelen = sizeof(link),
		.msg_iov = parts,
		.msg_iovlen = COUNT(parts),
	};

	if (frame->gso_size) {
		offload.flags = VIRTIO_NET_HDR_F_NEEDS_CSUM;
		offload.gso_type =
			frame->ipv6 ? VIRTIO_NET_HDR_GSO_TCPV6 : VIRTIO_NET_HDR_GSO_TCPV4;
		offload.gso_size = frame->gso_size;
		offload.csum_start = frame->l4;
		offload.csum_offset = TCP_CHECKSUM_AT;
	}
	/* A frame that does not leave is a lost segment, and TCP recovers it like any other. */
	if (sendmsg(e->sockets[flags], &message, 0) < 0 && errno != ENOBUFS && errno != EAGAIN &&
	    errno != ENETDOWN && errno != ENXIO)
		log_limited(LOG_WARNING, "cannot send %u bytes on interface %u: %s", frame->len,
			    frame->place.ifindex, strerror(errno));
}

// SPDX-License-Identifier: GPL-2.0-only
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <linux/if_link.h>
#include <net/if_arp.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "kernel/attach.h"

#define HANDLE_PREFIX 0xb6000000U
#define MAX_PRIORITY 64
#define ARPHRD_IP6GRE 823

uint32_t attach_handle(const char *pin_dir)
{
	AUTO_FREE char *cwd = pin_dir[0] == '/' ? NULL : getcwd(NULL, 0);
	AUTO_FREE char *path = xasprintf("%s/%s", cwd ? cwd : "", pin_dir);
	uint64_t hash = HASH_START;

	/* Not realpath(): the directory may be gone by the time that `detach` needs the handle. */
	for (char *rest = path, *part; (part = strsep(&rest, "/"));)
		if (*part && strcmp(part, ".") != 0)
			hash = hash_text(hash, part);
	return HANDLE_PREFIX | (hash & 0xffffff);
}

static bool has_ethernet(const struct netdev *dev)
{
	return dev->type == ARPHRD_ETHER || dev->type == ARPHRD_LOOPBACK;
}

static bool starts_with_ip(const struct netdev *dev)
{
	static const uint16_t types[] = {
		ARPHRD_NONE,	ARPHRD_PPP, ARPHRD_RAWIP, ARPHRD_TUNNEL,
		ARPHRD_TUNNEL6, ARPHRD_SIT, ARPHRD_IPGRE, ARPHRD_IP6GRE,
	};

	for (size_t i = 0; i < COUNT(types); i++)
		if (dev->type == types[i])
			return true;
	return false;
}

struct prog_facts {
	uint32_t id;
	uint32_t map_count;
	uint32_t maps[32];
};

static struct prog_facts facts_of(int fd)
{
	struct prog_facts facts = { 0 };
	struct bpf_prog_info info = { .nr_map_ids = COUNT(facts.maps),
				      .map_ids = (uintptr_t)facts.maps };
	uint32_t len = sizeof(info);

	if (fd >= 0 && !bpf_obj_get_info_by_fd(fd, &info, &len)) {
		facts.id = info.id;
		facts.map_count = min_size(info.nr_map_ids, COUNT(facts.maps));
	}
	return facts;
}

static struct bpf_tc_hook hook_for(const struct netdev *dev, enum bpf_tc_attach_point point)
{
	struct bpf_tc_hook hook;

	memset(&hook, 0, sizeof(hook)); /* libbpf wants the padding zero as well */
	hook.sz = sizeof(hook);
	hook.ifindex = (int)dev->ifindex;
	hook.attach_point = point;
	return hook;
}

static struct bpf_tc_opts filter_for(uint32_t handle, uint32_t priority)
{
	struct bpf_tc_opts filter;

	memset(&filter, 0, sizeof(filter));
	filter.sz = sizeof(filter);
	filter.handle = handle;
	filter.priority = priority;
	return filter;
}

static int need_clsact(const struct netdev *dev, struct tc_outcome *outcome, struct error *error)
{
	struct bpf_tc_hook hook = hook_for(dev, BPF_TC_INGRESS | BPF_TC_EGRESS);
	int err = bpf_tc_hook_create(&hook);

	outcome->made_qdisc |= !err;
	if (err == -EEXIST && netlink_has_clsact(dev->ifindex) == 0)
		return fail(error,
			    "%s has an `ingress` qdisc, which takes no egress filters; replace it "
			    "with `clsact`",
			    dev->name);
	if (err && err != -EEXIST)
		return fail(error, "cannot add a clsact qdisc to %s: %s%s", dev->name,
			    strerror(-err), err == -ENOENT ? "; load the sch_ingress module" : "");
	return 0;
}

static int attach_side(int program, const struct netdev *dev, bool ingress, uint32_t handle,
		       struct tc_outcome *outcome, struct error *error)
{
	struct bpf_tc_hook hook = hook_for(dev, ingress ? BPF_TC_INGRESS : BPF_TC_EGRESS);
	struct filters found;
	int err = netlink_filters(dev->ifindex, ingress, handle, &found);

	if (err)
		return fail(error, "cannot list the filters on %s: %s", dev->name, strerror(-err));
	outcome->preceded |= found.others_before > 0;
	if (found.prog_id && found.prog_id == facts_of(program).id)
		return 0;
	if (!found.prog_id) {
		outcome->was_missing = true;
		if (need_clsact(dev, outcome, error))
			return -1;
	}
	/* A priority belongs to one kind of classifier; within it, the newest filter runs first. */
	for (uint32_t priority = found.prog_id ? found.priority : 1;; priority++) {
		struct bpf_tc_opts filter = filter_for(handle, priority);

		filter.prog_fd = program;
		filter.flags = found.prog_id ? BPF_TC_F_REPLACE : 0;
		err = bpf_tc_attach(&hook, &filter);
		if (err != -EINVAL || found.prog_id || priority == MAX_PRIORITY)
			break;
		outcome->preceded = true;
	}
	if (err)
		return fail(error, "cannot attach a TC filter to %s: %s%s", dev->name,
			    strerror(-err), err == -ENOENT ? "; load the cls_bpf module" : "");
	return 0;
}

int attach_tc(const struct kernel *k, const struct netdev *dev, uint32_t handle,
	      struct tc_outcome *outcome, struct error *error)
{
	bool ethernet = has_ethernet(dev);

	if (!ethernet && !starts_with_ip(dev))
		return fail(error,
			    "%s has link type %u; only Ethernet and plain IP links are filtered",
			    dev->name, dev->type);
	/* Egress first: the agent needs it to put back what ingress takes. */
	if (attach_side(k->fd[ethernet ? PROG_EGRESS : PROG_IP_EGRESS], dev, false, handle, outcome,
			error))
		return -1;
	return attach_side(k->fd[ethernet ? PROG_INGRESS : PROG_IP_INGRESS], dev, true, handle,
			   outcome, error);
}

/* An XDP program is this instance's if it shares a map with the TC filter that has our handle. */
bool attach_owns_xdp(const struct netdev *dev, uint32_t handle)
{
	struct filters found = { 0 };
	AUTO_CLOSE int xdp = dev->xdp_native ? bpf_prog_get_fd_by_id(dev->xdp_prog_id) : -1;
	AUTO_CLOSE int tc = -1;
	struct prog_facts a, b;

	if (xdp < 0 || netlink_filters(dev->ifindex, false, handle, &found) || !found.prog_id)
		return false;
	tc = bpf_prog_get_fd_by_id(found.prog_id);
	a = facts_of(xdp);
	b = facts_of(tc);
	for (uint32_t i = 0; i < a.map_count; i++)
		for (uint32_t j = 0; j < b.map_count; j++)
			if (a.maps[i] == b.maps[j])
				return true;
	return false;
}

/* The kernel makes the swap only if the program that we saw is still there. */
static int swap_xdp(const struct netdev *dev, int program)
{
	AUTO_CLOSE int old = bpf_prog_get_fd_by_id(dev->xdp_prog_id);
	struct bpf_xdp_attach_opts options;

	memset(&options, 0, sizeof(options));
	options.sz = sizeof(options);
	options.old_prog_fd = old;
	return old < 0 ? -errno
		       : bpf_xdp_attach((int)dev->ifindex, program, XDP_FLAGS_DRV_MODE, &options);
}

int attach_xdp(const struct kernel *k, const struct netdev *dev, uint32_t handle,
	       struct error *error)
{
	int program = k->fd[PROG_XDP], err;

	if (dev->xdp_prog_id && dev->xdp_prog_id == facts_of(program).id)
		return 0;
	if (!has_ethernet(dev))
		return fail(error, "the link has no Ethernet header");
	/* There XDP runs on the members, which have no TC program to put packets back. */
	if (!strcmp(dev->kind, "bond"))
		return fail(error, "it is a bond");
	if (dev->xdp_attached && !attach_owns_xdp(dev, handle))
		return fail(error, "another XDP program is attached");
	if (dev->xdp_attached)
		err = swap_xdp(dev, program);
	else
		err = bpf_xdp_attach((int)dev->ifindex, program,
				     XDP_FLAGS_DRV_MODE | XDP_FLAGS_UPDATE_IF_NOEXIST, NULL);
	if (err == -EOPNOTSUPP)
		return fail(error, "the driver has no native XDP");
	return err ? fail(error, "the driver refused XDP: %s", strerror(-err)) : 0;
}

bool detach_xdp(const struct netdev *dev, uint32_t handle)
{
	return attach_owns_xdp(dev, handle) && !swap_xdp(dev, -1);
}

bool detach_all(const struct netdev *dev, uint32_t handle, bool own_qdisc)
{
	struct bpf_tc_hook qdisc = hook_for(dev, BPF_TC_INGRESS | BPF_TC_EGRESS);
	bool removed = detach_xdp(dev, handle), shared = false;

	for (int ingress = 1; ingress >= 0; ingress--) {
		struct bpf_tc_hook hook = hook_for(dev, ingress ? BPF_TC_INGRESS : BPF_TC_EGRESS);
		struct bpf_tc_opts filter;
		struct filters found;

		shared |= netlink_filters(dev->ifindex, ingress, handle, &found) || found.others;
		filter = filter_for(handle, found.priority);
		removed |= found.prog_id && !bpf_tc_detach(&hook, &filter);
	}
	if (own_qdisc && !shared)
		bpf_tc_hook_destroy(&qdisc);
	return removed;
}

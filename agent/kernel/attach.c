// SPDX-License-Identifier: GPL-2.0-only
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <linux/if_link.h>
#include <string.h>

#include "kernel/hooks.h"
#include "kernel/link_type.h"

static int attach_hook(const struct hook *hook, int program, struct tc_outcome *outcome,
		       struct error *error)
{
	struct filters found;
	int err = tcx_list(hook, &found);

	outcome->tcx = err != -EINVAL;
	if (!outcome->tcx)
		err = clsact_list(hook, &found);
	if (err)
		return fail(error, "cannot list the filters on %s: %s", hook->dev->name,
			    strerror(-err));
	outcome->preceded |= found.others_before > 0;
	outcome->was_missing |= !found.prog_id;
	if (found.prog_id && found.prog_id == program_id(program))
		return 0;
	return outcome->tcx ? tcx_attach(hook, program, &found, error)
			    : clsact_attach(hook, program, &found, outcome, error);
}

int attach_tc(const struct kernel *k, const struct owner *owner, const struct netdev *dev,
	      struct tc_outcome *outcome, struct error *error)
{
	struct hook out = { owner, dev, false, ROLE_FILTER },
		    in = { owner, dev, true, ROLE_FILTER };
	bool ethernet = link_has_ethernet(dev);

	/* Egress first: without the relay, the agent needs it to put back what ingress takes. */
	if (attach_hook(&out, k->fd[ethernet ? PROG_EGRESS : PROG_IP_EGRESS], outcome, error))
		return -1;
	return attach_hook(&in, k->fd[ethernet ? PROG_INGRESS : PROG_IP_INGRESS], outcome, error);
}

int attach_relay(const struct kernel *k, const struct owner *owner, const struct netdev *lo,
		 struct tc_outcome *outcome, struct error *error)
{
	struct hook hook = { owner, lo, false, ROLE_RELAY };

	return attach_hook(&hook, k->fd[PROG_RELAY], outcome, error);
}

bool attach_tcx_changed(const struct owner *owner, const struct netdev *dev, enum role role,
			bool preceded)
{
	bool others_first = false;

	for (int ingress = role == ROLE_FILTER; ingress >= 0; ingress--) {
		struct hook hook = { owner, dev, ingress, role };
		struct filters found;

		if (tcx_list(&hook, &found) || !found.prog_id)
			return true;
		others_first |= found.others_before > 0;
	}
	return others_first != preceded;
}

bool attach_has_tc(const struct owner *owner, const struct netdev *dev)
{
	for (int ingress = 0; ingress < 2; ingress++) {
		struct hook hook = { owner, dev, ingress, ROLE_FILTER };
		struct filters found;

		if ((tcx_list(&hook, &found) || !found.prog_id) &&
		    (clsact_list(&hook, &found) || !found.prog_id))
			return false;
	}
	return true;
}

bool attach_owns_tcx(const struct owner *owner, const struct netdev *dev)
{
	struct hook hook = { owner, dev, true, ROLE_FILTER };
	struct filters found;

	return !tcx_list(&hook, &found) && found.prog_id;
}

bool attach_has_others(const struct owner *owner, const struct netdev *dev)
{
	for (int ingress = 0; ingress < 2; ingress++) {
		struct hook hook = { owner, dev, ingress, ROLE_FILTER };
		struct filters found;

		if ((!tcx_list(&hook, &found) && found.others) ||
		    (!clsact_list(&hook, &found) && found.others))
			return true;
	}
	return false;
}

bool attach_owns_xdp(const struct owner *owner, const struct netdev *dev)
{
	struct hook hook = { owner, dev, false, ROLE_FILTER };
	struct owner by_filter = *owner;
	struct filters found;

	if (!dev->xdp_native)
		return false;
	/* The first build of 0.1.0 left no label. With its pins lost, its clsact filter tells. */
	if (!owner->settings_id && !clsact_list(&hook, &found) && found.prog_id)
		owner_learn(&by_filter, found.prog_id);
	return owner_role(&by_filter, dev->xdp_prog_id) == ROLE_FILTER;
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

int attach_xdp(const struct kernel *k, const struct owner *owner, const struct netdev *dev,
	       struct error *error)
{
	int program = k->fd[PROG_XDP], err;

	if (dev->xdp_prog_id && dev->xdp_prog_id == program_id(program))
		return 0;
	if (!link_has_ethernet(dev))
		return fail(error, "the link has no Ethernet header");
	/* There XDP runs on the members, which have no TC program to put packets back. */
	if (!strcmp(dev->kind, "bond"))
		return fail(error, "it is a bond");
	if (dev->xdp_attached && !attach_owns_xdp(owner, dev))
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

bool detach_xdp(const struct owner *owner, const struct netdev *dev)
{
	return attach_owns_xdp(owner, dev) && !swap_xdp(dev, -1);
}

bool detach_clsact(const struct owner *owner, const struct netdev *dev, bool own_qdisc)
{
	bool removed = clsact_detach(&(struct hook){ owner, dev, true, ROLE_FILTER });

	removed |= clsact_detach(&(struct hook){ owner, dev, false, ROLE_FILTER });
	if (own_qdisc)
		clsact_remove_if_empty(dev);
	return removed;
}

bool detach_all(const struct owner *owner, const struct netdev *dev, bool own_qdisc)
{
	bool removed = detach_xdp(owner, dev);

	removed |= tcx_detach(&(struct hook){ owner, dev, true, ROLE_FILTER });
	removed |= tcx_detach(&(struct hook){ owner, dev, false, ROLE_FILTER });
	return detach_clsact(owner, dev, own_qdisc) || removed;
}

void detach_relay(const struct owner *owner, const struct netdev *lo, bool own_qdisc)
{
	struct hook hook = { owner, lo, false, ROLE_RELAY };

	tcx_detach(&hook);
	clsact_detach(&hook);
	if (own_qdisc)
		clsact_remove_if_empty(lo);
}

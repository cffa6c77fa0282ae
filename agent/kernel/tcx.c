// SPDX-License-Identifier: GPL-2.0-only
/*
 * tcx, from Linux 6.6. It needs no qdisc and runs ahead of all clsact filters. The programs are
 * attached without a bpf_link, so that they stay when the agent or the pins go.
 *
 * libbpf 1.1 has no wrapper, but its cgroup calls fit: the interface's index goes in the place of
 * the target's descriptor.
 */
#include <bpf/bpf.h>
#include <errno.h>
#include <string.h>

#include "kernel/hooks.h"

/* Newer than Debian 12's <linux/bpf.h>. */
#define ATTACH_TCX_INGRESS 46
#define ATTACH_TCX_EGRESS 47
#define ATTACH_FIRST (1U << 3) /* BPF_F_BEFORE, with no program to be relative to */
#define TCX_MAX_PROGRAMS 64

static enum bpf_attach_type attach_type(const struct hook *hook)
{
	return hook->ingress ? ATTACH_TCX_INGRESS : ATTACH_TCX_EGRESS;
}

int tcx_list(const struct hook *hook, struct filters *found)
{
	uint32_t ids[TCX_MAX_PROGRAMS] = { 0 }, count = COUNT(ids), flags;
	int err =
		bpf_prog_query((int)hook->dev->ifindex, attach_type(hook), 0, &flags, ids, &count);

	memset(found, 0, sizeof(*found));
	for (uint32_t i = 0; !err && i < count; i++) {
		enum role role = owner_role(hook->owner, ids[i]);

		if (role == hook->role) {
			found->prog_id = ids[i];
			found->others_before = found->others;
		}
		if (role == ROLE_FOREIGN)
			filters_add_other(found, ids[i]);
	}
	return err;
}

int tcx_attach(const struct hook *hook, int program, const struct filters *found,
	       struct error *error)
{
	AUTO_CLOSE int old = found->prog_id ? bpf_prog_get_fd_by_id(found->prog_id) : -1;
	struct bpf_prog_attach_opts options;
	int err;

	memset(&options, 0, sizeof(options));
	options.sz = sizeof(options);
	options.flags = old < 0 ? ATTACH_FIRST : BPF_F_REPLACE;
	options.replace_prog_fd = old < 0 ? 0 : old;
	err = bpf_prog_attach_opts(program, (int)hook->dev->ifindex, attach_type(hook), &options);
	if (err)
		return fail(error, "cannot attach a tcx program to %s: %s", hook->dev->name,
			    err == -ERANGE ? "the hook is full" : strerror(-err));
	return 0;
}

bool tcx_detach(const struct hook *hook)
{
	AUTO_CLOSE int program = -1;
	struct filters found;

	if (tcx_list(hook, &found) || !found.prog_id)
		return false;
	program = bpf_prog_get_fd_by_id(found.prog_id);
	return !bpf_prog_detach2(program, (int)hook->dev->ifindex, attach_type(hook));
}

// SPDX-License-Identifier: GPL-2.0-only
/* Undoes a start, from nothing but what the kernel and the two directories hold. */
#include <bpf/bpf.h>
#include <string.h>
#include <unistd.h>

#include "control/health.h"
#include "control/status.h"
#include "engine/state.h"
#include "keeper/keeper.h"
#include "keeper/last_good.h"
#include "keeper/ledger.h"

/* Programs that we cannot reach, as in another network namespace, must not hold BGP for good. */
static void stand_down(const struct kernel *kernel)
{
	size_t count;
	AUTO_FREE struct flow_key *keys = map_keys(kernel->fd[MAP_flows], sizeof(*keys), &count);

	kernel->settings->unknown_peers = MODE_PASS;
	kernel->settings->leaving = true;
	for (size_t i = 0; i < count; i++)
		bpf_map_delete_elem(kernel->fd[MAP_flows], &keys[i]);
}

static void remove_run_files(const char *run_dir)
{
	static const char *const names[] = { STATE_FILE,     EDITS_FILE,  LEDGER_FILE,
					     OLD_QUEUE_FILE, HEALTH_FILE, STATUS_FILE,
					     LAST_GOOD_FILE };

	for (size_t i = 0; i < COUNT(names); i++) {
		AUTO_FREE char *path = path_join(run_dir, names[i]);

		unlink(path);
	}
}

int keeper_tear_down(const struct paths *paths, struct engine_client *engine, struct error *error)
{
	struct owner owner = owner_of(paths->pin_dir);
	AUTO_FREE struct netdev *devices = NULL;
	struct error unreadable;
	struct kernel kernel;
	size_t count = 0;
	int err = netlink_devices(&devices, &count), removed = 0;
	bool pinned;

	if (err)
		return fail(error, "cannot list the interfaces: %s", strerror(-err));
	libbpf_silence();
	pinned = !kernel_open(&kernel, paths->pin_dir, &unreadable);
	if (pinned)
		stand_down(&kernel);
	for (size_t i = 0; i < count; i++) {
		struct link link = { 0 };

		if (engine)
			engine_tell_busy(engine);
		if (pinned)
			bpf_map_lookup_elem(kernel.fd[MAP_links], &devices[i].ifindex, &link);
		removed += detach_all(&owner, &devices[i], link.own_qdisc);
		if (devices[i].ifindex == LOOPBACK_IFINDEX)
			detach_relay(&owner, &devices[i],
				     link.own_qdisc || (pinned && kernel.settings->own_lo_qdisc));
	}
	if (pinned)
		kernel_close(&kernel);
	kernel_unpin(paths->pin_dir);
	remove_run_files(paths->run_dir);
	return removed;
}

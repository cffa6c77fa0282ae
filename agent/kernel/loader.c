// SPDX-License-Identifier: GPL-2.0-only
/* Gets the programs that are built into this binary into the kernel. */
#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <errno.h>
#include <linux/capability.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/syscall.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "ports.h" /* ahead of the skeleton, which uses its types */

#include "bgpsieve.skel.h"
#include "migrate/maps.h"
#include "kernel/owner.h"
#include "kernel/pins.h"
#include "util/files.h"

#define GOLDEN_RATIO 0x9e3779b1U

static void skeleton_free(struct bgpsieve **skeleton)
{
	bgpsieve__destroy(*skeleton);
}

/* For loading programs, CAP_SYS_ADMIN stands in for any other. */
static bool lacks(unsigned int capability)
{
	struct __user_cap_header_struct header = { _LINUX_CAPABILITY_VERSION_3, 0 };
	struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = { 0 };

	return !syscall(SYS_capget, &header, sets) &&
	       !(sets[CAP_TO_INDEX(capability)].effective & CAP_TO_MASK(capability)) &&
	       !(sets[CAP_TO_INDEX(CAP_SYS_ADMIN)].effective & CAP_TO_MASK(CAP_SYS_ADMIN));
}

static int explain_privileges(struct error *error)
{
	return fail(error, "the kernel does not let this process use BPF; run as root, with "
			   "CAP_BPF, CAP_NET_ADMIN and CAP_PERFMON, and outside lockdown");
}

static int explain_refusal(int err, struct error *error)
{
	struct utsname system;

	if (err == -EPERM && (lacks(CAP_NET_ADMIN) || !strstr(libbpf_complaint(), "prog '")))
		return explain_privileges(error);
	uname(&system);
	return fail(
		error,
		"Linux %s refused the BPF programs (%s); bgpsieve needs 6.1 or later with "
		"CONFIG_BPF_SYSCALL, CONFIG_BPF_JIT and CONFIG_NET_CLS_BPF. Set BGPSIEVE_DEBUG=1 "
		"for the verifier's log",
		system.release, *libbpf_complaint() ? libbpf_complaint() : strerror(-err));
}

static int first_settings(int fd, struct error *error)
{
	struct settings settings;
	uint32_t key = 0, random[2];

	if (bpf_map_lookup_elem(fd, &key, &settings) ||
	    getrandom(random, sizeof(random), 0) != sizeof(random))
		return fail(error, "cannot set up the settings map: %s", strerror(errno));
	if (settings.layout_version)
		return 0;
	settings = (struct settings){
		.layout_version = LAYOUT_VERSION,
		.agent_mark = (random[0] | 1U << 31) & ~MARK_FLAGS,
		.stamp = random[1] | 1U << 15,
		.unknown_peers = MODE_PASS,
	};
	if (bpf_map_update_elem(fd, &key, &settings, BPF_ANY))
		return fail(error, "cannot set up the settings map: %s", strerror(errno));
	return 0;
}

static int pin_programs(const struct bgpsieve *s, const char *pin_dir, struct error *error)
{
	const struct bpf_program *programs[PINS] = {
		[PROG_XDP] = s->progs.bgpsieve_xdp,
		[PROG_INGRESS] = s->progs.bgpsieve_in,
		[PROG_EGRESS] = s->progs.bgpsieve_out,
		[PROG_IP_INGRESS] = s->progs.bgpsieve_ip_in,
		[PROG_IP_EGRESS] = s->progs.bgpsieve_ip_out,
		[PROG_RELAY] = s->progs.bgpsieve_relay,
		[PROG_ACCOUNT] = s->progs.bgpsieve_account,
	};

	for (int id = KERNEL_MAPS; id < PINS; id++) {
		int fd = bpf_program__fd(programs[id]), err = owner_label(pin_dir, fd);

		if (err)
			return fail(error, "cannot label a program: %s", strerror(-err));
		if (pins_replace(pin_dir, id, fd, error))
			return -1;
	}
	return 0;
}

static struct bpf_map *map_of(const struct bgpsieve *s, enum pin_id id)
{
	return bpf_object__find_map_by_name(s->obj, pin_names[id]);
}

/* The maps that libbpf was not asked to pin take the place of an earlier layout's. */
static int pin_successors(const struct bgpsieve *s, const char *pin_dir, struct error *error)
{
	int successors[KERNEL_MAPS];

	for (int id = 0; id < KERNEL_MAPS; id++) {
		const struct bpf_map *map = map_of(s, id);

		successors[id] = bpf_map__pin_path(map) ? -1 : bpf_map__fd(map);
	}
	return migrate_begin(pin_dir, successors, error);
}

static bool port_table_fill(struct port_table *table, const uint16_t *ports, size_t count)
{
	for (size_t i = 0; i < COUNT(table->slot); i++)
		table->slot[i] = htons(ports[0]);
	for (size_t i = 0; i < count; i++)
		table->slot[port_slot(htons(ports[i]), table->multiplier)] = htons(ports[i]);
	for (size_t i = 0; i < count; i++)
		if (table->slot[port_slot(htons(ports[i]), table->multiplier)] != htons(ports[i]))
			return false;
	return true;
}

/* About two multipliers in five give eight ports a slot each. */
static struct port_table port_table_of(const uint16_t *ports, size_t count)
{
	struct port_table table = { .only = count == 1 ? htons(ports[0]) : 0 };

	do
		table.multiplier += GOLDEN_RATIO;
	while (!port_table_fill(&table, ports, count));
	return table;
}

static void fit_to_kernel(struct bgpsieve *s, int cpus)
{
	struct utsname system;
	uint32_t areas;

	uname(&system);
	s->rodata->preemptible = strstr(system.version, "PREEMPT_RT");
	s->rodata->has_xfrm = libbpf_probe_bpf_helper(BPF_PROG_TYPE_SCHED_CLS,
						      BPF_FUNC_skb_get_xfrm_state, NULL) > 0;
	areas = s->rodata->preemptible ? cpus * RT_SCRATCH_PER_CPU : cpus;
	bpf_map__set_max_entries(s->maps.scratch, areas);
	bpf_map__set_max_entries(s->maps.scratch_busy, areas);
}

int kernel_load(const char *pin_dir, const uint16_t *ports, size_t port_count, struct error *error)
{
	__attribute__((cleanup(skeleton_free))) struct bgpsieve *s = NULL;
	int cpus = libbpf_num_possible_cpus(), err;

	libbpf_silence();
	if (kernel_is_pinned(pin_dir) && pins_layout(pin_dir, error) < 0)
		return -1;
	if (cpus <= 0)
		return fail(error, "cannot count the CPUs; is /sys mounted?");
	/* Without it the verifier works for many seconds, and then blames the programs. */
	if (lacks(CAP_PERFMON))
		return explain_privileges(error);
	s = bgpsieve__open();
	if (!s)
		return explain_refusal(-errno, error);
	s->rodata->bgp_ports = port_table_of(ports, port_count);
	fit_to_kernel(s, cpus);
	for (int id = 0; id < KERNEL_MAPS; id++) {
		AUTO_FREE char *path = path_join(pin_dir, pin_names[id]);

		if (!migrate_is_due(pin_dir, id))
			bpf_map__set_pin_path(map_of(s, id), path);
	}
	err = bgpsieve__load(s);
	if (err)
		return explain_refusal(err, error);
	if (pin_successors(s, pin_dir, error) ||
	    first_settings(bpf_map__fd(s->maps.settings), error))
		return -1;
	return pin_programs(s, pin_dir, error);
}

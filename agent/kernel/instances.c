// SPDX-License-Identifier: GPL-2.0-only
#include <bpf/bpf.h>
#include <glob.h>
#include <libgen.h>
#include <mntent.h>
#include <string.h>

#include "kernel/hooks.h"
#include "kernel/instances.h"
#include "kernel/pins.h"

struct search {
	const struct owner *owner;
	struct instance *found;
	size_t count;
};

static void search_mount(const char *mount, struct instance *instance)
{
	static const char *const depths[] = { "", "*/", "*/*/", "*/*/*/" };

	for (size_t d = 0; d < COUNT(depths) && !*instance->pin_dir; d++) {
		AUTO_FREE char *pattern =
			xasprintf("%s/%s%s", mount, depths[d], pin_names[MAP_settings]);
		glob_t pins = { 0 };

		glob(pattern, 0, NULL, &pins);
		for (size_t i = 0; i < pins.gl_pathc; i++) {
			const char *dir = dirname(pins.gl_pathv[i]);

			if (owner_of(dir).settings_id == instance->settings_id)
				snprintf(instance->pin_dir, sizeof(instance->pin_dir), "%s", dir);
		}
		globfree(&pins);
	}
}

/* The programs of release 0.1.0 do not carry their pin directory's name. */
static void search_mounts(struct instance *instance)
{
	FILE *mounts = setmntent("/proc/self/mounts", "re");

	if (!mounts)
		return;
	for (const struct mntent *m; !*instance->pin_dir && (m = getmntent(mounts));)
		if (!strcmp(m->mnt_type, "bpf"))
			search_mount(m->mnt_dir, instance);
	endmntent(mounts);
}

/* The kernel takes an agent's socket out of this map when the agent ends. */
static bool has_agent(uint32_t program_id)
{
	AUTO_CLOSE int map = bpf_map_get_fd_by_id(program_map(program_id, pin_names[MAP_agent]));
	uint64_t cookie;
	uint32_t key = 0;

	return map >= 0 && !bpf_map_lookup_elem(map, &key, &cookie);
}

static void add_link(struct instance *instance, const char *name)
{
	char *links = instance->links;
	const char *space = strrchr(links, ' ');
	size_t len = strlen(links);

	if (strcmp(space ? space + 1 : links, name) != 0 &&
	    len + strlen(", ") + strlen(name) < sizeof(instance->links))
		snprintf(links + len, sizeof(instance->links) - len, "%s%s", len ? ", " : "", name);
}

static bool is_of_another(const struct owner *owner, uint32_t program_id, struct owner *other)
{
	if (!program_id || owner_role(owner, program_id) != ROLE_FOREIGN)
		return false;
	owner_learn(other, program_id);
	return owner_role(other, program_id) == ROLE_FILTER;
}

static void note_program(struct search *s, const struct netdev *dev, uint32_t program_id)
{
	struct owner other = { 0 };
	size_t at = 0;

	if (!is_of_another(s->owner, program_id, &other))
		return;
	while (at < s->count && s->found[at].settings_id != other.settings_id)
		at++;
	if (at == s->count) {
		struct instance *added = APPEND(s->found, s->count);

		added->settings_id = other.settings_id;
		added->has_agent = has_agent(program_id);
		program_pin_dir(program_id, added->pin_dir, sizeof(added->pin_dir));
		search_mounts(added);
	}
	add_link(&s->found[at], dev->name);
}

static void note_filters(struct search *s, const struct netdev *dev, const struct filters *filters)
{
	for (size_t i = 0; i < min_size(filters->others, COUNT(filters->other_ids)); i++)
		note_program(s, dev, filters->other_ids[i]);
}

struct instance *instances_other_than(const struct owner *owner, size_t *count)
{
	struct search s = { owner, NULL, 0 };
	AUTO_FREE struct netdev *devices = NULL;
	size_t device_count = 0;

	netlink_devices(&devices, &device_count);
	for (size_t i = 0; i < device_count; i++) {
		note_program(&s, &devices[i], devices[i].xdp_prog_id);
		for (int ingress = 0; ingress < 2; ingress++) {
			struct hook hook = { owner, &devices[i], ingress, ROLE_FILTER };
			struct filters filters;

			if (!tcx_list(&hook, &filters))
				note_filters(&s, &devices[i], &filters);
			if (!clsact_list(&hook, &filters))
				note_filters(&s, &devices[i], &filters);
		}
	}
	*count = s.count;
	return s.found;
}

uint32_t *instances_on_link(const struct owner *owner, const struct netdev *dev, size_t *count)
{
	struct hook hook = { owner, dev, true, ROLE_FILTER };
	uint32_t *ids = NULL;

	*count = 0;
	for (int tcx = 0; tcx < 2; tcx++) {
		struct filters filters;

		if (tcx ? tcx_list(&hook, &filters) : clsact_list(&hook, &filters))
			continue;
		for (size_t i = 0; i < min_size(filters.others, COUNT(filters.other_ids)); i++)
			if (is_of_another(owner, filters.other_ids[i], &(struct owner){ 0 }))
				*APPEND(ids, *count) = filters.other_ids[i];
	}
	return ids;
}

bool instance_is_attached(const char *pin_dir)
{
	struct owner owner = owner_of(pin_dir);
	AUTO_FREE struct netdev *devices = NULL;
	size_t count = 0;

	netlink_devices(&devices, &count);
	for (size_t i = 0; i < count; i++) {
		struct hook hook = { &owner, &devices[i], true, ROLE_FILTER };
		struct filters filters;

		if (attach_owns_xdp(&owner, &devices[i]) || attach_owns_tcx(&owner, &devices[i]) ||
		    (!clsact_list(&hook, &filters) && filters.prog_id))
			return true;
	}
	return false;
}

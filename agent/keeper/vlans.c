// SPDX-License-Identifier: GPL-2.0-only
/* Fills the `vlans` map: the tags that a link leaves to a filtered VLAN device above it. */
#include <bpf/bpf.h>
#include <stdlib.h>
#include <string.h>

#include "keeper/links.h"

static void claim_vlan(int fd, uint32_t ifindex, uint32_t id)
{
	struct vlan_key key = { ifindex, id };
	bool yes = true;

	bpf_map_update_elem(fd, &key, &yes, BPF_ANY);
}

/* True if a filtered VLAN device gets all that arrives on `dev` with its tag. */
static bool receives_from(const struct managed *vlan, const struct netdev *dev)
{
	return vlan->state == LINK_ATTACHED && vlan->dev.vlan_id &&
	       strcmp(dev->kind, "bridge") != 0 &&
	       (vlan->dev.parent == dev->ifindex ||
		(vlan->dev.parent == dev->master && !strcmp(dev->master_kind, "bond")));
}

void vlans_sync(const struct links *l)
{
	const struct managed *end = l->link + l->count;
	int fd = l->kernel->fd[MAP_vlans];
	size_t count;
	AUTO_FREE struct vlan_key *keys = map_keys(fd, sizeof(*keys), &count);

	for (size_t i = 0; i < count; i++) {
		const struct managed *lower = links_find(l, keys[i].ifindex), *vlan = l->link;

		while (lower && vlan < end &&
		       !(vlan->dev.vlan_id == keys[i].id && receives_from(vlan, &lower->dev)))
			vlan++;
		if (!lower || vlan == end)
			bpf_map_delete_elem(fd, &keys[i]);
	}
	for (const struct managed *vlan = l->link; vlan < end; vlan++)
		for (const struct managed *lower = l->link; vlan->dev.vlan_id && lower < end;
		     lower++)
			if (receives_from(vlan, &lower->dev))
				claim_vlan(fd, lower->dev.ifindex, vlan->dev.vlan_id);
}

/* SPDX-License-Identifier: GPL-2.0-only */
/* The instances whose programs are on this network namespace's links. */
#ifndef BGPSIEVE_KERNEL_INSTANCES_H
#define BGPSIEVE_KERNEL_INSTANCES_H

#include <limits.h>

#include "kernel/netlink.h"
#include "kernel/owner.h"

struct instance {
	uint32_t settings_id;
	bool has_agent;
	char pin_dir[PATH_MAX]; /* empty if it cannot be found */
	char links[256];	/* their names, as far as they fit */
};

/* Returns all but the owner's, in an array to free. */
struct instance *instances_other_than(const struct owner *owner, size_t *count);
/* The ids of the other instances' programs on the link's ingress, in an array to free. */
uint32_t *instances_on_link(const struct owner *owner, const struct netdev *dev, size_t *count);
/* Also if its pins are lost. */
bool instance_is_attached(const char *pin_dir);

#endif

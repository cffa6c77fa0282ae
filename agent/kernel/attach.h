/* SPDX-License-Identifier: GPL-2.0-only */
/* Putting the programs on one interface and taking them off, around whatever else is there. */
#ifndef BGPSIEVE_KERNEL_ATTACH_H
#define BGPSIEVE_KERNEL_ATTACH_H

#include "kernel/kernel.h"
#include "kernel/netlink.h"

/* The TC handle of the instance that has this pin directory. */
uint32_t attach_handle(const char *pin_dir);

struct tc_outcome {
	bool made_qdisc;
	bool was_missing; /* on at least one side */
	bool preceded;	  /* another filter runs first */
};

/* Attaches both sides, or swaps an earlier release's programs for these in one step. */
int attach_tc(const struct kernel *k, const struct netdev *dev, uint32_t handle,
	      struct tc_outcome *outcome, struct error *error);
/* Failing only means that TC does the work; the error says why. */
int attach_xdp(const struct kernel *k, const struct netdev *dev, uint32_t handle,
	       struct error *error);
bool attach_owns_xdp(const struct netdev *dev, uint32_t handle);

/* These need no pins, and return true if there was something to remove. */
bool detach_xdp(const struct netdev *dev, uint32_t handle);
bool detach_all(const struct netdev *dev, uint32_t handle, bool own_qdisc);

#endif

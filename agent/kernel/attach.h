/* SPDX-License-Identifier: GPL-2.0-only */
/* Putting the programs on one interface and taking them off, around whatever else is there. */
#ifndef BGPSIEVE_KERNEL_ATTACH_H
#define BGPSIEVE_KERNEL_ATTACH_H

#include "kernel/kernel.h"
#include "kernel/netlink.h"
#include "kernel/owner.h"

struct tc_outcome {
	bool tcx;
	bool made_qdisc;
	bool was_missing; /* on at least one side */
	bool preceded;	  /* another program runs first */
};

/* Attaches both sides, or swaps an earlier release's programs for these in one step. */
int attach_tc(const struct kernel *k, const struct owner *owner, const struct netdev *dev,
	      struct tc_outcome *outcome, struct error *error);
/* Attaches the program on lo that takes the agent's frames to other links. */
int attach_relay(const struct kernel *k, const struct owner *owner, const struct netdev *lo,
		 struct tc_outcome *outcome, struct error *error);
/* The kernel announces no change to a tcx hook. True if ours is gone, or `preceded` is stale. */
bool attach_tcx_changed(const struct owner *owner, const struct netdev *dev, enum role role,
			bool preceded);
/* True if both sides of the link have our program. */
bool attach_has_tc(const struct owner *owner, const struct netdev *dev);
bool attach_owns_tcx(const struct owner *owner, const struct netdev *dev);
/* True if the link has a TC program or filter that is not ours. */
bool attach_has_others(const struct owner *owner, const struct netdev *dev);

/* Failing only means that TC does the work; the error says why. */
int attach_xdp(const struct kernel *k, const struct owner *owner, const struct netdev *dev,
	       struct error *error);
bool attach_owns_xdp(const struct owner *owner, const struct netdev *dev);

/* These need no pins, and return true if there was something to remove. */
bool detach_xdp(const struct owner *owner, const struct netdev *dev);
bool detach_clsact(const struct owner *owner, const struct netdev *dev, bool own_qdisc);
bool detach_all(const struct owner *owner, const struct netdev *dev, bool own_qdisc);
void detach_relay(const struct owner *owner, const struct netdev *lo, bool own_qdisc);

#endif

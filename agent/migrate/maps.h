/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Takes the pinned maps from an earlier layout to this one, under attached programs.
 *
 * Most maps are the same in every layout, and old and new programs share them. The policy and the
 * counters are not: the new programs get new maps, and the old ones go on using theirs until they
 * are swapped out. Such an old map is "retired". It keeps a second pin until nothing needs it, and
 * that pin is all that a later start needs to finish a migration that was cut short.
 */
#ifndef BGPSIEVE_MIGRATE_MAPS_H
#define BGPSIEVE_MIGRATE_MAPS_H

#include "kernel/kernel.h"

/* True if the pin holds a map of an earlier layout, which this binary can neither use nor read. */
bool migrate_is_due(const char *pin_dir, enum pin_id id);
/*
 * Puts each map of `successors` that is not -1 in the place of the pinned one, and sets the
 * version. From then on the earlier release refuses the directory.
 */
int migrate_begin(const char *pin_dir, const int successors[KERNEL_MAPS], struct error *error);
/* Makes old programs leave every UPDATE to the agent. It must precede a new policy generation. */
int migrate_withdraw_policy(const char *pin_dir, struct error *error);
/* Once the old programs are detached: takes their last counts, and unpins the retired maps. */
void migrate_finish(const char *pin_dir);
/* Unpins the retired maps, with whatever they hold. */
void migrate_discard(const char *pin_dir);

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/* Moves counts between two maps whose rows have different layouts. */
#ifndef BGPSIEVE_MIGRATE_CARRY_H
#define BGPSIEVE_MIGRATE_CARRY_H

/*
 * Adds each count of `source` to the field of the same name in `target`, and leaves zero behind.
 * It may be cut short and repeated at any point. Returns 0 or a negative errno.
 */
int carry_counts(int source, int target);

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/* Reads the run state that earlier releases wrote. */
#ifndef BGPSIEVE_MIGRATE_STATE_H
#define BGPSIEVE_MIGRATE_STATE_H

#include "engine/state.h"

#define STATE_V1_BYTES 77144064
#define STATE_V2_BYTES 100737024

/*
 * Each fills an empty state with the connections of the file `fd`. Fields that the version lacks
 * stay zero. A state with no file behind it is a reader's, and gets no journal bytes. They return 0
 * or a negative errno.
 */
int state_v1_convert(int fd, struct state *state);
int state_v2_convert(int fd, struct state *state);

#endif

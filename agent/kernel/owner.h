/* SPDX-License-Identifier: GPL-2.0-only */
/* Telling one instance's programs from all others, also after its pins are lost. */
#ifndef BGPSIEVE_KERNEL_OWNER_H
#define BGPSIEVE_KERNEL_OWNER_H

#include "util/util.h"

struct owner {
	uint32_t handle;      /* of its clsact filters; it follows from the pin directory's name */
	uint32_t settings_id; /* of that map, or zero; it identifies programs that have no label */
};

/* What a program of ours is on a hook for. Both may be on the egress hook of lo. */
enum role {
	ROLE_FILTER,
	ROLE_RELAY,
	ROLE_FOREIGN,
};

struct owner owner_of(const char *pin_dir);
/* Labels a program, since neither tcx nor XDP has a handle. Returns 0 or a negative errno. */
int owner_label(const char *pin_dir, int program);
/* Takes `settings_id` from a program that is known to be the owner's. */
void owner_learn(struct owner *owner, uint32_t program_id);
enum role owner_role(const struct owner *owner, uint32_t program_id);

/* Zero for a descriptor that is no program's. */
uint32_t program_id(int program);
/* The id of the program's map with that name, or zero. */
uint32_t program_map(uint32_t program_id, const char *name);
/* What its label says, or "". */
void program_pin_dir(uint32_t program_id, char *path, size_t room);

#endif

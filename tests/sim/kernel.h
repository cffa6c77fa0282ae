/* SPDX-License-Identifier: GPL-2.0-only */
/* The kernel's side: the real gates, in front of a ring and maps that are plain memory. */
#ifndef BGPSIEVE_TESTS_SIM_KERNEL_H
#define BGPSIEVE_TESTS_SIM_KERNEL_H

#include "sim/world.h"

#define RING_RECORDS 4096

/* A packet's record and bytes are adjacent, as they are in the real ring. */
struct ring_entry {
	size_t len;
	struct record record;
	uint8_t frame[];
};

struct sim_kernel {
	struct settings settings;
	struct gate gates[2];
	struct ring_entry *ring[RING_RECORDS];
	size_t head, tail;
	size_t ring_bytes;
	bool has_flow;
	bool has_handshake;
	uint32_t link_count; /* those that have the programs, from 1 on */
	int policy;
	struct random random;
};

extern struct sim_kernel sim_kernel;

void sim_kernel_start(void);
/* Returns true if the packet passes. */
bool sim_kernel_input(const struct packet_copy *p);
/* Frees the oldest record. */
void sim_kernel_consume(void);

/* For the kernel to call. */
void filter_wake(void);

#endif

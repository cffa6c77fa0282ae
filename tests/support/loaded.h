/* SPDX-License-Identifier: GPL-2.0-only */
/* The real programs, loaded but attached to nothing, and run with BPF_PROG_TEST_RUN. */
#ifndef BGPSIEVE_TESTS_SUPPORT_LOADED_H
#define BGPSIEVE_TESTS_SUPPORT_LOADED_H

#include "bgp/ruleset.h"
#include "kernel/kernel.h"
#include "support/rig.h"

#define LOADED_SEQ 5000U

struct loaded {
	struct kernel kernel;
	struct ring_buffer *ring;
	struct rig rig;	    /* for building packets */
	struct record last; /* the newest in the ring */
};

/* Pins them in a mount namespace of the process's own. Needs root. */
int loaded_open(struct loaded *l, struct error *error);
void loaded_close(struct loaded *l);
int loaded_set_policy(struct loaded *l, const struct ruleset *set, struct error *error);
/* Opens the gate of the rig's peer at LOADED_SEQ. */
void loaded_open_gate(struct loaded *l, const struct session *session, bool ipv6);
void loaded_build(struct loaded *l, const uint8_t *payload, size_t len, struct frame *frame);
/* Returns the program's verdict, or -1000. `mark` may be NULL. */
int loaded_run(struct loaded *l, int program, const uint8_t *frame, size_t len, uint32_t *mark);
struct kernel_counters loaded_counters(const struct loaded *l);

#endif

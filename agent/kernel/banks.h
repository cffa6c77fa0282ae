/* SPDX-License-Identifier: GPL-2.0-only */
/* The two banks of the policy maps. */
#ifndef BGPSIEVE_KERNEL_BANKS_H
#define BGPSIEVE_KERNEL_BANKS_H

#include "bgp/ruleset.h"
#include "kernel/kernel.h"

/* Puts a compiled policy in the generation's bank. The caller closes the two descriptors. */
int bank_fill(const struct kernel *k, uint32_t generation, const struct ruleset *set, int *tables,
	      int *intervals, struct error *error);
/* Frees the memory of the bank that the generation does not use. */
void bank_empty_other(const struct kernel *k, uint32_t generation);

#endif

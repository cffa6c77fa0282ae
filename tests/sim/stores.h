/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A SIGKILL may come between any two stores. In simulation_stores, clang calls us before each one
 * that the stream logic makes.
 */
#ifndef BGPSIEVE_TESTS_SIM_STORES_H
#define BGPSIEVE_TESTS_SIM_STORES_H

#include <stddef.h>
#include <stdint.h>

/* Begins a run. */
void stores_reset(void);
/* Stores count only in the ranges given since then. */
void stores_include(const void *start, size_t len);
/*
 * `hook` hears of each store to the run state, and how many the same instruction has made in this
 * run. NULL turns that off.
 */
void stores_watch(void (*hook)(uint32_t visits, const void *site));

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/* Loading and timing BPF programs. These exit on any failure, and on a wrong verdict. */
#ifndef BGPSIEVE_TESTS_BENCH_TIMING_H
#define BGPSIEVE_TESTS_BENCH_TIMING_H

#include <bpf/libbpf.h>

#include "support/notation.h"

#define TCP_TO_443 "c350 01bb 00*8 50 10 ffff 00*4 00*10"
#define IPV4_TCP "0800 45 00 0032 0000 4000 40 06 0000 c6336401 cb007101" TCP_TO_443

struct bpf_object *object_of(const char *path);
int program_of(const struct bpf_object *object, const char *name);
uint64_t cpu_ns(void);
/* Returns the nanoseconds that all the runs took. */
double time_runs(int program, int verdict, const uint8_t *frame, size_t len, uint32_t repeat);
/* Prints the time of one run as a sample. */
void time_repeated(const char *packet_name, const char *name, int program, int verdict,
		   const struct bytes *packet);

#endif

// SPDX-License-Identifier: GPL-2.0-only
#include <bpf/bpf.h>
#include <err.h>
#include <string.h>
#include <time.h>

#include "bench/timing.h"

#define REPEAT 2000000

struct bpf_object *object_of(const char *path)
{
	struct bpf_object *object = bpf_object__open(path);

	if (!object || bpf_object__load(object))
		errx(EXIT_ERROR, "cannot load %s", path);
	return object;
}

int program_of(const struct bpf_object *object, const char *name)
{
	struct bpf_program *program = bpf_object__find_program_by_name(object, name);

	if (!program)
		errx(EXIT_ERROR, "%s has no program %s", bpf_object__name(object), name);
	return bpf_program__fd(program);
}

uint64_t cpu_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
	return now.tv_sec * NS_PER_SEC + now.tv_nsec;
}

/* The kernel reports whole nanoseconds a run, which is too coarse, so take the call's CPU time. */
double time_runs(int program, int verdict, const uint8_t *frame, size_t len, uint32_t repeat)
{
	struct bpf_test_run_opts run;
	uint64_t started = cpu_ns();

	memset(&run, 0, sizeof(run));
	run.sz = sizeof(run);
	run.data_in = frame;
	run.data_size_in = len;
	run.repeat = (int)repeat;
	if (bpf_prog_test_run_opts(program, &run) || (int)run.retval != verdict)
		errx(EXIT_ERROR, "a program gave verdict %d and not %d", (int)run.retval, verdict);
	return (double)(cpu_ns() - started);
}

void time_repeated(const char *packet_name, const char *name, int program, int verdict,
		   const struct bytes *packet)
{
	printf("%s/%s %.2f\n", packet_name, name,
	       time_runs(program, verdict, packet->data, packet->len, REPEAT) / REPEAT);
}

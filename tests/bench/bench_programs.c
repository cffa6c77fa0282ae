// SPDX-License-Identifier: GPL-2.0-only
/*
 * Times the BPF programs with BPF_PROG_TEST_RUN, and prints one "name nanoseconds" a sample.
 *
 *   bench_programs ROUNDS transit BASELINE.o XDP-FILTER.o
 *   bench_programs ROUNDS updates BASELINE.o MESSAGES CONFIG...
 */
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <err.h>
#include <fcntl.h>
#include <linux/pkt_cls.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "bgp/judge.h"
#include "config/session.h"
#include "support/loaded.h"
#include "support/notation.h"

#define REPEAT 2000000
#define SEGMENT_LEN 1448
#define MAX_MESSAGES_LEN (256U << 20)
#define TCP_TO_443 "c350 01bb 00*8 50 10 ffff 00*4 00*10"
#define IPV4_TCP "0800 45 00 0032 0000 4000 40 06 0000 c6336401 cb007101" TCP_TO_443

static struct loaded loaded;

static int program_of(const char *path, const char *name)
{
	struct bpf_object *object = bpf_object__open(path);
	struct bpf_program *program = NULL;

	if (object && !bpf_object__load(object))
		program = bpf_object__find_program_by_name(object, name);
	if (!program)
		errx(EXIT_ERROR, "cannot load %s from %s", name, path);
	return bpf_program__fd(program);
}

static uint64_t cpu_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
	return now.tv_sec * NS_PER_SEC + now.tv_nsec;
}

/* The kernel reports whole nanoseconds a run, which is too coarse, so take the call's CPU time. */
static void time_repeated(const char *packet_name, const char *name, int program, int verdict,
			  const struct bytes *packet)
{
	struct bpf_test_run_opts run;
	uint64_t started = cpu_ns();

	memset(&run, 0, sizeof(run));
	run.sz = sizeof(run);
	run.data_in = packet->data;
	run.data_size_in = packet->len;
	run.repeat = REPEAT;
	if (bpf_prog_test_run_opts(program, &run) || (int)run.retval != verdict)
		errx(EXIT_ERROR, "%s gave the wrong verdict", name);
	printf("%s/%s %.2f\n", packet_name, name, (double)(cpu_ns() - started) / REPEAT);
}

static void bench_transit(uint64_t rounds, const char *baseline, const char *xdp_filter)
{
	static const char *const packets[][2] = {
		{ "ipv4", "02*12 " IPV4_TCP },
		{ "ipv6", "02*12 86dd 60000000 001e 06 40 20*32" TCP_TO_443 },
		{ "vlan", "02*12 8100 0005" IPV4_TCP },
	};
	const struct {
		const char *name;
		int program;
		int verdict;
	} programs[] = {
		{ "xdp", loaded.kernel.fd[PROG_XDP], XDP_PASS },
		{ "empty-xdp", program_of(baseline, "empty_xdp"), XDP_PASS },
		{ "xdp-filter", program_of(xdp_filter, "xdpfilt_alw_tcp"), XDP_PASS },
		{ "tc", loaded.kernel.fd[PROG_INGRESS], TC_ACT_UNSPEC },
		{ "empty-tc", program_of(baseline, "empty_tc"), TC_ACT_UNSPEC },
	};
	static struct bytes packet;

	for (uint64_t round = 0; round < rounds; round++) {
		for (size_t p = 0; p < COUNT(packets); p++) {
			notation_read(&packet, packets[p][1], 0);
			for (size_t i = 0; i < COUNT(programs); i++)
				time_repeated(packets[p][0], programs[i].name, programs[i].program,
					      programs[i].verdict, &packet);
		}
	}
}

/* Each segment is run once, so that no branch predictor learns it. Returns the time it took. */
static uint64_t run_segment(const struct session *session, const uint8_t *bytes, size_t len,
			    size_t updates)
{
	static struct frame frame;

	loaded_open_gate(&loaded, session, false);
	loaded_build(&loaded, bytes, len, &frame);
	if (loaded_run(&loaded, loaded.kernel.fd[PROG_XDP], frame.bytes, frame.len, NULL) !=
		    XDP_PASS ||
	    loaded.last.updates != updates)
		errx(EXIT_ERROR, "a clean segment was not passed");
	return loaded.duration_ns;
}

static double time_updates(const struct config *config, const uint8_t *all, size_t all_len)
{
	const struct open_info open = { .seen = true,
					.as4 = true,
					.as = config->peers[0].remote_as };
	size_t start = 0, updates = 0, in_segment = 0;
	struct session sessions[2];
	uint64_t total_ns = 0;
	struct error error;

	session_derive(config, &config->peers[0], &open, &open, sessions);
	if (loaded_set_policy(&loaded, &config->ruleset, &error))
		errx(EXIT_ERROR, "%s", error.text);
	for (size_t at = 0, len; at < all_len; at += len, in_segment++) {
		len = get16(all + at + BGP_MARKER_LEN);
		if (at + len - start <= SEGMENT_LEN)
			continue;
		total_ns += run_segment(&sessions[import], all + start, at - start, in_segment);
		updates += in_segment;
		in_segment = 0;
		start = at;
	}
	return (double)total_ns / (double)(updates ? updates : 1);
}

static void bench_updates(uint64_t rounds, const char *baseline, const char *messages,
			  char **configs)
{
	AUTO_CLOSE int fd = open(messages, O_RDONLY | O_CLOEXEC);
	int empty = program_of(baseline, "empty_xdp");
	AUTO_FREE char *all = NULL;
	static struct bytes packet;
	struct error error;
	size_t len;

	if (read_all(fd, MAX_MESSAGES_LEN, &all, &len))
		errx(EXIT_ERROR, "cannot read %s", messages);
	notation_read(&packet, "02*12 " IPV4_TCP, 0);
	for (uint64_t round = 0; round < rounds; round++) {
		time_repeated("ipv4", "empty-xdp", empty, XDP_PASS, &packet);
		for (char **path = configs; *path; path++) {
			AUTO_CONFIG struct config *config = config_load(*path, 0, &error);

			if (!config)
				errx(EXIT_ERROR, "%s", error.text);
			printf("%s %.2f\n", *path, time_updates(config, (uint8_t *)all, len));
		}
	}
}

int main(int argc, char **argv)
{
	struct error error;
	uint64_t rounds;

	if (argc < 5 || parse_number(argv[1], 1000, &rounds))
		errx(EXIT_ERROR, "see the usage at the top of the source");
	if (loaded_open(&loaded, &error))
		errx(EXIT_ERROR, "%s", error.text);
	if (!strcmp(argv[2], "transit"))
		bench_transit(rounds, argv[3], argv[4]);
	else
		bench_updates(rounds, argv[3], argv[4], argv + 5);
	return EXIT_DONE;
}

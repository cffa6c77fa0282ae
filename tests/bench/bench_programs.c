// SPDX-License-Identifier: GPL-2.0-only
/*
 * Times the BPF programs with BPF_PROG_TEST_RUN, and prints one "name nanoseconds" a sample.
 *
 *   bench_programs ROUNDS transit BASELINE.o XDP-FILTER.o
 *   bench_programs ROUNDS updates BASELINE.o FEED.o MESSAGES CONFIG...
 */
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <err.h>
#include <fcntl.h>
#include <linux/pkt_cls.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "bench/feed.h"
#include "bench/feed.h"
#include "config/session.h"
#include "support/loaded.h"
#include "support/notation.h"

#define REPEAT 2000000
#define SEGMENT_LEN 1448
#define MAX_MESSAGES_LEN (256U << 20)
#define TCP_TO_443 "c350 01bb 00*8 50 10 ffff 00*4 00*10"
#define IPV4_TCP "0800 45 00 0032 0000 4000 40 06 0000 c6336401 cb007101" TCP_TO_443

static struct loaded loaded;

static struct bpf_object *object_of(const char *path)
{
	struct bpf_object *object = bpf_object__open(path);

	if (!object || bpf_object__load(object))
		errx(EXIT_ERROR, "cannot load %s", path);
	return object;
}

static int program_of(const struct bpf_object *object, const char *name)
{
	struct bpf_program *program = bpf_object__find_program_by_name(object, name);

	if (!program)
		errx(EXIT_ERROR, "%s has no program %s", bpf_object__name(object), name);
	return bpf_program__fd(program);
}

static uint64_t cpu_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
	return now.tv_sec * NS_PER_SEC + now.tv_nsec;
}

/* The kernel reports whole nanoseconds a run, which is too coarse, so take the call's CPU time. */
static double time_runs(int program, int verdict, const uint8_t *frame, size_t len, uint32_t repeat)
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

static void time_repeated(const char *packet_name, const char *name, int program, int verdict,
			  const struct bytes *packet)
{
	printf("%s/%s %.2f\n", packet_name, name,
	       time_runs(program, verdict, packet->data, packet->len, REPEAT) / REPEAT);
}

static void bench_transit(uint64_t rounds, const char *baseline, const char *xdp_filter)
{
	static const char *const packets[][2] = {
		{ "ipv4", "02*12 " IPV4_TCP },
		{ "ipv6", "02*12 86dd 60000000 001e 06 40 20*32" TCP_TO_443 },
		{ "vlan", "02*12 8100 0005" IPV4_TCP },
	};
	const struct bpf_object *empty = object_of(baseline);
	const struct {
		const char *name;
		int program;
		int verdict;
	} programs[] = {
		{ "xdp", loaded.kernel.fd[PROG_XDP], XDP_PASS },
		{ "empty-xdp", program_of(empty, "empty_xdp"), XDP_PASS },
		{ "xdp-filter", program_of(object_of(xdp_filter), "xdpfilt_alw_tcp"), XDP_PASS },
		{ "tc", loaded.kernel.fd[PROG_INGRESS], TC_ACT_UNSPEC },
		{ "empty-tc", program_of(empty, "empty_tc"), TC_ACT_UNSPEC },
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

struct feeder {
	int program;
	int idler;
	int fed;
	struct feed *feed;
};

static struct feeder feeder_open(const char *path)
{
	struct bpf_object *object = object_of(path);
	struct feeder f = {
		program_of(object, "feeder"),
		program_of(object, "idler"),
		bpf_object__find_map_fd_by_name(object, "fed"),
		map_memory(bpf_object__find_map_fd_by_name(object, "feed"), sizeof(struct feed),
			   true),
	};

	if (!f.feed)
		errx(EXIT_ERROR, "cannot map the frames of %s", path);
	return f;
}

/* Returns the time that the feeder and `program` took for the first `frames`. */
static double feeder_run(const struct feeder *f, int program, uint32_t frames)
{
	uint32_t key = 0;

	if (bpf_map_update_elem(f->fed, &key, &program, BPF_ANY))
		err(EXIT_ERROR, "cannot feed the program");
	f->feed->next = 0;
	return time_runs(f->program, XDP_PASS, f->feed->frames[0], FEED_FRAME_LEN, frames);
}

struct messages {
	const uint8_t *next;
	const uint8_t *end;
	size_t taken;
};

/* Fills the feed with consecutive segments of whole messages. Returns how many. */
static uint32_t pack(struct feed *feed, struct messages *m)
{
	static struct frame frame;
	uint32_t frames = 0, seq = LOADED_SEQ;

	for (; frames < FEED_FRAMES && m->next < m->end; frames++) {
		struct letter letter = { seq, .flags = TCP_ACK };
		const uint8_t *start = m->next;

		while (m->next < m->end &&
		       m->next + get16(m->next + BGP_MARKER_LEN) - start <= SEGMENT_LEN) {
			m->next += get16(m->next + BGP_MARKER_LEN);
			m->taken++;
		}
		letter.len = m->next - start;
		rig_build(&loaded.rig, 0, letter, start, &frame);
		memcpy(feed->frames[frames], frame.bytes, frame.len);
		seq += letter.len;
	}
	return frames;
}

static double time_updates(const struct feeder *f, const struct session *session, struct messages m)
{
	uint64_t passed = loaded_counters(&loaded).updates_passed;
	double total_ns = 0;

	while (m.next < m.end) {
		uint32_t frames;

		loaded_open_gate(&loaded, session, false);
		frames = pack(f->feed, &m);
		total_ns += feeder_run(f, loaded.kernel.fd[PROG_XDP], frames);
		total_ns -= feeder_run(f, f->idler, frames);
		ring_buffer__consume(loaded.ring);
	}
	if (!m.taken || loaded_counters(&loaded).updates_passed - passed != m.taken)
		errx(EXIT_ERROR, "not every clean UPDATE was passed");
	return total_ns / (double)m.taken;
}

static void bench_config(const struct feeder *f, const char *path, struct messages m)
{
	struct error error;
	AUTO_CONFIG struct config *config = config_load(path, 0, &error);
	struct open_info open = { .seen = true, .as4 = true };
	struct session sessions[2];

	if (!config || loaded_set_policy(&loaded, &config->ruleset, &error))
		errx(EXIT_ERROR, "%s", error.text);
	open.as = config->peers[0].remote_as;
	session_derive(config, &config->peers[0], &open, &open, sessions);
	time_updates(f, &sessions[import], m); /* new maps fault in page by page */
	printf("%s %.2f\n", path, time_updates(f, &sessions[import], m));
}

static void bench_updates(uint64_t rounds, const char *baseline, const char *feed,
			  const char *messages, char **configs)
{
	AUTO_CLOSE int fd = open(messages, O_RDONLY | O_CLOEXEC);
	int empty = program_of(object_of(baseline), "empty_xdp");
	struct feeder feeder = feeder_open(feed);
	AUTO_FREE char *all = NULL;
	static struct bytes packet;
	size_t len;

	if (read_all(fd, MAX_MESSAGES_LEN, &all, &len))
		errx(EXIT_ERROR, "cannot read %s", messages);
	notation_read(&packet, "02*12 " IPV4_TCP, 0);
	for (uint64_t round = 0; round < rounds; round++) {
		time_repeated("ipv4", "empty-xdp", empty, XDP_PASS, &packet);
		for (char **path = configs; *path; path++)
			bench_config(&feeder, *path,
				     (struct messages){ (uint8_t *)all, (uint8_t *)all + len, 0 });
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
		bench_updates(rounds, argv[3], argv[4], argv[5], argv + 6);
	return EXIT_DONE;
}

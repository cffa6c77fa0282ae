// SPDX-License-Identifier: GPL-2.0-only
/* Times clean UPDATEs, in the kernel and in the agent. Prints one "name nanoseconds" a sample. */
#include <bpf/bpf.h>
#include <err.h>
#include <fcntl.h>
#include <string.h>

#include "bench/feed.h"
#include "bench/timing.h"
#include "bgp/plain.h"
#include "config/session.h"
#include "support/loaded.h"

#define SEGMENT_LEN 1448
#define MAX_MESSAGES_LEN (256U << 20)

static struct loaded loaded;
static struct judgement judgement;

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

static size_t length_of(const uint8_t *message)
{
	return get16(message + BGP_MARKER_LEN);
}

/* Fills the feed with consecutive segments of whole messages. Returns how many. */
static uint32_t pack(struct feed *feed, struct messages *m)
{
	static struct frame frame;
	uint32_t frames = 0, seq = LOADED_SEQ;

	for (; frames < FEED_FRAMES && m->next < m->end; frames++) {
		struct tcp_fields fields = { seq, .flags = TCP_ACK };
		const uint8_t *start = m->next;

		while (m->next < m->end && m->next + length_of(m->next) - start <= SEGMENT_LEN) {
			m->next += length_of(m->next);
			m->taken++;
		}
		fields.len = m->next - start;
		rig_build(&loaded.rig, 0, fields, start, &frame);
		memcpy(feed->frames[frames], frame.bytes, frame.len);
		seq += fields.len;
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

/* Finds each attribute and looks for AS 0, and no more: a floor for any checker. */
static size_t walk_update(const uint8_t *message)
{
	uint32_t at = BGP_UPDATE_MIN + get16(message + BGP_HEADER_LEN);
	uint32_t end = at + get16(message + at - 2);
	struct attr attr = { .end = at };

	while (attr_read(message, attr.end, end, &attr))
		for (at = attr.value + 2; attr.code == ATTR_AS_PATH && at + 4 <= attr.end; at += 4)
			if (!get32(message + at))
				return 1;
	return attr.end != end;
}

/* In this process, as the engine does it: the first pass, and the whole checker for the rest. */
static double time_judging(const struct session *session, struct messages m)
{
	struct clean_update run[MAX_PLAIN_RUN];
	uint64_t started = cpu_ns();

	while (m.next < m.end) {
		size_t count = plain_run(&judgement, session, m.next, m.end - m.next, run);

		m.taken += count;
		if (count)
			m.next = run[count - 1].message + length_of(run[count - 1].message);
		if (count == MAX_PLAIN_RUN || m.next == m.end)
			continue;
		judge_update(&judgement, session, m.next, length_of(m.next));
		if (judgement.count)
			errx(EXIT_ERROR, "the UPDATEs are not clean");
		m.next += length_of(m.next);
		m.taken++;
	}
	return (double)(cpu_ns() - started) / (double)m.taken;
}

static double time_walking(struct messages m)
{
	uint64_t started = cpu_ns();
	size_t faults = 0;

	for (; m.next < m.end; m.next += length_of(m.next), m.taken++)
		faults += walk_update(m.next);
	if (faults || !m.taken)
		errx(EXIT_ERROR, "the UPDATEs are not clean");
	return (double)(cpu_ns() - started) / (double)m.taken;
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
	printf("kernel:%s %.2f\n", path, time_updates(f, &sessions[import], m));
	judgement.ruleset = &config->ruleset;
	time_judging(&sessions[import], m);
	printf("agent:%s %.2f\n", path, time_judging(&sessions[import], m));
	printf("walk %.2f\n", time_walking(m));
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

	if (argc < 6 || parse_number(argv[1], 1000, &rounds))
		errx(EXIT_ERROR,
		     "usage: bench_updates ROUNDS BASELINE.o FEED.o MESSAGES CONFIG...");
	if (loaded_open(&loaded, &error))
		errx(EXIT_ERROR, "%s", error.text);
	bench_updates(rounds, argv[2], argv[3], argv[4], argv + 5);
	return EXIT_DONE;
}

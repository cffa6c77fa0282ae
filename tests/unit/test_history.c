// SPDX-License-Identifier: GPL-2.0-only
/* The history's writer against its reader. */
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "history/writer.h"
#include "report/past.h"
#include "support/invariants.h"
#include "support/random.h"
#include "support/unit.h"
#include "util/files.h"

#define STRIPPED_RT "0002 fbf4 00000001"
#define POISON "0003 fbf4 0000000d"
#define LARGE "d0c8{00*60000}"
/* Two such UPDATEs fill a block. */
#define LANE_OF_LARGE (2UL * HISTORY_BLOCKS)

static struct {
	char dir[32];
	char *path;
	struct setting setting;
	struct history_writer *writer;
	struct filtered filtered;
	struct bytes in;
} t;

static void open_writer(void)
{
	struct error error;

	history_writer_close(t.writer);
	t.writer = history_writer_open(t.dir, &error);
	require(t.writer, "%s", error.text);
}

static struct history_reader *open_reader(void)
{
	struct error error;
	struct history_reader *r = history_open(t.dir, &error);

	require(r, "%s", error.text);
	return r;
}

static int set_up(void **state __attribute__((unused)))
{
	struct error error;

	strcpy(t.dir, "/tmp/history.XXXXXX");
	require(mkdtemp(t.dir), "cannot make a directory");
	t.path = path_join(t.dir, HISTORY_FILE);
	t.writer = NULL;
	open_writer();
	return !setting_make(&t.setting, EBGP, 0,
			     "strip ext-community rt *\ndrop ext-community soo *", &error);
}

static int tear_down(void **state __attribute__((unused)))
{
	AUTO_FREE char *aside = xasprintf("%s.old", t.path);

	history_writer_close(t.writer);
	config_free(t.setting.config);
	unlink(aside);
	unlink(t.path);
	free(t.path);
	return rmdir(t.dir);
}

/* The peer's AS numbers the UPDATEs. */
static void add_from(unsigned int peer, const char *update, uint32_t first, size_t count)
{
	struct history_source source = { 0 };
	struct routes routes;

	snprintf(source.name, sizeof(source.name), "192.0.2.%u", peer);
	notation_read(&t.in, update, 0);
	filter_update(&t.filtered, &t.setting, t.in.data, t.in.len);
	routes_find(&t.filtered.judgement, &t.setting.negotiated, &routes);
	for (source.peer_as = first; source.peer_as < first + count; source.peer_as++)
		history_add(t.writer, &source, &t.filtered.judgement, &routes);
	history_flush(t.writer);
}

static void add(const char *update, uint32_t first, size_t count)
{
	add_from(1, update, first, count);
}

static const struct past_update *expect(struct history_reader *r, uint32_t number)
{
	const struct past_update *u = history_next(r);

	require(u, "UPDATE %u is not there", number);
	assert_int_equal(u->source.peer_as, number);
	return u;
}

TEST(both_lanes_come_back_in_order_across_restarts)
{
	AUTO_HISTORY struct history_reader *r = NULL;

	for (uint32_t n = 0; n < 4 * HISTORY_BLOCKS; n++) {
		add(n % 3 ? ROUTE(EXT(POISON)) : ROUTE(EXT(STRIPPED_RT)), n, 1);
		open_writer();
	}
	r = open_reader();
	for (uint32_t n = 0; n < 4 * HISTORY_BLOCKS; n++) {
		const struct past_update *u = expect(r, n);

		assert_int_equal(u->count, 1);
		assert_int_equal(u->first_finding, n % 3 ? n - n / 3 - 1 : n / 3);
		assert_string_equal(u->findings[0].element, n % 3 ? "ext-community soo 64500:13"
								  : "ext-community rt 64500:1");
	}
	assert_null(history_next(r));
}

TEST(strips_wrap_around_and_leave_a_drop_alone)
{
	AUTO_HISTORY struct history_reader *r = NULL;
	struct stat status;

	add(ROUTE(EXT(POISON)), 0, 1);
	add(ROUTE(EXT(STRIPPED_RT) LARGE), 1, 3 * LANE_OF_LARGE);
	r = open_reader();
	assert_int_equal(stat(t.path, &status), 0);
	assert_in_range(status.st_size, 1, history_block_offset(LANE_DROPS, HISTORY_BLOCKS));
	assert_memory_not_equal((struct timespec[]){ history_since(r, LANE_DROPS) },
				(struct timespec[]){ history_since(r, LANE_OTHERS) },
				sizeof(struct timespec));
	assert_string_equal(expect(r, 0)->findings[0].action, "drop");
	for (uint32_t n = 1 + 2 * LANE_OF_LARGE; n <= 3 * LANE_OF_LARGE; n++)
		assert_memory_equal(expect(r, n)->judgement.message, t.in.data, t.in.len);
	assert_null(history_next(r));
}

TEST(a_reader_that_is_overtaken_knows_by_how_much)
{
	AUTO_HISTORY struct history_reader *r = NULL;
	const struct past_update *u;
	uint32_t next = 5;

	add(ROUTE(EXT(POISON) LARGE), 0, next);
	r = open_reader();
	history_skip_to_end(r);
	assert_null(history_next(r));
	add(ROUTE(EXT(POISON) LARGE), next, 10);
	history_refresh(r);
	assert_int_equal(expect(r, next++)->first_finding, 5);
	/* Now the blocks that it knows of are reused under it. */
	add(ROUTE(EXT(POISON) LARGE), 15, 2 * LANE_OF_LARGE);
	for (int round = 0; round < 2; round++, history_refresh(r))
		for (; (u = history_next(r)); next = u->source.peer_as + 1)
			assert_int_equal(u->first_finding, u->source.peer_as);
	assert_int_equal(next, 15 + 2 * LANE_OF_LARGE);
}

/* Twenty quiet peers take turns with one that fills the lane five times. */
TEST(a_loud_peer_pushes_out_only_its_own_entries)
{
	AUTO_HISTORY struct history_reader *r = NULL;
	uint32_t number = 0, next = 0, quiet = 0, loud = 0;
	uint64_t findings = 0;
	struct timespec whole_since = { 0 };
	const struct past_update *u;

	for (uint32_t round = 0; round < 5 * LANE_OF_LARGE; round++) {
		add_from(2 + round % 20, ROUTE(EXT(STRIPPED_RT POISON)), number++, 1);
		add(ROUTE(EXT(POISON) "d0c8{00*6000}"), number, 10);
		number += 10;
		if (round % 100 == 99)
			open_writer();
	}
	for (r = open_reader(); (u = history_next(r)); next = u->source.peer_as + 1) {
		assert_in_range(u->source.peer_as, next, number - 1);
		assert_int_equal(u->first_finding - findings, u->source.peer_as - next);
		findings = u->first_finding + u->count;
		assert_string_equal(u->findings[u->count - 1].element,
				    "ext-community soo 64500:13");
		if (strcmp(u->source.name, "192.0.2.1") != 0)
			assert_int_equal(u->source.peer_as, 11 * quiet++);
		else
			loud++;
		if (u->source.peer_as != next)
			whole_since = u->time;
	}
	assert_memory_equal((struct timespec[]){ history_since(r, LANE_DROPS) }, &whole_since,
			    sizeof(whole_since));
	assert_int_equal(quiet, 5 * LANE_OF_LARGE);
	assert_int_equal(next, number);
	/* It has the use of all that the others leave. */
	assert_in_range(loud, 19 * (HISTORY_BLOCKS - 1), 22 * HISTORY_BLOCKS);
}

TEST(a_peer_that_falls_quiet_keeps_its_newest_entries)
{
	AUTO_HISTORY struct history_reader *r = NULL;
	uint32_t kept = 0;

	add_from(2, ROUTE(EXT(POISON) LARGE), 0, LANE_OF_LARGE);
	add(ROUTE(EXT(POISON) LARGE), LANE_OF_LARGE, 4 * LANE_OF_LARGE);
	r = open_reader();
	for (const struct past_update *u;
	     (u = history_next(r)) && u->source.peer_as < LANE_OF_LARGE; kept++)
		assert_in_range(u->source.peer_as, 2 * LANE_OF_LARGE / 3, LANE_OF_LARGE - 1);
	/* Half of the lane is shared out between the two. */
	assert_in_range(kept, LANE_OF_LARGE / 4, LANE_OF_LARGE / 3);
}

TEST(the_drop_is_kept_among_too_many_findings)
{
	AUTO_HISTORY struct history_reader *r = NULL;
	const struct past_update *u;

	add(ROUTE("d010{02*800 " POISON "}"), 0, 1);
	r = open_reader();
	u = expect(r, 0);
	assert_int_equal(u->count, HISTORY_MAX_FINDINGS);
	assert_int_equal(u->omitted, 101 - HISTORY_MAX_FINDINGS);
	assert_string_equal(u->findings[u->count - 1].action, "drop");
}

TEST(another_version_is_refused_and_set_aside)
{
	AUTO_FREE char *aside = xasprintf("%s.old", t.path);
	AUTO_CLOSE int fd = open(t.path, O_RDWR | O_CLOEXEC);
	AUTO_HISTORY struct history_reader *r = open_reader();
	const uint32_t version = HISTORY_VERSION + 1;
	struct error error;

	add(ROUTE(EXT(POISON)), 0, 3);
	assert_int_equal(pwrite(fd, &version, 4, offsetof(struct history_header, version)), 4);
	assert_null(history_open(t.dir, &error));
	assert_non_null(strstr(error.text, "has version 2, and this release reads version 1"));
	open_writer();
	assert_int_equal(access(aside, F_OK), 0);
	add(ROUTE(EXT(POISON)), 7, 1);
	history_refresh(r);
	expect(r, 7);
}

TEST(damage_costs_entries_and_nothing_else)
{
	AUTO_CLOSE int fd = open(t.path, O_RDWR | O_CLOEXEC);
	struct random random = { 1 };
	size_t read_back = 0;
	uint8_t whole[1024];

	add(ROUTE6(EXT(POISON STRIPPED_RT)), 0, 2);
	assert_int_equal(pread(fd, whole, sizeof(whole), HISTORY_HEADER_BYTES), sizeof(whole));
	for (size_t round = 0; round < 3 * sizeof(whole); round++) {
		AUTO_HISTORY struct history_reader *r = NULL;
		const struct past_update *u;
		uint8_t damaged[sizeof(whole)];

		memcpy(damaged, whole, sizeof(whole));
		damaged[round % sizeof(whole)] ^= 1 + random_below(&random, 255);
		assert_int_equal(pwrite(fd, damaged, sizeof(damaged), HISTORY_HEADER_BYTES),
				 sizeof(damaged));
		for (r = open_reader(); (u = history_next(r)); read_back++) {
			json_t *event = past_event(u, MAX_EVENT_PREFIXES);

			for (size_t i = 0; i < u->count; i++)
				assert_int_equal(json_object_update_new(
							 event, past_finding_json(&u->findings[i])),
						 0);
			json_decref(event);
		}
	}
	assert_in_range(read_back, 4 * sizeof(whole), 6 * sizeof(whole) - 1);
}

#define IN_DIRECTORY(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		IN_DIRECTORY(both_lanes_come_back_in_order_across_restarts),
		IN_DIRECTORY(strips_wrap_around_and_leave_a_drop_alone),
		IN_DIRECTORY(a_reader_that_is_overtaken_knows_by_how_much),
		IN_DIRECTORY(a_loud_peer_pushes_out_only_its_own_entries),
		IN_DIRECTORY(a_peer_that_falls_quiet_keeps_its_newest_entries),
		IN_DIRECTORY(the_drop_is_kept_among_too_many_findings),
		IN_DIRECTORY(another_version_is_refused_and_set_aside),
		IN_DIRECTORY(damage_costs_entries_and_nothing_else),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

// SPDX-License-Identifier: GPL-2.0-only
/* The witness and the file of resets, at their bounds and on damaged input. */
#include <fcntl.h>
#include <unistd.h>

#include "report/message.h"
#include "report/reset.h"
#include "report/resets.h"
#include "resets/witness.h"
#include "resets/writer.h"
#include "support/cases.h"
#include "support/notation.h"
#include "support/random.h"
#include "support/unit.h"
#include "util/files.h"

static const struct open_info unseen;
static const struct session_end fin = {
	.kind = RESET_FIN, .side = 1, .local_side = 1, .opens = { &unseen, &unseen }
};

static struct {
	char dir[32];
	char *path;
	struct resets_writer writer;
	struct reset reset;
	struct bytes in;
} t;

static int set_up(void **state __attribute__((unused)))
{
	strcpy(t.dir, "/tmp/resets.XXXXXX");
	require(mkdtemp(t.dir), "cannot make a directory");
	t.path = path_join(t.dir, RESETS_FILE);
	resets_writer_open(&t.writer, t.dir);
	memset(&t.reset, 0, sizeof(t.reset));
	return 0;
}

static int tear_down(void **state __attribute__((unused)))
{
	resets_writer_close(&t.writer);
	unlink(t.path);
	free(t.path);
	return rmdir(t.dir);
}

static void take(struct witness *w, int side, const char *message)
{
	notation_read(&t.in, message, 0);
	witness_take(w, side, t.in.data, t.in.len, 1);
}

static long add(unsigned int peer)
{
	long row;

	snprintf(t.reset.peer.name, sizeof(t.reset.peer.name), "%u", peer);
	t.reset.peer.address.words[3] = peer;
	row = resets_count(&t.writer, &t.reset);
	assert_in_range(row, 0, RESETS_ROWS - 1);
	resets_store(&t.writer, row, &t.reset);
	return row;
}

/* How many of the peer's resets a reader finds, and the oldest of them. */
static size_t stored_of(unsigned int peer, uint64_t *oldest)
{
	AUTO_RESETS struct resets_index *index = resets_index_new();
	AUTO_FREE struct reset *r = xcalloc(1, sizeof(*r));
	struct error error;
	size_t count = 0;

	require(!resets_load(t.writer.fd, t.path, index, &error), "%s", error.text);
	*oldest = UINT64_MAX;
	for (size_t slot = 0; slot < RESETS_SLOTS; slot++) {
		if (!resets_read(t.writer.fd, index, slot, r) || r->peer.address.words[3] != peer)
			continue;
		count++;
		*oldest = r->number < *oldest ? r->number : *oldest;
	}
	return count;
}

TEST(when_the_file_is_full_the_peer_with_the_most_gives_way)
{
	const unsigned int peers = 2 * RESETS_SLOTS / RESETS_PER_PEER;
	uint64_t oldest;

	add(0);
	for (unsigned int n = 0; n < peers * RESETS_PER_PEER; n++)
		add(1 + n / RESETS_PER_PEER);
	assert_int_equal(stored_of(0, &oldest), 1);
	for (unsigned int peer = 1; peer <= peers; peer += 9) {
		size_t count = stored_of(peer, &oldest);

		assert_in_range(count, RESETS_PER_PEER / 2 - 1, RESETS_PER_PEER / 2);
		assert_int_equal(oldest, 2 + peer * RESETS_PER_PEER - count);
	}
}

TEST(the_reset_that_began_a_fallback_stays)
{
	uint64_t oldest;

	t.writer.index->row[add(1)].fallback[import].number = 1;
	for (int n = 0; n < 3 * RESETS_PER_PEER; n++)
		add(1);
	assert_int_equal(stored_of(1, &oldest), RESETS_PER_PEER);
	assert_int_equal(oldest, 1);
}

TEST(with_every_row_in_use_a_fallback_keeps_its_own)
{
	struct resets_index *index = t.writer.index;
	uint64_t oldest;

	index->row[add(1)].fallback[export].number = 1;
	add(2);
	for (uint32_t row = 2; row < RESETS_ROWS; row++)
		index->row[index->header.row_count++].last = ++index->header.resets;
	resets_store_row(&t.writer, RESETS_ROWS - 1);
	assert_int_equal(add(3), 1);
	assert_int_equal(resets_fallback(index, 0), 1U << export);
	assert_int_equal(stored_of(1, &oldest) + stored_of(3, &oldest), 2);
	assert_int_equal(stored_of(2, &oldest), 0);
}

TEST(examples_stay_within_their_budget_and_a_notification_is_always_kept)
{
	struct witness *all[300];
	size_t spent = 0;

	notation_read(&t.in, ROUTE("d0c8{00*60000}"), 0);
	for (size_t i = 0; i < COUNT(all); i++) {
		uint8_t *code = memmem(t.in.data, t.in.len, "\xd0", 1) + 1;

		all[i] = witness_new(&spent);
		for (*code = 150; *code < 200; ++*code)
			witness_take(all[i], 0, t.in.data, t.in.len, 1);
	}
	assert_in_range(spent, WITNESS_BUDGET_BYTES - BGP_MAX_EXTENDED_LEN, WITNESS_BUDGET_BYTES);
	take(all[COUNT(all) - 1], 1, "<03 0301 00*4000>");
	assert_true(witness_conclude(all[COUNT(all) - 1], &fin, &t.reset));
	assert_int_equal(reset_cause(&t.reset), ERROR_UPDATE);
	assert_int_equal(t.reset.suspect_count, MAX_SUSPECTS);
	assert_true(witness_conclude(all[0], &fin, &t.reset));
	assert_false(kept_is_whole(&t.reset, t.reset.suspects[0].examples));
	json_decref(reset_json(&t.reset));
	for (size_t i = 0; i < COUNT(all); i++)
		witness_free(all[i]);
	assert_int_equal(spent, 0);
}

/* In a buffer of its own size, so that reading past the end is caught. */
static void take_damaged(struct random *r, struct witness *w, int side, const char *message)
{
	AUTO_JSON json_t *report = json_object();
	AUTO_FREE uint8_t *bytes = NULL;

	notation_read(&t.in, message, 0);
	if (random_percent(r, 30))
		t.in.len = BGP_HEADER_LEN + random_below(r, t.in.len - BGP_HEADER_LEN);
	for (int n = 0; n < 2 && t.in.len > BGP_HEADER_LEN && random_percent(r, 70); n++)
		t.in.data[BGP_HEADER_LEN + random_below(r, t.in.len - BGP_HEADER_LEN)] =
			random_below(r, random_percent(r, 50) ? 12 : 256);
	bytes = memcpy(xcalloc(t.in.len, 1), t.in.data, t.in.len);
	witness_take(w, side, bytes, t.in.len, 1);
	message_add_content(report, bytes, t.in.len);
	assert_int_equal(json_object_size(report), bytes[BGP_HEADER_LEN - 1] != BGP_UPDATE);
}

TEST(any_messages_end_in_a_record_that_reads_back)
{
	static const char *const endings[] = { "<03 0309 c0c801 61>", "<03 0602 [68c3bc21]>",
					       "<03 030b>", "<03 0207 4100>", "<03 0609 0301>" };
	struct random random = { 1 };
	size_t spent = 0, suspects = 0;

	for (int round = 0; round < 3000; round++) {
		struct witness *w = witness_new(&spent);
		AUTO_JSON json_t *report = NULL;
		uint64_t oldest;

		take_damaged(&random, w, 0,
			     "<01 04 fbf4 005a c0000201 [02[01[00010001] 03[00010001 01 4003] "
			     "40[0078 00010180] 47[00010180000e10] 49[[72][64]] 4b[[31]]]]>");
		if (round % 8) {
			take_damaged(&random, w, 0, ROUTE("c0c8[61]"));
			take_damaged(&random, w, 0, ROUTE6("d028{01{00*7}}"));
			take_damaged(&random, w, 0,
				     "<05 00010001 01 40{00 00000005 0000 18c63364}>");
		}
		take_damaged(&random, w, 1, endings[round % COUNT(endings)]);
		if (witness_conclude(w, &fin, &t.reset)) {
			report = reset_json(&t.reset);
			assert_int_equal(json_array_size(json_object_get(report, "suspects")),
					 t.reset.suspect_count);
			suspects += t.reset.suspect_count;
			add(1);
		}
		if (round % 50 == 49)
			assert_int_equal(stored_of(1, &oldest), RESETS_PER_PEER);
		witness_free(w);
	}
	assert_in_range(suspects, 1500, 3000 * MAX_SUSPECTS);
}

static void conclude(struct witness *w, struct reset *r, uint8_t named)
{
	AUTO_FREE char *notification = xasprintf("<03 0309 c0%02x00>", named);

	take(w, 1, notification);
	assert_true(witness_conclude(w, &fin, r));
	witness_free(w);
}

TEST(counting_by_what_the_checker_found_gives_the_same_record)
{
	static const char *const updates[] = {
		ROUTE(""),
		ROUTE6(""),
		ROUTE("8004[00000001]"),
		ROUTE6("c008[fbf40001]"),
		ROUTE("c008[fbf40001]"),
		ROUTE("4006[]"),
		ROUTE6("c023[0000fbf4]"),
		ROUTE("c0c8[61]"),
	};
	static const uint8_t named[] = { ATTR_MED, ATTR_COMMUNITIES, ATTR_MP_REACH };
	AUTO_FREE struct judgement *j = xcalloc(1, sizeof(*j));
	AUTO_FREE struct reset *walked = xcalloc(1, sizeof(*walked));
	struct random random = { 1 };
	struct setting setting;
	struct error error;
	size_t spent = 0;

	require(setting_make(&setting, EBGP, 0, "", &error), "%s", error.text);
	j->ruleset = &setting.config->ruleset;
	for (size_t round = 0; round < COUNT(named); round++) {
		struct witness *fast = witness_new(&spent), *slow = witness_new(&spent);

		/* The last three begin as usual ones, and become rare. */
		for (int n = 0; n < 20000; n++) {
			bool any = n < 200 || !random_below(&random, 100);

			notation_read(&t.in, updates[random_below(&random, any ? 8 : 5)], 0);
			judge_update(j, &setting.session, t.in.data, t.in.len);
			assert_int_equal(j->count, 0);
			witness_take_clean(
				fast, 0, &(struct clean_update){ j->message, j->codes, j->family },
				1, 1);
			witness_take(slow, 0, t.in.data, t.in.len, 1);
		}
		witness_end_run(fast, 0, t.in.data, 1);
		conclude(fast, &t.reset, named[round]);
		conclude(slow, walked, named[round]);
		assert_int_equal(walked->suspect_count, 4);
		assert_memory_equal(&t.reset, walked, reset_size(walked));
	}
	config_free(setting.config);
}

static size_t read_all_back(void)
{
	AUTO_RESETS struct resets_index *index = resets_index_new();
	AUTO_FREE struct reset *r = xcalloc(1, sizeof(*r));
	AUTO_JSON json_t *report = NULL;
	struct error error;

	if (resets_load(t.writer.fd, t.path, index, &error))
		return 0;
	json_decref(resets_counts(index, NULL));
	json_decref(resets_fallbacks(index, NULL));
	if (!resets_read(t.writer.fd, index, 0, r))
		return 0;
	report = reset_json(r);
	assert_true(*json_get_text(report, "summary") && *json_get_text(report, "cause"));
	return 1;
}

TEST(damage_costs_a_record_and_nothing_else)
{
	size_t spent = 0, read_back = 0, tries = 0;
	struct witness *w = witness_new(&spent);
	struct random random = { 1 };

	take(w, 0, ROUTE6("c0c8[61]"));
	take(w, 1, "<03 0301>");
	assert_true(witness_conclude(w, &fin, &t.reset));
	witness_free(w);
	t.writer.index->row[add(1)].fallback[import].number = 1;
	resets_store_row(&t.writer, 0);
	const off_t parts[][2] = {
		{ 0, sizeof(struct resets_header) + sizeof(struct resets_slot) },
		{ offsetof(struct resets_index, row), sizeof(struct resets_row) },
		{ resets_slot_offset(0), (off_t)reset_size(&t.reset) },
	};
	for (size_t part = 0; part < COUNT(parts); part++) {
		for (off_t at = parts[part][0]; at < parts[part][0] + parts[part][1];
		     at++, tries++) {
			uint8_t whole, damaged;

			assert_int_equal(pread(t.writer.fd, &whole, 1, at), 1);
			damaged = whole ^ (1 + random_below(&random, 255));
			assert_int_equal(pwrite(t.writer.fd, &damaged, 1, at), 1);
			read_back += read_all_back();
			assert_int_equal(pwrite(t.writer.fd, &whole, 1, at), 1);
		}
	}
	assert_in_range(read_back, tries * 9 / 10, tries - 1);
}

#define IN_DIRECTORY(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		IN_DIRECTORY(when_the_file_is_full_the_peer_with_the_most_gives_way),
		IN_DIRECTORY(the_reset_that_began_a_fallback_stays),
		IN_DIRECTORY(with_every_row_in_use_a_fallback_keeps_its_own),
		IN_DIRECTORY(examples_stay_within_their_budget_and_a_notification_is_always_kept),
		IN_DIRECTORY(any_messages_end_in_a_record_that_reads_back),
		IN_DIRECTORY(counting_by_what_the_checker_found_gives_the_same_record),
		IN_DIRECTORY(damage_costs_a_record_and_nothing_else),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

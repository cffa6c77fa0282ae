// SPDX-License-Identifier: GPL-2.0-only
/* How journals share the pool, and what memory that takes. */
#include "stream/journal.h"
#include "support/unit.h"
#include "wire.h"

static uint8_t memory[POOL_PAGES][JOURNAL_PAGE]; /* never touched */
static bool backed[POOL_PAGES], full;
static struct pool pool;

static void mark(const void *start, size_t len, bool value)
{
	size_t first = ((const uint8_t *)start - (const uint8_t *)memory) / JOURNAL_PAGE;

	for (size_t i = 0; i < len / JOURNAL_PAGE; i++)
		backed[first + i] = value;
}

static bool commit(void *owner, const void *start, size_t len)
{
	(void)owner;
	if (!full)
		mark(start, len, true);
	return !full;
}

static void discard(void *owner, const void *start, size_t len)
{
	(void)owner;
	mark(start, len, false);
}

static void start(void)
{
	memset(backed, 0, sizeof(backed));
	full = false;
	pool_init(&pool, memory[0], POOL_PAGES);
	pool.backing = (struct backing){ commit, discard, NULL };
	pool_trim(&pool);
}

static size_t backed_pages(void)
{
	size_t count = 0;

	for (size_t i = 0; i < POOL_PAGES; i++)
		count += backed[i];
	return count;
}

TEST(a_thousand_greedy_streams_leave_room_for_a_message_and_the_ring)
{
	AUTO_FREE struct journal *j = xcalloc(1004, sizeof(*j));

	start();
	for (size_t i = 0; i < 1000; i++)
		journal_reserve(&pool, &j[i], 0, JOURNAL_REACH, CLAIM_ANY);
	assert_int_equal(pool_shortage(&pool), SHORTAGE_POOL);
	assert_true(journal_reserve(&pool, &j[1000], 7, 7 + journal_share(&pool), CLAIM_ANY));
	assert_true(journal_reserve(&pool, &j[1000], 7, 7 + UINT16_MAX, CLAIM_MESSAGE));
	for (size_t i = 1001; i < 1004; i++)
		assert_true(journal_reserve(&pool, &j[i], 0, JOURNAL_REACH, CLAIM_COPY));
}

TEST(memory_goes_back_but_for_the_reserve_and_the_pages_in_use)
{
	AUTO_FREE struct journal *j = xcalloc(3, sizeof(*j));

	start();
	for (size_t i = 0; i < 3; i++)
		assert_true(journal_reserve(&pool, &j[i], 0, JOURNAL_REACH, CLAIM_ANY));
	journal_keep(&pool, &j[0], NULL, 0);
	journal_keep(&pool, &j[1], NULL, 0);
	journal_trim(&pool, &j[2], 0, JOURNAL_REACH - JOURNAL_PAGE);
	assert_true(pool_wants_trim(&pool));
	pool_trim(&pool);
	assert_false(pool_wants_trim(&pool));
	assert_in_range(backed_pages(), POOL_RESERVE_PAGES, POOL_RESERVE_PAGES + 100);
	assert_true(backed[j[2].page[JOURNAL_SLOTS - 2] - 1]);
	assert_true(journal_reserve(&pool, &j[0], 0, JOURNAL_REACH, CLAIM_ANY));
	for (size_t slot = 0; slot < JOURNAL_SLOTS - 1; slot++)
		assert_true(backed[j[0].page[slot] - 1]);
}

TEST(a_full_directory_leaves_a_reserve_and_the_shortage_ends_with_it)
{
	AUTO_FREE struct journal *j = xcalloc(3, sizeof(*j));

	start();
	full = true;
	assert_false(journal_reserve(&pool, &j[0], 0, JOURNAL_REACH, CLAIM_ANY));
	assert_int_equal(pool_shortage(&pool), SHORTAGE_RUN_DIR);
	assert_false(pool_is_roomy(&pool));
	/* A sender is offered no more than this, so nothing that it sends is dropped. */
	assert_true(journal_share(&pool) > UINT16_MAX);
	assert_true(journal_reserve(&pool, &j[2], 7, 7 + journal_share(&pool), CLAIM_ANY));
	assert_true(journal_reserve(&pool, &j[1], 0, 200 * JOURNAL_PAGE, CLAIM_COPY));
	for (size_t i = 0; i < 3; i++)
		journal_keep(&pool, &j[i], NULL, 0);
	pool_trim(&pool);
	assert_int_equal(pool_shortage(&pool), SHORTAGE_RUN_DIR);
	full = false;
	pool_trim(&pool);
	assert_int_equal(pool_shortage(&pool), SHORTAGE_NONE);
	assert_true(journal_reserve(&pool, &j[0], 0, JOURNAL_REACH, CLAIM_ANY));
}

TEST(pages_in_a_row_are_one_piece)
{
	AUTO_FREE struct journal *j = xcalloc(2, sizeof(*j));
	const uint32_t seq = 0U - JOURNAL_PAGE - 10; /* the slots wrap with the sequence numbers */

	start();
	assert_true(journal_reserve(&pool, &j[0], seq, JOURNAL_PAGE, CLAIM_ANY));
	assert_true(journal_reserve(&pool, &j[1], 0, 1, CLAIM_ANY));
	assert_true(journal_reserve(&pool, &j[0], seq, 2 * JOURNAL_PAGE, CLAIM_ANY));
	assert_int_equal(journal_piece_len(j, seq, 20), 20);
	assert_int_equal(journal_piece_len(j, seq, 10 + 3 * JOURNAL_PAGE), 10 + 2 * JOURNAL_PAGE);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_thousand_greedy_streams_leave_room_for_a_message_and_the_ring),
		cmocka_unit_test(memory_goes_back_but_for_the_reserve_and_the_pages_in_use),
		cmocka_unit_test(a_full_directory_leaves_a_reserve_and_the_shortage_ends_with_it),
		cmocka_unit_test(pages_in_a_row_are_one_piece),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

// SPDX-License-Identifier: GPL-2.0-only
/* The lowest pages go first, so that the rest can be given back whole. */
#include <string.h>

#include "stream/pool.h"

#define WORD_BYTES ((size_t)POOL_WORD_PAGES * JOURNAL_PAGE)

static uint32_t word_count(const struct pool *pool)
{
	return pool->capacity / POOL_WORD_PAGES;
}

static uint32_t word_of(uint16_t page)
{
	return (page - 1U) / POOL_WORD_PAGES;
}

static uint64_t bit_of(uint16_t page)
{
	return 1ULL << (page - 1U) % POOL_WORD_PAGES;
}

static void add_spare(struct pool *pool, uint32_t word, uint64_t bits)
{
	pool->is_spare[word] |= bits;
	pool->spare += __builtin_popcountll(bits);
	if (word < pool->first_word)
		pool->first_word = word;
}

void pool_init(struct pool *pool, uint8_t *memory, uint32_t capacity)
{
	memset(pool, 0, sizeof(*pool));
	pool->memory = memory;
	pool->capacity = capacity;
}

void pool_adopt(struct pool *pool, uint16_t page)
{
	pool->is_backed[word_of(page)] |= bit_of(page);
	pool->used++;
}

static void fill_reserve(struct pool *pool)
{
	const struct backing *b = &pool->backing;

	/* Only new memory shows that there is room again. Pages that come back do not. */
	for (uint32_t word = 0;
	     word < word_count(pool) && (pool->starved || pool->spare <= POOL_RESERVE_PAGES);
	     word++) {
		if (!~pool->is_backed[word])
			continue;
		pool->starved = b->commit &&
				!b->commit(b->owner, pool->memory + word * WORD_BYTES, WORD_BYTES);
		if (pool->starved)
			return;
		add_spare(pool, word, ~pool->is_backed[word]);
		pool->is_backed[word] = UINT64_MAX;
	}
}

uint16_t pool_take(struct pool *pool, bool may_use_reserve)
{
	uint64_t *word;
	uint32_t bit;

	if (pool->spare <= POOL_RESERVE_PAGES && pool->used + pool->spare < pool->capacity &&
	    (!pool->starved || !pool->spare))
		fill_reserve(pool);
	if (!pool->spare ||
	    (pool->starved && !may_use_reserve && pool->spare <= POOL_RESERVE_PAGES / 2))
		return 0;
	while (!pool->is_spare[pool->first_word])
		pool->first_word++;
	word = &pool->is_spare[pool->first_word];
	bit = __builtin_ctzll(*word);
	*word &= *word - 1;
	pool->spare--;
	pool->used++;
	return pool->first_word * POOL_WORD_PAGES + bit + 1;
}

void pool_give(struct pool *pool, uint16_t page)
{
	add_spare(pool, word_of(page), bit_of(page));
	pool->used--;
}

/* Gives back the memory of a word's unused pages, run by run. */
static void discard_unused(struct pool *pool, uint32_t word)
{
	const struct backing *b = &pool->backing;
	uint64_t unused = pool->is_spare[word] | ~pool->is_backed[word];

	pool->spare -= __builtin_popcountll(pool->is_spare[word]);
	pool->is_spare[word] = 0;
	pool->is_backed[word] = ~unused;
	for (size_t start = 0, end = 0; b->discard && start < POOL_WORD_PAGES; start = ++end) {
		while (end < POOL_WORD_PAGES && (unused >> end & 1))
			end++;
		if (end > start)
			b->discard(b->owner,
				   pool->memory + word * WORD_BYTES + start * JOURNAL_PAGE,
				   (end - start) * JOURNAL_PAGE);
	}
}

void pool_trim(struct pool *pool)
{
	uint32_t kept = 0;

	fill_reserve(pool);
	for (uint32_t word = 0; word < word_count(pool); word++) {
		if (kept > POOL_RESERVE_PAGES)
			discard_unused(pool, word);
		kept += __builtin_popcountll(pool->is_spare[word]);
	}
}

bool pool_wants_trim(const struct pool *pool)
{
	return pool->starved || pool->spare > 2 * POOL_RESERVE_PAGES;
}

bool pool_is_roomy(const struct pool *pool)
{
	return !pool->starved && pool_is_below(pool, POOL_SCARCE);
}

enum shortage pool_shortage(const struct pool *pool)
{
	if (pool->starved)
		return SHORTAGE_RUN_DIR;
	return pool_is_below(pool, POOL_SHORT) ? SHORTAGE_NONE : SHORTAGE_POOL;
}

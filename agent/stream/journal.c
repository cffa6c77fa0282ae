// SPDX-License-Identifier: GPL-2.0-only
#include <string.h>

#include "stream/journal.h"
#include "wire.h"

static uint32_t page_start(uint32_t seq)
{
	return seq - seq % JOURNAL_PAGE;
}

void journal_adopt(struct pool *pool, struct journal *j)
{
	j->used = 0;
	for (uint32_t slot = 0; slot < JOURNAL_SLOTS; slot++) {
		if (!j->page[slot])
			continue;
		pool_adopt(pool, j->page[slot]);
		j->used++;
	}
}

static enum pool_level level_for(const struct journal *j, enum claim claim)
{
	if (claim == CLAIM_COPY)
		return POOL_FULL;
	if (j->used < JOURNAL_LEAST_PAGES ||
	    (claim == CLAIM_MESSAGE && j->used < JOURNAL_FAIR_PAGES))
		return POOL_EXHAUSTED;
	return j->used < JOURNAL_FAIR_PAGES ? POOL_SCARCE : POOL_SHORT;
}

uint32_t journal_share(const struct pool *pool)
{
	uint32_t pages =
		pool_is_below(pool, POOL_SCARCE) ? JOURNAL_FAIR_PAGES : JOURNAL_LEAST_PAGES;

	return pool_shortage(pool) == SHORTAGE_NONE ? 0 : (pages - 2) * JOURNAL_PAGE;
}

static uint16_t take_page(struct pool *pool, const struct journal *j, enum claim claim)
{
	enum pool_level level = level_for(j, claim);

	return pool_is_below(pool, level) ? pool_take(pool, level > POOL_SHORT) : 0;
}

static void release_slot(struct pool *pool, struct journal *j, uint32_t slot)
{
	if (!j->page[slot])
		return;
	pool_give(pool, j->page[slot]);
	j->page[slot] = 0;
	j->used--;
}

bool journal_reserve(struct pool *pool, struct journal *j, uint32_t start, uint32_t end,
		     enum claim claim)
{
	for (uint32_t seq = page_start(start); seq_before(seq, end); seq += JOURNAL_PAGE) {
		uint16_t *page = &j->page[journal_slot(seq)];

		if (*page)
			continue;
		*page = take_page(pool, j, claim);
		if (!*page)
			return false;
		j->used++;
	}
	return true;
}

size_t journal_piece_len(const struct journal *j, uint32_t seq, size_t len)
{
	size_t piece = JOURNAL_PAGE - seq % JOURNAL_PAGE;

	for (uint32_t page = j->page[journal_slot(seq)];
	     piece < len && j->page[journal_slot(seq + piece)] == ++page;)
		piece += JOURNAL_PAGE;
	return min_size(len, piece);
}

/* Here and below memmove(), as gcc would turn a bounded memcpy() into a slow string instruction. */
void journal_write(const struct pool *pool, const struct journal *j, uint32_t seq,
		   const uint8_t *bytes, size_t len)
{
	for (size_t run; len; seq += run, bytes += run, len -= run) {
		run = journal_piece_len(j, seq, len);
		memmove(journal_at(pool, j, seq), bytes, run);
	}
}

void journal_read(const struct pool *pool, const struct journal *j, uint32_t seq, uint8_t *bytes,
		  size_t len)
{
	for (size_t run; len; seq += run, bytes += run, len -= run) {
		run = journal_piece_len(j, seq, len);
		memmove(bytes, journal_at(pool, j, seq), run);
	}
}

void journal_trim(struct pool *pool, struct journal *j, uint32_t start, uint32_t end)
{
	for (uint32_t seq = page_start(start); seq != page_start(end); seq += JOURNAL_PAGE)
		release_slot(pool, j, journal_slot(seq));
}

void journal_keep(struct pool *pool, struct journal *j, const struct seq_range *ranges,
		  size_t count)
{
	bool wanted[JOURNAL_SLOTS] = { false };

	for (const struct seq_range *r = ranges; r && r < ranges + count; r++)
		for (uint32_t seq = page_start(r->start);
		     r->start != r->end && seq_before(seq, r->end); seq += JOURNAL_PAGE)
			wanted[journal_slot(seq)] = true;
	for (uint32_t slot = 0; slot < JOURNAL_SLOTS && j->used; slot++)
		if (!wanted[slot])
			release_slot(pool, j, slot);
}

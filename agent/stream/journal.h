/* SPDX-License-Identifier: GPL-2.0-only */
/* A stream's bytes by sequence number, in pages from a pool that all streams share. */
#ifndef BGPSIEVE_STREAM_JOURNAL_H
#define BGPSIEVE_STREAM_JOURNAL_H

#include "stream/pool.h"

#define JOURNAL_SLOTS 1024U
/* How far past its oldest byte a journal reaches. */
#define JOURNAL_REACH ((JOURNAL_SLOTS - 1) * JOURNAL_PAGE)
/* The longest message, wherever it starts, and a little behind it. */
#define JOURNAL_FAIR_PAGES 20U
/* The same for a message of 4,096 bytes. */
#define JOURNAL_LEAST_PAGES 4U
/* A journal of this size is not worth an effort to free it. */
#define JOURNAL_IDLE_PAGES 2U

/* What pages are wanted for. */
enum claim {
	CLAIM_ANY,
	CLAIM_COPY,    /* bytes that the kernel has delivered */
	CLAIM_MESSAGE, /* the rest of a message, when the receiver has all before it */
};

/* Part of the run state. Pages count from 1. */
struct journal {
	uint16_t page[JOURNAL_SLOTS];
	uint32_t used;
};

/* After a restart: takes note of a journal's pages. Call for each journal, then pool_trim(). */
void journal_adopt(struct pool *pool, struct journal *j);
/* Fails when the stream has had its share. */
bool journal_reserve(struct pool *pool, struct journal *j, uint32_t start, uint32_t end,
		     enum claim claim);
/* In a shortage, how many bytes of a stream are sure of room behind a held message; else zero. */
uint32_t journal_share(const struct pool *pool);
/* These touch only reserved positions. */
void journal_write(const struct pool *pool, const struct journal *j, uint32_t seq,
		   const uint8_t *bytes, size_t len);
void journal_read(const struct pool *pool, const struct journal *j, uint32_t seq, uint8_t *bytes,
		  size_t len);

static inline uint32_t journal_slot(uint32_t seq)
{
	return seq / JOURNAL_PAGE % JOURNAL_SLOTS;
}

static inline uint8_t *journal_at(const struct pool *pool, const struct journal *j, uint32_t seq)
{
	return pool->memory + (size_t)(j->page[journal_slot(seq)] - 1) * JOURNAL_PAGE +
	       seq % JOURNAL_PAGE;
}

/* How many of the `len` bytes from `seq` lie in one piece. Pages are often taken in a row. */
size_t journal_piece_len(const struct journal *j, uint32_t seq, size_t len);

/* The bytes in place if they lie in one piece, or else copied to `spare`. */
static inline const uint8_t *journal_view(const struct pool *pool, const struct journal *j,
					  uint32_t seq, size_t len, uint8_t *spare)
{
	if (seq % JOURNAL_PAGE + len <= JOURNAL_PAGE || journal_piece_len(j, seq, len) == len)
		return journal_at(pool, j, seq);
	journal_read(pool, j, seq, spare, len);
	return spare;
}

/* Frees the pages that lie wholly before `end`, back to the one that holds `start`. */
void journal_trim(struct pool *pool, struct journal *j, uint32_t start, uint32_t end);
/* Frees every page that none of the ranges touches. */
struct seq_range;
void journal_keep(struct pool *pool, struct journal *j, const struct seq_range *ranges,
		  size_t count);

#endif

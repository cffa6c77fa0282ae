/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The file of resets. It has a row for each peer, with its counts and its fallback, and a pool of
 * slots that hold a record each. The engine writes all of it but `struct resets_clearing`. That is
 * written by `resets --clear`, so clearing needs no agent, and no field has two writers.
 */
#ifndef BGPSIEVE_RESETS_STORE_H
#define BGPSIEVE_RESETS_STORE_H

#include <sys/types.h>

#include "resets/reset.h"

/* A release must open what earlier ones stored. Changing a layout takes a new version. */
#define RESETS_VERSION 1
#define RESETS_MAGIC "bgpsieve resets"
#define RESETS_FILE "resets"

#define RESETS_ROWS 16384
#define RESETS_SLOTS 1024
#define RESETS_PER_PEER 16

struct resets_slot {
	uint64_t number; /* of its record, or zero */
	uint32_t row;
	uint32_t len;
};

struct resets_header {
	char magic[16];
	uint32_t version;
	uint32_t row_count;
	uint64_t resets;
	uint64_t clearings_seen; /* by the engine, which has then acted on them */
};

struct resets_clearing {
	uint64_t count;
	uint64_t up_to[RESETS_ROWS]; /* the number of each row's last reset that is cleared */
};

struct fallback {
	uint64_t number; /* of the reset that began it, or zero */
	uint64_t since_ns;
	uint64_t digest; /* of its policies */
	uint8_t enforced;
	char policies[71]; /* the start of their names */
};

struct resets_row {
	struct reset_peer peer;
	uint64_t last; /* the number of its last reset */
	uint32_t counts[2][RESET_CAUSES];
	struct fallback fallback[2]; /* by direction, as the counts are */
};

/* This is how the file starts. It is sparse, and the slots follow. */
struct resets_index {
	struct resets_header header;
	struct resets_slot slot[RESETS_SLOTS];
	struct resets_clearing clearing;
	struct resets_row row[RESETS_ROWS];
};

_Static_assert(sizeof(struct resets_header) == 40 && sizeof(struct resets_row) == 408 &&
		       sizeof(struct resets_index) == 6832176,
	       "a layout change needs a new RESETS_VERSION");

static inline off_t resets_slot_offset(size_t slot)
{
	return (off_t)((sizeof(struct resets_index) / RESET_BYTES + 1 + slot) * RESET_BYTES);
}

/* The directions in which the row's fallback is on, a bit for each. */
static inline unsigned int resets_fallback(const struct resets_index *index, size_t row)
{
	unsigned int directions = 0;

	for (enum direction direction = import; direction <= export; direction++)
		if (index->row[row].fallback[direction].number > index->clearing.up_to[row])
			directions |= 1U << direction;
	return directions;
}

static inline bool resets_slot_is_used(const struct resets_index *index, size_t slot)
{
	const struct resets_slot *s = &index->slot[slot];

	return s->row < index->header.row_count && s->number > index->clearing.up_to[s->row];
}

/* Returns a descriptor, or -1 with errno set. */
int resets_open(const char *run_dir, int flags);
/* An index with no rows. Only what is used of it costs memory. */
struct resets_index *resets_index_new(void);
void resets_index_free(struct resets_index **index);
#define AUTO_RESETS __attribute__((cleanup(resets_index_free)))

/* Fills a new index, or fails and leaves it with no rows. The texts of its rows are ASCII. */
int resets_load(int fd, const char *path, struct resets_index *index, struct error *error);
/* Reads anew what has been cleared. Returns true if that has changed. */
bool resets_load_clearing(int fd, struct resets_index *index);
/* Fails if the slot is unused, has been reused since the index was loaded, or is damaged. */
bool resets_read(int fd, const struct resets_index *index, size_t slot, struct reset *r);
/* Stores what the caller has changed in `index->clearing.up_to`. The file must be locked. */
int resets_store_clearing(int fd, struct resets_index *index, struct error *error);

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The history: a file of bounded size that holds the newest UPDATEs with a finding, and resets.
 *
 * It has two lanes, so that a table full of strips cannot push out one drop. Each lane is a set of
 * blocks, which are reused in turn. The entries of a peer that is within its share then stay, so
 * UPDATEs are in order only within a block. A block holds entries that refer only to earlier
 * entries of the same block. Findings are stored as text, so they outlast the config and the
 * release that made them. The engine appends to a block and then writes the header, which says what
 * is there.
 */
#ifndef BGPSIEVE_HISTORY_FORMAT_H
#define BGPSIEVE_HISTORY_FORMAT_H

#include <sys/types.h>

#include "bgp/recall.h"
#include "maps.h"
#include "util/util.h"

/* A release must open what earlier ones stored. Changing a layout takes a new version. */
#define HISTORY_VERSION 1
#define HISTORY_MAGIC "bgpsieve events"
#define HISTORY_FILE "history"

#define HISTORY_HEADER_BYTES 4096
#define HISTORY_BLOCK_BYTES (128U << 10)
#define HISTORY_BLOCKS 64
/* This bounds what one UPDATE can cost. */
#define HISTORY_MAX_FINDINGS 64
#define HISTORY_ALIGN(len) (((len) + 7) & ~(size_t)7)

enum lane {
	LANE_DROPS,
	LANE_OTHERS,
	LANES,
};

struct history_block {
	uint32_t serial; /* counts from one in each lane; zero if the block was never used */
	uint32_t used;
};

struct history_header {
	char magic[16];
	uint32_t version;
	uint32_t reserved;
	uint64_t created_ns; /* times are since the epoch */
	uint64_t updates;
	uint64_t findings[LANES];
	struct history_block block[LANES][HISTORY_BLOCKS];
};

enum entry_type {
	ENTRY_SOURCE = 1,
	ENTRY_WORDS, /* four strings follow: the action, the reason, the rule and the element */
	ENTRY_UPDATE,
};

struct entry {
	uint32_t type;
	uint32_t len; /* with this header and the padding */
};

/* One direction of a session. */
struct history_source {
	char name[PEER_NAME_LEN]; /* as in the counters */
	char interface[LINK_NAME_LEN];
	char description[64]; /* its start */
	struct address address;
	uint32_t peer_as; /* zero if unknown */
	uint8_t direction;
	uint8_t enforced;
	uint8_t reserved[2];
};

/* `kept` findings follow, and then the message. A reset has one, and its NOTIFICATION if any. */
struct stored_update {
	uint64_t number;	/* orders the two lanes */
	uint64_t first_finding; /* how many its lane had before, so that a gap can be measured */
	uint64_t time_ns;
	uint32_t source; /* where that entry starts */
	uint32_t findings;
	uint16_t len;
	uint8_t kept;
	struct encoding encoding;
	uint8_t ending; /* enum reset_kind, plus one; zero for an UPDATE */
};

struct stored_finding {
	uint32_t words; /* where that entry starts */
	uint32_t parts; /* enum part */
};

_Static_assert(sizeof(struct history_header) == 1080 && sizeof(struct history_source) == 168 &&
		       sizeof(struct stored_update) == 40,
	       "a layout change needs a new HISTORY_VERSION");

/* The entry that starts at `at` in a block, if one can. */
static inline const struct entry *entry_at(const uint8_t *block, uint32_t used, uint32_t at)
{
	const struct entry *entry;

	if (at % 8 || at >= used)
		return NULL;
	entry = (const struct entry *)(block + at);
	return entry->len && entry->len % 8 == 0 && entry->len <= used - at ? entry : NULL;
}

static inline const struct entry *entry_of(const uint8_t *block, uint32_t used, uint32_t at,
					   enum entry_type type, size_t min_len)
{
	const struct entry *entry = entry_at(block, used, at);

	return entry && entry->type == type && entry->len >= sizeof(*entry) + min_len ? entry
										      : NULL;
}

/* NULL unless the entry is an UPDATE that holds all that its fields say. */
static inline const struct stored_update *entry_update(const struct entry *entry)
{
	const struct stored_update *update = (const struct stored_update *)(entry + 1);
	size_t fixed = sizeof(*entry) + sizeof(*update);

	if (entry->type != ENTRY_UPDATE || entry->len < fixed ||
	    update->kept > min_size(update->findings, HISTORY_MAX_FINDINGS) ||
	    fixed + update->kept * sizeof(struct stored_finding) + update->len > entry->len)
		return NULL;
	return update;
}

/* The lanes alternate, and a block takes no room until it is used. */
static inline off_t history_block_offset(enum lane lane, size_t index)
{
	return (off_t)(HISTORY_HEADER_BYTES + (index * LANES + lane) * HISTORY_BLOCK_BYTES);
}

/* The index of the lane's block with the highest serial. */
static inline size_t history_newest_block(const struct history_header *header, enum lane lane)
{
	size_t newest = 0;

	for (size_t i = 1; i < HISTORY_BLOCKS; i++)
		if (header->block[lane][i].serial > header->block[lane][newest].serial)
			newest = i;
	return newest;
}

/* Fails unless the file is a history that this release reads. */
int history_read_header(int fd, const char *path, struct history_header *header,
			struct error *error);

#endif

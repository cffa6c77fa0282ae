/* SPDX-License-Identifier: GPL-2.0-only */
/* What a witness remembers. witness.c gathers it, and suspects.c draws the conclusions. */
#ifndef BGPSIEVE_RESETS_TRACES_H
#define BGPSIEVE_RESETS_TRACES_H

#include "resets/witness.h"

#define MAX_TRACES 32
#define SHAPE_BITS 6
#define SHAPES (1U << SHAPE_BITS)
#define ALWAYS_RARE 16
#define RARE_SHARE 100
#define MAX_COUNTED_FAMILIES 8
/* A router that has lived this long after a message has most likely read and accepted it. */
#define RECENT_NS (30 * NS_PER_SEC)

struct example {
	uint8_t *bytes;
	uint32_t len; /* zero if there is none */
	uint32_t room;
	uint64_t time_ns;
	uint64_t updates; /* of its direction, with itself */
};

/* Something that was rare when it was last seen. */
struct trace {
	enum suspect_kind kind;
	uint32_t code;
	uint64_t count; /* the direction itself counts attributes and families */
	uint64_t seen_ns;
	enum remedy remedy;
	char *fault;
	/* A router reads ahead, so the first of a burst is kept beside the latest. */
	struct example examples[RESET_EXAMPLES];
};

struct family_count {
	uint32_t family;
	uint64_t count;
};

/* UPDATEs that have the same attributes and family, none of them rare, are counted together. */
struct shape {
	uint64_t codes;
	uint32_t family;
	uint32_t count;	      /* that has yet to be added to theirs */
	uint64_t usual_until; /* in UPDATEs; then one of them may have become rare */
};

/* What one side has sent. */
struct sent {
	uint64_t updates;
	uint64_t heard_ns; /* its last message */
	size_t bytes;	   /* of its examples */
	bool heard;
	bool talked; /* a KEEPALIVE or an UPDATE */
	struct example open;
	struct example last;
	size_t trace_count;
	struct trace *traces;
	struct shape *shapes; /* SHAPES of them, once there have been enough UPDATEs */
	struct family_count families[MAX_COUNTED_FAMILIES];
	uint32_t attributes[ATTR_CODES];
};

struct witness {
	size_t *spent;
	uint64_t since_ns;
	int notifier;
	struct example notification;
	struct sent sent[2];
};

/* Adds what the shapes have counted to the attributes and families. */
void witness_settle(struct sent *sent);

/* In one UPDATE of a hundred at most. The first few always are, since nothing is usual yet. */
static inline bool is_rare(uint64_t count, uint64_t updates)
{
	return count <= ALWAYS_RARE || count * RARE_SHARE <= updates;
}

/* The attributes of an UPDATE of which `len` bytes are at hand, or as many as those hold. */
static inline struct cursor attributes_of(const uint8_t *message, size_t len)
{
	struct cursor body = { message + BGP_HEADER_LEN, len - BGP_HEADER_LEN }, withdrawn;
	size_t stated;

	if (message[BGP_HEADER_LEN - 1] != BGP_UPDATE || !cursor_sized(&body, 2, 0, &withdrawn) ||
	    !cursor_number(&body, 2, &stated))
		return (struct cursor){ message, 0 };
	return (struct cursor){ body.at, min_size(stated, body.left) };
}

#endif

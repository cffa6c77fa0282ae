/* SPDX-License-Identifier: GPL-2.0-only */
/* An UPDATE under construction. fill.h gives it an exact length. */
#ifndef BGPSIEVE_BGP_DRAFT_H
#define BGPSIEVE_BGP_DRAFT_H

#include "bgp/nlri.h"
#include "util/cursor.h"

struct piece {
	const uint8_t *value;
	uint16_t len;
	uint8_t flags;
	uint8_t code;
};

/* The parts of the Withdrawn Routes and NLRI fields, in the order in which they are written. */
enum route_part {
	ROUTES_FILLER_AHEAD,
	ROUTES_ORIGINAL,
	ROUTES_DROPPED,
	ROUTES_DROPPED_MP, /* IPv4 unicast that came in an MP_REACH_NLRI */
	ROUTES_FILLER_BEHIND,
	ROUTE_PARTS,
};

#define DRAFT_MAX_PIECES (BGP_MAX_EXTENDED_LEN / 3 + 8)

struct draft {
	struct cursor withdrawn[ROUTE_PARTS];
	struct cursor announced[ROUTE_PARTS];
	struct cursor unreadable;     /* ends the attribute list */
	bool emptied_ext_communities; /* rules took every value of that attribute */
	size_t count;
	size_t stored;
	struct piece pieces[DRAFT_MAX_PIECES];
	uint8_t marked[(DRAFT_MAX_PIECES + 16) *
		       sizeof(struct piece)]; /* a copy of all the above */
	/* Values that are not in the original: edited, with an addition, and once more filled. */
	uint8_t store[3 * BGP_MAX_EXTENDED_LEN + 1024];
};

void draft_reset(struct draft *d);
/* draft_undo() returns to the last draft_mark(), any number of times. */
void draft_mark(struct draft *d);
void draft_undo(struct draft *d);
/* `value` must outlive the draft. */
void draft_add(struct draft *d, uint8_t flags, uint8_t code, const uint8_t *value, size_t len);
/* A value is built at draft_space(), and then kept by draft_add_built(). */
uint8_t *draft_space(struct draft *d);
void draft_add_built(struct draft *d, uint8_t flags, uint8_t code, size_t len);
/* Adds an MP_UNREACH_NLRI of two lists of one family. Either may be NULL. */
void draft_add_unreach(struct draft *d, const struct nlri *withdrawn, const struct nlri *announced);
/*
 * Only an SRv6 Service TLV says that a label without the bottom-of-stack bit is the last, and GoBGP
 * resets on one without it. So if the draft has lost the TLV that `announced` had, this sets the
 * bit.
 */
void draft_end_labels(struct draft *d, const struct nlri *announced);
/* The first attribute with this code, or NULL. */
struct piece *draft_find(struct draft *d, uint8_t code);
bool draft_has_classic_withdrawals(const struct draft *d);

/* RFC 4271 section 4.3 lets a short attribute have a length field of either size. */
struct draft_size {
	size_t now;
	size_t least;	    /* with every length field as short as can be */
	size_t slack;	    /* how many of those can then grow by a byte, and no router minds */
	size_t fixed_slack; /* and how many more, on attributes of fixed length */
};

struct draft_size draft_measure(const struct draft *d);
/*
 * Writes exactly `len` bytes, from `least` up to all the slack more. Returns the set of fillers for
 * the flags that it changed.
 */
uint32_t draft_write(struct draft *d, uint8_t *out, size_t len);
/* Moves the classic withdrawals out of the draft, into an UPDATE. Returns its length. */
size_t draft_write_classic_withdrawals(struct draft *d, uint8_t *out);
void bgp_write_header(uint8_t *out, size_t len, enum bgp_type type);

static inline struct cursor nlri_bytes(const struct nlri *list)
{
	return (struct cursor){ list->bytes, list->len };
}

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * What the files that fill share. Most fillers come as units: some bytes that may go any number of
 * times into one place. fill_offer.c says which units a filler has for a draft, fit.c picks the
 * cheapest that add up, and fill_place.c writes them. fill.c has the order of the fillers.
 */
#ifndef BGPSIEVE_BGP_FILLING_H
#define BGPSIEVE_BGP_FILLING_H

#include "bgp/fill.h"
#include "bgp/unused_route.h"

#define MAX_UNITS 384
#define UNIT_MAX_LEN 256
#define EMPTY_UNREACH_LEN (ATTR_HEADER_LEN + MP_FAMILY_LEN)

enum place {
	IN_MP_UNREACH,
	IN_MP_REACH,
	IN_COMMUNITIES,
	IN_EXT_COMMUNITIES,
	IN_AS_PATH,
	ATTRIBUTE_PLACES, /* those above, which a rule may read */
	IN_WITHDRAWN = ATTRIBUTE_PLACES,
	IN_NLRI,
	BEHIND, /* as messages of their own */
	PLACES,
};

extern const uint8_t place_codes[ATTRIBUTE_PLACES];

/*
 * The list of withdrawals that an announcement gains. It gets one at most, because OpenDaylight
 * ignores an MP_UNREACH_NLRI beside classic withdrawals.
 */
enum new_list {
	NO_NEW_LIST,
	NEW_UNREACH, /* of its own family, with at least one route */
	NEW_CLASSIC, /* beside another family */
	NEW_EMPTY_UNREACH,
	NEW_LISTS,
};

/* One unit costs more than any number of a lower rank. */
enum rank {
	RANK_OWN_FAMILY,
	RANK_UNSEEN,
	RANK_REPEAT,
	RANK_CHOSEN, /* by `filler NAME on` */
	RANK_TRACE,
	RANK_LAST,
	RANKS,
};

struct unit {
	const uint8_t *bytes;  /* NULL if they are made when they are written */
	struct list_form form; /* of a route */
	uint32_t fillers;      /* the set that it counts as */
	uint16_t size;
	uint8_t rank;
	uint8_t place;
	uint8_t needs; /* enum new_list */
};

/* All that a draft may be filled with so far. */
struct stock {
	uint32_t flags;	    /* the set of the two fillers that are length flags */
	uint32_t new_lists; /* a bit for each enum new_list */
	size_t max_path_growth;
	size_t count;
	struct unit units[MAX_UNITS];
};

/* One way to fill. Length flags make up the rest. */
struct fit {
	enum new_list new_list;
	size_t growth[PLACES];
	uint16_t times[MAX_UNITS];
};

struct filling {
	struct draft *draft;
	const struct fill_terms *terms;
	size_t len;  /* of the draft's own message and those behind it */
	bool parted; /* its classic withdrawals go ahead, in an UPDATE of their own */
	bool announces;
	struct stock stock;
};

/* Adds a filler's units to the stock, and returns whether any is new. */
bool fill_offer(struct filling *f, enum filler filler, enum rank rank);
/* Adds the attributes that the filler's units go into. Returns false if the draft can have none. */
bool fill_add_attributes(struct filling *f, enum filler filler);
/* Adds one attribute of zeros that takes up all the room. Returns false if it does not fit. */
bool fill_add_zeros(struct filling *f, uint8_t flags, uint8_t code);
/* The draft's multiprotocol list, whose family is FAMILY_NONE if it has none. */
struct nlri fill_mp_list(const struct filling *f, uint8_t code);
struct nlri fill_classic_list(const struct filling *f, struct cursor bytes);
/* The size of an UPDATE that withdraws routes of this family, less the routes. */
size_t fill_withdrawal_head(uint32_t family);

/* The cheapest fit that leaves the places in the set `barred` alone. */
bool fit_find(struct filling *f, uint32_t barred, struct fit *fit);

/* Puts the units into the draft, writes it all, and returns the draft's own message. */
struct cursor fill_place(struct filling *f, const struct fit *fit, uint8_t *out, uint32_t *fillers);
/* Cuts an AS off the end of a sequence, up to `wanted` times. `out` may be NULL, to count. */
size_t fill_cut_path(const struct piece *path, size_t width, size_t wanted, uint8_t *out);

static inline size_t fill_as_width(const struct filling *f)
{
	return f->terms->original->as_width;
}

#endif

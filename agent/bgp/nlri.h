/* SPDX-License-Identifier: GPL-2.0-only */
/* Lists of routes, as far as withdrawing and counting them needs. */
#ifndef BGPSIEVE_BGP_NLRI_H
#define BGPSIEVE_BGP_NLRI_H

#include "bgp/judge.h"
#include "bgp/open.h"

#define LABEL_LEN 3
#define ATTR_HEADER_LEN 3

enum safi {
	SAFI_UNICAST = 1,
	SAFI_MULTICAST = 2,
	SAFI_LABELLED = 4,
	SAFI_MVPN = 5,
	SAFI_VPLS = 65,
	SAFI_MDT = 66,
	SAFI_EVPN = 70,
	SAFI_LS = 71,
	SAFI_LS_VPN = 72,
	SAFI_SR_POLICY = 73,
	SAFI_TRANSPORT = 76,
	SAFI_LS_SPF = 80,
	SAFI_CAR = 83,
	SAFI_VPN_CAR = 84,
	SAFI_MUP = 85,
	SAFI_VPN = 128,
	SAFI_VPN_MULTICAST = 129,
	SAFI_RT_CONSTRAINT = 132,
	SAFI_FLOWSPEC = 133,
	SAFI_FLOWSPEC_VPN = 134,
};

/* Where the labels of a labelled route end. The history stores these numbers. */
enum labels {
	LABELS_GUESSED,	  /* one, unless the route looks like an unannounced stack */
	LABELS_STACKED,	  /* at the bottom-of-stack bit */
	LABELS_ONE,	  /* after the first */
	LABELS_WITHDRAWN, /* after the first, unless that leaves no valid route */
};

struct nlri {
	uint32_t family;
	const uint8_t *bytes;
	size_t len;
	enum path_ids path_ids;
	enum labels labels;
};

/* Where an UPDATE keeps its routes. A list that is absent or cannot be found is empty. */
struct routes {
	struct nlri withdrawn;
	struct nlri announced;
	struct nlri mp_withdrawn;
	struct nlri mp_announced;
};

/* The parts of an IP route, with or without labels. They point into the route. */
struct route_prefix {
	const uint8_t *rd; /* NULL if the family has no route distinguisher */
	const uint8_t *address;
	size_t bits;
};

void routes_find(const struct judgement *j, const struct negotiated *n, struct routes *routes);
/* Reads MP_REACH_NLRI or MP_UNREACH_NLRI. Fails if it is too short for its own fields. */
bool nlri_from_attr(const struct judgement *j, const struct attr *attr, const struct negotiated *n,
		    struct nlri *list);
/* The same from the attribute's value. It leaves the path identifiers unknown. */
bool nlri_from_value(uint8_t code, const uint8_t *value, size_t len, struct nlri *list);

/* The size of the route at `at`, path identifier included, or zero if that cannot be told. */
size_t nlri_route_len(const struct nlri *list, size_t at);
/* Takes a route that nlri_route_len() measured, less its path identifier. Fails if not IP. */
bool nlri_prefix(const struct nlri *list, const uint8_t *route, struct route_prefix *prefix);
/* Writes an announced list as a withdrawal carries it, which is never longer. Returns its size. */
size_t nlri_as_withdrawn(const struct nlri *list, uint8_t *out);
/* Sets the bottom-of-stack bit of each route's first label, in a copy of a labelled list. */
void nlri_end_labels(const struct nlri *list, uint8_t *copy);

/* Settles unknown path identifiers, but only if the list cannot be read the other way. */
struct nlri nlri_narrowed(struct nlri list);
/* Where the OPENs do not tell, notes what the UPDATE's classic routes prove of the session. */
void nlri_learn(const struct judgement *j, const struct negotiated *n, struct open_info *sender);
/* Whether nlri_learn() has anything left to find out. */
bool nlri_is_learning(const struct negotiated *n, const struct open_info *sender);
/* The fewest bytes at `at` that are whole routes under every reading, or zero. */
size_t nlri_run_len(const struct nlri *list, size_t at);

/* RFC 8277 section 2.4: what a withdrawal has in place of its labels. */
extern const uint8_t withdrawn_label[LABEL_LEN];

static inline size_t family_address_bits(uint32_t family)
{
	return family >> 8 == 1 ? 32 : family >> 8 == 2 ? 128 : 0;
}

static inline size_t family_rd_len(uint32_t family)
{
	return (family & 0xff) == SAFI_VPN || (family & 0xff) == SAFI_TRANSPORT ? RD_LEN : 0;
}

static inline bool family_is_labelled(uint32_t family)
{
	return family_address_bits(family) &&
	       ((family & 0xff) == SAFI_LABELLED || family_rd_len(family));
}

static inline bool family_is_plain(uint32_t family)
{
	return family_address_bits(family) &&
	       ((family & 0xff) == SAFI_UNICAST || (family & 0xff) == SAFI_MULTICAST);
}

#endif

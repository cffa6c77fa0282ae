/* SPDX-License-Identifier: GPL-2.0-only */
/* What the keeper knows of the engine's sessions. No other file of it reads the run state. */
#ifndef BGPSIEVE_KEEPER_SESSIONS_H
#define BGPSIEVE_KEEPER_SESSIONS_H

#include "engine/common.h"
#include "kernel/kernel.h"

/* What stays the same when a session is reset. One address can be a peer on several links. */
struct subject {
	struct address address;
	struct address local;	       /* zero if no session has shown it */
	char interface[LINK_NAME_LEN]; /* empty if none has */
};

struct sighting {
	struct subject who;
	char name[PEER_NAME_LEN]; /* as in the counters */
	uint16_t port;
	uint16_t local_port;
	uint32_t as;
	uint32_t links[2];
	uint64_t since_ns;
	bool from_open;
	bool enforced;
	bool bypassed;	      /* bytes passed unseen while there was no agent */
	unsigned int talkers; /* how many of the two ends have got past the OPEN */
	size_t buffered_bytes;
	struct route_marks marks[2];
	const struct gate *gates[2]; /* by direction */
};

/* In the order of their subjects. */
struct sightings {
	struct sighting *seen;
	size_t count;
};

struct sightings sessions_read(const char *run_dir, const struct kernel *kernel,
			       const struct common *common);
void sightings_free(struct sightings *all);
#define AUTO_SIGHTINGS __attribute__((cleanup(sightings_free)))
/* The index of the first with that address, or of where it would be. */
size_t sightings_first(const struct sightings *all, const struct address *address);

/* The links that any connection of the engine crosses, with repeats, in an array to free. */
uint32_t *sessions_links(const char *run_dir, size_t *count);

/* A number that changes with each packet that the programs see going that way. */
uint32_t sighting_traffic(const struct sighting *s, enum direction direction);
/* How many UPDATEs have gone that way on all sessions of that name. */
uint64_t sessions_updates(const struct kernel *kernel, const char *name, enum direction direction);

/* For qsort() and bsearch() over anything that starts with a subject. */
int subject_order(const void *a, const void *b);
const struct peer *subject_peer(const struct config *config, const struct subject *s);

#endif

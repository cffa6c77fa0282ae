/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Finds the peers' sessions that end on this machine and that the filter does not see, by holding
 * the kernel's table of sockets against the engine's sessions.
 */
#ifndef BGPSIEVE_KEEPER_UNSEEN_H
#define BGPSIEVE_KEEPER_UNSEEN_H

#include "keeper/links.h"
#include "keeper/sessions.h"
#include "kernel/sockets.h"

enum sight {
	SIGHT_SEEN,
	SIGHT_QUIET,	/* its link is filtered, and no packet has shown it yet */
	SIGHT_BARE_OUT, /* it leaves by a link that is not filtered */
	SIGHT_BARE_IN,	/* bytes reached it that the filter did not see */
};

struct watched_socket {
	struct tcp_socket socket;
	struct subject who; /* with the link that it leaves by */
	enum sight sight;
	/* At the last sweep. */
	bool has_session;
	uint32_t way_out;
	uint32_t traffic[2];
	size_t buffered_bytes;
	uint32_t proven_way; /* a link that is not listed, by which the filter sees it all the same
			      */
};

struct unseen {
	struct watched_socket *sockets; /* by cookie */
	size_t count;
	bool unavailable; /* which has been logged */
};

/* To be called every two seconds or so. A socket is reported from its second sweep on. */
void unseen_sweep(struct unseen *u, const struct config *config, const struct links *links,
		  const struct sightings *sessions);
/* Takes back, without waiting for a sweep, the report of a quiet session that has now shown. */
void unseen_review(struct unseen *u, const struct sightings *sessions);
/* The engine's session for the socket, or NULL. */
const struct sighting *unseen_session(const struct watched_socket *w,
				      const struct sightings *sessions);
json_t *unseen_json(const struct unseen *u, const struct config *config, const struct links *links);

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/* The keeper's end of the channel. Only a start waits for the engine: answers become state here. */
#ifndef BGPSIEVE_KEEPER_ENGINE_CLIENT_H
#define BGPSIEVE_KEEPER_ENGINE_CLIENT_H

#include "engine/channel.h"

#define HUNG_SECS 5

enum ending {
	ENDING_NONE,
	ENDING_DETACH,
	ENDING_HANDOVER,
	ENDING_CRASH,
};

enum config_state {
	CONFIG_TAKEN,
	CONFIG_SENT,
	CONFIG_REFUSED,
};

struct engine_client {
	int socket;
	pid_t pid;
	enum ending ending;
	enum config_state config; /* the last one */
	bool stop_sent;
	bool reload_wanted;
	bool lingering; /* the engine still needs the links that are leaving */
	bool links_untold;
	unsigned int links_unanswered;
	unsigned int silent_ticks; /* since a ping that the engine has yet to answer */
	uint64_t busy_ns;
};

/* Takes one message, and waits if there is none. */
void engine_hear(struct engine_client *c);
/* To be called once a second. */
void engine_ping(struct engine_client *c);
void engine_offer_config(struct engine_client *c, uint32_t generation, const int *fds);
/* Waits until that has been taken or refused. An engine that stays silent is killed. */
void engine_await_config(struct engine_client *c, unsigned int patience_secs);
void engine_tell_links(struct engine_client *c);
void engine_stop(struct engine_client *c);
/* To be called during long work on links, so that systemd waits for it. */
void engine_tell_busy(struct engine_client *c);

static inline bool engine_hangs(const struct engine_client *c)
{
	return c->silent_ticks > HUNG_SECS;
}

static inline bool engine_knows_links(const struct engine_client *c)
{
	return !c->links_unanswered;
}

#endif

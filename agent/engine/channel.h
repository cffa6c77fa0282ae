/* SPDX-License-Identifier: GPL-2.0-only */
/* The messages between the engine and the keeper. */
#ifndef BGPSIEVE_ENGINE_CHANNEL_H
#define BGPSIEVE_ENGINE_CHANNEL_H

#include "util/files.h"

enum message_type {
	/* From the keeper. */
	MESSAGE_CONFIG, /* passes the image, the tables and the intervals; value: the generation */
	MESSAGE_LINKS,	/* they have changed; the answer waits for those that are leaving */
	MESSAGE_PING,	/* comes back as it is */
	MESSAGE_READY,
	MESSAGE_STALE,	  /* value: whether the config is */
	MESSAGE_BUSY,	  /* with links, so a start or a stop needs more time */
	MESSAGE_STOP,	  /* do as on SIGTERM */
	MESSAGE_DETACHED, /* value: the exit status */
	/* From the engine. */
	MESSAGE_TAKEN, /* the config; value: nonzero if it was not */
	MESSAGE_DONE,  /* with the links */
	MESSAGE_RELOAD,
	MESSAGE_LINGERING, /* value: whether a link that is leaving is still needed */
	MESSAGE_DRAINED,   /* so detach */
	MESSAGE_LEAVING,   /* for a restart, so leave everything as it is */
};

struct message {
	uint32_t type;
	uint32_t value;
};

static inline int channel_send(int channel, enum message_type type, uint32_t value, const int *fds)
{
	struct message message = { type, value };

	return packet_send(channel, &message, sizeof(message), fds);
}

/* Returns false when the other process is gone. */
static inline bool channel_receive(int channel, struct message *message, int fds[MAX_PASSED_FDS])
{
	return packet_receive(channel, message, sizeof(*message), fds) == sizeof(*message);
}

#endif

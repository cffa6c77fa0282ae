/* SPDX-License-Identifier: GPL-2.0-only */
/* The run state: a mapped file that holds every stream, so that it outlives the agent. */
#ifndef BGPSIEVE_ENGINE_STATE_H
#define BGPSIEVE_ENGINE_STATE_H

#include "config/config.h"
#include "stream/record.h"

/* A release must open what earlier ones stored. Changing a layout takes a new version. */
#define STATE_VERSION 3
#define STATE_MAGIC "bgpsieve state\n"
#define STATE_FILE "state"

enum slot_use {
	SLOT_FREE,
	SLOT_LIVE,
};

/* How the config applies to a connection, for those who only read the state. */
struct binding {
	char name[PEER_NAME_LEN]; /* as in the counters */
	char interface[LINK_NAME_LEN];
	uint32_t ifindex;
	uint32_t scope;
	uint32_t peer_as;
	uint32_t notes;
	uint8_t mode;
	uint8_t type;
	bool either_side;  /* both ends match a peer, so which is local may need correcting */
	bool ends_due;	   /* a message has been judged, so that can wait no longer */
	uint64_t since_ns; /* when the connection was first seen */
	char description[DESCRIPTION_MAX + 1];
	char policy[2][128]; /* by direction; the start of a long chain's names */
};

/* Whole pages, so that a connection costs memory only while it is there. */
struct slot {
	_Alignas(JOURNAL_PAGE) struct conn conn;
	struct binding binding;
};

/* For those who only read the state. */
struct pool_status {
	uint32_t used_pages; /* of POOL_PAGES */
	uint32_t shortage;   /* enum shortage */
};

struct state_file {
	char magic[16];
	uint32_t version;
	uint32_t instance; /* the agent mark of the maps that it belongs with */
	uint8_t use[MAX_CONNECTIONS];
	struct redo redo;
	struct pool_status pool;
	struct slot slot[MAX_CONNECTIONS];
	_Alignas(JOURNAL_PAGE) uint8_t pages[POOL_PAGES][JOURNAL_PAGE];
};

struct state {
	int fd; /* -1 for a reader's copy of an earlier version */
	struct state_file *file;
};

/* Fails if the file is there and this release cannot read it. */
int state_check(const char *run_dir, struct error *error);
/* Opens the state that goes with the maps, migrating it if need be, or starts an empty one. */
int state_open(struct state *state, const char *run_dir, uint32_t instance, struct error *error);
int state_open_readonly(struct state *state, const char *run_dir, struct error *error);
void state_close(struct state *state);
/* The file is sparse. Without this, a write on a full file system would be a SIGBUS. */
bool state_commit(void *state, const void *start, size_t len);
void state_discard(void *state, const void *start, size_t len);

/* NULL if the connection is enforced. */
const char *slot_why_not_enforced(const struct slot *slot);

/* True if it is not yet, and will be as soon as both ends have answered. */
static inline bool slot_is_joining(const struct slot *slot)
{
	return slot->conn.state == CONN_JOINING && !conn_is_detoured(&slot->conn);
}

static inline const struct address *slot_peer(const struct slot *slot)
{
	return slot->conn.local_side ? &slot->conn.key.src : &slot->conn.key.dst;
}

static inline const struct address *slot_local(const struct slot *slot)
{
	return slot->conn.local_side ? &slot->conn.key.dst : &slot->conn.key.src;
}

/* The link on which a direction was last seen, which need not be the connection's first. */
static inline uint32_t slot_link(const struct slot *slot, int side)
{
	const struct envelope *envelope = &slot->conn.stream[side].envelope;

	return envelope->valid ? envelope->place.ifindex : slot->binding.ifindex;
}

/* A connection that both ends know of, and that has not ended. */
static inline bool state_is_session(const struct state_file *file, size_t id)
{
	const struct conn *conn = &file->slot[id].conn;

	return file->use[id] == SLOT_LIVE && !conn->closed && !conn->expired &&
	       (conn->confirmed || conn->stream[0].talking || conn->stream[1].talking);
}

#endif

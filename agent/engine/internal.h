/* SPDX-License-Identifier: GPL-2.0-only */
/* What the files of the engine share. */
#ifndef BGPSIEVE_ENGINE_INTERNAL_H
#define BGPSIEVE_ENGINE_INTERNAL_H

#include "bgp/affected.h"
#include "bgp/rewrite.h"
#include "config/session.h"
#include "engine/engine.h"
#include "engine/ext_overrides.h"
#include "engine/refresh.h"
#include "engine/fallback.h"
#include "engine/keys.h"
#include "engine/resets.h"
#include "engine/state.h"
#include "engine/tally.h"
#include "history/writer.h"
#include "kernel/kernel.h"
#include "resets/writer.h"
#include "stream/conn.h"
#include "stream/defrag.h"

/* How long a flow that is leaving waits for any receiver. */
#define DRAIN_NS (5 * NS_PER_SEC)

enum course {
	COURSE_STAYS,
	COURSE_LEAVES, /* with its link, or since the config has no peer for it */
	COURSE_STOPS,  /* with the agent */
	COURSE_BARRED, /* by `unknown-peers drop`, so nothing is waited for */
};

struct leaving {
	uint64_t since_ns; /* the wait's start or last progress; zero until the next flush */
	uint32_t progress;
	uint8_t course;
	bool explained; /* in the log */
};

/* A connection in use. The runner comes first, so that its callbacks can find the rest. */
struct flow {
	struct runner runner;
	struct engine *engine;
	struct slot *slot;
	const struct peer *peer;  /* NULL once the config has none for it */
	struct flow_watch *watch; /* resets.c has it */
	struct leaving leaving;
	bool has_aliases; /* in the map of flows, beside its own two keys */
	bool dirty;
	bool uncounted;
	bool named_by_range;
	bool logged_uncovered;
	const char *reported; /* why it is not enforced, as last logged */
	uint32_t drained[2];  /* each gate's ticket, as far as the ring has been read */
	bool handed_back[2];
	bool has_terms[2]; /* worked out since the last OPEN */
	struct terms terms[2];
};

/*
 * Reading the ring and sending take turns. What we send brings more into the ring, which is smaller
 * than the windows of many sessions together. So a turn reads this much for each connection that
 * has work, and sends this much in all.
 */
#define BATCH_BYTES (96U << 10)

struct filtered_link {
	uint32_t ifindex;
	uint64_t since_ns;
};

struct engine {
	struct runner_env env;
	struct kernel kernel;
	struct state state;
	struct pool pool;
	struct ring_buffer *ring;
	int sockets[MARK_FLAGS + 1];
	int presence; /* the socket in the `agent` map */
	int notify;

	const struct common *common; /* NULL where there is no keeper */
	const struct config *config;
	struct ruleset ruleset; /* the config's, over the maps that the kernel reads */
	struct ext_override_cache ext_overrides;
	uint32_t generation;
	bool stopping;

	struct filtered_link *links;
	size_t link_count;
	bool links_reviewed;

	uint32_t flow_end; /* no higher id is in use */
	uint32_t dirty_count;
	uint32_t uncounted_count;
	uint32_t dirty_first; /* `dirty` is a circular queue */
	uint32_t bytes_read;  /* in this turn */
	uint32_t bytes_sent;
	bool streaming; /* conn_is_streaming() holds for a flow of this turn */
	uint64_t next_deadline_ns;
	uint64_t counted_ns;
	uint64_t trim_ns;
	uint64_t updates;
	uint16_t dirty[MAX_CONNECTIONS];
	uint16_t uncounted[MAX_CONNECTIONS];
	uint64_t deadline_ns[MAX_CONNECTIONS];
	struct flow flows[MAX_CONNECTIONS];

	struct tallies tallies;
	struct history_writer *history; /* NULL if there can be none */
	uint64_t reviewed_ns;		/* the list of sessions that no peer covers */
	struct resets_writer resets;
	struct fallback_watch fallback;
	size_t example_bytes; /* that the flows' witnesses hold */
	bool any_uncovered;
	bool uncovered_news;

	struct defrag defrag;
	struct judgement judgement;
	const uint8_t *previewed; /* the message that ended a skim, if that is its judgement */
	struct rewrite rewrite;
};

static inline enum direction flow_direction(const struct flow *f, int side)
{
	return side == f->slot->conn.local_side ? export : import;
}

static inline bool flow_is_live(const struct engine *e, uint32_t id)
{
	return e->state.file->use[id] == SLOT_LIVE;
}

static inline struct negotiated flow_negotiated(const struct flow *f, int side)
{
	const struct open_info *opens = f->slot->conn.open;

	return (struct negotiated){ &opens[side], &opens[!side], PATH_IDS_UNKNOWN };
}

static inline struct gate *gate_of(const struct flow *f, int side)
{
	return &f->engine->kernel.gates[2 * f->runner.id + side];
}

/* flows.c: the table of connections. */
void flows_resume(struct engine *e);
/* `key` runs from the peer to the router. NULL if the table is full. */
struct flow *flow_create(struct engine *e, const struct segment *seg, const struct flow_key *key,
			 bool either_side);
void flow_delete(struct flow *f);
void flow_touch(struct flow *f);
/* Sends what is due on the flows that had input or whose time has come. */
void flows_flush(struct engine *e);
/* For env.send. */
void flow_send(struct runner *r, const struct frame *frame);

/* identity.c */
void identity_resume(struct engine *e);
void identity_announce(const struct flow *f);
void identity_withdraw(struct flow *f);
/* The segment's value in the map of flows, or NO_GATE. */
uint32_t identity_lookup(const struct engine *e, const struct segment *seg);
uint32_t identity_scope(const struct engine *e, const struct segment *seg, const struct peer *peer);
/* For a segment that has no entry. Each makes one, or returns NULL. `side` is its own in `key`. */
struct flow *identity_find_moved(struct engine *e, const struct segment *seg,
				 const struct peer *peer);
struct flow *identity_find_translated(struct engine *e, const struct segment *seg,
				      const struct flow_key *key, int side);

/* bare_links.c */
/* Call before the sandbox is entered. */
void bare_links_note_gone(struct engine *e);
/* Call with the ring empty, or an older segment would seem to have come after a new link. */
void bare_links_review(struct engine *e);
/* Call before gates_review(). Returns true if the segment has come by another link. */
bool bare_links_check(struct flow *f, int side, const struct segment *seg);

/* leaving.c */
void leaving_set_course(struct flow *f);
/* Returns true if the flow is gone. */
bool leaving_review(struct flow *f);
/* How many flows that are leaving are not yet at rest. */
size_t flows_owing(const struct engine *e);
/* Gives those up, but with patience only once their time is over. True if one is left. */
bool flows_abandon_leaving(struct engine *e, bool patient);

/* binding.c: which peer a connection belongs to, and what follows from that. */
const struct peer *binding_find_peer(const struct engine *e, const struct address *address,
				     const struct address *local, uint32_t ifindex,
				     char interface[LINK_NAME_LEN]);
bool binding_link(const struct engine *e, uint32_t ifindex, struct link *link);
bool binding_link_leaves(const struct engine *e, uint32_t ifindex);
void binding_refresh(struct flow *f);
void binding_refresh_all(struct engine *e);
void binding_take_open(struct flow *f, int side, const uint8_t *message, size_t len);
/* Call before any other message is judged. */
void binding_take_message(struct flow *f);
/* Returns true if the UPDATE has settled the session's type, and is to be judged again. */
bool binding_take_update(struct flow *f, const struct judgement *j);
/* Follows up on what the connection has learnt since it was last called. */
void binding_review(struct flow *f);
/* A session that was being enforced has been joined anew. */
void binding_note_joined(struct runner *r);

/* ends.c: the side that is the local router, or -1 if that cannot be told. */
int ends_local_side(const struct flow *f);

/* gates.c: the agent's half of the protocol in maps.h. */
/* What the OPENs mean for the messages of that side. */
struct terms flow_terms(struct flow *f, int side);
void gate_reset(struct flow *f, int side);
/* Returns false if records of bytes that the kernel judged are still on their way. */
bool gate_take(struct flow *f, int side);
/* Rejoins streams of which bytes have passed unseen. Returns a bit for each that is caught up. */
unsigned int gates_review(struct flow *f);
void gates_note_debt(struct flow *f);
/* `reviewed` is what gates_review() returned before the last checkpoint. */
void gates_publish(struct flow *f, unsigned int reviewed);

/* intake.c: the ring. */
int intake_record(void *engine, void *data, size_t size);

/* verdict.c */
/* The engine's judgement, made ready for that side's messages. */
struct judgement *verdict_prepare(struct flow *f, int side);
void verdict_bad_header(struct runner *r, int side, const uint8_t *header);
struct message_verdict verdict_judge(struct runner *r, int side, const uint8_t *message, size_t len,
				     enum judging how);

/* preview.c */
size_t preview_skims(struct runner *r, int side, const uint8_t *bytes, size_t len);

/* memory.c */
void memory_open(struct engine *e);
/* Returns when to call again, or zero. */
uint64_t memory_review(struct engine *e);

/* account.c */
/* Counts the routes, and each rule's share in them. `enforced` tells done from would-be. */
void account_findings(struct flow *f, int side, const struct judgement *j,
		      const struct routes *routes, bool enforced);
/* Counts the UPDATE for each `permit` rule that it met. */
void account_permits(struct flow *f, int side, const struct judgement *j);
void account_later(struct flow *f);
void account_flush(struct engine *e);
struct counter_key account_key(const struct flow *f, int side);
struct history_source account_source(const struct flow *f, int side, bool enforced);

/* uncovered.c: sessions that no peer covers. */
void uncovered_review(struct engine *e);
/* When the next review is due, or zero. */
uint64_t uncovered_due_ns(const struct engine *e);
/* The same for one that is monitored, and so has a flow. */
void uncovered_review_flow(struct flow *f);

/* inject.c */
int inject_open(struct engine *e, struct error *error);
void inject_frame(struct engine *e, const struct frame *frame);

#endif

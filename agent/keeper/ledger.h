/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The ledger of route refreshes. For each peer and direction it has the treatment in force, and the
 * one that the router's routes have had. A refresh is owed while the two differ.
 *
 *                         on-change starts            it succeeds
 *   SETTLED ------> DUE  ------------------> RUNNING -------------> ARRIVING ------> SETTLED
 *          a change  ^ |                        | it fails           ^   |  the UPDATEs have
 * stopped
 *                    +-|------------------------+                    |   +--> WAITING
 *                      +---------------------------------------------+     no refresh crossed
 *                          a ROUTE-REFRESH crosses for every family
 *
 * A change leads to DUE from every step, and a new session from every step to SETTLED. A session
 * that is not enforced is WAITING, and DUE once it is enforced.
 */
#ifndef BGPSIEVE_KEEPER_LEDGER_H
#define BGPSIEVE_KEEPER_LEDGER_H

#include "keeper/treatment.h"
#include "keeper/unseen.h"

#define LEDGER_FILE "refreshes"
#define OLD_QUEUE_FILE "on-change"

/* The numbers of these two are stored. */
enum step {
	STEP_SETTLED,
	STEP_WAITING, /* running the command would not help */
	STEP_DUE,
	STEP_RUNNING,
	STEP_ARRIVING,
	STEPS,
};

/* Why a refresh is owed. */
enum debt {
	DEBT_POLICY,
	DEBT_JOIN,
	DEBT_BARE_LINK,
	DEBT_LAPSE,
	DEBT_STALE,
	DEBT_OPERATOR,
	DEBTS,
};

/* The routes that go one way. Times are on the monotonic clock. */
struct account {
	uint64_t in_force;
	uint64_t had;
	enum step step;
	enum debt cause;
	uint64_t changed_ns;	/* a refresh counts only if it is asked for after this */
	uint64_t not_before_ns; /* for the command */
	uint64_t stale_ns;	/* the newest of the engine's marks that has been entered */
	unsigned int stale_runs;
	bool has_routes; /* some have been seen on this session */
	/* From STEP_RUNNING on. */
	uint64_t asked_ns;
	uint64_t active_ns; /* when UPDATEs were last seen to flow */
	uint64_t counted_ns;
	uint64_t updates;
	bool answered;
};

struct entry {
	struct subject who;
	char name[PEER_NAME_LEN];
	uint32_t as;
	/* Of its session, or the last that it had. */
	uint16_t port;
	uint16_t local_port;
	uint32_t links[2];
	uint64_t since_ns;
	uint64_t attached_ns; /* the newest attaching under it that has been entered */
	bool lapsed;	      /* it should be enforced, and is not */
	struct account account[2];
	unsigned int failures; /* of the command, in a row */
	uint64_t failed_ns;
	char failure[96];
	/* In the last look. */
	bool present;
	bool unseen;
	const struct sighting *session; /* only during it */
};

struct ledger {
	struct entry *entry; /* in the order of their subjects */
	size_t count;
	uint64_t digest[2];	/* of the config and the overrides, by direction */
	uint64_t changed_ns[2]; /* when that last changed */
	uint64_t joined_ns;	/* when the newest session began that was entered as joined late */
	uint64_t saved_hash;
};

/* How things are now. */
struct facts {
	const struct treatments *treatments;
	uint64_t overrides[2];
	const struct links *links;
	const struct sightings *sessions;
	const struct unseen *unseen;
};

/* ledger.c */
void ledger_look(struct ledger *l, const struct facts *facts);
/*
 * Call it before the engine resumes the streams. Unless the ledger is `complete`, the sessions are
 * taken to have had `facts->treatments`, or with none to need a refresh.
 */
void ledger_resume(struct ledger *l, const struct facts *facts, bool complete);
/*
 * Enters the single addresses that the two configs treat differently and that have no session. A
 * refresh makes a quiet session show itself.
 */
void ledger_enter_idle(struct ledger *l, const struct treatments *before,
		       const struct treatments *after);
/* Adds the entry if there is none. Others may move. */
struct entry *ledger_entry(struct ledger *l, const struct subject *who);
void account_owe(struct account *a, enum debt cause);
void account_settle(struct account *a);
/* The set of directions for which the command may run at that time. */
unsigned int entry_due_directions(const struct entry *e, uint64_t now_ns);
bool ledger_is_arriving(const struct ledger *l);
/* An object for each direction that is owed. */
json_t *ledger_json(const struct ledger *l, bool has_command);
/* Why it is owed, and what is being done, in a string to free. */
char *ledger_explain(const struct entry *e, enum direction direction, bool has_command);

/* ledger_file.c. Returns false if the last agent left no ledger. */
bool ledger_restore(struct ledger *l, const char *run_dir);
/* Enters the commands that an agent of release 0.1.0 had yet to run. */
void ledger_restore_old_queue(struct ledger *l, const char *run_dir);
/* Writes the file if it is out of date. */
void ledger_save(struct ledger *l, const char *run_dir);

static inline bool account_is_owed(const struct account *a)
{
	return a->had != a->in_force;
}

#endif

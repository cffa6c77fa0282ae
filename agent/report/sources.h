/* SPDX-License-Identifier: GPL-2.0-only */
/* Counters and sessions as JSON, read from the pins and the run state. No agent need be running. */
#ifndef BGPSIEVE_REPORT_SOURCES_H
#define BGPSIEVE_REPORT_SOURCES_H

#include "bgp/names.h"
#include "engine/state.h"
#include "report/json.h"
#include "util/files.h"

struct sources {
	int counters;
	int rule_counters;
	int unlisted; /* these four are -1 if absent */
	int health;
	int status;
	int resets;
	int early_drops;
	int cpus;
	struct state state; /* with no file if there is none */
};

struct counter_field {
	const char *name;
	const char *help;
	size_t offset; /* within its side's struct */
};

/* One half of a row of counters. */
struct counter_side {
	const char *name;
	const char *reasons_name;
	const char *reasons_help;
	size_t offset;
	size_t reasons_offset;
	const struct counter_field *fields;
	size_t field_count;
};

extern const struct counter_side counter_sides[2];

int sources_open(struct sources *s, const struct paths *paths, struct error *error);
void sources_close(struct sources *s);

/* An array with a row for each peer and direction, in order. */
json_t *sources_counters(const struct sources *s);
uint64_t counters_updates(const struct counters *row);
/*
 * An object with "sessions", "unseen", "idle", "unlisted", "refresh_owed", "interfaces", "pool",
 * "live_edits" and "config_stale". `peer` is the value of --peer.
 */
json_t *sources_state(const struct sources *s, const char *peer);

/* Its parts. `status` is from status_read(). */
json_t *sources_unlisted(const struct sources *s, json_t *status, json_t *sessions);
/* Also sets each session's "refresh_owed", which until then says that its join is not noticed. */
json_t *sources_owed(json_t *status, json_t *sessions);
json_t *sources_idle(json_t *status, json_t *sessions);
json_t *sources_link(json_t *status, uint32_t ifindex);

bool link_is_filtered(const json_t *link);
/* One session for each peer's name: of several, one that is not enforced. */
json_t *sessions_by_peer(json_t *sessions);
/* ">" marks a session that was up before it was first seen. */
struct short_text session_uptime(const json_t *session);

#endif

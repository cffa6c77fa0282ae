// SPDX-License-Identifier: GPL-2.0-only
/* Sessions and all else that is not a counter. */
#include <string.h>

#include "bgp/names.h"
#include "config/session.h"
#include "control/health.h"
#include "control/status.h"
#include "report/peers.h"
#include "report/sources.h"
#include "util/address.h"
#include "util/duration.h"

#define TEXT_OF(field) json_bounded_text(field, sizeof(field))

json_t *sources_link(json_t *status, uint32_t ifindex)
{
	json_t *link;
	size_t i;

	json_array_foreach(json_object_get(status, "interfaces"), i, link)
		if (ifindex && json_get_number(link, "ifindex") == ifindex)
			return link;
	return NULL;
}

bool link_is_filtered(const json_t *link)
{
	return json_get_flag(link, "attached") || !strcmp(json_get_text(link, "state"), "members");
}

/* An agent of the previous release does not say how its links stand. */
static json_t *why_not_enforced(const struct slot *slot, json_t *status)
{
	const char *why = slot_why_not_enforced(slot);

	for (int side = 0; !why && json_object_get(status, "interfaces") && side < 2; side++) {
		json_t *link = sources_link(status, slot_link(slot, side));

		if (!link)
			why = "its interface is gone, or is no longer filtered";
		else if (!strcmp(json_get_text(link, "state"), "leaving"))
			why = "its interface is leaving";
		else if (!strcmp(json_get_text(link, "state"), "incomplete"))
			continue; /* the kernel needs no entry for a session that it knows */
		else if (!json_get_flag(link, "attached"))
			return json_sprintf("the programs are not attached to %s",
					    json_get_text(link, "name"));
	}
	return json_string(why ? why : "");
}

static json_t *session_notes(const struct slot *slot)
{
	const struct conn *conn = &slot->conn;
	json_t *notes = json_array();

	for (unsigned int note = 1; note < NOTE_END; note <<= 1)
		if (slot->binding.notes & note)
			json_array_append_new(notes, json_string(session_note_text(note)));
	if (!conn->open[0].seen && !conn->open[1].seen)
		json_array_append_new(notes, json_string("its OPENs were not seen"));
	if (!conn_sees_both_ways(conn))
		json_array_append_new(notes, json_string("only one direction is seen here"));
	if (conn_is_blocked(conn))
		json_array_append_new(notes,
				      json_string("the stream is broken, and goes no further"));
	return notes;
}

static json_t *session_json(const struct slot *slot, json_t *status, uint64_t now_ns)
{
	const struct binding *binding = &slot->binding;
	const struct conn *conn = &slot->conn;
	json_t *why = why_not_enforced(slot, status), *session;
	const struct flow_key *key = &conn->key;
	bool peer_first = conn->local_side, enforced = !json_string_length(why);

	session = json_pack(
		"{s:o, s:s, s:i, s:s, s:i, s:o, s:I, s:s, s:s, s:s, s:b, s:s, s:o, s:I, s:o}",
		"peer", TEXT_OF(binding->name), "address", address_format(slot_peer(slot)).text,
		"port", peer_first ? key->src_port : key->dst_port, "local_address",
		address_format(slot_local(slot)).text, "local_port",
		peer_first ? key->dst_port : key->src_port, "interface",
		TEXT_OF(binding->interface), "remote_as", (json_int_t)binding->peer_as, "session",
		session_names[binding->type % COUNT(session_names)], "mode",
		mode_names[binding->mode % COUNT(mode_names)], "signature",
		auth_is_ao(conn->auth) ? "tcp-ao"
		: conn->local_signs    ? "tcp-md5"
				       : "none",
		"enforced", enforced, "status",
		enforced		? "enforced"
		: slot_is_joining(slot) ? "joining"
					: "not enforced",
		"reason", why, "buffered_bytes", (json_int_t)conn_buffered_bytes(conn), "notes",
		session_notes(slot));
	json_object_update_new(session, json_pack("{s:o, s:o, s:o, s:I, s:b, s:b}", "description",
						  TEXT_OF(binding->description), "import",
						  TEXT_OF(binding->policy[import]), "export",
						  TEXT_OF(binding->policy[export]), "local_as",
						  (json_int_t)conn->open[conn->local_side & 1].as,
						  "both_directions", conn->confirmed, "joined_late",
						  !conn->open[0].seen && !conn->open[1].seen));
	json_object_set_new(session, "refresh_owed",
			    json_boolean(enforced && json_get_flag(session, "joined_late") &&
					 binding->since_ns > json_get_number(status, "joined_ns")));
	if (binding->since_ns && binding->since_ns <= now_ns)
		json_add_number(session, "uptime_secs", (now_ns - binding->since_ns) / NS_PER_SEC);
	return session;
}

static json_t *sessions_json(const struct state_file *file, json_t *status)
{
	json_t *sessions = json_array();
	uint64_t now_ns = monotonic_ns();

	for (size_t id = 0; file && id < MAX_CONNECTIONS; id++)
		if (state_is_session(file, id))
			json_array_append_new(sessions,
					      session_json(&file->slot[id], status, now_ns));
	peers_sort(sessions, "address");
	return sessions;
}

static void set_not_enforced(json_t *session, json_t *reason)
{
	json_object_update_new(session, json_pack("{s:b, s:s, s:O}", "enforced", false, "status",
						  "not enforced", "reason", reason));
}

/* Returns the unseen sessions that the engine never had. The others have left its sight. */
static json_t *take_unseen(json_t *status, json_t *sessions)
{
	json_t *strangers = json_array(), *unseen, *session;
	size_t i, n;

	json_array_foreach(json_object_get(status, "unseen"), i, unseen) {
		bool known = false;

		json_array_foreach(sessions, n, session) {
			if (json_get_number(session, "port") != json_get_number(unseen, "port") ||
			    strcmp(json_get_text(session, "address"),
				   json_get_text(unseen, "address")) != 0)
				continue;
			if (json_get_flag(unseen, "seen_before") &&
			    json_get_flag(session, "enforced"))
				set_not_enforced(session, json_object_get(unseen, "reason"));
			known |= json_get_flag(unseen, "seen_before") ||
				 json_get_number(session, "local_port") ==
					 json_get_number(unseen, "local_port");
		}
		if (known)
			continue;
		json_object_del(unseen, "seen_before");
		set_not_enforced(unseen, json_object_get(unseen, "reason"));
		json_array_append(strangers, unseen);
	}
	return strangers;
}

static json_t *pool_json(const struct state_file *file)
{
	struct pool_status pool = file ? file->pool : (struct pool_status){ 0 };

	return json_pack("{s:I, s:I, s:b, s:s}", "bytes", (json_int_t)POOL_PAGES * JOURNAL_PAGE,
			 "used_bytes", (json_int_t)pool.used_pages * JOURNAL_PAGE, "short",
			 pool.shortage != SHORTAGE_NONE, "reason",
			 pool.shortage == SHORTAGE_NONE	  ? ""
			 : pool.shortage == SHORTAGE_POOL ? "each stream is held to its share"
							  : "the run directory is full");
}

json_t *sources_state(const struct sources *s, const char *peer)
{
	json_t *status = status_read(s->status), *report;
	json_t *sessions = sessions_json(s->state.file, status);
	json_t *links = json_object_get(status, "interfaces");
	json_t *unseen = take_unseen(status, sessions);
	AUTO_JSON json_t *all = json_copy(sessions);
	struct health health;

	health_read(s->health, &health);
	report = json_pack("{s:o, s:o, s:o, s:o, s:b, s:o}", "sessions", sessions, "unlisted",
			   sources_unlisted(s, status, sessions), "interfaces",
			   links ? json_incref(links) : json_array(), "pool",
			   pool_json(s->state.file), "config_stale", health.stale,
			   "config_stale_reason", json_text(health.stale_why));
	json_array_extend(all, unseen);
	json_object_update_new(report,
			       json_pack("{s:o, s:o, s:o, s:I}", "unseen", unseen, "idle",
					 sources_idle(status, all), "refresh_owed",
					 sources_owed(status, sessions), "live_edits",
					 (json_int_t)json_get_number(status, "live_edits")));
	peers_select(sessions, peer);
	peers_select(unseen, peer);
	peers_select(json_object_get(report, "refresh_owed"), peer);
	peers_select(json_object_get(report, "unlisted"), peer);
	json_decref(status);
	return report;
}

json_t *sessions_by_peer(json_t *sessions)
{
	json_t *by_peer = json_object(), *session;
	size_t i;

	json_array_foreach(sessions, i, session)
		if (!json_get_flag(session, "enforced") ||
		    !json_object_get(by_peer, json_get_text(session, "peer")))
			json_object_set(by_peer, json_get_text(session, "peer"), session);
	return by_peer;
}

struct short_text session_uptime(const json_t *session)
{
	unsigned long long secs = json_get_number(session, "uptime_secs");
	const char *longer = json_get_flag(session, "joined_late") ? ">" : "";
	struct short_text out = { "-" };

	if (json_object_get(session, "uptime_secs"))
		snprintf(out.text, sizeof(out.text), "%s%s", longer, duration_format(secs).text);
	return out;
}

// SPDX-License-Identifier: GPL-2.0-only
/* What the keeper's status adds to the sessions: owed refreshes, and peers that have none. */
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

#include "report/peers.h"
#include "report/sources.h"

static char *subject_key(const json_t *item)
{
	return xasprintf("%s %s", json_get_text(item, "address"), json_get_text(item, "interface"));
}

/* The keeper looks once a second, and a late join must not show as settled until then. */
static void add_unnoticed_join(json_t *owed, const json_t *session)
{
	for (enum direction direction = import; direction <= export; direction++)
		json_array_append_new(
			owed, json_pack("{s:O, s:O, s:O, s:s, s:s, s:i}", "peer",
					json_object_get(session, "peer"), "address",
					json_object_get(session, "address"), "interface",
					json_object_get(session, "interface"), "direction",
					direction_names[direction], "reason",
					"the filter joined the session late", "failures", 0));
}

json_t *sources_owed(json_t *status, json_t *sessions)
{
	json_t *known = json_object_get(status, "owed"),
	       *owed = known ? json_copy(known) : json_array(), *item;
	AUTO_JSON json_t *subjects = json_object();
	size_t i;

	json_array_foreach(owed, i, item) {
		AUTO_FREE char *key = subject_key(item);

		json_object_set_new(subjects, key, json_true());
	}
	json_array_foreach(sessions, i, item) {
		AUTO_FREE char *key = subject_key(item);
		bool unnoticed = known && json_get_flag(item, "refresh_owed");

		if (unnoticed && !json_object_get(subjects, key))
			add_unnoticed_join(owed, item);
		json_object_set_new(item, "refresh_owed",
				    json_boolean(unnoticed || json_object_get(subjects, key)));
	}
	return owed;
}

static bool has_session(json_t *by_address, json_t *sessions, const char *prefix,
			const char *pattern)
{
	json_t *session;
	size_t i;

	if (!strchr(prefix, '/') && (!*pattern || !json_object_get(by_address, prefix)))
		return json_object_get(by_address, prefix);
	json_array_foreach(sessions, i, session)
		if ((!*pattern || !fnmatch(pattern, json_get_text(session, "interface"), 0)) &&
		    peers_match(prefix, json_get_text(session, "address")))
			return true;
	return false;
}

/* A link-local address is named with its link, as a session of it would be. */
json_t *sources_idle(json_t *status, json_t *sessions)
{
	AUTO_JSON json_t *by_address = json_object();
	json_t *idle = json_array(), *item;
	size_t i;

	json_array_foreach(sessions, i, item)
		json_object_set_new(by_address, json_get_text(item, "address"), json_true());
	json_array_foreach(json_object_get(status, "peers"), i, item) {
		const char *prefix = json_get_text(item, "peer"),
			   *pattern = json_get_text(item, "interface");
		bool scoped = *pattern && !strncmp(prefix, "fe80:", strlen("fe80:"));

		if (!has_session(by_address, sessions, prefix, pattern))
			json_array_append_new(
				idle, json_pack("{s:o, s:s, s:s, s:s}", "peer",
						json_sprintf("%s%s%s", prefix, scoped ? "%" : "",
							     scoped ? pattern : ""),
						"mode", json_get_text(item, "mode"), "status",
						"no session", "reason", "no session seen"));
	}
	return idle;
}

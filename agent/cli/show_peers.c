// SPDX-License-Identifier: GPL-2.0-only
/* `show peers`. */
#include <stdlib.h>
#include <string.h>

#include "cli/show.h"
#include "config/print.h"
#include "config/session.h"
#include "report/peers.h"
#include "report/sources.h"
#include "report/table.h"
#include "util/address.h"
#include "util/log.h"

static json_t *idle_json(const struct config *config, const struct peer *p)
{
	const char *const *policy = (const char *const *)p->policy_name;

	return json_pack("{s:s, s:o, s:I, s:s, s:o, s:s, s:s}", "peer",
			 prefix_format(&p->address, p->bits).text, "interface",
			 json_text(p->interface ? p->interface : ""), "remote_as",
			 (json_int_t)(p->remote == REMOTE_INTERNAL ? peer_local_as(config, p)
								   : p->remote_as),
			 "mode", mode_names[session_mode(config, p)], "description",
			 json_text(p->description ? p->description : ""), "import",
			 policy[import] ? policy[import] : "", "export",
			 policy[export] ? policy[export] : "");
}

static bool *peers_with(const struct config *config, json_t *sessions)
{
	bool *busy = xcalloc(config->peer_count, sizeof(*busy));
	struct address address, local;
	json_t *session;
	size_t i;

	json_array_foreach(sessions, i, session) {
		const struct peer *peer = NULL;

		if (address_parse(json_get_text(session, "address"), &address) &&
		    address_parse(json_get_text(session, "local_address"), &local))
			peer = config_peer_of(config, &address, &local,
					      json_get_text(session, "interface"));
		if (peer)
			busy[peer - config->peers] = true;
	}
	return busy;
}

static json_t *idle_peers(const struct config *config, json_t *state)
{
	AUTO_FREE bool *busy = peers_with(config, json_object_get(state, "sessions"));
	AUTO_FREE bool *unseen = peers_with(config, json_object_get(state, "unseen"));
	json_t *idle = json_array();

	for (size_t i = 0; i < config->peer_count; i++) {
		json_t *item = busy[i] ? NULL : idle_json(config, &config->peers[i]);

		if (item && unseen[i])
			json_object_set_new(item, "unseen", json_true());
		if (item)
			json_array_append_new(idle, item);
	}
	peers_sort(idle, "peer");
	return idle;
}

static const char *text_or_dash(const json_t *object, const char *key)
{
	return *json_get_text(object, key) ? json_get_text(object, key) : "-";
}

static const char *status_of(const json_t *item)
{
	const char *mode = json_get_text(item, "mode");

	if (!json_object_get(item, "address"))
		return "no session seen";
	if (json_get_flag(item, "enforced"))
		return "enforced";
	if (strcmp(json_get_text(item, "peer"), UNKNOWN_PEER_NAME) != 0)
		return strcmp(mode, "monitor") ? "NOT ENFORCED" : "monitored";
	if (!strcmp(mode, "drop"))
		return "UNLISTED, blocked";
	return strcmp(mode, "monitor") ? "UNLISTED, not filtered" : "UNLISTED, monitored";
}

static void add_peer(struct table *t, json_t *item)
{
	const char *reason = json_get_text(item, "reason");
	json_t *note;
	size_t i;

	table_row(t);
	table_cell(t, "%s", json_peer_name(item));
	if (json_get_number(item, "remote_as"))
		table_cell(t, "%llu", json_get_number(item, "remote_as"));
	else
		table_cell(t, "unknown");
	table_cell(t, "%s", text_or_dash(item, "session"));
	table_cell(t, "%s", text_or_dash(item, "interface"));
	table_cell(t, "%s", session_uptime(item).text);
	table_cell(t, "%s", text_or_dash(item, "import"));
	table_cell(t, "%s", text_or_dash(item, "export"));
	table_cell(t, "%s", status_of(item));
	table_cell(t, "%s", json_get_text(item, "description"));
	if (*reason && strcmp(reason, "monitor mode") != 0)
		table_note(t, "  not enforced: %s", reason);
	if (json_get_flag(item, "either_end"))
		table_note(t, "  note: the peer may be the other end, %s",
			   json_get_text(item, "local_address"));
	json_array_foreach(json_object_get(item, "notes"), i, note)
		table_note(t, "  note: %s", json_string_value(note));
}

static int by_shown_name(const json_t *a, const json_t *b, const void *unused)
{
	(void)unused;
	return peers_order(json_peer_name(a), json_peer_name(b));
}

/* A peer's two directions are adjacent, and share a line if they have one reason. */
static void print_owed(json_t *owed)
{
	for (size_t i = 0; i < json_array_size(owed); i++) {
		const json_t *one = json_array_get(owed, i), *next = json_array_get(owed, i + 1);
		const char *direction = json_get_text(one, "direction");
		bool both =
			strcmp(direction, json_get_text(next, "direction")) > 0 &&
			json_equal(json_object_get(one, "peer"), json_object_get(next, "peer")) &&
			json_equal(json_object_get(one, "reason"), json_object_get(next, "reason"));

		printf("A refresh is owed for %s (%s): %s.\n", json_get_text(one, "peer"),
		       both ? "both" : direction, json_get_text(one, "reason"));
		i += both;
	}
}

static void print_peers(json_t *report)
{
	json_t *all = json_copy(json_object_get(report, "peers")), *item;
	struct table t = { .align = "lrllrllll" };
	size_t i;

	json_array_extend(all, json_object_get(report, "unseen"));
	json_array_foreach(json_object_get(report, "idle_peers"), i, item)
		if (!json_get_flag(item, "unseen"))
			json_array_append(all, item);
	/* Those that are monitored are among the sessions already. */
	json_array_foreach(json_object_get(report, "unlisted"), i, item)
		if (!json_object_get(item, "status"))
			json_array_append(all, item);
	json_sort(all, by_shown_name, NULL);
	table_heading(&t, "PEER|AS|SESSION|INTERFACE|UP|IMPORT|EXPORT|STATUS|DESCRIPTION");
	json_array_foreach(all, i, item)
		add_peer(&t, item);
	table_print(&t, stdout, "");
	print_owed(json_object_get(report, "refresh_owed"));
	if (json_array_size(json_object_get(report, "unlisted")))
		puts("`bgpsieve show peers --unlisted` prints a peer block for each unlisted "
		     "session.");
	json_decref(all);
}

/*
 * The block starts in monitor mode wherever enforcing would rest on a guess. Where the peer's end
 * is a guess too, the caller puts `margin` in front of each line.
 */
static void print_block(const struct config *config, const json_t *item, const char *end,
			const char *margin)
{
	const char *address = json_get_text(item, end),
		   *signature = json_get_text(item, "signature");
	bool far = !strcmp(end, "address");
	unsigned long long as = json_get_number(item, far ? "remote_as" : "local_as");
	unsigned long long ours = json_get_number(item, far ? "local_as" : "remote_as");
	struct address parsed;

	printf("%speer %s", margin, address);
	if (address_parse(address, &parsed) && address_is_link_local(&parsed)) {
		fputs(" interface ", stdout);
		config_print_pattern(stdout, json_get_text(item, "interface"));
	}
	if (as)
		printf(" {\n%s    remote-as %llu\n", margin, as);
	else
		printf(" {\n%s    remote-as external    # a guess, since its OPEN was not seen\n"
		       "%s    mode monitor          # remove once remote-as is right\n",
		       margin, margin);
	if (ours && ours != config->local_as && ours != config->confed_id)
		printf("%s    local-as %llu\n", margin, ours);
	if (!strcmp(signature, "tcp-md5"))
		printf("%s    # The session has TCP-MD5. To enforce it, add: password-file PATH\n",
		       margin);
	if (!strcmp(signature, "tcp-ao"))
		printf("%s    # The session has TCP-AO. To enforce it, add its keys with tcp-ao.\n",
		       margin);
	printf("%s}\n", margin);
}

/* A peer with several sessions gets one block, since a second would be an error. */
static void print_blocks(const struct config *config, json_t *unlisted)
{
	json_t *printed = json_object(), *item;
	struct address address;
	size_t i;

	json_array_foreach(unlisted, i, item) {
		const char *far = json_get_text(item, "address");
		const char *near = json_get_text(item, "local_address");
		const char *interface = json_get_text(item, "interface");
		bool scoped = address_parse(far, &address) && address_is_link_local(&address);
		AUTO_FREE char *name = xasprintf("%s %s", far, scoped ? interface : "");

		if (json_get_flag(item, "either_end")) {
			printf("%s# %s and %s have a session. Keep the block of the one that is "
			       "not "
			       "your router.\n",
			       i ? "\n" : "", far, near);
			print_block(config, item, "address", "# ");
			print_block(config, item, "local_address", "# ");
		} else if (!json_object_get(printed, name)) {
			printf("%s# A session with %s on %s\n", i ? "\n" : "", near, interface);
			print_block(config, item, "address", "");
			json_object_set_new(printed, name, json_true());
		}
	}
	if (!json_array_size(unlisted))
		log_line(LOG_INFO, "no unlisted session has been seen; a quiet one shows with its "
				   "next KEEPALIVE");
	json_decref(printed);
}

static json_t *peers_report(const struct invocation *in, const struct config *config, json_t *state)
{
	json_t *idle = idle_peers(config, state);
	json_t *names = json_array(), *item;
	size_t i;

	peers_select(idle, in->option[OPT_PEER]);
	json_array_foreach(idle, i, item)
		json_array_append(names, json_object_get(item, "peer"));
	return json_pack("{s:O, s:o, s:o, s:O, s:O, s:O, s:O, s:O}", "peers",
			 json_object_get(state, "sessions"), "idle", names, "idle_peers", idle,
			 "unseen", json_object_get(state, "unseen"), "refresh_owed",
			 json_object_get(state, "refresh_owed"), "unlisted",
			 json_object_get(state, "unlisted"), "config_stale",
			 json_object_get(state, "config_stale"), "config_stale_reason",
			 json_object_get(state, "config_stale_reason"));
}

int show_peers(const struct invocation *in, struct error *error)
{
	AUTO_FREE char *text = NULL;
	AUTO_CONFIG struct config *config = show_running_config(in, &text, error);
	json_t *state = config ? show_state(in, error) : NULL, *report, *unlisted;

	if (!state)
		return -1;
	unlisted = json_object_get(state, "unlisted");
	report = in->option[OPT_UNLISTED] ? json_pack("{s:O}", "unlisted", unlisted)
					  : peers_report(in, config, state);
	if (in->option[OPT_JSON])
		json_print(report);
	else if (in->option[OPT_UNLISTED])
		print_blocks(config, unlisted);
	else
		print_peers(report);
	json_decref(report);
	json_decref(state);
	return 0;
}

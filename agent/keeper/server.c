// SPDX-License-Identifier: GPL-2.0-only
/* Answers one client of the control socket. */
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "config/print.h"
#include "control/control.h"
#include "control/outcome.h"
#include "keeper/internal.h"
#include "keeper/overrides.h"
#include "report/peers.h"
#include "util/address.h"
#include "util/duration.h"
#include "util/json.h"

#define ANSWER_LATER 1

struct request {
	struct keeper *k;
	int client;
	const char *word[CONTROL_MAX_WORDS];
	FILE *out;
	struct error error;
};

static struct order order_of(const struct keeper *k, const char *const *word, const json_t *options)
{
	struct order order = { .kind = ORDER_RELOAD,
			       .dry_run = !strcmp(word[0], "preview"),
			       .keep_edits = json_get_flag(options, "keep_edits"),
			       .for_secs = json_get_number(options, "for") };

	if (strcmp(word[0], "rule") != 0) {
		order.target = xstrdup(*word[1] ? word[1] : k->paths->config);
		return order;
	}
	order.kind = strcmp(word[1], "add") ? ORDER_DEL : ORDER_ADD;
	order.target = xstrdup(word[2]);
	order.rule = xstrdup(word[3]);
	return order;
}

static bool is_chosen(const struct entry *e, const char *peer)
{
	return !*peer || peers_match(peer, e->name) ||
	       peers_match(peer, address_format(&e->who.address).text);
}

/* `peer` is the value of --peer, or empty. Returns how many sessions and debts it selects. */
static size_t mark_refreshes(struct ledger *l, const char *peer, unsigned int directions, bool done)
{
	size_t count = 0;

	for (struct entry *e = l->entry; e < l->entry + l->count; e++) {
		if (!is_chosen(e, peer) || !strcmp(e->name, UNKNOWN_PEER_NAME))
			continue;
		count++;
		for (enum direction direction = import; direction <= export; direction++) {
			if (!(directions >> direction & 1))
				continue;
			if (!done)
				account_owe(&e->account[direction], DEBT_OPERATOR);
			else if (!e->lapsed)
				account_settle(&e->account[direction]);
		}
	}
	return count;
}

static void serve_refresh(struct keeper *k, struct client client, const char *peer,
			  const json_t *options)
{
	AUTO_JSON json_t *outcome = outcome_new(false);
	struct waiter waiter = { client, outcome, .since_ns = monotonic_ns() };
	bool done = json_get_flag(options, "done");

	keeper_look(k);
	if (!done && !k->running.config->on_change)
		outcome_fail(
			outcome,
			"the config has no on-change command; have the router refresh the routes");
	else if (!mark_refreshes(&k->ledger, peer, json_get_number(options, "directions"), done) &&
		 *peer)
		outcome_fail(outcome, "no such peer has a session, or is owed a refresh");
	keeper_look(k);
	waiters_add(&k->waiters, waiter, &k->ledger);
}

/* Options have a verb of their own, which an agent of an earlier release refuses. */
static int serve_change(struct request *r)
{
	bool with_options = !strcmp(r->word[0], "change");
	AUTO_JSON json_t *options = with_options ? json_loads(r->word[1], 0, NULL) : NULL;
	struct client client = { take_fd(&r->client), with_options,
				 json_get_flag(options, "wait") };
	const char *const *word = r->word + (with_options ? 2 : 0);

	if (!strcmp(word[0], "refresh"))
		serve_refresh(r->k, client, word[1], options);
	else
		change_submit(r->k, (struct job){ order_of(r->k, word, options), client });
	return ANSWER_LATER;
}

static void print_edits(FILE *out, const struct edits *edits)
{
	uint64_t now = monotonic_ns();

	for (const struct edit *edit = edits->edit; edit < edits->edit + edits->count; edit++) {
		AUTO_FREE char *what = edit_describe(edit);
		uint64_t left_ns = edit->expires_ns > now ? edit->expires_ns - now : 0;

		fprintf(out, "# live edit: %s", what);
		if (edit->expires_ns)
			fprintf(out, " (ends in %s)", duration_format(left_ns / NS_PER_SEC).text);
		fputc('\n', out);
	}
}

static int serve_policy(struct request *r)
{
	AUTO_FREE char *text = config_print(r->k->running.config, false);

	print_edits(r->out, &r->k->running.edits);
	overrides_print(&r->k->kernel, r->out, "# override: ");
	fputs(text, r->out);
	return 0;
}

static int answer_json(struct request *r, json_t *list)
{
	json_dumpf(list, r->out, JSON_COMPACT);
	json_decref(list);
	return 0;
}

static int serve_interfaces(struct request *r)
{
	return answer_json(r, links_json(&r->k->links, r->k->running.config));
}

static int serve_overrides(struct request *r)
{
	return answer_json(r, overrides_json(&r->k->kernel));
}

void server_explain_wait(const struct keeper *k)
{
	if (k->engine.lingering && k->detaching >= 0)
		control_reply(k->detaching, CONTROL_NOTE,
			      "waiting for a router that is too busy to read what is held for it; "
			      "the agent's log names the peer");
}

void server_end_wait(struct keeper *k)
{
	AUTO_CLOSE int client = engine_hangs(&k->engine) ? take_fd(&k->detaching) : -1;

	if (client >= 0)
		control_reply(client, EXIT_ERROR,
			      "the agent hangs; it detaches if it goes on. Or end it with `kill "
			      "-9`, and run `bgpsieve detach` again");
}

static int serve_detach(struct request *r)
{
	if (r->k->detaching >= 0)
		return fail(&r->error, "the agent is already detaching");
	r->k->detaching = take_fd(&r->client);
	if (!r->k->engine.stop_sent)
		engine_stop(&r->k->engine);
	server_explain_wait(r->k);
	return ANSWER_LATER;
}

static int dispatch(struct request *r)
{
	static const struct {
		const char *verb;
		int (*serve)(struct request *r);
	} verbs[] = {
		{ "reload", serve_change },  { "rule", serve_change },
		{ "preview", serve_change }, { "change", serve_change },
		{ "policy", serve_policy },  { "interfaces", serve_interfaces },
		{ "detach", serve_detach },  { "overrides", serve_overrides },
	};

	for (size_t i = 0; i < COUNT(verbs); i++)
		if (!strcmp(r->word[0], verbs[i].verb))
			return verbs[i].serve(r);
	return fail(&r->error, "the running agent is of a release that has no such command");
}

void server_serve(struct keeper *k, int listener)
{
	struct request r = { .k = k, .client = accept4(listener, NULL, NULL, SOCK_CLOEXEC) };
	const struct timeval patience = { .tv_sec = 1 };
	char packet[CONTROL_MAX_REQUEST + CONTROL_MAX_WORDS] = "";
	socklen_t credentials_len = sizeof(struct ucred);
	AUTO_FREE char *text = NULL;
	struct ucred credentials;
	const char *next = packet;
	size_t len;
	int result;

	if (r.client < 0 ||
	    getsockopt(r.client, SOL_SOCKET, SO_PEERCRED, &credentials, &credentials_len) ||
	    credentials.uid != geteuid() ||
	    setsockopt(r.client, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience)) ||
	    recv(r.client, packet, CONTROL_MAX_REQUEST, 0) <= 0) {
		auto_close(&r.client);
		return;
	}
	for (size_t i = 0; i < CONTROL_MAX_WORDS; i++, next += strlen(next) + 1)
		r.word[i] = next;
	r.out = xmemstream(&text, &len);
	result = dispatch(&r);
	fclose(r.out);
	if (result != ANSWER_LATER) {
		keeper_look(k); /* the client may go on to read the status */
		control_reply(r.client, result ? EXIT_ERROR : EXIT_DONE,
			      result ? r.error.text : text);
	}
	auto_close(&r.client);
}

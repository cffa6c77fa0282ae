// SPDX-License-Identifier: GPL-2.0-only
/* Answers one client of the control socket. */
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "config/print.h"
#include "control/control.h"
#include "control/outcome.h"
#include "control/status.h"
#include "keeper/internal.h"
#include "keeper/overrides.h"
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

void server_reply(int client, int status, const char *text)
{
	int fds[MAX_PASSED_FDS] = { text_fd(text, strlen(text)), -1, -1 };

	packet_send(client, &status, sizeof(status), fds);
	close_passed(fds);
}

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

/* Options have a verb of their own, which an agent of an earlier release refuses. */
static int serve_change(struct request *r)
{
	bool with_options = !strcmp(r->word[0], "change");
	AUTO_JSON json_t *options = with_options ? json_loads(r->word[1], 0, NULL) : NULL;
	struct order order = order_of(r->k, r->word + (with_options ? 2 : 0), options);
	AUTO_JSON json_t *outcome = apply_order(r->k, &order);
	AUTO_FREE char *text =
		with_options ? json_dumps(outcome, JSON_COMPACT) : outcome_text(outcome);

	order_free(&order);
	fputs(text, r->out);
	if (with_options || json_get_flag(outcome, "ok"))
		return 0;
	return fail(&r->error, "%s", json_get_text(outcome, "error"));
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
	AUTO_FREE char *text = config_print(r->k->config, false);

	print_edits(r->out, &r->k->edits);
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
	return answer_json(r, links_json(r->k));
}

static int serve_overrides(struct request *r)
{
	return answer_json(r, overrides_json(&r->k->kernel));
}

void server_explain_wait(const struct keeper *k)
{
	if (k->lingering && k->detaching >= 0)
		server_reply(k->detaching, CONTROL_NOTE,
			     "waiting for a router that is too busy to read what is held for it; "
			     "the agent's log names the peer");
}

static int serve_detach(struct request *r)
{
	if (r->k->detaching >= 0)
		return fail(&r->error, "the agent is already detaching");
	r->k->detaching = dup(r->client);
	channel_send(r->k->engine, MESSAGE_STOP, 0, NULL);
	server_explain_wait(r->k);
	return ANSWER_LATER;
}

static int dispatch(struct request *r)
{
	static const struct {
		const char *verb;
		int (*serve)(struct request *r);
		bool changes_policy;
	} verbs[] = {
		{ "reload", serve_change, true },   { "rule", serve_change, true },
		{ "policy", serve_policy, false },  { "interfaces", serve_interfaces, false },
		{ "detach", serve_detach, false },  { "overrides", serve_overrides, false },
		{ "preview", serve_change, false }, { "change", serve_change, true },
	};

	for (size_t i = 0; i < COUNT(verbs); i++) {
		if (strcmp(r->word[0], verbs[i].verb) != 0)
			continue;
		if (verbs[i].changes_policy && r->k->kernel.settings->leaving)
			return fail(&r->error, "the agent is detaching, and enforces nothing");
		return verbs[i].serve(r);
	}
	return fail(&r->error, "the running agent is of a release that has no such command");
}

void server_serve(struct keeper *k, int listener)
{
	AUTO_CLOSE int client = accept4(listener, NULL, NULL, SOCK_CLOEXEC);
	struct request r = { .k = k, .client = client };
	const struct timeval patience = { .tv_sec = 1 };
	char packet[CONTROL_MAX_REQUEST + CONTROL_MAX_WORDS] = "";
	socklen_t credentials_len = sizeof(struct ucred);
	AUTO_FREE char *text = NULL;
	struct ucred credentials;
	const char *next = packet;
	size_t len;
	int result;

	if (client < 0 ||
	    getsockopt(client, SOL_SOCKET, SO_PEERCRED, &credentials, &credentials_len) ||
	    credentials.uid != geteuid() ||
	    setsockopt(client, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience)) ||
	    recv(client, packet, CONTROL_MAX_REQUEST, 0) <= 0)
		return;
	for (size_t i = 0; i < CONTROL_MAX_WORDS; i++, next += strlen(next) + 1)
		r.word[i] = next;
	r.out = xmemstream(&text, &len);
	result = dispatch(&r);
	fclose(r.out);
	status_publish(k);
	if (result != ANSWER_LATER)
		server_reply(client, result ? EXIT_ERROR : EXIT_DONE, result ? r.error.text : text);
}

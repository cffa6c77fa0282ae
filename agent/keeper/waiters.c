// SPDX-License-Identifier: GPL-2.0-only
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

#include "bgp/names.h"
#include "control/control.h"
#include "control/outcome.h"
#include "keeper/waiters.h"
#include "util/json.h"

/* For a session to become enforced, or for someone else to start a refresh. */
#define GRACE_NS (10 * NS_PER_SEC)

void client_answer(struct client *client, const json_t *outcome)
{
	AUTO_CLOSE int socket = take_fd(&client->socket);
	AUTO_FREE char *text = NULL;

	if (socket < 0)
		return;
	text = client->wants_outcome ? json_dumps(outcome, JSON_COMPACT) : outcome_text(outcome);
	if (client->wants_outcome || json_get_flag(outcome, "ok"))
		control_reply(socket, EXIT_DONE, text ? text : "");
	else
		control_reply(socket, EXIT_ERROR, json_get_text(outcome, "error"));
}

static bool awaits(const struct waiter *w, const struct account *a)
{
	return w->client.waits_for_routes && account_is_owed(a) &&
	       (w->for_all || a->changed_ns >= w->since_ns);
}

void waiters_add(struct waiters *all, struct waiter waiter, struct ledger *ledger)
{
	json_incref(waiter.outcome);
	*APPEND(all->waiter, all->count) = waiter;
	for (struct entry *e = ledger->entry; e < ledger->entry + ledger->count; e++) {
		for (struct account *a = e->account; a < e->account + 2; a++) {
			if (!awaits(&waiter, a) || e->lapsed || a->step > STEP_DUE)
				continue;
			a->step = STEP_DUE;
			a->not_before_ns = 0;
		}
	}
}

static bool is_hopeless(const struct waiter *w, const struct entry *e, const struct account *a,
			bool has_command)
{
	bool stands_still =
		a->step == STEP_WAITING ||
		(a->step == STEP_DUE && (!has_command || a->not_before_ns > monotonic_ns()));

	if (e->failed_ns > w->since_ns && (e->failures || a->step == STEP_WAITING))
		return true;
	return stands_still && monotonic_ns() - w->since_ns > GRACE_NS;
}

/* One peer's failure is told only when the others have their routes, so that the list is whole. */
static bool routes_are_awaited(const struct waiter *w, const struct ledger *l, bool has_command)
{
	for (const struct entry *e = l->entry; e < l->entry + l->count; e++)
		for (const struct account *a = e->account; a < e->account + 2; a++)
			if (awaits(w, a) && !is_hopeless(w, e, a, has_command))
				return true;
	return false;
}

static void list_owed(const struct waiter *w, const struct ledger *l, bool has_command)
{
	for (const struct entry *e = l->entry; e < l->entry + l->count; e++) {
		for (enum direction direction = import; direction <= export; direction++) {
			AUTO_FREE char *why = NULL;

			if (!awaits(w, &e->account[direction]))
				continue;
			why = ledger_explain(e, direction, has_command);
			outcome_add(w->outcome, "owed", "peer %s (%s): %s", e->name,
				    direction_names[direction], why);
		}
	}
	if (json_array_size(json_object_get(w->outcome, "owed")))
		outcome_fail(w->outcome,
			     "the policy is in force, but not every router has the result");
}

static bool has_left(const struct waiter *w)
{
	struct pollfd state = { w->client.socket, 0, 0 };

	return w->client.socket < 0 || poll(&state, 1, 0) > 0;
}

/* Returns false while the wait goes on. */
static bool conclude(const struct waiter *w, const struct ledger *ledger, const struct links *links,
		     bool has_command)
{
	if (engine_hangs(links->engine)) {
		outcome_fail(w->outcome, "the policy is in force, but the agent hangs");
		return true;
	}
	if (!links_are_settled(links) || routes_are_awaited(w, ledger, has_command) ||
	    (w->client.waits_for_routes && links->kept))
		return false;
	list_owed(w, ledger, has_command);
	return true;
}

void waiters_review(struct waiters *all, const struct ledger *ledger, const struct links *links,
		    bool has_command)
{
	for (size_t i = all->count; i--;) {
		struct waiter *w = &all->waiter[i];

		if (!has_left(w) && !conclude(w, ledger, links, has_command))
			continue;
		client_answer(&w->client, w->outcome);
		json_decref(w->outcome);
		*w = all->waiter[--all->count];
	}
}

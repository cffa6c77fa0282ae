/* SPDX-License-Identifier: GPL-2.0-only */
/* The clients whose change is in force, and who wait for the links or the routers to follow. */
#ifndef BGPSIEVE_KEEPER_WAITERS_H
#define BGPSIEVE_KEEPER_WAITERS_H

#include "keeper/ledger.h"

struct client {
	int socket;	    /* -1 for a change that nobody asked for over the socket */
	bool wants_outcome; /* and not text */
	bool waits_for_routes;
};

struct waiter {
	struct client client;
	json_t *outcome;
	uint64_t since_ns;
	bool for_all; /* and not only for the refreshes that have become owed since then */
};

struct waiters {
	struct waiter *waiter;
	size_t count;
};

/* Closes the socket. */
void client_answer(struct client *client, const json_t *outcome);
/* Takes the client, and a reference to the outcome. What it waits for is tried again at once. */
void waiters_add(struct waiters *all, struct waiter waiter, struct ledger *ledger);
/* Answers those whose wait is over, by a ledger that is up to date. */
void waiters_review(struct waiters *all, const struct ledger *ledger, const struct links *links,
		    bool has_command);

#endif

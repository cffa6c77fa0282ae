/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Watches the messages of one connection as they are delivered, so as to say how it ended and what
 * may have caused that. The running filter and `audit` both use it. A side is 0 or 1, and stands
 * for the end that sends. Times are on any one clock.
 */
#ifndef BGPSIEVE_RESETS_WITNESS_H
#define BGPSIEVE_RESETS_WITNESS_H

#include "bgp/plain.h"
#include "resets/reset.h"

/* The examples of all witnesses together stay within this. */
#define WITNESS_BUDGET_BYTES (32U << 20)

struct witness;

/* `spent` counts the bytes of examples, and is shared by all witnesses. */
struct witness *witness_new(size_t *spent);
void witness_free(struct witness *w);

/* Takes whole messages. It never reads beyond `len`, whatever their headers say. */
void witness_take(struct witness *w, int side, const uint8_t *bytes, size_t len, uint64_t now_ns);
/*
 * The same for UPDATEs without findings, but faster: the checker has found their attributes. After
 * a run of these, witness_end_run() takes the last one again.
 */
void witness_take_clean(struct witness *w, int side, const struct clean_update *run, size_t count,
			uint64_t now_ns);
void witness_end_run(struct witness *w, int side, const uint8_t *last, uint64_t now_ns);
/* Takes the findings of a message. Unless `enforced`, the message is delivered as it is. */
void witness_take_findings(struct witness *w, int side, const struct judgement *j, bool enforced,
			   uint64_t now_ns);
/* The side that has sent a NOTIFICATION first, or -1. */
int witness_notifier(const struct witness *w);

struct session_end {
	enum reset_kind kind; /* a NOTIFICATION that was seen overrides this and the side */
	int side;
	int local_side;
	uint64_t now_ns;
	const struct open_info *opens[2];
	uint8_t as_width;    /* zero if unknown */
	bool talked;	     /* the caller knows that the session had come up */
	bool from_handshake; /* it has watched from the start, so no OPEN went by unseen */
};

/*
 * Fills in all of `r` that the messages tell. Returns false if that was no reset: the loser of a
 * collision (RFC 4271 section 6.8), or a connection that closed without a word before it was up.
 */
bool witness_conclude(struct witness *w, const struct session_end *end, struct reset *r);

#endif

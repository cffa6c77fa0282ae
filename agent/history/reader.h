/* SPDX-License-Identifier: GPL-2.0-only */
/* Reads the history while the engine may be writing it. No agent need be running. */
#ifndef BGPSIEVE_HISTORY_READER_H
#define BGPSIEVE_HISTORY_READER_H

#include <time.h>

#include "bgp/nlri.h"
#include "history/format.h"

struct past_finding {
	const char *action;
	const char *reason;
	const char *rule;
	const char *element;
	uint8_t parts;
};

/* Valid until the next call on its reader. Every text but the description is printable ASCII. */
struct past_update {
	struct timespec time;
	struct history_source source;
	struct routes routes;
	enum lane lane;
	uint64_t first_finding; /* how many its lane had before, so a gap shows */
	uint8_t ending; /* as in struct stored_update; the message is a NOTIFICATION or empty */
	size_t omitted; /* findings of this one that were not stored */
	size_t count;
	struct past_finding findings[HISTORY_MAX_FINDINGS];
	struct judgement judgement; /* of the message and its layout, with no findings */
};

struct history_reader;

/* Starts at the oldest UPDATE. Returns NULL and sets the error. */
struct history_reader *history_open(const char *run_dir, struct error *error);
void history_close(struct history_reader **r);
#define AUTO_HISTORY __attribute__((cleanup(history_close)))

/* The next UPDATE of those that were there when the history was opened or refreshed, or NULL. */
const struct past_update *history_next(struct history_reader *r);
uint64_t history_created_ns(const struct history_reader *r);
/* How many the lane has had in all. */
uint64_t history_findings(const struct history_reader *r, enum lane lane);
/* How many it had before the oldest that is still there. Call before history_next(). */
uint64_t history_forgotten(struct history_reader *r, enum lane lane);
void history_skip_to_end(struct history_reader *r);
/* Takes in what has been added since, also if the file is another by now. */
void history_refresh(struct history_reader *r);
/* Since when the lane is complete. Of a peer that is within its share, it has older entries too. */
struct timespec history_since(const struct history_reader *r, enum lane lane);

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/* Adds to the history. Only opening it needs more than the engine's sandbox allows. */
#ifndef BGPSIEVE_HISTORY_WRITER_H
#define BGPSIEVE_HISTORY_WRITER_H

#include "bgp/nlri.h"
#include "history/format.h"
#include "resets/reset.h"

struct history_writer;

/* Returns NULL and sets the error. A file that cannot be read is set aside, with a warning. */
struct history_writer *history_writer_open(const char *run_dir, struct error *error);
void history_writer_close(struct history_writer *w);

/* The functions below do nothing without a writer, since the filter runs without a history too. */
void history_add(struct history_writer *w, const struct history_source *source,
		 const struct judgement *j, const struct routes *routes);
void history_add_reset(struct history_writer *w, const struct history_source *source,
		       const struct reset *r);
/* Lets readers see what has been added. */
void history_flush(struct history_writer *w);
/* Call when rule numbers change their meaning. */
void history_forget_rules(struct history_writer *w);

#endif

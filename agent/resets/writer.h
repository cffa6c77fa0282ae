/* SPDX-License-Identifier: GPL-2.0-only */
/* Adds to the file of resets. Only opening it needs more than the engine's sandbox allows. */
#ifndef BGPSIEVE_RESETS_WRITER_H
#define BGPSIEVE_RESETS_WRITER_H

#include "resets/store.h"

/* The index in memory is the truth, so a fallback works even where the file cannot be written. */
struct resets_writer {
	int fd;	      /* or -1 */
	size_t slots; /* that it may use */
	struct resets_index *index;
};

/* Warns of a file that it cannot write. One that it cannot read is set aside. */
void resets_writer_open(struct resets_writer *w, const char *run_dir);
void resets_writer_close(struct resets_writer *w);

/* The peer's row, or -1 if it has none. */
long resets_find(const struct resets_index *index, const struct reset_peer *peer);
/* Numbers and counts the reset. Returns the peer's row, or -1 if every row has a fallback on. */
long resets_count(struct resets_writer *w, struct reset *r);
/* Stores the reset that has just been counted, with its row. */
void resets_store(struct resets_writer *w, size_t row, const struct reset *r);
void resets_store_row(const struct resets_writer *w, size_t row);
/* Tells `resets --clear` that what was last loaded of the clearing has taken effect. */
void resets_confirm_clearing(struct resets_writer *w);

#endif

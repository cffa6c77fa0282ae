// SPDX-License-Identifier: GPL-2.0-only
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "resets/writer.h"
#include "util/files.h"
#include "util/log.h"

/* The run state shares the file system, and sessions depend on its finding room. */
#define FILE_SYSTEM_SHARE 16

static bool put_at(const struct resets_writer *w, const void *data, size_t len, off_t at)
{
	if (w->fd < 0)
		return false;
	errno = ENOSPC; /* for a short write */
	if (pwrite(w->fd, data, len, at) == (ssize_t)len)
		return true;
	log_limited(LOG_WARNING, "cannot add to the file of resets: %s", strerror(errno));
	return false;
}

/* Writes a part of the index to its own place. */
static bool put(const struct resets_writer *w, const void *part, size_t len)
{
	return put_at(w, part, len, (const char *)part - (const char *)w->index);
}

static bool put_header(const struct resets_writer *w)
{
	return put(w, &w->index->header, sizeof(w->index->header));
}

static int load(int fd, const char *path, void *index, struct error *error)
{
	return resets_load(fd, path, index, error);
}

void resets_writer_open(struct resets_writer *w, const char *run_dir)
{
	AUTO_FREE char *path = path_join(run_dir, RESETS_FILE);

	w->index = resets_index_new();
	w->fd = open_or_set_aside(path, load, w->index);
	if (w->fd >= 0 && pwrite(w->fd, &w->index->header, sizeof(w->index->header), 0) ==
				  sizeof(w->index->header)) {
		w->slots = file_system_share(w->fd, FILE_SYSTEM_SHARE, RESET_BYTES, RESETS_SLOTS);
		return;
	}
	log_line(LOG_WARNING,
		 "cannot write %s: %s; `resets` will have nothing to show, and a fallback lasts "
		 "until the agent restarts",
		 path, strerror(errno));
	auto_close(&w->fd);
	w->fd = -1;
}

void resets_writer_close(struct resets_writer *w)
{
	if (w->index)
		auto_close(&w->fd);
	resets_index_free(&w->index);
}

long resets_find(const struct resets_index *index, const struct reset_peer *peer)
{
	for (uint32_t row = 0; row < index->header.row_count; row++)
		if (reset_peers_equal(&index->row[row].peer, peer))
			return row;
	return -1;
}

static void free_slot(struct resets_writer *w, size_t slot)
{
	w->index->slot[slot] = (struct resets_slot){ 0 };
	put(w, &w->index->slot[slot], sizeof(w->index->slot[slot]));
}

/* With no row left, the peer that has gone longest without a reset gives way. */
static long new_row(struct resets_writer *w)
{
	struct resets_index *index = w->index;
	long oldest = -1;

	if (index->header.row_count < RESETS_ROWS)
		return index->header.row_count++;
	for (long row = 0; row < RESETS_ROWS; row++)
		if (!resets_fallback(index, row) &&
		    (oldest < 0 || index->row[row].last < index->row[oldest].last))
			oldest = row;
	for (size_t slot = 0; slot < RESETS_SLOTS; slot++)
		if (index->slot[slot].number && index->slot[slot].row == oldest)
			free_slot(w, slot);
	return oldest;
}

long resets_count(struct resets_writer *w, struct reset *r)
{
	long row = resets_find(w->index, &r->peer);

	r->number = ++w->index->header.resets;
	if (row < 0) {
		row = new_row(w);
		if (row < 0)
			return -1;
		w->index->row[row] = (struct resets_row){ 0 };
	}
	w->index->row[row].peer = r->peer;
	w->index->row[row].last = r->number;
	w->index->row[row].counts[r->direction][reset_cause(r)]++;
	return row;
}

/* The reset that began a fallback is why it is on, so that one stays while any other can go. */
static uint64_t worth(const struct resets_index *index, const struct resets_slot *s)
{
	const struct fallback *fallback = index->row[s->row].fallback;
	bool began = s->number == fallback[import].number || s->number == fallback[export].number;

	return s->number | (uint64_t)began << 63;
}

/* A free slot, or else the oldest of this peer if it has its fill, or of the peer with the most. */
static size_t choose_slot(const struct resets_writer *w, size_t row)
{
	const struct resets_index *index = w->index;
	AUTO_FREE uint16_t *held = xcalloc(RESETS_ROWS, sizeof(*held));
	size_t chosen = w->slots, unused = w->slots;
	unsigned int most = 0;

	for (size_t slot = w->slots; slot--;) {
		if (!resets_slot_is_used(index, slot))
			unused = slot;
		else if (++held[index->slot[slot].row] > most)
			most++;
	}
	if (held[row] < RESETS_PER_PEER && unused < w->slots)
		return unused;
	for (size_t slot = 0; slot < w->slots; slot++) {
		const struct resets_slot *s = &index->slot[slot];

		if (resets_slot_is_used(index, slot) &&
		    (held[row] >= most ? s->row == row : held[s->row] == most) &&
		    (chosen == w->slots || worth(index, s) < worth(index, &index->slot[chosen])))
			chosen = slot;
	}
	return chosen;
}

/* The row goes before the header that counts it. */
void resets_store_row(const struct resets_writer *w, size_t row)
{
	if (put(w, &w->index->row[row], sizeof(w->index->row[row])))
		put_header(w);
}

void resets_store(struct resets_writer *w, size_t row, const struct reset *r)
{
	size_t slot = choose_slot(w, row);

	resets_store_row(w, row);
	if (slot == w->slots)
		return;
	/* First, so that a reader can tell that the old record was overwritten. */
	free_slot(w, slot);
	if (!put_at(w, r, reset_size(r), resets_slot_offset(slot)))
		return;
	w->index->slot[slot] = (struct resets_slot){ r->number, row, reset_size(r) };
	put(w, &w->index->slot[slot], sizeof(w->index->slot[slot]));
}

void resets_confirm_clearing(struct resets_writer *w)
{
	w->index->header.clearings_seen = w->index->clearing.count;
	put_header(w);
}

// SPDX-License-Identifier: GPL-2.0-only
/* The engine wrote these bytes, and it reads hostile input, so nothing in them is trusted. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "bgp/affected.h"
#include "history/reader.h"
#include "util/cursor.h"
#include "util/files.h"

#define HEADER_TRIES 8
#define LOAD_TRIES 4

/* A copy of one block. */
struct block_reader {
	uint32_t serial;
	uint32_t loaded;
	uint32_t at;
	uint8_t *bytes;
};

struct history_reader {
	char *path;
	int fd;
	struct history_header header;
	uint64_t next; /* the number of the next UPDATE */
	uint64_t end;  /* no UPDATE with a lower number has yet to be loaded */
	struct block_reader block[LANES][HISTORY_BLOCKS];
	struct past_update update;
};

/* A read can meet a write half way, so it is repeated until two agree. */
static ssize_t read_steadily(int fd, struct history_header *header)
{
	ssize_t len = pread(fd, header, sizeof(*header), 0);
	struct history_header before;

	for (int i = 0; i < HEADER_TRIES && len == sizeof(*header); i++) {
		before = *header;
		len = pread(fd, header, sizeof(*header), 0);
		if (!memcmp(&before, header, sizeof(before)))
			break;
	}
	return len;
}

int history_read_header(int fd, const char *path, struct history_header *header,
			struct error *error)
{
	ssize_t len;

	memset(header, 0, sizeof(*header));
	len = read_steadily(fd, header);
	if (len < 0)
		return fail(error, "cannot read %s: %s", path, strerror(errno));
	if (memcmp(header->magic, HISTORY_MAGIC, sizeof(header->magic)) != 0)
		return fail(error, "%s is not bgpsieve's history", path);
	if (header->version != HISTORY_VERSION)
		return fail(error, "%s has version %u, and this release reads version %d", path,
			    header->version, HISTORY_VERSION);
	for (int lane = 0; lane < LANES; lane++)
		for (const struct history_block *b = header->block[lane];
		     b < header->block[lane] + HISTORY_BLOCKS; b++)
			if (len != sizeof(*header) || b->used > HISTORY_BLOCK_BYTES || b->used % 8)
				return fail(error, "%s is damaged", path);
	return 0;
}

static void load_block(struct history_reader *r, enum lane lane, size_t index)
{
	const struct history_block *stored = &r->header.block[lane][index];
	struct block_reader *b = &r->block[lane][index];
	size_t len;

	if (b->serial != stored->serial)
		b->at = b->loaded = 0;
	b->serial = stored->serial;
	if (stored->used <= b->loaded)
		return;
	if (!b->bytes)
		b->bytes = xrealloc(NULL, HISTORY_BLOCK_BYTES);
	len = stored->used - b->loaded;
	if (pread(r->fd, b->bytes + b->loaded, len,
		  history_block_offset(lane, index) + b->loaded) == (ssize_t)len)
		b->loaded = stored->used;
}

/* Returns false if a block was reused while it was read. Such a block is left empty. */
static bool load_blocks(struct history_reader *r)
{
	struct error damaged;
	struct history_header after;
	bool steady = true;

	r->end = r->header.updates;
	for (enum lane lane = 0; lane < LANES; lane++)
		for (size_t i = 0; i < HISTORY_BLOCKS; i++)
			load_block(r, lane, i);
	if (history_read_header(r->fd, r->path, &after, &damaged))
		return true;
	for (enum lane lane = 0; lane < LANES; lane++) {
		for (size_t i = 0; i < HISTORY_BLOCKS; i++) {
			struct block_reader *b = &r->block[lane][i];

			if (after.block[lane][i].serial == b->serial)
				continue;
			b->at = b->loaded = 0;
			steady = false;
		}
	}
	if (!steady)
		r->header = after;
	return steady;
}

static void start_anew(struct history_reader *r)
{
	r->next = 0;
	for (enum lane lane = 0; lane < LANES; lane++)
		for (struct block_reader *b = r->block[lane]; b < r->block[lane] + HISTORY_BLOCKS;
		     b++)
			b->at = b->loaded = 0;
}

static int open_file(struct history_reader *r, struct error *error)
{
	AUTO_CLOSE int fd = open(r->path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW);
	struct history_header header;

	if (fd < 0 && errno == ENOENT)
		return fail(error, "there is no %s; start `bgpsieve run`, or check --run-dir",
			    r->path);
	if (fd < 0)
		return fail(error, "cannot open %s: %s%s", r->path, strerror(errno),
			    errno == EACCES ? "; run as root" : "");
	if (history_read_header(fd, r->path, &header, error))
		return -1;
	if (header.created_ns != r->header.created_ns)
		start_anew(r);
	r->header = header;
	auto_close(&r->fd);
	r->fd = take_fd(&fd);
	for (int tries = 0; tries < LOAD_TRIES && !load_blocks(r); tries++)
		;
	return 0;
}

struct history_reader *history_open(const char *run_dir, struct error *error)
{
	struct history_reader *r = xcalloc(1, sizeof(*r));

	r->path = path_join(run_dir, HISTORY_FILE);
	r->fd = -1;
	if (open_file(r, error))
		history_close(&r);
	return r;
}

void history_close(struct history_reader **r)
{
	if (!*r)
		return;
	for (enum lane lane = 0; lane < LANES; lane++)
		for (size_t i = 0; i < HISTORY_BLOCKS; i++)
			free((*r)->block[lane][i].bytes);
	auto_close(&(*r)->fd);
	free((*r)->path);
	free(*r);
	*r = NULL;
}

void history_refresh(struct history_reader *r)
{
	struct error absent;

	open_file(r, &absent);
}

/* Moves to the block's first UPDATE from `number` on, and returns it. */
static const struct stored_update *peek(struct block_reader *b, uint64_t number)
{
	while (b->at < b->loaded) {
		const struct entry *entry = entry_at(b->bytes, b->loaded, b->at);
		const struct stored_update *update = entry ? entry_update(entry) : NULL;

		if (update && update->number >= number)
			return update;
		b->at = entry ? b->at + entry->len : b->loaded;
	}
	return NULL;
}

/* Of some blocks, the one with the next UPDATE, or NULL. A damaged number can lie beyond `end`. */
static struct block_reader *next_of(struct block_reader *blocks, size_t count, uint64_t number,
				    uint64_t end)
{
	struct block_reader *best = NULL;

	for (struct block_reader *b = blocks; b < blocks + count; b++) {
		const struct stored_update *update = peek(b, number);

		while (update && update->number >= end) {
			b->at += entry_at(b->bytes, b->loaded, b->at)->len;
			update = peek(b, number);
		}
		if (update && (!best || update->number < peek(best, number)->number))
			best = b;
	}
	return best;
}

/* Takes a string and its terminator. */
static const char *take_text(struct cursor *from)
{
	const char *text = (const char *)from->at;
	size_t len = 0;

	while (len < from->left && text[len] >= ' ' && text[len] <= '~')
		len++;
	return cursor_skip(from, len + 1) && !text[len] ? text : NULL;
}

static bool unpack_finding(const struct block_reader *b, const struct stored_finding *stored,
			   enum lane lane, struct past_finding *f)
{
	const struct entry *entry = entry_of(b->bytes, b->loaded, stored->words, ENTRY_WORDS, 0);
	struct cursor words;

	if (!entry)
		return false;
	words = (struct cursor){ (const uint8_t *)(entry + 1), entry->len - sizeof(*entry) };
	f->action = take_text(&words);
	f->reason = take_text(&words);
	f->rule = take_text(&words);
	f->element = take_text(&words);
	f->parts = parts_reached(stored->parts, lane == LANE_DROPS);
	return f->action && f->reason && f->rule && f->element;
}

static void unpack_message(struct past_update *u, const struct stored_update *stored,
			   const uint8_t *message)
{
	static const uint8_t none[BGP_HEADER_LEN];
	bool has_message = stored->len >= BGP_HEADER_LEN;

	u->judgement.session.direction = u->source.direction;
	message_recall(&u->judgement, has_message ? message : none,
		       has_message ? stored->len : sizeof(none), stored->encoding, &u->routes);
}

static bool unpack(const struct block_reader *b, const struct stored_update *stored, enum lane lane,
		   struct past_update *u)
{
	const struct entry *source =
		entry_of(b->bytes, b->loaded, stored->source, ENTRY_SOURCE, sizeof(u->source));
	const struct stored_finding *findings = (const struct stored_finding *)(stored + 1);

	if (!source || (stored->len < BGP_HEADER_LEN && !stored->ending))
		return false;
	for (u->count = 0; u->count < stored->kept; u->count++)
		if (!unpack_finding(b, &findings[u->count], lane, &u->findings[u->count]))
			return false;
	memcpy(&u->source, source + 1, sizeof(u->source));
	text_make_ascii(u->source.name, sizeof(u->source.name));
	text_make_ascii(u->source.interface, sizeof(u->source.interface));
	u->source.direction &= 1;
	u->time = timespec_of(stored->time_ns);
	u->omitted = stored->findings - stored->kept;
	u->lane = lane;
	u->first_finding = stored->first_finding;
	u->ending = stored->ending;
	unpack_message(u, stored, (const uint8_t *)(findings + stored->kept));
	return true;
}

const struct past_update *history_next(struct history_reader *r)
{
	for (;;) {
		struct block_reader *drop =
			next_of(r->block[LANE_DROPS], HISTORY_BLOCKS, r->next, r->end);
		struct block_reader *b =
			next_of(r->block[LANE_OTHERS], HISTORY_BLOCKS, r->next, r->end);
		const struct stored_update *stored;
		enum lane lane = LANE_OTHERS;

		if (drop && (!b || peek(drop, r->next)->number < peek(b, r->next)->number)) {
			b = drop;
			lane = LANE_DROPS;
		}
		if (!b)
			return NULL;
		stored = peek(b, r->next);
		r->next = stored->number + 1;
		if (unpack(b, stored, lane, &r->update))
			return &r->update;
	}
}

uint64_t history_created_ns(const struct history_reader *r)
{
	return r->header.created_ns;
}

uint64_t history_findings(const struct history_reader *r, enum lane lane)
{
	return r->header.findings[lane];
}

uint64_t history_forgotten(struct history_reader *r, enum lane lane)
{
	struct block_reader *oldest = next_of(r->block[lane], HISTORY_BLOCKS, 0, r->end);

	return oldest ? peek(oldest, 0)->first_finding : r->header.findings[lane];
}

void history_skip_to_end(struct history_reader *r)
{
	r->next = r->header.updates;
}

struct timespec history_since(const struct history_reader *r, enum lane lane)
{
	uint64_t since_ns = r->header.created_ns, number = 0, finding = 0;
	struct block_reader blocks[HISTORY_BLOCKS], *b;

	memcpy(blocks, r->block[lane], sizeof(blocks));
	for (b = blocks; b < blocks + HISTORY_BLOCKS; b++)
		b->at = 0;
	while ((b = next_of(blocks, HISTORY_BLOCKS, number, r->end))) {
		const struct stored_update *update = peek(b, number);

		if (update->first_finding != finding)
			since_ns = update->time_ns;
		number = update->number + 1;
		finding = update->first_finding + update->findings;
	}
	return timespec_of(since_ns);
}

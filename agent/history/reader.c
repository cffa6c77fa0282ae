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

struct lane_reader {
	uint32_t serial; /* of the block in hand */
	uint32_t loaded;
	uint32_t at;
	bool started;
	uint64_t next_finding;
	_Alignas(8) uint8_t block[HISTORY_BLOCK_BYTES];
};

struct history_reader {
	char *path;
	int fd;
	struct history_header header;
	struct lane_reader lane[LANES];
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
		memset(r->lane, 0, sizeof(r->lane));
	r->header = header;
	auto_close(&r->fd);
	r->fd = take_fd(&fd);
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

/* The oldest block that has bytes which were not read yet, or HISTORY_BLOCKS. */
static size_t unread_block(const struct history_reader *r, enum lane lane)
{
	const struct history_block *blocks = r->header.block[lane];
	const struct lane_reader *l = &r->lane[lane];
	size_t best = HISTORY_BLOCKS;

	for (size_t i = 0; i < HISTORY_BLOCKS; i++)
		if ((blocks[i].serial > l->serial ||
		     (blocks[i].serial == l->serial && blocks[i].used > l->loaded)) &&
		    (best == HISTORY_BLOCKS || blocks[i].serial < blocks[best].serial))
			best = i;
	return best;
}

/* Returns false at the end of the lane. A block that is reused meanwhile is passed over. */
static bool load(struct history_reader *r, enum lane lane)
{
	struct lane_reader *l = &r->lane[lane];
	size_t index = unread_block(r, lane);
	struct history_header after;
	struct history_block *block;
	size_t len;

	if (index == HISTORY_BLOCKS)
		return false;
	block = &r->header.block[lane][index];
	if (block->serial != l->serial)
		l->at = l->loaded = 0;
	l->serial = block->serial;
	len = block->used - l->loaded;
	if (pread(r->fd, l->block + l->loaded, len,
		  history_block_offset(lane, index) + l->loaded) != (ssize_t)len ||
	    read_steadily(r->fd, &after) != sizeof(after) ||
	    after.block[lane][index].serial != l->serial)
		l->at = block->used;
	l->loaded = block->used;
	return true;
}

/* The entry that starts at `at`, if one can. */
static const struct entry *entry_at(const struct lane_reader *l, uint32_t at)
{
	const struct entry *entry;

	if (at % 8 || at >= l->loaded)
		return NULL;
	entry = (const struct entry *)(l->block + at);
	return entry->len && entry->len % 8 == 0 && entry->len <= l->loaded - at ? entry : NULL;
}

static const struct entry *entry_of(const struct lane_reader *l, uint32_t at, enum entry_type type,
				    size_t min_len)
{
	const struct entry *entry = entry_at(l, at);

	return entry && entry->type == type && entry->len >= sizeof(*entry) + min_len ? entry
										      : NULL;
}

/* Moves to the lane's next UPDATE, and returns it. */
static const struct stored_update *peek(struct history_reader *r, enum lane lane)
{
	struct lane_reader *l = &r->lane[lane];

	while (l->at < l->loaded || load(r, lane)) {
		const struct entry *entry =
			entry_of(l, l->at, ENTRY_UPDATE, sizeof(struct stored_update));

		if (entry)
			return (const struct stored_update *)(entry + 1);
		entry = entry_at(l, l->at);
		l->at = entry ? l->at + entry->len : l->loaded;
	}
	return NULL;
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

static bool unpack_finding(const struct lane_reader *l, const struct stored_finding *stored,
			   enum lane lane, struct past_finding *f)
{
	const struct entry *entry = entry_of(l, stored->words, ENTRY_WORDS, 0);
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

static void make_printable(char *text, size_t room)
{
	text[room - 1] = '\0';
	for (; *text; text++)
		if (*text < ' ' || *text > '~')
			*text = '?';
}

static void unpack_message(struct past_update *u, const struct stored_update *stored,
			   const uint8_t *message)
{
	static const struct open_info unseen;
	struct negotiated n = { &unseen, &unseen, PATH_IDS_UNKNOWN };
	struct cursor body = { message + BGP_HEADER_LEN, stored->len - BGP_HEADER_LEN };
	struct cursor withdrawn, list;
	struct judgement *j = &u->judgement;

	j->message = message;
	j->len = stored->len;
	j->as_width = stored->as_width;
	j->session.direction = u->source.direction;
	j->attrs = j->attrs_end = 0;
	/* RFC 4271 section 4.3. */
	if (cursor_sized(&body, 2, 0, &withdrawn) && cursor_sized(&body, 2, 0, &list)) {
		j->attrs = list.at - message;
		j->attrs_end = j->attrs + list.left;
	}
	routes_find(j, &n, &u->routes);
	u->routes.announced.path_ids = min_size(stored->path_ids[0], PATH_IDS_PRESENT);
	u->routes.mp_announced.path_ids = min_size(stored->path_ids[1], PATH_IDS_PRESENT);
	if (stored->labels == LABELS_STACKED)
		u->routes.mp_announced.labels = LABELS_STACKED;
}

static struct timespec as_timespec(uint64_t ns)
{
	return (struct timespec){ (time_t)(ns / NS_PER_SEC), (long)(ns % NS_PER_SEC) };
}

/* `room` is what the entry holds behind `stored`. */
static bool unpack(const struct lane_reader *l, const struct stored_update *stored, size_t room,
		   enum lane lane, struct past_update *u)
{
	const struct entry *source = entry_of(l, stored->source, ENTRY_SOURCE, sizeof(u->source));
	const struct stored_finding *findings = (const struct stored_finding *)(stored + 1);

	if (!source || stored->kept > min_size(stored->findings, HISTORY_MAX_FINDINGS) ||
	    stored->len < BGP_HEADER_LEN || stored->kept * sizeof(*findings) + stored->len > room)
		return false;
	for (u->count = 0; u->count < stored->kept; u->count++)
		if (!unpack_finding(l, &findings[u->count], lane, &u->findings[u->count]))
			return false;
	memcpy(&u->source, source + 1, sizeof(u->source));
	make_printable(u->source.name, sizeof(u->source.name));
	make_printable(u->source.interface, sizeof(u->source.interface));
	u->source.direction &= 1;
	u->time = as_timespec(stored->time_ns);
	u->omitted = stored->findings - stored->kept;
	u->missed = l->started && stored->first_finding > l->next_finding
			    ? stored->first_finding - l->next_finding
			    : 0;
	unpack_message(u, stored, (const uint8_t *)(findings + stored->kept));
	return true;
}

const struct past_update *history_next(struct history_reader *r)
{
	for (;;) {
		const struct stored_update *drop = peek(r, LANE_DROPS);
		const struct stored_update *other = peek(r, LANE_OTHERS);
		bool drop_first = drop && (!other || drop->number < other->number);
		const struct stored_update *stored = drop_first ? drop : other;
		enum lane lane = drop_first ? LANE_DROPS : LANE_OTHERS;
		struct lane_reader *l = &r->lane[lane];
		const struct entry *entry;

		if (!stored)
			return NULL;
		entry = entry_at(l, l->at);
		l->at += entry->len;
		if (!unpack(l, stored, entry->len - sizeof(*entry) - sizeof(*stored), lane,
			    &r->update))
			continue;
		l->started = true;
		l->next_finding = stored->first_finding + stored->findings;
		return &r->update;
	}
}

void history_skip_to_end(struct history_reader *r)
{
	for (enum lane lane = 0; lane < LANES; lane++) {
		struct lane_reader *l = &r->lane[lane];

		/* Entries to come refer to those that the newest block has already. */
		l->serial = r->header.block[lane][history_newest_block(&r->header, lane)].serial;
		l->loaded = 0;
		load(r, lane);
		l->at = l->loaded;
		l->started = true;
		l->next_finding = r->header.findings[lane];
	}
}

struct timespec history_since(struct history_reader *r, enum lane lane)
{
	const struct stored_update *oldest = peek(r, lane);

	if (oldest && oldest->first_finding)
		return as_timespec(oldest->time_ns);
	return as_timespec(r->header.created_ns);
}

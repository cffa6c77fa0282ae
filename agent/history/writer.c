// SPDX-License-Identifier: GPL-2.0-only
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <time.h>
#include <unistd.h>

#include "bgp/affected.h"
#include "bgp/describe.h"
#include "bgp/names.h"
#include "history/writer.h"
#include "util/files.h"
#include "util/log.h"

#define CACHE_BITS 8
#define ELEMENT_KEY_LEN 20
#define MAX_WORDS_LEN (sizeof(struct entry) + 64 + 2 * sizeof(struct phrase))
/* The run state shares the file system, and sessions depend on its finding room. */
#define FILE_SYSTEM_SHARE 8

_Static_assert(BGP_MAX_EXTENDED_LEN + HISTORY_MAX_FINDINGS * (MAX_WORDS_LEN + 16) + 512 <=
		       HISTORY_BLOCK_BYTES,
	       "every UPDATE must fit a block");

/* All that the words for a finding depend on, while the rules stay the same. */
struct words_key {
	uint32_t verdict;
	uint8_t cause;
	uint8_t code;
	uint8_t session_type;
	uint8_t direction;
	uint32_t len;
	uint8_t element[ELEMENT_KEY_LEN];
};

struct lane_writer {
	size_t index;
	uint32_t used;
	/* Where entries of this block start, plus one, so that each is worded and stored once. */
	uint32_t sources[1 << CACHE_BITS];
	uint32_t words[1 << CACHE_BITS];
	struct words_key keys[1 << CACHE_BITS];
	_Alignas(8) uint8_t block[HISTORY_BLOCK_BYTES];
};

struct history_writer {
	int fd;
	size_t blocks; /* that each lane may use */
	struct history_header header;
	struct lane_writer lane[LANES];
};

static uint64_t realtime_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	return now.tv_sec * NS_PER_SEC + now.tv_nsec;
}

static bool put(const struct history_writer *w, const void *data, size_t len, off_t at)
{
	return pwrite(w->fd, data, len, at) == (ssize_t)len;
}

static bool reserve(const struct history_writer *w, enum lane lane, size_t index)
{
	return !fallocate(w->fd, 0, history_block_offset(lane, index), HISTORY_BLOCK_BYTES) ||
	       errno == EOPNOTSUPP;
}

static void forget_entries(struct lane_writer *l)
{
	memset(l->sources, 0, sizeof(l->sources));
	memset(l->words, 0, sizeof(l->words));
}

void history_forget_rules(struct history_writer *w)
{
	for (int lane = 0; w && lane < LANES; lane++)
		forget_entries(&w->lane[lane]);
}

void history_flush(struct history_writer *w)
{
	bool added = false;

	for (enum lane lane = 0; w && lane < LANES; lane++) {
		struct lane_writer *l = &w->lane[lane];
		uint32_t *written = &w->header.block[lane][l->index].used;

		if (l->used == *written)
			continue;
		if (put(w, l->block + *written, l->used - *written,
			history_block_offset(lane, l->index) + *written)) {
			*written = l->used;
			added = true;
		} else {
			log_limited(LOG_WARNING, "cannot add to the history: %s", strerror(errno));
			l->used = *written;
			forget_entries(l);
		}
	}
	if (added)
		put(w, &w->header, sizeof(w->header), 0);
}

/* On a full file system, a lane makes do with the blocks that it has. */
static void next_block(struct history_writer *w, enum lane lane)
{
	struct lane_writer *l = &w->lane[lane];
	uint32_t serial = w->header.block[lane][l->index].serial + 1;

	history_flush(w);
	l->index = l->index + 1 < w->blocks && reserve(w, lane, l->index + 1) ? l->index + 1 : 0;
	l->used = 0;
	forget_entries(l);
	/* Before the old entries are overwritten, so that a reader can tell that they were. */
	w->header.block[lane][l->index] = (struct history_block){ serial, 0 };
	put(w, &w->header, sizeof(w->header), 0);
}

/* Returns the entry's body. */
static void *append(struct lane_writer *l, enum entry_type type, size_t len)
{
	struct entry *entry = (struct entry *)(l->block + l->used);

	*entry = (struct entry){ type, sizeof(*entry) + HISTORY_ALIGN(len) };
	l->used += entry->len;
	memset(l->block + l->used - 8, 0, 8);
	return entry + 1;
}

/* `len` is a multiple of eight. */
static size_t cache_slot(const void *key, size_t len)
{
	uint64_t hash = 0, word;

	for (size_t at = 0; at < len; at += sizeof(word)) {
		memcpy(&word, (const uint8_t *)key + at, sizeof(word));
		hash = (hash ^ hash >> 32 ^ word) * 0x9e3779b97f4a7c15ULL;
	}
	return hash >> (64 - CACHE_BITS);
}

static uint32_t store_source(struct lane_writer *l, const struct history_source *source)
{
	uint32_t *cached = &l->sources[cache_slot(&source->address, sizeof(source->address)) ^
				       !!source->direction];

	if (!*cached ||
	    memcmp(l->block + *cached - 1 + sizeof(struct entry), source, sizeof(*source)) != 0) {
		*cached = l->used + 1;
		memcpy(append(l, ENTRY_SOURCE, sizeof(*source)), source, sizeof(*source));
	}
	return *cached - 1;
}

static uint32_t append_words(struct lane_writer *l, const struct judgement *j,
			     const struct finding *f)
{
	struct phrase rule = describe_basis(j, f), element = describe_element(j, f);
	const char *words[] = { describe_action(f), reason_names[CAUSE_REASON(f->cause)], rule.text,
				element.text };
	uint32_t at = l->used;
	size_t len = 0;
	char *out;

	for (size_t i = 0; i < COUNT(words); i++)
		len += strlen(words[i]) + 1;
	out = append(l, ENTRY_WORDS, len);
	for (size_t i = 0; i < COUNT(words); i++)
		out = stpcpy(out, words[i]) + 1;
	return at;
}

static uint32_t store_words(struct lane_writer *l, const struct judgement *j,
			    const struct finding *f)
{
	struct words_key key = { f->verdict,
				 f->cause,
				 f->code,
				 j->session.type,
				 j->session.direction,
				 f->cause == CAUSE_ATTRIBUTE ? 0 : f->len,
				 { 0 } };
	size_t slot;

	/* The words for a fault may depend on the rest of the message. */
	if (key.len > ELEMENT_KEY_LEN || CAUSE_REASON(f->cause) == REASON_malformed)
		return append_words(l, j, f);
	memcpy(key.element, j->message + f->at, key.len);
	slot = cache_slot(&key, sizeof(key));
	if (!l->words[slot] || memcmp(&l->keys[slot], &key, sizeof(key)) != 0) {
		l->keys[slot] = key;
		l->words[slot] = append_words(l, j, f) + 1;
	}
	return l->words[slot] - 1;
}

static bool drops(const struct finding *f)
{
	return VERDICT_ACTION(f->verdict) == ACTION_DROP;
}

/* Of too many findings, those that cost the routes are kept first. Returns how many are. */
static size_t store_findings(struct lane_writer *l, const struct judgement *j,
			     struct stored_finding *out)
{
	size_t kept = 0, others = HISTORY_MAX_FINDINGS;

	for (size_t i = 0; j->count > HISTORY_MAX_FINDINGS && i < j->count && others; i++)
		others -= drops(&j->findings[i]);
	for (const struct finding *f = j->findings;
	     f < j->findings + j->count && kept < HISTORY_MAX_FINDINGS; f++) {
		if (!drops(f) && !others)
			continue;
		others -= !drops(f);
		out[kept++] = (struct stored_finding){ store_words(l, j, f), finding_parts(f) };
	}
	return kept;
}

void history_add(struct history_writer *w, const struct history_source *source,
		 const struct judgement *j, const struct routes *routes)
{
	enum lane lane = j->action == ACTION_DROP ? LANE_DROPS : LANE_OTHERS;
	struct stored_finding findings[HISTORY_MAX_FINDINGS];
	size_t kept = min_size(j->count, HISTORY_MAX_FINDINGS);
	struct stored_update *update;
	struct lane_writer *l;
	uint32_t source_at;

	if (!w)
		return;
	l = &w->lane[lane];
	if (l->used + 2 * sizeof(struct entry) + sizeof(*source) + sizeof(*update) +
		    kept * (MAX_WORDS_LEN + sizeof(*findings)) + HISTORY_ALIGN(j->len) >
	    HISTORY_BLOCK_BYTES)
		next_block(w, lane);
	source_at = store_source(l, source);
	kept = store_findings(l, j, findings);
	update = append(l, ENTRY_UPDATE, sizeof(*update) + kept * sizeof(*findings) + j->len);
	*update = (struct stored_update){
		.number = w->header.updates++,
		.first_finding = w->header.findings[lane],
		.time_ns = realtime_ns(),
		.source = source_at,
		.findings = j->count,
		.len = j->len,
		.kept = kept,
		.as_width = j->as_width,
		.path_ids = { routes->announced.path_ids, routes->mp_announced.path_ids },
		.labels = routes->mp_announced.labels,
	};
	memcpy(mempcpy(update + 1, findings, kept * sizeof(*findings)), j->message, j->len);
	w->header.findings[lane] += j->count;
}

static int open_file(const char *path)
{
	return open(path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
}

/* Returns the descriptor or -1. Leaves the header alone if the file is new. */
static int open_or_replace(const char *path, struct history_header *header)
{
	AUTO_FREE char *aside = xasprintf("%s.old", path);
	AUTO_CLOSE int fd = open_file(path);
	struct history_header found;
	struct error unreadable;
	struct stat status;

	if (fd < 0 || fstat(fd, &status) || !status.st_size)
		return take_fd(&fd);
	if (!history_read_header(fd, path, &found, &unreadable)) {
		*header = found;
		return take_fd(&fd);
	}
	log_line(LOG_WARNING, "%s; it is now %s, and a new history begins", unreadable.text, aside);
	return rename(path, aside) ? -1 : open_file(path);
}

static size_t blocks_allowed(int fd)
{
	struct statvfs fs;

	if (fstatvfs(fd, &fs) || !fs.f_blocks)
		return HISTORY_BLOCKS;
	return min_size(HISTORY_BLOCKS, (uint64_t)fs.f_blocks * fs.f_frsize / FILE_SYSTEM_SHARE /
						LANES / HISTORY_BLOCK_BYTES);
}

/* The newest block is continued, so that a series of restarts does not use up the others. */
static bool resume(struct history_writer *w)
{
	for (enum lane lane = 0; lane < LANES; lane++) {
		struct lane_writer *l = &w->lane[lane];
		struct history_block *block;

		l->index = history_newest_block(&w->header, lane);
		block = &w->header.block[lane][l->index];
		block->serial += !block->serial;
		l->used = block->used;
	}
	return put(w, &w->header, sizeof(w->header), 0) && reserve(w, LANE_DROPS, 0) &&
	       reserve(w, LANE_OTHERS, 0);
}

struct history_writer *history_writer_open(const char *run_dir, struct error *error)
{
	AUTO_FREE char *path = path_join(run_dir, HISTORY_FILE);
	struct history_writer *w = xcalloc(1, sizeof(*w));

	w->header = (struct history_header){ .magic = HISTORY_MAGIC,
					     .version = HISTORY_VERSION,
					     .created_ns = realtime_ns() };
	w->fd = open_or_replace(path, &w->header);
	if (w->fd >= 0 && resume(w)) {
		w->blocks = blocks_allowed(w->fd);
		return w;
	}
	error_set(error, "cannot write %s: %s", path, strerror(errno));
	history_writer_close(w);
	return NULL;
}

void history_writer_close(struct history_writer *w)
{
	if (!w)
		return;
	history_flush(w);
	auto_close(&w->fd);
	free(w);
}

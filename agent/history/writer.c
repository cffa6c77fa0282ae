// SPDX-License-Identifier: GPL-2.0-only
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "bgp/affected.h"
#include "bgp/describe.h"
#include "bgp/names.h"
#include "bgp/risk.h"
#include "history/shares.h"
#include "history/writer.h"
#include "resets/words.h"
#include "util/files.h"
#include "util/log.h"

#define CACHE_BITS 8
#define ELEMENT_KEY_LEN 20
#define FINDING_WORDS 4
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
	bool counted[HISTORY_BLOCKS]; /* in `shares`, which matter only once the lane is full */
	struct shares shares;
	_Alignas(8) uint8_t block[HISTORY_BLOCK_BYTES];
};

struct history_writer {
	int fd;
	size_t blocks; /* that each lane may use */
	struct history_header header;
	struct lane_writer lane[LANES];
	_Alignas(8) uint8_t old[HISTORY_BLOCK_BYTES]; /* a block that has been read back */
	_Alignas(8) uint8_t staying[HISTORY_BLOCK_BYTES];
};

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

/* Returns how much of it is in use. */
static uint32_t read_back(struct history_writer *w, enum lane lane, size_t index)
{
	uint32_t used = w->header.block[lane][index].used;

	return used && pread(w->fd, w->old, used, history_block_offset(lane, index)) == used ? used
											     : 0;
}

/* Returns the size of the lane. */
static size_t count_blocks(struct history_writer *w, enum lane lane)
{
	struct lane_writer *l = &w->lane[lane];
	size_t bytes = 0;

	for (size_t i = 0; i < HISTORY_BLOCKS; i++) {
		if (!w->header.block[lane][i].serial)
			continue;
		bytes += HISTORY_BLOCK_BYTES;
		if (!l->counted[i])
			shares_count(&l->shares, w->old, read_back(w, lane, i), 1);
		l->counted[i] = true;
	}
	return bytes;
}

/* The block starts with `used` bytes of w->staying. */
static void begin_block(struct history_writer *w, enum lane lane, size_t index, uint32_t used)
{
	struct lane_writer *l = &w->lane[lane];
	uint32_t serial = w->header.block[lane][l->index].serial + 1;

	l->index = index;
	l->used = used;
	l->counted[index] = false;
	memcpy(l->block, w->staying, used);
	forget_entries(l);
	/* Before the old entries are overwritten, so that a reader can tell that they were. */
	w->header.block[lane][index] = (struct history_block){ serial, 0 };
	put(w, &w->header, sizeof(w->header), 0);
	history_flush(w);
}

/* Returns false if what must stay leaves no block with that much room. */
static bool make_room(struct history_writer *w, enum lane lane, size_t room)
{
	struct lane_writer *l = &w->lane[lane];
	size_t index = l->index;

	if (l->used + room <= HISTORY_BLOCK_BYTES)
		return true;
	history_flush(w);
	for (size_t tries = 0; tries < HISTORY_BLOCKS; tries++) {
		uint32_t used, staying;
		size_t lane_bytes;

		/* On a full file system, a lane makes do with the blocks that it has. */
		index = index + 1 < w->blocks && reserve(w, lane, index + 1) ? index + 1 : 0;
		if (!w->header.block[lane][index].serial) {
			begin_block(w, lane, index, 0);
			return true;
		}
		lane_bytes = count_blocks(w, lane);
		used = read_back(w, lane, index);
		staying = shares_select(&l->shares, lane_bytes, w->old, used, w->staying);
		if (staying + room <= HISTORY_BLOCK_BYTES) {
			shares_count(&l->shares, w->old, used, -1);
			begin_block(w, lane, index, staying);
			return true;
		}
	}
	/* The block in hand goes on filling, and is counted again when it is full. */
	shares_count(&l->shares, w->old, read_back(w, lane, l->index), -1);
	l->counted[l->index] = false;
	return false;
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

static uint32_t append_texts(struct lane_writer *l, const char *const words[FINDING_WORDS])
{
	uint32_t at = l->used;
	size_t len = 0;
	char *out;

	for (size_t i = 0; i < FINDING_WORDS; i++)
		len += strlen(words[i]) + 1;
	out = append(l, ENTRY_WORDS, len);
	for (size_t i = 0; i < FINDING_WORDS; i++)
		out = stpcpy(out, words[i]) + 1;
	return at;
}

static uint32_t append_words(struct lane_writer *l, const struct judgement *j,
			     const struct finding *f)
{
	struct phrase rule = describe_basis(j, f), element = describe_element(j, f);
	const char *words[] = { describe_action(f), reason_names[CAUSE_REASON(f->cause)], rule.text,
				element.text };

	return append_texts(l, words);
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
	const struct rule *rule = ruleset_rule(j->ruleset, f->verdict);
	size_t slot;

	/* The words for a fault or a condition may depend on the rest of the message. */
	if (key.len > ELEMENT_KEY_LEN || finding_is_risk(f) ||
	    CAUSE_REASON(f->cause) == REASON_malformed || (rule && rule_has_condition(rule)))
		return append_words(l, j, f);
	memcpy(key.element, j->message + f->at, key.len);
	if (finding_is_of_as(f))
		put32(key.element, f->as);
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

/* What finds no room is counted all the same, so that readers are told that they missed it. */
static bool admit(struct history_writer *w, enum lane lane, size_t findings, size_t len)
{
	size_t kept = min_size(findings, HISTORY_MAX_FINDINGS);

	if (make_room(w, lane,
		      2 * sizeof(struct entry) + sizeof(struct history_source) +
			      sizeof(struct stored_update) +
			      kept * (MAX_WORDS_LEN + sizeof(struct stored_finding)) +
			      HISTORY_ALIGN(len)))
		return true;
	w->header.findings[lane] += findings;
	return false;
}

static void append_update(struct history_writer *w, enum lane lane, struct stored_update update,
			  const struct stored_finding *findings, const uint8_t *message)
{
	size_t findings_len = update.kept * sizeof(*findings);
	uint8_t *out =
		append(&w->lane[lane], ENTRY_UPDATE, sizeof(update) + findings_len + update.len);

	update.number = w->header.updates++;
	update.first_finding = w->header.findings[lane];
	w->header.findings[lane] += update.findings;
	out = mempcpy(out, &update, sizeof(update));
	memcpy(mempcpy(out, findings, findings_len), message, update.len);
}

void history_add(struct history_writer *w, const struct history_source *source,
		 const struct judgement *j, const struct routes *routes)
{
	enum lane lane = j->action == ACTION_DROP ? LANE_DROPS : LANE_OTHERS;
	struct stored_finding findings[HISTORY_MAX_FINDINGS];
	struct stored_update update = {
		.findings = j->count,
		.len = j->len,
		.encoding = { j->as_width,
			      { routes->announced.path_ids, routes->mp_announced.path_ids },
			      routes->mp_announced.labels },
	};

	if (!w || !admit(w, lane, j->count, j->len))
		return;
	update.time_ns = epoch_ns();
	update.source = store_source(&w->lane[lane], source);
	update.kept = store_findings(&w->lane[lane], j, findings);
	append_update(w, lane, update, findings, j->message);
}

/* A reset costs routes as a drop does, so strips must not push it out either. */
void history_add_reset(struct history_writer *w, const struct history_source *source,
		       const struct reset *r)
{
	struct reset_lead lead = reset_lead(r);
	const char *words[] = { "reset", reset_cause_names[reset_cause(r)], lead.rule.text,
				lead.name.text };
	struct stored_update update = { .time_ns = r->time_ns,
					.findings = 1,
					.len = r->notification.len,
					.kept = 1,
					.ending = r->kind + 1 };
	struct stored_finding finding = { 0 };

	if (!w || !admit(w, LANE_DROPS, 1, update.len))
		return;
	update.source = store_source(&w->lane[LANE_DROPS], source);
	finding.words = append_texts(&w->lane[LANE_DROPS], words);
	append_update(w, LANE_DROPS, update, &finding, kept_bytes(r, &r->notification));
}

static int load_header(int fd, const char *path, void *header, struct error *error)
{
	struct history_header found;

	if (history_read_header(fd, path, &found, error))
		return -1;
	memcpy(header, &found, sizeof(found));
	return 0;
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
					     .created_ns = epoch_ns() };
	w->fd = open_or_set_aside(path, load_header, &w->header);
	if (w->fd >= 0 && resume(w)) {
		w->blocks = file_system_share(w->fd, FILE_SYSTEM_SHARE,
					      LANES * (size_t)HISTORY_BLOCK_BYTES, HISTORY_BLOCKS);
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

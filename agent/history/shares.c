// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>
#include <string.h>

#include "history/shares.h"

/* Steps through the UPDATEs of a block. */
struct scan {
	const uint8_t *block;
	uint32_t used;
	uint32_t next;
	uint32_t source; /* plus one; that `account` is of */
	uint32_t account;
	uint32_t bytes; /* of the entry, and of the words and sources that came with it */
	const struct entry *entry;
};

static uint32_t account_of(const struct entry *source)
{
	char name[PEER_NAME_LEN + 1] = "";

	memcpy(name, source + 1, PEER_NAME_LEN);
	return hash_text(HASH_START, name) * 0x9e3779b97f4a7c15ULL >> (64 - SHARE_BITS);
}

static bool scan_next(struct scan *s)
{
	for (s->bytes = 0; (s->entry = entry_at(s->block, s->used, s->next));) {
		const struct stored_update *update = entry_update(s->entry);
		const struct entry *source;

		s->next += s->entry->len;
		s->bytes += s->entry->len;
		if (!update)
			continue;
		if (s->source && update->source == s->source - 1)
			return true;
		source = entry_of(s->block, s->used, update->source, ENTRY_SOURCE,
				  sizeof(struct history_source));
		if (!source)
			continue;
		s->source = update->source + 1;
		s->account = account_of(source);
		return true;
	}
	return false;
}

void shares_count(struct shares *s, const uint8_t *block, uint32_t used, int sign)
{
	struct scan scan = { .block = block, .used = used };

	while (scan_next(&scan)) {
		uint32_t *bytes = &s->bytes[scan.account];

		s->peers -= *bytes != 0;
		*bytes = sign > 0 ? *bytes + scan.bytes : *bytes - min_size(*bytes, scan.bytes);
		s->peers += *bytes != 0;
	}
}

struct copy {
	const uint8_t *block;
	uint32_t used;
	uint8_t *out;
	uint32_t out_used;
	uint32_t moved[HISTORY_BLOCK_BYTES / 8]; /* where each entry has gone, plus one */
};

/* Returns where the entry is now. Each is copied once at most, so all of them fit. */
static uint32_t copy_entry(struct copy *c, uint32_t at, enum entry_type type)
{
	const struct entry *entry = entry_of(c->block, c->used, at, type, 0);

	if (!entry || (!c->moved[at / 8] && entry->len > HISTORY_BLOCK_BYTES - c->out_used))
		return UINT32_MAX; /* it was damaged, and a reader passes over what refers to it */
	if (!c->moved[at / 8]) {
		memcpy(c->out + c->out_used, entry, entry->len);
		c->moved[at / 8] = c->out_used + 1;
		c->out_used += entry->len;
	}
	return c->moved[at / 8] - 1;
}

static void copy_update(struct copy *c, const struct entry *entry)
{
	const struct stored_update *update = entry_update(entry);
	const struct stored_finding *old = (const struct stored_finding *)(update + 1);
	struct stored_finding findings[HISTORY_MAX_FINDINGS];
	uint32_t source = copy_entry(c, update->source, ENTRY_SOURCE), at;
	struct stored_update *copied;

	for (size_t i = 0; i < update->kept; i++)
		findings[i] = (struct stored_finding){ copy_entry(c, old[i].words, ENTRY_WORDS),
						       old[i].parts };
	at = copy_entry(c, (const uint8_t *)entry - c->block, ENTRY_UPDATE);
	if (at == UINT32_MAX)
		return;
	copied = (struct stored_update *)(c->out + at + sizeof(*entry));
	copied->source = source;
	memcpy(copied + 1, findings, update->kept * sizeof(*findings));
}

uint32_t shares_select(const struct shares *s, size_t lane_bytes, const uint8_t *block,
		       uint32_t used, uint8_t *out)
{
	size_t share = lane_bytes / 2 / (s->peers ? s->peers : 1);
	struct scan scan = { .block = block, .used = used };
	AUTO_FREE struct copy *c = NULL;

	while (scan_next(&scan)) {
		if (s->bytes[scan.account] > share)
			continue;
		if (!c) {
			c = xcalloc(1, sizeof(*c));
			c->block = block;
			c->used = used;
			c->out = out;
		}
		copy_update(c, scan.entry);
	}
	return c ? c->out_used : 0;
}

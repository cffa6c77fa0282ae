// SPDX-License-Identifier: GPL-2.0-only
/* An attribute's bytes in a rule. They become a tree of indexes, a level for each key's worth. */
#include <stdlib.h>
#include <string.h>

#include "config/match.h"
#include "config/sweep.h"

struct hex {
	uint8_t *bytes;
	size_t len;
	bool open; /* any bytes may follow */
};

struct hexes {
	struct hex *hex;
	size_t count;
};

static int read_hex(struct parser *p, struct rule *rule, FILE *text, void *context)
{
	static const char what[] = "0x and pairs of hex digits, perhaps with a * at the end";
	struct hexes *all = context;
	AUTO_FREE char *digits = NULL;
	const char *word;
	struct hex *hex;
	long len;

	(void)rule;
	if (word_take(p, what, &word))
		return -1;
	if (strncasecmp(word, "0x", 2) != 0)
		return expected(p, word, what, NULL);
	hex = APPEND(all->hex, all->count);
	hex->open = word[strlen(word) - 1] == '*';
	hex->bytes = xcalloc(strlen(word), 1);
	digits = xasprintf("%.*s", (int)strlen(word) - 2 - hex->open, word + 2);
	len = parse_hex(digits, hex->bytes, strlen(word));
	if (len < 0)
		return expected(p, word, what, NULL);
	hex->len = len;
	fputs(" 0x", text);
	print_hex(text, hex->bytes, hex->len);
	fputs(hex->open ? "*" : "", text);
	return 0;
}

/* In this order, values that share a key are adjacent. */
static int hex_order(const void *left, const void *right)
{
	const struct hex *a = left, *b = right;
	int order = memcmp(a->bytes, b->bytes, min_size(a->len, b->len));

	if (order || a->len != b->len)
		return order ? order : a->len < b->len ? -1 : 1;
	return b->open - a->open;
}

/* As check_value_key() makes it. */
static uint64_t key_of(const struct hex *hex, size_t at)
{
	uint64_t key = 0;

	for (size_t i = 0; i < VALUE_KEY_BYTES; i++)
		key = key << VALUE_KEY_BITS | (at + i < hex->len ? hex->bytes[at + i] + 1 : 0);
	return key;
}

/* Returns the cell of an index for the bytes from `at` on. The values agree up to there. */
/* NOLINTNEXTLINE(misc-no-recursion): a word has room for under 300 levels. */
static uint32_t build(struct ruleset *set, const struct hex *hex, const struct hex *end, size_t at)
{
	struct claims claims = { 0 };

	for (const struct hex *next; hex < end; hex = next) {
		uint64_t key = key_of(hex, at);
		size_t left = hex->len - at;

		next = hex + 1;
		if (left < VALUE_KEY_BYTES + (size_t)hex->open) {
			size_t free_bits =
				hex->open ? (VALUE_KEY_BYTES - left) * VALUE_KEY_BITS : 0;

			claims_add(&claims, key, key | ((1ULL << free_bits) - 1), ACTION_TAG);
			continue;
		}
		while (next < end && key_of(next, at) == key)
			next++;
		/* A shorter value that is open takes all of these. */
		claims_add(&claims, key, key,
			   VERDICT(build(set, hex, next, at + VALUE_KEY_BYTES), VERDICT_BRANCH))
			->rank = 1;
	}
	return sweep_to_cell(set, &claims);
}

int hex_match_read(struct parser *p, struct rule *rule, FILE *text, uint32_t *cell)
{
	struct hexes all = { 0 };
	int err = values_read(p, rule, text, read_hex, &all);

	if (!err && all.count)
		qsort(all.hex, all.count, sizeof(*all.hex), hex_order);
	if (!err && !p->skimming)
		*cell = build(&p->config->ruleset, all.hex,
			      all.count ? all.hex + all.count : all.hex, 0);
	for (size_t i = 0; i < all.count; i++)
		free(all.hex[i].bytes);
	free(all.hex);
	return err;
}

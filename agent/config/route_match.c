// SPDX-License-Identifier: GPL-2.0-only
/* Paths and next hops in rules. */
#include "config/match.h"
#include "util/address.h"

#define IPV4_MAPPED_BITS 96

/* IANA's "Special-Purpose AS Numbers", and the block that its main registry reserves. */
static const struct special {
	uint32_t first;
	uint32_t last;
	bool private; /* RFC 6996 section 5 */
} specials[] = {
	{ 0, 0, false },	       /* RFC 7607 */
	{ AS_TRANS, AS_TRANS, false }, /* RFC 6793 section 9 */
	{ 64496, 64511, false },       /* RFC 5398 section 4 */
	{ 64512, 65534, true },
	{ 65535, 65535, false }, /* RFC 7300 section 3 */
	{ 65536, 65551, false }, /* RFC 5398 section 4 */
	{ 65552, 131071, false },
	{ 4200000000, 4294967294, true },
	{ 4294967295, 4294967295, false }, /* RFC 7300 section 3 */
};

static int read_as(struct parser *p, struct rule *rule, FILE *text, void *context)
{
	static const char what[] = "an AS number, a range such as 64512..65534, private or bogon";
	enum space space = *(const enum space *)context;
	bool bogon = word_accept(p, "bogon");
	uint64_t range[2];
	const char *word;

	if (bogon || word_accept(p, "private")) {
		for (const struct special *s = specials; s < specials + COUNT(specials); s++)
			if (bogon || s->private)
				rule_add_span(rule, space, s->first, s->last);
		fputs(bogon ? " bogon" : " private", text);
		return 0;
	}
	if (word_take(p, what, &word))
		return -1;
	if (!parse_range(word, parse_as_number, UINT32_MAX, range))
		return expected(p, word, what, NULL);
	range_print(text, range);
	rule_add_span(rule, space, range[0], range[1]);
	return 0;
}

int path_match_read(struct parser *p, struct rule *rule, FILE *text)
{
	/* In the order of enum space, and then of enum element. */
	static const char *const words[] = {
		"contains",	  "first",	 "origin",	"as-set",
		"wrong-first-as", "confed-loop", "member-leak", "wrong-first-member",
	};
	int choice = word_choice(p, words, COUNT(words));
	enum space space = SPACE_AS + choice;

	if (choice < 0)
		return -1;
	fprintf(text, " %s", words[choice]);
	if (space <= SPACE_ORIGIN_AS)
		return values_read(p, rule, text, read_as, &space);
	choice = ELEMENT_AS_SET + (space - SPACE_ORIGIN_AS - 1);
	rule_add_span(rule, SPACE_ELEMENT, choice, choice);
	return 0;
}

/* The bits of a field of `width` that a prefix leaves open, if it has `bits` from the field on. */
static uint64_t host_bits(unsigned int width, int bits)
{
	if (bits >= (int)width)
		return 0;
	return UINT64_MAX >> (64 - width + (bits > 0 ? bits : 0));
}

static int read_hop(struct parser *p, struct rule *rule, FILE *text, void *context)
{
	static const char what[] = "an address, or a prefix such as 192.0.2.0/24";
	uint64_t high, open_high, open_middle, open_low;
	uint32_t middle, low;
	struct address address;
	unsigned int bits;
	const char *word;

	(void)context;
	if (word_take(p, what, &word))
		return -1;
	if (!prefix_parse(word, &address, &bits))
		return expected(p, word, what, NULL);
	high = get64(address.bytes);
	middle = get32(address.bytes + 8);
	low = get32(address.bytes + 12);
	open_high = host_bits(64, (int)bits);
	open_middle = host_bits(32, (int)bits - 64);
	open_low = host_bits(32, (int)bits - IPV4_MAPPED_BITS);
	if ((high & open_high) || (middle & open_middle) || (low & open_low))
		return expected(p, word, "a prefix with no bits set beyond its length", NULL);
	fprintf(text, " %s", prefix_format(&address, bits).text);
	if (address_is_ipv4(&address))
		rule_add_span(rule, SPACE_HOP4, low, low | open_low);
	else
		*APPEND(rule->spans, rule->span_count) = (struct span){
			high,
			high | open_high,
			{ { middle, middle | open_middle }, { low, low | open_low } },
			(bits > 64) + (bits > IPV4_MAPPED_BITS),
			.space = SPACE_HOP6,
		};
	return 0;
}

int hop_match_read(struct parser *p, struct rule *rule, FILE *text)
{
	return values_read(p, rule, text, read_hop, NULL);
}

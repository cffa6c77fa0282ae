// SPDX-License-Identifier: GPL-2.0-only
/* Generates the reference's policies, and writes them as a config. */
#include <stdlib.h>
#include <string.h>

#include "support/reference.h"

static const struct bounds any = { 0, UINT32_MAX };

struct writer {
	struct random *r;
	FILE *rules;
	FILE *sets;
	unsigned int set_count;
};

size_t ref_parts(enum ref_kind kind)
{
	if (kind == REF_LARGE || kind == REF_HOP6)
		return 3;
	return kind == REF_COMMUNITY || kind == REF_TARGET ? 2 : 1;
}

uint32_t ref_top(enum ref_kind kind)
{
	return ref_parts(kind) == 1 ? 40 : 7;
}

/* Few different bytes, so that values often share a start. */
void ref_bytes_generate(struct random *r, struct ref_bytes *b)
{
	static const size_t lengths[] = { 0, 1, 2, 6, 7, 8, 14, 15, 20 };

	b->len = RANDOM_OF(r, lengths);
	for (size_t i = 0; i < b->len; i++)
		b->byte[i] = random_percent(r, 7) ? 0xff : 0;
	b->open = random_percent(r, 50);
}

static struct bounds some(struct random *r, uint32_t top, uint32_t percent_single)
{
	uint32_t first = 1 + random_below(r, top);

	if (random_percent(r, percent_single))
		return (struct bounds){ first, first };
	return (struct bounds){ first, first + random_below(r, top / 2) };
}

/* A prefix fixes some parts, halves one some times over, and leaves the others open. */
static void generate_prefix(struct random *r, enum ref_kind kind, struct bounds *value, bool single)
{
	size_t cut = single ? REF_PARTS : random_below(r, ref_parts(kind));

	for (size_t i = 0; i < ref_parts(kind); i++) {
		uint32_t open = i == cut ? (1U << random_below(r, 4)) - 1 : 0;

		value[i] = some(r, ref_top(kind), 100);
		value[i] =
			i > cut ? any
				: (struct bounds){ value[i].first & ~open, value[i].first | open };
	}
}

static void generate_attribute(struct random *r, struct ref_match *m)
{
	static const struct bounds codes[] = { { ATTR_MED, ATTR_MED },
					       { ATTR_MED, ATTR_MED },
					       { REF_UNKNOWN_CODE, REF_UNKNOWN_CODE },
					       { REF_UNKNOWN_CODE + 1, REF_UNKNOWN_CODE + 2 },
					       { REF_UNKNOWN_CODE, REF_UNKNOWN_CODE + 2 } };

	m->count = random_percent(r, 80) ? 1 : 2;
	for (size_t i = 0; i < m->count; i++)
		m->value[i][0] = RANDOM_OF(r, codes);
	if (m->count == 1 && m->value[0][0].first == ATTR_MED) {
		m->number = random_percent(r, 70) ? some(r, 7, 40) : m->number;
		return;
	}
	m->partial = random_percent(r, 20);
	m->length = random_percent(r, 30) ? some(r, 16, 10) : m->length;
	m->hex_count = random_percent(r, 50) ? 1 + random_below(r, COUNT(m->hex)) : 0;
	for (size_t i = 0; i < m->hex_count; i++)
		ref_bytes_generate(r, &m->hex[i]);
}

static void generate_match(struct random *r, struct ref_match *m, enum ref_kind kind)
{
	/* Some lists are long enough to be hashed. */
	bool long_list = random_percent(r, 25);

	*m = (struct ref_match){ kind,
				 .count = long_list ? REF_MAX_VALUES : 1 + random_below(r, 3) };
	if (kind == REF_ATTRIBUTE) {
		generate_attribute(r, m);
		return;
	}
	for (size_t n = 0; n < m->count; n++) {
		bool single = long_list ? n > 1 : random_percent(r, 30);

		for (size_t i = 0; i < ref_parts(kind); i++)
			m->value[n][i] = !single && ref_parts(kind) > 1 && random_percent(r, 35)
						 ? any
						 : some(r, ref_top(kind), single ? 100 : 50);
		if (kind == REF_HOP4 || kind == REF_HOP6)
			generate_prefix(r, kind, m->value[n], single);
		/* And some share all parts but the last, which is then hashed by itself. */
		if (long_list && single && m->value[0][0].first % 2 && ref_parts(kind) == 3) {
			m->value[n][0] = m->value[n][1] = (struct bounds){ 1, 1 };
			m->value[n][2] = some(r, 40, 100);
		}
	}
}

static void generate_rule(struct random *r, struct ref_rule *rule)
{
	static const uint32_t families[] = { FAMILY_IPV4_UNICAST, FAMILY_IPV6_UNICAST };
	static const enum action actions[] = { ACTION_PERMIT, ACTION_PERMIT,  ACTION_TAG,
					       ACTION_STRIP,  ACTION_REPLACE, ACTION_DROP };
	enum ref_kind kind = random_below(r, REF_ROUTE + 1);
	struct ref_match *m = &rule->match;

	*rule = (struct ref_rule){ .action = RANDOM_OF(r, actions) };
	generate_match(r, m, kind);
	if (kind > REF_TARGET && (rule->action == ACTION_STRIP || rule->action == ACTION_REPLACE) &&
	    !(kind == REF_ATTRIBUTE && (rule->action == ACTION_STRIP || m->number.last)))
		rule->action = ACTION_TAG;
	for (size_t i = 0; i < ref_parts(kind); i++)
		rule->with[i] = random_percent(r, 60) ? 1 + random_below(r, 7) : 0;
	if (!(rule->with[0] | rule->with[1] | rule->with[2]))
		rule->with[0] = 1;
	rule->family = random_percent(r, 20) ? RANDOM_OF(r, families) : FAMILY_NONE;
	if (kind == REF_ROUTE || random_percent(r, 50))
		rule->condition_count =
			1 + random_below(r, 2) * random_below(r, REF_MAX_CONDITIONS);
	for (size_t i = 0; i < rule->condition_count; i++) {
		generate_match(r, &rule->condition[i], random_below(r, REF_ROUTE));
		rule->negated[i] = random_percent(r, 35);
	}
}

static void print_bounds(FILE *out, struct bounds b)
{
	if (b.last == any.last)
		fputc('*', out);
	else
		fprintf(out, b.first == b.last ? "%u" : "%u..%u", b.first, b.last);
}

static unsigned int open_bits(struct bounds b)
{
	return __builtin_popcount(b.first ^ b.last);
}

static void print_value(FILE *out, enum ref_kind kind, const struct bounds *value)
{
	fputc(' ', out);
	if (kind == REF_HOP4)
		fprintf(out, "192.0.2.%u/%u", value[0].first, 32 - open_bits(value[0]));
	else if (kind == REF_HOP6)
		fprintf(out, "2001:db8:0:%x:0:%x:0:%x/%u", value[0].first, value[1].first,
			value[2].first,
			128 - open_bits(value[0]) - open_bits(value[1]) - open_bits(value[2]));
	for (size_t i = 0; kind != REF_HOP4 && kind != REF_HOP6 && i < ref_parts(kind); i++) {
		fputs(i ? ":" : "", out);
		print_bounds(out, value[i]);
	}
}

/* Alone, in braces, or in a set. */
static void print_values(struct writer *w, const struct ref_match *m)
{
	bool one_attribute = m->kind == REF_ATTRIBUTE && m->count == 1;
	bool bare = one_attribute || (m->count == 1 && random_percent(w->r, 60));
	FILE *out = bare || random_percent(w->r, 50) ? w->rules : w->sets;

	if (out == w->sets) {
		fprintf(w->rules, " @s%u", w->set_count);
		fprintf(out, "set s%u", w->set_count++);
	}
	fputs(bare ? "" : " {", out);
	for (size_t n = 0; n < m->count; n++) {
		print_value(out, m->kind, m->value[n]);
		fputs(bare ? "" : random_percent(w->r, 30) ? "\n" : ",", out);
	}
	fputs(bare ? "" : out == w->sets ? "}\n" : "}", out);
}

static void print_match(struct writer *w, const struct ref_match *m)
{
	static const char *const words[] = {
		"community",	 "large-community", "ext-community rt", "as-path contains",
		"as-path first", "as-path origin",  "next-hop",		"next-hop",
		"attribute",	 "route",
	};

	fprintf(w->rules, " %s", words[m->kind]);
	if (m->kind != REF_ROUTE)
		print_values(w, m);
	if (m->number.last)
		print_value(w->rules, REF_ATTRIBUTE, &m->number);
	if (m->length.last) {
		fputs(" length", w->rules);
		print_value(w->rules, REF_ATTRIBUTE, &m->length);
	}
	fputs(m->partial ? " partial" : "", w->rules);
	for (size_t i = 0; i < m->hex_count; i++) {
		fputs(i ? " 0x" : " value { 0x", w->rules);
		print_hex(w->rules, m->hex[i].byte, m->hex[i].len);
		fprintf(w->rules, "%s%s", m->hex[i].open ? "*" : "",
			i + 1 == m->hex_count ? " }" : "");
	}
}

static void print_rule(struct writer *w, const struct ref_rule *rule)
{
	static const char *const actions[] = { "", "permit", "tag", "replace", "strip", "drop" };
	bool unless = rule->condition_count == 1 && rule->negated[0] && random_percent(w->r, 50);
	struct bounds with[REF_PARTS];

	fputs(actions[rule->action], w->rules);
	print_match(w, &rule->match);
	for (size_t i = 0; i < REF_PARTS; i++)
		with[i] = rule->with[i] ? (struct bounds){ rule->with[i], rule->with[i] } : any;
	if (rule->action == ACTION_REPLACE) {
		fputs(rule->match.kind == REF_TARGET ? " with rt" : " with", w->rules);
		print_value(w->rules, rule->match.kind, with);
	}
	if (rule->family)
		fprintf(w->rules, " family ipv%c-unicast",
			rule->family == FAMILY_IPV4_UNICAST ? '4' : '6');
	for (size_t i = 0; i < rule->condition_count; i++) {
		fputs(i ? " and" : unless ? " unless" : " if", w->rules);
		fputs(rule->negated[i] && !unless ? " not" : "", w->rules);
		print_match(w, &rule->condition[i]);
	}
	fputc('\n', w->rules);
}

void ref_policy_generate(struct random *r, struct ref_policy *p, struct setting *s)
{
	AUTO_FREE char *rules = NULL, *sets = NULL, *text = NULL;
	size_t rules_len, sets_len;
	struct writer w = { r, xmemstream(&rules, &rules_len), xmemstream(&sets, &sets_len), 0 };
	enum ref_kind favourite = random_below(r, REF_ROUTE + 1);
	struct error error;

	p->count = 1 + random_below(r, REF_MAX_RULES);
	for (size_t i = 0; i < p->count; i++) {
		/* Rules of one kind overlap, which is what is hard to compile. */
		for (int tries = 0; !tries || (tries < 8 && p->rule[i].match.kind != favourite);
		     tries++)
			generate_rule(r, &p->rule[i]);
		if (i && p->rule[i].condition_count && p->rule[i - 1].condition_count &&
		    random_percent(r, 30))
			p->rule[i].condition[0] = p->rule[i - 1].condition[0];
		print_rule(&w, &p->rule[i]);
	}
	fclose(w.rules);
	fclose(w.sets);
	text = xasprintf("%s" OUTSIDE("%s"), rules, sets);
	if (!setting_make(s, IBGP, random_percent(r, 25) ? AS2 : 0, text, &error)) {
		fprintf(stderr, "%s\n%s\n", text, error.text);
		abort();
	}
}

// SPDX-License-Identifier: GPL-2.0-only
#include <string.h>

#include "bgp/fill.h"
#include "config/fillers.h"
#include "config/parser.h"

struct filler_word {
	char text[32];
};

/* The counter's name, with dashes like the other words of the language. */
static struct filler_word word_of(enum filler filler)
{
	struct filler_word word;

	snprintf(word.text, sizeof(word.text), "%s", filler_names[filler]);
	for (char *c = word.text; (c = strchr(c, '_'));)
		*c = '-';
	return word;
}

static int read_name(struct parser *p)
{
	struct filler_word words[FILLERS];
	const char *choices[FILLERS];

	for (int filler = 0; filler < FILLERS; filler++) {
		if (word_accept(p, filler_names[filler]))
			return filler;
		words[filler] = word_of(filler);
		choices[filler] = words[filler].text;
	}
	return word_choice(p, choices, FILLERS);
}

int fillers_read(struct parser *p)
{
	static const char *const states[] = { "off", "on" };
	struct filler_choices *choices =
		p->block == BLOCK_PEER ? &p->peer->fillers : &p->config->fillers;
	int filler = read_name(p);
	int on = filler < 0 ? -1 : word_choice(p, states, COUNT(states));

	if (on < 0)
		return -1;
	if ((choices->on | choices->off) >> filler & 1)
		return syntax_fail(p, "\"filler %s\" is given twice", word_of(filler).text);
	*(on ? &choices->on : &choices->off) |= 1U << filler;
	if (filler == FILLER_unused_route && !on)
		syntax_warn(p, "many drops fit with no filler but unused-route, and still take it; "
			       "the counter filler_forced shows how many");
	return 0;
}

struct filler_choices fillers_merged(struct filler_choices own, struct filler_choices shared)
{
	return (struct filler_choices){ own.on | (shared.on & ~own.off),
					own.off | (shared.off & ~own.on) };
}

void fillers_print(FILE *out, const char *indent, struct filler_choices choices)
{
	for (int filler = 0; filler < FILLERS; filler++)
		if ((choices.on | choices.off) >> filler & 1)
			fprintf(out, "%sfiller %s %s\n", indent, word_of(filler).text,
				choices.on >> filler & 1 ? "on" : "off");
}

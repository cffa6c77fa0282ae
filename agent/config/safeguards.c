// SPDX-License-Identifier: GPL-2.0-only
/* The statements that keep a session up: error-tolerance and hide-capability. */
#include <ctype.h>
#include <string.h>

#include "bgp/capability.h"
#include "config/parser.h"
#include "config/safeguards.h"

static const char *const tolerance_names[] = {
	[TOLERANCE_STANDARD] = "standard",
	[TOLERANCE_HIGH] = "high",
};

bool safeguards_word_is_name(struct parser *p)
{
	const char *word = word_peek(p), *next;

	p->words->at++;
	next = word_peek(p) ? word_peek(p) : "";
	p->words->at--;
	if (!strcasecmp(word, "hide-capability"))
		return !isdigit((unsigned char)*next);
	return !strcasecmp(word, "error-tolerance") &&
	       strcasecmp(next, tolerance_names[TOLERANCE_STANDARD]) != 0 &&
	       strcasecmp(next, tolerance_names[TOLERANCE_HIGH]) != 0;
}

int safeguards_read_tolerance(struct parser *p)
{
	int choice = word_choice(p, tolerance_names, COUNT(tolerance_names));

	if (choice < 0)
		return -1;
	*(p->block == BLOCK_PEER ? &p->peer->tolerance : &p->config->tolerance) = choice;
	return 0;
}

int safeguards_read_hidden(struct parser *p)
{
	p->peer->hides_capabilities = true;
	do {
		uint64_t code;

		if (word_number(p, "a capability code", 1, UINT8_MAX, &code))
			return -1;
		if (code == CAPABILITY_MULTIPROTOCOL)
			return syntax_fail(p,
					   "capability 1 cannot be hidden: the session would lose "
					   "every family but IPv4 unicast");
		if (code == CAPABILITY_AS4)
			return syntax_fail(p,
					   "capability 65 cannot be hidden: it holds the speaker's "
					   "AS number");
		p->peer->hidden_capabilities[code / 8] |= 1U << code % 8;
	} while (word_peek(p) && isdigit((unsigned char)*word_peek(p)));
	return 0;
}

void safeguards_inherit(struct peer *peer, const struct peer *group)
{
	if (!peer->tolerance)
		peer->tolerance = group->tolerance;
	if (!peer->hides_capabilities) {
		peer->hides_capabilities = group->hides_capabilities;
		memcpy(peer->hidden_capabilities, group->hidden_capabilities,
		       sizeof(peer->hidden_capabilities));
	}
}

void safeguards_print(FILE *out, const struct config *config)
{
	if (config->tolerance)
		fprintf(out, "error-tolerance %s\n", tolerance_names[config->tolerance]);
}

void safeguards_print_peer(FILE *out, const struct peer *peer)
{
	if (peer->tolerance)
		fprintf(out, "    error-tolerance %s\n", tolerance_names[peer->tolerance]);
	if (!peer->hides_capabilities)
		return;
	fputs("    hide-capability", out);
	for (unsigned int code = 0; code < CAPABILITY_CODES; code++)
		if (capability_in(peer->hidden_capabilities, code))
			fprintf(out, " %u", code);
	fputc('\n', out);
}

struct safeguards safeguards_of(const struct config *config, const struct peer *peer)
{
	enum tolerance tolerance = peer && peer->tolerance ? peer->tolerance : config->tolerance;

	return (struct safeguards){ tolerance == TOLERANCE_HIGH,
				    peer ? peer->hidden_capabilities : NULL };
}

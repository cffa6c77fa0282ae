/* SPDX-License-Identifier: GPL-2.0-only */
/* A config as the lines that it prints as, so that two can be compared whatever they hold. */
#ifndef BGPSIEVE_KEEPER_OUTLINE_H
#define BGPSIEVE_KEEPER_OUTLINE_H

#include "config/config.h"

struct section {
	const char *heading; /* such as "policy edge"; empty for the top level */
	const char **line;
	size_t count;
};

/* The top level comes first. Policies and peers are in the config's order. */
struct outline {
	char *text; /* with the passwords */
	size_t len;
	struct section *section;
	size_t count;
};

struct outline outline_of(const struct config *config);
void outline_free(struct outline *outline);
#define AUTO_OUTLINE __attribute__((cleanup(outline_free)))

/* True if the line's first word is one of the list, which ends with NULL. */
bool outline_starts_with(const char *line, const char *const *keywords);

/* Prints the lines that differ, under their headings and without passwords. */
void outline_print_changes(FILE *out, const struct config *before, const struct config *after);

#endif

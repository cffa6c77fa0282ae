/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Live edits: rules and limits that are added to a config, or deleted from it, as it is parsed. So
 * any number of them costs one pass. The list holds the difference from the file, and no history.
 */
#ifndef BGPSIEVE_CONFIG_EDIT_H
#define BGPSIEVE_CONFIG_EDIT_H

#include "config/config.h"

#define MAX_EDITS 10000

struct edit {
	bool add;
	char *policy;
	char *text;	     /* a rule or a limit, in canonical syntax */
	uint64_t expires_ns; /* on the monotonic clock, or zero */
	bool applied;	     /* the last parse found its policy, and what it deletes */
};

/* The oldest first. */
struct edits {
	struct edit *edit;
	size_t count;
};

void edits_append(struct edits *edits, bool add, const char *policy, const char *text,
		  uint64_t expires_ns);
void edits_remove(struct edits *edits, struct edit *edit);
struct edit *edits_find(const struct edits *edits, bool add, const char *policy, const char *text);
struct edits edits_copy(const struct edits *edits);
void edits_free(struct edits *edits);
#define AUTO_EDITS __attribute__((cleanup(edits_free)))

/*
 * Returns one rule or limit in canonical syntax, in a string to free, or NULL. `config` supplies
 * what a rule can refer to, and may be NULL.
 */
char *edit_canonical(const struct config *config, const char *line, struct error *error);
/* True if the named policy has that rule or limit. */
bool edit_is_in(const struct config *config, const struct policy *policy, const char *text);

/* As config_from_text(), or with no `text` as config_load(), with the edits made. */
struct config *config_edited(const char *name, const char *text, struct edits *edits,
			     struct error *error);
/* The edit at which an error or a warning of that function is located, or NULL. */
struct edit *edits_blamed(const struct edits *edits, const char *message);

#endif

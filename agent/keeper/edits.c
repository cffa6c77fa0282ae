// SPDX-License-Identifier: GPL-2.0-only
#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

#include "config/print.h"
#include "keeper/edits.h"
#include "util/files.h"
#include "util/json.h"
#include "util/log.h"

/*
 * After it, a line for each edit: add or del, the policy, the expiry, and the rule. The expiry is
 * on the monotonic clock, which setting the date does not move. No edit outlasts a reboot.
 */
#define HEADER "bgpsieve edits 2\n"
/* Version 1 has no expiry, and lists every command as it was typed. */
#define HEADER_1 "bgpsieve edits 1\n"

static const char *verb_of(const struct edit *edit)
{
	return edit->add ? "add" : "del";
}

int edits_store(const char *run_dir, const struct edits *edits, struct error *error)
{
	AUTO_FREE char *path = path_join(run_dir, EDITS_FILE), *text = NULL;
	size_t len;
	FILE *out = xmemstream(&text, &len);
	int err;

	fputs(HEADER, out);
	for (size_t i = 0; i < edits->count; i++) {
		const struct edit *edit = &edits->edit[i];

		fprintf(out, "%s %s %llu %s\n", verb_of(edit), edit->policy,
			(unsigned long long)edit->expires_ns, edit->text);
	}
	fclose(out);
	err = replace_file(path, text, len);
	return err ? fail(error, "cannot write %s: %s", path, strerror(-err)) : 0;
}

/* In version 1 the last command for a rule decides. */
static int read_command(struct edits *edits, bool add, char *policy, const char *typed)
{
	struct error ignored;
	AUTO_FREE char *text = edit_canonical(NULL, typed, &ignored);

	if (!text)
		return -1;
	for (char *c = policy; *c; c++)
		*c = (char)tolower((unsigned char)*c);
	for (int kind = 0; kind < 2; kind++) {
		struct edit *earlier = edits_find(edits, kind, policy, text);

		if (earlier)
			edits_remove(edits, earlier);
	}
	edits_append(edits, add, policy, text, 0);
	return 0;
}

static int read_line(struct edits *edits, char *line, bool first_version)
{
	const char *verb = strsep(&line, " ");
	char *policy = strsep(&line, " ");
	const char *expiry = first_version ? "0" : strsep(&line, " ");
	bool add = !strcmp(verb, "add");
	uint64_t expires_ns;

	if (!line || (!add && strcmp(verb, "del") != 0) ||
	    parse_number(expiry, UINT64_MAX, &expires_ns))
		return -1;
	if (first_version)
		return read_command(edits, add, policy, line);
	edits_append(edits, add, policy, line, expires_ns);
	return 0;
}

int edits_read(const char *run_dir, struct edits *edits)
{
	AUTO_FREE char *path = path_join(run_dir, EDITS_FILE), *text = NULL;
	AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW);
	bool first_version;
	size_t len;

	if (fd < 0)
		return errno == ENOENT ? 0 : -1;
	if (read_all(fd, 4UL * CONFIG_MAX_BYTES, &text, &len))
		return -1;
	first_version = !strncmp(text, HEADER_1, strlen(HEADER_1));
	if (!first_version && strncmp(text, HEADER, strlen(HEADER)) != 0)
		return -1;
	for (char *rest = text + strlen(HEADER), *line; (line = strsep(&rest, "\n"));) {
		if (*line && read_line(edits, line, first_version)) {
			edits_free(edits);
			return -1;
		}
	}
	return 0;
}

void edits_set_aside(const char *run_dir)
{
	AUTO_FREE char *path = path_join(run_dir, EDITS_FILE);
	AUTO_FREE char *aside = xasprintf("%s.unread", path);

	log_line(LOG_ERR, "cannot read the live edits; going on without them, and keeping %s",
		 rename(path, aside) ? path : aside);
}

char *edit_describe(const struct edit *edit)
{
	return xasprintf("%s %s %s", verb_of(edit), edit->policy, edit->text);
}

uint64_t edits_next_expiry(const struct edits *edits)
{
	uint64_t first = 0;

	for (size_t i = 0; i < edits->count; i++)
		first = sooner(first, edits->edit[i].expires_ns);
	return first;
}

static void lose(struct edits *edits, struct edit *edit, const char *why, json_t *lost)
{
	AUTO_FREE char *what = edit_describe(edit), *line = xasprintf("%s: %s", what, why);

	json_array_append_new(lost, json_text(line));
	edits_remove(edits, edit);
}

void edits_expire(struct edits *edits, json_t *lost)
{
	uint64_t now = monotonic_ns();

	for (size_t i = edits->count; i--;)
		if (edits->edit[i].expires_ns && edits->edit[i].expires_ns <= now)
			lose(edits, &edits->edit[i], "its time is up", lost);
}

/* An error that is located in the file comes from a deletion, if there is one. */
static void lose_faulty(struct edits *edits, const struct error *error, json_t *lost)
{
	struct edit *blamed = edits_blamed(edits, error->text);
	const char *why = config_unlocated(error->text);
	bool deletions = false;

	if (blamed) {
		lose(edits, blamed, why, lost);
		return;
	}
	for (size_t i = 0; i < edits->count; i++)
		deletions |= !edits->edit[i].add;
	for (size_t i = edits->count; i--;)
		if (edits->edit[i].add != deletions)
			lose(edits, &edits->edit[i], why, lost);
}

/* As printed, a config defines all that a rule can refer to ahead of the policies. */
static struct config *replay_on_print(const char *name, const char *text, struct edits *edits,
				      json_t *lost, struct error *error)
{
	struct edits none = { 0 };
	AUTO_CONFIG struct config *plain = config_edited(name, text, &none, error);
	AUTO_SECRET char *printed = plain ? config_print(plain, true) : NULL;

	while (plain && edits->count) {
		struct config *edited = config_edited(name, printed, edits, error);

		if (edited)
			return edited;
		lose_faulty(edits, error, lost);
	}
	return take_config(&plain);
}

struct config *edits_replay(const char *name, const char *text, struct edits *edits, json_t *lost,
			    struct error *error)
{
	struct config *config = config_edited(name, text, edits, error);

	if (!config && edits->count)
		config = replay_on_print(name, text, edits, lost, error);
	for (size_t i = edits->count; config && i--;) {
		struct edit *edit = &edits->edit[i];

		if (edit->applied)
			continue;
		if (edit->add)
			lose(edits, edit, "there is no such policy", lost);
		else
			edits_remove(edits, edit); /* the file now says the same */
	}
	return config;
}

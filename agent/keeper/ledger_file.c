// SPDX-License-Identifier: GPL-2.0-only
/* The ledger in the run directory, so that what is owed outlasts the agent. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "keeper/ledger.h"
#include "util/address.h"
#include "util/files.h"
#include "util/log.h"

/*
 * After it, a line for each direction with the ledger's digest and its time, and one for each
 * entry: its two addresses, the numbers of entry_numbers(), and its interface.
 */
#define HEADER "bgpsieve refreshes 1\n"
/* After it, a line for each peer: address, AS, the bits of the directions, and interface. */
#define OLD_HEADER "bgpsieve on-change 1\n"
#define ENTRY_NUMBERS 8
#define ACCOUNT_NUMBERS 6
#define NUMBERS (ENTRY_NUMBERS + 2 * ACCOUNT_NUMBERS)

/* The next agent cannot follow a command or a refresh that is under way, and so starts another. */
static void entry_numbers(const struct entry *e, uint64_t n[NUMBERS])
{
	const uint64_t own[ENTRY_NUMBERS] = { e->as,	   e->port,	e->local_port,	e->links[0],
					      e->links[1], e->since_ns, e->attached_ns, e->lapsed };

	n = mempcpy(n, own, sizeof(own));
	for (const struct account *a = e->account; a < e->account + 2; a++) {
		const uint64_t its[ACCOUNT_NUMBERS] = {
			a->in_force, a->had,	    min_size(a->step, STEP_DUE),
			a->cause,    a->changed_ns, a->has_routes
		};

		n = mempcpy(n, its, sizeof(its));
	}
}

static void take_numbers(struct entry *e, const uint64_t n[NUMBERS])
{
	e->as = n[0];
	e->port = n[1];
	e->local_port = n[2];
	e->links[0] = n[3];
	e->links[1] = n[4];
	e->since_ns = n[5];
	e->attached_ns = n[6];
	e->lapsed = n[7];
	n += ENTRY_NUMBERS;
	for (struct account *a = e->account; a < e->account + 2; a++, n += ACCOUNT_NUMBERS)
		*a = (struct account){ n[0],
				       n[1],
				       n[2] % STEPS,
				       n[3] % DEBTS,
				       .changed_ns = n[4],
				       .has_routes = n[5] };
}

void ledger_save(struct ledger *l, const char *run_dir)
{
	AUTO_FREE char *path = path_join(run_dir, LEDGER_FILE), *text = NULL;
	uint64_t numbers[NUMBERS], hash;
	size_t len;
	FILE *out = xmemstream(&text, &len);
	int err;

	fputs(HEADER, out);
	for (enum direction direction = import; direction <= export; direction++)
		fprintf(out, "%llu %llu\n", (unsigned long long)l->digest[direction],
			(unsigned long long)l->changed_ns[direction]);
	for (const struct entry *e = l->entry; e < l->entry + l->count; e++) {
		fprintf(out, "%s %s", address_format(&e->who.address).text,
			address_format(&e->who.local).text);
		entry_numbers(e, numbers);
		for (size_t i = 0; i < NUMBERS; i++)
			fprintf(out, " %llu", (unsigned long long)numbers[i]);
		fprintf(out, " %s\n", e->who.interface);
	}
	fclose(out);
	hash = hash_text(HASH_START, text);
	if (hash == l->saved_hash)
		return;
	err = replace_file(path, text, len);
	if (!err) {
		l->saved_hash = hash;
		return;
	}
	/* With no file the next agent refreshes what it is unsure of. An old one would mislead it.
	 */
	if (!unlink(path))
		log_limited(LOG_WARNING, "cannot write %s: %s", path, strerror(-err));
}

/* Returns what follows the header, in a string to free, or NULL. */
static char *read_after(const char *run_dir, const char *name, const char *header)
{
	AUTO_FREE char *path = path_join(run_dir, name), *text = NULL;
	AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW);
	size_t len;

	if (fd < 0 && errno == ENOENT)
		return NULL;
	if (fd >= 0 && !read_all(fd, CONFIG_MAX_BYTES, &text, &len) &&
	    !strncmp(text, header, strlen(header)))
		return xstrdup(text + strlen(header));
	log_line(LOG_WARNING, "cannot read %s; refreshes that were owed may be forgotten", path);
	return NULL;
}

static bool next_numbers(char **line, uint64_t *numbers, size_t count)
{
	for (size_t i = 0; i < count; i++)
		if (!*line || parse_number(strsep(line, " "), UINT64_MAX, &numbers[i]))
			return false;
	return true;
}

static bool next_address(char **line, struct address *address)
{
	return *line && address_parse(strsep(line, " "), address);
}

bool ledger_restore(struct ledger *l, const char *run_dir)
{
	AUTO_FREE char *text = read_after(run_dir, LEDGER_FILE, HEADER);
	char *rest = text, *line;
	uint64_t numbers[NUMBERS];

	for (enum direction direction = import; direction <= export; direction++) {
		line = strsep(&rest, "\n");
		if (!next_numbers(&line, numbers, 2))
			return false;
		l->digest[direction] = numbers[0];
		l->changed_ns[direction] = numbers[1];
	}
	while ((line = strsep(&rest, "\n"))) {
		struct subject who = { 0 };

		if (!next_address(&line, &who.address) || !next_address(&line, &who.local) ||
		    !next_numbers(&line, numbers, NUMBERS) || !line)
			continue;
		snprintf(who.interface, sizeof(who.interface), "%s", line);
		take_numbers(ledger_entry(l, &who), numbers);
	}
	return true;
}

/* It has no local addresses, so a line stands for every session with its address. */
static void restore_old_line(struct ledger *l, char *line)
{
	struct subject who = { 0 };
	uint64_t numbers[2];
	bool known = false;

	if (!next_address(&line, &who.address) || !next_numbers(&line, numbers, 2) || !line)
		return;
	snprintf(who.interface, sizeof(who.interface), "%s", line);
	for (size_t i = 0; i < l->count; i++)
		known |= address_equal(&l->entry[i].who.address, &who.address);
	if (!known)
		ledger_entry(l, &who)->as = numbers[0];
	for (struct entry *e = l->entry; e < l->entry + l->count; e++)
		for (enum direction direction = import; direction <= export; direction++)
			if (address_equal(&e->who.address, &who.address) &&
			    (numbers[1] >> direction & 1))
				account_owe(&e->account[direction], DEBT_POLICY);
}

void ledger_restore_old_queue(struct ledger *l, const char *run_dir)
{
	AUTO_FREE char *text = read_after(run_dir, OLD_QUEUE_FILE, OLD_HEADER);
	AUTO_FREE char *path = path_join(run_dir, OLD_QUEUE_FILE);

	if (!text)
		return;
	for (char *rest = text, *line; (line = strsep(&rest, "\n"));)
		restore_old_line(l, line);
	ledger_save(l, run_dir);
	if (l->saved_hash)
		unlink(path);
}

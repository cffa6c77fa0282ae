// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>
#include <string.h>

#include "config/print.h"
#include "keeper/outline.h"

struct outline outline_of(const struct config *config)
{
	struct outline o = { .text = config_print(config, true) };
	size_t open = 0;

	o.len = strlen(o.text);
	APPEND(o.section, o.count)->heading = "";
	for (char *rest = o.text, *line; (line = strsep(&rest, "\n"));) {
		size_t len = strlen(line);

		if (!strcmp(line, "}")) {
			open = 0;
		} else if (!open && len > 2 && !strcmp(line + len - 2, " {")) {
			line[len - 2] = '\0';
			open = o.count;
			APPEND(o.section, o.count)->heading = line;
		} else if (len) {
			struct section *section = &o.section[open];

			*APPEND(section->line, section->count) = line + strspn(line, " ");
		}
	}
	return o;
}

void outline_free(struct outline *outline)
{
	for (size_t i = 0; i < outline->count; i++)
		free(outline->section[i].line);
	free(outline->section);
	explicit_bzero(outline->text, outline->len);
	free(outline->text);
}

bool outline_starts_with(const char *line, const char *const *keywords)
{
	size_t len = strcspn(line, " ");

	for (; *keywords; keywords++)
		if (strlen(*keywords) == len && !strncmp(line, *keywords, len))
			return true;
	return false;
}

static bool is_secret(const char *line)
{
	static const char *const keywords[] = { "password", "tcp-ao", NULL };

	return outline_starts_with(line, keywords);
}

struct report {
	FILE *out;
	const char *heading; /* yet to be printed, or NULL */
	const char *indent;
};

static void print_line(struct report *r, char sign, const char *line)
{
	bool secret = is_secret(line);

	if (r->heading)
		fprintf(r->out, "  %s\n", r->heading);
	r->heading = NULL;
	fprintf(r->out, "%c %s%.*s%s\n", sign, r->indent, (int)strcspn(line, secret ? "\"" : ""),
		line, secret ? "(not shown)" : "");
}

static int text_order(const void *a, const void *b)
{
	return strcmp(*(const char *const *)a, *(const char *const *)b);
}

static void *sorted_copy(const void *items, size_t count, size_t size)
{
	void *copy = xcalloc(count + 1, size);

	if (count)
		qsort(memcpy(copy, items, count * size), count, size, text_order);
	return copy;
}

/*
 * The order of rules matters, so a line that has moved is printed as gone from one place and come
 * to another. That is not always the shortest account, but it takes one pass.
 */
static void print_differences(struct report *r, const struct section *a, const struct section *b)
{
	AUTO_FREE const char **in_a = sorted_copy(a->line, a->count, sizeof(*in_a));
	AUTO_FREE const char **in_b = sorted_copy(b->line, b->count, sizeof(*in_b));
	size_t i = 0, j = 0, a_end = a->count, b_end = b->count;

	while (a_end && b_end && !strcmp(a->line[a_end - 1], b->line[b_end - 1]))
		a_end--, b_end--;
	while (i < a_end || j < b_end) {
		bool both = i < a_end && j < b_end;
		bool gone = j == b_end || (both && !bsearch(&a->line[i], in_b, b->count,
							    sizeof(*in_b), text_order));
		bool come = !gone && (i == a_end || !bsearch(&b->line[j], in_a, a->count,
							     sizeof(*in_a), text_order));

		if (both && !strcmp(a->line[i], b->line[j]))
			i++, j++;
		else if (come)
			print_line(r, '+', b->line[j++]);
		else
			print_line(r, '-', a->line[i++]);
	}
}

/* A section's heading is its first member, so sections sort as strings do. */
static const struct section *find(const struct section *sorted, size_t count,
				  const struct section *like)
{
	return bsearch(like, sorted, count, sizeof(*sorted), text_order);
}

static void print_whole(struct report *r, char sign, const struct section *section)
{
	r->heading = NULL;
	r->indent = "";
	print_line(r, sign, section->heading);
	r->indent = "    ";
	for (size_t i = 0; i < section->count; i++)
		print_line(r, sign, section->line[i]);
}

void outline_print_changes(FILE *out, const struct config *before, const struct config *after)
{
	AUTO_OUTLINE struct outline a = outline_of(before), b = outline_of(after);
	AUTO_FREE struct section *in_a = sorted_copy(a.section, a.count, sizeof(*in_a));
	AUTO_FREE struct section *in_b = sorted_copy(b.section, b.count, sizeof(*in_b));
	struct report r = { .out = out };

	for (const struct section *next = b.section; next < b.section + b.count; next++) {
		const struct section *old = find(in_a, a.count, next);

		r.heading = *next->heading ? next->heading : NULL;
		r.indent = r.heading ? "    " : "";
		if (old)
			print_differences(&r, old, next);
		else
			print_whole(&r, '+', next);
	}
	for (const struct section *old = a.section; old < a.section + a.count; old++)
		if (!find(in_b, b.count, old))
			print_whole(&r, '-', old);
}

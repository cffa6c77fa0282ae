// SPDX-License-Identifier: GPL-2.0-only
/* One file of an audit: which reader takes it, and what to tell the operator about it. */
#include <stdarg.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "audit/audit.h"
#include "util/address.h"

#define PROGRESS_EVERY 1024
#define PROGRESS_NS (200 * NS_PER_MS)
#define MAX_WARNINGS 100 /* of damage, which one file may have without end */

PRINTF(3, 0)
static void add_warning(struct audit *a, const char *place, const char *format, va_list arguments)
{
	AUTO_FREE char *text = NULL;
	struct error what;

	vsnprintf(what.text, sizeof(what.text), format, arguments);
	text = xasprintf("%s: %s%s", a->name, place, what.text);
	json_array_append_new(a->warnings, json_text(text));
}

void audit_warn(struct audit *a, uint64_t offset, const char *format, ...)
{
	va_list arguments;
	char place[48];

	if (json_array_size(a->warnings) >= MAX_WARNINGS)
		return;
	snprintf(place, sizeof(place), "at offset %llu: ", (unsigned long long)offset);
	va_start(arguments, format);
	add_warning(a, place, format, arguments);
	va_end(arguments);
}

void audit_warn_of_file(struct audit *a, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	add_warning(a, "", format, arguments);
	va_end(arguments);
}

void audit_end_of_records(struct audit *a, const char *expected)
{
	unsigned long long offset = input_offset(a->input);
	const char *fault = input_fault(a->input);

	if (expected)
		audit_warn_of_file(a, "at offset %llu: this is no %s; the rest was not read",
				   offset, expected);
	else if (input_left(a->input) || fault)
		audit_warn_of_file(a, "at offset %llu: %s; the results cover what came before",
				   offset, fault ? fault : "the file is truncated");
}

void audit_tick(struct audit *a)
{
	char share[80] = "";

	if (!a->progress || a->ticks++ % PROGRESS_EVERY || monotonic_ns() < a->progress_ns)
		return;
	a->progress_ns = monotonic_ns() + PROGRESS_NS;
	if (a->size)
		snprintf(share, sizeof(share), ", %u%% of %.50s",
			 (unsigned int)(100 * input_consumed(a->input) / a->size), a->name);
	/* One write, so that the terminal never shows half a line. */
	fprintf(stderr, "\r\033[K%llu UPDATEs%s", (unsigned long long)a->totals.updates, share);
}

static int read_input(struct audit *a, struct error *error)
{
	if (capture_recognise(a->input))
		return capture_read(a, error);
	if (bmp_recognise(a->input))
		return bmp_read(a, error);
	if (mrt_recognise(a->input)) {
		mrt_read(a);
		return 0;
	}
	if (input_fault(a->input))
		return fail(error, "%s: %s", a->name, input_fault(a->input));
	return fail(error,
		    "%s: %snot a pcap, pcapng, MRT or BMP file, whether plain, gzip, bzip2, xz "
		    "or zstd",
		    a->name, input_left(a->input) ? "" : "empty, so ");
}

static void say_why_none(struct audit *a, const struct audit_totals *before)
{
	const struct audit_totals *now = &a->totals;
	struct error *why = &a->why_none;

	if (now->unjudged > before->unjudged)
		error_set(why, "the config names none of its peers, such as %s",
			  address_format(&a->last_unjudged).text);
	else if (now->unselected > before->unselected)
		error_set(why, "none of its UPDATEs is of peer %s",
			  address_format(a->only_peer).text);
	else if (now->updates > before->updates)
		error_set(why, "it has only the router's own routes");
	else if (now->bad_messages > before->bad_messages)
		error_set(why, "it has no UPDATE, and %llu messages with a bad marker or length",
			  (unsigned long long)(now->bad_messages - before->bad_messages));
	audit_warn_of_file(a, "nothing to judge: %s", why->text);
}

int audit_file(struct audit *a, const char *name, int fd, struct error *error)
{
	struct audit_totals before = a->totals;
	struct stat status;
	int err;

	a->name = name;
	a->size = !fstat(fd, &status) && S_ISREG(status.st_mode) ? status.st_size : 0;
	a->input = input_open(fd);
	err = read_input(a, error);
	input_close(a->input);
	if (!err && a->totals.judged == before.judged)
		say_why_none(a, &before);
	if (a->progress)
		fputs("\r\033[K", stderr);
	return err;
}

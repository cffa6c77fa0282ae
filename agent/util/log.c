// SPDX-License-Identifier: GPL-2.0-only
#include <fcntl.h>
#include <poll.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "util/log.h"

#define BURST_LINES 50
#define MAX_TEXT 2048

/* systemd.exec(5): $JOURNAL_STREAM names the stream, and a child may have been given another. */
static bool stderr_is_journal(void)
{
	static int known = -1;

	if (known < 0) {
		const char *stream = getenv("JOURNAL_STREAM");
		struct stat status;
		char *inode;

		known = stream && !fstat(STDERR_FILENO, &status) &&
			strtoull(stream, &inode, 10) == status.st_dev && *inode == ':' &&
			strtoull(inode + 1, NULL, 10) == status.st_ino;
	}
	return known;
}

/* Lines that standard error had no room for. */
static unsigned long lines_lost;
static bool line_cut;
static enum {
	WRITE_WAITING,
	WRITE_SOCKET,
	WRITE_OWN,
	WRITE_IF_READY
} write_mode;
static int own_fd = -1;

/* O_NONBLOCK on standard error itself would reach every process that shares it. */
void log_never_wait(void)
{
	struct stat status;

	if (fstat(STDERR_FILENO, &status) || S_ISREG(status.st_mode))
		return;
	if (S_ISSOCK(status.st_mode)) {
		write_mode = WRITE_SOCKET;
		return;
	}
	own_fd = open("/proc/self/fd/2", O_WRONLY | O_NONBLOCK | O_CLOEXEC | O_NOCTTY);
	write_mode = own_fd < 0 ? WRITE_IF_READY : WRITE_OWN;
}

static bool put_line(const char *line)
{
	struct pollfd room = { STDERR_FILENO, POLLOUT, 0 };
	size_t len = strlen(line);
	ssize_t done;

	if (write_mode == WRITE_WAITING) {
		fputs(line, stderr);
		return true;
	}
	if (write_mode == WRITE_SOCKET)
		done = send(STDERR_FILENO, line, len, MSG_DONTWAIT | MSG_NOSIGNAL);
	else if (write_mode == WRITE_OWN)
		done = write(own_fd, line, len);
	else
		done = poll(&room, 1, 0) > 0 ? write(STDERR_FILENO, line, len) : -1;
	if (done > 0)
		line_cut = (size_t)done < len;
	return done == (ssize_t)len;
}

static bool put_message(int priority, const char *text)
{
	const char *start = line_cut ? "\n" : "";
	char line[MAX_TEXT + 32];

	if (stderr_is_journal())
		snprintf(line, sizeof(line), "%s<%d>%s\n", start, priority, text);
	else
		snprintf(line, sizeof(line), "%sbgpsieve: %s%s\n", start,
			 priority == LOG_WARNING ? "warning: " : "", text);
	return put_line(line);
}

void log_report_loss(void)
{
	char text[96];

	if (!lines_lost)
		return;
	snprintf(text, sizeof(text), "%lu lines of the log were lost, because nobody read it",
		 lines_lost);
	if (put_message(LOG_WARNING, text))
		lines_lost = 0;
}

PRINTF(2, 0) static void log_arguments(int priority, const char *format, va_list arguments)
{
	char text[MAX_TEXT];

	vsnprintf(text, sizeof(text), format, arguments);
	log_report_loss();
	/* The journal takes each line for a message of its own. */
	for (char *rest = text, *line; (line = strsep(&rest, "\n"));) {
		text_defuse(line);
		lines_lost += !put_message(priority, line);
	}
}

void log_prepare(void)
{
	stderr_is_journal();
}

void log_line(int priority, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	log_arguments(priority, format, arguments);
	va_end(arguments);
}

bool log_budget_take(struct log_budget *b, uint64_t now_ns, unsigned int lines_per_sec,
		     unsigned int burst_secs)
{
	if (b->paid_until_ns < now_ns)
		b->paid_until_ns = now_ns;
	if (b->paid_until_ns - now_ns >= burst_secs * NS_PER_SEC)
		return false;
	b->paid_until_ns += NS_PER_SEC / lines_per_sec;
	return true;
}

void log_limited(int priority, const char *format, ...)
{
	static struct log_budget budget;
	static unsigned long suppressed;
	va_list arguments;

	if (!log_budget_take(&budget, monotonic_ns(), 1, BURST_LINES)) {
		suppressed++;
		return;
	}
	if (suppressed)
		log_line(LOG_NOTICE, "%lu messages suppressed", suppressed);
	suppressed = 0;
	va_start(arguments, format);
	log_arguments(priority, format, arguments);
	va_end(arguments);
}

int log_failure(const struct error *error)
{
	log_line(LOG_ERR, "%s", error->text);
	return EXIT_ERROR;
}

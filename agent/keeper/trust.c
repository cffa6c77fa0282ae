// SPDX-License-Identifier: GPL-2.0-only
/*
 * Checks the engine's word against the kernel's. The engine leaves SIGTERM and SIGINT pending, and
 * its sandbox has no call with which it could raise them itself.
 */
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "keeper/trust.h"
#include "util/util.h"

#define MAX_STATUS (1U << 20)

/* A field of /proc/PROCESS/status; see proc(5). */
static bool status_field(const char *process, const char *label, int base,
			 unsigned long long *value)
{
	AUTO_FREE char *path = xasprintf("/proc/%s/status", process), *text = NULL;
	AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
	size_t len;
	const char *at =
		fd < 0 || read_all(fd, MAX_STATUS, &text, &len) ? NULL : strstr(text, label);

	if (at)
		*value = strtoull(at + strlen(label), NULL, base);
	return at;
}

/* Where /proc does not tell, a stop must still work. */
bool trust_stop(void)
{
	unsigned long long parent, pending;
	AUTO_FREE char *engine = NULL;

	/* Not getppid(), since /proc may be that of another PID namespace. */
	if (!status_field("self", "\nPPid:", 10, &parent))
		return true;
	engine = xasprintf("%llu", parent);
	return !status_field(engine, "\nShdPnd:", 16, &pending) ||
	       (pending & (1ULL << (SIGTERM - 1) | 1ULL << (SIGINT - 1)));
}

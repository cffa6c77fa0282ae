// SPDX-License-Identifier: GPL-2.0-only
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/state.h"
#include "util/files.h"

_Static_assert(sizeof(struct slot) == 6528, "a layout change needs a new STATE_VERSION");

struct header {
	char magic[16];
	uint32_t version;
	uint32_t instance;
};

/* Leaves the header zero for a file that was never finished. */
static int read_header(int fd, const char *path, struct header *header, struct error *error)
{
	struct stat status;

	memset(header, 0, sizeof(*header));
	if (fstat(fd, &status) || pread(fd, header, sizeof(*header), 0) < 0)
		return fail(error, "cannot read %s: %s", path, strerror(errno));
	if (!header->magic[0])
		return 0;
	if (memcmp(header->magic, STATE_MAGIC, sizeof(header->magic)) != 0)
		return fail(error, "%s is not bgpsieve's run state; check --run-dir", path);
	if (header->version != STATE_VERSION || status.st_size != sizeof(struct state_file))
		return fail(error,
			    "%s has version %u and %lld bytes, which this release cannot read; run "
			    "the release that wrote it, or `bgpsieve detach` first",
			    path, header->version, (long long)status.st_size);
	return 0;
}

int state_check(const char *run_dir, struct error *error)
{
	AUTO_FREE char *path = path_join(run_dir, STATE_FILE);
	AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW);
	struct header header;

	return fd < 0 ? 0 : read_header(fd, path, &header, error);
}

static int map_state(struct state *state, int *fd, const char *path, int protection,
		     struct error *error)
{
	void *memory = mmap(NULL, sizeof(*state->file), protection, MAP_SHARED, *fd, 0);

	if (memory == MAP_FAILED)
		return fail(error, "cannot map %s: %s", path, strerror(errno));
	state->file = memory;
	state->fd = take_fd(fd);
	return 0;
}

int state_open(struct state *state, const char *run_dir, uint32_t instance, struct error *error)
{
	AUTO_FREE char *path = path_join(run_dir, STATE_FILE);
	AUTO_CLOSE int fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
	struct header header;

	if (fd < 0)
		return fail(error, "cannot open %s: %s", path, strerror(errno));
	if (read_header(fd, path, &header, error))
		return -1;
	if (!header.magic[0] || header.instance != instance) {
		header = (struct header){ STATE_MAGIC, STATE_VERSION, instance };
		if (ftruncate(fd, 0) || ftruncate(fd, sizeof(struct state_file)) ||
		    (fallocate(fd, 0, 0, offsetof(struct state_file, slot)) &&
		     errno != EOPNOTSUPP) ||
		    pwrite(fd, &header, sizeof(header), 0) < 0)
			return fail(error, "cannot write %s: %s", path, strerror(errno));
	}
	return map_state(state, &fd, path, PROT_READ | PROT_WRITE, error);
}

int state_open_readonly(struct state *state, const char *run_dir, struct error *error)
{
	AUTO_FREE char *path = path_join(run_dir, STATE_FILE);
	AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW);
	struct header header;

	if (fd < 0)
		return fail(error, "cannot open %s: %s", path, strerror(errno));
	if (read_header(fd, path, &header, error))
		return -1;
	if (!header.magic[0])
		return fail(error, "%s is empty", path);
	return map_state(state, &fd, path, PROT_READ, error);
}

void state_close(struct state *state)
{
	if (!state->file)
		return;
	munmap(state->file, sizeof(*state->file));
	close(state->fd);
	state->file = NULL;
}

bool state_commit(void *state, const void *start, size_t len)
{
	const struct state *s = state;

	return !fallocate(s->fd, 0, (const char *)start - (const char *)s->file, (off_t)len) ||
	       errno == EOPNOTSUPP;
}

const char *slot_why_not_enforced(const struct slot *slot)
{
	switch (slot->conn.auth) {
	case AUTH_NO_PASSWORD:
		return "the router signs with TCP-MD5 and no password is configured";
	case AUTH_WRONG_PASSWORD:
		return "the configured password does not match the router's TCP-MD5 signature";
	case AUTH_AO:
		return "the router signs with TCP-AO";
	default:
		break;
	}
	if (slot->standing.mode == MODE_MONITOR)
		return "monitor mode";
	return slot->standing.mode == MODE_ENFORCE ? NULL : "no longer filtered";
}

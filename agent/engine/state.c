// SPDX-License-Identifier: GPL-2.0-only
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "config/session.h"
#include "migrate/state.h"
#include "util/files.h"

_Static_assert(sizeof(struct slot) == 8192, "a layout change needs a new STATE_VERSION");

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
	if (!(header->version == STATE_VERSION && status.st_size == sizeof(struct state_file)) &&
	    !(header->version == 1 && status.st_size == STATE_V1_BYTES) &&
	    !(header->version == 2 && status.st_size == STATE_V2_BYTES))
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

static int start_empty(struct state *state, int *fd, const char *path, uint32_t instance,
		       struct error *error)
{
	struct header header = { STATE_MAGIC, STATE_VERSION, instance };

	if (ftruncate(*fd, 0) || ftruncate(*fd, sizeof(struct state_file)) ||
	    (fallocate(*fd, 0, 0, offsetof(struct state_file, slot)) && errno != EOPNOTSUPP) ||
	    pwrite(*fd, &header, sizeof(header), 0) < 0)
		return fail(error, "cannot write %s: %s", path, strerror(errno));
	return map_state(state, fd, path, PROT_READ | PROT_WRITE, error);
}

static int convert(int old, const struct header *header, struct state *state)
{
	return header->version == 1 ? state_v1_convert(old, state) : state_v2_convert(old, state);
}

/* The old file stays whole until the new one takes its name, so a failure loses nothing. */
static int migrate(struct state *state, int old, const char *path, const struct header *header,
		   struct error *error)
{
	AUTO_FREE char *draft = xasprintf("%s.new", path);
	AUTO_CLOSE int fd = open(draft, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
	int err;

	if (fd < 0)
		return fail(error, "cannot open %s: %s", draft, strerror(errno));
	if (start_empty(state, &fd, draft, header->instance, error)) {
		unlink(draft);
		return -1;
	}
	err = convert(old, header, state);
	if (!err && rename(draft, path))
		err = -errno;
	if (!err)
		return 0;
	state_close(state);
	unlink(draft);
	return fail(error, "cannot convert %s from version %u: %s; it is unchanged", path,
		    header->version, strerror(-err));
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
	if (!header.magic[0] || header.instance != instance)
		return start_empty(state, &fd, path, instance, error);
	if (header.version != STATE_VERSION)
		return migrate(state, fd, path, &header, error);
	return map_state(state, &fd, path, PROT_READ | PROT_WRITE, error);
}

/* The earlier release may still be at work on the file, so a reader converts it in memory. */
static int copy_old(struct state *state, int old, const char *path, const struct header *header,
		    struct error *error)
{
	void *memory = mmap(NULL, sizeof(*state->file), PROT_READ | PROT_WRITE,
			    MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	int err;

	if (memory == MAP_FAILED)
		return fail(error, "cannot read %s: %s", path, strerror(errno));
	*state = (struct state){ -1, memory };
	err = convert(old, header, state);
	if (!err)
		return 0;
	state_close(state);
	return fail(error, "cannot read %s: %s", path, strerror(-err));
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
	if (header.version != STATE_VERSION)
		return copy_old(state, fd, path, &header, error);
	return map_state(state, &fd, path, PROT_READ, error);
}

void state_close(struct state *state)
{
	if (!state->file)
		return;
	munmap(state->file, sizeof(*state->file));
	auto_close(&state->fd);
	state->file = NULL;
}

bool state_commit(void *state, const void *start, size_t len)
{
	const struct state *s = state;

	return !fallocate(s->fd, 0, (const char *)start - (const char *)s->file, (off_t)len) ||
	       errno == EOPNOTSUPP;
}

void state_discard(void *state, const void *start, size_t len)
{
	const struct state *s = state;

	fallocate(s->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
		  (const char *)start - (const char *)s->file, (off_t)len);
}

const char *slot_why_not_enforced(const struct slot *slot)
{
	if (conn_cannot_sign(&slot->conn))
		return auth_obstacle(slot->conn.auth);
	if (slot->binding.mode == MODE_MONITOR)
		return "monitor mode";
	if (slot->binding.mode != MODE_ENFORCE)
		return "no longer filtered";
	if (slot_is_joining(slot))
		return "joining: messages pass until both ends have shown where they stand";
	return conn_sees_both_ways(&slot->conn) ? NULL : "only one direction crosses the filter";
}

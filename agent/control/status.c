// SPDX-License-Identifier: GPL-2.0-only
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "control/status.h"
#include "util/files.h"
#include "util/log.h"

#define MAX_STATUS_BYTES (32U << 20)
#define READ_TRIES 5
#define RETRY_US 1000

void status_write(const char *run_dir, const char *text, uint64_t *written_hash)
{
	AUTO_FREE char *path = path_join(run_dir, STATUS_FILE);
	uint64_t hash = hash_text(HASH_START, text);
	AUTO_CLOSE int fd = -1;

	if (hash == *written_hash)
		return;
	fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
	if (fd < 0 || write_all(fd, text, strlen(text)) || ftruncate(fd, (off_t)strlen(text)))
		log_limited(LOG_WARNING, "cannot write %s: %s", path, strerror(errno));
	else
		*written_hash = hash;
}

int status_open(const char *run_dir)
{
	AUTO_FREE char *path = path_join(run_dir, STATUS_FILE);

	return open(path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW);
}

/* A read that meets a write is seldom JSON, and is tried again. */
json_t *status_read(int fd)
{
	json_t *status = NULL;

	for (int i = 0; fd >= 0 && !status && i < READ_TRIES; i++) {
		AUTO_FREE char *text = NULL;
		size_t len;

		if (i)
			usleep(RETRY_US);
		if (!lseek(fd, 0, SEEK_SET) && !read_all(fd, MAX_STATUS_BYTES, &text, &len))
			status = json_loadb(text, len, 0, NULL);
	}
	return status ? status : json_object();
}

// SPDX-License-Identifier: GPL-2.0-only
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "config/print.h"
#include "keeper/last_good.h"
#include "util/log.h"

/* packaging/save-running-config writes this format too. */
#define VERSION_LINE "# bgpsieve last good config 1\n"
/* Groups are printed once for each of their peers. */
#define MAX_BYTES (4UL * CONFIG_MAX_BYTES)

/* Not through realpath(): the file may be gone, or be a link that is swapped for each edit. */
static char *header_for(const struct paths *paths)
{
	AUTO_FREE char *path = path_absolute(paths->config);

	path[strcspn(path, "\r\n")] = '\0';
	return xasprintf(VERSION_LINE "# from %s\n", path);
}

/* It names a command that runs as root, so it must be root's own. */
static int read_copy(const char *path, char **text, size_t *len)
{
	AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW);
	struct stat status;

	if (fd < 0 || fstat(fd, &status))
		return -errno;
	if (status.st_uid != geteuid() || (status.st_mode & (S_IWGRP | S_IWOTH)))
		return -EPERM;
	return read_all(fd, MAX_BYTES, text, len);
}

static int store_in(const char *dir, const char *text, struct error *error)
{
	AUTO_FREE char *path = path_join(dir, LAST_GOOD_FILE);
	AUTO_SECRET char *present = NULL;
	size_t len;
	int err;

	if (make_private_dir(dir, error))
		return -1;
	if (!read_copy(path, &present, &len) && present && !strcmp(present, text))
		return 0;
	err = replace_file(path, text, strlen(text));
	return err ? fail(error, "cannot write %s: %s", path, strerror(-err)) : 0;
}

void last_good_store(const struct paths *paths, const struct config *config)
{
	AUTO_FREE char *header = header_for(paths);
	AUTO_SECRET char *body = config_print_unedited(config);
	AUTO_SECRET char *text = xasprintf("%s%s", header, body);
	AUTO_FREE char *first = path_join(paths->run_dir, LAST_GOOD_FILE);
	struct error error;
	bool in_run_dir = !store_in(paths->run_dir, text, &error);

	if (!in_run_dir)
		log_line(LOG_WARNING, "a restart cannot fall back on this config: %s", error.text);
	if (!paths->state_dir)
		return;
	if (store_in(paths->state_dir, text, &error))
		log_line(LOG_WARNING, "a reboot cannot fall back on this config: %s", error.text);
	else if (!in_run_dir)
		unlink(first); /* or the older copy would hide the newer */
}

static struct config *load_from(const char *dir, const char *header, struct edits *edits,
				json_t *lost)
{
	AUTO_FREE char *path = path_join(dir, LAST_GOOD_FILE);
	AUTO_SECRET char *text = NULL;
	struct config *config;
	struct error error;
	size_t len = 0;
	int err = read_copy(path, &text, &len);

	if (err || !text) {
		if (err != -ENOENT)
			log_line(LOG_WARNING, "cannot use %s: %s", path,
				 err == -EPERM ? "others than root can write to it"
					       : strerror(-err));
		return NULL;
	}
	if (strncmp(text, VERSION_LINE, strlen(VERSION_LINE)) != 0) {
		log_line(LOG_WARNING, "cannot use %s: this release does not know its format", path);
		return NULL;
	}
	if (strncmp(text, header, strlen(header)) != 0)
		return NULL;
	config = edits_replay(path, text, edits, lost, &error);
	if (!config)
		log_line(LOG_WARNING, "cannot use the last good config: %s", error.text);
	return config;
}

struct config *last_good_edited(const struct paths *paths, bool adopted, struct edits *edits,
				json_t *lost)
{
	AUTO_FREE char *header = adopted ? xstrdup(VERSION_LINE) : header_for(paths);
	struct config *config = load_from(paths->run_dir, header, edits, lost);

	return config || !paths->state_dir ? config
					   : load_from(paths->state_dir, header, edits, lost);
}

struct config *last_good_load(const struct paths *paths, bool adopted)
{
	struct edits none = { 0 };

	return last_good_edited(paths, adopted, &none, NULL);
}

// SPDX-License-Identifier: GPL-2.0-only
#include <bpf/bpf.h>
#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "migrate/carry.h"
#include "migrate/maps.h"
#include "kernel/pins.h"
#include "util/files.h"
#include "util/log.h"

/* A retired pin is named for its map and inode, so that two migrations cannot collide. */
#define RETIRED_PREFIX "retired-%s-"

enum contents {
	SHARED,
	POLICY, /* compiled again from the config */
	COUNTS, /* carried over by field name */
};

static const enum contents contents[PINS] = {
	[MAP_tables] = POLICY,
	[MAP_intervals] = POLICY,
	[MAP_counters] = COUNTS,
	[MAP_rule_counters] = COUNTS,
};

bool migrate_is_due(const char *pin_dir, enum pin_id id)
{
	AUTO_FREE char *path = path_join(pin_dir, pin_names[id]);
	struct error unreadable;
	struct stat pin;

	/* A pin with two names was retired by a start that did not get to replace it. */
	return contents[id] != SHARED && !stat(path, &pin) &&
	       (pin.st_nlink > 1 || pins_layout(pin_dir, &unreadable) != LAYOUT_VERSION);
}

typedef int visitor(const char *retired, const char *pin_dir, enum pin_id id);

/* Visits every retired pin of a kind. Returns 0, or the negative errno of a visit that failed. */
static int each_retired(const char *pin_dir, enum contents kind, visitor *visit)
{
	DIR *dir = opendir(pin_dir);
	int result = 0;

	if (!dir)
		return -errno;
	for (const struct dirent *entry; (entry = readdir(dir));) {
		for (int id = 0; id < KERNEL_MAPS; id++) {
			AUTO_FREE char *prefix = xasprintf(RETIRED_PREFIX, pin_names[id]);
			AUTO_FREE char *path = path_join(pin_dir, entry->d_name);

			if (contents[id] == kind && !strncmp(entry->d_name, prefix, strlen(prefix)))
				result = visit(path, pin_dir, id) ?: result;
		}
	}
	closedir(dir);
	return result;
}

static int carry(const char *retired, const char *pin_dir, enum pin_id id)
{
	AUTO_FREE char *path = path_join(pin_dir, pin_names[id]);
	AUTO_CLOSE int source = bpf_obj_get(retired);
	AUTO_CLOSE int target = bpf_obj_get(path);

	return source < 0 || target < 0 ? -errno : carry_counts(source, target);
}

/* A program that finds no table decides nothing. The deletion waits for those that found one. */
static int empty_banks(const char *retired, const char *pin_dir, enum pin_id id)
{
	AUTO_CLOSE int fd = bpf_obj_get(retired);

	(void)pin_dir;
	for (uint32_t bank = 0; id == MAP_tables && bank < 2; bank++)
		if (fd < 0 || (bpf_map_delete_elem(fd, &bank) && errno != ENOENT))
			return -errno;
	return 0;
}

static int unpin(const char *retired, const char *pin_dir, enum pin_id id)
{
	(void)pin_dir;
	(void)id;
	return unlink(retired) ? -errno : 0;
}

static int retire(const char *pin_dir, enum pin_id id, struct error *error)
{
	AUTO_FREE char *path = path_join(pin_dir, pin_names[id]);
	AUTO_FREE char *retired = NULL;
	struct stat pin;

	if (stat(path, &pin))
		return fail(error, "cannot read %s: %s", path, strerror(errno));
	retired = xasprintf("%s/" RETIRED_PREFIX "%ju", pin_dir, pin_names[id],
			    (uintmax_t)pin.st_ino);
	if (link(path, retired) && errno != EEXIST)
		return fail(error, "cannot pin %s: %s", retired, strerror(errno));
	return 0;
}

/* In place, because attached programs write other fields of the settings. */
static int set_version(const char *pin_dir, struct error *error)
{
	AUTO_CLOSE int fd = kernel_open_pin(pin_dir, MAP_settings, error);
	struct settings *settings = fd < 0 ? NULL : map_memory(fd, sizeof(*settings), true);

	if (!settings)
		return fd < 0 ? -1 : fail(error, "cannot map the settings: %s", strerror(errno));
	/* Zero says that the other settings are yet to be written too. */
	if (settings->layout_version && settings->layout_version != LAYOUT_VERSION) {
		log_line(LOG_NOTICE, "migrating the maps from layout %u to layout %d",
			 settings->layout_version, LAYOUT_VERSION);
		settings->layout_version = LAYOUT_VERSION;
	}
	munmap(settings, sizeof(*settings));
	return 0;
}

int migrate_begin(const char *pin_dir, const int successors[KERNEL_MAPS], struct error *error)
{
	for (int id = 0; id < KERNEL_MAPS; id++)
		if (successors[id] >= 0 && retire(pin_dir, id, error))
			return -1;
	if (set_version(pin_dir, error))
		return -1;
	for (int id = 0; id < KERNEL_MAPS; id++)
		if (successors[id] >= 0 && pins_replace(pin_dir, id, successors[id], error))
			return -1;
	/*
	 * Before the agent starts, since it does not add to `rule_counters` atomically.
	 * migrate_finish() tries again, and reports a failure.
	 */
	each_retired(pin_dir, COUNTS, carry);
	return 0;
}

/* An old program would look for the new generation in its own banks, and find a stale policy. */
int migrate_withdraw_policy(const char *pin_dir, struct error *error)
{
	int err = each_retired(pin_dir, POLICY, empty_banks);

	if (err)
		return fail(error, "cannot withdraw the previous release's policy in %s: %s",
			    pin_dir, strerror(-err));
	return 0;
}

void migrate_finish(const char *pin_dir)
{
	int err = each_retired(pin_dir, COUNTS, carry);

	each_retired(pin_dir, POLICY, unpin);
	if (err)
		log_line(LOG_WARNING,
			 "cannot carry over the previous release's counts: %s; they stay pinned in "
			 "%s, and the next start tries again",
			 strerror(-err), pin_dir);
	else
		each_retired(pin_dir, COUNTS, unpin);
}

void migrate_discard(const char *pin_dir)
{
	each_retired(pin_dir, POLICY, unpin);
	each_retired(pin_dir, COUNTS, unpin);
}

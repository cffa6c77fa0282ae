// SPDX-License-Identifier: GPL-2.0-only
#include <bpf/bpf.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#include "control/control.h"
#include "control/health.h"
#include "kernel/kernel.h"
#include "util/log.h"

int health_open(const char *run_dir)
{
	AUTO_FREE char *path = path_join(run_dir, HEALTH_FILE);

	return open(path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW);
}

void health_read(int fd, struct health *health)
{
	if (pread(fd, health, sizeof(*health), 0) != sizeof(*health) ||
	    health->version != HEALTH_VERSION)
		memset(health, 0, sizeof(*health));
	health->stale_why[sizeof(health->stale_why) - 1] = '\0';
	health->metrics_why[sizeof(health->metrics_why) - 1] = '\0';
}

int health_write(const char *run_dir, const struct health *health, struct error *error)
{
	AUTO_FREE char *path = path_join(run_dir, HEALTH_FILE);
	AUTO_CLOSE int fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
	int err = fd < 0 ? -errno : write_all(fd, health, sizeof(*health));

	return err ? fail(error, "cannot write %s: %s", path, strerror(-err)) : 0;
}

/* As the programs decide it. Maps that this release cannot read are taken to hold. */
static const char *effect_without_agent(const char *pin_dir)
{
	struct settings settings;
	struct error unreadable;
	AUTO_CLOSE int fd = kernel_open_pin(pin_dir, MAP_settings, &unreadable);
	uint32_t key = 0;
	bool known = fd >= 0 && !bpf_map_lookup_elem(fd, &key, &settings);

	if (known && settings.pass_on_loss && monotonic_ns() > settings.hold_until_ns)
		return "BGP passes unfiltered: the programs are attached and no agent is running";
	if (known && settings.leaving)
		return "BGP passes unfiltered, and sessions with held bytes can expire: a stop was "
		       "cut short and no agent is running";
	return "BGP is being held: the programs are attached and no agent is running, so sessions "
	       "can expire";
}

static bool agent_answers(const char *run_dir)
{
	struct error unreachable;
	AUTO_CLOSE int socket = control_connect(run_dir, &unreachable);

	return socket >= 0;
}

/* An agent locks its pin directory, so this sees one whose --run-dir the caller did not name. */
static bool pins_have_owner(const char *pin_dir)
{
	AUTO_CLOSE int fd = open(pin_dir, O_RDONLY | O_CLOEXEC);

	return fd >= 0 && flock(fd, LOCK_SH | LOCK_NB);
}

bool health_no_agent(const struct paths *paths, struct error *what)
{
	if (!kernel_is_pinned(paths->pin_dir) || agent_answers(paths->run_dir) ||
	    pins_have_owner(paths->pin_dir))
		return false;
	error_set(what,
		  "%s. Start the agent (`systemctl start bgpsieve` or `bgpsieve run`), or remove "
		  "the filter with `bgpsieve detach`",
		  effect_without_agent(paths->pin_dir));
	return true;
}

void health_warn(const struct paths *paths)
{
	AUTO_CLOSE int fd = health_open(paths->run_dir);
	struct health health;
	struct error what;

	if (health_no_agent(paths, &what)) {
		log_line(LOG_WARNING, "%s", what.text);
		return;
	}
	health_read(fd, &health);
	if (health.hung_pid)
		log_line(LOG_WARNING,
			 "BGP is being held: the agent hangs, so sessions can expire. End it with "
			 "`kill -9 %u`, and start it again",
			 health.hung_pid);
	if (health.stale)
		log_line(LOG_WARNING,
			 "the config in force is stale, because the file was refused: %s\n"
			 "mend the file, and run `bgpsieve reload`",
			 health.stale_why);
	if (*health.metrics_why)
		log_line(LOG_WARNING, "%s", health.metrics_why);
}

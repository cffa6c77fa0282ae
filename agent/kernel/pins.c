// SPDX-License-Identifier: GPL-2.0-only
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <linux/magic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "migrate/maps.h"
#include "kernel/pins.h"
#include "util/files.h"

#define MAP_NAME(name) #name,
const char *const pin_names[PINS] = {
	KERNEL_MAP_LIST(MAP_NAME) "xdp",
	"tc_ingress",
	"tc_egress",
	"tc_ip_ingress",
	"tc_ip_egress",
	"tc_relay",
	"account",
};

static char complaint[256];

PRINTF(2, 0)
static int keep_complaint(enum libbpf_print_level level, const char *format, va_list arguments)
{
	if (getenv("BGPSIEVE_DEBUG"))
		return vfprintf(stderr, format, arguments);
	/* The first complaint names the cause; those after it only pass the failure up. */
	if (level == LIBBPF_WARN && !*complaint) {
		vsnprintf(complaint, sizeof(complaint), format, arguments);
		complaint[strcspn(complaint, "\n")] = '\0';
	}
	return 0;
}

void libbpf_silence(void)
{
	complaint[0] = '\0';
	libbpf_set_print(keep_complaint);
}

const char *libbpf_complaint(void)
{
	return complaint;
}

/* Of the path itself, or of its nearest ancestor that exists. */
static bool is_on_bpffs(const char *path)
{
	AUTO_FREE char *copy = xstrdup(path);
	struct statfs fs;

	while (statfs(*copy ? copy : "/", &fs)) {
		char *slash = strrchr(copy, '/');

		if (!slash)
			return !statfs(".", &fs) && fs.f_type == BPF_FS_MAGIC;
		*slash = '\0';
	}
	return fs.f_type == BPF_FS_MAGIC;
}

int kernel_prepare_dir(const char *pin_dir, struct error *error)
{
	if (!is_on_bpffs(pin_dir))
		return fail(error,
			    "%s is not on a BPF file system; mount one with "
			    "`mount -t bpf bpf /sys/fs/bpf`, or name another with --pin-dir",
			    pin_dir);
	return make_private_dir(pin_dir, error);
}

static bool is_missing(const char *pin_dir, enum pin_id id)
{
	AUTO_FREE char *path = path_join(pin_dir, pin_names[id]);

	return access(path, F_OK);
}

bool kernel_is_pinned(const char *pin_dir)
{
	return !is_missing(pin_dir, MAP_settings);
}

static int open_pin(const char *pin_dir, enum pin_id id, struct error *error)
{
	AUTO_FREE char *path = path_join(pin_dir, pin_names[id]);
	int fd = bpf_obj_get(path);

	if (fd >= 0)
		return fd;
	if (errno == EACCES || errno == EPERM)
		return fail(error, "cannot open %s: permission denied; run as root", path);
	if (errno == ENOENT && id == MAP_settings)
		return fail(error,
			    "nothing is pinned in %s; start `bgpsieve run`, or check --pin-dir",
			    pin_dir);
	return fail(error, "cannot open %s: %s", path, strerror(errno));
}

int pins_layout(const char *pin_dir, struct error *error)
{
	AUTO_CLOSE int fd = open_pin(pin_dir, MAP_settings, error);
	uint32_t *version = fd < 0 ? NULL : map_memory(fd, sizeof(*version), false), found;

	if (!version)
		return fd < 0 ? -1 : fail(error, "%s holds another program's maps", pin_dir);
	found = *version;
	munmap(version, sizeof(*version));
	if (found > LAYOUT_VERSION)
		return fail(error,
			    "the maps in %s have layout %u and this release reads layout %d; run "
			    "the release that made them, or `bgpsieve detach` first",
			    pin_dir, found, LAYOUT_VERSION);
	return (int)found;
}

int pins_replace(const char *pin_dir, enum pin_id id, int fd, struct error *error)
{
	AUTO_FREE char *spare = path_join(pin_dir, PIN_IN_PROGRESS);
	AUTO_FREE char *path = path_join(pin_dir, pin_names[id]);

	unlink(spare);
	if (bpf_obj_pin(fd, spare) || rename(spare, path))
		return fail(error, "cannot pin %s: %s", path, strerror(errno));
	return 0;
}

int kernel_open_pin(const char *pin_dir, enum pin_id id, struct error *error)
{
	if (pins_layout(pin_dir, error) < 0)
		return -1;
	if (migrate_is_due(pin_dir, id))
		return fail(error,
			    "the maps in %s have an earlier release's layout; `systemctl restart "
			    "bgpsieve`, or SIGUSR2 and `bgpsieve run`, migrates them",
			    pin_dir);
	return open_pin(pin_dir, id, error);
}

int kernel_open_readonly(const char *pin_dir, enum pin_id id)
{
	AUTO_FREE char *path = path_join(pin_dir, pin_names[id]);
	struct bpf_obj_get_opts options;

	memset(&options, 0, sizeof(options));
	options.sz = sizeof(options);
	options.file_flags = BPF_F_RDONLY;
	return bpf_obj_get_opts(path, &options);
}

void *map_memory(int fd, size_t len, bool writable)
{
	void *memory = mmap(NULL, len, PROT_READ | (writable ? PROT_WRITE : 0), MAP_SHARED, fd, 0);

	return memory == MAP_FAILED ? NULL : memory;
}

int kernel_open(struct kernel *k, const char *pin_dir, struct error *error)
{
	int layout = pins_layout(pin_dir, error);

	memset(k, 0, sizeof(*k));
	for (int id = 0; id < PINS; id++)
		k->fd[id] = -1;
	if (layout < 0)
		return -1;
	for (int id = 0; id < PINS; id++) {
		if (migrate_is_due(pin_dir, id))
			continue;
		k->fd[id] = open_pin(pin_dir, id, error);
		if (k->fd[id] < 0 && !is_missing(pin_dir, id)) {
			kernel_close(k);
			return -1;
		}
	}
	k->settings = map_memory(k->fd[MAP_settings], sizeof(*k->settings), true);
	k->gates = map_memory(k->fd[MAP_gates], MAX_STREAMS * sizeof(*k->gates), true);
	k->overrides = map_memory(k->fd[MAP_overrides], OVERRIDES * sizeof(*k->overrides), true);
	if (k->settings && k->gates && k->overrides)
		return 0;
	error_set(error, "cannot map the maps in %s: %s", pin_dir, strerror(errno));
	kernel_close(k);
	return -1;
}

void kernel_close(struct kernel *k)
{
	if (k->settings)
		munmap(k->settings, sizeof(*k->settings));
	if (k->gates)
		munmap(k->gates, MAX_STREAMS * sizeof(*k->gates));
	if (k->overrides)
		munmap((void *)k->overrides, OVERRIDES * sizeof(*k->overrides));
	for (int id = 0; id < PINS; id++)
		auto_close(&k->fd[id]);
}

void kernel_unpin(const char *pin_dir)
{
	AUTO_FREE char *spare = path_join(pin_dir, PIN_IN_PROGRESS);

	migrate_discard(pin_dir);
	/* The settings go last, since they are what says that something is pinned. */
	for (int id = PINS - 1; id >= 0; id--) {
		AUTO_FREE char *path = path_join(pin_dir, pin_names[id]);

		unlink(path);
	}
	unlink(spare);
}

void *map_keys(int fd, size_t key_size, size_t *count)
{
	char *keys = NULL;

	for (*count = 0;; ++*count) {
		keys = xgrow(keys, *count, key_size);
		if (bpf_map_get_next_key(fd, *count ? keys + (*count - 1) * key_size : NULL,
					 keys + *count * key_size))
			return keys;
	}
}

// SPDX-License-Identifier: GPL-2.0-only
/* The label is a map that is bound to the program. Its name has the handle, its value the path. */
#include <bpf/bpf.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "kernel/owner.h"
#include "kernel/pins.h"
#include "util/files.h"

#define HANDLE_PREFIX 0xb6000000U
#define HANDLE_HASH 0xffffffU
#define NAME_PREFIX "bgpsieve_"
#define RELAY_NAME NAME_PREFIX "relay"
#define MAX_MAPS 64 /* the verifier's limit for one program */

struct map_name {
	char text[BPF_OBJ_NAME_LEN];
};

static struct map_name label_name(const struct owner *owner)
{
	struct map_name name;

	snprintf(name.text, sizeof(name.text), NAME_PREFIX "%06x", owner->handle & HANDLE_HASH);
	return name;
}

static struct bpf_map_info map_info(int fd)
{
	struct bpf_map_info info;
	uint32_t len = sizeof(info);

	memset(&info, 0, sizeof(info));
	if (fd >= 0)
		bpf_obj_get_info_by_fd(fd, &info, &len);
	return info;
}

struct program_facts {
	char name[BPF_OBJ_NAME_LEN];
	uint32_t id;
	uint32_t map_count;
	uint32_t maps[MAX_MAPS];
};

static struct program_facts facts_of(int fd)
{
	struct program_facts facts = { 0 };
	struct bpf_prog_info info;
	uint32_t len = sizeof(info);

	memset(&info, 0, sizeof(info));
	info.nr_map_ids = MAX_MAPS;
	info.map_ids = (uintptr_t)facts.maps;
	if (fd >= 0 && !bpf_obj_get_info_by_fd(fd, &info, &len)) {
		memcpy(facts.name, info.name, sizeof(facts.name) - 1);
		facts.id = info.id;
		facts.map_count = min_size(info.nr_map_ids, MAX_MAPS);
	}
	return facts;
}

/* The id of the program's map with that name, or zero. */
static uint32_t map_named(const struct program_facts *facts, const char *name)
{
	for (uint32_t i = facts->map_count; i--;) {
		AUTO_CLOSE int fd = bpf_map_get_fd_by_id(facts->maps[i]);
		struct bpf_map_info info = map_info(fd);

		if (!strcmp(info.name, name))
			return info.id;
	}
	return 0;
}

struct owner owner_of(const char *pin_dir)
{
	AUTO_FREE char *cwd = pin_dir[0] == '/' ? NULL : getcwd(NULL, 0);
	AUTO_FREE char *path = xasprintf("%s/%s", cwd ? cwd : "", pin_dir);
	AUTO_FREE char *pin = path_join(pin_dir, pin_names[MAP_settings]);
	AUTO_CLOSE int settings = bpf_obj_get(pin);
	uint64_t hash = HASH_START;

	/* Not realpath(): the directory may be gone by the time that `detach` needs the handle. */
	for (char *rest = path, *part; (part = strsep(&rest, "/"));)
		if (*part && strcmp(part, ".") != 0)
			hash = hash_text(hash, part);
	return (struct owner){ HANDLE_PREFIX | (hash & HANDLE_HASH), map_info(settings).id };
}

int owner_label(const char *pin_dir, int program)
{
	struct owner owner = owner_of(pin_dir);
	struct map_name name = label_name(&owner);
	AUTO_FREE char *path = path_absolute(pin_dir);
	uint32_t key = 0;
	AUTO_CLOSE int label = bpf_map_create(BPF_MAP_TYPE_ARRAY, name.text, sizeof(key),
					      strlen(path) + 1, 1, NULL);
	int err = label < 0 ? label : bpf_map_update_elem(label, &key, path, BPF_ANY);

	return err ? err : bpf_prog_bind_map(program, label, NULL);
}

uint32_t program_map(uint32_t program_id, const char *name)
{
	AUTO_CLOSE int fd = bpf_prog_get_fd_by_id(program_id);
	struct program_facts facts = facts_of(fd);

	return map_named(&facts, name);
}

void program_pin_dir(uint32_t program_id, char *path, size_t room)
{
	AUTO_CLOSE int program = bpf_prog_get_fd_by_id(program_id);
	struct program_facts facts = facts_of(program);
	uint32_t key = 0;

	memset(path, 0, room);
	for (uint32_t i = 0; i < facts.map_count; i++) {
		AUTO_CLOSE int fd = bpf_map_get_fd_by_id(facts.maps[i]);
		struct bpf_map_info info = map_info(fd);

		if (!strncmp(info.name, NAME_PREFIX, strlen(NAME_PREFIX)) &&
		    info.type == BPF_MAP_TYPE_ARRAY && info.value_size < room)
			bpf_map_lookup_elem(fd, &key, path);
	}
}

void owner_learn(struct owner *owner, uint32_t program_id)
{
	owner->settings_id = program_map(program_id, pin_names[MAP_settings]);
}

enum role owner_role(const struct owner *owner, uint32_t program_id)
{
	AUTO_CLOSE int fd = bpf_prog_get_fd_by_id(program_id);
	struct program_facts facts = facts_of(fd);
	enum role role = strcmp(facts.name, RELAY_NAME) ? ROLE_FILTER : ROLE_RELAY;
	struct map_name label = label_name(owner);

	if (strncmp(facts.name, NAME_PREFIX, strlen(NAME_PREFIX)) != 0)
		return ROLE_FOREIGN;
	for (uint32_t i = 0; i < facts.map_count; i++)
		if (facts.maps[i] == owner->settings_id)
			return role;
	return map_named(&facts, label.text) ? role : ROLE_FOREIGN;
}

uint32_t program_id(int program)
{
	return facts_of(program).id;
}

// SPDX-License-Identifier: GPL-2.0-only
#include <bpf/bpf.h>
#include <bpf/btf.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "carry_request.h"
#include "carry.skel.h"
#include "migrate/carry.h"
#include "kernel/kernel.h"

/* A map, and the name that its BTF gives each word of a row, such as ".agent.updates_passed". */
struct shape {
	int fd;
	size_t key_size;
	size_t words;
	char **names;
};

static void shape_free(struct shape *shape)
{
	for (size_t i = 0; i < shape->words; i++)
		free(shape->names[i]);
	free(shape->names);
}

/* NOLINTNEXTLINE(misc-no-recursion): as deep as the row's structs are nested */
static void name_words(struct shape *shape, const struct btf *btf, uint32_t id, size_t word,
		       const char *name)
{
	const struct btf_type *type = btf__type_by_id(btf, btf__resolve_type(btf, id));

	if (type && btf_is_int(type) && type->size == sizeof(__u64) && word < shape->words)
		shape->names[word] = xstrdup(name);
	for (int i = 0; type && btf_is_struct(type) && i < btf_vlen(type); i++) {
		const struct btf_member *member = &btf_members(type)[i];
		AUTO_FREE char *path =
			xasprintf("%s.%s", name, btf__name_by_offset(btf, member->name_off));

		name_words(shape, btf, member->type, word + btf_member_bit_offset(type, i) / 64,
			   path);
	}
}

static int shape_read(struct shape *shape, int fd)
{
	struct bpf_map_info info = { 0 };
	uint32_t len = sizeof(info);
	struct btf *btf;

	if (bpf_obj_get_info_by_fd(fd, &info, &len))
		return -errno;
	btf = btf__load_from_kernel_by_id(info.btf_id);
	if (!btf)
		return -errno;
	*shape = (struct shape){ fd, info.key_size, info.value_size / sizeof(__u64), NULL };
	shape->names = xcalloc(shape->words, sizeof(*shape->names));
	name_words(shape, btf, info.btf_value_type_id, 0, "");
	btf__free(btf);
	return 0;
}

/* Returns shape->words if there is no such field. */
static size_t word_named(const struct shape *shape, const char *name)
{
	for (size_t word = 0; name && word < shape->words; word++)
		if (shape->names[word] && !strcmp(shape->names[word], name))
			return word;
	return shape->words;
}

static int carry_row(int program, const struct shape *from, const struct shape *to, const void *key)
{
	AUTO_FREE __u64 *counts = xcalloc(from->words, sizeof(*counts));
	AUTO_FREE __u64 *zeros = xcalloc(to->words, sizeof(*zeros));
	struct carry_request request = { 0 };
	struct bpf_test_run_opts run;

	memcpy(&request.key, key, from->key_size);
	if (bpf_map_lookup_elem(from->fd, key, counts) ||
	    (bpf_map_update_elem(to->fd, key, zeros, BPF_NOEXIST) && errno != EEXIST))
		return -errno;
	for (; request.from < from->words; request.from++) {
		if (!counts[request.from])
			continue;
		request.to = word_named(to, from->names[request.from]);
		if (request.to == to->words)
			continue;
		memset(&run, 0, sizeof(run));
		run.sz = sizeof(run);
		run.ctx_in = &request;
		run.ctx_size_in = sizeof(request);
		if (bpf_prog_test_run_opts(program, &run))
			return -errno;
		if (run.retval)
			return -ENOENT;
	}
	return 0;
}

static void skeleton_free(struct carry **skeleton)
{
	carry__destroy(*skeleton);
}

static int carry_rows(const struct shape *from, const struct shape *to)
{
	__attribute__((cleanup(skeleton_free))) struct carry *s = carry__open();
	AUTO_FREE char *keys = NULL;
	size_t count;
	int err = 0;

	if (!s)
		return -errno;
	s->rodata->source_words = from->words;
	s->rodata->target_words = to->words;
	if (bpf_map__reuse_fd(s->maps.source, from->fd) ||
	    bpf_map__reuse_fd(s->maps.target, to->fd) || carry__load(s))
		return -errno;
	keys = map_keys(from->fd, from->key_size, &count);
	for (size_t i = 0; i < count && !err; i++)
		err = carry_row(bpf_program__fd(s->progs.bgpsieve_carry), from, to,
				keys + i * from->key_size);
	return err;
}

int carry_counts(int source, int target)
{
	__attribute__((cleanup(shape_free))) struct shape from = { 0 }, to = { 0 };
	int err = shape_read(&from, source);

	if (!err)
		err = shape_read(&to, target);
	if (err)
		return err;
	if (from.key_size != to.key_size || from.key_size > sizeof(struct carry_key))
		return -EINVAL;
	return carry_rows(&from, &to);
}

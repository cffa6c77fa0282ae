// SPDX-License-Identifier: GPL-2.0-only
#include <bpf/bpf.h>
#include <errno.h>
#include <string.h>
#include <sys/mman.h>

#include "kernel/banks.h"

_Static_assert(sizeof(struct rule_table) % 8 == 0 && sizeof(struct interval) % 8 == 0,
	       "the kernel rounds an array's values up to eight bytes");

static int filled_array(const char *name, const void *values, size_t size, size_t count)
{
	struct bpf_map_create_opts options;
	AUTO_CLOSE int fd = -1;
	void *memory;

	memset(&options, 0, sizeof(options));
	options.sz = sizeof(options);
	options.map_flags = BPF_F_MMAPABLE | BPF_F_INNER_MAP;
	fd = bpf_map_create(BPF_MAP_TYPE_ARRAY, name, sizeof(uint32_t), size, count ? count : 1,
			    &options);
	if (fd >= 0 && count) {
		memory = map_memory(fd, size * count, true);
		if (!memory)
			return -1;
		memcpy(memory, values, size * count);
		munmap(memory, size * count);
	}
	return take_fd(&fd);
}

/*
 * A gate names the generation that it was opened under, and the programs read that generation's
 * bank for a whole segment. The update of an outer map returns only when no program is left that
 * could have started before it, so by the next reload nothing reads the bank that it overwrites.
 */
int bank_fill(const struct kernel *k, uint32_t generation, const struct ruleset *set, int *tables,
	      int *intervals, struct error *error)
{
	uint32_t bank = generation & 1;

	*tables = filled_array("rule_tables", set->tables, sizeof(*set->tables), set->table_count);
	*intervals = filled_array("rule_intervals", set->intervals, sizeof(*set->intervals),
				  set->interval_count);
	if (*tables < 0 || *intervals < 0 ||
	    bpf_map_update_elem(k->fd[MAP_tables], &bank, tables, BPF_ANY) ||
	    bpf_map_update_elem(k->fd[MAP_intervals], &bank, intervals, BPF_ANY))
		return fail(error, "cannot load the policy into the kernel: %s", strerror(errno));
	return 0;
}

void bank_empty_other(const struct kernel *k, uint32_t generation)
{
	uint32_t bank = !(generation & 1);

	bpf_map_delete_elem(k->fd[MAP_intervals], &bank);
}

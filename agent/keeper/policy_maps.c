// SPDX-License-Identifier: GPL-2.0-only
/* Writes a compiled config into the maps. */
#include <bpf/bpf.h>
#include <errno.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "config/print.h"
#include "config/session.h"
#include "keeper/internal.h"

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
int policy_install(struct keeper *k, const struct config *config, struct error *error)
{
	const struct ruleset *set = &config->ruleset;
	uint32_t generation = k->kernel.settings->generation + 1, bank = generation & 1;
	uint32_t old_bank = !bank;
	AUTO_SECRET char *text = config_print(config, true, NULL);
	int fds[MAX_PASSED_FDS] = {
		text_fd(text, strlen(text)),
		filled_array("rule_tables", set->tables, sizeof(*set->tables), set->table_count),
		filled_array("rule_intervals", set->intervals, sizeof(*set->intervals),
			     set->interval_count),
	};
	int err;

	if (fds[0] < 0 || fds[1] < 0 || fds[2] < 0 ||
	    bpf_map_update_elem(k->kernel.fd[MAP_tables], &bank, &fds[1], BPF_ANY) ||
	    bpf_map_update_elem(k->kernel.fd[MAP_intervals], &bank, &fds[2], BPF_ANY))
		err = fail(error, "cannot load the policy into the kernel: %s", strerror(errno));
	else
		err = keeper_call(k, MESSAGE_CONFIG, generation, fds, error);
	close_passed(fds);
	if (!err)
		bpf_map_delete_elem(k->kernel.fd[MAP_intervals], &old_bank);
	return err;
}

struct entries {
	struct entry {
		struct peer_key key;
		struct peer_value value;
	} * entry;
	size_t count;
};

static int entry_order(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(struct peer_key));
}

static void add_entry(struct entries *all, const struct config *config, const struct peer *peer,
		      uint32_t scope)
{
	struct entry *entry = APPEND(all->entry, all->count);

	entry->key = (struct peer_key){ 32 + peer->bits, scope, peer->address };
	entry->value = (struct peer_value){ session_mode(config, peer), peer->bits };
}

static struct entries wanted_entries(const struct keeper *k, const struct config *config)
{
	struct entries all = { 0 };

	/* Backwards, so that of two patterns that match a link, the first is written last. */
	for (size_t i = config->peer_count; i--;) {
		const struct peer *peer = &config->peers[i];

		if (!peer->interface)
			add_entry(&all, config, peer, 0);
		for (size_t l = 0; peer->interface && l < k->link_count; l++)
			if (!fnmatch(peer->interface, k->links[l].dev.name, 0))
				add_entry(&all, config, peer, links_scope(&k->links[l].dev));
	}
	return all;
}

int policy_sync_peers(struct keeper *k, const struct config *config, bool prune,
		      struct error *error)
{
	struct entries wanted = wanted_entries(k, config);
	AUTO_FREE struct entry *owned = wanted.entry;
	AUTO_FREE struct peer_key *present = NULL;
	int fd = k->kernel.fd[MAP_peers];
	size_t count = 0;

	for (size_t i = 0; i < wanted.count; i++)
		if (bpf_map_update_elem(fd, &owned[i].key, &owned[i].value,
					prune ? BPF_ANY : BPF_NOEXIST) &&
		    errno != EEXIST)
			return fail(error,
				    "cannot load the peers (at most %d, counted once for each "
				    "interface that they name): %s",
				    MAX_PEER_ENTRIES, strerror(errno));
	if (!prune)
		return 0;
	if (owned)
		qsort(owned, wanted.count, sizeof(*owned), entry_order);
	present = map_keys(fd, sizeof(*present), &count);
	for (size_t i = 0; i < count; i++)
		if (!owned ||
		    !bsearch(&present[i], owned, wanted.count, sizeof(*owned), entry_order))
			bpf_map_delete_elem(fd, &present[i]);
	return 0;
}

// SPDX-License-Identifier: GPL-2.0-only
#include <bpf/bpf.h>
#include <errno.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

#include "config/session.h"
#include "keeper/peer_maps.h"
#include "util/address.h"

struct entry {
	union {
		struct paired_key paired;
		struct peer_key plain; /* zero-padded */
	} key;
	struct peer_value value;
	struct managed *link; /* that it is for, or NULL */
};

struct trie {
	int fd;
	struct entry *wanted;
	size_t count;
};

static void trie_free(struct trie *trie)
{
	free(trie->wanted);
}

static int entry_order(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(struct paired_key));
}

static struct entry *want(struct trie *trie, const struct config *config, const struct peer *peer,
			  uint32_t scope, bool paired)
{
	struct entry *entry = APPEND(trie->wanted, trie->count);

	if (paired)
		entry->key.paired = (struct paired_key){ PAIRED_KEY_BITS + peer->bits, scope,
							 peer->local_address, peer->address };
	else
		entry->key.plain = (struct peer_key){ 32 + peer->bits, scope, peer->address };
	entry->value = (struct peer_value){ session_mode(config, peer), peer->bits };
	return entry;
}

static void want_peer(struct trie *trie, const struct links *l, const struct config *config,
		      const struct peer *peer)
{
	if (!peer->interface)
		want(trie, config, peer, 0, peer->has_local_address);
	for (size_t i = 0; peer->interface && i < l->count; i++)
		if (!fnmatch(peer->interface, l->link[i].name, 0))
			want(trie, config, peer, links_scope(&l->link[i].dev),
			     peer->has_local_address)
				->link = &l->link[i];
}

/* Before Linux 6.13 a full trie refuses even a key that it has. */
static int put_entry(int fd, const struct entry *e, bool replace)
{
	struct peer_value present;

	if (!bpf_map_update_elem(fd, &e->key, &e->value, replace ? BPF_ANY : BPF_NOEXIST) ||
	    errno == EEXIST)
		return 0;
	if (errno != ENOSPC)
		return -errno;
	if (bpf_map_lookup_elem(fd, &e->key, &present) || present.prefix_len != e->value.prefix_len)
		return -ENOSPC;
	if (!replace || present.mode == e->value.mode)
		return 0;
	bpf_map_delete_elem(fd, &e->key);
	return bpf_map_update_elem(fd, &e->key, &e->value, BPF_ANY) ? -errno : 0;
}

/* The entries for all links go in first. The error is also set where only a link lacks some. */
static int trie_fill(const struct trie *trie, bool replace, struct error *error)
{
	for (int for_links = 0; for_links < 2; for_links++) {
		for (const struct entry *e = trie->wanted; e && e < trie->wanted + trie->count;
		     e++) {
			int err = !e->link == !for_links ? put_entry(trie->fd, e, replace) : 0;

			if (!err)
				continue;
			error_set(error,
				  "cannot load the peers (at most %d, counted once more for each "
				  "interface that they name): %s",
				  MAX_PEER_ENTRIES, strerror(-err));
			if (!e->link)
				return -1;
			e->link->lacks_peers = true;
		}
	}
	return 0;
}

/* Sorts a copy, since the order of the entries decides which of two with one key holds. */
static void trie_prune(const struct trie *trie, size_t key_size)
{
	size_t count;
	AUTO_FREE char *present = map_keys(trie->fd, key_size, &count);
	AUTO_FREE struct entry *sorted = xcalloc(trie->count, sizeof(*sorted));

	if (trie->wanted)
		qsort(memcpy(sorted, trie->wanted, trie->count * sizeof(*sorted)), trie->count,
		      sizeof(*sorted), entry_order);
	for (size_t i = 0; i < count; i++) {
		struct entry entry = { 0 };

		memcpy(&entry.key, present + i * key_size, key_size);
		if (!bsearch(&entry, sorted, trie->count, sizeof(entry), entry_order))
			bpf_map_delete_elem(trie->fd, &entry.key);
	}
}

static void filter_add(struct peer_filter *filter, const struct peer *peer)
{
	__u64 *words = filter->words[address_is_ipv4(&peer->address)];
	uint32_t host_bits = ADDRESS_BITS - peer->bits, first = get32(peer->address.bytes + 12);
	struct address address = peer->address;

	if (host_bits >= PEER_FILTER_LOG) {
		memset(words, 0xff, sizeof(filter->words[0]));
		return;
	}
	for (uint32_t host = 0; host < 1U << host_bits; host++) {
		uint32_t bit;

		put32(address.bytes + 12, first >> host_bits << host_bits | host);
		bit = peer_filter_bit(&address);
		words[bit / 64] |= 1ULL << bit % 64;
	}
}

/* The update is not atomic, but the bit of a peer that stays is set before and after. */
static int filter_fill(int fd, const struct config *config, bool replace, struct error *error)
{
	struct peer_filter filter = { 0 };
	uint32_t key = 0;

	if (!replace && bpf_map_lookup_elem(fd, &key, &filter))
		return fail(error, "cannot load the peers: %s", strerror(errno));
	for (size_t i = 0; i < config->peer_count; i++)
		filter_add(&filter, &config->peers[i]);
	if (bpf_map_update_elem(fd, &key, &filter, BPF_ANY))
		return fail(error, "cannot load the peers: %s", strerror(errno));
	return 0;
}

int peer_maps_sync(struct links *l, const struct config *config, bool prune, struct error *error)
{
	__attribute__((cleanup(trie_free))) struct trie plain = { .fd = l->kernel->fd[MAP_peers] };
	__attribute__((
		cleanup(trie_free))) struct trie paired = { .fd = l->kernel->fd[MAP_paired_peers] };
	enum peer_scopes scopes = PEER_SCOPES_NONE;
	bool any_incomplete = false;

	for (struct managed *m = l->link; m < l->link + l->count; m++) {
		any_incomplete |= m->lacks_peers;
		m->lacks_peers = false;
	}
	/* Backwards, so that of two patterns that match a link, the first is written last. */
	for (size_t i = config->peer_count; i--;) {
		const struct peer *peer = &config->peers[i];

		want_peer(peer->has_local_address ? &paired : &plain, l, config, peer);
		if (peer->interface || peer->has_local_address) {
			want(&plain, config, peer, ANY_IFINDEX, false);
			scopes = PEER_SCOPES_SOME;
		}
	}
	/* What has gone may make room for a link that lacked its peers. */
	if (prune && any_incomplete) {
		trie_prune(&plain, sizeof(struct peer_key));
		trie_prune(&paired, sizeof(struct paired_key));
	}
	if (trie_fill(&plain, prune, error) || trie_fill(&paired, prune, error) ||
	    filter_fill(l->kernel->fd[MAP_peer_filter], config, prune, error))
		return -1;
	if (prune || scopes == PEER_SCOPES_SOME)
		l->kernel->settings->peer_scopes = scopes;
	if (prune && !any_incomplete) {
		trie_prune(&plain, sizeof(struct peer_key));
		trie_prune(&paired, sizeof(struct paired_key));
	}
	return 0;
}

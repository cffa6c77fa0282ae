// SPDX-License-Identifier: GPL-2.0-only
/* Structs are copied whole, so only a field that is a pointer needs a line here. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "config/image.h"

#define ALIGNMENT sizeof(uint64_t)

/* A block that other pointers than its owner's lead into. */
struct block {
	uintptr_t original;
	size_t size;
	size_t offset;
};

struct image {
	char *bytes;
	const char *place;
	size_t used;
	bool full;
	struct block *blocks;
	size_t block_count;
	size_t sorted_count;
};

/*
 * `field` is a pointer within the image, which still leads to the original. Copies what is there,
 * and returns the copy so that its own pointers can follow; or NULL if there is nothing.
 */
static void *own(struct image *im, void *field, size_t size)
{
	const char *original, *moved = NULL;
	void *copy = NULL;

	memcpy(&original, field, sizeof(original));
	im->full |= size > IMAGE_ROOM - im->used;
	if (original && size && !im->full) {
		copy = memcpy(im->bytes + im->used, original, size);
		moved = im->place + im->used;
		im->used += (size + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
	}
	memcpy(field, &moved, sizeof(moved));
	return copy;
}

/* The same for a block that refer() is to find. */
static void *share(struct image *im, void *field, size_t size)
{
	struct block *block = APPEND(im->blocks, im->block_count);

	*block = (struct block){ .size = size, .offset = im->used };
	memcpy(&block->original, field, sizeof(block->original));
	return own(im, field, size);
}

#define OWN(im, array, count) own(im, &(array), (count) * sizeof(*(array)))
#define SHARE(im, array, count) share(im, &(array), (count) * sizeof(*(array)))

static void own_text(struct image *im, char **text)
{
	own(im, text, *text ? strlen(*text) + 1 : 0);
}

static void share_text(struct image *im, char **text)
{
	share(im, text, strlen(*text) + 1);
}

static int block_order(const void *left, const void *right)
{
	const struct block *a = left, *b = right;

	return (a->original > b->original) - (a->original < b->original);
}

static int block_holds(const void *pointer, const void *item)
{
	const struct block *block = item;
	uintptr_t at = *(const uintptr_t *)pointer;

	return at < block->original ? -1 : at - block->original >= block->size;
}

/* For a pointer into a block that has been shared. Any other becomes NULL. */
static void refer(struct image *im, void *field)
{
	const struct block *block;
	const char *moved;
	uintptr_t at;

	if (!im->blocks)
		return;
	if (im->sorted_count != im->block_count)
		qsort(im->blocks, im->block_count, sizeof(*im->blocks), block_order);
	im->sorted_count = im->block_count;
	memcpy(&at, field, sizeof(at));
	block = bsearch(&at, im->blocks, im->block_count, sizeof(*block), block_holds);
	moved = block ? im->place + block->offset + (at - block->original) : NULL;
	memcpy(field, &moved, sizeof(moved));
}

static void put_policy(struct image *im, struct policy *policy)
{
	policy->unedited = NULL;
	refer(im, &policy->origin.file);
	for (size_t i = 0; i < policy->part_count; i++)
		refer(im, &policy->parts[i]);
}

/* NOLINTBEGIN(bugprone-sizeof-expression): some of the arrays hold pointers. */
static void put_policies(struct image *im, struct config *config)
{
	struct policy *policies = SHARE(im, config->policies, config->policy_count);
	struct policy **chains = OWN(im, config->chains, config->chain_count);
	AUTO_FREE struct policy **copies = xcalloc(config->chain_count, sizeof(*copies));

	/* All are shared before any is referred to, so that the blocks are sorted once. */
	for (size_t i = 0; policies && i < config->policy_count; i++)
		share_text(im, &policies[i].name);
	for (size_t i = 0; chains && i < config->chain_count; i++)
		if ((copies[i] = SHARE(im, chains[i], 1)))
			share_text(im, &copies[i]->name);
	for (size_t i = 0; policies && i < config->policy_count; i++)
		put_policy(im, &policies[i]);
	for (size_t i = 0; i < config->chain_count && copies[i]; i++)
		put_policy(im, copies[i]);
}
/* NOLINTEND(bugprone-sizeof-expression) */

static void put_peer(struct image *im, struct peer *peer)
{
	own_text(im, &peer->interface);
	own_text(im, &peer->description);
	own_text(im, &peer->password);
	own_text(im, &peer->second_password);
	own_text(im, &peer->group_name);
	OWN(im, peer->ao_keys, peer->ao_key_count);
	refer(im, &peer->origin.file);
	refer(im, &peer->group_origin.file);
	for (enum direction direction = import; direction <= export; direction++) {
		own_text(im, &peer->policy_name[direction]);
		refer(im, &peer->policy_origin[direction].file);
		refer(im, &peer->policy[direction]);
		own_text(im, &peer->fallback_name[direction]);
		refer(im, &peer->fallback_origin[direction].file);
		refer(im, &peer->fallback[direction]);
	}
}

static void put_rule(struct image *im, struct rule *rule)
{
	own_text(im, &rule->text);
	rule->spans = NULL; /* only the compiler reads them, and a set makes many */
	rule->span_count = 0;
	OWN(im, rule->tests, rule->test_count);
	refer(im, &rule->policy);
	refer(im, &rule->origin.file);
	refer(im, &rule->shadowed_in);
}

static void put_ruleset(struct image *im, struct ruleset *set)
{
	struct rule *rules = OWN(im, set->rules, set->rule_count);

	for (size_t i = 0; rules && i < set->rule_count; i++)
		put_rule(im, &rules[i]);
	OWN(im, set->ipv6_admins, set->ipv6_admin_count);
	set->tables = NULL;
	set->intervals = NULL;
}

static void put_config(struct image *im, struct config *config)
{
	char **files = OWN(im, config->files, config->file_count);
	struct interface *interfaces = OWN(im, config->interfaces, config->interface_count);
	struct peer *peers = OWN(im, config->peers, config->peer_count);

	for (size_t i = 0; files && i < config->file_count; i++)
		share_text(im, &files[i]);
	put_policies(im, config);
	for (size_t i = 0; interfaces && i < config->interface_count; i++) {
		own_text(im, &interfaces[i].pattern);
		refer(im, &interfaces[i].origin.file);
	}
	for (size_t i = 0; peers && i < config->peer_count; i++)
		put_peer(im, &peers[i]);
	put_ruleset(im, &config->ruleset);
	OWN(im, config->peer_order, config->peer_count);
	OWN(im, config->members, config->member_count);
	own_text(im, &config->on_change);
	config->sets = NULL;
	config->set_count = 0;
	config->warnings = NULL;
	config->warning_count = 0;
}

static void *map_nothing(void *place, size_t len)
{
	return mmap(place, len, PROT_NONE,
		    MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | (place ? MAP_FIXED : 0), -1, 0);
}

char *image_reserve(size_t count)
{
	void *places = map_nothing(NULL, count * IMAGE_ROOM);

	return places == MAP_FAILED ? NULL : places;
}

int image_make(const struct config *config, const char *place, struct error *error)
{
	AUTO_CLOSE int fd = memfd_create("bgpsieve-config", MFD_CLOEXEC);
	struct image im = { .bytes = MAP_FAILED, .place = place };
	struct config *copy;

	if (fd >= 0 && !ftruncate(fd, (off_t)IMAGE_ROOM))
		im.bytes = mmap(NULL, IMAGE_ROOM, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	if (im.bytes == MAP_FAILED)
		return fail(error, "cannot pass the config on: %s", strerror(errno));
	copy = OWN(&im, config, 1);
	if (copy)
		put_config(&im, copy);
	munmap(im.bytes, IMAGE_ROOM);
	free(im.blocks);
	if (im.full)
		return fail(error, "a config is limited to %zu MiB once compiled",
			    IMAGE_ROOM >> 20);
	if (ftruncate(fd, (off_t)im.used))
		return fail(error, "cannot pass the config on: %s", strerror(errno));
	return take_fd(&fd);
}

const struct config *image_map(int fd, char *place)
{
	struct stat status;

	if (fstat(fd, &status) ||
	    mmap(place, status.st_size, PROT_READ, MAP_PRIVATE | MAP_FIXED, fd, 0) == MAP_FAILED)
		return NULL;
	return (const struct config *)place;
}

void image_unmap(char *place)
{
	map_nothing(place, IMAGE_ROOM);
}

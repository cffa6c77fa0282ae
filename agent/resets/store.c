// SPDX-License-Identifier: GPL-2.0-only
/* The engine wrote these bytes, and it reads hostile input, so nothing in them is trusted. */
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "resets/store.h"
#include "util/files.h"

int resets_open(const char *run_dir, int flags)
{
	AUTO_FREE char *path = path_join(run_dir, RESETS_FILE);

	return open(path, flags | O_CLOEXEC | O_NOFOLLOW, 0600);
}

struct resets_index *resets_index_new(void)
{
	struct resets_index *index = xmap(sizeof(*index));

	index->header = (struct resets_header){ .magic = RESETS_MAGIC, .version = RESETS_VERSION };
	return index;
}

void resets_index_free(struct resets_index **index)
{
	if (*index)
		munmap(*index, sizeof(**index));
	*index = NULL;
}

/* Reads a part of the index from its own place. What lies beyond the file's end is left alone. */
static size_t get(int fd, struct resets_index *index, void *part, size_t len)
{
	ssize_t got = pread(fd, part, len, (char *)part - (char *)index);

	return got < 0 ? 0 : got;
}

bool resets_load_clearing(int fd, struct resets_index *index)
{
	struct resets_clearing *clearing = &index->clearing;
	uint64_t before = clearing->count;

	get(fd, index, &clearing->count, sizeof(clearing->count));
	if (clearing->count == before)
		return false;
	get(fd, index, clearing->up_to, index->header.row_count * sizeof(*clearing->up_to));
	return true;
}

static void distrust_peer(struct reset_peer *peer)
{
	text_make_ascii(peer->name, sizeof(peer->name));
	text_make_ascii(peer->interface, sizeof(peer->interface));
}

int resets_load(int fd, const char *path, struct resets_index *index, struct error *error)
{
	struct resets_header header = { 0 };
	size_t len;

	if (pread(fd, &header, sizeof(header), 0) < 0)
		return fail(error, "cannot read %s: %s", path, strerror(errno));
	if (memcmp(header.magic, RESETS_MAGIC, sizeof(header.magic)) != 0)
		return fail(error, "%s is not bgpsieve's file of resets", path);
	if (header.version != RESETS_VERSION)
		return fail(error, "%s has version %u, and this release reads version %d", path,
			    header.version, RESETS_VERSION);
	len = header.row_count * sizeof(*index->row);
	if (header.row_count > RESETS_ROWS || get(fd, index, index->row, len) != len)
		return fail(error, "%s is damaged", path);
	index->header = header;
	get(fd, index, index->slot, sizeof(index->slot));
	resets_load_clearing(fd, index);
	for (struct resets_row *row = index->row; row < index->row + header.row_count; row++) {
		distrust_peer(&row->peer);
		for (struct fallback *f = row->fallback; f < row->fallback + 2; f++)
			text_make_ascii(f->policies, sizeof(f->policies));
	}
	return 0;
}

static bool kept_is_valid(const struct reset *r, const struct kept *kept)
{
	return !kept->len || (kept->len >= BGP_HEADER_LEN && kept->at <= r->used &&
			      kept->len <= r->used - kept->at);
}

static bool distrust(struct reset *r)
{
	bool valid = r->kind < RESET_KINDS && r->direction <= export &&
		     r->suspect_count <= MAX_SUSPECTS && kept_is_valid(r, &r->notification) &&
		     kept_is_valid(r, &r->last);

	distrust_peer(&r->peer);
	r->description[sizeof(r->description) - 1] = '\0';
	for (size_t i = 0; valid && i < r->suspect_count; i++) {
		struct suspect *s = &r->suspects[i];

		text_make_ascii(s->fault, sizeof(s->fault));
		valid = s->kind < SUSPECT_KINDS;
		for (size_t n = 0; n < RESET_EXAMPLES; n++)
			valid &= kept_is_valid(r, &s->examples[n]);
	}
	return valid;
}

bool resets_read(int fd, const struct resets_index *index, size_t slot, struct reset *r)
{
	const struct resets_slot *s = &index->slot[slot];
	struct resets_slot after;

	return resets_slot_is_used(index, slot) && s->len >= offsetof(struct reset, bytes) &&
	       s->len <= sizeof(*r) && pread(fd, r, s->len, resets_slot_offset(slot)) == s->len &&
	       pread(fd, &after, sizeof(after), (const char *)s - (const char *)index) ==
		       sizeof(after) &&
	       after.number == s->number && r->number == s->number &&
	       r->used == s->len - offsetof(struct reset, bytes) && distrust(r);
}

/* The count goes last, since it tells the engine to look. */
int resets_store_clearing(int fd, struct resets_index *index, struct error *error)
{
	struct resets_clearing *clearing = &index->clearing;
	ssize_t len = (ssize_t)(index->header.row_count * sizeof(*clearing->up_to));

	clearing->count++;
	if (pwrite(fd, clearing->up_to, len, offsetof(struct resets_index, clearing.up_to)) !=
		    len ||
	    pwrite(fd, &clearing->count, sizeof(clearing->count),
		   offsetof(struct resets_index, clearing.count)) != sizeof(clearing->count))
		return fail(error, "cannot write the file of resets: %s", strerror(errno));
	return 0;
}

// SPDX-License-Identifier: GPL-2.0-only
/* Finds the connections that may have crossed a link while it had no programs. */
#include <net/if.h>
#include <stdlib.h>

#include "engine/internal.h"

/* When the programs are known to have been on the link from, or never. */
static uint64_t filtered_since_ns(const struct engine *e, uint32_t ifindex)
{
	for (size_t i = 0; i < e->link_count; i++)
		if (e->links[i].ifindex == ifindex)
			return e->links[i].since_ns;
	return UINT64_MAX;
}

void bare_links_review(struct engine *e)
{
	size_t count, kept = 0;
	AUTO_FREE uint32_t *indexes = map_keys(e->kernel.fd[MAP_links], sizeof(*indexes), &count);
	struct filtered_link *links = xcalloc(count, sizeof(*links));

	for (size_t i = 0; i < count; i++)
		if (!binding_link_leaves(e, indexes[i]))
			links[kept++] = (struct filtered_link){
				indexes[i], sooner(filtered_since_ns(e, indexes[i]), e->env.now_ns)
			};
	free(e->links);
	e->links = links;
	e->link_count = kept;
	e->links_reviewed = true;
}

/* What waits in the ring for such a flow may since have passed, on a link that replaced its own. */
void bare_links_note_gone(struct engine *e)
{
	char name[IF_NAMESIZE];

	for (uint32_t gate = 0; gate < MAX_STREAMS; gate++)
		if (flow_is_live(e, gate / 2) &&
		    !if_indextoname(slot_link(&e->state.file->slot[gate / 2], gate % 2), name))
			e->kernel.gates[gate].bypassed = true;
}

bool bare_links_check(struct flow *f, int side, const struct segment *seg)
{
	const struct stream *s = &f->runner.stream[side];
	uint32_t ifindex = seg->record.place.ifindex;

	if (!s->record->envelope.valid || ifindex == s->record->envelope.place.ifindex)
		return false;
	/* One that comes in where it went out, or the reverse, still takes the same path. */
	if (seg->record.place.ingress == s->record->envelope.place.ingress &&
	    (s->record->detoured || s->alive_ns <= filtered_since_ns(f->engine, ifindex)) &&
	    conn_expects(&f->runner, side, seg))
		gate_of(f, 0)->bypassed = gate_of(f, 1)->bypassed = true;
	return true;
}

// SPDX-License-Identifier: GPL-2.0-only
#include <string.h>

#include "stream/defrag.h"
#include "util/address.h"

#define DEFRAG_HEADROOM (MAX_LINK_HEADER + IPV6_LEN)
#define LIFETIME_NS (5 * NS_PER_SEC)
/* So that one source's incomplete packets cannot push out everybody else's. */
#define SLOTS_PER_SOURCE 4

static struct datagram *slot_for(struct defrag *d, const struct packet *p, uint64_t now_ns)
{
	struct datagram *oldest = d->slot, *own_oldest = NULL;
	size_t own = 0;

	for (struct datagram *g = d->slot; g < d->slot + DEFRAG_SLOTS; g++) {
		if (g->started_ns && now_ns - g->started_ns > LIFETIME_NS)
			g->started_ns = 0;
		if (g->started_ns < oldest->started_ns)
			oldest = g;
		if (!g->started_ns || !address_equal(&g->key.src, &p->key.src))
			continue;
		if (g->id == p->fragment_id && address_equal(&g->key.dst, &p->key.dst))
			return g;
		if (!own++ || g->started_ns < own_oldest->started_ns)
			own_oldest = g;
	}
	if (own >= SLOTS_PER_SOURCE)
		oldest = own_oldest;
	memset(oldest, 0, offsetof(struct datagram, bytes));
	oldest->started_ns = now_ns;
	oldest->key = p->key;
	oldest->id = p->fragment_id;
	return oldest;
}

/* Keeps the link header and the fixed IP header, without options or the headers that followed. */
static void keep_headers(struct datagram *g, const struct segment *seg)
{
	const struct packet *p = &seg->packet;
	size_t ip_len = p->ipv6 ? IPV6_LEN : IPV4_LEN;
	uint8_t *ip = g->bytes + DEFRAG_HEADROOM - ip_len;

	g->record = seg->record;
	g->header_len = p->l3 + ip_len;
	g->first_len = p->end - p->fragment_start;
	memcpy(ip - p->l3, seg->frame, g->header_len);
	if (p->ipv6) {
		ip[6] = p->fragment_protocol;
	} else {
		ip[0] = 0x45;
		put16(ip + 6, 0);
	}
}

bool defrag_input(struct defrag *d, struct segment *seg, uint64_t now_ns)
{
	const struct packet *p = &seg->packet;
	uint32_t start = p->fragment_offset, end = start + p->end - p->fragment_start, headers;
	size_t ip_len = p->ipv6 ? IPV6_LEN : IPV4_LEN;
	bool ipv6 = p->ipv6;
	struct datagram *g;

	if (seg->truncated || p->end <= p->fragment_start || end >= WIRE_MAX - DEFRAG_HEADROOM)
		return false;
	g = slot_for(d, p, now_ns);
	if (!ranges_add(&g->have, start, end))
		return false;
	memcpy(g->bytes + DEFRAG_HEADROOM + start, seg->frame + p->fragment_start, end - start);
	if (!start)
		keep_headers(g, seg);
	if (!p->more_fragments)
		g->total = end;
	if (!g->header_len || !g->total || g->have.range[0].end < g->total)
		return false;

	g->started_ns = 0;
	ip_set_length(g->bytes + DEFRAG_HEADROOM - ip_len, ipv6, ip_len + g->total);
	if (segment_parse(seg, &g->record, g->bytes + DEFRAG_HEADROOM - g->header_len,
			  g->header_len + g->total) != PACKET_TCP)
		return false;
	/* What the link carried is the size of a fragment. */
	headers = seg->packet.payload - seg->packet.l4;
	seg->size = min_size(seg->len, g->first_len > headers ? g->first_len - headers : 0);
	return true;
}

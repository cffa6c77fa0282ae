// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>
#include <string.h>

#include "audit/bmp.h"
#include "audit/connections.h"
#include "audit/reassembly.h"
#include "audit/resets.h"

#define MAX_FOLLOWED 16384
#define MAX_HELD_MIB 64U
#define BUCKETS 4096
/* How far beyond the last byte that was seen a RST is still believed. */
#define RESET_REACH (1U << 20)

struct direction_state {
	struct reassembly stream; /* first, so that deliver() can find the rest */
	struct connection *connection;
	struct flow_key key;
	struct open_info open;
	bool talking; /* the KEEPALIVE that brings the session up is past */
	bool sent_keepalive;
	bool has_syn;
	uint32_t syn_seq;
};

struct connection {
	struct connections *all;
	struct connection *next; /* in its bucket */
	uint64_t used;
	struct bmp *bmp; /* NULL for BGP */
	struct direction_state side[2];
	struct captured_session session;
};

/* A connection is followed only from its first payload, so scans and other traffic cost nothing. */
struct recent_syn {
	struct flow_key key;
	uint32_t seq;
};

struct connections {
	struct audit *a;
	struct timespec time;
	uint64_t segments;
	uint64_t found;
	struct reassembly_memory memory;
	uint64_t messages_shed;
	size_t count;
	struct connection *buckets[BUCKETS];
	struct recent_syn syns[BUCKETS][2];
};

static size_t bgp_length(const uint8_t *header)
{
	return bgp_header_length(header, BGP_MAX_EXTENDED_LEN);
}

/* Bytes of all ones may precede a marker or lie in an attribute, so the next header must agree. */
static size_t bgp_find(struct cursor bytes)
{
	const uint8_t *end = bytes.at + bytes.left, *at = bytes.at;

	for (; (at = bgp_next_marker(at, end)) && end - at >= BGP_HEADER_LEN; at++) {
		size_t len = bgp_length(at), type = at[BGP_HEADER_LEN - 1];

		if (len && at[BGP_MARKER_LEN] != 0xff && type && type <= BGP_ROUTE_REFRESH &&
		    ((size_t)(end - at) < len + BGP_HEADER_LEN || bgp_length(at + len)))
			return at - bytes.at;
	}
	return bytes.left;
}

static const struct framing bgp_framing = { BGP_HEADER_LEN, bgp_length, bgp_find, BGP_HEADER_LEN };
static const struct framing bmp_framing = { BMP_HEADER_LEN, bmp_length, bmp_find, BMP_FIND_NEEDS };

/*
 * One marker proves little, since an MRT file on its way over HTTP has them too. So a message must
 * start the segment, or be followed in it by another.
 */
static const struct framing *framing_of(const struct config *config, const struct flow_key *key,
					struct cursor payload)
{
	size_t at;

	if (key->src_port == BGP_PORT || key->dst_port == BGP_PORT ||
	    config_has_port(config, key->src_port) || config_has_port(config, key->dst_port))
		return &bgp_framing;
	if (bmp_find(payload) < payload.left)
		return &bmp_framing;
	at = bgp_find(payload);
	if (!at || (at < payload.left &&
		    at + bgp_length(payload.at + at) + BGP_HEADER_LEN <= payload.left))
		return &bgp_framing;
	return NULL;
}

static void deliver(struct reassembly *stream, const uint8_t *message, size_t len)
{
	struct direction_state *from = (struct direction_state *)stream;
	struct connection *c = from->connection;
	uint8_t type;
	struct recorded m = {
		.time = c->all->time,
		.address = { from->key.src, from->key.dst },
		.negotiated = { &from->open, &c->side[from == c->side].open, PATH_IDS_UNKNOWN },
		.peer_end = -1,
		.sent_keepalive = from->sent_keepalive,
		.bytes = message,
		.len = len,
	};

	if (c->bmp) {
		bmp_message(c->bmp, (struct cursor){ message, len }, m.time);
		return;
	}
	type = message[BGP_HEADER_LEN - 1];
	from->sent_keepalive |= from->talking && type == BGP_KEEPALIVE;
	from->talking |= type == BGP_KEEPALIVE || type == BGP_UPDATE;
	if (type == BGP_OPEN)
		open_parse(message, len, &from->open);
	session_take_message(c->all->a, &c->session, from != c->side, &m);
	if (type == BGP_CAPABILITY)
		open_take_change(message, len, &c->side[0].open, &c->side[1].open);
}

/* The same for both directions. */
static size_t bucket_of(const struct flow_key *key)
{
	uint32_t hash = key->src_port + key->dst_port;

	for (size_t i = 0; i < COUNT(key->src.words); i++)
		hash = (hash + key->src.words[i] + key->dst.words[i]) * 0x9e3779b1U;
	return (hash >> 16) % BUCKETS;
}

static struct recent_syn *syn_place(struct connections *all, const struct flow_key *key)
{
	return &all->syns[bucket_of(key)][key->src_port < key->dst_port];
}

static struct direction_state *find(struct connections *all, const struct flow_key *key)
{
	for (struct connection *c = all->buckets[bucket_of(key)]; c; c = c->next)
		for (int side = 0; side < 2; side++)
			if (!memcmp(&c->side[side].key, key, sizeof(*key)))
				return &c->side[side];
	return NULL;
}

/* Takes the link that leads to the connection. */
static void finish(struct connection **place)
{
	struct connection *c = *place;

	for (int side = 0; side < 2; side++)
		reassembly_finish(&c->side[side].stream);
	session_finish(c->all->a, &c->session, c->all->time);
	*place = c->next;
	c->all->count--;
	bmp_free(c->bmp);
	free(c);
}

/* Many at once, so that the search is rare. At most half can have been used so lately. */
static void finish_idle(struct connections *all)
{
	for (size_t i = 0; i < BUCKETS; i++) {
		for (struct connection **place = &all->buckets[i]; *place;) {
			if (all->segments - (*place)->used > MAX_FOLLOWED / 2)
				finish(place);
			else
				place = &(*place)->next;
		}
	}
}

/* Those that have been idle longest go first. Half of the room is freed, so that this is rare. */
static void shed_unfinished(struct connections *all)
{
	const size_t goal = (MAX_HELD_MIB << 20) / 2;

	for (uint64_t idle = all->segments; all->memory.held > goal; idle = idle / 4 * 3)
		for (size_t i = 0; i < BUCKETS && all->memory.held > goal; i++)
			for (struct connection *c = all->buckets[i]; c; c = c->next)
				for (int side = 0; side < 2 && all->segments - c->used >= idle;
				     side++)
					all->messages_shed +=
						reassembly_shed(&c->side[side].stream);
}

static struct direction_state *follow(struct connections *all, const struct flow_key *key,
				      const struct framing *framing)
{
	struct connection *c = xcalloc(1, sizeof(*c)), **bucket = &all->buckets[bucket_of(key)];

	if (all->count == MAX_FOLLOWED)
		finish_idle(all);
	c->all = all;
	c->next = *bucket;
	*bucket = c;
	all->count++;
	all->found++;
	c->bmp = framing == &bmp_framing ? bmp_new(all->a) : NULL;
	c->side[0].key = *key;
	flow_key_reverse(&c->side[1].key, key);
	for (struct direction_state *d = c->side; d < c->side + 2; d++) {
		struct recent_syn *syn = syn_place(all, &d->key);

		d->connection = c;
		c->session.address[d - c->side] = &d->key.src;
		c->session.open[d - c->side] = &d->open;
		d->stream = (struct reassembly){ .framing = framing,
						 .deliver = deliver,
						 .totals = &all->a->totals,
						 .memory = &all->memory };
		d->has_syn = !memcmp(&syn->key, &d->key, sizeof(d->key));
		if (!d->has_syn)
			continue;
		c->session.from_handshake = true;
		d->syn_seq = syn->seq;
		reassembly_start(&d->stream, syn->seq + 1);
		*syn = (struct recent_syn){ 0 };
	}
	return &c->side[0];
}

/* Returns the direction if its connection goes on, and NULL if the SYN starts another. */
static struct direction_state *take_syn(struct connections *all, struct direction_state *d,
					const struct flow_key *key, uint32_t seq)
{
	struct connection **place = &all->buckets[bucket_of(key)];

	if (d && d->has_syn && d->syn_seq == seq)
		return d;
	while (d && *place != d->connection)
		place = &(*place)->next;
	if (d)
		finish(place);
	*syn_place(all, key) = (struct recent_syn){ *key, seq };
	return NULL;
}

/* `end` is where the segment's payload ends. */
static void note_segment(struct direction_state *d, uint8_t flags, uint32_t end)
{
	struct connection *c = d->connection;
	bool whole = !d->stream.anchored || (!d->stream.early && !seq_after(end, d->stream.next));

	session_take_segment(c->all->a, &c->session, d != c->side, flags, whole, c->all->time);
}

void connections_input(struct connections *all, const struct ip_packet *tcp, struct timespec time)
{
	struct flow_key key = { .src = tcp->src, .dst = tcp->dst };
	const uint8_t *header = tcp->payload.at;
	struct cursor payload = tcp->payload;
	const struct framing *framing;
	struct direction_state *d;
	uint32_t seq;

	if (payload.left < TCP_LEN || header[12] >> 4 < TCP_LEN / 4 ||
	    !cursor_skip(&payload, 4UL * (header[12] >> 4)))
		return;
	key.src_port = get16(header);
	key.dst_port = get16(header + 2);
	seq = get32(header + 4);
	all->time = time;
	d = find(all, &key);
	if (header[13] & TCP_RST) {
		if (d && (!d->stream.anchored || seq - d->stream.next <= RESET_REACH))
			note_segment(d, TCP_RST, seq);
		return;
	}
	if (header[13] & TCP_SYN)
		d = take_syn(all, d, &key, seq++);
	if (!d && payload.left && (framing = framing_of(all->a->config, &key, payload)))
		d = follow(all, &key, framing);
	if (!d)
		return;
	d->connection->used = ++all->segments;
	if (header[13] & TCP_ACK)
		reassembly_acknowledged(&d->connection->side[d == d->connection->side].stream,
					get32(header + 8));
	reassembly_input(&d->stream, seq, payload);
	note_segment(d, header[13], seq + payload.left);
	/* Only replay tools put BGP into a SYN, and they leave the SYN itself out of the count. */
	if ((header[13] & TCP_SYN) && payload.left)
		reassembly_finish(&d->stream);
	if (all->memory.held > MAX_HELD_MIB << 20)
		shed_unfinished(all);
}

struct connections *connections_new(struct audit *a)
{
	struct connections *all = xcalloc(1, sizeof(*all));

	all->a = a;
	return all;
}

uint64_t connections_finish(struct connections *all)
{
	uint64_t found = all->found;

	for (size_t i = 0; all->count && i < BUCKETS; i++)
		while (all->buckets[i])
			finish(&all->buckets[i]);
	if (all->messages_shed)
		audit_warn_of_file(all->a,
				   "%llu unfinished messages were not judged, since such messages "
				   "may take only %u MiB at once; split the capture by peer",
				   (unsigned long long)all->messages_shed, MAX_HELD_MIB);
	free(all);
	return found;
}

// SPDX-License-Identifier: GPL-2.0-only
/* Announcements and withdrawals are only appended. One sort at the end finds the last of each. */
#include <search.h>
#include <stdlib.h>

#include "audit/rib.h"
#include "bgp/describe.h"
#include "util/address.h"

#define OPEN_ROUTER_ID_AT 24
#define PATH_KEY offsetof(struct rib_path, data_len)

struct rib *rib_new(void)
{
	struct rib *rib = xcalloc(1, sizeof(*rib));

	/* Each AS number of two bytes becomes one of four. */
	rib->draft = xcalloc(1, sizeof(*rib->draft) + 2UL * BGP_MAX_EXTENDED_LEN);
	return rib;
}

static void path_free(void *path)
{
	free(((struct rib_path *)path)->as_path_text);
	free(path);
}

void rib_free(struct rib *rib)
{
	if (!rib)
		return;
	tdestroy(rib->sources, free);
	tdestroy(rib->paths, path_free);
	free(rib->routes);
	free(rib->draft);
	free(rib);
}

/* Returns the tree's equal of `key`, which is a new copy if it had none. */
static void *intern(void **tree, const void *key, size_t size, __compar_fn_t order)
{
	void **node = tsearch(key, tree, order);

	if (!node)
		abort(); /* out of memory */
	if (*node == key)
		*node = memcpy(xcalloc(1, size), key, size);
	return *node;
}

static int source_order(const void *a, const void *b)
{
	return memcmp(a, b, offsetof(struct rib_source, peer));
}

static size_t path_size(const struct rib_path *path)
{
	return offsetof(struct rib_path, data) + path->data_len;
}

static int path_order(const void *a, const void *b)
{
	return memcmp((const char *)a + PATH_KEY, (const char *)b + PATH_KEY,
		      min_size(path_size(a), path_size(b)) - PATH_KEY);
}

static void read_as_path(struct rib_path *path, struct cursor value, size_t width)
{
	size_t type, count, as, last = 0;
	bool led = false;

	while (cursor_number(&value, 1, &type) && cursor_number(&value, 1, &count)) {
		path->length += type == AS_SEQUENCE ? count : type == AS_SET;
		/* Without AGGREGATOR, it is the AS before an AS_SET that made it. */
		if (type == AS_SET && !path->is_aggregate) {
			path->is_aggregate = true;
			path->aggregator_as = last;
		}
		for (; count && cursor_number(&value, width, &as); count--) {
			path->data[path->as_count++] = as;
			if (type != AS_SEQUENCE)
				continue;
			path->neighbour_as = led ? path->neighbour_as : as;
			path->aggregated_elsewhere |= as == path->aggregator_as;
			led = true;
			last = as;
		}
		led |= type == AS_SET;
	}
	path->aggregated_elsewhere |= last && last == path->aggregator_as;
}

static uint32_t number_in(struct cursor value)
{
	return value.left == 4 ? get32(value.at) : 0;
}

static void read_path(struct rib_path *path, const struct judgement *j)
{
	static const uint8_t ext_codes[] = { ATTR_EXT_COMMUNITIES, ATTR_IPV6_EXT_COMMUNITIES };
	struct cursor values[ATTR_IPV6_EXT_COMMUNITIES + 1] = { 0 }, aggregator;
	struct attr attr = { .end = j->attrs };
	size_t merged_len = 0;
	AUTO_FREE uint8_t *merged = describe_merged_path(j, &merged_len);

	while (judgement_next_attr(j, &attr))
		if (attr.code < COUNT(values) && !values[attr.code].at)
			values[attr.code] =
				(struct cursor){ j->message + attr.value, attr.end - attr.value };
	aggregator = values[ATTR_AGGREGATOR];
	*path = (struct rib_path){
		.local_pref = number_in(values[ATTR_LOCAL_PREF]),
		.has_local_pref = values[ATTR_LOCAL_PREF].left == 4,
		.med = number_in(values[ATTR_MED]),
		.originator = number_in(values[ATTR_ORIGINATOR_ID]),
		.cluster_count = values[ATTR_CLUSTER_LIST].left / 4,
		.origin = values[ATTR_ORIGIN].left ? values[ATTR_ORIGIN].at[0] : 0,
		.is_atomic = values[ATTR_ATOMIC_AGGREGATE].at != NULL,
	};
	if (aggregator.left == 6 || aggregator.left == 8) {
		path->is_aggregate = true;
		path->aggregator_as = path_as(aggregator.at, aggregator.left - 4);
	}
	if (path->aggregator_as == AS_TRANS && values[ATTR_AS4_AGGREGATOR].left == 8)
		path->aggregator_as = get32(values[ATTR_AS4_AGGREGATOR].at);
	if (merged)
		read_as_path(path, (struct cursor){ merged, merged_len }, 4);
	else
		read_as_path(path, values[ATTR_AS_PATH], j->as_width == 2 ? 2 : 4);
	path->data_len = path->as_count * sizeof(path->data[0]);
	for (size_t i = 0; i < COUNT(ext_codes); i++) {
		struct cursor value = values[ext_codes[i]];

		if (value.left)
			memcpy((uint8_t *)path->data + path->data_len, value.at, value.left);
		path->ext_len[i] = value.left;
		path->data_len += value.left;
	}
}

static const struct rib_path *path_of(struct rib *rib, const struct judgement *j, enum view view,
				      const uint32_t *own_local_pref)
{
	struct rib_path *path = rib->draft;
	AUTO_FREE char *text = NULL;
	size_t len;
	FILE *out = xmemstream(&text, &len);

	describe_as_path(out, j);
	fclose(out);
	read_path(path, j);
	path->local_pref_was_sent = view == VIEW_WIRE;
	if (own_local_pref) {
		path->has_local_pref = true;
		path->local_pref = *own_local_pref;
	}
	/* The segments' types and bounds, which the numbers lack. */
	path->text_hash = hash_text(HASH_START, text);
	path = intern(&rib->paths, path, path_size(path), path_order);
	if (!path->as_path_text)
		path->as_path_text = xstrdup(text);
	return path;
}

static void add_routes(struct rib *rib, const struct nlri *list, const struct rib_source *source,
		       const struct rib_path *path)
{
	size_t id_len = list->path_ids == PATH_IDS_PRESENT ? PATH_ID_LEN : 0;

	for (size_t at = 0, len; (len = nlri_route_len(list, at)); at += len) {
		struct route_prefix parts;
		struct rib_route *route;

		if (!nlri_prefix(list, list->bytes + at + id_len, &parts)) {
			rib->other_families += path != NULL;
			continue;
		}
		route = APPEND(rib->routes, rib->count);
		*route = (struct rib_route){
			.prefix = { list->family >> 8, list->family & 0xff, .bits = parts.bits },
			.path_id = id_len ? get32(list->bytes + at) : 0,
			.source = source,
			.path = path,
			.order = rib->count - 1,
		};
		put64(route->prefix.rd, parts.rd ? get64(parts.rd) : source->distinguisher);
		memcpy(route->prefix.address, parts.address, (parts.bits + 7) / 8);
		if (parts.bits % 8)
			route->prefix.address[parts.bits / 8] &= 0xff00 >> parts.bits % 8;
	}
}

static struct rib_source *source_of(struct rib *rib, const struct address *peer,
				    uint64_t distinguisher, enum direction direction,
				    enum view view)
{
	struct rib_source key = { distinguisher, *peer, direction, view, .peer = NULL };

	return intern(&rib->sources, &key, sizeof(key), source_order);
}

void rib_update(struct rib *rib, const struct audit_peer *peer, const struct recorded *m,
		const struct judgement *j, const struct negotiated *n,
		const uint32_t *own_local_pref)
{
	struct rib_source *source =
		source_of(rib, &peer->address, m->distinguisher, peer->session.direction, m->view);
	const struct rib_path *path;
	struct routes routes;

	if (!source->peer && m->view == VIEW_IMPORTED)
		source_of(rib, &peer->address, m->distinguisher, import, VIEW_WIRE)->superseded =
			true;
	source->peer = peer;
	source->router_id = m->router_id ? m->router_id : source->router_id;
	routes_find(j, n, &routes);
	add_routes(rib, &routes.withdrawn, source, NULL);
	add_routes(rib, &routes.mp_withdrawn, source, NULL);
	if (!routes.announced.len && !routes.mp_announced.len)
		return;
	path = path_of(rib, j, m->view, own_local_pref);
	add_routes(rib, &routes.announced, source, path);
	add_routes(rib, &routes.mp_announced, source, path);
}

void rib_session_down(struct rib *rib, const struct address *peer, uint64_t distinguisher)
{
	source_of(rib, peer, distinguisher, import, VIEW_WIRE)->since = rib->count;
	source_of(rib, peer, distinguisher, import, VIEW_IMPORTED)->since = rib->count;
	source_of(rib, peer, distinguisher, export, VIEW_WIRE)->since = rib->count;
}

void rib_open(struct rib *rib, const struct address *peer, const struct recorded *m)
{
	rib_session_down(rib, peer, m->distinguisher);
	if (m->len >= OPEN_ROUTER_ID_AT + 4)
		source_of(rib, peer, m->distinguisher, import, VIEW_WIRE)->router_id =
			get32(m->bytes + OPEN_ROUTER_ID_AT);
}

static int identity_order(const struct rib_route *a, const struct rib_route *b)
{
	int order = memcmp(&a->prefix, &b->prefix, sizeof(a->prefix));

	if (!order && a->source != b->source)
		order = source_order(a->source, b->source);
	return order ? order : (a->path_id > b->path_id) - (a->path_id < b->path_id);
}

static int route_order(const void *left, const void *right)
{
	const struct rib_route *a = left, *b = right;
	int order = identity_order(a, b);

	return order ? order : (a->order > b->order) - (a->order < b->order);
}

void rib_settle(struct rib *rib)
{
	size_t kept = 0;

	if (rib->count)
		qsort(rib->routes, rib->count, sizeof(*rib->routes), route_order);
	for (size_t i = 0; i < rib->count; i++) {
		const struct rib_route *route = &rib->routes[i];

		rib->superseded += route->source->superseded;
		if (route->path && route->order >= route->source->since &&
		    !route->source->superseded &&
		    (i + 1 == rib->count || identity_order(route, route + 1)))
			rib->routes[kept++] = *route;
	}
	rib->count = kept;
}

static void set_text(void *text, const char *route)
{
	*(json_t **)text = json_string(route);
}

/* Put back into NLRI, so that it is printed as every other command prints it. */
json_t *rib_prefix_json(const struct rib_prefix *prefix)
{
	static const uint8_t label[] = { 0, 0, 1 };
	bool has_rd = get64(prefix->rd) || prefix->safi == SAFI_VPN;
	uint8_t bytes[1 + sizeof(label) + RD_LEN + sizeof(prefix->address)], *end = bytes + 1;
	struct nlri list = { .family = FAMILY(prefix->afi, has_rd ? SAFI_VPN : SAFI_UNICAST),
			     .bytes = bytes,
			     .path_ids = PATH_IDS_ABSENT };
	json_t *text = NULL;

	if (has_rd)
		end = mempcpy(mempcpy(end, label, sizeof(label)), prefix->rd, RD_LEN);
	bytes[0] = 8 * (end - bytes - 1) + prefix->bits;
	list.len = (uint8_t *)mempcpy(end, prefix->address, (prefix->bits + 7U) / 8) - bytes;
	describe_routes(&list, 1, set_text, &text);
	return text;
}

json_t *rib_route_json(const struct rib_route *route)
{
	const struct rib_source *source = route->source;
	json_t *row = json_pack("{s:s, s:s}", "peer",
				source->view == VIEW_OWN ? "local"
							 : address_format(&source->address).text,
				"as_path", route->path->as_path_text);

	if (route->path_id)
		json_add_number(row, "path_id", route->path_id);
	return row;
}

bool rib_path_has_as(const struct rib_path *path, uint32_t as)
{
	for (size_t i = 0; i < path->as_count; i++)
		if (path->data[i] == as)
			return true;
	return false;
}

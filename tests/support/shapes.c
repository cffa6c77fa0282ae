// SPDX-License-Identifier: GPL-2.0-only
#include <string.h>

#include "bgp/route_text.h"
#include "support/shapes.h"

#define SLOTS (1U << 17) /* twice as many as a message can have routes */
#define MAX_LISTS 4

#define SHAPE_NAME(name) #name,
const char *const shape_names[SHAPES] = { SHAPE_LIST(SHAPE_NAME) };

struct survey {
	const struct setting *setting;
	const struct survey *original; /* NULL in the original's own */
	uint32_t shapes;
	size_t repeats;
	size_t blanks;
	uint8_t flags[ATTR_CODES]; /* of each attribute that is there */
	size_t list_count;
	struct nlri lists[MAX_LISTS];
};

/* The routes of one survey. A slot with another stamp is free. */
static struct {
	uint32_t stamp;
	uint64_t hash;
} slots[SLOTS];
static uint32_t stamp;

bool route_is_reserved(const struct nlri *list, size_t at, size_t len)
{
	size_t id_len = list->path_ids == PATH_IDS_PRESENT ? PATH_ID_LEN : 0;
	bool ipv4 = FAMILY_AFI(list->family) == 1;
	struct route_prefix parts;
	struct ip_prefix prefix;

	if (nlri_prefix(list, list->bytes + at + id_len, &parts) && parts.rd)
		return get32(parts.rd) == 0xffff;
	return route_destination(list, at, len, &prefix) && prefix.bits % 8 == 7 &&
	       prefix.address.bytes[ipv4 ? 12 : 0] >= (ipv4 ? 240 : 254);
}

static bool was_seen(uint64_t hash, const uint8_t *route, size_t len)
{
	uint32_t slot;

	for (size_t i = 0; i < len; i++)
		hash = (hash ^ route[i]) * 0x100000001b3ULL;
	for (slot = (hash ^ hash >> 32) % SLOTS; slots[slot].stamp == stamp;
	     slot = (slot + 1) % SLOTS)
		if (slots[slot].hash == hash)
			return true;
	slots[slot].stamp = stamp;
	slots[slot].hash = hash;
	return false;
}

static bool is_all_reserved(const struct nlri *list)
{
	for (size_t at = 0, len; (len = nlri_route_len(list, at)); at += len)
		if (!route_is_reserved(list, at, len))
			return false;
	return true;
}

static void compare_list(struct survey *s, const struct nlri *list)
{
	const struct negotiated *n = &s->setting->negotiated;
	bool known = list->family == FAMILY_IPV4_UNICAST ? negotiated_ipv4_unicast(n)
							 : negotiated_has_family(n, list->family);
	bool same_start = list->path_ids != PATH_IDS_PRESENT || list->len < PATH_ID_LEN;

	for (size_t i = 0; i < s->original->list_count; i++) {
		const struct nlri *other = &s->original->lists[i];

		known |= other->family == list->family;
		same_start = same_start || (other->len >= PATH_ID_LEN &&
					    get32(other->bytes) == get32(list->bytes));
	}
	s->shapes |= known ? 0 : SHAPE_BIT(foreign_family);
	s->shapes |= same_start || is_all_reserved(list) ? 0 : SHAPE_BIT(filler_ahead_of_path_ids);
}

/* Returns how many routes it has. */
static size_t survey_list(struct survey *s, struct nlri list, bool withdrawn)
{
	uint8_t safi = list.family & 0xff;
	size_t count = 0;

	if (!list.bytes || (!list.len && list.family == FAMILY_IPV4_UNICAST))
		return 0;
	if ((safi == SAFI_FLOWSPEC || safi == SAFI_FLOWSPEC_VPN) && list.len >= 4095)
		s->shapes |= SHAPE_BIT(long_flowspec_list);
	if (s->original)
		compare_list(s, &list);
	else
		s->lists[s->list_count++] = list;
	for (size_t at = 0, len; (len = nlri_route_len(&list, at)); at += len, count++)
		s->repeats +=
			was_seen((2ULL * list.family + withdrawn) << 32 | 1, list.bytes + at, len);
	return count;
}

/* RFC 4271 section 4.3, RFC 4456 section 8, RFC 6793 section 3 and RFC 9234 section 5. */
static bool has_fixed_length(uint8_t code)
{
	return code == 1 || (code >= 3 && code <= 7) || code == 9 || code == 18 || code == 35;
}

static void survey_attribute(struct survey *s, const struct judgement *j, const struct attr *attr)
{
	uint8_t before = s->original ? s->original->flags[attr->code] : attr->flags;

	s->flags[attr->code] = attr->flags;
	if (has_fixed_length(attr->code) && (attr->flags & ~before & ATTR_EXTENDED))
		s->shapes |= SHAPE_BIT(flag_on_fixed_length);
	if (!attr_specs[attr->code].flags && (before & OPT_TRANS) != (attr->flags & OPT_TRANS))
		s->shapes |= !(attr->flags & ATTR_TRANSITIVE) ? SHAPE_BIT(unknown_non_transitive)
			     : j->announced		      ? SHAPE_BIT(unknown_on_route)
							      : 0;
	for (size_t at = attr->value;
	     attr->code == ATTR_EXT_COMMUNITIES && at + EXT_LEN <= attr->end; at += EXT_LEN)
		s->blanks += j->message[at] == 0xcf;
}

static void survey_update(struct survey *s, const uint8_t *message, size_t len)
{
	static struct judgement j;
	size_t announced;
	struct routes r;

	j.ruleset = &s->setting->config->ruleset;
	judge_update(&j, &s->setting->session, message, len);
	routes_find(&j, &s->setting->negotiated, &r);
	for (struct attr attr = { .end = j.attrs }; judgement_next_attr(&j, &attr);)
		survey_attribute(s, &j, &attr);
	survey_list(s, r.withdrawn, true);
	survey_list(s, r.mp_withdrawn, true);
	announced = survey_list(s, r.announced, false) + survey_list(s, r.mp_announced, false);

	if (s->original && judgement_alters(&j))
		s->shapes |= SHAPE_BIT(against_policy);
	if (r.mp_withdrawn.bytes && !r.mp_withdrawn.len)
		s->shapes |= SHAPE_BIT(empty_unreach);
	if (r.mp_withdrawn.bytes && r.withdrawn.len)
		s->shapes |= SHAPE_BIT(mixed_withdrawals);
	if (r.mp_withdrawn.family == FAMILY_IPV4_UNICAST)
		s->shapes |= SHAPE_BIT(ipv4_in_unreach);
	if (s->flags[ATTR_BGPSEC_PATH] && announced > 1)
		s->shapes |= SHAPE_BIT(two_prefixes_under_bgpsec);
	if (s->original && r.withdrawn.len && !j.announced && !r.mp_withdrawn.bytes &&
	    j.attrs_end > j.attrs)
		s->shapes |= SHAPE_BIT(attribute_beside_classic_withdrawals);
}

static void survey_messages(struct survey *s, const uint8_t *messages, size_t len)
{
	stamp++;
	for (size_t at = 0, size; at < len; at += size) {
		size = get16(messages + at + BGP_MARKER_LEN);
		if (messages[at + BGP_HEADER_LEN - 1] == BGP_UPDATE)
			survey_update(s, messages + at, size);
		else
			s->shapes |= SHAPE_BIT(keepalive);
	}
}

uint32_t shapes_gained(const struct setting *s, const uint8_t *in, const uint8_t *out, size_t len)
{
	struct survey before = { .setting = s }, after = { .setting = s, .original = &before };

	survey_messages(&before, in, len);
	survey_messages(&after, out, len);
	return (after.shapes & ~before.shapes) |
	       (after.repeats > before.repeats ? SHAPE_BIT(repeated_route) : 0) |
	       (after.blanks > before.blanks ? SHAPE_BIT(blank_community) : 0);
}

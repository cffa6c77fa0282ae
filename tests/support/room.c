// SPDX-License-Identifier: GPL-2.0-only
#include <string.h>

#include "support/room.h"

/* A longer room takes further UPDATEs, or a longer length field, which this does not follow. */
#define ROOM_MAX 100

/* The amounts that the message can grow by, as it is and with a new list of withdrawals. */
struct sums {
	bool plain[ROOM_MAX + 1];
	bool with_unreach[ROOM_MAX + 1];
	bool with_classic[ROOM_MAX + 1];
};

static void add_to(bool *sums, size_t size, size_t times)
{
	while (times--)
		for (size_t sum = ROOM_MAX; sum >= size; sum--)
			sums[sum] |= sums[sum - size];
}

static void add(struct sums *s, size_t size, size_t times)
{
	add_to(s->plain, size, times);
	add_to(s->with_unreach, size, times);
	add_to(s->with_classic, size, times);
}

static bool reaches(const struct sums *s, size_t room)
{
	return s->plain[room] || s->with_unreach[room] || s->with_classic[room];
}

/* The sizes of the unused routes, without a path identifier. */
static const struct {
	uint32_t family;
	size_t least;
	size_t most;
} unused[] = {
	{ FAMILY(1, 1), 2, 5 },	    { FAMILY(2, 1), 2, 17 },	{ FAMILY(1, 2), 2, 5 },
	{ FAMILY(2, 2), 2, 17 },    { FAMILY(1, 4), 5, 8 },	{ FAMILY(2, 4), 5, 20 },
	{ FAMILY(1, 128), 12, 16 }, { FAMILY(2, 128), 12, 28 }, { FAMILY(1, 133), 4, 7 },
	{ FAMILY(2, 133), 5, 20 },
};

static void add_unused(const struct setting *s, bool *sums, uint32_t family, size_t head)
{
	size_t id_len =
		negotiated_path_ids(&s->negotiated, family) == PATH_IDS_ABSENT ? 0 : PATH_ID_LEN;

	for (size_t i = 0; i < COUNT(unused); i++) {
		if (unused[i].family != family)
			continue;
		for (size_t size = unused[i].least; size <= unused[i].most; size++)
			sums[head + id_len + size] = true;
		for (size_t size = unused[i].least; size <= unused[i].most; size++)
			add_to(sums, id_len + size, ROOM_MAX / size);
	}
}

static void add_traces(struct sums *sums, const struct judgement *j, const struct attr *attr)
{
	const uint8_t *value = j->message + attr->value, *end = j->message + attr->end;

	if (attr->code == ATTR_COMMUNITIES)
		add(sums, COMMUNITY_LEN, ROOM_MAX / COMMUNITY_LEN);
	for (; attr->code == ATTR_EXT_COMMUNITIES && value < end; value += EXT_LEN)
		if (value[0] <= 2 && (value[1] == 2 || value[1] == 3))
			add(sums, EXT_LEN, ROOM_MAX / EXT_LEN);
	for (; attr->code == ATTR_AS_PATH && j->as_width && value < end;
	     value += 2 + value[1] * j->as_width)
		if (value[0] == AS_SEQUENCE)
			add(sums, 2, value[1] - 1U);
}

static bool is_of_variable_length(uint8_t code)
{
	return code == ATTR_AS_PATH ||
	       (code >= ATTR_COMMUNITIES && code != ATTR_ORIGINATOR_ID &&
		code != ATTR_AS4_AGGREGATOR && code != ATTR_OTC && code != 20 && code != 21);
}

enum step first_step_that_fits(const struct setting *s, const struct bytes *natural, size_t len)
{
	static struct judgement j;
	struct sums sums = { .plain = { true } };
	size_t room = len - natural->len, flags = 0;
	const struct nlri *list;
	bool is_signed = false;
	struct routes r;

	j.ruleset = &s->config->ruleset;
	judge_update(&j, &s->session, natural->data, natural->len);
	routes_find(&j, &s->negotiated, &r);
	list = r.announced.len ? &r.announced : &r.mp_announced;
	for (struct attr attr = { .end = j.attrs }; judgement_next_attr(&j, &attr);) {
		bool is_short = attr.end - attr.value <= UINT8_MAX,
		     is_long = attr.flags & ATTR_EXTENDED;

		room += is_short && is_long;
		flags += is_short && (is_long || is_of_variable_length(attr.code));
		is_signed |= attr.code == ATTR_BGPSEC_PATH;
	}
	if (room > ROOM_MAX)
		return STEP_LAST_RESORT;

	if (list->family == FAMILY_IPV4_UNICAST || r.mp_withdrawn.len) {
		add_unused(s, sums.plain, r.mp_withdrawn.len ? r.mp_withdrawn.family : list->family,
			   0);
	} else if (!r.mp_withdrawn.bytes && !r.withdrawn.len) {
		add_unused(s, sums.with_unreach, list->family, ATTR_HEADER_LEN + MP_FAMILY_LEN);
		add_to(sums.with_unreach, 1, 1);
		if (negotiated_ipv4_unicast(&s->negotiated))
			add_unused(s, sums.with_classic, FAMILY_IPV4_UNICAST, 0);
	}
	add(&sums, 1, flags);
	add(&sums, BGP_HEADER_LEN, s->sent_keepalive ? ROOM_MAX / BGP_HEADER_LEN : 0);
	if (reaches(&sums, room))
		return STEP_UNSEEN;
	for (size_t at = 0, size; !is_signed && (size = nlri_run_len(list, at)); at += size)
		add(&sums, size, ROOM_MAX / size);
	if (reaches(&sums, room))
		return STEP_REPEATS;
	for (struct attr attr = { .end = j.attrs }; judgement_next_attr(&j, &attr);)
		add_traces(&sums, &j, &attr);
	return reaches(&sums, room) ? STEP_TRACES : STEP_LAST_RESORT;
}

// SPDX-License-Identifier: GPL-2.0-only
#include "engine/internal.h"
#include "engine/refresh.h"

/* RFC 2918 section 3: AFI, a subtype (RFC 7313 section 3.2) and SAFI. */
#define REFRESH_LEN (BGP_HEADER_LEN + 4)
/* RFC 4724 section 2: an empty MP_UNREACH_NLRI, here with an extended length. */
#define LONGEST_END_OF_RIB (BGP_HEADER_LEN + 4 + 7)
#define SUBTYPE_REQUEST 0
#define SUBTYPE_BEGIN 1

static struct route_marks *marks_of(const struct flow *f, enum direction direction)
{
	return f->engine->common ? &f->engine->common->marks[f->runner.id][direction] : NULL;
}

void refresh_owe(struct flow *f, enum direction direction)
{
	struct route_marks *marks = marks_of(f, direction);

	if (marks)
		marks->owed_ns = monotonic_ns();
}

void refresh_owe_stale(struct flow *f, enum direction direction)
{
	struct route_marks *marks = marks_of(f, direction);

	if (marks)
		marks->stale_ns = monotonic_ns();
}

void refresh_owe_join(struct flow *f)
{
	struct route_marks *marks = marks_of(f, import);

	if (marks)
		marks->joined_ns = marks_of(f, export)->joined_ns = monotonic_ns();
}

/*
 * Notes the time for one family, and returns the oldest among those that were negotiated. Without
 * the OPENs there is no list, and one family has to stand for all.
 */
static uint64_t note_family(const struct flow *f, enum direction direction, uint32_t family,
			    uint64_t now_ns)
{
	/* By the family's place in the first OPEN. Only the pages in use take memory. */
	static uint64_t asked_ns[MAX_CONNECTIONS][2][MAX_OFFERS];
	const struct open_info *opens = f->slot->conn.open;
	struct negotiated n = { &opens[0], &opens[1], PATH_IDS_UNKNOWN };
	uint64_t *times = asked_ns[f->runner.id][direction], oldest_ns = now_ns;

	for (size_t i = 0; negotiated_offers_known(&n) && i < opens->offer_count; i++) {
		uint32_t offered = opens->offers[i] >> 8;

		if (offered == family)
			times[i] = now_ns;
		if (negotiated_has_family(&n, offered) && times[i] < oldest_ns)
			oldest_ns = times[i];
	}
	return oldest_ns;
}

static void take_refresh(struct flow *f, int side, const uint8_t *message)
{
	const uint8_t *body = message + BGP_HEADER_LEN;
	enum direction direction;
	struct route_marks *marks;

	if (body[2] != SUBTYPE_REQUEST && body[2] != SUBTYPE_BEGIN)
		return;
	/* A request comes from the receiver of the routes, and the other from their sender. */
	direction = flow_direction(f, body[2] == SUBTYPE_REQUEST ? !side : side);
	marks = marks_of(f, direction);
	if (!marks)
		return;
	marks->asked_ns = monotonic_ns();
	if (body[2] == SUBTYPE_BEGIN)
		marks->begun_ns = marks->asked_ns;
	marks->asked_all_ns =
		note_family(f, direction, FAMILY(get16(body), body[3]), marks->asked_ns);
}

void refresh_take_messages(struct flow *f, int side, const uint8_t *bytes, size_t len)
{
	struct route_marks *marks = marks_of(f, flow_direction(f, side));

	for (size_t one; marks && len >= REFRESH_LEN; bytes += one, len -= one) {
		one = get16(bytes + BGP_MARKER_LEN);
		if (one > LONGEST_END_OF_RIB && bytes[BGP_HEADER_LEN - 1] == BGP_UPDATE)
			marks->routes_ns = f->engine->env.now_ns;
		if (one < BGP_HEADER_LEN || one > len)
			return;
		/* A longer one has ORF entries (RFC 5291), and may ask for no routes yet. */
		if (one == REFRESH_LEN && bytes[BGP_HEADER_LEN - 1] == BGP_ROUTE_REFRESH)
			take_refresh(f, side, bytes);
	}
}

// SPDX-License-Identifier: GPL-2.0-only
/*
 * Run state 3, byte by byte. Once a release has written it, a change here needs a new
 * STATE_VERSION, a frozen copy of this layout in agent/migrate/, and a conversion.
 */
#include "engine/state.h"
#include "support/unit.h"

#define FIELD(type, member, offset, size)                                                          \
	{                                                                                          \
#type "." #member, offset, size, offsetof(struct type, member),                    \
			sizeof(((struct type *)0)->member)                                         \
	}

static const struct field {
	const char *name;
	size_t pinned_offset, pinned_size, offset, size;
} fields[] = {
	FIELD(state_file, magic, 0, 16),
	FIELD(state_file, version, 16, 4),
	FIELD(state_file, instance, 20, 4),
	FIELD(state_file, use, 24, 4096),
	FIELD(state_file, redo, 4120, 65548),
	FIELD(state_file, pool, 69668, 8),
	FIELD(state_file, slot, 73728, 33554432),
	FIELD(state_file, pages, 33628160, 67108864),
	FIELD(pool_status, used_pages, 0, 4),
	FIELD(pool_status, shortage, 4, 4),
	FIELD(redo, len, 0, 4),
	FIELD(redo, stream, 4, 4),
	FIELD(redo, seq, 8, 4),
	FIELD(redo, bytes, 12, 65535),
	FIELD(slot, conn, 0, 6800),
	FIELD(slot, binding, 6800, 624),
	FIELD(binding, name, 0, 64),
	FIELD(binding, interface, 64, 16),
	FIELD(binding, ifindex, 80, 4),
	FIELD(binding, scope, 84, 4),
	FIELD(binding, peer_as, 88, 4),
	FIELD(binding, notes, 92, 4),
	FIELD(binding, mode, 96, 1),
	FIELD(binding, type, 97, 1),
	FIELD(binding, either_side, 98, 1),
	FIELD(binding, ends_due, 99, 1),
	FIELD(binding, since_ns, 104, 8),
	FIELD(binding, description, 112, 256),
	FIELD(binding, policy, 368, 256),
	FIELD(conn, key, 0, 40),
	FIELD(conn, state, 40, 1),
	FIELD(conn, local_side, 41, 1),
	FIELD(conn, auth, 42, 1),
	FIELD(conn, auth_proven, 43, 1),
	FIELD(conn, local_signs, 44, 1),
	FIELD(conn, peer_key_doubt, 45, 1),
	FIELD(conn, peer_key_accepted, 46, 1),
	FIELD(conn, sack, 47, 1),
	FIELD(conn, accurate_ecn, 48, 1),
	FIELD(conn, confirmed, 49, 1),
	FIELD(conn, ends_here, 50, 1),
	FIELD(conn, closed, 51, 1),
	FIELD(conn, close_doubted, 52, 1),
	FIELD(conn, expired, 53, 1),
	FIELD(conn, reset_by, 54, 1),
	FIELD(conn, longest_path_ttl, 55, 1),
	FIELD(conn, handshake_mss, 56, 2),
	FIELD(conn, current, 58, 1),
	FIELD(conn, reserved, 59, 5),
	FIELD(conn, signing, 64, 56),
	FIELD(conn, checkpoint, 120, 1840),
	FIELD(conn, stream, 1960, 4272),
	FIELD(conn, open, 6232, 568),
	FIELD(flow_key, src, 0, 16),
	FIELD(flow_key, dst, 16, 16),
	FIELD(flow_key, src_port, 32, 2),
	FIELD(flow_key, dst_port, 34, 2),
	FIELD(flow_key, scope, 36, 4),
	FIELD(signing, end, 0, 48),
	FIELD(signing, knows_isns, 48, 1),
	FIELD(signing_end, position, 0, 8),
	FIELD(signing_end, isn, 8, 4),
	FIELD(signing_end, fingerprint, 12, 4),
	FIELD(signing_end, next_key_id, 16, 1),
	FIELD(checkpoint, first_seq, 0, 4),
	FIELD(checkpoint, snd_una, 4, 4),
	FIELD(checkpoint, snd_nxt, 8, 4),
	FIELD(checkpoint, released, 12, 4),
	FIELD(checkpoint, decided, 16, 4),
	FIELD(checkpoint, altered, 20, 4),
	FIELD(checkpoint, judge_from, 24, 4),
	FIELD(checkpoint, rcv_nxt, 28, 4),
	FIELD(checkpoint, rcv_highest, 32, 4),
	FIELD(checkpoint, rcv_acked, 36, 4),
	FIELD(checkpoint, rcv_wnd, 40, 2),
	FIELD(checkpoint, snd_wnd, 42, 2),
	FIELD(checkpoint, snd_max_wnd, 44, 2),
	FIELD(checkpoint, snd_mss, 46, 2),
	FIELD(checkpoint, snd_scale, 48, 1),
	FIELD(checkpoint, phase, 49, 1),
	FIELD(checkpoint, join, 50, 1),
	FIELD(checkpoint, heard, 51, 1),
	FIELD(checkpoint, fin, 52, 1),
	FIELD(checkpoint, reserved, 53, 3),
	FIELD(checkpoint, passed, 56, 16),
	FIELD(checkpoint, ahead, 72, 388),
	FIELD(passed_ahead, bytes, 0, 8),
	FIELD(passed_ahead, first_boundary, 8, 4),
	FIELD(passed_ahead, next_boundary, 12, 4),
	FIELD(ranges, count, 0, 4),
	FIELD(ranges, range, 4, 384),
	FIELD(stream_record, from_open, 0, 1),
	FIELD(stream_record, talking, 1, 1),
	FIELD(stream_record, detoured, 2, 1),
	FIELD(stream_record, reserved, 3, 1),
	FIELD(stream_record, envelope, 4, 80),
	FIELD(stream_record, journal, 84, 2052),
	FIELD(envelope, place, 0, 8),
	FIELD(envelope, ack, 8, 4),
	FIELD(envelope, tsval, 12, 4),
	FIELD(envelope, tsecr, 16, 4),
	FIELD(envelope, window, 20, 2),
	FIELD(envelope, valid, 22, 1),
	FIELD(envelope, has_timestamps, 23, 1),
	FIELD(envelope, ttl, 24, 1),
	FIELD(envelope, ecn_flags, 25, 1),
	FIELD(envelope, link_len, 26, 1),
	FIELD(envelope, ae, 27, 1),
	FIELD(envelope, congested, 28, 1),
	FIELD(envelope, link, 29, 43),
	FIELD(envelope, ip, 72, 8),
	FIELD(place, ifindex, 0, 4),
	FIELD(place, ingress, 4, 1),
	FIELD(place, ethernet, 5, 1),
	FIELD(place, made_here, 6, 1),
	FIELD(place, reserved, 7, 1),
	FIELD(journal, page, 0, 2048),
	FIELD(journal, used, 2048, 4),
	FIELD(open_info, as, 0, 4),
	FIELD(open_info, seen, 4, 1),
	FIELD(open_info, as4, 5, 1),
	FIELD(open_info, extended_messages, 6, 1),
	FIELD(open_info, role, 7, 1),
	FIELD(open_info, ipv4_unicast, 8, 1),
	FIELD(open_info, multiple_labels, 9, 1),
	FIELD(open_info, unreadable, 10, 1),
	FIELD(open_info, has_hold_time, 11, 1),
	FIELD(open_info, hold_secs, 12, 2),
	FIELD(open_info, shown_type, 14, 1),
	FIELD(open_info, shown_ipv4_path_ids, 15, 1),
	FIELD(open_info, lacks_bgpsec, 16, 2),
	FIELD(open_info, names_two_ases, 18, 1),
	FIELD(open_info, outdated, 19, 1),
	FIELD(open_info, add_path_count, 20, 4),
	FIELD(open_info, add_path, 24, 124),
	FIELD(open_info, offers_known, 148, 1),
	FIELD(open_info, names_families, 149, 1),
	FIELD(open_info, takes_refresh, 150, 1),
	FIELD(open_info, takes_old_refresh, 151, 1),
	FIELD(open_info, dynamic, 152, 1),
	FIELD(open_info, offer_count, 153, 1),
	FIELD(open_info, offers, 156, 128),
};

TEST(each_field_is_where_version_3_has_it)
{
	assert_int_equal(STATE_VERSION, 3);
	assert_int_equal(sizeof(struct state_file), 100737024);
	for (const struct field *f = fields; f < fields + COUNT(fields); f++)
		require(f->offset == f->pinned_offset && f->size == f->pinned_size,
			"%s has %zu bytes at %zu", f->name, f->size, f->offset);
}

/* A new field that fits in the padding moves no other. */
TEST(no_field_has_taken_the_place_of_padding)
{
#if __has_builtin(__builtin_clear_padding)
	static struct slot slot;
	size_t padding = 0;

	memset(&slot, 0xff, sizeof(slot));
	__builtin_clear_padding(&slot);
	for (size_t i = 0; i < sizeof(slot); i++)
		padding += !((const uint8_t *)&slot)[i];
	assert_int_equal(padding, 797);
#else
	skip();
#endif
}

TEST(the_stored_numbers_keep_their_meaning)
{
	const int states[] = { CONN_JOINING, CONN_KERNEL, CONN_ENGINE, CONN_RELEASING,
			       CONN_OBSERVED };
	const int phases[] = { PHASE_UNSEEN, PHASE_HUNTING, PHASE_FRAMED, PHASE_BLOCKED };
	const int joins[] = { JOIN_UNNAMED, JOIN_NAMED, JOIN_DONE };
	const int auths[] = { AUTH_UNKNOWN,	AUTH_NONE,	     AUTH_MD5,
			      AUTH_NO_PASSWORD, AUTH_WRONG_PASSWORD, AUTH_AO_JOINED_LATE,
			      AUTH_AO_NO_KEY,	AUTH_AO_WRONG_KEY,   AUTH_AO };
	const int counting[] = { 0, 1, 2, 3, 4, 5, 6, 7, 8 };

	assert_memory_equal(states, counting, sizeof(states));
	assert_memory_equal(phases, counting, sizeof(phases));
	assert_memory_equal(joins, counting, sizeof(joins));
	assert_memory_equal(auths, counting, sizeof(auths));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(each_field_is_where_version_3_has_it),
		cmocka_unit_test(no_field_has_taken_the_place_of_padding),
		cmocka_unit_test(the_stored_numbers_keep_their_meaning),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

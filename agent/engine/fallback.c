// SPDX-License-Identifier: GPL-2.0-only
/*
 * Puts a peer's fallback policies ahead of its own after an UPDATE Message Error. The engine does
 * that itself, since the routers may connect again at once.
 */
#include <string.h>

#include "bgp/names.h"
#include "engine/internal.h"
#include "engine/refresh.h"
#include "util/log.h"

/* How soon `resets --clear` takes effect. The file is read only while a fallback is on. */
#define LOOK_EVERY_NS (200 * NS_PER_MS)

static long row_of(const struct flow *f)
{
	struct reset_peer peer = resets_peer_of(f);

	return resets_find(f->engine->resets.index, &peer);
}

struct peer fallback_apply(const struct flow *f, const struct peer *peer)
{
	long row = peer->fallback[import] || peer->fallback[export] ? row_of(f) : -1;

	return peer_with_fallback(peer,
				  row < 0 ? 0 : resets_fallback(f->engine->resets.index, row));
}

/* The routes of a session that is up have had the other policies. */
static void switch_sessions(struct engine *e, size_t row, enum direction direction,
			    const struct flow *ended)
{
	for (struct flow *f = e->flows; f < e->flows + e->flow_end; f++) {
		struct reset_peer peer;

		if (f == ended || !flow_is_live(e, f - e->flows))
			continue;
		peer = resets_peer_of(f);
		if (!reset_peers_equal(&peer, &e->resets.index->row[row].peer))
			continue;
		binding_refresh(f);
		if (state_is_session(e->state.file, f - e->flows) &&
		    f->slot->binding.mode == MODE_ENFORCE)
			refresh_owe(f, direction);
	}
}

static void describe(struct fallback *fallback, const struct config *config,
		     const struct peer *peer, enum direction direction)
{
	fallback->digest = peer->fallback_digest[direction];
	fallback->enforced = session_mode(config, peer) == MODE_ENFORCE;
	text_copy_start(fallback->policies, sizeof(fallback->policies),
			peer->fallback_name[direction]);
}

static void log_on(const struct resets_row *row, enum direction direction)
{
	const struct fallback *fallback = &row->fallback[direction];

	log_line(LOG_WARNING, "peer %s: \"fallback %s %s\" %s until `bgpsieve resets --clear`%s",
		 row->peer.name, direction_names[direction], fallback->policies,
		 fallback->enforced ? "is in force" : "would be in force",
		 fallback->enforced ? "" : ", but the peer is only monitored");
}

void fallback_consider(struct flow *f, size_t row, struct reset *r)
{
	struct engine *e = f->engine;
	struct fallback *fallback = &e->resets.index->row[row].fallback[r->direction];

	if (reset_cause(r) != (enum reset_cause)ERROR_UPDATE || !f->peer ||
	    !f->peer->fallback[r->direction] || (f->slot->binding.notes & NOTE_ENDS_UNKNOWN))
		return;
	if (resets_fallback(e->resets.index, row) >> r->direction & 1) {
		r->fallback = FALLBACK_FAILED;
		return;
	}
	r->fallback = FALLBACK_BEGAN;
	*fallback = (struct fallback){ .number = r->number, .since_ns = r->time_ns };
	describe(fallback, e->config, f->peer, r->direction);
	log_on(&e->resets.index->row[row], r->direction);
	switch_sessions(e, row, r->direction, f);
	e->fallback.look_ns = e->env.now_ns + LOOK_EVERY_NS;
}

/* Returns true if the fallback stays on. */
static bool review_one(struct engine *e, size_t index, enum direction direction)
{
	struct resets_row *row = &e->resets.index->row[index];
	struct fallback *fallback = &row->fallback[direction], before = *fallback;
	const struct peer *peer = config_peer_of(e->config, &row->peer.address, &row->peer.local,
						 row->peer.interface);
	bool cleared = !(resets_fallback(e->resets.index, index) >> direction & 1);

	if (cleared || !peer || !peer->fallback[direction]) {
		*fallback = (struct fallback){ 0 };
		log_line(LOG_NOTICE, "peer %s: the fallback on %s has ended: %s", row->peer.name,
			 direction_names[direction],
			 cleared ? "it was cleared" : "the config no longer has it");
		switch_sessions(e, index, direction, NULL);
	} else {
		describe(fallback, e->config, peer, direction);
		if (fallback->digest != before.digest)
			switch_sessions(e, index, direction, NULL);
		if (!e->fallback.reviewed)
			log_on(row, direction);
	}
	if (memcmp(&before, fallback, sizeof(before)) != 0)
		resets_store_row(&e->resets, index);
	return fallback->number;
}

static bool review_all(struct engine *e)
{
	bool any = false;

	for (size_t row = 0; row < e->resets.index->header.row_count; row++)
		for (enum direction direction = import; direction <= export; direction++)
			if (e->resets.index->row[row].fallback[direction].number)
				any |= review_one(e, row, direction);
	return any;
}

uint64_t fallback_review(struct engine *e)
{
	struct fallback_watch *w = &e->fallback;
	bool new_config = !w->reviewed || w->generation != e->generation, any = true;

	/* While it stops, the engine may have no config but the passwords. */
	if (e->stopping)
		return 0;
	if (!new_config && (!w->look_ns || e->env.now_ns < w->look_ns))
		return w->look_ns;
	if (resets_load_clearing(e->resets.fd, e->resets.index) || new_config) {
		any = review_all(e);
		resets_confirm_clearing(&e->resets);
	}
	*w = (struct fallback_watch){ any ? e->env.now_ns + LOOK_EVERY_NS : 0, e->generation,
				      true };
	return w->look_ns;
}

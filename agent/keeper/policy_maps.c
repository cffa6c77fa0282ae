// SPDX-License-Identifier: GPL-2.0-only
/* Writes a compiled config into the maps. */
#include "keeper/internal.h"
#include "kernel/banks.h"
#include "kernel/migrate.h"

int policy_install(struct keeper *k, const struct config *config, struct error *error)
{
	uint32_t generation = k->kernel.settings->generation + 1;
	int fds[MAX_PASSED_FDS] = {
		image_make(config, common_image_place(&k->common, generation), error), -1, -1
	};
	int err = fds[0] < 0 ? -1
			     : bank_fill(&k->kernel, generation, &config->ruleset, &fds[1], &fds[2],
					 error);

	if (!err)
		err = migrate_withdraw_policy(k->paths->pin_dir, error);
	if (!err) {
		/*
		 * Any sooner, and a refused config would let sessions by. Any later, and the engine
		 * would bar the peers that go with their link.
		 */
		links_announce_unlisted(k);
		err = keeper_call(k, MESSAGE_CONFIG, generation, fds, error);
	}
	/* The last to close an image frees its pages, which takes too long for the engine. */
	if (!err) {
		auto_close(&k->image);
		k->image = take_fd(&fds[0]);
	}
	close_passed(fds);
	if (!err)
		bank_empty_other(&k->kernel, generation);
	return err;
}

// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>
#include <string.h>

#include "keeper/ledger.h"
#include "keeper/preflight.h"
#include "keeper/preview.h"
#include "util/address.h"

static bool loses_link(const struct host *host, const struct config *after, const uint32_t links[2])
{
	for (const struct netdev *dev = host->devices; dev < host->devices + host->count; dev++)
		if ((dev->ifindex == links[0] || dev->ifindex == links[1]) &&
		    !links_statement(after, host->devices, host->count, dev))
			return true;
	return false;
}

void preview_refreshes(json_t *list, const struct sightings *sessions,
		       const struct treatments *before, const struct treatments *after)
{
	AUTO_HOST struct host host = host_survey();
	struct ledger trial = { 0 };

	for (const struct sighting *s = sessions->seen; s < sessions->seen + sessions->count; s++) {
		const struct peer *was = subject_peer(before->config, &s->who);
		const struct peer *is = loses_link(&host, after->config, s->links)
						? NULL
						: subject_peer(after->config, &s->who);
		struct entry *e = ledger_entry(&trial, &s->who);

		e->port = s->port;
		for (enum direction direction = import; direction <= export; direction++)
			if (treatment_of(before, was, direction) !=
			    treatment_of(after, is, direction))
				account_owe(&e->account[direction], DEBT_POLICY);
	}
	ledger_enter_idle(&trial, before, after);
	for (const struct entry *e = trial.entry; e < trial.entry + trial.count; e++) {
		unsigned int directions = entry_due_directions(e, 0);

		if (directions)
			json_array_append_new(
				list, json_pack("{s:s, s:s, s:b}", "address",
						address_format(&e->who.address).text, "direction",
						directions_name(directions), "on_change",
						after->config->on_change != NULL));
	}
	free(trial.entry);
}

// SPDX-License-Identifier: GPL-2.0-only
#include <string.h>

#include "control/health.h"
#include "control/status.h"
#include "keeper/probes.h"

int probe_health(const struct sources *sources, struct error *why)
{
	struct health health;

	health_read(sources->health, &health);
	return health.hung_pid ? fail(why, "the agent hangs, and BGP is being held") : 0;
}

/* One config serves nodes with different links, so a name that matches none is no fault. */
static int check_links(json_t *links, struct error *why)
{
	bool any = false;
	json_t *link;
	size_t i;

	json_array_foreach(links, i, link) {
		const char *state = json_get_text(link, "state");

		if (!strcmp(state, "detached") || !strcmp(state, "incomplete"))
			return fail(why, "%s is not filtered: %s", json_get_text(link, "name"),
				    json_get_text(link, "reason"));
		any |= json_get_flag(link, "attached");
	}
	return any ? 0 : fail(why, "no interface is filtered");
}

int probe_ready(const struct sources *sources, struct error *why)
{
	struct health health;
	json_t *status;
	int err;

	if (probe_health(sources, why))
		return -1;
	health_read(sources->health, &health);
	/* Not the parser's message: it quotes the config, and anyone may ask. */
	if (health.stale)
		return fail(why, "the config file was refused, and an earlier one is in force");
	status = status_read(sources->status);
	err = check_links(json_object_get(status, "interfaces"), why);
	json_decref(status);
	return err;
}

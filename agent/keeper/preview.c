// SPDX-License-Identifier: GPL-2.0-only
/* `reload --dry-run`. */
#include "keeper/internal.h"
#include "util/address.h"

int preview_plan(const struct keeper *k, const struct plan *plan, struct error *error)
{
	AUTO_SUBJECTS struct subjects changed = changes_between(k->paths, k->config, plan->config);
	AUTO_CLOSE int listener = -1;

	for (size_t i = 0; i < changed.count; i++)
		json_array_append_new(json_object_get(plan->outcome, "refreshes"),
				      json_pack("{s:s, s:s, s:b}", "address",
						address_format(&changed.subject[i].address).text,
						"direction",
						subject_directions(&changed.subject[i]),
						"on_change", plan->config->on_change != NULL));
	return metrics_prepare(k, plan->config, &listener, error);
}

/* SPDX-License-Identifier: GPL-2.0-only */
/* For `reload --dry-run`: the peers whose routes a new config would treat differently. */
#ifndef BGPSIEVE_KEEPER_PREVIEW_H
#define BGPSIEVE_KEEPER_PREVIEW_H

#include <jansson.h>

#include "keeper/sessions.h"
#include "keeper/treatment.h"

/* Appends an object for each. */
void preview_refreshes(json_t *list, const struct sightings *sessions,
		       const struct treatments *before, const struct treatments *after);

#endif

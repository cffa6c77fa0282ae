/* SPDX-License-Identifier: GPL-2.0-only */
/* Works out the config that a reload or an edit asks for. It changes nothing, and logs nothing. */
#ifndef BGPSIEVE_KEEPER_PLAN_H
#define BGPSIEVE_KEEPER_PLAN_H

#include "keeper/edits.h"
#include "keeper/treatment.h"

enum order_kind {
	ORDER_RELOAD,
	ORDER_ADD,
	ORDER_DEL,
	ORDER_EXPIRE, /* the edits whose time is up */
};

struct order {
	enum order_kind kind;
	char *target; /* a reload's file, or an edit's policies with spaces between */
	char *rule;
	uint64_t for_secs; /* or zero for no end */
	bool keep_edits;
	bool dry_run;
};

/* A config, and all that takes long to derive from it. */
struct plan {
	struct config *config; /* with the edits made */
	struct edits edits;
	struct treatments treatments;
	int image;
	json_t *outcome; /* see control/outcome.h */
};

#define PLAN_EMPTY ((struct plan){ .image = -1 })

/* `image_place` is where the engine will map the image. The plan is to be freed even if this fails.
 */
int plan_make(struct plan *plan, const struct order *order, const struct plan *running,
	      const char *image_place, struct error *error);
/* Completes a plan that has its config. */
int plan_derive(struct plan *plan, const char *image_place, struct error *error);
void plan_free(struct plan *plan);
#define AUTO_PLAN __attribute__((cleanup(plan_free)))
void order_free(struct order *order);

#endif

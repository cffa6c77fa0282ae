/* SPDX-License-Identifier: GPL-2.0-only */
/* Works out the config that a reload or an edit asks for. It changes nothing, and logs nothing. */
#ifndef BGPSIEVE_KEEPER_PLAN_H
#define BGPSIEVE_KEEPER_PLAN_H

#include "keeper/edits.h"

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

struct plan {
	struct config *config; /* with the edits made */
	struct edits edits;
	json_t *outcome; /* see control/outcome.h */
};

/* `running` and `edits` are in force. The plan has an outcome even if this fails. */
int plan_make(struct plan *plan, const struct order *order, const struct config *running,
	      const struct edits *edits, struct error *error);
void plan_free(struct plan *plan);
#define AUTO_PLAN __attribute__((cleanup(plan_free)))
void order_free(struct order *order);

#endif

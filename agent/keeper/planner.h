/* SPDX-License-Identifier: GPL-2.0-only */
/* Makes a plan in a thread of its own, since a large config takes seconds and links cannot wait. */
#ifndef BGPSIEVE_KEEPER_PLANNER_H
#define BGPSIEVE_KEEPER_PLANNER_H

#include <pthread.h>

#include "keeper/plan.h"

struct planner {
	int done_fd; /* becomes readable when the thread has finished */
	bool busy;   /* until then, only the thread may touch what follows */
	bool threaded;
	pthread_t thread;
	struct order order;
	const struct plan *running;
	const char *image_place;
	struct plan plan;
	int result;
	struct error error;
};

/* Returns 0, or -1 with errno set. */
int planner_open(struct planner *p);
/* The order's strings and `running` must stay as they are while the planner is busy. */
void planner_start(struct planner *p, const struct order *order, const struct plan *running,
		   const char *image_place);
/* Returns true, once, when the plan and the result are there. */
bool planner_collect(struct planner *p);

#endif

// SPDX-License-Identifier: GPL-2.0-only
#include <malloc.h>
#include <sys/eventfd.h>
#include <sys/resource.h>

#include "keeper/planner.h"

#define NICENESS 10

int planner_open(struct planner *p)
{
	/* malloc_trim() gives back all that is free only in the first arena. */
	mallopt(M_ARENA_MAX, 1);
	p->done_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	return p->done_fd < 0 ? -1 : 0;
}

static void work(struct planner *p)
{
	p->result = plan_make(&p->plan, &p->order, p->running, p->image_place, &p->error);
	eventfd_write(p->done_fd, 1);
}

/* Where CPUs are short, the engine goes first. On Linux a priority is the thread's own. */
static void *work_in_thread(void *planner)
{
	setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, 0) + NICENESS);
	work(planner);
	return NULL;
}

void planner_start(struct planner *p, const struct order *order, const struct plan *running,
		   const char *image_place)
{
	p->order = *order;
	p->running = running;
	p->image_place = image_place;
	p->busy = true;
	p->threaded = !pthread_create(&p->thread, NULL, work_in_thread, p);
	/* A limit on tasks must not keep an emergency rule out. */
	if (!p->threaded)
		work(p);
}

bool planner_collect(struct planner *p)
{
	eventfd_t count;

	if (!p->busy || eventfd_read(p->done_fd, &count))
		return false;
	if (p->threaded)
		pthread_join(p->thread, NULL);
	p->busy = false;
	return true;
}

/* SPDX-License-Identifier: GPL-2.0-only */
/* The process that reads peers' bytes. It has no privileges, and can open nothing. */
#ifndef BGPSIEVE_ENGINE_ENGINE_H
#define BGPSIEVE_ENGINE_ENGINE_H

#include "engine/common.h"
#include "util/files.h"

struct engine;

/* Opens all that the engine will need. Takes root. */
struct engine *engine_open(const struct paths *paths, struct error *error);
/* Serves until told to stop, and returns the exit status. With `keep_attached`, SIGTERM is SIGUSR2.
 */
int engine_run(struct engine *e, int keeper, const struct common *common, bool keep_attached);

/*
 * With no agent running: delivers what the last one owed, unfiltered from there on, so that the
 * sessions can do without it. Runs in a process of its own. `config` supplies the passwords.
 */
void engine_settle(const struct paths *paths, const struct config *config);

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The control socket. A request is one packet of NUL-terminated words. The answer is one packet
 * with an exit status, which passes a file that holds the text. Notes of the same form may come
 * before it.
 *
 * "reload", "preview" and "rule" are answered in text. "change" is any of them, or "refresh", with
 * options: its words are a JSON object of those, and then that request. Its answer is an outcome
 * (outcome.h).
 */
#ifndef BGPSIEVE_CONTROL_CONTROL_H
#define BGPSIEVE_CONTROL_CONTROL_H

#include "util/files.h"

#define CONTROL_MAX_REQUEST 16384
#define CONTROL_MAX_WORDS 6
#define CONTROL_NOTE (-1) /* in place of the status */

/* These return the socket or -1. */
int control_listen(const char *run_dir, struct error *error);
int control_connect(const char *run_dir, struct error *error);
void control_remove(const char *run_dir);

void control_reply(int client, int status, const char *text);
/* `words` ends with NULL. */
int control_send(int socket, const char *const *words, struct error *error);
/* Returns 0 and text to free, or -1 with the agent's refusal or what else went wrong. */
int control_ask(const char *run_dir, const char *const *words, char **text, struct error *error);

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/* A config as text that parses back to the same config. */
#ifndef BGPSIEVE_CONFIG_PRINT_H
#define BGPSIEVE_CONFIG_PRINT_H

#include "config/config.h"

/* These return a string to free. Passwords are in it only with `secrets`. */
char *config_print(const struct config *config, bool secrets);
/* Without the live edits, and with the passwords. */
char *config_print_unedited(const struct config *config);
/* All that comes before the policies. */
char *config_print_preamble(const struct config *config);
char *config_print_policy(const struct config *config, const struct policy *policy);
/* The peers for which `chosen` is true, after the policies that they use. Without passwords. */
char *config_print_peers(const struct config *config, const bool *chosen);
/* An interface's name or pattern, quoted if it must be. */
void config_print_pattern(FILE *out, const char *pattern);
/* Wipes and frees text that may hold passwords. */
void config_text_free(char **text);
#define AUTO_SECRET __attribute__((cleanup(config_text_free)))

#endif

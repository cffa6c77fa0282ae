/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A compiled config as one block of memory, for another process to map at an agreed address. That
 * process then neither parses nor copies anything, so a new config costs it next to no time.
 */
#ifndef BGPSIEVE_CONFIG_IMAGE_H
#define BGPSIEVE_CONFIG_IMAGE_H

#include "config/config.h"

/* The address space that an image may take. */
#define IMAGE_ROOM (sizeof(void *) > 4 ? (size_t)2 << 30 : (size_t)256 << 20)

/* Returns address space for `count` images, IMAGE_ROOM apart, or NULL. It takes no memory. */
char *image_reserve(size_t count);
/*
 * Returns a file with the image for that place, or -1. It has no tables and no intervals, which
 * go into the kernel's maps.
 */
int image_make(const struct config *config, const char *place, struct error *error);
/* Maps it there, read-only. Returns NULL on failure. */
const struct config *image_map(int fd, char *place);
/* Leaves the place reserved. */
void image_unmap(char *place);

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/* The BGP Monitoring Protocol, from a file or from a captured connection. */
#ifndef BGPSIEVE_AUDIT_BMP_H
#define BGPSIEVE_AUDIT_BMP_H

#include "audit/audit.h"

#define BMP_HEADER_LEN 6
#define BMP_FIND_NEEDS 400 /* to the end of a BGP header, with room for TLVs before it */

/* What one router has said of its peers. */
struct bmp;

struct bmp *bmp_new(struct audit *a);
void bmp_free(struct bmp *b);
/* `time` stands in where the router gives none. */
void bmp_message(struct bmp *b, struct cursor message, struct timespec time);

/* As struct framing describes them. */
size_t bmp_length(const uint8_t *header);
size_t bmp_find(struct cursor bytes);

#endif

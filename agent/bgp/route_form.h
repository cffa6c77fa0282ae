/* SPDX-License-Identifier: GPL-2.0-only */
/* Whether the routes of a list have the form that their family prescribes. */
#ifndef BGPSIEVE_BGP_ROUTE_FORM_H
#define BGPSIEVE_BGP_ROUTE_FORM_H

#include "bgp/nlri.h"

enum route_form {
	ROUTE_VALID,
	ROUTE_ODD_LABELS, /* routers disagree on where its labels end, and some find no end */
	ROUTE_INVALID,	  /* but its length can be trusted, so the next route can be read */
	ROUTE_UNKNOWN,	  /* likewise, of a type or with a component that is not known */
	ROUTE_BROKEN,	  /* nothing can be read from here on */
	ROUTE_FORMS,
};

/* Sets `len` to the size of the route at `at`, or for ROUTE_BROKEN to all that is left. */
enum route_form route_form(const struct nlri *list, size_t at, size_t *len);

/*
 * Sets the list's path identifiers by the terms of its family. Where those do not tell, it takes
 * the reading under which least is wrong.
 */
void route_form_choose_reading(struct nlri *list, uint8_t terms);

#endif

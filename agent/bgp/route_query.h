/* SPDX-License-Identifier: GPL-2.0-only */
/* A route that an operator asks about, in any form that route_format() prints. */
#ifndef BGPSIEVE_BGP_ROUTE_QUERY_H
#define BGPSIEVE_BGP_ROUTE_QUERY_H

#include "bgp/route_text.h"

/* 100:1:2001:db8::1 is an address, and also one behind a route distinguisher, so both are tried. */
struct route_query {
	bool has_plain;
	struct ip_prefix plain;
	char rd[32]; /* empty if there is no such reading */
	struct ip_prefix behind_rd;
	char mac[24];		 /* as it stands in a route's text, or empty */
	struct route_text whole; /* a route of another family, or empty */
	char path_id[16];	 /* with its '#', or empty */
};

bool route_query_parse(const char *text, struct route_query *q);
/* Returns -1 unless the route answers the query, and else the bits that it has in common. */
int route_query_match(const struct route_query *q, const struct nlri *list, size_t at, size_t len);

#endif

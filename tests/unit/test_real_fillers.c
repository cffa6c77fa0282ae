// SPDX-License-Identifier: GPL-2.0-only
/* Removes each community and each optional attribute of every real UPDATE in turn. */
#include <fcntl.h>
#include <glob.h>

#include "audit/audit.h"
#include "support/invariants.h"
#include "support/unfill.h"
#include "support/unit.h"

#define MRT_HEADER_LEN 12

/* A file does not always say what else its session carried, so both are tried. */
enum group {
	IPV4,
	IPV6_BESIDE_IPV4,
	IPV6_ALONE,
	OTHERS_BESIDE_IPV4,
	OTHERS_ALONE,
	GROUPS,
};

static struct shares {
	size_t cases;
	size_t with_trace;
	size_t by_last[FILLERS]; /* the last filler in the order of trial that was needed */
} shares[GROUPS];

static struct filtered filtered;
static struct setting setting;
static struct open_info offered; /* by both speakers */

static size_t value_size(const struct attr *attr)
{
	bool listed = attr->code == ATTR_COMMUNITIES || attr->code == ATTR_EXT_COMMUNITIES ||
		      attr->code == ATTR_LARGE_COMMUNITIES;

	return listed ? attr_specs[attr->code].min : 0;
}

/* The message at its natural length without the `len` bytes at `at`, which lie in `attr`. */
static void cut_out(struct bytes *out, const struct judgement *j, const struct attr *attr,
		    size_t at, size_t len)
{
	size_t left = attr->end - attr->value - len;

	if (at == attr->start || !left) {
		at = attr->start;
		len = attr->end - at;
	}
	memcpy(mempcpy(out->data, j->message, at), j->message + at + len, j->len - at - len);
	out->len = j->len - len;
	put16(out->data + BGP_MARKER_LEN, out->len);
	put16(out->data + j->attrs - 2, j->attrs_end - j->attrs - len);
	if (at != attr->start && (attr->flags & ATTR_EXTENDED))
		put16(out->data + attr->value - 2, left);
	else if (at != attr->start)
		out->data[attr->value - 1] = left;
}

/*
 * Whether no encoding without a trace can be as long as the original. Beside the length fields, the
 * least that an UPDATE can gain is one of its routes, or an MP_UNREACH_NLRI.
 */
static bool must_leave_a_trace(const struct bytes *natural, const struct judgement *j,
			       const struct nlri *routes)
{
	uint32_t end = j->attrs + get16(natural->data + j->attrs - 2);
	size_t room = j->len - natural->len, short_fields = 0;

	for (struct attr attr = { .end = j->attrs };
	     attr_read(natural->data, attr.end, end, &attr);) {
		short_fields += attr.end - attr.value <= UINT8_MAX;
		room += attr.end - attr.value <= UINT8_MAX && (attr.flags & ATTR_EXTENDED);
	}
	for (size_t at = 0, len; (len = nlri_route_len(routes, at)); at += len)
		if (len <= room)
			return false;
	return room > short_fields && room < ATTR_HEADER_LEN + MP_FAMILY_LEN;
}

static void strip(enum group group, const struct attr *attr, size_t at, size_t len)
{
	static struct bytes natural, meant, got;
	const struct negotiated n = { &offered, &offered, PATH_IDS_UNKNOWN };
	struct shares *tally = &shares[group];
	struct judgement *j = &filtered.judgement;
	struct rewrite *rw = &filtered.rewrite;

	j->findings[0] = (struct finding){
		.verdict = ACTION_STRIP,
		.attr = attr->start,
		.at = at,
		.len = len,
		.cause = at == attr->start ? CAUSE_ATTRIBUTE : CAUSE_COMMUNITY,
		.code = attr->code,
		.parts = PART_BOTH,
	};
	j->count = 1;
	j->action = ACTION_STRIP;
	offered.ipv4_unicast = group != IPV6_ALONE && group != OTHERS_ALONE;
	rewrite_update(rw, j, &n);
	require(rw->changed && !rw->withdrew, "no fit for attribute %u", attr->code);
	tally->by_last[31 - __builtin_clz(rw->fillers)]++;
	tally->with_trace += !!(rw->fillers & FILLERS_WITH_TRACE);

	/* Reading the result back takes most of the time. */
	if (tally->cases++ % 16 && group == IPV4)
		return;
	cut_out(&natural, j, attr, at, len);
	require(group != IPV6_ALONE || !(rw->fillers & FILLERS_WITH_TRACE) ||
			must_leave_a_trace(&natural, j, &rw->routes.mp_announced),
		"a trace that could have been avoided");
	unfill(&meant, natural.data, natural.len, rw->fillers, &n, j->as_width);
	unfill(&got, rw->out, j->len, rw->fillers, &n, j->as_width);
	require(got.len == meant.len && !memcmp(got.data, meant.data, got.len),
		"more than attribute %u changed", attr->code);
}

static void strip_each(enum group group)
{
	const struct judgement *j = &filtered.judgement;

	for (struct attr attr = { .end = j->attrs }; judgement_next_attr(j, &attr);) {
		size_t size = value_size(&attr);

		if (attr_specs[attr.code].traits & ATTR_STRUCTURAL)
			continue;
		strip(group, &attr, attr.start, attr.end - attr.start);
		for (size_t at = attr.value; size && at < attr.end; at += size)
			strip(group, &attr, at, size);
	}
}

static void take_update(const uint8_t *message, size_t len)
{
	const struct judgement *j = &filtered.judgement;
	const struct nlri *list;
	struct routes routes;

	filter_update(&filtered, &setting, message, len);
	if (j->count || !j->announced)
		return;
	routes_find(j, &setting.negotiated, &routes);
	list = routes.announced.len ? &routes.announced : &routes.mp_announced;
	offered = (struct open_info){
		.seen = true,
		.add_path_count = list->path_ids == PATH_IDS_PRESENT,
		.add_path = { list->family << 8 | 3 },
	};
	if (list->family == FAMILY_IPV4_UNICAST) {
		strip_each(IPV4);
	} else if (list->family == FAMILY(2, SAFI_UNICAST)) {
		strip_each(IPV6_BESIDE_IPV4);
		strip_each(IPV6_ALONE);
	} else {
		strip_each(OTHERS_BESIDE_IPV4);
		strip_each(OTHERS_ALONE);
	}
}

/* `audit --write` turns every kind of file into the same kind of MRT record. */
static void read_file(const char *path)
{
	AUTO_CONFIG struct config *config = config_defaults();
	AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
	struct audit *a = audit_new(config);
	AUTO_FREE char *records = NULL;
	struct cursor rest, body;
	struct error error;

	config->local_as = UINT32_MAX; /* and no peers, so that nothing is judged or altered */
	a->out = xmemstream(&records, &rest.left);
	require(!audit_file(a, path, fd, &error), "%s", error.text);
	fclose(a->out);
	audit_free(a);
	rest.at = (const uint8_t *)records;
	while (cursor_skip(&rest, MRT_HEADER_LEN - 4) && cursor_sized(&rest, 4, 0, &body)) {
		const uint8_t *message = bgp_next_marker(body.at, body.at + body.left);

		if (message && message[BGP_HEADER_LEN - 1] == BGP_UPDATE)
			take_update(message, body.at + body.left - message);
	}
}

static void print_shares(void)
{
	static const char *const names[] = { "IPv4 unicast", "IPv6 beside IPv4", "IPv6 alone",
					     "others beside IPv4", "others alone" };

	for (int group = 0; group < GROUPS; group++) {
		const struct shares *s = &shares[group];

		printf("%s: %zu cases, %zu with a trace\n", names[group], s->cases, s->with_trace);
		for (int filler = 0; filler < FILLERS; filler++)
			if (s->by_last[filler])
				printf("  %-20s %7zu %6.2f%%\n", filler_names[filler],
				       s->by_last[filler],
				       100.0 * (double)s->by_last[filler] / (double)s->cases);
	}
}

TEST(every_strip_of_a_real_update_fits)
{
	AUTO_FREE char *pattern =
		xasprintf("%s/{mrt,pcap}/*", getenv("BGP_DATA") ?: "../shared/data");
	struct error error;
	glob_t files;

	if (glob(pattern, GLOB_BRACE, NULL, &files)) {
		free(pattern);
		pattern = NULL;
		skip();
	}
	require(setting_make(&setting, IBGP, NO_OPENS, "", &error), "%s", error.text);
	for (size_t i = 0; i < files.gl_pathc; i++)
		if (!strstr(files.gl_pathv[i], ".rib."))
			read_file(files.gl_pathv[i]);
	globfree(&files);
	config_free(setting.config);
	print_shares();
	for (int group = 0; group < GROUPS; group++)
		assert_true(shares[group].cases > 0);
	assert_true(shares[IPV4].with_trace * 10000 < shares[IPV4].cases);
	assert_true(shares[IPV6_BESIDE_IPV4].with_trace * 100 <=
		    shares[IPV6_BESIDE_IPV4].cases * 3);
}

int main(void)
{
	const struct CMUnitTest tests[] = { cmocka_unit_test(every_strip_of_a_real_update_fits) };

	return cmocka_run_group_tests(tests, NULL, NULL);
}

// SPDX-License-Identifier: GPL-2.0-only
/* No rewrite has a shape that a receiver is known to mind, unless nothing else fits. */
#include <fcntl.h>
#include <glob.h>

#include "audit/audit.h"
#include "support/generate.h"
#include "support/invariants.h"
#include "support/room.h"
#include "support/shapes.h"
#include "support/unfill.h"
#include "support/unit.h"

#define MRT_HEADER_LEN 12
#define STRICT "strip attribute unknown\nstrip ext-community non-transitive\n"
#define RD "0000fde800000001"
#define TARGET "0002fde800000064"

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
	size_t last_resorts;
	size_t lost_if_strict;
	size_t by_last[FILLERS]; /* the last filler in the order of trial that was needed */
} shares[2][GROUPS];		 /* of strips, and of drops */

static struct filtered filtered;
static struct setting plain, strict;
static struct open_info offered; /* by both speakers */
static struct bytes in, natural;

static void offer(struct setting *s, uint32_t family, bool ipv4, bool path_ids)
{
	offered = (struct open_info){
		.seen = true,
		.ipv4_unicast = ipv4,
		.add_path_count = path_ids ? 2 : 0,
		.add_path = { family << 8 | 3, FAMILY_IPV4_UNICAST << 8 | 3 },
	};
	s->negotiated = (struct negotiated){ &offered, &offered, PATH_IDS_UNKNOWN };
}

static void require_of_rewrite(bool holds, const char *what)
{
	const struct judgement *j = &filtered.judgement;

	if (holds)
		return;
	print_hex(stderr, j->message, j->len);
	fputs("\nbecame\n", stderr);
	print_hex(stderr, filtered.rewrite.out, j->len);
	require(false, "\n%s", what);
}

static enum step step_of(uint32_t shapes)
{
	if ((shapes & SHAPES_OF_LAST_RESORT) || filtered.rewrite.no_fit)
		return STEP_LAST_RESORT;
	if (filtered.rewrite.fillers & FILLERS_WITH_TRACE)
		return STEP_TRACES;
	return shapes & SHAPE_BIT(repeated_route) ? STEP_REPEATS : STEP_UNSEEN;
}

/* Returns the shapes of the last rewrite, of which only those of a later step are allowed. */
static uint32_t check_shapes(const struct setting *s)
{
	const struct judgement *j = &filtered.judgement;
	const struct rewrite *rw = &filtered.rewrite;
	uint32_t shapes, barred = ~(SHAPES_OF_LAST_RESORT | SHAPE_BIT(repeated_route));

	require_of_rewrite(rw->changed && !rw->withdraw_no_room && !rw->filler_forced, "no fit");
	shapes = shapes_gained(s, j->message, rw->out, j->len);
	barred &= s->sent_keepalive ? ~SHAPE_BIT(keepalive) : ~0U;
	if (shapes & barred)
		require_of_rewrite(false, shape_names[__builtin_ctz(shapes & barred)]);
	return shapes;
}

/* The strip has left `natural` and fillers, of no later step than it had to. */
static void check_strip(const struct setting *s, uint32_t shapes)
{
	static struct bytes meant, got;
	const struct judgement *j = &filtered.judgement;
	const struct rewrite *rw = &filtered.rewrite;

	require_of_rewrite(step_of(shapes) == STEP_UNSEEN ||
				   step_of(shapes) <= first_step_that_fits(s, &natural, j->len),
			   "an earlier step would have fitted");
	if (rw->no_fit)
		return;
	unfill(&meant, natural.data, natural.len, rw->fillers, &s->negotiated, j->as_width);
	unfill(&got, rw->out, j->len, rw->fillers, &s->negotiated, j->as_width);
	require_of_rewrite(got.len == meant.len && !memcmp(got.data, meant.data, got.len),
			   "more has changed than was stripped");
}

#define SIX(list) "800e[000201 [20*16] 00" list "]"
#define SIGNED "8021[0008 01 00 0000fbf4 0019 01 00*20 0000]"
#define HARM(shape, flags, in, out)                                                                \
	{                                                                                          \
		SHAPE_BIT(shape), flags, in, out                                                   \
	}

TEST(each_predicate_knows_its_shape)
{
	/* clang-format off */
	static const struct {
		uint32_t shape;
		unsigned int flags;
		const char *in;
		const char *out;
	} harms[] = {
	HARM(keepalive, 0, ROUTE("c0c8[00*16]"), ROUTE("") "<04>"),
	HARM(flag_on_fixed_length, 0, ROUTE("c0c8[]"), UPDATE("07fe", "5001{00}" PATH HOP, PREFIX)),
	HARM(empty_unreach, 0, ROUTE6("c0c8[00*3]"), ROUTE6("800f[000201]")),
	HARM(mixed_withdrawals, HAS_IPV4, ROUTE6(""), UPDATE("07fe", "800f[000201 78 00*15 60 00*12 " PREFIX6 "]", "") ),
	HARM(filler_ahead_of_path_ids, ADD_PATH, UPDATE("00000001 080a", BASE "c0c8[00*3]", "00000002" PREFIX),
	     UPDATE("17fe0000 07fe 00000001 080a", BASE, "00000002" PREFIX)),
	HARM(repeated_route, 0, ROUTE("c0c8[00]"), UPDATE("", BASE, PREFIX PREFIX)),
	HARM(two_prefixes_under_bgpsec, 0, UPDATE("", ORIGIN SIX(PREFIX6) SIGNED "c0c8[0000]", ""),
	     UPDATE("", ORIGIN SIX(PREFIX6 "20 20010db9") SIGNED, "")),
	HARM(against_policy, 0, ROUTE("c0c8[00]"), ROUTE("c0c8[00]")),
	HARM(blank_community, 0, ROUTE("c0c8[00*8]"), ROUTE(EXT("cf 00*7"))),
	HARM(unknown_on_route, 0, ROUTE("c0c8[]"), ROUTE("c0fd[]")),
	HARM(unknown_non_transitive, 0, ROUTE("c0c8[]"), ROUTE("80fd[]")),
	HARM(attribute_beside_classic_withdrawals, 0, ROUTE(""), UPDATE(PREFIX, "c0fd[00*17]", "")),
	HARM(ipv4_in_unreach, 0, ROUTE("c0c8[00*5]"), ROUTE("800f[000101 07fe]")),
	HARM(long_flowspec_list, 0, UPDATE("", "800f[000185 [01 08 0a]] d0c8{00*4088}", ""),
	     UPDATE("", "900f{000185 [01 08 0a] fff9 00*4089}", "")),
	HARM(foreign_family, 0, ROUTE6("c0c8[00]"), UPDATE("17fe0000", ORIGIN PATH REACH6, "")),
	};
	/* clang-format on */
	uint32_t shown = 0;

	for (size_t i = 0; i < COUNT(harms); i++) {
		struct setting s;
		struct error error;

		require(setting_make(&s, EBGP, harms[i].flags, "strip attribute 200", &error), "%s",
			error.text);
		notation_read(&in, harms[i].in, 0);
		notation_read(&natural, harms[i].out, 0);
		assert_int_equal(natural.len, in.len);
		assert_int_equal(shapes_gained(&s, in.data, natural.data, in.len), harms[i].shape);
		shown |= harms[i].shape;
		config_free(s.config);
	}
	assert_int_equal(shown, (1U << SHAPES) - 1);
}

/* Each family's next hop and two routes, of which the second is the longer where they can differ.
 */
static const struct family {
	uint32_t code;
	const char *hop; /* NULL for the classic lists */
	const char *routes[2];
} families[] = {
	/* clang-format off */
	{ FAMILY(1, 1), NULL, { PREFIX, "20 cb007101" } },
	{ FAMILY(1, 1), "20*16", { PREFIX, "20 cb007101" } },
	{ FAMILY(2, 1), "20*16", { "30 20010db80001", "80 20*16" } },
	{ FAMILY(1, 2), "c0000201", { PREFIX, "20 cb007101" } },
	{ FAMILY(2, 2), "20*16", { "30 20010db80001", "80 20*16" } },
	{ FAMILY(1, 4), "c0000201", { "30 000101 c63364", "38 000101 cb007101" } },
	{ FAMILY(2, 4), "20*16", { "48 000101 20010db80001", "98 000101 20*16" } },
	{ FAMILY(1, 128), "00*8 c0000201", { "70 000101" RD "c63364", "78 000101" RD "cb007101" } },
	{ FAMILY(2, 128), "00*8 20*16", { "88 000101" RD "20010db80001", "d8 000101" RD "20*16" } },
	{ FAMILY(1, 76), "c0000201", { "70 000101" RD "c63364", "78 000101" RD "cb007101" } },
	{ FAMILY(1, 129), "00*8 c0000201", { "58" RD "c63364", "60" RD "cb007101" } },
	{ FAMILY(1, 5), "c0000201", { "01[" RD "c0000201]", "05[" RD "20 c6336401 20 e8000001]" } },
	{ FAMILY(1, 66), "c0000201", { "80" RD "c0000201 e8000001", "80" RD "c0000201 e8000002" } },
	{ FAMILY(25, 65), "c0000201", { "{" RD "c0000201}", "{" RD "0001 0002 0008 000101}" } },
	{ FAMILY(25, 70), "c0000201", { "03[" RD "00000000 20 c0000201]", "02[" RD "00*14 30 020000000001 00 000101]" } },
	{ FAMILY(16388, 71), "c0000201", { "0001{02 00*8 0100{0200{0000fde8}}}", "0001{02 00*8 0100{0203{00*6}}}" } },
	{ FAMILY(1, 73), "c0000201", { "60 00000001 00000064 c0000201", "60 00000002 00000064 c0000201" } },
	{ FAMILY(1, 83), "c0000201", { "[09 01 20 c0000201 00000064]", "[09 01 20 c0000202 00000064 010303e811]" } },
	{ FAMILY(1, 85), "c0000201", { "01 0001[" RD "18 c63364]", "01 0001[" RD "20 cb007101]" } },
	{ FAMILY(1, 132), "c0000201", { "20 0000fde8", "60 0000fde8" TARGET } },
	{ FAMILY(1, 133), "", { "[01 18 c63364]", "[01 20 cb007101 03 8106]" } },
	{ FAMILY(2, 133), "", { "[01 30 00 20010db80001]", "[01 40 00 20*8 03 8106]" } },
	{ FAMILY(1, 134), "", { "[" RD "01 18 c63364]", "[" RD "01 20 cb007101]" } },
	{ FAMILY(0x1234, 0xee), "c0000201", { "0102030405", "060708" } },
	/* clang-format on */
};

/* What else the session and the UPDATE have. Every combination is tried. */
enum variant {
	WITH_IPV4 = 1,
	WITH_PATH_IDS = 2,
	AFTER_KEEPALIVE = 4,
	TWO_ROUTES = 8,
	LONG_PATH = 16,
	WITH_COMMUNITY = 32,
	WITH_EXT = 64,
	VARIANTS = 128,
};

/* `path` replaces the AS_PATH if it is not NULL. */
static void make_update(struct bytes *m, const struct family *family, unsigned int variant,
			const char *path, const char *more)
{
	bool ids = variant & WITH_PATH_IDS, two = variant & TWO_ROUTES;
	const char *ext =
		variant % 3 ? EXT(TARGET) : EXT("030b 00*6"); /* a color is not repeated */
	AUTO_FREE char *routes =
		xasprintf("%s %s %s %s", ids ? "00000001" : "", family->routes[0],
			  ids && two ? "00000002" : "", two ? family->routes[1] : "");
	AUTO_FREE char *reach =
		family->hop ? xasprintf("800e[%06x [%s] 00 %s]", family->code, family->hop, routes)
			    : xstrdup(HOP);
	AUTO_FREE char *text =
		xasprintf(UPDATE("", ORIGIN "%s %s %s %s %s", "%s"),
			  path			? path
			  : variant & LONG_PATH ? "4002[0203 0000fbf4 0000012c 0000012d]"
						: PATH,
			  reach, variant & WITH_COMMUNITY ? STD("fde80001") : "",
			  variant & WITH_EXT ? ext : "", more, family->hop ? "" : routes);

	notation_read(m, text, 0);
}

/* A strip and a drop of an attribute with `len` bytes. Returns the fillers that they took. */
static uint32_t try_room(struct setting *s, const struct family *family, unsigned int variant,
			 const char *path, size_t len)
{
	const struct rewrite *rw = &filtered.rewrite;
	char attribute[32];
	uint32_t fillers;

	offer(s, family->code, (variant & WITH_IPV4) || family->code == FAMILY_IPV4_UNICAST,
	      variant & WITH_PATH_IDS);
	s->sent_keepalive = variant & AFTER_KEEPALIVE;
	snprintf(attribute, sizeof(attribute),
		 len > UINT8_MAX ? "d0c8{00*%zu}"
		 : len		 ? "c0c8[00*%zu]"
				 : "c0c8[]",
		 len);
	make_update(&natural, family, variant, path, "");
	make_update(&in, family, variant, path, attribute);
	filter_update(&filtered, s, in.data, in.len);
	require_of_rewrite(filtered.judgement.action == ACTION_STRIP, "not a strip");
	require_of_rewrite(!rw->withdrew || (rw->no_fit && s == &strict), "a route was lost");
	check_strip(s, check_shapes(s));
	fillers = rw->fillers;

	in.data[filtered.judgement.findings[0].attr + 1] = 201;
	filter_update(&filtered, s, in.data, in.len);
	require_of_rewrite(!invariant_broken(&filtered, s), "the drop is wrong");
	require_of_rewrite(!(check_shapes(s) & SHAPES_OF_LAST_RESORT), "a last resort in a drop");
	return fillers | rw->fillers;
}

static void make_settings(enum session_type type, unsigned int flags, const char *rules)
{
	AUTO_FREE char *more = xasprintf("%s\n" STRICT, rules);
	struct error error;

	require(setting_make(&plain, type, flags, rules, &error) &&
			setting_make(&strict, type, flags, more, &error),
		"%s", error.text);
}

static void free_settings(void)
{
	config_free(plain.config);
	config_free(strict.config);
}

TEST(every_room_in_every_family)
{
	static const size_t large[] = { 250, 900, 5000 };
	uint32_t fillers = 0;

	make_settings(EBGP, 0, "drop attribute 201\nstrip attribute 200");
	for (size_t i = 0; i < COUNT(families); i++) {
		for (unsigned int variant = 0; variant < VARIANTS; variant++) {
			for (size_t len = 0; len < 36; len++)
				fillers |= try_room(len % 2 == variant % 3 % 2 ? &plain : &strict,
						    &families[i], variant, NULL, len);
			if (variant < LONG_PATH)
				for (size_t n = 0; n < 2 * COUNT(large); n++)
					fillers |= try_room(n % 2 ? &plain : &strict, &families[i],
							    variant, NULL, large[n / 2]);
		}
	}
	for (unsigned int variant = 0; variant < TWO_ROUTES; variant++)
		for (size_t len = 0; len < 36; len++)
			try_room(&plain, &families[2], variant, SIGNED, len);
	assert_int_equal(fillers, FILLER_BIT(padding) - 1);
	free_settings();
}

/* Whatever is on or off, the output is clean, has no filler that is off, and loses no withdrawal.
 */
TEST(any_choice_of_fillers_is_obeyed)
{
	size_t no_fit = 0, forced = 0;
	uint32_t fillers = 0;

	for (uint64_t seed = 1; seed <= 500; seed++) {
		struct random r = { seed };
		struct filler_choices *choices;
		struct setting s;

		generate_setting(&r, &s);
		s.sent_keepalive = seed % 2;
		choices = &s.config->fillers;
		for (int filler = 0; filler < FILLERS; filler++)
			*(random_percent(&r, 40) ? &choices->off : &choices->on) |=
				(uint32_t)random_percent(&r, 70) << filler;
		for (int n = 0; n < 60; n++) {
			const char *broken;

			generate_update(&r, &s, false, &in);
			filter_update(&filtered, &s, in.data, in.len);
			broken = invariant_broken(&filtered, &s);
			require_of_rewrite(!broken, broken);
			require_of_rewrite(filtered.rewrite.changed ||
						   !judgement_alters(&filtered.judgement),
					   "it passed as it was");
			no_fit += filtered.rewrite.no_fit;
			forced += filtered.rewrite.filler_forced;
			fillers |= filtered.rewrite.fillers;
		}
		config_free(s.config);
	}
	assert_true(no_fit && forced);
	assert_int_equal(fillers, FILLER_BIT(ignored_refresh) - 1); /* test_risks.c has that one */
}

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

/* Rewrites the judged UPDATE as if a rule had this action on `len` bytes at `at`. */
static uint32_t act(const struct setting *s, enum action action, const struct attr *attr, size_t at,
		    size_t len)
{
	struct judgement *j = &filtered.judgement;

	j->findings[0] = (struct finding){
		.verdict = action,
		.attr = attr->start,
		.at = at,
		.len = len,
		.cause = at == attr->start ? CAUSE_ATTRIBUTE : CAUSE_COMMUNITY,
		.code = attr->code,
		.parts = PART_BOTH,
	};
	j->count = 1;
	j->action = action;
	j->dropped = action == ACTION_DROP ? j->announced : 0;
	j->ruleset = &s->config->ruleset;
	j->session = s->session;
	rewrite_update(&filtered.rewrite, j, &s->negotiated);
	return check_shapes(s);
}

static void count(struct shares *tally, uint32_t shapes)
{
	uint32_t fillers = filtered.rewrite.fillers;

	tally->cases++;
	tally->by_last[31 - __builtin_clz(fillers)]++;
	tally->with_trace += !!(fillers & FILLERS_WITH_TRACE);
	tally->last_resorts += !!(shapes & SHAPES_OF_LAST_RESORT);
}

static void strip(enum group group, const struct attr *attr, size_t at, size_t len)
{
	struct shares *tally = &shares[0][group];
	uint32_t shapes = act(&plain, ACTION_STRIP, attr, at, len);

	require_of_rewrite(!filtered.rewrite.withdrew, "a route was lost");
	count(tally, shapes);
	/* Reading the result back takes most of the time. */
	if (tally->cases % 16 && group == IPV4 && step_of(shapes) == STEP_UNSEEN)
		return;
	cut_out(&natural, &filtered.judgement, attr, at, len);
	check_strip(&plain, shapes);
	if (shapes & (SHAPE_BIT(blank_community) | SHAPE_BIT(unknown_on_route))) {
		act(&strict, ACTION_STRIP, attr, at, len);
		tally->lost_if_strict += filtered.rewrite.no_fit;
	}
}

static void rewrite_each(enum group group, const struct nlri *list)
{
	const struct judgement *j = &filtered.judgement;
	struct attr attr = { .end = j->attrs };

	offer(&plain, list->family, group != IPV6_ALONE && group != OTHERS_ALONE,
	      list->path_ids == PATH_IDS_PRESENT);
	strict.negotiated = plain.negotiated;
	while (judgement_next_attr(j, &attr)) {
		size_t size = value_size(&attr);

		/* A route that loses its BGPsec_PATH has no path, and is dropped. */
		if ((attr_specs[attr.code].traits & ATTR_STRUCTURAL) ||
		    attr.code == ATTR_BGPSEC_PATH)
			continue;
		strip(group, &attr, attr.start, attr.end - attr.start);
		for (size_t at = attr.value; size && at < attr.end; at += size)
			strip(group, &attr, at, size);
	}
	count(&shares[1][group],
	      act(&plain, ACTION_DROP, &attr, attr.start, attr.end - attr.start));
	if (filtered.rewrite.fillers & FILLER_BIT(withdrawal_attribute))
		act(&strict, ACTION_DROP, &attr, attr.start, attr.end - attr.start);
}

static void take_update(const uint8_t *message, size_t len)
{
	const struct judgement *j = &filtered.judgement;
	const struct nlri *list;
	struct routes routes;

	plain.negotiated = (struct negotiated){ .assumed = PATH_IDS_UNKNOWN };
	plain.session.as_width = 0;
	filter_update(&filtered, &plain, message, len);
	plain.session.as_width = strict.session.as_width = j->as_width ? j->as_width : 4;
	filter_update(&filtered, &plain, message, len);
	if (j->count || !j->announced)
		return;
	routes_find(j, &plain.negotiated, &routes);
	list = routes.announced.len ? &routes.announced : &routes.mp_announced;
	if (list->family == FAMILY_IPV4_UNICAST) {
		rewrite_each(IPV4, list);
	} else if (list->family == FAMILY_IPV6_UNICAST) {
		rewrite_each(IPV6_BESIDE_IPV4, list);
		rewrite_each(IPV6_ALONE, list);
	} else {
		rewrite_each(OTHERS_BESIDE_IPV4, list);
		rewrite_each(OTHERS_ALONE, list);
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

static void print_share(const char *name, size_t count, const struct shares *s)
{
	if (count)
		printf("  %-22s %7zu %7.3f%%\n", name, count,
		       100.0 * (double)count / (double)s->cases);
}

static void print_shares(const char *action, const struct shares by_group[GROUPS])
{
	static const char *const names[] = { "IPv4 unicast", "IPv6 beside IPv4", "IPv6 alone",
					     "others beside IPv4", "others alone" };

	for (int group = 0; group < GROUPS; group++) {
		const struct shares *s = &by_group[group];

		printf("%s, %s: %zu cases\n", action, names[group], s->cases);
		for (int filler = 0; filler < FILLERS; filler++)
			print_share(filler_names[filler], s->by_last[filler], s);
		print_share("with a trace", s->with_trace, s);
		print_share("with a last resort", s->last_resorts, s);
		print_share("lost if policy objects", s->lost_if_strict, s);
	}
}

/* As in a session's first table, where no KEEPALIVE may fill. */
TEST(every_strip_and_drop_of_a_real_update)
{
	AUTO_FREE char *pattern =
		xasprintf("%s/{mrt,pcap}/*", getenv("BGP_DATA") ?: "../shared/data");
	glob_t files;

	if (glob(pattern, GLOB_BRACE, NULL, &files)) {
		free(pattern);
		pattern = NULL;
		skip();
	}
	make_settings(IBGP, NO_OPENS, "");
	for (size_t i = 0; i < files.gl_pathc; i++)
		if (!strstr(files.gl_pathv[i], ".rib."))
			read_file(files.gl_pathv[i]);
	globfree(&files);
	free_settings();
	print_shares("strips", shares[0]);
	print_shares("drops", shares[1]);
	for (int group = 0; group < GROUPS; group++)
		assert_true(shares[0][group].cases > 0 && shares[1][group].cases > 0);
	assert_int_equal(shares[1][IPV4].last_resorts, 0);
	assert_true(shares[0][IPV4].last_resorts * 1000 < shares[0][IPV4].cases);
	assert_true(shares[0][IPV4].with_trace * 10000 < shares[0][IPV4].cases);
	assert_true(shares[0][IPV6_BESIDE_IPV4].with_trace * 100 <=
		    shares[0][IPV6_BESIDE_IPV4].cases * 3);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(each_predicate_knows_its_shape),
		cmocka_unit_test(every_room_in_every_family),
		cmocka_unit_test(any_choice_of_fillers_is_obeyed),
		cmocka_unit_test(every_strip_and_drop_of_a_real_update),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

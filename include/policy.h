/* SPDX-License-Identifier: GPL-2.0-only */
/* A compiled policy, and the defaults that apply where it is silent. */
#ifndef BGPSIEVE_POLICY_H
#define BGPSIEVE_POLICY_H

#include "bgp.h"

/* In order of severity. The numbers are an interface: operators write them with bpftool. */
enum action {
	ACTION_NONE,
	ACTION_PERMIT,
	ACTION_TAG,
	ACTION_REPLACE,
	ACTION_STRIP,
	ACTION_DROP,
	ACTIONS,
};

/* A verdict is an action and the rule that chose it. Rules count from 1. */
#define VERDICT(rule, action) ((__u32)(rule) << 3 | (action))
#define VERDICT_ACTION(verdict) ((verdict)&7)
#define VERDICT_RULE(verdict) ((verdict) >> 3)
/* A lookup may yield these in place of an action, with a cell's number in place of the rule. */
#define VERDICT_BRANCH 6 /* a struct index divides the value's next field */
#define VERDICT_TEST 7	 /* a struct test decides */
#define RULE_BUILTIN 0
#define RULE_OVERRIDE 0x1fffffffU

/* Lower case, because bpftool prints these names. */
enum direction {
	import,
	export,
};

enum session_type {
	SESSION_IBGP,
	SESSION_CONFED,
	SESSION_EBGP,
	SESSION_OAD,
	SESSION_OAD01,
	SESSION_TYPES,
	SESSION_UNKNOWN = SESSION_TYPES, /* only in reports; see session.type_unknown */
};

/* The subjects of defaults and rules: attribute codes, and after them these. */
enum element {
	ELEMENT_CONTAINER = ATTR_CODES, /* with the T bit clear */
	ELEMENT_ROUTE,
	ELEMENT_AS_SET,
	ELEMENT_WRONG_FIRST_AS,
	ELEMENT_CONFED_LOOP,
	ELEMENT_MEMBER_LEAK,
	ELEMENT_WRONG_FIRST_MEMBER,
	RULE_ELEMENTS,
	ELEMENT_CONTAINER_LOCAL = RULE_ELEMENTS, /* with the C bit clear */
	ELEMENT_BGP_LS_PAYLOAD,			 /* that attribute in a BGP-LS family */
	ELEMENT_UNICAST_TUNNEL,			 /* Tunnel Encapsulation in IPv4 or IPv6 unicast */
	ELEMENT_UNKNOWN_NON_TRANSITIVE,
	ELEMENT_UNICAST_PMSI, /* PMSI Tunnel in a family that has no use for it */
	ELEMENT_EXT_NON_TRANSITIVE,
	ELEMENT_ORIGIN_VALIDATION,
	ELEMENT_NO_EXPORT, /* these three in the order of their values */
	ELEMENT_NO_ADVERTISE,
	ELEMENT_NO_EXPORT_SUBCONFED,
	ELEMENTS,
};

/* The number spaces that rules divide into intervals. */
enum space {
	SPACE_COMMUNITY,
	SPACE_EXT,
	SPACE_EXT6,
	SPACE_LARGE,
	SPACE_AS, /* anywhere in the path */
	SPACE_FIRST_AS,
	SPACE_ORIGIN_AS,
	SPACE_HOP4,
	SPACE_HOP6,    /* in fields of 64, 32 and 32 bits */
	SPACE_ELEMENT, /* small enough to be flattened into rule_table.element */
	SPACES,
};

/*
 * A rule such as *:666 names values that are not adjacent. An interval where one applies is a
 * branch: `children` further intervals, from the index in `verdict` on, divide the value's next
 * field. So a lookup takes one search for each field, however wide the wildcards are.
 */
struct interval {
	__u64 first;
	__u64 last;
	__u32 verdict;
	__u32 children;
};

/* Whether the space's values come as three fields in turn, being too wide for one key. */
INLINE bool space_is_wide(enum space space)
{
	return space == SPACE_LARGE || space == SPACE_HOP6;
}

/* The field that a branch divides, in the other spaces. */
INLINE __u32 space_local_part(enum space space, __u64 value)
{
	/* RFC 8097 section 2: the state is the last octet, and a receiver ignores the others. */
	if (space == SPACE_EXT && value >> 48 == EXT_ORIGIN_VALIDATION)
		return (__u8)value;
	/* RFC 4360 section 3.1: only the two-octet AS type leaves four octets for it. */
	return space == SPACE_EXT && !(value >> 56) ? (__u32)value : (__u16)value;
}

/* A sorted run of disjoint intervals. */
struct slice {
	__u32 start;
	__u32 count;
};

/*
 * One number space. Long lists of rules name single values, and a search among those would miss
 * the cache at every step. So they are hashed, and take precedence over the ranges around them.
 */
struct index {
	struct slice ranges;
	struct slice points; /* see points.h */
};

INLINE bool index_is_empty(const struct index *index)
{
	return !(index->ranges.count | index->points.count);
}

enum test_kind {
	TEST_CONDITION, /* some element of the route matches that condition */
	TEST_NOTE,	/* always passes, and notes that this element does */
	TEST_MEMBERSHIP,
	/* Of the attribute that is being judged. */
	TEST_PARTIAL,
	TEST_LENGTH,
	TEST_NUMBER,
	TEST_VALUE,
};

/*
 * A rule with a condition or a narrowed attribute may not apply to a value that it names. Such a
 * value leads to the rule's first test. Passing them all leads to the rule's verdict, and failing
 * any to what the later rules say of the value.
 */
struct test {
	__u8 kind;
	bool negated;
	__u16 bit;     /* the condition's number within the policy */
	__u32 operand; /* its number in the config, or the cell with the index of what passes */
	__u32 pass;
	__u32 fail;
};

/*
 * A path has several AS numbers, few are named, and each step of a search is a call in the kernel.
 * So a bitmap answers for the numbers that registries have handed out.
 */
#define AS_BITMAP_CELLS 2731
#define CELL_WORDS 3
#define CELL_BITS (64 * CELL_WORDS)
#define AS_BITMAP_BITS (AS_BITMAP_CELLS * CELL_BITS)

#define MAX_CONDITIONS 1024 /* in one list of policies */

/* For TEST_VALUE, a key holds this many bytes, each plus one, so that zero can mark the end. */
#define VALUE_KEY_BYTES 7
#define VALUE_KEY_BITS 9

/* What the `intervals` map holds besides intervals and the tables of points.h. */
union __attribute__((may_alias)) cell {
	struct interval interval;
	struct index index;
	struct test test;
	__u64 bits[CELL_WORDS];
};

_Static_assert(sizeof(union cell) == sizeof(struct interval), "they share a map");

enum limit {
	LIMIT_COMMUNITIES,
	LIMIT_EXT_COMMUNITIES,
	LIMIT_LARGE_COMMUNITIES,
	LIMIT_AS_PATH,
	LIMITS,
};

#define NO_LIMIT 0xffffffffU
#define MAX_FAMILIES 32

/* The attributes that check_plain.h reads. Their codes are below PLAIN_CODES. */
#define PLAIN_CODES 64
#define ATTR_BIT(code) (1ULL << (code))
#define PLAIN_STRUCTURAL                                                                           \
	(ATTR_BIT(ATTR_ORIGIN) | ATTR_BIT(ATTR_AS_PATH) | ATTR_BIT(ATTR_NEXT_HOP) |                \
	 ATTR_BIT(ATTR_MP_REACH))
#define PLAIN_OPTIONAL_LIST(X)                                                                     \
	X(ATTR_MED)                                                                                \
	X(ATTR_LOCAL_PREF)                                                                         \
	X(ATTR_ATOMIC_AGGREGATE)                                                                   \
	X(ATTR_AGGREGATOR)                                                                         \
	X(ATTR_COMMUNITIES)                                                                        \
	X(ATTR_ORIGINATOR_ID)                                                                      \
	X(ATTR_CLUSTER_LIST)                                                                       \
	X(ATTR_LARGE_COMMUNITIES)                                                                  \
	X(ATTR_OTC)

#define ADMIN_BITS 1024

/* Stands for the first part of a community or of a large one, in rule_table.admins. */
INLINE __u32 admin_bit(__u32 admin)
{
	return (admin ^ admin >> 10) % ADMIN_BITS;
}

/* One policy as it applies to a set of address families. */
struct rule_table {
	__u32 element[RULE_ELEMENTS];
	__u32 non_transitive[ATTR_CODES]; /* for an unknown attribute that is */
	__u32 max[LIMITS];
	bool judges_paths;   /* a rule or limit needs check_path_shape() */
	bool judges_numbers; /* a rule names AS numbers */
	bool judges_hops;
	bool judges_routes;   /* a rule needs check_announcement() */
	bool judges_elements; /* a rule or limit needs check_plain_elements() */
	__u64 plain;	      /* the attributes that a plain UPDATE may have; zero if none is */
	__u64 admins[ADMIN_BITS / 64]; /* of all the communities that rules name */
	/* A table in which the policy's conditions stand as rules that take a note, or zero. */
	__u32 conditions;
	__u64 collects[ATTR_CODES / 64]; /* in such a table: the attributes that matter to them */
	__u32 as_bitmap;	 /* of the numbers in SPACE_AS: its first cell plus one, or zero */
	__u32 first_test;	 /* the cell from which VERDICT_TEST counts */
	struct slice translated; /* the targets that a rule for any family may replace */
	struct index space[SPACE_ELEMENT];
	/* In a policy's first table: the families that have another. */
	__u32 family_count;
	struct {
		__u32 family;
		__u32 table;
	} by_family[MAX_FAMILIES];
} __attribute__((aligned(8)));

/* All that the checker knows of one direction of one session. */
struct session {
	__u32 table;
	__u32 local_as;
	__u32 peer_as;	 /* zero until known */
	__u32 confed_id; /* zero outside a confederation */
	struct slice members;
	__u16 max_len;
	__u8 type;
	__u8 direction;
	__u8 as_width;	   /* 2 or 4; zero when the OPENs were not seen */
	__u8 pad_code;	   /* zero unless the config states one */
	bool type_unknown; /* `type` is the mildest, until an UPDATE shows the real one */
	bool no_bgpsec;	   /* an OPEN rules it out for this direction */
};

/* One row of the `overrides` map, whose key is direction * 256 + attribute code. */
struct override {
	__u8 action;
	__u8 reserved[7];
};

#define OVERRIDES (2 * ATTR_CODES)

/* A key of the `ext_overrides` map: an extended community as it is on the wire. */
struct ext_community {
	__u8 type;
	__u8 subtype;
	__u8 value[6];
};

/* Its row: an action for each direction. */
struct ext_override {
	__u8 import;
	__u8 export;
};

#define MAX_EXT_OVERRIDES 1024

INLINE __u32 ext_override_action(struct ext_override row, __u32 direction)
{
	return direction == import ? row.import : row.export;
}

/* An operator can write any number there, and a row has nothing to replace with. */
INLINE bool override_applies(__u32 action)
{
	return action && action < ACTIONS && action != ACTION_REPLACE;
}

/* A default is an action, perhaps with one of these. */
#define NEVER 0x10 /* no milder rule reaches the element */
#define KEEP 0x20  /* no rule strips it */

#define IBGP_ONLY                                                                                  \
	[ATTR_LOCAL_PREF] = ACTION_STRIP, [ATTR_TRAFFIC_ENG] = ACTION_STRIP,                       \
	[ATTR_BGP_LS] = ACTION_STRIP, [ATTR_AIGP] = ACTION_STRIP
#define REFLECTION(how) [ATTR_ORIGINATOR_ID] = (how), [ATTR_CLUSTER_LIST] = (how)
#define NON_TRANSITIVE_EXT                                                                         \
	[ELEMENT_EXT_NON_TRANSITIVE] = ACTION_STRIP, [ELEMENT_ORIGIN_VALIDATION] = ACTION_STRIP
#define ANY_OAD REFLECTION(ACTION_STRIP | NEVER), [ATTR_OTC] = KEEP
#define OAD_03                                                                                     \
	ANY_OAD, IBGP_ONLY, [ELEMENT_UNKNOWN_NON_TRANSITIVE] = ACTION_STRIP,                       \
			    [ELEMENT_BGP_LS_PAYLOAD] = ACTION_STRIP
#define ANY_EBGP IBGP_ONLY, REFLECTION(ACTION_STRIP), [ELEMENT_UNICAST_TUNNEL] = ACTION_STRIP
/* A router may attach NO_EXPORT itself, as for a blackhole, so a rule may permit it. */
#define NOT_EXPORTED                                                                               \
	[ELEMENT_NO_EXPORT] = ACTION_DROP, [ELEMENT_NO_ADVERTISE] = ACTION_DROP,                   \
	[ELEMENT_NO_EXPORT_SUBCONFED] = ACTION_DROP | NEVER
#define ANY_SESSION [ELEMENT_UNICAST_PMSI] = ACTION_STRIP
#define LOOPS [ELEMENT_CONFED_LOOP] = ACTION_DROP
#define LEAKS [ELEMENT_MEMBER_LEAK] = ACTION_TAG

/*
 * draft-uttaro-idr-bgp-oad-03 table 1 and section 3, its -01 section 3, rfc4360-bis section 6,
 * RFC 1997, RFC 5065 section 5 and RFC 9012 section 11. LOCAL_PREF is mandatory on IBGP, and
 * OpenBGPD resets without it.
 */
/* clang-format off */
static const __u8 session_defaults[SESSION_TYPES][2][ELEMENTS] __attribute__((unused)) = {
	[SESSION_IBGP] = {
		[import] = { ANY_SESSION, [ATTR_LOCAL_PREF] = KEEP, LOOPS },
		[export] = { ANY_SESSION, [ATTR_LOCAL_PREF] = KEEP },
	},
	[SESSION_CONFED] = {
		[import] = { ANY_SESSION, REFLECTION(ACTION_STRIP), LOOPS,
			     [ELEMENT_WRONG_FIRST_MEMBER] = ACTION_TAG },
		[export] = { ANY_SESSION, REFLECTION(ACTION_STRIP), [ELEMENT_CONTAINER_LOCAL] = ACTION_STRIP },
	},
	[SESSION_EBGP] = {
		[import] = { ANY_SESSION, ANY_EBGP, LOOPS, [ELEMENT_ORIGIN_VALIDATION] = ACTION_STRIP },
		[export] = { ANY_SESSION, ANY_EBGP, LEAKS, NON_TRANSITIVE_EXT,
			     [ELEMENT_CONTAINER] = ACTION_STRIP },
	},
	[SESSION_OAD] = {
		[import] = { ANY_SESSION, OAD_03, LOOPS, [ELEMENT_ORIGIN_VALIDATION] = ACTION_STRIP },
		[export] = { ANY_SESSION, OAD_03, LEAKS, NON_TRANSITIVE_EXT, NOT_EXPORTED,
			     [ELEMENT_CONTAINER] = ACTION_STRIP,
			     [ELEMENT_CONTAINER_LOCAL] = ACTION_STRIP | NEVER },
	},
	[SESSION_OAD01] = {
		[import] = { ANY_SESSION, ANY_OAD, LOOPS },
		[export] = { ANY_SESSION, ANY_OAD, LEAKS, NOT_EXPORTED },
	},
};
/* clang-format on */

/* The element of a community that has defaults, or zero. */
INLINE __u32 community_element(__u32 community)
{
	__u32 offset = community - COMMUNITY_NO_EXPORT;

	return offset <= COMMUNITY_NO_EXPORT_SUBCONFED - COMMUNITY_NO_EXPORT
		       ? ELEMENT_NO_EXPORT + offset
		       : 0;
}

/* The verdict for an element, given the first rule that matched it (or zero) and its default. */
INLINE __u32 policy_resolve(__u32 verdict, __u32 fallback)
{
	__u32 action = VERDICT_ACTION(verdict);

	if (!verdict || ((fallback & NEVER) && action < VERDICT_ACTION(fallback)) ||
	    ((fallback & KEEP) && action == ACTION_STRIP))
		return VERDICT_ACTION(fallback);
	return verdict;
}

INLINE bool session_is_external(const struct session *session)
{
	return session->type >= SESSION_EBGP;
}

#endif

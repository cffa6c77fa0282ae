// SPDX-License-Identifier: GPL-2.0-only
#include <ctype.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "bgp/describe.h"
#include "bgp/extcomm.h"
#include "bgp/fault.h"
#include "bgp/names.h"
#include "bgp/path.h"
#include "bgp/risk.h"
#include "bgp/route_text.h"
#include "util/address.h"

#define OAD "draft-uttaro-idr-bgp-oad-03"
#define HEX_SHOWN 64

static const struct cause_words {
	uint8_t cause;
	struct fault_words words;
} causes[] = {
	{ CAUSE_EXT_LIMIT, { "too many", "too many extended communities", "max-ext-communities" } },
	{ CAUSE_COMMUNITY_LIMIT, { "too many", "too many communities", "max-communities" } },
	{ CAUSE_LARGE_LIMIT,
	  { "too many", "too many large communities", "max-large-communities" } },
	{ CAUSE_PATH_LIMIT, { "too long", "@ is too long", "max-as-path" } },
	{ CAUSE_AS_SET, { "as-set", "an AS_SET or AS_CONFED_SET in @", "RFC 9774" } },
	{ CAUSE_WRONG_FIRST_AS,
	  { "wrong-first-as", "@ is not led by the sender's AS", "RFC 4271 section 6.3" } },
	{ CAUSE_WRONG_FIRST_MEMBER,
	  { "wrong-first-member", "@ is led by another Member-AS than the peer's",
	    "RFC 5065 section 4.1" } },
	{ CAUSE_SIGNED_CONFED_TO_OUTSIDE,
	  { "confederation segment to outside", "confederation segment in @ to outside",
	    "RFC 8205 section 4.3" } },
	{ CAUSE_CONFED_FROM_OUTSIDE,
	  { "confederation segment from outside", "confederation segment from outside",
	    "RFC 5065 section 5" } },
	{ CAUSE_CONFED_TO_OUTSIDE,
	  { "confederation segment to outside", "confederation segment to outside",
	    "RFC 3065 section 6.1" } },
	{ CAUSE_CONFED_NOT_FIRST,
	  { "not led by an AS_CONFED_SEQUENCE", "@ is not led by an AS_CONFED_SEQUENCE",
	    "RFC 5065 section 5" } },
	{ CAUSE_CONFED_LOOP,
	  { "confed-loop", "our own confederation or Member-AS in @", "RFC 3065 section 6" } },
	{ CAUSE_MEMBER_LEAK,
	  { "member-leak", "a Member-AS in @ leaves the confederation", "RFC 3065 section 6" } },
	{ CAUSE_CONFED_IN_AS4_PATH,
	  { "confederation segment", "confederation segment in @", "RFC 6793 section 6" } },
	{ CAUSE_MEMBERSHIP,
	  { "not translated",
	    "not translated, since its targets are replaced only in part, under a condition or in "
	    "several ways",
	    "RFC 4684 section 4" } },
	{ CAUSE_BAD_FLAGS, { "wrong flags", "@ has wrong flags", "RFC 7606 section 3 (c)" } },
	{ CAUSE_BAD_LENGTH, { "wrong length", "@ has a wrong length", NULL } },
	{ CAUSE_BAD_VALUE, { "malformed value", "@ is malformed", NULL } },
	{ CAUSE_MISSING, { "missing", "@ is missing", "RFC 7606 section 3 (d)" } },
	{ CAUSE_OVERRUN,
	  { "an attribute overruns the list", "an attribute overruns the list",
	    "RFC 7606 section 4" } },
	{ CAUSE_UNKNOWN_WELL_KNOWN,
	  { "unknown and not optional", "@ is unknown and not optional", "RFC 4271 section 6.3" } },
	{ CAUSE_REPEATED, { "repeated", "@ appears more than once", "RFC 7606 section 3 (g)" } },
	{ CAUSE_OUTER_LENGTHS,
	  { "the length fields exceed the message", "the length fields exceed the message",
	    "RFC 7606 section 3 (b)" } },
	{ CAUSE_BAD_MP,
	  { "too short", "@ is too short for its own fields", "RFC 7606 section 5.3" } },
	{ CAUSE_HIDDEN_ROUTES,
	  { "a wrong length hides multiprotocol routes",
	    "an attribute's wrong length hides multiprotocol routes", "RFC 7606 section 3 (j)" } },
	{ CAUSE_REPEATED_MP, { "repeated", "@ appears more than once", "RFC 7606 section 3 (g)" } },
};

/* The sentence is NULL for a finding that is about policy alone. */
static struct fault_words words_for(const struct judgement *j, const struct finding *f)
{
	struct fault_words words = fault_words[fault_of(j, f)];

	for (const struct cause_words *c = causes; c < causes + COUNT(causes); c++) {
		if (c->cause != f->cause)
			continue;
		if (!words.sentence)
			words = c->words;
		if (!words.spec)
			words.spec = c->words.spec ? c->words.spec : attr_names[f->code].spec;
	}
	return words;
}

struct phrase phrase(const char *format, ...)
{
	struct phrase out;
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(out.text, sizeof(out.text), format, arguments);
	va_end(arguments);
	return out;
}

static struct phrase name_membership(const uint8_t *target, size_t len)
{
	uint8_t padded[EXT_LEN] = { 0 };

	memcpy(padded, target, len);
	return phrase("membership in %s%s", ext_format(padded, EXT_LEN).text,
		      len < EXT_LEN ? " and up" : "");
}

static struct phrase name_hop(const uint8_t *hop, size_t len)
{
	struct address address;

	if (len == 4)
		address_from_ipv4(&address, hop);
	else
		address_from_ipv6(&address, hop);
	return phrase("next-hop %s", address_format(&address).text);
}

static struct phrase name_element(const struct judgement *j, const struct finding *f)
{
	static const char *const places[] = { "contains", "first", "origin" };
	struct fault_words words = words_for(j, f);
	const uint8_t *element = j->message + f->at;

	if (f->cause == CAUSE_ROUTE)
		return phrase("route");
	if (f->cause == CAUSE_NEXT_HOP)
		return name_hop(element, f->len);
	if (finding_is_of_as(f))
		return phrase("as-path %s %u", places[f->cause - CAUSE_AS], f->as);
	if (f->cause == CAUSE_MEMBERSHIP)
		return name_membership(element, f->len);
	if (finding_is_risk(f))
		return risk_element(j, f);
	if (f->cause == CAUSE_EXT_COMMUNITY)
		return phrase("ext-community %s", ext_format(element, f->len).text);
	if (f->cause == CAUSE_COMMUNITY)
		return phrase("community %s", community_format(get32(element)).text);
	if (f->cause == CAUSE_LARGE_COMMUNITY)
		return phrase("large-community %u:%u:%u", get32(element), get32(element + 4),
			      get32(element + 8));
	if (f->cause == CAUSE_CONTAINER)
		return phrase("community-container type %u flags 0x%02x", get16(element),
			      element[2]);
	if (!words.sentence)
		return phrase("attribute %s", attr_format(f->code).text);
	if (f->cause == CAUSE_OVERRUN || f->cause == CAUSE_HIDDEN_ROUTES ||
	    f->cause == CAUSE_OUTER_LENGTHS)
		return phrase("%s", words.brief);
	return phrase("attribute %s: %s", attr_format(f->code).text, words.brief);
}

/* A condition that held: the element that made it so, or what the route was found to lack. */
static struct phrase name_condition(const struct judgement *j, const struct finding *f,
				    const struct rule *rule, const struct rule_test *t)
{
	for (const struct evidence *w = j->evidence;
	     !t->test.negated && w < j->evidence + j->evidence_count; w++)
		if (w->condition == t->test.operand && (w->element.parts & f->parts))
			return name_element(j, &w->element);
	return phrase("%s%.*s", t->test.negated ? "no " : "", (int)t->text_len,
		      rule->text + t->text_at);
}

struct phrase describe_element(const struct judgement *j, const struct finding *f)
{
	const struct rule *rule = ruleset_rule(j->ruleset, f->verdict);
	struct phrase out = name_element(j, f);
	const char *joint = " (";

	for (size_t i = 0; rule && i < rule->test_count; i++) {
		if (rule->tests[i].test.kind != TEST_CONDITION)
			continue;
		out = phrase("%s%s%s", out.text, joint,
			     name_condition(j, f, rule, &rule->tests[i]).text);
		joint = "; ";
	}
	return *joint == ';' ? phrase("%.*s)", (int)sizeof(out.text) - 2, out.text) : out;
}

static const char *default_spec(const struct judgement *j, const struct finding *f)
{
	bool oad = j->session.type == SESSION_OAD;

	if (f->code == ATTR_PMSI_TUNNEL)
		return "RFC 6514 section 5";
	if (f->cause == CAUSE_COMMUNITY &&
	    community_element(get32(j->message + f->at)) == ELEMENT_NO_ADVERTISE)
		return "RFC 1997";
	if (j->session.type == SESSION_OAD01 && f->cause != CAUSE_EXT_COMMUNITY)
		return "draft-uttaro-idr-bgp-oad-01 section 3";
	if (f->cause == CAUSE_COMMUNITY)
		return OAD " section 3.8";
	if (f->cause == CAUSE_CONTAINER)
		return oad ? OAD " section 3.25" : attr_names[ATTR_CONTAINER].spec;
	if (f->cause == CAUSE_EXT_COMMUNITY && j->session.direction == import)
		return "RFC 8097 section 2";
	if (f->cause == CAUSE_EXT_COMMUNITY)
		return oad ? OAD " section 3.13" : "draft-ietf-idr-rfc4360-bis section 6";
	if (oad)
		return OAD " section 3";
	if (f->code == ATTR_TUNNEL_ENCAP)
		return "RFC 9012 section 11";
	if (f->code == ATTR_AIGP)
		return "RFC 7311 section 3.3";
	if (f->code == ATTR_TRAFFIC_ENG || f->code == ATTR_BGP_LS)
		return OAD " table 1";
	return attr_names[f->code].spec;
}

static struct phrase default_subject(const struct judgement *j, const struct finding *f)
{
	if (f->cause == CAUSE_COMMUNITY)
		return describe_element(j, f);
	if (f->cause != CAUSE_EXT_COMMUNITY)
		return phrase("%s", attr_format(f->code).text);
	if (j->session.direction == import)
		return phrase("an origin validation state");
	return phrase("non-transitive %s", attr_format(f->code).text);
}

/* Here an attribute is written as the specifications write it. */
static struct phrase state_fault(const struct fault_words *words, uint8_t code)
{
	struct short_text name = attr_format(code);
	const char *mark = strchr(words->sentence, '@');

	if (!mark)
		return phrase("%s: %s", words->sentence, words->spec);
	for (char *c = name.text; *c; c++)
		*c = (char)(*c == '-' ? '_' : toupper(*c));
	return phrase("%.*s%s%s%s: %s", (int)(mark - words->sentence), words->sentence,
		      isdigit(name.text[0]) ? "attribute " : "", name.text, mark + 1, words->spec);
}

uint32_t describe_basis_id(const struct judgement *j, const struct finding *f)
{
	uint32_t detail = f->cause == CAUSE_COMMUNITY ? j->message[f->at + 3] : fault_of(j, f);

	return ruleset_rule(j->ruleset, f->verdict) ? 0 : detail << 16 | f->cause << 8 | f->code;
}

struct phrase describe_basis(const struct judgement *j, const struct finding *f)
{
	const struct rule *rule = ruleset_rule(j->ruleset, f->verdict);
	struct fault_words words = words_for(j, f);
	const char *type = session_names[j->session.type];

	if (rule)
		return phrase("policy %s: %s", rule->policy, rule->text);
	if (VERDICT_RULE(f->verdict) == RULE_OVERRIDE && f->cause == CAUSE_EXT_COMMUNITY)
		return phrase("override: %s ext-community", describe_action(f));
	if (VERDICT_RULE(f->verdict) == RULE_OVERRIDE)
		return phrase("override: %s attribute %s", describe_action(f),
			      attr_format(f->code).text);
	if (finding_is_risk(f))
		return risk_basis(f);
	if (words.sentence)
		return state_fault(&words, f->code);
	if (!finding_matters(f))
		return phrase("%s default", type);
	return phrase("%s default for %s: %s", type, default_subject(j, f).text,
		      default_spec(j, f));
}

const char *describe_action(const struct finding *f)
{
	if (!f->verdict && finding_matters(f))
		return "report";
	return action_names[VERDICT_ACTION(f->verdict)];
}

const char *describe_verdict(const struct judgement *j)
{
	return action_names[j->action];
}

static void describe_path(FILE *out, const uint8_t *path, size_t len, size_t width)
{
	static const char *const brackets[] = { "??", "{}", "", "()", "[]" };

	for (size_t at = 0; at < len; at += 2 + path[at + 1] * width) {
		const char *pair = brackets[path[at] < COUNT(brackets) ? path[at] : 0];

		fputs(at ? " " : "", out);
		if (at + 2 > len || at + 2 + path[at + 1] * width > len) {
			fputs("(malformed)", out);
			return;
		}
		fprintf(out, "%.1s", pair);
		for (size_t i = 0; i < path[at + 1]; i++)
			fprintf(out, "%s%u", i ? " " : "",
				path_as(path + at + 2 + i * width, width));
		fputs(*pair ? pair + 1 : "", out);
	}
}

static void describe_words(FILE *out, const uint8_t *value, size_t len, uint8_t code)
{
	for (size_t at = 0; at < len; at += 4) {
		const uint8_t *p = value + at;

		fputs(!at ? "" : code == ATTR_LARGE_COMMUNITIES && at % 12 ? ":" : " ", out);
		if (code == ATTR_COMMUNITIES)
			fputs(community_format(get32(p)).text, out);
		else if (code == ATTR_MED || code == ATTR_LOCAL_PREF || code == ATTR_OTC ||
			 code == ATTR_LARGE_COMMUNITIES)
			fprintf(out, "%u", get32(p));
		else
			fprintf(out, "%u.%u.%u.%u", p[0], p[1], p[2], p[3]);
	}
}

static bool describe_known(FILE *out, const struct judgement *j, uint8_t code, const uint8_t *value,
			   size_t len)
{
	static const char *const origins[] = { "igp", "egp", "incomplete" };
	size_t size = attr_specs[code].min;

	if (code == ATTR_ORIGIN && value[0] < COUNT(origins)) {
		fputs(origins[value[0]], out);
	} else if (code == ATTR_AS_PATH || code == ATTR_AS4_PATH) {
		describe_path(out, value, len, code == ATTR_AS_PATH && j->as_width == 2 ? 2 : 4);
	} else if (attr_specs[code].reader == READ_AGGREGATOR && (len == 6 || len == 8)) {
		fprintf(out, "%u ", path_as(value, len - 4));
		describe_words(out, value + len - 4, 4, code);
	} else if (attr_specs[code].reader == READ_MP && len >= 3) {
		fputs(family_format(FAMILY(get16(value), value[2])).text, out);
	} else if (code == ATTR_EXT_COMMUNITIES || code == ATTR_IPV6_EXT_COMMUNITIES) {
		for (size_t at = 0; at < len; at += size)
			fprintf(out, "%s%s", at ? ", " : "", ext_format(value + at, size).text);
	} else if ((attr_specs[code].traits & (ATTR_EXACT | ATTR_LIST)) && size % 4 == 0) {
		describe_words(out, value, len, code);
	} else {
		return false;
	}
	return true;
}

void describe_value(FILE *out, const struct judgement *j, const struct attr *attr)
{
	const uint8_t *value = j->message + attr->value;
	size_t len = attr->end - attr->value;

	if (attr_length_valid(&attr_specs[attr->code], len) &&
	    describe_known(out, j, attr->code, value, len))
		return;
	print_hex(out, value, min_size(len, HEX_SHOWN));
	if (len > HEX_SHOWN)
		fprintf(out, "... (%zu bytes)", len);
}

static struct cursor value_of(const struct judgement *j, uint8_t code)
{
	return attrs_value(j->message, j->attrs, j->attrs_end, code);
}

uint8_t *describe_merged_path(const struct judgement *j, size_t *len)
{
	struct cursor as_path, as4_path, segment;
	uint8_t *merged, *end;

	if (j->as_width != 2)
		return NULL;
	as_path = value_of(j, ATTR_AS_PATH);
	as4_path = value_of(j, ATTR_AS4_PATH);
	if (!as_path.left || !as4_path.left || fault_of_path(as_path, 2) ||
	    fault_of_path(as4_path, 4) || path_as4_is_stale(j->message, j->attrs, j->attrs_end))
		return NULL;
	end = merged = xcalloc(2 * as_path.left + as4_path.left, 1);
	/* Only AS_PATH has the confederation's segments. */
	while (as_path.left && as_path.at[0] >= AS_CONFED_SEQUENCE &&
	       cursor_take(&as_path, 2 + 2U * as_path.at[1], &segment)) {
		end = mempcpy(end, segment.at, 2);
		for (size_t at = 2; at < segment.left; at += 2)
			end = put_as(end, get16(segment.at + at), 4);
	}
	*len = end - merged + path_merge_outside(end, as_path, as4_path);
	return merged;
}

void describe_as_path(FILE *out, const struct judgement *j)
{
	struct cursor as_path = value_of(j, ATTR_AS_PATH);
	size_t len = 0;
	AUTO_FREE uint8_t *merged = describe_merged_path(j, &len);

	if (merged)
		describe_path(out, merged, len, 4);
	else
		describe_path(out, as_path.at, as_path.left, j->as_width == 2 ? 2 : 4);
}

size_t describe_routes(const struct nlri *list, size_t max,
		       void (*visit)(void *context, const char *route), void *context)
{
	size_t count = 0;

	for (size_t at = 0, len; at < list->len; at += len) {
		len = nlri_route_len(list, at);
		if (!len)
			len = list->len - at;
		if (count++ < max)
			visit(context, route_format(list, at, len).text);
	}
	return count;
}

// SPDX-License-Identifier: GPL-2.0-only
#include "bgp/capability.h"

#define PARAMETER_CAPABILITIES 2
#define PARAMETER_EXTENDED 255

/* After IANA's "Capability Codes" registry. */
static const char *const names[CAPABILITY_CODES] = {
	[CAPABILITY_MULTIPROTOCOL] = "multiprotocol",
	[2] = "route-refresh",
	[CAPABILITY_ORF] = "outbound-route-filtering",
	[4] = "multiple-routes",
	[CAPABILITY_EXTENDED_NEXT_HOP] = "extended-next-hop",
	[CAPABILITY_EXTENDED_MESSAGE] = "extended-message",
	[CAPABILITY_BGPSEC] = "bgpsec",
	[CAPABILITY_MULTIPLE_LABELS] = "multiple-labels",
	[CAPABILITY_ROLE] = "role",
	[CAPABILITY_GRACEFUL_RESTART] = "graceful-restart",
	[CAPABILITY_AS4] = "4-octet-as",
	[66] = "old-dynamic-capability",
	[CAPABILITY_DYNAMIC] = "dynamic-capability",
	[68] = "multisession",
	[CAPABILITY_ADD_PATH] = "add-path",
	[70] = "enhanced-route-refresh",
	[CAPABILITY_LONG_LIVED] = "long-lived-graceful-restart",
	[72] = "routing-policy-distribution",
	[CAPABILITY_FQDN] = "fqdn",
	[74] = "bfd-strict-mode",
	[CAPABILITY_SOFTWARE_VERSION] = "software-version",
	[76] = "paths-limit",
	[77] = "link-local-next-hop",
	[78] = "edge-metadata",
	[128] = "old-route-refresh",
	[129] = "old-outbound-route-filtering",
	[130] = "old-outbound-route-filtering",
	[131] = "old-multisession",
	[184] = "old-fqdn",
	[185] = "old-operational-message",
};

/* Routers go by the length fields. Some ignore bytes after the parameters, or a broken one. */
struct capabilities capabilities_of(const uint8_t *message, size_t len)
{
	struct capabilities all = { .width = 1, .broken = true };
	struct cursor rest = { message, len };
	size_t stated;

	if (!cursor_skip(&rest, OPEN_PARAMETERS_AT))
		return all;
	if (rest.left >= 4 && rest.at[0] && rest.at[1] == PARAMETER_EXTENDED) {
		cursor_skip(&rest, 2); /* RFC 9072 section 2 */
		all.width = 2;
	}
	if (!cursor_number(&rest, all.width, &stated))
		return all;
	all.parameters = (struct cursor){ rest.at, min_size(stated, rest.left) };
	all.broken = stated > rest.left;
	return all;
}

static bool next_parameter(struct capabilities *all)
{
	size_t type;

	while (cursor_number(&all->parameters, 1, &type)) {
		if (!cursor_sized(&all->parameters, all->width, 0, &all->list)) {
			all->broken = true;
			break;
		}
		if (type == PARAMETER_CAPABILITIES)
			return true;
	}
	all->parameters.left = all->list.left = 0;
	return false;
}

bool capability_next(struct capabilities *all, struct capability *capability)
{
	size_t code;

	do {
		if (!cursor_number(&all->list, 1, &code))
			continue;
		capability->code = code;
		if (cursor_sized(&all->list, 1, 0, &capability->value))
			return true;
		all->broken = true;
	} while (next_parameter(all));
	return false;
}

const char *capability_name(uint8_t code)
{
	return names[code];
}

struct short_text capability_format(uint8_t code)
{
	struct short_text out;

	snprintf(out.text, sizeof(out.text), "%u (%s)", code,
		 names[code] ? names[code] : "unassigned");
	return out;
}

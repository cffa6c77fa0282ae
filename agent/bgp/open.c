// SPDX-License-Identifier: GPL-2.0-only
#include "bgp/open.h"

#define OPEN_PARAMETERS_AT 29
#define PARAMETER_CAPABILITIES 2
#define PARAMETER_EXTENDED 255

enum capability {
	CAPABILITY_EXTENDED_MESSAGE = 6,
	CAPABILITY_ROLE = 9,
	CAPABILITY_AS4 = 65,
	CAPABILITY_ADD_PATH = 69,
};

enum add_path_mode {
	ADD_PATH_RECEIVE = 1,
	ADD_PATH_SEND = 2,
};

static void note_add_path(struct open_info *info, const uint8_t *value, size_t len)
{
	for (; len >= 4; value += 4, len -= 4) {
		if (info->add_path_count < MAX_ADD_PATH_FAMILIES)
			info->add_path[info->add_path_count] = get32(value);
		info->add_path_count++;
	}
}

/* RFC 5492 section 4. */
static bool parse_capabilities(const uint8_t *at, size_t left, struct open_info *info)
{
	while (left) {
		size_t len;

		if (left < 2 || left < 2U + at[1])
			return false;
		len = at[1];
		if (at[0] == CAPABILITY_AS4 && len == 4) {
			info->as4 = true;
			info->as = get32(at + 2);
		} else if (at[0] == CAPABILITY_ADD_PATH) {
			note_add_path(info, at + 2, len);
		}
		info->extended_messages |= at[0] == CAPABILITY_EXTENDED_MESSAGE;
		info->role |= at[0] == CAPABILITY_ROLE;
		at += 2 + len;
		left -= 2 + len;
	}
	return true;
}

void open_parse(const uint8_t *message, size_t len, struct open_info *info)
{
	struct open_info parsed = { .seen = true };
	size_t at = OPEN_PARAMETERS_AT, header = 2;

	if (len < OPEN_PARAMETERS_AT)
		return;
	parsed.as = get16(message + BGP_HEADER_LEN + 1);
	if (len >= at + 3 && message[at] == PARAMETER_EXTENDED) { /* RFC 9072 section 2 */
		at += 3;
		header = 3;
	}
	while (at < len) {
		size_t value_len;

		if (at + header > len)
			return;
		value_len = header == 2 ? message[at + 1] : get16(message + at + 1);
		if (at + header + value_len > len ||
		    (message[at] == PARAMETER_CAPABILITIES &&
		     !parse_capabilities(message + at + header, value_len, &parsed)))
			return;
		at += header + value_len;
	}
	*info = parsed;
}

bool negotiated_known(const struct negotiated *n)
{
	return n->sender && n->sender->seen && n->receiver && n->receiver->seen;
}

static enum path_ids offered(const struct open_info *info, uint32_t family, uint32_t mode)
{
	for (size_t i = 0; i < min_size(info->add_path_count, MAX_ADD_PATH_FAMILIES); i++)
		if (info->add_path[i] >> 8 == family && (info->add_path[i] & mode))
			return PATH_IDS_PRESENT;
	return info->add_path_count > MAX_ADD_PATH_FAMILIES ? PATH_IDS_UNKNOWN : PATH_IDS_ABSENT;
}

/* RFC 7911 section 5. */
enum path_ids negotiated_path_ids(const struct negotiated *n, uint32_t family)
{
	enum path_ids sends, receives;

	if (!negotiated_known(n))
		return n->assumed;
	sends = offered(n->sender, family, ADD_PATH_SEND);
	receives = offered(n->receiver, family, ADD_PATH_RECEIVE);
	if (sends == PATH_IDS_ABSENT || receives == PATH_IDS_ABSENT)
		return PATH_IDS_ABSENT;
	return sends == receives ? sends : PATH_IDS_UNKNOWN;
}

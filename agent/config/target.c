// SPDX-License-Identifier: GPL-2.0-only
#include <arpa/inet.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "config/target.h"

enum ext_subtype target_keyword(const char *word, const char **rest)
{
	static const char *const names[][4] = {
		[EXT_ROUTE_TARGET] = { "rt", "target", "route-target" },
		[EXT_ROUTE_ORIGIN] = { "soo", "ro", "origin", "route-origin" },
	};
	size_t len = strcspn(word, ":");

	*rest = word[len] ? word + len + 1 : "";
	for (int subtype = EXT_ROUTE_TARGET; subtype <= EXT_ROUTE_ORIGIN; subtype++)
		for (size_t i = 0; i < COUNT(names[0]) && names[subtype][i]; i++)
			if (strlen(names[subtype][i]) == len &&
			    !strncasecmp(word, names[subtype][i], len))
				return subtype;
	return 0;
}

static int parse_one_admin(char *text, enum admin_form *form, uint32_t *admin)
{
	size_t len = strlen(text);
	bool forced = len && (text[len - 1] == 'L' || text[len - 1] == 'l');
	uint8_t ipv4[4];
	int err;

	if (inet_pton(AF_INET, text, ipv4) == 1) {
		*form = ADMIN_IPV4;
		*admin = get32(ipv4);
		return 0;
	}
	if (forced)
		text[len - 1] = '\0';
	err = parse_as(text, admin);
	forced = forced || strchr(text, '.') || *admin > UINT16_MAX;
	*form = forced ? ADMIN_LARGE_AS : ADMIN_SMALL_AS;
	return err;
}

/* A range has the form of its first number. */
static int parse_admin(char *text, struct target *t)
{
	char *dots = strstr(text, "..");
	size_t len = strlen(text);
	enum admin_form last_form;
	int err;

	if (!strcmp(text, "*")) {
		t->admin.last = UINT32_MAX;
		return 0;
	}
	if (len > 2 && text[0] == '[' && text[len - 1] == ']') {
		text[len - 1] = '\0';
		t->form = ADMIN_IPV6;
		return inet_pton(AF_INET6, text + 1, t->address.bytes) == 1 ? 0 : -EINVAL;
	}
	if (dots)
		*dots = '\0';
	err = parse_one_admin(text, &t->form, &t->admin.first);
	t->admin.last = t->admin.first;
	if (err || !dots)
		return err;
	err = parse_one_admin(dots + 2, &last_form, &t->admin.last);
	if (!err && ((last_form == ADMIN_IPV4) != (t->form == ADMIN_IPV4) ||
		     t->admin.first > t->admin.last))
		return -EINVAL;
	return err;
}

static uint32_t local_max(const struct target *t)
{
	return t->form == ADMIN_SMALL_AS || t->form == ADMIN_ANY ? UINT32_MAX : UINT16_MAX;
}

static int parse_local(char *text, struct target *t)
{
	uint64_t first = 0, last = local_max(t);
	char *dots = strstr(text, "..");
	int err = 0;

	if (dots)
		*dots = '\0';
	if (dots || strcmp(text, "*") != 0) {
		err = parse_number(text, local_max(t), &first);
		if (!err)
			err = parse_number(dots ? dots + 2 : text, local_max(t), &last);
	}
	t->local = (struct bounds){ first, last };
	return !err && first > last ? -EINVAL : err;
}

int target_read(struct parser *p, const char *value, struct target *t)
{
	static const char what[] = "ADMINISTRATOR:NUMBER, such as 65000:100, 100000:1..9, "
				   "192.0.2.1:*, *:100 or *";
	AUTO_FREE char *text = NULL, *shown = NULL;
	bool two_words;
	char *colon;
	int err;

	if (!*value && word_take(p, what, &value))
		return -1;
	/* BIRD's (rt, 65000, 100) arrives as separate words. */
	two_words = !strchr(value, ':') && !p->words->listed && word_peek(p) &&
		    strspn(word_peek(p), "0123456789*");
	shown = two_words ? xasprintf("%s:%s", value, word_peek(p)) : xstrdup(value);
	p->words->at += two_words;
	text = xstrdup(strcmp(shown, "*") ? shown : "*:*");
	colon = strrchr(text, ':');
	if (!colon)
		return expected(p, shown, what, NULL);
	*colon = '\0';
	err = parse_admin(text, t);
	if (err == -ERANGE)
		return expected(p, shown, "an AS number up to 4294967295", NULL);
	if (!err)
		err = parse_local(colon + 1, t);
	if (err == -ERANGE)
		return expected(p, shown,
				local_max(t) == UINT32_MAX
					? "a local part up to 4294967295"
					: "a local part up to 65535 with this administrator",
				NULL);
	return err ? expected(p, shown, what, NULL) : 0;
}

static void print_admin(const struct target *t, uint32_t admin, FILE *text)
{
	char address[INET6_ADDRSTRLEN];
	uint32_t ipv4 = htonl(admin);

	if (t->form == ADMIN_IPV6)
		fprintf(text, "[%s]", inet_ntop(AF_INET6, &t->address, address, sizeof(address)));
	else if (t->form == ADMIN_IPV4)
		fputs(inet_ntop(AF_INET, &ipv4, address, sizeof(address)), text);
	else
		fprintf(text, "%u%s", admin,
			t->form == ADMIN_LARGE_AS && admin <= UINT16_MAX ? "L" : "");
}

void target_print_keyword(enum ext_subtype subtype, FILE *text)
{
	fputs(subtype == EXT_ROUTE_TARGET ? " rt" : " soo", text);
}

bool target_has_any_local(const struct target *t)
{
	return !t->local.first && t->local.last == local_max(t);
}

void target_print(const struct target *t, FILE *text)
{
	fputc(' ', text);
	if (t->form == ADMIN_ANY) {
		fputc('*', text);
		if (target_has_any_local(t))
			return;
	} else {
		print_admin(t, t->admin.first, text);
		if (t->admin.last != t->admin.first) {
			fputs("..", text);
			print_admin(t, t->admin.last, text);
		}
	}
	fputc(':', text);
	bounds_print(text, t->local, local_max(t));
}

size_t target_encode(const struct target *t, uint8_t *out)
{
	out[1] = t->subtype;
	if (t->form == ADMIN_IPV6) {
		out[0] = EXT_TYPE_IPV6;
		memcpy(out + 2, t->address.bytes, sizeof(t->address));
		put16(out + EXT6_LEN - 2, t->local.first);
		return EXT6_LEN;
	}
	if (t->form == ADMIN_SMALL_AS) {
		out[0] = EXT_TYPE_AS2;
		put16(out + 2, t->admin.first);
		put32(out + 4, t->local.first);
	} else {
		out[0] = t->form == ADMIN_IPV4 ? EXT_TYPE_IPV4 : EXT_TYPE_AS4;
		put32(out + 2, t->admin.first);
		put16(out + 6, t->local.first);
	}
	return EXT_LEN;
}

// SPDX-License-Identifier: GPL-2.0-only
#include <ctype.h>
#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "config/parser.h"

#define MAX_WARNINGS 100

void words_append(struct words *words, struct word word)
{
	*APPEND(words->word, words->count) = word;
}

void words_free(struct words *words)
{
	for (size_t i = 0; i < words->count; i++) {
		explicit_bzero(words->word[i].text, strlen(words->word[i].text));
		free(words->word[i].text);
	}
	free(words->word);
}

PRINTF(2, 0) static char *located(const struct parser *p, const char *format, va_list arguments)
{
	char text[sizeof(p->error->text)];

	vsnprintf(text, sizeof(text), format, arguments);
	if (p->set)
		snprintf(text + strlen(text), sizeof(text) - strlen(text),
			 " (in set %s, as the rule at %s:%u reads it)", p->set->name,
			 p->rule_at.file, p->rule_at.line);
	/* The words come from a file that may hold anything, and go to a terminal. */
	for (char *c = text; *c; c++)
		if ((unsigned char)*c < ' ' || *c == 0x7f)
			*c = '?';
	if (!p->at.file)
		return xstrdup(text);
	return xasprintf("%s:%u: %s", p->at.file, p->at.line, text);
}

void syntax_set(struct parser *p, const char *format, ...)
{
	AUTO_FREE char *text = NULL;
	va_list arguments;
	uint64_t hash;

	if (p->error_count == MAX_ERRORS)
		return;
	va_start(arguments, format);
	text = located(p, format, arguments);
	va_end(arguments);
	/* Every peer of a group runs into the group's errors. */
	hash = hash_text(HASH_START, text);
	for (unsigned int i = 0; i < p->error_count; i++)
		if (p->reported[i] == hash)
			return;
	if (!p->error_count)
		error_set(p->error, "%s", text);
	p->reported[p->error_count++] = hash;
	if (p->errors)
		fprintf(p->errors, "%s\n%s", text,
			p->error_count == MAX_ERRORS ? "further errors are not shown\n" : "");
}

void syntax_warn(struct parser *p, const char *format, ...)
{
	struct config *config = p->config;
	va_list arguments;
	char *text;

	if (config->warning_count > MAX_WARNINGS)
		return;
	va_start(arguments, format);
	text = config->warning_count < MAX_WARNINGS ? located(p, format, arguments)
						    : xstrdup("further warnings are not shown");
	va_end(arguments);
	*APPEND(config->warnings, config->warning_count) = text;
}

void expected_set(struct parser *p, const char *word, const char *what, const char *suggestion)
{
	if (p->words && p->words->secret)
		syntax_set(p, "expected %s", what);
	else if (!word)
		syntax_set(p, "expected %s after \"%.80s\"", what,
			   p->words->word[p->words->count - 1].text);
	else if (suggestion)
		syntax_set(p, "\"%.80s\": expected %s; did you mean \"%s\"?", word, what,
			   suggestion);
	else
		syntax_set(p, "\"%.80s\": expected %s", word, what);
}

const char *word_peek(const struct parser *p)
{
	return p->words->at < p->words->count ? p->words->word[p->words->at].text : NULL;
}

const char *word_previous(const struct parser *p)
{
	return p->words->word[p->words->at - 1].text;
}

bool word_accept(struct parser *p, const char *keyword)
{
	const char *word = word_peek(p);

	if (!word || strcasecmp(word, keyword) != 0)
		return false;
	p->words->at++;
	return true;
}

int word_take(struct parser *p, const char *what, const char **word)
{
	*word = word_peek(p);
	if (!*word || !**word)
		return expected(p, *word, what, NULL);
	p->words->at++;
	return 0;
}

int word_number(struct parser *p, const char *what, uint64_t min, uint64_t max, uint64_t *number)
{
	const char *word = word_peek(p);
	char range[128];

	if (word && !parse_number(word, max, number) && *number >= min) {
		p->words->at++;
		return 0;
	}
	snprintf(range, sizeof(range), "%s from %llu to %llu", what, (unsigned long long)min,
		 (unsigned long long)max);
	return expected(p, word, range, NULL);
}

int word_as(struct parser *p, const char *what, uint32_t *as)
{
	const char *word;

	if (word_take(p, what, &word))
		return -1;
	return parse_as(word, as) || !*as ? expected(p, word, what, NULL) : 0;
}

int word_interface(struct parser *p, char **pattern)
{
	const char *word;

	if (word_take(p, "an interface name or pattern", &word))
		return -1;
	if (strchr(word, '/') || (!strpbrk(word, "*?[") && strlen(word) >= LINK_NAME_LEN))
		return expected(p, word, "an interface name of up to 15 characters", NULL);
	*pattern = xstrdup(word);
	return 0;
}

int word_name_behind(struct parser *p, const char *kind, size_t skipped, char **name)
{
	AUTO_FREE char *what =
		xasprintf("a %s name of up to %d letters, digits, \"-\", \"_\" or \".\"", kind,
			  POLICY_NAME_MAX);
	const char *word;

	if (word_take(p, what, &word))
		return -1;
	*name = xstrdup(word + skipped);
	if (!**name)
		return expected(p, word, what, NULL);
	for (char *c = *name; *c; c++) {
		if (c - *name == POLICY_NAME_MAX ||
		    (!isalnum((unsigned char)*c) && !strchr("-_.", *c)))
			return expected(p, word, what, NULL);
		*c = (char)tolower((unsigned char)*c);
	}
	return 0;
}

int word_name(struct parser *p, const char *kind, char **name)
{
	return word_name_behind(p, kind, 0, name);
}

int word_choice(struct parser *p, const char *const *choices, size_t count)
{
	struct suggestion suggestion = { .word = word_peek(p) };
	AUTO_FREE char *list = NULL;
	const char *separator = "";
	size_t len;
	FILE *out;

	for (size_t i = 0; i < count; i++)
		if (choices[i] && word_accept(p, choices[i]))
			return (int)i;
	out = xmemstream(&list, &len);
	for (size_t i = 0; i < count; i++) {
		if (!choices[i])
			continue;
		fprintf(out, "%s%s", *separator && i + 1 == count ? " or " : separator, choices[i]);
		separator = ", ";
		if (suggestion.word)
			suggest_consider(&suggestion, choices[i]);
	}
	fclose(out);
	return expected(p, suggestion.word, list, suggestion.best);
}

int word_end(struct parser *p)
{
	return word_peek(p) ? expected(p, word_peek(p), "the end of the statement", NULL) : 0;
}

int parse_as(const char *text, uint32_t *as)
{
	const char *dot = strchr(text, '.');
	uint64_t high = 0, low;
	char part[24];
	int err;

	if (!strncasecmp(text, "as", 2))
		text += 2;
	if (dot) {
		if (dot - text >= (long)sizeof(part))
			return -EINVAL;
		snprintf(part, sizeof(part), "%.*s", (int)(dot - text), text);
		err = parse_number(part, UINT16_MAX, &high);
		if (err)
			return err;
	}
	err = parse_number(dot ? dot + 1 : text, dot ? UINT16_MAX : UINT32_MAX, &low);
	if (!err)
		*as = high << 16 | low;
	return err;
}

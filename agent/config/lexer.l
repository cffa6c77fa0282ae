/* SPDX-License-Identifier: GPL-2.0-only */
/* Splits a config into words. Parentheses and commas are spaces, as in BIRD's (rt, 65000, 100). */

%top{
#include <stdlib.h>
#include <string.h>

#include "grammar.h"

#define YYSTYPE SYNTAX_YYSTYPE
}

%option reentrant bison-bridge noyywrap nounput noinput nodefault never-interactive 8bit
%option prefix="syntax_yy" extra-type="struct lexer *"

%{
struct lexer {
	struct parser *p;
	unsigned int line;
	bool starts; /* the next word is a statement's first */
	bool grouped; /* a parenthesis has opened since the last word */
	bool in_rule;
	bool in_list; /* between the braces that a rule has in place of a value */
};

/* A statement is located by its words, and not by the newline that ends it. */
#define YY_USER_ACTION yyextra->p->at.line = yyextra->line;

static char *unquote(const char *quoted, size_t len)
{
	char *word = xcalloc(len, 1), *out = word;

	for (size_t i = 1; i + 1 < len; i++) {
		if (quoted[i] == '\\' && (quoted[i + 1] == '"' || quoted[i + 1] == '\\'))
			i++;
		*out++ = quoted[i];
	}
	return word;
}

static int word(struct lexer *lexer, YYSTYPE *value, const char *text, size_t len)
{
	struct parser *p = lexer->p;

	if (len > MAX_WORD_LEN) {
		syntax_set(p, "a word is limited to %d bytes", MAX_WORD_LEN);
		return SYNTAX_YYerror;
	}
	value->word = (struct word){ .quoted = text[0] == '"', .grouped = lexer->grouped };
	lexer->grouped = false;
	value->word.text = value->word.quoted ? unquote(text, len) : xstrdup(text);
	if (lexer->starts)
		lexer->in_rule = rule_starts_with(value->word.text) && p->block != BLOCK_SET;
	lexer->starts = false;
	return WORD;
}

/* Among several values, the parts of (65000, 100) have to stay together. They become 65000:100. */
static int tuple(struct lexer *lexer, YYSTYPE *value, char *text)
{
	size_t len = 0;
	char *rest;

	for (char *part = strtok_r(text, " \t(),", &rest); part;
	     part = strtok_r(NULL, " \t(),", &rest)) {
		size_t size = strlen(part);

		if (len)
			text[len++] = ':';
		memmove(text + len, part, size);
		len += size;
	}
	text[len] = '\0';
	return word(lexer, value, text, len);
}

static int end_statement(struct lexer *lexer, int token)
{
	lexer->starts = true;
	lexer->in_rule = false;
	return token;
}

static int brace(struct lexer *lexer, YYSTYPE *value, char which)
{
	if (which == '{' && lexer->in_list) {
		syntax_set(lexer->p, "\"{\": a list cannot hold another; is a \"}\" missing?");
		return SYNTAX_YYerror;
	}
	if (which == '{' ? !lexer->in_rule : !lexer->in_list)
		return end_statement(lexer, which);
	lexer->in_list = which == '{';
	value->word = (struct word){ xstrdup(lexer->in_list ? "{" : "}"), .brace = true };
	return WORD;
}
%}

SPACE	[ \t\v\f),]
BARE	[^ \t\v\f(),\n{};"]
PART	[ \t]*[^ \t\v\f(),\n{};"#]+[ \t]*

%%

{SPACE}+		;
\(			yyextra->grouped = true;
\({PART}(,{PART})+\)	{
				if (yyextra->in_list || yyextra->p->block == BLOCK_SET)
					return tuple(yyextra, yylval, yytext);
				yyextra->grouped = true;
				yyless(1);
			}
#.*			;
\n[ \t]*\{		{ yyextra->line++; return brace(yyextra, yylval, '{'); }
[\n;]			{
				yyextra->line += yytext[0] == '\n';
				if (!yyextra->in_list)
					return end_statement(yyextra, END);
			}
[{}]			return brace(yyextra, yylval, yytext[0]);
\"([^"\\\n]|\\.)*\"	return word(yyextra, yylval, yytext, yyleng);
\"([^"\\\n{}]|\\[^\n{}])*\\?$	{
				yylval->word = (struct word){ xstrdup(""), .unclosed = true };
				return WORD;
			}
\"			{
				/* With a brace behind it, the blocks can no longer be told apart. */
				syntax_set(yyextra->p, "expected a closing quote on this line");
				return SYNTAX_YYerror;
			}
{BARE}+			return word(yyextra, yylval, yytext, yyleng);

%%

int syntax_parse(struct parser *p, const char *text, size_t len)
{
	struct lexer lexer = { p, 1, .starts = true };
	YY_BUFFER_STATE buffer;
	yyscan_t scanner;
	int err;

	if (yylex_init_extra(&lexer, &scanner))
		return syntax_fail(p, "out of memory");
	buffer = yy_scan_bytes(text, (int)len, scanner);
	err = syntax_yyparse(scanner, p);
	explicit_bzero(buffer->yy_ch_buf, len);
	yylex_destroy(scanner);
	return err ? -1 : 0;
}

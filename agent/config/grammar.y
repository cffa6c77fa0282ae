/* SPDX-License-Identifier: GPL-2.0-only */
/* The shape of a config: statements of words, some with a block. statement.c reads the words. */

%define api.pure full
%define api.prefix {syntax_yy}
%define parse.error custom
%param {void *scanner}
%parse-param {struct parser *p}

%code requires {
#include "config/parser.h"
}

%code {
#include <stdlib.h>

int syntax_yylex(SYNTAX_YYSTYPE *value, void *scanner);

static void syntax_yyerror(void *scanner, struct parser *p, const char *message)
{
	(void)scanner;
	syntax_set(p, "%s", message);
}

static int read_and_free(struct parser *p, struct words *words, bool opens_block)
{
	int err = statement_read(p, words, opens_block);

	words_free(words);
	return err;
}
}

%union {
	struct word word;
	struct words words;
}

%token <word> WORD
%token END
%type <words> words
%destructor { free($$.text); } <word>
%destructor { words_free(&$$); } <words>

%%

body
	: statements
	| statements simple
	;

statements
	: %empty
	| statements END
	| statements simple END
	| statements head body '}'	{ statement_end_block(p); }
	;

simple
	: words				{ if (read_and_free(p, &$1, false)) YYABORT; }
	;

head
	: words '{'			{ if (read_and_free(p, &$1, true)) YYABORT; }
	;

words
	: WORD {
		$$ = (struct words){ .line = p->at.line };
		words_append(&$$, $1);
	}
	| words WORD {
		$$ = $1;
		words_append(&$$, $2);
		if ($$.count > (p->block == BLOCK_SET ? CONFIG_MAX_SET_VALUES : MAX_WORDS)) {
			if (p->block == BLOCK_SET)
				set_is_too_large(p);
			else
				syntax_set(p, "a statement is limited to %d words; a set may have more",
					   MAX_WORDS);
			words_free(&$$);
			YYABORT;
		}
	}
	;

%%

static int yyreport_syntax_error(const yypcontext_t *context, void *scanner, struct parser *p)
{
	yysymbol_kind_t token = yypcontext_token(context);

	(void)scanner;
	if (token == YYSYMBOL_YYEOF)
		syntax_set(p, "expected \"}\" before the end of the file");
	else
		syntax_set(p, "\"%c\": expected a statement", yysymbol_name(token)[1]);
	return 0;
}

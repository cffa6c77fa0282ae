/* SPDX-License-Identifier: GPL-2.0-only */
/* What the files of the config parser share. Functions return 0, or -1 with the error set. */
#ifndef BGPSIEVE_CONFIG_PARSER_H
#define BGPSIEVE_CONFIG_PARSER_H

#include "config/edit.h"

#define MAX_WORDS (CONFIG_MAX_MEMBERS + 8)
#define MAX_WORD_LEN 4096
#define MAX_ERRORS 100

/* The words of one statement, and how far they have been read. */
struct words {
	struct word *word;
	size_t count;
	size_t at;
	unsigned int line;
	bool listed; /* the next are values of a list or set, so none has parts in several words */
	bool secret; /* no message may quote the words: one may be a part of a key */
};

enum block {
	BLOCK_NONE,
	BLOCK_POLICY,
	BLOCK_PEER,
	BLOCK_SET,
};

/* Settings that peers share. Nothing of a group is left once its peers have taken them. */
struct group {
	char *name;
	struct peer settings;
};

struct parser {
	struct config *config;
	struct error *error; /* the first */
	FILE *errors;	     /* all of them, or NULL */
	unsigned int error_count;
	uint64_t reported[MAX_ERRORS]; /* their hashes */
	bool incomplete; /* a file or a block was not read, so what seems missing may not be */
	bool lost;	 /* it is no longer known which block a statement is in */
	bool skipping;	 /* in a block that its statement could not open */
	unsigned int flags;
	struct edits *edits; /* or NULL */
	struct origin at;    /* the statement being read */
	struct words *words;
	enum block block;
	struct peer *peer; /* in BLOCK_PEER: the peer, or the settings of the group */
	struct group *groups;
	size_t group_count;
	unsigned int depth;
	size_t bytes;
	uint64_t settings_seen; /* at top level and in this block, by row of the keyword table */
	uint64_t block_seen;
	/* Takes each rule's canonical text in turn. Opening a stream clears eight kilobytes. */
	FILE *rule_stream;
	char *rule_text;
	size_t rule_len;
	struct origin rule_at;
	bool skimming;	       /* a rule is being read only for its text, so sets are not opened */
	const struct set *set; /* whose values that rule is reading, or NULL */
	size_t set_values;
	size_t values_used;
	struct rule *conditions; /* each different one */
	size_t condition_count;
	void *known_conditions; /* a search tree of their texts */
};

/* source.c: files, encodings and `include`. */
int source_read(struct parser *p, const char *path);
int source_parse(struct parser *p, const char *name, const char *text, size_t len);
int source_include(struct parser *p, const char *pattern);
/* Reads the first line of a file that the statement names. */
int source_secret(struct parser *p, const char *path, char **secret);
/* Returns a copy in UTF-8 of a word, which may be in Latin-1. */
char *source_utf8(const char *word);

/* lexer.l: `text` is UTF-8 or Latin-1, with LF line ends. */
int syntax_parse(struct parser *p, const char *text, size_t len);

/* statement.c. statement_read() fails only where there is no point in reading on. */
int statement_read(struct parser *p, struct words *words, bool opens_block);
void statement_end_block(struct parser *p);
bool statement_starts_with(enum block block, const char *word);

/* edit.c. Makes the live edits in the policy whose block is ending. */
void edit_policy(struct parser *p, struct policy *policy);
/* At the end of the config: adds the `all-peers` blocks that only live edits have. */
void edit_all_peers(struct parser *p);

/* config.c */
void rule_free(struct rule *rule);
void config_index_peers(struct config *config);

/* peer.c: peers and groups. */
int peer_read(struct parser *p);
int peer_read_remote_as(struct parser *p);
int peer_read_local_address(struct parser *p);
int peer_read_description(struct parser *p);
int peer_read_session(struct parser *p);
int peer_read_import_export(struct parser *p);
/* Reads names of policies into a string with spaces between. */
int peer_read_list(struct parser *p, char **list, bool of_fallback);
int peer_read_group(struct parser *p);
int group_read(struct parser *p);
/* Fills in what the peer does not say itself. */
int peer_join_group(struct parser *p, struct peer *peer);
void peer_free(struct peer *peer);
void groups_free(struct parser *p);

/* keys.c: TCP-MD5 and TCP-AO. */
int keys_read_password(struct parser *p);
int keys_read_tcp_ao(struct parser *p);
void keys_inherit(struct peer *peer, const struct peer *group);
void keys_free(struct peer *peer);

/* rule.c. match.h has the parts of a rule. */
bool rule_starts_with(const char *word);
int rule_read(struct parser *p, enum action action);
/* At the end of the config: reads the rules that name a set. */
void rules_read_sets(struct parser *p);
void conditions_free(struct parser *p);

/* set.c */
int set_read(struct parser *p);
int set_read_values(struct parser *p);
void set_is_too_large(struct parser *p);
const struct set *config_set(const struct config *config, const char *name);
void set_free(struct set *set);

/* A walk through the rules of a policy's parts. Start with `policy` set and the rest zero. */
struct walk {
	const struct policy *policy;
	size_t part;
	size_t index;
};

const struct rule *rule_next(const struct ruleset *set, struct walk *walk);

/* The passes after parsing: resolve.c, compile.c and validate.c. */
void config_resolve(struct parser *p);
int config_compile(struct parser *p);
void config_validate(struct parser *p);

/* words.c: reading a statement, and saying what is wrong with it. */
void words_append(struct words *words, struct word word);
void words_free(struct words *words);
const char *word_peek(const struct parser *p);
const char *word_previous(const struct parser *p);
bool word_accept(struct parser *p, const char *keyword);
/* These take the next word, or fail and say that `what` was expected. */
int word_take(struct parser *p, const char *what, const char **word);
int word_number(struct parser *p, const char *what, uint64_t min, uint64_t max, uint64_t *number);
#define AN_AS "an AS number from 1 to 4294967295"
int word_as(struct parser *p, const char *what, uint32_t *as);
int word_interface(struct parser *p, char **pattern);
/* `kind` is "policy", "group" or "set". Sets `name`, in lower case, for the caller to free. */
int word_name(struct parser *p, const char *kind, char **name);
/* The same for a word in which the name follows `skipped` characters. */
int word_name_behind(struct parser *p, const char *kind, size_t skipped, char **name);
/* Returns the index of the choice. NULL entries are skipped. */
int word_choice(struct parser *p, const char *const *choices, size_t count);
int word_end(struct parser *p);
/* Takes plain or dotted notation (RFC 5396). Returns 0, -EINVAL or -ERANGE. */
int parse_as(const char *text, uint32_t *as);

PRINTF(2, 3) void syntax_set(struct parser *p, const char *format, ...);
#define syntax_fail(...) (syntax_set(__VA_ARGS__), -1)
void expected_set(struct parser *p, const char *word, const char *what, const char *suggestion);
/* `word` is NULL at the end of the statement. */
#define expected(...) (expected_set(__VA_ARGS__), -1)
PRINTF(2, 3) void syntax_warn(struct parser *p, const char *format, ...);

#endif

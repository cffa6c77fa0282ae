/* SPDX-License-Identifier: GPL-2.0-only */
/* A parsed, compiled and validated configuration. */
#ifndef BGPSIEVE_CONFIG_CONFIG_H
#define BGPSIEVE_CONFIG_CONFIG_H

#include "bgp/open.h"
#include "bgp/ruleset.h"
#include "filler.h"
#include "maps.h"

#define CONFIG_MAX_BYTES (64U << 20) /* with its includes */
#define CONFIG_MAX_DEPTH 8
#define CONFIG_MAX_FILES 16384
#define CONFIG_MAX_RULES 500000
#define CONFIG_MAX_INTERVALS (1U << 22)
#define CONFIG_MAX_SETS 16384
#define CONFIG_MAX_SET_VALUES 2000000 /* in all sets */
#define CONFIG_MAX_SET_USES 4000000   /* values, counted for each rule that uses them */
#define CONFIG_MAX_CONDITIONS 65536   /* different ones; see also MAX_CONDITIONS */
#define CONFIG_MAX_RULE_CONDITIONS 16
#define CONFIG_MAX_POLICIES 4096
#define CONFIG_MAX_CHAIN 16
#define CONFIG_MAX_PEERS 16384
#define CONFIG_MAX_MEMBERS 1024
#define CONFIG_MAX_IPV6_ADMINS 1024
#define CONFIG_MAX_GROUPS 4096
#define CONFIG_MAX_PORTS 8
#define CONFIG_MAX_AO_KEYS 16 /* for one peer */
#define POLICY_NAME_MAX 63
#define DESCRIPTION_MAX 255
#define PASSWORD_MAX 80 /* RFC 2385 section 4.5, and Linux's limit */
#define DEFAULT_TAG_MARK 0xb6
#define DEFAULT_ON_CHANGE_SECS 60

enum attach_mode {
	ATTACH_AUTO,
	ATTACH_XDP,
	ATTACH_TC,
};

struct interface {
	char *pattern;
	enum attach_mode mode;
	struct origin origin;
};

struct word {
	char *text;
	bool quoted;
	bool unclosed; /* it stands for the rest of a line that lacks a closing quote */
	bool grouped;  /* a parenthesis came before it */
	bool brace;    /* it opens or closes a list of values */
};

struct set {
	char *name;
	struct word *values;
	struct origin *origins; /* of each value */
	size_t count;
	struct origin origin;
	uint64_t digest; /* of the words */
};

/* A named policy, or a chain of them as `import A B` lists it. */
struct policy {
	char *name; /* of a chain: the names, with spaces between */
	/* The named policies whose rules apply, in order. A named one is its own only part. */
	const struct policy *parts[CONFIG_MAX_CHAIN + 1]; /* and the one for all peers */
	size_t part_count;
	struct origin origin;
	size_t first_rule;
	size_t rule_count;
	uint32_t max[LIMITS]; /* of a named policy; NO_LIMIT where it states none */
	uint32_t table;
	uint32_t table_count;
	bool for_fallback; /* a chain that no peer has without its fallback */
	uint64_t digest;   /* of a named policy that a fallback lists; else zero */
	char *unedited;	   /* its block as printed without the live edits, if it has any */
};

enum remote {
	REMOTE_UNSET,
	REMOTE_NUMBER,
	REMOTE_EXTERNAL,
	REMOTE_INTERNAL,
	REMOTE_ANY, /* not in the config: an unknown peer, or one in an audited file */
};

/* RFC 5926 section 2.2. */
enum ao_algorithm {
	AO_HMAC_SHA1_96,
	AO_AES128_CMAC_96,
};

/* A master key tuple (RFC 5925 section 3.1). The IDs are as the local router has them. */
struct ao_key {
	uint8_t send_id;
	uint8_t recv_id;
	bool exclude_options;
	enum ao_algorithm algorithm;
	char secret[PASSWORD_MAX + 1];
};

enum tolerance {
	TOLERANCE_UNSET, /* in a peer, the top level's; there, standard */
	TOLERANCE_STANDARD,
	TOLERANCE_HIGH,
};

/* A peer, with what it takes from its group filled in. */
struct peer {
	struct address address;
	unsigned int bits;
	char *interface; /* a pattern, or NULL */
	struct origin origin;
	enum remote remote;
	uint32_t remote_as;
	uint32_t local_as; /* zero for the config's; see peer_local_as() */
	bool has_local_address;
	struct address local_address;
	bool shares_address;	    /* another peer differs from it only in the local address */
	char *description;	    /* UTF-8 without control characters, or NULL */
	enum session_type declared; /* SESSION_OAD or SESSION_OAD01; else zero */
	bool has_mode;
	enum mode mode;
	enum tolerance tolerance;
	bool hides_capabilities;
	uint8_t hidden_capabilities[256 / 8]; /* a bit for each code */
	struct filler_choices fillers;	      /* without those of the top level; see fillers_of() */
	char *password;
	char *second_password; /* accepted as well, or NULL */
	struct ao_key *ao_keys;
	size_t ao_key_count;
	bool faulty; /* while parsing: an error was reported, so others may only follow from it */
	char *group_name;
	struct origin group_origin;
	char *policy_name[2]; /* by direction; as in struct policy */
	struct origin policy_origin[2];
	const struct policy
		*policy[2]; /* with the one for all peers; NULL for the defaults alone */
	char *fallback_name[2];
	struct origin fallback_origin[2];
	const struct policy *fallback[2]; /* in place of `policy` while it is on; NULL for none */
	uint64_t fallback_digest[2];
};

struct config {
	uint32_t local_as; /* zero only in config_defaults() */
	uint32_t confed_id;
	uint32_t *members;
	size_t member_count;
	struct slice member_slice;
	enum mode mode;
	enum mode unknown_peers;
	enum tolerance tolerance;
	bool pass_on_loss;
	uint32_t tag_mark;
	struct filler_choices fillers;
	uint8_t pad_code;		  /* zero unless stated */
	uint16_t ports[CONFIG_MAX_PORTS]; /* ascending, and zero from port_count on */
	size_t port_count;
	char *on_change;
	uint32_t on_change_secs; /* the time limit of each run */
	struct address metrics_address;
	uint16_t metrics_port;	   /* zero for no metrics */
	uint32_t findings_per_sec; /* in the log; zero for none */

	struct interface *interfaces;
	size_t interface_count;
	struct set *sets;
	size_t set_count;
	struct policy *policies;
	size_t policy_count;
	struct policy **chains; /* each distinct list of two or more policies */
	size_t chain_count;
	struct peer *peers;
	size_t peer_count;
	uint32_t *peer_order; /* their indexes: single addresses in ascending order, then ranges */
	size_t single_peer_count;
	uint32_t families[MAX_FAMILIES];
	size_t family_count;
	struct ruleset ruleset;

	char **files;
	size_t file_count;
	char **warnings;
	size_t warning_count;
};

enum config_flag {
	CONFIG_NO_SECRETS = 1, /* do not insist on password files, which only root may read */
	CONFIG_NO_FILES = 2,   /* refuse `include` and `password-file` */
};

/* These return NULL and set the first error. */
struct config *config_load(const char *path, unsigned int flags, struct error *error);
struct config *config_from_text(const char *name, const char *text, size_t len,
				struct error *error);
/* Like config_load(), but writes every error to `errors`, one on each line. */
struct config *config_check(const char *path, unsigned int flags, FILE *errors);
/* No peers and no rules. */
struct config *config_defaults(void);

/* An error or a warning without its file and line. */
const char *config_unlocated(const char *message);

void config_free(struct config *config);
void config_auto_free(struct config **config);
#define AUTO_CONFIG __attribute__((cleanup(config_auto_free)))

static inline struct config *take_config(struct config **config)
{
	struct config *taken = *config;

	*config = NULL;
	return taken;
}

const struct policy *config_policy(const struct config *config, const char *name);
/* Whether a named policy is an `all-peers` block. */
bool policy_is_for_all(const struct policy *policy);
/* The first statement that matches the name, or NULL. */
const struct interface *config_interface(const struct config *config, const char *name);
bool interface_is_pattern(const struct interface *interface);
/* The peer with the longest prefix. A NULL `interface` satisfies any peer's pattern. */
const struct peer *config_peer(const struct config *config, const struct address *address,
			       const char *interface);
/* The same among those whose `local-address`, if they have one, is `local`. NULL satisfies any. */
const struct peer *config_peer_of(const struct config *config, const struct address *address,
				  const struct address *local, const char *interface);
bool config_is_member(const struct config *config, uint32_t as);
bool config_has_port(const struct config *config, uint16_t port);

static inline uint32_t peer_local_as(const struct config *config, const struct peer *peer)
{
	return peer->local_as ? peer->local_as : config->local_as;
}

/* Whether they have the same prefix and interface. */
bool peers_share_address(const struct peer *a, const struct peer *b);
/* Whether a session of the peer whose other end is `local` is one of ours. */
bool peer_has_end(const struct peer *peer, const struct address *local);

/* By direction. No `policy` statement can have these names. */
extern const char *const all_peers_names[2];
extern const char *const mode_names[4];
extern const char *const attach_names[3];
extern const char *const ao_algorithm_names[2];

#endif

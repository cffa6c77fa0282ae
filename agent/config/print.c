// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>
#include <string.h>

#include "bgp/names.h"
#include "config/fallback.h"
#include "config/fillers.h"
#include "config/print.h"
#include "config/safeguards.h"
#include "util/address.h"

static void print_quoted(FILE *out, const char *text)
{
	fputc('"', out);
	for (; *text; text++)
		fprintf(out, "%s%c", *text == '"' || *text == '\\' ? "\\" : "", *text);
	fputc('"', out);
}

void config_print_pattern(FILE *out, const char *pattern)
{
	for (const char *c = pattern; *c; c++) {
		if (*c <= ' ' || *c > '~' || strchr("(),{};\"#", *c)) {
			print_quoted(out, pattern);
			return;
		}
	}
	fputs(pattern, out);
}

static void print_settings(FILE *out, const struct config *config)
{
	bool ipv4 = address_is_ipv4(&config->metrics_address);

	fprintf(out, "local-as %u\n", config->local_as);
	if (config->confed_id) {
		fprintf(out, "confederation %u members", config->confed_id);
		for (size_t i = 0; i < config->member_count; i++)
			fprintf(out, " %u", config->members[i]);
		fputc('\n', out);
	}
	fprintf(out, "mode %s\nunknown-peers %s\non-agent-loss %s\n", mode_names[config->mode],
		mode_names[config->unknown_peers], config->pass_on_loss ? "pass" : "hold");
	safeguards_print(out, config);
	fprintf(out, "tag-mark 0x%x\n", config->tag_mark);
	if (config->pad_code)
		fprintf(out, "pad-code %u\n", config->pad_code);
	fillers_print(out, "", config->fillers);
	fputs("port", out);
	for (size_t i = 0; i < config->port_count; i++)
		fprintf(out, " %u", config->ports[i]);
	fputc('\n', out);
	if (config->on_change) {
		fputs("on-change ", out);
		print_quoted(out, config->on_change);
		if (config->on_change_secs != DEFAULT_ON_CHANGE_SECS)
			fprintf(out, " timeout %u", config->on_change_secs);
		fputc('\n', out);
	}
	if (config->findings_per_sec)
		fprintf(out, "log-findings %u\n", config->findings_per_sec);
	if (config->metrics_port)
		fprintf(out, "metrics %s%s%s:%u\n", ipv4 ? "" : "[",
			address_format(&config->metrics_address).text, ipv4 ? "" : "]",
			config->metrics_port);
	for (size_t i = 0; i < config->interface_count; i++) {
		fputs("interface ", out);
		config_print_pattern(out, config->interfaces[i].pattern);
		if (config->interfaces[i].mode != ATTACH_AUTO)
			fprintf(out, " %s", attach_names[config->interfaces[i].mode]);
		fputc('\n', out);
	}
}

static void print_set(FILE *out, const struct set *set)
{
	fprintf(out, "\nset %s {\n", set->name);
	for (size_t i = 0; i < set->count; i++)
		fprintf(out, "    %s\n", set->values[i].text);
	fputs("}\n", out);
}

/* The settings, and all else that a rule can refer to. */
static void print_preamble(FILE *out, const struct config *config)
{
	print_settings(out, config);
	for (size_t i = 0; i < config->set_count; i++)
		print_set(out, &config->sets[i]);
}

static void print_policy(FILE *out, const struct config *config, const struct policy *policy)
{
	if (policy_is_for_all(policy))
		fprintf(out, "\nall-peers %s {\n", strchr(policy->name, '/') + 1);
	else
		fprintf(out, "\npolicy %s {\n", policy->name);
	for (size_t i = 0; i < policy->rule_count; i++)
		fprintf(out, "    %s\n", config->ruleset.rules[policy->first_rule + i].text);
	for (enum limit limit = 0; limit < LIMITS; limit++)
		if (policy->max[limit] != NO_LIMIT)
			fprintf(out, "    %s %u\n", limit_names[limit], policy->max[limit]);
	fputs("}\n", out);
}

static void print_keys(FILE *out, const struct peer *peer, bool secrets)
{
	if (peer->password && secrets) {
		fputs("    password ", out);
		print_quoted(out, peer->password);
		if (peer->second_password) {
			fputc(' ', out);
			print_quoted(out, peer->second_password);
		}
		fputc('\n', out);
	} else if (peer->password) {
		fprintf(out, "    # %s not shown\n",
			peer->second_password ? "two passwords" : "password");
	}
	for (size_t i = 0; i < peer->ao_key_count; i++) {
		const struct ao_key *key = &peer->ao_keys[i];

		fprintf(out, "    %stcp-ao send-id %u recv-id %u algorithm %s%s key ",
			secrets ? "" : "# ", key->send_id, key->recv_id,
			ao_algorithm_names[key->algorithm],
			key->exclude_options ? " exclude-options" : "");
		if (secrets)
			print_quoted(out, key->secret);
		fputs(secrets ? "\n" : "not shown\n", out);
	}
}

/* With its group's settings, so that one block says all that applies to the peer. */
static void print_peer(FILE *out, const struct peer *peer, bool secrets)
{
	fprintf(out, "\npeer %s", prefix_format(&peer->address, peer->bits).text);
	if (peer->interface) {
		fputs(" interface ", out);
		config_print_pattern(out, peer->interface);
	}
	/* No two blocks have the same heading. */
	if (peer->has_local_address && peer->shares_address)
		fprintf(out, " local-address %s", address_format(&peer->local_address).text);
	if (peer->remote == REMOTE_NUMBER)
		fprintf(out, " {\n    remote-as %u\n", peer->remote_as);
	else
		fprintf(out, " {\n    remote-as %s\n",
			peer->remote == REMOTE_EXTERNAL ? "external" : "internal");
	if (peer->description) {
		fputs("    description ", out);
		print_quoted(out, peer->description);
		fputc('\n', out);
	}
	if (peer->local_as)
		fprintf(out, "    local-as %u\n", peer->local_as);
	if (peer->has_local_address && !peer->shares_address)
		fprintf(out, "    local-address %s\n", address_format(&peer->local_address).text);
	if (peer->declared)
		fprintf(out, "    session %s\n", session_names[peer->declared]);
	if (peer->has_mode)
		fprintf(out, "    mode %s\n", mode_names[peer->mode]);
	safeguards_print_peer(out, peer);
	fillers_print(out, "    ", peer->fillers);
	print_keys(out, peer, secrets);
	for (enum direction direction = import; direction <= export; direction++)
		if (peer->policy_name[direction])
			fprintf(out, "    %s %s\n", direction_names[direction],
				peer->policy_name[direction]);
	for (enum direction direction = import; direction <= export; direction++)
		if (peer->fallback_name[direction])
			fprintf(out, "    fallback %s %s\n", direction_names[direction],
				peer->fallback_name[direction]);
	fputs("}\n", out);
}

static char *print_config(const struct config *config, bool secrets, bool edits)
{
	char *text = NULL;
	size_t len;
	FILE *out = xmemstream(&text, &len);

	print_preamble(out, config);
	for (size_t i = 0; i < config->policy_count; i++) {
		if (!edits && config->policies[i].unedited)
			fputs(config->policies[i].unedited, out);
		else
			print_policy(out, config, &config->policies[i]);
	}
	for (size_t i = 0; i < config->peer_count; i++)
		print_peer(out, &config->peers[i], secrets);
	fclose(out);
	return text;
}

char *config_print(const struct config *config, bool secrets)
{
	return print_config(config, secrets, true);
}

char *config_print_unedited(const struct config *config)
{
	return print_config(config, true, false);
}

char *config_print_preamble(const struct config *config)
{
	char *text = NULL;
	size_t len;
	FILE *out = xmemstream(&text, &len);

	print_preamble(out, config);
	fclose(out);
	return text;
}

char *config_print_policy(const struct config *config, const struct policy *policy)
{
	char *text = NULL;
	size_t len;
	FILE *out = xmemstream(&text, &len);

	print_policy(out, config, policy);
	fclose(out);
	return text;
}

char *config_print_peers(const struct config *config, const bool *chosen)
{
	AUTO_FREE bool *used = xcalloc(config->policy_count, sizeof(*used));
	char *text = NULL;
	size_t len;
	FILE *out = xmemstream(&text, &len);

	for (size_t i = 0; i < config->peer_count; i++) {
		for (enum direction direction = import; chosen[i] && direction <= export;
		     direction++) {
			/* A fallback's list has the peer's own policies too. */
			const struct policy *policy =
				peer_with_fallback(&config->peers[i], 1U << direction)
					.policy[direction];

			for (size_t part = 0; policy && part < policy->part_count; part++)
				used[policy->parts[part] - config->policies] = true;
		}
	}
	print_preamble(out, config);
	for (size_t i = 0; i < config->policy_count; i++)
		if (used[i])
			print_policy(out, config, &config->policies[i]);
	for (size_t i = 0; i < config->peer_count; i++)
		if (chosen[i])
			print_peer(out, &config->peers[i], false);
	fclose(out);
	return text;
}

void config_text_free(char **text)
{
	if (*text)
		explicit_bzero(*text, strlen(*text));
	free(*text);
}

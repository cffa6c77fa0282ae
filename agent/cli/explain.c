// SPDX-License-Identifier: GPL-2.0-only
/* `explain`: one message, judged as the running filter would judge it. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "bgp/names.h"
#include "cli/cli.h"
#include "config/session.h"
#include "report/explanation.h"
#include "util/address.h"
#include "util/log.h"

#define MAX_HEX (4UL * BGP_MAX_EXTENDED_LEN)

struct work {
	struct judgement judgement;
	struct rewrite rewrite;
	uint8_t message[BGP_MAX_EXTENDED_LEN];
};

static long read_message(const struct invocation *in, uint8_t *message, struct error *error)
{
	AUTO_FREE char *hex = NULL;
	size_t hex_len;
	long len;

	if (strcmp(in->args[0], "-") != 0)
		hex = cli_join(in, 0);
	else if (read_all(STDIN_FILENO, MAX_HEX, &hex, &hex_len))
		return fail(error, "cannot read one message's hex from standard input");
	len = parse_hex(hex, message, BGP_MAX_EXTENDED_LEN);
	if (len < 0)
		return fail(error,
			    "expected the message as pairs of hex digits, up to 65535 bytes");
	if (len < BGP_HEADER_LEN)
		return fail(error,
			    "%ld bytes are too few: a message starts with a marker of 16 "
			    "bytes, a length and a type",
			    len);
	if (bgp_header_length(message, BGP_MAX_EXTENDED_LEN) &&
	    get16(message + BGP_MARKER_LEN) != len)
		return fail(error,
			    "the header says %u bytes, but there are %ld; expected one whole "
			    "message",
			    get16(message + BGP_MARKER_LEN), len);
	return len;
}

static const struct peer *find_peer(const struct invocation *in, const struct config *config,
				    struct error *error)
{
	const struct peer *peer = NULL;
	struct address address;

	if (!in->option[OPT_PEER] || !in->option[OPT_IN] == !in->option[OPT_OUT]) {
		error_set(error, "expected --peer ADDR, and one of --in and --out");
	} else if (!address_parse(in->option[OPT_PEER], &address)) {
		error_set(error, "--peer \"%s\": expected an IPv4 or IPv6 address",
			  in->option[OPT_PEER]);
	} else {
		peer = config_peer(config, &address, in->option[OPT_INTERFACE]);
		if (!peer && config->unknown_peers == MODE_MONITOR)
			peer = &session_stranger;
		error_set(error, "%s has no peer %s, so \"unknown-peers %s\" applies",
			  in->paths.config, in->option[OPT_PEER],
			  mode_names[config->unknown_peers]);
	}
	return peer;
}

/* With no OPENs to go by, the path shows the width. Where it reads both ways, assume today's. */
static void judge(struct work *w, struct session *session, size_t len)
{
	judge_update(&w->judgement, session, w->message, len);
	if (session->as_width)
		return;
	session->as_width = w->judgement.as_width ? w->judgement.as_width : 4;
	judge_update(&w->judgement, session, w->message, len);
}

static json_t *describe_session(const struct invocation *in, const struct config *config,
				const struct peer *peer, const struct session *session,
				unsigned int notes)
{
	const struct policy *policy = peer->policy[session->direction];

	return json_pack("{s:s, s:s, s:s, s:s?, s:s, s:s}", "peer", in->option[OPT_PEER],
			 "direction", direction_names[session->direction], "session",
			 session_names[session->type], "policy", policy ? policy->name : NULL,
			 "mode", mode_names[session_mode(config, peer)], "note",
			 notes & NOTE_AS_UNKNOWN ? "the peer's AS is unknown; give --peer-as" : "");
}

int cmd_explain(const struct invocation *in)
{
	struct negotiated n = { .assumed = in->option[OPT_ADD_PATH] ? PATH_IDS_PRESENT
								    : PATH_IDS_UNKNOWN };
	AUTO_FREE struct work *w = xcalloc(1, sizeof(*w));
	struct open_info from_peer = { 0 }, from_local = { 0 };
	struct error error;
	AUTO_CONFIG struct config *config =
		config_load(in->paths.config, CONFIG_NO_SECRETS, &error);
	const struct peer *peer = config ? find_peer(in, config, &error) : NULL;
	long len = peer ? read_message(in, w->message, &error) : -1;
	struct session sessions[2], *session = &sessions[in->option[OPT_OUT] ? export : import];
	uint64_t as = 0, width = 0;
	unsigned int notes;
	json_t *report;

	if (len < 0)
		return log_failure(&error);
	if (cli_number(in, OPT_PEER_AS, 1, UINT32_MAX, &as) ||
	    cli_number(in, OPT_AS_WIDTH, 2, 4, &width))
		return EXIT_ERROR;
	if (width == 3) {
		log_line(LOG_ERR, "--as-width \"3\": expected 2 or 4");
		return EXIT_ERROR;
	}
	from_peer.as = as;
	notes = session_derive(config, peer, &from_peer, &from_local, sessions);
	session->as_width = width;
	report = describe_session(in, config, peer, session, notes);

	if (bgp_header_length(w->message, BGP_MAX_EXTENDED_LEN) &&
	    w->message[BGP_HEADER_LEN - 1] == BGP_UPDATE) {
		w->judgement.ruleset = &config->ruleset;
		w->judgement.verbose = true;
		judge(w, session, len);
		rewrite_update(&w->rewrite, &w->judgement, &n);
		explanation_of_update(report, &w->judgement, &w->rewrite, &n);
	} else {
		explanation_of_other(report, w->message, len);
	}
	if (in->option[OPT_JSON])
		json_print(report);
	else
		explanation_print(report);
	json_decref(report);
	return EXIT_DONE;
}

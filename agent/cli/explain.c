// SPDX-License-Identifier: GPL-2.0-only
/* `explain`: a pasted message, judged as the running filter would judge it. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "audit/paste.h"
#include "bgp/names.h"
#include "cli/offline.h"
#include "config/safeguards.h"
#include "config/fillers.h"
#include "config/session.h"
#include "report/explanation.h"
#include "util/log.h"

struct work {
	const struct invocation *in;
	const struct config *config;
	const struct peer *peer; /* NULL if no config speaks of it */
	struct session session;
	struct open_info opens[2]; /* that were pasted: the sender's, and then the receiver's */
	json_t *notes;
	struct judgement judgement;
	struct rewrite rewrite;
};

#define note(w, ...) json_array_append_new((w)->notes, json_sprintf(__VA_ARGS__))

static int read_paste(struct work *w, struct paste *paste, struct error *error)
{
	const struct invocation *in = w->in;
	AUTO_FREE char *text = NULL;
	size_t len;

	if (in->arg_count == 1 && strcmp(in->args[0], "-") != 0 && !access(in->args[0], F_OK))
		return fail(error,
			    "%s is a file; give its text on standard input, or use `audit` for a "
			    "capture or a dump",
			    in->args[0]);
	if (in->arg_count && strcmp(in->args[0], "-") != 0) {
		text = cli_join(in, 0);
	} else {
		if (isatty(STDIN_FILENO))
			log_line(LOG_INFO, "paste the message, and then press Enter and Ctrl-D");
		if (read_all(STDIN_FILENO, MAX_PASTE, &text, &len))
			return fail(error, "cannot read standard input, or it has more than %u MiB",
				    MAX_PASTE >> 20);
		if (strlen(text) != len)
			return fail(error,
				    "standard input is not text; use `audit` for a capture or "
				    "a dump, or pass a raw message through xxd");
	}
	if (paste_read(text, paste, error))
		return -1;
	if (paste->skipped)
		note(w, "skipped %zu bytes before the marker", paste->skipped);
	if (paste->header_added == BGP_HEADER_LEN)
		note(w, "the text has no header, so it was read as the body of an UPDATE");
	return 0;
}

static int find_peer(struct work *w, struct error *error)
{
	const struct invocation *in = w->in;
	const struct config *config = w->config;
	struct address address;

	if (in->option[OPT_IN] && in->option[OPT_OUT])
		return fail(error, "expected only one of --in and --out");
	if (!in->option[OPT_PEER])
		return 0;
	if (offline_peer_address(in, &address, error))
		return -1;
	w->peer = config_peer(config, &address, in->option[OPT_INTERFACE]);
	if (w->peer || !config->file_count)
		return 0;
	if (config->unknown_peers != MODE_MONITOR)
		return fail(error, "%s has no peer %s, so \"unknown-peers %s\" applies",
			    in->paths.config, in->option[OPT_PEER],
			    mode_names[config->unknown_peers]);
	w->peer = &session_unlisted_peer;
	return 0;
}

static unsigned int derive(struct work *w, const struct open_info *from_peer)
{
	struct session sessions[2];
	unsigned int notes = session_derive(w->config, w->peer ? w->peer : &session_unlisted_peer,
					    from_peer, &(struct open_info){ 0 }, sessions);

	w->session = sessions[w->in->option[OPT_OUT] ? export : import];
	return notes;
}

static int configured_session(struct work *w, uint32_t peer_as)
{
	struct open_info from_peer = { .as = peer_as, .seen = peer_as, .as4 = true };
	unsigned int notes = derive(w, &from_peer);

	if (w->in->option[OPT_SESSION]) {
		log_line(LOG_ERR, "%s gives the type of that peer, so --session cannot",
			 w->in->paths.config);
		return -1;
	}
	if (notes & NOTE_AS_MISMATCH)
		note(w, "--peer-as differs from the config, and decides as an OPEN would");
	if (notes & NOTE_AS_UNKNOWN) {
		from_peer.shown_type = SESSION_EBGP;
		derive(w, &from_peer);
		note(w, "assumed ebgp, since the peer's AS is unknown; give --peer-as");
	}
	return 0;
}

static int assumed_session(struct work *w, uint32_t peer_as)
{
	const char *const *option = w->in->option;
	int type = option[OPT_SESSION]
			   ? cli_choose(option[OPT_SESSION], session_names, SESSION_TYPES,
					"ibgp, confed, ebgp, oad or oad-01")
			   : SESSION_EBGP;

	if (type < 0)
		return -1;
	derive(w, &(struct open_info){ .shown_type = type });
	w->session.type_unknown = false;
	w->session.peer_as = peer_as;
	if (!option[OPT_SESSION])
		note(w, "assumed ebgp %s; --session%s another",
		     direction_names[w->session.direction],
		     option[OPT_IN] || option[OPT_OUT] ? " chooses" : " and --out choose");
	if (w->config->peer_count)
		note(w, "no policy applies without --peer");
	return 0;
}

static int find_session(struct work *w)
{
	const struct invocation *in = w->in;
	uint64_t as = 0, width = 0;

	if (cli_number(in, OPT_PEER_AS, 1, UINT32_MAX, &as) ||
	    cli_number(in, OPT_AS_WIDTH, 2, 4, &width))
		return -1;
	if (width == 3) {
		log_line(LOG_ERR, "--as-width \"3\": expected 2 or 4");
		return -1;
	}
	if (w->peer ? configured_session(w, as) : assumed_session(w, as))
		return -1;
	if (!in->option[OPT_IN] && !in->option[OPT_OUT] && (w->peer || in->option[OPT_SESSION]))
		note(w, "assumed import; --out chooses export");
	w->session.as_width = width;
	return 0;
}

/* With no OPENs to go by, the path shows the width. Where it reads both ways, assume today's. */
static void judge(struct work *w, const uint8_t *message, size_t len)
{
	struct session session = w->session;

	w->judgement.ruleset = &w->config->ruleset;
	w->judgement.verbose = true;
	judge_message(&w->judgement, &session, message, len);
	if (session.as_width || !w->judgement.attrs)
		return;
	session.as_width = w->judgement.as_width ? w->judgement.as_width : 4;
	judge_update(&w->judgement, &session, message, len);
}

static json_t *describe_session(const struct work *w, json_t *note_list)
{
	const struct session *s = &w->session;
	const struct policy *policy = w->peer ? w->peer->policy[s->direction] : NULL;
	AUTO_FREE char *notes = NULL;
	size_t len, i;
	FILE *out = xmemstream(&notes, &len);
	json_t *item;

	json_array_foreach(note_list, i, item)
		fprintf(out, "%s%s", i ? "\n" : "", json_string_value(item));
	fclose(out);
	return json_pack("{s:s?, s:s?, s:s, s:s, s:s?, s:s, s:s}", "peer", w->in->option[OPT_PEER],
			 "description", w->peer ? w->peer->description : NULL, "direction",
			 direction_names[s->direction], "session", session_names[s->type], "policy",
			 policy ? policy->name : NULL, "mode",
			 mode_names[w->peer ? session_mode(w->config, w->peer) : MODE_ENFORCE],
			 "note", notes);
}

/* What the OPENs would have said, and the message alone had to show. */
static void note_guesses(const struct work *w, const struct negotiated *n, json_t *notes)
{
	struct routes r;
	const struct nlri *lists[] = { &r.announced, &r.mp_announced, &r.withdrawn,
				       &r.mp_withdrawn };
	bool path_ids = false;

	routes_find(&w->judgement, n, &r);
	for (size_t i = 0; i < COUNT(lists); i++)
		path_ids |= lists[i]->len && lists[i]->path_ids == PATH_IDS_PRESENT;
	if (!w->session.as_width && w->judgement.as_width == 2)
		json_array_append_new(
			notes,
			json_string("assumed 2-byte AS numbers, by the path; --as-width chooses"));
	if (path_ids && n->assumed != PATH_IDS_PRESENT)
		json_array_append_new(notes, json_string("assumed ADD-PATH, by the routes; a path "
							 "identifier follows each #"));
}

/* From the second OPEN on, messages are held to what the two negotiated. */
static void take_open(struct work *w, const uint8_t *message, size_t len)
{
	if (w->opens[1].seen)
		return;
	open_parse(message, len, &w->opens[w->opens[0].seen]);
	if (w->opens[1].seen)
		note(w, "took the first OPEN for this message's sender's, and the second for its "
			"receiver's");
}

/* Takes what is delivered in place of a CAPABILITY message, which may be a filler. */
static void take_change(struct work *w, const uint8_t *delivered, size_t len)
{
	if (!w->opens[1].seen || w->opens[0].outdated ||
	    delivered[BGP_HEADER_LEN - 1] != BGP_CAPABILITY)
		return;
	open_take_change(delivered, len, &w->opens[0], &w->opens[1]);
	if (w->opens[0].outdated)
		note(w, "after the CAPABILITY message, the OPENs no longer tell the families");
}

static void explain(struct work *w, const uint8_t *message, size_t len, bool damaged)
{
	static const struct open_info has_ipv4 = { .shown_ipv4_path_ids = PATH_IDS_ABSENT };
	struct negotiated n = { &w->opens[0], &w->opens[1],
				w->in->option[OPT_ADD_PATH] ? PATH_IDS_PRESENT : PATH_IDS_UNKNOWN };
	uint8_t type = damaged ? 0 : message[BGP_HEADER_LEN - 1];
	json_t *notes = json_copy(w->notes), *report;
	struct rewrite *rw = &w->rewrite;

	judge_assume(&w->judgement, &n, safeguards_of(w->config, w->peer));
	judge(w, message, len);
	if (type == BGP_UPDATE) {
		note_guesses(w, &n, notes);
	} else if (type != BGP_OPEN && judgement_alters(&w->judgement) && !negotiated_known(&n)) {
		n.sender = &has_ipv4;
		json_array_append_new(notes, json_string("assumed a session with IPv4 unicast"));
	}
	report = describe_session(w, notes);
	json_decref(notes);
	rw->choices = fillers_of(w->config, w->peer);
	rewrite_update(rw, &w->judgement, &n);
	if (rw->unrepaired)
		repair_retract_findings(rw, &w->judgement);
	if (type == BGP_UPDATE)
		explanation_of_update(report, &w->judgement, rw, &n);
	else
		explanation_of_other(report, &w->judgement, rw);
	if (type == BGP_OPEN)
		take_open(w, rw->changed ? rw->out : message, len);
	else if (type == BGP_CAPABILITY)
		take_change(w, rw->changed ? rw->out : message, len);
	if (w->in->option[OPT_JSON])
		json_print(report);
	else
		explanation_print(report);
	json_decref(report);
}

static int explain_paste(struct work *w)
{
	struct paste paste;
	struct error error;

	if (find_peer(w, &error))
		return log_failure(&error);
	if (find_session(w))
		return EXIT_ERROR;
	if (read_paste(w, &paste, &error))
		return log_failure(&error);
	for (size_t at = 0, len; at < paste.len; at += len) {
		len = paste.damaged ? paste.len : get16(paste.bytes + at + BGP_MARKER_LEN);
		if (at && !w->in->option[OPT_JSON])
			putchar('\n');
		explain(w, paste.bytes + at, len, paste.damaged);
	}
	free(paste.bytes);
	return EXIT_DONE;
}

int cmd_explain(const struct invocation *in)
{
	AUTO_FREE struct work *w = xcalloc(1, sizeof(*w));
	struct error error;
	AUTO_CONFIG struct config *config = offline_config(in, &error);
	int status;

	if (!config)
		return log_failure(&error);
	w->in = in;
	w->config = config;
	w->notes = json_array();
	status = explain_paste(w);
	json_decref(w->notes);
	return status;
}

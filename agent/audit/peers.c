// SPDX-License-Identifier: GPL-2.0-only
/* Whose a recorded message is, and what type of session it crossed. */
#include "audit/audit.h"
#include "util/address.h"

bool address_is_zero(const struct address *address)
{
	return !address->words[3] &&
	       (address_is_ipv4(address) || address_equal(address, &(struct address){ 0 }));
}

bool audit_selects(const struct audit *a, const struct address *peer)
{
	return !a->only_peer || address_equal(a->only_peer, peer);
}

static const struct peer *peer_at(const struct config *config, const struct recorded *m, int end)
{
	const struct address *local = &m->address[!end];

	if (address_is_zero(local))
		return config_peer(config, &m->address[end], NULL);
	return config_peer_of(config, &m->address[end], local, NULL);
}

/* In a capture either end may be the peer. The sender is, unless the config says otherwise. */
static int find_peer_end(const struct audit *a, const struct recorded *m)
{
	const struct open_info *sender = m->negotiated.sender, *receiver = m->negotiated.receiver;
	const struct config *config = a->config;

	if (m->peer_end >= 0)
		return m->peer_end;
	if (a->only_peer)
		return address_equal(a->only_peer, &m->address[1]);
	if (!peer_at(config, m, 1))
		return 0;
	if (!peer_at(config, m, 0))
		return 1;
	return sender->as != receiver->as &&
	       (sender->as == config->local_as || (sender->as && sender->as == config->confed_id));
}

/* With no config, the AS numbers are all that there is to go by. */
static void guess_type(struct audit_peer *p, uint32_t peer_as, uint32_t local_as)
{
	bool both = peer_as && local_as;

	p->session.local_as = local_as;
	p->session.peer_as = peer_as;
	p->session.type = both && peer_as != local_as ? SESSION_EBGP : SESSION_IBGP;
	p->session.type_unknown = false;
	p->type_is_open = !both || peer_as != local_as;
	p->assumed = both ? 0 : ASSUMED_IBGP;
}

/*
 * Only a pair of OPENs outranks the config. A record's header may be a collector's, with a policy
 * for another AS being tried on its routes. Returns what that assumes.
 */
static unsigned int yield_to_config(const struct peer *peer, struct open_info *from_peer,
				    struct open_info *from_local, uint32_t local_as)
{
	uint32_t configured = peer->remote == REMOTE_INTERNAL ? local_as
			      : peer->remote == REMOTE_NUMBER ? peer->remote_as
							      : 0;
	bool differs = configured && from_peer->as && from_peer->as != configured;

	from_local->as = 0;
	from_peer->as = configured ? configured : from_peer->as;
	return differs ? ASSUMED_CONFIGS_AS : 0;
}

static void derive_session(const struct config *config, const struct recorded *m,
			   struct audit_peer *p, uint8_t shown_type)
{
	const struct open_info *opens[2] = { m->negotiated.sender, m->negotiated.receiver };
	const struct peer *peer = p->configured ? p->configured : &session_unlisted_peer;
	struct open_info from_peer = *opens[p->end], from_local = *opens[!p->end];
	struct session sessions[2];

	from_peer.shown_type = shown_type;
	p->assumed = 0;
	if (m->numbers_only) /* the width of a record's numbers says nothing of a capability */
		from_peer.as4 = from_local.as4 = true;
	if (config->local_as && (m->numbers_only || !from_peer.seen || !from_local.seen))
		p->assumed =
			yield_to_config(peer, &from_peer, &from_local, peer_local_as(config, peer));
	p->assumed |= session_derive(config, peer, &from_peer, &from_local, sessions);
	p->session = sessions[p->end ? export : import];
	p->type_is_open = p->session.type_unknown;
	if (m->as_width || m->numbers_only)
		p->session.as_width = m->as_width == AS_WIDTH_BY_PATH ? 0 : m->as_width;
	if (!config->local_as)
		guess_type(p, from_peer.as, from_local.as);
}

__attribute__((cold)) static void describe_peer(const struct audit *a, const struct recorded *m,
						struct audit_peer *p)
{
	const struct config *config = a->config;

	p->end = find_peer_end(a, m);
	p->address = m->address[p->end];
	p->configured = peer_at(config, m, p->end);
	p->selected = audit_selects(a, &p->address);
	p->judged = p->configured || !config->local_as || config->unknown_peers == MODE_MONITOR;
	derive_session(config, m, p, 0);
}

static uint64_t hash_of(const struct audit_peer_key *key)
{
	const uint64_t odd = 0x9e3779b97f4a7c15ULL;
	uint64_t hash = key->as[0] + ((uint64_t)key->as[1] << 32);

	for (int end = 0; end < 2; end++)
		hash = ((hash + get64(key->address[end].bytes)) * odd +
			get64(key->address[end].bytes + 8)) *
		       odd;
	return hash >> 48;
}

static uint8_t open_bits(const struct open_info *open)
{
	return open->seen | open->as4 << 1;
}

struct audit_peer *audit_peer_of(struct audit *a, const struct recorded *m)
{
	const struct open_info *sender = m->negotiated.sender, *receiver = m->negotiated.receiver;
	struct audit_peer_key key = {
		{ m->address[0], m->address[1] },
		{ sender->as, receiver->as },
		{ open_bits(sender) | m->numbers_only << 2, open_bits(receiver) },
		(int8_t)m->peer_end,
		m->as_width,
	};
	struct audit_peer *p;
	uint16_t *place;

	for (uint64_t hash = hash_of(&key); *(place = &a->peer_index[hash % COUNT(a->peer_index)]);
	     hash++)
		if (!memcmp(&a->peers[*place - 1].key, &key, sizeof(key)))
			return &a->peers[*place - 1];
	p = &a->peers[a->peer_count];
	if (a->peer_count < MAX_AUDIT_PEERS)
		*place = ++a->peer_count;
	p->key = key;
	describe_peer(a, m, p);
	return p;
}

/*
 * A member of a confederation leads a path with its own number in an AS_CONFED_SEQUENCE (RFC 5065
 * section 4.1), and an external peer with its own in an AS_SEQUENCE. A route server does neither,
 * but an internal peer always sends LOCAL_PREF (RFC 4271 sections 5.1.2 and 5.1.5).
 */
static bool guess_by_route(struct audit_peer *p, const struct judgement *j)
{
	uint32_t sender = p->key.as[0], first_as = 0, width = j->as_width ? j->as_width : 4;
	struct attr attr = { .end = j->attrs };
	bool has_local_pref = false;
	uint8_t segment = 0;

	while (judgement_next_attr(j, &attr)) {
		has_local_pref |= attr.code == ATTR_LOCAL_PREF;
		if (attr.code == ATTR_AS_PATH && attr.end - attr.value >= 2 + width) {
			segment = j->message[attr.value];
			first_as = path_as(j->message + attr.value + 2, width);
		}
	}
	if (!first_as)
		return false;
	p->type_is_open = false;
	if (segment == AS_CONFED_SEQUENCE && first_as == sender) {
		p->session.type = SESSION_CONFED;
		p->assumed = ASSUMED_CONFED;
	} else if ((p->assumed & ASSUMED_IBGP) && segment == AS_SEQUENCE &&
		   (first_as == sender || !has_local_pref)) {
		p->session.type = SESSION_EBGP;
		p->assumed = ASSUMED_EBGP;
	}
	return true;
}

/* With a config, the type is learnt as the running filter would learn it. */
bool audit_peer_settle(const struct audit *a, struct audit_peer *p, const struct recorded *m)
{
	struct open_info learnt = { 0 };

	if (!a->config->local_as)
		return guess_by_route(p, &a->judgement);
	if (!session_learn(&a->judgement, &learnt))
		return false;
	derive_session(a->config, m, p, learnt.shown_type);
	p->assumed |= learnt.shown_type == SESSION_EBGP ? ASSUMED_EBGP : ASSUMED_CONFED;
	return true;
}

const char *assumption_text(unsigned int bit)
{
	switch (bit) {
	case ASSUMED_EBGP:
		return "ebgp, by its routes; the file lacks an AS number";
	case ASSUMED_IBGP:
		return "ibgp, the mildest type; the file lacks an AS number";
	case ASSUMED_CONFED:
		return "confed, since the sender's AS leads an AS_CONFED_SEQUENCE";
	case ASSUMED_PATH_IDS:
		return "ADD-PATH, since its routes can be read only so";
	case ASSUMED_OWN_LOCAL_PREF:
		return "the recording router set LOCAL_PREF; it is not judged";
	case ASSUMED_STAND_IN:
		return "the recording router left out NEXT_HOP or the like; a stand-in is judged";
	case ASSUMED_CONFIGS_AS:
		return "the config's remote-as, although the file has another AS";
	default:
		return session_note_text(bit);
	}
}

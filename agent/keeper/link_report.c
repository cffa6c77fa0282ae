// SPDX-License-Identifier: GPL-2.0-only
/* Says how each link stands, and what went wrong there. */
#include <bpf/bpf.h>
#include <stdlib.h>

#include "keeper/links.h"
#include "util/address.h"
#include "util/json.h"
#include "util/log.h"

static struct link_fault fault_of(const struct links *l, uint32_t ifindex,
				  enum link_fault_kind kind)
{
	struct link_fault_key key = { ifindex, kind };
	struct link_fault fault = { 0 };

	bpf_map_lookup_elem(l->kernel->fd[MAP_link_faults], &key, &fault);
	return fault;
}

void link_forget_faults(const struct links *l, uint32_t ifindex)
{
	for (struct link_fault_key key = { ifindex, 0 }; key.kind < LINK_FAULT_KINDS; key.kind++)
		bpf_map_delete_elem(l->kernel->fd[MAP_link_faults], &key);
}

/* The engine logs its own. This is for what only the programs see, once for each link. */
void links_log_faults(struct links *l)
{
	size_t count;
	AUTO_FREE struct link_fault_key *keys =
		map_keys(l->kernel->fd[MAP_link_faults], sizeof(*keys), &count);

	for (size_t i = 0; i < count; i++) {
		struct managed *m = links_find(l, keys[i].ifindex);
		struct link_fault fault;

		if (!m || m->ipsec_logged || keys[i].kind != LINK_FAULT_IPSEC)
			continue;
		fault = fault_of(l, keys[i].ifindex, LINK_FAULT_IPSEC);
		m->ipsec_logged = fault.count;
		if (fault.count)
			log_line(LOG_WARNING,
				 "%s: not filtered: BGP from %s arrives inside policy-based IPsec; "
				 "use an xfrm interface, and list that",
				 m->dev.name, address_format(&fault.sender).text);
	}
}

static json_t *link_json(const struct links *l, const struct managed *m)
{
	static const char *const states[] = { [LINK_DETACHED] = "detached",
					      [LINK_ATTACHED] = "attached",
					      [LINK_UNTOUCHED] = "untouched",
					      [LINK_MEMBERS] = "members" };
	bool hooked = m->state == LINK_ATTACHED;
	bool leaving = hooked && (!m->wanted || l->kernel->settings->leaving);
	const char *mode = m->xdp ? "xdp" : "tc", *hook = m->tcx ? "tcx" : "clsact";
	const char *state = leaving ? "leaving" : states[m->state];
	const char *why = leaving ? "leaving, once held bytes are delivered" : m->why;

	if (hooked && !leaving && m->lacks_peers) {
		state = "incomplete";
		why = "the kernel's map has no room for the peers that name it";
	}

	return json_pack(
		"{s:o, s:i, s:b, s:s, s:b, s:s, s:s, s:o, s:b, s:i, s:I, s:I}", "name",
		json_text(m->dev.name), "ifindex", (int)m->dev.ifindex, "up", m->dev.up, "state",
		state, "attached", hooked && !leaving && !m->lacks_peers, "mode",
		hooked ? mode : "none", "hook", hooked ? hook : "none", "reason", json_text(why),
		"preceded", m->preceded, "detached_by_others", (int)m->removals, "frames_unsent",
		(json_int_t)fault_of(l, m->dev.ifindex, LINK_FAULT_UNSENT).count, "segments_ipsec",
		(json_int_t)fault_of(l, m->dev.ifindex, LINK_FAULT_IPSEC).count);
}

static json_t *absent_json(const char *pattern)
{
	return json_pack("{s:o, s:i, s:s, s:b, s:s, s:s, s:s}", "name", json_text(pattern),
			 "ifindex", 0, "state", "absent", "attached", false, "mode", "none", "hook",
			 "none", "reason", "no such interface");
}

json_t *links_json(const struct links *l, const struct config *config)
{
	json_t *list = json_array();

	for (size_t i = 0; i < l->count; i++)
		json_array_append_new(list, link_json(l, &l->link[i]));
	for (size_t i = 0; i < config->interface_count; i++) {
		const char *pattern = config->interfaces[i].pattern;
		size_t at = 0;

		while (at < l->count && !netdev_has_name(&l->link[at].dev, pattern))
			at++;
		if (at == l->count)
			json_array_append_new(list, absent_json(pattern));
	}
	return list;
}

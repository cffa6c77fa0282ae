/* SPDX-License-Identifier: GPL-2.0-only */
/* The interfaces that the config names, and what the keeper has done about each. */
#ifndef BGPSIEVE_KEEPER_LINKS_H
#define BGPSIEVE_KEEPER_LINKS_H

#include <jansson.h>

#include "config/config.h"
#include "kernel/attach.h"

enum link_state {
	LINK_DETACHED, /* it should be filtered, and attaching failed */
	LINK_ATTACHED,
	LINK_UNTOUCHED, /* filtering would break its sessions */
	LINK_MEMBERS,	/* a VRF, whose member links are filtered in its place */
};

struct managed {
	struct netdev dev;
	char name[LINK_NAME_LEN]; /* the one that peers know it by */
	enum link_state state;
	bool wanted;
	bool tcx;
	bool xdp;
	bool xdp_tried;
	bool preceded;
	bool shared; /* an `external` tunnel on which others have TC programs */
	bool named_twice;
	bool ipsec_logged;
	unsigned int removals; /* of our programs, by someone else */
	uint64_t retry_ns;     /* while it is detached */
	char why[256];	       /* it is not attached, or has or lacks XDP */
};

/* The program on lo through which the agent's frames go. */
struct relay_hook {
	struct netdev lo;
	bool attached;
	bool tcx;
	bool preceded;
	uint64_t retry_ns;
	char why[160]; /* it cannot be used */
};

struct keeper;

/* links.c */
enum links_mode {
	LINKS_ADD,     /* attach what is missing, and fail if that cannot be done */
	LINKS_ADD_ANY, /* the same, but a failure is only logged */
	LINKS_SYNC,    /* and detach from what the config does not name */
};

int links_update(struct keeper *k, const struct config *config, enum links_mode mode,
		 struct error *error);
/* Has the links that the last update did not find in the config take on no new session. */
void links_announce_unlisted(const struct keeper *k);
/* For what raises no netlink event. To be called about once a second. */
void links_poll(struct keeper *k);
/* The statement that names `dev`, or else the VRF among `devices` that it is in; or NULL. */
const struct interface *links_statement(const struct config *config, const struct netdev *devices,
					size_t count, const struct netdev *dev);
/* The index of the link's bridge or bond, else its own. */
uint32_t links_scope(const struct netdev *dev);
struct managed *links_find(const struct keeper *k, uint32_t ifindex);

/* link_hooks.c */
/* What the config asks of one link. */
struct link_wish {
	enum attach_mode mode;
	bool drops_unknown;
};

void link_keep_relay(struct keeper *k, const struct netdev *lo);
/* Sets the link's state, and *changed if the `links` map changes. Fails if attaching does. */
int link_keep(struct keeper *k, struct managed *m, struct link_wish wish, bool *changed,
	      struct error *error);

/* link_report.c */
json_t *links_json(const struct keeper *k);
void links_log_faults(struct keeper *k);
void link_forget_faults(const struct keeper *k, uint32_t ifindex);

/* vlans.c */
void vlans_sync(const struct keeper *k);

#endif

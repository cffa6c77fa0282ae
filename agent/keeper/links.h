/* SPDX-License-Identifier: GPL-2.0-only */
/* The interfaces that the config names, and what the keeper has done about each. */
#ifndef BGPSIEVE_KEEPER_LINKS_H
#define BGPSIEVE_KEEPER_LINKS_H

#include <jansson.h>

#include "config/config.h"
#include "keeper/engine_client.h"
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
	bool rivalled;	  /* another instance enforces on it */
	bool lacks_peers; /* the maps had no room for those that name it */
	bool lack_logged;
	bool told_leaving;     /* the engine has been */
	uint64_t attached_ns;  /* when it last got programs that it lacked, or zero */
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

struct links {
	const struct kernel *kernel;
	struct engine_client *engine;
	const char *run_dir;
	struct owner owner;
	struct managed *link;
	size_t count;
	struct relay_hook relay;
	uint64_t attached_ns; /* the newest of any link */
	bool untold;	      /* the engine has yet to be told of a change */
	bool kept;	      /* a link that is leaving still has a connection */
	bool unfinished;      /* some are to be detached, once the engine knows of it */
};

/* links.c */
/* What refuses a config. Otherwise the link is reported as not filtered, and the others go on. */
enum strictness {
	STRICT_LINKS = 1, /* a new link that is named outright cannot be attached */
	STRICT_PEERS = 2,
	STRICT_RIVALS = 4,
};

/* Adds the links and peers of a config that is not yet in force, and takes nothing away. */
int links_prepare(struct links *l, const struct config *config, unsigned int strict,
		  struct error *error);
/* Makes the links and the peers those of the config in force. */
int links_sync(struct links *l, const struct config *config, bool config_changed,
	       struct error *error);
int links_check_rivals(const struct links *l, const struct config *config, struct error *error);
/* Has the links that the last update did not find in the config take on no new session. */
void links_announce_unlisted(const struct links *l);
void links_retry_xdp(struct links *l);
/* Looks for what raises no netlink event, about once a second. True if it is time to sync. */
bool links_poll(struct links *l);
/* True if the link has the programs, though it may be leaving. */
bool links_filter(const struct links *l, uint32_t ifindex);
/* True if the link is there, and the config does not name it. */
bool links_unlisted(const struct links *l, uint32_t ifindex);

static inline bool links_are_settled(const struct links *l)
{
	return !l->unfinished && engine_knows_links(l->engine);
}

/* The statement that names `dev`, or else the VRF among `devices` that it is in; or NULL. */
const struct interface *links_statement(const struct config *config, const struct netdev *devices,
					size_t count, const struct netdev *dev);
/* The index of the link's bridge or bond, else its own. */
uint32_t links_scope(const struct netdev *dev);
struct managed *links_find(const struct links *l, uint32_t ifindex);

/* link_hooks.c */
/* Has the engine join the streams on that link anew. Call it before the programs are back. */
void link_mark_bypassed(const struct kernel *kernel, uint32_t ifindex);
void link_keep_relay(struct links *l, const struct netdev *lo);
/* Sets the link's state, and *changed if the engine must learn of it. Fails if attaching does. */
int link_keep(struct links *l, struct managed *m, const struct config *config,
	      enum attach_mode mode, bool *changed, struct error *error);

/* link_report.c */
json_t *links_json(const struct links *l, const struct config *config);
void links_log_faults(struct links *l);
void link_forget_faults(const struct links *l, uint32_t ifindex);

/* vlans.c */
void vlans_sync(const struct links *l);

#endif

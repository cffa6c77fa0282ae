// SPDX-License-Identifier: GPL-2.0-only
#include <poll.h>
#include <signal.h>

#include "keeper/engine_client.h"
#include "keeper/trust.h"
#include "util/log.h"

/* So that an engine that hangs cannot fill the channel, and block us. */
#define MAX_UNANSWERED 16

/* An engine that hangs holds BGP just as one that is gone, and there may be no watchdog. */
void engine_ping(struct engine_client *c)
{
	if (!c->silent_ticks)
		channel_send(c->socket, MESSAGE_PING, 0, NULL);
	if (c->silent_ticks++ == HUNG_SECS)
		log_line(LOG_ERR, "BGP is being held: the engine has not answered for %d s",
			 HUNG_SECS);
}

void engine_offer_config(struct engine_client *c, uint32_t generation, const int *fds)
{
	c->config = channel_send(c->socket, MESSAGE_CONFIG, generation, fds) ? CONFIG_REFUSED
									     : CONFIG_SENT;
}

void engine_tell_links(struct engine_client *c)
{
	c->links_untold = c->links_unanswered == MAX_UNANSWERED;
	if (c->links_untold)
		return;
	c->links_unanswered++;
	channel_send(c->socket, MESSAGE_LINKS, 0, NULL);
}

void engine_stop(struct engine_client *c)
{
	c->stop_sent = true;
	channel_send(c->socket, MESSAGE_STOP, 0, NULL);
}

void engine_tell_busy(struct engine_client *c)
{
	struct pollfd room = { c->socket, POLLOUT, 0 };

	if (monotonic_ns() - c->busy_ns < NS_PER_SEC || poll(&room, 1, 0) <= 0)
		return;
	c->busy_ns = monotonic_ns();
	channel_send(c->socket, MESSAGE_BUSY, 0, NULL);
}

/* The engine reads hostile bytes, so its word alone does not take the programs off. */
static enum ending ending_when_drained(const struct engine_client *c)
{
	if (c->stop_sent || trust_stop())
		return ENDING_DETACH;
	log_line(LOG_CRIT, "the engine asked to detach, and nobody had told it to stop; ending it");
	kill(c->pid, SIGKILL);
	return ENDING_CRASH;
}

static void take_message(struct engine_client *c, struct message message)
{
	switch (message.type) {
	case MESSAGE_RELOAD:
		c->reload_wanted = true;
		break;
	case MESSAGE_PING:
		if (engine_hangs(c))
			log_line(LOG_NOTICE, "the engine answers again");
		c->silent_ticks = 0;
		break;
	case MESSAGE_TAKEN:
		c->config = message.value ? CONFIG_REFUSED : CONFIG_TAKEN;
		break;
	case MESSAGE_DONE:
		c->links_unanswered -= c->links_unanswered > 0;
		if (c->links_untold)
			engine_tell_links(c);
		break;
	case MESSAGE_LINGERING:
		c->lingering = message.value;
		break;
	case MESSAGE_DRAINED:
		c->ending = ending_when_drained(c);
		break;
	case MESSAGE_LEAVING:
		c->ending = ENDING_HANDOVER;
		break;
	default:
		break;
	}
}

void engine_hear(struct engine_client *c)
{
	int fds[MAX_PASSED_FDS];
	struct message message;

	if (channel_receive(c->socket, &message, fds))
		take_message(c, message);
	else if (!c->ending)
		c->ending = ENDING_CRASH;
	close_passed(fds);
}

void engine_await_config(struct engine_client *c, unsigned int patience_secs)
{
	while (c->config == CONFIG_SENT && !c->ending) {
		struct pollfd answer = { c->socket, POLLIN, 0 };

		if (poll(&answer, 1, 1000) > 0) {
			engine_hear(c);
		} else if (c->silent_ticks < patience_secs) {
			engine_ping(c);
		} else {
			log_line(LOG_CRIT, "the engine has not taken its config in %u s; ending it",
				 patience_secs);
			kill(c->pid, SIGKILL);
			c->ending = ENDING_CRASH;
		}
	}
}

// SPDX-License-Identifier: GPL-2.0-only
#include <errno.h>
#include <ifaddrs.h>
#include <net/if.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "keeper/links.h"
#include "keeper/metrics.h"
#include "keeper/preflight.h"
#include "util/address.h"

struct host host_survey(void)
{
	struct host host = { 0 };

	if (netlink_devices(&host.devices, &host.count))
		host.count = 0;
	return host;
}

void host_free(struct host *host)
{
	free(host->devices);
}

static bool host_has(const struct host *host, const char *pattern)
{
	for (size_t i = 0; i < host->count; i++)
		if (netdev_has_name(&host->devices[i], pattern))
			return true;
	return false;
}

int preflight_start(const struct config *config, struct error *error)
{
	if (config->interface_count)
		return 0;
	return fail(error, "%s: there is nothing to filter; add an \"interface\" statement",
		    config->files[0]);
}

int preflight_reload(const struct config *next, const struct config *running, struct error *error)
{
	AUTO_HOST struct host host = host_survey();

	for (size_t i = 0; i < next->interface_count; i++) {
		const struct interface *wanted = &next->interfaces[i];

		if (interface_is_pattern(wanted) || host_has(&host, wanted->pattern) ||
		    config_interface(running, wanted->pattern))
			continue;
		return fail(
			error,
			"%s:%u: there is no interface \"%s\"; see `ip link`, or write a pattern "
			"such as \"%s*\" for one that appears later",
			wanted->origin.file, wanted->origin.line, wanted->pattern, wanted->pattern);
	}
	return 0;
}

static void warn_of_interfaces(FILE *out, const struct config *config)
{
	AUTO_HOST struct host host = host_survey();

	for (size_t i = 0; i < config->interface_count; i++) {
		const struct interface *wanted = &config->interfaces[i];
		struct suggestion near = { .word = wanted->pattern };

		if (host_has(&host, wanted->pattern))
			continue;
		for (size_t d = 0; d < host.count && !interface_is_pattern(wanted); d++)
			suggest_consider(&near, host.devices[d].name);
		fprintf(out,
			"%s:%u: there is no interface \"%s\" on this machine; the agent waits for "
			"it",
			wanted->origin.file, wanted->origin.line, wanted->pattern);
		if (near.best)
			fprintf(out, " (did you mean \"%s\"?)", near.best);
		fputc('\n', out);
	}
}

static bool is_address_of(const struct ifaddrs *own, const struct address *address)
{
	const struct sockaddr_in *four = (void *)own->ifa_addr, *mask = (void *)own->ifa_netmask;
	const struct sockaddr_in6 *six = (void *)own->ifa_addr;

	if (!own->ifa_addr ||
	    own->ifa_addr->sa_family != (address_is_ipv4(address) ? AF_INET : AF_INET6))
		return false;
	if (!address_is_ipv4(address))
		return !memcmp(&six->sin6_addr, address, sizeof(*address));
	/* A loopback interface has every address of its prefix. */
	return !((four->sin_addr.s_addr ^ address->words[3]) &
		 (own->ifa_flags & IFF_LOOPBACK ? mask->sin_addr.s_addr : ~0U));
}

/* Not by trying bind(2), which takes any address on a machine that has none yet. */
static bool lacks_address(const struct address *address)
{
	struct ifaddrs *all, *own;
	bool found = false;

	if (getifaddrs(&all))
		return false;
	for (own = all; own && !found; own = own->ifa_next)
		found = is_address_of(own, address);
	freeifaddrs(all);
	return !found;
}

static void warn_of_metrics(FILE *out, const struct config *config)
{
	if (config->metrics_port && !metrics_on_any_address(&config->metrics_address) &&
	    lacks_address(&config->metrics_address))
		fprintf(out,
			"%s: there is no address %s on this machine; the metrics wait for it\n",
			config->files[0], address_format(&config->metrics_address).text);
}

/* Only a command that starts with a plain, absolute path can be judged without a shell. */
static void warn_of_command(FILE *out, const struct config *config)
{
	const char *command = config->on_change ? config->on_change : "";
	AUTO_FREE char *path = xasprintf("%.*s", (int)strcspn(command, " \t;&|<>"), command);

	if (*path != '/' || strpbrk(path, "$`'\"\\*?[") || !access(path, X_OK))
		return;
	/* It runs as root, who may see what this user cannot. */
	if (errno != EACCES || !geteuid())
		fprintf(out, "%s: on-change cannot run %s on this machine: %s\n", config->files[0],
			path, strerror(errno));
}

char *preflight_warnings(const struct config *config)
{
	char *text = NULL;
	struct error error;
	size_t len;
	FILE *out = xmemstream(&text, &len);

	if (preflight_start(config, &error))
		fprintf(out, "%s, or `run` will refuse this config\n", error.text);
	warn_of_interfaces(out, config);
	warn_of_metrics(out, config);
	warn_of_command(out, config);
	fclose(out);
	return text;
}

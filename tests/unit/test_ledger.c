// SPDX-License-Identifier: GPL-2.0-only
/* The ledger of refreshes, in the races and repeats that a live test cannot arrange. */
#include <fcntl.h>
#include <unistd.h>

#include "keeper/ledger.h"
#include "support/unit.h"
#include "util/address.h"

#define IFINDEX 7

struct scene {
	struct config *config;
	struct treatments treatments;
	struct kernel kernel;
	struct managed link;
	struct links links;
	struct sighting session;
	struct sightings sessions;
	struct unseen unseen;
	struct ledger ledger;
};

static void configure(struct scene *s, const char *rule)
{
	AUTO_FREE char *text = xasprintf(
		"local-as 1; policy p { %s }; peer 192.0.2.1 { remote-as 2; import p }", rule);
	struct error error;

	treatments_free(&s->treatments);
	config_free(s->config);
	s->config = config_from_text("t", text, strlen(text), &error);
	require(s->config, "%s", error.text);
	s->treatments = treatments_of(s->config);
}

/* Returns the session's account for import. */
static struct account *look(struct scene *s)
{
	ledger_look(&s->ledger,
		    &(struct facts){ &s->treatments, { 0 }, &s->links, &s->sessions, &s->unseen });
	return s->ledger.count ? &s->ledger.entry->account[import] : NULL;
}

static void open_session(struct scene *s, uint16_t port)
{
	s->session = (struct sighting){ .who.interface = "eth0",
					.name = "192.0.2.1",
					.port = port,
					.local_port = 179,
					.as = 2,
					.links = { IFINDEX, IFINDEX },
					.since_ns = monotonic_ns(),
					.from_open = true,
					.enforced = true,
					.talkers = 2 };
	address_parse("192.0.2.1", &s->session.who.address);
	address_parse("192.0.2.2", &s->session.who.local);
	s->sessions = (struct sightings){ &s->session, 1 };
}

static int set_up(void **state)
{
	struct scene *s = *state = xcalloc(1, sizeof(*s));

	s->kernel.fd[MAP_counters] = -1;
	s->link =
		(struct managed){ .dev.ifindex = IFINDEX, .state = LINK_ATTACHED, .wanted = true };
	s->links = (struct links){ &s->kernel, .link = &s->link, .count = 1 };
	configure(s, "");
	look(s);
	return 0;
}

static int tear_down(void **state)
{
	struct scene *s = *state;

	treatments_free(&s->treatments);
	config_free(s->config);
	free(s->ledger.entry);
	free(s);
	return 0;
}

static void a_session_that_opens_unnoticed_before_a_change_is_owed(void **state)
{
	struct scene *s = *state;

	open_session(s, 1000);
	configure(s, "tag attribute med");
	assert_int_equal(look(s)->step, STEP_DUE);
	open_session(s, 1001);
	assert_false(account_is_owed(look(s)));
}

static void a_connection_that_is_joined_anew_is_no_new_session(void **state)
{
	struct scene *s = *state;

	open_session(s, 1000);
	assert_false(account_is_owed(look(s)));
	open_session(s, 1000);
	assert_int_equal(look(s)->step, STEP_DUE);
}

static void a_refresh_during_a_lapse_counts_for_nothing(void **state)
{
	struct scene *s = *state;

	open_session(s, 1000);
	s->session.enforced = false;
	assert_int_equal(look(s)->step, STEP_WAITING);
	s->session.marks[import].asked_ns = s->session.marks[import].asked_all_ns = monotonic_ns();
	assert_int_equal(look(s)->step, STEP_WAITING);
	s->session.enforced = true;
	assert_int_equal(look(s)->step, STEP_DUE);
	assert_int_equal(look(s)->step, STEP_DUE);
}

static void the_mark_of_a_join_and_its_end_are_one_refresh(void **state)
{
	struct scene *s = *state;

	open_session(s, 1000);
	s->session.enforced = false;
	look(s);
	s->session.marks[import].joined_ns = monotonic_ns();
	assert_int_equal(look(s)->step, STEP_WAITING);
	s->session.enforced = true;
	assert_int_equal(look(s)->step, STEP_DUE);
	account_settle(look(s));
	assert_false(account_is_owed(look(s)));
}

/* With one direction through the filter, the lapse never ends. */
static void a_stale_route_is_refreshed_during_a_lapse(void **state)
{
	struct scene *s = *state;

	open_session(s, 1000);
	s->session.enforced = false;
	look(s);
	s->session.marks[import].stale_ns = monotonic_ns();
	assert_int_equal(look(s)->step, STEP_DUE);
}

/* Each refresh brings back the UPDATE that leaves a route stale. */
static void stale_routes_run_the_command_at_doubling_intervals(void **state)
{
	static const unsigned int minutes[] = { 0, 1, 2, 4, 8, 16, 32, 32 };
	struct scene *s = *state;

	open_session(s, 1000);
	for (size_t i = 0; i < COUNT(minutes); i++) {
		uint64_t now_ns = monotonic_ns(), not_before_ns;

		s->session.marks[import].stale_ns = now_ns;
		not_before_ns = look(s)->not_before_ns;
		assert_int_equal(not_before_ns ? (not_before_ns - now_ns) / (60 * NS_PER_SEC) : 0,
				 minutes[i]);
		s->session.marks[import].stale_ns = monotonic_ns();
		assert_int_equal(look(s)->not_before_ns, not_before_ns);
		assert_true(account_is_owed(look(s)));
		account_settle(look(s));
	}
	configure(s, "tag attribute med");
	assert_int_equal(look(s)->not_before_ns, 0);
}

static void version_1_of_the_file_is_read_and_written(void **state)
{
	static const char stored[] =
		"bgpsieve refreshes 1\n11 12\n13 14\n"
		"192.0.2.1 192.0.2.2 64500 1000 179 7 8 900 901 1 5 0 2 1 902 1 6 6 0 0 0 0 eth0\n";
	char dir[] = "/tmp/ledger.XXXXXX";
	AUTO_FREE char *path = path_join(mkdtemp(dir), LEDGER_FILE), *written = NULL;
	struct ledger ledger = { 0 };
	AUTO_CLOSE int fd = -1;
	const struct entry *e;
	size_t len;

	(void)state;
	assert_int_equal(replace_file(path, stored, strlen(stored)), 0);
	assert_true(ledger_restore(&ledger, dir));
	e = ledger.entry;
	require(e && ledger.count == 1, "%zu entries", ledger.count);
	assert_true(e->as == 64500 && e->port == 1000 && e->links[1] == 8 && e->since_ns == 900 &&
		    e->lapsed);
	assert_true(e->account[import].step == STEP_DUE && e->account[import].cause == DEBT_JOIN);
	assert_true(account_is_owed(&e->account[import]) && !account_is_owed(&e->account[export]));
	assert_true(e->account[import].has_routes && !e->account[export].has_routes);
	unlink(path);
	ledger_save(&ledger, dir);
	fd = open(path, O_RDONLY);
	assert_int_equal(read_all(fd, sizeof(stored), &written, &len), 0);
	assert_string_equal(written, stored);
	free(ledger.entry);
	unlink(path);
	rmdir(dir);
}

#define SCENE(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		SCENE(a_session_that_opens_unnoticed_before_a_change_is_owed),
		SCENE(a_connection_that_is_joined_anew_is_no_new_session),
		SCENE(a_refresh_during_a_lapse_counts_for_nothing),
		SCENE(the_mark_of_a_join_and_its_end_are_one_refresh),
		SCENE(a_stale_route_is_refreshed_during_a_lapse),
		SCENE(stale_routes_run_the_command_at_doubling_intervals),
		cmocka_unit_test(version_1_of_the_file_is_read_and_written),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
